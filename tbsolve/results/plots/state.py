"""Which figures a result gets, and their names."""

from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure

from tbsolve.potentials.presets import PRESETS
from tbsolve.results.plots.bosons import BosonPainter
from tbsolve.results.plots.canvas import save
from tbsolve.results.plots.channels import ChannelPainter, weights
from tbsolve.results.result import Result


def _figures(result: Result) -> Iterator[tuple[str, Figure]]:
    system = result.solution.state.mesh.system
    state = f", state {result.state}" if result.state else ""
    if system.is_bosons:
        name = result.potential.upper() if result.potential in PRESETS else "Trimer"
        yield from BosonPainter(result, system.pairs[0], name + state, result.curves).figures()
        return
    names = "-".join(particle.name for particle in system.particles)
    title = f"{names}, $J = {system.label[:-1]}^{system.label[-1]}${state}"
    yield "weights", weights(result, title)
    for pair in system.pairs:
        prefix = f"{pair.name}/"
        curves = {
            k.removeprefix(prefix): v for k, v in result.curves.items() if k.startswith(prefix)
        }
        painter = ChannelPainter(result, pair, f"{title}: the pair {pair.name}", curves)
        for name, figure in painter.figures():
            yield f"{pair.name}-{name}", figure


def save_figures(result: Result, folder: Path, stem: str, suffix: str) -> list[Path]:
    if result.coordinate is None:
        result.compute_observables("all")
    return [save(figure, folder / f"{stem}-{name}.{suffix}") for name, figure in _figures(result)]
