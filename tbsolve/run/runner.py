"""One solve, from settings to a result and its files."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any, TypeVar

from tbsolve.errors import NotConverged, OutOfMemory, TbsolveError
from tbsolve.problem.problem import Problem, make_problem
from tbsolve.problem.settings import Settings
from tbsolve.results import remarks
from tbsolve.results.bound_state import BoundState
from tbsolve.results.report import summary, with_error
from tbsolve.results.result import Result, add_observables
from tbsolve.run import faddeev, perimetric
from tbsolve.run.job import Attempt, Job
from tbsolve.run.outputs import Outputs
from tbsolve.run.resumption import Resumption
from tbsolve.runtime import stack
from tbsolve.runtime.console import Console
from tbsolve.runtime.parallel import Team
from tbsolve.solver.petsc import logged

State = TypeVar("State", bound=BoundState)
Preview = Callable[[Result], None]
"""Stores an energy before its observables are computed, which may take long or fail."""


@dataclass(frozen=True)
class Runner:
    """Solves on a team."""

    team: Team
    console: Console
    petsc_options: Mapping[str, Any]
    """They are recorded with each result."""
    wants_psi: bool = False
    """Whether the caller may use the wave function, even if no option asks for it."""
    watched: Mapping[str, str] = field(default_factory=dict)
    """The options that PETSc should read, each with the words that name it to the user."""
    checkpoint: Resumption | None = None
    question: dict[str, Any] = field(default_factory=dict)
    """Under which the checkpoint keeps a solve's progress."""

    def warn_of_unused(self) -> None:
        """Before the last write, so that the files have these warnings."""
        for name, words in self.watched.items():
            if not stack.was_used(name):
                self.console.warn(f"{words} was not used")

    def problem(self, settings: Settings, binding: bool = True) -> Problem:
        with self.team.agreeing():
            return make_problem(settings, binding)

    def quiet(self) -> "Runner":
        """For a command that reports its own progress."""
        return replace(self, console=self.console.without_progress())

    def silent(self) -> "Runner":
        """For solves that are only steps on the way."""
        return replace(self, console=Console(rank=1))

    def resuming(self, settings: Settings) -> "Runner":
        """With the checkpoint that the settings name, if any."""
        return replace(self, checkpoint=Resumption(self.team, self.console, settings.checkpoint))

    def solve(self, settings: Settings) -> Result:
        result, failure = self.best_effort(settings)
        if failure:
            raise failure
        return result

    def job(self, settings: Settings, binding: bool = True) -> Job:
        start, console = perf_counter(), self.console.for_answer()
        job = Job(self.problem(settings, binding), self.team, console, self.petsc_options, start)
        job.checkpoint, job.question = self.checkpoint or job.checkpoint, self.question
        return job

    def best_effort(
        self, settings: Settings, neighbour: Result | None = None, preview: Preview | None = None
    ) -> tuple[Result, NotConverged | None]:
        """The best value, and the reason if it lacks the requested accuracy."""
        job, state = self.job(settings), settings.state
        if job.problem.formulation == "coordinate":
            [attempt], _ = perimetric.solve(job, range(state, state + 1), self.needs_psi(settings))
        else:
            attempt = faddeev.solve(job, state, self.needs_psi(settings), neighbour)
        return self.finished(job, attempt, preview)

    def needs_psi(self, settings: Settings) -> bool:
        return self.wants_psi or bool(settings.output) or settings.observables != "none"

    def finished(
        self, job: Job, attempt: Attempt, preview: Preview | None = None
    ) -> tuple[Result, NotConverged | None]:
        """With its observables, and the warnings that it calls for."""
        (result, reason), settings = attempt, job.problem.settings
        failure = None if reason is None else NotConverged(f"not converged: {reason}")
        console = self.console.for_answer()
        remarks.on_energy(result, job.problem, console)
        result.warnings = [*job.console.warnings, *console.warnings]
        if settings.observables != "none":
            if preview:
                preview(result)
            console.progress(f"E3 = {with_error(result.E3, result.error_estimate)}; observables")
            try:
                with logged("Observables"):
                    add_observables(
                        result, settings.observables, settings.transform, self.team, settings.memory
                    )
            except OutOfMemory as shortage:
                result.converged, failure = False, failure or shortage
            remarks.on_observables(result, console)
            result.warnings = [*job.console.warnings, *console.warnings]
        if failure:
            failure.result = result
        return result, failure

    def deliver(
        self, outputs: Outputs, result: State, failure: NotConverged | None, show: bool
    ) -> State:
        if show:
            self.console.show(summary(result))
        self.warn_of_unused()
        try:
            outputs.write([result])
            if failure:
                raise failure
        except TbsolveError as error:
            error.result = result
            raise
        return result
