"""Momentum meshes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

import numpy as np

from tbsolve.numerics import stencils
from tbsolve.numerics.arrays import Array


@dataclass(frozen=True)
class Grid:
    """Momenta at half-integer steps of u(p) = asinh(p/soft) + stretch·p/√(p² + knee²).

    The mesh is uniform below `soft` and geometric above it. `stretch` adds points below
    `knee`, where hard cores and deep wells make functions oscillate. Since u is odd, the
    trapezoid rule converges exponentially for even functions.
    """

    size: int
    soft: float
    top: float
    stretch: float = 0.0
    knee: float = 1.0

    @classmethod
    def restored(cls, fields: Array) -> "Grid":
        """From its five fields as one array."""
        return cls(int(fields[0]), *map(float, fields[1:]))

    def u(self, p: Array | float) -> Array:
        u = np.arcsinh(p / self.soft)
        return u + self.stretch * p / np.sqrt(p * p + self.knee**2) if self.stretch else u

    def du_dp(self, p: Array) -> Array:
        bump = self.stretch * self.knee**2 / np.hypot(p, self.knee) ** 3
        return 1 / np.hypot(p, self.soft) + bump

    def momentum_at(self, u: Array) -> Array:
        known = self.soft * np.sinh(np.linspace(0, np.arcsinh(self.top / self.soft) + 1, 400))
        p = np.interp(u, self.u(known), known)
        for _ in range(4):
            p = p - (self.u(p) - u) / self.du_dp(p)
        return p

    def with_step(self, step: float) -> "Grid":
        """The same map with as many points as this step in u needs."""
        return replace(self, size=max(ceil(float(self.u(self.top)) / step), stencils.WIDTH))

    @cached_property
    def step(self) -> float:
        return float(self.u(self.top)) / self.size

    @cached_property
    def points(self) -> Array:
        return self.momentum_at((np.arange(self.size) + 0.5) * self.step)

    @cached_property
    def weights(self) -> Array:
        """For ∫dp; also the distance between neighbouring points."""
        return self.step / self.du_dp(self.points)

    @cached_property
    def measure(self) -> Array:
        """√(w p²): it turns ∫p²dp f g into a dot product."""
        return np.sqrt(self.weights) * self.points

    def locate(self, p: Array) -> tuple[Array, Array]:
        """As `stencils.locate`, with momenta above the top moved down to it."""
        return stencils.locate(self.u(np.minimum(p, self.top)) / self.step)

    def interpolation(self, p: Array, odd: bool = False) -> Array:
        """The matrix that takes an even or odd function from the mesh to p; zero above the top."""
        cell, offset = self.locate(p)
        matrix = np.zeros((len(p), self.size + stencils.WIDTH))
        inside = p <= self.top
        for k, weight in enumerate(stencils.lagrange(offset)):
            matrix[np.arange(len(p)), cell + k] = weight * inside
        return stencils.folded(matrix, -1 if odd else 1)

    def at_zero(self) -> Array:
        """The weights that extrapolate an even function to p = 0."""
        return self.interpolation(np.zeros(1))[0]

    def evaluate(self, values: Array, p: Array, odd: bool = False) -> Array:
        """interpolation(p) @ values, without the matrix."""
        cell, offset = self.locate(p)
        table = stencils.padded(values, -1 if odd else 1)
        weights = stencils.lagrange(offset)
        return sum(w * table[..., cell + k] for k, w in enumerate(weights)) * (p <= self.top)


@dataclass(frozen=True, eq=False)
class Rule:
    """Momenta for sums, but not for interpolation."""

    points: Array
    weights: Array
    """The distance between neighbouring points."""
    measure: Array
    marks: Array
    """The places of the points that stand for δ(p - p0)/p0², and so have the measure 1."""

    @classmethod
    def marked(cls, grid: Grid, momenta: Sequence[float]) -> "Rule":
        """A grid's points, and one more at each of these momenta."""
        points = np.concatenate([momenta, grid.points])
        order = np.argsort(points)
        measure = np.concatenate([np.ones(len(momenta)), grid.measure])[order]
        spacing = grid.step / grid.du_dp(points[order])
        return cls(points[order], spacing, measure, np.argsort(order)[: len(momenta)])

    @property
    def size(self) -> int:
        return len(self.points)
