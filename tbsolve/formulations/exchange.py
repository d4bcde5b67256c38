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
    q: Array, q_prime: Array, x: Array, entries: Array, mixing: Array, kinetic: Array,
    energy: float, squared: bool,
) -> None:  # fmt: skip
    """source[κ', j, column + i] belongs to q'[sender + j], and out[κ, i] to q[row + i].

    q and q' hold the momenta, and below them their measure.
    """
    senders, nx = source.shape[1], len(x)
    source_stride, out_stride = source[0].size, out[0].size
    for tile in range(0, senders, _TILE):
        for i in range(first, end):
            for j in range(tile, min(tile + _TILE, senders)):
                a, b = q[0, row + i], q_prime[0, sender + j]
                weight = q[1, row + i] * q_prime[1, sender + j]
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


@compiled
def _weigh_complex(
    source: Array, column: int, sender: int, out: Array, first: int, end: int, weights: Array,
    entries: Array, mixing: Array,
) -> None:  # fmt: skip
    """As `_weigh`, with G0 and the measures from a table. In each array, the imaginary parts follow
    the real ones."""
    senders, nx = source.shape[1], out.shape[3]
    source_stride, out_stride = source[0].size, out[0].size
    source_half, out_half, weights_half = source.size // 2, out.size // 2, weights.size // 2
    for tile in range(0, senders, _TILE):
        for i in range(first, end):
            for j in range(tile, min(tile + _TILE, senders)):
                here = (j * source.shape[2] + column + i) * nx
                there = (i * out.shape[2] + sender + j) * nx
                for start in range(0, nx, LANES):
                    k = min(start, nx - LANES)
                    a, b = load(weights, there + k), load(weights, weights_half + there + k)
                    real = imaginary = splat(0.0)
                    for n in range(len(entries)):
                        at = entries[n, 1] * source_stride + here + k
                        factor = load(mixing, n * nx + k)
                        real = real + factor * load(source, at)
                        imaginary = imaginary + factor * load(source, source_half + at)
                        if n + 1 == len(entries) or entries[n + 1, 0] != entries[n, 0]:
                            at = entries[n, 0] * out_stride + there + k
                            store(out, at, real * a - imaginary * b)
                            store(out, out_half + at, real * b + imaginary * a)
                            real = imaginary = splat(0.0)


class Exchange:
    """For one link: the source gathers into `s`, and the target projects `out`.

    Both are real. A complex χ has two `parts`, which follow each other along the axis κ.
    """

    def __init__(self, link: Link, mesh: Mesh, team: Team, parts: int) -> None:
        self.team, self.crossing = team, link.into.crossing
        self.q, self.q_prime = (
            np.array([rule.points, rule.measure])
            for rule in (mesh.q_of(link.target), mesh.q_of(link.source))
        )
        self.x, w_x = mesh.rule
        self.entries, mixing = link.mixing(self.x)
        self.mixing, self._kinetic = mixing * w_x, np.array(self.crossing)
        self._weights: Array | None = None
        owners = split(mesh.nq, team.size)
        self.rows = owners[team.rank]
        count, labels = self.rows.stop - self.rows.start, parts * len(link.out_of.labels)
        self.s = np.zeros((labels, count, mesh.nq, len(w_x)))
        self.out = np.zeros((parts * len(link.into.labels), *self.s.shape[1:]))
        self._counts = np.array([labels * (o.stop - o.start) * count * len(w_x) for o in owners])
        self._counts[team.rank] = 0
        all_filled = len(set(self.entries[:, 0])) == len(link.into.labels)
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

    def g0(self, energy: complex) -> Array:
        """On this rank's points, as [q, q', x]."""
        q, q_prime = self.q[0, self.rows, None, None], self.q_prime[0, :, None]
        own, partner, mixed = self.crossing
        return 1 / (energy - own * q**2 - partner * q_prime**2 - mixed * q * q_prime * self.x)

    def tabulate(self, g0: Array) -> None:
        """A complex χ needs G0 as a table."""
        weights = g0 * self.q[1, self.rows, None, None] * self.q_prime[1, :, None]
        self._weights = np.array([weights.real, weights.imag])

    def weigh(self, part: slice, energy: complex, squared: bool = False) -> None:
        """Fills some of this rank's rows of `out`; `squared` uses G0² for G0, if that is real."""
        row = self.rows.start
        blocks = [(self.s, row, row), *((block, 0, owner.start) for owner, block in self._incoming)]
        for block in blocks:
            places = (*block, self.out, part.start, part.stop)
            if self._weights is None:
                rest = (self.x, self.entries, self.mixing, self._kinetic, energy, squared)
                _weigh(*places, row, self.q, self.q_prime, *rest)
            else:
                _weigh_complex(*places, self._weights, self.entries, self.mixing)
