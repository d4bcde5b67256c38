"""Which figures a result gets, and their names."""

from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure

from tbsolve.formulations.perimetric.state import PerimetricSolution
from tbsolve.results.plots import perimetric
from tbsolve.results.plots.canvas import save, title_of
from tbsolve.results.plots.channels import ChannelPainter, weights
from tbsolve.results.result import Result


def figures(result: Result) -> Iterator[tuple[str, Figure]]:
    if result.coordinate is None:
        result.compute_observables("all")
    system = result.system
    title = title_of(result)
    if result.state:
        title = title.replace("\n", f", state {result.state}\n")
    if isinstance(result.solution, PerimetricSolution):
        yield from perimetric.figures(result, result.solution, title)
    elif system.is_bosons:
        yield from ChannelPainter(result, system.pairs[0], title).paper_figures()
    else:
        yield "weights", weights(result, title)
        for pair in system.pairs:
            painter = ChannelPainter(result, pair, title.replace("\n", f": the pair {pair.name}\n"))
            for name, figure in painter.figures():
                yield f"{pair.name}-{name}", figure


def save_figures(result: Result, folder: Path, stem: str, suffix: str) -> list[Path]:
    return [save(figure, folder / f"{stem}-{name}.{suffix}") for name, figure in figures(result)]
