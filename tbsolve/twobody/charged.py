"""A pair's force together with the Coulomb force between its charges."""

from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass
from math import sqrt

import numpy as np

from tbsolve.numerics.arrays import Array
from tbsolve.numerics.grid import Grid
from tbsolve.numerics.panels import Panels, fit_panels
from tbsolve.system.channels import Block, Wave, central
from tbsolve.twobody.cuts import Fade
from tbsolve.twobody.interaction import Central, Interaction, waves_of
from tbsolve.twobody.local import LocalInteraction
from tbsolve.twobody.transform import transformed

# In sizes: beyond the widest state that double precision can tell from the threshold.
_END = 1e10


@dataclass(frozen=True)
class Surroundings:
    """What the other particles do to the place where a pair's Coulomb force may fade."""

    size: float
    """The longest range of a force that binds, or Bohr radius."""
    pull: float
    """A particle that leaves is drawn back by at most -pull/r, in the pair's unit."""


class Charged(Interaction):
    """The force of short range may be missing. Coulomb acts in every wave within the cut."""

    def __init__(self, short: Interaction | None, rV: Panels, surroundings: Surroundings) -> None:
        self.short, self.rV, self.surroundings = short, rV, surroundings
        self.kind = f"charged {short.kind if short else 'none'}"
        self.momentum = 1 / surroundings.size
        if short:
            self.adopt_scales(short)
        self.coulomb = float(rV(np.array([3 * surroundings.size]))[0])
        self.attracts = self.coulomb < 0 or bool(short and short.attracts)

    @classmethod
    def of(
        cls,
        short: Interaction | None,
        V: Callable[[Array], Array],
        coupling: float,
        surroundings: Surroundings,
    ) -> "Charged":
        edges = np.append(0, surroundings.size * np.geomspace(1 / 4, _END, 36))
        tolerance = 1e-13 * coupling * abs(V(edges[3:4])[0]) * edges[3] ** 2
        return cls(short, fit_panels(lambda r: coupling * r * V(r), edges, tolerance), surroundings)

    is_charged = True

    @property
    def local(self) -> LocalInteraction | None:
        return self.short.local if self.short else None

    @property
    def is_radial(self) -> bool:
        return self.short is None or self.short.is_radial

    def __call__(self, r: Array) -> Array:
        """V(r), if it is radial."""
        return self.rV(r) / r + (self.short(r) if isinstance(self.short, LocalInteraction) else 0)

    def as_local(self) -> LocalInteraction:
        """If it is radial, and its tail has been faded."""
        edges = np.unique(np.concatenate([rV.edges for rV in (self.rV, *self.radial_parts())]))
        return LocalInteraction(fit_panels(lambda r: r * self(r), edges, np.inf), 1 / self.momentum)

    def block_of(self, wave: Wave) -> Block:
        return (self.short and self.short.block_of(wave)) or central(wave)

    def depends_on_j(self, waves: Sequence[Wave]) -> bool:
        return bool(self.short and self.short.depends_on_j(waves))

    def own_blocks(self, blocks: Sequence[Block]) -> list[Block]:
        """Those in which the force of short range acts."""
        return [b for b in blocks if self.short and (isinstance(self.short, Central) or b.s >= 0)]

    def blocks(self, grid: Grid, blocks: Sequence[Block]) -> list[Array]:
        own, waves = self.own_blocks(blocks), waves_of(blocks)
        short = (
            dict(zip(own, self.short.blocks(grid, own), strict=True)) if self.short and own else {}
        )
        coulomb = transformed(grid, self.rV.edges, self.rV, waves, waves)
        return [
            short.get(block, 0)
            + np.block([[(l == l2) * coulomb[waves == l][0] for l2 in block.ls] for l in block.ls])
            for block in blocks
        ]

    def radial_parts(self) -> list[Panels]:
        return self.short.radial_parts() if self.short else []

    def aligned(self, grid: Grid) -> Grid:
        return self.short.aligned(grid) if self.short else grid

    def _faded(self, short: Interaction | None, distance: float, level: int) -> "Charged":
        size, pull = astuple(self.surroundings)
        fade = Fade.after(size + 2 * pull / distance, sqrt(distance), level)
        return Charged(short, fade.applied(self.rV), self.surroundings)

    def faded(self, distance: float, level: int = 0) -> "Charged":
        return self._faded(self.short and self.short.faded(distance, level), distance, level)

    def outlasts(self, binding: float) -> bool:
        return bool(self.short and self.short.outlasts(binding))

    def at_stage(self, level: int, distance: float) -> "Charged":
        return self._faded(self.short and self.short.at_stage(level, distance), distance, level)

    def arrays(self, grid: Grid, blocks: Sequence[Block]) -> dict[str, Array]:
        return (self.short.arrays(grid, self.own_blocks(blocks)) if self.short else {}) | {
            "coulomb_edges": self.rV.edges,
            "coulomb_coefficients": self.rV.coefficients,
            "coulomb_surroundings": np.array(astuple(self.surroundings)),
        }

    @classmethod
    def restored(cls, data: dict[str, Array], short: Interaction | None = None) -> "Charged":
        rV = Panels(data["coulomb_edges"], data["coulomb_coefficients"])
        return cls(short, rV, Surroundings(*data["coulomb_surroundings"].tolist()))
