"""Telling that there is no further bound state.

The ends of the axes make a box, which turns the continuum into levels too. The first level above
the threshold belongs to the continuum if, in a large box, it lies about as high as a free
particle's. A state right on the threshold would put it at a quarter of that.
"""

from dataclasses import dataclass, field

from tbsolve.formulations.perimetric.state import PerimetricState
from tbsolve.solver.perimetric.plan import Plan

# These are all arbitrary. The box is at least this many sizes of the problem long,
_SIZES = 12.0
# and the level lies this fraction of a free particle's energy above the threshold.
_FREE = 0.6
# A box grows by this factor, once the level's height changes by less than this between stages.
_GROWTH, _SETTLED = 3, 0.1
LONGEST_AXIS = 2000.0
"""In ranges of the forces."""


@dataclass
class Box:
    length: float = 0.0
    """The least length of the axes; 0 while all wanted levels lie below the threshold."""
    heights: list[float] = field(default_factory=list)
    """At each stage in this box, that of the first level above the threshold."""

    def fitted_to(self, unbound: PerimetricState, plan: Plan) -> "Box":
        """This box, or a larger one if this cannot tell what the level is."""
        size = min(plan.size, LONGEST_AXIS * plan.reach / _SIZES / 5)
        if not self.length:
            return Box(_SIZES * size)
        now = height(unbound, plan)
        has_settled = bool(self.heights) and abs(now - self.heights[-1]) < _SETTLED
        if plan.is_endless or (has_settled and (now < _FREE or size < plan.size)):
            return Box(_GROWTH * max(axis.top for axis in unbound.mesh.axes))
        return self

    def shows_free_level(self, plan: Plan) -> bool:
        if len(self.heights) < 2 or plan.is_endless or self.length < _SIZES * plan.size:
            return False
        # A coarse mesh's end is soft, so heights rise with the stage; only a fall is a warning.
        before, last = self.heights[-2:]
        return min(before, last - 3 * (before - last)) > _FREE


def height(state: PerimetricState, plan: Plan) -> float:
    """Of a level above the threshold, over that of a free particle in the same box."""
    return (state.energy - plan.threshold) / plan.free_level(state.mesh)
