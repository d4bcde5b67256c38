"""Figures by channel, for any three particles."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from tbsolve.formulations.state import Component
from tbsolve.results.plots.canvas import COLOURS, new_figure
from tbsolve.results.plots.pair import PairPainter
from tbsolve.results.result import Result
from tbsolve.system.channels import Channel
from tbsolve.system.particles import System, half_integer

# The largest channels of a pair that get a bar, and a row of contours.
_BARS, _ROWS = 10, 3
# In percent. Smaller weights are within the errors of a default run.
_SMALLEST_WEIGHT = 1e-4
_AMPLITUDE_DECADES = 8


def _label(system: System, channel: Channel) -> str:
    """Without spin, j = l and I = λ."""
    symbols = dict(zip(("l", "s", "j", r"\lambda", "I"), channel, strict=True))
    shown = symbols if any(particle.spin for particle in system.particles) else ("l", r"\lambda")
    return ", ".join(f"${symbol}$={half_integer(symbols[symbol])}" for symbol in shown)


def _largest(result: Result, pair: str, count: int) -> dict[Channel, float]:
    assert result.momentum
    rows = sorted(result.momentum["channels"][pair], key=lambda row: -row["weight"])[:count]
    return {Channel(r["l"], r["s"], r["j"], r["lambda"], r["I"]): r["weight"] for r in rows}


def _bars(axis: Any, title: str, shares: dict[str, float]) -> None:
    shown = {label: share for label, share in shares.items() if share > _SMALLEST_WEIGHT}
    axis.set(title=title, xscale="log", xlabel="weight [%]", xlim=(_SMALLEST_WEIGHT, 3000))
    axis.set(xticks=[1e-4, 1e-2, 1, 100], ylim=(_BARS - 0.4, -0.6))
    bars = axis.barh(list(shown), list(shown.values()), color=COLOURS[2])
    axis.bar_label(bars, fmt="%.4g", padding=3)
    axis.tick_params(axis="y", length=0)


def weights(result: Result, title: str) -> Figure:
    """The shares of each total L, and of the channels of each pair."""
    assert result.momentum
    system = result.system
    panels = 1 + len(system.pairs)
    figure, [[orbital, *axes]] = new_figure(title, 1, panels, (1 + 3.6 * panels, 4))
    by_L = {f"$L$={L}": share for L, share in result.momentum["orbital"].items()}
    _bars(orbital, "total orbital angular momentum", by_L)
    for axis, pair in zip(axes, system.pairs, strict=True):
        shares = _largest(result, pair.name, _BARS)
        _bars(axis, f"channels of {pair.name}", {_label(system, c): w for c, w in shares.items()})
    return figure


class ChannelPainter(PairPainter):
    def figures(self) -> Iterator[tuple[str, Figure]]:
        if self.component:
            yield "amplitudes", self.amplitudes(self.component)
        yield from super().figures()
        yield "waves", self.waves()

    def amplitudes(self, component: Component) -> Figure:
        """The size of the Faddeev component against the spectator's momentum."""
        figure, [[axis]] = new_figure(self.title, 1, 1, (7.5, 4.2))
        p, q = component.p, component.q
        psi = component.chi * component.g0(p.points, q.points[:, None, None])
        sizes = np.linalg.norm(psi * p.measure, axis=2).T
        largest = np.argsort(-np.linalg.norm(sizes * q.measure, axis=1))
        floor = sizes.max() / 10**_AMPLITUDE_DECADES
        visible = [n for n in largest if sizes[n].max() > floor]
        for n, colour in zip(visible, COLOURS, strict=False):
            label = _label(self.system, component.basis.channels[n])
            axis.loglog(q.points, sizes[n], ".-", color=colour, lw=1.2, ms=3, label=label)
        axis.set(
            xlabel=f"$q$ {self.unit(-1)}",
            ylabel=rf"$(\int p^2 dp\, \psi^2)^{{1/2}}$ [{self.length}$^{{3/2}}$]",
            ylim=(floor, 3 * sizes.max()),
        )
        axis.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
        return figure

    def waves(self) -> Figure:
        """Ψ and ψ in the largest channels."""
        result, pair = self.result, self.pair.name
        channels = _largest(result, pair, _ROWS)
        columns = {r"\Psi": result.Psi_channel}
        if self.component:
            columns[r"\psi"] = result.psi_channel
        size = (1.5 + 3.5 * len(columns), 0.3 + 3 * len(channels))
        figure, axes = new_figure(self.title, len(channels), len(columns), size)
        for row, channel in zip(axes, channels, strict=True):
            for axis, (name, function) in zip(row, columns.items(), strict=True):
                values = function(channel, *self.plane, pair=pair)
                if values.any():
                    self.contours(figure, axis, values, name, channel.l)
                    axis.set_title(f"${name}$: {_label(self.system, channel)}")
                else:
                    axis.set_axis_off()
                    axis.text(0.5, 0.5, f"${name} = 0$: no force in this wave", ha="center")
        return figure
