"""The eigenvalue η(E) that belongs to the wanted state: found by counting, then followed."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from tbsolve.formulations.kernel import Diagnosis, Kernel
from tbsolve.formulations.state import State
from tbsolve.numerics.arrays import Array
from tbsolve.solver.counting import DEGENERATE, Counter, Mode
from tbsolve.solver.eigen import Eigensolver, Slepc, followed, may_follow
from tbsolve.solver.shell import Shell

# These constants are arbitrary, unless they say otherwise.
GAP, HARD_CORE_GAP = 0.1, 3e-3
"""The Rayleigh quotient's error is the residual squared over a gap, taken as this at most."""
# A few Krylov steps follow a state over relative changes of the binding energy up to this, and
# gain this factor in the residual at most.
_NEARBY, _NEARBY_IF_EXCITED, _FOLLOWS_TO = 1e-2, 3e-4, 1e-2
# The least overlap with its start of a vector from those few steps, and from a whole solve.
_SAME_VECTOR, _SIMILAR_VECTOR = 0.999, 0.9
# A warm start gets this much of the pseudo-random vector, for the eigenvalues that it lacks.
_ADMIXTURE = 0.1
SAFE_FRACTION = 0.1
"""Eigenvalues keep their order while they move by less than this fraction of their distance."""


class Shortfall(NamedTuple):
    """Fewer eigenvalues exceed 1 than the state needs."""

    states: int
    eta: float
    """The largest of the other eigenvalues."""


@dataclass(frozen=True)
class Isolation:
    """What a count at the root has shown: how far the state's η is from all others."""

    separation: float = 0.0
    drift: float = inf
    """How far the eigenvalues move from mesh to mesh, summed since that count."""

    @property
    def keeps_order(self) -> bool:
        return self.drift < SAFE_FRACTION * self.separation


class Branch:
    """The physical eigenvalue with `rank` distinct ones above it. The owner calls `close`."""

    def __init__(
        self, kernel: Kernel, shell: Shell, eigensolver: Eigensolver, rank: int, self_bound: bool
    ) -> None:
        self.operators, self.shell, self.rank = kernel.operators, shell, rank
        self.counter = Counter(kernel, self.shell, eigensolver, self_bound)
        self._may_follow = isinstance(eigensolver, Slepc) and may_follow()
        self.mode: Mode | None = None
        """At the last energy."""
        self.separation = 0.0
        """Of its eigenvalue from all others, at the last count."""
        self.levels = 0
        """How many eigenvalues exceeded 1 then."""
        self._upper: list[Mode] = []

    def close(self) -> None:
        self.shell.close()

    def counted(self, energy: float, tolerance: float) -> Diagnosis | Shortfall:
        """Counts the eigenvalues from the top. Nothing that was found before enters."""
        self.operators.set_energy(energy)
        return self._by_rank(self.counter.pseudo_random, tolerance)

    def probable(self, energy: float, tolerance: float) -> Diagnosis | Shortfall:
        """As `counted`, but quicker and not certain: it starts from the last vectors."""
        if self.mode is None:
            return self.counted(energy, tolerance)
        self.operators.set_energy(energy)
        return self._by_rank(self._with_upper_modes(self.mode.vector), tolerance)

    def _with_upper_modes(self, start: Array) -> Array:
        """An eigensolver has to find those too."""
        if len(self._upper) == self.rank:
            return sum((mode.vector for mode in self._upper), start)
        return start + _ADMIXTURE * self.counter.pseudo_random

    def _by_rank(self, start: Array, tolerance: float) -> Diagnosis | Shortfall:
        count = self.counter.leading(start, self.rank + 1, tolerance)
        self.levels = count.levels
        if len(count.modes) <= self.rank:
            return Shortfall(count.levels, count.rest)
        self._upper, self.mode = count.modes[: self.rank], count.modes[self.rank]
        self.separation = count.separation(self.rank)
        return self.mode.diagnosis

    def levels_below(self, energy: float) -> int:
        """The number of distinct eigenvalues above 1, at an energy just above the state's."""
        self.operators.set_energy(energy)
        wanted, start = self.rank + 2, self.counter.pseudo_random
        while (found := self.counter.leading(start, wanted, DEGENERATE / 100).levels) >= wanted:
            wanted += 2
        return found

    def inherited(self, state: State, energy: float, tolerance: float) -> Diagnosis | None:
        """Follows a state from another mesh; None if no eigenvector is similar to it."""
        self.operators.set_energy(energy)
        start = self.shell.unit(self.operators.vector_of(state))
        return self._follow(start, tolerance, is_near=True)

    def followed(self, energy: float, tolerance: float) -> Diagnosis | Shortfall:
        """Follows the last eigenvector, which after a small step may still be good enough."""
        assert self.mode is not None
        (vector, last), change = self.mode, energy - self.operators.energy
        step = abs(change) / (self.operators.threshold - energy)
        self.operators.set_energy(energy)
        if step + last.residual <= tolerance:
            last = last._replace(eta=last.eta + last.slope * change, residual=last.residual + step)
            self.mode = Mode(vector, last)
            return last
        nearby = _NEARBY_IF_EXCITED if self.rank else _NEARBY
        is_near = step < nearby and tolerance > _FOLLOWS_TO * last.residual
        return self._follow(vector, tolerance, is_near) or self.counted(energy, tolerance)

    def _follow(self, start: Array, tolerance: float, is_near: bool) -> Diagnosis | None:
        def overlap(vector: Array) -> float:
            return abs(self.shell.dot(vector, start))

        vector = followed(self.shell, start, tolerance) if is_near and self._may_follow else None
        if vector is not None and overlap(vector) > _SAME_VECTOR:
            self.mode = self.counter.mode(vector)
            return self.mode.diagnosis
        count = self.counter.leading(self._with_upper_modes(start), self.rank + 1, tolerance)
        for mode in count.modes[::-1]:
            if overlap(mode.vector) > _SIMILAR_VECTOR:
                self.mode = mode
                return mode.diagnosis
        return None

    def normalised_state(self) -> Callable[[], State]:
        """This rank's rows are kept, and the whole state is gathered when all ranks call."""
        assert self.mode is not None
        vector, diagnosis = self.mode
        rows = [chi / np.sqrt(diagnosis.norm) for chi in self.operators.waves(vector)]
        mesh, energy, team = self.operators.mesh, self.operators.energy, self.operators.team

        def whole() -> State:
            # G0 is negative, so this makes the first channel of ψ positive at small momenta.
            sign = -1 if next(x for x in team.gather(rows[0][:1, 0, 0]) if len(x))[0] > 0 else 1
            return State(mesh, energy, tuple(team.stack(sign * chi) for chi in rows))

        return whole
