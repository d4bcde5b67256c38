"""Potentials between two helium-4 atoms, in K and Å.

The parameters were read from V. Roudnev's JPublicThreeBodySolver.
"""

import numpy as np

from tbsolve.numerics.arrays import Array

_HARTREE = 315774.64
_BOHR = 0.529177


def _hfd(x: Array, A: float, alpha: float, beta: float, c: tuple[float, ...], D: float) -> Array:
    damping = np.exp(-(np.maximum(D / x - 1, 0) ** 2))
    dispersion = c[0] / x**6 + c[1] / x**8 + c[2] / x**10
    return A * np.exp(-alpha * x + beta * x**2) - damping * dispersion


def hfd_b(r: Array) -> Array:
    """Aziz, McCourt and Wong, Mol. Phys. 61, 1487 (1987)."""
    c = (1.36745214, 0.42123807, 0.17473318)
    return 10.948 * _hfd(r / 2.963, 184431.01, 10.43329537, -2.27965105, c, 1.4826)


def lm2m2(r: Array) -> Array:
    """Aziz and Slaman, J. Chem. Phys. 94, 8047 (1991)."""
    x, x1, x2 = r / 2.9695, 1.003535949, 1.454790369
    add_on = 0.0026 * (1 - np.cos(2 * np.pi * np.clip((x - x1) / (x2 - x1), 0, 1)))
    c = (1.34687065, 0.41308398, 0.17060159)
    return 10.97 * (_hfd(x, 189635.353, 10.70203539, -1.90740649, c, 1.4088) + add_on)


def tty(r: Array) -> Array:
    """Tang, Toennies and Yiu, Phys. Rev. Lett. 74, 1546 (1995)."""
    from scipy.special import gammainc

    # The form breaks down near 0.6 bohr, far inside the core, where b turns negative.
    r = np.maximum(r / _BOHR, 1.0)
    D, beta = 7.449, 1.3443
    power = 7 / (2 * beta) - 1
    b = 2 * beta - power / r
    C = [1.461, 14.11, 183.5]
    while len(C) < 10:
        C.append((C[-1] / C[-2]) ** 3 * C[-3])
    dispersion = sum(gammainc(2 * n + 1, b * r) * C[n - 3] / r ** (2 * n) for n in range(3, 13))
    return _HARTREE * (D * r**power * np.exp(-2 * beta * r) - dispersion)
