"""Eigenphases, mixing angles and cross sections, from K matrices in the channel-spin basis."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations, product
from math import atan2, pi, sqrt
from typing import NamedTuple

import numpy as np

from tbsolve.numerics.angular import associated_legendre, clebsch_gordan, steps
from tbsolve.numerics.arrays import Array
from tbsolve.system.asymptotic import Asymptotic


class Wave(NamedTuple):
    """One J and parity."""

    J: float
    channels: Sequence[Asymptotic]
    lengths: Array
    """-K/k, which stays finite at k = 0."""

    def amplitudes(self, k: float) -> Array:
        """(S - 1)/2ik"""
        return -np.linalg.solve(np.eye(len(self.lengths)) + 1j * k * self.lengths, self.lengths)

    def cross_section(self, k: float, states: int) -> float:
        """Its part of the total; `states` counts the spin states of projectile and dimer."""
        return float(4 * pi * (2 * self.J + 1) / states * np.sum(np.abs(self.amplitudes(k)) ** 2))


def eigenphases(K: Array) -> tuple[Array, list[float]]:
    """In radians, each in the place of the channel that it has most of; and the mixing angles.

    The eigenvectors are the columns of R_12 R_13 … R_23 …, where R_ij turns channel i towards j.
    """
    tangents, vectors = np.linalg.eigh((K + K.T) / 2)
    overlaps, order = np.abs(vectors), np.zeros(len(K), int)
    for _ in K:
        channel, column = np.unravel_index(overlaps.argmax(), overlaps.shape)
        order[channel], overlaps[channel], overlaps[:, column] = column, -1, -1
    vectors, angles = vectors[:, order], []
    for i, j in combinations(range(len(K)), 2):
        vectors[:, i] *= -1 if vectors[i, i] < 0 else 1
        angle = atan2(vectors[j, i], vectors[i, i])
        cos, sin = np.cos(angle), np.sin(angle)
        vectors[[i, j]] = np.array([[cos, sin], [-sin, cos]]) @ vectors[[i, j]]
        angles.append(angle)
    return np.arctan(tangents[order]), angles


def spin_amplitudes(
    waves: Sequence[Wave], k: float, theta: Array
) -> dict[tuple[tuple[float, ...], ...], Array]:
    """f(θ) for each outgoing and incoming (Σ, j, s, projection), with the beam along z."""
    highest = max(channel.lambda_ for wave in waves for channel in wave.channels)
    N = [associated_legendre(highest, m, np.cos(theta), np.sin(theta)) for m in range(highest + 1)]
    f: dict[tuple[tuple[float, ...], ...], Array] = defaultdict(
        lambda: np.zeros(len(theta), complex)
    )
    for wave in waves:
        pairs = product(wave.channels, repeat=2)
        for (out, into), amplitude in zip(pairs, wave.amplitudes(k).ravel(), strict=True):
            for M, M_out in product(steps(-into.spin, into.spin), steps(-out.spin, out.spin)):
                m = int(M - M_out)
                if abs(m) <= out.lambda_ and abs(M) <= wave.J:
                    weight = sqrt(2 * into.lambda_ + 1) * (-1) ** min(m, 0)
                    weight *= clebsch_gordan(into.lambda_, 0, into.spin, M, wave.J)
                    weight *= clebsch_gordan(out.lambda_, m, out.spin, M_out, wave.J)
                    f[(*out[1:], M_out), (*into[1:], M)] += (
                        weight * amplitude * N[abs(m)][out.lambda_]
                    )
    return f


def differential(waves: Sequence[Wave], k: float, states: int, theta: Array) -> Array:
    """dσ/dΩ, unpolarised."""
    return np.sum([np.abs(f) ** 2 for f in spin_amplitudes(waves, k, theta).values()], 0) / states


def envelope(lambda_: float, theta: Array) -> Array:
    """The most that one wave's amplitude is at θ, over its rms over all angles.

    That is √(2λ + 1) |P_λ|, with Bernstein's bound on P_λ away from the axis.
    """
    return 1 / np.sqrt(np.maximum(1 / (2 * lambda_ + 1), pi / 4 * np.sin(theta)))
