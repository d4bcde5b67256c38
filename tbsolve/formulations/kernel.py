"""The Faddeev kernel, written once for all formulations.

With χ = (E - H0)ψ the two equations are

    t-driven:  η χ = t P G0 χ          V-driven:  η χ = V (1 + P) G0 χ.

Both are products of two symmetric operators, so the second factor applied to χ is the
left eigenvector. Vectors hold χ/√(H0 - E), in which the kernel is nearly normal.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from tbsolve.formulations.base import Formulation
from tbsolve.formulations.exchange import Exchange
from tbsolve.formulations.pair import pair_energy
from tbsolve.numerics.arrays import Array
from tbsolve.parallel import Team, split

# Points (q, q', x) in one block of rows: at most, and at least for a thread to be worth it.
BLOCK_POINTS = 1 << 19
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


@dataclass
class _Block:
    """Some of this rank's rows, with all that depends on the energy."""

    rows: slice
    q: Array
    table: Any
    z: Any = None
    scale: Any = None
    factor: Any = None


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
        q = self.mesh.q.points[self.rows]
        self.shape = (len(q), *formulation.row_shape)
        points = self.exchange.s.size
        threads = max(1, min(team.threads, points // _THREAD_POINTS))
        count = min(len(q), threads * ceil(points / BLOCK_POINTS / threads))
        self.blocks = [
            _Block(rows, q[rows], None) for rows in (split(len(q), count) if count else [])
        ]
        with team.agreeing():
            if store_tables:
                tables = team.map(self._table, self.blocks)
                for block, table in zip(self.blocks, tables, strict=True):
                    block.table = table
        self.energy = np.nan

    def _table(self, block: _Block) -> Any:
        return self.formulation.table(block.q) if block.table is None else block.table

    def set_energy(self, energy: float) -> None:
        self.energy = float(energy)
        for block in self.blocks:
            block.z = pair_energy(energy, block.q)
            g0 = self.pair.g0(block.z)
            block.scale = 1 / np.sqrt(-g0)
            block.factor = self.pair.propagator(block.z) if self.driver == "t" else g0

    def apply(self, x: Array, out: Array) -> list[Array]:
        """out = K x on this rank's rows. Returns the left vector, block by block."""
        x, out = x.reshape(self.shape), out.reshape(self.shape)
        form, exchange = self.formulation, self.exchange

        def gather(block: _Block) -> None:
            form.gather(self._table(block), x[block.rows] * block.scale, exchange.s[block.rows])

        def scatter(block: _Block) -> Array:
            return form.scatter(self._table(block), exchange.out[block.rows])

        def interact(job: tuple[_Block, Array]) -> None:
            block, y = job
            if self.driver == "t":
                y = self.pair.t(y, block.z, block.factor)
            else:
                y += block.factor * block.scale * form.to_channels(x[block.rows])
                y = self.pair.v(y)
            np.divide(form.from_channels(y), block.scale, out=out[block.rows])

        with self.timer("Gather"):
            self.team.map(gather, self.blocks)
        with self.timer("Exchange"):
            exchange.communicate()
            self.team.map(lambda block: exchange.weigh(block.rows, self.energy), self.blocks)
        with self.timer("Scatter"):
            left = self.team.map(scatter, self.blocks)
        with self.timer("TwoBody"):
            self.team.map(interact, zip(self.blocks, left, strict=True))
        return left

    def diagnose(self, x: Array) -> Diagnosis:
        """With y the left vector, and from dG0/dE = -G0² and dt/dE = -t G0² t:

        t:  dη/dE = -η (η ⟨ψ|ψ⟩ + ⟨ψ|P|ψ⟩) / ⟨y|χ⟩      V:  dη/dE = -η ⟨ψ|1 + P|ψ⟩ / ⟨y|χ⟩
        """
        x = x.reshape(self.shape)
        image, sums = np.empty(self.shape), np.zeros(4)
        for block, y in zip(self.blocks, self.apply(x, image), strict=True):
            chi = self.formulation.to_channels(x[block.rows]) * block.scale
            k_chi = self.formulation.to_channels(image[block.rows]) * block.scale
            exchanged = self.exchange.weigh(block.rows, self.energy, squared=True)
            sums += [
                np.vdot(y, k_chi),
                np.vdot(y, chi),
                np.vdot(chi, chi * self.pair.g0(block.z, 2)),
                np.vdot(self.exchange.s[block.rows], exchanged),
            ]
        y_k_chi, y_chi, norm, permuted = self.team.sum(sums)
        eta = y_k_chi / y_chi
        slope = -eta * ((eta if self.driver == "t" else 1) * norm + permuted) / y_chi
        image -= eta * x
        misfit, length = self.team.sum(np.array([np.vdot(image, image), np.vdot(x, x)]))
        residual = np.sqrt(misfit / length)
        return Diagnosis(eta, slope, residual, 1 + permuted / norm, 3 * (norm + permuted))

    def waves(self, x: Array) -> Array:
        """This rank's rows of χ_l(p, q) as [q, l, p], without the measure."""
        x = x.reshape(self.shape)
        waves = np.empty((len(x), self.mesh.channels, self.mesh.p.size))
        for block in self.blocks:
            waves[block.rows] = self.formulation.to_waves(x[block.rows] * block.scale)
        return waves / self._measure()

    def vector(self, waves: Array) -> Array:
        """The inverse of `waves`."""
        x, waves = np.empty(self.shape), waves * self._measure()
        for block in self.blocks:
            x[block.rows] = self.formulation.from_waves(waves[block.rows]) / block.scale
        return x.ravel()

    def _measure(self) -> Array:
        return self.mesh.q.measure[self.rows, None, None] * self.mesh.p.measure
