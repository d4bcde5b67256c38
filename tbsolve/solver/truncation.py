"""What the waves above lmax would change in the energy.

First order in V fails for a hard core, so the equation is solved again with more waves. The
difference between two solves on one mesh needs no fine mesh.
"""

import math
from dataclasses import replace

import numpy as np

from tbsolve.errors import TbsolveError
from tbsolve.formulations.mesh import Mesh
from tbsolve.formulations.state import State
from tbsolve.runtime.console import Console
from tbsolve.solver.ladder import Ladder
from tbsolve.solver.root import RootFinder

# The eigenvalue's error is the square of this. Hard cores converge slowly, and have large shifts.
_RESIDUAL, _HARD_CORE_RESIDUAL = 3e-7, 3e-5


def higher_lmax(lmax: int) -> int:
    """Even where the waves' shares fall only as a power, these hold most of what is missing."""
    return lmax + max(8, lmax // 4 * 2)


def lmax_error(ladder: Ladder, state: State) -> float | None:
    """For the state that the ladder found; None if the solve with more waves fails."""
    problem, lmax = ladder.problem, ladder.problem.lmax
    if lmax is None:
        return 0.0
    wider = Ladder(
        replace(
            problem,
            settings=replace(problem.settings, kernel="t"),
            formulation="1d" if problem.formulation == "1d" else "2d",
            lmax=higher_lmax(lmax),
        ),
        ladder.plan.dimer,
        ladder.team,
        Console(ladder.team.rank, quiet_seconds=math.inf),
    )
    wider.tally = ladder.tally
    # High waves live at high momenta.
    first = max(wider.start().level, min(lmax // 12, 4))
    # A shallow state may be missing on the coarsest mesh.
    for level in (first, first + 2):
        try:
            with ladder.team.agreeing():
                acts = problem.interaction.acts_in(np.arange(lmax + 2, higher_lmax(lmax) + 1, 2))
            shift = _shift(wider, level, ladder.progress.distance, state) if acts else 0.0
        except TbsolveError:
            continue
        if shift is not None:
            return abs(shift)
    return None


def _shift(ladder: Ladder, level: int, distance: float, state: State) -> float | None:
    residual = _HARD_CORE_RESIDUAL if ladder.problem.interaction.hard_core else _RESIDUAL

    def near_root(mesh: Mesh, start: float, warm: State) -> RootFinder | None:
        finder = RootFinder(ladder.branch(mesh, distance, warm), lambda _: None)
        try:
            return None if finder.approach(start, distance / 30, residual) else finder
        finally:
            finder.branch.shell.close()

    mesh = ladder.plan.mesh(level, distance)
    mesh = replace(mesh, nx=max(mesh.nx, 2 * mesh.channels))
    few = near_root(replace(mesh, channels=state.mesh.channels), distance, state)
    many = few and near_root(mesh, few.root().distance, few.state())
    if not (few and many):
        return None
    return many.root().energy - few.root().energy - (many.last.eta - few.last.eta) / many.last.slope
