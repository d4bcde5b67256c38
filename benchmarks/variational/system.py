"""Three spinless particles with central pair forces, and the quantum numbers of their levels."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

PAIRS = ((1, 2), (0, 2), (0, 1))
_IDENTITY, _EXCHANGE = (0, 1, 2), (1, 0, 2)
_ALL = tuple(permutations(range(3)))

SYMMETRIES = {
    "none": {_IDENTITY: 1},
    "symmetric pair": {_IDENTITY: 1, _EXCHANGE: 1},
    "antisymmetric pair": {_IDENTITY: 1, _EXCHANGE: -1},
    "symmetric": dict.fromkeys(_ALL, 1),
    "antisymmetric": dict(zip(_ALL, (1, -1, -1, 1, 1, -1), strict=True)),
    "mixed": dict(zip(_ALL, (2, 0, 0, -1, -1, 0), strict=True)),
}
"""The character of each permutation. The pair is the first two particles."""


@dataclass(frozen=True)
class Force:
    """V(r) = Σ strength · exp(−(r/range)²) + coulomb/r."""

    gaussians: tuple[tuple[float, float], ...] = ()
    """(strength, range) of each term."""
    coulomb: float = 0.0


@dataclass(frozen=True)
class Sector:
    L: int = 0
    parity: int = 1
    symmetry: str = "none"

    @property
    def is_natural(self) -> bool:
        return self.parity == (-1) ** self.L


@dataclass(frozen=True)
class System:
    masses: tuple[float, float, float]
    """In units of the m in `hbar2m`. One may be infinite."""
    forces: tuple[Force, Force, Force]
    """Force k acts between the two particles other than k."""
    hbar2m: float = 1.0

    def is_invariant(self, order: tuple[int, ...]) -> bool:
        particles = list(zip(self.masses, self.forces, strict=True))
        return [particles[k] for k in order] == particles

    def pair_vectors(self) -> np.ndarray:
        """Row k gives pair k's separation from two Jacobi vectors x in which T = −∇²/2."""
        positions = self._positions()
        return np.array([positions[i] - positions[j] for i, j in PAIRS])

    def permutation(self, order: tuple[int, ...]) -> np.ndarray:
        """The orthogonal matrix by which a permutation of equal masses acts on x."""
        positions = self._positions()
        permuted = positions[list(order)]
        return np.linalg.solve(positions[:2], permuted[:2] - permuted[2])

    def _positions(self) -> np.ndarray:
        """Row k gives the position of particle k relative to the last one."""
        inverse = self.hbar2m / np.array(self.masses, float)
        kinetic = np.diag(inverse[:2]) + inverse[2]
        return np.vstack([np.linalg.cholesky(kinetic), [0, 0]])
