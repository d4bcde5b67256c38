"""The energies of a scan against its parameter."""

from pathlib import Path
from typing import Any

import numpy as np

from tbsolve.numerics.arrays import Array
from tbsolve.results.plots.canvas import literal, new_figure, save


def save_scan(records: list[dict[str, Any]], energy_unit: str, path: Path) -> Path:
    figure, [[axis]] = new_figure("", 1, 1, (5.5, 4.2))
    x = [record["scan_value"] for record in records]
    if any(isinstance(value, str) for value in x):
        x = list(map(str, x))

    def column(key: str) -> Array:
        return np.array([record[key] for record in records], dtype=float)

    axis.errorbar(
        x,
        column("E3"),
        np.nan_to_num(column("error_estimate")),
        fmt="o-",
        ms=4,
        label="trimer $E_3$",
    )
    # A dimer energy that does not move would only flatten the curve.
    if len({record["E2"] for record in records}) > 1:
        axis.plot(x, column("E2"), "s--", ms=3, label="dimer $E_2$")
    for status, marker in (("no bound state", "kx"), ("not converged", "r+")):
        marked = [
            (at, r["E3"] or r["E2"] or 0)
            for at, r in zip(x, records, strict=True)
            if r["status"] == status
        ]
        if marked:
            axis.plot(*zip(*marked, strict=True), marker, label=status)
    axis.set(
        xlabel=literal(records[0]["scan_parameter"]), ylabel=f"energy [{literal(energy_unit)}]"
    )
    axis.legend(frameon=False)
    return save(figure, path)
