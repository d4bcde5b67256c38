"""What results and checkpoints share: the envelope, and the layout of a state.

HDF5 works on a copy in memory, so it never meets file locks or a full disk.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import astuple
from pathlib import Path

import h5py
import numpy as np

from tbsolve.errors import InputError
from tbsolve.formulations.jacobi import partial_waves
from tbsolve.mesh import Mesh
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.grid import Grid
from tbsolve.state import State
from tbsolve.storage.atomic import write_atomically

FORMAT_VERSION = 1


@contextmanager
def writing(path: str, kind: str) -> Iterator[h5py.File]:
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v108", "v110")) as file:  # with checksums on metadata
        file.attrs.update(format=f"tbsolve {kind}", format_version=FORMAT_VERSION)
        yield file
    write_atomically(path, image.getvalue())


@contextmanager
def reading(path: str, kind: str) -> Iterator[h5py.File]:
    try:
        stream = Path(path).open("rb")  # noqa: SIM115 (closed below, outside this handler)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    try:
        with stream, h5py.File(stream, "r") as file:
            found = file.attrs.get("format", "file of another program")
            if found != f"tbsolve {kind}":
                raise InputError(f"{path} is not a tbsolve {kind} but a {found}")
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path} has a newer format than this tbsolve reads; upgrade it")
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise InputError(f"{path} is damaged, or not a tbsolve {kind} (an HDF5 file)") from error


def put_arrays(group: h5py.Group, arrays: dict[str, Array]) -> None:
    for name, array in arrays.items():
        group.create_dataset(name, data=array, fletcher32=array.ndim > 0 and array.size > 0)


def get_arrays(group: h5py.Group) -> dict[str, Array]:
    return {name: np.asarray(dataset[()]) for name, dataset in group.items()}


def put_state(group: h5py.Group, state: State) -> None:
    mesh = state.mesh
    group.attrs.update(energy=state.energy, nx=mesh.nx, angles=mesh.angles)
    put_arrays(group, {"l": partial_waves(mesh.channels), "chi": state.chi})
    for name, grid in (("p", mesh.p), ("q", mesh.q)):
        layout = np.array(astuple(grid))
        put_arrays(
            group, {name: grid.points, f"{name}_weights": grid.weights, f"{name}_map": layout}
        )


def get_state(group: h5py.Group) -> State:
    p, q = Grid.restored(group["p_map"][()]), Grid.restored(group["q_map"][()])
    mesh = Mesh(p, q, int(group.attrs["nx"]), len(group["l"]), int(group.attrs["angles"]))
    chi = group["chi"][()].reshape(q.size, mesh.channels, p.size)
    return State(mesh, float(group.attrs["energy"]), chi)
