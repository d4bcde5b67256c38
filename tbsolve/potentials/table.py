"""A local potential from a table of r and V(r)."""

import re
from pathlib import Path

import numpy as np

from tbsolve.errors import InputError
from tbsolve.numerics.arrays import Array
from tbsolve.potentials.kinds import LocalPotential
from tbsolve.textfiles import plain, read_lines, to_number

MOST_BYTES = 16 << 20
FEWEST_ROWS = 8
# r²|V| at the last row, relative to its value where V attracts most.
LARGEST_TAIL = 1e-5
# A WKB exponent safely beyond that at which the solver holds V constant.
_INVISIBLE = 16.0
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.I)


def _fields(line: str) -> list[str]:
    """Semicolons, or spaces with no comma next to them, allow decimal commas."""
    line = line.replace('" ', '"\t').strip(" \t,;")
    if ";" in line:
        fields = line.split(";")
    elif line.count('"') == 4:
        fields = re.findall(r'"([^"]*)"', line)
    elif re.search(r",\s|\s,", line) or not re.search(r"\s", line):
        fields = line.split(",")
    else:
        fields = line.split()
    return [field.strip(" \t\"'").replace(",", ".") for field in fields]


def _is_damaged_row(fields: list[str], values: list[float | None]) -> bool:
    """Half of a row, unlike a title such as "Table 1" or a count of rows."""
    has_r = len(values) == 2 and values[0] is not None
    has_V = values[-1] is not None and "." in fields[-1]
    return has_r or (has_V and len(values) <= 2)


def _rows(path: Path) -> Array:
    """(line, r, V) for each row of data."""
    rows = []
    for number, text in enumerate(read_lines(path, MOST_BYTES), 1):
        line = re.split(r"[#!%]|//", plain(text), maxsplit=1)[0]
        fields = _fields(line)
        values = [to_number(field) for field in fields]
        where = f"{path}, line {number}"
        if not any(fields):
            continue
        if len(values) == 2 and None not in values:
            rows.append((number, *values))
        elif any(_NOT_FINITE.fullmatch(field) for field in fields):
            raise InputError(f"{where}: NaN or infinity is not a value; remove the row")
        elif None not in values[:2] and (rows or len(values) > 1):
            raise InputError(
                f"{where}: expected 2 columns, r and V, but found {len(values)}"
                + ("; decimal commas need semicolons between columns" if "," in line else "")
            )
        # Above the data stand titles and headers, unless they look like a damaged row.
        elif rows or _is_damaged_row(fields, values):
            raise InputError(
                f"{where}: cannot read {line.strip()[:60]!r} as two numbers; comments start with #"
            )
    if len(rows) < FEWEST_ROWS:
        raise InputError(f"{path}: found {len(rows)} rows of r and V, and needs {FEWEST_ROWS}")
    return np.array(rows)


def read_table(path: Path) -> tuple[Array, Array]:
    """r in ascending order, and V."""
    line, r, V = _rows(path).T

    def refuse(index: int, cause: str) -> InputError:
        return InputError(f"{path}, line {line[index]:.0f}: {cause}")

    if r.min() < 0:
        raise refuse(int(r.argmin()), "r is negative; the columns are r, then V")
    steps = np.diff(r) * np.sign(r[-1] - r[0])
    if (steps <= 0).any():
        first = int(np.argmax(steps <= 0)) + 1
        fault = "is repeated" if r[first] in r[:first] else "is out of order"
        raise refuse(first, f"r = {r[first]:g} {fault}")
    if r[0] > r[-1]:
        line, r, V = line[::-1], r[::-1], V[::-1]
    strength = r**2 * V
    if abs(strength[-1]) > LARGEST_TAIL * -strength.min() > 0:
        raise refuse(
            -1,
            f"the table ends at r = {r[-1]:g} before V = {V[-1]:g} has died away; go on until "
            f"r²|V| is below {LARGEST_TAIL * -strength.min():.2g}",
        )
    # A wall hides what lies behind it; anything else must be tabulated close to the origin.
    if r[0] > 0.1 * r[strength.argmin()] and strength[0] < -30 * strength.min() > 0:
        raise refuse(0, f"the table starts at r = {r[0]:g}, too far out to continue V to r = 0")
    return r, V


def _first_visible(r: Array, V: Array) -> int:
    """Rows deep in a hard core tell nothing, and their huge values would make the spline ring."""
    well = int((r**2 * V).argmin())
    barrier = np.cumsum((np.sqrt(np.maximum(V[1:], 0)) * np.diff(r))[:well][::-1])
    first = well - 1 - int(np.searchsorted(barrier, _INVISIBLE))
    return first if 0 < first <= len(r) - FEWEST_ROWS and V[:first].min() >= V[first] else 0


def tabulated(path: Path, coupling: float) -> LocalPotential:
    """A quintic spline through r·V, which is smooth at a 1/r origin; zero beyond the table."""
    from scipy.interpolate import make_interp_spline

    r, V = read_table(path)
    if r[0] == 0:  # r·V is not known there if V is singular, and then the entry is a stand-in
        r, V = r[1:], V[1:]
    first = _first_visible(r, coupling * V)
    r, V = r[first:], V[first:]
    spline = make_interp_spline(r, r * V, k=5)
    # A spline may be continued for about one step; further in, r·V goes on as a line.
    inner = max(r[0] - 1.01 * (r[1] - r[0]), 0.0)
    slope = float(spline(inner, 1))
    wall = r[0] > 0.1 * r[(r**2 * V).argmin()]

    def table(x: Array) -> Array:
        if wall:
            x = np.maximum(x, r[0])
        rV = spline(np.clip(x, inner, r[-1])) + slope * np.minimum(x - inner, 0)
        return np.where(x <= r[-1], rV / x, 0.0)

    return LocalPotential(table)
