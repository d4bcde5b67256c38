"""Other stacks and launchers than the usual one, and errors that PETSc raises on one rank."""

import os
import pty
import shutil
import subprocess
import sys

import pytest
from conftest import ENVIRONMENT

import tbsolve
from tbsolve.runtime import launcher, stack

CHEAP = "-tb_potential yama-23 -tb_lmax 0 -tb_rtol 1e-3"
FIRST_OF_16 = {"SLURM_STEP_NUM_TASKS": "16", "SLURM_PROCID": "0", "SLURM_NODEID": "0"}
FIRST_OF_16 |= {"SLURM_STEP_TASKS_PER_NODE": "16"}
SHARE = """
from tbsolve.runtime import parallel, stack
print("sharing", parallel.Team(stack.world()).ranks_on_node)
"""
# The last rank, or each, gets a real error from PETSc in a block of set-up calls.
FAILING = """
import sys
from tbsolve.errors import InputError
from tbsolve.runtime import stack
comm = stack.world()
stack.start_petsc({options!r}.split())
from petsc4py import PETSc
from tbsolve.solver import petsc
petsc._PATIENCE_SECONDS = {patience}
try:
    with stack.aborting(comm):
        with petsc.blaming_options("-ksp_", comm):
            if {on_all} or comm.rank == comm.size - 1:
                {call}
        comm.allreduce(1)
except InputError:
    comm.Barrier()
    sys.exit(2)
"""
UNKNOWN_TYPE = "PETSc.KSP().create(PETSc.COMM_SELF).setType('nonsense')"
NO_MEMORY = "PETSc.Mat().createDense(1 << 24, comm=PETSc.COMM_SELF).setUp()"


@pytest.mark.parametrize(
    ("call", "options", "on_all", "code", "words"),
    [
        (NO_MEMORY, "-ksp_rtol 0.1", False, 1, "out of memory"),
        (UNKNOWN_TYPE, "", True, 1, "error code 86"),
        (UNKNOWN_TYPE, "-ksp_rtol 0.1", False, 1, "error code 86"),
        (UNKNOWN_TYPE, "-ksp_rtol 0.1", True, 2, ""),
    ],
    ids=["memory", "no option given", "on one rank", "an option's fault"],
)
def test_only_a_shared_error_of_options_is_bad_input(cli, call, options, on_all, code, words):
    script = FAILING.format(
        call=call, options=options, on_all=on_all, patience=10 if on_all else 0.2
    )
    run = cli.python(script, ranks=2, timeout=40)
    assert run.code == code, run.err
    assert words in run.err


def test_a_method_that_needs_more_than_a_shell_matrix_is_bad_input(cli):
    run = cli.python(
        "from tbsolve.runtime import stack; stack.start_petsc(['-ksp_type', 'bicg'])\n"
        "from petsc4py import PETSc; from tbsolve.solver.petsc import blaming_method\n"
        "class Identity:\n    def mult(self, _, x, y): x.copy(y)\n"
        "A = PETSc.Mat().createPython(3, Identity()); A.setUp(); x, b = A.createVecs(); b.set(1)\n"
        "ksp = PETSc.KSP().create(); ksp.setOperators(A); ksp.getPC().setType('none')\n"
        "ksp.setFromOptions()\n"
        "with blaming_method('-ksp_', ksp, stack.world()): ksp.solve(b, x)\n"
    )
    assert "InputError: -ksp_type bicg cannot run on a shell matrix" in run.err


def test_a_bad_option_is_explained_in_petscs_words():
    with pytest.raises(tbsolve.InputError, match="small has no numeric value"):
        tbsolve.solve("yama-23", lmax=0, eps_tol="small")


def test_the_first_task_of_slurm_runs_alone_with_all_the_memory(cli):
    assert cli.python(SHARE, env=FIRST_OF_16).out == "sharing 1\n"
    independent = FIRST_OF_16 | {"TBSOLVE_INDEPENDENT": "1"}
    assert cli.python(SHARE, env=independent).out == "sharing 16\n"


def test_a_command_in_slurms_shell_joins_no_job(tmp_path):
    (tmp_path / "share.py").write_text(SHARE)
    job = {"SLURM_JOBID": "7", "SLURM_STEPID": "0", "SLURM_NODELIST": "localhost"}
    ours, theirs = pty.openpty()
    run = subprocess.run(
        ["setsid", "-wc", "bash", "--norc", "-ic", f"{sys.executable} share.py; exit"],
        cwd=tmp_path,
        env=ENVIRONMENT | FIRST_OF_16 | job | {"TBSOLVE_INDEPENDENT": "1"},
        stdin=theirs,
        stderr=theirs,
        stdout=subprocess.PIPE,
        text=True,
        timeout=60,
    )
    os.close(ours)
    os.close(theirs)
    assert run.stdout == "sharing 1\n"


def test_ranks_of_srun_with_pmi_1_keep_their_network(monkeypatch):
    assert launcher.is_lone()
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    monkeypatch.setenv("SLURM_PROCID", "1")
    assert not launcher.is_lone()


def test_mpich_under_open_mpis_launcher_says_so(cli):
    if not shutil.which("mpichversion", path=f"{sys.prefix}/bin"):
        pytest.skip("needs an environment with its own MPICH")
    launched = {"OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_RANK": "0", "PMIX_RANK": "0"}
    run = cli(CHEAP, env=launched | {"PMIX_NAMESPACE": "1"})
    assert f"use {sys.prefix}/bin/mpiexec" in run.error


def test_blas_gets_one_thread_and_tbsolve_the_users_number(cli):
    (cli.folder / "v.py").write_text(
        "import os, subprocess, threadpoolctl\n"
        "print({pool['num_threads'] for pool in threadpoolctl.threadpool_info()},\n"
        "      subprocess.getoutput('echo $OMP_NUM_THREADS'), os.environ['OMP_NUM_THREADS'])\n"
    )
    options = "-tb_potential python -tb_potential_function v.py:V -tb_hbar2m 1"
    assert cli(options, env={"OMP_NUM_THREADS": "2"}).out == "{1} 1 2\n"


def test_advice_suits_conda(monkeypatch, tmp_path):
    (tmp_path / "conda-meta").mkdir()
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    with pytest.raises(tbsolve.TbsolveError, match=r"conda install .*'slepc=\*=real\*'"):
        stack.check_build("complex128", has_mpi=True)


def test_an_old_slepc_is_refused():
    stack.check_slepc("3.16.0")
    with pytest.raises(tbsolve.TbsolveError, match=r"3\.9\.1, and tbsolve needs 3\.16"):
        stack.check_slepc("3.9.1")


@pytest.mark.parametrize(
    "change",
    ["del caching.IndexDataCacheFile", "caching.FunctionCache.__init__ = lambda *_: None"],
)
def test_a_change_within_numba_costs_only_the_cache(cli, change):
    (cli.folder / "script.py").write_text(
        f"from numba.core import caching\n{change}\n"
        "from tbsolve.numerics.jit import compiled\nprint(compiled(lambda: 7)())\n"
    )
    assert cli(program=("script.py",)).out == "7\n"


def test_doctor_compiles_every_kernel(cli):
    run = cli.python(
        """
import atexit, importlib, pathlib, tbsolve
from tbsolve.cli.main import main
def unused():
    root = pathlib.Path(tbsolve.__file__).parent
    for file in root.rglob("*.py"):
        for definition in file.read_text().split("@compiled\\ndef ")[1:]:
            name = ".".join(file.relative_to(root.parent).with_suffix("").parts)
            kernel = getattr(importlib.import_module(name), definition.partition("(")[0])
            print("kernel", "ready" if kernel.signatures else f"missing: {name}")
atexit.register(unused)
import sys; sys.argv[1:] = ["doctor"]
main()
"""
    )
    assert (run.code, "warning" in run.err) == (0, False), run.err
    assert "kernel ready" in run.out
    assert "missing" not in run.out
