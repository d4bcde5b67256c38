"""Builds the operators on a mesh, if they fit in memory, and keeps count of the work."""

from math import prod
from time import perf_counter

from tbsolve.errors import OutOfMemory
from tbsolve.formulations.base import Formulation
from tbsolve.formulations.mesh import Mesh
from tbsolve.formulations.operators import Operators
from tbsolve.formulations.pair import MatrixPair, PairOperators
from tbsolve.formulations.partial_wave import PartialWave
from tbsolve.formulations.permutation import BLOCK_POINTS, Permutation, Timer
from tbsolve.formulations.spectator import Spectator
from tbsolve.formulations.three_body import ThreeBodyOperator
from tbsolve.formulations.vector import Vector
from tbsolve.problem.problem import Problem
from tbsolve.runtime.console import Console
from tbsolve.runtime.memory import bytes_allowed
from tbsolve.runtime.parallel import Team
from tbsolve.solver.petsc import logged
from tbsolve.solver.plan import Plan
from tbsolve.solver.shell import Tally
from tbsolve.system.recoupling import links

FORMULATIONS: dict[str, type[Formulation]] = {"1d": Spectator, "2d": PartialWave, "3d": Vector}
# Vectors beyond the Krylov basis: start, result, left vector and temporaries.
_SPARE_VECTORS = 10
# Square matrices per block, and copies of the state on each rank.
_PAIR_COPIES, _STATE_COPIES = 3, 1
# Per point of a block of rows while its table is made, beside three copies of that table.
_SCRATCH_BYTES = 80
# Tables are stored only if this share of the memory is enough.
_HEADROOM = 0.9
_CACHED_PAIRS = 24
# The angular momentum algebra of large spins takes about a minute for so many channels.
_MANY_CHANNELS, _CHANNELS_PER_MINUTE = 1000, 3000


class PairCache(dict[tuple[object, ...], MatrixPair]):
    """Diagonalised pairs, which many energies and J share. The oldest make room."""

    def keep(self, key: tuple[object, ...], pair: MatrixPair) -> None:
        if len(self) >= _CACHED_PAIRS:
            del self[next(iter(self))]
        self[key] = pair


class Assembler:
    def __init__(
        self, plan: Plan, team: Team, console: Console, tally: Tally, cache: PairCache | None = None
    ) -> None:
        self.cache = cache
        self.plan, self.problem, self.team = plan, plan.problem, team
        self.console, self.tally = console, tally
        self.memory = bytes_allowed(self.problem.settings.memory, team)
        self._has_warned = False

    def check_memory(self, mesh: Mesh, error: type[Exception] = OutOfMemory) -> bool:
        """Whether there is room to store the tables too."""
        needed, tables = bytes_per_rank(self.plan, mesh, self.team.size, self.team.threads)
        if needed > self.memory:
            raise error(
                f"the mesh {mesh} with {mesh.channels} channels needs {needed / 1e9:.3g} GB of "
                f"memory per rank, but {self.memory / 1e9:.3g} GB are free; use fewer points or "
                "waves, or more nodes"
            )
        return needed + tables < _HEADROOM * self.memory

    def krylov_room(self, operators: Operators) -> int:
        """How many vectors a Krylov method may keep beside these operators."""
        mesh, team = operators.mesh, self.team
        needed, tables = bytes_per_rank(self.plan, mesh, team.size, team.threads)
        free = self.memory - needed - (tables if self.check_memory(mesh) else 0)
        vector = 8 * operators.row_size * -(-mesh.q.size // team.size)
        return _least_krylov(self.problem) + int(free // vector)

    def operators(self, mesh: Mesh, distance: float, timer: Timer = logged) -> Operators:
        """For a state about this far below the threshold."""
        store_tables, plan = self.check_memory(mesh), self.plan
        if not store_tables:
            self.console.note(f"memory is short for {mesh}: tables are computed on the fly")
        if mesh.channels > _MANY_CHANNELS and not self._has_warned:
            self._has_warned = True
            self.console.warn(
                f"there are {mesh.channels} channels: setting them up may take "
                f"{max(mesh.channels / _CHANNELS_PER_MINUTE, 1):.0f} min or more, and the solve "
                "longer; a lower -tb_lmax or -tb_jmax shortens both"
            )
        start, forms, pairs = perf_counter(), [], []
        with logged("PairSetUp"), self.team.lending_threads():
            for n, pair in enumerate(basis.pair for basis in mesh.bases):
                interaction = plan.interaction(pair, mesh.stage, distance)
                forms.append(FORMULATIONS[self.problem.formulation](mesh, n, interaction))
                # Between the binding and the force's own scale, and above any dimer's binding.
                shift = plan.binding_momentum(pair, distance) * interaction.momentum
                shift = pair.jacobi.pair * shift - 2 * plan.deepest
                pairs.append(self._pair_operators(forms[-1], shift, distance))
        with logged("Tables"):
            permutation = Permutation(forms, self.team, store_tables, timer)
        three_body = [
            ThreeBodyOperator(
                plan.products.at_stage(mesh.stage),
                mesh.system,
                basis,
                p,
                mesh.q,
                permutation.rows,
                self.team,
            )
            for basis, p in zip(mesh.bases, mesh.p, strict=True)
            if plan.products
        ]
        self.tally.setup_seconds += perf_counter() - start
        return Operators(permutation, pairs, three_body)

    def _pair_operators(self, form: Formulation, shift: float, distance: float) -> PairOperators:
        key = (form.basis.pair, *form.basis.spans, form.p, form.mesh.stage, distance)
        if self.cache is not None and key in self.cache:
            return self.cache[key].for_basis(form.basis)
        pair = form.pair_operators(shift, self.team)
        if self.cache is not None and isinstance(pair, MatrixPair):
            self.cache.keep(key, pair.for_basis(form.basis))
        return pair


def _least_krylov(problem: Problem) -> int:
    return 40 if problem.hard_core else 20 + 2 * problem.settings.state


def bytes_per_rank(plan: Plan, mesh: Mesh, ranks: int, threads: int) -> tuple[float, float]:
    """What a solve needs without stored tables, and what the tables add."""
    problem, rows = plan.problem, -(-mesh.q.size // ranks)
    forms = [
        FORMULATIONS[problem.formulation](mesh, n, problem.force(basis.pair).interaction)
        for n, basis in enumerate(mesh.bases)
    ]
    sides = [(forms[link.target], link.into) for link in links(mesh.system, mesh.bases, mesh.bases)]
    points, table = rows * mesh.q.size * mesh.nx, sum(form.table_bytes(s) for form, s in sides)
    numbers = points * (2 if ranks == 1 else 3) * sum(len(side.labels) for _, side in sides)
    numbers += 2 * sum(len(side.lines) * len(form.basis) for form, side in sides)
    for form in forms:
        blocks = 0 if isinstance(form, Spectator) else sum(len(b.ls) ** 2 for b in form.basis.spans)
        numbers += (_least_krylov(problem) + _SPARE_VECTORS) * rows * prod(form.row_shape)
        numbers += _PAIR_COPIES * (2 + blocks) * form.p.size**2
        if plan.products:
            waves = len(plan.products.sigma) * len(set(form.basis.l))
            numbers += waves * (form.p.size**2 + 2 * mesh.q.size**2)
        numbers += _STATE_COPIES * mesh.q.size * len(form.basis) * form.p.size
    block = max(min(BLOCK_POINTS, points), mesh.q.size * mesh.nx)
    return 8 * numbers + threads * block * (_SCRATCH_BYTES + 3 * table), points * table
