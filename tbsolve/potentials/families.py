"""Potentials in closed form."""

from collections.abc import Sequence

import numpy as np

from tbsolve.numerics.arrays import Array
from tbsolve.potentials.kinds import LocalPotential, SeparablePotential, YukawaSum


def yamaguchi(beta: float, lambda_: float, hbar2m: float) -> SeparablePotential:
    """V_l = -4πλ (ħ²/m) g_l(p) g_l(p'),  g_l = p^l / (p² + β²)^(l+1)."""

    def form_factor(l: int, p: Array) -> Array:
        denominator = p**2 + beta**2
        return (p / denominator) ** l / denominator

    return SeparablePotential(form_factor, -4 * np.pi * lambda_ * hbar2m)


def yukawa(strengths: Sequence[float], inverse_ranges: Sequence[float]) -> YukawaSum:
    """Σ V exp(-μr)/r"""
    terms = tuple(zip(strengths, inverse_ranges, strict=True))
    return YukawaSum(lambda r: sum(V * np.exp(-mu * r) / r for V, mu in terms), terms)


def gaussian(strengths: Sequence[float], ranges: Sequence[float]) -> LocalPotential:
    """Σ V exp(-(r/b)²)"""
    terms = tuple(zip(strengths, ranges, strict=True))
    return LocalPotential(lambda r: sum(V * np.exp(-((r / b) ** 2)) for V, b in terms))


def morse(depth: float, r_min: float, steepness: float) -> LocalPotential:
    """D [exp(-2a (r - r_min)) - 2 exp(-a (r - r_min))]"""

    def V(r: Array) -> Array:
        wall = np.exp(np.minimum(steepness * (r_min - r), 300))
        return depth * wall * (wall - 2)

    return LocalPotential(V)


def lennard_jones(depth: float, r_min: float) -> LocalPotential:
    """D [(r_min/r)¹² - 2 (r_min/r)⁶]"""
    return LocalPotential(lambda r: depth * (r_min / r) ** 6 * ((r_min / r) ** 6 - 2))
