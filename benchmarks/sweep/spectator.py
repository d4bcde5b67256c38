"""The reference for V = -s g(p) g(p') at lmax = 0: a dense spectator equation. ħ²/m = 1.

Both of its integrals are split wherever an argument of g crosses one of g's breaks.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from elements import gauss, gauss_on, graded, lagrange, locate
from scipy.optimize import brentq, newton

import tbsolve


@dataclass
class Separable:
    g: Callable
    strength: float
    breaks: tuple = ()
    top: float = 1e4
    """Beyond this, g does not matter to the trimer."""

    def scaled(self, factor):
        return replace(self, strength=factor * self.strength)

    def in_units(self, size, hbar2m):
        return tbsolve.SeparablePotential(
            lambda l, p: self.g(p * size) * (l == 0), -self.strength * hbar2m * size
        )

    def bubble(self, order=16):
        """z → ∫p² dp g²/(p² - z)"""
        p, w = (a.ravel() for a in gauss_on(graded((1e-5, *self.breaks), 1e6, 1.5), order))
        weights = w * (p * self.g(p)) ** 2
        return lambda z: 1 / (p**2 - np.asarray(z)[..., None]) @ weights

    def dimer(self, order):
        bubble = self.bubble(order)
        if self.strength * bubble(0) <= 1:
            return 0.0
        return brentq(lambda z: self.strength * bubble(z) - 1, -1e4, 0, xtol=1e-300)

    def scattering_length(self, order):
        return np.pi / 2 * self.g(0.0) ** 2 / (self.bubble(order)(0) - 1 / self.strength)

    def energies(self, guess, state, tolerance):
        energy, distance = guess, self.dimer(16) - guess
        for order in (4, 6, 8, 11):
            excess = self._excess(distance, state, order)
            energy = newton(excess, energy, x1=energy - 1e-5 * distance, tol=tolerance)
            yield energy

    def binds(self, distance, state):
        return self._excess(distance, state, 4)(self.dimer(16) - distance) > 0.02

    def _excess(self, distance, state, order):
        """E → η - 1"""
        b = np.array(self.breaks)
        middle = b[len(b) // 2 :][:1]
        marks = (min(np.sqrt(distance), 1) / 2, *middle * 2 / 3, *middle, *middle * 2 / 3**0.5)
        edges = graded((*marks, *middle * 2), self.top, 2)
        q = gauss_on(edges, order)[0].reshape(-1, 1)
        splits = [edges + 0 * q, q, b + q / 2, abs(b - q / 2), 2 * abs(b - q), 2 * (b + q)]
        splits = np.sort(np.minimum(np.hstack(splits), self.top))
        k, w_k = (a.reshape(len(q), -1) for a in gauss_on(splits, order))
        panel, place = locate(edges, k)
        factors = lagrange(gauss(order)[0], place)
        target = (len(q) * np.arange(len(q))[:, None] + order * panel)[..., None] + np.arange(order)

        Q, K = q[..., None], k[..., None]
        squares = Q**2 / 4 + K**2, Q**2 + K**2 / 4
        splits = [[-1, 1] + 0 * K, *((b**2 - square) / (Q * K) for square in squares)]
        splits = np.sort(np.clip(np.concatenate(splits, 2), -1, 1))
        x, w_x = (a.reshape(*k.shape, -1) for a in gauss_on(splits, order * (1 if len(b) else 3)))
        top = w_x * np.prod([self.g(np.sqrt(square + Q * K * x)) for square in squares], 0)
        kinetic, bubble = Q**2 + K**2 + Q * K * x, self.bubble()

        def excess(energy):
            Z = (w_k * k**2 * (top / (kinetic - energy)).sum(2))[..., None] * factors
            Z = np.bincount(target.ravel(), Z.ravel(), len(q) ** 2).reshape(len(q), -1)
            kernel = Z / (1 / self.strength - bubble(energy - 0.75 * q**2))
            return np.sort(np.linalg.eigvals(kernel).real)[-1 - state] - 1

        return excess
