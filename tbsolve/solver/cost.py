"""Telling the user early that a run will be long, and what to do about it."""

from time import perf_counter

from tbsolve.problem.problem import Problem
from tbsolve.runtime.console import Console
from tbsolve.twobody.dimer import RIGID, spread

# A nearly rigid trimer has partial waves up to about this over Δr/⟨r⟩.
_WAVES = 2.5
_PATIENCE_SECONDS = 20.0
# A level costs at least twice as much as the one before, and an estimate needs three.
_GROWTH, _LEVELS = 2.0, 3
_REMEDY = (
    "a larger -tb_rtol, a lower -tb_lmax or more ranks shorten it, and -tb_checkpoint lets "
    "you stop and resume"
)
_ON_TRIANGLES = "a larger -tb_rtol, fewer states or more ranks shorten it"


def warn_if_rigid(problem: Problem, console: Console) -> None:
    least = min(spread(force.short) for force in problem.forces) if problem.hard_core else 1
    if least < RIGID:
        console.warn(
            f"this trimer is nearly rigid: it has waves up to about l = {_WAVES / least:.0f}"
            f", and the Faddeev equations may take many minutes or fail; {_REMEDY}. "
            "-tb_formulation coordinate has all waves, and takes seconds"
        )


class Forecast:
    """Speaks up each time that the run has become four times as long."""

    def __init__(self, console: Console, formulation: str) -> None:
        self.remedy = _ON_TRIANGLES if formulation == "coordinate" else _REMEDY
        self.console, self.next = console, perf_counter() + _PATIENCE_SECONDS
        self.start = self.level_start = perf_counter()
        self.levels_done = 0

    def begin_level(self, levels_done: int) -> None:
        self.level_start, self.levels_done = perf_counter(), levels_done

    def check(self) -> None:
        now = perf_counter()
        if now < self.next:
            return
        self.next = now + 3 * (now - self.start)
        levels = range(1, max(_LEVELS - self.levels_done, 2))
        left = (now - self.level_start) * sum(_GROWTH**n for n in levels)
        self.console.warn(
            f"this is a costly problem: after {now - self.start:.0f} s, the finer meshes may "
            f"take {max(left / 60, 1):.0f} min or more; {self.remedy}"
        )
