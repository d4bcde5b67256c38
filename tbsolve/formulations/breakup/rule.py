"""The spectator's momenta above breakup.

All components share s = √(ħ²/2μ) q, so that they have the threshold s² = E at one place. χ has a
square root there, but is analytic in the angle of s = √E sin α below it, and in κ = √(s² - E)
above it. So the rule has Gauss panels in these two.
"""

from dataclasses import dataclass
from functools import cached_property
from math import pi, sqrt

import numpy as np

from tbsolve.numerics.arrays import Array
from tbsolve.numerics.grid import Grid, Rule
from tbsolve.numerics.quadrature import gauss_panels
from tbsolve.numerics.singular import cardinal


@dataclass(frozen=True)
class BreakupRule:
    energy: float
    angle_edges: tuple[float, ...]
    """Of the panels in α, from 0 to π/2."""
    kappa_map: Grid
    """Above the threshold the panels are in this grid's u(κ)."""
    u_edges: tuple[float, ...]
    order: int
    """The points in each panel."""
    dimers: tuple[float, ...]
    """The energies of those that get a row of their own, at κ² = -E2."""

    @cached_property
    def angles(self) -> tuple[Array, Array]:
        """α and its weights. These are the first rows."""
        return gauss_panels(np.array(self.angle_edges), self.order)

    @cached_property
    def _u(self) -> tuple[Array, Array]:
        return gauss_panels(np.array(self.u_edges), self.order)

    def for_spectator(self, kinetic: float) -> Rule:
        """In q, for a spectator with the energy kinetic·q²."""
        (alpha, w_alpha), (u, w_u), root = self.angles, self._u, sqrt(self.energy)
        kappa = self.kappa_map.momentum_at(u)
        above = np.hypot(kappa, root)
        s = np.concatenate([root * np.sin(alpha), above])
        ds = np.concatenate(
            [root * np.cos(alpha) * w_alpha, kappa / above * w_u / self.kappa_map.du_dp(kappa)]
        )
        marks, unit = np.sqrt(self.energy - np.array(self.dimers)), sqrt(kinetic)
        measure = np.concatenate([np.ones(len(marks)), np.sqrt(ds / unit) * s / unit])
        s = np.concatenate([marks, s])
        order = np.argsort(s, kind="stable")
        # Gauss points are π/2 times sparser in a panel's middle than on average.
        step = pi / 2 * max(np.diff(self.u_edges)) / self.order
        spacing = step / self.kappa_map.du_dp(np.hypot(s[order], root))
        return Rule(
            s[order] / unit, spacing / unit, measure[order], np.argsort(order)[: len(marks)]
        )

    def missed_at_poles(self) -> Array:
        """(principal value - sum)/π of ∫ du/(u0 - u), at each dimer's pole."""
        (u, w), u0 = self._u, self.kappa_map.u(np.sqrt(-np.array(self.dimers)))
        return (np.log(u0 / (self.u_edges[-1] - u0)) - (1 / (u0[:, None] - u)) @ w) / pi

    def interpolation(self, alpha: Array) -> Array:
        """The matrix that takes a function from the rows below the threshold to these angles."""
        edges = np.array(self.angle_edges)
        panel = np.searchsorted(edges[1:-1], alpha)
        t = 2 * (alpha - edges[panel]) / np.diff(edges)[panel] - 1
        matrix = np.zeros((len(alpha), len(edges) - 1, self.order))
        matrix[np.arange(len(alpha)), panel] = cardinal(t, self.order)
        return matrix.reshape(len(alpha), -1)
