"""Separable and general non-local potentials, which are given in momentum space."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import astuple, replace

import numpy as np

from tbsolve.errors import InputError, NoBoundState
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.breaks import BrokenRule, aligned, find_breaks
from tbsolve.numerics.grid import Grid
from tbsolve.potentials.kinds import NonlocalPotential, SeparablePotential, call
from tbsolve.twobody.interaction import Interaction


class MomentumInteraction(Interaction):
    """A potential that is given as a function of momenta."""

    breaks: tuple[float, ...] = ()
    """Where it jumps, has a kink or is steep."""

    @abstractmethod
    def matrices(self, grid: Grid | BrokenRule, waves: Array) -> Array: ...

    def rule(self, grid: Grid) -> Grid | BrokenRule:
        """For two-body integrals over the grid's range."""
        return BrokenRule(grid, self.breaks) if self.breaks else grid

    def acts_in(self, waves: Array) -> bool:
        return bool(self.matrices(Grid(20, self.momentum / 10, 10 * self.momentum), waves).any())

    def aligned(self, grid: Grid) -> Grid:
        return aligned(grid, self.breaks[0]) if self.breaks else grid


class SeparableInteraction(MomentumInteraction):
    """V_l(p, p') = strength_l g_l(p) g_l(p')"""

    def __init__(
        self,
        form_factor: Callable[[int, Array], Array],
        strength: Callable[[int], float],
        momentum: float,
    ) -> None:
        self._form_factor, self._strength, self.momentum = form_factor, strength, momentum

    @classmethod
    def of(
        cls, potential: SeparablePotential, coupling: float, lmax: int
    ) -> "SeparableInteraction":
        given = potential.strength

        def strength(l: int) -> float:
            return coupling * float(call(given if callable(given) else lambda _: given, l))

        waves = np.arange(0, lmax + 1, 2)
        if not min(strength(int(l)) for l in waves) < 0:
            raise NoBoundState("the potential attracts nowhere, so there are 0 bound states")
        momentum = _momentum_scale(
            lambda p, finite: call(potential.form_factor, 0, p, finite=finite) ** 2
        )
        interaction = cls(lambda l, p: call(potential.form_factor, l, p), strength, momentum)
        interaction.breaks = _breaks(
            lambda l, p: p * interaction._form_factor(l, p) ** 2 * strength(l), waves, momentum
        )
        return interaction

    def strengths(self, waves: Array) -> Array:
        return np.array([self._strength(int(l)) for l in waves])

    def form_factors(self, waves: Array, p: Array) -> Array:
        """g_l(p), with l as a new first axis."""
        return np.array([self._form_factor(int(l), p.ravel()).reshape(p.shape) for l in waves])

    def matrices(self, grid: Grid | BrokenRule, waves: Array) -> Array:
        g = self.form_factors(waves, grid.points) * grid.measure
        return self.strengths(waves)[:, None, None] * g[:, :, None] * g[:, None, :]

    def arrays(self, grid: Grid, waves: Array) -> dict[str, Array]:
        fine = _storage_grid(grid, 0.02)
        return {
            "grid": np.array(astuple(fine)),
            "form_factors": self.form_factors(waves, fine.points),
            "strengths": self.strengths(waves),
            "momentum": np.array(self.momentum),
        }

    @classmethod
    def restored(cls, data: dict[str, Array]) -> "SeparableInteraction":
        grid, table = Grid.restored(data["grid"]), data["form_factors"]
        return cls(
            lambda l, p: grid.evaluate(table[l // 2], p),
            lambda l: data["strengths"][l // 2],
            float(data["momentum"]),
        )


class NonlocalInteraction(MomentumInteraction):
    """V_l(p, p') sampled on the mesh."""

    def __init__(self, on_mesh: Callable[[int, Array], Array], momentum: float) -> None:
        self._on_mesh, self.momentum = on_mesh, momentum

    @classmethod
    def of(cls, potential: NonlocalPotential, coupling: float, lmax: int) -> "NonlocalInteraction":
        def on_mesh(l: int, p: Array) -> Array:
            V = coupling * call(potential.function, l, *np.meshgrid(p, p, indexing="ij"))
            if np.abs(V - V.T).max() > 1e-8 * np.abs(V).max():
                raise InputError(
                    f"the non-local potential is not symmetric in p and p' for l = {l}"
                )
            return V

        momentum = _momentum_scale(
            lambda p, finite: call(potential.function, 0, p, p, finite=finite)
        )
        interaction = cls(on_mesh, momentum)
        interaction.breaks = _breaks(
            lambda l, p: p * call(potential.function, l, p, p), np.arange(0, lmax + 1, 2), momentum
        )
        return interaction

    def matrices(self, grid: Grid | BrokenRule, waves: Array) -> Array:
        V = np.array([self._on_mesh(int(l), grid.points) for l in waves])
        return V * np.outer(grid.measure, grid.measure)

    def arrays(self, grid: Grid, waves: Array) -> dict[str, Array]:
        fine = _storage_grid(grid, 0.05)
        return {
            "grid": np.array(astuple(fine)),
            "values": np.array([self._on_mesh(int(l), fine.points) for l in waves]),
            "momentum": np.array(self.momentum),
        }

    @classmethod
    def restored(cls, data: dict[str, Array]) -> "NonlocalInteraction":
        grid = Grid.restored(data["grid"])

        def on_mesh(l: int, p: Array) -> Array:
            to_p = grid.interpolation(p)
            return to_p @ data["values"][l // 2] @ to_p.T

        return cls(on_mesh, float(data["momentum"]))


def _breaks(
    diagonal: Callable[[int, Array], Array], waves: Array, momentum: float
) -> tuple[float, ...]:
    """Of p·V_l(p, p) in the lowest waves; high ones are narrow peaks even if smooth."""
    found = find_breaks(lambda p: np.sum([diagonal(int(l), p) for l in waves[:3]], 0), momentum)
    return tuple(found.tolist())


def _storage_grid(grid: Grid, step: float) -> Grid:
    """Finer and wider than the solver's, so that its edge lies beyond all later needs."""
    return replace(grid, top=3 * grid.top).with_step(step)


def _momentum_scale(diagonal: Callable[[Array, bool], Array]) -> float:
    """The momentum above which p·V_0(p, p), the dimensionless strength, first falls."""
    p = np.logspace(-20, 20, 40 * 50 + 1)
    with np.errstate(all="ignore"):
        strength = np.abs(p * diagonal(p, False))
    known = np.isfinite(strength)
    if not (strength[known] > 0).any():
        diagonal(p[np.argsort(np.abs(np.log(p)))], True)
        raise InputError("the potential needs a part with l = 0")
    p, strength = p[known], strength[known]
    if strength[-1] > 1e-6 * strength.max():
        if p[-1] < 1e19:
            diagonal(p[-1:] * 1.1, True)
        raise InputError("the potential must fall off faster than 1/p at large momenta")
    return 1.7 * float(p[strength.argmax()])
