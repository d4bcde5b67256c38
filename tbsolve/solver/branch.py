"""The eigenvalue η(E) that belongs to the wanted state."""

from typing import NamedTuple

import numpy as np

from tbsolve.errors import NotConverged
from tbsolve.formulations.kernel import Diagnosis
from tbsolve.formulations.state import State
from tbsolve.numerics.arrays import Array
from tbsolve.solver.eigen import Eigenpair, Eigensolver
from tbsolve.solver.petsc import Shell

# Hard cores pile up eigenvalues near 1 whose Ψ = (1 + P)ψ vanishes. Boson states have
# ⟨1 + P⟩ of 1 to 3.
_BOSONIC = 0.2
_MOST_UNPHYSICAL = 12


class SpuriousSpectrum(NotConverged):
    """A fault of one coarse mesh, which the next one may lack."""


class Shortfall(NamedTuple):
    """Fewer eigenvalues exceed 1 than the state needs."""

    states: int
    eta: float
    """The largest of the other eigenvalues."""


class Branch:
    """State n is where the (n+1)-th physical eigenvalue crosses 1."""

    def __init__(
        self, shell: Shell, eigensolver: Eigensolver, state: int, warm: State | None
    ) -> None:
        self.shell, self.kernel, self.eigensolver = shell, shell.kernel, eigensolver
        self.state, self._warm = state, warm
        self.vector: Array | None = None
        self._start: Array | None = None
        self.states = 0
        """How many physical eigenvalues exceeded 1 in the last solve."""
        self.rank = -1
        """How many physical eigenvalues lay above the one that was last returned."""

    def _first_vector(self) -> Array:
        mesh, rows = self.kernel.mesh, self.kernel.rows
        p, q = mesh.p.points, mesh.q.points[rows]
        waves = np.zeros((len(q), mesh.channels, len(p)))
        # Smooth and without nodes, like the paper's trial function, on this problem's scales.
        waves[:, 0] = (
            1 / (mesh.q.soft**2 + q[:, None] ** 2) ** 2 / (1 + (p / mesh.p.top) ** 2 * 1e3)
        )
        trial = self.shell.unit(self.kernel.vector(waves))
        if self._warm is None:
            return trial
        known = self._warm.on(p, q)[:, : mesh.channels]
        waves[:, : known.shape[1]] = known
        # An excited state is counted from the top, so the states above it must be found too.
        return self.shell.unit(self.kernel.vector(waves)) + (0.1 if self.state else 0) * trial

    def _physical(self, pair: Eigenpair) -> Diagnosis | None:
        if abs(pair.value.imag) > 1e-6 * abs(pair.value):
            return None
        diagnosis = self.shell.diagnose(pair.vector)
        return diagnosis if diagnosis.symmetry > _BOSONIC and diagnosis.slope > 0 else None

    def by_rank(self, energy: float, tolerance: float) -> Diagnosis | Shortfall:
        """Counts physical eigenvalues from the top."""
        return self._solve(energy, tolerance, follow=False)

    def by_overlap(self, energy: float, tolerance: float) -> Diagnosis | Shortfall:
        """Follows the last eigenvector, which after a small step may still be good enough."""
        assert self.vector is not None
        step = abs(energy - self.kernel.energy) / (self.kernel.pair.threshold - energy)
        if step < 10 * tolerance:
            self.kernel.set_energy(energy)
            diagnosis = self.shell.diagnose(self.vector)
            if diagnosis.residual <= tolerance:
                return diagnosis
        return self._solve(energy, tolerance, follow=True)

    def _solve(self, energy: float, tolerance: float, follow: bool) -> Diagnosis | Shortfall:
        self.kernel.set_energy(energy)
        start = self._first_vector() if self._start is None else self._start
        count = self.state + 1
        while True:
            pairs = self.eigensolver(self.shell, start, count, tolerance)[:count]
            found = [(pair, self._physical(pair)) for pair in pairs]
            physical = [(pair.vector, diagnosis) for pair, diagnosis in found if diagnosis]
            if len(physical) > self.state:
                break
            if pairs[-1].value.real < 1:
                states = sum(diagnosis.eta > 1 for _, diagnosis in physical)
                return Shortfall(states, max(p.value.real for p in pairs if p.value.real < 1))
            if count > self.state + _MOST_UNPHYSICAL:
                raise SpuriousSpectrum(
                    "unphysical eigenvalues hide the state; the mesh is too coarse"
                )
            count += 2

        self.states = sum(diagnosis.eta > 1 for _, diagnosis in physical)
        self.rank = self.state
        if follow and self.vector is not None and len(physical) > 1:
            overlaps = [abs(self.shell.dot(self.vector, vector)) for vector, _ in physical]
            self.rank = int(np.argmax(overlaps))
        self.vector, diagnosis = physical[self.rank]
        self._start = np.sum([pair.vector for pair in pairs], axis=0)
        return diagnosis

    def normalised_state(self, diagnosis: Diagnosis) -> State:
        assert self.vector is not None
        mesh = self.kernel.mesh
        chi = np.concatenate(self.kernel.team.gather(self.kernel.waves(self.vector)))
        # G0 is negative, so this makes ψ_0 positive at small momenta.
        sign = -1 if chi[0, 0, 0] > 0 else 1
        return State(mesh, self.kernel.energy, sign / np.sqrt(diagnosis.norm) * chi)
