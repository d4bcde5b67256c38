"""How far a solve has come: all that is needed to resume it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from tbsolve.formulations.state import State
from tbsolve.solver.judge import error_of_last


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
    """From the levels since the state was last missing, with what the solvers leave."""
    energies: list[float] = []
    for rung in rungs:
        energies = [] if rung.energy is None else [*energies, rung.energy]
    error = error_of_last(energies, rungs[-1].roughness)
    return None if error is None else error + rungs[-1].solver_error
