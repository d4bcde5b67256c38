"""A preset's potential in other units."""

from collections.abc import Callable
from typing import Any, NamedTuple

from tbsolve.numerics.arrays import Array
from tbsolve.potentials.families import yukawa
from tbsolve.potentials.kinds import (
    ChannelPotential,
    LocalPotential,
    NucleonPotential,
    Potential,
    SeparablePotential,
    YukawaSum,
)


class Conversion(NamedTuple):
    """The old units, measured in the new ones."""

    energy: float
    length: float

    @property
    def hbar2m(self) -> float:
        return self.energy * self.length**2

    def radial(self, V: Callable[..., Any]) -> Callable[..., Any]:
        """For a function whose first argument is r."""
        return lambda r, *waves: self.energy * V(r / self.length, *waves)

    def of(self, V: Potential | NucleonPotential) -> Potential | NucleonPotential:
        match V:
            case YukawaSum(terms=terms):
                return yukawa(
                    [self.energy * self.length * strength for strength, _ in terms],
                    [inverse_range / self.length for _, inverse_range in terms],
                )
            case LocalPotential(function):
                return LocalPotential(self.radial(function))
            case SeparablePotential(g, float(strength)) if callable(g):
                # g keeps its old units: Yamaguchi's has another dimension in each wave.
                def form_factor(l: int, p: Array) -> Any:
                    return g(l, p * self.length)

                return SeparablePotential(form_factor, self.energy * self.length**3 * strength)
            case NucleonPotential(of_pair, coulomb):
                return NucleonPotential(
                    lambda pair: ChannelPotential(self.radial(of_pair(pair).function)),
                    self.radial(coulomb) if coulomb else None,
                )
        raise NotImplementedError(f"no preset is a {type(V).__name__} of this form")
