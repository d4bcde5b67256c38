"""Figures by channel, for any three particles."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from tbsolve.formulations.state import Component
from tbsolve.numerics.arrays import Array
from tbsolve.observables.amplitudes import Amplitudes
from tbsolve.results.plots.canvas import COLOURS, literal, new_figure
from tbsolve.results.plots.potential import potential
from tbsolve.results.result import Result
from tbsolve.system.channels import Channel
from tbsolve.system.particles import Pair, System, half_integer

# The largest channels of a pair that get a bar, and a row of contours. Arbitrary.
_BARS, _ROWS = 10, 3
# In percent. Smaller weights are within the errors of a default run. Arbitrary.
_SMALLEST_WEIGHT = 1e-4
# The height of the figure of amplitudes. Arbitrary.
_AMPLITUDE_DECADES = 8
# Along each axis of a contour plot. Arbitrary.
_PLANE_POINTS = 110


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


def _quantile(points: Array, density: Array, fraction: float) -> float:
    cumulative = np.cumsum(density.sum(axis=0) * np.gradient(points))
    return float(np.interp(fraction, cumulative / cumulative[-1], points))


class PairPainter:
    def __init__(self, result: Result, pair: Pair, title: str) -> None:
        self.result, self.pair, self.title = result, pair, title
        self.system, self.curves = result.system, result.curves_of(pair)
        self.length = literal(result.units["length"])
        # Both are None for a pair with no force.
        self.component = result.faddeev.state.component(pair)
        parts = zip(result.faddeev.state.components, result.faddeev.interactions, strict=True)
        self.interaction = next((force for part, force in parts if part is self.component), None)

    def unit(self, power: int) -> str:
        return f"[{self.length}]" if power == 1 else f"[{self.length}$^{{{power}}}$]"

    def distributions(self) -> Iterator[tuple[str, Figure]]:
        if self.interaction and self.interaction.radial_parts():
            yield "potential", potential(self.result, self.pair, self.interaction, self.title)
        yield "momentum", self._sums(("n_sub", "p", "p"), ("n_spec", "q", "q"), power=-1)
        yield "correlation", self._sums(("c_sub", "r", "r"), ("c_spec", "rho", r"\rho"), power=1)

    def _sums(self, *panels: tuple[str, str, str], power: int) -> Figure:
        """Distributions with their partial-wave sums; the lower row shows the tails."""
        figure, axes = new_figure(self.title, 2, 2, (8.5, 6.2))
        for (linear, tail), (name, variable, symbol) in zip(axes.T, panels, strict=True):
            points, density = self.curves[variable], self.curves[name]
            label = rf"${name[0]}_\mathrm{{{name[2:]}}}({symbol})$ {self.unit(-power)}"
            for axis, fraction in ((linear, 0.995), (tail, 1 - 1e-6)):
                end = _quantile(points, density, fraction)
                shown = slice(int(np.searchsorted(points, end)) + 1)
                sums = np.cumsum(density, axis=0)
                present = np.flatnonzero(density.any(axis=1))
                for n, colour in zip(present, COLOURS, strict=False):
                    l, curve = 2 * n if self.system.is_bosons else n, sums[n]
                    axis.plot(
                        points[shown], curve[shown], color=colour, lw=1.2, label=rf"$l \leq {l}$"
                    )
                axis.set(xlabel=f"${symbol}$ {self.unit(power)}", ylabel=label, xlim=(0, end))
            linear.set_ylim(bottom=0)
            peak = density.sum(axis=0).max()
            tail.set(yscale="log", ylim=(1e-8 * peak, 2 * peak))
        axes[0, 1].legend(frameon=False)
        return figure

    def momenta(self, variable: str, distribution: str) -> Array:
        """Equal steps over nearly all of a distribution."""
        end = 1.2 * _quantile(self.curves[variable], self.curves[distribution], 0.999)
        return (np.arange(_PLANE_POINTS) + 0.5) * end / _PLANE_POINTS

    @cached_property
    def plane(self) -> tuple[Array, Array]:
        return self.momenta("p", "n_sub"), self.momenta("q", "n_spec")[:, None]

    def contours(self, figure: Figure, axis: Any, values: Array, name: str, l: int = 0) -> None:
        """Decades of the magnitude, so that nodes show as valleys; high waves have fewer digits."""
        p, q = self.plane
        top = np.ceil(2 * np.log10(np.abs(values).max())) / 2
        levels = np.arange(top - (5 if l < 8 else 3.5), top + 0.1, 0.5)
        height = np.log10(np.abs(values) + 10 ** (top - 12))
        filled = axis.contourf(p, q[:, 0], height, levels, cmap="viridis", extend="min")
        axis.contour(p, q[:, 0], height, levels, colors="white", linewidths=0.3, linestyles="solid")
        figure.colorbar(filled, ax=axis, label=rf"$\log_{{10}}$ $|{name}|$ {self.unit(3)}")
        axis.set(xlabel=f"$p$ {self.unit(-1)}", ylabel=f"$q$ {self.unit(-1)}", title=f"${name}$")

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
