"""What one evaluation of the observables yields."""

from dataclasses import dataclass
from typing import Any

from tbsolve.numerics.arrays import Array

# A long tail is faded as on this level of the solver, which is beyond what the state feels.
FADE_LEVEL = 4


@dataclass
class Observables:
    momentum: dict[str, Any]
    coordinate: dict[str, Any] | None
    curves: dict[str, Array]
