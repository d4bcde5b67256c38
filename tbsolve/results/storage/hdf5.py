"""What results and checkpoints share: the envelope, and the layout of a state.

HDF5 writes to a copy in memory, so it never meets file locks or a full disk. The file starts
with a seal, the digest of all the rest, in the user block that HDF5 readers pass over.
"""

import hashlib
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeVar

import h5py
import numpy as np

from tbsolve.errors import InputError
from tbsolve.numerics.arrays import Array
from tbsolve.results.storage import version1
from tbsolve.results.storage.atomic import write_atomically

T = TypeVar("T")

FORMAT_VERSION = 3
_SEAL_BYTES = 512  # the smallest user block
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_DAMAGE = (OSError, LookupError, ValueError, TypeError, RuntimeError, ArithmeticError, MemoryError)


def _seal(stream: BinaryIO) -> bytes:
    digest = hashlib.sha256()
    stream.seek(_SEAL_BYTES)
    while block := stream.read(1 << 20):
        digest.update(block)
    return f"tbsolve sha256 {digest.hexdigest()}\n".encode().ljust(_SEAL_BYTES, b"\0")


@contextmanager
def writing(path: str, kind: str) -> Iterator[h5py.File]:
    image = io.BytesIO()
    # These versions of the layout have checksums on metadata.
    with h5py.File(image, "w", libver=("v108", "v110"), userblock_size=_SEAL_BYTES) as file:
        file.attrs.update(format=f"tbsolve {kind}", format_version=FORMAT_VERSION)
        yield file
    write_atomically(path, _seal(image) + image.getvalue()[_SEAL_BYTES:])


@contextmanager
def reading(path: str, kind: str, *other_kinds: str) -> Iterator[h5py.File]:
    try:
        stream = Path(path).open("rb")  # noqa: SIM115 (closed below, outside this handler)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    try:
        with stream:
            head = stream.read(_SEAL_BYTES + len(_SIGNATURE))
            sealed = head[_SEAL_BYTES:] == _SIGNATURE
            intact = sealed and head[:_SEAL_BYTES] == _seal(stream)
            if not sealed and not head.startswith(_SIGNATURE):
                raise ValueError("no HDF5 signature")
            if not sealed:
                version1.check_heaps(stream)
            with h5py.File(stream, "r") as file:
                # Even without the seal this is safe to read: it has a checksum of its own.
                version = file.attrs.get("format_version", 0)
                if version > FORMAT_VERSION:
                    raise InputError(
                        f"{path} has a newer format than this tbsolve reads; upgrade it"
                    )
                if version and (sealed or version > 1) and not intact:
                    raise InputError(
                        f"{path} is damaged, or another program changed it: its checksum is wrong"
                    )
                found = file.attrs.get("format", "file of another program")
                if found not in [f"tbsolve {name}" for name in (kind, *other_kinds)]:
                    raise InputError(f"{path} is not a tbsolve {kind} but a {found}")
                if not intact:
                    version1.check_chunks(file)
                yield file
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path} is damaged, or not a tbsolve {kind} (an HDF5 file)") from error


def packed(put: Callable[[h5py.Group], None]) -> bytes:
    """What `put` writes into a group, as an HDF5 file in memory."""
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v108", "v110")) as file:
        put(file)
    return image.getvalue()


def unpacked(image: bytes, get: Callable[[h5py.Group], T]) -> T:
    with h5py.File(io.BytesIO(image), "r") as file:
        return get(file)


def put_arrays(group: h5py.Group, arrays: dict[str, Array]) -> None:
    for name, array in arrays.items():
        group.create_dataset(name, data=array, fletcher32=array.ndim > 0 and array.size > 0)


def get_arrays(group: h5py.Group) -> dict[str, Array]:
    arrays: dict[str, Array] = {}
    for name, item in group.items():
        if isinstance(item, h5py.Group):
            arrays |= {f"{name}/{inner}": array for inner, array in get_arrays(item).items()}
        else:
            arrays[name] = np.asarray(item[()])
    return arrays
