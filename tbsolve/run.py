"""One solve, from settings to a result and its files."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter
from typing import Any

from tbsolve.errors import InputError, NoBoundState, NotConverged, TbsolveError
from tbsolve.formulations.solution import Solution
from tbsolve.numerics.jit import announcing_compilation
from tbsolve.observables.potential_error import matrix_error, potential_error
from tbsolve.problem.dimers import Dimers
from tbsolve.problem.forces import Force
from tbsolve.problem.problem import Problem, make_problem
from tbsolve.problem.settings import Settings
from tbsolve.results import facts, remarks
from tbsolve.results.report import summary
from tbsolve.results.result import Result, add_observables
from tbsolve.results.storage.atomic import check_distinct, check_writable
from tbsolve.results.storage.streams import is_stream
from tbsolve.results.storage.tables import write_csv, write_json
from tbsolve.runtime import stack
from tbsolve.runtime.console import Console
from tbsolve.runtime.parallel import Team
from tbsolve.solver.assembly import Assembler
from tbsolve.solver.cost import Forecast, warn_if_rigid
from tbsolve.solver.eigen import slepc_type
from tbsolve.solver.ladder import Ladder
from tbsolve.solver.petsc import logged
from tbsolve.solver.plan import Plan
from tbsolve.solver.root import check_snes_type
from tbsolve.solver.search import Search
from tbsolve.solver.shell import Tally
from tbsolve.solver.truncation import lmax_error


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
        inputs = [settings.potential_file, (settings.potential_function or "").rpartition(":")[0]]

        def check() -> None:
            for path in paths:
                check_writable(path)
            check_distinct(paths, [os.path.expanduser(path) for path in inputs if path])
            if settings.checkpoint and is_stream(settings.checkpoint):
                raise InputError(f"-tb_checkpoint {settings.checkpoint}: must be a regular file")

        self.team.on_root(check)

    def problem(self, settings: Settings) -> Problem:
        with self.team.agreeing():
            return make_problem(settings)

    def quiet(self) -> "Runner":
        """For a command that reports its own progress."""
        return replace(self, console=Console(self.team.rank, quiet_seconds=math.inf))

    def solve(self, settings: Settings) -> Result:
        result, failure = self.best_effort(settings)
        if failure:
            raise failure
        return result

    def best_effort(
        self, settings: Settings, neighbour: Result | None = None
    ) -> tuple[Result, NotConverged | None]:
        """The best value, and the reason if it lacks the requested accuracy."""
        with announcing_compilation(self.console.note):
            problem, result, failure = self._solve(settings, neighbour)
            if settings.observables != "none":
                self.console.progress("observables")
                with logged("Observables"):
                    add_observables(result, settings.observables, settings.transform, self.team)
        remarks.on_result(result, problem, self.console)
        if failure is None:
            return result, None
        error = NotConverged(f"not converged: {failure}")
        error.result = result
        return result, error

    def _solve(
        self, settings: Settings, neighbour: Result | None
    ) -> tuple[Problem, Result, str | None]:
        start, team = perf_counter(), self.team
        with team.agreeing():
            stadler = settings.eigensolver == "stadler"
            eps_type = "stadler" if stadler else slepc_type(settings.state)
            check_snes_type()
        problem = self.problem(settings)
        ladder = self._ladder(problem, neighbour)
        tally, unit = ladder.assembler.tally, problem.system.energy_unit
        tally.setup_seconds = perf_counter() - start

        def known() -> dict[str, Any]:
            solve = perf_counter() - start - tally.setup_seconds
            seconds = (tally.setup_seconds, solve, 0.0, tally.seconds)
            return facts.of_dimers(problem, ladder.plan.dimers) | {
                "eps_type": eps_type,
                "kernel_applications": tally.applications,
                "ranks": team.size,
                "timings": dict(
                    zip(("setup", "solve", "observables", "kernel"), seconds, strict=True)
                ),
            }

        uses_psi = settings.output or settings.observables != "none"
        try:
            outcome = ladder.solve(
                self.wants_psi
                or bool(uses_psi)
                or any(force.table or force.matrix for force in problem.forces)
            )
        except (NoBoundState, NotConverged) as error:
            error.facts = known()
            raise
        state, beyond = outcome.state, None
        if not outcome.failure:
            with logged("HigherWaves"):
                beyond = lmax_error(ladder.assembler, state, ladder.progress.distance)
        forces = [problem.force(basis.pair) for basis in state.mesh.bases]
        result = Result(
            E3=unit * state.energy,
            error_estimate=None if outcome.error is None else float(unit * outcome.error),
            lmax_error=None if beyond is None else float(unit * beyond),
            converged=outcome.failure is None,
            eta=float(outcome.eta),
            **known(),
            **facts.of_problem(problem, state.mesh),
            options=problem.settings.as_options()
            | {k: str(v) for k, v in self.petsc_options.items()},
            versions=stack.versions(),
            solution=Solution(state, tuple(force.interaction for force in forces)),
        )
        self._judge_tables(result, forces)
        return problem, result, outcome.failure

    def _ladder(self, problem: Problem, neighbour: Result | None) -> Ladder:
        team, console = self.team, self.console
        remarks.on_problem(problem, console)
        with logged("Dimer"):
            dimers = team.on_root(lambda: Dimers.of(problem))
        warn_if_rigid(problem, dimers, console)
        forecast = Forecast(console)
        search = Search(Assembler(Plan(problem, dimers), team, console, Tally(forecast.check)))
        progress = search.start()
        if neighbour:
            distance = ((neighbour.E2 or 0) - neighbour.E3) / problem.system.energy_unit
            progress = search.start(neighbour.solution.state, distance)
        ladder = Ladder(search, progress, forecast)
        if problem.settings.checkpoint:
            self._resume(problem.settings.checkpoint, ladder)
        return ladder

    def _judge_tables(self, result: Result, forces: list[Force]) -> None:
        state = result.solution.state
        for force, component in zip(forces, state.components, strict=True):
            system, name = state.mesh.system, force.pair.name
            if force.matrix:
                error = matrix_error(state, component, force.matrix, self.team)
                result.potential_error = (result.potential_error or 0) + system.energy_unit * error
            if force.table:
                error = potential_error(state, component, force.table, force.coupling, self.team)
                result.potential_error = (result.potential_error or 0) + system.energy_unit * error
                named = f"{name}: " * (len(system.pairs) > 1)
                result.table_notes += [named + note for note in force.table.notes]
                result.curves["table" if system.is_bosons else f"{name}/table"] = force.table.rows

    def _resume(self, path: str, ladder: Ladder) -> None:
        from tbsolve.results.storage.checkpoint import Checkpoint, identity  # loads h5py

        ours = self.team.on_root(lambda: identity(ladder.problem))
        checkpoint = Checkpoint(path, ladder.problem.system, ours, self.console.warn)
        if self.team.rank == 0:
            ladder.save = checkpoint.write_progress
        if progress := self.team.on_root(checkpoint.read_progress):
            self.console.note(f"resuming from {path} at refinement level {progress.level}")
            ladder.progress = progress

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

    def write_records(self, settings: Settings, records: list[dict[str, Any]]) -> None:
        for path, writer in ((settings.json, write_json), (settings.csv, write_csv)):
            if path:
                self.team.on_root(partial(writer, path, records))

    def solve_and_write(self, settings: Settings, show: bool = False) -> Result:
        self.check_files(settings)
        result, failure = self.best_effort(settings)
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
