"""What a solve returns, and what `load` restores."""

import os
from dataclasses import dataclass, field, fields
from functools import cached_property
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from tbsolve.errors import InputError
from tbsolve.formulations.solution import Solution
from tbsolve.inputs import values
from tbsolve.numerics.arrays import Array
from tbsolve.problem.settings import parse_option
from tbsolve.runtime import stack
from tbsolve.runtime.parallel import Team
from tbsolve.runtime.turns import turn
from tbsolve.twobody.separable import SeparableInteraction

if TYPE_CHECKING:
    from tbsolve.observables.bosons.wave_function import WaveFunction


@dataclass
class Result:
    """Energies, lengths and momenta are in the potential's units; docs/files.md has each field."""

    E3: float
    error_estimate: float | None
    converged: bool
    E2: float | None
    scattering_length: float | None
    effective_range: float | None
    eta: float
    potential: str
    units: dict[str, str]
    hbar2m: float
    formulation: str
    kernel: str
    lmax: int | str
    state: int
    mesh: dict[str, float]
    eps_type: str
    kernel_applications: int
    ranks: int
    timings: dict[str, float]
    options: dict[str, str]
    versions: dict[str, str]
    particles: list[dict[str, Any]]
    J: str
    solution: Solution = field(repr=False, compare=False)
    """Internal: the state on its mesh, and the forces."""
    lmax_error: float | None = None
    two_body_errors: dict[str, float | None] | None = None
    potential_error: float | None = None
    table_notes: list[str] = field(default_factory=list)
    momentum: dict[str, Any] | None = None
    coordinate: dict[str, Any] | None = None
    curves: dict[str, Array] = field(default_factory=dict, repr=False, compare=False)

    def __repr__(self) -> str:
        error = "" if self.error_estimate is None else f" ± {self.error_estimate:.1e}"
        return (
            f"<Result E3 = {self.E3:.10g}{error} {self.units['energy']}: {self.potential}, "
            f"state {self.state}, lmax {self.lmax}{'' if self.converged else ', not converged'}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self)}

    def as_dict(self) -> dict[str, Any]:
        """The object that -tb_json writes."""
        summary = {f.name: getattr(self, f.name) for f in fields(self) if f.repr}
        absent = [name for name in ("momentum", "coordinate") if summary[name] is None]
        return {name: value for name, value in summary.items() if name not in absent}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the file that -tb_output writes. Under MPI, call it on one rank."""
        from tbsolve.results.storage.results import write_result  # loads h5py

        write_result(values.path(path), self.as_dict(), self.solution, self.curves)

    @cached_property
    def _wave_function(self) -> "WaveFunction":
        from tbsolve.observables.bosons.wave_function import WaveFunction

        return WaveFunction(self.solution.state.components[0])

    def psi(self, p: ArrayLike, q: ArrayLike, x: ArrayLike) -> Array:
        """The Faddeev component ψ(p, q, x). Arguments broadcast, here and below."""
        return _pointwise(self._wave_function.component, p, q, x) / (4 * np.pi)

    def Psi(self, p: ArrayLike, q: ArrayLike, x: ArrayLike) -> Array:
        """The full wave function Ψ(p, q, x), normalised to 1."""
        return _pointwise(self._wave_function.full, p, q, x) / (4 * np.pi)

    def psi_l(self, l: int, p: ArrayLike, q: ArrayLike) -> Array:
        """The partial wave ψ_l(p, q)."""
        return _pointwise(
            lambda p, q, _: self._wave_function.component_wave(_channel(l), p, q), p, q, 0
        )

    def Psi_l(self, l: int, p: ArrayLike, q: ArrayLike) -> Array:
        """The partial wave Ψ_l(p, q) = 2π √(2l+1) ∫dx P_l(x) Ψ(p, q, x)."""
        from tbsolve.numerics.quadrature import even_legendre
        from tbsolve.observables.bosons.wave_function import forward_rule

        channels = _channel(l) + 1
        x, w_x = forward_rule(max(channels, self._wave_function.channels))
        on_x = self.Psi(np.asarray(p)[..., None], np.asarray(q)[..., None], x)
        return 4 * np.pi * on_x @ (w_x * even_legendre(channels, x)[:, -1])

    def F_l(self, l: int, q: ArrayLike) -> Array:
        """The spectator amplitude F_l(q) of a separable potential."""
        from tbsolve.observables.bosons.amplitudes import Amplitudes

        component, interaction = self.solution.state.components[0], self.solution.interactions[0]
        if not isinstance(interaction, SeparableInteraction):
            raise InputError("only a separable potential has spectator amplitudes")
        if _channel(l) >= component.channels:
            raise InputError(f"l = {l} is above lmax = {self.lmax}")
        amplitudes = Amplitudes(component, interaction)
        return _pointwise(lambda _, q, __: amplitudes(q)[_channel(l)], 0, q, 0)

    def compute_observables(
        self, observables: str = "all", transform: str = "bessel", comm: Any = None
    ) -> None:
        """Fills `momentum`, `coordinate` and `curves` without solving again."""
        with turn(), threadpool_limits(1, "blas"):
            add_observables(
                self,
                parse_option("observables", observables),
                parse_option("transform", transform),
                Team(None if comm is None else stack.communicator(comm)),
            )


def add_observables(result: Result, observables: str, transform: str, team: Team) -> None:
    if observables == "none":
        return
    from tbsolve.observables.bosons.refinement import observe  # loads numba

    start, solution = perf_counter(), result.solution
    found = observe(
        solution.state.components[0],
        solution.interactions[0],
        solution.state.mesh.system.energy_unit,
        transform if observables == "all" else None,
        abs((result.E2 or 0) - result.E3),
        result.error_estimate or 0.0,
        team,
    )
    result.momentum, result.coordinate = found.momentum, found.coordinate or result.coordinate
    result.curves |= found.curves
    result.timings["observables"] += perf_counter() - start


def _channel(l: int) -> int:
    if l not in range(0, 1000, 2):
        raise InputError(f"l must be even and not negative, not {l}")
    return int(l) // 2


def _pointwise(function: Any, p: ArrayLike, q: ArrayLike, x: ArrayLike) -> Array:
    """Checks the arguments, which compiled code uses as indices."""
    p, q, x = np.broadcast_arrays(*(np.asarray(a, dtype=float) for a in (p, q, x)))
    if not ((p >= 0) & (p < 1e75) & (q >= 0) & (q < 1e75) & (np.abs(x) <= 1)).all():
        raise InputError("momenta must be finite and not negative, and x must lie in [-1, 1]")
    return function(p.ravel(), q.ravel(), x.ravel()).reshape(p.shape)[()]
