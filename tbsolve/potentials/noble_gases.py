"""Potentials between two atoms of a noble gas, in K and Å.

The parameters of HFD-B, LM2M2 and TTY were read from V. Roudnev's JPublicThreeBodySolver.
"""

from math import pi

import numpy as np
from numpy.polynomial.polynomial import polyval

from tbsolve.numerics.arrays import Array
from tbsolve.potentials.units import ENERGIES, LENGTHS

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


def neon(r: Array) -> Array:
    """HFD-B of Aziz and Slaman, Chem. Phys. 130, 187 (1989)."""
    c = (1.21317545, 0.53222749, 0.24570703)
    return 42.25 * _hfd(r / 3.091, 895717.95, 13.86434671, -0.12993822, c, 1.36)


def argon(r: Array) -> Array:
    """HFD-B2 of Aziz and Slaman, Mol. Phys. 58, 679 (1986)."""
    c = (1.10785136, 0.56072459, 0.34602794)
    return 143.224 * _hfd(r / 3.7565, 226210.716, 10.77874743, -1.8122004, c, 1.36)


_PCKLJS_C = {
    3: 5.77235e-7, 4: -3.5322e-5, 5: 1.377841e-6, 6: 1.461830, 8: 14.12350, 10: 183.7497,
    11: -76.74, 12: 3372, 13: -3806, 14: 85340, 15: -170700, 16: 2860000,
}  # fmt: skip
_PCKLJS_B = (
    1, 8.454943177941253, 16.006586066260556, 10.378373954734820, 3.515803817223855,
    0.591502377533792, 0.059455768329599,
)  # fmt: skip


def _retardation(R: Array) -> Array:
    """C3/R³ + C4/R⁴ + C (1 - g)/R⁶ without its first two terms, which cancel the static ones."""
    alpha, C, B = 1 / 137.036, 1.460977837725, _PCKLJS_B
    w, v = -_PCKLJS_C[4] / (alpha**2 * C), _PCKLJS_C[3] / (alpha**3 * C)
    y = 23 * 1.38319217440**2 / (4 * pi * C)
    A = (1, B[1], B[2] - w, B[3] - B[1] * w + v, y * B[5], y * B[6])
    return C * (1 - polyval(alpha * R, A) / polyval(alpha * R, B)) / R**6


def pckljs(r: Array) -> Array:
    """Przybytek et al., Phys. Rev. Lett. 104, 183003 (2010), with retardation."""
    from scipy.special import gammainc, gammaincc

    R = np.maximum(r / LENGTHS["bohr"], 0.4)  # it does not hold further in
    P, Q = (
        (-25.4701669416621, 269.244425630616, -56.3879970402079),
        (38.7957487310071, -2.76577136772754),
    )
    V = polyval(R, P) * np.exp(-3.64890303652830 * R) + polyval(R, Q) * np.exp(
        -2.36824871743591 * R
    )
    x = 4.09423805117871 * R
    for n, C in _PCKLJS_C.items():
        V += (gammaincc(n + 1, x) if n < 5 else -gammainc(n + 1, x)) * C / R**n
    return ENERGIES["hartree"] / ENERGIES["K"] * (V + _retardation(R))
