"""The compiled gather and scatter of the 2D formulation, on a vector of points at a time.

A line is χ_lκ(p) for one l and κ. A run is the lines of one κ with l in steps of two.
"""

from typing import Any, NamedTuple

import numpy as np

from tbsolve.numerics.arrays import Array, aligned_zeros
from tbsolve.numerics.jit import compiled, inlined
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
_BATCH = 104 // LANES


class Points(NamedTuple):
    """The points (q', x) of each row, in blocks of `LANES` that share a stencil in p.

    A block that is not full repeats its first point.
    """

    first_block: Array
    cell: Array
    filled: Array
    place: Array
    offset: Array
    cosine: Array
    sine: Array


class Lines(NamedTuple):
    runs: Array
    """Rows of κ, K, l - K of the first line, and the number of lines."""
    recurrence: Array


def sort_points(cell: Array, size: int, offset: Array, cosine: Array, sine: Array | None) -> Points:
    """From arrays [q, q', x] on a mesh of this size in p; points with the cell -1 are left out."""
    cell_of = cell.reshape(len(cell), -1)
    most = len(cell) * (cell_of.shape[1] // LANES + size + 1)
    first_block, slot = np.zeros(len(cell) + 1, np.int64), np.empty(size + 2, np.int64)
    cell, filled, place = (np.empty(count, np.int32) for count in (most, most, most * LANES))
    _sort_by_cell(cell_of, slot, first_block, cell, filled, place)
    used = first_block[-1]
    place = place[: used * LANES]
    sine = np.empty(0) if sine is None else sine.take(place)
    return Points(
        first_block, cell[:used], filled[:used], place, offset.take(place), cosine.take(place), sine
    )


def gather(points: Points, lines: Lines, chi: Array, s: Array, rows: slice) -> None:
    """From padded lines [row, line, p] into s[κ, rows]."""
    _gather(*points, *lines, chi, s, s[0].size, rows.start * s[0, 0].size)


def scatter(points: Points, lines: Lines, s: Array, rows: slice, size: int) -> Array:
    """The transpose of `gather`."""
    count = len(lines.recurrence)
    out = np.zeros((rows.stop - rows.start, count, size + WIDTH))
    shapes = ((_BATCH, WIDTH), (int(lines.runs[:, 3].max()), _BATCH), (count, WIDTH))
    scratch = (aligned_zeros(*shape, LANES) for shape in shapes)
    _scatter(*points, *lines, s, s[0].size, rows.start * s[0, 0].size, *scratch, out)
    return out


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


@inlined
def _first_legendre(runs: Array, run: int, c: Any, sine: Array, at: int) -> Any:
    """N_lK of a run's first line, but for a constant."""
    value = c if runs[run, 2] else splat(1.0)
    for _ in range(runs[run, 1]):
        value = value * load(sine, at)
    return value


@compiled
def _gather(
    first_block: Array, cell: Array, filled: Array, place: Array, offset: Array, cosine: Array,
    sine: Array, runs: Array, recurrence: Array, chi: Array, s: Array, stride: int, origin: int,
) -> None:  # fmt: skip
    rows, lines, size = chi.shape
    for row in range(rows):
        for block in range(first_block[row], first_block[row + 1]):
            at = block * LANES
            w, c = lagrange_lanes(load(offset, at)), load(cosine, at)
            c2, value, first = c * c, splat(0.0), 0
            for run in range(len(runs)):
                below, legendre = splat(0.0), _first_legendre(runs, run, c, sine, at)
                for n in range(np.uintp(first), np.uintp(first + runs[run, 3])):
                    start = (row * lines + np.intp(n)) * size + item(cell, block)
                    low, high = w[0] * item(chi, start), w[MARGIN] * item(chi, start + MARGIN)
                    for k in range(1, MARGIN):
                        low = low + w[k] * item(chi, start + k)
                        high = high + w[MARGIN + k] * item(chi, start + MARGIN + k)
                    value = value + (low + high) * legendre
                    factor = c2 * recurrence[n, 0] + recurrence[n, 1]
                    below, legendre = legendre, factor * legendre + below * recurrence[n, 2]
                first += runs[run, 3]
                if run + 1 == len(runs) or runs[run + 1, 0] != runs[run, 0]:
                    put(s, origin + runs[run, 0] * stride, place, at, value)
                    value = splat(0.0)


# The numbers from index LANES - n on are n ones, then zeros.
_ONES_THEN_ZEROS = np.repeat([1.0, 0.0], LANES)


@compiled
def _scatter(
    first_block: Array, cell: Array, filled: Array, place: Array, offset: Array, cosine: Array,
    sine: Array, runs: Array, recurrence: Array, s: Array, stride: int, origin: int,
    weights: Array, values: Array, windows: Array, out: Array,
) -> None:  # fmt: skip
    """Stores are the bottleneck, so each line's ten sums stay in registers and slide along p.

    Scratch space: weights[block, k, lane] and values[line, block, lane] of a batch of blocks,
    and the windows[line, k, lane] of sums between batches.
    """
    rows, lines, _ = out.shape
    for row in range(rows):
        finished, end = 0, first_block[row + 1]
        for batch in range(first_block[row], end, _BATCH):
            count, first = min(_BATCH, end - batch), 0
            for b in range(count):
                store_window(weights, b, lagrange_lanes(load(offset, (batch + b) * LANES)))
            for run in range(len(runs)):
                length, coefficients = runs[run, 3], recurrence[first:]
                for b in range(count):
                    at = (batch + b) * LANES
                    c, mask = (
                        load(cosine, at),
                        load(_ONES_THEN_ZEROS, LANES - item(filled, batch + b)),
                    )
                    value = take(s, origin + runs[run, 0] * stride, place, at) * mask
                    c2, below = c * c, splat(0.0)
                    value = value * _first_legendre(runs, run, c, sine, at)
                    for n in range(length):
                        store(values, (n * _BATCH + b) * LANES, value)
                        factor = c2 * coefficients[n, 0] + coefficients[n, 1]
                        below, value = value, factor * value + below * coefficients[n, 2]
                for n in range(length):
                    sums, i, line = load_window(windows, first + n), finished, out[row, first + n]
                    for b in range(count):
                        while i < item(cell, batch + b):
                            line[i] = total(sums[0])
                            sums, i = sums[1:] + (splat(0.0),), i + 1  # noqa: RUF005 (for numba)
                        value = load(values, (n * _BATCH + b) * LANES)
                        sums = plus_multiple(sums, value, load_window(weights, b))
                    store_window(windows, first + n, sums)
                first += length
            finished = item(cell, batch + count - 1)
        for n in range(lines):
            for k in range(WIDTH):
                out[row, n, finished + k] = total(load(windows, (n * WIDTH + k) * LANES))
                store(windows, (n * WIDTH + k) * LANES, splat(0.0))
