"""Observables with their errors, on meshes that are refined until the norm is whole."""

from functools import partial

from tbsolve.errors import InputError, OutOfMemory
from tbsolve.formulations.solution import Solution
from tbsolve.observables import three_body
from tbsolve.observables.bosons import expectation as bosons
from tbsolve.observables.channels import expectation as channels
from tbsolve.observables.values import Observables
from tbsolve.runtime.memory import bytes_allowed
from tbsolve.runtime.parallel import Team

# Each level takes about five times the time and the memory of the one before.
_LAST_LEVEL = 2
_MOST_POINTS = 7e7
_BYTES_PER_POINT = 40
_NORM_TOLERANCE, _CHANNEL_TOLERANCE = 2e-6, 1e-5
# What is lost of the norm lies far out, so radii lose more. Set by benchmarks/sweep.
_PER_LOST_NORM = 8.0
# An error δE of the energy goes with a relative one of about δE/(threshold - E) in the state.
_PER_ENERGY_ERROR = 10.0


def observe(
    solution: Solution,
    transform: str | None,
    distance: float,
    energy_error: float,
    team: Team,
    gigabytes: float | None,
) -> Observables:
    """Without a transform, in momentum space alone. `distance` and the error have units."""
    system = solution.state.mesh.system
    if transform == "direct" and not system.is_bosons:
        raise InputError("-tb_transform direct is for three identical bosons at 0+; use bessel")
    tolerance = max(
        _NORM_TOLERANCE if system.is_bosons else _CHANNEL_TOLERANCE, energy_error / distance
    )
    memory = bytes_allowed(gigabytes, team)
    points = partial(bosons.points if system.is_bosons else channels.points, solution)
    if (needed := _BYTES_PER_POINT * points(0)) > memory:
        raise OutOfMemory(
            f"E3 is found, but its observables need {needed / 1e9:.3g} GB of memory per rank, "
            f"and {memory / 1e9:.3g} GB are free"
        )
    most_points = min(_MOST_POINTS, memory / _BYTES_PER_POINT)
    for level in range(_LAST_LEVEL + 1):
        if system.is_bosons:
            found = bosons.observe(solution, transform, level, team)
        else:
            found = channels.observe(
                solution, bool(transform), distance / system.energy_unit, level, team
            )
        # The direct route has a fixed rule in the angle, which further levels would not help.
        space = found.coordinate if found.coordinate and transform == "bessel" else found.momentum
        if abs(space["norm"] - 1) < tolerance or points(level + 1) > most_points:
            break
    if solution.three_body:
        _add_three_body(found, solution, level, team)
    _add_errors(found, (energy_error or found.momentum["residual"]) / distance)
    return found


def _add_three_body(found: Observables, solution: Solution, level: int, team: Team) -> None:
    unit = solution.state.mesh.system.energy_unit
    W = found.momentum["W"] = unit * three_body.expectation(solution, level, team)
    for space in (found.momentum, found.coordinate):
        if space and space.get("H") is not None:
            space["W"], space["H"] = W, space["H"] + W
    found.momentum["residual"] = abs(unit * solution.state.energy - found.momentum["H"])


def _add_errors(found: Observables, energy_share: float) -> None:
    momentum, spatial = found.momentum, found.coordinate
    of_state = _PER_ENERGY_ERROR * energy_share
    share = of_state + _PER_LOST_NORM * abs(momentum["faddeev_norm"] - 1)
    keys = [key for key in ("H0", "V", "W") if key in momentum]
    errors = {key: share * abs(momentum[key]) + 2 * momentum["residual"] for key in keys}
    momentum["errors"] = errors | {"weights": 100 * (of_state + abs(momentum["norm"] - 1))}
    if spatial is None:
        return
    lost = max(abs(space["norm"] - 1) for space in (momentum, spatial))
    lost = max(lost, abs(spatial["intermediate_norm"] - 1))
    share = of_state + _PER_LOST_NORM * lost
    spatial["errors"] = {
        **{
            key: error + abs(spatial[key] - momentum[key])
            for key, error in errors.items()
            if spatial.get(key) is not None
        },
        "weights": 100 * (of_state + lost),
        **{key: share * spatial[key] for key in ("r_mean", "rho_mean", "r_rms")},
        "delta": 100 * share,
        "relative": share,
    }
