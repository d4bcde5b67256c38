"""S for s-wave Yamaguchi forces, from the spectator equation on a rotated contour.

It shares no code and no method with tbsolve, which stays on the real axis. With ħ²/m = 1,

    X_ij(q, q0) = Z_ij(q, q0) + Σ_k ∫ q'² dq' Z_ik(q, q') τ_k(q') X_kj(q', q0),   q' = r exp(-iφ).

The angle φ stays short of the branch points that Z has for an on-shell q0.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

# For each pair; below it the contour needs too many points.
_LEAST_ANGLE = 0.025


class Pair(NamedTuple):
    """V = -4πλ g g with g = 1/(p² + β²), and H0 = k_p p² + k_q q²."""

    spectator_mass: float
    k_p: float
    k_q: float
    beta: float
    strength: float

    @property
    def kappa(self):
        """Of the dimer; negative if there is none."""
        return np.sqrt(np.pi**2 * self.strength / (self.beta * self.k_p)) - self.beta

    def tau(self, z):
        bubble = np.pi / (4 * self.beta * self.k_p * (self.beta + np.sqrt(-z / self.k_p)) ** 2)
        return 1 / (bubble - 1 / (4 * np.pi * self.strength))

    def on_shell(self, energy):
        """q0, and the density of states times τ's residue."""
        q0 = np.sqrt((energy + self.k_p * self.kappa**2) / self.k_q)
        residue = 4 * self.beta * self.k_p**2 * self.kappa * (self.beta + self.kappa) ** 3 / np.pi
        return q0, q0 / (2 * self.k_q) * residue


def _pairs(masses, forces):
    total = sum(masses)
    return [
        Pair(m, (total - m) * m / np.prod(masses) / 2, total / (total - m) / m / 2, *force)
        for m, force in zip(masses, forces, strict=False)
    ]


def _exchange(a, b, third, q, q2, energy, J, points):
    t, weights = legendre.leggauss(points)
    x, weights = np.sin(np.pi / 2 * t), weights * np.pi / 2 * np.cos(np.pi / 2 * t)
    weights = weights * legendre.Legendre.basis(J)(x) / 2
    m, m2, rows = a.spectator_mass, b.spectator_mass, []
    for one in q:
        both = 2 * one * q2[:, None] * x
        mine, theirs = one**2, q2[:, None] ** 2
        r, r2 = m2 / (m2 + third), m / (m + third)
        forms = (theirs + r**2 * mine + r * both + a.beta**2) * (
            mine + r2**2 * theirs + r2 * both + b.beta**2
        )
        H0 = (mine / m + theirs / m2 + (mine + theirs + both) / third) / 2
        rows.append(1 / (forms * (energy - H0)) @ weights)
    return np.array(rows)


def s_matrix(masses, forces, energy, J, order):
    """Over the open dimers, by their spectators. `forces` has (β, λ) for each spectator's pair, or
    only one for three identical bosons. `energy` counts from breakup. None if too costly."""
    pairs, copies = _pairs(masses, forces), 2 if len(forces) == 1 else 1
    found = [n for n, p in enumerate(pairs) if p.kappa > 0 and -p.k_p * p.kappa**2 < energy]
    q0 = {n: pairs[n].on_shell(energy)[0] for n in found}
    angle = 0.5 * min(
        np.arctan(min(pairs[n].kappa, *(p.beta for p in pairs)) / q0[n]) for n in found
    )
    if angle < _LEAST_ANGLE * len(pairs):
        return None
    grids = []
    for n, pair in enumerate(pairs):
        fastest = np.sqrt(max(one**2 * pairs[k].k_q for k, one in q0.items()) / pair.k_q)
        slowest = min(*q0.values(), np.sqrt(abs(energy) / pair.k_q), abs(pair.kappa), fastest) / 3
        near = np.linspace(0, 1.6 * fastest, 3 + int(0.7 / angle))
        edges = np.union1d(near, slowest * 2.0 ** np.arange(np.log2(3000 * pair.beta / slowest)))
        t, w = legendre.leggauss(order)
        half = np.diff(edges)[:, None] / 2 * np.exp(-1j * angle)
        q = (edges[:-1, None] * np.exp(-1j * angle) + half * (t + 1)).ravel()
        weights = (half * w).ravel() * q**2 * pair.tau(energy - pair.k_q * q**2)
        grids.append((np.append(q, q0.get(n, q[0])), np.append(weights, 0)))

    def block(i, j):
        (q, _), (q2, _) = grids[i], grids[j]
        if i == j and copies == 1:
            return np.zeros((len(q), len(q)))
        third = masses[0] if i == j else masses[3 - i - j]
        points = int(order * (2 + 0.5 / angle))
        return copies * _exchange(pairs[i], pairs[j], third, q, q2, energy, J, points)

    blocks = {(i, j): block(i, j) for i in range(len(pairs)) for j in range(i + 1)}
    every = range(len(pairs))
    Z = np.block([[blocks[i, j] if j <= i else blocks[j, i].T for j in every] for i in every])
    places = (np.cumsum([len(q) for q, _ in grids]) - 1)[found]
    kernel = Z * np.concatenate([weights for _, weights in grids])
    X = np.linalg.solve(np.eye(len(Z)) - kernel, Z[:, places])[places]
    flux = np.sqrt([pairs[n].on_shell(energy)[1] for n in found])
    return found, np.eye(len(found)) - 2j * np.pi * np.outer(flux, flux) * X
