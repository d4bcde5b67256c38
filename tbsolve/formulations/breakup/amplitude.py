"""The breakup amplitude, which is (1 + P)χ where H0 = E."""

from dataclasses import dataclass
from math import pi, sqrt

import numpy as np

from tbsolve.formulations.breakup.rule import BreakupRule
from tbsolve.formulations.breakup.weights import with_recoil
from tbsolve.numerics.arrays import Array, times_real
from tbsolve.numerics.quadrature import gauss_panels
from tbsolve.runtime.parallel import Team
from tbsolve.system.channels import Basis
from tbsolve.system.particles import System
from tbsolve.system.recoupling import Link, Side, links


@dataclass(frozen=True)
class BreakupAmplitude:
    """For each incoming channel, normalised so that the probability of breakup is

    Σ_components ⟨A|δ(E - H0) (1 + P)|A⟩.

    A is 2π √(μ q0/ħ²) √copies χ, for outgoing waves and the incoming state V φ δ(q - q0)/q0²
    divided by the root of its own copies.
    """

    system: System
    bases: tuple[Basis, ...]
    rule: BreakupRule
    values: tuple[Array, ...]
    """Each component's A as [incoming, α, channel], on the rule's angles."""

    def at(self, component: int, alpha: Array) -> Array:
        """A as [incoming, α, channel], where the spectator has the energy E sin²α."""
        return self.rule.interpolation(alpha) @ self.values[component]

    def probabilities(self, team: Team) -> Array:
        """⟨A_i|δ(E - H0) (1 + P)|A_j⟩, whose diagonal has the probabilities of breakup.

        It should be 1 - S†S. As S does not enter, that is a test.
        """
        (alpha, weights), energy = self.rule.angles, self.rule.energy
        volume = weights * energy**2 * np.sin(2 * alpha) ** 2 / 8
        direct = sum(
            np.einsum("iac,a,jac->ij", A.conj(), volume / np.prod(basis.pair.jacobi) ** 1.5, A)
            for basis, A in zip(self.bases, self.values, strict=True)
        )
        own = links(self.system, self.bases, self.bases)[team.rank :: team.size]
        return direct + team.sum(sum(team.map(self._crossed, own), np.zeros_like(direct)))

    def _crossed(self, link: Link) -> Array:
        """One term of ⟨A|δ(E - H0) P|A⟩. The δ fixes x, and leaves a rectangle in α and α'."""
        crossing, energy = with_recoil(link.into.crossing), self.rule.energy
        alpha, alpha_prime, weights = self._rectangle(crossing.angle)
        top, top_prime = (sqrt(energy / one.spectator) for one in (crossing, crossing.mirrored))
        q, q_prime = top * np.sin(alpha), top_prime * np.sin(alpha_prime)
        x = (energy - crossing.own * q**2 - crossing.partner * q_prime**2) / (
            crossing.mixed * q * q_prime
        )
        x = np.clip(x, -1, 1)
        weights *= q * top * np.cos(alpha) * q_prime * top_prime * np.cos(alpha_prime)
        ours = self._gathered(link.target, link.into, alpha, q, q_prime, x).conj()
        theirs = self._gathered(link.source, link.out_of, alpha_prime, q_prime, q, x)
        mixed = np.zeros_like(ours)
        for (a, b), mixing in zip(*link.mixing(x), strict=True):
            mixed[a] += mixing * theirs[b]
        return np.tensordot(ours * weights, mixed, ((0, 2), (0, 2))) / crossing.mixed

    def _rectangle(self, angle: float) -> tuple[Array, Array, Array]:
        """α, α' and their weights, where |x| ≤ 1: |α - angle| ≤ α' ≤ π/2 - |π/2 - α - angle|."""
        edges = np.array(self.rule.angle_edges)
        # The functions of the angles oscillate with J.
        order = self.rule.order + 2 + int(self.system.J) // 3
        # Where the rectangle's sides cross the edges in α'.
        crossings = np.concatenate(
            [edges - angle, angle - edges, edges + angle, pi - angle - edges]
        )
        alpha, weights = gauss_panels(np.union1d(edges, np.clip(crossings, 0, pi / 2)), order)
        low, high = np.abs(alpha - angle), pi / 2 - np.abs(pi / 2 - alpha - angle)
        inner = [
            gauss_panels(np.unique(np.clip(edges, *ends)), order)
            for ends in zip(low, high, strict=True)
        ]
        counts = [len(points) for points, _ in inner]
        alpha_prime, weights_prime = map(np.concatenate, zip(*inner, strict=True))
        return np.repeat(alpha, counts), alpha_prime, np.repeat(weights, counts) * weights_prime

    def _gathered(
        self, component: int, side: Side, alpha: Array, q: Array, q_prime: Array, x: Array
    ) -> Array:
        """s_κ as [κ, incoming, point], as the permutation's gather makes it."""
        along, across = side.crossing.recoil * q + q_prime * x, q_prime * np.sqrt(1 - x**2)
        theta = np.arctan2(across, along)
        N = side.legendre(np.cos(theta), np.sin(theta))
        interpolation = self.rule.interpolation(alpha).T
        lines = np.moveaxis(self.values[component] @ side.matrix.T, 2, 0)
        s = np.zeros((len(side.labels), len(self.values[0]), len(x)), complex)
        for (run, _), line, legendre in zip(side.lines, lines, N, strict=True):
            s[run.label] += times_real(line, interpolation) * legendre
        return s
