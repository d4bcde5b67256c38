"""One discretisation of the three-body problem."""

from dataclasses import dataclass

from tbsolve.numerics.grid import Grid


@dataclass(frozen=True)
class Mesh:
    p: Grid
    q: Grid
    nx: int
    """Points of the permutation's integral over x."""
    channels: int
    """The interaction acts in l = 0, 2, …, 2(channels - 1)."""
    angles: int = 0
    """In 3D, points of the state's mesh on 0 < x < 1."""
    level: int = 0
    """The level of refinement whose cuts of the potential suit this mesh."""

    def __str__(self) -> str:
        return f"Np = {self.p.size}, Nq = {self.q.size}, Nx = {self.nx}"
