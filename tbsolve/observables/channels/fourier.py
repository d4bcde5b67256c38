"""The direct route to coordinate space for three bosons: two 3D Fourier transforms.

With the z axis along the new vector s⃗, and μ its cosine with the vector that stays,

    f̃(s, μ) = (2π)^(-3/2) ∫k²dk ∫dx cos(k s x) ∫dφ f(k, μx + √(1-μ²) √(1-x²) cos φ).

The integral over x is of Filon's type: f is a polynomial on each panel, and the
oscillating factor is integrated exactly.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import block_diag
from scipy.sparse import csr_array
from scipy.special import gammaincc

from tbsolve.numerics.arrays import Array
from tbsolve.numerics.bessel import TRANSFORM_MARGIN, WINDOW, windowed_bessel
from tbsolve.numerics.grid import Grid
from tbsolve.numerics.quadrature import even_legendre, gauss, gauss_panels
from tbsolve.observables.channels.coordinate import Spatial
from tbsolve.observables.channels.expansion import Waves
from tbsolve.observables.radii import Radii
from tbsolve.runtime.parallel import Team
from tbsolve.system.jacobi import EQUAL_MASSES

# The points on each panel of x, and the panels, are arbitrary.
_ORDER = 10
# Functions are even in x, and Ψ peaks at x = 1.
_EDGES = np.cos([np.pi / 2, 1.1, 0.65, 0.25, 0])
X, W_X = gauss_panels(_EDGES, _ORDER)
_CENTRES, _HALVES = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(_EDGES) / 2
_NODES = 2 * gauss(_ORDER)[0] - 1
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, _ORDER - 1))


def _interpolation(x: Array) -> csr_array:
    """[x, node]: the panels' polynomials at other points of (0, 1)."""
    panel = np.clip(np.searchsorted(_EDGES, x) - 1, 0, len(_HALVES) - 1)
    weights = legendre.legvander((x - _CENTRES[panel]) / _HALVES[panel], _ORDER - 1) @ _TO_SERIES
    columns = panel[:, None] * _ORDER + np.arange(_ORDER)
    return csr_array(
        (weights.ravel(), columns.ravel(), np.arange(len(x) + 1) * _ORDER), (len(x), len(X))
    )


# Functions go onto the panels by least squares on a finer rule. Sampling them would alias
# the structure that is too fine for the panels into the result; this way it is only lost.
_FINE, _W_FINE = gauss_panels(_EDGES, 2 * _ORDER + 4)
_TO_FINE = _interpolation(_FINE).toarray()
_FROM_FINE = _TO_FINE.T * _W_FINE / W_X[:, None]


@cache
def _azimuthal_mean() -> Array:
    """[μ, node, x]: takes f on the nodes to its mean over φ."""
    sine = np.sqrt(1 - _FINE**2)
    along, across = np.outer(_FINE, _FINE).ravel(), np.outer(sine, sine).ravel()
    phis = (np.arange(128) + 0.5) * np.pi / 128
    mean = np.zeros((len(along), len(X)))
    for phi in phis:
        mean += _interpolation(np.abs(along + across * np.cos(phi))).toarray() / len(phis)
    mean = mean.reshape(len(_FINE), len(_FINE), len(X))
    return np.einsum("ma,xb,abn->mnx", _FROM_FINE, _FROM_FINE, mean, optimize=True).copy()


def filon_weights(k: Array, s: Array) -> Array:
    """[node, k, s]: weights for ∫₀¹dx exp(iksx) f(x).

    The moments are ∫P_n(t) exp(iωt) dt = 2 iⁿ j_n(ω). Their closed form cancels at small ω,
    so for ω below the order `windowed_bessel` takes its small-argument branch.
    """
    n = np.arange(_ORDER)
    panels = []
    for centre, half in zip(_CENTRES, _HALVES, strict=True):
        moments = windowed_bessel(n, half * k, np.zeros(len(k)), s)
        weights = np.tensordot(2 * half * 1j**n * _TO_SERIES.T, moments, 1)
        panels.append(weights * np.exp(1j * centre * np.outer(k, s)))
    return np.concatenate(panels)


class FourierStep:
    """Takes f[a, x, k] to f̃[a, μ, s] and its derivative in s; both carry their measure."""

    def __init__(self, k: Grid, s: Radii) -> None:
        window = gammaincc(8, 8 * (TRANSFORM_MARGIN * np.outer(k.weights, s.points) / WINDOW) ** 2)
        # Beyond the window nothing is left, so each band of s needs only the lower k.
        self.bands = [
            (band, int(np.count_nonzero(window[:, band.start] > 1e-12)))
            for band in (slice(i, i + 48) for i in range(0, len(s.points), 48))
        ]
        self.size, self.mean = len(s.points), _azimuthal_mean()
        self.kernels = []
        for band, live in self.bands:
            factor = np.sqrt(2 / np.pi) * (window * np.outer(k.measure, s.measure))[:live, band]
            weights = (filon_weights(k.points[:live], s.points[band]) * factor).transpose(1, 0, 2)
            slope = -np.outer(k.points[:live], X)[..., None] * weights.imag
            self.kernels.append(
                [w.reshape(live * len(X), factor.shape[1]).copy() for w in (weights.real, slope)]
            )

    def __call__(self, f: Array, derivative: bool = False) -> Array:
        """The value, and on request the derivative, along a new first axis."""
        averaged = (f.transpose(0, 2, 1)[:, None] @ self.mean).reshape(len(f) * len(X), -1)
        out = np.empty((1 + derivative, len(averaged), self.size))
        for (band, live), kernels in zip(self.bands, self.kernels, strict=True):
            for order in range(len(out)):
                out[order, :, band] = averaged[:, : live * len(X)] @ kernels[order]
        return out.reshape(len(out), len(f), len(X), self.size)


def _angular_derivative() -> Array:
    slopes = legendre.legvander(_NODES, _ORDER - 2) @ legendre.legder(_TO_SERIES)
    return np.sqrt(1 - X**2)[:, None] * block_diag(*(slopes / half for half in _HALVES))


def by_fourier(
    waves: Waves, r: Radii, rho: Radii, team: Team, permuted: Callable[[Array, Array, Array], Array]
) -> Spatial:
    """`permuted` is 4π Pψ(p, q, x), so the partial waves of Ψ are not used."""
    p, q = waves.p, waves.q
    harmonics = _FROM_FINE @ even_legendre(len(waves.basis), _FINE)
    psi = harmonics @ waves.psi
    mesh = np.broadcast_arrays(p.points, q.points[:, None, None], _FINE[:, None])
    others = permuted(*(axis.ravel() for axis in mesh)).reshape(mesh[0].shape)
    Psi = psi + _FROM_FINE @ others * q.measure[:, None, None] * p.measure

    def halfway(f: Array) -> Array:
        """[q, x, p] to [value or derivative, ρ, μ, p]"""
        blocks = team.share(lambda part: step(f.T[part], derivative=True), p.size, 8)
        return np.concatenate(blocks, axis=1).transpose(0, 3, 2, 1)

    step = FourierStep(q, rho)
    psi, Psi = halfway(psi), halfway(Psi)
    intermediate_norm = float(W_X @ np.einsum("axp,axp->x", Psi[0], Psi[0]))

    step, d_theta = FourierStep(p, r), _angular_derivative()
    projector = harmonics.T * W_X

    def finish(part: slice) -> tuple[Array, Array, float]:
        (f, f_r), (F, F_r) = step(psi[0, part], True), step(Psi[0, part], True)
        barrier = 1 / r.points**2 + EQUAL_MASSES.spectator / rho.points[part, None, None] ** 2
        gradients = (
            f_r * F_r
            + EQUAL_MASSES.spectator * step(psi[1, part])[0] * step(Psi[1, part])[0]
            + barrier * (d_theta @ f) * (d_theta @ F)
        )
        return projector @ F, W_X @ F**2, 3 * float(np.sum(W_X @ gradients))

    projected, density, H0 = zip(*team.share(finish, len(rho.points), 8), strict=True)
    in_waves, whole = np.concatenate(projected), np.concatenate(density)
    by_wave = np.sum(in_waves**2, axis=0), np.sum(in_waves**2, axis=2).T
    return Spatial(
        in_waves[:, waves.acts], *by_wave, whole.sum(0), whole.sum(1), sum(H0), intermediate_norm
    )
