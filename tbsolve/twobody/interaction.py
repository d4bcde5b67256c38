"""What the solver needs to know of a potential."""

from abc import ABC, abstractmethod

from tbsolve.numerics.arrays import Array
from tbsolve.numerics.grid import Grid


class Interaction(ABC):
    """A potential in units with ħ²/m = 1, and the scales that it sets."""

    momentum: float
    """The inverse range."""

    stretch = 0.0
    knee = 1.0
    """The extra mesh density that it needs, as in `Grid`."""

    hard_core = False

    core_radius = 0.0
    """Of an opaque core, if there is one."""

    @abstractmethod
    def matrices(self, grid: Grid, waves: Array) -> Array:
        """√(w p²) V_l(p, p') √(w' p'²) as [l, p, p'], for ascending even l."""

    @abstractmethod
    def arrays(self, grid: Grid, waves: Array) -> dict[str, Array]:
        """Plain data from which `restored` rebuilds it, for momenta in the grid's range."""

    def acts_in(self, waves: Array) -> bool:
        """False if it vanishes in all of these waves."""
        return True

    def felt(self, distance: float) -> "Interaction":
        """The part that a state so far below the threshold feels; it sets the mesh's scales."""
        return self

    def on_level(self, level: int, distance: float) -> "Interaction":
        """With the cuts that a mesh needs. They recede with the level: the estimate sees them."""
        return self

    def aligned(self, grid: Grid) -> Grid:
        """The grid, adjusted so that a jump in momentum space lies midway between two points."""
        return grid
