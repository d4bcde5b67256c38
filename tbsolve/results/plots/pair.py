"""The figures that every pair has: its potential, and the distributions in its coordinates."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from tbsolve.formulations.state import Component
from tbsolve.numerics.arrays import Array
from tbsolve.results.plots.canvas import COLOURS, literal, new_figure
from tbsolve.results.plots.potential import potential
from tbsolve.results.result import Result
from tbsolve.system.particles import Pair
from tbsolve.twobody.interaction import Interaction

# Along each axis of a contour plot. Arbitrary.
_PLANE_POINTS = 110


def _quantile(points: Array, density: Array, fraction: float) -> float:
    cumulative = np.cumsum(density.sum(axis=0) * np.gradient(points))
    return float(np.interp(fraction, cumulative / cumulative[-1], points))


class PairPainter:
    def __init__(self, result: Result, pair: Pair, title: str) -> None:
        self.result, self.pair, self.title = result, pair, title
        self.system, self.curves = result.system, result.curves_of(pair)
        self.length = literal(result.units["length"])
        parts = zip(result.faddeev.state.components, result.faddeev.interactions, strict=True)
        # Both stay None for a pair with no force.
        self.component: Component | None = None
        self.interaction: Interaction | None = None
        for component, interaction in parts:
            if component.basis.pair == pair:
                self.component, self.interaction = component, interaction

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
