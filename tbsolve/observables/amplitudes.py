"""The spectator amplitudes F_l(q) = ⟨g_l q|P|ψ⟩ of a separable potential."""

import numpy as np
from numpy.polynomial import chebyshev

from tbsolve.formulations.jacobi import partial_waves, shifted
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.quadrature import backward_rule, even_legendre
from tbsolve.state import State
from tbsolve.twobody.separable import SeparableInteraction

_DEGREE = 16


def by_quadrature(state: State, interaction: SeparableInteraction, q: Array) -> Array:
    """The right-hand side of the 1D equation, as [l, q]. It holds at any q."""
    mesh = state.mesh
    waves, q_prime = partial_waves(mesh.channels), mesh.q.points
    x, w_x = backward_rule(max(64, 4 * mesh.channels))

    def vertex(first: Array, second: Array) -> Array:
        pi1, c1 = shifted(first, second, x)
        return interaction.form_factors(waves, pi1) * np.moveaxis(
            even_legendre(len(waves), c1), -1, 0
        )

    # χ_l(p, q) = g_l(p) Δ_l F_l(q)
    g = interaction.form_factors(waves, mesh.p.points)
    test = g / (np.abs(g).max(axis=1, keepdims=True) + 1e-300) * mesh.p.weights
    source = np.einsum("qlp,lp->lq", state.chi, test) / ((g * test).sum(axis=1)[:, None] + 1e-300)
    F = np.empty((len(waves), len(q)))
    for i, point in enumerate(q[:, None]):
        g0 = 1 / (state.energy - point**2 - q_prime[:, None] ** 2 - point * q_prime[:, None] * x)
        chi = np.einsum("lq,lqx->qx", source, vertex(q_prime, point)[:, :, 0])
        weights = mesh.q.measure[:, None] ** 2 * w_x
        F[:, i] = np.einsum("lqx,qx->l", vertex(point, q_prime)[:, 0], weights * g0 * chi)
    return F


def spectator_amplitudes(state: State, interaction: SeparableInteraction, q: Array) -> Array:
    """F_l(q) as [l, q], free of noise at small q.

    There the integral over x cancels down to q^l, and rounding errors would take over.
    But F_l/q^l is analytic in q², so a fit to the momenta at which F_l stands clear of the
    noise continues it to q = 0.
    """
    F = by_quadrature(state, interaction, q)
    scale = 1.5 * np.sqrt(-state.energy)

    def variable(k: Array) -> Array:
        return k**2 / (k**2 + scale**2)

    t = chebyshev.chebpts1(4 * _DEGREE)
    reach = 0.6
    samples = scale * np.sqrt(1 / (1 - reach * (t + 1) / 2) - 1)
    known = by_quadrature(state, interaction, samples)
    for n in range(1, len(F)):
        # Plain least squares trusts each sample as far as its absolute accuracy allows.
        basis = variable(samples)[:, None] ** n * chebyshev.chebvander(t, _DEGREE)
        series = np.linalg.lstsq(basis, known[n], rcond=1e-13)[0]
        small = variable(q) ** n < min(0.1**n, 1e-4) if n < 4 else variable(q) < 0.25
        s = variable(q[small])
        F[n, small] = s**n * chebyshev.chebval(2 * s / reach - 1, series)
    return F
