"""PETSc's and SLEPc's options, and ranks."""

import pytest
from helpers import PINNED, QUICK
from systems import thorough

import tbsolve

MESH = {"lmax": 4, "np": 48, "nq": 26, "nx": 12}


@pytest.fixture(scope="module")
def reference():
    return tbsolve.solve(**MESH).E3


@pytest.mark.parametrize("name", ["krylovschur", "arnoldi", "gd", "jd", "arpack"])
def test_eigensolvers_agree(name, reference):
    try:
        result = tbsolve.solve(**MESH, eps_type=name)
    except tbsolve.InputError as error:
        if name != "arpack":
            raise
        pytest.skip(str(error))
    assert result.eps_type == name
    assert result.E3 == pytest.approx(reference, rel=1e-10)
    excited = tbsolve.solve("volkov", lmax=0, state=1, eps_type=name)
    assert excited.E3 == pytest.approx(-0.59896167, rel=1e-7)


@pytest.mark.parametrize(
    "options",
    [
        *({"eps_type": name} for name in ("power", "subspace", "lanczos", "lapack", "nonsense")),
        {"eps_smallest_real": True},
        {"eps_largest_magnitude": True},
        {"eps_hermitian": True},
        {"eps_target": 0.5},
        {"eps_tol": "small"},
        {"eps_nev": 1, "state": 1},
        {"eps_ncv": 1},
        {"snes_type": "fas"},
        {"snes_max_it": "many"},
    ],
    ids=str,
)
def test_options_that_cannot_work_are_refused(options):
    with pytest.raises(tbsolve.InputError, match=r"-eps_|-snes_"):
        tbsolve.solve(**MESH, **options)


@pytest.mark.parametrize(
    "name", ["newtonls", "newtontr", "qn", "nrichardson", "ngmres", "anderson", "ncg"]
)
def test_root_finders_agree(name, reference):
    assert tbsolve.solve(**MESH, snes_type=name).E3 == pytest.approx(reference, rel=1e-10)


@pytest.mark.parametrize("options", [{"snes_max_it": 0}, {"snes_atol": 0.1}], ids=str)
def test_loose_solver_options_never_pass_as_converged(options):
    with pytest.raises(tbsolve.NotConverged):
        tbsolve.solve(lmax=0, **options)


def test_loose_eigensolver_is_in_the_estimate():
    try:
        result = tbsolve.solve(lmax=0, eps_tol=0.1, eps_ncv=3)
    except tbsolve.NotConverged as failure:
        result = failure.result
    assert abs(result.E3 + 7.53976105) < result.error_estimate + 2e-8


@pytest.mark.parametrize("formulation", ["1d", "2d", "3d"])
@pytest.mark.parametrize("kernel", ["t", "v"])
def test_stadler_agrees_with_krylov_schur(formulation, kernel):
    options = MESH | {"potential": "yama-23" if formulation == "1d" else "mt-v"}
    slepc, stadler = (
        tbsolve.solve(**options, formulation=formulation, kernel=kernel, eigensolver=name)
        for name in ("slepc", "stadler")
    )
    assert stadler.eps_type == "stadler"
    assert stadler.E3 == pytest.approx(slepc.E3, rel=1e-10)


def test_stadler_finds_an_excited_state():
    result = tbsolve.solve("volkov", lmax=0, state=1, eigensolver="stadler")
    assert result.E3 == pytest.approx(-0.59896167, rel=1e-7)


CASES = """
import json, tbsolve
from mpi4py import MPI
cases = [dict(potential="yama-23", kernel=k) for k in "tv"] + [dict(kernel="v")]
cases += [dict(), dict(formulation="3d"), dict(formulation="3d", eigensolver="stadler")]
cases += [dict(lmax="inf"), dict(state=1)]
cases += [dict(nq=2, formulation=f, potential="yama-23") for f in ("1d", "2d", "3d")]
values = [tbsolve.solve(**dict(lmax=4, np=48, nq=26, nx=12) | case).E3 for case in cases]
seen = tbsolve.solve("volkov", lmax=2, np=30, nq=26, nx=12, observables="all")
values += [seen.momentum["V"], seen.coordinate["H0"], seen.coordinate["r_mean"]]
values += [tbsolve.solve(lmax=0, np=48, nq=26, nx=12, comm=MPI.COMM_SELF).E3]
if MPI.COMM_WORLD.rank == 0:
    json.dump(values, open("values.json", "w"))
"""


@thorough
def test_ranks_agree_also_with_more_ranks_than_rows(cli):
    values = []
    for ranks in (1, 2, 3):
        run = cli.python(CASES, ranks=ranks)
        assert run.code == 0, run.err
        values.append(cli.read("values.json"))
    assert all(value == pytest.approx(values[0], rel=1e-10) for value in values[1:])


@thorough
def test_threads_and_tables_on_the_fly_change_nothing(capfd):
    options = {"lmax": 2, "np": 40, "nq": 200, "nx": 24}
    plain = tbsolve.solve(**options, threads=1)
    assert tbsolve.solve(**options, threads=3).E3 == pytest.approx(plain.E3, rel=1e-11)
    assert "on the fly" not in capfd.readouterr().err
    assert tbsolve.solve(**options, threads=1, memory=0.065).E3 == pytest.approx(
        plain.E3, rel=1e-11
    )
    assert "on the fly" in capfd.readouterr().err


def test_monitors_views_and_log(cli):
    run = cli(
        PINNED, "-eps_monitor -eps_view -snes_monitor -snes_view -eps_ncv 17 -log_view", ranks=2
    )
    assert run.code == 0, run.err
    for text in ("EPS nconv=", "EPS Object: 2 MPI", "(ncv): 17", "SNES Function norm", "newtonls"):
        assert text in run.out
    for event in (
        "TBGather",
        "TBExchange",
        "TBScatter",
        "TBTwoBody",
        "TBTables",
        "MatMult",
        "SNESSolve",
    ):
        assert event in run.out
    assert "not used" not in run.err


def test_compare(cli):
    results = cli.json("compare -tb_potential yama-iv -tb_csv out.csv", QUICK)
    assert [(r["formulation"], r["kernel"]) for r in results] == [
        (f, k) for f in ("1d", "2d", "3d") for k in "tv"
    ]
    assert len((cli.folder / "out.csv").read_text().splitlines()) == 7


def test_compare_fails_where_methods_differ(cli):
    run = cli("compare", PINNED)
    assert run.code == 4
    assert "differ by" in run.error
    assert "3d v" in run.out


@thorough
def test_many_solves_do_not_grow(cli):
    code = """
import resource, tbsolve
peaks = []
for n in range(240):
    tbsolve.solve("volkov", lmax=0, rtol=1e-2, eigensolver=("slepc", "stadler")[n % 4 == 0])
    peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
print(peaks)
assert peaks[-1] - peaks[len(peaks) // 6] < 1024  # KiB
"""
    run = cli.python(code, ranks=2)
    assert run.code == 0, run.out + run.err
