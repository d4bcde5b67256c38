"""One solve, from settings to a result and its files."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter
from typing import TYPE_CHECKING, Any

from tbsolve.errors import InputError, NoBoundState, NotConverged, TbsolveError
from tbsolve.numerics.jit import announcing_compilation
from tbsolve.problem.problem import Problem, make_problem
from tbsolve.problem.settings import Settings
from tbsolve.results.report import summary
from tbsolve.results.result import Result
from tbsolve.results.storage.atomic import check_distinct, check_writable
from tbsolve.results.storage.streams import is_stream
from tbsolve.results.storage.tables import write_csv, write_json
from tbsolve.runtime import stack
from tbsolve.runtime.console import Console
from tbsolve.runtime.parallel import Team
from tbsolve.solver.cost import warn_if_rigid
from tbsolve.solver.eigen import slepc_type
from tbsolve.solver.ladder import Ladder
from tbsolve.solver.petsc import logged
from tbsolve.solver.progress import Progress
from tbsolve.solver.root import check_snes_type
from tbsolve.solver.truncation import lmax_error
from tbsolve.twobody.dimer import solve_dimer
from tbsolve.twobody.local import LocalInteraction

if TYPE_CHECKING:
    from tbsolve.potentials.tables.table import Table

# The waves above lmax get a warning if they would change E3 by more than this share of it.
_NOTABLE_SHARE = 1e-4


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
            result, failure = self._solve(settings, neighbour)
            if settings.observables != "none":
                self.console.progress("observables")
                with logged("Observables"):
                    result._observe(settings.observables, settings.transform, self.team)
        for space in (result.momentum, result.coordinate):
            if space and abs(space["norm"] - 1) > 1e-3:
                self.console.warn(
                    f"a norm is {space['norm']:.4f}, not 1: observables are only that good"
                )
        if failure is None:
            return result, None
        error = NotConverged(f"not converged: {failure}")
        error.result = result
        return result, error

    def _solve(self, settings: Settings, neighbour: Result | None) -> tuple[Result, str | None]:
        start, team = perf_counter(), self.team
        with team.agreeing():
            eps_type = (
                "stadler" if settings.eigensolver == "stadler" else slepc_type(settings.state)
            )
            check_snes_type()
        problem = self.problem(settings)
        self._remark_on(problem)
        with logged("Dimer"):
            dimer = team.on_root(lambda: solve_dimer(problem.interaction, problem.lmax))
        warn_if_rigid(dimer, self.console)
        ladder = Ladder(problem, dimer, team, self.console)
        progress = ladder.start()
        if neighbour:
            distance = ((neighbour.E2 or 0) - neighbour.E3) / neighbour.hbar2m
            progress = ladder.start(neighbour._state, distance)
        if settings.checkpoint:
            progress = self._resume(settings.checkpoint, problem, ladder) or progress
        setup = perf_counter() - start
        unit = problem.hbar2m

        def facts() -> dict[str, Any]:
            return {
                "E2": None if dimer.energy is None else unit * dimer.energy,
                "scattering_length": _finite(dimer.scattering_length),
                "effective_range": _finite(dimer.effective_range),
                "two_body_errors": {
                    "E2": None if dimer.energy is None else _finite(unit * dimer.errors[0]),
                    "scattering_length": _finite(dimer.errors[1]),
                    "effective_range": _finite(dimer.errors[2]),
                },
                "eps_type": eps_type,
                "kernel_applications": ladder.tally.applications,
                "ranks": team.size,
                "timings": {
                    "setup": setup + ladder.setup_seconds,
                    "solve": perf_counter() - start - setup - ladder.setup_seconds,
                    "observables": 0.0,
                    "kernel": ladder.tally.seconds,
                },
            }

        try:
            wants_psi = self.wants_psi or bool(settings.output or problem.table)
            wants_psi = wants_psi or settings.observables != "none"
            solution = ladder.solve(progress, wants_psi)
        except (NoBoundState, NotConverged) as error:
            error._facts = facts()
            raise

        with logged("HigherWaves"):
            shift = None if solution.failure else lmax_error(ladder, solution.state)
        mesh = solution.state.mesh
        result = Result(
            E3=unit * solution.state.energy,
            error_estimate=None if solution.error is None else float(unit * solution.error),
            converged=solution.failure is None,
            **facts(),
            eta=float(solution.eta),
            potential=problem.name,
            units=dict(zip(("energy", "length"), problem.units, strict=True)),
            hbar2m=unit,
            formulation=problem.formulation,
            kernel=settings.kernel,
            lmax="inf" if problem.lmax is None else problem.lmax,
            state=settings.state,
            mesh={
                "np": mesh.p.size,
                "nq": mesh.q.size,
                "nx": mesh.nx,
                "pmax": mesh.p.top,
                "qmax": mesh.q.top,
            },
            options=settings.as_options() | {k: str(v) for k, v in self.petsc_options.items()},
            versions=stack.versions(),
            _state=solution.state,
            _interaction=problem.interaction,
            lmax_error=None if shift is None else float(unit * shift),
        )
        self._judge_lmax(result)
        if problem.table:
            self._judge_table(result, problem.table, settings)
        return result, solution.failure

    def _remark_on(self, problem: Problem) -> None:
        interaction, length = problem.interaction, problem.units[1]
        if not isinstance(interaction, LocalInteraction):
            return
        if r := interaction.jump():
            self.console.warn(
                f"V jumps at r = {r:.4g}: E3 converges slowly, so ask for -tb_rtol 1e-4, "
                "or smooth the edge"
            )
        if interaction.core and interaction.core.turnover:
            self.console.note(
                f"V turns over behind an opaque wall: below r = {interaction.core.turnover:.3g} "
                f"{length} it is treated as core, and held at the wall's top"
            )

    def _judge_lmax(self, result: Result) -> None:
        error = result.lmax_error
        if error and error > max(result.error_estimate or 0, _NOTABLE_SHARE * abs(result.E3)):
            self.console.warn(
                f"the waves above lmax = {result.lmax} would change E3 by about {error:.1e} "
                f"{result.units['energy']}; raise -tb_lmax"
            )

    def _judge_table(self, result: Result, table: "Table", settings: Settings) -> None:
        from tbsolve.observables.potential_error import potential_error

        unit = result.hbar2m
        error = unit * potential_error(result._state, table, settings.scale / unit, self.team)
        result.potential_error, result.table_notes = error, list(table.notes)
        result.curves["table"] = table.rows
        if error > settings.rtol * abs(result.E3):
            self.console.warn(
                f"the table fixes E3 only to ± {error:.1e} {result.units['energy']}, which is more "
                "than -tb_rtol asks; closer rows, more digits or a wider range of r would help"
            )

    def _resume(self, path: str, problem: Problem, ladder: Ladder) -> Progress | None:
        from tbsolve.results.storage.checkpoint import Checkpoint, identity

        checkpoint = Checkpoint(
            path, self.team.on_root(lambda: identity(problem)), self.console.warn
        )
        if self.team.rank == 0:
            ladder.save = checkpoint.write_progress
        progress = self.team.on_root(checkpoint.read_progress)
        if progress:
            self.console.note(f"resuming from {path} at refinement level {progress.level}")
        return progress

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


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
