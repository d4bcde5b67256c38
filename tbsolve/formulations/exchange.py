"""The middle of the permutation: q and q' trade places, between ranks too.

    out(q, q', x) = √(w q²) √(w' q'²) w_x G0 s(q', q, x),   G0 = 1/(E - q² - q'² - q q' x)

G0 is exact at each point, so only χ = (E - H0)ψ is interpolated, which is smoother than ψ.
"""

import numpy as np

from tbsolve.formulations.mesh import Mesh
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.jit import compiled
from tbsolve.numerics.quadrature import backward_rule
from tbsolve.runtime.parallel import Team, split


@compiled
def _weigh(
    source: Array, column: int, sender: int, out: Array, row: int,
    q: Array, measure: Array, x: Array, w_x: Array, energy: float, squared: bool,
) -> None:  # fmt: skip
    """source[j, column + i] belongs to q' = q[sender + j], and out[i] to q[row + i]."""
    for tile in range(0, len(source), 8):
        for i in range(len(out)):
            for j in range(tile, min(tile + 8, len(source))):
                a, b = q[row + i], q[sender + j]
                weight = measure[row + i] * measure[sender + j]
                gap = energy - a * a - b * b
                s, target = source[j, column + i], out[i, sender + j]
                for k in range(len(x)):
                    denominator = gap - a * b * x[k]
                    if squared:
                        denominator *= denominator
                    target[k] = weight * w_x[k] * s[k] / denominator


class Exchange:
    def __init__(self, mesh: Mesh, team: Team) -> None:
        self.team, self.q = team, mesh.q
        self.x, self.w_x = backward_rule(mesh.nx)
        self.owners = split(mesh.q.size, team.size)
        self.rows = self.owners[team.rank]
        count = self.rows.stop - self.rows.start
        self.s = np.zeros((count, mesh.q.size, mesh.nx))
        self.out = np.zeros_like(self.s)
        self._counts = np.array([(o.stop - o.start) * count * mesh.nx for o in self.owners])
        self._counts[team.rank] = 0
        self._sent, self._received = np.empty((2, self._counts.sum()))
        self._outgoing, self._incoming = [], []
        ends = np.cumsum(self._counts)
        for owner, size, end in zip(self.owners, self._counts, ends, strict=True):
            if size:
                part = slice(end - size, end)
                self._outgoing.append((owner, self._sent[part].reshape(count, -1, mesh.nx)))
                self._incoming.append((owner, self._received[part].reshape(-1, count, mesh.nx)))

    def communicate(self) -> None:
        """Sends each rank the columns of s that are its rows."""
        if self.team.size > 1:
            for owner, block in self._outgoing:
                block[:] = self.s[:, owner]
            self.team.comm.Alltoallv([self._sent, self._counts], [self._received, self._counts])

    def weigh(self, part: slice, energy: float, squared: bool = False) -> None:
        """Fills some of this rank's rows of `out`; `squared` uses G0² for G0."""
        row, out = self.rows.start + part.start, self.out[part]
        rest = (out, row, self.q.points, self.q.measure, self.x, self.w_x, energy, squared)
        _weigh(self.s, row, self.rows.start, *rest)
        for owner, block in self._incoming:
            _weigh(block, part.start, owner.start, *rest)
