"""The two-body facts of a potential, each with its own error."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, nan, sqrt

import numpy as np

from tbsolve.numerics.arrays import Array
from tbsolve.numerics.breaks import BrokenRule
from tbsolve.numerics.grid import Grid
from tbsolve.numerics.panels import ORDER, Panels
from tbsolve.numerics.quadrature import gauss_panels
from tbsolve.system.channels import Block
from tbsolve.twobody.interaction import Interaction, waves_of
from tbsolve.twobody.local import LocalInteraction
from tbsolve.twobody.radial import GroundState, Value, ZeroEnergy, with_barrier
from tbsolve.twobody.roughness import unresolved_energy
from tbsolve.twobody.separable import MomentumInteraction
from tbsolve.twobody.spectrum import diagonalised, lowest_level

# A scattering length above this many ranges cannot be told from infinity.
_UNITARY = 1e10
_STEP = 0.085
# In units of the inverse range.
_TOP = 1e5
# What rounding leaves in 1/a, in inverse ranges; a break is located only so well.
_ROUNDING, _AT_BREAKS = 1e-13, 3e-10
_UNDEFINED = Value(nan, nan)


@dataclass(frozen=True)
class Dimer:
    energy: float | None
    block: Block
    """Its waves."""
    scattering_length: float
    effective_range: float
    """Both are NaN if the pair has no s wave."""
    errors: tuple[float, float, float]
    """Of the energy and these two."""
    momenta: Array
    tail: Array
    """The share of a pair's kinetic energy above each of `momenta`."""
    shape: Panels | None = None
    """For a local potential, u(r) of the dimer, or else at zero energy."""

    @property
    def threshold(self) -> float:
        return self.energy or 0.0

    def cutoff(self, share: float) -> float:
        """The momentum above which the pair has this share of its kinetic energy."""
        return float(np.exp(np.interp(-np.log(share), -np.log(self.tail), np.log(self.momenta))))

    @property
    def spread(self) -> float:
        """The dimer's Δr/⟨r⟩. The smaller it is, the more partial waves a trimer needs."""
        if self.energy is None or self.shape is None:
            return 1.0
        r, w = gauss_panels(self.shape.edges, ORDER)
        density = w * self.shape(r) ** 2
        return sqrt(density @ r**2 / (density @ r) ** 2 - 1)

    def roughness(self, interaction: Interaction, grid: Grid, kappa: float) -> float | None:
        """The typical erratic error on this grid for a trimer with the binding momentum kappa."""
        if isinstance(interaction, MomentumInteraction):
            return None if interaction.breaks else 0.0
        assert isinstance(interaction, LocalInteraction) and self.shape
        size = 2 / interaction.momentum + 1 / kappa
        return unresolved_energy(interaction.rV, self.shape, size, grid)


def solve_dimer(interaction: Interaction, blocks: Sequence[Block]) -> Dimer:
    """The lowest level in these blocks; the scattering parameters are the first block's."""
    if isinstance(interaction, LocalInteraction):
        return _local_dimer(interaction, blocks[0])
    assert isinstance(interaction, MomentumInteraction)
    return _momentum_dimer(interaction, blocks)


def _local_dimer(interaction: LocalInteraction, block: Block) -> Dimer:
    """A local potential binds no wave more deeply than the lowest."""
    reach, (l,) = 1 / interaction.momentum, block.ls
    rV = with_barrier(interaction.rV, reach, l) if l else interaction.rV
    zero = ZeroEnergy(rV, reach)
    inverse_a, r_eff = (_UNDEFINED, _UNDEFINED) if l else zero.parameters()
    a = _length(inverse_a, interaction.momentum)
    if r_eff.error == inf:  # it diverges for a tail of 1/r⁵ or longer
        r_eff = Value(inf, inf)
    energy, shape = Value(0.0, 0.0), zero.shape()
    # At infinite a the last level lies on the threshold.
    if zero.levels > (a.value == inf and inverse_a.value > 0):
        shallow = zero.levels == 1 and 0 < inverse_a.value < 1 / reach
        ground = GroundState(rV, reach, inverse_a.value if shallow else 1 / reach)
        energy, shape = ground.energy, ground.shape()
    felt = interaction.felt(-energy.value) if energy.value else interaction
    tail = _tail(felt, _mesh(felt, 0.1 * felt.momentum), block, energy.value)
    errors = (energy.error, a.error, r_eff.error)
    return Dimer(energy.value or None, block, a.value, r_eff.value, errors, *tail, shape)


def _length(inverse: Value, momentum: float) -> Value:
    if abs(inverse.value) < momentum / _UNITARY:
        return Value(inf, 0.0)
    return Value(1 / inverse.value, inverse.error / inverse.value**2)


def _mesh(interaction: Interaction, soft: float, coarseness: float = 1.0) -> Grid:
    scale = max(interaction.momentum, interaction.knee if interaction.stretch else 0)
    top = _TOP * scale / coarseness**4
    return Grid(0, soft, top, interaction.stretch, interaction.knee).with_step(_STEP * coarseness)


def _momentum_dimer(interaction: MomentumInteraction, blocks: Sequence[Block]) -> Dimer:
    """The errors are the changes from a coarser and shorter mesh."""
    k = interaction.momentum

    def facts(soft: float, coarseness: float, blocks: Sequence[Block]) -> Array:
        grid = _mesh(interaction, soft, coarseness)
        rule = interaction.rule(grid)
        V = interaction.matrices(rule, waves_of(blocks))
        levels = [_bound_level(block, rule.points, soft * grid.top) for block in V]
        low = (nan, nan) if blocks[0].ls[0] else _low_energy_parameters(rule, V[0], grid.top)
        return np.array([*low, *levels])

    soft = 0.01 * k
    fine = facts(soft, 1, blocks)
    if k / _UNITARY < fine[0] < 3 * soft:
        soft = 0.3 * fine[0]
        fine = facts(soft, 1, blocks)
    deepest = int(fine[2:].argmin())
    # A slope at p = 0, which the rules do not expect, shows in a change of their first points.
    coarse = facts(3 * soft, 1.4, sorted({blocks[0], blocks[deepest]}))
    energy, rounding = float(fine[2 + deepest]), _AT_BREAKS if interaction.breaks else _ROUNDING
    a = _length(Value(fine[0], abs(fine[0] - coarse[0]) + rounding * k), k)
    # At infinite a the mesh was not adapted, and its level near 0 is a rounding error.
    bound = energy < -((k / (1e6 if a.value == inf else _UNITARY)) ** 2)
    errors = (
        abs(energy - coarse[-1]) + rounding * (k * sqrt(-energy) - energy),
        a.error,
        abs(fine[1] - coarse[1]) + 1e4 * _ROUNDING / k,
    )
    acting = next((block for block in blocks if interaction.acts_in([block])), blocks[0])
    tail = _tail(interaction, _mesh(interaction, soft), acting, energy)
    return Dimer(energy if bound else None, blocks[deepest], a.value, float(fine[1]), errors, *tail)


def _bound_level(V: Array, p: Array, shift: float) -> float:
    """The lowest level, or 0 if none is bound."""
    if np.linalg.eigvalsh(V / np.outer(p, p))[0] > -1:
        return 0.0
    for _ in range(8):
        energy = lowest_level(diagonalised(V, p, shift)[0], shift)
        if shift < 1e3 * abs(energy) < 1e3 * shift:
            break
        shift = max(10 * abs(energy), 1e-12 * shift)
    return min(energy, 0.0)


def _scattered(p: Array, V: Array, energy: float, incoming: Array) -> Array:
    """t applied to a vector, from the Lippmann–Schwinger equation t = V + V G0 t."""
    d = np.sqrt(p**2 - energy)
    return d * np.linalg.solve(np.eye(len(d)) + V / np.outer(d, d), V @ incoming / d)


def _half_shell(rule: Grid | BrokenRule, V: Array, energy: float) -> Array:
    """t(p, 0; E)"""
    return _scattered(rule.points, V, energy, rule.at_zero() / rule.measure) / rule.measure


def _low_energy_parameters(rule: Grid | BrokenRule, V: Array, top: float) -> tuple[float, float]:
    """1/a with a = (π/2) t(0, 0; 0), and with f = t(p, 0; 0)/t(0, 0; 0) ≈ 1 + f₂p² Bethe's

    r_eff = (4/π) ∫ dp (1 - f²)/p² + 4 f₂/a.
    """
    p, at_zero = rule.points, rule.at_zero()
    try:
        t = _half_shell(rule, V, 0.0)
    except np.linalg.LinAlgError:  # exactly at unitarity
        t = _half_shell(rule, V * (1 - 1e-14), 0.0)
    inverse_a = float(2 / np.pi / (at_zero @ t))
    f = t / (at_zero @ t)
    f2 = at_zero @ ((f - 1) / p**2)
    integral = rule.weights @ ((1 - f**2) / p**2) + 1 / top
    return inverse_a, float(4 / np.pi * integral + 4 * f2 * inverse_a)


def _tail(
    interaction: Interaction, grid: Grid, block: Block, dimer_energy: float
) -> tuple[Array, Array]:
    """The momenta, and the share of the kinetic energy above each when a slow pair scatters."""
    k, p, l = interaction.momentum, grid.points, block.ls[0]
    energy = 1.5 * dimer_energy - 0.1 * k**2
    slow = (p / k) ** l * np.exp(-((3 * p / k) ** 2)) * grid.measure
    incoming = slow if l else grid.at_zero() / grid.measure
    t = _scattered(p, interaction.blocks(grid, [block])[0], energy, incoming)
    tail = np.cumsum(((p * t / (p**2 - energy)) ** 2)[::-1])[::-1]
    return p, tail / tail[0] + 1e-300
