"""Interpolation in a momentum and an angle, for functions that are even in p and in x = cos θ."""

from typing import NamedTuple

import numpy as np

from tbsolve.numerics import stencils
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.grid import Grid
from tbsolve.numerics.jit import compiled, inlined
from tbsolve.numerics.simd import LANES, item, load, splat, store, total
from tbsolve.numerics.stencils import WIDTH, lagrange_lanes

# The stencil in θ has one node per lane. Row k holds the coefficients of y^k of its weights.
_POWERS = np.linalg.inv(np.vander(np.arange(LANES) - (LANES - 1) / 2, increasing=True)).copy()


class Points(NamedTuple):
    """Each point's first stencil node in the padded array (or -1), and its offsets."""

    corner: Array
    p_offset: Array
    theta_offset: Array


class Surface:
    """The mesh in p, times equal steps in θ on (0, π/2). Arrays have the axes [row, θ, p]."""

    def __init__(self, p: Grid, angles: int) -> None:
        self.p, self.step = p, np.pi / 2 / angles
        self.theta = (np.arange(angles) + 0.5) * self.step
        self.x = np.cos(self.theta)
        self.width = angles + LANES
        # Reflections at both ends.
        self.mirror = np.pad(np.arange(angles), LANES // 2, mode="symmetric")

    def points(self, row: Array, p: Array, theta: Array) -> Points:
        cell, p_offset = self.p.locate(p)
        sector, theta_offset = stencils.locate(theta / self.step)
        corner = (row * (self.p.size + WIDTH) + cell) * self.width + sector
        corner = np.where(p > self.p.top, -1, corner).astype(np.int32).ravel()
        # The last vector load may reach past the end.
        p_offset = np.concatenate([p_offset.ravel(), np.zeros(LANES)])
        return Points(corner, p_offset, theta_offset.ravel())

    def padded(self, values: Array) -> Array:
        """[row, θ, p] to the layout [row, p, θ] that the stencils run over."""
        return np.ascontiguousarray(stencils.padded(values[:, self.mirror]).transpose(0, 2, 1))

    def gather(self, points: Points, padded: Array, out: Array) -> None:
        _gather(*points, padded, out.reshape(-1))

    def scatter(self, points: Points, values: Array) -> Array:
        """The transpose of `gather`, for values [row, …]."""
        out = np.zeros((len(values), self.p.size + WIDTH, self.width))
        _scatter(*points, values.reshape(-1), out)
        return out


class Volume:
    """A function of p, θ and q, for values at scattered points."""

    def __init__(self, surface: Surface, q: Grid, values: Array) -> None:
        self.surface, self.q = surface, q
        self.values = surface.padded(stencils.padded(values.T).T)

    def __call__(self, p: Array, q: Array, theta: Array) -> Array:
        """For arrays of one shape; zero above either top."""
        row, q_offset = self.q.locate(q)
        points = self.surface.points(row, np.where(q > self.q.top, np.inf, p), theta)
        out = np.empty(p.shape)
        _sample(*points, np.append(q_offset, np.zeros(LANES)), self.values, out.reshape(-1))
        return out


@inlined
def _theta_weights(y: float) -> object:
    y2 = y * y
    even, odd = load(_POWERS, 6 * LANES), load(_POWERS, 7 * LANES)
    for k in range(4, -1, -2):
        even = even * y2 + load(_POWERS, k * LANES)
        odd = odd * y2 + load(_POWERS, (k + 1) * LANES)
    return even + odd * y


@inlined
def _store_weights(weights: Array, offset: Array, first: int) -> None:
    w = lagrange_lanes(load(offset, first))
    for k in range(WIDTH):
        store(weights, k * LANES, w[k])


@compiled
def _gather(corner: Array, p_offset: Array, theta_offset: Array, f: Array, out: Array) -> None:
    weights, width = np.empty(WIDTH * LANES), f.shape[2]
    for first in range(0, len(corner), LANES):
        _store_weights(weights, p_offset, first)
        for lane in range(min(LANES, len(corner) - first)):
            start = item(corner, first + lane)
            value = splat(0.0)
            if start >= 0:
                for k in range(WIDTH):
                    value = value + load(f, start + k * width) * item(weights, k * LANES + lane)
            out[np.uintp(first + lane)] = total(
                value * _theta_weights(item(theta_offset, first + lane))
            )


@compiled
def _scatter(corner: Array, p_offset: Array, theta_offset: Array, s: Array, f: Array) -> None:
    weights, width = np.empty(WIDTH * LANES), f.shape[2]
    for first in range(0, len(corner), LANES):
        _store_weights(weights, p_offset, first)
        for lane in range(min(LANES, len(corner) - first)):
            start = item(corner, first + lane)
            if start >= 0:
                value = _theta_weights(item(theta_offset, first + lane)) * item(s, first + lane)
                for k in range(WIDTH):
                    at = start + k * width
                    store(f, at, load(f, at) + value * item(weights, k * LANES + lane))


@compiled
def _sample(
    corner: Array, p_offset: Array, theta_offset: Array, q_offset: Array, f: Array, out: Array
) -> None:
    p_weights, q_weights = np.empty(WIDTH * LANES), np.empty(WIDTH * LANES)
    _, size, width = f.shape
    for first in range(0, len(corner), LANES):
        _store_weights(p_weights, p_offset, first)
        _store_weights(q_weights, q_offset, first)
        for lane in range(min(LANES, len(corner) - first)):
            start = corner[first + lane]
            value = splat(0.0)
            for row in range(WIDTH if start >= 0 else 0):
                in_row = splat(0.0)
                for k in range(WIDTH):
                    node = load(f, start + (row * size + k) * width)
                    in_row = in_row + node * item(p_weights, k * LANES + lane)
                value = value + in_row * item(q_weights, row * LANES + lane)
            out[first + lane] = total(value * _theta_weights(theta_offset[first + lane]))
