"""The common part of the terms that depend on l, s and j, and may couple waves."""

from abc import abstractmethod
from collections.abc import Sequence
from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

import numpy as np

from tbsolve.errors import InputError
from tbsolve.numerics.angular import couplings
from tbsolve.numerics.arrays import Array
from tbsolve.system.channels import Block, Wave
from tbsolve.twobody.term import MeshHints, Term

# Two elements that differ by less than this fraction are the same; arbitrary.
_SAME = 1e-6


class Element(NamedTuple):
    """⟨(l s) j|V|(l2 s) j⟩"""

    l: int
    l2: int
    s: float
    j: float

    @property
    def labels(self) -> tuple[float, ...]:
        """Whole numbers as such, so that a user's function can index with them."""
        return tuple(label if label % 1 else int(label) for label in self)

    @property
    def transposed(self) -> "Element":
        return self._replace(l=self.l2, l2=self.l)

    def __str__(self) -> str:
        return "l = {}, l2 = {}, s = {}, j = {}".format(*self.labels)


def elements_of(blocks: Sequence[Block]) -> list[Element]:
    """Those with l ≤ l2."""
    return [
        Element(l, l2, block.s, block.j)
        for block in blocks
        for l, l2 in combinations_with_replacement(block.ls, 2)
    ]


def widest_block(wave: Wave) -> Block:
    """All the waves that parity and j allow a force to couple to this one."""
    ls = tuple(int(l) for l in couplings(wave.s, wave.j) if (l - wave.l) % 2 == 0)
    return Block(ls, wave.s, wave.j)


def assembled(blocks: Sequence[Block], matrices: dict[Element, Array]) -> list[Array]:
    """With the factor i^(l' - l), which the spherical harmonics of momenta bring."""

    def part(l: int, l2: int, block: Block) -> Array:
        V = matrices[Element(min(l, l2), max(l, l2), block.s, block.j)]
        return (-1) ** (abs(l - l2) // 2) * (V if l <= l2 else V.T)

    return [np.block([[part(l, l2, b) for l2 in b.ls] for l in b.ls]) for b in blocks]


def _same(a: Array, b: Array) -> bool:
    return bool(np.abs(a - b).max() <= _SAME * np.abs(a).max())


class Coupled(Term):
    def __init__(self, hints: MeshHints) -> None:
        self.hints = hints
        self._samples: dict[Element, Array] = {}

    @abstractmethod
    def _probe(self, element: Element) -> Array:
        """Values at fixed radii, or as a matrix at fixed momenta."""

    def _sample(self, element: Element) -> Array:
        if element not in self._samples:
            values = self._probe(element)
            mirrored = values if element.l == element.l2 else self._probe(element.transposed)
            if not _same(values, mirrored.T):
                raise InputError(
                    f"the potential is not symmetric: at {element} it changes when the two "
                    "waves, and any two momenta, trade places"
                )
            self._samples[element] = values
        return self._samples[element]

    def block_of(self, wave: Wave) -> Block | None:
        block, (l, s, j) = widest_block(wave), wave
        if any(self._sample(Element(*ls, s, j)).any() for ls in combinations(block.ls, 2)):
            for element in elements_of([block]):
                self._sample(element)
            return block
        return Block((l,), s, j) if self._sample(Element(l, l, s, j)).any() else None

    def own_blocks(self, blocks: Sequence[Block]) -> list[Block]:
        """A block without s and j is one in which only central terms act."""
        return [block for block in blocks if block.s >= 0]

    def depends_on_j(self, waves: Sequence[Wave]) -> bool:
        first: dict[tuple[int, float], Array] = {}
        return not all(
            _same(first.setdefault((l, s), values), values)
            for l, s, j in waves
            for values in [self._sample(Element(l, l, s, j))]
        )
