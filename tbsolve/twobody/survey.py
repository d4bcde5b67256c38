"""Where a local potential lives. No unit of length is assumed, so forty decades are searched."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tbsolve.errors import InputError, NoBoundState
from tbsolve.numerics.arrays import Array

# Behind a barrier of this WKB exponent the density is e⁻²⁴: V is held constant there.
_OPAQUE = 12.0
# A well whose r²|V| reaches this may bind three bosons by itself.
_BINDING = 0.3
_PER_DECADE = 200
_TOO_FAR = "the potential must fall off to 0 at large r, faster than 1/r³"


class Extent(NamedTuple):
    reach: float
    """Where r²V has its well."""
    core: float
    """The radius of the opaque core, or 0."""
    end: float
    """Where V has died away."""


def survey(V: Callable[[Array, bool], Array]) -> Extent:
    """V(r, True) raises at the first value that is not finite, which then explains a refusal."""
    r = np.logspace(-20, 20, 40 * _PER_DECADE + 1)
    with np.errstate(all="ignore"):
        values = V(r, False)
        strength = r**2 * values
        noisy = _noisy_points(strength, r**2 * V(r * (1 + 1e-9), False))
    values[:noisy] = strength[:noisy] = np.nan
    finite = np.isfinite(strength)
    known = np.flatnonzero(finite)
    attraction = np.where(finite, -strength, 0)
    peak = int(attraction.argmax())
    if attraction[peak] <= 0:
        if np.isnan(values[noisy:][np.abs(np.log10(r[noisy:])) < 6]).any() or -np.inf in values:
            V(r[np.argsort(np.abs(np.log(r)))], True)
        if len(known) and strength[known[-1]] > 1:
            raise InputError(_TOO_FAR)
        raise NoBoundState("the potential attracts nowhere, so there are 0 bound states")
    if attraction[known[-1]] > 1e-6 * attraction[peak] or strength[known[-1]] > attraction[peak]:
        V(r[peak : known[-1] + 2 if r[known[-1]] < 1e3 * r[peak] else peak + 1], True)
        raise InputError(_TOO_FAR)
    if not noisy and attraction[known[0]] > 1e-3 * attraction[peak]:
        V(r[max(known[0] - 1, 0) if r[known[0]] > 1e-3 * r[peak] else peak : peak + 1], True)
        raise InputError("the potential attracts too strongly at r = 0: r²V must vanish there")
    alive = finite & (np.abs(strength) * r > 1e-14 * attraction[peak] * r[peak])
    end = min(float(r[alive][-1]) * 1.02, 1e7 * float(r[peak]))
    if np.abs(strength[finite & (r > 1e6 * r[peak])]).max(initial=0) > 2e-7 * attraction[peak]:
        raise InputError(_TOO_FAR)

    well = _innermost_well(attraction, peak)
    core = _core(r[well::-1], values[well::-1])
    if noisy and not core:
        raise InputError(
            f"below r = {r[noisy]:.2g} the potential is lost in rounding errors; write it "
            "without cancellation, as with numpy.expm1 or scipy.special.gammainc"
        )
    V(r[(r >= max(core, 1e-6 * r[well])) & (r <= end)], True)
    return Extent(float(r[well]), core, end)


def _noisy_points(strength: Array, nudged: Array) -> int:
    """How many of the innermost values are rounding errors, as of a damped 1/r⁶ near r = 0."""
    erratic = np.flatnonzero(np.abs(nudged - strength) > 1e-3 * np.maximum(np.abs(strength), 1))
    # A few may be jumps that happen to lie on the points.
    return int(erratic[-1]) + 1 if len(erratic) > 20 else 0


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


def _core(r: Array, V: Array) -> float:
    """r runs inwards from the well."""
    barrier = np.cumsum(r * np.sqrt(np.where(V > 0, V, 0))) * np.log(10) / _PER_DECADE
    depth = int(np.searchsorted(barrier, _OPAQUE))
    inside = V[depth:]
    opaque = len(inside) and np.isfinite(inside[0]) and not (inside < inside[0] / 2).any()
    return float(r[depth]) if opaque else 0.0
