"""H on one mesh and in one sector, as a symmetric operator on distributed arrays.

With s = u0 + u1 + u2, w = ħ²/m, ∂_a = ∂/∂u_a and (a, b, c) in cyclic order,

    ⟨T⟩ = ∫du³ Σ_a ½ w_a r_a [s u_a (∂_a Ψ)² + u_b u_c (∂_b Ψ - ∂_c Ψ)²].

A vector holds Ψ times the root of each point's volume, in which V is diagonal.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from tbsolve.formulations.perimetric import passes
from tbsolve.formulations.perimetric.layout import Layout
from tbsolve.formulations.perimetric.state import VOLUME, PerimetricMesh, PerimetricState, sides
from tbsolve.formulations.permutation import Timer, untimed
from tbsolve.numerics.arrays import Array
from tbsolve.runtime.parallel import Team, split
from tbsolve.system.sectors import Sector

# Places on the lines that make a thread worth its start.
_THREAD_PLACES = 150_000


@dataclass(frozen=True)
class Landscape:
    """The potential energy in the system's unit. Each tuple has one entry for each side."""

    pairs: tuple[Callable[[Array], Array], ...]
    cores: tuple[float, ...]
    """Within these radii Ψ vanishes."""
    three_body: Callable[[Array, Array, Array], Array] | None


class Hamiltonian:
    def __init__(
        self,
        mesh: PerimetricMesh,
        sector: Sector,
        landscape: Landscape,
        team: Team,
        timer: Timer = untimed,
    ) -> None:
        self.mesh, self.sector, self.team, self.timer = mesh, sector, team, timer
        self.landscape = landscape
        (u0, u1, u2), cores = (axis.points for axis in mesh.axes), landscape.cores
        first_free = np.searchsorted(u2, np.maximum(cores[0] - u1, cores[1] - u0[:, None]))
        first_free[u0[:, None] + u1 <= cores[2]] = len(u2)
        layout = self.layout = Layout(mesh.sizes, sector, first_free, team)
        u, steps = (
            [getattr(axis, name)[n] for axis, n in zip(mesh.axes, layout.points, strict=True)]
            for name in ("points", "weights")
        )
        r, cell = sides(u), steps[0] * steps[1] * steps[2]
        free = np.all([side > core for side, core in zip(r, landscape.cores, strict=True)], axis=0)
        multiplicity = layout.multiplicity(sector.alike)
        if sector.sign < 0:
            free &= multiplicity == (2, 6)[sector.alike - 2]
        self.metric = self._metric(u, r, cell)
        self.points, self.places = layout.points[:, free], layout.places[free]
        """Of the unknowns. The other points have Ψ = 0, but their slopes count."""
        r = [side[free] for side in r]
        volume = cell[free] * r[0] * r[1] * r[2]
        self.root = np.sqrt(multiplicity[free] * volume)
        self._into, self._out_of = 1 / self.root, self.root / volume
        with team.agreeing():
            self.W = landscape.three_body(*r) if landscape.three_body else np.zeros(len(volume))
        self.V = self.W + sum(self._pair(a, V) for a, V in enumerate(landscape.pairs))
        self.sizes = len(self.V), team.sum(len(self.V))
        self._lines, self._slopes, self._sums = np.zeros((3, layout.size))
        self._message = np.empty(len(layout.served) if team.size > 1 else 0)
        self._threads = max(1, min(team.threads, layout.own // _THREAD_PLACES))
        self.kinetic = self._diagonal() / volume
        """About the diagonal of T."""

    def _metric(self, u: list[Array], r: list[Array], cell: Array) -> Array:
        metric, s = np.empty((len(cell), 6)), u[0] + r[0]
        for a in range(3):
            weight = self.mesh.system.w(a) / 2 * r[a] * cell
            metric[:, a], metric[:, 3 + a] = weight * s * u[a], weight * u[a - 1] * u[a - 2]
        return metric

    def _diagonal(self) -> Array:
        """Of T without its mixed derivatives, times the volume."""
        metric, places = self.metric, self.layout.places
        lines, sums = np.zeros((2, self.layout.size))
        for a in range(3):
            lines[places[:, a]] = (
                metric[:, a] + metric[:, 3 + (a + 1) % 3] + metric[:, 3 + (a + 2) % 3]
            )
        self._along_lines(lines, sums, lambda D: D * D)
        return sums[self.places].sum(axis=1)

    def _pair(self, a: int, V: Callable[[Array], Array]) -> Array:
        b, c = (self.mesh.axes[a - n].points for n in (1, 2))
        return V(b[:, None] + c)[self.points[a - 1], self.points[a - 2]]

    def _each(self, count: int, function: Callable[[slice], None]) -> None:
        self.team.map(function, split(count, self._threads))

    def _along_lines(self, source: Array, target: Array, matrix: Callable[[Array], Array]) -> None:
        """Takes values from the points to the lines, multiplies them by matrix(D), and back."""
        layout = self.layout

        def differentiate(thread: int) -> None:
            for axis, first, count in layout.bundles:
                D, part = self.mesh.axes[axis].derivative, split(count, self._threads)[thread]
                span = slice(first + part.start * len(D), first + part.stop * len(D))
                into, out = (lines[span].reshape(-1, len(D)) for lines in (source, target))
                np.matmul(into, matrix(D), out=out)

        if self.team.size > 1:
            with self.timer("Exchange"):
                layout.to_lines(source, self._message)
                source[layout.served] = self._message
        with self.timer("Derivative"):
            self.team.map(differentiate, range(self._threads))
        if self.team.size > 1:
            with self.timer("Exchange"):
                target.take(layout.served, out=self._message, mode="clip")  # "raise" would copy
                layout.to_points(self._message, target)

    def apply(self, x: Array, out: Array) -> None:
        sign, places, everywhere = float(self.sector.sign), self.places, self.layout.places
        lines, slopes, sums = self._lines, self._slopes, self._sums
        # PETSc's arrays may be read-only, and each such type would be compiled anew.
        x = x.view()
        x.flags.writeable = False

        def collect(n: slice) -> None:
            passes.collect(sums, self._out_of[n], places[n], sign, self.V[n], x[n], out[n])

        with self.timer("Points"):
            self._each(len(x), lambda n: passes.spread(x[n], self._into[n], places[n], sign, lines))
        self._along_lines(lines, slopes, np.transpose)
        with self.timer("Points"):
            self._each(
                len(everywhere), lambda n: passes.flux(self.metric[n], everywhere[n], sign, slopes)
            )
        self._along_lines(slopes, sums, np.asarray)
        with self.timer("Points"):
            self._each(len(x), collect)

    def slab(self) -> tuple[list[Array], Array]:
        """The part of the mesh that holds this rank's unknowns, and their flat places in it."""
        (i, j, k), u = self.points, [axis.points for axis in self.mesh.axes]
        first = i.min(initial=len(u[0]) - 1)
        u[0] = u[0][first : i.max(initial=first) + 1]
        return u, ((i - first) * len(u[1]) + j) * len(u[2]) + k

    def vector_of(self, state: PerimetricState) -> Array:
        """From a solution on any mesh."""
        u, places = self.slab()
        return self.root * state.on(u).ravel()[places]

    def images(self, points: Array) -> Iterator[tuple[tuple[Array, ...], int]]:
        """The points that the symmetry makes of these, each time with the sign of Ψ."""
        alike = self.sector.alike
        for order in permutations(range(alike)):
            odd = sum(a > b for n, a in enumerate(order) for b in order[n:]) % 2
            yield (*points[list(order)], *points[alike:]), self.sector.sign**odd

    def state(self, x: Array, energy: float) -> PerimetricState:
        """The whole of a distributed unit vector, on every rank."""
        Psi = np.zeros(self.mesh.sizes)
        for points, values in self.team.gather((self.points.astype(np.int16), x * self._into)):
            for image, sign in self.images(points):
                Psi[image] = sign * values
        Psi *= (1 if Psi.max() > -0.999 * Psi.min() else -1) / np.sqrt(VOLUME)
        U, W = self.team.sum(np.array([self.V @ x**2, self.W @ x**2])).tolist()
        return PerimetricState(self.mesh, Psi, energy, U - W, W)
