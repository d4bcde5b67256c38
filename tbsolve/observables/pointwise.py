"""The wave function at any momenta, for the methods of a result."""

from functools import cached_property

import numpy as np

from tbsolve.errors import InputError
from tbsolve.formulations.solution import Solution
from tbsolve.formulations.state import Component
from tbsolve.numerics.angular import associated_legendre
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.quadrature import even_legendre
from tbsolve.observables.bosons.amplitudes import Amplitudes
from tbsolve.observables.bosons.wave_function import WaveFunction, forward_rule
from tbsolve.observables.channels.expansion import expanded
from tbsolve.runtime.parallel import Team
from tbsolve.system.channels import Channel
from tbsolve.system.particles import Pair


class Pointwise:
    """`full` chooses Ψ over the Faddeev component ψ. Momenta are flat arrays of one length."""

    def __init__(self, solution: Solution) -> None:
        self.solution, self.state, self.system = (
            solution,
            solution.state,
            solution.state.mesh.system,
        )
        self._expansions: dict[Pair, Component] = {}

    @cached_property
    def _bosons(self) -> WaveFunction:
        return WaveFunction(self.state.components[0])

    def _component(self, pair: Pair, full: bool) -> Component | None:
        if not full:
            return next((c for c in self.state.components if c.basis.pair == pair), None)
        if pair not in self._expansions:
            self._expansions[pair] = expanded(self.state, pair, Team(), level=1)
        return self._expansions[pair]

    def in_channel(self, pair: Pair, full: bool, channel: Channel, p: Array, q: Array) -> Array:
        if not self.system.allows(pair, channel):
            raise InputError(f"the pair {pair.name} has no channel {tuple(channel)} in this state")
        if full and self.system.is_bosons:
            channels = channel.l // 2 + 1
            x, w_x = forward_rule(max(channels, self._bosons.channels))
            on_x = self._bosons.full(*(a.ravel() for a in np.broadcast_arrays(p, q, x[:, None])))
            return (w_x * even_legendre(channels, x)[:, -1]) @ on_x.reshape(len(x), -1)
        component = self._component(pair, full)
        if component and channel in component.basis.channels:
            return component.at(component.basis.channels.index(channel), p, q)
        if full:
            raise InputError(f"Ψ is known only up to l = {component and component.basis.l.max()}")
        return np.zeros(len(p))

    def at_angle(self, pair: Pair, full: bool, p: Array, q: Array, x: Array) -> Array:
        """Σ_l [Y_l(p̂) Y_l(q̂)]₀ f_l(p, q), where that is (-1)^l √(2l+1) P_l(x)/4π."""
        if self.system.is_bosons:
            return (self._bosons.full if full else self._bosons.component)(p, q, x) / (4 * np.pi)
        component, values = self._component(pair, full), np.zeros(len(p))
        if component:
            N = associated_legendre(int(component.basis.l.max()), 0, -x, x)
            for n, l in enumerate(component.basis.l):
                values += N[l] * component.at(n, p, q) / (4 * np.pi)
        return values

    def amplitude(self, l: int, q: Array) -> Array:
        component, interaction = self.state.components[0], self.solution.interactions[0].separable
        if interaction is None:
            raise InputError("only a separable potential has spectator amplitudes")
        if not self.system.is_bosons or interaction.rank > 1:
            raise InputError("F_l is for three identical bosons and the rank 1; use psi_channel")
        if l > self.state.mesh.lmax:
            raise InputError(f"l = {l} is above lmax = {self.state.mesh.lmax}")
        return Amplitudes(component, interaction)(q)[l // 2]
