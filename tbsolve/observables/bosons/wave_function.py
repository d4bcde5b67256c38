"""The Faddeev component ψ and the full wave function Ψ = (1 + P)ψ at any momenta.

Functions of x carry a factor 4π here: f(x) = Σ_l √(2l+1) P_l(x) f_l, so that the norm is
∫p²dp ∫q²dq ∫₀¹dx f² = Σ_l ∫p²dp ∫q²dq f_l².
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from tbsolve.formulations.state import Component
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.grid import Grid
from tbsolve.numerics.quadrature import even_legendre, gauss
from tbsolve.numerics.surface import Surface, Volume
from tbsolve.runtime.parallel import Team
from tbsolve.system.jacobi import permuted


def forward_rule(channels: int) -> tuple[Array, Array]:
    """A rule on (0, 1) that projects on so many waves, and is dense where Ψ peaks: at x = 1."""
    y, weights = gauss(3 * channels // 2 + 14)
    theta = np.pi / 2 * y * (0.3 + 0.7 * y)
    return np.cos(theta), weights * np.sin(theta) * np.pi / 2 * (0.3 + 1.4 * y)


class WaveFunction:
    """Each level of refinement has more waves of Ψ, and finer meshes for it."""

    def __init__(self, state: Component, level: int = 0) -> None:
        self.state, self.fineness = state, 1.4**level
        # Ψ has waves far beyond those of ψ: next to a 1/r origin their weights fall as l⁻⁶.
        self.channels = max(round(33 * 1.8**level), state.channels)

    @cached_property
    def _chi(self) -> Volume:
        state = self.state
        surface = Surface(state.p, max(48, 2 * state.channels))
        return Volume(surface, state.q, even_legendre(state.channels, surface.x) @ self.state.chi)

    def component(self, p: Array, q: Array, x: Array) -> Array:
        """4π ψ(p, q, x)"""
        p, q, x = np.broadcast_arrays(p, q, x)
        return self.state.g0(p, q) * self._chi(p, q, np.arccos(np.abs(x)))

    def _permuted(self, p: Array, q: Array, x: Array) -> Array:
        """4π Pψ. H0 is the same for all three pairs, and so is G0."""
        return self.state.g0(p, q) * (
            self._chi(*permuted(p, q, x)) + self._chi(*permuted(p, q, -x))
        )

    def full(self, p: Array, q: Array, x: Array) -> Array:
        """4π Ψ(p, q, x) = ψ(p, q, x) + ψ(π̃1⁺, π̃2⁺, x⁺) + ψ(π̃1⁻, π̃2⁻, x⁻)"""
        return self.component(p, q, x) + self._permuted(p, q, x)

    def component_waves(self, p: Array, q: Array) -> Array:
        """ψ_l on a product mesh, as [q, l, p]."""
        return self.state.on(p, q) * self.state.g0(p, q[:, None, None])

    def full_on(self, p: Array, q: Array, x: Array, team: Team) -> Array:
        """4π Ψ on a product mesh, as [q, x, p]."""
        values = even_legendre(self.state.channels, x) @ self.component_waves(p, q)
        _ = self._chi  # built once, before the threads need it
        rows = team.share(
            lambda part: self._permuted(p, q[part, None, None], x[:, None]), len(q), 2
        )
        values += np.concatenate(rows)
        return values

    def grids(self, step: float) -> tuple[Grid, Grid]:
        """Meshes for Ψ. They are finer than the solver's, since Pψ has narrow ridges."""
        p, q = self.state.p, self.state.q
        # Those ridges need no more points, however hard the core is.
        p = replace(p, soft=min(p.soft, q.soft), top=1.2 * p.top, stretch=p.stretch / 3)
        q = replace(q, soft=p.soft, top=1.2 * q.top, stretch=q.stretch / 3)
        return p.with_step(step / self.fineness), q.with_step(step / self.fineness)
