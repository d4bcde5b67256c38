"""What one evaluation of the observables yields, in any formulation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tbsolve.numerics.arrays import Array
from tbsolve.system.particles import Pair, System

PER_ENERGY_ERROR = 10.0
"""The state's relative error, in units of δE/(threshold - E). An arbitrary margin."""


@dataclass
class Observables:
    momentum: dict[str, Any]
    coordinate: dict[str, Any] | None
    curves: dict[str, Array]


def curve_name(system: System, pair: Pair, name: str) -> str:
    return name if system.is_bosons else f"{pair.name}/{name}"


def rho_squared(system: System, pair: Pair, r: Any) -> Array:
    """Of a triangle whose side opposite slot a is r[a]."""
    a, w = pair.slot, system.w
    # The pair's centre of mass lies this fraction of the way from its first particle to the second.
    f = w(a + 1) / (w(a + 1) + w(a + 2))
    return np.asarray((1 - f) * r[a - 1] ** 2 + f * r[a - 2] ** 2 - f * (1 - f) * r[a] ** 2)


def distances(system: System, pairs: dict[str, dict[str, float]]) -> dict[str, Any]:
    """Each pair's distances, their means over the three pairs, and each particle's radius."""

    def mean(key: str, power: int = 1) -> float:
        values = (pair.copies / 3 * pairs[pair.name][key] ** power for pair in system.pairs)
        return float(sum(values) ** (1 / power))

    return {
        "r_mean": mean("r_mean"),
        "rho_mean": mean("rho_mean"),
        "r_rms": mean("r_rms", 2),
        "pairs": pairs,
        "radii": {p.spectator.name: system.arm(p) * pairs[p.name]["rho_rms"] for p in system.pairs},
    }
