"""The first-order term of elastic scattering at all angles, as a step of the refinement."""

from dataclasses import replace
from math import ceil, pi, sqrt
from typing import Any

import numpy as np

from tbsolve.errors import NotConverged
from tbsolve.numerics.arrays import Array
from tbsolve.problem.target import Entrance
from tbsolve.solver.plan import Plan
from tbsolve.solver.refinement import Quantity, Step
from tbsolve.solver.scattering.collision import Collision
from tbsolve.solver.scattering.vector_integral import first_order_on

# Gauss points in x at stage 0: so many, and so many more for each of q0/κ, since φ peaks within
# an angle of about κ/q0. Then their growth per stage. All arbitrary.
_COSINES, _COSINES_PER_SHARPNESS, _GROWTH = 12, 2.0, 1.25
# The table's size, and the time to make it, grow as the square of their number; arbitrary.
MOST_COSINES = 1000
# The error and max |f| are also taken at these angles, so that no chosen one hides a change.
_PROBES = np.linspace(0, pi, 181)


def cosine_count(plan: Plan, entrance: Entrance, stage: int) -> int:
    """The Gauss points in x that follow the dimer's φ and the force."""
    target = entrance.target.level
    kappa = sqrt(min(-target.energy, plan.energy_scale) / target.pair.jacobi.pair)
    sharpness = entrance.momentum(target) / kappa
    return ceil((_COSINES + _COSINES_PER_SHARPNESS * sharpness) * _GROWTH**stage)


class FirstOrder(Step):
    """Its quantity is f as [real, imaginary], at the chosen angles and then at the probes."""

    margin = Collision.margin

    def __init__(self, collision: Collision, theta: Array) -> None:
        """It takes the meshes of this collision at J = 0⁺, which must not be pinned."""
        start = replace(collision.progress, history=[])
        super().__init__(
            collision.problem, start, collision.console, collision.tally, collision.forecast
        )
        self._collision, self._chosen = collision, len(theta)
        self._cosines = np.cos(np.concatenate([theta, _PROBES]))
        self._f: Array | None = None
        self._is_rough = False

    @property
    def amplitude(self) -> Array:
        """The newest f at the chosen angles."""
        assert self._f is not None
        return self._f[: self._chosen]

    def solve(self, rtol: float) -> None:
        collision, stage = self._collision, self.progress.stage
        plan, entrance, binding = collision.plan, collision.entrance, collision.binding_at(stage)
        mesh, count = plan.mesh(stage, binding), cosine_count(plan, entrance, stage)
        if count > MOST_COSINES:
            raise NotConverged(f"it needs more than {MOST_COSINES} angles")
        self.console.progress(f"first-order term: Np = {mesh.np}, Nx = {count}")
        self._f = first_order_on(collision.assembler, mesh, binding, entrance, self._cosines, count)
        self._is_rough = plan.roughness(mesh, binding, entrance.target.level.energy) != 0

    def solve_pinned(self) -> None:
        raise AssertionError("the first-order term has automatic meshes only")

    check_pinned_memory = solve_pinned

    def quantities(self) -> list[Quantity]:
        if self._f is None:
            return []
        value, largest = [self._f.real.tolist(), self._f.imag.tolist()], np.abs(self._f).max()
        return [Quantity(value, float(largest), {"solver": 0.0}, None if self._is_rough else 0.0)]

    def change(self, a: Any, b: Any) -> float:
        """The largest at any angle."""
        return float(np.hypot(*np.subtract(a, b)).max())
