"""What a table or a matrix file leaves open of a collision, against the force behind it."""

from functools import cache

import numpy as np
import pytest
from matrix_files import matrix_bytes
from systems import ABC, thorough

import tbsolve
from tbsolve.errors import NotConverged
from tbsolve.potentials.presets import PRESETS
from tbsolve.run import scattering_potential_error

S_WAVES = {"hbar2m": 41.47, "lmax": 0, "lmax_error": "off"}
NUCLEONS = {"hbar2m": 41.471, "jmax": 1, "lmax_error": "off"}


def soft(r):
    return 144.86 * np.exp(-((r / 0.82) ** 2)) - 83.34 * np.exp(-((r / 1.6) ** 2))


def yukawas(r):
    return (1438.72 * np.exp(-3.11 * r) - 626.885 * np.exp(-1.55 * r)) / r


def table(folder, V, r, digits):
    r = np.round(r, 4)
    np.savetxt(folder / "v.dat", np.c_[r, V(r)], fmt=["%.4f", f"%.{digits - 1}e"])
    return {"potential": "table", "potential_file": folder / "v.dat"}


def rtol_at(energy):
    return 1e-5 if energy > 2 else 1e-6


@cache
def truth(V, energy):
    return tbsolve.scatter(V, energies=[energy], rtol=rtol_at(energy), **S_WAVES)[0]


def assert_covers(read, true, within=100):
    if read.energy:
        error = np.abs(np.subtract(read.phase_shifts, true.phase_shifts)).max()
    else:
        error = abs(read.particle_dimer_length - true.particle_dimer_length)
    assert read.error_estimate + true.error_estimate < error, "the mesh hides the file's error"
    assert error < read.potential_error < within * error


@pytest.mark.parametrize("energy", [0, 0.3, pytest.param(5, marks=thorough)])
@pytest.mark.parametrize(
    ("V", "rows", "digits"),
    [
        (soft, 25, 3),
        (yukawas, 25, 6),
        pytest.param(soft, 40, 3, marks=thorough),
        pytest.param(yukawas, 14, 6, marks=thorough),
    ],
)
def test_a_coarse_table_says_how_little_it_fixes(tmp_path, V, rows, digits, energy):
    file = table(tmp_path, V, np.linspace(0.15, 7, rows), digits)
    [read] = tbsolve.scatter(**file, energies=[energy], rtol=rtol_at(energy), **S_WAVES)
    assert_covers(read, truth(V, energy))
    [warning] = read.warnings
    assert "potential_error" in warning


def test_a_fine_table_and_a_formula_leave_nothing_open(tmp_path):
    file = table(tmp_path, soft, np.linspace(0.02, 8, 300), 12)
    [read] = tbsolve.scatter(**file, energies=[0.3], **S_WAVES)
    assert 0 < read.potential_error < 1e-7 and not read.warnings
    assert truth(soft, 0.3).as_dict()["potential_error"] is None


@thorough
def test_a_few_curves_stand_for_all(tmp_path, monkeypatch):
    options = table(tmp_path, soft, np.linspace(0.15, 7, 25), 3) | S_WAVES | {"energies": [0.3]}
    [few] = tbsolve.scatter(**options)
    monkeypatch.setattr(scattering_potential_error, "_MOST_CURVES", 12)
    monkeypatch.setattr(scattering_potential_error, "_LEFT_OVER", 1e-3)
    [many] = tbsolve.scatter(**options)
    assert 0.9 < few.potential_error / many.potential_error < 2


@thorough
def test_a_table_of_a_hard_core(tmp_path):
    options = S_WAVES | {"hbar2m": 12.12, "units": "K,A", "rtol": 1e-4}
    file = table(tmp_path, PRESETS["lm2m2"].make(12.12).function, np.geomspace(1.6, 14, 25), 4)
    assert_covers(*tbsolve.scatter(**file, **options), *tbsolve.scatter("lm2m2", **options))


@thorough
def test_a_table_between_the_projectile_and_the_target(tmp_path):
    options = ABC | S_WAVES | {"energies": [4], "rtol": 1e-5}
    file = table(tmp_path, lambda r: -45 * np.exp(-((r / 1.6) ** 2)), np.linspace(0.1, 6, 20), 2)
    others = {key: value for key, value in options.items() if "A_B" not in key}
    [read] = tbsolve.scatter(**others, **{f"pair_A_B_{key}": v for key, v in file.items()})
    assert_covers(read, *tbsolve.scatter(**options))


@pytest.mark.parametrize("energy", [0, *(pytest.param(e, marks=thorough) for e in (1, 9))])
def test_a_coarse_matrix_file_says_how_little_it_fixes(tmp_path, energy):
    (tmp_path / "v.bin").write_bytes(matrix_bytes(points=14, top=3.5))
    options = NUCLEONS | {"energies": [energy], "rtol": 1e-3 if energy > 2 else 1e-4}
    [read] = tbsolve.scatter("matrix", potential_file=tmp_path / "v.bin", **options)
    assert_covers(read, *tbsolve.scatter("minnesota", **options))


def test_a_reading_that_cannot_be_solved_leaves_a_warning(tmp_path, monkeypatch):
    def fail(*_):
        raise NotConverged("the linear solver stopped")

    monkeypatch.setattr(scattering_potential_error._CoarseMesh, "change", fail)
    file = table(tmp_path, soft, np.linspace(0.15, 7, 25), 3)
    [read] = tbsolve.scatter(**file, rtol=1e-3, **S_WAVES)
    assert read.converged and read.potential_error is None
    assert read.warnings == ["the errors do not include what the potential's file leaves open"]


@thorough
def test_ranks_agree(cli, tmp_path):
    file = table(tmp_path, soft, np.linspace(0.15, 7, 25), 3)["potential_file"]
    options = f"scatter -tb_potential table -tb_potential_file {file} -tb_lmax 0 -tb_energies 0.3"
    [alone], [shared] = (cli.json(options, "-tb_hbar2m 41.47", ranks=n) for n in (0, 2))
    assert shared["potential_error"] == pytest.approx(alone["potential_error"], rel=1e-3)
