"""Kernels on chosen meshes, without the solver around them."""

import numpy as np

from tbsolve.formulations.kernel import Kernel
from tbsolve.formulations.mesh import Mesh
from tbsolve.numerics.grid import Grid
from tbsolve.problem.problem import make_problem
from tbsolve.problem.settings import Settings
from tbsolve.runtime.parallel import Team
from tbsolve.solver.plan import FORMULATIONS

QUICK = "-tb_lmax 2 -tb_rtol 1e-4"
PINNED = "-tb_lmax 4 -tb_np 48 -tb_nq 26 -tb_nx 12"


def interaction(potential, **options):
    return make_problem(Settings.parse({"potential": potential, **options})).interaction


def mesh(np_=40, nq=24, nx=12, channels=3, angles=10, pmax=60.0, qmax=20.0):
    return Mesh(Grid(np_, 0.5, pmax), Grid(nq, 0.5, qmax), nx, channels, angles)


def kernel(potential, on, formulation="2d", driver="t", energy=-0.7, **options):
    team = Team(threads=1)
    form = FORMULATIONS[formulation](interaction(potential), on, 1.0, driver, team)
    result = Kernel(form, driver, team, **options)
    result.set_energy(energy)
    return result


def applied(kernel, waves):
    """K χ for χ_l(p, q) as [q, l, p]."""
    x = kernel.vector(waves)
    image = np.empty_like(x)
    kernel.apply(x, image)
    return kernel.waves(image)


def volkov(r):
    return 144.86 * np.exp(-((r / 0.82) ** 2)) - 83.34 * np.exp(-((r / 1.6) ** 2))


def mt_v(r):
    return (1438.4812 * np.exp(-3.11 * r) - 570.3316 * np.exp(-1.55 * r)) / r
