"""The full wave function Ψ = (1 + P)ψ in the channels of one pair.

The other components are interpolated at the momenta that belong to each point of a new mesh.
With the solver's own permutation, ⟨H⟩ = E3 would hold on any mesh.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from math import sqrt

import numpy as np

from tbsolve.formulations.state import Component, State
from tbsolve.numerics import stencils
from tbsolve.numerics.angular import associated_legendre
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.grid import Grid
from tbsolve.numerics.plane import Plane
from tbsolve.numerics.quadrature import gauss
from tbsolve.runtime.parallel import Team
from tbsolve.system.channels import Basis, Block, Cut
from tbsolve.system.particles import Pair
from tbsolve.system.recoupling import Link, Side, links
from tbsolve.twobody.interaction import Interaction

# On level 0: the step in u, the waves, and the angles beyond one per wave.
_STEP, _LMAX, _ANGLES = 0.06, 20, 12
FINENESS = 1.45
"""Each level has this many times the points on each axis, and the waves."""
# Points that are worked on at once, so that their arrays stay in the cache.
_POINTS = 1 << 13


def fine_mesh(state: State, pair: Pair, level: int, lmax: int = 0) -> tuple[int, Basis, Grid, Grid]:
    """The highest wave, the channels, p and q."""
    mesh, fineness = state.mesh, FINENESS**level
    lmax = lmax or max(round(_LMAX * fineness), mesh.lmax + 2)
    basis = Basis.of(mesh.system, pair, Cut(lmax))
    own = next((part.p for part in state.components if part.basis.pair == pair), mesh.q)
    soft, step = min(own.soft, mesh.q.soft), min(_STEP, mesh.q.step) / fineness
    # Pψ has narrow ridges, but they need no more points however hard a core is.
    q = replace(mesh.q, top=1.2 * mesh.q.top, stretch=mesh.q.stretch / 3).with_step(step)
    p = replace(own, soft=soft, top=max(own.top, q.top), stretch=own.stretch / 2).with_step(step)
    return lmax, basis, p, q


def expanded(state: State, pair: Pair, team: Team, level: int = 0, lmax: int = 0) -> Component:
    """(E - H0)Ψ, normalised as the state is."""
    mesh, fineness = state.mesh, FINENESS**level
    lmax, basis, p, q = fine_mesh(state, pair, level, lmax)
    chi = state.in_basis(basis, p.points, q.points)
    angles, weights = gauss(round(_ANGLES * fineness + 1.2 * lmax))
    for link in links(mesh.system, (basis,), mesh.bases) if basis.channels else ():
        source = state.components[link.source]
        rule = np.pi * angles, np.pi * weights * np.sin(np.pi * angles)
        term = partial(_permuted, link, _lines(source, link.out_of), rule, p.points, q.points)
        rows = team.share(term, q.size, max(1, _POINTS // (p.size * len(angles))))
        chi += sqrt(source.basis.pair.copies / pair.copies) * np.concatenate(rows)
    return Component(basis, p, q, state.energy, chi)


def _lines(source: Component, side: Side) -> Plane:
    signs = [(-1.0) ** orders[:, None] for orders in (source.basis.l, source.basis.lambda_)]
    chi = stencils.padded(stencils.padded(source.chi, signs[0]).T, signs[1]).T
    return Plane(source.p, source.q, side.matrix @ chi)


def _legendre(side: Side, cosine: Array, sine: Array) -> Array:
    """N_lK as [line, point]"""
    lines = side.lines
    lmax, projections = max(l for _, l in lines), {run.K for run in side.runs}
    N = {K: associated_legendre(lmax, K, cosine, sine) for K in projections}
    return np.array([N[run.K][l] for run, l in lines])


def _permuted(
    link: Link, source: Plane, rule: tuple[Array, Array], p: Array, q: Array, rows: slice
) -> Array:
    """One term of Pχ as [q, channel, p], by an integral over the angle θ between π⃗ and q⃗."""
    (theta, weights), q = rule, q[rows, None, None]
    along = p[:, None] * np.cos(theta) - link.into.crossing.recoil * q
    across = p[:, None] * np.sin(theta)
    q_prime = np.hypot(along, across)
    x, sine = along / q_prime, across / q_prime
    along, across = (link.out_of.crossing.recoil * q_prime + q * x).ravel(), (q * sine).ravel()
    pi = np.hypot(along, across)
    terms = source(pi, q_prime.ravel()) * _legendre(link.out_of, along / pi, across / pi)
    labels = [run.label for run, _ in link.out_of.lines]
    s = (np.arange(len(link.out_of.labels))[:, None] == labels) @ terms
    mixed = np.zeros((len(link.into.labels), x.size))
    for (ours, theirs), weight in zip(*link.mixing(x.ravel()), strict=True):
        mixed[ours] += weight * s[theirs]
    projector = _legendre(link.into, np.cos(theta), np.sin(theta)) * weights
    labels = [run.label for run, _ in link.into.lines]
    lines = np.empty((len(labels), len(q) * len(p)))
    for label, values in enumerate(mixed):
        alike = np.equal(labels, label)
        lines[alike] = projector[alike] @ values.reshape(-1, len(theta)).T
    return (link.into.matrix.T @ lines).reshape(-1, len(q), len(p)).swapaxes(0, 1)


def with_measure(component: Component, chi: Array | None = None) -> Array:
    """G0 χ on the component's mesh, so that sums of products are integrals."""
    p, q = component.p, component.q
    factor = component.g0(p.points, q.points[:, None, None]) * q.measure[:, None, None] * p.measure
    return (component.chi if chi is None else chi) * factor


def expectation(full: Component, basis: Basis, blocks: Sequence[Block], V: Interaction) -> float:
    """⟨Ψ|V|Ψ⟩ of one pair in the system's unit, over some blocks of the basis in which V acts."""
    place = {channel: n for n, channel in enumerate(full.basis.channels)}
    Psi, total = with_measure(full)[:, [place[channel] for channel in basis.channels]], 0.0
    for block, matrix in zip(blocks, V.blocks(full.p, blocks), strict=True):
        rows = Psi[:, basis.spans[block]].reshape(-1, len(matrix))
        total += float(np.vdot(rows @ matrix, rows))
    return basis.pair.jacobi.pair * total
