"""What V may be before a table's first row and beyond its last, and when that cannot be told."""

from dataclasses import replace

import numpy as np

from tbsolve.errors import InputError
from tbsolve.numerics.arrays import Array
from tbsolve.potentials.tables import laws
from tbsolve.potentials.tables.cleaning import well
from tbsolve.potentials.tables.laws import Continuation
from tbsolve.potentials.tables.rows import Rows

_MOST_PICKED = 8
# Rows closer than this share of the end's r would mostly continue their rounding errors.
_TAIL_SPACING, _ORIGIN_SPACING = 0.06, 0.04
# The solver needs more than 1/r³, with a margin.
_SLOWEST_POWER = 3.4
# A tail without a law is cut off if its r²|V| is below this share of the well's.
_SMALL_TAIL = 1e-3
# A table must go on until |V| has fallen to this share of the well's depth.
_EARLIEST_END = 0.5
# A table without a wall must start within this share of the well's radius, or one step.
_LATEST_START = 0.3
# V is constant if it changes by less than this power of r.
_CONSTANT = 0.5
# Above this r²V, a wall hides the origin too well for its rows to show a 1/r core.
_HIGH_WALL = 30.0
# A lower wall may rise as 1/r, down to this share of the first r, where it no longer matters.
_LEVEL = 1e-4


def _spaced(r: Array, order: Array, spacing: float) -> list[int]:
    """Rows in that order, at least so far apart, unless too few would be left."""
    distance = np.abs(r[order] - r[order[0]])
    spacing = min(spacing, distance[-1] / _MOST_PICKED)
    picked = [0]
    while len(picked) < _MOST_PICKED and picked[-1] + 1 < len(order):
        picked.append(
            max(int(distance.searchsorted(distance[picked[-1]] + spacing)), picked[-1] + 1)
        )
    return [int(order[n]) for n in picked if n < len(order)]


def tails(rows: Rows, noise: Array) -> list[Continuation]:
    """The laws that die away fast enough, the best first; none if the rows follow no such law."""
    r, V = rows.r, rows.V
    same_sign = np.flatnonzero((V * np.sign(V[-1]) <= 0) | (r == 0)).max(initial=-1) + 1
    if same_sign > len(rows) - 3:
        return []
    top = same_sign + int(np.abs(V[same_sign:]).argmax())
    picked = _spaced(r, np.arange(top, len(rows))[::-1], _TAIL_SPACING * r[-1])
    if len(picked) < 3 or abs(V[-1]) > _EARLIEST_END * abs(V[top]):
        return []
    exponent = np.log(V[picked[1]] / V[-1]) / np.log(r[-1] / r[picked[1]])
    found = laws.ranked(list(laws.tail_laws(exponent)), r, V, noise, picked)
    far = r[-1] * np.geomspace(1, 1e6, 200)

    def dies_away(tail: Continuation) -> bool:
        size = np.abs(tail.through(r, V)(far))
        bound = 10 * size[0] * (far[0] / far[-1]) ** _SLOWEST_POWER
        return bool((np.diff(size) <= 0).all() and size[-1] <= bound)

    dying = list(filter(dies_away, found))
    too_slow = exponent < _SLOWEST_POWER and dying and dying[0].misfit > 10 * found[0].misfit
    return [] if too_slow or exponent < _CONSTANT else dying


def has_died_away(rows: Rows, coupling: float) -> bool:
    strength = coupling * rows.r**2 * rows.V
    attraction = -strength[well(rows, coupling)]
    return abs(strength[-1]) <= _SMALL_TAIL * (
        attraction if attraction > 0 else np.median(strength)
    )


def unfinished(rows: Rows) -> InputError:
    """For rows in the file's units, whose tail cannot be continued."""
    from scipy.interpolate import CubicSpline

    r, V = rows.r[-1], rows.V[-1]
    # Aitken's limit of three values at equal ratios of r is exact for a power law.
    a, b, c = CubicSpline(rows.r, rows.V)(r * 0.9 ** np.arange(2, -1, -1))
    limit = c + (c - b) ** 2 / (2 * b - a - c) if abs(c - b) < 0.9 * abs(b - a) else c
    if abs(limit - V) < 0.2 * abs(V) and abs(c - b) < 0.05 * abs(V):
        return rows.refusal(
            -1,
            f"V tends to about {limit:.11g}, not to 0; subtract the exact limit with "
            "-tb_table_asymptote X, and if the file has other units than -tb_units, "
            "give them with -tb_table_units E,L",
        )
    return rows.refusal(
        -1,
        f"the table ends at r = {r:g} before V = {V:g} has died away, and its last rows do not "
        "fall faster than 1/r³; add rows further out, or if V tends to a constant, "
        "subtract that with -tb_table_asymptote X",
    )


def origins(rows: Rows, noise: Array, coupling: float) -> list[Continuation]:
    """The laws towards r = 0, the best first; none if the table starts too far out."""
    r, V = rows.r, rows.V
    first, centre = int(r[0] == 0), well(rows, coupling)
    start, step, height = r[first], r[first + 1] - r[first], coupling * V[first]
    picked = _spaced(r, np.arange(first, len(rows)), _ORIGIN_SPACING * start)
    rises = height > max(coupling * V[picked[1]], 0)
    close = start <= 1.5 * step
    if not (rises or close or height * start**2 > 1 or start <= _LATEST_START * r[centre]):
        return []
    choices = list(laws.origin_laws())
    if rises:
        choices += laws.wall_laws(abs(V[centre:].min()) if coupling > 0 else -V[centre:].max())
    inwards = start * np.geomspace(1, _LEVEL, 200)
    is_wall = rises and (not close or height * start**2 > 1)
    if is_wall:
        choices = [
            replace(law, level_below=_LEVEL * law.power)
            for law in choices
            if not law.power or height * start**2 < _HIGH_WALL
        ]

    def is_plausible(origin: Continuation) -> bool:
        values = coupling * origin.through(r, V)(inwards)
        return bool(np.isfinite(values).all() and (not is_wall or (np.diff(values) >= 0).all()))

    with np.errstate(all="ignore"):
        return list(filter(is_plausible, laws.ranked(choices, r, V, noise, picked)))
