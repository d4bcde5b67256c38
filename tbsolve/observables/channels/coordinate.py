"""One pair's wave function in coordinate space, by spherical Bessel transforms."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from tbsolve.formulations.solution import Solution
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.bessel import WINDOW_END
from tbsolve.observables.channels.expansion import FINENESS, Waves
from tbsolve.observables.radii import Radii, bessel_matrices, geometric_edges
from tbsolve.runtime.parallel import Team
from tbsolve.twobody.interaction import Interaction

# A force with more panels than this is a table, whose rows the mesh need not follow. Arbitrary.
_MOST_EDGES = 80
# Neighbouring channels that share their Bessel functions. Arbitrary.
_CHANNELS = 16


@dataclass(frozen=True)
class Spatial:
    """What either route delivers. All arrays carry the measure."""

    Psi: Array
    """Ψ̃ as [ρ, channel, r], in the channels in which the force acts."""
    in_r: Array
    in_rho: Array
    """The weights as [channel, distance]."""
    all_r: Array
    all_rho: Array
    """The same for the whole of Ψ̃."""
    H0: float
    """⟨ψ|H0|Ψ⟩, summed over the pair's copies."""
    intermediate_norm: float
    """After q has gone over to ρ, but not yet p to r."""


def spatial_meshes(
    solution: Solution, waves: Waves, force: Interaction | None, stage: int
) -> tuple[Radii, Radii]:
    """Gauss panels in r and ρ: geometric from the forces' range to the end of the state."""
    p, fineness = waves.p, FINENESS**stage
    size = 2 / max(p.soft, np.sqrt(-solution.state.energy / waves.basis.pair.jacobi.pair))
    reach = min(size, *(1 / interaction.momentum for interaction in solution.interactions))
    ripple = fineness * p.knee * min(p.stretch / 2, 1) / 12
    edges = geometric_edges(reach, p.soft, ripple, fineness)
    rho, end = Radii.between(edges), edges[-1]
    if force and (parts := force.radial_parts()):
        own = parts[0].edges
        edges = np.union1d(edges, own[own < end] if len(own) < _MOST_EDGES else [])
    elif force:
        # A form factor that is cut off at the mesh's top rings until the window ends it.
        ringing = min(WINDOW_END / p.weights[-1], end)
        inner = np.geomspace(min(ringing, reach / 16), reach / 16, 5)
        edges = np.union1d(edges, [*np.arange(0, ringing, 20 / p.top), *inner])
    return Radii.between(edges), rho


def by_bessel(waves: Waves, r: Radii, rho: Radii, team: Team) -> Spatial:
    """Ψ̃(r, ρ) = (2/π) ∫p²dp ∫q²dq j_l(pr) j_λ(qρ) Ψ(p, q), and ⟨ψ|H0|Ψ⟩ from ∇ψ̃·∇Ψ̃."""
    basis, pair = waves.basis, waves.basis.pair

    def transformed(part: slice) -> list[tuple[Array | None, Array, Array, float, float]]:
        along_r = cache(lambda l: bessel_matrices(l, waves.p, r))
        along_rho = cache(lambda lambda_: bessel_matrices(lambda_, waves.q, rho))
        found = []
        for n in range(part.start, part.stop):
            l, lambda_ = basis.l[n], basis.lambda_[n]
            (to_r, to_dr), (to_rho, to_drho) = along_r(l), along_rho(lambda_)
            halfway = to_rho.T @ waves.Psi[:, n]
            Psi, H0 = halfway @ to_r, 0.0
            if waves.acts[n]:
                psi_halfway = to_rho.T @ waves.psi[:, n]
                product = (psi_halfway @ to_r) * Psi
                of_r = np.vdot(psi_halfway @ to_dr, halfway @ to_dr)
                of_r += l * (l + 1) * np.sum(product / r.points**2)
                of_rho = np.vdot(*(to_drho.T @ f[:, n] @ to_r for f in (waves.psi, waves.Psi)))
                of_rho += lambda_ * (lambda_ + 1) * np.sum(product.T / rho.points**2)
                H0 = pair.copies * float(pair.jacobi.pair * of_r + pair.jacobi.spectator * of_rho)
            density, kept = Psi**2, Psi if waves.acts[n] else None
            found.append((kept, density.sum(0), density.sum(1), H0, float(np.sum(halfway**2))))
        return found

    rows = [row for block in team.share(transformed, len(basis), _CHANNELS) for row in block]
    kept, in_r, in_rho, H0, norms = zip(*rows, strict=True)
    Psi = np.array([f for f in kept if f is not None]).reshape(-1, len(rho.points), len(r.points))
    by_channel, whole = (np.array(in_r), np.array(in_rho)), (np.sum(in_r, 0), np.sum(in_rho, 0))
    return Spatial(Psi.swapaxes(0, 1), *by_channel, *whole, sum(H0), sum(norms))


def potential_energy(waves: Waves, spatial: Spatial, r: Radii, force: Interaction) -> float | None:
    """⟨Ψ|V|Ψ⟩ of one pair in the system's unit, if the force is radial or separable."""
    unit = waves.basis.pair.jacobi.pair
    if force.is_radial:
        return unit * float(spatial.in_r[waves.acts].sum(axis=0) @ force(r.points))
    if not (separable := force.separable):
        return None
    orders, p = waves.basis.l[waves.acts], waves.p
    g = separable.form_factors(orders, p.points) * p.measure
    spatial_g = np.array([g[n] @ bessel_matrices(l, p, r)[0] for n, l in enumerate(orders)])
    overlaps = np.einsum("alr,lnr->aln", spatial.Psi, spatial_g)
    return unit * float(np.einsum("alm,lmn,aln", overlaps, separable.strengths(orders), overlaps))
