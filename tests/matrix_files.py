"""Writes nuclear forces in NuHamil's binary layout."""

from functools import cache

import numpy as np
from scipy.special import spherical_jn

from tbsolve.numerics.quadrature import gauss, gauss_panels
from tbsolve.potentials.presets import PRESETS

_TZ = {"pp": -1, "np": 0, "nn": 1}


def _waves(pair, jmax):
    for j in range(jmax + 1):
        for s, ls in ((0, [j]), (1, [j] * (j > 0)), (1, [j - 1] * (j > 0) + [j + 1])):
            if ls and (pair == "np" or (ls[0] + s) % 2 == 0):
                yield j, s, ls


@cache
def _blocks(preset, points, top, jmax):
    p, weights = (top * array for array in gauss(points))
    r, w = gauss_panels(np.linspace(0, 24, 2 * int(top) + 25), 16)
    bessel = [spherical_jn(l, np.outer(p, r)) * r * np.sqrt(2 / np.pi * w) for l in range(jmax + 2)]
    blocks = []
    for pair, Tz in _TZ.items():
        V = PRESETS[preset].make(41.47).of_pair(pair).function
        for j, s, ls in _waves(pair, jmax):
            matrix = np.block(
                [[bessel[l] * V(r, l, l2, s, j) @ bessel[l2].T for l2 in ls] for l in ls]
            )
            blocks.append(((j, (-1) ** ls[0], s, Tz, len(matrix)), matrix))
    return p, weights, blocks


def matrix_bytes(preset="minnesota", points=40, top=8.0, jmax=1, order="<", edit=None):
    """`edit` may change a block in place, and is given its labels (j, parity, s, Tz, size)."""
    p, weights, blocks = _blocks(preset, points, top, jmax)
    parts = [np.array([points, jmax, len(blocks)], f"{order}i4"), p, weights]
    for labels, matrix in blocks:
        matrix = matrix.copy()
        if edit:
            edit(labels, matrix)
        parts += [np.array(labels, f"{order}i4"), matrix]
    return b"".join(a.astype(a.dtype.newbyteorder(order)).tobytes() for a in parts)
