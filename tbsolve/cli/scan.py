"""`tbsolve scan`: one option over a list of values, each point starting from the last."""

from dataclasses import replace
from math import inf
from typing import Any

from tbsolve.errors import InputError, NoBoundState, NotConverged, TbsolveError
from tbsolve.inputs.textfiles import to_number
from tbsolve.problem.settings import Settings
from tbsolve.results import remarks
from tbsolve.results.report import cell, with_error
from tbsolve.results.result import Result
from tbsolve.results.storage.atomic import make_folder
from tbsolve.run import scattering
from tbsolve.run.runner import Runner
from tbsolve.runtime.parallel import Team
from tbsolve.tasks.groups import grouped, shared
from tbsolve.tasks.parameter import POSITIVE, SIGNED, Parameter

_NUMERIC = (
    *SIGNED, *POSITIVE, "lmax", "jmax", "state", "rtol", "np", "nq", "nx", "pmax", "qmax",
    "energy_guess", "threads", "memory", "spin",
)  # fmt: skip
_NAMED = ("potential", "formulation", "kernel", "eigensolver", "j", "statistics")
# These change only the cost or the start, which a start from the last point would hide.
_FROM_SCRATCH = ("energy_guess", "threads", "memory", "eigensolver")
_ANOTHER_STATE = ("state", "potential", "j", "spin", "statistics")
_ROW = "{:>14}  {:>18}  {:>9}  {:>16}  {:>14}  {}"


def _parameter(settings: Settings) -> Parameter:
    if not settings.scan_parameter or not settings.scan_values:
        raise InputError("tbsolve scan needs -tb_scan_parameter NAME and -tb_scan_values a,b,...")
    wanted = "a numeric option or one of " + ", ".join(_NAMED)
    return Parameter.named("scan_parameter", settings, (*_NUMERIC, *_NAMED), wanted)


def _points(settings: Settings) -> list[tuple[float | str, Settings]]:
    """Each value with its settings."""
    parameter, points = _parameter(settings), []
    if settings.energies not in (None, (0,)):
        raise InputError("scan takes only -tb_energies 0, which adds the particle-dimer length")
    for text in settings.scan_values or ():
        point = parameter.set(replace(settings, checkpoint=None), text)
        value = parameter.value(point)
        plain = value if isinstance(value, int | str) else to_number(text)
        points.append((text if plain is None else "inf" if plain == inf else plain, point))
    return points


class _Solver:
    """Each point starts from the last one that converged."""

    def __init__(self, runner: Runner, settings: Settings) -> None:
        self.runner, self.name, self.threads = runner, settings.scan_parameter, runner.team.threads
        # Another state is no neighbour: the eigensolver would start orthogonal to its goal.
        self.is_warm = _parameter(settings).kind not in (*_ANOTHER_STATE, *_FROM_SCRATCH)
        self.last: Result | None = None

    def __call__(self, point: tuple[float | str, Settings]) -> dict[str, Any]:
        value, settings = point
        self.runner.console.progress(f"{self.name} = {value}")
        runner = replace(
            self.runner, team=Team(self.runner.team.comm, settings.threads or self.threads)
        )
        record = {"scan_parameter": self.name, "scan_value": value, **self._state(runner, settings)}
        return record | _length(runner, settings) if settings.energies else record

    def _state(self, runner: Runner, settings: Settings) -> dict[str, Any]:
        try:
            result, failure = runner.best_effort(settings, self.last if self.is_warm else None)
        except (NoBoundState, NotConverged) as error:
            return _without_value(error, runner)
        self.last = self.last if failure else result
        return {"status": "not converged" if failure else "ok", **result.as_dict()}


def _length(runner: Runner, settings: Settings) -> dict[str, Any]:
    keys = [f"particle_dimer_length{end}" for end in ("", "_error", "_lmax_error")]
    settings = scattering.settings_of(
        replace(settings, observables="none", formulation=None, kernel="t")
    )
    try:
        job = runner.job(settings, binding=False)
        found = scattering.length(job)[0]
    except NoBoundState:
        return dict.fromkeys(keys)
    except NotConverged:
        return dict.fromkeys(keys) | {"status": "not converged"}
    remarks.on_scattering([found], job.problem, runner.console)
    values = dict(
        zip(
            keys, (found.particle_dimer_length, found.error_estimate, found.lmax_error), strict=True
        )
    )
    return values if found.converged else values | {"status": "not converged"}


def _without_value(error: TbsolveError, runner: Runner) -> dict[str, Any]:
    """Has the keys that every summary has. A potential that never attracts takes no work."""
    return {
        "status": "no bound state" if isinstance(error, NoBoundState) else "not converged",
        **dict.fromkeys(("E3", "error_estimate", "E2", "eta", "eps_type")),
        "kernel_applications": 0,
        "ranks": runner.team.size,
        "timings": dict.fromkeys(("setup", "solve", "observables", "kernel"), 0.0),
        **error.facts,
        "message": str(error),
    }


def run(runner: Runner, settings: Settings) -> None:
    points, team, console = _points(settings), runner.team, runner.console
    runner.check_files(settings)
    problems = []
    for _, point in points:  # so that bad input is refused before any work
        try:
            problems.append(runner.problem(point))
        except NoBoundState:
            continue
    if len({problem.units for problem in problems}) > 1:
        raise InputError("these potentials have different units; scan them separately")
    if settings.plot_dir:
        folder = team.on_root(lambda: make_folder(str(settings.plot_dir)))
    energy, length = problems[0].units if problems else settings.units or ("MeV", "fm")
    parameter = str(settings.scan_parameter)

    records: list[dict[str, Any]] = []
    checkpoint = None
    if settings.checkpoint and problems:
        from tbsolve.results.storage.checkpoint import Checkpoint, identity

        scan = {
            "scan": [
                parameter,
                *(value for value, _ in points),
                settings.rtol,
                settings.observables,
                *(settings.energies or ()),
            ]
        }
        checkpoint = Checkpoint(
            settings.checkpoint,
            problems[0].system,
            team.on_root(lambda: identity(problems[0])) | scan,
            console.warn,
        )
        stored = team.on_root(checkpoint.read)
        records = stored[0]["records"] if stored else []

    console.show(
        _ROW.format(
            parameter,
            f"E3 [{energy}]",
            "estimate",
            f"E2 [{energy}]",
            f"a [{length}]",
            f"particle-dimer length [{length}]" * bool(settings.energies),
        ).rstrip()
    )
    for record in records:
        console.show(_row(record))
    solve = _Solver(grouped(runner, settings), settings)
    for record in shared(team, settings.groups, points[len(records) :], solve):
        records.append(record)
        if checkpoint and team.rank == 0:
            checkpoint.write({"records": records})
        console.show(_row(record))
        runner.write_records(settings, records)
    if checkpoint:  # it may have held them all
        runner.write_records(settings, records)
    if settings.plot_dir:
        from tbsolve.results.plots import save_scan

        team.on_root(lambda: save_scan(records, energy, folder / f"scan.{settings.plot_format}"))
    if failures := sum(record["status"] == "not converged" for record in records):
        raise NotConverged(f"{failures} of {len(records)} points did not converge")


def _row(record: dict[str, Any]) -> str:
    # JSON has null for an infinite length, and no key for one that was not computed.
    length = record.get("scattering_length")
    if length is None and "scattering_length" in record:
        length = inf
    particle_dimer = record.get("particle_dimer_length") and with_error(
        record["particle_dimer_length"], record["particle_dimer_length_error"]
    )
    return _ROW.format(
        record["scan_value"],
        cell(record["E3"], "#.11g"),
        cell(record["error_estimate"], ".1e"),
        cell(record["E2"], "#.9g"),
        cell(length, "#.7g"),
        " ".join(filter(None, (particle_dimer, record["status"] * (record["status"] != "ok")))),
    ).rstrip()
