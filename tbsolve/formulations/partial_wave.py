"""2D: the partial waves χ_l(p, q).

For total angular momentum 0 the permutation's geometric factor has rank one,

    G_ll'(q, q', x) / (π1^l π2^l') = √(2l+1) P_l(c1) · √(2l'+1) P_l'(c2),

and (π2, c2) at (q, q', x) is (π1, c1) at (q', q, x). So one table serves both passes:

    s(q, q', x) = Σ_l √(2l+1) P_l(c1) χ_l(π1, q).
"""

from typing import NamedTuple

import numpy as np

from tbsolve.formulations.base import Formulation
from tbsolve.formulations.jacobi import shifted
from tbsolve.formulations.mesh import Mesh
from tbsolve.numerics import stencils
from tbsolve.numerics.arrays import Array, aligned_zeros
from tbsolve.numerics.jit import compiled
from tbsolve.numerics.quadrature import even_legendre_recurrence
from tbsolve.numerics.simd import LANES, item, load, put, splat, store, take, total
from tbsolve.numerics.stencils import (
    MARGIN,
    WIDTH,
    lagrange_lanes,
    load_window,
    plus_multiple,
    store_window,
)

# Blocks whose weights and values fit in the first cache together.
_RUN = 13


class Table(NamedTuple):
    """The points of each row, in blocks of eight that share a stencil in p.

    A block that is not full repeats its first point.
    """

    first_block: Array
    cell: Array
    filled: Array
    place: Array
    offset: Array
    cos_squared: Array
    recurrence: Array


class PartialWave(Formulation):
    @staticmethod
    def shape(mesh: Mesh) -> tuple[int, int]:
        return mesh.channels, mesh.p.size

    @staticmethod
    def table_bytes(mesh: Mesh) -> float:
        return 21 * (1 + 3 * mesh.p.size / (mesh.q.size * mesh.nx))

    def table(self, q: Array) -> Table:
        p = self.mesh.p
        pi1, c1 = shifted(q, self.mesh.q.points, self.x)
        cell, offset = p.locate(pi1)
        cell[pi1 > p.top] = -1
        first_block, cell, filled, place = _blocks(cell.reshape(len(q), -1), p.size + 1)
        recurrence = even_legendre_recurrence(self.mesh.channels)
        return Table(
            first_block, cell, filled, place, offset.take(place), c1.take(place) ** 2, recurrence
        )

    def gather(self, table: Table, chi: Array, s: Array) -> None:
        _gather(*table, stencils.padded(chi / self.mesh.p.measure), s)

    def scatter(self, table: Table, s: Array) -> Array:
        channels, size = self.row_shape
        out = np.zeros((len(s), channels, size + WIDTH))
        scratch = ((_RUN, WIDTH), (channels, _RUN), (channels, WIDTH))
        _scatter(*table, s, *(aligned_zeros(*shape, LANES) for shape in scratch), out)
        return stencils.folded(out) / self.mesh.p.measure


def _blocks(cell_of: Array, cells: int) -> tuple[Array, Array, Array, Array]:
    """`first_block`, `cell`, `filled` and `place`; points with cell -1 are left out."""
    rows, points = cell_of.shape
    most = rows * (points // LANES + cells)
    first_block, slot = np.zeros(rows + 1, np.int64), np.empty(cells + 1, np.int64)
    cell, filled, place = (np.empty(size, np.int32) for size in (most, most, most * LANES))
    _sort_by_cell(cell_of, slot, first_block, cell, filled, place)
    used = first_block[-1]
    return first_block, cell[:used], filled[:used], place[: used * LANES]


@compiled
def _sort_by_cell(
    cell_of: Array, slot: Array, first_block: Array, cell: Array, filled: Array, place: Array
) -> None:
    """A counting sort of each row's points."""
    (rows, points), cells = cell_of.shape, len(slot) - 1
    block = 0
    for row in range(rows):
        for c in range(cells + 1):
            slot[c] = 0
        for point in range(points):
            slot[cell_of[row, point] + 1] += 1
        for c in range(cells):
            count, slot[c + 1] = slot[c + 1], block * LANES
            while count > 0:
                cell[block], filled[block] = c, min(count, LANES)
                block, count = block + 1, count - LANES
        for point in range(points):
            c = cell_of[row, point] + 1
            if c > 0:
                place[slot[c]] = row * points + point
                slot[c] += 1
        first_block[row + 1] = block
    for b in range(block):
        for lane in range(filled[b], LANES):
            place[b * LANES + lane] = place[b * LANES]


@compiled
def _gather(
    first_block: Array, cell: Array, filled: Array, place: Array, offset: Array,
    cos_squared: Array, recurrence: Array, chi: Array, s: Array,
) -> None:  # fmt: skip
    rows, channels, size = chi.shape
    for row in range(rows):
        for block in range(first_block[row], first_block[row + 1]):
            w = lagrange_lanes(load(offset, block * LANES))
            c2 = load(cos_squared, block * LANES)
            value, below, legendre = splat(0.0), splat(0.0), splat(1.0)
            for n in range(channels):
                start = (row * channels + n) * size + item(cell, block)
                low, high = w[0] * item(chi, start), w[MARGIN] * item(chi, start + MARGIN)
                for k in range(1, MARGIN):
                    low = low + w[k] * item(chi, start + k)
                    high = high + w[MARGIN + k] * item(chi, start + MARGIN + k)
                value = value + (low + high) * legendre
                factor = c2 * recurrence[n, 0] + recurrence[n, 1]
                below, legendre = legendre, factor * legendre + below * recurrence[n, 2]
            put(s, place, block * LANES, value)


# Eight numbers from index 8 - n on are n ones, then zeros.
_ONES_THEN_ZEROS = np.repeat([1.0, 0.0], LANES)


@compiled
def _scatter(
    first_block: Array, cell: Array, filled: Array, place: Array, offset: Array,
    cos_squared: Array, recurrence: Array, s: Array, weights: Array, values: Array, windows: Array,
    out: Array,
) -> None:  # fmt: skip
    """Stores are the bottleneck, so each wave's ten sums stay in registers and slide along p.

    Scratch space: weights[block, k, lane] and values[l, block, lane] of a run of blocks, and
    the windows[l, k, lane] of sums between runs.
    """
    rows, channels, _ = out.shape
    for row in range(rows):
        finished, end = 0, first_block[row + 1]
        for first in range(first_block[row], end, _RUN):
            count = min(_RUN, end - first)
            for b in range(count):
                at = (first + b) * LANES
                store_window(weights, b, lagrange_lanes(load(offset, at)))
                c2 = load(cos_squared, at)
                mask = load(_ONES_THEN_ZEROS, LANES - item(filled, first + b))
                below, value = splat(0.0), take(s, place, at) * mask
                for n in range(channels):
                    store(values, (n * _RUN + b) * LANES, value)
                    factor = c2 * recurrence[n, 0] + recurrence[n, 1]
                    below, value = value, factor * value + below * recurrence[n, 2]
            for n in range(channels):
                sums, i = load_window(windows, n), finished
                for b in range(count):
                    while i < item(cell, first + b):
                        out[row, n, i] = total(sums[0])
                        sums, i = sums[1:] + (splat(0.0),), i + 1  # noqa: RUF005 (for numba)
                    value = load(values, (n * _RUN + b) * LANES)
                    sums = plus_multiple(sums, value, load_window(weights, b))
                store_window(windows, n, sums)
            finished = item(cell, first + count - 1)
        for n in range(channels):
            for k in range(WIDTH):
                out[row, n, finished + k] = total(load(windows, (n * WIDTH + k) * LANES))
                store(windows, (n * WIDTH + k) * LANES, splat(0.0))
