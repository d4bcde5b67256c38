"""From a file's cells to rows of r and V."""

import re
from itertools import dropwhile
from pathlib import Path

import numpy as np

from tbsolve.errors import InputError
from tbsolve.potentials.tables.cells import Line, number_in, read_cells
from tbsolve.potentials.tables.header import header_of
from tbsolve.potentials.tables.rows import Rows, grid_rounding, rounding

FEWEST_ROWS = 8
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.I)
_LAMMPS_SECTION = re.compile(r"N\s+(\d+)(\s+(R|RSQ|BITMAP|FPRIME|FP|EQ)\s.*)?")
_LAMMPS_COLUMNS = (2, 3)
_COLUMNS_SHOWN = 8
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")

Columns = tuple[int, int] | None


def read_table(path: Path, columns: Columns = None) -> tuple[Rows, list[str]]:
    """The rows in ascending r, and notes."""
    with_comments, notes = read_cells(path)
    lines = [line for line in with_comments if any(line.cells)]
    if section := _lammps_section(lines):
        lines, columns = section, columns or _LAMMPS_COLUMNS
        notes.append(f"a LAMMPS table, with r and V in columns {columns[0]} and {columns[1]}")
    found = _numbers(lines, columns)
    if len(found) < FEWEST_ROWS:
        raise InputError(f"{path}: found {len(found)} rows of r and V, and needs {FEWEST_ROWS}")
    data = [line for line, _, _ in found]
    _check_decimal_marks(data, columns)
    if above := lines[: lines.index(data[0])]:
        notes += _notes_on_header(above[-1], columns)
    # Without a choice of columns, r and V are the last two: empty ones may precede them.
    width = len(data[0].cells)
    header = header_of(
        with_comments[: with_comments.index(data[0])], data[0], columns or (width - 1, width)
    )
    r, V = np.array([row[1:] for row in found]).T.copy()
    places = np.array([line.place for line in data])
    rows = Rows(r, V, grid_rounding(r), rounding(V), places, header)
    if r.min() < 0:
        raise rows.refusal(
            int(r.argmin()), "r is negative; the columns are r, then V, or set -tb_table_columns"
        )
    disordered = np.diff(r) * np.sign(r[-1] - r[0]) <= 0
    if disordered.any():
        first = int(disordered.argmax()) + 1
        fault = "is repeated" if r[first] in r[:first] else "is out of order"
        raise rows.refusal(first, f"r = {r[first]:g} {fault}")
    return rows[::-1] if r[0] > r[-1] else rows, notes


def _lammps_section(lines: list[Line]) -> list[Line]:
    """The rows of index, r, V and force under a line such as "N 200 R 0.05 10", if there is one."""
    heads = [
        (n, int(match[1]))
        for n, line in enumerate(lines[:-1])
        if (match := _LAMMPS_SECTION.fullmatch(line.text)) and len(lines[n + 1].cells) == 4
    ]
    if not heads:
        return []
    if len(heads) > 1:
        place = lines[heads[1][0]].place
        raise InputError(f"{place}: a second LAMMPS table starts; keep only the one you want")
    head, count = heads[0]
    section = lines[head + 1 :]
    if len(section) != count:
        raise InputError(f"{lines[head].place}: announces {count} rows, but {len(section)} follow")
    return section


def _numbers(lines: list[Line], columns: Columns) -> list[tuple[Line, float, float]]:
    found: list[tuple[Line, float, float]] = []
    width = 0
    for line in lines:
        cells = _chosen(line, columns)
        values = [number_in(cell) for cell in cells]
        if len(values) == 2 and values[0] is not None and values[1] is not None:
            width = width or len(line.cells)
            if columns and not line.positional and len(line.cells) != width:
                raise InputError(f"{line.place}: found {len(line.cells)} columns, after {width}")
            found.append((line, values[0], values[1]))
        elif any(_NOT_FINITE.fullmatch(cell) for cell in cells):
            raise InputError(f"{line.place}: NaN or infinity is not a value; remove the row")
        elif not columns and None not in values[:2] and (found or len(values) > 1):
            raise _unexpected_columns(line, len(values), first=not found)
        # Above the data stand titles and headers, unless they look like a damaged row.
        elif found or _is_damaged_row(cells, values):
            raise _unreadable(line, columns)
    if lines and not found and sum(number_in(cell) is not None for cell in lines[-1].cells) > 1:
        raise _unexpected_columns(lines[-1], len(lines[-1].cells), first=True)
    return found


def _chosen(line: Line, columns: Columns) -> list[str]:
    if columns is None:
        return list(dropwhile(lambda cell: not cell, line.cells))
    return [line.cells[n - 1] if n <= len(line.cells) else "" for n in columns]


def _is_damaged_row(cells: list[str], values: list[float | None]) -> bool:
    """Half of a row, unlike a title such as "Table 1" or a count of rows."""
    cells = [cell.replace(",", ".") for cell in cells]
    has_r = len(values) == 2 and values[0] is not None and bool(cells[1] or "." in cells[0])
    has_V = values[-1] is not None and "." in cells[-1]
    return has_r or (has_V and len(values) <= 2)


def _notes_on_header(line: Line, columns: Columns) -> list[str]:
    """The line just above the data is refused if it is more like a first row than a header."""
    cells = _chosen(line, columns)
    if not columns and "\t" in line.text:
        cells = re.split(r"\s*\t\s*", line.text)
    first_words = [cell.partition(" ")[0] for cell in cells]
    if (
        _is_damaged_row(cells, [number_in(cell) for cell in cells])
        or (len(cells) > 1 and all(map(_is_nearly_a_number, first_words[:2])))
        or re.fullmatch(r"\d*[.,]\d+([de][+-]?\d+)?", first_words[0], re.I)
    ):
        raise _unreadable(line, columns)
    if any(map(_is_nearly_a_number, line.cells)):
        return [f"skipped {line.text[:60]!r} as a header"]
    return []


def _is_nearly_a_number(word: str) -> bool:
    """Up to one wrong character, as in 6l.2 and O.10, but not a name such as r12."""
    if number_in(word) is not None:
        return True
    if re.fullmatch(r"[^\W\d]\d+", word):
        return False
    shortened = (word[:n] + word[n + 1 :] for n in range(len(word)))
    return sum(map(str.isdigit, word)) > 1 and any(number_in(w) is not None for w in shortened)


def _check_decimal_marks(data: list[Line], columns: Columns) -> None:
    """Beside decimal points, 12,345 may be twelve thousand; so may 12.345 beside commas."""
    cells = [(line, cell) for line in data for cell in _chosen(line, columns)]
    counts = {mark: sum(mark in cell for _, cell in cells) for mark in ",."}
    if not all(counts.values()):
        return
    for mark in sorted(counts, key=counts.__getitem__):
        for line, cell in cells:
            if mark in cell and _MAYBE_THOUSANDS.fullmatch(cell):
                raise InputError(
                    f"{line.place}: {cell} may mean {cell.replace(mark, '')}, since the table has "
                    "both points and commas; use one decimal mark, and no thousands separators"
                )


def _unreadable(line: Line, columns: Columns) -> InputError:
    which = f" in columns {columns[0]} and {columns[1]}" if columns else ""
    return InputError(
        f"{line.place}: cannot read {line.text[:60]!r} as two numbers{which}; comments start with #"
    )


def _unexpected_columns(line: Line, count: int, first: bool) -> InputError:
    message = f"{line.place}: expected 2 columns, r and V, but found {count}"
    if first:
        shown = [f"{n}: {cell[:20]}" for n, cell in enumerate(line.cells, 1) if cell]
        message += f" ({', '.join(shown[:_COLUMNS_SHOWN])}); choose with -tb_table_columns I,J"
    if "," in line.text and ";" not in line.text and "." not in line.text:
        message += "; decimal commas need semicolons between columns"
    return InputError(message)
