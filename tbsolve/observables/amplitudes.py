"""The spectator amplitudes F_l(q) = ⟨g_l q|P|ψ⟩ of a separable potential."""

import numpy as np
from numpy.polynomial import chebyshev

from tbsolve.formulations.state import Component
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.quadrature import backward_rule, even_legendre
from tbsolve.system.jacobi import shifted
from tbsolve.twobody.separable import SeparableTerm

# Of the series that continues F_l to small q. Arbitrary.
_DEGREE = 24
# The rounding error of a sum over the sum of its terms' sizes. Arbitrary: some 50 ulp.
_ROUNDING = 1e-14


class Amplitudes:
    def __init__(self, state: Component, interaction: SeparableTerm) -> None:
        self.state, self.interaction = state, interaction
        self.waves = state.basis.l
        # High waves need a finer rule than the energy does: at large q they peak at q' = q/2.
        self.q_prime = state.q.with_step(min(max(0.055 / len(self.waves), 0.004), 0.025))
        self.x, self.w_x = backward_rule(max(64, 4 * len(self.waves)))
        # χ_l(p, q) = g_l(p) · Δ_l F_l(q)
        g = interaction.form_factors(self.waves, state.p.points)[:, 0]
        test = g / (np.abs(g).max(axis=1, keepdims=True) + 1e-300) * state.p.weights
        chi = state.on(state.p.points, self.q_prime.points)
        self.source = np.einsum("qlp,lp->lq", chi, test) / ((g * test).sum(1)[:, None] + 1e-300)

    def _vertex(self, q: Array, q_prime: Array) -> Array:
        pi1, c1 = shifted(q, q_prime, self.x, recoil=0.5)
        angular = np.moveaxis(even_legendre(len(self.waves), c1), -1, 0)
        return self.interaction.form_factors(self.waves, pi1)[:, 0] * angular

    def _by_quadrature(self, momenta: Array) -> tuple[Array, Array]:
        """The right-hand side of the 1D equation at any q, and its rounding error, as [l, q]."""
        F, size = np.empty((2, len(self.waves), len(momenta)))
        q_prime = self.q_prime.points
        weights = self.q_prime.measure[:, None] ** 2 * self.w_x
        for i, q in enumerate(momenta[:, None]):
            g0 = 1 / (self.state.energy - q**2 - q_prime[:, None] * (q_prime[:, None] + q * self.x))
            chi = np.einsum("lq,lqx->qx", self.source, self._vertex(q_prime, q)[:, :, 0])
            terms = self._vertex(q, q_prime)[:, 0] * (weights * g0 * chi)
            F[:, i], size[:, i] = terms.sum(axis=(1, 2)), np.abs(terms).sum(axis=(1, 2))
        return F, _ROUNDING * size

    def __call__(self, q: Array) -> Array:
        """F_l(q) as [l, q], free of noise at small q.

        There the integral over x cancels down to q^l, and rounding errors would take over.
        But F_l/q^l is analytic in s = q²/(q² + c²), so a Chebyshev series that is fitted
        where F_l stands clear of the noise continues it to q = 0.
        """
        F, noise = self._by_quadrature(q)
        c_squared, last = -14 * self.state.energy, 0.42
        s = q**2 / (q**2 + c_squared)
        noisy = (np.abs(F) < 1e5 * noise) & (s < last)
        noisy_waves = 1 + np.flatnonzero(noisy[1:].any(axis=1))
        if not len(noisy_waves):
            return F
        t = chebyshev.chebpts1(4 * _DEGREE)
        s_known = last * (t + 1) / 2
        known, known_noise = self._by_quadrature(np.sqrt(c_squared * s_known / (1 - s_known)))
        decay = 0.3 ** np.arange(_DEGREE + 1)
        for n in noisy_waves:
            # Terms of the series that the noise would decide are dropped.
            basis = s_known[:, None] ** n * chebyshev.chebvander(t, _DEGREE) * decay
            resolution = 0.1 * known_noise[n].max() / np.abs(known[n]).max()
            series = decay * np.linalg.lstsq(basis, known[n], rcond=resolution)[0]
            small = s[noisy[n]]
            F[n, noisy[n]] = small**n * chebyshev.chebval(2 * small / last - 1, series)
        return F
