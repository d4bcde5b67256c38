"""Finds a local potential's range, core and end, and refuses one that cannot be solved.

No unit of length is assumed, so V is sampled over forty decades of r. Its `strength` is r²V,
which has no dimension.
"""

from collections.abc import Callable
from typing import NamedTuple, NoReturn

import numpy as np

from tbsolve.errors import InputError, NoBoundState
from tbsolve.numerics.arrays import Array

# The WKB exponent at the core's edge, where a pair's density is down by e⁻²⁴; arbitrary.
_OPAQUE = 12.0
# A well of this strength may bind three bosons by itself; arbitrary.
_BINDING = 0.3
# No mesh could hold a stronger well; behind a core it is a formula's artefact. Arbitrary.
_BOTTOMLESS = 1e4
# So many times V at the core's edge is as good as infinite; arbitrary, far above any ceiling.
_INFINITE = 1e10
_PER_DECADE = 200  # arbitrary
_R = np.logspace(-20, 20, 40 * _PER_DECADE + 1)
_TOO_FAR = "the potential must fall off to 0 at large r, faster than 1/r³"

Function = Callable[[Array, bool], Array]
"""V(r, True) raises at a value that is not finite; calls that drop the result are for that."""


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


def survey(V: Function, may_repel: bool) -> Extent:
    with np.errstate(all="ignore"):
        values = V(_R, False)
        noisy = _noisy_points(_R**2 * values, _R**2 * V(_R * (1 + 1e-9), False))
        values[:noisy] = np.nan
        turnover = _turnover(_R, values, _R**2 * values)
        values[:turnover] = values[turnover]
        strength = _R**2 * values
    attraction = np.where(np.isfinite(strength), -strength, 0)
    attracts, peak = bool(attraction.max() > 0), int(attraction.argmax())
    if may_repel and not attracts:
        # A wall stands in for the well, with its range where r²V falls below 1.
        attraction = np.minimum(-attraction, 1)
        peak = len(_R) - 1 - int(attraction[::-1].argmax())
    if attraction[peak] <= 0:
        _refuse_without_well(V, values[noisy:], _R[noisy:], strength)
    _check_tail(V, strength, attraction, peak)
    if attracts and not noisy:
        _check_origin(V, strength, peak)
    end = _end(strength, attraction[peak], float(_R[peak]))

    well = _innermost_well(attraction, peak) if attracts else peak
    core, summit = _core(_R[well::-1], values[well::-1])
    if noisy and not core:
        raise InputError(
            f"below r = {_R[noisy]:.2g} the potential is lost in rounding errors; write it "
            "without cancellation, as with numpy.expm1 or scipy.special.gammainc"
        )
    V(_R[(max(core, 1e-6 * _R[well]) <= _R) & (end >= _R)], True)
    if turnover:
        core, summit = max(core, _R[turnover]), max(summit, _R[turnover])
    return Extent(float(_R[well]), core, summit, end, bool(turnover), attracts)


def _refuse_without_well(V: Function, values: Array, r: Array, strength: Array) -> NoReturn:
    if np.isnan(values[np.abs(np.log10(r)) < 6]).any() or -np.inf in values:
        V(_R[np.argsort(np.abs(np.log(_R)))], True)  # names the bad value nearest to r = 1
    known = strength[np.isfinite(strength)]
    if len(known) and known[-1] > 1:
        raise LongRange(_TOO_FAR)
    raise NoBoundState("the potential attracts nowhere, so there are 0 bound states")


def _check_tail(V: Function, strength: Array, attraction: Array, peak: int) -> None:
    last = np.flatnonzero(np.isfinite(strength))[-1]
    if attraction[last] > 1e-6 * attraction[peak] or strength[last] > attraction[peak]:
        if _R[last] < 1e3 * _R[peak]:  # the fault is rather a NaN near the well
            V(_R[peak : last + 2], True)
        raise LongRange(_TOO_FAR)


def _check_origin(V: Function, strength: Array, peak: int) -> None:
    first = np.flatnonzero(np.isfinite(strength))[0]
    if strength[first] < 1e-3 * strength[peak]:
        if _R[first] > 1e-3 * _R[peak]:  # the fault is rather a NaN near the well
            V(_R[max(first - 1, 0) : peak + 1], True)
        raise InputError(
            "the potential attracts too strongly at r = 0: r²V must vanish there, or turn over "
            "only behind an opaque wall; damp the attraction, or hold V constant at small r"
        )


def _end(strength: Array, depth: float, reach: float) -> float:
    """Where r³|V| is down to rounding, beside a well of the strength `depth` at r = `reach`."""
    size = np.where(np.isfinite(strength), np.abs(strength), 0)
    if size[1e6 * reach < _R].max(initial=0) > 2e-7 * depth:  # 1/r³ would leave 1e-6
        raise LongRange(_TOO_FAR)
    return min(float(_R[size * _R > 1e-14 * depth * reach][-1]) * 1.02, 1e7 * reach)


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
