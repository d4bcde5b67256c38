"""A pair's bound levels, scattering length and effective range, each with its own error."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from math import inf, nan, sqrt

import numpy as np

from tbsolve.numerics.arrays import Array
from tbsolve.numerics.breaks import BrokenRule
from tbsolve.numerics.grid import Grid
from tbsolve.numerics.panels import ORDER, Panels, fit_panels
from tbsolve.numerics.quadrature import gauss_panels
from tbsolve.system.channels import Block
from tbsolve.twobody.interaction import Interaction
from tbsolve.twobody.local import LocalTerm
from tbsolve.twobody.radial import GroundState, Value, ZeroEnergy, with_barrier
from tbsolve.twobody.roughness import unresolved_energy
from tbsolve.twobody.spectrum import Spectrum
from tbsolve.twobody.term import Radial

# A scattering length above this many ranges counts as infinite; arbitrary.
_UNITARY = 1e10
# The step of the two-body mesh, and its highest momentum in inverse ranges; arbitrary.
_STEP, _TOP = 0.085, 1e5
# The least error of 1/a in inverse ranges, from rounding and from a steep edge in p; arbitrary.
_ROUNDING, _AT_BREAKS = 1e-13, 2e-7
# A mesh this much coarser picks the blocks with this fraction of a binding attraction; arbitrary.
_SCREENING, _NEARLY_BOUND = 3.0, 0.3
# The stage of Coulomb's fade; derived from cuts.py: there a dimer's density is below rounding.
_DIMER_FADE = 18
_UNDEFINED = Value(nan, nan)
RIGID = 0.105
"""A dimer with a smaller Δr/⟨r⟩ makes a nearly rigid trimer; arbitrary, just above neon's 0.09."""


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
    """The fraction of a pair's kinetic energy above each of `momenta`."""
    shape: Panels | None = None
    """For a local potential, u(r) of the dimer, or else at zero energy."""
    shares: tuple[float, ...] = (1.0,)
    """The probability of each of the block's waves in the dimer."""

    @property
    def threshold(self) -> float:
        return self.energy or 0.0

    def cutoff(self, fraction: float) -> float:
        """The momentum above which the pair has this fraction of its kinetic energy."""
        return float(np.exp(np.interp(-np.log(fraction), -np.log(self.tail), np.log(self.momenta))))

    def roughness(self, interaction: Interaction, grid: Grid, kappa: float) -> float | None:
        """The typical erratic error on this grid for a trimer with the binding momentum kappa."""
        if interaction.hints.breaks:
            return None
        size, shape = 2 / interaction.momentum + 1 / kappa, self.shape
        parts = interaction.radial_parts()
        return max((unresolved_energy(rV, shape, size, grid) for rV in parts if shape), default=0)


def solve_dimer(interaction: Interaction, blocks: Sequence[Block]) -> Dimer:
    """The lowest level in these blocks, and the scattering of the most attractive s wave."""
    if interaction.is_charged:
        return _charged_dimer(interaction, blocks[:1] if interaction.is_radial else blocks)
    if interaction.local:
        return _local_dimer(interaction.local, blocks[0])
    return _momentum_dimer(interaction, blocks)


def bound_levels(
    interaction: Interaction, blocks: Sequence[Block], lowest: Dimer
) -> list[tuple[float, Block]]:
    """The energy and block of each, ascending. They are less accurate than `lowest`."""
    if lowest.energy is None:
        return []
    if interaction.is_charged:
        interaction = interaction.faded(-lowest.energy / 30, _DIMER_FADE)
    k = interaction.momentum
    levels: list[tuple[float, Block]] = []
    if interaction.is_radial:  # each wave binds less than the one before
        groups = [[block] for block in blocks]
    else:
        groups = [_candidates(interaction, blocks)]
    rule = interaction.rule(_mesh(interaction, min(1e-3 * k, 0.3 * sqrt(-lowest.energy)), 1.2))
    for group in groups:
        count = len(levels)
        for block, V in zip(group, interaction.blocks(rule, group), strict=True):
            energies = Spectrum.of(V, rule.points, -2 * lowest.energy).energies
            levels += [(float(energy), block) for energy in energies if energy < 0]
        if len(levels) == count:
            break
    return sorted(levels)


def spread(term: LocalTerm | None) -> float:
    """Δr/⟨r⟩ of a local force's dimer, or 1. The smaller, the more waves a trimer needs."""
    if term is None:
        return 1.0
    dimer = _local_dimer(term, Block((0,)))
    if dimer.energy is None or dimer.shape is None:
        return 1.0
    r, w = gauss_panels(dimer.shape.edges, ORDER)
    density = w * dimer.shape(r) ** 2
    return sqrt(density @ r**2 / (density @ r) ** 2 - 1)


@lru_cache(maxsize=8)
def _local_dimer(term: LocalTerm, block: Block) -> Dimer:
    """A local potential binds no wave more deeply than the lowest."""
    reach, (l,) = 1 / term.momentum, block.ls
    rV = with_barrier(term.rV, reach, l) if l else term.rV
    zero = ZeroEnergy(rV, reach)
    inverse_a, r_eff = (_UNDEFINED, _UNDEFINED) if l else zero.parameters()
    a = _length(inverse_a, term.momentum)
    if r_eff.error == inf:  # it diverges for a tail of 1/r⁵ or longer
        r_eff = Value(inf, inf)
    energy, shape = Value(0.0, 0.0), zero.shape()
    # At infinite a the last level lies on the threshold.
    if zero.levels > (a.value == inf and inverse_a.value > 0):
        shallow = zero.levels == 1 and 0 < inverse_a.value < 1 / reach
        ground = GroundState(rV, reach, inverse_a.value if shallow else 1 / reach)
        energy, shape = ground.energy, ground.shape()
    faded = Interaction([term.faded(-energy.value) if energy.value else term])
    tail = _tail(faded, _mesh(faded, 0.1 * faded.momentum), [block], energy.value)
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


def _charged_dimer(charged: Interaction, blocks: Sequence[Block]) -> Dimer:
    """The scattering parameters are those without Coulomb.

    The tail is faded for a guess of the binding energy, until the level found is as deep as that.
    """
    short = charged.without_coulomb
    own = short.own_blocks(blocks) if short else []
    plain = solve_dimer(short, own) if short and own else None
    binding = (min(charged.coulomb, 0) / 2) ** 2 - (plain.threshold if plain else 0)
    faded = charged.faded(binding or charged.momentum**2)
    tail = _tail(
        faded, _mesh(faded, 0.1 * faded.momentum), [plain.block if plain else blocks[0]], 0
    )
    dimer = Dimer(None, blocks[0], nan, nan, (0, nan, nan), *tail)
    dimer = replace(plain, energy=None, momenta=tail[0], tail=tail[1]) if plain else dimer
    while binding:
        faded = charged.faded(binding, _DIMER_FADE)
        if faded.is_radial:
            found = _local_dimer(_as_one_term(faded), blocks[0])
        else:
            found = _momentum_dimer(faded, blocks, sqrt(binding))
        if not found.energy:
            break
        if -found.energy > binding / 2:
            errors = (found.errors[0], *dimer.errors[1:])
            dimer = replace(dimer, energy=found.energy, errors=errors, shares=found.shares)
            return replace(dimer, block=found.block)
        binding = -found.energy
    return dimer


def _as_one_term(radial: Interaction) -> LocalTerm:
    edges = np.unique(np.concatenate([t.rV.edges for t in radial.terms if isinstance(t, Radial)]))
    return LocalTerm(fit_panels(lambda r: r * radial(r), edges, np.inf), 1 / radial.momentum)


def _candidates(interaction: Interaction, blocks: Sequence[Block]) -> list[Block]:
    """The lowest wave that attracts most, then the others that are not far from binding."""
    lowest = [block for block in blocks if block.ls[0] == blocks[0].ls[0]]
    if len(blocks) == 1:
        return lowest
    rule = interaction.rule(_mesh(interaction, 0.05 * interaction.momentum, _SCREENING))
    strengths = {
        block: _binding_strength(V, rule.points)
        for block, V in zip(blocks, interaction.blocks(rule, blocks), strict=True)
    }
    first = max(lowest, key=strengths.__getitem__)
    return [
        first,
        *(block for block in blocks if block != first and strengths[block] > _NEARLY_BOUND),
    ]


def _momentum_dimer(interaction: Interaction, blocks: Sequence[Block], kappa: float = inf) -> Dimer:
    """The errors are the changes from a coarser and shorter mesh. `kappa` is a guess."""
    k, candidates = interaction.momentum, _candidates(interaction, blocks)

    def on_mesh(
        soft: float, coarseness: float, blocks: Sequence[Block]
    ) -> tuple[Array, list[Array]]:
        grid = _mesh(interaction, soft, coarseness)
        rule = interaction.rule(grid)
        V = [interaction.blocks(rule, [block])[0] for block in blocks]
        levels, shares = zip(*(_bound_level(b, rule.points, k * k) for b in V), strict=True)
        low = (nan, nan) if blocks[0].ls[0] else _low_energy_parameters(rule, V[0], grid.top)
        return np.array([*low, *levels]), list(shares)

    soft = min(0.01 * k, 0.3 * kappa)
    fine, shares = on_mesh(soft, 1, candidates)
    if k / _UNITARY < fine[0] < 3 * soft:
        soft = 0.3 * fine[0]
        fine, shares = on_mesh(soft, 1, candidates)
    deepest = int(fine[2:].argmin())
    # A slope at p = 0, which the rules do not expect, shows in a change of their first points.
    coarse = on_mesh(3 * soft, 1.4, [candidates[n] for n in sorted({0, deepest})])[0]
    energy, rounding = (
        float(fine[2 + deepest]),
        _AT_BREAKS if interaction.hints.breaks else _ROUNDING,
    )
    a = _length(Value(fine[0], abs(fine[0] - coarse[0]) + rounding * k), k)
    # At infinite a the mesh was not adapted, and its level near 0 is a rounding error.
    bound = energy < -((k / (1e6 if a.value == inf else _UNITARY)) ** 2)
    errors = (
        abs(energy - coarse[-1]) + rounding * (k * sqrt(-energy) - energy),
        a.error,
        abs(fine[1] - coarse[1]) + 1e4 * _ROUNDING / k,
    )
    acting = next((block for block in blocks if interaction.acts_in([block])), blocks[0])
    lowest = [block for block in blocks if block.ls[0] == acting.ls[0]]
    tail = _tail(interaction, _mesh(interaction, max(soft, k / 10)), lowest, energy)
    parts = interaction.radial_parts()
    return Dimer(
        energy if bound else None,
        candidates[deepest],
        a.value,
        float(fine[1]),
        errors,
        *tail,
        ZeroEnergy(parts[0], 1 / k).shape() if parts else None,
        tuple(shares[deepest].tolist()),
    )


def _binding_strength(V: Array, p: Array) -> float:
    """The factor by which the attraction exceeds what just binds."""
    p = np.resize(p, len(V))
    return -float(np.linalg.eigvalsh(V / np.outer(p, p))[0])


def _bound_level(V: Array, p: Array, shift: float) -> tuple[float, Array]:
    """The lowest level, or 0 if none is bound, and the fraction of each wave in it."""
    if _binding_strength(V, p) < 1:
        return 0.0, np.ones(1)
    for _ in range(8):
        spectrum = Spectrum.of(V, p, shift)
        energy = float(spectrum.energies[0])
        if shift < 1e3 * abs(energy) < 1e3 * shift:
            break
        shift = max(10 * abs(energy), 1e-12 * shift)
    vector = spectrum.vectors[:, spectrum.order[0]]
    return min(energy, 0.0), np.sum(vector.reshape(-1, len(p)) ** 2, axis=1)


def _scattered(p: Array, V: Array, energy: float, incoming: Array) -> Array:
    """t applied to a vector in the first wave, as [wave, p], from t = V + V G0 t."""
    d = np.resize(np.sqrt(p**2 - energy), len(V))
    t = d * np.linalg.solve(np.eye(len(d)) + V / np.outer(d, d), V[:, : len(p)] @ incoming / d)
    return t.reshape(-1, len(p))


def _half_shell(rule: Grid | BrokenRule, V: Array, energy: float) -> Array:
    """t_l0(p, 0; E)"""
    return _scattered(rule.points, V, energy, rule.at_zero() / rule.measure) / rule.measure


def _low_energy_parameters(rule: Grid | BrokenRule, V: Array, top: float) -> tuple[float, float]:
    """1/a with a = (π/2) t(0, 0; 0), and with f_l = t_l0(p, 0; 0)/t(0, 0; 0), f_0 ≈ 1 + c p²,

    r_eff = (4/π) ∫ dp (1 - Σ f_l²)/p² + 4 c/a,    which is Bethe's formula.
    """
    p, at_zero = rule.points, rule.at_zero()
    try:
        t = _half_shell(rule, V, 0.0)
    except np.linalg.LinAlgError:  # exactly at unitarity
        t = _half_shell(rule, V * (1 - 1e-14), 0.0)
    inverse_a = float(2 / np.pi / (at_zero @ t[0]))
    f = t / (at_zero @ t[0])
    c = at_zero @ ((f[0] - 1) / p**2)
    integral = rule.weights @ ((1 - np.sum(f**2, axis=0)) / p**2) + 1 / top
    return inverse_a, float(4 / np.pi * integral + 4 * c * inverse_a)


def _tail(
    interaction: Interaction, grid: Grid, blocks: Sequence[Block], dimer_energy: float
) -> tuple[Array, Array]:
    """The momenta, and the fraction of the kinetic energy above each when a slow pair scatters.

    The blocks have the same lowest l, and the largest fraction counts.
    """
    k, p, l = interaction.momentum, grid.points, blocks[0].ls[0]
    energy, tails = 1.5 * dimer_energy - 0.1 * k**2, []
    slow = (p / k) ** l * np.exp(-((3 * p / k) ** 2)) * grid.measure
    for V in interaction.blocks(grid, blocks):
        t = _scattered(p, V, energy, slow if l else grid.at_zero() / grid.measure)
        tail = np.cumsum(np.sum((p * t / (p**2 - energy)) ** 2, axis=0)[::-1])[::-1]
        tails.append(tail / (tail[0] or 1))
    return p, np.max(tails, axis=0) + 1e-300
