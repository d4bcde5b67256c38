"""The full wave function Ψ = (1 + P)ψ in the channels of one pair.

The other components are interpolated at the momenta that belong to each point of a new mesh.
With the solver's own permutation, ⟨H⟩ = E3 would hold on any mesh.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tbsolve.formulations.state import Component, State
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.grid import Grid
from tbsolve.observables.channels import permutation
from tbsolve.runtime.parallel import Team
from tbsolve.system.channels import Basis, Block, Cut
from tbsolve.system.particles import Pair
from tbsolve.twobody.interaction import Interaction

# On stage 0: the step in u, the highest wave, and the angles beyond those for the waves. Arbitrary.
_STEP, _LMAX, _ANGLES = 0.06, 20, 12
# Three bosons have one channel for every second wave, so they can afford the paper's digits.
# Fitted to MT-V and YAMA-23, for norms within 1e-7: next to a 1/r origin, weights fall as l⁻⁶.
_BOSON_STEP, _BOSON_LMAX, _BOSON_WAVE_GROWTH = 0.04, 64, 1.8
FINENESS = 1.45
"""Each stage has this many times the points on each axis, and the waves. Arbitrary."""


def angle_count(lmax: int, stage: int) -> int:
    return round(_ANGLES * FINENESS**stage + 1.2 * lmax)


def fine_mesh(state: State, pair: Pair, stage: int, lmax: int = 0) -> tuple[int, Basis, Grid, Grid]:
    """The highest wave, the channels, p and q. Given `lmax`, the mesh serves only such waves."""
    mesh, fineness = state.mesh, FINENESS**stage
    step, waves = min(_STEP, mesh.q.step) / fineness, _LMAX * fineness
    if mesh.system.is_bosons and not lmax:
        step, waves = _BOSON_STEP / fineness, _BOSON_LMAX * _BOSON_WAVE_GROWTH**stage
    lmax = lmax or max(round(waves), mesh.lmax + 2)
    basis = Basis.of(mesh.system, pair, Cut(lmax))
    own = next((part.p for part in state.components if part.basis.pair == pair), mesh.q)
    soft = min(own.soft, mesh.q.soft)
    # Pψ has narrow ridges, but they need no more points however hard a core is.
    q = replace(mesh.q, top=1.2 * mesh.q.top, stretch=mesh.q.stretch / 3).with_step(step)
    p = replace(own, soft=soft, top=max(own.top, q.top), stretch=own.stretch / 2).with_step(step)
    return lmax, basis, p, q


def expanded(state: State, pair: Pair, team: Team, stage: int = 0, lmax: int = 0) -> Component:
    """(E - H0)Ψ, normalised as the state is."""
    lmax, basis, p, q = fine_mesh(state, pair, stage, lmax)
    momenta = np.tile(p.points, q.size), np.repeat(q.points, p.size)
    permuted = permutation.in_channels(state, basis, *momenta, angle_count(lmax, stage), team)
    chi = state.in_basis(basis, p.points, q.points)
    chi += permuted.reshape(len(basis), q.size, p.size).swapaxes(0, 1)
    return Component(basis, p, q, state.energy, chi)


@dataclass(frozen=True)
class Waves:
    """ψ and Ψ in the Jacobi momenta of one pair, as [q, channel, p] with the measure."""

    basis: Basis
    p: Grid
    q: Grid
    psi: Array
    Psi: Array
    acts: Array
    """For each channel, whether the pair's force acts in it. Elsewhere ψ is zero."""

    @classmethod
    def of(cls, state: State, full: Component) -> "Waves":
        basis, p, q = full.basis, full.p, full.q
        own = {c for other in state.mesh.bases if other.pair == basis.pair for c in other.channels}
        psi = with_measure(full, state.in_basis(basis, p.points, q.points))
        acts = np.array([channel in own for channel in basis.channels])
        return cls(basis, p, q, psi, with_measure(full), acts)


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
