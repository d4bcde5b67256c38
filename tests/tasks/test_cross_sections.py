"""Collisions summed over J: cross sections, analysing powers, and their errors."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import simpson
from systems import ABC, gaussian, thorough

import tbsolve
from tbsolve.numerics.angular import couplings, steps
from tbsolve.observables.cross_sections import Wave, into_dimer
from tbsolve.observables.differential import Differential
from tbsolve.observables.spin_states import SpinStates
from tbsolve.run.scattering import Collisions
from tbsolve.system.asymptotic import Asymptotic

POWERS = ("Ay", "iT11", "T20", "T21", "T22")
VOLKOV = {"potential": "volkov", "lmax": 0}
THETA = np.radians(np.arange(181))


def summed(energy, **keywords):
    keywords = {"j": "all", "rtol": 1e-2, "lmax_error": "off", "threads": 1} | keywords
    return tbsolve.scatter(energies=[energy], **keywords)[0]


def integral(values):
    return 2 * np.pi * simpson(values * np.sin(THETA), x=THETA)


def flat(cross_sections):
    own = {name: cross_sections[name] for name in ("elastic", "breakup", "total")}
    return own | cross_sections["dimers"]


def assert_consistent(found, rel):
    """The optical theorem holds, and dσ/dΩ integrates to the elastic cross section."""
    values, errors = flat(found.cross_sections), flat(found.cross_section_errors)
    assert values.keys() == errors.keys()
    assert (found.cross_section, found.error_estimate) == (values["elastic"], errors["elastic"])
    total = values.pop("total")
    assert abs(total - sum(values.values())) < min(sum(errors.values()), rel * total)
    assert integral(found.differential["values"]) == pytest.approx(values["elastic"], rel=1e-5)


def assert_covers(rough, fine):
    errors, truth = flat(rough.cross_section_errors), flat(fine.cross_sections)
    for name, value in flat(rough.cross_sections).items():
        assert abs(value - truth[name]) <= errors[name] < 0.03 * truth["total"], name
    for name in {"values", *POWERS} & rough.differential.keys():
        errors = np.array(rough.differential["errors" if name == "values" else f"{name}_errors"])
        miss = np.abs(np.subtract(rough.differential[name], fine.differential[name]))
        assert (miss <= errors + 1e-14).all(), name


def test_cross_sections_obey_the_optical_theorem_and_integrate():
    found = summed(0.2, potential="mt-i-iii", rtol=1e-3)
    assert_consistent(found, 1e-5)
    assert found.cross_sections["breakup"] == 0 and found.cross_sections["dimers"] == {}
    # The force depends on the pair's spin, but couples no spin to an orbit.
    for name in POWERS:
        assert np.abs(found.differential[name]).max() < 1e-4
        assert max(found.differential[f"{name}_errors"]) < 3e-3


def test_the_cross_section_at_rest_weighs_the_lengths_by_their_spin():
    found = summed(0, potential="mt-i-iii", rtol=1e-4)
    known = 4 * np.pi * (0.701962**2 / 3 + 2 * 6.440634**2 / 3)
    assert abs(found.cross_section - known) < found.error_estimate < 1e-3 * known
    assert_consistent(found, 1e-12)


@thorough
@settings(max_examples=2)
@given(st.floats(-60, -45), st.floats(0.5, 3), st.floats(0.5, 4))
def test_all_that_is_open_adds_up_to_the_total(depth, mass, excess):
    keywords = {"particles": "A,A,B", "particle_B_mass": mass, "hbar2m": 20, "lmax": 0}
    keywords |= gaussian("A_A", (depth, 1.3)) | gaussian("A_B", (-50, 1.4))
    found = summed(excess - summed(0, **keywords).threshold, **keywords)
    assert len(found.cross_sections["dimers"]) == 1
    assert min(flat(found.cross_sections).values()) > 0
    assert_consistent(found, 1e-3)


@pytest.mark.parametrize(
    ("spins", "powers"),
    [
        pytest.param({"A": 0.5, "B": 1}, POWERS, marks=thorough),
        ({"B": 0.5, "C": 0.5}, ()),  # the dimer is a singlet and a triplet
    ],
)
def test_spin_that_no_force_sees_changes_nothing(spins, powers):
    keywords = ABC | {"lmax": 0}
    plain = summed(0.3, **keywords)
    found = summed(0.3, **keywords, **{f"particle_{name}_spin": s for name, s in spins.items()})
    assert found.cross_section == pytest.approx(plain.cross_section, rel=1e-3)
    assert found.differential["values"] == pytest.approx(plain.differential["values"], rel=1e-2)
    assert found.differential.keys() & set(POWERS) == set(powers)
    for name in powers:
        assert np.abs(found.differential[name]).max() < 1e-3


def made_up_waves(spins, amplitude, highest):
    """`amplitude` gives the matrix of one J and parity from its channels."""
    for J, parity in product(steps(spins.highest % 1, highest), (0, 1)):
        channels = [
            Asymptotic(int(lambda_), Sigma, j, s)
            for j, s in spins.multiplets
            for Sigma in couplings(j, spins.projectile)
            for lambda_ in couplings(J, Sigma)
            if lambda_ % 2 == parity
        ]
        if channels:
            a, names = amplitude(J, channels), ["d"] * len(channels)
            yield Wave(J, channels, names, a, 0 * a, np.zeros(a.shape), np.zeros(len(a)))


SPINS = st.builds(
    SpinStates,
    st.sampled_from([[(0, 0)], [(1, 1)], [(0.5, 0.5)], [(0, 0), (1, 1)], [(1.5, 0.5)]]),
    st.sampled_from([0, 0.5, 1]),
)


@settings(max_examples=10)
@given(SPINS, st.integers(0, 1000))
def test_any_waves_integrate_to_their_cross_section(spins, seed):
    def amplitude(J, channels):
        a = np.random.default_rng(seed).normal(size=(len(channels), len(channels), 2)) @ [1, 1j]
        return (a + a.T) * 0.2**J

    waves = list(made_up_waves(spins, amplitude, 4))
    values = Differential(waves, spins, THETA).cross_section().value
    assert integral(values) == pytest.approx(into_dimer(waves, spins.count, "d").value, rel=1e-5)


@settings(max_examples=10)
@given(SPINS, st.floats(0.1, 0.6), st.sampled_from([-1, 1]), st.integers(6, 8))
def test_the_error_covers_a_known_tail_and_is_not_much_larger(spins, ratio, sign, highest):
    def amplitude(_, channels):
        return np.diag([(sign * ratio) ** c.lambda_ / (2 * c.lambda_ + 1) for c in channels])

    found = Differential(list(made_up_waves(spins, amplitude, highest)), spins, THETA)
    # The generating function of the Legendre polynomials
    exact = 1 / (1 - 2 * sign * ratio * np.cos(THETA) + ratio**2)
    estimate = found.cross_section()
    miss = np.abs(estimate.value - exact)
    assert (miss < estimate.error).all() and estimate.error.max() < 4 * miss.max()
    for power in found.analysing_powers().values():
        assert np.abs(power.value).max() < 1e-12


def test_a_spin_orbit_force_has_the_textbook_analysing_power():
    s, p_half, p_three_halves = 0.7 + 0.4j, 0.2 + 0.05j, -0.1 + 0.3j
    known = {(0.5, 0): s, (0.5, 1): p_half, (1.5, 1): p_three_halves}
    spins = SpinStates([(0, 0)], 0.5)
    waves = made_up_waves(spins, lambda J, c: np.array([[known.get((J, c[0].lambda_), 0)]]), 4)
    # M = g + i h σ·n, with n along k × k'.
    g = s + (2 * p_three_halves + p_half) * np.cos(THETA)
    h = (p_three_halves - p_half) * np.sin(THETA)
    Ay = 2 * (g * h.conj()).imag / (np.abs(g) ** 2 + np.abs(h) ** 2)
    found = Differential(list(waves), spins, THETA).analysing_powers()
    assert found["Ay"].value == pytest.approx(Ay, abs=1e-12)


@thorough
def test_av18_has_the_analysing_powers_of_a_separate_sum():
    """That sum ends at J = 11/2 with incomplete λ, which moves Ay and iT11 by up to 1.6e-3."""
    found = summed(2, potential="av18", jmax=2).differential
    known = {
        "values": ([10.42, 11.57], 2e-2),
        "Ay": ([0.0355, 0.0357], 2e-3),
        "iT11": ([0.0151, 0.0212], 2e-3),
        "T20": ([-0.0161, 0.0140], 5e-4),
        "T21": ([0.0102, 0.0268], 5e-4),
        "T22": ([-0.0230, -0.0302], 5e-4),
    }
    for name, (values, tolerance) in known.items():
        assert [found[name][90], found[name][120]] == pytest.approx(values, abs=tolerance), name


def test_errors_cover_and_are_useful():
    rough, fine = (summed(0.3, **VOLKOV, rtol=rtol) for rtol in (1e-2, 1e-5))
    assert_covers(rough, fine)
    assert np.median(np.divide(rough.differential["errors"], rough.differential["values"])) < 5e-3
    assert len(rough.waves) < len(fine.waves)


@thorough
def test_errors_cover_above_breakup():
    rough, fine = (summed(2, **VOLKOV, rtol=rtol) for rtol in (1e-2, 1e-4))
    assert_covers(rough, fine)
    assert_consistent(fine, 1e-4)
    assert "breakup" in repr(fine)


@pytest.mark.parametrize(
    ("energy", "keywords"),
    [(0.1, {}), pytest.param(5, {"breakup_angles": [30, 40, 180]}, marks=thorough)],
)
def test_a_sum_that_was_cut_short_resumes_from_its_waves(energy, keywords, tmp_path, monkeypatch):
    keywords, solved, wave = VOLKOV | keywords, [], Collisions.wave

    def interrupted(self, entrance, symmetry):
        solved.append(symmetry.J)
        if len(solved) == 3:
            raise tbsolve.NotConverged("cut short")
        return wave(self, entrance, symmetry)

    whole = summed(energy, **keywords)
    monkeypatch.setattr(Collisions, "wave", interrupted)
    with pytest.raises(tbsolve.NotConverged, match="cut short"):
        summed(energy, **keywords, checkpoint=tmp_path / "c.h5")
    resumed = summed(energy, **keywords, checkpoint=tmp_path / "c.h5")
    assert solved[:4] == [0, 1, 2, 2]
    assert flat(resumed.cross_section_errors) == pytest.approx(flat(whole.cross_section_errors))
    assert hasattr(whole, "breakup_curve") == ("breakup_angles" in keywords)
    for name in {"differential", "breakup_curve"} & whole.as_dict().keys():
        for key, curve in whole[name].items():
            assert resumed[name][key] == pytest.approx(curve)
    assert resumed.waves[0].as_dict().keys() == whole.waves[0].as_dict().keys()
    assert whole.waves[0].as_dict().keys() <= summed(energy, **VOLKOV, j="0+").as_dict().keys()


@thorough
def test_the_first_order_term_in_vector_variables_saves_most_j():
    keywords = {"potential": "yukawa", "strengths": [1438.7228, -626.8932], "hbar2m": 41.47}
    keywords |= {"inverse_ranges": [3.11, 1.55], "lmax": 2, "rtol": 1e-3}
    plain, vector = (summed(400 / 3, **keywords, first_order=way) for way in ("waves", "vector"))
    assert flat(vector.cross_sections) == pytest.approx(flat(plain.cross_sections), rel=1e-3)
    assert_consistent(plain, 1e-3)
    assert 2 * len(vector.waves) < len(plain.waves)
    ours, theirs = vector.differential, plain.differential
    miss = np.abs(np.subtract(ours["values"], theirs["values"]))
    assert (miss < np.add(ours["errors"], theirs["errors"])).all()


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"breakup_angles": [30, 40, 180], "j": "0+"}, "-tb_breakup_angles needs -tb_j all"),
        ({"first_order": "vector", "j": "0+"}, "vector needs -tb_j all"),
        ({"breakup_angles": [30, 40, 180], "j": "all"}, "below breakup"),
        ({"first_order": "vector", "j": "all"}, "above breakup"),
    ],
)
def test_bad_input_at_any_energy_stops_the_run_before_it_solves(keywords, words, monkeypatch):
    monkeypatch.delattr(Collisions, "wave")
    with pytest.raises(tbsolve.InputError, match=words):
        tbsolve.scatter(**VOLKOV, energies=[5, 0.1], **keywords)


def test_a_pinned_mesh_has_no_errors():
    found = summed(0.1, **VOLKOV, np=30, nq=24, nx=10)
    assert found.error_estimate is None
    assert set(flat(found.cross_section_errors).values()) == {None}


def test_a_sum_that_does_not_end_says_so(monkeypatch):
    monkeypatch.setattr("tbsolve.run.all_waves.HIGHEST_J_OF_COLLISIONS", 3)
    with pytest.raises(tbsolve.NotConverged, match="does not end by J = 3"):
        summed(0.5, **VOLKOV, rtol=1e-4)
