"""Forces that depend on l, s and j, and charges. The energies are those of an independent code."""

import pickle
from functools import partial

import numpy as np
import pytest
from helpers import volkov
from systems import thorough

import tbsolve
from tbsolve.potentials import argonne
from tbsolve.potentials.nuclear import in_wave
from tbsolve.potentials.presets import PRESETS
from tbsolve.results.report import summary

THREE_ALPHA = {
    "potential": "gaussian",
    "strengths": [500, -130],
    "ranges": [1 / 0.7, 1 / 0.475],
    "particles": "alpha,alpha,alpha",
    "hbar2m": 10.36675,
    "coulomb": 0.75,
    "e2": 1.44,
}


@pytest.fixture(scope="module")
def helion():
    return tbsolve.solve("av18", particles="p,p,n", jmax=2, observables="all")


@pytest.mark.parametrize(
    ("keywords", "E3"),
    [
        ({"potential": "mt-i-iii"}, -8.535784),
        ({"potential": "reid"}, -7.024676),
        ({"potential": "av18", "jmax": 1}, -7.201557),
        ({"potential": "av18", "jmax": 1, "kernel": "v"}, -7.201557),
        ({"potential": "av18"}, -7.620987),
        pytest.param({"potential": "minnesota", "lmax": 10}, -8.385787, marks=thorough),
        pytest.param({"potential": "av18", "jmax": 2}, -7.507973, marks=thorough),
        pytest.param({"potential": "av8p"}, -7.764714, marks=thorough),
        pytest.param(THREE_ALPHA, -0.6330202, marks=thorough),
    ],
)
def test_energies(keywords, E3):
    result = tbsolve.solve(**keywords)
    assert result.error_estimate < 1e-5 * -E3
    assert result.E3 == pytest.approx(E3, abs=result.error_estimate + 1e-6)


def test_the_helion_and_its_deuteron(helion):
    assert helion.E3 == pytest.approx(-6.819794, abs=1e-4)
    assert helion.E2 == pytest.approx(-2.224613, abs=1e-6)
    assert helion.pairs["n-p"]["dimer_weights"]["2"] == pytest.approx(5.76, abs=0.005)
    assert helion.momentum["H"] == pytest.approx(helion.E3, rel=1e-5)
    assert sum(helion.momentum["orbital"].values()) == pytest.approx(100, abs=1e-3)
    assert helion.coordinate["radii"]["p"] > helion.coordinate["radii"]["n"]
    assert "D state 5.76" in summary(helion)


def test_lmax_error_sees_the_waves_above_jmax(helion):
    assert helion.lmax_error == pytest.approx(6.923343 - 6.819794, rel=0.1)


@thorough
def test_the_helion_in_all_its_waves():
    result = tbsolve.solve("av18", particles="p,p,n", observables="momentum")
    assert result.E3 == pytest.approx(-6.923343, abs=1e-4)
    assert result.momentum["orbital"]["2"] == pytest.approx(8.47, abs=0.005)


def test_a_stored_helion_is_whole(helion, cli):
    helion.save(cli.folder / "h.h5")
    for copy in (tbsolve.load(cli.folder / "h.h5"), pickle.loads(pickle.dumps(helion))):
        copy.compute_observables("momentum")
        assert copy.momentum["V"] == pytest.approx(helion.momentum["V"], rel=1e-7)


@thorough
def test_ranks_and_checkpoints_change_nothing(cli):
    options = "-tb_potential reid -tb_particles p,p,n -tb_rtol 1e-3"
    alone = cli.json(options, "-tb_checkpoint c.h5")
    assert cli.json(options, ranks=2)["E3"] == pytest.approx(alone["E3"], rel=1e-10)
    assert "resuming" in cli(options, "-tb_checkpoint c.h5").err
    assert "another problem" in cli(options, "-tb_e2 1.5 -tb_checkpoint c.h5").error


def test_a_channel_potential_that_ignores_its_waves_is_the_local_one():
    keywords = {"hbar2m": 41.47, "lmax": 2, "rtol": 1e-6}
    by_wave = tbsolve.ChannelPotential(lambda r, l, l2, s, j: (l == l2) * volkov(r))
    assert tbsolve.solve(by_wave, **keywords).E3 == pytest.approx(
        tbsolve.solve(volkov, **keywords).E3, rel=2e-6
    )


def test_a_nonlocal_channel_potential_is_the_separable_one():
    def V(p, p2, l, l2, s, j):
        return (l == l2 == 0) * -93.3 / ((p**2 + 1.15**2) * (p2**2 + 1.15**2))

    separable = tbsolve.SeparablePotential(lambda l, p: 1 / (p**2 + 1.15**2), -93.3)
    keywords = {"hbar2m": 41.47, "lmax": 0, "rtol": 1e-6}
    assert tbsolve.solve(tbsolve.NonlocalChannelPotential(V), **keywords).E3 == pytest.approx(
        tbsolve.solve(separable, **keywords).E3, rel=2e-6
    )


@thorough
def test_opposite_charges_get_the_kernel_that_can_take_them():
    atom = {"particles": "e,e,positron", "units": "hartree,bohr", "lmax": 2, "rtol": 1e-3}
    result = tbsolve.solve("none", **atom)
    assert result.kernel == "v"
    assert -0.2620051 < result.E3 < result.E2 == pytest.approx(-0.25)


def test_a_potential_must_be_symmetric_in_its_waves():
    def V(r, l, l2, s, j):
        return -60 * np.exp(-(r**2) / 2) * (1 if l <= l2 else 0.5)

    with pytest.raises(tbsolve.InputError, match=r"not symmetric: at l = 0, l2 = 2, s = 1, j = 1"):
        tbsolve.solve(tbsolve.ChannelPotential(V), particles="n,n,p")


def test_nuclear_presets_need_nucleons():
    with pytest.raises(tbsolve.InputError, match="the particle alpha is none"):
        tbsolve.solve("av18", particles="n,n,alpha")


def test_argonne_forces_tell_the_pairs_apart_as_published():
    """The nn length of Wiringa, Stoks and Schiavilla: with the EM part and the neutron's mass."""
    result = tbsolve.solve("av18", jmax=1, rtol=1e-2, hbar2m=41.4425)
    assert result.pairs["n-n"]["scattering_length"] == pytest.approx(-18.487, abs=0.03)


def test_av8p_equals_av18_in_the_lowest_isoscalar_waves():
    """The reprojection keeps the strong force in them."""
    r = np.array([0.5, 1, 2, 4])
    v18 = in_wave(partial(argonne.strong, pair="np"))
    v8 = PRESETS["av8p"].make(41.47).of_pair("np").function
    for wave in ((0, 0, 1, 1), (0, 2, 1, 1), (2, 2, 1, 1), (1, 1, 0, 1)):
        assert v8(r, *wave) == pytest.approx(v18(r, *wave), rel=1e-12)
