"""The scattering equation on one mesh.

At E = E2 + q0²/2μ, with the incoming χ_in = V φ_dimer in a row of its own at q0,

    χ = K (χ_in + χ),      M = ⟨χ_in|P G0 (χ_in + χ) + G0 w⟩,      tan δ = -π μ q0 M.

The row at q0 has the measure 1: it stands for δ(q - q0)/q0², and K gives it nothing back.
"""

from dataclasses import replace
from math import pi, sqrt, tan
from typing import NamedTuple

import numpy as np

from tbsolve.errors import NotConverged
from tbsolve.formulations.kernel import TDriven
from tbsolve.formulations.mesh import Mesh
from tbsolve.formulations.pair import MatrixPair
from tbsolve.formulations.state import State
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.grid import MarkedGrid
from tbsolve.problem.target import Target
from tbsolve.solver.assembly import Assembler
from tbsolve.solver.scattering.linear import solved
from tbsolve.solver.shell import Shell

# q0 keeps this share of a step away from the mesh's points.
_CLEARANCE = 0.15
# At energy 0, q0 is this share of the mesh's soft momentum.
_AT_REST = 1e-9
# The correction for the residual leaves this many times itself times the relative residual.
_SECOND_ORDER = 100.0


class OtherPoles(NotConverged):
    """A fault of one coarse mesh, which the next one may lack."""


class Answer(NamedTuple):
    lengths: Array
    """π μ M over the open channels, which is -tan δ/q0."""
    solver_error: float
    """As an angle; at energy 0 as a length."""
    waves: list[State]
    """χ for each incoming channel, without its pole."""
    mesh: Mesh


def _clear_of_pole(mesh: Mesh, q0: float) -> Mesh:
    choices = (
        replace(mesh.q, soft=mesh.q.soft * 0.9**n).with_step(mesh.q.step * 1.000001)
        for n in range(20)
    )
    return replace(
        mesh, q=next((q for q in choices if abs(q.u(q0) / q.step % 1 - 0.5) > _CLEARANCE), mesh.q)
    )


class Equation:
    """1 - K, as an operator."""

    def __init__(
        self, assembler: Assembler, mesh: Mesh, design: float, target: Target, energy: float
    ) -> None:
        """`energy` is that above the dimer."""
        spectator, self.team, self.tally = (
            target.pair.jacobi.spectator,
            assembler.team,
            assembler.tally,
        )
        self.q0 = sqrt(energy / spectator)
        self.mesh = _clear_of_pole(mesh, self.q0)
        grid = MarkedGrid.of(self.mesh.q, max(self.q0, _AT_REST * mesh.q.soft))
        self.operators = operators = assembler.operators(replace(self.mesh, q=grid), design)
        self._room = assembler.krylov_room(operators)
        self.kernel, self.pi_mu = TDriven(operators), pi / (2 * spectator)
        self.sizes, self._place = self.kernel.sizes, grid.place
        rows = operators.permutation.rows
        self._row = slice(*(max(grid.place - rows.start + n, 0) for n in (0, 1)))
        """Of this rank's rows; it is empty on all ranks but one."""
        self._component = [basis.pair for basis in mesh.bases].index(target.pair)
        pair, basis = operators.pairs[self._component], mesh.bases[self._component]
        assert isinstance(pair, MatrixPair)
        if target.block not in basis.spans:
            raise OtherPoles("more waves change the dimer")
        # The pole of t is where this mesh has the dimer.
        E2, self._source = pair.lowest(list(basis.spans).index(target.block))
        poles = sum(
            own.levels_below(E2 + energy) for own in operators.pairs if isinstance(own, MatrixPair)
        )
        if E2 + energy >= 0 or poles > 1:
            raise OtherPoles("on this mesh the energy lies above the next threshold")
        operators.set_energy(E2 + energy)
        self._open = target.open_channels(basis, energy)

    def apply(self, x: Array, out: Array) -> None:
        self._kernel(x, out)
        np.subtract(x, out, out=out)

    def _kernel(self, x: Array, out: Array) -> list[Array]:
        left = self.kernel.apply(x, out)
        for part in self.operators.split(out):
            part[self._row] = 0
        return left

    def _incoming(self, channels: slice) -> Array:
        x, n = np.zeros(self.sizes[0]), self._component
        scale = self.operators.pairs[n].scale[self._row]
        self.operators.split(x)[n][self._row, channels] = self._source / scale
        return x

    def _without_pole(self, q: Array) -> Array:
        return ((q**2 - self.q0**2) / (q**2 + self.q0**2 + self.mesh.q.soft**2))[:, None, None]

    def _state(self, x: Array) -> State:
        factor, whole = self._without_pole(self.mesh.q.points), self.operators.state(x)
        chi = tuple(factor * np.delete(part, self._place, 0) for part in whole.chi)
        return State(self.mesh, whole.energy, chi)

    def _vector(self, state: State) -> Array:
        x, factor = self.operators.vector_of(state), self._without_pole(self.operators.q)
        factor[self._row] = np.inf
        for part in self.operators.split(x):
            part /= factor
        return x

    def solve(self, warm: Answer | None, tolerance: float, gap: float) -> Answer:
        """No eigenvalue of K is expected within `gap` of 1."""
        # The sum over q takes the pole as a box would. This turns it into a principal value.
        q, unit = self.mesh.q, np.eye(len(self._open))
        tau = self.q0 * tan(pi * float(q.u(self.q0)) / q.step)
        incoming = np.array([self._incoming(channels) for channels in self._open])
        starts = [None] * len(unit)
        if warm:
            known = np.array([self._vector(state) for state in warm.waves])
            starts = list(np.linalg.solve((unit + tau * warm.lengths).T, known))
        shell = Shell(self, self.tally, self._room)
        try:
            chi, left, residuals, shares = zip(
                *(
                    self._column(shell, *both, tolerance)
                    for both in zip(incoming, starts, strict=True)
                ),
                strict=True,
            )
        finally:
            shell.close()
        plain, correction = self.pi_mu * self.team.sum(
            np.array([part @ np.transpose(left) for part in (incoming, np.array(residuals))])
        )
        in_box = plain + correction.T
        to_principal = np.linalg.inv(unit - tau * in_box)
        error = np.abs(correction).max() * min(_SECOND_ORDER * max(shares), 10)
        error += (
            np.abs(in_box - in_box.T).max() + np.abs(in_box).max(axis=0) @ np.square(shares) / gap
        )
        if self.q0:
            error *= (
                self.q0
                * (1 + (tau / self.q0) ** 2)
                / (1 + np.abs(np.linalg.eigvals(self.q0 * in_box)).min() ** 2)
            )
        waves = [self._state(x) for x in to_principal.T @ np.array(chi)]
        return Answer(to_principal @ in_box, float(error), waves, self.mesh)

    def _column(
        self, shell: Shell, incoming: Array, start: Array | None, tolerance: float
    ) -> tuple[Array, Array, Array, float]:
        """χ, the left solution, the residual, and its size relative to the source's."""
        source, residual = np.empty((2, len(incoming)))
        with self.tally.counting():
            self._kernel(incoming, source)
        chi = solved(shell, source, start, tolerance)
        with self.tally.counting():
            left = self._kernel(incoming + chi, residual)
        residual -= chi
        left = [y * pair.scale for y, pair in zip(left, self.operators.pairs, strict=True)]
        share = sqrt(shell.dot(residual, residual) / (shell.dot(source, source) or 1))
        return chi, np.concatenate([y.ravel() for y in left]), residual, share
