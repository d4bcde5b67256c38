"""The spectator's momenta for a collision: a rule for the integrals, and a row for each dimer."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from math import ceil, pi, sqrt
from typing import NamedTuple

import numpy as np

from tbsolve.errors import InputError
from tbsolve.formulations.breakup.resonances import Resonance, narrow_resonances
from tbsolve.formulations.breakup.rule import BreakupRule
from tbsolve.formulations.mesh import Mesh
from tbsolve.formulations.pair import MatrixPair
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.grid import Grid, Rule
from tbsolve.problem.target import Entrance
from tbsolve.solver.plan import Plan
from tbsolve.system.recoupling import links

# These constants are arbitrary.
# Each q0 keeps this fraction of a step away from the mesh's points.
_CLEARANCE = 0.15
# At energy 0, q0 is this fraction of the mesh's soft momentum.
_AT_REST = 1e-9
# The width of a Gauss panel in u.
_PANEL = 1.6
# Panels shrink towards the threshold down to between these fractions of √E.
_FINEST, _COARSEST = 0.02, 0.3
# Edges that are closer than this are one.
_SAME_EDGE = 1e-5
# A pair's resonance matters up to this multiple of E.
_BEYOND = 1.3


class Rows(NamedTuple):
    mesh: Mesh
    missed: Array
    """At each dimer's pole, (principal value - sum)/π over the residue."""
    breakup: BreakupRule | None = None


def below_breakup(mesh: Mesh, momenta: Array) -> Rows:
    """The mesh's trapezoid rule, changed a little if a point lies too close to a pole."""

    def clearance(grid: Grid) -> float:
        return float(min(np.abs(grid.u(momenta) / grid.step % 1 - 0.5).min(), _CLEARANCE))

    step = mesh.q.step * 1.000001
    similar = (replace(mesh.q, soft=mesh.q.soft * 0.9**n).with_step(step) for n in range(20))
    q = max(similar, key=clearance)
    rule = Rule.marked(q, np.maximum(momenta, _AT_REST * mesh.q.soft).tolist())
    missed = np.tan(pi * q.u(momenta) / q.step)
    return Rows(replace(mesh, q=q, rows=(rule,) * len(mesh.bases)), missed)


def above_breakup(
    mesh: Mesh,
    plan: Plan,
    entrance: Entrance,
    energy: float,
    dimers: Sequence[float],
    pairs: Sequence[MatrixPair],
) -> Rows:
    """`energy` and `dimers` are as this mesh has them."""
    unit = sqrt(max(basis.pair.jacobi.spectator for basis in mesh.bases))
    soft = _finest_scale(plan, entrance)
    kappa = replace(mesh.q, size=0, soft=soft, top=unit * mesh.q.top, knee=unit * mesh.q.knee)
    if kappa.top**2 <= -min(dimers):
        raise InputError("-tb_qmax is too low: the mesh ends before the pole of an open dimer")
    if any(
        b.pair.jacobi.pair * p.top**2 <= energy for b, p in zip(mesh.bases, mesh.p, strict=True)
    ):
        raise InputError("-tb_pmax is too low: it lies below the momenta of the free particles")
    # The poles lie on edges, and so never close to a point.
    poles = kappa.u(np.sqrt([-dimer.energy for dimer in entrance.open_dimers]))
    u_edges = _panels([0, *poles, float(kappa.u(kappa.top))])
    resonances = [
        resonance
        for parts in zip(pairs, mesh.bases, mesh.p, strict=True)
        for resonance in narrow_resonances(*parts, _BEYOND * energy)
    ]
    angle_edges = _angle_edges(mesh, plan, entrance, soft, resonances)
    order = plan.panel_points(mesh.stage)
    if mesh.is_pinned and (points := plan.problem.settings.nq):
        order = max(round(points / (len(u_edges) + len(angle_edges) - 2)), 1)
    rule = BreakupRule(energy, tuple(angle_edges), kappa, tuple(u_edges), order, tuple(dimers))
    rows = tuple(rule.for_spectator(basis.pair.jacobi.spectator) for basis in mesh.bases)
    return Rows(replace(mesh, rows=rows), rule.missed_at_poles(), rule)


def _finest_scale(plan: Plan, entrance: Entrance) -> float:
    """Of χ at the threshold, as the root of an energy: dimers and virtual states are poles of t."""
    root = sqrt(entrance.total)
    virtual = [
        sqrt(pair.jacobi.pair) / abs(dimer.scattering_length)
        for pair, dimer in plan.dimers.of_pair.items()
        if dimer.scattering_length and not np.isnan(dimer.scattering_length)
    ]
    return min(
        _COARSEST * min(root, sqrt(plan.energy_scale)),
        max(min(virtual, default=root), _FINEST * root),
        sqrt(-entrance.target.levels[-1].energy),
    )


def _panels(breaks: Sequence[float]) -> Array:
    """Edges at these places, and at equal distances of at most one panel between them."""
    edges = [min(breaks)]
    for _, end in pairwise(sorted(breaks)):
        if (width := end - edges[-1]) > _SAME_EDGE:
            edges += np.linspace(edges[-1], end, ceil(width / _PANEL) + 1)[1:].tolist()
    return np.array(edges)


def _angle_edges(
    mesh: Mesh, plan: Plan, entrance: Entrance, soft: float, resonances: Sequence[Resonance]
) -> Array:
    """Panels shrink towards the threshold, the pairs' resonances and the quasi-free peaks.

    At those a dimer's particle flies on undisturbed, and χ has a weak singularity. They lie at
    α = π/2 - the angle between two Jacobi sets.
    """
    root, dimer = sqrt(entrance.total), sqrt(-entrance.target.levels[-1].energy)
    angles = {link.into.crossing.angle for link in links(mesh.system, mesh.bases, mesh.bases)}
    peaks = pi / 2 - np.unique(np.round(list(angles), 12))
    alpha = pi / 2 * np.sin(np.linspace(0, pi / 2, 4001))
    for energy, half_width in resonances:  # samples that resolve it, however narrow
        z = np.clip(energy + half_width * np.sinh(np.linspace(-12, 12, 200)), 0, entrance.total)
        alpha = np.union1d(alpha, np.arccos(np.sqrt(z / entrance.total)))
    s = root * np.sin(alpha)
    u = alpha + s / sqrt(plan.energy_scale) - np.arcsinh(root * np.cos(alpha) / soft)
    for peak in peaks:
        width = max(dimer, _FINEST * root) * np.cos(peak)
        u += np.arcsinh((s - root * np.sin(peak)) / width) / 2
    for energy, half_width in resonances:
        u += np.arcsinh((energy - entrance.total + s**2) / half_width)
    return np.interp(_panels(np.interp([0, *peaks, pi / 2], alpha, u).tolist()), u, alpha)
