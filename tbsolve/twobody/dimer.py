"""The two-body facts of a potential, from a mesh of their own."""

from dataclasses import dataclass

import numpy as np

from tbsolve.numerics.arrays import Array
from tbsolve.numerics.grid import Grid
from tbsolve.twobody.interaction import Interaction
from tbsolve.twobody.local import LocalInteraction
from tbsolve.twobody.spectrum import diagonalised, lowest_level

# A scattering length above this many ranges cannot be told from infinity.
_UNITARY = 1e10


@dataclass(frozen=True)
class Dimer:
    energy: float | None
    scattering_length: float
    effective_range: float
    momenta: Array
    tail: Array
    """The share of a pair's kinetic energy above each of `momenta`."""

    @property
    def threshold(self) -> float:
        return self.energy or 0.0

    def cutoff(self, share: float) -> float:
        """The momentum above which the pair has this share of its kinetic energy."""
        return float(np.exp(np.interp(-np.log(share), -np.log(self.tail), np.log(self.momenta))))


def solve_dimer(interaction: Interaction, lmax: int | None) -> Dimer:
    k = interaction.momentum
    top = 1e5 * max(k, interaction.knee if interaction.stretch else k)

    def mesh(soft: float) -> Grid:
        return Grid(0, soft, top, interaction.stretch, interaction.knee).with_step(0.085)

    grid = mesh(0.01 * k)
    V = interaction.matrices(grid, np.array([0]))[0]
    a, r_eff = _low_energy_parameters(grid, V)
    if 0 < 1 / a < 3 * grid.soft and a * k < _UNITARY:
        grid = mesh(0.3 / a)
        V = interaction.matrices(grid, np.array([0]))[0]
    # A local potential binds no wave more deeply than l = 0.
    higher = np.arange(2, 0 if isinstance(interaction, LocalInteraction) else (lmax or 0) + 1, 2)
    blocks = [V, *(interaction.matrices(grid, higher) if len(higher) else ())]
    energy = min(_bound_level(block, grid) for block in blocks)
    a = a if abs(a) * k < _UNITARY else np.inf
    # At infinite a the mesh was not adapted, and its level near 0 is a rounding error.
    bound = energy < -((k / (_UNITARY if a < np.inf else 1e6)) ** 2)
    return Dimer(energy if bound else None, a, r_eff, grid.points, _tail(grid, V, energy, k))


def _bound_level(V: Array, grid: Grid) -> float:
    """The lowest level, or 0 if none is bound."""
    p = grid.points
    if np.linalg.eigvalsh(V / np.outer(p, p))[0] > -1:
        return 0.0
    shift = np.sqrt(grid.soft * grid.top) ** 2
    for _ in range(8):
        energy = lowest_level(diagonalised(V, p, shift)[0], shift)
        if shift < 1e3 * abs(energy) < 1e3 * shift:
            break
        shift = max(10 * abs(energy), 1e-12 * shift)
    return min(energy, 0.0)


def _half_shell(grid: Grid, V: Array, energy: float) -> Array:
    """t(p, 0; E) from the Lippmann–Schwinger equation t = V + V G0 t."""
    at_zero = grid.interpolation(np.zeros(1))[0] / grid.measure
    d = np.sqrt(grid.points**2 - energy)
    t = d * np.linalg.solve(np.eye(grid.size) + V / np.outer(d, d), V @ at_zero / d)
    return t / grid.measure


def _low_energy_parameters(grid: Grid, V: Array) -> tuple[float, float]:
    """a = (π/2) t(0, 0; 0). With f = t(p, 0; 0)/t(0, 0; 0) ≈ 1 + f₂p², Bethe's integral is

    r_eff = (4/π) ∫ dp (1 - f²)/p² + 4 f₂/a.
    """
    p, t = grid.points, _half_shell(grid, V, 0.0)
    at_zero = grid.interpolation(np.zeros(1))[0]
    a = float(np.pi / 2 * at_zero @ t)
    f = t / (at_zero @ t)
    f2 = at_zero @ ((f - 1) / p**2)
    return a, float(4 / np.pi * (grid.weights @ ((1 - f**2) / p**2) + 1 / grid.top) + 4 * f2 / a)


def _tail(grid: Grid, V: Array, dimer_energy: float, k: float) -> Array:
    energy = 1.5 * dimer_energy - 0.1 * k**2
    p = grid.points
    kinetic = (p * grid.measure * _half_shell(grid, V, energy) / (p**2 - energy)) ** 2
    tail = np.cumsum(kinetic[::-1])[::-1]
    return tail / tail[0] + 1e-300
