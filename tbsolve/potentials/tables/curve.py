"""One V(r) for all r, from a spline and a law at either end."""

from dataclasses import dataclass

import numpy as np

from tbsolve.numerics.arrays import Array
from tbsolve.potentials.tables.laws import Continuation, Function
from tbsolve.potentials.tables.splines import Spline, bridged


@dataclass(frozen=True)
class Recipe:
    r: Array
    V: Array
    spline: Spline
    origin: Continuation
    tail: Continuation | None
    """None if V is zero beyond the last row."""
    straight_gaps: bool = False

    def curve(self) -> Function:
        """The laws fade in over the outermost steps, so that no derivative jumps."""
        r, V = self.r, self.V
        between = self.spline.through(*bridged(r, V, self.straight_gaps))
        beyond = self.tail.through(r, V) if self.tail else np.zeros_like
        curve = _joined(between, beyond, r[-2], r[-1])
        if self.spline.reaches_origin(r):
            return curve
        return _joined(self.origin.through(r, V), curve, *r[r > 0][:2])


def _joined(inner: Function, outer: Function, start: float, end: float) -> Function:
    def joined(r: Array) -> Array:
        t = np.clip((r - start) / (end - start), 0, 1)
        share = t**5 * (
            126 + t * (-420 + t * (540 + t * (-315 + t * 70)))
        )  # as smooth as a quintic
        V = np.zeros(np.shape(r))
        V[t < 1] += (1 - share[t < 1]) * inner(r[t < 1])
        V[t > 0] += share[t > 0] * outer(r[t > 0])
        return V

    return joined
