"""Jacobi kinematics of three equal masses, with ħ²/m = 1, and the list of channels."""

import numpy as np

from tbsolve.numerics.arrays import Array

SPECTATOR = 0.75
"""H0 = p² + SPECTATOR·q²"""

RECOIL = 0.5
"""After a permutation, p⃗ = RECOIL·q⃗ + q⃗'."""


def partial_waves(channels: int) -> Array:
    """Identical bosons with total angular momentum 0 have l = λ = 0, 2, 4, …"""
    return 2 * np.arange(channels)


def free_energy(p: Array, q: Array) -> Array:
    return p**2 + SPECTATOR * q**2


def shifted(q: Array, q_prime: Array, x: Array) -> tuple[Array, Array]:
    """π1 = |q⃗/2 + q⃗'| and its cosine c1 with q⃗, as [q, q', x]."""
    half, q_prime = RECOIL * q[:, None, None], q_prime[:, None]
    pi1 = np.sqrt((half - q_prime) ** 2 + 2 * half * q_prime * (1 + x))
    return pi1, (half + q_prime * x) / pi1
