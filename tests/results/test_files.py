"""Stored results, scans and figures."""

import csv
import shutil

import h5py
import numpy as np
import pytest
from conftest import ROOT
from helpers import QUICK
from systems import thorough

import tbsolve
from tbsolve.results.plots.canvas import save
from tbsolve.results.plots.series import scan_figure
from tbsolve.results.series import from_keys

STORED = ROOT / "tests" / "data"


def test_summary_has_the_promised_keys(cli):
    summary = cli.json(QUICK, "-tb_potential volkov -tb_observables all")
    assert {"E3", "E2", "error_estimate", "eta", "kernel_applications", "ranks", "eps_type"} <= set(
        summary
    )
    assert set(summary["timings"]) == {"setup", "solve", "observables", "kernel"}
    assert {"H0", "V", "H", "residual", "weights"} <= set(summary["momentum"])
    assert {"H0", "V", "H", "norm", "weights", "r_mean", "rho_mean", "r_rms", "delta"} <= set(
        summary["coordinate"]
    )
    assert {str(l) for l in range(0, 13, 2)} <= set(summary["coordinate"]["weights"])


def test_file_from_two_ranks_opens_without_petsc_or_mpi(cli):
    summary = cli.json(
        QUICK, "-tb_potential volkov -tb_observables momentum -tb_output run.h5", ranks=2
    )
    assert cli.json("show run.h5") == summary
    run = cli.python(
        "import sys, tbsolve\n"
        "assert 'numpy' not in sys.modules\n"
        "result = tbsolve.load('run.h5')\n"
        "result.compute_observables('all')\n"
        "assert not {'petsc4py', 'slepc4py', 'mpi4py'} & set(sys.modules)\n"
        "print(result.momentum['V'])"
    )
    assert float(run.out) == pytest.approx(summary["momentum"]["V"], rel=1e-11)
    with h5py.File(cli.folder / "run.h5") as file:
        p, q, psi = (file[f"state/{name}"][()] for name in ("p", "q", "psi"))
        assert file.attrs["format_version"] == 3
    stored = tbsolve.load(cli.folder / "run.h5")
    np.testing.assert_allclose(stored.psi_l(2, p, q[:, None]), psi[:, 1], atol=1e-12)


@pytest.mark.parametrize("name", ["local", "separable"])
def test_results_of_format_1_open_whole(name):
    result = tbsolve.load(STORED / f"result-v1-{name}.h5")
    assert result.E3 == pytest.approx({"local": -8.4309, "separable": -24.5279}[name], abs=2e-3)
    stored = result.momentum["V"]
    result.compute_observables("momentum")
    assert result.momentum["V"] == pytest.approx(stored, rel=1e-7)


def test_checkpoint_of_format_1_resumes(tmp_path, capfd):
    path = shutil.copy(STORED / "checkpoint-v1.h5", tmp_path)
    assert (
        pytest.approx(-8.43093563, rel=1e-7) == tbsolve.solve("volkov", lmax=0, checkpoint=path).E3
    )
    assert "resuming" in capfd.readouterr().err


def test_unreadable_results(tmp_path):
    good = (STORED / "result-v1-local.h5").read_bytes()
    path = tmp_path / "run.h5"
    with pytest.raises(tbsolve.InputError, match="cannot read"):
        tbsolve.load(path)
    for content in (b"", b"text", good[: len(good) // 2]):
        path.write_bytes(content)
        with pytest.raises(tbsolve.InputError, match="damaged"):
            tbsolve.load(path)
    path.write_bytes(good)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(tbsolve.InputError, match="newer format"):
        tbsolve.load(path)


@thorough
def test_plot_draws_every_figure_with_awkward_units(cli):
    tbsolve.solve(
        "yama-23", lmax=2, rtol=1e-4, units=("MeV", r"$\oops{$"), output=cli.folder / "run.h5"
    )
    run = cli("plot run.h5 -tb_plot_dir new/figures -tb_plot_format svg")
    assert run.code == 0, run.err
    names = {path.stem.removeprefix("run-") for path in (cli.folder / "new/figures").iterdir()}
    assert names == {"amplitudes", "momentum", "correlation", "waves-low", "waves-high", "cut"}


def test_scan_marks_missing_states_and_goes_on(cli):
    points = cli.json(
        "scan -tb_potential gaussian -tb_strengths 144.86,0 -tb_ranges 0.82,1.6",
        "-tb_hbar2m 41.47 -tb_lmax 0",
        "-tb_scan_parameter strengths:2 -tb_scan_values -90,-20,5,-83.34",
        "-tb_units =1+1,fm -tb_csv scan.csv -tb_plot_dir .",
        ranks=2,
    )
    assert [point["status"] for point in points] == ["ok", "no bound state", "no bound state", "ok"]
    assert points[1]["E3"] is None
    always = {"E2", "error_estimate", "eta", "kernel_applications", "ranks", "eps_type", "timings"}
    assert all(always <= set(point) for point in points)
    assert points[1]["kernel_applications"] > 0
    assert points[3]["E3"] == pytest.approx(-8.43093563, rel=1e-7)
    rows = list(csv.DictReader((cli.folder / "scan.csv").read_text().splitlines()))
    assert [float(row["scan_value"]) for row in rows] == [-90, -20, 5, -83.34]
    assert rows[0]["units.energy"] == "'=1+1"
    assert (cli.folder / "scan.png").read_bytes().startswith(b"\x89PNG")
    answers = [from_keys(point | {"units": {"energy": r"$\oops{$"}}) for point in points]
    assert save(scan_figure(answers), cli.folder / "scan.pdf").stat().st_size > 0


@thorough
def test_scan_over_states_and_over_an_option_that_is_not_given(cli):
    points = cli.json(
        "scan -tb_potential volkov -tb_lmax 0 -tb_scan_parameter state -tb_scan_values 1,0,2"
    )
    assert [point["E3"] for point in points[:2]] == pytest.approx(
        [-0.59896167, -8.43093563], rel=1e-7
    )
    assert points[2]["E3"] is None
    family = "-tb_potential yamaguchi -tb_beta 1.15 -tb_hbar2m 41.47"
    [point] = cli.json("scan", family, "-tb_scan_parameter lambda -tb_scan_values 0.179")
    assert point["E3"] == pytest.approx(-8.52095584, rel=1e-7)


@thorough
def test_scan_over_names(cli):
    scan = "scan -tb_potential yama-23 -tb_lmax 0 -tb_plot_dir . -tb_scan_parameter"
    points = cli.json(scan, "formulation -tb_scan_values 1d,3d,2d,1d")
    assert [point["formulation"] for point in points] == ["1d", "3d", "2d", "1d"]
    assert [point["E3"] for point in points] == pytest.approx([-24.52787710] * 4, rel=1e-7)
    points = cli.json(scan, "potential -tb_scan_values yama-23,mt-v")
    assert [point["scan_value"] for point in points] == ["yama-23", "mt-v"]
    assert points[1]["E3"] == pytest.approx(-7.53976105, rel=1e-7)


@pytest.mark.parametrize(
    "scan",
    [
        "json -tb_scan_values a,b",
        "potential -tb_scan_values mt-v,tty",
        "lmax -tb_scan_values 0,3",
        "beta -tb_scan_values 1",
    ],
)
def test_bad_scans_are_refused_before_any_work(cli, scan):
    run = cli("scan -tb_scan_parameter", scan)
    assert (run.code, run.out) == (2, "")
    assert run.error


def test_reproduce_prints_ours_beside_the_published(cli):
    standing = {"PETSC_OPTIONS": "-tb_scale 2"}
    records = cli.json("reproduce -tb_studies dimers,cutoff-amplitude-1d", env=standing)
    assert len(records) == 10
    for record in records:
        assert record["value"] == pytest.approx(
            record["published"], abs=3e-8 if record["quantity"] == "E2" else 3e-6
        )
    assert any(record["value"] != record["published"] for record in records)


FORMAT_2 = {
    "channels": {
        "particles": "A,A,B",
        "particle_B_mass": 2,
        "lmax": 1,
        "three_body": "gaussian",
        "three_body_strength": -5,
        "three_body_range": 2,
    },
    "triangles": {"formulation": "coordinate"},
}


@pytest.mark.parametrize("name", FORMAT_2)
def test_files_of_format_2_open_and_resume(name, tmp_path, capfd):
    path = shutil.copy(STORED / f"checkpoint-v2-{name}.h5", tmp_path)
    resumed = tbsolve.solve("volkov", **FORMAT_2[name], rtol=1e-4, checkpoint=path)
    assert "resuming" in capfd.readouterr().err
    stored = tbsolve.load(STORED / f"result-v2-{name}.h5")
    assert abs(stored.E3 - resumed.E3) <= stored.error_estimate
    stored.compute_observables("all")
    assert (stored.momentum or stored.coordinate)["H"] == pytest.approx(stored.E3, rel=1e-3)
    assert stored.coordinate["norm"] == pytest.approx(1, abs=1e-2)
