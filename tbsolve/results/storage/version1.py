"""Checks for files of format 1, which have no digest.

HDF5's own checksums leave out the heap that holds texts, and the index of an array's chunks.
"""

import mmap
import struct
from math import isclose, isfinite, prod
from types import SimpleNamespace
from typing import Any, BinaryIO

import h5py

_KEYS = {
    "E3", "error_estimate", "converged", "E2", "scattering_length", "effective_range", "eta",
    "potential", "units", "hbar2m", "formulation", "kernel", "lmax", "state", "mesh", "eps_type",
    "kernel_applications", "ranks", "timings", "options", "versions",
}  # fmt: skip
_CHECKSUM_BYTES = 4
_HEAP = b"GCOL\x01"
_HEAP_HEADER = struct.Struct("<8xQ")  # the heap's size
_HEAP_ENTRY = struct.Struct("<H6xQ")  # index and size; index 0 is the free space


def check_heaps(stream: BinaryIO) -> None:
    """The HDF5 library loops for ever over a heap whose entries do not add up."""
    with mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        start = -1
        while (start := data.find(_HEAP, start + 1)) >= 0:
            at = start + _HEAP_HEADER.size
            _require(at <= len(data))
            end = start + _HEAP_HEADER.unpack_from(data, start)[0]
            _require(at < end <= len(data))
            while at + _HEAP_ENTRY.size <= end:
                index, size = _HEAP_ENTRY.unpack_from(data, at)
                at += _HEAP_ENTRY.size + (size + 7) // 8 * 8 if index else size
                _require(at <= end if index else at == end)


def check_chunks(file: h5py.File) -> None:
    """The HDF5 library reads zeros for a chunk that the index has lost."""

    def check(name: str, item: h5py.HLObject) -> None:
        if isinstance(item, h5py.Dataset) and item.chunks:
            size = prod(item.chunks) * item.dtype.itemsize + _CHECKSUM_BYTES
            for chunk in item.iter_chunks():
                corner = tuple(axis.start for axis in chunk)
                entry = item.id.get_chunk_info_by_coord(corner)
                _require(entry.size == size and not entry.filter_mask)
                item.id.read_direct_chunk(corner)  # looks it up as a read does, and raises if lost
            item[()]  # verifies the checksums, also of arrays that only other programs use

    file.visititems(check)


def check_summary(summary: dict[str, Any], file: h5py.File) -> None:
    """Against the copies of its values that do have checksums, and against itself."""
    state, result = (
        file["state"],
        SimpleNamespace(**{"momentum": None, "coordinate": None} | summary),
    )
    _require(set(summary) - {"momentum", "coordinate"} == _KEYS)
    _require(file.attrs["E3"] == result.E3)
    _require(isclose(result.E3, result.hbar2m * state.attrs["energy"], rel_tol=1e-14))
    _require(result.units == {name: file.attrs[f"{name}_unit"] for name in ("energy", "length")})
    mesh = {"nx": state.attrs["nx"]}
    for axis in "pq":
        mesh[f"n{axis}"], _, mesh[f"{axis}max"] = state[f"{axis}_map"][:3]
    _require(result.mesh == mesh)
    _require(set(result.timings) == {"setup", "solve", "observables", "kernel"})
    _require(isfinite(float(result.options["tb_scale"])))
    for space in filter(None, (result.momentum, result.coordinate)):
        if (space["V"], space["H"]) != (None, None):  # null for a nonlocal V in coordinate space
            _require(space["H0"] + space["V"] == space["H"])
        waves = list(space["weights"])
        _require("norm" in space and waves == [str(2 * n) for n in range(len(waves))])
    if result.momentum:
        residual = abs(result.E3 - result.momentum["H"])
        rounding = 1e-12 * abs(result.momentum["V"])
        _require(isclose(result.momentum["residual"], residual, abs_tol=rounding))
    if result.coordinate:
        _require({"r_mean", "rho_mean", "r_rms", "delta"} <= set(result.coordinate))


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError("the file contradicts itself")
