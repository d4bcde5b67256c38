"""The middle of the permutation: q and q' trade places, between ranks too.

    out_κ(q, q', x) = √(w q²) √(w' q'²) w_x G0 Σ_κ' mixing_κκ'(x) s_κ'(q', q, x)

G0 = 1/(E - H0) is exact at each point, so only χ = (E - H0)ψ is interpolated, which is
smoother than ψ.
"""

import numpy as np

from tbsolve.formulations.mesh import Mesh
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.jit import compiled
from tbsolve.numerics.simd import LANES, load, splat, store
from tbsolve.runtime.parallel import Team, split
from tbsolve.system.recoupling import Link

# Columns of s are read in tiles of this many rows, which stay in the cache.
_TILE = 8


@compiled
def _weigh(
    source: Array, column: int, sender: int, out: Array, first: int, end: int, row: int,
    q: Array, measure: Array, x: Array, entries: Array, mixing: Array, kinetic: Array,
    energy: float, squared: bool,
) -> None:  # fmt: skip
    """source[κ', j, column + i] belongs to q' = q[sender + j], and out[κ, i] to q[row + i]."""
    senders, nx = source.shape[1], len(x)
    source_stride, out_stride = source[0].size, out[0].size
    for tile in range(0, senders, _TILE):
        for i in range(first, end):
            for j in range(tile, min(tile + _TILE, senders)):
                a, b = q[row + i], q[sender + j]
                weight = measure[row + i] * measure[sender + j]
                gap, slope = energy - kinetic[0] * a * a - kinetic[1] * b * b, kinetic[2] * a * b
                here = (j * source.shape[2] + column + i) * nx
                there = (i * out.shape[2] + sender + j) * nx
                for start in range(0, nx, LANES):
                    # The last vector overlaps the one before.
                    k = min(start, nx - LANES)
                    denominator = gap - slope * load(x, k)
                    g0 = weight / (denominator * denominator if squared else denominator)
                    value = splat(0.0)
                    for n in range(len(entries)):
                        s = load(source, entries[n, 1] * source_stride + here + k)
                        value = value + load(mixing, n * nx + k) * s
                        if n + 1 == len(entries) or entries[n + 1, 0] != entries[n, 0]:
                            store(out, entries[n, 0] * out_stride + there + k, value * g0)
                            value = splat(0.0)


class Exchange:
    """For one link: the source gathers into `s`, and the target scatters from `out`."""

    def __init__(self, link: Link, mesh: Mesh, team: Team) -> None:
        self.team, self.q = team, mesh.q
        self.x, w_x = mesh.rule
        self.entries, mixing = link.mixing(self.x)
        self.mixing, self.kinetic = mixing * w_x, np.array(link.into.crossing)
        owners = split(mesh.q.size, team.size)
        self.rows = owners[team.rank]
        count, labels = self.rows.stop - self.rows.start, len(link.out_of.labels)
        self.s = np.zeros((labels, count, mesh.q.size, len(w_x)))
        self.out = np.zeros((len(link.into.labels), *self.s.shape[1:]))
        self._counts = np.array([labels * (o.stop - o.start) * count * len(w_x) for o in owners])
        self._counts[team.rank] = 0
        all_filled = len(set(self.entries[:, 0])) == len(self.out)
        # What is sent has left before `out` is filled, so it may lie there.
        total, self._received = self._counts.sum(), np.empty(self._counts.sum())
        self._sent = (
            self.out.reshape(-1)[:total]
            if total <= self.out.size and all_filled
            else np.empty(total)
        )
        self._outgoing, self._incoming = [], []
        for owner, size, end in zip(owners, self._counts, np.cumsum(self._counts), strict=True):
            if size:
                sent, received = self._sent[end - size : end], self._received[end - size : end]
                self._outgoing.append((owner, sent.reshape(labels, count, -1, len(w_x))))
                self._incoming.append((owner, received.reshape(labels, -1, count, len(w_x))))

    def communicate(self) -> None:
        """Sends each rank the columns of s that are its rows."""
        if self.team.size > 1:
            for owner, block in self._outgoing:
                block[:] = self.s[:, :, owner]
            self.team.comm.Alltoallv([self._sent, self._counts], [self._received, self._counts])

    def weigh(self, part: slice, energy: float, squared: bool = False) -> None:
        """Fills some of this rank's rows of `out`; `squared` uses G0² for G0."""
        row = self.rows.start
        rest = (
            self.out, part.start, part.stop, row, self.q.points, self.q.measure, self.x,
            self.entries, self.mixing, self.kinetic, energy, squared,
        )  # fmt: skip
        _weigh(self.s, row, row, *rest)
        for owner, block in self._incoming:
            _weigh(block, 0, owner.start, *rest)
