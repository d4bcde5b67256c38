"""Figures by channel, for any three particles."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from tbsolve.formulations.state import Component
from tbsolve.observables.amplitudes import Amplitudes
from tbsolve.results.plots.canvas import COLOURS, new_figure
from tbsolve.results.plots.pair import PairPainter
from tbsolve.results.result import Result
from tbsolve.system.channels import Channel
from tbsolve.system.particles import System, half_integer

# The largest channels of a pair that get a bar, and a row of contours. Arbitrary.
_BARS, _ROWS = 10, 3
# In percent. Smaller weights are within the errors of a default run. Arbitrary.
_SMALLEST_WEIGHT = 1e-4
# The height of the figure of amplitudes. Arbitrary.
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


def _bars(axis: Any, title: str, fractions: dict[str, float]) -> None:
    shown = {
        label: fraction for label, fraction in fractions.items() if fraction > _SMALLEST_WEIGHT
    }
    axis.set(title=title, xscale="log", xlabel="weight [%]", xlim=(_SMALLEST_WEIGHT, 3000))
    axis.set(xticks=[1e-4, 1e-2, 1, 100], ylim=(_BARS - 0.4, -0.6))
    bars = axis.barh(list(shown), list(shown.values()), color=COLOURS[2])
    axis.bar_label(bars, fmt="%.4g", padding=3)
    axis.tick_params(axis="y", length=0)


def weights(result: Result, title: str) -> Figure:
    """The fractions of each total L, and of the channels of each pair."""
    assert result.momentum
    system = result.system
    panels = 1 + len(system.pairs)
    figure, [[orbital, *axes]] = new_figure(title, 1, panels, (1 + 3.6 * panels, 4))
    by_L = {f"$L$={L}": fraction for L, fraction in result.momentum["orbital"].items()}
    _bars(orbital, "total orbital angular momentum", by_L)
    for axis, pair in zip(axes, system.pairs, strict=True):
        fractions = _largest(result, pair.name, _BARS)
        _bars(
            axis, f"channels of {pair.name}", {_label(system, c): w for c, w in fractions.items()}
        )
    return figure


class ChannelPainter(PairPainter):
    def figures(self) -> Iterator[tuple[str, Figure]]:
        if self.component:
            yield "amplitudes", self.amplitudes(self.component)
        yield from self.distributions()
        yield "waves", self.waves(list(_largest(self.result, self.pair.name, _ROWS)))

    def paper_figures(self) -> Iterator[tuple[str, Figure]]:
        """For three identical bosons at 0⁺."""
        if self.interaction and (separable := self.interaction.separable) and separable.rank == 1:
            state = self.result.faddeev.state.components[0]
            yield "amplitudes", self.spectator_amplitudes(Amplitudes(state, separable))
        yield from self.distributions()
        for name, waves in (("low", (0, 2, 4)), ("high", (6, 8, 10))):
            yield f"waves-{name}", self.waves([Channel(l, 0, l, l, l) for l in waves])
        figure, [[axis]] = new_figure(self.title, 1, 1, (5.5, 4.4))
        self.contours(figure, axis, self.result.Psi(*self.plane, 1.0), r"\Psi(p, q, x = 1)")
        yield "cut", figure

    def spectator_amplitudes(self, F: Amplitudes) -> Figure:
        figure, [[axis]] = new_figure(self.title, 1, 1, (5.5, 4.2))
        q = np.geomspace(F.state.q.soft / 50, min(F.state.q.top, 20 * F.interaction.momentum), 200)
        for l, values, colour in zip(F.waves, F(q), COLOURS, strict=False):
            axis.loglog(q, np.abs(values), color=colour, label=f"$l$ = {l}")
        # The unit of a user's own form factor is not known.
        unit = "" if self.result.potential == "python" else f" [{self.length}$^{{l+2}}$]"
        axis.set(xlabel=f"$q$ {self.unit(-1)}", ylabel=f"$|F_l(q)|${unit}", xlim=(q[0], q[-1]))
        axis.legend(frameon=False, ncols=2)
        return figure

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

    def waves(self, channels: list[Channel]) -> Figure:
        """Ψ and ψ side by side."""
        result, pair = self.result, self.pair.name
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
