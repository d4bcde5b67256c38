"""One discretisation of the three-body problem."""

from dataclasses import dataclass

from numpy import pad

from tbsolve.numerics.arrays import Array
from tbsolve.numerics.grid import Grid, Rule
from tbsolve.numerics.quadrature import backward_rule
from tbsolve.system.channels import Basis
from tbsolve.system.particles import System

_WIDEST_VECTOR = 8


@dataclass(frozen=True)
class Mesh:
    system: System
    bases: tuple[Basis, ...]
    """The channels of each component."""
    p: tuple[Grid, ...]
    """Each component's own."""
    q: Grid
    nx: int
    """Points of the permutation's integral over x."""
    angles: int = 0
    """In 3D, points of the state's mesh on 0 < x < 1."""
    stage: int = 0
    """The stage of refinement whose cuts of the potential suit this mesh."""
    is_pinned: bool = False
    """Whether it has the user's numbers of points."""
    rows: tuple[Rule, ...] = ()
    """Each component's own momenta in place of `q`. All have the same number, so that a rank owns
    the same rows of each."""

    def q_of(self, component: int) -> Grid | Rule:
        return self.rows[component] if self.rows else self.q

    @property
    def nq(self) -> int:
        return self.q_of(0).size

    @property
    def rule(self) -> tuple[Array, Array]:
        """x and its weights, filled up with idle points to the width of any vector register."""
        x, weights = backward_rule(self.nx)
        idle = (0, max(_WIDEST_VECTOR - self.nx, 0))
        return pad(x, idle, "edge"), pad(weights, idle)

    @property
    def np(self) -> int:
        return max(grid.size for grid in self.p)

    @property
    def channels(self) -> int:
        return sum(map(len, self.bases))

    @property
    def lmax(self) -> int:
        return int(max(basis.l.max() for basis in self.bases))

    def __str__(self) -> str:
        return f"Np = {self.np}, Nq = {self.nq}, Nx = {self.nx}"
