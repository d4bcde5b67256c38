"""Lagrange interpolation on sliding stencils of a uniform mesh."""

from math import prod
from typing import Any

import numpy as np

from tbsolve.numerics.arrays import Array
from tbsolve.numerics.jit import inlined
from tbsolve.numerics.simd import LANES, store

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


@inlined
def store_weights(y: Any, weights: Array, first: int) -> None:
    """The ten vectors of `lagrange`, from the flat index `first` on."""
    w = lagrange_lanes(y)
    for k in range(WIDTH):
        store(weights, first + k * LANES, w[k])


def locate(position: Array) -> tuple[Array, Array]:
    """The stencil's first index in the padded array, and the offset from its centre.

    Node i of the mesh lies at position i + ½.
    """
    cell = np.rint(position)
    return cell.astype(np.int32), position - cell


def padded(values: Array) -> Array:
    """Extends the last axis: evenly through zero, and by zeros above the top."""
    out = np.empty((*values.shape[:-1], values.shape[-1] + WIDTH))
    out[..., MARGIN:-MARGIN] = values
    out[..., -MARGIN:] = 0
    out[..., :MARGIN] = out[..., WIDTH - 1 : MARGIN - 1 : -1]
    return out


def folded(values: Array) -> Array:
    """The transpose of `padded`; overwrites its argument."""
    values[..., MARGIN : 2 * MARGIN] += values[..., MARGIN - 1 :: -1]
    return values[..., MARGIN:-MARGIN]
