"""State n is the (n+1)-th level, whatever symmetries the kernel hides."""

import numpy as np
import pytest
from scipy.linalg import eigh_tridiagonal
from systems import gaussian, pair, thorough

import tbsolve


def woods_saxon(r):
    return -55 / (1 + np.exp(np.minimum((r - 3.2) / 0.6, 700)))


HALO = {"particles": "n,n,X", "particle_X_mass": 16, "j": "1+"} | pair("n_X", woods_saxon)
CENTRE = {"hbar2m": 1, "particles": "a,a,X", "particle_X_mass": "inf", "pair_a_a_potential": "none"}
CENTRE |= {"potential": "gaussian", "strengths": [-25], "ranges": [1], "lmax": 2, "rtol": 1e-5}
FFX = {"particles": "F,F,X", "particle_F_spin": 0.5, "particle_X_mass": 10, "j": "1-"}
FFX |= {"hbar2m": 41.47, "potential": "gaussian", "strengths": [-90], "ranges": [2.2]}
FFX |= {"pair_F_F_ranges": [2], "lmax": 1, "rtol": 1e-3, "lmax_error": "off"}


def one_body_levels(l):
    """Around the centre, from finite differences with Richardson's extrapolation."""

    def levels(points):
        r, h = np.linspace(0, 12, points + 1, retstep=True)
        r = r[1:-1]
        diagonal = 1 / h**2 + l * (l + 1) / (2 * r**2) - 25 * np.exp(-(r**2))
        off = np.full(len(r) - 1, -0.5 / h**2)
        return eigh_tridiagonal(diagonal, off, True, "i", (0, 1))

    return (4 * levels(8000) - levels(4000)) / 3


def test_a_sector_that_overtakes_the_others_holds_the_ground_state():
    options = HALO | {"pair_n_n_potential": "minnesota", "rtol": 1e-4, "lmax": 8}
    result = tbsolve.solve(**options)
    assert abs(result.E3 + 38.79859) < result.error_estimate + 2 * result.lmax_error + 1e-5


@thorough
def test_close_levels_of_different_sectors_come_in_order():
    options = HALO | gaussian("n_n", (-5, 1.8)) | {"hbar2m": 41.47, "rtol": 1e-5, "lmax": 6}
    found = [result.E3 for result in tbsolve.spectrum(**options, states=3)]
    assert found == pytest.approx([-39.11367, -38.78879, -38.71417], abs=3e-3)


def test_levels_around_a_fixed_centre_are_sums():
    (s1, s2), (p1, _) = one_body_levels(0), one_body_levels(1)
    found = [result.E3 for result in tbsolve.spectrum(**CENTRE, lmax_error="off")]
    assert found[:3] == pytest.approx(sorted([2 * s1, 2 * p1, s1 + s2]), rel=1e-5)
    assert found == pytest.approx([-30.722860, -20.772664, -19.308689, -15.477538], rel=1e-5)


def test_a_level_that_two_curves_share_counts_once():
    """1s2s is both symmetric and antisymmetric, and the two have different η(E)."""
    (s1, s2), (p1, _) = one_body_levels(0), one_body_levels(1)
    options = CENTRE | {"particles": "a,b,X", "lmax": 1, "lmax_error": "off"}
    options |= {"pair_a_a_potential": None, "pair_a_b_potential": "none"}
    sums = sorted([2 * s1, s1 + s2, 2 * p1])
    found = [result.E3 for result in tbsolve.spectrum(**options, states=3)]
    assert found == pytest.approx(sums, rel=1e-5)
    assert tbsolve.solve(**options, state=2).E3 == pytest.approx(sums[2], rel=1e-5)


@pytest.mark.parametrize(
    "options",
    [{"energy_guess": -20}, {"kernel": "v"}, {"eigensolver": "stadler"}, {"eps_type": "gd"}],
    ids=str,
)
def test_the_count_depends_on_no_solver_and_no_guess(options):
    found = [tbsolve.solve(**FFX, **options, pair_F_F_strengths=[-30], state=n).E3 for n in (0, 1)]
    assert found == pytest.approx([-58.764, -56.137], abs=0.06)


def test_a_scan_passes_a_crossing(cli):
    points = cli.json(
        "scan -tb_particles F,F,X -tb_particle_F_spin 1/2 -tb_particle_X_mass 10 -tb_j 1-",
        "-tb_hbar2m 41.47 -tb_potential gaussian -tb_strengths -90 -tb_ranges 2.2",
        "-tb_pair_F_F_ranges 2 -tb_lmax 1 -tb_rtol 1e-3",
        "-tb_scan_parameter pair_F_F_strengths -tb_scan_values -10,-20,-30",
    )
    assert points[-1]["E3"] == pytest.approx(-58.764, abs=0.06)


def test_tune_passes_a_crossing():
    tuning = {"tune_parameter": "pair_F_F_strengths", "tune_target": "E3=-57"}
    result = tbsolve.tune(**FFX, pair_F_F_strengths=[-10], **tuning)
    assert result.E3 == pytest.approx(-57, abs=0.1)
    assert -30 < result.tuned["pair_F_F_strengths"] < -20


def test_nearly_degenerate_levels_are_both_counted():
    """A slightly different third particle splits a level of mixed symmetry."""
    options = {"potential": "gaussian", "strengths": [-40], "ranges": [1], "hbar2m": 1, "lmax": 2}
    options |= {"particles": "A,B,C", "rtol": 1e-3, "lmax_error": "off", "states": 4}
    equal = [result.E3 for result in tbsolve.spectrum(**options)]
    split = [result.E3 for result in tbsolve.spectrum(**options, particle_C_mass=1.0001)]
    assert split == pytest.approx([*equal[:3], equal[2]], rel=1e-4)
    assert equal[3] > equal[2] + 1 and split[3] > split[2]


@thorough
def test_a_state_within_its_errors_of_the_threshold_is_not_called_bound():
    options = {"potential": "none", "units": "hartree,bohr", "particles": "e,e,H", "j": "0-"}
    options |= {"particle_H_mass": "inf", "particle_H_charge": 1, "rtol": 1e-2, "lmax": 3}
    with pytest.raises((tbsolve.NotConverged, tbsolve.NoBoundState)):
        tbsolve.solve(**options)


@pytest.mark.parametrize(
    "options",
    [{"eps_type": "lanczos", "eps_lanczos_reorthog": "local"}, {"eps_type": "arpack"}],
    ids=str,
)
def test_every_listed_eigensolver_finds_the_lowest_level_of_h(options):
    try:
        result = tbsolve.solve("volkov", formulation="coordinate", rtol=1e-4, **options)
    except tbsolve.InputError as error:
        if "without" not in str(error):
            raise
        pytest.skip(str(error))
    assert result.E3 == pytest.approx(-8.46488578, rel=1e-4)


def test_both_formulations_number_the_levels_of_a_hidden_symmetry_alike():
    options = {"potential": "gaussian", "strengths": [-14], "ranges": [1], "hbar2m": 1}
    options |= {"particles": "A,B,C", "particle_C_mass": 1.05, "rtol": 1e-4, "states": 3}
    waves = tbsolve.spectrum(**options, lmax=6, lmax_error="off")
    shapes = tbsolve.spectrum(**options, formulation="coordinate")
    assert [r.E3 for r in shapes] == pytest.approx([r.E3 for r in waves], rel=2e-4)


@thorough
def test_lobpcg_ends_on_a_rigid_trimer():
    found = tbsolve.spectrum("argon", states=3, eps_type="lobpcg", rtol=1e-5)
    assert [r.E3 for r in found] == pytest.approx([-366.6353125, -322.706722, -304.938415], 1e-5)
