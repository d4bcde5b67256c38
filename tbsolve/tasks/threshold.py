"""Where a state appears: its binding momentum κ = √(threshold - E3), extrapolated to 0.

Close to the threshold a solve is slow and cannot tell whether the state is bound. But the option's
value is a smooth function x(κ): it starts with κ for an s wave on a dimer, and else with κ².
"""

from collections.abc import Callable
from math import inf, isnan, prod
from typing import NamedTuple

from tbsolve.solver.bracket import Sample

# Each solve aims at this share of the κ before; at the second if κ has a floor, and room is short.
_DESCENT, _SLOW_DESCENT = 0.4, 0.7
_MOST_SOLVES, _MOST_FAILURES = 30, 2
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


def _next_x(samples: list[Sample], side: int, descent: float) -> float:
    """The line falls short, and the parabola may pass the threshold, so this lies between them."""
    last = samples[-1]
    line, parabola = (_x_at(some, descent * last.f) for some in (samples[-2:], samples))
    return (line + parabola) / 2 if side * (parabola - last.x) > 0 else line


def _noise(samples: list[Sample]) -> float:
    """What the errors of three κ do to x(0)."""
    before, last = samples[-2:]
    slope = abs((last.x - before.x) / (last.f - before.f))
    weights = _weights([one.f for one in samples], 0.0)
    return slope * sum(abs(w) * one.error for w, one in zip(weights, samples, strict=True))


def onset(
    kappa: Callable[[float, float], Sample],
    deep: float,
    shallow: float,
    tolerance: float,
    floor: float,
) -> Onset:
    """κ is 0 where the state is missing. It is positive at `deep`, and less at `shallow`.

    `kappa` takes x and the relative accuracy that is enough there. The search stops once κ is
    below `floor`.
    """
    descent = _SLOW_DESCENT if floor else _DESCENT
    side = 1 if shallow > deep else -1
    bound: list[Sample] = []
    estimates: list[float] = []
    # The state ends before `missing`, and no solve is tried beyond `limit`.
    missing = limit = side * inf
    best, failures, x = Onset(deep, inf, False), 0, deep
    for count in range(_MOST_SOLVES):
        remaining = abs(x - estimates[-1]) + best.error if estimates else inf
        new = kappa(x, min(_FROM_ONE_SOLVE * tolerance / remaining, _LOOSEST))
        if isnan(new.f) or 0 < new.f <= new.error:
            limit, failures = x, failures + 1
        elif new.f == 0:
            missing = limit = x
        elif bound and new.f >= bound[-1].f:
            bound, estimates = [new], []
        else:
            bound = [*bound[-2:], new]
            estimates += [_x_at(bound, 0.0)] if len(bound) == 3 else []
        if not bound or failures > _MOST_FAILURES:
            break
        last = bound[-1]
        if (width := abs(missing - last.x)) < 2 * best.error:
            best = Onset((missing + last.x) / 2, width / 2, width < 2 * tolerance)
        if new is last and len(estimates) > 2 and side * (missing - estimates[-1]) > -_noise(bound):
            a, b, c = estimates[-3:]
            ratio, noise = last.f / bound[-2].f, _noise(bound)
            # A parabola's error falls as κ³, and no faster is believed: c and b may agree by luck.
            change = max(abs(c - b), descent**3 * abs(b - a)) * max(1, 2 * ratio / (1 - ratio))
            best = Onset(c, change + noise, change <= max(noise, tolerance))
        if best.converged or last.f < floor:
            break
        if count == 0:
            x = shallow
            continue
        x = _next_x(bound, side, descent) if len(bound) > 1 else limit
        if side * (limit - x) <= 0:
            x = (last.x + limit) / 2
        if abs(x) == inf:  # κ rises, so nothing leads on to the threshold
            break
    return best
