"""The elastic amplitude of U = P G0⁻¹ + P t P for three bosons, from the vectors q⃗0 to q⃗0'.

With π⃗1 = q⃗/2 + q⃗0 and π⃗2 = q⃗ + q⃗0/2, and with primes for q⃗0', f = -4π² μ U and

    U = 2 φ(π2) Vφ(π1) at q⃗ = q⃗0'   +   4 ∫ d³q φ(π2') t(π⃗1', π⃗1; E - ¾q²) φ(π2).

The direction of q⃗ fixes its cosines x and x' with q⃗0 and q⃗0', and the azimuth between these.
So the integral over |q⃗| comes first, and gives one table for all scattering angles:

    F(x', x, azimuth) = Σ_K F_K(x', x) exp(iK azimuth),      |K| ≤ lmax.

What remains is a convolution on the sphere, which the addition theorem does exactly for the
polynomials through the Gauss points in x and x'.
"""

from dataclasses import replace
from math import ceil, pi, sqrt
from typing import Any, cast

import numpy as np
from numpy.polynomial import legendre

from tbsolve.errors import NotConverged
from tbsolve.formulations.breakup.pair import OutgoingPair
from tbsolve.formulations.mesh import Mesh
from tbsolve.formulations.pair import MatrixPair
from tbsolve.numerics.angular import associated_legendre
from tbsolve.numerics.arrays import Array
from tbsolve.problem.target import Entrance
from tbsolve.solver.assembly import Assembler
from tbsolve.solver.plan import Plan
from tbsolve.solver.refinement import CoarseMeshFault, Quantity, Step
from tbsolve.solver.scattering.collision import Collision
from tbsolve.solver.scattering.equation import _open_dimers
from tbsolve.solver.scattering.rows import above_breakup
from tbsolve.system.jacobi import shifted, shifted_sine

# Of either particle of the pair: π⃗1 = q⃗0 + recoil·q⃗.
_RECOIL = 0.5
# Gauss points in x at stage 0: so many, and so many more for each of q0/κ, since φ peaks within
# the angle 2κ/q0. Then their growth per stage. All arbitrary.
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


class VectorIntegral:
    """U on one mesh of J = 0⁺, whose channels are just the pair's waves l."""

    def __init__(
        self, assembler: Assembler, mesh: Mesh, mesh_binding: float, entrance: Entrance
    ) -> None:
        self.team, [basis], [self._p] = assembler.team, mesh.bases, mesh.p
        [on_mesh] = cast(list[MatrixPair], assembler.pairs(mesh, mesh_binding))
        dimers = _open_dimers(entrance, mesh, [on_mesh])
        self._target, levels = dimers[0], np.array([dimer.energy for dimer in dimers])
        energy = entrance.total if entrance.total_is_exact else levels[0] + entrance.energy
        if energy <= 0 or levels.max() >= 0 or on_mesh.levels_below(0) > len(levels):
            raise CoarseMeshFault("on this mesh the energy lies on the other side of a threshold")
        self._jacobi, self._waves = basis.pair.jacobi, basis.l
        kinetic = self._jacobi.spectator
        momenta = np.sqrt((energy - levels) / kinetic)
        self._q0, self._mass = float(momenta[0]), 1 / (2 * kinetic)
        rows = above_breakup(mesh, assembler.plan, entrance, energy, levels.tolist())
        self._q = rows.mesh.rows[0]
        self._pair = OutgoingPair(on_mesh, basis, self._p)
        self._pair.set_energy(energy - kinetic * self._q.points**2)
        # In a dimer's own row, t is V|φ⟩⟨φ|V times what the sum over q misses of its pole.
        missed = pi * self._mass * momenta * (rows.missed - 1j)
        self._poles = dict(zip(self._q.marks, zip(dimers, missed, strict=True), strict=True))

    def amplitude(self, cosines: Array, count: int) -> Array:
        """f at these cos θ, with `count` Gauss points in x."""
        x, weights = legendre.leggauss(count)
        series = self.team.share(
            lambda rows: _convolved(self._table(rows, x), x, weights), self._q.size, self._q.size
        )
        on_shell = self._momenta(self._q0, cosines)[1]
        exchange = 2 * self._phi(on_shell) * self._v_phi(on_shell)
        return -4 * pi**2 * self._mass * (exchange + 4 * legendre.legval(cosines, sum(series)))

    def _momenta(self, q: float, x: Array) -> tuple[Array, Array, Array, Array]:
        """π1, π2, and the cosine and sine between π⃗1 and q⃗."""
        own, incoming = np.array([q]), np.array([self._q0])
        pi1, cosine = shifted(own, incoming, x, _RECOIL)
        pi2, _ = shifted(incoming, own, x, _RECOIL)
        return pi1[0, 0], pi2[0, 0], cosine[0, 0], shifted_sine(incoming, x, pi1)[0, 0]

    def _v_phi(self, p: Array) -> Array:
        """Of the target, with its Y_00."""
        return self._p.evaluate(self._target.source[0] / self._p.measure, p) / sqrt(4 * pi)

    def _phi(self, p: Array) -> Array:
        return self._v_phi(p) / (self._target.energy - self._jacobi.pair * p**2)

    def _t(self, row: int, pi1: Array) -> Array:
        """t_l(π1', π1) as [l, x', x], at the pair's energy in this row."""
        to_pi1 = self._p.interpolation(pi1) / self._p.measure
        if row in self._poles:
            dimer, missed = self._poles[row]
            t = np.zeros((len(self._waves), len(pi1), len(pi1)), complex)
            v_phi = to_pi1 @ dimer.source[0]
            t[dimer.channels[0]] = missed * np.outer(v_phi, v_phi)
            return t
        in_each_wave = np.repeat(to_pi1[:, None] + 0j, len(self._waves), axis=1)
        return to_pi1 @ self._pair.t(in_each_wave, slice(row, row + 1)).transpose(1, 2, 0)

    def _table(self, rows: slice, x: Array) -> Array:
        """These rows' part of F_K(x', x), for K ≥ 0."""
        lmax = int(self._waves.max())
        table = np.zeros((lmax + 1, len(x), len(x)), complex)
        for row in range(rows.start, rows.stop):
            pi1, pi2, cosine, sine = self._momenta(self._q.points[row], x)
            t, phi = self._t(row, pi1), self._q.measure[row] * self._phi(pi2)
            for K in range(lmax + 1):
                acting = self._waves >= K
                side = associated_legendre(lmax, K, cosine, sine)[self._waves[acting]] * phi
                table[K] += np.sum(side[:, :, None] * side[:, None] * t[acting], axis=0)
        return table / (4 * pi)


def _convolved(table: Array, x: Array, weights: Array) -> Array:
    """The integral of F over the direction of q⃗, as a Legendre series in cos θ."""
    series = np.zeros(len(x), complex)
    for K, F in enumerate(table):
        N = associated_legendre(len(x) - 1, K, x, np.sqrt(1 - x**2)) * weights
        series += (2 if K else 1) * pi * np.sum(N @ F * N, axis=1)  # -K gives as much as K
    return series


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
        integral = VectorIntegral(collision.assembler, mesh, binding, entrance)
        self._f = integral.amplitude(self._cosines, count)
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
