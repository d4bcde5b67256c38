"""Breakup in the laboratory, where the dimer is at rest and the beam runs along z.

Two fragments are seen in fixed directions, and the third takes the recoil. The energy then leaves
an ellipse in the plane of k1 and k2; the kinematic curve is its part with k1, k2 ≥ 0.
"""

from dataclasses import dataclass
from functools import cached_property
from math import acos, atan2, pi

import numpy as np

from tbsolve.numerics.arrays import Array

# Chords along each piece of the curve. Derived: their sum is its length to about 1e-8.
_CHORDS = 20_000


def directions(theta1: float, theta2: float, phi12: float) -> Array:
    """From radians, as [fragment, xyz]. The first lies in the xz plane."""
    theta, phi = np.array([theta1, theta2]), np.array([0, phi12])
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], 1)


@dataclass(frozen=True)
class KinematicCurve:
    w: Array
    """ħ²/m of the three fragments; only the third's may be 0."""
    beam: float
    """The projectile's momentum."""
    energy: float
    """The sum of the fragments' kinetic energies."""
    directions: Array

    @cached_property
    def _quadric(self) -> tuple[Array, Array, float]:
        """Q, c and e in H0 - energy = ½ (k - c)ᵀ Q (k - c) - e, for k = (k1, k2)."""
        third = self.w[2]
        Q = np.diag(self.w[:2]) + third * self.directions @ self.directions.T
        centre = np.linalg.solve(Q, third * self.beam * self.directions[:, 2])
        return Q, centre, float(self.energy - (third * self.beam**2 - centre @ Q @ centre) / 2)

    @cached_property
    def _axes(self) -> Array:
        """k = c + axes (cos t, sin t) runs anticlockwise around the ellipse."""
        Q, _, excess = self._quadric
        return np.linalg.cholesky(2 * excess * np.linalg.inv(Q))

    def _on_ellipse(self, t: Array) -> Array:
        k = self._quadric[1] + np.stack([np.cos(t), np.sin(t)], 1) @ self._axes.T
        return np.maximum(k, 0)

    @cached_property
    def pieces(self) -> list[tuple[float, float]]:
        """The ranges of t, in the order of S; none if these directions cannot be reached.

        S starts where the curve leaves E2 = 0, or else E1 = 0, or else at its lowest E2.
        """
        _, centre, excess = self._quadric
        if excess <= 0:
            return []
        arcs = []  # in which k2 > 0, and k1 > 0; each as its start and its length
        for middle, axis in zip(centre[::-1], self._axes[::-1], strict=True):
            half = acos(np.clip(-middle / np.hypot(*axis), -1, 1))
            arcs.append((atan2(axis[1], axis[0]) - half, 2 * half))
        (start, length), (other, other_length) = arcs
        if other_length == 2 * pi:
            found = [(start, start + length)]
        elif length == 2 * pi:
            found = [(other, other + other_length)]
        else:
            other = start + (other - start) % (2 * pi)
            found = [
                (max(start, turn), min(start + length, turn + other_length))
                for turn in (other - 2 * pi, other)
            ]
        return [(low, high) for low, high in found if high > low]

    def points(self, count: int) -> tuple[Array, Array]:
        """S in equal steps from end to end, and the momenta there as [point, (k1, k2)].

        S is the arc length in the plane of E1 and E2, and does not count a gap between pieces.
        """
        t = np.array([np.linspace(*ends, _CHORDS + 1) for ends in self.pieces])
        energies = np.array([self.energies(self._on_ellipse(piece)) for piece in t])
        chords = np.linalg.norm(np.diff(energies, axis=1, prepend=energies[:, :1]), axis=2)
        arc = np.cumsum(chords)
        S = np.linspace(0, arc[-1], count)
        return S, self._on_ellipse(np.interp(S, arc, t.ravel()))

    def energies(self, k: Array) -> Array:
        """As [point, (E1, E2)]"""
        return self.w[:2] * k**2 / 2

    def momenta(self, k: Array) -> Array:
        """As [fragment, point, xyz]"""
        first, second = k.T[:, :, None] * self.directions[:, None]
        return np.array([first, second, [0, 0, self.beam] - first - second])

    def phase_space(self, k: Array) -> Array:
        """δ(energy - H0) d³k1 d³k2 over dΩ1 dΩ2 dS, which is k1 k2/(w1 w2 |∂H0/∂(E1, E2)|)."""
        Q, centre, _ = self._quadric
        slope = np.linalg.norm((k - centre) @ Q * (self.w[:2] * k)[:, ::-1], axis=1)
        return np.divide(np.prod(k, axis=1) ** 2, slope, out=np.zeros(len(k)), where=slope > 0)
