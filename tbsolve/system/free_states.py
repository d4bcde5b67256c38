"""A component's channels as functions of three momentum vectors and three spin projections."""

from collections.abc import Sequence
from functools import cache
from math import pi, sqrt

import numpy as np

from tbsolve.numerics.angular import associated_legendre, clebsch_gordan, steps
from tbsolve.numerics.arrays import Array
from tbsolve.system.channels import Basis, Wave
from tbsolve.system.particles import Pair, System


def copies(system: System, pair: Pair) -> list[tuple[list[int], int]]:
    """For each component of this kind, the slots that stand for i, j and k, and its sign.

    A twin's component is the pair's own with the two spectators swapped.
    """
    own = [(pair.slot + n) % 3 for n in range(3)]
    found = [(own, 1)]
    for twin in own[1:]:
        if system.slots[twin] == pair.spectator:
            swap = {pair.slot: twin, twin: pair.slot}
            found.append(([swap.get(slot, slot) for slot in own], pair.spectator.exchange_sign))
    return found


def jacobi_momenta(system: System, slots: Sequence[int], momenta: Array) -> tuple[Array, Array]:
    """p⃗ and q⃗ for the slots i, j and k, from momenta [slot, point, xyz] in any frame."""
    (w_i, w_j, w_k), (k_i, k_j, k_k) = map(system.w, slots), momenta[list(slots)]
    mass_fraction = w_j * w_k / (w_i * w_j + w_j * w_k + w_k * w_i)
    return (w_j * k_j - w_k * k_k) / (w_j + w_k), k_i - mass_fraction * momenta.sum(axis=0)


class _Harmonics:
    """Y_lm in the directions of some vectors."""

    def __init__(self, vectors: Array, lmax: int) -> None:
        x, y, z = vectors.T
        theta, self._phi = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
        self._legendre = cache(lambda m: associated_legendre(lmax, m, np.cos(theta), np.sin(theta)))

    def with_spin(self, l: int, s: float, j: float, projection: float) -> Array:
        """⟨direction, m_s|(l s) j, projection⟩ as [m_s, point]"""
        found = np.zeros((int(2 * s + 1), len(self._phi)), complex)
        for n, m_s in enumerate(steps(-s, s)):
            m = int(projection - m_s)
            if weight := clebsch_gordan(l, m, s, m_s, j):
                weight *= (-1) ** min(m, 0) / sqrt(4 * pi)
                found[n] = weight * self._legendre(abs(m))[l] * np.exp(1j * m * self._phi)
        return found


@cache
def _pair_spins(first: float, second: float, s: float) -> Array:
    """⟨m_j m_k|s m_s⟩ as [m_j, m_k, m_s]"""
    found = np.zeros([int(2 * spin + 1) for spin in (first, second, s)])
    for a, b, c in np.ndindex(found.shape):
        if (a - first) + (b - second) == c - s:
            found[a, b, c] = clebsch_gordan(first, a - first, second, b - second, s)
    return found


class ChannelFunctions:
    """⟨p̂ q̂, m_i m_j m_k|(l s) j, (λ s_i) I; J M⟩ at some points. Projections ascend."""

    def __init__(self, basis: Basis, J: float, p: Array, q: Array) -> None:
        self.basis, self.J = basis, J
        self._of_p = _Harmonics(p, int(basis.l.max()))
        self._of_q = _Harmonics(q, int(basis.lambda_.max()))
        self._pair, self._spectator = cache(self._pair_part), cache(self._of_q.with_spin)

    def _pair_part(self, wave: Wave, projection: float) -> Array:
        """[m_j, m_k, point]"""
        spins = _pair_spins(self.basis.pair.first.spin, self.basis.pair.second.spin, wave.s)
        return spins @ self._of_p.with_spin(*wave, projection)

    def summed(self, coefficients: Array, M: float) -> Array:
        """Over the channels, from [point, channel] to [m_i, m_j, m_k, point]."""
        pair = self.basis.pair
        sizes = [int(2 * one.spin + 1) for one in (pair.spectator, pair.first, pair.second)]
        total = np.zeros((*sizes, len(coefficients)), complex)
        for channel, coefficient in zip(self.basis.channels, coefficients.T, strict=True):
            for m in steps(-channel.j, channel.j):
                if weight := clebsch_gordan(channel.j, m, channel.I, M - m, self.J):
                    third = self._spectator(channel.lambda_, pair.spectator.spin, channel.I, M - m)
                    third = weight * coefficient * third
                    total += third[:, None, None] * self._pair(channel.wave, m)
        return total
