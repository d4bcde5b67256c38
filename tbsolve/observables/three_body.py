"""⟨W⟩ of a Faddeev solution."""

import numpy as np

from tbsolve.formulations.solution import Solution
from tbsolve.formulations.three_body import ProductExpansion, ThreeBodyOperator
from tbsolve.observables.channels.expansion import expanded, with_measure
from tbsolve.runtime.parallel import Team

_LEVEL = 4


def expectation(solution: Solution, level: int, team: Team) -> float:
    """Σ_i ⟨ψ_i|W|Ψ⟩/Σ_i ⟨ψ_i|Ψ⟩ in the system's unit, as W commutes with P."""
    assert solution.three_body
    state, products = solution.state, ProductExpansion.of(solution.three_body).at_stage(_LEVEL)
    sums = np.zeros(2)
    for basis in state.mesh.bases:
        full = expanded(state, basis.pair, team, level, max(int(basis.l.max()), 1))
        psi = with_measure(full, state.in_basis(full.basis, full.p.points, full.q.points))
        W = ThreeBodyOperator(
            products, state.mesh.system, full.basis, full.p, full.q, slice(None), Team()
        )
        Psi = with_measure(full)
        sums += basis.pair.copies * np.array([np.vdot(W(psi), Psi), np.vdot(psi, Psi)])
    return float(sums[0] / sums[1])
