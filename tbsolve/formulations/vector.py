"""3D: χ(p, q, x) on a mesh in both momenta and in the angle between them; no spin, and 0⁺.

The φ' integral of the 3D equation touches only the two-body factor. What remains of the
permutation is χ at the vectors (π⃗, q⃗), by interpolation in p and in the angle. The parts of χ
that are even and odd in x are kept apart, each on 0 < x < 1; an identical pair has only one.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tbsolve.formulations.base import Formulation
from tbsolve.formulations.pair import MatrixPair, PairOperators
from tbsolve.numerics.angular import associated_legendre
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.surface import Points, Surface
from tbsolve.runtime.parallel import Team
from tbsolve.system.recoupling import Side
from tbsolve.twobody.vector_form import yukawa_blocks


class Table(NamedTuple):
    points: Points
    odd: Array
    """The factor that turns the interpolated even function into the odd part of χ."""


class Vector(Formulation):
    @cached_property
    def _parities(self) -> list[int]:
        return sorted(set(self.basis.l % 2))

    @property
    def row_shape(self) -> tuple[int, int]:
        return len(self._parities) * self.mesh.angles, self.p.size

    def pair_operators(self, shift: float, team: Team) -> PairOperators:
        local = self.interaction.local
        if self.interaction.is_charged or not (local and len(local.yukawa_terms)):
            return super().pair_operators(shift, team)
        V = yukawa_blocks(local.yukawa_terms, self.p, self.basis.l, team)
        return MatrixPair(list(V[team.rank :: team.size]), self.basis, self.p, shift, team)

    def table_bytes(self, side: Side) -> float:
        return 20 + 8 * self._parities[-1]

    @cached_property
    def surface(self) -> Surface:
        return Surface(self.p, self.mesh.angles)

    @cached_property
    def _legendre(self) -> tuple[Array, Array]:
        """[x, l] and its left inverse: in these functions the interaction is block-diagonal."""
        angles, x = self.mesh.angles, self.surface.x
        N = associated_legendre(2 * angles - 1, 0, x, x)
        full = np.zeros((len(self._parities), angles, 2 * angles))
        dual = np.zeros((2 * angles, *full.shape[:2]))
        for n, odd in enumerate(self._parities):
            full[n, :, odd::2], dual[odd::2, n] = N[odd::2].T, np.linalg.inv(N[odd::2].T)
        l = self.basis.l
        return full.reshape(-1, 2 * angles)[:, l].copy(), dual.reshape(2 * angles, -1)[l]

    def _saturated(self, p: Array) -> Array:
        """Odd in p, like χ's odd part, and flat at large p."""
        return p / np.hypot(p, self.p.soft)

    def table(self, side: Side, q: Array, q_prime: Array) -> Table:
        """With q⃗ along z and q⃗' in the xz plane, the vector π⃗."""
        along = side.crossing.recoil * q[:, None, None] + q_prime[:, None] * self.x
        across = q_prime[:, None] * np.sqrt((1 - self.x) * (1 + self.x))
        length = np.sqrt(along**2 + across**2)
        points = self.surface.points(length, np.arctan2(across, np.abs(along)))
        if not self._parities[-1]:
            return Table(points, np.empty(0))
        # The last row of the matrix belongs to an odd l, and holds the sign of them all.
        return Table(points, side.matrix[-1].sum() * along / length * self._saturated(length))

    def gather(self, table: Table, chi: Array, s: Array, rows: slice) -> None:
        s, angles, factor = s[0, rows], self.mesh.angles, 1 / self.p.measure
        if 0 in self._parities:
            self.surface.gather(table.points, np.ascontiguousarray(chi[:, :angles]), factor, s)
        if 1 in self._parities:
            even, values = chi[:, -angles:] / self.surface.x[:, None], np.empty(s.shape)
            self.surface.gather(table.points, even, factor / self._saturated(self.p.points), values)
            s[:] = values * table.odd + (s if 0 in self._parities else 0)

    def project(self, table: Table, s: Array, rows: slice) -> Array:
        s, factor, parts = s[0, rows], 1 / self.p.measure, []
        if 0 in self._parities:
            parts.append(self.surface.project(table.points, s, factor))
        if 1 in self._parities:
            factor = factor / self._saturated(self.p.points)
            even = self.surface.project(table.points, s * table.odd, factor)
            parts.append(even / self.surface.x[:, None])
        return self._legendre[0].T @ (parts[0] if len(parts) == 1 else np.hstack(parts))

    def to_channels(self, chi: Array) -> Array:
        return self._legendre[1] @ chi

    def from_channels(self, y: Array, factor: Array, out: Array) -> None:
        y *= factor
        np.matmul(self._legendre[0], y, out=out)
