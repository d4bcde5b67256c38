"""A text file or a spreadsheet as numbered lines of cells."""

import io
import re
import warnings
from pathlib import Path
from typing import NamedTuple

from tbsolve.errors import InputError
from tbsolve.inputs.textfiles import decode_lines, plain, read_bytes, to_number

MOST_BYTES = 16 << 20
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# GROMACS starts its plot commands with @, and ends the data with &.
_COMMENT = re.compile(r"[#!%]|//|^\s*[@&]")
# A formula that failed is a damaged value, though it starts like a comment.
_FAILED_FORMULA = re.compile(r'\s*"?#(N/A|DIV/0!|[A-ZÀ-Ü]{3,}[!?])"?\s*(?=[,;]|[\s"]*[-+.\d]|$)')
# A spreadsheet quotes only the cells that hold a comma: 0.5,"12,345".
_QUOTED_COMMA = re.compile(r'(^|,) *"[^",]*,[^"]*" *(,|$)')
_SEPARATING_COMMA = re.compile(r',(?=(?:[^"]*"[^"]*")*[^"]*$)')


class Line(NamedTuple):
    place: str
    text: str
    cells: list[str]
    positional: bool
    """Whether a missing value leaves an empty cell, so that the others keep their columns."""
    whole: str
    """With its comment."""


def number_in(cell: str) -> float | None:
    """A comma within a cell is a decimal comma."""
    return to_number(cell.replace(",", "."))


def read_cells(path: Path) -> tuple[list[Line], list[str]]:
    """The lines that are not blank, and notes. A comment is a line without cells."""
    data = read_bytes(path, MOST_BYTES)
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{path} is an old or encrypted Excel file; save it as .xlsx or .csv")
    if data.startswith(_ZIP):
        return _from_workbook(path, data)
    lines = [
        _split(f"{path}, line {number}", plain(text))
        for number, text in enumerate(decode_lines(data, path), 1)
        if text.strip()
    ]
    return lines, []


def _split(place: str, whole: str) -> Line:
    """Semicolons, or spaces with no comma next to them, allow decimal commas."""
    text = whole if _FAILED_FORMULA.match(whole) else _COMMENT.split(whole, maxsplit=1)[0]
    line = text.replace('" ', '"\t').strip(" \t").rstrip(" \t,;")
    positional = True
    if ";" in line:
        cells = line.split(";")
    elif re.fullmatch(r'[\s,]*(?:"[^"]*"[\s,]*){2,}', line):
        cells = re.findall(r'"([^"]*)"', line)
    elif '"' in line and _QUOTED_COMMA.search(line):
        cells = _SEPARATING_COMMA.split(line)
    elif re.search(r",\s|\s,|\.\d*,[+-]?\d*\.", line) or not re.search(r"\s", line):
        cells = line.split(",")
    else:
        cells, positional = line.split(), False
    return Line(place, text.strip(), [_tidy(cell) for cell in cells], positional, whole)


def _tidy(cell: str) -> str:
    return cell.strip(" \t\"'")


def _from_workbook(path: Path, data: bytes) -> tuple[list[Line], list[str]]:
    """The sheet with the most rows of numbers."""
    sheets = {
        name: [
            Line(
                f"{path}, sheet {name}, row {number}",
                "\t".join(cells),
                cells,
                True,
                "\t".join(cells),
            )
            for number, cells in enumerate(map(_as_text, rows), 1)
            if any(cells)
        ]
        for name, rows in _sheets(path, data).items()
    }

    def rows_of_numbers(name: str) -> int:
        counts = (sum(number_in(c) is not None for c in line.cells) for line in sheets[name])
        return sum(count >= 2 for count in counts)

    name = max(sheets, key=rows_of_numbers)
    if not rows_of_numbers(name):
        raise InputError(
            f"{path}: no sheet has r and V as numbers in two columns; "
            "formulas have values only once a spreadsheet program has saved them"
        )
    return sheets[name], [f"read sheet {name}, of {len(sheets)}"] * (len(sheets) > 1)


def _sheets(path: Path, data: bytes) -> dict[str, list[tuple[object, ...]]]:
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            sheets = load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
            for sheet in sheets:
                sheet.reset_dimensions()  # some programs state them wrongly
            return {sheet.title: list(sheet.values) for sheet in sheets} or {"": []}
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(
            f"{path} is damaged, or not an .xlsx workbook; save it as .xlsx or .csv"
        ) from error


def _as_text(row: tuple[object, ...]) -> list[str]:
    cells = []
    for value in row:
        text = "" if value is None else _tidy(plain(str(value)))
        if _COMMENT.match(text) and not _FAILED_FORMULA.match(text):
            break
        cells.append(text)
    while cells and not cells[-1]:
        cells.pop()
    return cells
