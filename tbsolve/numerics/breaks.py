"""A rule for functions of momentum with jumps or kinks, which a `Grid` integrates badly."""

from collections.abc import Callable
from dataclasses import replace
from math import ceil

import numpy as np

from tbsolve.numerics.arrays import Array
from tbsolve.numerics.grid import Grid
from tbsolve.numerics.panels import fit_panels
from tbsolve.numerics.quadrature import gauss, gauss_panels, subdivided

# A function that needs panels narrower than this in ln p is beyond the meshes of the first levels.
_SHARP = 0.1
# Panels get narrower than this only at a true jump or kink.
_POINTLIKE = 1e-4
_ORDER = 12


def find_breaks(function: Callable[[Array], Array], scale: float) -> Array:
    """Momenta that cut the function into smooth pieces, the sharpest first; there may be none."""
    edges = np.log(scale) + np.arange(-7, 7.1, 0.5) + 0.1234
    size = np.abs(function(np.exp(np.linspace(edges[0], edges[-1], 500)))).max() or 1
    edges = fit_panels(lambda y: function(np.exp(y)) / size, edges, 1e-13).edges
    widths = np.diff(edges)
    if widths.min() > _SHARP:
        return np.empty(0)
    breaks: list[float] = []
    for panel in np.argsort(widths, kind="stable"):
        centre = edges[panel] + widths[panel] / 2
        # The panels that close in on a point say nothing new.
        near = any(abs(centre - known) < 3 * widths[panel] for known in breaks)
        if widths[panel] < _POINTLIKE and not near:
            breaks.append(centre)
    if not breaks:
        return np.exp(edges[:-1][np.argsort(widths)][: np.count_nonzero(widths < 0.4)])
    return np.exp(breaks[:20])


def aligned(grid: Grid, momentum: float) -> Grid:
    """With a slightly smaller step, so that the momentum lies midway between two points."""
    if momentum >= grid.top:
        return grid
    u = float(grid.u(momentum))
    step = u / ceil(u / grid.step)
    size = ceil(float(grid.u(grid.top)) / step)
    return replace(grid, size=size, top=float(grid.momentum_at(np.array([size * step]))[0]))


class BrokenRule:
    """Gauss panels over a grid's range that end at the breaks. It stands in for the grid."""

    def __init__(self, grid: Grid, breaks: tuple[float, ...]) -> None:
        first = min(grid.soft, *breaks) / 10
        known = [first, *(p for p in breaks if p < grid.top), grid.top]
        edges = np.log(np.unique(known))
        p, w = gauss_panels(np.exp(subdivided(edges, np.diff(edges) / 0.7)), _ORDER)
        # Half of a symmetric rule, for even functions.
        x, w_x = (values[_ORDER:] for values in gauss(2 * _ORDER))
        self.points = np.concatenate([first * (2 * x - 1), p])
        self.weights = np.concatenate([2 * first * w_x, w])
        self.measure = np.sqrt(self.weights) * self.points

    def at_zero(self) -> Array:
        """The weights that extrapolate an even function to p = 0."""
        s = self.points[:_ORDER] ** 2
        factors = s / (s - s[:, None] + np.diag(s))
        return np.concatenate([factors.prod(axis=1), np.zeros(len(self.points) - _ORDER)])
