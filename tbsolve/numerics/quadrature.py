"""Gauss rules and Legendre polynomials."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from tbsolve.numerics.arrays import Array


@lru_cache(maxsize=64)
def gauss(count: int) -> tuple[Array, Array]:
    """Points and weights on (0, 1)."""
    points, weights = legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def gauss_panels(edges: Array, count: int) -> tuple[Array, Array]:
    """`count` Gauss points between each pair of neighbouring edges."""
    points, weights = gauss(count)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * points).ravel(), (widths * weights).ravel()


def subdivided(edges: Array, pieces: Array) -> Array:
    """The edges after cutting panel i into at least pieces[i] equal parts."""
    ends = np.concatenate([[0], np.cumsum(np.maximum(np.ceil(pieces), 1))])
    return np.interp(np.arange(ends[-1] + 1), ends, edges)


def backward_rule(count: int) -> tuple[Array, Array]:
    """A rule on (-1, 1) that is dense at x = -1, where the shifted momenta vanish."""
    y, weights = gauss(count)
    return 2 * y**2 - 1, 4 * y * weights


def even_legendre(channels: int, x: Array) -> Array:
    """√(2l+1) P_l(x) for l = 0, 2, 4, …, along a new last axis."""
    l = 2 * np.arange(channels)
    return legendre.legvander(x, l[-1])[..., ::2] * np.sqrt(2 * l + 1)
