"""A table's rows, and how far their printed digits can be trusted."""

from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tbsolve.errors import InputError
from tbsolve.numerics.arrays import Array
from tbsolve.potentials.tables.header import Header

# Formats drop trailing zeros, but hardly in so many rows on either side too.
_NEIGHBOURS = 3
# The digits of the steps that people choose.
_ROUND_STEPS = (*range(1, 10), 15, 25, 75, 125)


@dataclass(frozen=True)
class Rows:
    r: Array
    V: Array
    r_rounding: Array
    V_rounding: Array
    """Half a unit of the last digit."""
    places: Any
    """Each row's file and line."""
    header: Header | None = None

    def __len__(self) -> int:
        return len(self.r)

    def __getitem__(self, which: Any) -> "Rows":
        columns = self.r, self.V, self.r_rounding, self.V_rounding, self.places
        r, V, r_rounding, V_rounding, places = (column[which] for column in columns)
        return Rows(r, V, r_rounding, V_rounding, places, self.header)

    def converted(self, energy: float, length: float, asymptote: float) -> "Rows":
        return replace(
            self,
            r=length * self.r,
            V=energy * (self.V - asymptote),
            r_rounding=length * self.r_rounding,
            V_rounding=energy * self.V_rounding,
        )

    def refusal(self, index: int, cause: str) -> InputError:
        return InputError(f"{self.places[index]}: {cause}")


def rounding(values: Array) -> Array:
    """For fixed and for exponent formats, and for tables that change between them."""
    numbers = [Decimal(repr(value)).normalize() for value in values.tolist()]
    first = np.array([number.adjusted() for number in numbers])
    digits = np.array([len(number.as_tuple().digits) for number in numbers])

    def most_nearby(counts: Array) -> Array:
        padded = np.pad(np.where(values == 0, -np.inf, counts), _NEIGHBOURS, "reflect")
        return sliding_window_view(padded, 2 * _NEIGHBOURS + 1).max(axis=1)

    last = np.maximum(-most_nearby(digits - 1 - first), first + 1 - most_nearby(digits))
    return np.where(values == 0, 0, np.maximum(10**last / 2, np.spacing(np.abs(values))))


def grid_rounding(r: Array) -> Array:
    """Round steps were chosen so, and not rounded."""
    steps = {Decimal(f"{step:.9g}").normalize().as_tuple().digits for step in np.unique(np.diff(r))}
    chosen = all(int("".join(map(str, digits))) in _ROUND_STEPS for digits in steps)
    return np.zeros(len(r)) if chosen else rounding(r)
