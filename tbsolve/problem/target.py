"""The dimer that a particle scatters on, and what is open at one energy."""

from dataclasses import dataclass
from math import sqrt

from tbsolve.errors import InputError, NoBoundState
from tbsolve.problem.dimers import DimerLevel, Dimers
from tbsolve.problem.problem import Problem
from tbsolve.system.channels import Basis

# Energies that are closer than this fraction of the target's count as equal; arbitrary.
_SAME = 1e-9


def pairs_in_words(problem: Problem) -> str:
    """Only the pairs that have a channel are asked for their dimers."""
    if len(problem.bases()) == len(problem.forces):
        return "pair"
    return f"pair with a channel at J = {problem.system.label}"


@dataclass(frozen=True)
class Target:
    level: DimerLevel
    levels: tuple[DimerLevel, ...]
    """All dimers, ascending."""
    size: float

    @classmethod
    def of(cls, problem: Problem, dimers: Dimers) -> "Target":
        """The dimer that -tb_dimer names, or else the lowest."""
        levels, wanted = dimers.levels(problem), problem.settings.dimer
        if not levels and not wanted:
            raise NoBoundState(
                f"no {pairs_in_words(problem)} binds, so there is no dimer to scatter on"
            )
        named = [one for one in levels if not wanted or one.name.lower() == wanted.lower()]
        if not named:
            names = ", ".join(one.name for one in levels) or "none"
            raise InputError(
                f"-tb_dimer {wanted}: no {pairs_in_words(problem)} has it; the dimers are {names}"
            )
        level = named[0]
        for force in problem.forces:
            if force.interaction.is_charged and (force.pair != level.pair or level.pair.copies > 1):
                raise InputError(
                    f"the projectile and the dimer feel the Coulomb force of {force.pair.name}, "
                    "which scatter cannot take; -tb_coulomb none leaves it out"
                )
        reach = 1 / problem.force(level.pair).interaction.momentum
        return cls(level, tuple(levels), max(sqrt(level.pair.jacobi.pair / -level.energy), reach))


@dataclass(frozen=True)
class Entrance:
    """A collision with the target. Energies are in the system's unit."""

    target: Target
    energy: float
    """Above the target."""
    total: float
    """Above breakup."""
    total_is_exact: bool = False
    """If not, each mesh counts `energy` from where it has the target."""

    @classmethod
    def above_target(cls, target: Target, energy: float) -> "Entrance":
        total = target.level.energy + energy
        return cls(target, energy, total, total > 0 and target.level.uncertainty < _SAME * energy)

    @classmethod
    def above_breakup(cls, target: Target, total: float) -> "Entrance":
        return cls(target, total - target.level.energy, total, True)

    @property
    def open_dimers(self) -> list[DimerLevel]:
        """The target, and then the others from the lowest up."""
        target = self.target.level
        others = (one for one in self.target.levels if one != target and one.energy < self.total)
        return [target, *others]

    @property
    def is_elastic(self) -> bool:
        """Whether only the target's own channels are open."""
        return self.total < 0 and len(self.open_dimers) == 1

    @property
    def next_threshold(self) -> float:
        """The lowest one that is closed; 0 above breakup too."""
        closed = (one.energy for one in self.target.levels if one not in self.open_dimers)
        return min(closed, default=0.0)

    def momentum(self, dimer: DimerLevel) -> float:
        """Of the third particle, beside an open dimer."""
        above = self.energy if dimer == self.target.level else self.total - dimer.energy
        return sqrt(above / dimer.pair.jacobi.spectator)

    def channels(self, dimer: DimerLevel, basis: Basis) -> list[slice]:
        """Each holds the dimer's waves, with one λ and I. At energy 0, λ is 0."""
        if basis.pair != dimer.pair or dimer.block not in basis.spans:
            return []
        span, waves = basis.spans[dimer.block], len(dimer.block.ls)
        return [
            slice(first, first + waves)
            for first in range(span.start, span.stop, waves)
            if self.energy or not basis.lambda_[first]
        ]

    def objection(self, problem: Problem) -> str | None:
        """Why this energy cannot be solved, if it cannot."""
        target = self.target.level
        thresholds = [(0.0, 0.0, "breakup into three particles opens")] + [
            (one.energy, one.uncertainty, f"the dimer {one.name} with l = {one.block.ls[0]} opens")
            for one in self.target.levels
            if one != target
        ]
        if self.energy < 0:
            return "must be at least 0"
        for energy, uncertainty, opening in thresholds:
            if (
                abs(self.total - energy)
                <= _SAME * -target.energy + uncertainty + target.uncertainty
            ):
                if not self.energy:
                    opening += ", which is as deep as the target"
                return f"lies on the threshold where {opening}; move a little away from it"
        if not self.energy and not self.is_elastic:
            return "lies on the target's threshold, with deeper dimers open; give a small energy"
        is_charged = problem.force(target.pair).interaction.is_charged
        if is_charged and (self.total > 0 or any(d.pair != target.pair for d in self.open_dimers)):
            return (
                f"the fragments would feel the Coulomb force of {target.pair.name}, which scatter "
                "cannot take; -tb_coulomb none leaves it out"
            )
        return None
