"""Interpolation in a momentum and an angle, for functions that are even in p and in x = cos θ."""

from typing import Any, NamedTuple

import numpy as np

from tbsolve.numerics import stencils
from tbsolve.numerics.arrays import Array, aligned_zeros
from tbsolve.numerics.grid import Grid
from tbsolve.numerics.jit import compiled, inlined
from tbsolve.numerics.simd import item, makers, store, total
from tbsolve.numerics.stencils import MARGIN, WIDTH, lagrange_lanes

# The stencil in θ has one node per lane, however wide the registers are.
LANES = 8
splat, load, _ = makers(LANES)
# Row k holds the coefficients of y^k of its weights.
_POWERS = np.linalg.inv(np.vander(np.arange(LANES) - (LANES - 1) / 2, increasing=True)).copy()


class Points(NamedTuple):
    """Each point's stencil, as sector·(Np + 10) + cell or -1 above the top, and its offsets."""

    corner: Array
    p_offset: Array
    theta_offset: Array


class Surface:
    """The mesh in p, times equal steps in θ on (0, π/2). Arrays have the axes [row, θ, p].

    The passes work on a copy [sector, p, lane] of one row, in which the eight angles of
    each stencil are one aligned vector. Overlapping vectors would stall loads and stores.
    """

    def __init__(self, p: Grid, angles: int) -> None:
        self.p, self.step = p, np.pi / 2 / angles
        self.x = np.cos((np.arange(angles) + 0.5) * self.step)
        # Reflections at both ends.
        self.mirror = np.pad(np.arange(angles), LANES // 2, mode="symmetric")

    def points(self, p: Array, theta: Array) -> Points:
        cell, p_offset = self.p.locate(p)
        sector, theta_offset = stencils.locate(theta / self.step)
        corner = np.where(p > self.p.top, np.int32(-1), sector * (self.p.size + WIDTH) + cell)
        p_offset = np.append(p_offset, np.zeros(LANES))  # the last vector load may pass the end
        return Points(corner.ravel(), p_offset, theta_offset.ravel())

    def _scratch(self) -> tuple[Array, ...]:
        size = self.p.size + WIDTH
        wide = np.zeros((size, len(self.mirror)))
        return aligned_zeros(len(self.x) + 1, size, LANES), wide, np.empty(WIDTH * LANES)

    def gather(self, points: Points, values: Array, factor: Array, out: Array) -> None:
        """out[row, …] = values · factor[p] at that row's points."""
        _gather(*points, self.mirror, values, factor, *self._scratch(), out.reshape(len(out), -1))

    def project(self, points: Points, s: Array, factor: Array) -> Array:
        """The transpose of `gather`."""
        values = np.zeros((len(s), len(self.x), self.p.size))
        _project(*points, self.mirror, values, factor, *self._scratch(), s.reshape(len(s), -1))
        return values


@inlined
def _add(array: Array, index: int, value: Any) -> None:
    store(array, index, load(array, index) + value)


@inlined
def _store_weights(weights: Array, offsets: Any) -> None:
    w = lagrange_lanes(offsets)
    for k in range(WIDTH):
        store(weights, k * LANES, w[k])


@inlined
def _theta_weights(y: float) -> Any:
    y2 = y * y
    even, odd = load(_POWERS, 6 * LANES), load(_POWERS, 7 * LANES)
    for k in range(4, -1, -2):
        even = even * y2 + load(_POWERS, k * LANES)
        odd = odd * y2 + load(_POWERS, (k + 1) * LANES)
    return even + odd * y


@inlined
def _along_p(f: Array, start: int, stride: int, weights: Array, lane: int) -> Any:
    """Two independent sums hide the latency of the additions."""
    low, high = splat(0.0), splat(0.0)
    for k in range(MARGIN):
        low = low + load(f, start + k * stride) * item(weights, k * LANES + lane)
        k += MARGIN
        high = high + load(f, start + k * stride) * item(weights, k * LANES + lane)
    return low + high


@compiled
def _gather(
    corner: Array, p_offset: Array, theta_offset: Array, mirror: Array, values: Array,
    factor: Array, sectors: Array, wide: Array, weights: Array, out: Array,
) -> None:  # fmt: skip
    (rows, points), (size, width) = out.shape, wide.shape
    for row in range(rows):
        for j in range(width):
            line = values[row, mirror[j]]
            for i in range(len(line)):
                wide[np.uintp(i + MARGIN), j] = line[i] * factor[i]
            for i in range(MARGIN):
                wide[i, j] = wide[WIDTH - 1 - i, j]
        for sector in range(len(sectors)):
            for i in range(size):
                store(sectors, (sector * size + i) * LANES, load(wide, i * width + sector))
        for first in range(row * points, (row + 1) * points, LANES):
            _store_weights(weights, load(p_offset, first))
            for lane in range(min(LANES, (row + 1) * points - first)):
                start, value = item(corner, first + lane), 0.0
                if start >= 0:
                    angles = _along_p(sectors, start * LANES, LANES, weights, lane)
                    value = total(angles * _theta_weights(item(theta_offset, first + lane)))
                out[row, np.uintp(first + lane - row * points)] = value


@compiled
def _project(
    corner: Array, p_offset: Array, theta_offset: Array, mirror: Array, values: Array,
    factor: Array, sectors: Array, wide: Array, weights: Array, s: Array,
) -> None:  # fmt: skip
    (rows, points), (size, width) = s.shape, wide.shape
    for row in range(rows):
        for first in range(row * points, (row + 1) * points, LANES):
            _store_weights(weights, load(p_offset, first))
            for lane in range(min(LANES, (row + 1) * points - first)):
                start = item(corner, first + lane)
                if start >= 0:
                    value = _theta_weights(item(theta_offset, first + lane)) * item(s, first + lane)
                    for k in range(WIDTH):
                        _add(sectors, (start + k) * LANES, value * item(weights, k * LANES + lane))
        for sector in range(len(sectors)):
            for i in range(size):
                _add(wide, i * width + sector, load(sectors, (sector * size + i) * LANES))
                store(sectors, (sector * size + i) * LANES, splat(0.0))
        for j in range(width):
            line = values[row, mirror[j]]
            for i in range(MARGIN):
                wide[WIDTH - 1 - i, j] += wide[i, j]
            for i in range(len(line)):
                line[i] += item(wide, (i + MARGIN) * width + j) * factor[i]
        for i in range(size):
            for j in range(width):
                wide[i, j] = 0
