"""Jacobi momenta. For the spectator i and the pair (j, k), with the three momenta summing to 0,

q⃗ = k⃗_i,    p⃗ = k⃗_j + k⃗_i m_j/(m_j + m_k).
"""

from typing import NamedTuple

import numpy as np

from tbsolve.numerics.arrays import Array


class Jacobi(NamedTuple):
    """H0 = pair·p² + spectator·q²"""

    pair: float
    spectator: float

    @classmethod
    def of(cls, w_i: float, w_j: float, w_k: float) -> "Jacobi":
        """From ħ²/m of the spectator and of the pair's particles."""
        return cls((w_j + w_k) / 2, (w_i + w_j * w_k / (w_j + w_k)) / 2)

    def free_energy(self, p: Array, q: Array) -> Array:
        return self.pair * p**2 + self.spectator * q**2


EQUAL_MASSES = Jacobi.of(1, 1, 1)


class Crossing(NamedTuple):
    """Two spectators with the momenta q⃗ and q⃗', at the cosine x; the third takes the recoil.

    H0 = own·q² + partner·q'² + mixed·q q' x
    """

    own: float
    partner: float
    mixed: float

    @classmethod
    def of(cls, w: float, w_partner: float, w_third: float) -> "Crossing":
        return cls((w + w_third) / 2, (w_partner + w_third) / 2, w_third)

    @property
    def recoil(self) -> float:
        """The pair of the first spectator has the momentum ±π⃗, with π⃗ = q⃗' + recoil·q⃗."""
        return self.mixed / (2 * self.partner)

    @property
    def spectator(self) -> float:
        """H0 = spectator·q² + partner·π²"""
        return self.own - self.partner * self.recoil**2

    @property
    def mirrored(self) -> "Crossing":
        """As the second spectator sees it."""
        return Crossing(self.partner, self.own, self.mixed)

    @property
    def angle(self) -> float:
        """Between the two sets of Jacobi momenta: π/3 for equal masses, small for two heavy."""
        return float(np.arccos(self.mixed / (2 * np.sqrt(self.own * self.partner))))


def shifted(q: Array, q_prime: Array, x: Array, recoil: float) -> tuple[Array, Array]:
    """π = |recoil·q⃗ + q⃗'| and its cosine with q⃗, as [q, q', x]."""
    share, q_prime = recoil * q[:, None, None], q_prime[:, None]
    pi = np.sqrt((share - q_prime) ** 2 + 2 * share * q_prime * (1 + x))
    return pi, (share + q_prime * x) / pi


def shifted_sine(q_prime: Array, x: Array, pi: Array) -> Array:
    """The sine that goes with the cosine of `shifted`."""
    return q_prime[:, None] * np.sqrt((1 - x) * (1 + x)) / pi
