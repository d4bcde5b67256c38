"""What the solver needs to know of a pair's force."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from tbsolve.numerics.arrays import Array
from tbsolve.numerics.grid import Grid
from tbsolve.numerics.panels import Panels
from tbsolve.system.channels import Block, Wave, central


class Interaction(ABC):
    """A potential divided by the pair's ħ²/2μ, so that H2 = p² + V, and the scales that it sets."""

    kind: str
    """Its name in a file."""

    momentum: float
    """The inverse range."""

    stretch = 0.0
    knee = 1.0
    """The extra mesh density that it needs, as in `Grid`."""

    hard_core = False
    core_radius = 0.0
    """Of an opaque core, if there is one."""

    breaks: tuple[float, ...] = ()
    """The momenta at which it jumps, has a kink or is steep."""

    attracts = True
    coulomb = 0.0
    """r·V at large r."""

    is_charged = False

    @property
    def local(self) -> Any:
        """The force without Coulomb, if that is one function of r for all waves; else None."""
        return None

    @property
    def separable(self) -> Any:
        """The whole force, if it is separable; else None."""
        return None

    @abstractmethod
    def block_of(self, wave: Wave) -> Block | None:
        """The waves that it couples to this one; None if it does not act there."""

    @abstractmethod
    def blocks(self, grid: Any, blocks: Sequence[Block]) -> list[Array]:
        """√(w p²) V_ll'(p, p') √(w' p'²) as [(l, p), (l', p')], on a grid or on its `rule`."""

    @abstractmethod
    def arrays(self, grid: Grid, blocks: Sequence[Block]) -> dict[str, Array]:
        """Plain data from which `restored` rebuilds it, for momenta in the grid's range."""

    @classmethod
    @abstractmethod
    def restored(cls, data: dict[str, Array]) -> "Interaction": ...

    def adopt_scales(self, other: "Interaction") -> None:
        for name in ("momentum", "stretch", "knee", "hard_core", "core_radius", "breaks"):
            setattr(self, name, getattr(other, name))

    @property
    def is_radial(self) -> bool:
        """Whether it is one function of r for all waves."""
        return False

    def __call__(self, r: Array) -> Array:
        """V(r), if it is radial."""
        raise NotImplementedError

    def radial_parts(self) -> list[Panels]:
        """r·V of its lowest waves, if it is local: their jumps and kinks slow a mesh down."""
        return []

    def couples(self, waves: Sequence[Wave]) -> bool:
        """Whether it has a tensor part."""
        return any(len(block.ls) > 1 for block in map(self.block_of, waves) if block)

    def depends_on_j(self, waves: Sequence[Wave]) -> bool:
        return False

    def acts_in(self, blocks: Sequence[Block]) -> bool:
        """False if it turns out to vanish in all of these."""
        return bool(blocks)

    def faded(self, distance: float, level: int = 0) -> "Interaction":
        """The part that a state so far below the threshold feels; it sets the mesh's scales."""
        return self

    def outlasts(self, binding: float) -> bool:
        """Whether it has a tail, other than Coulomb's, that reaches beyond such a state."""
        return self.faded(binding) is not self

    def at_stage(self, level: int, distance: float) -> "Interaction":
        """With the cuts that a mesh needs. They recede with the level: the estimate sees them."""
        return self

    def aligned(self, grid: Grid) -> Grid:
        """The grid, adjusted so that a jump in momentum space lies midway between two points."""
        return grid

    def rule(self, grid: Grid) -> Any:
        """For two-body integrals over the grid's range."""
        return self.aligned(grid)


class Central(Interaction):
    """It depends on l alone."""

    @abstractmethod
    def matrices(self, grid: Any, waves: Array) -> Array:
        """As `blocks`, with the axes [l, p, p'], for ascending l."""

    def block_of(self, wave: Wave) -> Block:
        return central(wave)

    def blocks(self, grid: Any, blocks: Sequence[Block]) -> list[Array]:
        return list(self.matrices(grid, waves_of(blocks)))


def waves_of(blocks: Sequence[Block]) -> Array:
    return np.unique([l for block in blocks for l in block.ls])
