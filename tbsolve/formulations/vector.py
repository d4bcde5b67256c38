"""3D: χ(p, q, x) on a mesh in both momenta and in the angle between them.

The φ' integral of the 3D equation touches only the two-body factor. What remains of the
permutation is χ at the vectors (q⃗/2 + q⃗', q⃗), by interpolation in p and in the angle.
"""

from functools import cached_property

import numpy as np

from tbsolve.formulations.base import Formulation
from tbsolve.formulations.jacobi import RECOIL
from tbsolve.formulations.mesh import Mesh
from tbsolve.formulations.pair import MatrixPair, Pair
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.quadrature import even_legendre
from tbsolve.numerics.surface import Points, Surface
from tbsolve.runtime.parallel import Team
from tbsolve.twobody.interaction import Interaction
from tbsolve.twobody.local import LocalInteraction
from tbsolve.twobody.vector_form import yukawa_blocks


class Vector(Formulation):
    def make_pair(self, interaction: Interaction, shift: float, driver: str, team: Team) -> Pair:
        if not (isinstance(interaction, LocalInteraction) and len(interaction.yukawa_terms)):
            return super().make_pair(interaction, shift, driver, team)
        V = yukawa_blocks(interaction.yukawa_terms, self.mesh.p, self.mesh.channels, team)
        return MatrixPair(V[team.rank :: team.size], self.mesh, shift, driver, team)

    @staticmethod
    def shape(mesh: Mesh) -> tuple[int, int]:
        return mesh.angles, mesh.p.size

    @staticmethod
    def table_bytes(mesh: Mesh) -> float:
        return 20

    @cached_property
    def surface(self) -> Surface:
        return Surface(self.mesh.p, self.mesh.angles)

    @cached_property
    def _basis(self) -> Array:
        """The functions of x in which a rotationally invariant interaction is block-diagonal."""
        return even_legendre(self.mesh.angles, self.surface.x)[:, : self.mesh.channels].copy()

    @cached_property
    def _dual_basis(self) -> Array:
        return np.linalg.inv(even_legendre(self.mesh.angles, self.surface.x))[: self.mesh.channels]

    def table(self, q: Array) -> Points:
        """With q⃗ along z and q⃗' in the xz plane, the vector q⃗/2 + q⃗'."""
        q_prime = self.mesh.q.points[:, None]
        along = RECOIL * q[:, None, None] + q_prime * self.x
        across = q_prime * np.sqrt((1 - self.x) * (1 + self.x))
        length = np.sqrt(along**2 + across**2)
        return self.surface.points(length, np.arctan2(across, np.abs(along)))

    def gather(self, table: Points, chi: Array, s: Array) -> None:
        self.surface.gather(table, chi, 1 / self.mesh.p.measure, s)

    def scatter(self, table: Points, s: Array) -> Array:
        return self._basis.T @ self.surface.scatter(table, s, 1 / self.mesh.p.measure)

    def to_channels(self, chi: Array) -> Array:
        return self._dual_basis @ chi

    def from_channels(self, y: Array, factor: Array, out: Array) -> None:
        y *= factor
        np.matmul(self._basis, y, out=out)
