"""`tbsolve reproduce`: the benchmark paper's tables and figures, computed afresh.

The published numbers are only printed beside the results; no solve sees them.
"""

import json
from dataclasses import replace
from functools import partial
from importlib.resources import files
from typing import Any

from tbsolve.errors import InputError
from tbsolve.inputs.values import nearest
from tbsolve.problem.settings import Settings
from tbsolve.results.report import table
from tbsolve.results.storage.atomic import make_folder
from tbsolve.run.runner import Runner

# The paper prints seven decimals of energies of some tens of MeV.
_RTOL = 3e-9


def _lookup(summary: dict[str, Any], key: str) -> float:
    """A value by its dotted path, or one of two that the paper derives."""
    *path, last = key.split(".")
    for part in path:
        summary = summary[part]
    if last == "weights_to_12":
        return float(sum(summary["weights"][str(l)] for l in range(0, 13, 2)))
    return float(summary["r_mean"] / summary["rho_mean"] if last == "r_over_rho" else summary[last])


def run(runner: Runner, settings: Settings) -> None:
    published = json.loads(files("tbsolve.cli").joinpath("published.json").read_text())
    studies, console = published["studies"], runner.console
    known = [*studies, "figures"]
    chosen = settings.studies or known
    for name in chosen:
        if name not in known:
            raise InputError(
                f"-tb_studies {name}: must be one of {', '.join(known)}{nearest(name, known)}"
            )
    runner.check_files(settings)
    if "figures" in chosen:
        folder = runner.team.on_root(lambda: make_folder(settings.plot_dir or "figures"))

    def case(options: dict[str, Any]) -> Settings:
        return replace(Settings.parse({"rtol": _RTOL} | options), memory=settings.memory)

    console.show(
        f"Published: {published['source']}.\nEnergies in MeV, lengths in fm, weights in %."
    )
    solved: dict[Settings, dict[str, Any]] = {}
    records = []
    for name in (name for name in chosen if name in studies):
        study = studies[name]
        rows = [["case", "quantity", "tbsolve", "published", "difference"]]
        for n, row in enumerate(study["rows"], 1):
            label = " ".join(f"{option} {value}" for option, value in row["options"].items())
            console.note(f"{name}, {n} of {len(study['rows'])}: {label}")
            options = study["options"] | row["options"]
            if any(key.startswith("momentum") for key in row["published"]):
                options = {"observables": "momentum"} | options
            if (wanted := case(options)) not in solved:
                solved[wanted] = runner.quiet().solve(wanted).as_dict()
            for key, printed in row["published"].items():
                ours, decimals = _lookup(solved[wanted], key), len(printed.partition(".")[2])
                rows.append(
                    [
                        label,
                        key,
                        f"{ours:.{decimals + 1}f}",
                        printed + " ",
                        f"{ours - float(printed):+.1e}",
                    ]
                )
                records.append(
                    {
                        "study": name,
                        "options": options,
                        "quantity": key,
                        "value": ours,
                        "published": float(printed),
                    }
                )
                label = ""
        console.show(f"\n{name}: {study['title']}\n{table(rows, left=2)}")
        if "note" in study:
            console.show(study["note"])
        runner.write_records(settings, records)

    if "figures" in chosen:
        from tbsolve.results.plots import save_figures

        console.show()
        for potential in ("yama-23", "mt-v"):
            console.note(f"figures: {potential}")
            result = runner.quiet().solve(case({"potential": potential, "observables": "all"}))
            paths = runner.team.on_root(
                partial(save_figures, result, folder, potential, settings.plot_format)
            )
            console.show("\n".join(map(str, paths)))
