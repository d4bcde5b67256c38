"""Potentials whose energy can look converged and be wrong. The truths are from other codes."""

import pickle

import numpy as np
import pytest
from systems import thorough

import tbsolve


def morse_neon(r):
    return 29.36 * (np.exp(-2 * 2.088 * (r - 3.091)) - 2 * np.exp(-2.088 * (r - 3.091)))


def exp_6(r, alpha=12.4):
    x = r / 3.135
    return 9.16 / (1 - 6 / alpha) * (6 / alpha * np.exp(alpha * (1 - x)) - x**-6)


def covered(result, truth, uncertainty):
    return abs(result.E3 - truth) <= result.error_estimate + uncertainty


def test_the_core_is_felt_at_low_lmax():
    assert covered(tbsolve.solve("lm2m2", lmax=0), -0.08879868, 5e-9)


@thorough
def test_a_hard_core_gives_the_same_energy_in_any_unit_of_length():
    first, second = (
        tbsolve.solve(lambda r, s=s: morse_neon(r * s), hbar2m=1.6708 / s**2, lmax=0, rtol=3e-6)
        for s in (1, 1.8897)
    )
    assert covered(first, second.E3, second.error_estimate)


def test_a_square_well():
    result = tbsolve.solve(lambda r: np.where(r < 1, -(np.pi**2) / 4, 0), hbar2m=1, rtol=1e-4)
    assert covered(result, -0.443843, 1e-6)
    assert result.E2 is None and result.scattering_length is None


@pytest.mark.parametrize("formulation", ["1d", "2d"])
def test_a_sharp_form_factor(formulation):
    sharp = tbsolve.SeparablePotential(lambda l, p: 1.0 * (p < 1), -1)
    result = tbsolve.solve(sharp, hbar2m=1, lmax=0, rtol=3e-2, formulation=formulation)
    assert covered(result, -0.100508, 1e-6)
    assert result.E2 is None
    assert result.effective_range == pytest.approx(4 / np.pi, rel=1e-8)


def test_a_screened_coulomb_force():
    result = tbsolve.solve(lambda r: -np.exp(-0.001 * r) / r, hbar2m=1, rtol=1e-3)
    assert covered(result, -1.06878, 5e-6)
    result = tbsolve.solve(
        "yukawa", strengths=[-1], inverse_ranges=[1e-4], hbar2m=1, lmax=0, rtol=1e-3
    )
    assert result.scattering_length == pytest.approx(45177.2, abs=0.05)


def test_a_long_tail_in_3d_is_faded_too():
    terms = {"strengths": [-1], "inverse_ranges": [1e-3], "hbar2m": 1, "rtol": 1e-4}
    assert covered(tbsolve.solve("yukawa", formulation="3d", **terms), -1.06878, 5e-6)


@thorough
def test_the_radius_of_a_wide_state_is_refined():
    result = tbsolve.solve(
        lambda r: -2 / np.cosh(r) ** 2, hbar2m=1, state=1, rtol=1e-7, observables="all"
    )
    assert result.coordinate["r_mean"] == pytest.approx(40.2430, abs=1e-4)


def test_the_radius_of_a_wide_state_is_within_its_error(monkeypatch):
    monkeypatch.setattr("tbsolve.observables.refinement._LAST_STAGE", 0)
    result = tbsolve.solve(
        lambda r: -2 / np.cosh(r) ** 2, hbar2m=1, state=1, rtol=5e-6, observables="all"
    )
    space = result.coordinate
    assert abs(space["r_mean"] - 40.2430) < space["errors"]["r_mean"] + 5e-5 < 2e-2


def test_only_digits_that_hold_are_printed(cli, tmp_path):
    (tmp_path / "v.py").write_text("def V(r): return -9 / (1 + r * r) ** 2")
    out = cli(
        f"-tb_potential python -tb_potential_function {tmp_path}/v.py:V -tb_hbar2m 1 -tb_lmax 0 "
        "-tb_rtol 1e-3 -tb_observables all"
    ).out
    assert "effective range infinite" in out
    radius = next(line for line in out.splitlines() if line.startswith("<r>")).split()[-1]
    assert 3 <= len(radius) <= 7


@pytest.mark.parametrize(
    ("name", "lmax", "all_waves"),
    [
        ("mt-v", 4, -7.73660119),
        ("mt-v", 12, -7.73660119),
        ("mt-iv", 12, -25.05685814),
        ("volkov", 4, -8.46488578),
        ("lm2m2", 4, -0.12640),
    ],
)
def test_lmax_error_is_close_to_what_all_waves_change(name, lmax, all_waves):
    result = tbsolve.solve(name, lmax=lmax, rtol=1e-4 if name == "lm2m2" else 1e-7)
    assert 0.5 < result.lmax_error / abs(result.E3 - all_waves) < 1.5


@thorough
def test_missing_waves_of_a_hard_core_get_a_warning(capfd):
    result = tbsolve.solve(morse_neon, hbar2m=1.6708, rtol=1e-3)
    assert result.lmax_error == pytest.approx(result.E3 + 50.23529776, rel=0.2)
    said = capfd.readouterr().err
    assert "raise -tb_lmax" in said and "nearly rigid" in said


def test_lmax_error_is_zero_without_higher_waves_and_unknown_if_they_fail():
    def g(l, p):
        return 1 / (p**2 + 1)

    s_wave = tbsolve.SeparablePotential(g, lambda l: -2.0 * (l == 0))
    assert tbsolve.solve(s_wave, hbar2m=1, lmax=0, rtol=1e-4).lmax_error == 0
    listed = tbsolve.SeparablePotential(g, lambda l: {0: -2.0}[l])
    assert tbsolve.solve(listed, hbar2m=1, lmax=0, rtol=1e-4).lmax_error is None


def test_a_turnover_behind_an_opaque_wall_is_core(capfd):
    options = {"hbar2m": 12.12, "lmax": 0, "rtol": 1e-5}
    result = tbsolve.solve(exp_6, **options)
    assert "treated as core" in capfd.readouterr().err
    walled = tbsolve.solve(lambda r: exp_6(np.maximum(r, 0.9)), **options)
    assert covered(result, walled.E3, walled.error_estimate)
    with pytest.raises(tbsolve.InputError, match="hold V constant"):
        tbsolve.solve(lambda r: exp_6(r, alpha=8), **options)


@pytest.mark.parametrize("name", ["yama-23", "volkov"])
def test_a_result_pickles_and_has_a_short_repr(name):
    result = tbsolve.solve(name, lmax=2, rtol=1e-4)
    copy = pickle.loads(pickle.dumps(result))
    assert copy == result and copy.Psi(0.5, 0.4, 0.3) == result.Psi(0.5, 0.4, 0.3)
    copy.compute_observables("momentum")
    assert copy.momentum["H"] == pytest.approx(result.E3, rel=1e-4)
    assert len(repr(result)) < 100


def test_a_rigid_trimer_is_announced_before_the_long_solve(cli, tmp_path):
    (tmp_path / "v.py").write_text("def V(r): return 480 * ((3.4 / r) ** 12 - (3.4 / r) ** 6)")
    process = cli.start(
        "-tb_potential python -tb_potential_function v.py:V -tb_hbar2m 1.214", "-tb_lmax 12"
    )
    warning = next(line for line in process.stderr if "warning" in line)
    process.terminate()
    cli.finish(process)
    assert "nearly rigid" in warning and "-tb_rtol" in warning


def test_three_coarse_levels_that_agree_by_luck_claim_no_more_than_they_know():
    def V(r):
        return 3.2527 * np.minimum(np.exp(-(1.764**2)) - np.exp(-(r**2)), 0)

    result = tbsolve.solve(V, hbar2m=1, lmax=0, rtol=2.5e-4)
    assert abs(result.E3 + 0.00075983088452 * 2.682**2 / 0.01688) < result.error_estimate
