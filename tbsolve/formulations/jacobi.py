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


def permuted(p: Array, q: Array, x: Array) -> tuple[Array, Array, Array]:
    """The lengths of p⃗/2 + ¾q⃗ and p⃗ - q⃗/2, and the acute angle between them.

    They are the Jacobi momenta of another pair; -x gives those of the third.
    """
    pq = p * q
    pair = np.sqrt((RECOIL * p - SPECTATOR * q) ** 2 + 2 * RECOIL * SPECTATOR * pq * (1 + x))
    spectator = np.sqrt((p - RECOIL * q) ** 2 + 2 * RECOIL * pq * (1 - x))
    dot = RECOIL * (p**2 - SPECTATOR * q**2) + (SPECTATOR - RECOIL**2) * pq * x
    return pair, spectator, np.arctan2(pq * np.sqrt((1 - x) * (1 + x)), np.abs(dot))
