"""Refinement of the scattering equation, until the estimate meets the request."""

from dataclasses import replace
from itertools import pairwise
from math import floor, log, sqrt
from typing import NamedTuple

import numpy as np

from tbsolve.errors import InputError, NotConverged, TbsolveError
from tbsolve.formulations.mesh import Mesh
from tbsolve.numerics.arrays import Array
from tbsolve.problem.target import Target
from tbsolve.solver.assembly import Assembler
from tbsolve.solver.cost import Forecast
from tbsolve.solver.judge import error_of_last
from tbsolve.solver.plan import LAST_LEVEL
from tbsolve.solver.scattering.equation import Answer, Equation, OtherPoles
from tbsolve.solver.truncation import coarse_level, with_bases

# The error is the relative residual squared, over the distance of K's eigenvalues from 1. A hard
# core piles some up within 3e-7 of it.
_GAP, _HARD_CORE_GAP = 2e-5, 1e-7
# Later meshes inherit what the first has of slow modes, such as a narrow resonance. It is cheap.
_FIRST_GAP = 1e-9
# That error is this share of rtol on level 0. It falls with each level, so the changes show it.
_SOLVER_SHARE, _SOLVER_DECLINE, _TIGHTEST = 0.3, 3.0, 1e-12
# Energies whose distances from the next threshold are within this factor share their meshes in p.
_SHARED = 3.0
# The tail of a force acts on the projectile at any distance, so each level follows it this much
# further, as a factor of the energy that it is compared with.
_TAIL_GROWTH = 2.0
_ROUGH_RTOL = 1e-2
# A phase is of first order in the errors of the state, and converges less evenly than an energy.
_MARGIN = 1.5


class Outcome(NamedTuple):
    answer: Answer
    error: float | None
    """As an angle; at energy 0 as a length."""
    failure: str | None = None


def s_matrix(lengths: Array, q0: float) -> Array:
    K, unit = -q0 * lengths, np.eye(len(lengths))
    return np.linalg.solve(unit - 1j * K, unit + 1j * K)


class Ladder:
    """The assembler's plan takes the next threshold for the one that a state lies below."""

    def __init__(
        self, assembler: Assembler, target: Target, energy: float, forecast: Forecast
    ) -> None:
        self.assembler, self.target, self.energy, self.forecast = (
            assembler,
            target,
            energy,
            forecast,
        )
        self.plan, self.problem = assembler.plan, assembler.problem
        self.q0, gap = (
            sqrt(energy / target.pair.jacobi.spectator),
            target.next_threshold - target.E2,
        )
        self.design = gap / _SHARED ** floor(log(gap / (gap - energy), _SHARED) + 0.5)
        self.has_tail = any(
            self.plan.is_faded(force.pair, self.design) for force in self.problem.forces
        )
        self.rtol = self.problem.settings.rtol
        self.by_inverse = False
        """Whether a large length needs only its inverse to be accurate."""

    def _design(self, level: int) -> float:
        return self.design / _TAIL_GROWTH ** (level * self.has_tail)

    def _change(self, a: Array, b: Array) -> float:
        """It bounds that of any eigenphase."""
        if self.q0:
            a, b = s_matrix(a, self.q0) / 2, s_matrix(b, self.q0) / 2
        return float(np.linalg.norm(a - b, 2))

    def _scale(self, lengths: Array) -> float:
        ratio = max(float(np.abs(lengths).max()) / self.target.size, 1)
        return 1.0 if self.q0 else self.target.size * ratio ** (1 + self.by_inverse)

    def _solve_on(
        self, assembler: Assembler, mesh: Mesh, warm: Answer | None, rtol: float
    ) -> Answer:
        assembler.console.progress(f"mesh {mesh}")
        gap = _HARD_CORE_GAP if self.problem.hard_core else _GAP
        residual = sqrt(
            _SOLVER_SHARE * rtol * (gap if warm else _FIRST_GAP) / _SOLVER_DECLINE**mesh.stage
        )
        equation = Equation(assembler, mesh, self._design(mesh.stage), self.target, self.energy)
        return equation.solve(warm, max(residual, _TIGHTEST), gap)

    def _estimate(self, values: list[Array], last: Answer) -> float | None:
        changes = [self._change(*both) for both in pairwise(values)]
        rough = self.plan.roughness(last.mesh, self._design(last.mesh.stage), self.target.E2)
        if rough:
            # An error of the energy moves a phase the more, the larger the length is.
            size, length = self.target.size, float(np.abs(last.lengths).max())
            length = min(length, 1 / self.q0) if self.q0 else length
            rough *= (1 + (length / size) ** 2) * (self.q0 or 1) * size / -self.target.E2
        error = error_of_last(np.cumsum([0, *changes]).tolist(), rough)
        return None if error is None else _MARGIN * error + last.solver_error

    def solve(self) -> Outcome:
        settings = self.problem.settings
        if settings.pinned:
            return self._pinned()
        if not (settings.pmax or settings.qmax):
            return self._climb(self.rtol)
        free = self._climb(self.rtol / 2)
        if free.error is None or free.failure:
            return free
        level = free.answer.mesh.stage
        mesh = self.plan.mesh(level, self._design(level), pinned_cutoffs=True)
        answer = self._solve_on(self.assembler, mesh, free.answer, self.rtol)
        return self._judged(answer, free.error + self._change(answer.lengths, free.answer.lengths))

    def _pinned(self) -> Outcome:
        """A rough automatic solve starts it warm, and shows a gross error."""
        mesh = self.plan.pinned_mesh(self.design)
        self.assembler.check_memory(mesh, InputError)
        rough = self._climb(_ROUGH_RTOL).answer
        answer = self._solve_on(self.assembler, mesh, rough, self.rtol)
        if self._change(answer.lengths, rough.lengths) > 2 * _ROUGH_RTOL * self._scale(
            rough.lengths
        ):
            self.assembler.console.warn("the pinned mesh is too coarse")
        return self._judged(answer, None)

    def _judged(self, answer: Answer, error: float | None) -> Outcome:
        allowed = self.rtol * self._scale(answer.lengths)
        if answer.solver_error > allowed:
            return Outcome(answer, error, "the -ksp_ tolerances prevent -tb_rtol")
        return Outcome(
            answer,
            error,
            "the pinned cutoff is too low for -tb_rtol" if error and error > allowed else None,
        )

    def _climb(self, wanted: float) -> Outcome:
        values: list[Array] = []
        last: Answer | None = None
        error, rtol, failure = None, wanted, "the finest mesh does not reach -tb_rtol"
        for level in range(int(self.problem.hard_core), LAST_LEVEL + 1):
            self.forecast.begin_level(len(values))
            try:
                last = self._solve_on(
                    self.assembler, self.plan.mesh(level, self._design(level)), last, rtol
                )
            except NotConverged as stop:
                if isinstance(stop, OtherPoles) and level < LAST_LEVEL:
                    continue
                if last is None:
                    raise
                return Outcome(last, error, str(stop))
            values.append(last.lengths)
            error, allowed = self._estimate(values, last), wanted * self._scale(last.lengths)
            if error is not None and error <= allowed:
                return Outcome(last, error)
            if last.solver_error > allowed / 10:
                if rtol < wanted * 1e-6 and last.solver_error > allowed:
                    return Outcome(
                        last, error, "the -ksp_ tolerances, or rounding, prevent -tb_rtol"
                    )
                rtol /= 100
        assert last
        return Outcome(last, error, failure)

    def lmax_error(self, wider: Assembler, answer: Answer) -> float | None:
        """What more waves change on a coarse mesh; None if that solve fails."""
        level = coarse_level(self.problem, answer.mesh)
        mesh = wider.plan.mesh(level, self._design(level))
        mesh = replace(mesh, nx=max(mesh.nx, mesh.lmax + 2))
        try:
            few = self._solve_on(wider, with_bases(mesh, answer.mesh.bases), answer, self.rtol)
            many = self._solve_on(wider, mesh, few, self.rtol)
        except TbsolveError:
            return None
        change, ours, *coarse = (
            self._change(few.lengths, many.lengths),
            *(np.linalg.norm(one.lengths, 2) for one in (answer, few, many)),
        )
        # Near a pole, it is the change of 1/a that carries over from the coarse mesh.
        return (
            change
            if self.q0 or ours < self.target.size
            else float(change * ours**2 / np.prod(coarse))
        )
