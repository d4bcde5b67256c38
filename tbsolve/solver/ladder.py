"""Refinement from coarse meshes to fine ones, until the error estimate meets the request."""

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt
from time import perf_counter

from tbsolve.errors import InputError, NoBoundState, NotConverged
from tbsolve.formulations.kernel import Kernel
from tbsolve.formulations.mesh import Mesh
from tbsolve.formulations.state import State
from tbsolve.problem.problem import Problem
from tbsolve.runtime.console import Console
from tbsolve.runtime.memory import available_bytes
from tbsolve.runtime.parallel import Team
from tbsolve.solver.branch import Branch, Shortfall, SpuriousSpectrum
from tbsolve.solver.cost import Forecast
from tbsolve.solver.eigen import Eigensolver, Slepc
from tbsolve.solver.petsc import Shell, Tally, logged
from tbsolve.solver.plan import FORMULATIONS, LAST_LEVEL, Plan
from tbsolve.solver.progress import Progress, Rung, error_estimate
from tbsolve.solver.root import Root, RootFinder
from tbsolve.solver.stadler import stadler
from tbsolve.twobody.dimer import Dimer


@dataclass
class Solution:
    state: State
    eta: float
    error: float | None
    failure: str | None = None


class Ladder:
    def __init__(self, problem: Problem, dimer: Dimer, team: Team, console: Console) -> None:
        self.problem, self.settings, self.team = problem, problem.settings, team
        self.console = console
        self.save: Callable[[Progress], None] | None = None
        self.forecast = Forecast(console)
        self.plan, self.tally = Plan(problem, dimer), Tally(self.forecast.check)
        self.setup_seconds = 0.0
        self.memory = 1e9 * (self.settings.memory or 0) or min(
            team.gather(available_bytes(team.ranks_on_node))
        )
        self.eigensolver: Eigensolver = Slepc(40 if problem.interaction.hard_core else 8)
        if self.settings.eigensolver == "stadler":
            self.eigensolver = stadler
        self.scale = max(self.plan.k**2, -dimer.threshold)
        # Closer to the threshold than this, double precision cannot tell a state from it.
        self.floor = 1e-10 * -dimer.threshold or 1e-15 * self.scale
        self._finder: RootFinder | None = None
        self._best: Root | None = None

    def start(self, warm: State | None = None, distance: float = 0.0) -> Progress:
        """From a neighbouring problem's solution, the user's guess, or the potential's scale."""
        if not distance and self.settings.energy_guess:
            distance = self.plan.dimer.threshold - self.settings.energy_guess / self.problem.hbar2m
        # A hard core has spurious eigenvalues on the coarsest mesh, and below the state's
        # energy others hide the physical one: so start finer, and from above.
        hard_core = self.problem.interaction.hard_core
        if distance <= 0:
            # Three bosons bind about three times as much as two, or more.
            distance = max(self.scale / (80 if hard_core else 4), -self.plan.dimer.threshold)
            distance /= 20**self.settings.state
        distance = min(max(distance, 100 * self.floor), 100 * self.scale)
        return Progress(distance, distance / (3 if hard_core else 10), int(hard_core), state=warm)

    def solve(self, progress: Progress, wants_psi: bool) -> Solution:
        self.progress = progress
        self.tally.applications = progress.applications
        try:
            return self._pinned() if self.settings.pinned else self._refined(wants_psi)
        except NotConverged as failure:
            if self._best is None or progress.state is None:
                raise
            estimate = None if self.settings.pinned else self._rough_estimate(progress.state)
            return Solution(progress.state, self._best.eta, estimate, str(failure))
        finally:
            self._release()

    def _rough_estimate(self, state: State) -> float | None:
        """For a run that stopped early: what is known of the error of its last iterate."""
        assert self._best is not None
        rungs = self.progress.rungs
        if not rungs or rungs[-1].energy is None:
            return max(3 * self._best.error, self._best.distance)
        known = error_estimate(rungs) or self._best.distance
        return known + abs(state.energy - rungs[-1].energy)

    def _refined(self, wants_psi: bool) -> Solution:
        """Refines with free cutoffs, so that the estimate also covers those that a user pins."""
        rtol, progress, failure = self.settings.rtol, self.progress, None
        pinned_cutoff = self.settings.pmax or self.settings.qmax
        estimate = self._climb(rtol / 2 if pinned_cutoff else rtol)
        root = free = self._polish(wants_psi)
        if pinned_cutoff:
            self.save = None
            root = self._solve_pinned(
                self.plan.mesh(progress.level, progress.design, pinned_cutoffs=True)
            )
            estimate += abs(root.energy - free.energy)
            if estimate > rtol * -root.energy:
                failure = "the pinned cutoff is too low for -tb_rtol; raise it, or pin -tb_np too"
        assert progress.state is not None
        return Solution(progress.state, root.eta, estimate, failure)

    def _climb(self, rtol: float) -> float:
        """Returns the estimate, and leaves the last level open."""
        progress, failures = self.progress, 0
        while True:
            try:
                rungs = [*progress.rungs, self._level()]
            except SpuriousSpectrum:
                failures += 1
                if failures > 2 or progress.level == LAST_LEVEL:
                    raise
                progress.level, progress.rungs = progress.level + 1, []
                continue
            estimate = error_estimate(rungs)
            energy = rungs[-1].energy
            if energy is None:
                self._refuse_if_absent(rungs)
            elif rungs[-1].solver_error > max(rtol, self.settings.rtol) * -energy:
                raise NotConverged("the -eps_ and -snes_ tolerances, or rounding, prevent -tb_rtol")
            # A state must also be clear of the threshold, which moves with the mesh.
            elif (
                estimate is not None
                and estimate <= rtol * -energy
                and self._is_bound(energy, estimate)
            ):
                return estimate
            progress.rungs = rungs
            if progress.level == LAST_LEVEL:
                raise NotConverged("the finest mesh does not reach -tb_rtol")
            progress.level += 1
            progress.design = max(progress.distance, self.floor)

    def _is_bound(self, energy: float, estimate: float) -> bool:
        return energy < self.plan.dimer.threshold or self.progress.distance > estimate

    def _refuse_if_absent(self, rungs: list[Rung]) -> None:
        if len(rungs) < 2 or rungs[-2].energy is not None or rungs[-2].states != rungs[-1].states:
            return
        before, last = rungs[-2:]
        # With a hard core or the V kernel, eigenvalues pile up at 1, so no margin can show.
        if 1 - last.eta > 5 * abs(last.eta - before.eta) or len(rungs) > 3:
            raise self._absent(last.states, "")

    def _absent(self, states: int, where: str) -> NoBoundState:
        margin = f"{self.floor * self.problem.hbar2m:.1g} {self.problem.units[0]}"
        count = "is 1 bound state" if states == 1 else f"are {states} bound states"
        return NoBoundState(
            f"state {self.settings.state} does not exist{where}: there {count} "
            f"(searched to within {margin} of the threshold)"
        )

    def _level(self) -> Rung:
        """Solves the current level, on meshes for ever shallower states until one is found."""
        progress = self.progress
        while True:
            mesh = self.plan.mesh(progress.level, progress.design)
            found = self._solve_on(mesh, max(progress.design / 3, self.floor))
            if isinstance(found, Root):
                roughness = self.plan.dimer.roughness(
                    self.plan.interaction(mesh, progress.design), mesh.p, sqrt(-found.energy)
                )
                return Rung(found.energy, found.eta, found.error, roughness=roughness)
            if progress.design / 3 <= self.floor:
                progress.distance = self.floor
                return Rung(None, found.eta, states=found.states)
            progress.design = max(progress.design / 1e3, self.floor)
            # One eigenvalue at the shallow end tells whether this mesh holds the state.
            progress.distance = progress.design / 3

    def _pinned(self) -> Solution:
        """A rough automatic solve sets the scales of the user's mesh, and starts it warm."""
        progress = self.progress
        self._check_memory(self.plan.pinned_mesh(progress.design), InputError)
        if not progress.on_pinned_mesh:
            self._climb(1e-2)
            progress.on_pinned_mesh, progress.design = True, progress.distance
        root = self._solve_pinned(self.plan.pinned_mesh(progress.design))
        assert progress.state is not None
        if root.error > max(self.settings.rtol, 1e-10) * -root.energy:
            raise NotConverged("the -eps_ and -snes_ tolerances prevent -tb_rtol")
        rough = self.plan.dimer.threshold - progress.design
        if abs(root.energy - rough) > 0.02 * -rough:
            self.console.warn(
                f"the pinned mesh is too coarse: E3 is close to {rough * self.problem.hbar2m:.3g}"
            )
        return Solution(progress.state, root.eta, None)

    def _solve_pinned(self, mesh: Mesh) -> Root:
        self._check_memory(mesh, InputError)
        if isinstance(self._solve_on(mesh, self.floor), Shortfall):
            self._best = None
            raise NotConverged("the state exists, but the pinned mesh is too coarse to hold it")
        return self._polish()

    def _polish(self, vector_too: bool = True) -> Root:
        """The energy needs only the square root of its accuracy from the vector; ψ needs all."""
        assert self._finder is not None
        rtol, tolerance = self.settings.rtol / 30, self._finder.tolerance
        if vector_too:
            tolerance = min(max(rtol, 1e-12), 1e-8, tolerance)
        return self._finder.converge(min(1e-12, rtol), tolerance)

    def _check_memory(self, mesh: Mesh, error: type[Exception]) -> bool:
        """Whether there is room to store the tables too."""
        needed, tables = self.plan.bytes_per_rank(mesh, self.team)
        if needed > self.memory:
            raise error(
                f"the mesh {mesh} needs {needed / 1e9:.3g} GB of memory per rank, but "
                f"{self.memory / 1e9:.3g} GB are free; use fewer points or more nodes"
            )
        return needed + tables < 0.9 * self.memory

    def _solve_on(self, mesh: Mesh, floor: float) -> Root | Shortfall:
        self._release()
        progress = self.progress
        self.console.progress(f"mesh {mesh}")
        self._save()
        self.forecast.begin_level(len(progress.rungs))
        self._finder = RootFinder(self.branch(mesh, progress.design, progress.state), self._on_step)
        accuracy = min(self.settings.rtol / 100, 1e-7)
        distance, last = progress.distance, progress.rungs[-1].energy if progress.rungs else None
        # A mesh for a deep state misplaces a shallow threshold, so there E is the better guide.
        if last and self._best and distance > -self.plan.dimer.threshold:
            distance = self._finder.threshold - self._best.energy
        shortfall = self._finder.approach(distance, floor, 0.03 * sqrt(accuracy))
        return shortfall or self._finder.converge(accuracy)

    def branch(self, mesh: Mesh, design: float, warm: State | None) -> Branch:
        """The wanted eigenvalue on this mesh. The caller closes its shell."""
        store_tables = self._check_memory(mesh, NotConverged)
        if not store_tables:
            self.console.note(f"memory is short for {mesh}: tables are computed on the fly")
        start = perf_counter()
        kappa = self.plan.binding_momentum(design)
        with logged("PairSetUp"):
            interaction = self.plan.interaction(mesh, design)
            shift = kappa * interaction.momentum - 2 * self.plan.dimer.threshold
            make = FORMULATIONS[self.problem.formulation]
            formulation = make(interaction, mesh, shift, self.settings.kernel, self.team)
        with logged("Tables"):
            kernel = Kernel(formulation, self.settings.kernel, self.team, store_tables, logged)
        self.setup_seconds += perf_counter() - start
        return Branch(Shell(kernel, self.tally), self.eigensolver, self.settings.state, warm)

    def _on_step(self, root: Root) -> None:
        assert self._finder is not None
        self._best, self.progress.distance = root, root.distance
        energy = f"{root.energy * self.problem.hbar2m:.12g} {self.problem.units[0]}"
        self.console.progress(f"  E = {energy}, eta = {root.eta:.12f}")
        self.progress.state = self._finder.state()
        self._save()

    def _save(self) -> None:
        if self.save:
            self.progress.applications = self.tally.applications
            self.save(self.progress)

    def _release(self) -> None:
        if self._finder:
            self._finder.branch.shell.close()
        self._finder = None
