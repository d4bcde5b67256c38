"""The observables of three identical bosons, in both spaces."""

from tbsolve.formulations.solution import Solution
from tbsolve.observables.bosons import coordinate
from tbsolve.observables.bosons.momentum import MomentumSpace, mesh_size
from tbsolve.observables.bosons.wave_function import WaveFunction
from tbsolve.observables.values import FADE_LEVEL, Observables
from tbsolve.runtime.parallel import Team


def points(solution: Solution, level: int) -> int:
    """The size of the largest array."""
    return mesh_size(WaveFunction(solution.state.components[0], level))


def observe(solution: Solution, transform: str | None, level: int, team: Team) -> Observables:
    """Without a transform, in momentum space alone."""
    (component,), (interaction,) = solution.state.components, solution.interactions
    pair, unit = component.basis.pair, solution.state.mesh.system.energy_unit
    if interaction.is_charged:
        interaction = interaction.faded(component.q.soft**2, FADE_LEVEL)
    space = MomentumSpace(WaveFunction(component, level), team)
    momentum = space.summary(interaction, unit) | {"orbital": {"0": 100.0, "1": 0.0, "2": 0.0}}
    if not transform:
        return Observables(momentum, None, space.curves())
    route = coordinate.by_bessel
    if transform == "direct":
        from tbsolve.observables.bosons.fourier import by_fourier  # loads SciPy

        route = by_fourier
    spatial = route(space, *coordinate.spatial_meshes(space, interaction))
    found = coordinate.summary(spatial, space, interaction, unit)
    found |= {
        "transform": transform,
        "pairs": {pair.name: {key: found[key] for key in ("r_mean", "r_rms", "rho_mean")}},
        "radii": {pair.spectator.name: found["r_rms"] / 3**0.5},
    }
    return Observables(momentum, found, space.curves() | coordinate.curves(spatial))
