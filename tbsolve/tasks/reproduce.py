"""`tbsolve reproduce`: the benchmark paper's tables and figures, computed afresh.

The published numbers are only printed beside the results; no solve sees them.
"""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from importlib.resources import files
from pathlib import Path
from typing import Any

from tbsolve.errors import InputError
from tbsolve.inputs.values import nearest
from tbsolve.problem.settings import Settings
from tbsolve.results.report import table
from tbsolve.results.storage.atomic import make_folder
from tbsolve.results.storage.streams import is_stream
from tbsolve.results.storage.tables import write_json
from tbsolve.run.outputs import check_files
from tbsolve.run.runner import Runner
from tbsolve.tasks.groups import finally_together

# Derived: the paper prints seven decimals of energies of some tens of MeV.
_RTOL = 3e-9

Keys = dict[str, Any]


def _lookup(summary: dict[str, Any], key: str) -> float:
    """A value by its dotted path, or one of two that the paper derives."""
    *path, last = key.split(".")
    for part in path:
        summary = summary[part]
    if last == "weights_to_12":
        return float(sum(summary["weights"][str(l)] for l in range(0, 13, 2)))
    return float(summary["r_mean"] / summary["rho_mean"] if last == "r_over_rho" else summary[last])


def _case(options: Keys, settings: Settings) -> Settings:
    return replace(Settings.parse({"rtol": _RTOL} | options), memory=settings.memory)


def _study(
    name: str, study: Keys, solve: Callable[[Keys], Keys], runner: Runner
) -> tuple[list[Keys], str]:
    """Its JSON objects, and its table."""
    records, rows = [], [["case", "quantity", "tbsolve", "published", "difference"]]
    for n, row in enumerate(study["rows"], 1):
        label = " ".join(f"{option} {value}" for option, value in row["options"].items())
        runner.console.note(f"{name}, {n} of {len(study['rows'])}: {label}")
        options = study["options"] | row["options"]
        if any(key.startswith("momentum") for key in row["published"]):
            options = {"observables": "momentum"} | options
        found, case = solve(options), {"study": name, "options": options}
        for key, printed in row["published"].items():
            ours, theirs = _lookup(found, key), float(printed)
            value = f"{ours:.{len(printed.partition('.')[2]) + 1}f}"  # one more digit than theirs
            rows.append([label, key, value, f"{printed} ", f"{ours - theirs:+.1e}"])
            records.append(case | {"quantity": key, "value": ours, "published": theirs})
            label = ""
    text = f"\n{name}: {study['title']}\n{table(rows, left=2)}"
    return records, f"{text}\n{study['note']}" if "note" in study else text


def _draw(potential: str, runner: Runner, settings: Settings, folder: Path) -> list[Path]:
    from tbsolve.results.plots.state import save_figures  # loads matplotlib

    runner.console.note(f"figures: {potential}")
    result = runner.quiet().solve(_case({"potential": potential, "observables": "all"}, settings))
    save = partial(save_figures, result, folder, potential, settings.plot_format)
    return runner.team.on_root(save)


def run(runner: Runner, settings: Settings, show: bool = False) -> list[Keys]:
    published = json.loads(files("tbsolve.tasks").joinpath("published.json").read_text())
    studies, team, path = published["studies"], runner.team, settings.json
    known = [*studies, "figures"]
    chosen = settings.studies or known
    for name in chosen:
        if name not in known:
            raise InputError(
                f"-tb_studies {name}: must be one of {', '.join(known)}{nearest(name, known)}"
            )
    team.on_root(partial(check_files, settings))
    if "figures" in chosen:
        folder = team.on_root(lambda: make_folder(settings.plot_dir or "figures"))
    say = runner.console.show if show else lambda text: None
    solved = cache(lambda case: runner.quiet().solve(case).as_dict())
    records: list[Keys] = []

    def write(final: bool) -> None:
        """A file is rewritten after each study, but a stream gets only the final version."""
        if path and records and final == team.on_root(partial(is_stream, path)):
            team.on_root(partial(write_json, path, records))

    say(f"Published: {published['source']}.\nEnergies in MeV, lengths in fm, weights in %.")
    with finally_together(lambda: write(final=True)):
        for name in (name for name in chosen if name in studies):
            found, text = _study(name, studies[name], lambda o: solved(_case(o, settings)), runner)
            records += found
            say(text)
            write(final=False)
        if "figures" in chosen:
            say("")
            for potential in ("yama-23", "mt-v"):
                say("\n".join(map(str, _draw(potential, runner, settings, folder))))
    runner.warn_of_unused()
    return records
