"""What the solver needs to know of a pair's force."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from tbsolve.numerics.arrays import Array
from tbsolve.numerics.grid import Grid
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

    attracts = True

    @abstractmethod
    def matrices(self, grid: Grid, waves: Array) -> Array:
        """√(w p²) V_l(p, p') √(w' p'²) as [l, p, p'], for ascending l."""

    @abstractmethod
    def arrays(self, grid: Grid, blocks: Sequence[Block]) -> dict[str, Array]:
        """Plain data from which `restored` rebuilds it, for momenta in the grid's range."""

    @classmethod
    @abstractmethod
    def restored(cls, data: dict[str, Array]) -> "Interaction": ...

    def block_of(self, wave: Wave) -> Block | None:
        """The waves that it couples to this one; None if it does not act there."""
        return central(wave)

    def blocks(self, grid: Grid, blocks: Sequence[Block]) -> list[Array]:
        """As `matrices`, with the axes [(l, p), (l', p')] for each block."""
        return list(self.matrices(grid, waves_of(blocks)))

    def acts_in(self, blocks: Sequence[Block]) -> bool:
        """False if it turns out to vanish in all of these."""
        return bool(blocks)

    def felt(self, distance: float, level: int = 0) -> "Interaction":
        """The part that a state so far below the threshold feels; it sets the mesh's scales."""
        return self

    def on_level(self, level: int, distance: float) -> "Interaction":
        """With the cuts that a mesh needs. They recede with the level: the estimate sees them."""
        return self

    def aligned(self, grid: Grid) -> Grid:
        """The grid, adjusted so that a jump in momentum space lies midway between two points."""
        return grid


def waves_of(blocks: Sequence[Block]) -> Array:
    return np.unique([l for block in blocks for l in block.ls])
