"""tbsolve as a guest in other programs: their processes, threads, ranks and installations."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import AS_USERS, ENVIRONMENT, ROOT, TIMEOUT
from helpers import QUICK
from systems import thorough

from tbsolve.runtime import cgroups, launcher, parallel

MT_V = pytest.approx(-7.53976105, rel=1e-4)
PREAMBLE = """
import os, subprocess, sys, tbsolve
def energy(_=None, **options):
    return tbsolve.solve(lmax=0, rtol=1e-4, **options).E3
"""
SLURM = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "2", "SLURM_JOBID": "7", "SLURM_STEPID": "0"}
SLURM |= {"SLURM_NODELIST": "localhost", "SLURM_NODEID": "0", "SLURM_STEP_TASKS_PER_NODE": "4"}


def numbers(cli, code, **options):
    (cli.folder / "script.py").write_text(PREAMBLE + code)
    run = cli(program=("script.py",), **options)
    assert run.code == 0, run.err
    return [float(word) for word in run.out.split()]


@thorough
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_pool_after_a_solve(cli, method):
    code = f"""
import multiprocessing
def threaded(_=None):
    return tbsolve.solve(rtol=1e-5, threads=2).E3
if __name__ == "__main__":
    threaded()
    with multiprocessing.get_context("{method}").Pool(2) as pool:
        print(*pool.map(threaded, range(2)), energy())
"""
    assert numbers(cli, code, env=AS_USERS) == [*[pytest.approx(-7.73658977, rel=1e-5)] * 2, MT_V]


def test_some_ranks_solve_alone_and_then_all_together(cli):
    code = """
from mpi4py import MPI
world = MPI.COMM_WORLD
alone = world.bcast(energy(comm=MPI.COMM_SELF) if world.rank == 1 else None, root=1)
pair = world.Split(0 if world.rank else MPI.UNDEFINED)
by_pair = world.bcast(energy(comm=pair) if pair else None, root=1)
together = tbsolve.solve(lmax=0, rtol=1e-4)
from petsc4py import PETSc
if world.rank == 1:
    print(alone, by_pair, together.E3, together.ranks, PETSc.COMM_WORLD.size)
"""
    assert numbers(cli, code, ranks=3) == [MT_V, MT_V, MT_V, 3, 3]


@pytest.mark.parametrize("start", ["", "from petsc4py import PETSc"])
def test_a_rank_that_never_solves_holds_up_nobody(cli, start):
    code = f"""
from mpi4py import MPI
{start}
if MPI.COMM_WORLD.rank == 0:
    print(energy(comm=MPI.COMM_SELF), energy(comm=MPI.COMM_SELF))
"""
    assert numbers(cli, code, ranks=2) == [MT_V, MT_V]


@thorough
def test_threads_keep_their_options_and_mpiexec_starts_after_a_solve(cli):
    code = """
from concurrent.futures import ThreadPoolExecutor
def is_as_asked(eps_type):
    options = {"eps_type": eps_type} if eps_type else {}
    return tbsolve.solve(lmax=0, rtol=1e-4, **options).eps_type == (eps_type or "krylovschur")
with ThreadPoolExecutor(3) as pool:
    print(sum(pool.map(is_as_asked, ["arnoldi", None, "gd"] * 3)), flush=True)
flags = ["--allow-run-as-root", "--oversubscribe"]
subprocess.run(["mpiexec", *flags, "-n", "2", "echo", "1"], check=True)
"""
    assert numbers(cli, code, env=AS_USERS) == [9, 1, 1]


def test_tasks_of_slurm_can_be_independent(cli):
    refused = cli(QUICK, env={name: SLURM[name] for name in list(SLURM)[:2]})
    assert "TBSOLVE_INDEPENDENT=1" in refused.error
    run = cli(QUICK, env=SLURM | {"TBSOLVE_INDEPENDENT": "1"})
    assert run.code == 0, run.err
    assert "-7.71" in run.out


def test_processes_of_mpiexec_can_be_independent(cli):
    code = "os.write(1, b'%d ' % tbsolve.solve(lmax=0, rtol=1e-4).ranks)"
    assert numbers(cli, code, ranks=2, env={"TBSOLVE_INDEPENDENT": "1"}) == [1, 1]


@pytest.mark.parametrize(
    ("masks", "ranks", "threads"),
    [
        ([range(4), range(4, 8)], 2, 4),  # bound to their own cores
        ([range(8), range(8)], 2, 4),
        ([range(8), range(8), range(8, 16)], 3, 4),  # bound to sockets
        ([range(4)], 4, 4),  # alone in its communicator, and bound
        ([range(16)], 8, 2),  # alone, and not bound
    ],
)
def test_share_of_the_cores(monkeypatch, masks, ranks, threads):
    monkeypatch.delenv("OMP_NUM_THREADS")
    monkeypatch.setattr(cgroups, "cpu_limit", lambda: np.inf)
    monkeypatch.setattr(parallel, "affinity", lambda other=0: set(range(16) if other else masks[0]))
    assert parallel.free_threads([set(mask) for mask in masks], ranks) == threads


def test_solves_side_by_side_share_the_node(cli):
    code = """
from mpi4py import MPI
from tbsolve.runtime.parallel import Team
team = Team(MPI.COMM_SELF)
if MPI.COMM_WORLD.rank == 0:
    print(team.ranks_on_node, team.threads)
"""
    on_all_cores = {"env": {"OMP_NUM_THREADS": None}, "preexec_fn": None}
    ranks, threads = numbers(cli, code, ranks=2, **on_all_cores)
    assert ranks == 2
    assert threads <= max(1, len(os.sched_getaffinity(0)) // 2)


def test_tasks_on_this_node_of_slurm(monkeypatch):
    monkeypatch.setenv("SLURM_STEP_TASKS_PER_NODE", "4(x2),3")
    for node, tasks in enumerate((4, 4, 3)):
        monkeypatch.setenv("SLURM_NODEID", str(node))
        assert launcher.launched_on_node() == tasks


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/job/step",
            {"job/memory.max": "1000", "job/step/memory.max": "max"}
            | {"job/cpu.max": "300 100", "job/step/cpu.max": "max 100"},
        ),
        (
            "4:memory:/job/step\n2:cpu,cpuacct:/job",
            {"memory/job/memory.limit_in_bytes": "1000"}
            | {"cpu,cpuacct/job/cpu.cfs_quota_us": "300", "cpu,cpuacct/cpu.cfs_quota_us": "-1"}
            | {"cpu,cpuacct/job/cpu.cfs_period_us": "100", "cpu,cpuacct/cpu.cfs_period_us": "100"},
        ),
        (
            "4:memory:/docker/id\n2:cpu,cpuacct:/docker/id",
            {"memory/memory.stat": "rss 5\nhierarchical_memory_limit 1000"}
            | {"cpu/cpu.cfs_quota_us": "300", "cpu/cpu.cfs_period_us": "100"},
        ),
    ],
)
def test_limits_of_cgroups_and_their_parents(tmp_path, membership, files):
    for name, text in (files | {"own": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cgroups.memory_limit(tmp_path, tmp_path / "own") == 1000
    assert cgroups.cpu_limit(tmp_path, tmp_path / "own") == 3


@pytest.mark.parametrize("lowered", [True, pytest.param(False, marks=thorough)])
def test_values_larger_than_one_message(cli, lowered):
    """MPI's own limit takes 7 GB to reach, so the quick suite lowers tbsolve's."""
    code = f"""
import numpy as np
from mpi4py import MPI
from tbsolve.runtime import parallel
size = (1 << 31) + 8
if {lowered}:
    size = 3 * (parallel._MESSAGE_BYTES >> 20)
    parallel._MESSAGE_BYTES >>= 20
team = parallel.Team(MPI.COMM_WORLD)
own = np.zeros(size if team.rank else 5, np.uint8)
own[-1] = 7 + team.rank
small, large = team.gather(own)
total = team.sum(np.full((30, 30), 1.0 + team.rank))
if team.rank == 0:
    print(small[-1], large[-1], large.size - size, total[29, 29])
"""
    assert numbers(cli, code, ranks=2) == [7, 8, 0, 3]


@thorough
def test_disabled_jit(cli):
    env = {"NUMBA_DISABLE_JIT": "1", "NUMBA_CACHE_DIR": str(cli.folder)}
    assert numbers(cli, "print(energy())", env=env) == [MT_V]


@thorough
def test_stale_and_damaged_kernels_are_compiled_again(cli):
    package = cli.folder / "tbsolve"
    shutil.copytree(ROOT / "tbsolve", package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "kernel.py").write_text(
        "from tbsolve.constant import VALUE\nfrom tbsolve.numerics.jit import compiled\n"
        "value = compiled(lambda: VALUE)\n"
    )
    code = "from tbsolve.kernel import value; print(value(), len(value.stats.cache_hits))"
    env = {"PYTHONDONTWRITEBYTECODE": "1"}
    for value in (1, 2):
        (package / "constant.py").write_text(f"VALUE = {value}\n")
        assert numbers(cli, code, env=env) == [value, 0]
    for kind, damage in (("nbi", lambda _: b""), ("nbc", lambda old: old.replace(b"ELF", b"\0LF"))):
        for file in package.glob(f"__pycache__/*.{kind}"):
            file.write_bytes(damage(file.read_bytes()))
        assert numbers(cli, code, env=env) == [2, 0]
    assert numbers(cli, code, env=env) == [2, 1]


def environment_without_bindings(folder):
    """Its Python sees the libraries that pip supplies, and no .pth file."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    env = ENVIRONMENT | {"PYTHONPATH": f"{ROOT}:{Path(np.__file__).parent.parent}"}
    command = [folder / "bin/python", "-m", "tbsolve", *QUICK.split()]
    return lambda: subprocess.run(
        command, cwd=folder, env=env, capture_output=True, text=True, timeout=TIMEOUT
    )


@thorough
def test_bindings_of_the_distribution_are_found(tmp_path):
    import petsc4py

    if not petsc4py.__file__.startswith("/usr/lib/petscdir"):
        pytest.skip("these bindings are not the distribution's")
    run = environment_without_bindings(tmp_path)()
    assert "-7.71" in run.stdout, run.stderr


def test_advice_suits_the_installer(tmp_path):
    run, python = environment_without_bindings(tmp_path), tmp_path / "bin/python"
    (tmp_path / "mpi4py.py").write_text("raise ValueError('numpy.dtype size changed')")
    assert f"`{python} -m pip install 'numpy<2'" in run().stderr
    with (tmp_path / "pyvenv.cfg").open("a") as file:
        file.write("uv = 0.9.0\n")
    assert f"`uv pip install --python {python} 'numpy<2'" in run().stderr


def test_scan_shows_an_infinite_scattering_length(cli):
    (cli.folder / "v.py").write_text("import numpy as np\nV = lambda r: -2 / np.cosh(r) ** 2\n")
    run = cli(
        "scan -tb_potential python -tb_potential_function v.py:V -tb_hbar2m 1 -tb_lmax 0",
        "-tb_rtol 1e-3 -tb_scan_parameter scale -tb_scan_values 1,-1",
    )
    unitary, repulsive = (line.split() for line in run.out.splitlines()[1:])
    assert (unitary[4], repulsive[4]) == ("inf", "-")


def test_scan_varies_the_threads(cli):
    code = """
import atexit, threading
from tbsolve.cli.main import main
sys.argv[1:] = "scan -tb_rtol 1e-5 -tb_scan_parameter threads -tb_scan_values 1,2".split()
names = set()
threading.setprofile(lambda *_: names.add(threading.current_thread().name))
atexit.register(lambda: os.write(1, b"%d" % len(names)))
sys.stdout = sys.stderr
main()
"""
    assert numbers(cli, code)[0] > 0


def test_scan_starts_from_each_energy_guess(cli):
    scan = "scan -tb_lmax 0 -tb_rtol 1e-4 -tb_scan_parameter energy_guess -tb_scan_values"
    first, far, again = (p["kernel_applications"] for p in cli.json(scan, "-7.5,-500,-7.5"))
    assert first == again != far
