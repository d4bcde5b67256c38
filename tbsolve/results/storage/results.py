"""A whole result as one HDF5 file. It holds the potential as numbers, so loading runs no code."""

import json

from tbsolve.formulations.jacobi import free_energy, partial_waves
from tbsolve.results.result import Result
from tbsolve.results.storage import hdf5, version1
from tbsolve.twobody.local import LocalInteraction
from tbsolve.twobody.separable import NonlocalInteraction, SeparableInteraction

_KINDS: dict[str, type[LocalInteraction | SeparableInteraction | NonlocalInteraction]] = {
    "local": LocalInteraction,
    "separable": SeparableInteraction,
    "nonlocal": NonlocalInteraction,
}


def write_result(result: Result, path: str) -> None:
    state, interaction = result._state, result._interaction
    mesh = state.mesh
    with hdf5.writing(path, "result") as file:
        file["summary"] = json.dumps(result.as_dict())
        file.attrs.update(
            E3=result.E3, energy_unit=result.units["energy"], length_unit=result.units["length"]
        )
        hdf5.put_state(file.create_group("state"), state)
        psi = state.chi / (state.energy - free_energy(mesh.p.points, mesh.q.points[:, None, None]))
        hdf5.put_arrays(file["state"], {"psi": psi})
        hdf5.put_arrays(file.create_group("curves"), result.curves)
        group = file.create_group("potential")
        group.attrs["kind"] = next(
            name for name, kind in _KINDS.items() if isinstance(interaction, kind)
        )
        hdf5.put_arrays(group, interaction.arrays(mesh.p, partial_waves(mesh.channels)))


def read_result(path: str) -> Result:
    with hdf5.reading(path, "result") as file:
        group = file["potential"]
        result = Result(
            **json.loads(file["summary"][()]),
            _state=hdf5.get_state(file["state"]),
            _interaction=_KINDS[group.attrs["kind"]].restored(hdf5.get_arrays(group)),
            curves=hdf5.get_arrays(file["curves"]),
        )
        if file.attrs["format_version"] == 1:
            version1.check_summary(result, file)
        return result
