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
def _exp_series(y: float, order: int) -> float:
    total = 1.0
    for k in range(order, 0, -1):
        total = 1 + total * (y * (1 / k))
    return total


@inlined
def _window(phase_step_squared: float) -> float:
    """The incomplete gamma function Q(8, y): flat to 16th order, then falling as a Gaussian."""
    y = min(max(8 / WINDOW**2 * phase_step_squared, 0.0), 60.0)
    # The denominator is exp(y) in a form that can be vectorised.
    return _exp_series(y, 7) / _exp_series(y / 32, 14) ** 32


@inlined
def _upward(z: Array, j: Array, first: int, end: int) -> None:
    """From j[0] and j[1]; stable for z above the order."""
    for l in range(1, len(j) - 1):
        for k in range(np.uintp(first), np.uintp(end)):
            j[l + 1, k] = (2 * l + 1) / z[k] * j[l, k] - j[l - 1, k]


@inlined
def _downward(z: Array, j: Array, end: int, f: Array, factor: Array) -> None:
    """Miller's recurrence, for f_l = (2l+1)!! j_l / z^l, which stays in range."""
    top = len(j) - 1
    start = top + 6 + int(4 * np.sqrt(z[end - 1]))
    for k in range(end):
        f[start, k] = f[start + 1, k] = 1.0
    for l in range(start, 0, -1):
        c, below, here, above = 1 / ((2 * l + 1) * (2 * l + 3)), f[l - 1], f[l], f[l + 1]
        for k in range(end):
            below[k] = here[k] - c * z[k] * z[k] * above[k]
    for k in range(end):
        by_j0 = z[k] < 1 or abs(j[0, k]) > abs(j[1, k])
        factor[k] = j[0, k] / f[0, k] if by_j0 else 3 * j[1, k] / (z[k] * f[1, k])
    for l in range(top + 1):
        c, j_l, f_l = 1 / (2 * l + 3), j[l], f[l]
        for k in range(end):
            j_l[k] = f_l[k] * factor[k]
            # Denormal numbers would slow every later product down.
            factor[k] *= c * z[k] if abs(factor[k]) > 1e-100 else 0.0


@compiled
def _windowed(
    orders: Array, p: Array, spacing: Array, r: Array, z: Array, j: Array, f: Array,
    factor: Array, out: Array,
) -> None:  # fmt: skip
    """The loops over r are innermost, so that the recurrences are vectorised."""
    for i in range(len(p)):
        onset = (spacing[i] / p[i]) ** 2
        last_step = WINDOW_END**2 + onset * orders[-1] ** 2
        live = small = 0
        while live < len(r) and (spacing[i] * r[live]) ** 2 <= last_step:
            z[live] = x = p[i] * r[live]
            j0, cosine = np.sin(x) / x, np.cos(x)
            j[0, live], j[1, live] = j0, (j0 - cosine) / x
            live, small = live + 1, small + (x < len(j) - 1)
        _upward(z, j, small, live)
        if small:
            _downward(z, j, small, f, factor)
        for n in range(len(orders)):
            # j_l starts to oscillate at pr = l.
            j_l, delay, line = j[orders[n]], onset * orders[n] ** 2, out[n, i]
            for k in range(live):
                line[k] = j_l[k] * _window((spacing[i] * r[k]) ** 2 - delay)


def windowed_bessel(orders: Array, p: Array, spacing: Array, r: Array) -> Array:
    """j_l(pr) as [l, p, r] for ascending orders and radii, faded out where r·spacing is large.

    A smooth function of p has no Fourier components there, so the window removes from
    a sum over the mesh nothing but aliases. A spacing of zero gives plain j_l.
    """
    top = max(int(orders[-1]), 1)
    z, factor = np.empty((2, len(r)))
    j, f = np.empty((top + 1, len(r))), np.empty((top + 8 + int(4 * np.sqrt(top)), len(r)))
    out = np.zeros((len(orders), len(p), len(r)))
    _windowed(np.array(orders, np.int64), p, spacing, r, z, j, f, factor, out)
    return out
