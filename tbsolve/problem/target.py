"""The dimer that a particle scatters on, and the energies at which it stays what it is."""

from dataclasses import dataclass
from math import sqrt

from tbsolve.errors import InputError, NoBoundState
from tbsolve.problem.dimers import Dimers
from tbsolve.problem.problem import Problem
from tbsolve.system.channels import Basis, Block
from tbsolve.system.particles import Pair
from tbsolve.twobody.charged import Charged
from tbsolve.twobody.dimer import bound_levels

# Levels that are closer than this share of the dimer's energy cannot be told apart.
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
    """The error of the gap to it."""
    size: float

    @classmethod
    def of(cls, problem: Problem, dimers: Dimers) -> "Target":
        pair = dimers.lowest
        if pair is None or dimers.of_pair[pair].energy is None:
            raise NoBoundState("no pair binds, so there is no dimer to scatter on")
        for force in problem.forces:
            if isinstance(force.interaction, Charged) and (force.pair != pair or pair.copies > 1):
                raise InputError(
                    f"the projectile and the dimer feel the Coulomb force of {force.pair.name}, "
                    "which scatter cannot take; -tb_coulomb none leaves it out"
                )
        dimer = dimers.of_pair[pair]
        E2, others = (
            pair.jacobi.pair * dimer.threshold,
            [(0.0, "breakup into three particles", 0.0)],
        )
        for own, lowest in dimers.of_pair.items():
            levels = bound_levels(problem.force(own).interaction, problem.blocks(own), lowest)
            # Their mesh is less accurate than the pair's lowest level is known.
            miss = lowest.threshold - levels[0][0] if levels else 0.0
            for n, (energy, block) in list(enumerate(levels))[own == pair :]:
                doubt = lowest.errors[0] + 2 * abs(miss) * (n > 0)
                what = f"a {own.name} dimer with l = {block.ls[0]}"
                others.append((own.jacobi.pair * (energy + miss), what, own.jacobi.pair * doubt))
        threshold, opening, doubt = min(others)
        if threshold - E2 < _DEGENERATE * -E2 + doubt:
            raise InputError(
                f"the next threshold is at energy 0: {opening} is as deep as the target"
            )
        size = max(1 / sqrt(-dimer.threshold), 1 / problem.force(pair).interaction.momentum)
        return cls(
            pair,
            dimer.block,
            E2,
            threshold,
            opening,
            doubt + pair.jacobi.pair * dimer.errors[0],
            size,
        )

    def open_channels(self, basis: Basis, energy: float) -> list[slice]:
        """Each holds the dimer's waves, with one λ and I. At energy 0, λ is 0."""
        span, waves = basis.spans.get(self.block, slice(0, 0)), len(self.block.ls)
        return [
            slice(first, first + waves)
            for first in range(span.start, span.stop, waves)
            if energy or not basis.lambda_[first]
        ]
