"""Where a state appears: its binding momentum κ = √(threshold - E3), extrapolated to 0.

Close to the threshold a solve is slow and cannot tell whether the state is bound. But the option's
value is a smooth function x(κ): it starts with κ for an s wave on a dimer, and else with κ².
"""

from collections.abc import Callable
from math import inf, isnan, prod
from typing import NamedTuple

from tbsolve.solver.bracket import Sample

# Each solve aims at this fraction of the last κ, or at the second if κ has a floor; arbitrary.
_DESCENT, _SLOW_DESCENT = 0.4, 0.7
_MOST_SOLVES, _MOST_FAILURES = 30, 2  # arbitrary
# The error of one κ may move the threshold by this fraction of the tolerance; arbitrary.
_FROM_ONE_SOLVE, _LOOSEST = 0.03, 1e-3


class Onset(NamedTuple):
    x: float
    error: float
    converged: bool


def _weights(nodes: list[float], at: float) -> list[float]:
    """Lagrange's"""
    return [prod((at - b) / (a - b) for b in nodes if b != a) for a in nodes]


def _x_at(samples: list[Sample], kappa: float) -> float:
    """On the parabola through three samples. Two give a line in κ², which does not overshoot."""
    power = 2 if len(samples) == 2 else 1
    weights = _weights([one.f**power for one in samples], kappa**power)
    return sum(weight * one.x for weight, one in zip(weights, samples, strict=True))


def _noise(samples: list[Sample]) -> float:
    """What the errors of three κ do to x(0)."""
    before, last = samples[-2:]
    slope = abs((last.x - before.x) / (last.f - before.f))
    weights = _weights([one.f for one in samples], 0.0)
    return slope * sum(abs(w) * one.error for w, one in zip(weights, samples, strict=True))


class _Approach:
    """The solves so far, on the way from a deep state to its threshold."""

    def __init__(self, side: int, descent: float, tolerance: float) -> None:
        self.side, self.descent, self.tolerance = side, descent, tolerance
        self.bound: list[Sample] = []
        """The last three with a state, by falling κ."""
        self.estimates: list[float] = []
        """x(0) from each such three."""
        # The state ends before `missing`, and no solve is tried beyond `limit`.
        self.missing = self.limit = side * inf
        self.failures = 0

    def add(self, new: Sample) -> None:
        """Files a solve as failed, as without a state, or as the next on the way."""
        if isnan(new.f) or 0 < new.f <= new.error:
            self.limit, self.failures = new.x, self.failures + 1
        elif new.f == 0:
            self.missing = self.limit = new.x
        elif self.bound and new.f >= self.bound[-1].f:
            self.bound, self.estimates = [new], []
        else:
            self.bound = [*self.bound[-2:], new]
            if len(self.bound) == 3:
                self.estimates.append(_x_at(self.bound, 0.0))

    def bracketed(self) -> Onset:
        """Halfway between the last solve with a state and the first without."""
        x = self.bound[-1].x
        error = abs(self.missing - x) / 2
        return Onset((self.missing + x) / 2, error, error < self.tolerance)

    def extrapolated(self) -> Onset | None:
        """The last x(0), if there are three to compare and no missing state contradicts it."""
        if len(self.estimates) < 3:
            return None
        (a, b, c), noise = self.estimates[-3:], _noise(self.bound)
        if self.side * (self.missing - c) <= -noise:
            return None
        ratio = self.bound[-1].f / self.bound[-2].f
        # A parabola's error falls as κ³, and no faster is believed: c and b may agree by luck.
        change = max(abs(c - b), self.descent**3 * abs(b - a)) * max(1, 2 * ratio / (1 - ratio))
        return Onset(c, change + noise, change <= max(noise, self.tolerance))

    def next_x(self) -> float:
        """Where κ should have fallen by `descent`, but short of the limit."""
        last, x = self.bound[-1], self.limit
        if len(self.bound) > 1:
            aim = self.descent * last.f
            line, parabola = _x_at(self.bound[-2:], aim), _x_at(self.bound, aim)
            # The line falls short, and the parabola may pass the threshold.
            x = (line + parabola) / 2 if self.side * (parabola - last.x) > 0 else line
        return (last.x + self.limit) / 2 if self.side * (self.limit - x) <= 0 else x


def onset(
    kappa: Callable[[float, float], Sample],
    deep: float,
    shallow: float,
    tolerance: float,
    floor: float,
) -> Onset:
    """Solves ever closer to the threshold, until it is located or κ is below `floor`.

    `kappa` takes x and the relative accuracy that is enough there. It is 0 where the state is
    missing, positive at `deep`, and less at `shallow`.
    """
    way = _Approach(1 if shallow > deep else -1, _SLOW_DESCENT if floor else _DESCENT, tolerance)
    best, x = Onset(deep, inf, False), deep
    for count in range(_MOST_SOLVES):
        remaining = abs(x - way.estimates[-1]) + best.error if way.estimates else inf
        new = kappa(x, min(_FROM_ONE_SOLVE * tolerance / remaining, _LOOSEST))
        way.add(new)
        if not way.bound or way.failures > _MOST_FAILURES:
            break
        if way.bracketed().error < best.error:
            best = way.bracketed()
        if new is way.bound[-1]:
            best = way.extrapolated() or best
        if best.converged or way.bound[-1].f < floor:
            break
        x = shallow if count == 0 else way.next_x()
        if abs(x) == inf:  # κ rises, so nothing leads on to the threshold
            break
    return best
