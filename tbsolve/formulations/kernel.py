"""The Faddeev kernel, written once for all formulations.

With χ = (E - H0)ψ the two equations are

    t-driven:  η χ = t P G0 χ          V-driven:  η χ = V (1 + P) G0 χ.

Both are products of two symmetric operators, so the second factor applied to χ is the
left eigenvector. Vectors hold χ/√(H0 - E), in which the kernel is nearly normal.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from tbsolve.formulations.base import Formulation
from tbsolve.formulations.exchange import Exchange
from tbsolve.formulations.pair import pair_energy
from tbsolve.numerics.arrays import Array
from tbsolve.runtime.parallel import Team, split

# Points (q, q', x) in one block of rows: at most, and at least for a thread to be worth it.
BLOCK_POINTS = 1 << 18
_THREAD_POINTS = 1 << 16

Timer = Callable[[str], AbstractContextManager[Any]]


class Diagnosis(NamedTuple):
    """What one application tells about an approximate eigenvector."""

    eta: float
    """The two-sided Rayleigh quotient, whose error is of second order."""
    slope: float
    """dη/dE"""
    residual: float
    """|Kx - ηx| / |x|"""
    symmetry: float
    """⟨ψ|1 + P|ψ⟩ / ⟨ψ|ψ⟩: up to 3 for a boson state, and 0 if Ψ vanishes."""
    norm: float
    """3⟨ψ|1 + P|ψ⟩"""


class Kernel:
    def __init__(
        self,
        formulation: Formulation,
        driver: str,
        team: Team,
        store_tables: bool = True,
        timer: Timer = lambda _: nullcontext(),
    ) -> None:
        self.formulation, self.driver, self.team, self.timer = formulation, driver, team, timer
        self.mesh, self.pair = formulation.mesh, formulation.pair
        self.exchange = Exchange(self.mesh, team)
        self.rows = self.exchange.rows
        self.q = self.mesh.q.points[self.rows]
        self.shape = (len(self.q), *formulation.row_shape)
        self._left = np.empty((len(self.q), self.mesh.channels, self.shape[2]))
        # Small blocks keep the passes in the cache; matrix products want one strip per thread.
        points = self.exchange.s.size
        threads = max(1, min(team.threads, points // _THREAD_POINTS))
        self._strips = split(len(self.q), min(len(self.q), threads))
        blocks = split(
            len(self.q), min(len(self.q), threads * ceil(points / BLOCK_POINTS / threads))
        )
        with team.agreeing():
            tables = team.map(self._table, blocks) if store_tables else [None] * len(blocks)
        self.blocks = list(zip(blocks, tables, strict=True))
        self.energy = np.nan

    def _table(self, rows: slice, stored: Any = None) -> Any:
        return self.formulation.table(self.q[rows]) if stored is None else stored

    def set_energy(self, energy: float) -> None:
        self.energy, self._z = float(energy), pair_energy(energy, self.q)
        g0 = self.pair.g0(self._z)
        self._scale = 1 / np.sqrt(-g0)
        if self.driver == "t":
            self._inner, self._outer = self.pair.t_factors(self._z)
            self._outer = self._outer / self._scale
        else:
            self._inner, self._outer = g0 * self._scale, 1 / self._scale

    def apply(self, x: Array, out: Array) -> Array:
        """out = K x on this rank's rows. Returns the left vector, until the next call."""
        x, out = x.reshape(self.shape), out.reshape(self.shape)
        form, exchange, left = self.formulation, self.exchange, self._left

        def gather(block: tuple[slice, Any]) -> None:
            rows = block[0]
            form.gather(self._table(*block), x[rows] * self._scale[rows], exchange.s[rows])

        def scatter(block: tuple[slice, Any]) -> None:
            left[block[0]] = form.scatter(self._table(*block), exchange.out[block[0]])

        def interact(rows: slice) -> None:
            if self.driver == "t":
                y = self.pair.t(left[rows], self._inner[rows])
            else:
                left[rows] += self._inner[rows] * form.to_channels(x[rows])
                y = self.pair.v(left[rows])
            form.from_channels(y, self._outer[rows], out[rows])

        with self.timer("Gather"):
            self.team.map(gather, self.blocks)
        with self.timer("Exchange"):
            exchange.communicate()
            self.team.map(lambda rows: exchange.weigh(rows, self.energy), self._strips)
        with self.timer("Scatter"):
            self.team.map(scatter, self.blocks)
        with self.timer("TwoBody"):
            self.team.map(interact, self._strips)
        return left

    def diagnose(self, x: Array) -> Diagnosis:
        """With y the left vector, and from dG0/dE = -G0² and dt/dE = -t G0² t:

        t:  dη/dE = -η (η ⟨ψ|ψ⟩ + ⟨ψ|P|ψ⟩) / ⟨y|χ⟩      V:  dη/dE = -η ⟨ψ|1 + P|ψ⟩ / ⟨y|χ⟩
        """
        x, image = x.reshape(self.shape), np.empty(self.shape)
        y = self.apply(x, image)
        chi, k_chi = (self.formulation.to_channels(v) * self._scale for v in (x, image))
        self.team.map(lambda rows: self.exchange.weigh(rows, self.energy, True), self._strips)
        sums = [
            np.vdot(y, k_chi),
            np.vdot(y, chi),
            np.vdot(chi, chi * self.pair.g0(self._z, 2)),
            np.vdot(self.exchange.s, self.exchange.out),
        ]
        y_k_chi, y_chi, norm, permuted = self.team.sum(np.array(sums))
        eta = y_k_chi / y_chi
        slope = -eta * ((eta if self.driver == "t" else 1) * norm + permuted) / y_chi
        image -= eta * x
        misfit, length = self.team.sum(np.array([np.vdot(image, image), np.vdot(x, x)]))
        residual = np.sqrt(misfit / length)
        return Diagnosis(eta, slope, residual, 1 + permuted / norm, 3 * (norm + permuted))

    def waves(self, x: Array) -> Array:
        """This rank's rows of χ_l(p, q) as [q, l, p], without the measure."""
        return self.formulation.to_waves(x.reshape(self.shape) * self._scale) / self._measure()

    def vector(self, waves: Array) -> Array:
        """The inverse of `waves`."""
        x, form = np.empty(self.shape), self.formulation
        form.from_channels(form.channels_of(waves * self._measure()), 1 / self._scale, x)
        return x.ravel()

    def _measure(self) -> Array:
        return self.mesh.q.measure[self.rows, None, None] * self.mesh.p.measure
