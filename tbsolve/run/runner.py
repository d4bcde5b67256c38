"""One solve, from settings to a result and its files."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter
from typing import Any

from tbsolve.errors import InputError, NotConverged, TbsolveError
from tbsolve.problem.problem import Problem, make_problem
from tbsolve.problem.settings import Settings
from tbsolve.results import remarks
from tbsolve.results.report import summary
from tbsolve.results.result import Result, add_observables
from tbsolve.results.storage.atomic import check_distinct, check_writable, make_folder
from tbsolve.results.storage.streams import is_stream
from tbsolve.results.storage.tables import write_csv, write_json
from tbsolve.run import faddeev, triangles
from tbsolve.run.job import Attempt, Job
from tbsolve.runtime.console import Console
from tbsolve.runtime.parallel import Team
from tbsolve.solver.petsc import logged


@dataclass(frozen=True)
class Runner:
    """Solves on a team."""

    team: Team
    console: Console
    petsc_options: Mapping[str, Any]
    """They are recorded with each result."""
    wants_psi: bool = False
    """Whether the caller may use the wave function, even if no option asks for it."""

    def check_files(self, settings: Settings) -> None:
        """Before any work, so that no result is lost for want of a place."""
        paths = [
            p for p in (settings.json, settings.csv, settings.output, settings.checkpoint) if p
        ]
        inputs = settings.input_files()

        def check() -> None:
            for path in paths:
                check_writable(path)
            check_distinct(paths, [os.path.expanduser(path) for path in inputs])
            if settings.plot_dir:
                make_folder(settings.plot_dir)
            if settings.checkpoint and is_stream(settings.checkpoint):
                raise InputError(f"-tb_checkpoint {settings.checkpoint}: must be a regular file")

        self.team.on_root(check)

    def problem(self, settings: Settings, binding: bool = True) -> Problem:
        with self.team.agreeing():
            return make_problem(settings, binding)

    def quiet(self) -> "Runner":
        """For a command that reports its own progress."""
        return replace(self, console=Console(self.team.rank, quiet_seconds=math.inf))

    def silent(self) -> "Runner":
        """For solves that are only steps on the way."""
        return replace(self, console=Console(rank=1))

    def solve(self, settings: Settings) -> Result:
        result, failure = self.best_effort(settings)
        if failure:
            raise failure
        return result

    def job(self, settings: Settings, binding: bool = True) -> Job:
        start = perf_counter()
        return Job(
            self.problem(settings, binding), self.team, self.console, self.petsc_options, start
        )

    def best_effort(
        self, settings: Settings, neighbour: Result | None = None
    ) -> tuple[Result, NotConverged | None]:
        """The best value, and the reason if it lacks the requested accuracy."""
        job, state = self.job(settings), settings.state
        if job.problem.formulation == "coordinate":
            [attempt], _ = triangles.solve(job, range(state, state + 1), self.needs_psi(settings))
        else:
            attempt = faddeev.solve(job, state, self.needs_psi(settings), neighbour)
        return self.finished(job, attempt)

    def needs_psi(self, settings: Settings) -> bool:
        return self.wants_psi or bool(settings.output) or settings.observables != "none"

    def finished(self, job: Job, attempt: Attempt) -> tuple[Result, NotConverged | None]:
        """With its observables, and the warnings that it calls for."""
        (result, failure), settings = attempt, job.problem.settings
        if settings.observables != "none":
            self.console.progress("observables")
            with logged("Observables"):
                add_observables(result, settings.observables, settings.transform, self.team)
        remarks.on_result(result, job.problem, self.console)
        if failure is None:
            return result, None
        error = NotConverged(f"not converged: {failure}")
        error.result = result
        return result, error

    def write_files(self, settings: Settings, result: Result) -> None:
        """Tries each file even if one fails."""

        def write() -> None:
            failures = []
            for path, writer in (
                (settings.json, lambda path: write_json(path, result.as_dict())),
                (settings.output, result.save),
            ):
                try:
                    if path:
                        writer(path)
                except TbsolveError as error:
                    failures.append(str(error))
            if failures:
                raise TbsolveError("; ".join(failures))

        self.team.on_root(write)

    def write_records(self, settings: Settings, records: Any) -> None:
        for path, writer in ((settings.json, write_json), (settings.csv, write_csv)):
            if path:
                self.team.on_root(partial(writer, path, records))

    def save_figures(self, settings: Settings, draw: Callable[[], Mapping[str, Any]]) -> None:
        from tbsolve.results.plots.canvas import save  # loads matplotlib

        def write() -> None:
            folder = make_folder(str(settings.plot_dir))
            for name, figure in draw().items():
                save(figure, folder / f"{name}.{settings.plot_format}")

        self.team.on_root(write)

    def solve_and_write(self, settings: Settings, show: bool = False) -> Result:
        self.check_files(settings)
        return self.deliver(settings, *self.best_effort(settings), show)

    def deliver(
        self, settings: Settings, result: Result, failure: NotConverged | None, show: bool
    ) -> Result:
        if show:
            self.console.show(summary(result))
        try:
            self.write_files(settings, result)
        except TbsolveError as error:
            error.result = result
            raise
        if failure:
            raise failure
        return result
