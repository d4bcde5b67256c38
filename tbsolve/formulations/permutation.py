"""The operator P G0 on this rank's rows: gather, exchange and scatter, for each link."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from math import ceil
from typing import Any

import numpy as np

from tbsolve.formulations.base import Formulation
from tbsolve.formulations.exchange import Exchange
from tbsolve.numerics.arrays import Array
from tbsolve.runtime.parallel import Team, split
from tbsolve.system.recoupling import Side, links

# Values s_κ(q, q', x) in one block of rows: at most, and at least for a thread to be worth it.
BLOCK_POINTS = 1 << 18
_THREAD_POINTS = 1 << 16

Timer = Callable[[str], AbstractContextManager[Any]]
Rows = Callable[[int, slice], Array]
"""Some of this rank's rows of a component's χ."""


def untimed(_: str) -> AbstractContextManager[Any]:
    return nullcontext()


class Permutation:
    def __init__(
        self,
        forms: Sequence[Formulation],
        team: Team,
        store_tables: bool = True,
        timer: Timer = untimed,
    ) -> None:
        self.forms, self.team, self.timer = forms, team, timer
        mesh = self.mesh = forms[0].mesh
        self.links = links(mesh.system, mesh.bases, mesh.bases)
        self.exchanges = [Exchange(link, mesh, team) for link in self.links]
        self.rows = split(mesh.q.size, team.size)[team.rank]
        self.q = mesh.q.points[self.rows]
        self._images = [np.zeros((len(self.q), len(f.basis), f.row_shape[1])) for f in forms]
        # Small blocks keep the passes in the cache; matrix products want one strip per thread.
        sizes, count = [exchange.out.size for exchange in self.exchanges], len(self.q)
        threads = max(1, min(team.threads, sum(sizes) // _THREAD_POINTS))
        self.strips = split(count, min(count, threads))
        most = max(sizes, default=1)
        blocks = split(count, min(count, threads * ceil(most / BLOCK_POINTS / threads)))
        with team.agreeing():
            tables = team.map(self._tables, blocks) if store_tables else [{}] * len(blocks)
        self.blocks = list(zip(blocks, tables, strict=True))

    def _tables(self, rows: slice) -> dict[tuple[Formulation, Side], Any]:
        """Each side is the source of one link and the target of another, with the same table."""
        ends = {(self.forms[link.source], link.out_of) for link in self.links}
        ends |= {(self.forms[link.target], link.into) for link in self.links}
        return {(form, side): self._table(form, side, rows, {}) for form, side in ends}

    def _table(self, form: Formulation, side: Side, rows: slice, stored: dict[Any, Any]) -> Any:
        return stored[form, side] if stored else form.table(side, self.q[rows], self.mesh.q.points)

    def apply(self, chi: Rows, energy: float) -> list[Array]:
        """P G0 χ in channels, valid until the next call."""

        def gather(block: tuple[slice, Any]) -> None:
            rows, tables = block
            amplitudes = [chi(n, rows) for n in range(len(self.forms))]
            for link, exchange in zip(self.links, self.exchanges, strict=True):
                form = self.forms[link.source]
                table = self._table(form, link.out_of, rows, tables)
                form.gather(table, amplitudes[link.source], exchange.s, rows)

        def scatter(block: tuple[slice, Any]) -> None:
            rows, tables = block
            for image in self._images:
                image[rows] = 0
            for link, exchange in zip(self.links, self.exchanges, strict=True):
                form = self.forms[link.target]
                table = self._table(form, link.into, rows, tables)
                self._images[link.target][rows] += form.scatter(table, exchange.out, rows)

        with self.timer("Gather"):
            self.team.map(gather, self.blocks)
        with self.timer("Exchange"):
            for exchange in self.exchanges:
                exchange.communicate()
            self._weigh(energy, squared=False)
        with self.timer("Scatter"):
            self.team.map(scatter, self.blocks)
        return self._images

    def _weigh(self, energy: float, squared: bool) -> None:
        def weigh(rows: slice) -> None:
            for exchange in self.exchanges:
                exchange.weigh(rows, energy, squared)

        self.team.map(weigh, self.strips)

    def overlap(self, energy: float) -> float:
        """This rank's part of ⟨ψ|P|ψ⟩ = ⟨χ|G0 P G0|χ⟩ for the last χ."""
        self._weigh(energy, squared=True)
        ends = list(zip(self.links, self.exchanges, strict=True))
        gathered = {(link.source, link.out_of.partner): exchange.s for link, exchange in ends}
        return float(
            sum(np.vdot(gathered[link.target, link.into.partner], e.out) for link, e in ends)
        )
