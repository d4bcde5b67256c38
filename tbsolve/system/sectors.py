"""The spatial symmetries of states with L = 0 that the spins and the statistics allow."""

from itertools import product
from typing import NamedTuple

from tbsolve.numerics.angular import couple, couplings, steps
from tbsolve.system.particles import System


class Sector(NamedTuple):
    """Swapping any two of the first `alike` particles multiplies Ψ by `sign`."""

    alike: int
    sign: int = 1
    mixed: bool = False
    """Whether the third particle is identical too, which lets in states of mixed symmetry."""
    mixed_only: bool = False
    """Whether the states in which all three are antisymmetric must be left out."""


def sectors(system: System) -> list[Sector]:
    """The most symmetric first, as it holds the ground state. None if J needs L > 0."""
    pair = system.pairs[-1]
    spins = [
        s
        for s in couplings(pair.first.spin, pair.second.spin)
        if couple(s, pair.spectator.spin, system.J) and system.parity > 0
    ]
    if len(system.pairs) == 3:
        return [Sector(1)] * bool(spins)
    even, odd = (sum(pair.admits(l, s) for s in spins) for l in (0, 1))
    if len(system.pairs) == 2:
        return [Sector(2, sign) for sign, count in ((1, even), (-1, odd)) if count]
    # A spin state of mixed symmetry has one partner in each of the pair's two symmetries.
    mixed = (len(spins) - _cyclic_trace(pair.first.spin, system.J)) // 3 if spins else 0
    symmetric, antisymmetric = even > mixed, odd > mixed
    if mixed and not symmetric:
        return [Sector(2, -1, mixed_only=not antisymmetric, mixed=True)]
    first = [Sector(2, mixed=True) if mixed else Sector(3)] * symmetric
    return first + [Sector(3, -1)] * antisymmetric


def _cyclic_trace(spin: float, S: float) -> int:
    """Of a cyclic permutation on the multiplets S of three equal spins."""
    return sum(
        sign * (3 * m == M) for m, (M, sign) in product(steps(-spin, spin), ((S, 1), (S + 1, -1)))
    )
