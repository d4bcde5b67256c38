"""Separable and general non-local potentials, which are given in momentum space."""

from collections.abc import Callable
from dataclasses import astuple, replace

import numpy as np

from tbsolve.errors import InputError, NoBoundState
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.grid import Grid
from tbsolve.potentials.kinds import NonlocalPotential, SeparablePotential, call
from tbsolve.twobody.interaction import Interaction


class SeparableInteraction(Interaction):
    """V_l(p, p') = strength_l g_l(p) g_l(p')"""

    def __init__(
        self, form_factor: Callable[[int, Array], Array], strengths: Array, momentum: float
    ) -> None:
        self._form_factor, self.strengths, self.momentum = form_factor, strengths, momentum

    @classmethod
    def of(
        cls, potential: SeparablePotential, coupling: float, lmax: int
    ) -> "SeparableInteraction":
        given = potential.strength
        waves = range(0, lmax + 1, 2)
        strengths = np.array(
            [call(given if callable(given) else lambda _: given, l) for l in waves]
        )
        if not (coupling * strengths < 0).any():
            raise NoBoundState("the potential attracts nowhere, so there are 0 bound states")
        momentum = _momentum_scale(
            lambda p, finite: call(potential.form_factor, 0, p, finite=finite) ** 2
        )
        return cls(lambda l, p: call(potential.form_factor, l, p), coupling * strengths, momentum)

    def form_factors(self, waves: Array, p: Array) -> Array:
        """g_l(p), with l as a new first axis."""
        return np.array([self._form_factor(int(l), p.ravel()).reshape(p.shape) for l in waves])

    def matrices(self, grid: Grid, waves: Array) -> Array:
        g = self.form_factors(waves, grid.points) * grid.measure
        return self.strengths[waves // 2, None, None] * g[:, :, None] * g[:, None, :]

    def arrays(self, grid: Grid, waves: Array) -> dict[str, Array]:
        fine = _storage_grid(grid, 0.02)
        return {
            "grid": np.array(astuple(fine)),
            "form_factors": self.form_factors(waves, fine.points),
            "strengths": self.strengths,
            "momentum": np.array(self.momentum),
        }

    @classmethod
    def restored(cls, data: dict[str, Array]) -> "SeparableInteraction":
        grid, table = Grid.restored(data["grid"]), data["form_factors"]
        return cls(
            lambda l, p: grid.evaluate(table[l // 2], p), data["strengths"], float(data["momentum"])
        )


class NonlocalInteraction(Interaction):
    """V_l(p, p') sampled on the mesh."""

    def __init__(self, on_mesh: Callable[[int, Array], Array], momentum: float) -> None:
        self._on_mesh, self.momentum = on_mesh, momentum

    @classmethod
    def of(cls, potential: NonlocalPotential, coupling: float) -> "NonlocalInteraction":
        def on_mesh(l: int, p: Array) -> Array:
            V = coupling * call(potential.function, l, *np.meshgrid(p, p, indexing="ij"))
            if np.abs(V - V.T).max() > 1e-8 * np.abs(V).max():
                raise InputError(
                    f"the non-local potential is not symmetric in p and p' for l = {l}"
                )
            return V

        return cls(
            on_mesh,
            _momentum_scale(lambda p, finite: call(potential.function, 0, p, p, finite=finite)),
        )

    def matrices(self, grid: Grid, waves: Array) -> Array:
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
