"""The reference for a local V at lmax = 0: Faddeev's equation in coordinate space.

    (E - H0 - V(x)) φ = V(x) Pφ,   H0 = -∂²/∂x² - ∂²/∂y²,   x = ρ sin θ,   y = ρ cos θ,

where Pφ is 4/√3 ∫dθ' φ from |π/3 - θ| to π/2 - |π/6 - θ|. V is cut nowhere. ħ²/m = 1.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from elements import Axis, gauss, gauss_on, graded, integral, lagrange, locate
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, eigs, gmres

_RATIO = 1.8
_BELOW_ANY_DIMER = -300.0


@dataclass
class Local:
    V: Callable
    marks: tuple = (0.1, 1.0)
    """Radii that must be panel edges: jumps, kinks, and enough to follow a wall."""
    reach: float = 1e5

    def scaled(self, factor):
        return Local(lambda r: factor * self.V(r), self.marks, self.reach)

    def in_units(self, size, hbar2m):
        return lambda r: hbar2m / size**2 * self.V(r / size)

    def dimer(self, order):
        """E2, or 0 without a dimer."""
        inverse, _ = _pair_states(Axis(graded(self.marks, 1e4, 1.6), order), self.V)
        return min(1 / inverse.max() + _BELOW_ANY_DIMER, 0)

    def scattering_length(self, order):
        """From Volterra's equation on each panel, for u = c + d r with varying c and d."""
        edges = graded(self.marks, self.reach, 1.04)
        (r, w), t = gauss_on(edges, order), gauss(order)[0]
        V, half = self.V(r), np.diff(edges)[:, None, None] / 2
        twice = lagrange(t, t, lambda c: integral(integral(c)))
        u = np.linalg.solve(np.eye(order) - half**2 * twice * V[:, None], np.stack([r**0, r], 2))
        line = np.array([0.0, 1.0])
        for step in np.stack([-r * V * w, V * w], 1) @ u:
            line += step @ line
            line /= np.abs(line).max()
        return -line[0] / line[1]

    def energies(self, guess, state, tolerance):
        """E3 at rising order, in a growing box. The guess only sets the box and starts Newton."""
        distance = self.dimer(10) - guess
        energy, coarser = guess, None
        for order in (5, 7, 9, 11, 14):
            equation = _Equation(self, (10 + order) / np.sqrt(distance), order)
            if coarser is None:
                # Hard cores pile up spurious eigenvalues just below 1, so start above the state.
                phi = equation.eigenpair(guess + 0.2 * distance, state)[1]
            else:
                phi = equation.taken_over(coarser, phi)
            energy, phi = equation.newton(energy, phi, max(tolerance, distance / 8**order))
            coarser = equation
            yield energy

    def binds(self, distance, state):
        """Whether the state clearly lies more than `distance` below the threshold."""
        equation = _Equation(self, 15 / np.sqrt(distance), 6)
        return equation.eigenpair(self.dimer(10) - distance, state)[0] > 1.02


def _pair_states(axis, V):
    """1/(E - _BELOW_ANY_DIMER) and the states; the inverse stays accurate under any wall."""
    H = axis.kinetic + np.diag(axis.sampled(V) - _BELOW_ANY_DIMER)
    return np.linalg.eigh(linalg.cho_solve(linalg.cho_factor(H), np.eye(len(H))))


def _rows(columns, factors, width):
    count = len(factors)
    starts = factors[0].size * np.arange(count + 1, dtype=np.int32)
    return sparse.csr_array((factors.ravel(), columns.ravel(), starts), (count, width))


class _Permutation:
    """Integrates φ along circles, and interpolates between them."""

    def __init__(self, axis, order):
        edges, n, t = axis.edges, len(axis.points), gauss(order)[0]
        radii = gauss_on(edges, order)[0].ravel()
        arcs = [
            np.union1d(np.arcsin(edges[edges < 0.9 * rho] / rho), [1.2, 1.45, np.pi / 2])
            for rho in radii
        ]
        # The circles are laid end to end, so that one running sum serves them all.
        ends = np.concatenate([[0], *(k * np.pi / 2 + arc[1:] for k, arc in enumerate(arcs))])
        theta = np.concatenate([gauss_on(arc, order)[0] for arc in arcs]).ravel()
        rho = np.repeat(radii, [order * (len(arc) - 1) for arc in arcs])
        (i, a), (j, b) = axis.stencil(rho * np.sin(theta)), axis.stencil(rho * np.cos(theta))
        self._on_circles = _rows(n * i[:, :, None] + j[:, None], a[:, :, None] * b[:, None], n * n)
        self._half = np.concatenate([np.diff(arc) for arc in arcs])[:, None] / 2
        # The integral from a panel's start, as coefficients of powers of t.
        fit = np.cos(np.pi * np.arange(order + 1) / order)
        self._integrate = np.linalg.solve(
            np.vander(fit, increasing=True), lagrange(t, fit, integral)
        ).T

        x, y = (z.ravel() for z in np.meshgrid(axis.points, axis.points, indexing="ij"))
        rho, theta = np.hypot(x, y), np.arctan2(x, y)
        panel, place = locate(edges, np.minimum(rho, edges[-1]))
        norm = np.outer(axis.root_weights, axis.root_weights).ravel() * (rho < edges[-1])
        across = 4 / np.sqrt(3) * norm[:, None] * lagrange(t, place)
        limits = np.stack([np.pi / 2 - abs(np.pi / 6 - theta), abs(np.pi / 3 - theta)], 1)
        circle = order * panel[:, None] + np.arange(order)
        panel, place = locate(ends, circle[:, :, None] * np.pi / 2 + limits[:, None])
        factors = np.empty((*place.shape, order + 1))
        factors[..., 0] = across[:, :, None] * [1, -1]
        for power in range(order):
            factors[..., power + 1] = factors[..., power] * place
        columns = (order + 1) * panel.astype(np.int32)[..., None] + np.arange(order + 1, dtype="i4")
        self._back = _rows(columns, factors, (order + 1) * len(self._half))

    def __call__(self, phi):
        values = (self._on_circles @ phi.ravel()).reshape(len(self._half), -1)
        powers = self._half * values @ self._integrate
        powers[1:, 0] += np.cumsum(powers.sum(1))[:-1]
        return (self._back @ powers.ravel()).reshape(phi.shape)


class _Equation:
    def __init__(self, force, decay_length, order):
        edges = graded(force.marks, 2 * max(force.marks) + decay_length, _RATIO)
        self.axis = axis = Axis(edges, order)
        self._P, self.shape_of = _Permutation(axis, order + 1), (len(axis.points),) * 2
        self._inverse, self._pair = _pair_states(axis, force.V)
        inverse, self._free = _pair_states(axis, np.zeros_like)
        self._spectator = 1 / inverse + _BELOW_ANY_DIMER

    def _resolvent(self, energy, f):
        inverse = self._inverse[:, None]
        G = inverse / (1 + inverse * (self._spectator + _BELOW_ANY_DIMER - energy))
        return self._pair @ (G * (self._pair.T @ f @ self._free)) @ self._free.T

    def _kernel(self, energy, phi):
        """-G V Pφ, written without V, which may be huge."""
        f, T = self._P(phi.reshape(self.shape_of)), self.axis.kinetic
        return (self._resolvent(energy, T @ f + f @ T - energy * f) - f).ravel()

    def eigenpair(self, energy, state):
        size = np.prod(self.shape_of)
        K = LinearOperator((size, size), lambda phi: self._kernel(energy, phi), dtype=float)
        eta, phi = eigs(K, state + 1, which="LR", v0=np.ones(size), tol=1e-3)
        return eta.real.min(), phi[:, eta.real.argmin()].real

    def taken_over(self, other, phi):
        x = self.axis.points
        stencil = _rows(*other.axis.stencil(np.minimum(x, other.axis.edges[-1])), other.shape_of[0])
        onto = self.axis.root_weights[:, None] * stencil.toarray()
        return (onto @ phi.reshape(other.shape_of) @ onto.T).ravel()

    def newton(self, energy, phi, tolerance):
        """NaN unless the steps in E fall below the tolerance."""
        for _ in range(8):
            phi = phi / np.linalg.norm(phi)
            change, step = self._newton_step(energy, phi)
            phi, energy = phi + change, energy + step
            if abs(step) < tolerance:
                return energy, phi
        return np.nan, phi

    def _newton_step(self, energy, phi):
        """The unknown's part along φ stands for the step in E."""
        image = self._kernel(energy, phi)
        slope = self._resolvent(energy, image.reshape(self.shape_of)).ravel()
        scale = slope @ phi

        def jacobian(z):
            across = z - phi * (phi @ z)
            return across - self._kernel(energy, across) + slope / scale * (phi @ z)

        J = LinearOperator((len(phi),) * 2, jacobian, dtype=float)
        z, _ = gmres(J, image - phi, rtol=1e-3, atol=1e-13, restart=40, maxiter=1)
        return z - phi * (phi @ z), -(phi @ z) / scale
