"""Kernels on chosen meshes, without the solver around them."""

from types import SimpleNamespace

import numpy as np

from tbsolve.formulations.kernel import KERNELS
from tbsolve.formulations.mesh import Mesh
from tbsolve.formulations.operators import Operators
from tbsolve.formulations.permutation import Permutation
from tbsolve.numerics.grid import Grid
from tbsolve.problem.problem import make_problem
from tbsolve.problem.settings import Settings
from tbsolve.runtime.parallel import Team
from tbsolve.solver.assembly import FORMULATIONS
from tbsolve.system.channels import Basis, Block, Cut
from tbsolve.system.particles import System
from tbsolve.twobody.dimer import solve_dimer

QUICK = "-tb_lmax 2 -tb_rtol 1e-4"
PINNED = "-tb_lmax 4 -tb_np 48 -tb_nq 26 -tb_nx 12"


def problem(potential, **options):
    return make_problem(Settings.parse({"potential": potential, **options}))


def interaction(potential, **options):
    return problem(potential, **options).forces[0].interaction


def boson_dimer(force, lmax):
    return solve_dimer(force, [Block((l,)) for l in range(0, lmax + 1, 2)])


def mesh(np_=40, nq=24, nx=12, channels=3, angles=10, pmax=60.0, qmax=20.0):
    """For three bosons."""
    p, q = Grid(np_, 0.5, pmax), Grid(nq, 0.5, qmax)
    return SimpleNamespace(p=p, q=q, nx=nx, channels=channels, angles=angles)


def kernel(potential, on, formulation="2d", driver="t", energy=-0.7, **options):
    team, system = Team(threads=1), System.bosons(1)
    basis = Basis.of(system, system.pairs[0], Cut(2 * on.channels - 2))
    whole = Mesh(system, (basis,), (on.p,), on.q, on.nx, on.angles)
    form = FORMULATIONS[formulation](whole, 0, interaction(potential))
    pair = form.pair_operators(1.0, team)
    operators = Operators(Permutation([form], team, **options), [pair])
    operators.set_energy(energy)
    return KERNELS[driver](operators)


def applied(kernel, waves):
    """K χ for χ_l(p, q) as [q, l, p]."""
    x = kernel.operators.vector([waves])
    image = np.empty_like(x)
    kernel.apply(x, image)
    return kernel.operators.waves(image)[0]


def volkov(r):
    return 144.86 * np.exp(-((r / 0.82) ** 2)) - 83.34 * np.exp(-((r / 1.6) ** 2))


def mt_v(r):
    return (1438.4812 * np.exp(-3.11 * r) - 570.3316 * np.exp(-1.55 * r)) / r
