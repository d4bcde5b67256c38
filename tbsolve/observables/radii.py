"""Meshes of distances, and the spherical Bessel transform to them."""

from dataclasses import dataclass

import numpy as np

from tbsolve.numerics.arrays import Array
from tbsolve.numerics.bessel import TRANSFORM_MARGIN, windowed_bessel
from tbsolve.numerics.grid import Grid
from tbsolve.numerics.quadrature import gauss_panels, subdivided
from tbsolve.runtime.parallel import Team

# A state's density is followed over this many decay lengths, on panels of this ratio. Arbitrary.
_DECAY_LENGTHS, _RATIO = 14, 1.3


@dataclass(frozen=True)
class Radii:
    points: Array
    weights: Array

    @classmethod
    def between(cls, edges: Array, order: int = 10) -> "Radii":
        return cls(*gauss_panels(edges, order))

    @property
    def measure(self) -> Array:
        return np.sqrt(self.weights) * self.points


def geometric_edges(reach: float, slowest: float, ripple: float, fineness: float) -> Array:
    """From the force's range to the end of a state that decays with the momentum `slowest`.

    A hard core or a deep well makes Ψ oscillate within a few ranges: `ripple` panels per length.
    """
    end = _DECAY_LENGTHS / slowest + 8 * reach
    count = 2 + int(fineness * np.log(2 * end / reach) / np.log(_RATIO))
    edges = np.concatenate([[0, reach / 16, reach / 5], np.geomspace(reach / 2, end, count)])
    return subdivided(edges, np.diff(edges) * ripple * (edges[:-1] < 3 * reach))


def bessel_matrices(l: int, k: Grid, s: Radii) -> tuple[Array, Array]:
    """f(k) to √(2/π) ∫k²dk j_l(ks) f(k), and to its derivative, as [k, s] with the measures."""
    j, j_next = windowed_bessel(
        np.array([l, l + 1]), k.points, TRANSFORM_MARGIN * k.weights, s.points
    )
    measure = np.sqrt(2 / np.pi) * np.outer(k.measure, s.measure)
    return j * measure, (l / s.points * j - k.points[:, None] * j_next) * measure


def radial_density(waves: Array, orders: Array, k: Grid, s: Radii, team: Team) -> Array:
    """The weight on each distance as [channel, s], of waves [other momentum, channel, k]."""
    density = np.empty((len(orders), len(s.points)))

    def fill(l: int) -> None:
        transform = bessel_matrices(l, k, s)[0]
        for n in np.flatnonzero(orders == l):
            density[n] = np.sum((np.ascontiguousarray(waves[:, n]) @ transform) ** 2, axis=0)

    team.map(fill, np.unique(orders).tolist())
    return density
