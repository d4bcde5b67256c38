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
from tbsolve.mesh import Mesh
from tbsolve.numerics import stencils
from tbsolve.numerics.arrays import Array, aligned_zeros
from tbsolve.numerics.jit import compiled, inlined
from tbsolve.numerics.quadrature import even_legendre_recurrence
from tbsolve.numerics.simd import LANES, add, item, load, put, splat, store, take, total
from tbsolve.numerics.stencils import MARGIN, WIDTH, lagrange_lanes, store_weights

_RUN = 17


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
        out = np.empty((len(s), channels, size + WIDTH))
        scratch = ((_RUN, WIDTH), (channels, _RUN), (channels, size + WIDTH))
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


@inlined
def _add_run(weights: Array, values: Array, blocks: int, sums: Array, at: int) -> None:
    """sums[at + k] += Σ_block weights[block, k] · values[block], with the sums in registers."""
    a0 = a1 = a2 = a3 = a4 = a5 = a6 = a7 = a8 = a9 = splat(0.0)
    for block in range(blocks):
        v, w = load(values, block * LANES), block * WIDTH * LANES
        a0, a1 = a0 + v * load(weights, w), a1 + v * load(weights, w + LANES)
        a2, a3 = a2 + v * load(weights, w + 2 * LANES), a3 + v * load(weights, w + 3 * LANES)
        a4, a5 = a4 + v * load(weights, w + 4 * LANES), a5 + v * load(weights, w + 5 * LANES)
        a6, a7 = a6 + v * load(weights, w + 6 * LANES), a7 + v * load(weights, w + 7 * LANES)
        a8, a9 = a8 + v * load(weights, w + 8 * LANES), a9 + v * load(weights, w + 9 * LANES)
    add(sums, at, a0)
    add(sums, at + 1 * LANES, a1)
    add(sums, at + 2 * LANES, a2)
    add(sums, at + 3 * LANES, a3)
    add(sums, at + 4 * LANES, a4)
    add(sums, at + 5 * LANES, a5)
    add(sums, at + 6 * LANES, a6)
    add(sums, at + 7 * LANES, a7)
    add(sums, at + 8 * LANES, a8)
    add(sums, at + 9 * LANES, a9)


@compiled
def _scatter(
    first_block: Array, cell: Array, filled: Array, place: Array, offset: Array,
    cos_squared: Array, recurrence: Array, s: Array, weights: Array, values: Array, sums: Array,
    out: Array,
) -> None:  # fmt: skip
    """Stores are the bottleneck, so runs of blocks in one cell are summed before any is stored.

    Scratch space: weights[block, k, lane] and values[l, block, lane] of a run, and
    sums[l, p, lane] of a row.
    """
    rows, channels, size = out.shape
    for row in range(rows):
        run, last = 0, first_block[row + 1] - 1
        for block in range(first_block[row], last + 1):
            store_weights(load(offset, block * LANES), weights, run * WIDTH * LANES)
            c2 = load(cos_squared, block * LANES)
            mask = load(_ONES_THEN_ZEROS, LANES - item(filled, block))
            below, value = splat(0.0), take(s, place, block * LANES) * mask
            for n in range(channels):
                store(values, (n * _RUN + run) * LANES, value)
                factor = c2 * recurrence[n, 0] + recurrence[n, 1]
                below, value = value, factor * value + below * recurrence[n, 2]
            run += 1
            if run == _RUN or block == last or item(cell, block + 1) != item(cell, block):
                for n in range(channels):
                    _add_run(weights, values[n], run, sums, (n * size + item(cell, block)) * LANES)
                run = 0
        for n in range(channels):
            for i in range(size):
                out[row, n, i] = total(load(sums, (n * size + i) * LANES))
                store(sums, (n * size + i) * LANES, splat(0.0))
