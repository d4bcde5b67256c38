"""How far a solve has come: all that is needed to resume it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise, takewhile
from typing import NamedTuple, cast

from tbsolve.formulations.state import State


class Rung(NamedTuple):
    """The outcome of one level. Without a state, energy is None and eta its closest eigenvalue."""

    energy: float | None
    eta: float
    solver_error: float = 0.0
    states: int = 0
    roughness: float | None = 0.0
    """The typical error from jumps and kinks that the mesh misses; None if it has no known size."""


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


def error_estimate(rungs: list[Rung]) -> float | None:
    """From the last levels, or None if there are too few.

    The last change is the error of the level before, so it overstates that of the last
    level as long as errors at least halve. Two guards remain: a tenth of the change before,
    since errors of opposite sign can cancel by chance, and a geometric tail if changes
    shrink slowly.

    A rough potential's energies scatter, and can stall as if converged. There the largest of
    the last three changes counts, within the limits that the roughness sets.
    """
    known = takewhile(lambda energy: energy is not None, (rung.energy for rung in rungs[::-1]))
    changes = [abs(b - a) for a, b in pairwise(cast("Iterable[float]", known))][:3]
    roughness = rungs[-1].roughness
    if len(changes) < (3 if roughness is None else 2):
        return None
    last, before = changes[:2]
    ratio = min(last / before, 0.75) if before else 0.75
    regular = max(last * max(1, ratio / (1 - ratio)), before / 10)
    erratic = 2 * max(changes)
    if roughness is not None:
        erratic = min(max(erratic, 8 * roughness), 200 * roughness)
    return max(regular, erratic) + rungs[-1].solver_error
