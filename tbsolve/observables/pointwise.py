"""The wave function at any momenta, for the methods of a result."""

import numpy as np

from tbsolve.errors import InputError
from tbsolve.formulations.solution import Solution
from tbsolve.numerics.angular import associated_legendre
from tbsolve.numerics.arrays import Array
from tbsolve.observables.amplitudes import Amplitudes
from tbsolve.observables.channels import permutation
from tbsolve.observables.channels.expansion import angle_count, fine_mesh
from tbsolve.runtime.parallel import Team
from tbsolve.system.channels import Basis, Channel, central
from tbsolve.system.particles import Pair


class Pointwise:
    """`full` chooses Ψ over the Faddeev component ψ. Momenta are flat arrays of one length."""

    def __init__(self, solution: Solution) -> None:
        self.solution, self.state = solution, solution.state
        self.system = self.state.mesh.system

    def _g0(self, pair: Pair, p: Array, q: Array) -> Array:
        return 1 / (self.state.energy - pair.jacobi.free_energy(p, q))

    def in_channel(self, pair: Pair, full: bool, channel: Channel, p: Array, q: Array) -> Array:
        if not self.system.allows(pair, channel):
            raise InputError(f"the pair {pair.name} has no channel {tuple(channel)} in this state")
        component, values = self.state.component(pair), np.zeros(len(p))
        if component and channel in component.basis.channels:
            values += component.at(component.basis.channels.index(channel), p, q)
        if full and len(p):
            channel = channel._replace(l=int(channel.l), lambda_=int(channel.lambda_))
            basis = Basis(pair, (channel,), (central(channel.wave),))
            lmax = max(channel.l, fine_mesh(self.state, pair, stage=0)[0])
            angles = angle_count(lmax, stage=3)
            permuted = permutation.in_channels(self.state, basis, p, q, angles, Team())
            values += self._g0(pair, p, q) * permuted[0]
        return values

    def at_angle(self, pair: Pair, full: bool, p: Array, q: Array, x: Array) -> Array:
        """Σ_l [Y_l(p̂) Y_l(q̂)]₀ f_l(p, q), where that is (-1)^l √(2l+1) P_l(x)/4π."""
        component, values = self.state.component(pair), np.zeros(len(p))
        if component:
            N = associated_legendre(int(component.basis.l.max()), 0, -x, x)
            for n, l in enumerate(component.basis.l):
                values += N[l] * component.at(n, p, q)
        if full and len(p):
            values += self._g0(pair, p, q) * permutation.at_angle(self.state, pair, p, q, x, Team())
        return values / (4 * np.pi)

    def amplitude(self, l: int, q: Array) -> Array:
        component, interaction = self.state.components[0], self.solution.interactions[0].separable
        if interaction is None:
            raise InputError("only a separable potential has spectator amplitudes")
        if not self.system.is_bosons or interaction.rank > 1:
            raise InputError("F_l is for three identical bosons and the rank 1; use psi_channel")
        if l > self.state.mesh.lmax:
            raise InputError(f"l = {l} is above lmax = {self.state.mesh.lmax}")
        return Amplitudes(component, interaction)(q)[l // 2]
