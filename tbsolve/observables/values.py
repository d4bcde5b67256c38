"""What one evaluation of the observables yields."""

from dataclasses import dataclass
from typing import Any

from tbsolve.numerics.arrays import Array


@dataclass
class Observables:
    momentum: dict[str, Any]
    coordinate: dict[str, Any] | None
    curves: dict[str, Array]
    points: int
    """The size of the largest array that it took."""
