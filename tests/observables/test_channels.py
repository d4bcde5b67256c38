"""Observables and wave functions of any three particles."""

from copy import copy
from functools import cache

import numpy as np
import pytest
from numpy.polynomial.legendre import Legendre, leggauss
from systems import ABC, FFX, NNP, gaussian, pair, thorough

import tbsolve

SYSTEMS = {"ABC": ABC, "FFX": FFX, "nnp": NNP}
QUICK = {"lmax": 2, "rtol": 1e-6}


@cache
def solved(name):
    return tbsolve.solve(**SYSTEMS[name], **QUICK, observables="momentum")


@pytest.mark.parametrize(
    ("name", "L"), [("ABC", "0"), ("FFX", "1"), pytest.param("nnp", "0", marks=thorough)]
)
def test_expectation_of_h_is_the_energy(name, L):
    result = solved(name)
    momentum = result.momentum
    assert momentum["H0"] + momentum["V"] == pytest.approx(result.E3, rel=1e-5)
    assert momentum["faddeev_norm"] == pytest.approx(1, abs=1e-5)
    assert momentum["orbital"][L] == pytest.approx(100, abs=1e-4)
    for channels in momentum["channels"].values():
        assert sum(channel["weight"] for channel in channels) == pytest.approx(100, abs=1e-2)


@pytest.mark.parametrize("name", ["ABC", "FFX"])
def test_coordinate_space_has_the_same_energies_and_weights(name):
    result = copy(solved(name))
    result.compute_observables("all")
    for key in ("H0", "V"):
        assert result.coordinate[key] == pytest.approx(result.momentum[key], rel=1e-6)
    assert result.coordinate["weights"] == pytest.approx(result.momentum["weights"], abs=1e-5)


def test_potential_energy_is_the_slope_in_the_strength():
    low, high = (tbsolve.solve(**FFX, **QUICK, scale=1 + step).E3 for step in (-0.005, 0.005))
    assert solved("FFX").momentum["V"] == pytest.approx((high - low) / 0.01, rel=1e-4)


def test_radii_of_particles_that_are_alike_are_the_bosons():
    keywords = {"potential": "volkov", "lmax": 2, "rtol": 1e-4, "observables": "all"}
    bosons, mixed = (tbsolve.solve(**keywords, particles=n).coordinate for n in ("A,A,A", "A,A,B"))
    assert set(mixed["pairs"]) == {"A-A", "A-B"}
    for radii, key in ((r, k) for r in mixed["pairs"].values() for k in ("r_rms", "rho_mean")):
        assert radii[key] == pytest.approx(bosons[key], rel=1e-3)
    assert mixed["radii"]["B"] == pytest.approx(bosons["r_rms"] / np.sqrt(3), rel=1e-3)


def test_radii_of_unequal_masses_describe_one_triangle():
    """Σ m ⟨R²⟩ about the centre of mass is Σ m m' ⟨r²⟩ / M over the pairs."""
    keywords = {"particles": "A,A,B", "particle_A_mass": 4, "hbar2m": 41.47, "lmax": 2}
    forces = pair("A_A", "none") | gaussian("A_B", (-60, 1.6))
    found = tbsolve.solve(**keywords, **forces, rtol=1e-4, observables="all").coordinate
    R, r = found["radii"], {name: radii["r_rms"] for name, radii in found["pairs"].items()}
    by_pairs = (16 * r["A-A"] ** 2 + 8 * r["A-B"] ** 2) / 9
    assert 8 * R["A"] ** 2 + R["B"] ** 2 == pytest.approx(by_pairs, rel=1e-3)


def test_wave_functions_in_channels_have_the_stated_weights_and_norm():
    result, (x, w) = solved("FFX"), leggauss(48)
    k, measure = 4 * (x + 1) ** 2 / 2, 4 * (x + 1) * w
    measure = np.outer(*[measure * k**2] * 2)
    overlap = 0
    for name, copies in (("F-X", 2), ("F-F", 1)):
        listed = {tuple(c.values())[:5]: c["weight"] for c in result.momentum["channels"][name]}
        for channel in result.channels(name):
            Psi = result.Psi_channel(channel, k, k[:, None], pair=name)
            psi = result.psi_channel(channel, k, k[:, None], pair=name)
            assert 100 * np.sum(measure * Psi**2) == pytest.approx(listed[channel], rel=1e-3)
            overlap += copies * np.sum(measure * psi * Psi)
    assert overlap == pytest.approx(1, abs=1e-4)


def test_full_wave_function_is_the_same_from_every_pair():
    result, masses = solved("ABC"), np.array([1, 2, 5])
    k = np.random.default_rng(1).normal(scale=0.5, size=(3, 6, 3))
    k -= k.mean(axis=0)
    values = []
    for i, name in enumerate(("B-C", "A-C", "A-B")):
        j = (i + 1) % 3
        p, q = k[j] + k[i] * masses[j] / (masses.sum() - masses[i]), k[i]
        lengths = np.linalg.norm([p, q], axis=2)
        values.append(result.Psi(*lengths, np.sum(p * q, 1) / lengths.prod(0), pair=name))
    np.testing.assert_allclose(values[1:], [values[0]] * 2, rtol=1e-5)


@pytest.mark.parametrize("name", ["B-C", "A-C", "A-B"])
def test_full_wave_function_is_the_sum_of_its_waves(name):
    result, p, q, x = solved("ABC"), [0, 0.1, 0.4], [0, 0.35, 0.3], np.array([0.2, 1, -0.6])
    series = sum(
        (-1) ** l * np.sqrt(2 * l + 1) * Legendre.basis(l)(x) * result.Psi_l(l, p, q, pair=name)
        for l in range(12)
    )
    np.testing.assert_allclose(series / (4 * np.pi), result.Psi(p, q, x, pair=name), rtol=1e-5)


def test_wave_functions_refuse_what_the_system_lacks():
    result = solved("FFX")
    for call, cause in (
        (lambda: result.psi(1, 1, 0), "psi_channel"),
        (lambda: result.channels("X-X"), "F-X, F-F"),
        (lambda: result.psi_channel((0, 1), 1, 1), r"\(l, s, j"),
        (lambda: result.psi_channel((0, 0, 0, 1, 1), 1, 1, pair="F-F"), "channel"),
    ):
        with pytest.raises(tbsolve.InputError, match=cause):
            call()
