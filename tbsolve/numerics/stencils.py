"""Lagrange interpolation on sliding stencils of a uniform mesh."""

from math import prod
from typing import Any

import numpy as np

from tbsolve.numerics.arrays import Array
from tbsolve.numerics.jit import inlined
from tbsolve.numerics.simd import LANES, load, store

WIDTH = 10
MARGIN = WIDTH // 2

_C0, _C1, _C2, _C3, _C4 = (
    1 / prod((j + 0.5) ** 2 - (m + 0.5) ** 2 for m in range(MARGIN) if m != j) / (2 * j + 1)
    for j in range(MARGIN)
)


def lagrange(y: Any) -> tuple[Any, ...]:
    """Weights of the nodes -4.5, -3.5, …, 4.5 at y, for arrays and for SIMD lanes."""
    y2 = y * y
    d0, d1, d2, d3, d4 = y2 - 0.25, y2 - 2.25, y2 - 6.25, y2 - 12.25, y2 - 20.25
    inner, outer = d0 * d1, d3 * d4
    inner2, outer2 = inner * d2, outer * d2
    e0, e1, e2 = d1 * outer2 * _C0, d0 * outer2 * _C1, inner * outer * _C2
    e3, e4 = inner2 * d4 * _C3, inner2 * d3 * _C4
    return (
        e4 * (4.5 - y), e3 * (3.5 - y), e2 * (2.5 - y), e1 * (1.5 - y), e0 * (0.5 - y),
        e0 * (0.5 + y), e1 * (1.5 + y), e2 * (2.5 + y), e3 * (3.5 + y), e4 * (4.5 + y),
    )  # fmt: skip


lagrange_lanes = inlined(lagrange)


# A window is a tuple of ten vectors, one for each node. Unlike an array, it lives in registers.
Window = tuple[Any, ...]


@inlined
def load_window(windows: Array, index: int) -> Window:
    at = index * WIDTH * LANES
    return (
        load(windows, at), load(windows, at + LANES),
        load(windows, at + 2 * LANES), load(windows, at + 3 * LANES),
        load(windows, at + 4 * LANES), load(windows, at + 5 * LANES),
        load(windows, at + 6 * LANES), load(windows, at + 7 * LANES),
        load(windows, at + 8 * LANES), load(windows, at + 9 * LANES),
    )  # fmt: skip


@inlined
def store_window(windows: Array, index: int, w: Window) -> None:
    for k in range(WIDTH):
        store(windows, (index * WIDTH + k) * LANES, w[k])


@inlined
def plus_multiple(a: Window, v: Any, w: Window) -> Window:
    return (
        a[0] + v * w[0], a[1] + v * w[1], a[2] + v * w[2], a[3] + v * w[3], a[4] + v * w[4],
        a[5] + v * w[5], a[6] + v * w[6], a[7] + v * w[7], a[8] + v * w[8], a[9] + v * w[9],
    )  # fmt: skip


def locate(position: Array) -> tuple[Array, Array]:
    """The stencil's first index in the padded array, and the offset from its centre.

    Node i of the mesh lies at position i + ½.
    """
    cell = np.rint(position)
    return cell.astype(np.int32), position - cell


def padded(values: Array, reflection: Array | float = 1.0) -> Array:
    """Extends the last axis: through zero with the sign `reflection`, and by zeros at the top."""
    out = np.empty((*values.shape[:-1], values.shape[-1] + WIDTH))
    out[..., MARGIN:-MARGIN] = values
    out[..., -MARGIN:] = 0
    out[..., :MARGIN] = reflection * out[..., WIDTH - 1 : MARGIN - 1 : -1]
    return out


def folded(values: Array, reflection: Array | float = 1.0) -> Array:
    """The transpose of `padded`; overwrites its argument."""
    values[..., MARGIN : 2 * MARGIN] += reflection * values[..., MARGIN - 1 :: -1]
    return values[..., MARGIN:-MARGIN]
