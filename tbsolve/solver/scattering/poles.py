"""The open dimers as one mesh has them: the poles of its t lie there, not at the true energies."""

from typing import NamedTuple

from tbsolve.formulations.mesh import Mesh
from tbsolve.formulations.pair import MatrixPair
from tbsolve.numerics.arrays import Array
from tbsolve.problem.target import Entrance
from tbsolve.solver.refinement import CoarseMeshFault


class Pole(NamedTuple):
    """An open dimer that has channels at this J."""

    component: int
    energy: float
    source: Array
    """V φ"""
    channels: list[slice]


def energy_and_poles(
    entrance: Entrance, mesh: Mesh, pairs: list[MatrixPair]
) -> tuple[float, list[Pole]]:
    """The total energy on this mesh, and the open dimers from the target on."""
    poles = _poles(entrance, mesh, pairs)
    energy = entrance.total if entrance.total_is_exact else poles[0].energy + entrance.energy
    highest = min(energy, 0)
    expected = sum(pole.energy < highest for pole in poles)
    if (
        (energy > 0) != (entrance.total > 0)
        or any(pole.energy > highest for pole in poles)
        or sum(pair.levels_below(highest) for pair in pairs) > expected
    ):
        raise CoarseMeshFault("on this mesh the energy lies on the other side of a threshold")
    return energy, poles


def _poles(entrance: Entrance, mesh: Mesh, pairs: list[MatrixPair]) -> list[Pole]:
    found = []
    for level in entrance.open_dimers:
        number = sum(
            (one.pair, one.block) == (level.pair, level.block) and one.number < level.number
            for one in entrance.target.levels
        )
        for n, basis in enumerate(mesh.bases):
            if channels := entrance.channels(level, basis):
                block = list(basis.spans).index(level.block)
                found.append(Pole(n, *pairs[n].dimer(block, number), channels))
        if not found:
            raise CoarseMeshFault("more waves change the dimer")
    return found
