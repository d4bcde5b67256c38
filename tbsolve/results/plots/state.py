"""Which figures a result gets, and their names."""

from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure

from tbsolve.formulations.triangles.state import TriangleSolution
from tbsolve.potentials.presets import PRESETS
from tbsolve.results.plots import triangles
from tbsolve.results.plots.bosons import BosonPainter
from tbsolve.results.plots.canvas import save
from tbsolve.results.plots.channels import ChannelPainter, weights
from tbsolve.results.result import Result


def figures(result: Result) -> Iterator[tuple[str, Figure]]:
    if result.coordinate is None:
        result.compute_observables("all")
    system = result.system
    names = "-".join(particle.name for particle in system.particles)
    title = f"{names}, $J = {system.label[:-1]}^{system.label[-1]}$"
    if system.is_bosons:
        title = result.potential.upper() if result.potential in PRESETS else "Trimer"
    title += f", state {result.state}" * bool(result.state)
    if isinstance(result.solution, TriangleSolution):
        yield from triangles.figures(result, result.solution, title)
    elif system.is_bosons:
        yield from BosonPainter(result, system.pairs[0], title).figures()
    else:
        yield "weights", weights(result, title)
        for pair in system.pairs:
            painter = ChannelPainter(result, pair, f"{title}: the pair {pair.name}")
            for name, figure in painter.figures():
                yield f"{pair.name}-{name}", figure


def save_figures(result: Result, folder: Path, stem: str, suffix: str) -> list[Path]:
    return [save(figure, folder / f"{stem}-{name}.{suffix}") for name, figure in figures(result)]
