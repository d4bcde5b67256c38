"""2D: the partial waves χ(p, q) of each channel.

The permutation's geometric factor splits into one factor for each side. For three bosons,

    G_ll'(q, q', x) / (π1^l π2^l') = √(2l+1) P_l(c1) · √(2l'+1) P_l'(c2),

where (π2, c2) at (q, q', x) is (π1, c1) at (q', q, x). So one table serves both passes:

    s_κ(q, q', x) = Σ_l N_lK(c) χ_lκ(π, q).
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tbsolve.formulations import passes
from tbsolve.formulations.base import Formulation
from tbsolve.numerics import stencils
from tbsolve.numerics.angular import legendre_recurrence, legendre_start
from tbsolve.numerics.arrays import Array
from tbsolve.system.jacobi import shifted, shifted_sine
from tbsolve.system.recoupling import Side


class Recoupling(NamedTuple):
    matrix: Array | None
    """[line, channel], with the constant that starts each run; None for the unit matrix."""
    reflection: Array
    """(-1)^l of each line."""
    lines: passes.Lines


class Table(NamedTuple):
    recoupling: Recoupling
    points: passes.Points


@lru_cache(maxsize=64)
def _recoupling(side: Side) -> Recoupling:
    starts = np.array([legendre_start(run.first, run.K) for run, _ in side.lines])
    matrix = starts[:, None] * side.matrix
    unit = matrix.shape[0] == matrix.shape[1] and np.allclose(matrix, np.eye(len(matrix)), 0, 1e-14)
    reflection = np.array([[(-1.0) ** l] for _, l in side.lines])
    return Recoupling(None if unit else matrix, reflection, _lines(side))


def _lines(side: Side) -> passes.Lines:
    lengths = {(run.K, run.first): run.length for run in sorted(side.runs, key=lambda r: r.length)}
    waves = {key: key[1] + 2 * np.arange(length) for key, length in lengths.items()}
    functions = [(K, l) for (K, _), ls in waves.items() for l in ls]
    return passes.Lines(
        np.array([(K, first - K, length) for (K, first), length in lengths.items()]),
        np.ascontiguousarray(
            np.vstack([legendre_recurrence(ls, K) for (K, _), ls in waves.items()])
        ),
        np.array([functions.index((run.K, l)) for run, l in side.lines]),
        np.cumsum(np.bincount([run.label for run, _ in side.lines])),
    )


class PartialWave(Formulation):
    @property
    def row_shape(self) -> tuple[int, int]:
        return len(self.basis), self.p.size

    def table_bytes(self, side: Side) -> float:
        per_point = 21 + 8 * any(run.K for run in side.runs)
        return per_point * (1 + 3 * self.p.size / (self.mesh.nq * self.mesh.nx))

    def table(self, side: Side, q: Array, q_prime: Array) -> Table:
        pi, cosine = shifted(q, q_prime, self.x, side.crossing.recoil)
        sine = shifted_sine(q_prime, self.x, pi) if any(run.K for run in side.runs) else None
        cell, offset = self.p.locate(pi)
        cell[pi > self.p.top] = -1
        return Table(_recoupling(side), passes.sort_points(cell, self.p.size, offset, cosine, sine))

    def gather(self, table: Table, chi: Array, s: Array, rows: slice) -> None:
        matrix, reflection, lines = table.recoupling
        chi = chi * (1 / self.p.measure)
        chi = stencils.padded(chi if matrix is None else matrix @ chi, reflection)
        passes.gather(table.points, lines, chi, s, rows)

    def project(self, table: Table, s: Array, rows: slice) -> Array:
        matrix, reflection, lines = table.recoupling
        y = stencils.folded(passes.project(table.points, lines, s, rows, self.p.size), reflection)
        y = y if matrix is None else matrix.T @ y
        y *= 1 / self.p.measure
        return y
