"""Where a local potential lives. No unit of length is assumed, so forty decades are searched."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tbsolve.errors import InputError, NoBoundState
from tbsolve.numerics.arrays import Array

# Behind a barrier of this WKB exponent a pair's density is e⁻²⁴: that is the core.
_OPAQUE = 12.0
# A well whose r²|V| reaches this may bind three bosons by itself.
_BINDING = 0.3
# No mesh could hold a well whose r²|V| exceeds this; behind a core it is a formula's artefact.
_BOTTOMLESS = 1e4
# So far above the core's edge, no refinement tells V from infinity.
_INFINITE = 1e10
_PER_DECADE = 200
_TOO_FAR = "the potential must fall off to 0 at large r, faster than 1/r³"


class LongRange(InputError):
    """A potential does not fall off quickly enough."""


class Extent(NamedTuple):
    reach: float
    """Where r²V has its well."""
    core: float
    """The radius of the opaque core, or 0."""
    summit: float
    """In the core, the smallest radius at which V can be trusted; it is held constant below."""
    end: float
    """Where V has died away."""
    turns_over: bool
    """Whether V falls into a bottomless well behind the summit, as exp-6 forms do."""
    attracts: bool
    """Whether V is negative anywhere."""


def survey(V: Callable[[Array, bool], Array], may_repel: bool) -> Extent:
    """V(r, True) raises at the first value that is not finite, which then explains a refusal."""
    r = np.logspace(-20, 20, 40 * _PER_DECADE + 1)
    with np.errstate(all="ignore"):
        values = V(r, False)
        strength = r**2 * values
        noisy = _noisy_points(strength, r**2 * V(r * (1 + 1e-9), False))
    values[:noisy] = strength[:noisy] = np.nan
    turnover = _turnover(r, values, strength)
    if turnover:
        values[:turnover] = values[turnover]
        strength[:turnover] = r[:turnover] ** 2 * values[turnover]
    finite = np.isfinite(strength)
    known = np.flatnonzero(finite)
    attraction = np.where(finite, -strength, 0)
    peak = int(attraction.argmax())
    repels = attraction[peak] <= 0
    if repels and may_repel:
        # The range of a wall is where its r²V falls below 1.
        attraction = np.minimum(-attraction, 1)
        peak = len(r) - 1 - int(attraction[::-1].argmax())
    if attraction[peak] <= 0:
        if np.isnan(values[noisy:][np.abs(np.log10(r[noisy:])) < 6]).any() or -np.inf in values:
            V(r[np.argsort(np.abs(np.log(r)))], True)
        if len(known) and strength[known[-1]] > 1:
            raise LongRange(_TOO_FAR)
        raise NoBoundState("the potential attracts nowhere, so there are 0 bound states")
    if attraction[known[-1]] > 1e-6 * attraction[peak] or strength[known[-1]] > attraction[peak]:
        V(r[peak : known[-1] + 2 if r[known[-1]] < 1e3 * r[peak] else peak + 1], True)
        raise LongRange(_TOO_FAR)
    if not (noisy or repels) and attraction[known[0]] > 1e-3 * attraction[peak]:
        V(r[max(known[0] - 1, 0) if r[known[0]] > 1e-3 * r[peak] else peak : peak + 1], True)
        raise InputError(
            "the potential attracts too strongly at r = 0: r²V must vanish there, or turn over "
            "only behind an opaque wall; damp the attraction, or hold V constant at small r"
        )
    alive = finite & (np.abs(strength) * r > 1e-14 * attraction[peak] * r[peak])
    end = min(float(r[alive][-1]) * 1.02, 1e7 * float(r[peak]))
    if np.abs(strength[finite & (r > 1e6 * r[peak])]).max(initial=0) > 2e-7 * attraction[peak]:
        raise LongRange(_TOO_FAR)

    well = peak if repels else _innermost_well(attraction, peak)
    core, summit = _core(r[well::-1], values[well::-1])
    if noisy and not core:
        raise InputError(
            f"below r = {r[noisy]:.2g} the potential is lost in rounding errors; write it "
            "without cancellation, as with numpy.expm1 or scipy.special.gammainc"
        )
    V(r[(r >= max(core, 1e-6 * r[well])) & (r <= end)], True)
    if turnover:
        core, summit = max(core, r[turnover]), max(summit, r[turnover])
    return Extent(float(r[well]), core, summit, end, bool(turnover), not repels)


def _noisy_points(strength: Array, nudged: Array) -> int:
    """How many of the innermost values are rounding errors, as of a damped 1/r⁶ near r = 0."""
    erratic = np.flatnonzero(np.abs(nudged - strength) > 1e-3 * np.maximum(np.abs(strength), 1))
    # A few may be jumps that happen to lie on the points.
    return int(erratic[-1]) + 1 if len(erratic) > 20 else 0


def _barrier(r: Array, V: Array) -> Array:
    """The WKB exponent, summed along the points."""
    return np.cumsum(r * np.sqrt(np.where(V > 0, V, 0))) * np.log(10) / _PER_DECADE


def _turnover(r: Array, V: Array, strength: Array) -> int:
    """The top of an opaque wall between the real well and a bottomless one, or 0."""
    bottomless = np.flatnonzero(strength < -_BOTTOMLESS)
    if not len(bottomless):
        return 0
    wall = bottomless[0] + int(np.argmax(V[bottomless[0] :] > 0))
    well = wall + int(np.argmax(V[wall:] < 0))
    if not V[wall] > 0 > V[well] or _barrier(r[wall:well], V[wall:well])[-1] < _OPAQUE:
        return 0
    return int(wall + np.nanargmax(V[wall:well]))


def _innermost_well(attraction: Array, peak: int) -> int:
    """A weak tail of long range can have the larger r²|V|, but the state sits further in."""
    half, inner = _PER_DECADE // 2, attraction[1:peak]
    tops = (
        (inner > _BINDING) & (inner > attraction[: peak - 1]) & (inner >= attraction[2 : peak + 1])
    )
    for top in np.flatnonzero(tops) + 1:
        if attraction[top] == attraction[top : top + half].max():
            return int(top)
    return peak


def _core(r: Array, V: Array) -> tuple[float, float]:
    """The core's radius and its summit; r runs inwards from the well."""
    depth = int(np.searchsorted(_barrier(r, V), _OPAQUE))
    inside = V[depth:]
    if not (len(inside) and np.isfinite(inside[0])) or (inside < inside[0] / 2).any():
        return 0.0, 0.0
    trusted = np.append(inside < _INFINITE * inside[0], False)
    return float(r[depth]), float(r[depth + trusted.argmin() - 1])
