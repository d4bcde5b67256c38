"""The two-body factors of the kernel, on arrays [q, l, p] that carry the mesh's measure."""

from typing import Protocol

import numpy as np

from tbsolve.formulations.jacobi import SPECTATOR, partial_waves
from tbsolve.formulations.mesh import Mesh
from tbsolve.numerics.arrays import Array
from tbsolve.runtime.parallel import Team
from tbsolve.twobody.separable import SeparableInteraction
from tbsolve.twobody.spectrum import diagonalised, lowest_level


class Pair(Protocol):
    """z = E - ¾q² is the pair's energy in each row."""

    threshold: float
    """The dimer's energy on this mesh, or 0."""

    def g0(self, z: Array, power: int = 1) -> Array:
        """G0 or its square, as a factor."""

    def t_factors(self, z: Array) -> tuple[Array, Array]:
        """The inner and the outer factor, which hold all of t's dependence on the energy."""

    def t(self, y: Array, inner: Array) -> Array:
        """t y, but for the outer factor."""

    def v(self, y: Array) -> Array: ...


def pair_energy(energy: float, q: Array) -> Array:
    return (energy - SPECTATOR * q**2)[:, None, None]


class MatrixPair:
    """t = G0⁻¹ (z - H2)⁻¹ V: with H2 diagonalised, two products at any energy."""

    def __init__(self, V: Array, mesh: Mesh, shift: float, driver: str, team: Team) -> None:
        """V holds the waves with index rank, rank + size, …"""
        self.p, self.shift = mesh.p.points, shift

        def factors(block: Array) -> tuple[Array, ...]:
            mu, U = diagonalised(block, self.p, shift)
            return (mu, block @ U, U.T.copy()) if driver == "t" else (mu, block)

        shares = team.gather(team.map(factors, V))
        waves = [shares[n % team.size][n // team.size] for n in range(mesh.channels)]
        self.mu, *self.matrices = (np.array(part) for part in zip(*waves, strict=True))
        self.threshold = min(0.0, *(lowest_level(mu, shift) for mu in self.mu))

    def g0(self, z: Array, power: int = 1) -> Array:
        return (1 / (z - self.p**2)) ** power

    def t_factors(self, z: Array) -> tuple[Array, Array]:
        inner = self.mu[:, None] / ((z[:, 0] + self.shift) * self.mu[:, None] - 1)
        return inner.transpose(1, 0, 2), z - self.p**2

    def t(self, y: Array, inner: Array) -> Array:
        out = np.empty(y.shape)
        # Wave by wave, so that the intermediate result stays in the cache.
        for n, (into, back) in enumerate(zip(*self.matrices, strict=True)):
            levels = y[:, n] @ into
            levels *= inner[:, n]
            np.matmul(levels, back, out=out[:, n])
        return out

    def v(self, y: Array) -> Array:
        out = np.empty(y.shape)
        np.matmul(y.transpose(1, 0, 2), self.matrices[0], out=out.transpose(1, 0, 2))
        return out


class SeparablePair:
    """t_l = |g⟩ τ_l ⟨g| with 1/τ_l = 1/strength - ⟨g|G0|g⟩; the axis p has length 1."""

    def __init__(self, interaction: SeparableInteraction, mesh: Mesh, shift: float) -> None:
        waves, rule = partial_waves(mesh.channels), interaction.rule(mesh.p)
        self.p = rule.points
        g = interaction.form_factors(waves, self.p) * rule.measure
        # Form factors of high waves can be tiny or huge, depending on the unit of length.
        self.norms = np.maximum(np.abs(g).max(axis=1), 1e-300)
        self.g = g / self.norms[:, None]
        self.strengths = (interaction.strengths(waves) * self.norms**2)[:, None]
        binding = -self.strengths[:, 0] * (self.g**2 @ self.p**-2) > 1
        blocks = (
            s * np.outer(g, g)
            for s, g in zip(self.strengths[binding], self.g[binding], strict=True)
        )
        levels = [lowest_level(diagonalised(V, self.p, shift)[0], shift) for V in blocks]
        self.threshold = min([0.0, *levels])

    def g0(self, z: Array, power: int = 1) -> Array:
        # The floor keeps waves without a form factor finite.
        return ((1 / (z[:, 0] - self.p**2)) ** power @ (self.g**2 + 1e-100).T)[:, :, None]

    def t_factors(self, z: Array) -> tuple[Array, Array]:
        return self.strengths / (1 - self.strengths * self.g0(z)), np.ones(z.shape)

    def t(self, y: Array, inner: Array) -> Array:
        return inner * y

    def v(self, y: Array) -> Array:
        return self.strengths * y
