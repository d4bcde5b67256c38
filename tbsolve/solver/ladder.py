"""Refinement from coarse meshes to fine ones, until the error estimate meets the request."""

from collections.abc import Callable
from dataclasses import dataclass

from tbsolve.errors import InputError, NoBoundState, NotConverged
from tbsolve.formulations.mesh import Mesh
from tbsolve.formulations.state import State
from tbsolve.solver.branch import Isolation, Shortfall
from tbsolve.solver.cost import Forecast
from tbsolve.solver.counting import SpuriousSpectrum
from tbsolve.solver.judge import no_such_state
from tbsolve.solver.plan import LAST_LEVEL
from tbsolve.solver.progress import Progress, Rung, error_estimate
from tbsolve.solver.root import Root, RootFinder
from tbsolve.solver.search import Search

# A mesh holds states down to this share of the distance that it was built for.
_REACH = 1 / 3
# If it holds none, the next is built for a state that is so much shallower.
_SHALLOWER = 1e-3
# So many levels may fail for spurious eigenvalues.
_MOST_FAILURES = 2
# A state is absent if η is short of 1 by this many of its last change, or on this many levels.
_ABSENCE_MARGIN, _ABSENCE_LEVELS = 5, 4
# The root on each mesh is good to this share of rtol, and to this at worst: differences between
# levels must not be the root finder's.
_ROOT_SHARE, _LOOSEST_ROOT = 1 / 100, 1e-7
# The last vector is good to this share of rtol, within these limits.
_VECTOR_SHARE, _TIGHTEST, _LOOSEST_VECTOR = 1 / 30, 1e-12, 1e-8
# Coarse levels can agree by luck, so no estimate is below this share of what was asked for.
_LEAST_SHARE = 1 / 50
# An estimate is at most this fraction of the binding energy.
_OF_BINDING = 0.5
# Curves of η that meet at a level have parted this far above it, as a fraction of E.
_BLUR = 1e-5
# Before a pinned mesh, a solve of this accuracy finds the scales. Twice that is a gross error.
_ROUGH_RTOL = 1e-2


@dataclass
class Outcome:
    state: State
    eta: float
    error: float | None
    failure: str | None = None
    next_rank: int | None = None
    """That of the next level, if it was asked for."""


class Ladder:
    def __init__(self, search: Search, progress: Progress, forecast: Forecast) -> None:
        self.search, self.progress, self.forecast = search, progress, forecast
        self.assembler, self.plan, self.problem = search.assembler, search.plan, search.problem
        self.settings, self.console = self.problem.settings, self.assembler.console
        self.save: Callable[[Progress], None] | None = None
        self._finder: RootFinder | None = None
        self.isolation = Isolation()
        self._best: Root | None = None
        self._newest: Callable[[], State] | None = None

    def solve(self, wants_psi: bool, wants_next_rank: bool = False) -> Outcome:
        progress = self.progress
        self.assembler.tally.applications = progress.applications
        try:
            root, error, failure = (
                self._pinned() if self.settings.pinned else self._refined(wants_psi)
            )
            next_rank = self._next_rank(root, error) if wants_next_rank else None
            self._release()
            assert progress.state is not None
            return Outcome(progress.state, root.eta, error, failure, next_rank)
        except NotConverged as failure:
            self._release()
            if self._best is None or progress.state is None:
                raise
            estimate = None if self.settings.pinned else self._rough_estimate(progress.state)
            return Outcome(progress.state, self._best.eta, estimate, str(failure))
        finally:
            self._newest = None  # after any other error, no rank may wait for the rest
            self._release()

    def _next_rank(self, root: Root, error: float | None) -> int:
        """Levels that the error cannot tell from this one are the same level."""
        assert self._finder is not None
        blur = max(2 * (error or self.settings.rtol * -root.energy), _BLUR * -root.energy)
        above = root.energy + min(blur, root.distance / 2)
        return max(self._finder.branch.levels_below(above), self.search.rank + 1)

    def _rough_estimate(self, state: State) -> float | None:
        """For a run that stopped early: what is known of the error of its last iterate."""
        assert self._best is not None
        rungs = self.progress.rungs
        if not rungs or rungs[-1].energy is None:
            return max(3 * self._best.error, self._best.distance)
        known = error_estimate(rungs) or self._best.distance
        return known + abs(state.energy - rungs[-1].energy)

    def _refined(self, wants_psi: bool) -> tuple[Root, float, str | None]:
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
        return root, estimate, failure

    def _climb(self, rtol: float) -> float:
        """Returns the estimate, and leaves the last level open."""
        progress, failures = self.progress, 0
        while True:
            try:
                rungs = [*progress.rungs, self._level()]
            except SpuriousSpectrum:
                failures += 1
                if failures > _MOST_FAILURES or progress.level == LAST_LEVEL:
                    raise
                progress.level, progress.rungs = progress.level + 1, []
                continue
            estimate, energy = error_estimate(rungs), rungs[-1].energy
            # The error must also leave the state below the threshold.
            allowed = min(rtol * -(energy or 0), _OF_BINDING * progress.distance)
            if energy is None:
                self._refuse_if_absent(rungs)
            elif rungs[-1].solver_error > max(rtol, self.settings.rtol) * -energy:
                raise NotConverged("the -eps_ and -snes_ tolerances, or rounding, prevent -tb_rtol")
            elif estimate and estimate <= allowed:
                return max(estimate, _LEAST_SHARE * allowed)
            progress.rungs = rungs
            if progress.level == LAST_LEVEL:
                raise NotConverged("the finest mesh does not reach -tb_rtol")
            progress.level += 1
            progress.design = max(progress.distance, self.search.floor)

    def _refuse_if_absent(self, rungs: list[Rung]) -> None:
        if len(rungs) < 2 or rungs[-2].energy is not None or rungs[-2].states != rungs[-1].states:
            return
        before, last = rungs[-2:]
        # With a hard core or the V kernel, eigenvalues pile up at 1, so no margin can show.
        clear = 1 - last.eta > _ABSENCE_MARGIN * abs(last.eta - before.eta)
        if clear or len(rungs) >= _ABSENCE_LEVELS:
            raise NoBoundState(
                f"{no_such_state(self.settings.state, last.states)} (searched to within "
                f"{self.problem.with_unit(self.search.floor, '.1g')} of the threshold)"
            )

    def _level(self) -> Rung:
        """Solves the current level, on meshes for ever shallower states until one is found."""
        progress, floor = self.progress, self.search.floor
        while True:
            mesh = self.plan.mesh(progress.level, progress.design)
            found = self._solve_on(mesh, max(_REACH * progress.design, floor))
            if isinstance(found, Root):
                roughness = self.plan.roughness(mesh, progress.design, found.energy)
                return Rung(found.energy, found.eta, found.error, roughness=roughness)
            if _REACH * progress.design <= floor:
                progress.distance = floor
                return Rung(None, found.eta, states=found.states)
            progress.design = max(_SHALLOWER * progress.design, floor)
            # One eigenvalue at the shallow end tells whether this mesh holds the state.
            progress.distance = _REACH * progress.design

    def _pinned(self) -> tuple[Root, None, None]:
        """A rough automatic solve sets the scales of the user's mesh, and starts it warm."""
        progress = self.progress
        self.assembler.check_memory(self.plan.pinned_mesh(progress.design), InputError)
        if not progress.on_pinned_mesh:
            self._climb(_ROUGH_RTOL)
            progress.on_pinned_mesh, progress.design = True, progress.distance
        root = self._solve_pinned(self.plan.pinned_mesh(progress.design))
        if root.error > max(self.settings.rtol, 100 * _TIGHTEST) * -root.energy:
            raise NotConverged("the -eps_ and -snes_ tolerances prevent -tb_rtol")
        rough = self.plan.threshold - progress.design
        if abs(root.energy - rough) > 2 * _ROUGH_RTOL * -rough:
            close = self.problem.with_unit(rough, ".3g")
            self.console.warn(f"the pinned mesh is too coarse: E3 is close to {close}")
        return root, None, None

    def _solve_pinned(self, mesh: Mesh) -> Root:
        self.assembler.check_memory(mesh, InputError)
        if isinstance(self._solve_on(mesh, self.search.floor), Shortfall):
            self._best = None
            raise NotConverged("the state exists, but the pinned mesh is too coarse to hold it")
        return self._polish()

    def _polish(self, vector_too: bool = True) -> Root:
        """The energy needs only the square root of its accuracy from the vector; ψ needs all."""
        assert self._finder is not None
        rtol, tolerance = _VECTOR_SHARE * self.settings.rtol, self._finder.tolerance
        if vector_too:
            tolerance = min(max(rtol, _TIGHTEST), _LOOSEST_VECTOR, tolerance)
        return self._finder.converge(min(_TIGHTEST, rtol), tolerance)

    def _solve_on(self, mesh: Mesh, floor: float) -> Root | Shortfall:
        self._release()
        progress = self.progress
        self.console.progress(f"mesh {mesh}")
        self._save()
        self.forecast.begin_level(len(progress.rungs))
        finder = self._finder = self.search.finder(
            mesh, progress.design, self.isolation, self._on_step
        )
        distance, last = progress.distance, progress.rungs[-1].energy if progress.rungs else None
        # A mesh for a deep state misplaces a shallow threshold, so there E is the better guide.
        if last and self._best and distance > -self.plan.threshold:
            distance = finder.threshold - self._best.energy
        rtol = min(self.settings.rtol, progress.design / (progress.design - self.plan.threshold))
        found = finder.solve(
            distance, floor, progress.state, min(_ROOT_SHARE * rtol, _LOOSEST_ROOT)
        )
        self.isolation = finder.isolation
        return found

    def _on_step(self, root: Root) -> None:
        assert self._finder is not None
        self._best, self.progress.distance = root, root.distance
        energy = self.problem.with_unit(root.energy, ".12g")
        self.console.progress(f"  E = {energy}, eta = {root.eta:.12f}")
        self._newest = self._finder.branch.normalised_state()
        if self.settings.checkpoint:
            self._gather()
        self._save()

    def _save(self) -> None:
        if self.save:
            self.progress.applications = self.assembler.tally.applications
            self.save(self.progress)

    def _release(self) -> None:
        if self._finder:
            self._finder.branch.close()
        self._finder = None
        self._gather()

    def _gather(self) -> None:
        """The whole state is large, so unless it must be saved it waits for the operators' room."""
        if self._newest:
            self.progress.state, self._newest = self._newest(), None
