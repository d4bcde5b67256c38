"""Matrix elements of correlated Gaussians with a global vector.

With x = (x₁, x₂) the Jacobi vectors, and a₊ = a_x + i·a_y, a function with M = L is

    exp(−½ xᵀAx) (uᵀx)₊^L                  for natural parity,
    exp(−½ xᵀAx) (uᵀx)₊^(L−1) (x₁ × x₂)₊   for unnatural parity.

Up to a constant, the overlap of (A, u) and (B, v) is det(G)^p (uᵀGv)^n, where G = (A + B)⁻¹, n is
the power of uᵀx, and p is 3/2 or 5/2. A Gaussian force only adds to A + B, the kinetic energy is a
derivative with respect to it, and 1/r is an integral over Gaussians.
"""

from dataclasses import dataclass

import numpy as np

from .system import SYMMETRIES, Sector, System


@dataclass(frozen=True)
class Gaussians:
    """The two leading axes of A, and the first of u, are those of x; the others count functions."""

    A: np.ndarray
    u: np.ndarray

    def __len__(self) -> int:
        return self.u.shape[1]

    def __getitem__(self, index) -> "Gaussians":
        return Gaussians(self.A[..., index], self.u[..., index])

    def __add__(self, other: "Gaussians") -> "Gaussians":
        return Gaussians(np.concatenate([self.A, other.A], -1), np.hstack([self.u, other.u]))

    def transformed(self, R: np.ndarray) -> "Gaussians":
        """The functions of Rx, with one R for all or one for each."""
        A = np.einsum("ji...,jk...,kl...->il...", R, self.A, R)
        return Gaussians(A, np.einsum("ji...,j...->i...", R, self.u))


def _det(A):
    return A[0, 0] * A[1, 1] - A[0, 1] ** 2


def _dot(u, v):
    return u[0] * v[0] + u[1] * v[1]


def _apply(A, u):
    return _dot(A[0], u), _dot(A[1], u)


def _inverse(A):
    return np.array([[A[1, 1], -A[0, 1]], [-A[0, 1], A[0, 0]]]) / _det(A)


class Hamiltonian:
    """Overlaps and energies of functions that are normalised, and then projected on a sector."""

    def __init__(self, system: System, sector: Sector):
        characters = SYMMETRIES[sector.symmetry]
        if not all(map(system.is_invariant, characters)):
            raise ValueError(f"the particles are not alike enough for '{sector.symmetry}'")
        if sector.L == 0 and not sector.is_natural:
            raise ValueError("three particles have no state with L = 0 and odd parity")
        self._n, self._p = (sector.L, 1.5) if sector.is_natural else (sector.L - 1, 2.5)
        self._pairs = list(zip(system.pair_vectors(), system.forces, strict=True))
        self._projector = []
        for order, character in characters.items():
            R = system.permutation(order)
            # R is itself the mixed representation. One of its rows gives each level once.
            weight = 2 * R[0, 0] if sector.symmetry == "mixed" else character
            if not sector.is_natural:
                weight *= np.linalg.det(R)  # from x₁ × x₂
            self._projector.append((weight / len(characters), R))
        # The Coulomb integrand is an even polynomial, so half of this rule is exact on [0, 1].
        z, weights = np.polynomial.legendre.leggauss(2 * (sector.L // 2 + 1))
        self._coulomb_rule = list(zip(z[z > 0], weights[z > 0], strict=True))

    def matrices(self, bras: Gaussians, kets: Gaussians) -> np.ndarray:
        """S and H, stacked."""
        return self._projected(Gaussians(bras.A[..., None], bras.u[..., None]), kets)

    def diagonals(self, functions: Gaussians) -> np.ndarray:
        return self._projected(functions, functions)

    def _projected(self, bras, kets):
        total = sum(w * self._elements(bras, kets.transformed(R)) for w, R in self._projector)
        return total / (self._norms(bras) * self._norms(kets))

    def _norms(self, functions):
        G, u = _inverse(2 * functions.A), functions.u
        return np.sqrt(_det(G) ** self._p * _dot(u, _apply(G, u)) ** self._n)

    def _elements(self, bras, kets):
        n, p, A, B = self._n, self._p, bras.A, kets.A
        if A.ndim > B.ndim:
            B = B[:, :, None]
        G = _inverse(A + B)
        det_G, Gu, Gv = _det(G), _apply(G, bras.u), _apply(G, kets.u)
        uGv = _dot(bras.u, Gv)
        trace_AGB = det_G * (_det(A) * np.trace(B) + _det(B) * np.trace(A))
        energy = p * trace_AGB * uGv**n
        if n:
            energy += n * uGv ** (n - 1) * _dot(_apply(B, Gu), _apply(A, Gv))
        for w, force in self._pairs:
            variance = _dot(w, _apply(G, w))
            along_pair = _dot(w, Gu) * _dot(w, Gv) / variance
            for strength, size in force.gaussians:
                shrink = size**2 / (size**2 + 2 * variance)
                energy += strength * shrink**p * (uGv - (1 - shrink) * along_pair) ** n
            if force.coulomb:
                energy += (force.coulomb * np.sqrt(2 / (np.pi * variance))) * sum(
                    weight * (1 - z**2) ** (p - 1.5) * (uGv - z**2 * along_pair) ** n
                    for z, weight in self._coulomb_rule
                )
        return det_G**p * np.array([uGv**n, energy])
