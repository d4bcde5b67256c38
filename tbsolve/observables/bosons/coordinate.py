"""Observables in coordinate space, and the route there by spherical Bessel transforms."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tbsolve.numerics.arrays import Array
from tbsolve.numerics.bessel import WINDOW_END
from tbsolve.numerics.grid import Grid
from tbsolve.observables.bosons.momentum import MomentumSpace, percentages
from tbsolve.observables.radii import Radii, bessel_matrices, geometric_edges
from tbsolve.system.jacobi import EQUAL_MASSES
from tbsolve.twobody.interaction import Interaction


@dataclass(frozen=True)
class Spatial:
    """What either route delivers."""

    r: Radii
    rho: Radii
    Psi: Array
    """Ψ̃_l as [ρ, l, r], with the measure."""
    density: Array
    """The weight of each (ρ, r), summed over the angle."""
    H0: float
    intermediate_norm: float
    """After q has gone over to ρ, but not yet p to r."""


def spatial_meshes(space: MomentumSpace, interaction: Interaction) -> tuple[Radii, Radii]:
    """Gauss panels in r and ρ: geometric from the potential's range to the end of the state."""
    state, p, fineness = space.wave_function.state, space.p, space.wave_function.fineness
    reach = min(1 / interaction.momentum, 2 / np.sqrt(-state.energy))
    ripple = fineness * interaction.knee * min(interaction.stretch / 4, 1) / 12
    edges = geometric_edges(reach, state.q.soft, ripple, fineness)
    rho, end = Radii.between(edges), edges[-1]
    if parts := interaction.radial_parts():
        own = parts[0].edges
        edges = np.union1d(edges, own[own < end] if len(own) < 80 else [])
    else:
        # A form factor that is cut off at the mesh's top rings until the window ends it.
        ringing = min(WINDOW_END / p.weights[-1], end)
        inner = np.geomspace(min(ringing, reach / 16), reach / 16, 5)
        edges = np.union1d(edges, [*np.arange(0, ringing, 20 / p.top), *inner])
    return Radii.between(edges), rho


def by_bessel(space: MomentumSpace, r: Radii, rho: Radii) -> Spatial:
    """Ψ̃_l(r, ρ) = (2/π) ∫p²dp ∫q²dq j_l(pr) j_l(qρ) Ψ_l(p, q), and ⟨H0⟩ = 3⟨∇ψ|∇Ψ⟩."""
    barrier = 1 / r.points**2 + EQUAL_MASSES.spectator / rho.points[:, None] ** 2

    def wave(part: slice) -> tuple[Array, float, float]:
        n, l = part.start, 2 * part.start
        (to_r, to_dr), (to_rho, to_drho) = (
            bessel_matrices(l, space.p, r),
            bessel_matrices(l, space.q, rho),
        )
        halfway = to_rho.T @ space.Psi[:, n]
        Psi, H0 = halfway @ to_r, 0.0
        if n < space.psi.shape[1]:
            psi_halfway = to_rho.T @ space.psi[:, n]
            d_rho = [to_drho.T @ f[:, n] @ to_r for f in (space.psi, space.Psi)]
            H0 = 3 * (
                np.vdot(psi_halfway @ to_dr, halfway @ to_dr)
                + EQUAL_MASSES.spectator * np.vdot(*d_rho)
                + l * (l + 1) * np.vdot(psi_halfway @ to_r, barrier * Psi)
            )
        return Psi, H0, float(np.vdot(halfway, halfway))

    waves, H0, norms = zip(*space.team.share(wave, space.Psi.shape[1], 1), strict=True)
    Psi = np.stack(waves, axis=1)
    return Spatial(r, rho, Psi, np.einsum("alr,alr->ar", Psi, Psi), sum(H0), sum(norms))


def _potential_energy(
    spatial: Spatial, interaction: Interaction, p: Grid, channels: int
) -> float | None:
    Psi = spatial.Psi[:, :channels]
    if interaction.is_radial:
        return 3 * float(np.einsum("alr,alr->r", Psi, Psi) @ interaction(spatial.r.points))
    if not (separable := interaction.separable):
        return None
    waves = 2 * np.arange(channels)
    g = separable.form_factors(waves, p.points) * p.measure
    spatial_g = np.array([g[n] @ bessel_matrices(l, p, spatial.r)[0] for n, l in enumerate(waves)])
    overlaps = np.einsum("alr,lnr->aln", Psi, spatial_g)
    return 3 * float(np.einsum("alm,lmn,aln", overlaps, separable.strengths(waves), overlaps))


def summary(
    spatial: Spatial, space: MomentumSpace, interaction: Interaction, hbar2m: float
) -> dict[str, Any]:
    """Nothing is renormalised here, so a loss of norm shows in every value."""
    in_r, in_rho = spatial.density.sum(axis=0), spatial.density.sum(axis=1)
    r_mean, rho_mean = float(in_r @ spatial.r.points), float(in_rho @ spatial.rho.points)
    H0 = hbar2m * float(spatial.H0)
    V = _potential_energy(spatial, interaction, space.p, space.psi.shape[1])
    return {
        "H0": H0,
        "V": None if V is None else hbar2m * V,
        "H": None if V is None else H0 + hbar2m * V,
        "norm": float(in_r.sum()),
        "intermediate_norm": float(spatial.intermediate_norm),
        "weights": percentages(np.einsum("alr,alr->l", spatial.Psi, spatial.Psi)),
        "r_mean": r_mean,
        "rho_mean": rho_mean,
        "r_rms": float(np.sqrt(in_r @ spatial.r.points**2)),
        # An equilateral triangle has r/ρ = 2/√3.
        "delta": float(100 * (r_mean / rho_mean * np.sqrt(3) / 2 - 1)),
    }


def curves(spatial: Spatial) -> dict[str, Array]:
    """c_sub(r) = (r²/4π) ∫ρ²dρ Ψ̃_l² and c_spec(ρ) likewise, as [l, distance]."""
    density = spatial.Psi**2 / (4 * np.pi)
    return {
        "r": spatial.r.points,
        "rho": spatial.rho.points,
        "c_sub": density.sum(axis=0) / spatial.r.weights,
        "c_spec": density.sum(axis=2).T / spatial.rho.weights,
    }
