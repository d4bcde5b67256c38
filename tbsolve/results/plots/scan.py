"""The energies of a scan against its parameter."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from tbsolve.results.bound_state import BoundState
from tbsolve.results.plots.canvas import literal, new_figure, title_of
from tbsolve.results.result import threshold_of


def _title(points: Sequence[BoundState]) -> str:
    """The lines that all points have in common; the scan may vary the rest."""
    titles = [title_of(point).split("\n") for point in points if point.E3 is not None]
    return "\n".join(lines[0] for lines in zip(*titles, strict=True) if len(set(lines)) == 1)


def scan_figure(points: Sequence[BoundState]) -> Figure:
    unit = next((point.units["energy"] for point in points if hasattr(point, "units")), "")
    is_named = any(isinstance(point.scan_value, str) for point in points)
    if not is_named:
        points = sorted(points, key=lambda point: point.scan_value)
    x = [str(point.scan_value) if is_named else point.scan_value for point in points]
    thresholds = [threshold_of(point) for point in points]
    figure, [[axis]] = new_figure(_title(points), 1, 1, (5.5, 4.2))
    energies = np.array([point.E3 for point in points], dtype=float)
    errors = [point.error_estimate or 0.0 for point in points]
    axis.errorbar(x, energies, errors, fmt="o-", ms=4, label="trimer $E_3$")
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
    axis.set(xlabel=literal(points[0].scan_parameter), ylabel=f"energy [{literal(unit)}]")
    axis.legend(frameon=False)
    return figure
