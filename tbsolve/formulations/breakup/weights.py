"""G0 in the exchange, above breakup.

G0 has a pole in x, and after that integral logarithms in q' that move with q. All else in the
integrand is smooth, so both go into the weights:

    W(q; q'_b, x_k) = ∫ q'² dq' ∫ dx L_b(q') L_k(x)/(E + i0 - H0),

with L the cardinal polynomials of the Gauss points. They do not depend on J or on the spins.
"""

from math import sqrt

import numpy as np

from tbsolve.formulations.breakup.rule import BreakupRule
from tbsolve.formulations.exchange import Exchange
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.quadrature import backward_rule
from tbsolve.numerics.singular import backward_pole_weights, tanh_sinh
from tbsolve.system.jacobi import Crossing

# Rows whose s² exceeds this multiple of E are far from the logarithms; arbitrary.
_FAR = 5.0
# Beside a heavy third particle the two logarithms are close, and from afar look like a pole. So
# further edges lie at these multiples of their distance; arbitrary.
_AROUND = np.outer([-1, 1], 50.0 ** np.arange(1, 6)).ravel()
# An infinite mass counts as this finite one; derived: its effect and rounding are then alike.
_HEAVIEST = 1e8


def with_recoil(crossing: Crossing) -> Crossing:
    """One whose G0 depends on x."""
    return crossing._replace(mixed=max(crossing.mixed, min(crossing[:2]) / _HEAVIEST))


def effective_g0(exchange: Exchange, rule: BreakupRule, nx: int) -> Array:
    """W over the plain weights in q' and x, as [q, q', x] on this rank's rows."""
    crossing, q, (q_prime, measure) = (
        with_recoil(exchange.crossing),
        exchange.q[0],
        exchange.q_prime,
    )
    below = slice(len(rule.angles[0]))

    def row(q: float) -> Array:
        W = _in_x(crossing, rule.energy, q, q_prime, nx)
        if crossing.spectator * q**2 < _FAR * rule.energy:
            W[below] = _in_both(crossing, rule, q, nx) / measure[below, None] ** 2
        return W / backward_rule(nx)[1]

    g0 = np.zeros((len(q[exchange.rows]), len(q_prime), len(exchange.x)), complex)
    for n, values in enumerate(exchange.team.map(row, q[exchange.rows])):
        g0[n, :, :nx] = values
    return g0


def _in_x(crossing: Crossing, energy: float, q: float, q_prime: Array, nx: int) -> Array:
    """∫ dx L_k(x) G0 as [q', k]."""
    gap = energy - crossing.own * q**2 - crossing.partner * q_prime**2
    slope = crossing.mixed * q * q_prime
    return backward_pole_weights(gap / slope, nx) / slope[:, None]


def _in_both(crossing: Crossing, rule: BreakupRule, q: float, nx: int) -> Array:
    """W as [q', k], for the q' below the threshold."""
    top = sqrt(rule.energy / crossing.mirrored.spectator)
    # The pole reaches x = ±1 at q' = |recoil·q ± p_E|.
    p_E = sqrt(max(rule.energy - crossing.spectator * q**2, 0) / crossing.partner)
    singular = np.abs(crossing.recoil * q + np.array([-p_E, p_E]))
    singular = np.append(singular, singular.mean() + _AROUND * np.ptp(singular))
    edges = np.union1d(rule.angle_edges, np.arcsin(np.clip(singular / top, 0, 1)))
    points, weights = tanh_sinh(4 * rule.order + 25)
    widths = np.diff(edges)[:, None]
    alpha = (edges[:-1, None] + widths * points).ravel()
    q_prime = top * np.sin(alpha)
    volume = (widths * weights).ravel() * top * np.cos(alpha) * q_prime**2
    return (rule.interpolation(alpha).T * volume) @ _in_x(crossing, rule.energy, q, q_prime, nx)
