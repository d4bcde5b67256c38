"""Figures of `scatter`. Each is left out if the results lack its keys, as older files may."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.interpolate import PchipInterpolator
from scipy.optimize import linear_sum_assignment

from tbsolve.numerics.arrays import Array
from tbsolve.results.plots.canvas import literal, new_figure, title_of
from tbsolve.results.scattering import Scattering
from tbsolve.system.particles import half_integer

# These constants are arbitrary.
_MOST_CURVES = 10
# Channels of different J whose δ, in degrees, and η are this close would hide each other.
_SAME_PHASE, _SAME_INELASTICITY = 0.1, 2e-3
# Values that span more than this factor get a logarithmic axis.
_WIDE = 100.0
# An analysing power that vanishes must not have its rounding errors fill the panel.
_LEAST_POWER = 1e-3
_POWERS = {"Ay": "A_y", "iT11": "iT_{11}", "T20": "T_{20}", "T21": "T_{21}", "T22": "T_{22}"}
_BESIDE = {"frameon": False, "loc": "upper left", "bbox_to_anchor": (1, 1)}


class _Collisions:
    """The results by ascending energy, and the words and axes that their figures share."""

    def __init__(self, results: Sequence[Scattering]) -> None:
        self.results = sorted(results, key=lambda result: result.energy)
        self.waves = [wave for result in self.results for wave in result.each_j()]
        first, last = self.waves[0], self.results[-1]
        self.energy_unit, self.length_unit = (literal(first.units[k]) for k in ("energy", "length"))
        self.target = first.channels[0].get("dimer", first.dimer)
        on = self.target.removesuffix(":0")
        self.title = title_of(first, with_j=False).replace("\n", f": scattering on {on}\n")
        self.in_laboratory = all(hasattr(result, "lab_energy") for result in results)
        self.stretch = last.lab_energy / last.energy if self.in_laboratory and last.energy else 1.0
        """Takes an energy in the centre of mass to the one that is shown."""

    def label(self, result: Scattering) -> str:
        frame = " (lab)" if self.in_laboratory else ""
        return f"{self.stretch * result.energy:g} {self.energy_unit}{frame}"

    def having(self, key: str) -> list[Scattering]:
        return [result for result in self.results if getattr(result, key, None)]

    def thresholds(self) -> dict[str, float]:
        """Those between the least and the highest energy, as they are shown."""
        first = self.waves[0]
        levels = {"breakup": 0.0} | {
            channel["dimer"]: channel["dimer_energy"]
            for wave in self.waves
            for channel in wave.channels
            if channel.get("dimer", self.target) != self.target
        }
        above = {name: level - (first.threshold or first.E2 or 0) for name, level in levels.items()}
        least, highest = self.results[0].energy, self.results[-1].energy
        return {name: self.stretch * at for name, at in above.items() if least < at < highest}

    def against_energy(self, axes: Sequence[Any]) -> None:
        """Labels a column of panels, and marks the thresholds in it."""
        for name, at in self.thresholds().items():
            for axis in axes:
                axis.axvline(at, color="grey", ls="--", lw=0.8, zorder=0)
            axes[0].annotate(
                name,
                (at, 1),
                (0, 3),
                xycoords=("data", "axes fraction"),
                textcoords="offset points",
                rotation=40,
                color="grey",
                size="small",
            )
        frame = "laboratory " if self.in_laboratory else ""
        axes[-1].set_xlabel(f"{frame}energy [{self.energy_unit}]")


class _Channel(NamedTuple):
    """One of the target's, at the energies that have it."""

    J: str
    lambda_: int
    spin: float
    energies: Array
    k: Array
    phases: Array
    """In degrees, without their jumps by 180°."""
    inelasticities: Array
    k_cot_delta: Array
    """NaN beyond the first threshold."""

    @property
    def label(self) -> str:
        spin = rf", $\Sigma$={half_integer(self.spin)}" if self.spin else ""
        return rf"{self.J}: $\lambda$={self.lambda_}{spin}"

    def hides(self, other: "_Channel") -> bool:
        return (
            (self.lambda_, self.spin, len(self.k)) == (other.lambda_, other.spin, len(other.k))
            and np.abs(self.phases - other.phases).max() < _SAME_PHASE
            and np.abs(self.inelasticities - other.inelasticities).max() < _SAME_INELASTICITY
        )


def _by_channel(wave: Scattering) -> Iterator[tuple[float, float, float]]:
    """δ, η and k cot δ of the target's channels. Each has the eigenvalue that it has most of."""
    if not wave.energy:
        yield from ((0.0, 1.0, -1 / length) for length in np.diag(wave.length_matrix))
    elif hasattr(wave, "phases_by_channel"):
        for phase in wave.phases_by_channel:
            yield phase, 1.0, wave.k / np.tan(np.radians(phase) or np.nan)
    else:
        own, S = len(wave.phase_shifts), np.array(wave.S["real"]) + 1j * np.array(wave.S["imag"])
        values, vectors = np.linalg.eig(S[:own, :own])
        for value in values[linear_sum_assignment(np.abs(vectors) ** 2, maximize=True)[1]]:
            yield np.degrees(np.angle(value) / 2), abs(value), np.nan


def _channels(collisions: _Collisions) -> list[_Channel]:
    """Those that scatter most. A force that ignores spin makes several J one curve."""
    points: dict[tuple[Any, ...], list[tuple[float, ...]]] = defaultdict(list)
    for wave in collisions.waves:
        # The other dimers' channels follow the target's.
        for channel, values in zip(wave.channels, _by_channel(wave), strict=False):
            names = ("lambda", "spin", "dimer_j", "dimer_s")
            points[(wave.J, *map(channel.get, names))].append((wave.energy, wave.k, *values))
    found: list[_Channel] = []
    for (J, lambda_, spin, *_), rows in points.items():
        energies, k, phases, eta, k_cot_delta = np.transpose(rows)
        new = _Channel(
            J, lambda_, spin, energies, k, np.unwrap(phases, period=180), eta, k_cot_delta
        )
        twin = next((n for n, old in enumerate(found) if old.J != J and old.hides(new)), None)
        if twin is None:
            found.append(new)
        else:
            found[twin] = found[twin]._replace(J=f"{found[twin].J}, {J}")
    S = [one.inelasticities * np.exp(2j * np.radians(one.phases)) for one in found]
    largest = np.argsort([-np.abs(values - 1).max() for values in S])[:_MOST_CURVES]
    return [found[n] for n in sorted(largest)]


def _joined(
    axis: Any, x: Array, y: Array, label: str, level_until: float = 0.0, is_phase: bool = False
) -> None:
    """Points, and a curve that is smooth in √x, as a phase is in k."""

    def shown(values: Array) -> Array:
        """A phase lies within ±90°, as in the table."""
        return (values + 90) % 180 - 90 if is_phase else values

    [dots] = axis.plot(x, shown(y), "o", ms=3.5, label=label)
    if x[0] < level_until < x[-1]:
        x, y = np.append(x, level_until), np.append(y, y[0])
    roots, first = np.unique(np.sqrt(x), return_index=True)
    if len(roots) > 1:
        fine = np.linspace(roots[0], roots[-1], 200)
        curve = shown(PchipInterpolator(roots, y[first])(fine))
        if is_phase:  # a gap where it leaves at one end and returns at the other
            curve[1:][np.abs(np.diff(curve)) > 90] = np.nan
        axis.plot(fine**2, curve, lw=1.2, color=dots.get_color())


def _banded(axis: Any, x: Any, values: Any, errors: Any, label: str) -> None:
    """A curve within its errors; null stands for what is not known."""
    values, errors = np.array(values, dtype=float), np.array(errors, dtype=float)
    [line] = axis.plot(x, values, lw=1.2, label=label)
    axis.fill_between(x, values - errors, values + errors, color=line.get_color(), alpha=0.25, lw=0)


def _scale_for(axis: Any, curves: Sequence[Any]) -> None:
    """Of cross sections, whose errors may reach below 0."""
    values = np.concatenate([np.array(curve, dtype=float) for curve in curves])
    values = values[values > 0]
    if len(values) and values.max() > _WIDE * values.min():
        axis.set(yscale="log", ylim=(values.min() / 2, 2 * values.max()))
    else:
        axis.set_ylim(bottom=0)


def _spread(results: list[Scattering]) -> list[Scattering]:
    return results[:: 1 + len(results[1:]) // _MOST_CURVES]


def _against_angle(axis: Any, ylabel: str) -> None:
    axis.set(xlabel=r"$\theta$ [degrees]", ylabel=ylabel, xlim=(0, 180), xticks=range(0, 181, 30))


def _phases(collisions: _Collisions) -> Figure:
    channels = _channels(collisions)
    is_elastic = all((channel.inelasticities == 1).all() for channel in channels)
    rows, height = (1, 4.2) if is_elastic else (2, 6.5)
    figure, grid = new_figure(collisions.title, rows, 1, (8, height))
    axes = grid[:, 0]
    opening = min(collisions.thresholds().values(), default=0.0)
    for channel in channels:
        x, eta = collisions.stretch * channel.energies, channel.inelasticities
        _joined(axes[0], x, channel.phases, channel.label, is_phase=True)
        if not is_elastic:
            _joined(axes[1], x, eta, channel.label, level_until=opening if eta[0] == 1 else 0.0)
    for axis, label in zip(axes, (r"$\delta$ [degrees]", r"$\eta$"), strict=False):
        axis.set_ylabel(label)
    collisions.against_energy(axes)
    axes[0].legend(**_BESIDE)
    return figure


def _k_cot_delta(collisions: _Collisions) -> Figure | None:
    s_waves = [
        channel
        for channel in _channels(collisions)
        if channel.lambda_ == 0 and np.isfinite(channel.k_cot_delta).any()
    ]
    if not s_waves:
        return None
    figure, [[axis]] = new_figure(collisions.title, 1, 1, (5.5, 4.2))
    for channel in s_waves:
        axis.plot(channel.k**2, channel.k_cot_delta, "o-", ms=3.5, lw=1.2, label=channel.label)
    length = collisions.length_unit
    axis.set(xlabel=f"$k^2$ [{length}$^{{-2}}$]", ylabel=rf"$k \cot\delta$ [{length}$^{{-1}}$]")
    axis.legend(frameon=False)
    return figure


def _differential(collisions: _Collisions) -> Figure | None:
    results = _spread(collisions.having("differential"))
    if not results:
        return None
    figure, [[axis]] = new_figure(collisions.title, 1, 1, (5.5, 4.2))
    for result in results:
        curve = result.differential
        _banded(axis, curve["angles"], curve["values"], curve["errors"], collisions.label(result))
    _against_angle(axis, rf"$d\sigma/d\Omega$ [{collisions.length_unit}$^2$/sr]")
    _scale_for(axis, [result.differential["values"] for result in results])
    axis.legend(frameon=False)
    return figure


def _analysing_powers(collisions: _Collisions) -> Figure | None:
    results = _spread(collisions.having("differential"))
    names = [name for name in _POWERS if any(name in one.differential for one in results)]
    if not names:
        return None
    rows, columns = (1, 1) if len(names) == 1 else (2, (len(names) + 1) // 2)
    figure, axes = new_figure(collisions.title, rows, columns, (2 + 3.2 * columns, 1 + 3 * rows))
    for axis, name in zip(axes.flat, names, strict=False):
        axis.axhline(0, color="grey", lw=0.8)
        for result in results:
            curve, label = result.differential, collisions.label(result)
            if name in curve:
                _banded(axis, curve["angles"], curve[name], curve[f"{name}_errors"], label)
        _against_angle(axis, f"${_POWERS[name]}$")
        low, high = axis.get_ylim()
        axis.set_ylim(min(low, -_LEAST_POWER), max(high, _LEAST_POWER))
    for axis in axes.flat[len(names) :]:
        axis.set_axis_off()
    axes.flat[-1].legend(*axes.flat[0].get_legend_handles_labels(), frameon=False)
    return figure


def _by_outcome(keys: Mapping[str, Any]) -> dict[str, float]:
    """From `cross_sections` or their errors."""
    into = {f"into {dimer}": value for dimer, value in (keys.get("dimers") or {}).items()}
    return {name: keys[name] for name in ("total", "elastic", "breakup") if name in keys} | into


def _cross_sections(collisions: _Collisions) -> Figure | None:
    results = [result for result in collisions.results if result.J == "all"]
    if len(results) < 2:
        return None
    points = defaultdict(list)
    for result in results:
        values = getattr(result, "cross_sections", {"elastic": result.cross_section})
        errors = getattr(result, "cross_section_errors", {"elastic": result.error_estimate})
        for name, value in _by_outcome(values).items():
            if value:
                error = _by_outcome(errors or {}).get(name) or 0
                points[name].append((collisions.stretch * result.energy, value, error))
    if set(points) == {"total", "elastic"}:
        del points["total"]
    figure, [[axis]] = new_figure(collisions.title, 1, 1, (7, 4.5))
    for name, rows in points.items():
        x, y, error = np.transpose(rows)
        axis.errorbar(x, y, error, fmt="o-", ms=3.5, lw=1.2, label=name)
    axis.set_ylabel(rf"$\sigma$ [{collisions.length_unit}$^2$]")
    _scale_for(axis, [np.transpose(rows)[1] for rows in points.values()])
    collisions.against_energy([axis])
    axis.legend(**_BESIDE)
    return figure


def _breakup_curve(collisions: _Collisions) -> Figure | None:
    results = _spread([one for one in collisions.having("breakup_curve") if one.breakup_curve["S"]])
    if not results:
        return None
    angles = ", ".join(f"{float(a):g}°" for a in results[0].options["tb_breakup_angles"].split(","))
    title = f"{collisions.title}\n" + rf"$\theta_1, \theta_2, \varphi_{{12}}$ = {angles}"
    figure, [[axis, locus]] = new_figure(title, 1, 2, (10, 4.8))
    for result in results:
        curve = result.breakup_curve
        _banded(axis, curve["S"], curve["values"], curve["errors"], collisions.label(result))
        # Dots, as the physical part of a locus may come in pieces.
        [dots] = locus.plot(curve["E1"], curve["E2"], ".", ms=2.5)
        for n in np.linspace(0, len(curve["S"]), 5, endpoint=False).astype(int):
            at = (curve["E1"][n], curve["E2"][n])
            locus.plot(*at, "o", ms=4, color=dots.get_color())
            text = f"$S$ = {curve['S'][n]:.3g}"
            locus.annotate(text, at, (5, 4), textcoords="offset points", size="small")
    energy, length = collisions.energy_unit, collisions.length_unit
    quantity = r"$d^5\sigma/d\Omega_1\,d\Omega_2\,dS$"
    axis.set(xlabel=f"$S$ [{energy}]", ylabel=f"{quantity} [{length}$^2$/(sr$^2$ {energy})]")
    axis.set_ylim(bottom=0)
    axis.legend(frameon=False)
    locus.margins(0.15)
    locus.set(xlabel=f"$E_1$ [{energy}]", ylabel=f"$E_2$ [{energy}]", aspect="equal")
    locus.set(xlim=(0, None), ylim=(0, None))
    return figure


DRAWERS: dict[str, Callable[[_Collisions], Figure | None]] = {
    "phases": _phases,
    "k-cot-delta": _k_cot_delta,
    "differential": _differential,
    "analysing-powers": _analysing_powers,
    "cross-sections": _cross_sections,
    "breakup-curve": _breakup_curve,
}


def figures(results: Sequence[Scattering]) -> dict[str, Figure]:
    collisions = _Collisions(results)
    return {name: figure for name, draw in DRAWERS.items() if (figure := draw(collisions))}
