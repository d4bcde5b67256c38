"""`tbsolve scan`: one option over a list of values, each point starting from the last."""

from dataclasses import replace
from math import inf
from typing import Any

from tbsolve.errors import InputError, NoBoundState, NotConverged, TbsolveError
from tbsolve.inputs.textfiles import to_number
from tbsolve.inputs.values import nearest
from tbsolve.problem.settings import Settings, parse_option, scope
from tbsolve.results.report import cell
from tbsolve.results.result import Result
from tbsolve.results.storage.atomic import make_folder
from tbsolve.run.runner import Runner
from tbsolve.runtime.parallel import Team

_LISTS = ("strengths", "inverse_ranges", "ranges")
_NUMERIC = (
    *_LISTS, "scale", "beta", "lambda", "hbar2m", "lmax", "jmax", "state", "rtol", "np", "nq",
    "nx", "pmax", "qmax", "energy_guess", "threads", "memory", "mass", "spin", "charge", "e2",
    "coulomb",
)  # fmt: skip
_NAMED = ("potential", "formulation", "kernel", "eigensolver", "j", "statistics")
# These change only the cost or the start, which a start from the last point would hide.
_FROM_SCRATCH = ("energy_guess", "threads", "memory", "eigensolver")
_ANOTHER_STATE = ("state", "potential", "j", "spin", "statistics")
_ROW = "{:>14}  {:>18}  {:>9}  {:>16}  {:>14}  {}"


def _scanned(settings: Settings) -> tuple[str, str]:
    """The option's name and entry. NAME:2 stands for the second entry of a list."""
    name, _, entry = str(settings.scan_parameter).lower().removeprefix("tb_").partition(":")
    return name, entry


def _points(settings: Settings) -> list[tuple[float | str, Settings]]:
    """Each value with its settings."""
    if not settings.scan_parameter or not settings.scan_values:
        raise InputError("tbsolve scan needs -tb_scan_parameter NAME and -tb_scan_values a,b,...")
    name, entry = _scanned(settings)
    kind = scope(name)[1]
    if kind not in (*_NUMERIC, *_NAMED) or (entry and kind not in _LISTS):
        raise InputError(
            f"-tb_scan_parameter {settings.scan_parameter}: must be a numeric option or one of "
            + ", ".join(_NAMED)
            + nearest(kind, (*_NUMERIC, *_NAMED))
        )
    entries = (
        list(settings.value(name) or settings.value(kind) or [None]) if kind in _LISTS else [None]
    )
    if (entry or len(entries) > 1) and entry not in map(str, range(1, len(entries) + 1)):
        raise InputError(f"-tb_{name} has {len(entries)} values: scan one of them, as in {name}:1")
    points = []
    for text in settings.scan_values:
        entries[int(entry or 1) - 1] = text
        value = parse_option(name, entries if kind in _LISTS else text)
        plain = value if isinstance(value, int | str) else to_number(text)
        shown = text if plain is None else "inf" if plain == inf else plain
        points.append((shown, replace(settings, checkpoint=None).with_value(name, value)))
    return points


def _solve(
    runner: Runner, settings: Settings, last: Result | None
) -> tuple[dict[str, Any], Result | None]:
    # Another state is no neighbour: the eigensolver would start orthogonal to its goal.
    near = last and _scanned(settings)[0].rpartition("_")[2] not in _ANOTHER_STATE
    near = near and _scanned(settings)[0] not in _FROM_SCRATCH
    runner = replace(runner, team=Team(runner.team.comm, settings.threads))
    try:
        result, failure = runner.best_effort(settings, last if near else None)
    except (NoBoundState, NotConverged) as error:
        return _without_value(error, runner), last
    status = "not converged" if failure else "ok"
    return {"status": status, **result.as_dict()}, last if failure else result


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
            parameter, f"E3 [{energy}]", "estimate", f"E2 [{energy}]", f"a [{length}]", ""
        ).rstrip()
    )
    last = None
    for n, (value, point) in enumerate(points):
        if n == len(records):
            console.progress(f"{parameter} = {value}, point {n + 1} of {len(points)}")
            record, last = _solve(runner, point, last)
            records.append({"scan_parameter": parameter, "scan_value": value, **record})
            if checkpoint and team.rank == 0:
                checkpoint.write({"records": records})
        console.show(_row(records[n]))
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
    return _ROW.format(
        record["scan_value"],
        cell(record["E3"], "#.11g"),
        cell(record["error_estimate"], ".1e"),
        cell(record["E2"], "#.9g"),
        cell(length, "#.7g"),
        "" if record["status"] == "ok" else record["status"],
    ).rstrip()
