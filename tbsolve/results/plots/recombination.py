"""The rate of recombination, against the energy or the scanned option."""

from collections.abc import Sequence
from textwrap import shorten
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from tbsolve.results.plots.canvas import literal, new_figure
from tbsolve.results.recombination import Recombination
from tbsolve.results.report import cut_in_words

# Values that span more than this factor get a logarithmic axis; arbitrary.
_WIDE = 30.0


def _title(answers: Sequence[Recombination]) -> str:
    """What all points have in common; a scan may vary the rest."""
    titles = [
        (
            "-".join(particle["name"] for particle in one.particles) + ": recombination",
            "" if one.J == "all" else f"J = {one.J}",
            shorten(one.potential, 48, placeholder=" …"),
            cut_in_words(one).replace("lmax = inf", "all waves"),
        )
        for one in answers
    ]
    common = [texts[0] if len(set(texts)) == 1 else "" for texts in zip(*titles, strict=True)]
    return literal("\n".join(", ".join(filter(None, line)) for line in (common[:2], common[2:])))


def _is_wide(values: Sequence[float]) -> bool:
    positive = [value for value in values if value > 0]
    return bool(positive) and max(positive) > _WIDE * min(positive)


def _curve(
    axis: Any, answers: Sequence[Recombination], key: str, factor: float, label: str | None
) -> None:
    """The total, and without a label of its own also each of several dimers."""
    x: list[Any] = [one[key] for one in answers]
    if any(isinstance(value, str) for value in x):
        x = list(map(str, x))
    else:
        x, answers = sorted(x), sorted(answers, key=lambda one: one[key])
    rates = factor * np.array([one.hbar_K3 for one in answers], dtype=float)
    errors = [factor * (one.error_estimate or 0.0) for one in answers]
    dimers = list({name: None for one in answers for name in one.dimers})
    by_dimer = label is None and len(dimers) > 1
    axis.errorbar(x, rates, errors, fmt="o-", ms=4, label="total" if by_dimer else label)
    for name in dimers if by_dimer else ():
        into = [factor * one.dimers.get(name, np.nan) for one in answers]
        axis.plot(x, into, ".--", lw=1, label=f"into {name}")
    if failed := [n for n, one in enumerate(answers) if one.hbar_K3 and not one.converged]:
        axis.plot([x[n] for n in failed], rates[failed], "r+", ms=10, label="not converged")


def rate_figure(answers: Sequence[Recombination]) -> Figure:
    first, found = answers[0], [one for one in answers if one.hbar_K3 is not None]
    energy, length = (literal(first.units[key]) for key in ("energy", "length"))
    figure, [[axis]] = new_figure(_title(found), 1, 1, (5.5, 4.2))
    factor = next((one.K3_cm6_per_s / one.hbar_K3 for one in found if one.K3_cm6_per_s), None)
    axis.set_ylabel("$K_3$ [cm$^6$/s]" if factor else rf"$\hbar K_3$ [{energy} {length}$^6$]")
    energies = sorted({one.energy for one in answers})
    if hasattr(first, "scan_parameter"):
        axis.set_xlabel(literal(first.scan_parameter))
        for E in energies:
            label = f"{E:g} {energy}" if len(energies) > 1 else None
            own = [one for one in answers if one.energy == E]
            _curve(axis, own, "scan_value", factor or 1, label)
    else:
        axis.set_xlabel(f"energy above breakup [{energy}]")
        _curve(axis, answers, "energy", factor or 1, None)
        if _is_wide(energies) and energies[0]:
            axis.set_xscale("log")
        elif _is_wide(energies):
            axis.set_xscale("symlog", linthresh=energies[1])
            axis.set_xlim(-energies[1] / 5, 2 * energies[-1])
    if _is_wide([rate for one in found for rate in (one.hbar_K3, *one.dimers.values())]):
        axis.set_yscale("log", nonpositive="mask")
    else:
        axis.axhline(0, color="grey", lw=0.5)
    if axis.get_legend_handles_labels()[0]:
        axis.legend(frameon=False)
    return figure
