"""Observables with their errors, on meshes that are refined until the norm is whole."""

from dataclasses import dataclass, field
from typing import Any

from tbsolve.formulations.state import Component
from tbsolve.numerics.arrays import Array
from tbsolve.observables.bosons import coordinate
from tbsolve.observables.bosons.momentum import MomentumSpace
from tbsolve.observables.bosons.wave_function import WaveFunction
from tbsolve.runtime.memory import available_bytes
from tbsolve.runtime.parallel import Team
from tbsolve.twobody.interaction import Interaction

# Each level takes about five times the time and the memory of the one before.
_LAST_LEVEL = 2
_MOST_POINTS = 7e7
_BYTES_PER_POINT = 40
_NORM_TOLERANCE = 2e-6
# What is lost of the norm lies far out, so radii lose more. Set by benchmarks/sweep.py.
_PER_LOST_NORM = 8.0
# An error δE of the energy goes with a relative one of about δE/(threshold - E) in the state.
_PER_ENERGY_ERROR = 10.0


@dataclass
class Observables:
    momentum: dict[str, Any]
    coordinate: dict[str, Any] | None = None
    curves: dict[str, Array] = field(default_factory=dict)


def observe(
    state: Component,
    interaction: Interaction,
    hbar2m: float,
    transform: str | None,
    distance: float,
    energy_error: float,
    team: Team,
) -> Observables:
    """Without a transform, in momentum space alone. `distance` and the error have units."""
    tolerance = max(_NORM_TOLERANCE, energy_error / distance)
    memory = min(team.gather(available_bytes(team.ranks_on_node)))
    most_points = min(_MOST_POINTS, memory / _BYTES_PER_POINT)
    for level in range(_LAST_LEVEL + 1):
        space = MomentumSpace(WaveFunction(state, level), team)
        found = Observables(space.summary(interaction, hbar2m), curves=space.curves())
        if transform:
            spatial = _route(transform)(space, *coordinate.spatial_meshes(space, interaction))
            found.coordinate = coordinate.summary(spatial, space, interaction, hbar2m)
            found.coordinate["transform"] = transform
            found.curves |= coordinate.curves(spatial)
        # The direct route has a fixed rule in the angle, which further levels would not help.
        norm = (
            found.coordinate["norm"] if found.coordinate and transform == "bessel" else space.norm
        )
        if abs(norm - 1) < tolerance or 5 * space.points > most_points:
            break
    _add_errors(found, (energy_error + found.momentum["residual"] * (not energy_error)) / distance)
    return found


def _route(transform: str) -> Any:
    if transform == "bessel":
        return coordinate.by_bessel
    from tbsolve.observables.bosons.fourier import by_fourier  # loads SciPy

    return by_fourier


def _add_errors(found: Observables, energy_share: float) -> None:
    momentum, spatial = found.momentum, found.coordinate
    of_state = _PER_ENERGY_ERROR * energy_share
    share = of_state + _PER_LOST_NORM * abs(momentum["faddeev_norm"] - 1)
    errors = {key: share * abs(momentum[key]) + 2 * momentum["residual"] for key in ("H0", "V")}
    momentum["errors"] = errors | {"weights": 100 * (of_state + abs(momentum["norm"] - 1))}
    if spatial is None:
        return
    lost = max(abs(space["norm"] - 1) for space in (momentum, spatial))
    lost = max(lost, abs(spatial["intermediate_norm"] - 1))
    share = of_state + _PER_LOST_NORM * lost
    spatial["errors"] = {
        **{
            key: None if spatial[key] is None else error + abs(spatial[key] - momentum[key])
            for key, error in errors.items()
        },
        "weights": 100 * (of_state + lost),
        **{key: share * spatial[key] for key in ("r_mean", "rho_mean", "r_rms")},
        "delta": 100 * share,
    }
