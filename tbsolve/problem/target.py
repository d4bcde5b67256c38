"""The dimer that a particle scatters on, and the energy up to which scattering is elastic."""

from dataclasses import dataclass
from math import sqrt

from tbsolve.errors import InputError, NoBoundState
from tbsolve.problem.dimers import Dimers
from tbsolve.problem.problem import Problem
from tbsolve.system.channels import Basis, Block
from tbsolve.system.particles import Pair

# Levels that are closer than this fraction of the dimer's energy count as equal; arbitrary.
_DEGENERATE = 1e-7


@dataclass(frozen=True)
class Target:
    """Energies are in the system's unit."""

    pair: Pair
    block: Block
    E2: float
    next_threshold: float
    opening: str
    """What opens there."""
    doubt: float
    """The uncertainty of next_threshold - E2."""
    size: float

    @classmethod
    def of(cls, problem: Problem, dimers: Dimers) -> "Target":
        pair = dimers.lowest
        if pair is None or dimers.of_pair[pair].energy is None:
            raise NoBoundState("no pair binds, so there is no dimer to scatter on")
        for force in problem.forces:
            if force.interaction.is_charged and (force.pair != pair or pair.copies > 1):
                raise InputError(
                    f"the projectile and the dimer feel the Coulomb force of {force.pair.name}, "
                    "which scatter cannot take; -tb_coulomb none leaves it out"
                )
        target, *others = dimers.levels(problem)
        threshold, opening, uncertainty = 0.0, "breakup into three particles", 0.0
        if others:
            threshold, uncertainty = others[0].energy, others[0].uncertainty
            opening = f"a {others[0].pair.name} dimer with l = {others[0].block.ls[0]}"
        if threshold - target.energy < _DEGENERATE * -target.energy + uncertainty:
            raise InputError(
                f"the next threshold is at energy 0: {opening} is as deep as the target"
            )
        dimer = dimers.of_pair[pair]
        size = max(1 / sqrt(-dimer.threshold), 1 / problem.force(pair).interaction.momentum)
        uncertainty += target.uncertainty
        return cls(pair, dimer.block, target.energy, threshold, opening, uncertainty, size)

    def open_channels(self, basis: Basis, energy: float) -> list[slice]:
        """Each holds the dimer's waves, with one λ and I. At energy 0, λ is 0."""
        span, waves = basis.spans.get(self.block, slice(0, 0)), len(self.block.ls)
        return [
            slice(first, first + waves)
            for first in range(span.start, span.stop, waves)
            if energy or not basis.lambda_[first]
        ]
