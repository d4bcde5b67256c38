"""Rules for integrands with a pole, or with logarithms at the ends."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from tbsolve.numerics.arrays import Array

# Q_N falls as exp(-N arccosh z), and its upward recurrence errs by ε over that. Derived: at this
# exponent both are 1e-8.
_LARGEST_EXPONENT = 18.0
# Keeps the logarithm finite where rounding puts a point on its singularity.
_TINY = 1e-17


@lru_cache(maxsize=64)
def _gauss(count: int) -> tuple[Array, Array, Array]:
    """Points, weights and P_N' on (-1, 1)."""
    t, w = legendre.leggauss(count)
    return t, w, legendre.Legendre.basis(count).deriv()(t)


def cardinal(t: Array, count: int) -> Array:
    """The polynomials that are 1 at one of `count` Gauss points and 0 at the others, as [t, k]."""
    points, weights, _ = _gauss(count)
    dual = legendre.legvander(points, count - 1) * weights[:, None] * (np.arange(count) + 0.5)
    return legendre.legvander(t, count - 1) @ dual.T


def _over_pole(z_plus_1: Array, count: int) -> Array:
    """∫ L_k(t)/(z - t) dt = [w_k + 2 Q_N(z)/P_N'(t_k)]/(z - t_k), along a new last axis."""
    t, w, slope = _gauss(count)
    is_near = count * np.arccosh(z_plus_1 - 1).real < _LARGEST_EXPONENT
    near = z_plus_1[is_near]
    z, below = near - 1, (np.log(near + _TINY) - np.log(near - 2 + _TINY)) / 2
    Q = z * below - 1
    for n in range(1, count):
        below, Q = Q, ((2 * n + 1) * z * Q - n * below) / (n + 1)
    twice_Q = np.zeros(z_plus_1.shape, complex)
    twice_Q[is_near] = 2 * Q
    return (w + twice_Q[..., None] / slope) / (z_plus_1[..., None] - 1 - t)


def backward_pole_weights(x0: Array, count: int) -> Array:
    """For ∫ f(x)/(x0 + i0 - x) dx on the points of `backward_rule`, along a new last axis.

    With x = (t + 1)²/2 - 1, the pole becomes two, at t = -1 ± √(2 (x0 + 1)).
    """
    root = np.sqrt(2 * (x0 + 1) + 0j)
    return _over_pole(root, count) + _over_pole(-root, count)


@lru_cache(maxsize=16)
def tanh_sinh(count: int) -> tuple[Array, Array]:
    """Points and weights on (0, 1). The outermost points are 2e-14 from the ends."""
    t, step = np.linspace(-3, 3, count, retstep=True)
    points = 1 / (1 + np.exp(-np.pi * np.sinh(t)))
    return points, step * np.pi * np.cosh(t) * points * points[::-1]
