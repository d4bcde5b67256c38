"""The elastic amplitude of U = P G0⁻¹ + P t P without spin, from the vector q⃗0 to q⃗0'.

For three bosons π⃗1 = q⃗/2 + q⃗0 and π⃗2 = q⃗ + q⃗0/2. With primes for q⃗0', f = -4π² μ U and

    U = 2 φ(π2) Vφ(π1) at q⃗ = q⃗0'   +   4 ∫ d³q φ(π2') t(π⃗1', π⃗1; E - ¾q²) φ(π2).

Other particles have other recoils for the ½, and one such integral for each kind of pair.

The direction of q⃗ fixes its cosines x and x' with q⃗0 and q⃗0', and the azimuth between these.
So the integral over |q⃗| comes first, and gives one table for all scattering angles:

    F(x', x, azimuth) = Σ_K F_K(x', x) exp(iK azimuth),      |K| ≤ lmax.

What remains is a convolution on the sphere, which the addition theorem does exactly for the
polynomials through the Gauss points in x and x'.
"""

from functools import partial
from math import pi, sqrt
from typing import NamedTuple, cast

import numpy as np
from numpy.polynomial import legendre

from tbsolve.formulations.breakup.pair import OutgoingPair
from tbsolve.formulations.mesh import Mesh
from tbsolve.formulations.pair import MatrixPair
from tbsolve.numerics.angular import associated_legendre
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.grid import Grid
from tbsolve.problem.target import Entrance
from tbsolve.runtime.memory import require_memory
from tbsolve.solver.assembly import Assembler
from tbsolve.solver.scattering.poles import Pole, energy_and_poles
from tbsolve.solver.scattering.rows import above_breakup
from tbsolve.system.jacobi import Crossing, shifted, shifted_sine
from tbsolve.system.particles import Pair, System

# Of complex [l, x', x] on each thread: the table, t and two temporaries; derived.
_TABLE_COPIES = 4


class _Incoming(NamedTuple):
    """The target as the mesh has it, and the projectile's momentum."""

    pair: Pair
    p: Grid
    dimer: Pole
    q0: float

    def v_phi(self, p: Array) -> Array:
        """With its Y_00."""
        return self.p.evaluate(self.dimer.source[0] / self.p.measure, p) / sqrt(4 * pi)

    def phi(self, p: Array) -> Array:
        return self.v_phi(p) / (self.dimer.energy - self.pair.jacobi.pair * p**2)

    def crossings(self, system: System, pair: Pair) -> list[Crossing]:
        """One for each particle of this pair that may be the projectile. Two are equal."""
        both = (pair.slot + 1, pair.slot + 2)
        return [
            Crossing.of(system.w(pair.slot), system.w(partner), system.w(third))
            for partner, third in (both, both[::-1])
            if system.slots[partner % 3] == self.pair.spectator
        ]

    def pi2(self, crossing: Crossing, q: float, x: Array) -> Array:
        """The momentum within the target."""
        return shifted(np.array([self.q0]), np.array([q]), x, crossing.mirrored.recoil)[0][0, 0]

    def pi1(self, crossing: Crossing, q: float, x: Array) -> tuple[Array, Array, Array]:
        """The momentum within the pair that collides, and its cosine and sine with q⃗."""
        q0 = np.array([self.q0])
        pi1, cosine = shifted(np.array([q]), q0, x, crossing.recoil)
        return pi1[0, 0], cosine[0, 0], shifted_sine(q0, x, pi1)[0, 0]


class _SingleT:
    """The integral of φ t φ, for one kind of pair."""

    def __init__(
        self,
        incoming: _Incoming,
        crossing: Crossing,
        mesh: Mesh,
        component: int,
        on_mesh: MatrixPair,
        energy: float,
        poles: list[tuple[Pole, float]],
    ) -> None:
        """`poles` are all open dimers, each with its `Rows.missed`."""
        basis, self._p, self.q = mesh.bases[component], mesh.p[component], mesh.rows[component]
        self._incoming, self._crossing, self._waves = incoming, crossing, basis.l
        self._component, self._kinetic = component, basis.pair.jacobi.spectator
        self._pair = OutgoingPair(on_mesh, basis, self._p)
        self._pair.set_energy(energy - self._kinetic * self.q.points**2)
        self._poles = dict(zip(self.q.marks, poles, strict=True))

    def series(self, rows: slice, count: int) -> Array:
        """These rows' part, as a Legendre series in cos θ, from `count` Gauss points in x."""
        x, weights = legendre.leggauss(count)
        series = np.zeros(count, complex)
        for K, F in enumerate(self._table(rows, x)):
            N = associated_legendre(count - 1, K, x, np.sqrt(1 - x**2)) * weights
            series += (2 if K else 1) * pi * np.sum(N @ F * N, axis=1)  # -K gives as much as K
        return series

    def _table(self, rows: slice, x: Array) -> Array:
        """F_K(x', x) for K ≥ 0."""
        lmax, incoming = int(self._waves.max()), self._incoming
        table = np.zeros((lmax + 1, len(x), len(x)), complex)
        for row in range(rows.start, rows.stop):
            q = self.q.points[row]
            pi1, cosine, sine = incoming.pi1(self._crossing, q, x)
            phi = self.q.measure[row] * incoming.phi(incoming.pi2(self._crossing, q, x))
            t = self._t(row, pi1)
            for K in range(lmax + 1):
                acting = self._waves >= K
                side = associated_legendre(lmax, K, cosine, sine)[self._waves[acting]] * phi
                table[K] += np.sum(side[:, :, None] * side[:, None] * t[acting], axis=0)
        return table / (4 * pi)

    def _t(self, row: int, pi1: Array) -> Array:
        """t_l(π1', π1) as [l, x', x], at the pair's energy in this row."""
        by_parity = np.array([self._p.interpolation(pi1, odd) for odd in (False, True)])
        to_pi1 = by_parity[self._waves % 2] / self._p.measure
        if row not in self._poles:
            columns = np.ascontiguousarray(to_pi1.swapaxes(0, 1), complex)
            return to_pi1 @ self._pair.t(columns, slice(row, row + 1)).transpose(1, 2, 0)
        # In a dimer's own row, t is V|φ⟩⟨φ|V times what the sum over q misses of its pole.
        dimer, missed = self._poles[row]
        t = np.zeros((len(self._waves), len(pi1), len(pi1)), complex)
        if dimer.component == self._component:
            wave, density = dimer.channels[0].start, self.q.points[row] / (2 * self._kinetic)
            v_phi = to_pi1[wave] @ dimer.source[0]
            t[wave] = pi * density * (missed - 1j) * np.outer(v_phi, v_phi)
        return t


def first_order_on(
    assembler: Assembler,
    mesh: Mesh,
    mesh_binding: float,
    entrance: Entrance,
    cosines: Array,
    count: int,
) -> Array:
    """f at these cos θ, from `count` Gauss points in x.

    The mesh is one of J = 0⁺, whose channels are just the pairs' waves l.
    """
    team, system, target = assembler.team, mesh.system, entrance.target.level.pair
    table_bytes = np.dtype(complex).itemsize * (mesh.lmax + 1) * count**2
    needed = team.threads * _TABLE_COPIES * table_bytes
    require_memory(needed, assembler.memory, f"the first-order term with {count} angles")
    pairs = cast(list[MatrixPair], assembler.pairs(mesh, mesh_binding))
    energy, dimers = energy_and_poles(entrance, mesh, pairs)
    levels = [dimer.energy for dimer in dimers]
    rows = above_breakup(mesh, assembler.plan, entrance, energy, levels, pairs)
    poles = list(zip(dimers, rows.missed, strict=True))
    q0 = sqrt((energy - levels[0]) / target.jacobi.spectator)
    incoming = _Incoming(target, mesh.p[dimers[0].component], dimers[0], q0)

    U = np.zeros(len(cosines), complex)
    for crossing in incoming.crossings(system, target):
        on_shell = incoming.pi2(crossing, q0, cosines)
        U += target.spectator.exchange_sign * incoming.phi(on_shell) * incoming.v_phi(on_shell)
    for n, basis in enumerate(mesh.bases):
        if crossings := incoming.crossings(system, basis.pair):
            single = _SingleT(incoming, crossings[0], rows.mesh, n, pairs[n], energy, poles)
            parts = team.share(partial(single.series, count=count), single.q.size, single.q.size)
            ways = len(crossings) ** 2 * basis.pair.copies / target.copies
            U += ways * legendre.legval(cosines, sum(parts))
    return -2 * pi**2 / target.jacobi.spectator * U
