"""The spin states |(j s_i) Σ m⟩ of target and projectile, and the operators that polarise them."""

from collections.abc import Sequence
from itertools import product
from math import sqrt

import numpy as np

from tbsolve.numerics.angular import clebsch_gordan, couplings, steps
from tbsolve.numerics.arrays import Array
from tbsolve.system.asymptotic import Asymptotic

# Each analysing power of a spin 1 is a factor times ⟨τ_kq⟩: (factor, k, q).
_OF_SPIN_ONE = {"iT11": (1j, 1, 1), "T20": (1, 2, 0), "T21": (1, 2, 1), "T22": (1, 2, 2)}


def projections(spin: float) -> list[float]:
    return steps(-spin, spin)


def _tensor(spin: float, factor: complex, k: int, q: int) -> Array:
    """The Hermitian part of factor · τ_kq, in the Madison convention; parity cancels the rest."""
    column = [sqrt(2 * k + 1) * clebsch_gordan(spin, m, k, q, spin) for m in projections(spin)]
    tau = factor * np.diag(column[: len(column) - q], -q)
    return (tau + tau.conj().T) / 2


class SpinStates:
    """A force that ignores spin gives one dimer several `multiplets` (j, s); all count alike."""

    def __init__(self, multiplets: Sequence[tuple[float, float]], projectile: float) -> None:
        self.multiplets, self.projectile = multiplets, projectile
        self._spans: dict[tuple[float, float, float], slice] = {}
        self.count = 0
        for j, s in multiplets:
            for Sigma in couplings(j, projectile):
                start, self.count = self.count, self.count + round(2 * Sigma + 1)
                self._spans[Sigma, j, s] = slice(start, self.count)
        self.highest = max(Sigma for Sigma, _, _ in self._spans)
        """The highest J that has an s wave."""

    def span(self, channel: Asymptotic) -> slice:
        """Its states, by ascending m."""
        return self._spans[channel.spin, channel.j, channel.s]

    def analysers(self) -> dict[str, Array]:
        """The operator of each analysing power.

        A beam of dimers has its axes turned by 180° about y, which changes none of them.
        """
        found = {}
        if self.projectile == 0.5:
            sigma_y = _tensor(0.5, sqrt(2) * 1j, 1, 1)
            found["Ay"] = self._coupled(None, sigma_y)
        if all(j == 1 for j, _ in self.multiplets):
            unit = np.eye(round(2 * self.projectile + 1))
            for name, rank in _OF_SPIN_ONE.items():
                found[name] = self._coupled(_tensor(1, *rank), unit)
        return found

    def _coupled(self, of_dimer: Array | None, of_projectile: Array) -> Array:
        """The product of two operators, between these states. None stands for 1."""
        matrix, start, spin = np.zeros((self.count, self.count), complex), 0, self.projectile
        for j, _ in self.multiplets:
            overlaps = np.array(
                [
                    [
                        clebsch_gordan(j, m_j, spin, m_i, Sigma) if m_j + m_i == m else 0.0
                        for m_j, m_i in product(projections(j), projections(spin))
                    ]
                    for Sigma in couplings(j, spin)
                    for m in projections(Sigma)
                ]
            )
            own = slice(start, start := start + len(overlaps))
            first = np.eye(round(2 * j + 1)) if of_dimer is None else of_dimer
            matrix[own, own] = overlaps @ np.kron(first, of_projectile) @ overlaps.T
        return matrix
