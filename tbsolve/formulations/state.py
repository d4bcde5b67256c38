"""A solution in the one form that all formulations share."""

from dataclasses import dataclass

import numpy as np

from tbsolve.formulations.mesh import Mesh
from tbsolve.numerics.arrays import Array


@dataclass(frozen=True)
class State:
    """χ_l(p, q) = (E - H0) ψ_l(p, q) as [q, l, p], with 3⟨ψ|Ψ⟩ = 1 and ħ²/m = 1."""

    mesh: Mesh
    energy: float
    chi: Array

    def on(self, p: Array, q: Array) -> Array:
        """χ on the product of other momenta, as [q, l, p]."""
        rows = np.tensordot(self.mesh.q.interpolation(q), self.chi, 1)
        to_p = self.mesh.p.interpolation(p)
        return (rows.reshape(-1, self.mesh.p.size) @ to_p.T).reshape(*rows.shape[:2], len(p))
