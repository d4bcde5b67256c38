"""Rounds off the jumps and kinks of a function, as far as a mesh cannot see them.

A mesh would alias their high frequencies, which is an erratic error of first order. Leaving those
out costs a regular one of second order.
"""

from collections.abc import Callable

import numpy as np

from tbsolve.numerics.arrays import Array
from tbsolve.numerics.panels import FIT, NODES, ORDER, Panels
from tbsolve.numerics.quadrature import gauss_panels

# The filter ends at this many steps. It passes half at a mesh's highest frequency.
_REACH = 8
_MOMENTS = 6


def _kernel(x: Array) -> Array:
    """A Gaussian times a Laguerre polynomial, which leaves polynomials up to degree 11 alone."""
    y, before, laguerre = x * x / 2, np.zeros(x.shape), np.ones(x.shape)
    for n in range(_MOMENTS - 1):
        before, laguerre = laguerre, ((2 * n + 1.5 - y) * laguerre - (n + 0.5) * before) / (n + 1)
    return laguerre * np.exp(-y) / np.sqrt(2 * np.pi)


def smoothed(f: Panels, step_at: Callable[[float], float], lowest: float) -> Panels:
    """Near its breaks, and from values above `lowest` alone."""
    end = lowest
    for place in f.breaks:
        step = min(step_at(place), (place - lowest) / (2 * _REACH))
        if step > 0 and place > end:
            f, end = _around(f, place, step), place + step
    return f


def _around(f: Panels, place: float, step: float) -> Panels:
    wide = place + step * np.arange(-2 * _REACH, 2 * _REACH + 1, 2)
    y, weights = gauss_panels(
        np.union1d(wide, f.edges[(f.edges > wide[0]) & (f.edges < wide[-1])]), ORDER
    )
    own = wide[_REACH // 2 : -_REACH // 2]
    edges = np.union1d(own, f.edges[(f.edges < own[0]) | (f.edges > own[-1])])
    x = edges[:-1, None] + np.diff(edges)[:, None] * (NODES + 1) / 2
    values, inside = f(x), (x > own[0]) & (x < own[-1])
    values[inside] = _kernel((x[inside][:, None] - y) / step) @ (weights * f(y)) / step
    return Panels(edges, values @ FIT)
