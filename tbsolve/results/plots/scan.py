"""The energies of a scan against its parameter."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from tbsolve.numerics.arrays import Array
from tbsolve.results.plots.canvas import literal, new_figure, title_of
from tbsolve.results.record import Summary
from tbsolve.results.result import threshold_of


def _title(points: list[Summary]) -> str:
    """The lines that all points share; the scan may vary the rest."""
    titles = [title_of(point).split("\n") for point in points if point.E3 is not None]
    return "\n".join(lines[0] for lines in zip(*titles, strict=True) if len(set(lines)) == 1)


def scan_figure(records: list[dict[str, Any]], energy_unit: str) -> Figure:
    if not any(isinstance(record["scan_value"], str) for record in records):
        records = sorted(records, key=lambda record: record["scan_value"])
    points = [Summary(**record) for record in records]
    thresholds = [threshold_of(point) for point in points]
    figure, [[axis]] = new_figure(_title(points), 1, 1, (5.5, 4.2))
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
    # A threshold that does not move would only flatten the curve.
    if len(set(thresholds)) > 1:
        axis.plot(x, thresholds, "s--", ms=3, label="threshold")
    for status, marker in (("no bound state", "kx"), ("not converged", "r+")):
        marked = [
            (at, point.E3 or threshold)
            for at, point, threshold in zip(x, points, thresholds, strict=True)
            if point.status == status
        ]
        if marked:
            axis.plot(*zip(*marked, strict=True), marker, label=status)
    axis.set(
        xlabel=literal(records[0]["scan_parameter"]), ylabel=f"energy [{literal(energy_unit)}]"
    )
    axis.legend(frameon=False)
    return figure
