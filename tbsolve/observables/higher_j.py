"""What the J beyond the last would add to a sum.

The exchange of a particle alternates in sign with J, and the direct term does not. So the even and
the odd J are continued apart, each as a geometric series.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

# So many J give the two ratios that `decay` compares.
FEWEST_J = 4
# The ratio of successive waves still rises slowly with J, as that of Q_J(z) does; arbitrary.
TAIL_MARGIN = 1.5
# Terms that do not fall, such as rounding errors, are continued with this ratio; arbitrary.
_SLOWEST_DECAY = 0.9


class Estimate(NamedTuple):
    """A number or a curve, with the two terms of its error."""

    value: Any
    of_meshes: Any
    higher_j: Any

    @property
    def error(self) -> Any:
        return self.of_meshes + self.higher_j


def decay(sizes: Sequence[float]) -> float:
    """The factor from J to J + 2. One J may be small by luck, so the one before has a say."""
    last = sizes[-FEWEST_J:]
    ratios = [
        after / before if after < _SLOWEST_DECAY * before else _SLOWEST_DECAY
        for before, after in zip(last, last[2:], strict=False)
        if after
    ]
    return max(ratios, default=0.0)


def sum_over_j(terms: Iterable[tuple[float, float, float]]) -> Estimate:
    """Each term is a J, a value and its error, by ascending J."""
    of_j: dict[float, float] = defaultdict(float)
    of_meshes = 0.0
    for J, value, error in terms:
        of_j[J] += float(value)
        of_meshes += float(error)
    sizes = [abs(value) for value in of_j.values()]
    ratio = decay(sizes)
    rest = TAIL_MARGIN * sum(sizes[-2:]) * ratio / (1 - ratio)
    return Estimate(sum(of_j.values()), of_meshes, rest)
