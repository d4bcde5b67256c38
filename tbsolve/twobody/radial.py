"""One wave of a local potential in coordinate space: u'' = (V - E) u.

Each panel of V is crossed by solving the integral equation for u'' at its Chebyshev nodes.
So jumps, cores and long tails cost no digits, as they would on a mesh of momenta.
"""

from dataclasses import dataclass
from math import atan2, exp, hypot, inf, log, pi, sqrt
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from tbsolve.numerics.arrays import Array
from tbsolve.numerics.panels import FIT, NODES, ORDER, Panels, fit_panels
from tbsolve.numerics.quadrature import subdivided

# Derived: below π, so that a panel holds at most one node of u.
_RADIANS_PER_PANEL = 3.0
# A bound state is followed until its density has fallen by exp(-2·_DECAY); derived: below rounding.
_DECAY = 20.0
# What rounding, the fit of V and its flat core leave in the phase of u; arbitrary.
_PHASE_ERROR = 3e-11


def _integral(times: int, x: Array) -> Array:
    """[x, node]: from values at the nodes to their repeated integral from -1 to x."""
    return chebyshev.chebval(x, chebyshev.chebint(FIT.T, times, lbnd=-1)).T


_TWICE = _integral(2, NODES)
_ONCE_ACROSS, _TWICE_ACROSS = (_integral(times, np.ones(1))[0] for times in (1, 2))


class Value(NamedTuple):
    value: float
    error: float


@dataclass(frozen=True)
class _Crossing:
    """The two solutions that enter each panel with (u, u') = (1, 0) and (0, 1)."""

    edges: Array
    r: Array
    V: Array
    inside: Array
    """[panel, node, solution]"""
    transfer: Array
    """[panel, u or u' at the far edge, solution]"""

    @classmethod
    def of(cls, rV: Panels, edges: Array, energy: float) -> "_Crossing":
        half = np.diff(edges)[:, None] / 2
        r = edges[:-1, None] + half * (NODES + 1)
        V = rV(r) / r
        free = np.stack([np.ones_like(r), half * (NODES + 1)], axis=-1)
        coupling = (half**2 * (V - energy))[..., None]
        curvature = np.linalg.solve(np.eye(ORDER) - coupling * _TWICE, coupling * free)
        value = np.hstack([np.ones_like(half), 2 * half]) + _TWICE_ACROSS @ curvature
        slope = np.array([0, 1]) + _ONCE_ACROSS @ curvature / half
        return cls(edges, r, V, free + _TWICE @ curvature, np.stack([value, slope], axis=1))

    def values(self, entering: Array) -> Array:
        return np.einsum("pns,ps->pn", self.inside, entering)


def _march(transfer: Array, u: float, slope: float) -> Array:
    """(u, u') at each edge, scaled to a length of 1 at the last."""
    path, logs = [(u, slope)], [0.0]
    for (a, b), (c, d) in transfer.tolist():
        u, slope = a * u + b * slope, c * u + d * slope
        size = hypot(u, slope)
        u, slope = u / size, slope / size
        path.append((u, slope))
        logs.append(logs[-1] + log(size))
    return np.array(path) * np.exp(np.array(logs) - logs[-1])[:, None]


def _nodes(path: Array) -> int:
    return int(np.count_nonzero(np.diff(path[:, 0] < 0)))


def _phases(rV: Panels, edges: Array, energy: float) -> tuple[Array, Array]:
    """For each panel: the most that u can turn or grow in it, and the least that it decays."""
    r = edges[:-1, None] + np.diff(edges)[:, None] * np.linspace(0.02, 0.98, 7)
    excess = rV(r) / r - energy
    return (
        np.sqrt(np.abs(excess).max(axis=1)) * np.diff(edges),
        np.sqrt(np.maximum(excess.min(axis=1), 0)) * np.diff(edges),
    )


def _fine_edges(rV: Panels, edges: Array, energy: float) -> Array:
    for _ in range(3):  # each pass sees more of a 1/r origin
        edges = subdivided(edges, _phases(rV, edges, energy)[0] / _RADIANS_PER_PANEL)
    return edges


def with_barrier(rV: Panels, reach: float, l: float) -> Panels:
    """r·V plus the centrifugal term, between radii at which u no longer notices the ends."""
    first, last = 1e-7 * min(reach, rV.edges[1]), 1e12 * reach
    edges = np.union1d(rV.edges[1:], np.geomspace(first, last, 2 * int(np.log2(last / first))))
    return fit_panels(lambda r: rV(r) + l * (l + 1) / r, edges, np.inf)


class ZeroEnergy:
    """The solution that tends to a multiple of 1 - r/a."""

    def __init__(self, rV: Panels, reach: float) -> None:
        self.reach, self.crossing = reach, _Crossing.of(rV, _fine_edges(rV, rV.edges, 0), 0)
        self.path = _march(self.crossing.transfer, 0, 1)
        self.u = self.crossing.values(self.path[:-1])

    @property
    def levels(self) -> int:
        """As many as u has nodes, with the one that may lie beyond the last edge."""
        return _nodes(self.path) + bool(self.path[-1, 0] * self.path[-1, 1] < 0)

    def shape(self) -> Panels:
        return Panels(self.crossing.edges, self.u @ FIT)

    def parameters(self) -> tuple[Value, Value]:
        """1/a and the effective range, with what the end of V's tail leaves open."""
        edges = self.crossing.edges
        ends = [len(edges) - 1, *np.maximum(np.searchsorted(edges, edges[-1] / [4, 16]), 1)]
        # A potential that has ended needs no extrapolation, and only a power can be missed.
        ends = ends if edges[-1] > 100 * self.reach else ends[:1] * 3
        inverse_a, r_eff = zip(*map(self._parameters_within, ends), strict=True)
        rounding = _PHASE_ERROR * (1 + abs(inverse_a[0]) * self.reach) ** 2
        return (
            Value(inverse_a[0], _remainder(*inverse_a) + rounding / self.reach),
            Value(r_eff[0], _remainder(*r_eff) + 10 * rounding * max(self.reach, abs(r_eff[0]))),
        )

    def _parameters_within(self, end: int) -> tuple[float, float]:
        """r_eff = 2∫(v² - u²) dr with v = 1 - r/a; u - v is integrated inwards, from V u."""
        crossing = self.crossing
        half = np.diff(crossing.edges)[:end, None] / 2
        r, source = crossing.r[:end], (crossing.V * self.u)[:end]
        slope = self.path[end, 1]
        intercept = -float(((r * source) @ _ONCE_ACROSS) @ half[:, 0])
        # At each panel's far edge, -w' and w for w = u - v.
        steps = half[:, 0] * (source @ _ONCE_ACROSS)
        fall = np.cumsum(steps[::-1])[::-1] - steps
        rises = 2 * half[:, 0] * fall + half[:, 0] ** 2 * (source[:, ::-1] @ _TWICE_ACROSS)
        height = np.cumsum(rises[::-1])[::-1] - rises
        w = height[:, None] + fall[:, None] * half * (1 - NODES)
        w += half**2 * (source[:, ::-1] @ _TWICE.T)[:, ::-1]
        excess = float(((w * (2 * self.u[:end] - w)) @ _ONCE_ACROSS) @ half[:, 0])
        return -slope / intercept, -2 * excess / intercept**2


def _remainder(last: float, before: float, first: float) -> float:
    """What a geometric sequence has yet to change, and its last step."""
    step, previous = abs(last - before), abs(before - first)
    if step <= 1e-14 * abs(last):
        return step
    return step / (1 - step / previous) if step < 0.9 * previous else inf


class GroundState:
    """The lowest level, by matching the solutions from both ends."""

    def __init__(self, rV: Panels, reach: float, kappa: float) -> None:
        """`kappa` is a guess of √(-E)."""
        self.rV, self.reach = rV, reach
        x, shallow, deep = log(kappa), -inf, inf
        last: tuple[float, float] | None = None
        for _ in range(200):
            mismatch = self._match(exp(x))
            shallow, deep = (x, deep) if mismatch > 0 else (shallow, x)
            step = 0.1 if mismatch > 0 else -0.1
            if last and last[1] != mismatch:
                step = max(-1, min(1, -mismatch * (x - last[0]) / (mismatch - last[1])))
            if abs(step) < 1e-14 or deep - shallow < 1e-14 or abs(mismatch) < 1e-15:
                break
            last = x, mismatch
            if not shallow < x + step < deep:
                step = max(-1, min(1, (shallow + deep) / 2 - x))
            x += step
        kappa = exp(x)
        self.energy = Value(-(kappa**2), 2 * kappa * _PHASE_ERROR * (kappa + 1 / reach))

    def _match(self, kappa: float) -> float:
        """The difference of the two solutions' phases; positive above the level."""
        energy, edges = -(kappa**2), self.rV.edges
        edges = np.union1d(edges, np.geomspace(edges[0] or min(1 / kappa, edges[1]), edges[1], 20))
        decay = _phases(self.rV, edges, energy)[1]
        allowed = np.flatnonzero(decay == 0)
        middle = allowed[-1] + 1 if len(allowed) else 1
        depth = np.concatenate([[0], np.cumsum(decay[middle:])])
        end = np.interp(_DECAY, depth, edges[middle:])
        edges = np.append(edges[edges < end * (1 - 1e-9)], end)
        self._crossing = crossing = _Crossing.of(
            self.rV, _fine_edges(self.rV, edges, energy), energy
        )
        # The well's outer part, where neither solution has begun to die.
        well = crossing.r**2 * (energy - crossing.V)
        meet = int(well.max(axis=1).argmax()) + 1
        outward = _march(crossing.transfer[:meet], 0, 1)
        # A transfer matrix has the determinant 1.
        (a, b), (c, d) = crossing.transfer[meet:][::-1].transpose(1, 2, 0)
        inward = _march(np.array([[d, -b], [-c, a]]).transpose(2, 0, 1), 1, -kappa)
        self._path = np.concatenate([outward[:-1], inward[::-1][:-1]])
        k = hypot(kappa, 1 / self.reach)
        angles = [atan2(k * path[-1, 0], path[-1, 1]) % pi for path in (outward, inward)]
        return angles[0] - angles[1] + pi * (_nodes(outward) + _nodes(inward))

    def shape(self) -> Panels:
        """u(r), with ∫u² dr = 1 over the panels."""
        u = self._crossing.values(self._path)
        norms = u**2 @ _ONCE_ACROSS * np.diff(self._crossing.edges) / 2
        return Panels(self._crossing.edges, u @ FIT / sqrt(norms.sum()))
