"""The pair Hamiltonian H2 = p² + V on a mesh, diagonalised once for all energies."""

import numpy as np

from tbsolve.numerics.arrays import Array


def diagonalised(V: Array, p: Array, shift: float) -> tuple[Array, Array]:
    """Eigenvalues μ and eigenvectors of (H2 + shift)⁻¹.

    Diagonalising H2 itself would leave a rounding error of ε·pmax² in the lowest levels.
    """
    scale = 1 / np.sqrt(p**2 + shift)
    scale = np.outer(scale, scale)
    inverse = scale * np.linalg.inv(np.eye(len(p)) + scale * V)
    mu, vectors = np.linalg.eigh((inverse + inverse.T) / 2)
    return mu, vectors


def lowest_level(mu: Array, shift: float) -> float:
    """The lowest eigenvalue of H2. Rounding can make the μ of the highest levels negative."""
    return float((1 / mu[np.abs(mu) > 1e-10 * np.abs(mu).max()]).min() - shift)
