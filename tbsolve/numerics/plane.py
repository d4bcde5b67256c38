"""Many functions on one mesh in p and q, at scattered points."""

import numpy as np

from tbsolve.numerics import stencils
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.grid import Grid
from tbsolve.numerics.jit import compiled
from tbsolve.numerics.simd import LANES, item, load, splat, store
from tbsolve.numerics.stencils import WIDTH


class Plane:
    def __init__(self, p: Grid, q: Grid, values: Array) -> None:
        """`values` is [q, function, p], padded for the stencils along both p and q."""
        self.p, self.q, self.count = p, q, values.shape[1]
        self.values = np.zeros((len(values), values.shape[2], -(-self.count // LANES) * LANES))
        self.values[..., : self.count] = values.swapaxes(1, 2)

    def __call__(self, p: Array, q: Array) -> Array:
        """As [function, point]; zero above either top."""
        (column, p_offset), (row, q_offset) = self.p.locate(p), self.q.locate(q)
        row[(p > self.p.top) | (q > self.q.top)] = -1
        weights = (np.array(stencils.lagrange(offset)) for offset in (q_offset, p_offset))
        out = np.zeros((len(p), self.values.shape[2]))
        _sample(row, column, *weights, self.values, out)
        return out[:, : self.count].T


@compiled
def _sample(
    row: Array, column: Array, q_weights: Array, p_weights: Array, values: Array, out: Array
) -> None:
    (_, size, width), points = values.shape, len(row)
    for point in range(points):
        for lane in range(0, width if row[point] >= 0 else 0, LANES):
            total = splat(0.0)
            for a in range(WIDTH):
                start, in_row = ((row[point] + a) * size + column[point]) * width + lane, splat(0.0)
                for b in range(WIDTH):
                    weight = item(p_weights, b * points + point)
                    in_row = in_row + load(values, start + b * width) * weight
                total = total + in_row * item(q_weights, a * points + point)
            store(out, point * width + lane, total)
