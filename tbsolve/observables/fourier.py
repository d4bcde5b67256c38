"""The direct route to coordinate space: two 3D Fourier transforms, with no partial waves.

With the z axis along the new vector s⃗, and μ its cosine with the vector that stays,

    f̃(s, μ) = (2π)^(-3/2) ∫k²dk ∫dx cos(k s x) ∫dφ f(k, μx + √(1-μ²) √(1-x²) cos φ).

The integral over x is of Filon's type: f is a polynomial on each panel, and the
oscillating factor is integrated exactly.
"""

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import block_diag
from scipy.special import gammaincc

from tbsolve.formulations.jacobi import SPECTATOR
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.bessel import WINDOW, windowed_bessel
from tbsolve.numerics.grid import Grid
from tbsolve.numerics.quadrature import even_legendre, gauss, gauss_panels
from tbsolve.observables.coordinate import Radii, Spatial
from tbsolve.observables.momentum import MomentumSpace

_ORDER = 12
# Functions are even in x, and Ψ peaks at x = 1.
_EDGES = np.cos([np.pi / 2, 1.05, 0.55, 0.17, 0])
X, W_X = gauss_panels(_EDGES, _ORDER)
_CENTRES, _HALVES = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(_EDGES) / 2
_NODES = 2 * gauss(_ORDER)[0] - 1
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, _ORDER - 1))


def _azimuthal_mean() -> Array:
    """[(μ, x), node]: takes f on the nodes to its mean over φ."""
    sine = np.sqrt(1 - X**2)
    phi = (np.arange(96) + 0.5) * np.pi / 96
    cosine = np.abs(np.outer(X, X)[..., None] + np.outer(sine, sine)[..., None] * np.cos(phi))
    panel = np.clip(np.searchsorted(_EDGES, cosine) - 1, 0, len(_HALVES) - 1)
    weights = legendre.legvander((cosine - _CENTRES[panel]) / _HALVES[panel], _ORDER - 1) @ _TO_SERIES
    means = [(weights * (panel == n)[..., None]).mean(axis=2) for n in range(len(_HALVES))]
    return np.concatenate(means, axis=-1).reshape(-1, len(X))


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
        window = gammaincc(8, 8 * (np.outer(k.weights, s.points) / WINDOW) ** 2)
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
            self.kernels.append([w.reshape(live * len(X), factor.shape[1]).copy() for w in (weights.real, slope)])

    def __call__(self, f: Array, derivative: bool = False) -> Array:
        """The value, and on request the derivative, along a new first axis."""
        mean = self.mean.reshape(len(X), len(X), len(X)).transpose(0, 2, 1)
        averaged = (f.transpose(0, 2, 1)[:, None] @ mean).reshape(len(f) * len(X), -1)
        out = np.empty((1 + derivative, len(averaged), self.size))
        for (band, live), kernels in zip(self.bands, self.kernels, strict=True):
            for order in range(len(out)):
                out[order, :, band] = averaged[:, : live * len(X)] @ kernels[order]
        return out.reshape(len(out), len(f), len(X), self.size)


def _angular_derivative() -> Array:
    slopes = legendre.legvander(_NODES, _ORDER - 2) @ legendre.legder(_TO_SERIES)
    return np.sqrt(1 - X**2)[:, None] * block_diag(*(slopes / half for half in _HALVES))


def by_fourier(space: MomentumSpace, r: Radii, rho: Radii) -> Spatial:
    p, q, team = space.p, space.q, space.team
    Psi = space.wave_function.full_on(p.points, q.points, X, team)
    Psi *= q.measure[:, None, None] * p.measure / np.sqrt(space.faddeev_norm)
    psi = even_legendre(space.psi.shape[1], X) @ space.psi

    def halfway(f: Array) -> Array:
        """[q, x, p] to [value or derivative, ρ, μ, p]"""
        blocks = team.share(lambda part: step(f.T[part], derivative=True), p.size, 8)
        return np.concatenate(blocks, axis=1).transpose(0, 3, 2, 1)

    step = FourierStep(q, rho)
    psi, Psi = halfway(psi), halfway(Psi)
    intermediate_norm = float(W_X @ np.einsum("axp,axp->x", Psi[0], Psi[0]))

    step, d_theta = FourierStep(p, r), _angular_derivative()
    projector = even_legendre(max(space.psi.shape[1], 13), X).T * W_X

    def finish(part: slice) -> tuple[Array, Array, float]:
        (f, f_r), (F, F_r) = step(psi[0, part], True), step(Psi[0, part], True)
        barrier = 1 / r.points**2 + SPECTATOR / rho.points[part, None, None] ** 2
        gradients = (
            f_r * F_r
            + SPECTATOR * step(psi[1, part])[0] * step(Psi[1, part])[0]
            + barrier * (d_theta @ f) * (d_theta @ F)
        )
        return projector @ F, W_X @ F**2, 3 * float(np.sum(W_X @ gradients))

    waves, density, H0 = zip(*team.share(finish, len(rho.points), 8), strict=True)
    return Spatial(r, rho, np.concatenate(waves), np.concatenate(density), sum(H0), intermediate_norm)
