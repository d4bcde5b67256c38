"""What a formulation provides."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from tbsolve.formulations.jacobi import partial_waves
from tbsolve.formulations.mesh import Mesh
from tbsolve.formulations.pair import MatrixPair, Pair
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.quadrature import backward_rule
from tbsolve.runtime.parallel import Team
from tbsolve.twobody.interaction import Interaction


class Formulation(ABC):
    """A representation of χ = (E - H0)ψ in one row of q, and the two passes of P over it.

    Amplitudes have the axes [q, *row_shape] and carry the measure √(w q²) √(w p²).
    "Channels" are the same amplitudes in the basis in which `pair` acts.
    """

    row_shape: tuple[int, int]
    pair: Pair

    def __init__(
        self, interaction: Interaction, mesh: Mesh, shift: float, driver: str, team: Team
    ) -> None:
        self.mesh = mesh
        self.x = backward_rule(mesh.nx)[0]
        self.row_shape = self.shape(mesh)
        self.pair = self.make_pair(interaction, shift, driver, team)

    def make_pair(self, interaction: Interaction, shift: float, driver: str, team: Team) -> Pair:
        waves = partial_waves(self.mesh.channels)[team.rank :: team.size]
        with team.agreeing():
            V = interaction.matrices(self.mesh.p, waves) if len(waves) else np.empty(0)
        return MatrixPair(V, self.mesh, shift, driver, team)

    @staticmethod
    @abstractmethod
    def shape(mesh: Mesh) -> tuple[int, int]:
        """The unknowns of one row."""

    @staticmethod
    @abstractmethod
    def table_bytes(mesh: Mesh) -> float:
        """The size of `table` per point (q, q', x)."""

    @abstractmethod
    def table(self, q: Array) -> Any:
        """What both passes need to know about these rows; it does not depend on E."""

    @abstractmethod
    def gather(self, table: Any, chi: Array, s: Array) -> None:
        """s(q, q', x) = χ at the pair momentum q⃗/2 + q⃗' and the spectator momentum q⃗."""

    @abstractmethod
    def scatter(self, table: Any, s: Array) -> Array:
        """The transpose of `gather`, in channels."""

    def to_channels(self, chi: Array) -> Array:
        return chi

    def from_channels(self, y: Array, factor: Array, out: Array) -> None:
        """out = the amplitude of y·factor; y may be overwritten."""
        np.multiply(y, factor, out=out)

    def to_waves(self, chi: Array) -> Array:
        """Partial waves [q, l, p], with the measure."""
        return self.to_channels(chi)

    def channels_of(self, waves: Array) -> Array:
        return waves
