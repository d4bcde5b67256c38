"""Spherical Bessel functions, cut off where a mesh cannot follow their oscillation."""

import numpy as np

from tbsolve.numerics.arrays import Array
from tbsolve.numerics.jit import compiled, inlined

# In radians per mesh step: where the window falls to ½ (aliasing is at 2π), and to 1e-9.
WINDOW = 4.2
WINDOW_END = 2.2 * WINDOW
# A transform holds the window once, not squared as V does, so it has to close earlier.
TRANSFORM_MARGIN = 1.4


@inlined
def window(phase_step_squared: float) -> float:
    """The incomplete gamma function Q(8, y): flat to 16th order, then falling as a Gaussian."""
    y = 8 / WINDOW**2 * phase_step_squared
    if y < 0.04:
        return 1.0
    series = 1.0
    for k in range(7, 0, -1):
        series = 1 + series * y * (1 / k)
    return np.exp(-y) * series


@inlined
def fill_bessel(z: float, j: Array) -> None:
    """j[l] = j_l(z) for z > 0; j has at least two entries."""
    top = len(j) - 1
    inverse = 1 / z
    j0 = np.sin(z) * inverse
    j1 = (j0 - np.cos(z)) * inverse
    if z > top:
        j[0], j[1] = j0, j1
        for l in range(1, top):
            j[l + 1] = (2 * l + 1) * inverse * j[l] - j[l - 1]
        return
    # Miller's downward recurrence, for f_l = (2l+1)!! j_l / z^l, which stays in range.
    above, f = 1.0, 1.0
    for l in range(top + 6 + int(4 * np.sqrt(z)), 0, -1):
        above, f = f, f - z * z / ((2 * l + 1) * (2 * l + 3)) * above
        if l <= top + 1:
            j[l - 1] = f
    factor = j0 / j[0] if z < 1 or abs(j0) > abs(j1) else 3 * j1 * inverse / j[1]
    for l in range(top + 1):
        j[l] *= factor
        factor *= z / (2 * l + 3)
        if abs(factor) < 1e-100:  # denormal numbers would slow every later product down
            factor = 0.0


@compiled
def _windowed(orders: Array, p: Array, spacing: Array, r: Array, out: Array) -> None:
    j = np.empty(max(orders[-1], 1) + 1)
    for i in range(len(p)):
        onset = (spacing[i] / p[i]) ** 2
        for k in range(len(r)):
            step = (spacing[i] * r[k]) ** 2
            if step - onset * orders[-1] ** 2 > WINDOW_END**2:
                continue
            fill_bessel(p[i] * r[k], j)
            for n in range(len(orders)):
                # j_l starts to oscillate at pr = l.
                out[n, i, k] = j[orders[n]] * window(step - onset * orders[n] ** 2)


def windowed_bessel(orders: Array, p: Array, spacing: Array, r: Array) -> Array:
    """j_l(pr) as [l, p, r] for ascending orders, faded out where r·spacing is large.

    A smooth function of p has no Fourier components there, so the window removes from
    a sum over the mesh nothing but aliases. A spacing of zero gives plain j_l.
    """
    out = np.zeros((len(orders), len(p), len(r)))
    _windowed(np.array(orders, np.int64), p, spacing, r, out)
    return out
