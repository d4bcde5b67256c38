"""Figures of a result and of a scan. Nothing here touches matplotlib's global state."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from tbsolve.numerics.arrays import Array
from tbsolve.observables.bosons.amplitudes import Amplitudes
from tbsolve.potentials.presets import PRESETS
from tbsolve.results.result import Result
from tbsolve.results.storage.atomic import write_atomically
from tbsolve.twobody.local import LocalInteraction
from tbsolve.twobody.separable import SeparableInteraction

_WAVES = range(0, 13, 2)
# More rows than this get small markers, which would otherwise hide the curve.
_FEW_ROWS = 150
_COLOURS = colormaps["viridis"](np.linspace(0, 0.9, len(_WAVES)))


def _literal(text: str) -> str:
    """A user's text must not be read as mathematics."""
    return text.replace("$", r"\$")


def _figure(title: str, rows: int, columns: int, size: tuple[float, float]) -> tuple[Figure, Any]:
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(title)
    axes = figure.subplots(rows, columns, squeeze=False)
    for axis in axes.flat:
        axis.tick_params(which="both", direction="in", top=True, right=True)
    return figure, axes


def _save(figure: Figure, path: Path) -> Path:
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:], dpi=200)
    write_atomically(path, image.getvalue())
    return path


def _quantile(points: Array, density: Array, share: float) -> float:
    cumulative = np.cumsum(density.sum(axis=0) * np.gradient(points))
    return float(np.interp(share, cumulative / cumulative[-1], points))


class _Painter:
    def __init__(self, result: Result) -> None:
        if result.coordinate is None:
            result.compute_observables("all")
        self.result, self.curves = result, result.curves
        self.component = result.solution.state.components[0]
        self.interaction = result.solution.interactions[0]
        self.length = _literal(result.units["length"])
        name = result.potential.upper() if result.potential in PRESETS else "Trimer"
        self.title = name + (f", state {result.state}" if result.state else "")

    def unit(self, power: int) -> str:
        return f"[{self.length}]" if power == 1 else f"[{self.length}$^{{{power}}}$]"

    def figures(self) -> Iterator[tuple[str, Figure]]:
        if isinstance(self.interaction, SeparableInteraction):
            yield "amplitudes", self.amplitudes(self.interaction)
        if isinstance(self.interaction, LocalInteraction):
            yield "potential", self.potential(self.interaction)
        yield "momentum", self.sums(("n_sub", "p", "p"), ("n_spec", "q", "q"), power=-1)
        yield "correlation", self.sums(("c_sub", "r", "r"), ("c_spec", "rho", r"\rho"), power=1)
        yield "waves-low", self.waves((0, 2, 4))
        yield "waves-high", self.waves((6, 8, 10))
        yield "cut", self.cut()

    def amplitudes(self, interaction: SeparableInteraction) -> Figure:
        figure, [[axis]] = _figure(self.title, 1, 1, (5.5, 4.2))
        state = self.component
        q = np.geomspace(state.q.soft / 50, min(state.q.top, 20 * interaction.momentum), 200)
        for l, F, colour in zip(_WAVES, Amplitudes(state, interaction)(q), _COLOURS, strict=False):
            axis.loglog(q, np.abs(F), color=colour, label=f"$l$ = {l}")
        # The unit of a user's own form factor is not known.
        unit = "" if self.result.potential == "python" else f" [{self.length}$^{{l+2}}$]"
        axis.set(xlabel=f"$q$ {self.unit(-1)}", ylabel=f"$|F_l(q)|${unit}", xlim=(q[0], q[-1]))
        axis.legend(frameon=False, ncols=2)
        return figure

    def potential(self, interaction: LocalInteraction) -> Figure:
        """The well, and the decades of the wall and the tail, with a table's rows."""
        figure, [[well, decades]] = _figure(self.title, 1, 2, (8.5, 3.8))
        result, reach = self.result, 1 / interaction.momentum
        rows = self.curves.get("table", np.empty((2, 0))) * [
            [1],
            [float(result.options["tb_scale"])],
        ]
        end = max(8 * reach, 1.3 * rows[0].max(initial=0))
        r = np.geomspace(reach / 100, end, 2000)
        V = result.solution.state.mesh.system.energy_unit * interaction(r)
        # A 1/r origin has no bottom.
        depth = -V[r > reach / 8].min()
        for axis, shown in ((well, np.asarray), (decades, np.abs)):
            axis.plot(r, shown(V), color=_COLOURS[2], lw=1.2, label="as solved")
            if rows.size:
                size = 3.5 if rows.shape[1] < _FEW_ROWS else 1
                axis.plot(rows[0], shown(rows[1]), "o", color="C3", ms=size, label="table")
            axis.set_xlabel(f"$r$ {self.unit(1)}")
        energy, top = _literal(result.units["energy"]), np.clip(1.1 * V.max(), depth / 5, 3 * depth)
        well.axhline(0, color="grey", lw=0.5)
        well.set(xlim=(0, 3.5 * reach), ylim=(-1.15 * depth, top), ylabel=f"$V$ [{energy}]")
        decades.set(xlim=(0, end), yscale="log", ylabel=f"$|V|$ [{energy}]")
        decades.set_ylim(max(abs(V[-1]) / 3, 1e-10 * depth), 3 * np.abs(V).max())
        if rows.size:
            decades.legend(frameon=False)
        return figure

    def sums(self, *panels: tuple[str, str, str], power: int) -> Figure:
        """Distributions with their partial-wave sums; the lower row shows the tails."""
        figure, axes = _figure(self.title, 2, 2, (8.5, 6.2))
        for (linear, tail), (name, variable, symbol) in zip(axes.T, panels, strict=True):
            points, density = self.curves[variable], self.curves[name]
            label = rf"${name[0]}_\mathrm{{{name[2:]}}}({symbol})$ {self.unit(-power)}"
            for axis, share in ((linear, 0.995), (tail, 1 - 1e-6)):
                end = _quantile(points, density, share)
                shown = slice(int(np.searchsorted(points, end)) + 1)
                for l, curve, colour in zip(
                    _WAVES, np.cumsum(density, axis=0), _COLOURS, strict=False
                ):
                    axis.plot(
                        points[shown], curve[shown], color=colour, lw=1.2, label=rf"$l \leq {l}$"
                    )
                axis.set(xlabel=f"${symbol}$ {self.unit(power)}", ylabel=label, xlim=(0, end))
            linear.set_ylim(bottom=0)
            peak = density.sum(axis=0).max()
            tail.set(yscale="log", ylim=(1e-8 * peak, 2 * peak))
        axes[0, 1].legend(frameon=False)
        return figure

    def _plane(self) -> tuple[Array, Array]:
        end = 1.2 * _quantile(self.curves["p"], self.curves["n_sub"], 0.999)
        p = (np.arange(110) + 0.5) * end / 110
        return p, p[:, None]

    def _contours(self, figure: Figure, axis: Any, values: Array, name: str, l: int = 0) -> None:
        """Decades of the magnitude, so that nodes show as valleys; high waves have fewer digits."""
        p, q = self._plane()
        top = np.ceil(2 * np.log10(np.abs(values).max())) / 2
        levels = np.arange(top - (5 if l < 8 else 3.5), top + 0.1, 0.5)
        height = np.log10(np.abs(values) + 10 ** (top - 12))
        filled = axis.contourf(p, q[:, 0], height, levels, cmap="viridis", extend="min")
        axis.contour(p, q[:, 0], height, levels, colors="white", linewidths=0.3, linestyles="solid")
        figure.colorbar(filled, ax=axis, label=rf"$\log_{{10}}$ $|{name}|$ {self.unit(3)}")
        axis.set(xlabel=f"$p$ {self.unit(-1)}", ylabel=f"$q$ {self.unit(-1)}", title=f"${name}$")

    def waves(self, waves: tuple[int, ...]) -> Figure:
        figure, axes = _figure(self.title, len(waves), 2, (8.5, 3.1 * len(waves)))
        for (left, right), l in zip(axes, waves, strict=True):
            self._contours(figure, left, self.result.Psi_l(l, *self._plane()), rf"\Psi_{{{l}}}", l)
            if l < 2 * self.component.channels:
                self._contours(
                    figure, right, self.result.psi_l(l, *self._plane()), rf"\psi_{{{l}}}", l
                )
            else:
                right.set_axis_off()
                right.text(0.5, 0.5, rf"$\psi_{{{l}}} = 0$ above lmax", ha="center")
        return figure

    def cut(self) -> Figure:
        figure, [[axis]] = _figure(self.title, 1, 1, (5.5, 4.4))
        self._contours(figure, axis, self.result.Psi(*self._plane(), 1.0), r"\Psi(p, q, x = 1)")
        return figure


def save_figures(result: Result, folder: Path, stem: str, suffix: str) -> list[Path]:
    return [
        _save(figure, folder / f"{stem}-{name}.{suffix}")
        for name, figure in _Painter(result).figures()
    ]


def save_scan(records: list[dict[str, Any]], energy_unit: str, path: Path) -> Path:
    figure, [[axis]] = _figure("", 1, 1, (5.5, 4.2))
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
    # A dimer energy that does not move would only flatten the curve.
    if len({record["E2"] for record in records}) > 1:
        axis.plot(x, column("E2"), "s--", ms=3, label="dimer $E_2$")
    for status, marker in (("no bound state", "kx"), ("not converged", "r+")):
        marked = [
            (at, r["E3"] or r["E2"] or 0)
            for at, r in zip(x, records, strict=True)
            if r["status"] == status
        ]
        if marked:
            axis.plot(*zip(*marked, strict=True), marker, label=status)
    axis.set(
        xlabel=_literal(records[0]["scan_parameter"]), ylabel=f"energy [{_literal(energy_unit)}]"
    )
    axis.legend(frameon=False)
    return _save(figure, path)
