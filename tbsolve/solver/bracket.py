"""A root of a costly function of which nothing is known: a search for it, then SNES."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, isnan, pi
from typing import NamedTuple

from tbsolve.errors import NotConverged
from tbsolve.runtime.parallel import Team
from tbsolve.solver.snes import scalar_root

# A step overshoots the secant's root by this factor, and is at most so many of the last.
_OVERSHOOT, _LEAP = 1.3, 8.0
# The bracket is narrowed until a secant predicts f to this share of its range there.
_LINEAR, _MOST_CUTS = 0.02, 30
# A slope counts if the values that give it differ by this many of their errors.
_CLEAR = 30.0
# A step in which an angle turns further is halved, or it could hide a whole turn.
_LARGEST_TURN = 0.9


class Sample(NamedTuple):
    x: float
    f: float
    """NaN where x cannot be used."""
    error: float
    pace: float = 0.0
    """If f is an angle, it may turn by π where this changes by 1 or more."""


@dataclass(frozen=True)
class Hunt:
    """How to look for a change of sign."""

    first_step: float
    growth: float
    """Of the steps, where f gives no hint."""
    most_steps: int
    """In each direction."""
    jump: float = inf
    """f is an angle, and a change by more than this may be its wrapping around."""


def _usable(sample: Sample) -> Sample:
    if isnan(sample.f):
        raise NotConverged("close to the target, a solve failed or the option could not be used")
    return sample


def _secant(a: Sample, b: Sample) -> float:
    return a.x - a.f * (b.x - a.x) / (b.f - a.f)


def _root_between(
    f: Callable[[float], Sample], a: Sample, b: Sample, jump: float
) -> tuple[Sample, Sample] | None:
    if a.f * b.f > 0:
        return None
    for _ in range(8):
        if abs(a.f - b.f) <= jump:
            return a, b
        middle = f((a.x + b.x) / 2)
        if isnan(middle.f):
            break
        a, b = (middle, b) if middle.f * a.f > 0 else (a, middle)
    return None


def bracket(f: Callable[[float], Sample], start: float, hunt: Hunt) -> tuple[Sample, Sample] | None:
    """Goes on in the direction in which |f| falls, and else takes turns."""
    origin = f(start)
    # Each direction's last sample, next step, steps taken, and whether |f| fell.
    fronts = dict.fromkeys((1, -1), (origin, hunt.first_step, 0, False))
    while fronts:
        sign = min(fronts, key=lambda s: (not fronts[s][3], fronts[s][2]))
        last, step, count, _ = fronts.pop(sign)
        new = f(last.x + sign * step)
        if isnan(new.f):
            if count < hunt.most_steps:  # the way may end here, or f be undefined on a stretch
                fronts[sign] = (
                    (new, step * hunt.growth, count + 1, False)
                    if isnan(last.f)
                    else (last, step / 3, count + 3, False)
                )
            continue
        turn = abs((new.f - last.f + pi / 2) % pi - pi / 2) + abs(new.pace - last.pace)
        if hunt.jump < inf and turn > _LARGEST_TURN and step > hunt.first_step / 30:
            fronts[sign] = last, step / 2, count, False
            continue
        if not isnan(last.f) and (found := _root_between(f, last, new, hunt.jump)):
            return found
        gain, noise = abs(last.f) - abs(new.f), last.error + new.error
        falls, step = gain > noise, step * hunt.growth
        if falls and hunt.jump == inf:
            step = min(_OVERSHOOT * abs(_secant(last, new) - new.x), _LEAP * step / hunt.growth)
            step = max(step, hunt.first_step / 4)
        # An energy that moves away from its target does not come back.
        count += 1 + 3 * (gain < -noise and hunt.jump == inf)
        if count < hunt.most_steps:
            fronts[sign] = new, step, count, falls and hunt.jump == inf
    return None


def narrowed(f: Callable[[float], Sample], a: Sample, b: Sample) -> tuple[Sample, Sample]:
    """Until f is nearly straight."""
    for cut in range(_MOST_CUTS):
        if abs(a.f - b.f) < 10 * _CLEAR * (a.error + b.error):
            break
        # A cut near an end says little, and a flat stretch would hold the secant there.
        share = min(max(a.f / (a.f - b.f), 0.1), 0.9) if cut % 3 < 2 else 0.5
        new = _usable(f(a.x + share * (b.x - a.x)))
        straight = abs(new.f - a.f - share * (b.f - a.f)) < _LINEAR * share * (1 - share) * 4 * abs(
            b.f - a.f
        )
        a, b = (new, b) if new.f * a.f > 0 else (a, new)
        if straight:
            break
    return a, b


def root(team: Team, f: Callable[[float], Sample], a: Sample, b: Sample) -> tuple[Sample, float]:
    """The sample at the root, and the error of its x. f may be more accurate than a and b are."""
    start, width = _secant(a, b), abs(b.x - a.x)
    samples, slope = [_usable(f(start))], (b.f - a.f) / (b.x - a.x)
    scale = abs(slope) * width

    def evaluate(step: float) -> tuple[float, float]:
        nonlocal slope
        x = start + width * max(-1, min(1, step))
        if x != samples[-1].x:
            samples.append(_usable(f(x)))
            before, last = samples[-2:]
            if abs(last.f - before.f) > _CLEAR * (last.error + before.error):
                slope = (last.f - before.f) / (last.x - before.x)
        # Within its error, a value is as good as 0.
        last = samples[-1]
        return last.f / scale * (abs(last.f) > last.error), slope * width / scale

    if failure := scalar_root(team, evaluate, 1e-14):
        raise NotConverged(f"the root finder stopped with {failure}")
    best = samples[-1]
    return best, (1 + 10 * _LINEAR) * (abs(best.f) + best.error) / abs(slope)
