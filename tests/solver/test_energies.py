"""Converged energies from independent codes: they are good to 2e-8 MeV."""

import numpy as np
import pytest
from conftest import ROOT
from helpers import mt_v, volkov
from systems import thorough

import tbsolve

REFERENCES = {
    ("yama-23", 0): -24.52787710,
    ("yama-23", 12): -24.53856914,
    ("yama-iv", 12): -8.52095584,
    ("mt-v", 0): -7.53976105,
    ("mt-v", 12): -7.73658977,
    ("mt-iv", 12): -25.05683859,
    ("mt-v", "inf"): -7.73660119,
    ("mt-iv", "inf"): -25.05685814,
}
METHODS = [
    (potential, lmax, formulation, kernel)
    for potential, lmax in REFERENCES
    for formulation in (["3d"] if lmax == "inf" else ["1d", "2d", "3d"]["yama" not in potential :])
    for kernel in "tv"
]
UNITARY = {"potential": "yamaguchi", "beta": 1, "lambda_": 1 / np.pi**2, "hbar2m": 1, "lmax": 0}


@pytest.mark.parametrize(("potential", "lmax", "formulation", "kernel"), METHODS)
def test_default_accuracy(potential, lmax, formulation, kernel):
    result = tbsolve.solve(potential, lmax=lmax, formulation=formulation, kernel=kernel)
    error = abs(result.E3 - REFERENCES[potential, lmax])
    assert error < 1e-7 * -result.E3
    assert error < result.error_estimate + 2e-8
    assert result.error_estimate <= 1e-7 * -result.E3
    assert result.eta == pytest.approx(1, abs=1e-10)


@thorough
@pytest.mark.parametrize(("potential", "lmax"), REFERENCES)
def test_high_accuracy_and_agreement(potential, lmax):
    rtol, tolerance = (3e-9, 2e-7) if lmax == "inf" else (1e-9, 5e-8)
    energies, methods = [], [m[2:] for m in METHODS if m[:2] == (potential, lmax)]
    for formulation, kernel in methods:
        result = tbsolve.solve(
            potential, lmax=lmax, formulation=formulation, kernel=kernel, rtol=rtol
        )
        assert abs(result.E3 - REFERENCES[potential, lmax]) < min(
            tolerance, result.error_estimate + 2e-8
        )
        energies.append(result.E3)
    assert np.ptp(energies) < 5e-8


def test_48_partial_waves_lie_just_above_the_full_interaction():
    result = tbsolve.solve("mt-iv", lmax=48)
    assert abs(result.E3 - REFERENCES["mt-iv", "inf"]) < result.error_estimate + 1e-7


@pytest.mark.parametrize(
    ("lmax", "state", "energy"),
    [(0, 0, -8.43093563), (0, 1, -0.59896167), (12, 0, -8.46488578), (12, 1, -0.59939075)],
)
def test_volkov_as_preset_and_as_function(lmax, state, energy):
    for options in (
        {"potential": "VOLKOV"},
        {"potential": volkov, "hbar2m": 41.47, "formulation": "3d"},
    ):
        assert (
            pytest.approx(energy, rel=1e-7) == tbsolve.solve(**options, lmax=lmax, state=state).E3
        )


@pytest.mark.parametrize("lmax", [12, "inf"])
def test_function_with_a_1_over_r_origin(lmax):
    result = tbsolve.solve(mt_v, hbar2m=41.47, lmax=lmax)
    assert result.E3 == pytest.approx(REFERENCES["mt-v", lmax], rel=1e-7)


@pytest.mark.parametrize(
    ("energy", "length"), [(1e6, 1e3), (1e-6, 1e-3), (1e6, 1e-3), (1.6e-13, 1e-15)]
)
def test_units_do_not_matter(energy, length):
    result = tbsolve.solve(
        "yukawa",
        strengths=np.array([-570.3316, 1438.4812]) * energy * length,
        inverse_ranges=np.array([1.55, 3.11]) / length,
        hbar2m=41.47 * energy * length**2,
    )
    assert result.E3 / energy == pytest.approx(REFERENCES["mt-v", 12], rel=1e-7)
    assert result.scattering_length / length == pytest.approx(12.170182, rel=1e-7)


@pytest.mark.parametrize(
    ("state", "kappa"), [(0, 0.24884795), (1, 0.010787461), (2, 0.00047525147)]
)
def test_efimov_states(state, kappa):
    result = tbsolve.solve(**UNITARY, state=state)
    assert result.E3 == pytest.approx(-(kappa**2), rel=1e-6)
    assert result.E2 is None
    assert result.scattering_length is None


@thorough
@pytest.mark.parametrize(
    ("state", "millikelvin", "tolerance"), [(0, -126.40, 0.01), (1, -2.271, 0.002)]
)
def test_helium(state, millikelvin, tolerance):
    result = tbsolve.solve("lm2m2", state=state, rtol=1e-5)
    assert 1000 * result.E3 == pytest.approx(millikelvin, abs=tolerance)


@thorough
def test_helium_with_few_waves_and_the_other_potentials():
    assert 1000 * tbsolve.solve("lm2m2", lmax=4, rtol=1e-6).E3 == pytest.approx(-125.4502, abs=2e-4)
    # Published: -133.0 mK for HFD-B, and -126.4 mK for TTY.
    for name, millikelvin in (("hfd-b", -133.0), ("tty", -126.4)):
        assert 1000 * tbsolve.solve(name, rtol=1e-4).E3 == pytest.approx(millikelvin, abs=0.3)


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({"scale": 0.5}, "are 0 bound states"),
        ({"scale": 0}, "are 0 bound states"),
        ({"scale": 0.8, "state": 1}, "is 1 bound state"),
        ({"potential": "volkov", "state": 2}, "are 2 bound states"),
        pytest.param(
            {"potential": "volkov", "state": 3, "kernel": "v"}, "are 2 bound states", marks=thorough
        ),
        ({"potential": "yama-23", "scale": -1}, "are 0 bound states"),
        ({"scale": 0.5, "np": 40, "nq": 30}, "are 0 bound states"),
    ],
)
def test_missing_states_are_counted(options, count):
    with pytest.raises(tbsolve.NoBoundState, match=count):
        tbsolve.solve(lmax=2, **options)


@thorough
def test_pile_of_hard_core_eigenvalues_is_no_state():
    with pytest.raises(tbsolve.NoBoundState, match="are 0 bound states"):
        tbsolve.solve("lm2m2", scale=0.7, lmax=0, rtol=1e-4)


def test_v_kernel_refuses_a_hard_core():
    with pytest.raises(tbsolve.InputError, match="-tb_kernel t"):
        tbsolve.solve("lm2m2", kernel="v")


@pytest.mark.parametrize("guess", [-1e9, -500, -7.7, -0.36, -1e-3])
def test_any_guess_gives_the_same_state(guess):
    result = tbsolve.solve(lmax=0, energy_guess=guess)
    assert result.E3 == pytest.approx(REFERENCES["mt-v", 0], rel=1e-7)


@thorough
def test_users_separable_and_nonlocal_potentials(tmp_path):
    def g(l, p):
        return p**l / (p**2 + 1.15**2) ** (l + 1)

    strength = -4 * np.pi * 0.179 * 41.47
    for potential in (
        tbsolve.SeparablePotential(g, lambda l: strength),
        tbsolve.NonlocalPotential(lambda l, p, pp: strength * g(l, p) * g(l, pp)),
    ):
        result = tbsolve.solve(potential, hbar2m=41.47, output=tmp_path / "run.h5")
        assert result.E3 == pytest.approx(REFERENCES["yama-iv", 12], rel=1e-7)
        stored = tbsolve.load(tmp_path / "run.h5")
        stored.compute_observables("all")
        assert stored.momentum["V"] == pytest.approx(-42.404037, abs=5e-5)


def test_low_pinned_cutoff_is_in_the_estimate():
    with pytest.raises(tbsolve.NotConverged, match="cutoff") as failure:
        tbsolve.solve(lmax=0, pmax=20)
    result = failure.value.result
    assert abs(result.E3 - REFERENCES["mt-v", 0]) == pytest.approx(result.error_estimate, rel=0.1)
    assert tbsolve.solve(lmax=0, pmax=3000).mesh["pmax"] == 3000


@thorough
def test_random_problems_lie_within_their_estimates(cli):
    run = cli("6 5 smooth", program=(ROOT / "benchmarks/sweep",))
    assert run.code == 0, run.out + run.err
