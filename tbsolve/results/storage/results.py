"""A whole result as one HDF5 file. It holds the forces as numbers, so loading runs no code."""

import json
from typing import Any

import h5py

from tbsolve.formulations.solution import Solution
from tbsolve.formulations.triangles.state import TriangleSolution
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.grid import Grid
from tbsolve.results.storage import hdf5, version1
from tbsolve.results.storage.states import (
    get_state,
    get_triangles,
    pair_group,
    put_state,
    put_triangles,
)
from tbsolve.system.particles import System
from tbsolve.twobody.interaction import Interaction
from tbsolve.twobody.kinds import restored
from tbsolve.twobody.local import LocalInteraction

Summary = dict[str, Any]


def write_result(
    path: str, summary: Summary, solution: Solution | TriangleSolution, curves: dict[str, Array]
) -> None:
    system, units = solution.state.mesh.system, summary["units"]
    with hdf5.writing(path, "result") as file:
        file["summary"] = json.dumps(summary)
        file.attrs.update(
            E3=summary["E3"], energy_unit=units["energy"], length_unit=units["length"]
        )
        hdf5.put_arrays(file.create_group("curves"), curves)
        if isinstance(solution, TriangleSolution):
            put_triangles(file.create_group("state"), solution.state)
            if solution.coarser:
                put_triangles(file.create_group("coarser"), solution.coarser)
            forces = {
                system.pair_named(name): _numbers(V) for name, V in solution.interactions.items()
            }
        else:
            put_state(file.create_group("state"), solution.state, with_psi=True)
            pairs = (basis.pair for basis in solution.state.mesh.bases)
            forces = dict(zip(pairs, solution.numbers(), strict=True))
            if solution.three_body:
                _put_force(file.create_group("three_body"), *_numbers(solution.three_body))
        potentials = file.create_group("potential")
        for pair, numbers in forces.items():
            _put_force(pair_group(potentials, system, pair), *numbers)


def _numbers(radial: Interaction) -> tuple[str, dict[str, Array]]:
    """A radial force needs neither momenta nor waves."""
    return radial.kind, radial.arrays(Grid(0, 1, 1), [])


def _put_force(group: h5py.Group, kind: str, arrays: dict[str, Array]) -> None:
    group.attrs["kind"] = kind
    hdf5.put_arrays(group, arrays)


def _get_force(group: h5py.Group) -> tuple[str, dict[str, Array]]:
    return group.attrs["kind"], hdf5.get_arrays(group)


def read_result(path: str) -> tuple[Summary, Solution | TriangleSolution, dict[str, Array]]:
    with hdf5.reading(path, "result") as file:
        summary = json.loads(file["summary"][()])
        if file.attrs["format_version"] == 1:
            version1.check_summary(summary, file)
            summary |= System.bosons(summary["hbar2m"]).description()
        read = _triangles if summary["formulation"] == "coordinate" else _faddeev
        return summary, read(file, System.described(summary)), hdf5.get_arrays(file["curves"])


def _faddeev(file: h5py.File, system: System) -> Solution:
    state = get_state(file["state"], system)
    numbers = [_get_force(pair_group(file["potential"], system, b.pair)) for b in state.mesh.bases]
    W = (
        LocalInteraction.restored(hdf5.get_arrays(file["three_body"]))
        if "three_body" in file
        else None
    )
    return Solution.restored(state, numbers, W)


def _triangles(file: h5py.File, system: System) -> TriangleSolution:
    potentials = file["potential"]
    groups = {system.pairs[0].name: potentials} if system.is_bosons else dict(potentials)
    return TriangleSolution(
        get_triangles(file["state"], system),
        get_triangles(file["coarser"], system) if "coarser" in file else None,
        {name: restored(*_get_force(group)) for name, group in groups.items() if len(group)},
    )
