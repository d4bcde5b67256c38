"""1D: for a separable potential χ(p, q) = Σ_n g_ln(p) f_n(q), and nothing is interpolated."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tbsolve.formulations.base import Formulation
from tbsolve.formulations.pair import SeparablePair
from tbsolve.numerics.angular import associated_legendre
from tbsolve.numerics.arrays import Array
from tbsolve.runtime.parallel import Team
from tbsolve.system.jacobi import shifted, shifted_sine
from tbsolve.system.recoupling import Side
from tbsolve.twobody.separable import SeparableTerm


class Vertex(NamedTuple):
    """What the labels κ of one K need."""

    labels: Array
    matrix: Array
    """[κ, l, channel]"""
    values: Array
    """g_ln(π) N_lK as [q, (l, n), (q', x)]"""


class Spectator(Formulation):
    @property
    def _separable(self) -> SeparableTerm:
        assert self.interaction.separable
        return self.interaction.separable

    @property
    def row_shape(self) -> tuple[int, int]:
        return len(self.basis), self._separable.rank

    def pair_operators(self, shift: float, team: Team) -> SeparablePair:
        with team.agreeing():
            self._pair = SeparablePair(self._separable, self.basis, self.p, shift)
        return self._pair

    def table_bytes(self, side: Side) -> float:
        projections = {label.K for label in side.labels}
        return 8 * len(projections) * len(set(self.basis.l)) * self._separable.rank

    def _form_factors(self, p: Array) -> Array:
        """As [l, n, …], in the pair operators' normalisation."""
        g = self._separable.form_factors(self._pair.waves, p)
        return g / self._pair.norms.reshape(*g.shape[:2], *[1] * p.ndim)

    def table(self, side: Side, q: Array, q_prime: Array) -> list[Vertex]:
        pi, cosine = shifted(q, q_prime, self.x, side.crossing.recoil)
        sine, waves = shifted_sine(q_prime, self.x, pi), self._pair.waves
        g = self._form_factors(pi)
        matrix = np.zeros((len(side.labels), waves[-1] + 1, len(self.basis)))
        for (run, l), row in zip(side.lines, side.matrix, strict=True):
            matrix[run.label, l] = row
        vertices = []
        for K in sorted({label.K for label in side.labels}):
            labels = np.flatnonzero([label.K == K for label in side.labels])
            values = g * associated_legendre(waves[-1], K, cosine, sine)[waves, None]
            values = values.reshape(-1, len(q), pi[0].size).transpose(1, 0, 2).copy()
            vertices.append(Vertex(labels, matrix[labels][:, waves], values))
        return vertices

    def gather(self, table: list[Vertex], chi: Array, s: Array, rows: slice) -> None:
        for labels, matrix, values in table:
            lines = (matrix @ chi[:, None]).reshape(len(chi), len(labels), -1)
            s[labels, rows] = (lines @ values).swapaxes(0, 1).reshape(-1, len(chi), *s.shape[2:])

    def project(self, table: list[Vertex], s: Array, rows: slice) -> Array:
        image = np.zeros((rows.stop - rows.start, *self.row_shape))
        for labels, matrix, values in table:
            flat = s[labels, rows].reshape(len(labels), len(image), -1).swapaxes(0, 1)
            lines = (flat @ values.swapaxes(1, 2)).reshape(len(image), -1, image.shape[2])
            image += matrix.reshape(-1, len(self.basis)).T @ lines
        return image

    @cached_property
    def _g(self) -> Array:
        """[channel, n, p] on the mesh, with the measure."""
        g = self._form_factors(self.p.points) * self.p.measure
        return g[np.searchsorted(self._pair.waves, self.basis.l)]

    def to_waves(self, chi: Array) -> Array:
        return np.einsum("qcn,cnp->qcp", chi, self._g)

    def channels_of(self, waves: Array) -> Array:
        # A fit that is weighted towards small p, where both are known best.
        test = self._g / (self.p.points**2 + self.interaction.momentum**2)
        dual = np.linalg.pinv(test @ self._g.swapaxes(1, 2), hermitian=True) @ test
        return np.einsum("qcp,cnp->qcn", waves, dual)
