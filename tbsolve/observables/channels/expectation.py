"""Expectation values and distributions, normalised to Σ_i ⟨ψ_i|Ψ⟩ = 1 on their own mesh.

An operator that all three pairs share, such as H0 or the projector on L, has
⟨Ψ|O|Ψ⟩ = Σ_i ⟨ψ_i|O|Ψ⟩, which needs Ψ only in the few waves of ψ.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from tbsolve.formulations.solution import Solution
from tbsolve.numerics.arrays import Array
from tbsolve.observables.channels import coordinate, permutation
from tbsolve.observables.channels.expansion import Waves, expanded, expectation
from tbsolve.observables.values import Observables, curve_name, distances, rho_squared
from tbsolve.runtime.parallel import Team
from tbsolve.system.particles import Pair, System
from tbsolve.system.recoupling import ls_amplitudes

# Channels with a smaller weight, in percent, are not listed. Arbitrary.
_LISTED = 1e-5
# A long tail is faded as on this stage of the solver, far beyond the state. Arbitrary.
_FADE_STAGE = 4


class _View:
    """The integrals in the Jacobi coordinates of one pair, not yet normalised."""

    def __init__(
        self, solution: Solution, pair: Pair, transform: str | None, binding: float, stage: int,
        team: Team,
    ) -> None:  # fmt: skip
        state = solution.state
        full = expanded(state, pair, team, stage)
        waves, p, q = Waves.of(state, full), full.p, full.q
        self.pair, self.basis, force, self.V = pair, full.basis, None, 0.0
        for basis, interaction in zip(state.mesh.bases, solution.interactions, strict=True):
            if basis.pair == pair:
                force = interaction.faded(binding / pair.jacobi.pair, _FADE_STAGE)
                self.V = expectation(full, basis, list(basis.spans), force)
        overlap = np.einsum("qnp,qnp->qp", waves.psi, waves.Psi)
        self.overlap = float(overlap.sum())
        self.H0 = float(np.vdot(overlap, pair.jacobi.free_energy(p.points, q.points[:, None])))
        self.orbital = _orbital(state.mesh.system, waves)
        density = waves.Psi**2
        self.weights = density.sum(axis=(0, 2))
        self.distributions: list[tuple[str, str, Any, Array]] = [
            ("n_sub", "p", p, density.sum(axis=0)),
            ("n_spec", "q", q, density.sum(axis=2).T),
        ]
        if not transform:
            return
        self.r, self.rho = r, rho = coordinate.spatial_meshes(solution, waves, force, stage)
        if transform == "direct":
            from tbsolve.observables.channels.fourier import by_fourier  # loads SciPy

            def permuted(p: Array, q: Array, x: Array) -> Array:
                return full.g0(p, q) * permutation.at_angle(state, pair, p, q, x, team)

            spatial = by_fourier(waves, r, rho, team, permuted)
        else:
            spatial = coordinate.by_bessel(waves, r, rho, team)
        self.spatial = spatial
        self.spatial_V = coordinate.potential_energy(waves, spatial, r, force) if force else 0.0
        self.distributions += [
            ("c_sub", "r", r, spatial.in_r),
            ("c_spec", "rho", rho, spatial.in_rho),
        ]


def _orbital(system: System, waves: Waves) -> dict[int, float]:
    """⟨ψ|P_L|Ψ⟩"""
    members: dict[tuple[float, ...], list[tuple[int, float]]] = {}
    lmax = waves.basis.l[waves.acts].max(initial=-1)
    for n, channel in enumerate(waves.basis.channels):
        if channel.l <= lmax:
            for (L, S), amplitude in ls_amplitudes(system, waves.basis.pair, channel).items():
                labels = (L, S, channel.l, channel.s, channel.lambda_)
                members.setdefault(labels, []).append((n, amplitude))
    weights: dict[int, float] = defaultdict(float)
    for key, terms in members.items():
        psi, Psi = (np.sum([a * f[:, n] for n, a in terms], 0) for f in (waves.psi, waves.Psi))
        weights[int(key[0])] += float(np.vdot(psi, Psi))
    return weights


def observe(
    solution: Solution, transform: str | None, binding: float, stage: int, team: Team
) -> Observables:
    """Without a transform, in momentum space alone. `binding` is in the system's unit."""
    system = solution.state.mesh.system
    views = [_View(solution, pair, transform, binding, stage, team) for pair in system.pairs]
    norm = sum(view.pair.copies * view.overlap for view in views)
    curves = {}
    for view in views:
        l = view.basis.l
        # The files of three bosons have no rows for the odd waves.
        rows = np.unique(l) if system.is_bosons else np.arange(l.max() + 1)
        for name, variable, mesh, weights in view.distributions:
            # n_sub(p) = (p²/4π) ∫q²dq Ψ_l², and the others likewise.
            density = (rows[:, None] == l) @ weights / (4 * np.pi * norm * mesh.weights)
            curves[curve_name(system, view.pair, variable)] = mesh.points
            curves[curve_name(system, view.pair, name)] = density
    spatial = _in_space(system, views, norm) | {"transform": transform} if transform else None
    return Observables(_in_momenta(solution, views, norm), spatial, curves)


def _percent_by_wave(views: list[_View], weights: list[Array], norm: float) -> dict[str, float]:
    """From each pair's weights of its channels, the mean over the three pairs."""
    percent: dict[int, float] = defaultdict(float)
    for view, of_channels in zip(views, weights, strict=True):
        for l, weight in zip(view.basis.l, of_channels.tolist(), strict=True):
            percent[l] += 100 * view.pair.copies / 3 * weight / norm
    return {str(l): percent[l] for l in sorted(percent)}


def _in_momenta(solution: Solution, views: list[_View], norm: float) -> dict[str, Any]:
    unit = solution.state.mesh.system.energy_unit
    H0 = unit * sum(view.pair.copies * view.H0 for view in views) / norm
    V = unit * sum(view.pair.copies * view.V for view in views) / norm
    highest_L = max([2, *(L for view in views for L in view.orbital)])
    return {
        "H0": H0,
        "V": V,
        "H": H0 + V,
        "residual": abs(unit * solution.state.energy - H0 - V),
        "norm": sum(view.pair.copies / 3 * float(view.weights.sum()) for view in views) / norm,
        "faddeev_norm": norm,
        "weights": _percent_by_wave(views, [view.weights for view in views], norm),
        "orbital": {
            str(L): 100 * sum(view.pair.copies * view.orbital[L] for view in views) / norm
            for L in range(highest_L + 1)
        },
        "channels": {view.pair.name: _listed_channels(view, norm) for view in views},
    }


def _listed_channels(view: _View, norm: float) -> list[dict[str, float]]:
    keys, percent = ("l", "s", "j", "lambda", "I", "weight"), (100 * view.weights / norm).tolist()
    return [
        dict(zip(keys, (*channel, weight), strict=True))
        for channel, weight in zip(view.basis.channels, percent, strict=True)
        if weight > _LISTED
    ]


def _in_space(system: System, views: list[_View], norm: float) -> dict[str, Any]:
    """Nothing is renormalised after the transform, so a loss of norm shows in every value."""

    def mean(values: list[Any]) -> float:
        return float(np.dot([view.pair.copies / 3 for view in views], values))

    H0 = system.energy_unit * float(sum(view.spatial.H0 for view in views)) / norm
    of_pairs = [view.spatial_V for view in views]
    V = None if None in of_pairs else system.energy_unit * 3 * mean(of_pairs) / norm
    pairs = {
        view.pair.name: _moments("r", view.spatial.all_r / norm, view.r.points)
        | _moments("rho", view.spatial.all_rho / norm, view.rho.points)
        for view in views
    }
    found = distances(system, pairs)
    # ρ/r of an equilateral triangle, which is √3/2 for equal masses.
    equilateral = mean([np.sqrt(rho_squared(system, view.pair, np.ones(3))) for view in views])
    return found | {
        "H0": H0,
        "V": V,
        "H": None if V is None else H0 + V,
        "norm": mean([view.spatial.all_r.sum() for view in views]) / norm,
        "intermediate_norm": mean([view.spatial.intermediate_norm for view in views]) / norm,
        "weights": _percent_by_wave(views, [view.spatial.in_r.sum(1) for view in views], norm),
        "delta": 100 * (equilateral * found["r_mean"] / found["rho_mean"] - 1),
    }


def _moments(name: str, weights: Array, points: Array) -> dict[str, float]:
    return {
        f"{name}_mean": float(weights @ points),
        f"{name}_rms": float(np.sqrt(weights @ points**2)),
    }
