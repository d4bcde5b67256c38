"""Pχ at any momenta of one pair, by interpolating the other components there."""

from math import sqrt

import numpy as np

from tbsolve.formulations.state import State
from tbsolve.numerics import stencils
from tbsolve.numerics.arrays import Array
from tbsolve.numerics.plane import Plane
from tbsolve.numerics.quadrature import gauss
from tbsolve.runtime.parallel import Team
from tbsolve.system.channels import Basis, Cut
from tbsolve.system.particles import Pair
from tbsolve.system.recoupling import Link, Side, links

# Points that are worked on at once, so that their arrays stay in the cache. Arbitrary.
_POINTS = 1 << 14
# Gives a vanishing momentum a direction. Derived: its square is still a normal number.
_TINY = 1e-150


def _lines_by_label(side: Side) -> Array:
    """[κ, line]: whether the line belongs to κ."""
    return np.arange(len(side.labels))[:, None] == [run.label for run, _ in side.lines]


def _polar(along: Array, across: Array) -> tuple[Array, Array, Array]:
    """A vector's length, cosine and sine."""
    across = across + _TINY
    length = np.sqrt(along**2 + across**2)
    return length, along / length, across / length


class _Term:
    """What one of the other components contributes."""

    def __init__(self, state: State, link: Link) -> None:
        self.link, source = link, state.components[link.source]
        signs = [(-1.0) ** orders[:, None] for orders in (source.basis.l, source.basis.lambda_)]
        chi = stencils.padded(stencils.padded(source.chi, signs[0]).T, signs[1]).T
        copies = sqrt(source.basis.pair.copies / link.into.pair.copies)
        self.source = Plane(source.p, source.q, copies * link.out_of.matrix @ chi)

    def __call__(self, p: Array, q: Array, cosine: Array, sine: Array) -> Array:
        """s_κ as [κ, point], at the angle θ between π⃗ and q⃗. The arguments broadcast."""
        link = self.link
        q_prime, x, sine = _polar(p * cosine - link.into.crossing.recoil * q, p * sine)
        along, across = link.out_of.crossing.recoil * q_prime + q * x, q * sine
        pi, *direction = _polar(along.ravel(), across.ravel())
        lines = self.source(pi, q_prime.ravel()) * link.out_of.legendre(*direction)
        s = _lines_by_label(link.out_of).astype(float) @ lines
        mixed = np.zeros((len(link.into.labels), x.size))
        for (ours, theirs), weight in zip(*link.mixing(x.ravel()), strict=True):
            mixed[ours] += weight * s[theirs]
        return mixed

    def projector(self, theta: Array, weights: Array) -> Array:
        """From [κ, θ] to channels."""
        side = self.link.into
        N = side.legendre(np.cos(theta), np.sin(theta)) * weights
        return np.hstack([side.matrix[lines].T @ N[lines] for lines in _lines_by_label(side)])


def _terms(state: State, basis: Basis) -> list[_Term]:
    found = links(state.mesh.system, (basis,), state.mesh.bases) if basis.channels else []
    return [_Term(state, link) for link in found]


def in_channels(state: State, basis: Basis, p: Array, q: Array, angles: int, team: Team) -> Array:
    """Pχ as [channel, point], by a Gauss rule in θ with so many angles."""
    theta, weights = (np.pi * part for part in gauss(angles))
    cosine, sine = np.cos(theta)[:, None], np.sin(theta)[:, None]
    terms = [
        (term, term.projector(theta, weights * np.sin(theta))) for term in _terms(state, basis)
    ]

    def block(part: slice) -> Array:
        values = np.zeros((len(basis), len(p[part])))
        for term, projector in terms:
            values += projector @ term(p[part], q[part], cosine, sine).reshape(-1, len(p[part]))
        return values

    return np.hstack(team.share(block, len(p), max(1, _POINTS // angles)))


def at_angle(state: State, pair: Pair, p: Array, q: Array, x: Array, team: Team) -> Array:
    """4π Pχ(p, q, x) without spin at 0⁺, where there is one κ."""
    terms = _terms(state, Basis.of(state.mesh.system, pair, Cut(lmax=1)))

    def block(part: slice) -> Array:
        momenta, sine, values = (
            (p[part], q[part]),
            np.sqrt(1 - x[part] ** 2),
            np.zeros(len(p[part])),
        )
        for term in terms:
            # π⃗ is p⃗ for the first partner, and -p⃗ for the second.
            cosine = x[part] if term.link.into.partner == (pair.slot + 1) % 3 else -x[part]
            direct = term(*momenta, cosine, sine)[0]
            if pair.identical:
                # One term stands for both partners.
                values += direct + pair.first.exchange_sign * term(*momenta, -cosine, sine)[0]
            else:
                values += 2 * direct
        return values

    return np.concatenate(team.share(block, len(p), _POINTS))
