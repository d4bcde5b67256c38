"""What happens on a cluster at night. Every process here runs under a time-out."""

import os
import random
import re
import resource
import shutil
import signal
import time
from pathlib import Path

import pytest
from conftest import ROOT, TIMEOUT
from helpers import QUICK
from systems import thorough

import tbsolve
from tbsolve.runtime import stack

LONG = "-tb_potential lm2m2 -tb_state 1 -tb_rtol 1e-9 -tb_checkpoint run.h5"
CHECKPOINTED = "-tb_lmax 4 -tb_rtol 1e-8 -tb_checkpoint run.h5"


def wait_for(path, process):
    deadline = time.monotonic() + TIMEOUT
    while not path.exists():
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.005)


def children(process):
    return [
        int(pid)
        for pid in Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    ]


def test_exit_codes_3_and_4_on_two_ranks(cli):
    absent = cli("-tb_scale 0.5", QUICK, ranks=2)
    assert absent.code == 3
    assert "0 bound states" in absent.error
    short = cli("-tb_lmax 0 -snes_max_it 0 -tb_json out.json", ranks=2)
    assert short.code == 4
    assert "not converged" in short.error
    assert "±" in short.out
    best = cli.read("out.json")
    assert not best["converged"]
    assert abs(best["E3"] + 7.53976105) < best["error_estimate"]


def test_exception_on_one_rank_ends_the_job(cli):
    (cli.folder / "v.py").write_text(
        "import numpy as np\nfrom mpi4py import MPI\n"
        "if MPI.COMM_WORLD.rank == 1:\n"
        "    from tbsolve.formulations.pair import MatrixPair\n"
        "    MatrixPair.t = lambda *_: [][0]\n"
        "V = lambda r: -80 * np.exp(-r**2 / 2)\n"
    )
    run = cli("-tb_potential python -tb_potential_function v.py:V -tb_hbar2m 41.47", ranks=2)
    assert run.code == 1
    assert "IndexError" in run.err


def test_python_goes_on_after_ctrl_c_inside_the_eigensolver(cli):
    run = cli.python(
        "import tbsolve\nfrom tbsolve.formulations.pair import MatrixPair\n"
        "def interrupt(*_): raise KeyboardInterrupt\n"
        "t, MatrixPair.t = MatrixPair.t, interrupt\n"
        "try: tbsolve.solve(lmax=0)\n"
        "except KeyboardInterrupt: MatrixPair.t = t; print(tbsolve.solve(lmax=0).E3)\n"
    )
    assert run.code == 0, run.err
    assert float(run.out) == pytest.approx(-7.53976105, rel=1e-7)


def test_kill_of_one_rank_ends_the_job(cli):
    process = cli.start(LONG, ranks=2)
    wait_for(cli.folder / "run.h5", process)
    os.kill(children(process)[-1], signal.SIGKILL)
    assert cli.finish(process).code != 0


@pytest.mark.parametrize(
    ("number", "ranks"),
    [
        (signal.SIGINT, 0),
        (signal.SIGTERM, 0),
        pytest.param(signal.SIGINT, 2, marks=thorough),
        (signal.SIGTERM, 2),
    ],
)
def test_signals_end_cleanly_and_leave_a_checkpoint(cli, number, ranks):
    process = cli.start(LONG, ranks=ranks)
    wait_for(cli.folder / "run.h5", process)
    process.send_signal(number)
    run = cli.finish(process)
    assert run.code == 128 + number or (ranks and run.code != 0)
    assert "Traceback" not in run.err
    assert "PETSC ERROR" not in run.err
    with pytest.raises(tbsolve.InputError, match="checkpoint of another problem"):
        tbsolve.solve(checkpoint=cli.folder / "run.h5")


@pytest.mark.parametrize("kills", [2, pytest.param(18, marks=thorough)])
def test_kills_at_random_moments_resume_to_the_same_energy(cli, capfd, kills):
    expected, rng = tbsolve.solve(lmax=4, rtol=1e-8), random.Random(kills)
    checkpoint, levels = cli.folder / "run.h5", set()
    for trial in range(kills):
        checkpoint.unlink(missing_ok=True)
        process = cli.start(CHECKPOINTED, "-tb_output result.h5")
        wait_for(checkpoint, process)
        time.sleep(rng.uniform(0, expected.timings["solve"] + expected.timings["setup"]))
        process.kill()
        cli.finish(process)
        if (cli.folder / "result.h5").exists():
            assert (
                pytest.approx(expected.E3, rel=1e-11) == tbsolve.load(cli.folder / "result.h5").E3
            )
        if trial == 0:
            resumed = cli.json(CHECKPOINTED, ranks=3)
        else:
            resumed = tbsolve.solve(lmax=4, rtol=1e-8, checkpoint=checkpoint).as_dict()
        assert resumed["E3"] == pytest.approx(expected.E3, rel=1e-11)
        assert resumed["error_estimate"] == pytest.approx(expected.error_estimate, rel=0.05)
        levels |= set(re.findall(r"level \d", capfd.readouterr().err))
    assert levels


def test_pinned_run_resumes(tmp_path):
    options = {"lmax": 0, "np": 60, "nq": 40, "checkpoint": tmp_path / "run.h5"}
    first, second = tbsolve.solve(**options), tbsolve.solve(**options)
    assert second.E3 == pytest.approx(first.E3, rel=1e-11)
    assert second.kernel_applications - first.kernel_applications < first.kernel_applications / 2


def test_foreign_and_damaged_checkpoints_are_left_untouched(cli):
    path = cli.folder / "run.h5"
    tbsolve.solve(lmax=2, rtol=1e-4, checkpoint=path)
    good = path.read_bytes()
    flipped = bytearray(good)
    flipped[-3000:-2000] = bytes(byte ^ 1 for byte in flipped[-3000:-2000])
    for content, options, message in (
        (good, {"scale": 1.000001}, "another problem"),
        (good, {"kernel": "v"}, "another problem"),
        (good[:5000], {}, "damaged"),
        (bytes(flipped), {}, "damaged"),
        ((ROOT / "tests/data/result-v1-local.h5").read_bytes(), {}, "not a tbsolve checkpoint"),
    ):
        path.write_bytes(content)
        with pytest.raises(tbsolve.InputError, match=message):
            tbsolve.solve(lmax=2, rtol=1e-4, checkpoint=path, **options)
        assert path.read_bytes() == content
    run = cli(QUICK, "-tb_checkpoint run.h5", ranks=2)
    assert run.code == 2
    assert "left untouched" in run.error


def test_scan_keeps_finished_points_and_resumes(cli):
    scan = "scan -tb_lmax 0 -tb_checkpoint run.h5 -tb_scan_parameter scale"
    scan += " -tb_scan_values 1,1.1,1.2,1.3,1.4,1.5"
    process = cli.start(scan, "-tb_json out.json")
    wait_for(cli.folder / "out.json", process)
    process.kill()
    cli.finish(process)
    finished = cli.read("out.json")
    assert 1 <= len(finished) < 6
    points = cli.json(scan, ranks=2)
    assert (len(points), points[: len(finished)]) == (6, finished)


def test_full_disk_spares_earlier_files_and_the_energy_is_printed(cli):
    (cli.folder / "old.h5").write_text("an earlier result")
    # A limit on file sizes fails as a full disk does. It is set after MPI has made its own files.
    code = (
        "import resource; from mpi4py import MPI; from tbsolve.cli.main import main; "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000)); main()"
    )
    run = cli(
        QUICK,
        "-tb_output old.h5 -tb_json out.json -tb_checkpoint run.h5",
        program=("-c", code),
        ranks=2,
    )
    assert run.code == 1
    assert "cannot write old.h5" in run.error
    assert run.err.count("cannot write run.h5") == 1
    assert "-7.71" in run.out
    assert (cli.folder / "old.h5").read_text() == "an earlier result"
    assert {path.name for path in cli.folder.iterdir()} == {"old.h5", "out.json"}


def test_launcher_of_another_mpi_is_noticed(cli):
    run = cli(env={"PMI_SIZE": "2", "PMI_RANK": "0"})
    assert run.code == 2
    assert "another MPI" in run.error


def test_mesh_that_cannot_fit_is_refused(cli):
    run = cli("-tb_np 50000 -tb_nq 50000", ranks=2)
    assert run.code == 2
    assert "GB of memory per rank" in run.error

    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30))

    run = cli("-tb_nq 2500 -tb_nx 40", preexec_fn=limit)
    assert run.code == 2
    assert "GB of memory per rank" in run.error


def test_refinement_that_runs_out_of_memory_keeps_its_best_value():
    with pytest.raises(tbsolve.NotConverged, match="memory") as failure:
        tbsolve.solve(rtol=1e-10, memory=0.05, threads=1)
    best = failure.value.result
    assert abs(best.E3 + 7.73658977) < best.error_estimate < 1e-4


@pytest.mark.parametrize(
    ("error", "message"),
    [
        ("ImportError('libpetsc.so: cannot open')", "LD_LIBRARY_PATH"),
        ("ValueError('numpy.dtype size changed')", "another major version of NumPy"),
    ],
)
def test_unusable_petsc_says_what_to_do(cli, error, message):
    (cli.folder / "petsc4py.py").write_text(f"raise {error}")
    run = cli()
    assert run.code == 1
    assert message in run.error


def test_unsuitable_builds_are_named():
    with pytest.raises(tbsolve.TbsolveError, match="complex128 scalars"):
        stack.check_build("complex128", has_mpi=True)
    with pytest.raises(tbsolve.TbsolveError, match="without MPI"):
        stack.check_build("float64", has_mpi=False)


@thorough
def test_installation_where_no_cache_can_be_written(cli):
    """A file in the place of each folder stops root too, which permissions would not."""
    shutil.copytree(
        ROOT / "tbsolve", cli.folder / "tbsolve", ignore=shutil.ignore_patterns("__pycache__")
    )
    for package in (cli.folder / "tbsolve").glob("**/__init__.py"):
        (package.parent / "__pycache__").touch()
    (cli.folder / "home").touch()
    (cli.folder / "tmp").mkdir()
    home = str(cli.folder / "home")
    env = {
        "HOME": home,
        "XDG_CACHE_HOME": home,
        "NUMBA_CACHE_DIR": home,
        "TMPDIR": str(cli.folder / "tmp"),
    }
    first, second = cli(QUICK, env=env), cli(QUICK, env=env)
    assert (first.code, second.code) == (0, 0), first.err
    assert "compiling" in first.err
    assert "compiling" not in second.err


def test_kernels_that_were_compiled_ahead_serve_a_read_only_installation(cli):
    """Root can write anywhere, so the test refuses the trial file by which numba finds out."""
    assert cli(QUICK).code == 0
    code = """
import tempfile, tbsolve
from tbsolve.cli.main import main
def read_only(*arguments, dir=None, writable=tempfile.TemporaryFile, **options):
    if str(dir).startswith(tbsolve.__path__[0]):
        open("refused", "w").close()
        raise PermissionError(dir)
    return writable(*arguments, dir=dir, **options)
tempfile.TemporaryFile = read_only
main()
"""
    run = cli(QUICK, program=("-c", code), env={"XDG_CACHE_HOME": str(cli.folder)})
    assert run.code == 0, run.err
    assert (cli.folder / "refused").exists() and (cli.folder / "numba").is_dir()
    assert "compiling" not in run.err
    assert not list(cli.folder.glob("**/*.nbc"))


def test_doctor(cli):
    run = cli("doctor", ranks=2)
    assert run.code == 0, run.err
    for word in ("PETSc", "SLEPc", "MPI", "BLAS", "threads", "cache", "test solve  ok"):
        assert run.out.count(word) >= 1
