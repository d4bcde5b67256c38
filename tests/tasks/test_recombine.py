"""Recombination: its value, the factors in its definition, and the command around it."""

import csv
from functools import cache
from math import factorial, pi, prod, sqrt

import numpy as np
import pytest
from helpers import volkov
from systems import as_options, gaussian, pair, thorough

import tbsolve

ROUGH = {"lmax": 0, "lmax_error": "off", "rtol": 1e-2}
VOLKOV = ROUGH | {"potential": "volkov"}
AAB = {"particles": "A,A,B", "particle_B_mass": 3, "hbar2m": 41.47, **pair("A_A", "none")}


def rate(**keywords):
    [found] = tbsolve.recombine(**keywords)
    return found


@cache
def of_bosons():
    return rate(**VOLKOV)


def assert_close(found, value, error):
    assert abs(found.hbar_K3 - value) <= found.error_estimate + error < 0.02 * value


def test_volkov_has_the_known_rate_at_threshold():
    """GMRES alone leaves 1e-3 in it, on every mesh alike."""
    found = rate(potential="volkov", lmax=4, lmax_error="off")
    assert_close(found, 950079 * 41.47, 5 * 41.47)
    assert found.error_estimate < 1e-4 * found.hbar_K3
    assert (found.energy, found.J, list(found.by_J)) == (0, "all", ["0+"])
    assert found.dimers == {"A-A:0": found.hbar_K3}
    # ħ = 6.582119569e-22 MeV s
    assert found.K3_cm6_per_s / found.hbar_K3 == pytest.approx(1e-78 / 6.582119569e-22, 1e-8, 0)


@pytest.mark.parametrize(
    ("particles", "fraction"),
    [
        pytest.param({"particles": "A,A,B"}, 2 / 6, marks=thorough),
        pytest.param({"particles": "A,B,C"}, 1 / 6, marks=thorough),
        # Of 8 spin states, 2 have the fermions in their singlet.
        ({"particles": "A,A,B", "particle_A_spin": 0.5, "particle_B_spin": 0.5}, 2 / 6 * 2 / 8),
        # Of 27 spin states, 10 are symmetric.
        pytest.param({"particles": "A,A,A", "particle_A_spin": 1}, 10 / 27, marks=thorough),
    ],
)
def test_labels_and_spins_that_no_force_sees_only_count_states(particles, fraction):
    """At rest all are in the bosons' spatial state, and N! = 6 of the bosons' K3 is convention."""
    bosons = of_bosons()
    assert_close(rate(**VOLKOV, **particles), fraction * bosons.hbar_K3, bosons.error_estimate)


@pytest.mark.parametrize(
    ("system", "J", "dimer"),
    [
        (AAB | gaussian("A_B", (-45, 1.6)) | {"lmax": 0}, "2+", "A-B:0"),
        # Only the second dimer, a p wave, has a channel.
        pytest.param(
            AAB | gaussian("A_B", (-170, 1.6)) | {"lmax": 1}, "1+", "A-B:1", marks=thorough
        ),
    ],
)
def test_the_rate_is_what_the_reverse_collision_loses(system, J, dimer):
    """From S, which the rate does not use, and from the formula in the masses."""
    keywords, energy = system | {"j": J, "lmax_error": "off", "rtol": 1e-3}, 60.0
    found = rate(**keywords, energies=[energy])
    above = energy - found.dimer_energies[dimer]
    [reverse] = tbsolve.scatter(**keywords | {"rtol": 1e-6}, dimer=dimer, energies=[above])
    masses = [1 / particle["hbar2m"] for particle in found.particles]
    mu = sqrt(prod(masses) / sum(masses))
    factor = 32 * factorial(2) * pi**2 * (2 * int(J[0]) + 1) / (mu * (2 * mu * energy) ** 2)
    [eta] = reverse.inelasticities
    assert_close(found, factor * (1 - eta**2), factor * 4e-6)
    assert found.dimers[dimer] == found.hbar_K3


def test_fermions_do_not_recombine_at_rest():
    found = rate(**VOLKOV, particles="A,A,A", particle_A_spin=0.5)
    assert (found.hbar_K3, found.error_estimate, found.converged) == (0, 0, True)
    assert rate(**VOLKOV, j="2+").hbar_K3 == 0
    assert "ħK3 = 0" in repr(found) and tbsolve.figures(found)


@thorough
@pytest.mark.parametrize(
    ("system", "J", "power"),
    [
        (AAB | gaussian("A_B", (-45, 1.6)), "1-", 1),
        (
            {"particles": "A,A,A", "hbar2m": 41.47, "lmax": 1} | gaussian("A_A", (-220, 1.6)),
            "1+",
            2,
        ),
    ],
)
def test_fermions_follow_their_threshold_laws(system, J, power):
    fermions = ROUGH | system | {"particle_A_statistics": "fermion"}
    low, high = tbsolve.recombine(**fermions, energies=[1e-5, 1e-4])
    assert high.hbar_K3 / low.hbar_K3 == pytest.approx(10**power, rel=0.01)
    assert low.by_J[J] > 0.99 * low.hbar_K3


@thorough
def test_the_sum_over_j_is_within_its_estimate_and_joins_the_threshold():
    energies = [1e-7, 1]
    rough, fine = (
        tbsolve.recombine(**VOLKOV | {"rtol": r}, energies=energies) for r in (0.03, 1e-4)
    )
    for found, truth in zip(rough, fine, strict=True):
        assert_close(found, truth.hbar_K3, 0)
        assert truth.error_estimate < 1e-4 * truth.hbar_K3
    assert len(rough[1].by_J) < len(fine[1].by_J) and rough[1].error_terms["higher J"]
    assert_close(of_bosons(), fine[0].hbar_K3, fine[0].error_estimate)


@thorough
def test_each_dimer_gets_its_own_rate():
    """The probabilities of breakup are those of a separate calculation."""
    well = {"potential": "gaussian", "strengths": [-330], "ranges": [1.6], "hbar2m": 41.47}
    found = rate(**well | ROUGH | {"rtol": 1e-3}, j="0+", energies=[3])
    mu = 1 / (sqrt(3) * 41.47)
    factor = 192 * pi**2 / (mu * (2 * mu * 3) ** 2)
    expected = {"A-A:0": factor * 0.005144, "A-A:1": factor * 0.041330}
    assert found.dimers == pytest.approx(expected, abs=found.error_estimate + factor * 3e-6)
    assert sum(found.dimers.values()) == pytest.approx(found.hbar_K3)


@thorough
def test_lmax_error_tells_what_higher_waves_change():
    few, many = (rate(potential="volkov", lmax=lmax, rtol=1e-3) for lmax in (0, 8))
    assert few.lmax_error == pytest.approx(abs(few.hbar_K3 - many.hbar_K3), rel=0.1)
    assert any("raise -tb_lmax" in warning for warning in few.warnings) and not many.warnings


@thorough
def test_a_table_in_unknown_units_has_a_warning_and_no_cm(tmp_path):
    r = np.linspace(0, 9, 400)
    np.savetxt(tmp_path / "v.dat", np.c_[r, volkov(r)])
    table = {"potential": "table", "potential_file": tmp_path / "v.dat", "hbar2m": 41.47}
    found = rate(**ROUGH, **table, units="e,l")
    assert_close(found, of_bosons().hbar_K3, of_bosons().error_estimate)
    assert found.K3_cm6_per_s is None
    assert any("potential's file" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"scale": 0.5}, tbsolve.NoBoundState, "no dimer"),
        ({"energies": [-1]}, tbsolve.InputError, "at least 0"),
        ({"j": "1+", "lmax": 2}, tbsolve.InputError, "no dimer and particle"),
        ({"particles": "p,p,n"}, tbsolve.InputError, "Coulomb force of p-p"),
        ({"dimer": "A-A"}, tbsolve.InputError, "not to recombine"),
        ({"ksp_rtol": 1e-2}, tbsolve.NotConverged, "-ksp_ tolerances"),
    ],
)
def test_what_has_no_rate_says_why(keywords, error, words):
    with pytest.raises(error, match=words):
        tbsolve.recombine(**VOLKOV | keywords)


def test_a_scan_marks_a_point_without_a_dimer_and_resumes(tmp_path):
    scan = VOLKOV | {"scan_parameter": "scale", "scan_values": [0.5, 1]}
    files = {"checkpoint": tmp_path / "c.h5", "output": tmp_path / "o.h5", "csv": tmp_path / "t"}
    absent, found = tbsolve.scan(**scan, scan_command="recombine", **files)
    assert (absent.status, absent.hbar_K3, found.status) == ("no dimer", None, "ok")
    assert found.hbar_K3 == pytest.approx(of_bosons().hbar_K3)
    assert tbsolve.scan(**scan, j="all", **files)[1].timings == found.timings
    stored = tbsolve.load(files["output"])
    assert isinstance(stored[0], tbsolve.Recombination) and stored[1].dimers == found.dimers
    [axis] = tbsolve.figures(stored)["recombination"].axes
    assert axis.lines[0].get_ydata()[1] == pytest.approx(found.K3_cm6_per_s, rel=1e-12, abs=0)
    rows = list(csv.DictReader(files["csv"].read_text().splitlines()))
    assert float(rows[1]["dimers.A-A:0"]) == found.hbar_K3
    with pytest.raises(tbsolve.InputError, match="-tb_state does not apply"):
        tbsolve.scan(**scan, j="all", state=1)


@thorough
def test_groups_share_the_energies_and_the_files_show_again(cli):
    options = f"{as_options(VOLKOV)} -tb_j 0+ -tb_energies 0,0.1 -tb_checkpoint c.h5"
    run = cli("recombine", options, "-tb_groups 2 -tb_output o.h5 -tb_json o.json", ranks=2)
    assert run.code == 0, run.err
    assert cli.read("o.json")[0]["hbar_K3"] == pytest.approx(of_bosons().hbar_K3)
    assert cli("show o.h5").out == cli("recombine", options).out == run.out
    assert cli("plot o.json").code == 0 and (cli.folder / "o-recombination.png").stat().st_size


@thorough
def test_groups_resume_a_scan_at_further_values(cli):
    scan = f"scan {as_options(VOLKOV)} -tb_j all -tb_scan_parameter scale -tb_checkpoint c.h5"
    [first] = cli.json(scan, "-tb_scan_values 1")
    again, *further = cli.json(scan, "-tb_scan_values 1,1.1,1.2 -tb_groups 2", ranks=2)
    assert again == first and [point["status"] for point in further] == ["ok", "ok"]
