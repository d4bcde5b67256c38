"""What jumps, kinks and steep edges of a local potential cost on a mesh.

At the radius r a mesh follows momenta only up to some p(r). If V has finer structure, the
energies converge erratically, so their error is taken from second-order perturbation theory:

    δE = ⟨V u|1/p²|V u⟩ = ∫dr W²,   W = the part of ∫V u dr that is finer than p(r).
"""

import numpy as np
from numpy.polynomial import legendre

from tbsolve.numerics.arrays import Array
from tbsolve.numerics.bessel import WINDOW
from tbsolve.numerics.grid import Grid
from tbsolve.numerics.panels import Panels

# Over this phase ∫p(r) dr, a polynomial of this degree resolves what the mesh does; arbitrary.
_PHASE, _DEGREE = 24.0, 16
_X = (np.arange(128) + 0.5) / 128
_SMOOTH = np.linalg.qr(legendre.legvander(2 * _X - 1, _DEGREE))[0]


def unresolved_energy(rV: Panels, u: Panels, size: float, grid: Grid) -> float:
    """u is the pair's radial function, of which the trimer uses the part within `size`."""
    end = min(u.edges[-1], 30 * size)
    r = np.concatenate([[0], np.geomspace(min(1 / grid.top, end / 10), end, 200)])
    highest = np.interp(r[1:], WINDOW / grid.weights[::-1], grid.points[::-1])
    # Beyond the mesh's reach, a tail that is smooth in ln r is still no roughness.
    highest = np.maximum(highest, _PHASE / (r[1:] + size))
    panels = np.concatenate([[0], np.cumsum(highest * np.diff(r))]) / _PHASE

    def missed(edges: Array) -> float:
        widths = np.diff(edges)[:, None]
        r = edges[:-1, None] + widths * _X
        wave = u(r) / np.sqrt(1 + (r / size) ** 4)
        W = np.cumsum(wave * rV(r) / r * widths / len(_X), axis=1)
        fine = W - W @ _SMOOTH @ _SMOOTH.T
        return float(np.sum(fine**2 * widths) / np.sum(wave**2 * widths))

    # A jump next to a panel's edge would go unnoticed, so two sets of panels are tried.
    starts = (np.arange(first, panels[-1], 1.0) for first in (0.5, 1.0))
    return max(missed(np.interp([0, *inner, panels[-1]], panels, r)) for inner in starts)
