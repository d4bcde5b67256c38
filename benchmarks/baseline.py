"""The benchmark paper's 2D recipe for MT-V at lmax = 12, written with care in NumPy and numba.

Gauss points on two intervals (N = 128, Nx = 34), cubic Hermite splines, one
Lippmann–Schwinger solve per q, wave and trial energy, SciPy's ARPACK, and secant steps.
It is given the closed form of the permutation, stored tables, a good first guess and warm
starts. Prints JSON; the time leaves out imports and compilation.
"""

import json
import time

import numba
import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from scipy.sparse.linalg import LinearOperator, eigs
from scipy.special import hyp2f1, poch

HBAR2M = 41.47
TERMS = ((-570.3316, 1.55), (1438.4812, 3.11))
WAVES = np.arange(0, 13, 2)


def two_intervals(count, middle, end):
    points, weights = [], []
    for n, low, high in ((count * 3 // 4, 0, middle), (count // 4, middle, end)):
        x, w = leggauss(n)
        points.append(low + (high - low) * (x + 1) / 2)
        weights.append((high - low) * w / 2)
    return np.concatenate(points), np.concatenate(weights)


def legendre_Q(l, z):
    xi = z + np.sqrt((z - 1) * (z + 1))
    return (
        np.sqrt(np.pi) / poch(l + 1, 0.5) * xi ** (-l - 1.0) * hyp2f1(0.5, l + 1, l + 1.5, xi**-2)
    )


def hermite(nodes, p):
    """The first of four neighbouring nodes, and their weights; slopes come from parabolas."""
    i = np.clip(np.searchsorted(nodes, p) - 1, 1, len(nodes) - 3)
    left, h, right = (nodes[i + k] - nodes[i + k - 1] for k in (0, 1, 2))
    t = (p - nodes[i]) / h
    w = np.zeros((4, *p.shape))
    w[1], w[2] = (1 + 2 * t) * (1 - t) ** 2, t**2 * (3 - 2 * t)
    for k, a, b, shape in ((0, left, h, t * (1 - t) ** 2), (1, h, right, t**2 * (t - 1))):
        below, above = -b / (a * (a + b)), a / (b * (a + b))
        w[k : k + 3] += h * shape * np.array([below, -below - above, above])
    return i - 1, np.moveaxis(w * (p <= nodes[-1]), 0, -1).copy()


@numba.njit(fastmath=True)
def permute(first, spline, angular, weight, psi):
    """psi[q, p, l] to P psi, integrated against the splines of the t-matrix's second argument."""
    nq, _, nx = first.shape
    s, out = np.empty(first.shape), np.zeros(psi.shape)
    for i in range(nq):
        for j in range(nq):
            for k in range(nx):
                total = 0.0
                for m in range(4):
                    for l in range(psi.shape[2]):
                        total += (
                            spline[i, j, k, m] * angular[i, j, k, l] * psi[i, first[i, j, k] + m, l]
                        )
                s[j, i, k] = total
    for i in range(nq):
        for j in range(nq):
            for k in range(nx):
                for m in range(4):
                    value = weight[j, k] * s[i, j, k] * spline[i, j, k, m]
                    for l in range(psi.shape[2]):
                        out[i, first[i, j, k] + m, l] += value * angular[i, j, k, l]
    return out


def binding_energy(count=128, nx=34):
    (p, w_p), (q, w_q), (x, w_x) = (
        two_intervals(count, 9, 300),
        two_intervals(count, 10, 200),
        leggauss(nx),
    )
    pp = np.outer(p, p)
    V = sum(
        strength
        / HBAR2M
        / (np.pi * pp)
        * legendre_Q(WAVES[:, None, None], (p[:, None] ** 2 + p**2 + mu**2) / (2 * pp))
        for strength, mu in TERMS
    )
    half, other = q[:, None, None] / 2, q[:, None]
    pi1 = np.sqrt(half**2 + other**2 + 2 * half * other * x)
    angular = (legvander((half + other * x) / pi1, 12)[..., ::2] * np.sqrt(2 * WAVES + 1)).copy()
    tables = (*hermite(p, pi1), angular, np.outer(w_q * q**2, w_x))
    shape = (count, count, len(WAVES))
    psi = np.zeros(shape)
    psi[..., 0] = 1 / np.outer(0.5 + q**2, 0.5 + p**2)

    def excess(energy):
        G0 = 1 / (energy - 0.75 * q[:, None] ** 2 - p**2)
        G0_t = np.array(
            [g[:, None] * np.linalg.solve(np.eye(count) - V * (w_p * p**2 * g), V) for g in G0]
        )

        def matvec(vector):
            permuted = permute(*tables, vector.reshape(shape)).transpose(0, 2, 1).copy()
            return (G0_t @ permuted[..., None])[..., 0].transpose(0, 2, 1).ravel()

        kernel = LinearOperator((psi.size, psi.size), matvec, dtype=float)
        values, vectors = eigs(kernel, 1, which="LR", v0=psi.ravel(), ncv=12, tol=1e-9)
        psi[:] = vectors.real.reshape(shape)
        return values[0].real - 1

    a, b = -7.0 / HBAR2M, -8.0 / HBAR2M
    f_a = excess(a)
    while abs(b - a) > 1e-7 * abs(b):
        f_b = excess(b)
        a, b, f_a = b, b - f_b * (b - a) / (f_b - f_a), f_b
    return b * HBAR2M


if __name__ == "__main__":
    binding_energy(32, 8)
    start = time.perf_counter()
    energy = binding_energy()
    print(json.dumps({"E3": energy, "seconds": time.perf_counter() - start}))
