"""A whole result as one HDF5 file. It holds the forces as numbers, so loading runs no code."""

import json
from typing import Any

from tbsolve.formulations.solution import Solution
from tbsolve.numerics.arrays import Array
from tbsolve.results.storage import hdf5, version1
from tbsolve.results.storage.states import get_state, pair_group, put_state
from tbsolve.system.particles import System

Summary = dict[str, Any]


def write_result(path: str, summary: Summary, solution: Solution, curves: dict[str, Array]) -> None:
    mesh, units = solution.state.mesh, summary["units"]
    with hdf5.writing(path, "result") as file:
        file["summary"] = json.dumps(summary)
        file.attrs.update(
            E3=summary["E3"], energy_unit=units["energy"], length_unit=units["length"]
        )
        put_state(file.create_group("state"), solution.state, with_psi=True)
        hdf5.put_arrays(file.create_group("curves"), curves)
        for basis, (kind, arrays) in zip(mesh.bases, solution.numbers(), strict=True):
            group = pair_group(file.require_group("potential"), mesh.system, basis.pair)
            group.attrs["kind"] = kind
            hdf5.put_arrays(group, arrays)


def read_result(path: str) -> tuple[Summary, Solution, dict[str, Array]]:
    with hdf5.reading(path, "result") as file:
        summary = json.loads(file["summary"][()])
        if file.attrs["format_version"] == 1:
            version1.check_summary(summary, file)
            summary |= System.bosons(summary["hbar2m"]).description()
        system = System.described(summary)
        state = get_state(file["state"], system)
        groups = [pair_group(file["potential"], system, b.pair) for b in state.mesh.bases]
        numbers = [(group.attrs["kind"], hdf5.get_arrays(group)) for group in groups]
        return summary, Solution.restored(state, numbers), hdf5.get_arrays(file["curves"])
