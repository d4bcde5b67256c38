"""Momentum-space matrix elements of a nuclear force, in the binary layout of the NuHamil code."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tbsolve.errors import InputError
from tbsolve.inputs.textfiles import read_bytes
from tbsolve.numerics.arrays import Array

PAIRS = {-1: "pp", 0: "np", 1: "nn"}
_LARGEST_FILE = 1 << 31
_FEWEST_POINTS, _HIGHEST_J = 12, 128
# What a file that went through single precision may differ from its transpose by.
_ASYMMETRY = 1e-6


@dataclass(frozen=True)
class MatrixFile:
    path: Path
    momenta: Array
    """In 1/fm, ascending."""
    end: float
    """Where the file's rule of integration ends."""
    jmax: int
    blocks: dict[tuple[str, int, int, int], Array]
    """By pair, s, j and parity, in MeV fm³; l = j - 1 comes first."""

    @classmethod
    def read(cls, path: Path) -> "MatrixFile":
        reader = _Reader(path)
        size, jmax, count = reader.header()
        momenta, weights = reader.take("<f8", 2 * size, "the mesh").reshape(2, size)
        if not (np.isfinite(momenta[-1] + weights.sum()) and (np.diff([0, *momenta]) > 0).all()):
            raise reader.refusal("its momenta must be finite, positive and ascending")
        blocks = dict(reader.block(n, size, jmax) for n in range(1, count + 1))
        if len(blocks) < count:
            raise reader.refusal("it holds a block twice")
        if reader.left:
            raise reader.refusal(f"{reader.left} bytes follow the last of its {count} blocks")
        end = np.clip(weights.sum(), momenta[-1], 2 * momenta[-1] - momenta[-2])
        return cls(path, momenta, float(end), jmax, blocks)

    def element(self, pair: str, l: int, l2: int, s: int, j: int) -> Array:
        key = pair, s, j, (-1) ** l
        if key not in self.blocks:
            remedy = f"; it ends at j = {self.jmax}, so lower -tb_jmax" * (j > self.jmax)
            raise InputError(f"{self.path} has no block {_name(*key)}{remedy}")
        size = len(self.momenta)
        first, second = (size * (0 < j < wave) for wave in (l, l2))
        return self.blocks[key][first : first + size, second : second + size]


def _name(pair: str, s: int, j: int, parity: int) -> str:
    return f"{pair}, s = {s}, j = {j}, parity {parity:+d}"


class _Reader:
    """Only views of the file's bytes, so that no header can ask for more memory."""

    def __init__(self, path: Path) -> None:
        self.path, self.data = path, read_bytes(path, _LARGEST_FILE)
        self.left = len(self.data)

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}")

    def take(self, kind: str, count: int, what: str) -> Array:
        needed = count * np.dtype(kind).itemsize
        if needed > self.left:
            raise self.refusal(f"the file is cut short in {what}")
        self.left -= needed
        return np.frombuffer(self.data, kind, count, len(self.data) - self.left - needed)

    def header(self) -> list[int]:
        def sensible(size: int, jmax: int, count: int) -> bool:
            return 0 < size < 1 << 16 and 0 <= jmax <= _HIGHEST_J and 0 < count < 1 << 16

        words = self.take("<i4", 3, "the header")
        header: list[int] = words.tolist()
        if sensible(*words.byteswap().tolist()):
            raise self.refusal("it has the other byte order; write it little-endian")
        if header[0] in (4, 12) and self.data[4 + header[0] :][:4] == self.data[:4]:
            raise self.refusal("it has Fortran record marks; write it with access='stream'")
        if not sensible(*header):
            raise self.refusal(
                "the header is not that of NuHamil's binary layout: it reads as "
                "{} points, jmax = {} and {} blocks".format(*header)
            )
        if header[0] < _FEWEST_POINTS:
            raise self.refusal(f"{header[0]} momenta are too few; it needs {_FEWEST_POINTS}")
        return header

    def block(self, n: int, points: int, jmax: int) -> tuple[tuple[str, int, int, int], Array]:
        j, parity, s, Tz, size = self.take("<i4", 5, f"the labels of block {n}").tolist()
        if not (0 <= j <= jmax and parity in (1, -1) and s in (0, 1) and Tz in PAIRS):
            raise self.refusal(
                f"block {n} has the labels j = {j}, parity {parity}, s = {s}, Tz = {Tz}"
            )
        key = PAIRS[Tz], s, j, parity
        name, coupled = f"block {n} ({_name(*key)})", s == 1 and j > 0 and parity != (-1) ** j
        if size != points * (1 + coupled):
            raise self.refusal(f"{name} has the size {size}, not {points * (1 + coupled)}")
        V = self.take("<f8", size * size, name).reshape(size, size)
        if not np.isfinite(V).all():
            raise self.refusal(f"{name} has values that are not finite")
        if np.abs(V / 2 - V.T / 2).max() > _ASYMMETRY * np.abs(V).max():
            raise self.refusal(f"{name} is not symmetric")
        return key, V
