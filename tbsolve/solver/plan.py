"""Which meshes to use, from the scales of the problem, and whether they fit in memory."""

from dataclasses import replace
from math import log2, log10, prod, sqrt

from tbsolve.formulations.base import Formulation
from tbsolve.formulations.jacobi import SPECTATOR
from tbsolve.formulations.kernel import BLOCK_POINTS
from tbsolve.formulations.mesh import Mesh
from tbsolve.formulations.partial_wave import PartialWave
from tbsolve.formulations.spectator import Spectator
from tbsolve.formulations.vector import Vector
from tbsolve.numerics.grid import Grid
from tbsolve.problem.problem import Problem
from tbsolve.runtime.parallel import Team
from tbsolve.twobody.dimer import Dimer
from tbsolve.twobody.interaction import Interaction

FORMULATIONS: dict[str, type[Formulation]] = {"1d": Spectator, "2d": PartialWave, "3d": Vector}
LAST_LEVEL = 9
_GROWTH = 1.25


def _nx_for_core(phase: float, lmax: int, level: int) -> float:
    """With fewer points the discrete P has eigenvalues below -1 for functions inside the core.

    The kernel then has spurious ones above 1. This is a fit to where they disappear.
    """
    return float(1.1 * phase**0.6 * lmax**0.42 * 1.07**level)


class Plan:
    """Each level refines every mesh and raises both cutoffs, so differences see all errors.

    `distance` is how far below the threshold the state is expected.
    """

    def __init__(self, problem: Problem, dimer: Dimer) -> None:
        self.problem, self.dimer = problem, dimer
        self.k = problem.interaction.momentum

    def _rounded(self, momentum: float) -> float:
        """Down to a quarter octave, so that rounding errors in E do not move the mesh."""
        return self.k * 2 ** (4 * log2(momentum / self.k) // 1 / 4)

    def binding_momentum(self, distance: float) -> float:
        return self._rounded(sqrt(distance - self.dimer.threshold))

    def interaction(self, mesh: Mesh, distance: float) -> Interaction:
        return self.problem.interaction.on_level(mesh.level, self._rounded(sqrt(distance)) ** 2)

    def mesh(self, level: int, distance: float, pinned_cutoffs: bool = False) -> Mesh:
        settings = self.problem.settings
        interaction = self.problem.interaction.felt(self._rounded(sqrt(distance)) ** 2)
        kappa, k = self.binding_momentum(distance), interaction.momentum

        def cutoff(power: float) -> float:
            # A shallow state's energy is a small difference, so it feels the cutoff more.
            def at(level: int) -> float:
                share = 10 ** (-5.5 - level) * min(1, 3 * kappa / k)
                return self.dimer.cutoff(max(share, 1e-15) ** power)

            return max(at(level), at(0) * 1.1**level)

        pmax = cutoff(1)
        # Where the tail is a power of p, the one in q falls about twice as fast.
        qmax = min(pmax, 1.5 * cutoff(0.55))
        if pinned_cutoffs:
            pmax, qmax = settings.pmax or pmax, settings.qmax or qmax
        step = 0.24 / _GROWTH**level
        soft_p = min(kappa, k)
        soft_q = min(self._rounded(sqrt(distance / SPECTATOR)), 2 * k)
        p = Grid(0, soft_p, pmax, interaction.stretch, interaction.knee)
        q = Grid(0, soft_q, qmax, interaction.stretch / 2, interaction.knee / 2)
        angles = round(10 * _GROWTH**level)
        # High waves oscillate in x.
        nx = 17 if self.problem.lmax is None else 12 + max(self.problem.lmax - 12, 0) / 4
        highest = 2 * angles if self.problem.lmax is None else self.problem.lmax
        nx = max(nx * 1.2**level, _nx_for_core(qmax * interaction.core_radius, highest, level))
        p = interaction.aligned(p.with_step(step))
        mesh = Mesh(p, q.with_step(step), round(nx), 0, level=level)
        return self._with_angles(mesh, angles, spare=angles - 10)

    def _with_angles(self, mesh: Mesh, angles: int, spare: int = 0) -> Mesh:
        lmax = self.problem.lmax
        channels = angles if lmax is None else lmax // 2 + 1
        angles = angles if lmax is None else max(angles, channels + spare)
        return replace(mesh, channels=channels, angles=angles * (self.problem.formulation == "3d"))

    def pinned_mesh(self, distance: float) -> Mesh:
        """The user's counts, with cutoffs that suit them; the rest suits -tb_rtol."""
        settings = self.problem.settings
        meshes = [
            self.mesh(level, distance, pinned_cutoffs=True) for level in range(LAST_LEVEL + 1)
        ]
        usual = meshes[min(max(round(-log10(settings.rtol)) - 3, 1), LAST_LEVEL)]

        def pinned(grids: list[Grid], size: int) -> Grid:
            suitable = [grid for grid in grids[:8] if grid.size <= size] or grids[:1]
            return replace(suitable[-1], size=size)

        mesh = replace(
            usual,
            p=pinned([m.p for m in meshes], settings.np) if settings.np else usual.p,
            q=pinned([m.q for m in meshes], settings.nq) if settings.nq else usual.q,
            nx=settings.nx or usual.nx,
            level=sum(m.p.size <= settings.np for m in meshes[1:8]) if settings.np else usual.level,
        )
        # The state is even in x, so half of the points describe it.
        return self._with_angles(mesh, max((mesh.nx + 1) // 2, 4)) if settings.nx else mesh

    def bytes_per_rank(self, mesh: Mesh, team: Team) -> tuple[float, float]:
        """What a solve needs without stored tables, and what the tables add."""
        formulation = FORMULATIONS[self.problem.formulation]
        rows = -(-mesh.q.size // team.size)
        points = rows * mesh.q.size * mesh.nx
        exchange = 8 * points * (2 if team.size == 1 else 4)
        krylov = 60 if self.problem.interaction.hard_core else 20 + 2 * self.problem.settings.state
        vectors = 8 * (krylov + 10) * rows * prod(formulation.shape(mesh))
        pair = 8 * mesh.p.size**2 * (6 if formulation is Spectator else 6 + 6 * mesh.channels)
        state = 3 * 8 * mesh.q.size * mesh.channels * mesh.p.size
        block = max(min(BLOCK_POINTS, points), mesh.q.size * mesh.nx)
        scratch = team.threads * block * (80 + 3 * formulation.table_bytes(mesh))
        return exchange + vectors + pair + state + scratch, points * formulation.table_bytes(mesh)
