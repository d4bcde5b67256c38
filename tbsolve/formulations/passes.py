"""The compiled gather and projection of the 2D formulation, on a vector of points at a time.

A line is χ_lκ(p) for one l and κ.
"""

from typing import NamedTuple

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
    """Labels with the same K share their Legendre functions, which are made once for a block."""

    runs: Array
    """Of those functions: rows of K, l - K of the first, and their number; l rises by two."""
    recurrence: Array
    function: Array
    """Each line's place among them."""
    ends: Array
    """Where each label's lines end."""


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
    legendre = aligned_zeros(len(lines.recurrence), LANES)
    _gather(*points, *lines, chi, s, s[0].size, rows.start * s[0, 0].size, legendre)


def project(points: Points, lines: Lines, s: Array, rows: slice, size: int) -> Array:
    """The transpose of `gather`."""
    count = len(lines.function)
    out = np.zeros((rows.stop - rows.start, count, size + WIDTH))
    shapes = ((_BATCH, WIDTH), (len(lines.recurrence), _BATCH), (_BATCH,), (count, WIDTH))
    scratch = (aligned_zeros(*shape, LANES) for shape in shapes)
    _project(*points, *lines, s, s[0].size, rows.start * s[0, 0].size, *scratch, out)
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
def _legendre(
    runs: Array, recurrence: Array, cosine: Array, sine: Array, at: int, out: Array, first: int,
    step: int,
) -> None:  # fmt: skip
    """N_lK of one block, but for a constant, into the vectors first, first + step, … of `out`."""
    c, n = load(cosine, at), 0
    c2 = c * c
    for run in range(len(runs)):
        below, value = splat(0.0), c if item(runs, 3 * run + 1) else splat(1.0)
        for _ in range(item(runs, 3 * run)):
            value = value * load(sine, at)
        for _ in range(item(runs, 3 * run + 2)):
            store(out, (first + n * step) * LANES, value)
            factor = c2 * item(recurrence, 3 * n) + item(recurrence, 3 * n + 1)
            below, value, n = value, factor * value + below * item(recurrence, 3 * n + 2), n + 1


@compiled
def _gather(
    first_block: Array, cell: Array, filled: Array, place: Array, offset: Array, cosine: Array,
    sine: Array, runs: Array, recurrence: Array, function: Array, ends: Array, chi: Array,
    s: Array, stride: int, origin: int, legendre: Array,
) -> None:  # fmt: skip
    rows, lines, size = chi.shape
    for row in range(rows):
        for block in range(first_block[row], first_block[row + 1]):
            at, start, n = block * LANES, row * lines * size + item(cell, block), 0
            _legendre(runs, recurrence, cosine, sine, at, legendre, 0, 1)
            w = lagrange_lanes(load(offset, at))
            for label in range(len(ends)):
                value = splat(0.0)
                while n < item(ends, label):
                    low, high = w[0] * item(chi, start), w[MARGIN] * item(chi, start + MARGIN)
                    for k in range(1, MARGIN):
                        low = low + w[k] * item(chi, start + k)
                        high = high + w[MARGIN + k] * item(chi, start + MARGIN + k)
                    value = value + (low + high) * load(legendre, item(function, n) * LANES)
                    start, n = start + size, n + 1
                put(s, origin + label * stride, place, at, value)


# The numbers from index LANES - n on are n ones, then zeros.
_ONES_THEN_ZEROS = np.repeat([1.0, 0.0], LANES)


@compiled
def _project(
    first_block: Array, cell: Array, filled: Array, place: Array, offset: Array, cosine: Array,
    sine: Array, runs: Array, recurrence: Array, function: Array, ends: Array, s: Array,
    stride: int, origin: int, weights: Array, legendre: Array, values: Array, windows: Array,
    out: Array,
) -> None:  # fmt: skip
    """Stores are the bottleneck, so each line's ten sums stay in registers and slide along p.

    Scratch space: weights[block, k, lane], legendre[function, block, lane] and one label's
    values[block, lane] of a batch of blocks, and the windows[line, k, lane] between batches.
    """
    rows, lines, _ = out.shape
    for row in range(rows):
        finished, end = 0, first_block[row + 1]
        for batch in range(first_block[row], end, _BATCH):
            count, n = min(_BATCH, end - batch), 0
            for b in range(count):
                store_window(weights, b, lagrange_lanes(load(offset, (batch + b) * LANES)))
                _legendre(runs, recurrence, cosine, sine, (batch + b) * LANES, legendre, b, _BATCH)
            for label in range(len(ends)):
                for b in range(count):
                    mask = load(_ONES_THEN_ZEROS, LANES - item(filled, batch + b))
                    value = take(s, origin + label * stride, place, (batch + b) * LANES)
                    store(values, b * LANES, value * mask)
                while n < item(ends, label):
                    sums, i, b = load_window(windows, n), finished, 0
                    line, first = out[row, n], item(function, n) * _BATCH
                    while True:
                        while b < count and item(cell, batch + b) == i:
                            value = load(values, b * LANES) * load(legendre, (first + b) * LANES)
                            sums, b = plus_multiple(sums, value, load_window(weights, b)), b + 1
                        if b == count:
                            break
                        line[np.uintp(i)] = total(sums[0])
                        sums, i = sums[1:] + (splat(0.0),), i + 1  # noqa: RUF005 (for numba)
                    store_window(windows, n, sums)
                    n += 1
            finished = item(cell, batch + count - 1)
        for n in range(lines):
            for k in range(WIDTH):
                out[row, n, finished + k] = total(load(windows, (n * WIDTH + k) * LANES))
                store(windows, (n * WIDTH + k) * LANES, splat(0.0))
