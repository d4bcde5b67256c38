"""The eigenvalue η(E) that belongs to the wanted state."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tbsolve.errors import NotConverged
from tbsolve.formulations.base import Formulation
from tbsolve.formulations.kernel import Diagnosis, Kernel
from tbsolve.formulations.state import State
from tbsolve.numerics.arrays import Array
from tbsolve.solver.eigen import Eigenpair, Eigensolver, Slepc, followed, may_follow
from tbsolve.solver.shell import Shell, Tally

# Hard cores pile up eigenvalues near 1 whose Ψ = (1 + P)ψ vanishes; states have ⟨1 + P⟩ up to 3.
_LEAST_SYMMETRY = 0.2
_MOST_UNPHYSICAL = 12
GAP, _HARD_CORE_GAP = 0.1, 3e-3
"""The Rayleigh quotient's error is the residual squared over a gap, taken as this."""
# A ghost has a smaller ⟨1 + P⟩ than this, and is sought so many places below a state.
_GHOSTLY, _GHOST_PARTNERS = 1e-2, 2
# Eigenvalues that are closer than this belong to one level, as when no force sees the spins.
_DEGENERATE = 1e-8
# An excited state is counted from the top, so a warm start holds this much of all the others.
_ADMIXTURE = 0.1
# A state is followed over relative changes up to the first, and without being counted anew up to
# the second. The result has at least this overlap with the start.
_NEARBY, _KEEPS_RANK, _SAME_VECTOR = 1e-2, 3e-4, 0.999
# Following gains this factor in the residual at most.
_FOLLOWS_TO = 1e-2
# Where spins or masses allow states of several symmetries, l + λ of the trial function goes
# this far above the lowest, so that it has a part in each.
_TRIAL_WAVES = 4


class SpuriousSpectrum(NotConverged):
    """A fault of one coarse mesh, which the next one may lack."""


class Shortfall(NamedTuple):
    """Fewer eigenvalues exceed 1 than the state needs."""

    states: int
    eta: float
    """The largest of the other eigenvalues."""


def _trial(form: Formulation, q: Array, phase: int) -> Array:
    """Smooth and without nodes, like the paper's trial function, on this problem's scales."""
    basis, p, q = form.basis, form.p.points, q[:, None, None]
    order = basis.l + basis.lambda_
    wanted = order <= order.min() + _TRIAL_WAVES * (not form.mesh.system.is_scalar)
    # Unequal weights, so that no hidden symmetry is shared with the state.
    weights = wanted * (1.5 + np.cos(2.4 * (np.arange(len(basis)) + phase)))
    in_p = (p / np.hypot(p, form.p.soft)) ** basis.l[:, None] / (1 + 1e3 * (p / form.p.top) ** 2)
    q_squared = form.mesh.q.soft**2 + q**2
    return (
        weights[:, None] * in_p * (q / np.sqrt(q_squared)) ** basis.lambda_[:, None] / q_squared**2
    )


class Branch:
    """State n is where the (n+1)-th physical eigenvalue crosses 1. The owner calls `close`."""

    def __init__(
        self,
        kernel: Kernel,
        tally: Tally,
        eigensolver: Eigensolver,
        state: int,
        warm: State | None,
        self_bound: bool = False,
        hard_core: bool = False,
    ) -> None:
        """`self_bound` says that W binds by itself. Its levels whose Ψ vanishes are ghosts."""
        self.self_bound = self_bound
        self.gap = _HARD_CORE_GAP if hard_core else GAP
        self.kernel, self.operators, self.shell = kernel, kernel.operators, Shell(kernel, tally)
        self.eigensolver, self.state, self._warm = eigensolver, state, warm
        self.vector: Array | None = None
        self._start: Array | None = None
        self._last: Diagnosis | None = None
        self._may_follow = isinstance(eigensolver, Slepc) and may_follow()
        self.states = 0
        """How many physical eigenvalues exceeded 1 in the last solve."""
        self.rank = -1
        """How many physical eigenvalues lay above the one that was last returned."""

    def close(self) -> None:
        self.shell.close()

    def _first_vector(self) -> Array:
        operators = self.operators
        waves = [_trial(form, operators.q, 7 * n) for n, form in enumerate(operators.forms)]
        trial = self.shell.unit(operators.vector(waves))
        if self._warm is None:
            return trial
        warm = self.shell.unit(operators.vector_of(self._warm))
        return warm + (_ADMIXTURE if self.state else 0) * trial

    def _diagnose(self, x: Array) -> Diagnosis:
        with self.shell.tally.counting():
            return self.kernel.diagnose(x)

    def _physical(self, pairs: list[Eigenpair]) -> list[tuple[Array, Diagnosis]]:
        real = (pair.vector for pair in pairs if abs(pair.value.imag) <= 1e-6 * abs(pair.value))
        candidates = [(vector, self._diagnose(vector)) for vector in real]
        if self.self_bound:
            candidates = self._without_ghosts(candidates)
        found: list[tuple[Array, Diagnosis]] = []
        for vector, diagnosis in candidates:
            known = found and abs(found[-1][1].eta - diagnosis.eta) < _DEGENERATE
            symmetric = self.self_bound or diagnosis.symmetry > _LEAST_SYMMETRY
            if symmetric and diagnosis.slope > 0 and not known:
                found.append((vector, diagnosis))
        return found

    def _without_ghosts(
        self, candidates: list[tuple[Array, Diagnosis]]
    ) -> list[tuple[Array, Diagnosis]]:
        """A state's ψ may be mostly a ghost whose η is close. What is left beside it tells."""
        ghosts: list[Array] = []
        for vector, diagnosis in sorted(candidates, key=lambda found: found[1].symmetry):
            rest = vector - sum(self.shell.dot(ghost, vector) * ghost for ghost in ghosts)
            if diagnosis.symmetry >= _GHOSTLY * self.shell.dot(rest, rest):
                continue
            ghosts.append(self.shell.unit(rest))
            candidates = [found for found in candidates if found[0] is not vector]
        return candidates

    def by_rank(self, energy: float, tolerance: float) -> Diagnosis | Shortfall:
        """Counts physical eigenvalues from the top."""
        return self._solve(energy, tolerance, follow=False)

    def inherited(self, energy: float, tolerance: float) -> Diagnosis | None:
        """From the same state on another mesh, which spares counting it, if little has changed."""
        if self._warm is None or not self._may_follow:
            return None
        self.operators.set_energy(energy)
        found = self._follow(self.shell.unit(self.operators.vector_of(self._warm)), tolerance)
        if found is None or abs(found.eta - 1) > _KEEPS_RANK:
            self.vector = None
            return None
        self.rank, self.states = self.state, self.state + (found.eta > 1)
        return found

    def by_overlap(self, energy: float, tolerance: float) -> Diagnosis | Shortfall:
        """Follows the last eigenvector, which after a small step may still be good enough."""
        assert self.vector is not None and self._last is not None
        last, change = self._last, energy - self.operators.energy
        step = abs(change) / (self.operators.threshold - energy)
        self.operators.set_energy(energy)
        if step + last.residual <= tolerance:
            self._last = last._replace(
                eta=last.eta + last.slope * change, residual=last.residual + step
            )
            return self._last
        near = (
            self._may_follow
            and step < (_KEEPS_RANK if self.state else _NEARBY)
            and tolerance > _FOLLOWS_TO * last.residual
        )
        found = self._follow(self.vector, tolerance) if near else None
        return found or self._solve(energy, tolerance, follow=True)

    def _follow(self, start: Array, tolerance: float) -> Diagnosis | None:
        vector = followed(self.shell, start, tolerance)
        if vector is None or abs(self.shell.dot(vector, start)) < _SAME_VECTOR:
            return None
        self.vector, self._last = vector, self._diagnose(vector)
        self._start = self._start if self.state else vector
        return self._last

    def _solve(self, energy: float, tolerance: float, follow: bool) -> Diagnosis | Shortfall:
        self.operators.set_energy(energy)
        start = self._first_vector() if self._start is None else self._start
        count = self.state + 1 + _GHOST_PARTNERS * self.self_bound
        while True:
            pairs = self.eigensolver(self.shell, start, count, tolerance)[:count]
            physical = self._physical(pairs)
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
        self.vector, self._last = physical[self.rank]
        self._start = np.sum([pair.vector for pair in pairs], axis=0)
        return self._last

    def normalised_state(self, diagnosis: Diagnosis) -> Callable[[], State]:
        """This rank's rows are kept, and the whole state is gathered when all ranks call."""
        assert self.vector is not None
        rows = [chi / np.sqrt(diagnosis.norm) for chi in self.operators.waves(self.vector)]
        mesh, energy, team = self.operators.mesh, self.operators.energy, self.kernel.team

        def whole() -> State:
            # G0 is negative, so this makes the first channel of ψ positive at small momenta.
            sign = -1 if next(x for x in team.gather(rows[0][:1, 0, 0]) if len(x))[0] > 0 else 1
            return State(mesh, energy, tuple(team.stack(sign * chi) for chi in rows))

        return whole
