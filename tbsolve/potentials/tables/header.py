"""The units that a table's header names."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from tbsolve.inputs.textfiles import plain
from tbsolve.potentials.tables.cells import Line
from tbsolve.potentials.units import ENERGIES, LENGTHS, known_as

# A column's name with its unit: V (cm-1), r [fm], V(r)/K, r_bohr, r in nm.
_TITLE = re.compile(
    r"(\w+)(?:\([rRxX]\))?(?:/k_?[bB]?(?= *[(\[]))?"
    r"(?: *[(\[] *(?:in +)?([^()\[\]]+?) *[)\]]|(?: */ *|_| +in +)([^\s,;\"()\[\]]+))"
)
_ATOMIC_UNITS = ("a.u.", "a.u", "au")
_NAME_OF_R = re.compile(r"[rxd]\d*|dist\w*|radi\w*|sep\w*", re.I)
# Prose further up may speak of the units of other things.
_LINES_SEARCHED = 3


class Header(NamedTuple):
    place: str
    energy: str | None
    length: str | None

    def contradicts(self, units: tuple[str, str]) -> bool:
        """Labels that tbsolve does not know contradict nothing."""
        meant = known_as(units[0], ENERGIES), known_as(units[1], LENGTHS)
        return any(
            a and b and a != b for a, b in zip((self.energy, self.length), meant, strict=True)
        )


def header_of(above: Sequence[Line], first_row: Line, columns: Sequence[int]) -> Header | None:
    """From the nearest line that names a unit. `columns` has those of r and V, from 1."""
    worded = [line for line in above if any(map(str.isalpha, line.whole))]
    for line in worded[::-1][:_LINES_SEARCHED]:
        of_r = of_V = _units_in(line.whole)
        by_cell = [_units_in(cell) for cell in line.cells]
        if len(of_r) == len(first_row.cells):
            of_r, of_V = ([of_r[n - 1]] for n in columns)
        elif len(by_cell) == len(first_row.cells):
            of_r, of_V = (by_cell[n - 1] for n in columns)
        energy, length = _sole(of_V, ENERGIES), _sole(of_r, LENGTHS)
        if energy or length:
            return Header(line.place, energy, length)
    return None


def _units_in(text: str) -> list[str]:
    """In their order; some may be no units."""
    text = plain(unicodedata.normalize("NFKC", text))  # full-width brackets, superscripts
    words = re.findall(r"[^\s,;\"#!%()\[\]]+", text)
    if len(words) > 1 and all(known_as(word, ENERGIES | LENGTHS) for word in words):
        return words
    found = []
    for name, bracketed, attached in _TITLE.findall(text):
        unit = bracketed or attached
        if unit.lower() in _ATOMIC_UNITS:
            unit = "bohr" if _NAME_OF_R.fullmatch(name) else "hartree"
        found.append(unit)
    return found


def _sole(names: Sequence[str], units: dict[str, float]) -> str | None:
    # The a and k of V_a and V/k are no units.
    names = [name for name in names if name not in ("a", "k")]
    found = {known_as(n, units) or known_as(n.replace(" ", ""), units) for n in names} - {None}
    return found.pop() if len(found) == 1 else None
