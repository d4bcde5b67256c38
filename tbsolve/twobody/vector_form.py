"""A sum of Yukawa terms from its closed vector form, for the 3D formulation.

    V(p⃗, p⃗') = (1/2π²) Σ V / ((p⃗ - p⃗')² + μ²)

Rotational invariance makes it block-diagonal in the Legendre polynomials of the angle.
The blocks come from quadrature over that angle and over p', both graded towards the
forward peak, so they share nothing with the partial-wave matrices of the 2D formulation.
"""

import numpy as np
from numpy.polynomial import legendre

from tbsolve.numerics import stencils
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.grid import Grid
from tbsolve.numerics.jit import compiled
from tbsolve.numerics.quadrature import gauss_panels
from tbsolve.runtime.parallel import Team


@compiled
def _add_potential(terms: Array, p: float, p_prime: Array, one_minus_cos: Array, V: Array) -> None:
    for term in range(len(terms)):
        strength, mu = terms[term, 0] / (2 * np.pi**2), terms[term, 1]
        for i in range(len(p_prime)):
            forward, sideways = (p - p_prime[i]) ** 2 + mu**2, 2 * p * p_prime[i]
            for k in range(len(one_minus_cos)):
                V[i, k] += strength / (forward + sideways * one_minus_cos[k])


def _graded(smallest: float, end: float) -> Array:
    """Panel edges from 0 to `end` that grow fourfold."""
    count = max(1, int(np.ceil(np.log(end / smallest) / np.log(4))))
    return np.concatenate([[0], end * 4.0 ** np.arange(-count, 1)])


def yukawa_blocks(terms: Array, grid: Grid, waves: Array, team: Team) -> Array:
    """As `Central.matrices`; V is integrated against the stencils in p'."""
    width = terms[:, 1].min() / grid.top
    forward = min(0.8, 4 / (waves[-1] // 2 + 1))
    beyond = np.linspace(forward, np.pi, 2 + int(np.pi / forward / 1.5))
    theta, w_theta = gauss_panels(np.concatenate([_graded(width, forward), beyond[1:]]), 12)
    # V_l = 2π ∫ dcosθ P_l V
    projector = legendre.legvander(np.cos(theta), waves[-1])[:, waves]
    projector *= 2 * np.pi * (w_theta * np.sin(theta))[:, None]
    one_minus_cos = 2 * np.sin(theta / 2) ** 2

    # In steps of the mesh: all cells, and a graded rule for the two that touch p' = p.
    edges = np.concatenate([[0], np.arange(grid.size) + 0.5, [grid.size]])
    cells, w_cells = gauss_panels(edges, 5)
    side, w_side = gauss_panels(_graded(max(width / grid.step, 1e-3), 1.0), 7)
    peak, w_peak = np.concatenate([-side, side]), np.concatenate([w_side, w_side])
    p_cells = grid.momentum_at(cells * grid.step)
    to_cells = np.array([grid.interpolation(p_cells, odd) for odd in (False, True)])
    to_cells *= (w_cells * grid.step * p_cells**2 / grid.du_dp(p_cells))[:, None]
    # The outermost cells are half as wide as the others.
    scale = np.ones((grid.size, len(peak)))
    scale[0, : len(side)] = scale[-1, len(side) :] = 0.5
    near = np.arange(grid.size)[:, None] + 0.5 + scale * peak
    p_near = grid.momentum_at(near * grid.step)
    w_near = scale * w_peak * grid.step * p_near**2 / grid.du_dp(p_near)
    first, offset = stencils.locate(near)
    near_weights = np.stack(stencils.lagrange(offset), axis=-1) * w_near[..., None]

    def row(i: int) -> Array:
        p_prime = np.concatenate([p_cells, p_near[i]])
        V = np.zeros((len(p_prime), len(theta)))
        _add_potential(terms, grid.points[i], p_prime, one_minus_cos, V)
        V = V @ projector
        V[5 * i : 5 * i + 10] = 0
        to_near = np.zeros((len(peak), grid.size + stencils.WIDTH))
        columns = first[i, :, None] + np.arange(stencils.WIDTH)
        np.put_along_axis(to_near, columns, near_weights[i], axis=1)
        blocks = np.empty((len(waves), grid.size))
        for odd in set(waves % 2):
            weights = np.vstack([to_cells[odd], stencils.folded(to_near.copy(), (-1) ** odd)])
            blocks[waves % 2 == odd] = V[:, waves % 2 == odd].T @ weights
        return blocks

    blocks = team.share(lambda part: [row(i) for i in range(grid.size)[part]], grid.size, 64)
    V = np.concatenate(blocks).transpose(1, 0, 2) * np.outer(grid.measure, 1 / grid.measure)
    return (V + V.transpose(0, 2, 1)) / 2
