"""1D: for a separable potential χ_l(p, q) = g_l(p) F_l(q), and nothing is interpolated."""

from functools import cached_property

import numpy as np

from tbsolve.formulations.base import Formulation
from tbsolve.formulations.jacobi import partial_waves, shifted
from tbsolve.formulations.mesh import Mesh
from tbsolve.formulations.pair import SeparablePair
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.quadrature import even_legendre
from tbsolve.runtime.parallel import Team
from tbsolve.twobody.interaction import Interaction
from tbsolve.twobody.separable import SeparableInteraction


class Spectator(Formulation):
    pair: SeparablePair

    def make_pair(
        self, interaction: Interaction, shift: float, driver: str, team: Team
    ) -> SeparablePair:
        assert isinstance(interaction, SeparableInteraction)
        self.interaction = interaction
        with team.agreeing():
            return SeparablePair(interaction, self.mesh, shift)

    @staticmethod
    def shape(mesh: Mesh) -> tuple[int, int]:
        return mesh.channels, 1

    @staticmethod
    def table_bytes(mesh: Mesh) -> float:
        return 8 * mesh.channels

    def table(self, q: Array) -> Array:
        """g_l(π1) √(2l+1) P_l(c1) as [q, (q', x), l]"""
        channels = self.mesh.channels
        pi1, c1 = shifted(q, self.mesh.q.points, self.x)
        g = np.moveaxis(self.interaction.form_factors(partial_waves(channels), pi1), 0, -1)
        table = g / self.pair.norms * even_legendre(channels, c1)
        return np.ascontiguousarray(table).reshape(len(q), -1, channels)

    def gather(self, table: Array, chi: Array, s: Array) -> None:
        np.matmul(table, chi, out=s.reshape(len(s), -1, 1))

    def scatter(self, table: Array, s: Array) -> Array:
        return (s.reshape(len(s), 1, -1) @ table).transpose(0, 2, 1)

    @cached_property
    def _g(self) -> Array:
        """The pair's form factors on the mesh in p."""
        g = self.interaction.form_factors(partial_waves(self.mesh.channels), self.mesh.p.points)
        return g * self.mesh.p.measure / self.pair.norms[:, None]

    def to_waves(self, chi: Array) -> Array:
        return chi * self._g

    def channels_of(self, waves: Array) -> Array:
        # Weighted towards small p, where both are known best.
        test = self._g / (self.mesh.p.points**2 + self.interaction.momentum**2)
        return ((waves * test).sum(axis=2) / ((self._g * test).sum(axis=1) + 1e-300))[..., None]
