"""A collision at one energy and J, as a step of the refinement."""

from math import floor, log, sqrt
from typing import Any

import numpy as np

from tbsolve.errors import TbsolveError
from tbsolve.formulations.mesh import Mesh
from tbsolve.numerics.arrays import Array
from tbsolve.problem.target import Target
from tbsolve.solver.assembly import Assembler
from tbsolve.solver.cost import Forecast
from tbsolve.solver.refinement import Progress, Quantity, Step
from tbsolve.solver.scattering.equation import Answer, Equation
from tbsolve.solver.truncation import coarse_meshes

# The solver's error is the relative residual squared, over the distance of K's eigenvalues from 1.
# A hard core piles some up within 3e-7 of it. Fitted to the sweep `scattering`.
_GAP, _HARD_CORE_GAP = 2e-5, 1e-7
# Later meshes inherit what the first has of slow modes, such as a narrow resonance; arbitrary.
_FIRST_GAP = 1e-9
# That error is this fraction of rtol at stage 0. It falls with each stage, so that the changes
# show it; and by a further factor, down to a limit, while it is too large. All arbitrary.
_SOLVER_FRACTION, _SOLVER_DECLINE, _TIGHTEST = 0.3, 3.0, 1e-12
_TIGHTENING, _MOST_TIGHTENING = 100.0, 1e8
# Energies whose distances from the next threshold are within this factor share their meshes in p;
# arbitrary.
_SHARED = 3.0
# The tail of a force acts on the projectile at any distance, so each stage follows it further, as
# for a state that is so much shallower; arbitrary.
_TAIL_GROWTH = 2.0


def s_matrix(lengths: Array, q0: float) -> Array:
    K, unit = -q0 * lengths, np.eye(len(lengths))
    return np.linalg.solve(unit - 1j * K, unit + 1j * K)


class Collision(Step):
    """Its meshes are those for a state that lies as far below the next threshold as the energy."""

    # A phase is of first order in the errors of the state, and converges less evenly than an
    # energy; fitted to the sweep `scattering`.
    margin = 1.5
    solver_options = "-ksp_"

    def __init__(
        self, assembler: Assembler, target: Target, energy: float, forecast: Forecast
    ) -> None:
        self.assembler, self.plan, problem = assembler, assembler.plan, assembler.problem
        self.target, self.energy = target, energy
        self.q0 = sqrt(energy / target.pair.jacobi.spectator)
        gap = target.next_threshold - target.E2
        binding = gap / _SHARED ** floor(log(gap / (gap - energy), _SHARED) + 0.5)
        start = Progress(binding, int(problem.hard_core))
        super().__init__(problem, start, assembler.console, assembler.tally, forecast)
        self.has_tail = any(self.plan.is_faded(force.pair, binding) for force in problem.forces)
        self.by_inverse = False
        """Whether a large length needs only its inverse to be accurate."""
        self.answer: Answer | None = None
        self._tightening = 1.0

    def _binding_at(self, stage: int) -> float:
        return self.progress.mesh_binding / _TAIL_GROWTH ** (stage if self.has_tail else 0)

    def change(self, a: Any, b: Any) -> float:
        """It bounds that of any eigenphase."""
        a, b = np.array(a), np.array(b)
        if self.q0:
            a, b = s_matrix(a, self.q0) / 2, s_matrix(b, self.q0) / 2
        return float(np.linalg.norm(a - b, 2))

    def _scale(self, lengths: Array) -> float:
        ratio = max(float(np.abs(lengths).max()) / self.target.size, 1)
        return 1.0 if self.q0 else self.target.size * ratio ** (2 if self.by_inverse else 1)

    def quantities(self) -> list[Quantity]:
        if self.answer is None:
            return []
        lengths, solver_error, _, mesh = self.answer
        roughness = self.plan.roughness(mesh, self._binding_at(mesh.stage), self.target.E2)
        if roughness:
            # An error of the energy moves a phase the more, the larger the length is.
            size, length = self.target.size, float(np.abs(lengths).max())
            length = min(length, 1 / self.q0) if self.q0 else length
            roughness *= (1 + (length / size) ** 2) * (self.q0 or 1) * size / -self.target.E2
        terms = {"solver": solver_error}
        return [Quantity(lengths.tolist(), self._scale(lengths), terms, roughness)]

    def solve(self, rtol: float) -> None:
        mesh = self.plan.mesh(self.progress.stage, self._binding_at(self.progress.stage))
        self.answer = self._solve_on(self.assembler, mesh, self.answer, rtol / self._tightening)
        if self.answer.solver_error > rtol * self._scale(self.answer.lengths) / 10:
            self._tightening *= _TIGHTENING
        self.can_tighten = self._tightening <= _MOST_TIGHTENING

    def check_pinned_memory(self) -> None:
        self.assembler.check_memory(self.plan.pinned_mesh(self.progress.mesh_binding))

    def solve_pinned(self) -> None:
        stage = 0 if self.settings.pinned else self.progress.stage
        mesh = self.plan.pinned_mesh(self._binding_at(stage), stage)
        self.answer = self._solve_on(self.assembler, mesh, self.answer, self.settings.rtol)

    def _solve_on(
        self, assembler: Assembler, mesh: Mesh, warm: Answer | None, rtol: float
    ) -> Answer:
        assembler.console.progress(f"mesh {mesh}")
        gap = _HARD_CORE_GAP if self.problem.hard_core else _GAP
        error = _SOLVER_FRACTION * rtol / _SOLVER_DECLINE**mesh.stage
        residual = max(sqrt(error * (gap if warm else _FIRST_GAP)), _TIGHTEST)
        equation = Equation(assembler, mesh, self._binding_at(mesh.stage), self.target, self.energy)
        return equation.solve(warm, residual, gap)

    def lmax_error(self, wider: Assembler) -> float | None:
        """What more waves change on a coarse mesh; None if that solve fails."""
        answer, rtol = self.answer, self.settings.rtol
        assert answer
        without, with_more = coarse_meshes(wider.plan, answer.mesh, self._binding_at)
        try:
            few = self._solve_on(wider, without, answer, rtol)
            many = self._solve_on(wider, with_more, few, rtol)
        except TbsolveError:
            return None
        change = self.change(few.lengths, many.lengths)
        size, size_few, size_many = (np.linalg.norm(a.lengths, 2) for a in (answer, few, many))
        if self.q0 or size < self.target.size:
            return change
        # Near a pole, it is the change of 1/a that carries over from the coarse mesh.
        return float(change * size**2 / (size_few * size_many))
