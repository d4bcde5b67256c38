"""Times the phases of one kernel application at Np = Nq = N, Nx = 32, one thread per rank.

[mpiexec -n 2] .venv/bin/python benchmarks/phases.py [N [2d|3d]]        prints JSON
"""

import json
import sys
import time
from collections import defaultdict
from contextlib import contextmanager

import numpy as np
from machine import bandwidth, dgemm_rate
from mpi4py import MPI
from threadpoolctl import threadpool_limits

from tbsolve.formulations.kernel import TDriven
from tbsolve.numerics.simd import LANES
from tbsolve.numerics.stencils import WIDTH
from tbsolve.problem.dimers import Dimers
from tbsolve.problem.problem import make_problem
from tbsolve.problem.settings import Settings
from tbsolve.runtime.console import Console
from tbsolve.runtime.parallel import Team
from tbsolve.solver.assembly import Assembler
from tbsolve.solver.plan import Plan
from tbsolve.solver.shell import Tally


def phases(formulation, size, team):
    problem = make_problem(Settings(formulation=formulation, np=size, nq=size, nx=32))
    plan = Plan(problem, Dimers.of(problem))
    mesh = plan.pinned_mesh(0.18)
    times = defaultdict(list)

    @contextmanager
    def timer(name):
        start = time.perf_counter()
        yield
        times[name].append(time.perf_counter() - start)

    operators = Assembler(plan, team, Console(team.rank), Tally()).operators(mesh, 0.18, timer)
    operators.set_energy(-0.19)
    kernel, channels = TDriven(operators), len(mesh.bases[0])
    x, out = np.random.default_rng(0).random((2, operators.size))
    for _ in range(max(5, 100 * 256**2 // size**2)):
        team.comm.Barrier()
        with timer("All"):
            kernel.apply(x, out)

    # Flops per point: 34 for the weights in p; then in 2D a stencil sum and a Legendre step
    # per wave, and in 3D a stencil sum and a weight in θ per lane.
    points = operators.permutation.exchanges[0].s.size
    table = sum(
        array.nbytes
        for _, tables in operators.permutation.blocks
        for table in tables.values()
        for array in table.points
    )
    stencil = 2 * WIDTH + 1
    flops = points * (
        34 + ((stencil + 5) * channels if formulation == "2d" else (stencil + 14) * LANES)
    )
    products = 4 * len(operators.q) * channels * mesh.np**2
    if formulation == "3d":
        products += 2 * x.size * channels
    work = {
        "Gather": (flops, table + 8 * points + x.nbytes),
        "Exchange": (0, 16 * points),
        "Scatter": (flops, table + 8 * points + x.nbytes),
        "TwoBody": (products, 2 * x.nbytes),
    }
    seconds = {name: max(team.gather(min(t))) for name, t in times.items()}
    return {"seconds": seconds, "work": work, "table": max(team.gather(table))}


if __name__ == "__main__":
    with threadpool_limits(1):
        team = Team(MPI.COMM_WORLD, threads=1)
        size = int(sys.argv[1]) if sys.argv[1:] else 256
        report = {name: phases(name, size, team) for name in sys.argv[2:] or ("2d", "3d")}
        if team.size == 1:
            report |= {"dgemm": dgemm_rate(), "bandwidth": bandwidth()}
    if team.rank == 0:
        print(json.dumps(report))
