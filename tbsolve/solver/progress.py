"""How far a solve has come: all that is needed to resume it."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from tbsolve.state import State


class Rung(NamedTuple):
    """The outcome of one level. Without a state, energy is None and eta its closest eigenvalue."""

    energy: float | None
    eta: float
    solver_error: float = 0.0
    states: int = 0


@dataclass
class Progress:
    distance: float
    """The best value so far of threshold - E."""
    design: float
    """The distance that the current mesh is built for."""
    level: int = 0
    rungs: list[Rung] = field(default_factory=list)
    """The finished levels below `level`."""
    on_pinned_mesh: bool = False
    state: State | None = None
    applications: int = 0


def error_estimate(rungs: list[Rung], tail: float = 0.0) -> float | None:
    """From the last three levels, or None if one of them is missing.

    The last change is the error of the level before, so it overstates that of the last
    level as long as errors at least halve. Two guards remain: a tenth of the change before,
    since errors of opposite sign can cancel by chance, and a geometric tail if changes
    shrink slowly.

    No mesh resolves a potential's `tail` far beyond its range. Up to some percent of it come
    out wrong, and that error falls slowly and erratically, with stalls that look converged.
    """
    energies = [rung.energy for rung in rungs[-3:] if rung.energy is not None]
    if len(energies) < 3:
        return None
    before, last = (abs(b - a) for a, b in pairwise(energies))
    ratio = min(last / before, 0.75) if before else 0.75
    erratic = min(6 * max(before, last), 0.03 * tail)
    return max(last * max(1, ratio / (1 - ratio)), before / 10, erratic) + rungs[-1].solver_error
