"""What all figures share: their frame, their colours and their way to a file."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from tbsolve.results.storage.atomic import write_atomically

COLOURS = colormaps["viridis"](np.linspace(0, 0.9, 7))
"""One for each curve of a panel; more curves could not be told apart."""


def literal(text: str) -> str:
    """A user's text must not be read as mathematics."""
    return text.replace("$", r"\$")


def new_figure(
    title: str, rows: int, columns: int, size: tuple[float, float]
) -> tuple[Figure, Any]:
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(title)
    axes = figure.subplots(rows, columns, squeeze=False)
    for axis in axes.flat:
        axis.tick_params(which="both", direction="in", top=True, right=True)
    return figure, axes


def save(figure: Figure, path: Path) -> Path:
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:], dpi=200)
    write_atomically(path, image.getvalue())
    return path
