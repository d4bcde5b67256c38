"""A perimetric mesh, and a wave function on it."""

from dataclasses import dataclass
from functools import cached_property
from math import pi

import numpy as np

from tbsolve.formulations.perimetric.axis import Axis
from tbsolve.numerics.arrays import Array
from tbsolve.system.particles import System
from tbsolve.twobody.interaction import Interaction

VOLUME = 16 * pi**2
"""d³r d³ρ = VOLUME · r0 r1 r2 du0 du1 du2"""
# Points that are interpolated at once, each with a plane of partial sums.
_BATCH = 256


def sides(u: Array | list[Array]) -> list[Array]:
    return [u[1] + u[2], u[2] + u[0], u[0] + u[1]]


@dataclass(frozen=True)
class PerimetricMesh:
    system: System
    axes: tuple[Axis, ...]
    """One for each of the system's slots."""

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    @property
    def u(self) -> list[Array]:
        """They broadcast to the whole mesh."""
        return list(np.ix_(*(axis.points for axis in self.axes)))

    def __str__(self) -> str:
        return " × ".join(map(str, self.sizes)) + " points"


@dataclass(frozen=True)
class PerimetricState:
    """Ψ on the whole mesh, with ∫d³r d³ρ Ψ² = 1. Energies are in the system's unit."""

    mesh: PerimetricMesh
    Psi: Array
    energy: float
    V: float
    W: float
    """The pair forces' and the three-body force's parts of the energy."""

    @cached_property
    def probability(self) -> Array:
        """Of each point."""
        w0, w1, w2 = np.ix_(*(axis.weights for axis in self.mesh.axes))
        r0, r1, r2 = sides(self.mesh.u)
        return (VOLUME * w0 * w1 * r2) * (w2 * r0) * r1 * self.Psi**2

    def on(self, u: list[Array]) -> Array:
        """Ψ on the product of other points."""
        values = self.Psi
        for axis, points in zip(self.mesh.axes, u, strict=True):
            values = np.tensordot(values, axis.interpolation(points), (0, 1))
        return values

    def at(self, u: Array) -> Array:
        """Ψ at the points u[axis, point]."""
        values = np.empty(u.shape[1])
        for first in range(0, len(values), _BATCH):
            part = slice(first, first + _BATCH)
            a, b, c = (axis.interpolation(u[n, part]) for n, axis in enumerate(self.mesh.axes))
            values[part] = np.einsum("njk,nj,nk->n", np.tensordot(a, self.Psi, 1), b, c)
        return values


@dataclass(frozen=True)
class PerimetricSolution:
    """What observables, figures and files need of a state in the coordinate formulation."""

    state: PerimetricState
    coarser: PerimetricState | None
    """On the mesh before; the differences are the errors of the observables."""
    interactions: dict[str, Interaction]
    """By the name of the pair."""
