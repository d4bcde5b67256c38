"""Counting the levels below an energy.

As many physical eigenvalues η(E) of the kernel exceed 1 as there are levels below E. A Krylov
method sees only the symmetries that its start has a part in, and a kernel may have symmetries
that nobody has named. So every count starts from a pseudo-random vector.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tbsolve.formulations.base import Formulation
from tbsolve.formulations.kernel import Diagnosis, Kernel
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.grid import Grid
from tbsolve.solver.eigen import Eigenpair, Eigensolver
from tbsolve.solver.refinement import CoarseMeshFault
from tbsolve.solver.shell import Shell

# These constants are arbitrary, unless they say otherwise.
# Hard cores pile up eigenvalues near 1 whose Ψ = (1 + P)ψ vanishes; states have ⟨1 + P⟩ up to 3.
_LEAST_SYMMETRY = 0.2
_MOST_UNPHYSICAL = 12
# If W binds by itself, a spurious solution has a smaller ⟨1 + P⟩ than this. It may hide in a
# state's ψ, so this many more eigenvalues are computed.
_SPURIOUS_SYMMETRY, _SPURIOUS_PARTNERS = 1e-2, 2
DEGENERATE = 1e-7
"""Eigenvalues that are closer than this belong to one level, as when no force sees the spins."""
# The pseudo-random start has this many cosines along each of p and q.
_COSINES = 3


class SpuriousSpectrum(CoarseMeshFault):
    patience = 2


class Mode(NamedTuple):
    """An eigenvector of the kernel, and what one more application tells about it."""

    vector: Array
    diagnosis: Diagnosis


class Count(NamedTuple):
    modes: list[Mode]
    """One for each distinct physical eigenvalue, from the largest down."""
    rest: float
    """No other eigenvalue is larger than this."""

    @property
    def levels(self) -> int:
        """How many of the modes belong to levels below the energy."""
        return sum(mode.diagnosis.eta > 1 for mode in self.modes)

    def separation(self, rank: int) -> float:
        """The distance of one mode's eigenvalue from all others; 0 if it is not known."""
        etas = [np.inf, *(mode.diagnosis.eta for mode in self.modes), self.rest]
        return max(float(min(-np.diff(etas[rank : rank + 3]))), 0.0)


def _cosines(grid: Grid, momenta: Array, waves: Array, top: float) -> Array:
    """Smooth functions with about the same weight in each octave up to `top`: [wave, n, p]."""
    softened, top = np.hypot(momenta, grid.soft), max(top, 2 * grid.soft)
    angle = np.pi * np.log(softened / grid.soft) / np.log(top / grid.soft)
    envelope = (momenta / softened) ** waves[:, None] / softened**1.5 / (1 + (momenta / top) ** 4)
    return envelope[:, None] * np.cos(np.arange(_COSINES)[:, None] * angle)


def _pseudo_random(form: Formulation, q: Array, energy: float, seed: int) -> Array:
    """χ as [q, channel, p]. It has a part in every channel, and does not depend on the ranks."""
    basis, p, force = form.basis, form.p.points, form.interaction
    top = max(2 * force.momentum, 2 * np.sqrt(-energy / basis.pair.jacobi.pair))
    weights = np.random.default_rng(seed).normal(size=(len(basis), _COSINES, _COSINES))
    in_p, in_q = _cosines(form.p, p, basis.l, top), _cosines(form.mesh.q, q, basis.lambda_, top)
    chi = (in_q.swapaxes(1, 2) @ weights @ in_p).swapaxes(0, 1)
    return chi * np.sqrt(basis.pair.jacobi.free_energy(p, q[:, None, None]) - energy)


class Counter:
    def __init__(
        self, kernel: Kernel, shell: Shell, eigensolver: Eigensolver, self_bound: bool
    ) -> None:
        """`self_bound` says that W binds by itself, which adds solutions whose Ψ vanishes."""
        self.kernel, self.shell, self.eigensolver = kernel, shell, eigensolver
        self.self_bound = self_bound

    @cached_property
    def pseudo_random(self) -> Array:
        operators = self.kernel.operators
        waves = [
            _pseudo_random(form, operators.q[seed], operators.energy, seed)
            for seed, form in enumerate(operators.forms)
        ]
        return self.shell.unit(operators.vector(waves))

    def mode(self, vector: Array) -> Mode:
        with self.shell.tally.counting():
            return Mode(vector, self.kernel.diagnose(vector))

    def leading(self, start: Array, wanted: int, tolerance: float) -> Count:
        """The first `wanted` modes that a start leads to, or all that have η > 1."""
        sought = wanted + _SPURIOUS_PARTNERS * self.self_bound
        while True:
            pairs, rest = self.eigensolver(self.shell, start, sought, tolerance)
            distinct = _distinct(pairs[:sought])
            modes = self._physical(distinct)
            if len(modes) >= wanted:
                last = modes[-1].diagnosis.eta - DEGENERATE
                further = (pair.value.real for pair in pairs[sought:] if pair.value.real < last)
                return Count(modes, next(further, rest))
            if distinct[-1].value.real < 1:
                return Count(modes, max(p.value.real for p in distinct if p.value.real < 1))
            if len(distinct) - len(modes) >= _MOST_UNPHYSICAL:
                raise SpuriousSpectrum(
                    "unphysical eigenvalues hide the state; the mesh is too coarse"
                )
            sought += max(2, sought - len(distinct))

    def _physical(self, pairs: list[Eigenpair]) -> list[Mode]:
        real = [pair for pair in pairs if abs(pair.value.imag) <= 1e-6 * abs(pair.value)]
        modes = [self.mode(pair.vector) for pair in real]
        if self.self_bound:
            modes = self._without_spurious(modes)
        else:
            modes = [mode for mode in modes if mode.diagnosis.symmetry > _LEAST_SYMMETRY]
        rising = [mode for mode in modes if mode.diagnosis.slope > 0]
        # With repulsion, a complex pair can turn real above 1 without having crossed it. One
        # of the two then falls with E, and neither stands for a level.
        for _, falling in modes:
            if falling.slope <= 0 and falling.eta > 1 and rising:
                del rising[np.argmin([abs(mode.diagnosis.eta - falling.eta) for mode in rising])]
        return rising

    def _without_spurious(self, modes: list[Mode]) -> list[Mode]:
        """A state's ψ may be mostly a spurious vector, so those are projected out for the test."""
        spurious: list[Array] = []
        for mode in sorted(modes, key=lambda mode: mode.diagnosis.symmetry):
            rest = mode.vector - sum(self.shell.dot(x, mode.vector) * x for x in spurious)
            if mode.diagnosis.symmetry < _SPURIOUS_SYMMETRY * self.shell.dot(rest, rest):
                spurious.append(self.shell.unit(rest))
                modes = [other for other in modes if other is not mode]
        return modes


def _distinct(pairs: list[Eigenpair]) -> list[Eigenpair]:
    return [
        pair
        for n, pair in enumerate(pairs)
        if n == 0 or abs(pair.value - pairs[n - 1].value) > DEGENERATE * abs(pair.value)
    ]
