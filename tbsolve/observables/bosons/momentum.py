"""Observables in momentum space.

Ψ is rebuilt from ψ by interpolation, on a mesh that the solver never saw. With the solver's
own permutation ⟨H⟩ = E3 would hold on any mesh, and the residual would test nothing.
"""

from typing import Any

import numpy as np

from tbsolve.numerics.arrays import Array
from tbsolve.numerics.quadrature import even_legendre
from tbsolve.observables.bosons.wave_function import WaveFunction, forward_rule
from tbsolve.runtime.parallel import Team
from tbsolve.system.jacobi import EQUAL_MASSES
from tbsolve.twobody.interaction import Interaction

_STEP = 0.03


def percentages(weights: Array) -> dict[str, float]:
    return {str(2 * n): float(100 * weight) for n, weight in enumerate(weights)}


def mesh_size(wave_function: WaveFunction) -> int:
    p, q = wave_function.grids(_STEP)
    return p.size * q.size * len(forward_rule(wave_function.channels)[0])


class MomentumSpace:
    """ψ_l and Ψ_l as [q, l, p], with the measure, normalised to 3⟨ψ|Ψ⟩ = 1 on this mesh."""

    def __init__(self, wave_function: WaveFunction, team: Team) -> None:
        self.wave_function, self.team = wave_function, team
        self.p, self.q = wave_function.grids(_STEP)
        measure = self.q.measure[:, None, None] * self.p.measure
        x, w_x = forward_rule(wave_function.channels)
        full = wave_function.full_on(self.p.points, self.q.points, x, team)
        full *= measure
        self.psi: Array = wave_function.component_waves(self.p.points, self.q.points) * measure
        self.Psi = (even_legendre(wave_function.channels, x).T * w_x) @ full
        self.faddeev_norm = 3 * float(np.sum(self.psi * self._interacting))
        self.norm = float(w_x @ np.einsum("qxp,qxp->x", full, full)) / self.faddeev_norm
        self.psi = self.psi / np.sqrt(self.faddeev_norm)
        self.Psi = self.Psi / np.sqrt(self.faddeev_norm)

    @property
    def _interacting(self) -> Array:
        return self.Psi[:, : self.psi.shape[1]]

    def _potential_energy(self, interaction: Interaction) -> float:
        """3 Σ_l ⟨Ψ_l|V_l|Ψ_l⟩"""
        team = self.team
        blocks = list(self.wave_function.state.basis.spans)[team.rank :: team.size]
        Psi = self._interacting[:, team.rank :: team.size].transpose(1, 0, 2)
        with team.agreeing():
            share = (
                np.sum(Psi @ np.array(interaction.blocks(self.p, blocks)) * Psi) if blocks else 0
            )
        return 3 * float(team.sum(share))

    def summary(self, interaction: Interaction, hbar2m: float) -> dict[str, Any]:
        kinetic = EQUAL_MASSES.free_energy(self.p.points, self.q.points[:, None, None])
        H0 = hbar2m * 3 * float(np.sum(self.psi * kinetic * self._interacting))
        V = hbar2m * self._potential_energy(interaction)
        return {
            "H0": H0,
            "V": V,
            "H": H0 + V,
            "residual": abs(hbar2m * self.wave_function.state.energy - H0 - V),
            "norm": self.norm,
            "faddeev_norm": self.faddeev_norm,
            "weights": percentages(np.einsum("qlp,qlp->l", self.Psi, self.Psi)),
        }

    def curves(self) -> dict[str, Array]:
        """n_sub(p) = (p²/4π) ∫q²dq Ψ_l² and n_spec(q) likewise, as [l, momentum]."""
        density = self.Psi**2 / (4 * np.pi)
        return {
            "p": self.p.points,
            "q": self.q.points,
            "n_sub": density.sum(axis=0) / self.p.weights,
            "n_spec": density.sum(axis=2).T / self.q.weights,
        }
