"""Eigenphases and integrated cross sections, from the waves in the channel-spin basis."""

from collections.abc import Sequence
from itertools import combinations
from math import atan2, pi
from typing import NamedTuple

import numpy as np

from tbsolve.numerics.arrays import Array
from tbsolve.observables.higher_j import Estimate, sum_over_j
from tbsolve.system.asymptotic import Asymptotic


class Wave(NamedTuple):
    """One J and parity. Its matrices are lengths, as [open channel, channel of the target]."""

    J: float
    channels: Sequence[Asymptotic]
    dimers: Sequence[str]
    """Of each open channel. The target's come first."""
    amplitudes: Array
    """(S - 1)/2ik, which stays finite at k = 0."""
    change: Array
    """Of the amplitudes between the last stages, scaled up to the wave's error estimate."""
    errors: Array
    """Of each amplitude."""
    breakup: Array
    """For each of the target's channels, the probability over 4k²."""

    def weight(self, states: int) -> float:
        """`states` counts the spin states of projectile and target."""
        return 4 * pi * (2 * self.J + 1) / states


def into_dimer(waves: Sequence[Wave], states: int, dimer: str) -> Estimate:
    """The cross section for leaving this dimer behind; elastic if it is the target."""
    terms = []
    for wave in waves:
        rows = np.array(wave.dimers) == dimer
        size, error, weight = np.abs(wave.amplitudes[rows]), wave.errors[rows], wave.weight(states)
        terms.append(
            (wave.J, weight * np.sum(size**2), weight * np.sum(error * (2 * size + error)))
        )
    return sum_over_j(terms)


def into_three(waves: Sequence[Wave], k: float, states: int) -> Estimate:
    """The cross section of breakup, from its own amplitude."""
    terms = []
    for wave in waves:
        # Unitarity gives the same from S, whose error is known.
        from_s = _missing_flux(wave.amplitudes, k)
        of_s = np.abs(_missing_flux(wave.amplitudes + wave.change, k) - from_s)
        # That change may be small by luck; the amplitude of breakup errs at least as S does.
        least = 2 * np.sqrt(np.abs(wave.breakup)) * np.linalg.norm(wave.errors, axis=0)
        error = np.maximum(of_s, least) + np.abs(wave.breakup - from_s)
        weight = wave.weight(states)
        terms.append((wave.J, weight * wave.breakup.sum(), weight * error.sum()))
    return sum_over_j(terms)


def _missing_flux(amplitudes: Array, k: float) -> Array:
    """(1 - Σ|S|²)/4k² for each of the target's channels."""
    return amplitudes.diagonal().imag / k - np.sum(np.abs(amplitudes) ** 2, axis=0)


def optical(waves: Sequence[Wave], k: float, states: int, parts: Sequence[Estimate]) -> Estimate:
    """The total from the optical theorem. `parts` are the cross sections that should add up to it.

    A weak wave adds only its square, which the parts' errors know, and those of Im f do not.
    """
    summed, of_meshes, higher_j = map(float, np.sum(parts, axis=0))
    if not k:
        return Estimate(summed, of_meshes, higher_j)
    value = sum(wave.weight(states) * wave.amplitudes.trace().imag / k for wave in waves)
    of_forward = sum(wave.weight(states) * wave.errors.trace() / k for wave in waves)
    return Estimate(float(value), float(min(of_forward, of_meshes + abs(value - summed))), higher_j)


def remainder(total: Estimate, parts: Sequence[Estimate]) -> Estimate:
    """What unitarity leaves for the one cross section that is not among the parts."""
    value, of_meshes, higher_j = map(float, np.sum(parts, axis=0))
    return Estimate(total.value - value, total.of_meshes + of_meshes, total.higher_j + higher_j)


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
