"""Continuations beyond a table's ends. Each law is judged by how well it predicts the end row."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tbsolve.numerics.arrays import Array

Function = Callable[[Array], Array]
# exp or sinh of more would overflow in later products.
LARGEST_EXPONENT = 300.0
# Keeps a power law finite at r = 0; in units of the end row's r.
_SOFTENING = 0.02


@dataclass(frozen=True)
class Law:
    """r^power (V + shift), or its logarithm, is a constant plus a sum of powers of r."""

    name: str
    exponents: tuple[int, ...]
    """0 stands for ln r."""
    power: float = 0
    logarithmic: bool = True
    shift: float = 0.0
    level_below: float = 0.0
    """V levels off within this share of the end row's r."""

    def through(self, r: Array, V: Array) -> Function:
        """Passes through the first rows, as many as it has terms."""
        r, V = r[: len(self.exponents) + 1], V[: len(self.exponents) + 1]
        sign, y = np.sign(V[0] + self.shift), (r / r[0]) ** self.power * (V + self.shift)
        y = np.log(sign * y) if self.logarithmic else y
        terms = np.linalg.solve(self._basis(r / r[0])[1:], y[1:] - y[0])

        def continued(at: Array) -> Array:
            x = np.hypot(at / r[0], self.level_below)
            f = y[0] + self._basis(x) @ terms
            f = sign * np.exp(np.minimum(f, LARGEST_EXPONENT)) if self.logarithmic else f
            return f * x**-self.power - self.shift

        return continued

    def _basis(self, x: Array) -> Array:
        log = np.log((x**2 + _SOFTENING**2) / (1 + _SOFTENING**2)) / 2
        powers = np.array(self.exponents)
        return np.where(powers == 0, log[:, None], x[:, None] ** powers - 1)


class Continuation(NamedTuple):
    law: Law
    picked: Sequence[int]
    """The rows that it passes through, from the end inwards."""
    misfit: float

    def through(self, r: Array, V: Array) -> Function:
        return self.law.through(r[self.picked], V[self.picked])


def tail_laws(exponent: float) -> Iterator[Law]:
    """`exponent` is the power with which the last rows fall."""
    yield Law("a power law", (0,))
    yield Law("a power law", (0, -2))
    for n in range(max(round(exponent) - 2, 4), min(round(exponent) + 1, 12) + 1):
        for corrections in ((-2,), (-2, -4)):
            yield Law(f"1/r^{n}", corrections, power=n)
    yield Law("an exponential", (1,))
    yield Law("an exponential", (1,), power=1)
    yield Law("an exponential", (1, 0))
    yield Law("an exponential", (1, -4))
    yield Law("an exponential", (1, -4), power=1)
    yield Law("a Gaussian", (2,))
    yield Law("a Gaussian", (2, -4))
    yield Law("a Gaussian", (2, 1))


def origin_laws() -> Iterator[Law]:
    for terms in range(1, 6):
        powers = tuple(range(1, terms + 1))
        yield Law("a polynomial", powers, logarithmic=False)
        yield Law("a polynomial in r²", tuple(2 * n for n in powers), logarithmic=False)
        yield Law("a polynomial over r", powers, power=1, logarithmic=False)
    for powers in ((1,), (1, 2), (1, 2, 3)):
        yield Law("an exponential over r", powers, power=1)


def wall_laws(depth: float) -> Iterator[Law]:
    """Measured from the bottom of the well or below, a wall's logarithm is nearly straight."""
    for shift in (0, depth, 3 * depth):
        for powers in ((1,), (1, 2), (1, 2, 3)):
            yield Law("an exponential wall", powers, shift=shift)
            yield Law("an exponential wall over r", powers, power=1, shift=shift)
        for powers in ((2,), (2, 4)):
            yield Law("a Gaussian wall", powers, shift=shift)
        for powers in ((0,), (0, 1), (0, 6)):
            yield Law("a power-law wall", powers, shift=shift)


def ranked(
    laws: Sequence[Law], r: Array, V: Array, noise: Array, picked: Sequence[int]
) -> list[Continuation]:
    """The best first. `picked` are the rows that may be used, from the end inwards."""
    r, V, noise = r[picked], V[picked], noise[picked]
    found = []
    for law in laws:
        terms = len(law.exponents) + 1
        if terms >= len(r):
            continue
        with np.errstate(all="ignore"):
            nudged = [V + noise * (np.arange(len(r)) == n) for n in range(1, terms + 1)]
            guess, *others = (law.through(r[1:], v[1:])(r[:1])[0] for v in (V, *nudged))
            errors = [guess - V[0], noise[0], *np.subtract(others, guess)]
            # One row could be met by luck, so the row before it is predicted too.
            if terms + 1 < len(r):
                errors.append((law.through(r[2:], V[2:])(r[:1])[0] - V[0]) / (2 * terms))
            else:
                errors.append(2 * errors[0])
            misfit = float(np.linalg.norm(errors))
        if np.isfinite(misfit):
            found.append(Continuation(law, picked, misfit))
    return sorted(found, key=lambda continuation: continuation.misfit)
