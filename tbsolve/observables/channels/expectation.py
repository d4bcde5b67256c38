"""Expectation values and distributions of any three particles.

An operator that all three pairs share, such as H0 or the projector on L, has
⟨Ψ|O|Ψ⟩ = Σ_i ⟨ψ_i|O|Ψ⟩, which needs Ψ only in the few waves of ψ.
"""

from collections import defaultdict

import numpy as np

from tbsolve.formulations.solution import Solution
from tbsolve.formulations.state import Component
from tbsolve.numerics.arrays import Array
from tbsolve.observables.channels.expansion import (
    FINENESS,
    expanded,
    expectation,
    fine_mesh,
    with_measure,
)
from tbsolve.observables.radii import Radii, geometric_edges, radial_density
from tbsolve.observables.values import FADE_LEVEL, Observables
from tbsolve.runtime.parallel import Team
from tbsolve.system.particles import Pair, System
from tbsolve.system.recoupling import ls_amplitudes

# Channels with a smaller weight, in percent, are not listed.
_LISTED = 1e-5


class _View:
    """The state in the Jacobi momenta of one pair, as [q, channel, p] with the measure."""

    def __init__(self, solution: Solution, pair: Pair, level: int, team: Team) -> None:
        self.solution, self.pair, self.level = solution, pair, level
        self.full: Component = expanded(solution.state, pair, team, level)
        self.basis, self.p, self.q = self.full.basis, self.full.p, self.full.q
        self.Psi = with_measure(self.full)
        own = solution.state.in_basis(self.basis, self.p.points, self.q.points)
        self.psi = with_measure(self.full, own)

    def kinetic(self) -> float:
        H0 = self.pair.jacobi.free_energy(self.p.points, self.q.points[:, None, None])
        return float(np.vdot(self.psi * H0, self.Psi))

    def potential(self, distance: float) -> float:
        """⟨Ψ|V|Ψ⟩ of one pair, in the waves in which V acts."""
        solution, distance = self.solution, distance / self.pair.jacobi.pair
        return sum(
            expectation(self.full, basis, list(basis.spans), V.faded(distance, FADE_LEVEL))
            for basis, V in zip(solution.state.mesh.bases, solution.interactions, strict=True)
            if basis.pair == self.pair
        )

    def orbital(self, system: System) -> dict[int, float]:
        """⟨ψ|P_L|Ψ⟩"""
        members: dict[tuple[float, ...], list[tuple[int, float]]] = {}
        for n, channel in enumerate(self.basis.channels):
            if channel.l <= self.solution.state.mesh.lmax:
                for (L, S), amplitude in ls_amplitudes(system, self.pair, channel).items():
                    labels = (L, S, channel.l, channel.s, channel.lambda_)
                    members.setdefault(labels, []).append((n, amplitude))
        shares: dict[int, float] = defaultdict(float)
        for key, terms in members.items():
            psi, Psi = (np.sum([a * f[:, n] for n, a in terms], 0) for f in (self.psi, self.Psi))
            shares[int(key[0])] += float(np.vdot(psi, Psi))
        return shares

    def radii(self) -> Radii:
        solution, fineness = self.solution, FINENESS**self.level
        reach = min(1 / interaction.momentum for interaction in solution.interactions)
        ripple = fineness * self.p.knee * min(self.p.stretch / 2, 1) / 12
        slowest = min(self.p.soft, self.q.soft)
        return Radii.between(
            geometric_edges(min(reach, 2 / self.p.soft), slowest, ripple, fineness)
        )


def _by_wave(l: Array, densities: Array) -> Array:
    """From [channel, point] to [l, point]."""
    return (np.arange(l.max() + 1)[:, None] == l) @ densities


def points(solution: Solution, level: int) -> int:
    """The size of the largest array."""
    state = solution.state
    meshes = (fine_mesh(state, pair, level) for pair in state.mesh.system.pairs)
    return max(len(basis) * p.size * q.size for _, basis, p, q in meshes)


def observe(
    solution: Solution, in_space: bool, distance: float, level: int, team: Team
) -> Observables:
    """`distance` is how far the state lies below the threshold, in the system's unit."""
    system, energy = solution.state.mesh.system, solution.state.energy
    sums: dict[str, float] = defaultdict(float)
    orbital: dict[int, float] = defaultdict(float)
    weights: dict[int, float] = defaultdict(float)
    curves: dict[str, Array] = {}
    channels, pairs, particles = {}, {}, {}
    for pair in system.pairs:
        view = _View(solution, pair, level, team)
        basis, density = view.basis, view.Psi**2
        sums["faddeev_norm"] += pair.copies * float(np.vdot(view.psi, view.Psi))
        sums["H0"] += pair.copies * view.kinetic()
        sums["V"] += pair.copies * view.potential(distance)
        for L, share in view.orbital(system).items():
            orbital[L] += pair.copies * share
        shares = density.sum(axis=(0, 2))
        sums["norm"] += pair.copies / 3 * float(shares.sum())
        for l, share in enumerate(_by_wave(basis.l, shares)):
            weights[l] += pair.copies / 3 * share
        channels[pair.name] = [
            dict(
                zip(("l", "s", "j", "lambda", "I", "weight"), (*channel, 100 * share), strict=True)
            )
            for channel, share in zip(basis.channels, shares.tolist(), strict=True)
            if 100 * share > _LISTED
        ]
        own = {
            "p": view.p.points,
            "q": view.q.points,
            "n_sub": _by_wave(basis.l, density.sum(axis=0)) / (4 * np.pi * view.p.weights),
            "n_spec": _by_wave(basis.l, density.sum(axis=2).T) / (4 * np.pi * view.q.weights),
        }
        if in_space:
            r = view.radii()
            in_r = radial_density(view.Psi, basis.l, view.p, r, team)
            in_rho = radial_density(view.Psi.T, basis.lambda_, view.q, r, team)
            own |= {"r": r.points, "rho": r.points}
            for name, values in (("c_sub", in_r), ("c_spec", in_rho)):
                own[name] = _by_wave(basis.l, values) / (4 * np.pi * r.weights)
            pairs[pair.name] = _moments("r", in_r, r) | _moments("rho", in_rho, r)
            particles[pair.spectator.name] = system.arm(pair) * pairs[pair.name]["rho_rms"]
            sums["in_r"] += pair.copies / 3 * float(in_r.sum())
            sums["in_rho"] += pair.copies / 3 * float(in_rho.sum())
        curves |= {f"{pair.name}/{name}": values for name, values in own.items()}

    norm, unit = sums["faddeev_norm"], system.energy_unit
    H0, V = unit * sums["H0"] / norm, unit * sums["V"] / norm
    momentum = {
        "H0": H0,
        "V": V,
        "H": H0 + V,
        "residual": abs(unit * energy - H0 - V),
        "norm": sums["norm"] / norm,
        "faddeev_norm": norm,
        "weights": {str(l): float(100 * share / norm) for l, share in weights.items() if share},
        "orbital": {str(L): 100 * orbital[L] / norm for L in range(max(2, *orbital) + 1)},
        "channels": channels,
    }
    coordinate = None
    if in_space:

        def mean(key: str, power: int = 1) -> float:
            values = (pair.copies / 3 * pairs[pair.name][key] ** power for pair in system.pairs)
            return float(sum(values) ** (1 / power))

        coordinate = {
            "norm": sums["in_r"],
            "intermediate_norm": sums["in_rho"],
            "r_mean": mean("r_mean"),
            "rho_mean": mean("rho_mean"),
            "r_rms": mean("r_rms", 2),
            "pairs": pairs,
            "radii": particles,
            "transform": "bessel",
        }
    return Observables(momentum, coordinate, curves)


def _moments(name: str, density: Array, r: Radii) -> dict[str, float]:
    weights = density.sum(axis=0)
    return {
        f"{name}_mean": float(weights @ r.points),
        f"{name}_rms": float(np.sqrt(weights @ r.points**2)),
    }
