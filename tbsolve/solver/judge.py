"""The error of the last of a sequence of ever better values, of any quantity."""

from collections.abc import Sequence
from itertools import pairwise

# Errors of opposite sign can cancel by chance, so this share of the change before always counts.
_MEMORY = 0.1
# Changes that shrink more slowly than this are summed as if they shrank at this rate.
_SLOWEST_RATIO = 0.75
# Values that scatter are off by up to this many of their largest recent change,
_SCATTER = 2.0
# and by between these multiples of the typical error that is known beforehand.
_LEAST_ROUGH, _MOST_ROUGH = 8.0, 200.0


def error_of_last(values: Sequence[float], roughness: float | None = 0.0) -> float | None:
    """None if there are too few values to tell.

    The last change is the error of the value before, so it overstates that of the last as long
    as errors at least halve.

    `roughness` is the typical size of an erratic error, or None if there is one of unknown
    size. Such values can stall as if converged, so the largest of three changes counts.
    """
    changes = [abs(b - a) for a, b in pairwise(values[-4:])]
    if len(changes) < (3 if roughness is None else 2):
        return None
    before, last = changes[-2:]
    ratio = min(last / before, _SLOWEST_RATIO) if before else _SLOWEST_RATIO
    regular = max(last * max(1, ratio / (1 - ratio)), _MEMORY * before)
    erratic = _SCATTER * max(changes)
    if roughness is not None:
        erratic = min(max(erratic, _LEAST_ROUGH * roughness), _MOST_ROUGH * roughness)
    return max(regular, erratic)


def no_such_state(wanted: int, states: int) -> str:
    count = "is 1 bound state" if states == 1 else f"are {states} bound states"
    return f"state {wanted} does not exist: there {count}"
