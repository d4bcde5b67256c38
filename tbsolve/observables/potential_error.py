"""What a table or a matrix file leaves open of E3, by first-order perturbation theory.

Scattering finds the effects in its own way, and shares how they combine.
"""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import numpy as np

from tbsolve.formulations.perimetric.state import PerimetricState
from tbsolve.formulations.state import Component, State
from tbsolve.numerics.arrays import Array
from tbsolve.observables.channels.expansion import expanded, expectation, with_measure
from tbsolve.observables.perimetric import pair_density
from tbsolve.observables.radii import Radii, radial_density
from tbsolve.problem.forces import Force
from tbsolve.runtime.parallel import Team

if TYPE_CHECKING:
    from tbsolve.potentials.tables.table import Table  # loads SciPy

# The density needs only two digits, so the meshes are coarse. Arbitrary.
_ORDER, _MOST_PANELS, _HIGHEST_WAVE = 5, 200, 24
# Fitted by benchmarks/sweep.
_CHOICE_MARGIN, _ROUNDING_MARGIN = 2.0, 2.5


def table_error(state: State, component: Component, force: Force, team: Team) -> float:
    """From one kind of pair, in the system's unit."""
    assert force.table
    r = radii(force.table.rows[0], 14 / component.q.soft)
    V = force.coupling * force.table.function(r.points)
    # ⟨Ψ|δV|Ψ⟩ runs over the waves in which V acts.
    pair, l = component.basis.pair, component.basis.l
    full = expanded(state, pair, team, lmax=int(np.clip(l.max(), 1, _HIGHEST_WAVE)))
    acts = np.isin(full.basis.l, l)
    density = radial_density(with_measure(full)[:, acts], full.basis.l[acts], full.p, r, team).sum(
        0
    )
    chi = (
        component.chi * component.q.measure[:, None, None] * component.p.measure / pair.jacobi.pair
    )
    source = radial_density(chi, l, component.p, r, team).sum(axis=0)
    # In a wall Ψ is a small difference, and mostly noise. But χ = VΨ is not.
    wall = _wall(r, V)
    density[wall] = np.minimum(density[wall], source[wall] / V[wall] ** 2)
    return _of_alternatives(force, density, r, V)


def perimetric_error(state: PerimetricState, force: Force) -> float:
    """The same in the coordinate formulation."""
    assert force.table
    r = radii(force.table.rows[0], max(axis.top for axis in state.mesh.axes))
    V = force.coupling * force.table.function(r.points)
    density = r.weights * pair_density(state, force.pair.slot, r.points)
    density[r.points < force.interaction.core_radius] = 0
    return _of_alternatives(force, density, r, V)


def _of_alternatives(force: Force, density: Array, r: Radii, V: Array) -> float:
    assert force.table
    effects = departures(force, r, V) @ density
    return combined(force.table, force.pair.copies * force.pair.jacobi.pair * np.abs(effects))


def other_curves(table: "Table") -> list[Callable[[Array], Array]]:
    """The rivals of all choices, and then the roundings."""
    return [*(curve for rivals in table.alternatives for _, curve in rivals), *table.roundings]


def departures(force: Force, r: Radii, V: Array) -> Array:
    """The δV of each of `other_curves` that first order can take, as [curve, r]."""
    assert force.table
    with np.errstate(all="ignore"):
        others = np.array([force.coupling * curve(r.points) for curve in other_curves(force.table)])
        changes = np.nan_to_num(others - V)
        # A higher wall pushes Ψ out, so its effect is far below first order.
        return np.where(_wall(r, V) & (changes > 0), V * np.log1p(changes / V), changes)


def weights_of(table: "Table") -> Array:
    """How much each of `other_curves` counts in `combined`, near enough to rank them."""
    rivals = [_CHOICE_MARGIN * weight for rivals in table.alternatives for weight, _ in rivals]
    return np.array(rivals + [_ROUNDING_MARGIN] * len(table.roundings))


def combined(table: "Table", effects: Array) -> float:
    """The error, from the size of the effect of each of `other_curves`."""
    each = iter(effects)
    choices = of_choices([(w, next(each)) for w, _ in rivals] for rivals in table.alternatives)
    rounding = np.sqrt(np.mean(np.square(list(each))))
    return float(_CHOICE_MARGIN * choices + _ROUNDING_MARGIN * rounding)


def of_choices(choices: Iterable[Iterable[tuple[float, float]]]) -> float:
    """Each choice adds the worst of its rivals, which come as a weight and an effect."""
    return sum(max((weight * effect for weight, effect in rivals), default=0) for rivals in choices)


def matrix_error(state: State, component: Component, force: Force, team: Team) -> float:
    """From one kind of pair, in the system's unit."""
    assert force.matrix
    basis, interaction = component.basis, force.matrix.interaction()
    full = expanded(state, basis.pair, team, lmax=max(int(basis.l.max()), 1))
    # Coulomb alone acts in the others.
    blocks = [block for block in basis.spans if block.s >= 0]
    V = expectation(full, basis, blocks, interaction)
    return basis.pair.copies * of_choices(
        [(weight, abs(expectation(full, basis, blocks, other) - V)) for weight, other in rivals]
        for rivals in force.matrix.alternatives()
    )


def radii(rows: Array, end: float) -> Radii:
    """Panels between the rows, and on to both ends of the state."""
    edges = [
        np.linspace(0, rows[0], 9),
        rows[:: 1 + len(rows) // _MOST_PANELS],
        np.geomspace(rows[-1], max(2 * rows[-1], end), 30),
    ]
    return Radii.between(np.unique(np.concatenate(edges)), _ORDER)


def _wall(r: Radii, V: Array) -> Array:
    return (V > 0) & (r.points <= r.points[V * r.points**2 > 1].max(initial=0))
