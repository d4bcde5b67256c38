"""Refinement of the perimetric mesh, until each state's estimate meets the request.

The mesh turns the continuum into levels too. So a state counts only if it lies below the
threshold by more than its error, and is absent only if its level behaves as a free particle's.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import takewhile
from math import sqrt
from typing import NamedTuple

from tbsolve.errors import InputError, NotConverged
from tbsolve.formulations.perimetric.state import PerimetricMesh, PerimetricState
from tbsolve.runtime.console import Console
from tbsolve.solver.cost import Forecast
from tbsolve.solver.judge import error_of_last
from tbsolve.solver.perimetric.levels import Level, Levels
from tbsolve.solver.perimetric.plan import LAST_LEVEL

# A mesh holds states down to this share of the distance that it was built for.
_REACH = 1 / 2
# And states that would like axes this much longer.
_SLACK = 1.3
# The eigensolver's error is below residual²/gap. That bound is this share of rtol, for a gap of
# this share of the mean spacing.
_SOLVER_SHARE, _GAP = 0.3, 0.5
# The residual lies in the fast modes, so the error is about 0.02 of the bound.
_OF_BOUND = 0.3
# The residual that is left where the vector itself is needed, over rtol and the gap.
_VECTOR_SHARE, _TIGHTEST = 10.0, 1e-8
# Errors change sign from level to level, so this share of the change before always counts.
_MEMORY = 0.3
# What rounding and the fit of V, or leaving out a core, do to E, in units of ⟨H0⟩.
_ROUNDING, _CORE_BIAS = 2e-13, 4e-10
# To show that a level is not bound, the axes are at least this many sizes long,
_BOX = 12.0
# and it lies this share of a free particle's energy above the threshold. It would be 1/4 if a
# state sat right on the threshold.
_FREE = 0.6
# The longest axis, in ranges of the forces.
_LONGEST = 2000.0
_ADVICE = "the state is too wide for the coordinate formulation; use -tb_formulation 2d"
# A state counts as wide if it decays over this many ranges.
_WIDE = 3.0
# Levels keep their order if they are this many of their last change apart.
_ISOLATED = 30.0


class Outcome(NamedTuple):
    state: PerimetricState
    coarser: PerimetricState | None
    error: float | None
    failure: str | None


@dataclass
class Progress:
    """All that is needed to resume."""

    design: float
    """The distance from the threshold that the mesh is built for."""
    level: int = 0
    box: float = 0.0
    """The least length of the axes."""
    energies: list[list[float]] = field(default_factory=list)
    """Of the finished levels of refinement."""
    heights: list[float] = field(default_factory=list)
    """On each of them, that of the first level above the threshold."""
    found: list[Level] = field(default_factory=list)
    applications: int = 0
    most: int | None = None
    """How many states there are, once that is known."""


class Ladder:
    """Seeks the states in `wanted`, as far as they are bound."""

    def __init__(
        self, levels: Levels, wanted: range, console: Console, forecast: Forecast, wants_psi: bool
    ) -> None:
        self.levels, self.plan, self.wanted = levels, levels.plan, wanted
        self.console, self.forecast, self.wants_psi = console, forecast, wants_psi
        self.settings, self.threshold = self.plan.problem.settings, self.plan.threshold
        self.progress = Progress(max(self.plan.energy_scale / 4, -self.threshold / 2))
        self.save: Callable[[Progress], None] = lambda _: None
        self.doubt: str | None = None
        """Why there may be more bound states than were found."""
        self._coarser: list[Level] = []
        self._is_isolated = False

    def solve(self) -> list[Outcome]:
        """The bound states from the lowest on. They are fewer than wanted if no more exist."""
        self.levels.tally.applications, failure = self.progress.applications, None
        try:
            if self.settings.np:
                return self._pinned(self.settings.np)
            self._climb(self.settings.rtol)
        except NotConverged as error:
            wide = self._is_wide or self.progress.box
            failure = str(error) + f"; {_ADVICE}" * bool(wide and str(error) != _ADVICE)
            if self.settings.np or not self.progress.found:
                raise type(error)(failure) from None
            self.doubt = None if self._complete() else failure
        bound, outcomes = self._bound(), []
        for n in takewhile(self._is_clear, range(len(bound))):
            estimate, met = self._judged(n, self.settings.rtol)
            outcomes.append(
                Outcome(bound[n].state, self._before(n), estimate, None if met else failure)
            )
        return outcomes

    @property
    def _count(self) -> int:
        most = self.progress.most
        return self.wanted.stop if most is None else min(self.wanted.stop, most)

    @property
    def _is_wide(self) -> bool:
        return self.progress.design * _WIDE**2 < self.plan.energy_scale

    def _allowed(self) -> list[Level]:
        return [level for level in self.progress.found if level.allowed][: self._count]

    def _bound(self) -> list[Level]:
        return [level for level in self._allowed() if level.energy < self.threshold]

    def _before(self, n: int) -> PerimetricState | None:
        return self._coarser[n].state if n < len(self._coarser) else None

    def _climb(self, rtol: float) -> None:
        progress = self.progress
        while True:
            self._solve_level(rtol)
            self._close_if_free()
            bound = range(len(self._bound()))
            # Of the states that only count, two digits are enough.
            needed = (rtol if n in self.wanted else max(rtol, 1e-2) for n in bound)
            if all(self._judged(*both)[1] for both in enumerate(needed)) and self._complete():
                return
            if progress.level == LAST_LEVEL:
                raise NotConverged("the finest mesh does not reach -tb_rtol")
            progress.level += 1
            progress.applications = self.levels.tally.applications
            self.save(progress)

    def _solve_level(self, rtol: float) -> None:
        """On longer axes until they hold the highest state."""
        progress, self._coarser = self.progress, self._allowed()
        self.forecast.begin_level(len(progress.energies))
        while True:
            mesh = self.plan.mesh(
                progress.level, progress.design, [max(top, progress.box) for top in self._tops()]
            )
            if max(axis.top for axis in mesh.axes) > _LONGEST * self.plan.reach:
                raise NotConverged(_ADVICE)
            self._solve_on(mesh, rtol)
            design, box, bound = progress.design, progress.box, self._bound()
            if bound:
                progress.design = max(self.threshold - bound[-1].energy, design / 30)
            progress.box = 0.0 if len(bound) == self._count else self._box(mesh)
            if progress.box != box:
                progress.heights = []
            fits = all(
                top < _SLACK * axis.top for top, axis in zip(self._tops(), mesh.axes, strict=True)
            )
            if fits and progress.design > _REACH * design and progress.box <= box:
                progress.heights += [self._height()] if progress.box else []
                progress.energies.append([level.energy for level in self._allowed()])
                return

    def _tops(self) -> list[float]:
        return self.plan.tops_for(self.progress.level, [level.state for level in self._bound()])

    def _solve_on(self, mesh: PerimetricMesh, rtol: float) -> None:
        progress, count = self.progress, self._count
        self.console.progress(f"mesh of {mesh}")
        gap = self._gap()
        residual = sqrt(_SOLVER_SHARE * rtol * (progress.design - self.threshold) * gap)
        # A first solve must tell close levels apart, since later ones start from it.
        if self.wants_psi or not progress.energies:
            residual = min(residual, max(_VECTOR_SHARE * rtol, _TIGHTEST) * gap)
        if progress.box:
            residual = min(residual, 0.1 * self.plan.free_level(mesh))
        # Levels that are close may trade places on a finer mesh.
        last = [level.energy for level in self._bound()[-2:]]
        crowded = len(last) == 2 and last[1] - last[0] < self.threshold - last[1]
        # So may those of a symmetry that nobody has named, unless the lowest has no nodes.
        sector = self.levels.sectors[0]
        crowded |= sector.alike < 3 and (count > 1 or sector.sign < 0) and not self._next_is_far()
        spare = 1 + count // 8 if crowded and progress.most is None else 0
        progress.found = self.levels(mesh, count + spare, progress.found, progress.design, residual)
        energy = self.plan.problem.with_unit(self._allowed()[-1].energy, ".12g")
        self.console.progress(f"  level {len(self._allowed()) - 1} at {energy}")

    def _next_is_far(self) -> bool:
        """Whether the level after the wanted ones is far from them, for the errors of this mesh."""
        levels = [level.energy for level in self.progress.found if level.allowed]
        if len(levels) > self._count and len(self.progress.energies) > 1:
            before, last = self.progress.energies[-2:]
            change = max(abs(a - b) for a, b in zip(before, last, strict=False))
            self._is_isolated = levels[self._count] - last[-1] > _ISOLATED * change
        return self._is_isolated

    def _gap(self) -> float:
        return _GAP * self.progress.design / self._count

    def _box(self, mesh: PerimetricMesh) -> float:
        """For the first level above the threshold."""
        progress, size = self.progress, min(self.plan.size, _LONGEST * self.plan.reach / _BOX / 5)
        if not progress.box:
            return _BOX * size
        heights = [*progress.heights[-1:], self._height()]
        settled = len(heights) > 1 and abs(heights[1] - heights[0]) < 0.1
        low = heights[-1] < _FREE or size < self.plan.size
        longer = 3 * max(axis.top for axis in mesh.axes)
        return longer if self.plan.is_endless or (settled and low) else progress.box

    def _height(self) -> float:
        """Of the first level above the threshold, over that of a free particle."""
        state = self._allowed()[len(self._bound())].state
        return (state.energy - self.threshold) / self.plan.free_level(state.mesh)

    def _close_if_free(self) -> None:
        """Once the next level is seen to be free, the long axes are no longer needed."""
        progress, bound = self.progress, self._bound()
        if len(progress.heights) < 2 or progress.level < 2 or self.plan.is_endless:
            return
        # A coarse mesh's end is soft, so heights rise with the level; only a fall is a warning.
        before, last = progress.heights[-2:]
        free = min(before, last - 3 * (before - last)) > _FREE
        if (
            free
            and progress.box >= _BOX * self.plan.size
            and all(map(self._is_clear, range(len(bound))))
        ):
            progress.most, progress.box, progress.heights = len(bound), 0.0, []
            progress.found = [level for level in progress.found if level.energy < self.threshold]

    def _complete(self) -> bool:
        """Whether each wanted state is either clearly bound or clearly not."""
        return len(self._bound()) == self._count and all(map(self._is_clear, range(self._count)))

    def _error(self, n: int) -> float | None:
        values: list[float] = []
        for energies in self.progress.energies:
            values = [*values, energies[n]] if n < len(energies) else []
        # Far out, the mesh passes over a hard core in long steps.
        erratic = self.plan.is_rough or (self.plan.problem.hard_core and self._is_wide)
        error = error_of_last(values, None if erratic else 0.0)
        if error is None:
            return None
        level = self._allowed()[n]
        pressure = self.plan.pressure_on_cores(level.state)
        state, bias = level.state, _CORE_BIAS if any(self.plan.landscape.cores) else _ROUNDING
        error = (
            max(error, _MEMORY * abs(values[-2] - values[-3]))
            + abs(state.energy - values[-1])
            + pressure
        )
        return (
            error
            + _OF_BOUND * level.residual**2 / self._gap()
            + bias * (state.energy - state.V - state.W)
        )

    def _is_clear(self, n: int) -> bool:
        error = self._error(n)
        return error is not None and self._allowed()[n].energy + error < self.threshold

    def _judged(self, n: int, rtol: float) -> tuple[float | None, bool]:
        error = self._error(n)
        return error, self._is_clear(n) and (error or 0) <= rtol * -self._allowed()[n].energy

    def _pinned(self, size: int) -> list[Outcome]:
        """A rough automatic solve says which states exist, sets the axes, and starts it warm."""
        pinned = self.plan.pinned_mesh(size, self.progress.design)
        self.levels.check_memory(pinned, self._count, InputError)
        self._climb(1e-2)
        rough, self.save = self._bound(), lambda _: None
        if not rough:
            return []
        self.progress.box, self.progress.energies = 0.0, []
        self._solve_on(
            self.plan.pinned_mesh(size, self.progress.design, [level.state for level in rough]),
            self.settings.rtol,
        )
        found = self._bound()[: len(rough)]
        if len(found) < len(rough):
            raise NotConverged("the state exists, but the pinned mesh is too coarse to hold it")
        if abs(found[-1].energy / rough[-1].energy - 1) > 2e-2:
            close = self.plan.problem.with_unit(rough[-1].energy, ".3g")
            self.console.warn(f"the pinned mesh is too coarse: E3 is close to {close}")
        return [Outcome(a.state, b.state, None, None) for a, b in zip(found, rough, strict=True)]
