"""The potential that a table most likely means, and the others that it could mean."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tbsolve.errors import InputError
from tbsolve.numerics.arrays import Array
from tbsolve.potentials import units
from tbsolve.potentials.tables import cleaning, ends, splines
from tbsolve.potentials.tables.header import Header
from tbsolve.potentials.tables.laws import Continuation, Function, Law
from tbsolve.potentials.tables.reading import Columns, read_table
from tbsolve.potentials.tables.rows import Rows
from tbsolve.potentials.tables.splines import Spline, bridged

# A rival counts in full while its misfit is within this factor of the best one's.
_AS_GOOD = 3.0
_MOST_RIVALS = 10
# Tables with other last digits, whose scatter shows what rounding costs.
_ROUNDINGS = 12
# A curve misses V between the rows by at most this share of what it misses a left-out row by.
_BETWEEN_ROWS = 0.1
# Stands in for the unknown law of a tail that was cut off.
_SLOW_TAIL = Continuation(Law("1/r^4", (), power=4, logarithmic=False), [-1], 0.0)

Rival = tuple[float, Function]
"""How much of its effect counts, and V(r)."""


@dataclass(frozen=True)
class Recipe:
    r: Array
    V: Array
    spline: Spline
    origin: Continuation
    tail: Continuation | None
    """None if V is zero beyond the last row."""
    straight_gaps: bool = False

    def curve(self) -> Function:
        """The laws fade in over the outermost steps, so that no derivative jumps."""
        r, V = self.r, self.V
        between = self.spline.through(*bridged(r, V, self.straight_gaps))
        beyond = self.tail.through(r, V) if self.tail else np.zeros_like
        curve = _joined(between, beyond, r[-2], r[-1])
        if self.spline.reaches_origin(r):
            return curve
        return _joined(self.origin.through(r, V), curve, *r[r > 0][:2])


def _joined(inner: Function, outer: Function, start: float, end: float) -> Function:
    def joined(r: Array) -> Array:
        t = np.clip((r - start) / (end - start), 0, 1)
        share = t**5 * (
            126 + t * (-420 + t * (540 + t * (-315 + t * 70)))
        )  # as smooth as a quintic
        V = np.zeros(np.shape(r))
        V[t < 1] += (1 - share[t < 1]) * inner(r[t < 1])
        V[t > 0] += share[t > 0] * outer(r[t > 0])
        return V

    return joined


@dataclass(frozen=True)
class Table:
    function: Function
    rows: Array
    """r and V of the rows in use, in the run's units."""
    notes: tuple[str, ...]
    alternatives: tuple[tuple[Rival, ...], ...]
    """The rivals for each independent choice that the rows leave open."""
    roundings: tuple[Function, ...]
    """Curves through rows that are moved at random by what their digits leave open."""
    cautions: tuple[str, ...] = ()


class TableUnits(NamedTuple):
    of_file: tuple[str, str] | None
    of_run: tuple[str, str]
    stated: bool
    """Whether the user chose the run's; the default ones may be mere labels."""


def tabulated(
    path: Path,
    coupling: float,
    columns: Columns = None,
    table_units: TableUnits | None = None,
    asymptote: float | None = None,
) -> Table:
    """`coupling` is 1/(ħ²/m) times any scale."""
    as_read, notes = read_table(path, columns)
    header = as_read.header
    cautions = _cautions_on_header(header, table_units) if header and table_units else ()
    if asymptote:
        notes.append(f"subtracted the asymptote {asymptote:.15g}")
    energy = length = 1.0
    if table_units and table_units.of_file:
        own, wanted = table_units.of_file, table_units.of_run
        energy, length = np.divide(
            units.sizes(own, "-tb_table_units"), units.sizes(wanted, "-tb_units")
        )
        notes.append(f"converted from {', '.join(own)} to {', '.join(wanted)}")
    whole, dropped = cleaning.without_core(
        as_read.converted(energy, length, asymptote or 0), coupling
    )
    notes += dropped

    rows = whole[: cleaning.significant(whole, coupling)]
    tails = ends.tails(rows, _noise(rows))
    unused_tails = []
    if cleaning.is_cut_off(whole, len(rows)) or not tails:
        if not ends.has_died_away(whole, coupling):
            raise ends.unfinished(as_read)
        unused_tails, tails = tails[:1], []
        rows = whole[: len(rows) + cleaning.FEWEST_USED]
    elif len(rows) < len(whole):
        notes.append(
            f"dropped {cleaning.count(len(whole) - len(rows))} beyond r = {rows.r[-1]:.6g}, "
            "where V is negligible, or too small for its digits"
        )

    r, V = rows.r, rows.V
    curves = splines.ranked(
        r, V, cleaning.importance(rows, coupling), cleaning.well(rows, coupling)
    )
    misses = splines.left_out_errors(curves[0].spline, r, V)
    noise = _noise(rows, misses)
    origins = ends.origins(rows, noise, coupling)
    if not origins:
        raise rows.refusal(
            0,
            f"the table starts at r = {r[0] / length:g}, too far out to continue V to r = 0; "
            "add rows further in, or up the repulsive wall",
        )
    tails = tails and (ends.tails(rows, noise) or tails)
    best = Recipe(r, V, curves[0].spline, origins[0], tails[0] if tails else None)
    other_tails = _weighted(tails) if tails else [(1, t) for t in unused_tails or [_SLOW_TAIL]]
    alternatives = (
        [(w, replace(best, spline=other.spline)) for w, other in _weighted(curves)],
        [(w, replace(best, origin=other)) for w, other in _weighted(origins)],
        [(w, _with_tail(best, other)) for w, other in other_tails],
        [(1, replace(best, straight_gaps=True))],
    )
    signs = np.random.default_rng(0).choice([-1, 1], (_ROUNDINGS, len(r)))
    spread = np.minimum(np.hypot(noise, _BETWEEN_ROWS * misses), np.abs(V) / 2 + noise / 1e9)
    return Table(
        best.curve(),
        np.array([r, V]),
        (*notes, *_assumptions(best)),
        tuple(tuple((w, recipe.curve()) for w, recipe in rivals) for rivals in alternatives),
        tuple(replace(best, V=V + sign * spread).curve() for sign in signs),
        cautions,
    )


def _cautions_on_header(header: Header, table_units: TableUnits) -> tuple[str, ...]:
    """A header may be out of date, so it converts nothing by itself."""
    assumed = table_units.of_file or table_units.of_run
    if not header.contradicts(assumed):
        return ()
    named = f"{header.energy or assumed[0]},{header.length or assumed[1]}"
    read_as = ",".join(assumed)
    says = f"{header.place}: the header names {' and '.join(filter(None, header[1:]))}"
    if table_units.of_file:
        return (f"{says}, but the table is read in -tb_table_units {read_as}",)
    if table_units.stated:
        raise InputError(
            f"{says}, but -tb_units is {read_as}; give -tb_table_units {named} to convert the "
            f"table, or -tb_table_units {read_as} to take its numbers as they are"
        )
    return (
        f"{says}, but the table is read in {read_as}; give -tb_units {named} to work in its "
        f"units, or -tb_table_units {named} to convert it",
    )


def _noise(rows: Rows, misses: Array | None = None) -> Array:
    """What rounding leaves open of each V. Rows that lie on a smoother curve have an exact r."""
    from_r = np.abs(np.gradient(rows.V, rows.r)) * rows.r_rounding
    # Next to a coarse step, the slope of a wall or a tail is overrated.
    from_r = np.minimum(from_r, 50 * np.abs(rows.V) * rows.r_rounding / np.gradient(rows.r))
    if misses is not None and (telling := (from_r > 0) & (misses > 0)).any():
        from_r *= min(1, 3 * np.median(misses[telling] / from_r[telling]))
    return np.hypot(rows.V_rounding, from_r)


def _weighted(ranking: Sequence) -> list:
    """A worse rival is further off, so its distance from the best overstates the best's error."""
    best, *others = ranking[: 1 + _MOST_RIVALS]
    return [(min(1, _AS_GOOD * best.misfit / (other.misfit or 1)), other) for other in others]


def _with_tail(recipe: Recipe, tail: Continuation) -> Recipe:
    """Without the zeros that may follow the tail's first row."""
    used = tail.picked[0] % len(recipe.r) + 1
    return replace(recipe, r=recipe.r[:used], V=recipe.V[:used], tail=tail)


def _assumptions(recipe: Recipe) -> Iterator[str]:
    r = recipe.r
    if not recipe.spline.reaches_origin(r):
        yield f"below r = {r[r > 0][0]:.6g}, V is continued as {recipe.origin.law.name}"
    elif r[0] > 0:
        yield f"below r = {r[0]:.6g}, V is continued as an even function"
    if len(gaps := splines.gaps(r)):
        more = f", and {len(gaps) - 1} more" * (len(gaps) > 1)
        yield f"bridged the gap from r = {r[gaps[0]]:.6g} to {r[gaps[0] + 1]:.6g}{more}"
    tail = f"continued as {recipe.tail.law.name}" if recipe.tail else "taken as zero"
    yield f"beyond r = {r[-1]:.6g}, V is {tail}"
