"""What a table leaves open of E3, by first-order perturbation theory."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from tbsolve.formulations.state import Component
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.grid import Grid
from tbsolve.numerics.quadrature import even_legendre, gauss_panels
from tbsolve.observables.bosons.coordinate import Radii, bessel_matrices
from tbsolve.observables.bosons.wave_function import WaveFunction, forward_rule
from tbsolve.runtime.parallel import Team

if TYPE_CHECKING:
    from tbsolve.potentials.tables.table import Table

# The density needs only two digits, so the meshes are coarse.
_STEP, _ORDER, _MOST_PANELS, _MOST_CHANNELS = 0.04, 5, 200, 13
# Set by benchmarks/sweep_tables.py.
_RIVAL_MARGIN, _ROUNDING_MARGIN = 2.0, 2.5


def potential_error(state: Component, table: "Table", coupling: float, team: Team) -> float:
    """In units with ħ²/m = 1, to which `coupling` takes the table's V."""
    r = radii(table.rows[0], state)
    V = coupling * table.function(r.points)
    shift = first_order(state, r, V, team)

    def effect(rival: Callable[[Array], Array]) -> float:
        with np.errstate(all="ignore"):
            return abs(shift(coupling * rival(r.points)))

    choices = sum(
        max((weight * effect(rival) for weight, rival in rivals), default=0)
        for rivals in table.doubts
    )
    rounding = np.sqrt(np.mean([effect(curve) ** 2 for curve in table.roundings]))
    return float(_RIVAL_MARGIN * choices + _ROUNDING_MARGIN * rounding)


def radii(rows: Array, state: Component) -> Radii:
    """Panels between the rows, and on to both ends of the state."""
    edges = [
        np.linspace(0, rows[0], 9),
        rows[:: 1 + len(rows) // _MOST_PANELS],
        np.geomspace(rows[-1], max(2 * rows[-1], 14 / state.q.soft), 30),
    ]
    return Radii(*gauss_panels(np.unique(np.concatenate(edges)), _ORDER))


def first_order(state: Component, r: Radii, V: Array, team: Team) -> Callable[[Array], float]:
    """Takes another potential on the radii to 3⟨Ψ|δV|Ψ⟩, over the waves in which V acts."""
    wave_function = WaveFunction(state)
    channels = min(state.channels, _MOST_CHANNELS)
    p, q = wave_function.grids(_STEP)
    x, w_x = forward_rule(channels)
    full = wave_function.full_on(p.points, q.points, x, team)
    Psi = (even_legendre(channels, x).T * w_x) @ full * q.measure[:, None, None] * p.measure
    chi = state.chi * state.q.measure[:, None, None] * state.p.measure
    density, source = _density(Psi, p, r), _density(chi[:, :channels], state.p, r)
    # In a wall Ψ is a small difference, and mostly noise. But χ = VΨ is not.
    strong = V * r.points**2 > 1
    wall = (V > 0) & (r.points <= r.points[strong].max(initial=0))
    density[wall] = np.minimum(density[wall], source[wall] / V[wall] ** 2)

    def shift(other: Array) -> float:
        change = np.nan_to_num(other - V)
        # A higher wall pushes Ψ out, so its effect is far below first order.
        higher = wall & (change > 0)
        change[higher] = V[higher] * np.log1p(change[higher] / V[higher])
        return 3 * float(density @ change)

    return shift


def _density(waves: Array, p: Grid, r: Radii) -> Array:
    """The weight on each radius, of waves as [q, l, p]."""
    parts = (waves[:, n] @ bessel_matrices(2 * n, p, r)[0] for n in range(waves.shape[1]))
    return np.sum([(part**2).sum(axis=0) for part in parts], axis=0)
