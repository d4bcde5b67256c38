"""The scattering equation on one mesh.

Each open dimer has a row of its own at its momentum q0, with the measure 1: it stands for
δ(q - q0)/q0². An incoming channel is v = √(π μ) V φ_dimer in that row, and

    χ = K (v + χ),      L = ⟨v'|P G0 (v + χ) + G0 w⟩,      tan δ = -q0 L.

K gives nothing back to these rows. The sum over the other rows passes each dimer's pole with
neither the principal value nor outgoing waves, and `Equation.solve` adds what it misses.
"""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from math import pi, sqrt
from typing import NamedTuple

import numpy as np

from tbsolve.formulations.kernel import TDriven
from tbsolve.formulations.mesh import Mesh
from tbsolve.formulations.pair import MatrixPair
from tbsolve.formulations.state import State
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.grid import Grid, Rule
from tbsolve.problem.target import Target
from tbsolve.solver.assembly import Assembler
from tbsolve.solver.refinement import CoarseMeshFault
from tbsolve.solver.scattering.linear import solved
from tbsolve.solver.shell import Shell

# Each q0 keeps this fraction of a step away from the mesh's points; arbitrary.
_CLEARANCE = 0.15
# At energy 0, q0 is this fraction of the mesh's soft momentum; arbitrary.
_AT_REST = 1e-9
# The correction for the residual leaves this many times itself times the relative residual;
# fitted to the sweep `scattering`.
_SECOND_ORDER = 100.0


class Answer(NamedTuple):
    lengths: Array
    """L over the open channels, with the principal value at the poles."""
    solver_error: float
    """As an angle; at energy 0 as a length."""
    waves: list[State]
    """χ for each incoming channel, without its poles."""
    mesh: Mesh


class _Column(NamedTuple):
    """The solution for one incoming channel."""

    chi: Array
    left: Array
    """P G0 (v + χ) + G0 w, which solves the transposed equation."""
    residual: Array
    relative_residual: float


def _clear_of_poles(q: Grid, poles: Array) -> Grid:
    """The first of a few similar grids whose points all keep away from the poles, or the best."""

    def clearance(grid: Grid) -> float:
        return min(np.abs(grid.u(poles) / grid.step % 1 - 0.5).min(), _CLEARANCE)

    similar = (replace(q, soft=q.soft * 0.9**n).with_step(q.step * 1.000001) for n in range(20))
    return max(similar, key=clearance)


class Equation:
    """1 - K, as an operator."""

    def __init__(
        self, assembler: Assembler, mesh: Mesh, mesh_binding: float, target: Target, energy: float
    ) -> None:
        """`energy` is that above the target."""
        self.team, self.tally = assembler.team, assembler.tally
        spectator = target.pair.jacobi.spectator
        self.q0 = sqrt(energy / spectator)
        self.mesh = replace(mesh, q=_clear_of_poles(mesh.q, np.array([self.q0])))
        rule = Rule.marked(self.mesh.q, [max(self.q0, _AT_REST * mesh.q.soft)])
        rows = (rule,) * len(mesh.bases)
        self.operators = assembler.operators(replace(self.mesh, rows=rows), mesh_binding)
        self._room = assembler.krylov_room(self.operators)
        self.kernel = TDriven(self.operators)
        self.sizes, self._marks = self.kernel.sizes, rule.marks
        own = self.operators.permutation.rows
        self._own_marks = [mark - own.start for mark in rule.marks if own.start <= mark < own.stop]
        component = [basis.pair for basis in mesh.bases].index(target.pair)
        pairs, basis = self._matrix_pairs(), mesh.bases[component]
        if target.block not in basis.spans:
            raise CoarseMeshFault("more waves change the dimer")
        # The pole of t is where this mesh has the dimer.
        E2, source = pairs[component].dimer(list(basis.spans).index(target.block), 0)
        if E2 + energy >= 0 or sum(pair.levels_below(E2 + energy) for pair in pairs) > 1:
            raise CoarseMeshFault("on this mesh the energy lies above the next threshold")
        self.operators.set_energy(E2 + energy)
        source = sqrt(pi / (2 * spectator)) * source
        self._incoming = np.array(
            [self._in_row(component, part, source) for part in target.open_channels(basis, energy)]
        )

    def _matrix_pairs(self) -> Sequence[MatrixPair]:
        return [pair for pair in self.operators.pairs if isinstance(pair, MatrixPair)]

    def _in_row(self, component: int, channels: slice, source: Array) -> Array:
        """The vector that is `source` in these channels of the dimer's row."""
        x, row = np.zeros(self.sizes[0]), self._own_marks
        scale = self.operators.pairs[component].scale[row]
        self.operators.split(x)[component][row, channels] = source / scale
        return x

    def apply(self, x: Array, out: Array) -> None:
        self._kernel(x, out)
        np.subtract(x, out, out=out)

    def _kernel(self, x: Array, out: Array) -> list[Array]:
        left = self.kernel.apply(x, out)
        for part in self.operators.split(out):
            part[self._own_marks] = 0
        return left

    def _without_pole(self, q: Array) -> Array:
        return ((q**2 - self.q0**2) / (q**2 + self.q0**2 + self.mesh.q.soft**2))[:, None, None]

    def _state(self, x: Array) -> State:
        """A smooth function, which can be carried to another mesh."""
        factor, whole = self._without_pole(self.mesh.q.points), self.operators.state(x)
        chi = tuple(factor * np.delete(part, self._marks, 0) for part in whole.chi)
        return State(self.mesh, whole.energy, chi)

    def _vector(self, state: State) -> Array:
        """The inverse of `_state`."""
        x = self.operators.vector_of(state)
        for part, q in zip(self.operators.split(x), self.operators.q, strict=True):
            factor = self._without_pole(q)
            factor[self._own_marks] = np.inf
            part /= factor
        return x

    def solve(self, warm: Answer | None, tolerance: float, gap: float) -> Answer:
        """No eigenvalue of K is expected within `gap` of 1.

        The trapezoid sum over q is the principal value minus τ = q0 tan(π u(q0)/step) times the
        residue. So the principal-value solutions are the summed ones times (1 - τ L)⁻¹.
        """
        unit = np.eye(len(self._incoming))
        tau = self.q0 * np.tan(pi * self.mesh.q.u(self.q0) / self.mesh.q.step)
        starts = [None] * len(unit)
        if warm:
            known = np.array([self._vector(state) for state in warm.waves])
            starts = list(np.linalg.solve((unit + tau * warm.lengths).T, known))
        with closing(Shell(self, self.tally, self._room)) as shell:
            pairs = zip(self._incoming, starts, strict=True)
            columns = [self._column(shell, v, start, tolerance) for v, start in pairs]
        summed, error = self._lengths(columns, gap)
        if self.q0:  # the error of a phase, from that of the summed L
            least = np.abs(np.linalg.eigvals(summed)).min()
            error *= (self.q0 + tau**2 / self.q0) / (1 + (self.q0 * least) ** 2)
        to_principal = np.linalg.inv(unit - tau * summed)
        waves = to_principal.T @ np.array([column.chi for column in columns])
        return Answer(to_principal @ summed, error, list(map(self._state, waves)), self.mesh)

    def _lengths(self, columns: list[_Column], gap: float) -> tuple[Array, float]:
        """L with the residuals' effect removed to first order, and a bound on the rest."""
        _, left, residuals, relative = map(np.array, zip(*columns, strict=True))
        correction = self.team.sum(left @ residuals.T)
        lengths = self.team.sum(self._incoming @ left.T) + correction
        error = np.abs(correction).max() * min(_SECOND_ORDER * relative.max(), 10)
        error += np.abs(lengths - lengths.T).max() + np.abs(lengths).max(axis=0) @ relative**2 / gap
        return lengths, float(error)

    def _column(self, shell: Shell, v: Array, start: Array | None, tolerance: float) -> _Column:
        source, residual = np.empty((2, len(v)))
        with self.tally.counting():
            self._kernel(v, source)
        chi = solved(shell, source, start, tolerance)
        with self.tally.counting():
            left = self._kernel(v + chi, residual)
        residual -= chi
        left = [y * pair.scale for y, pair in zip(left, self.operators.pairs, strict=True)]
        relative = sqrt(shell.dot(residual, residual) / (shell.dot(source, source) or 1))
        return _Column(chi, np.concatenate([y.ravel() for y in left]), residual, relative)
