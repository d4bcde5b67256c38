"""A particle on a dimer. Known values are published, or those of an independent code."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from systems import ABC, IDLE_PAIR, SOFT_HELIUM, gaussian, pair, thorough

import tbsolve
from tbsolve.numerics.angular import couplings
from tbsolve.observables.cross_sections import eigenphases
from tbsolve.system.asymptotic import channel_spin_basis
from tbsolve.system.channels import Channel


def at(energy, potential=None, **keywords):
    return tbsolve.scatter(potential, energies=[energy], **keywords)[0]


@pytest.mark.parametrize(
    ("potential", "j", "energy", "known"),
    [
        ("volkov", "0+", 0, [35.0795906]),
        ("volkov", "0+", 0.3, [61.812599]),
        ("volkov", "1-", 0.3, [-20.758699]),
        ("volkov", "2+", 0.3, [4.390823]),
        ("mt-i-iii", "1/2+", 0, [0.701962]),
        ("mt-i-iii", "3/2+", 0, [6.440634]),
        ("mt-i-iii", "1/2+", 1, [-20.653938, -1.997492]),
        ("mt-i-iii", "3/2+", 1, [-55.862486, -1.997492, 1.087927]),
    ],
)
def test_known_values(potential, j, energy, known):
    found = at(energy, potential, j=j)
    values = found.phase_shifts if energy else [found.particle_dimer_length]
    assert values == pytest.approx(known, abs=found.error_estimate + 6e-7)
    assert found.error_estimate < (6e-5 if energy else 4e-5)


def test_helium():
    rest, moving = tbsolve.scatter("lm2m2", energies=[0, 1e-4], rtol=1e-4)
    assert abs(rest.particle_dimer_length - 115.21) + rest.lmax_error < 0.1
    assert moving.phase_shifts == pytest.approx([-21.95], abs=0.01)


def test_a_tensor_force_has_a_symmetric_k_and_mixes_its_channels():
    found = at(1.5, "reid", rtol=1e-4)
    K = np.array(found.K)
    assert 0 < abs(K[0, 1] - K[1, 0]) < np.radians(found.error_estimate) < abs(K[0, 1]) / 10
    assert [(c["lambda"], c["spin"]) for c in found.channels] == [(0, 0.5), (2, 1.5)]
    cos, sin = (
        np.cos(np.radians(found.mixing_angles[0])),
        np.sin(np.radians(found.mixing_angles[0])),
    )
    turn = np.array([[cos, -sin], [sin, cos]])
    assert turn @ np.diag(np.tan(np.radians(found.phases_by_channel))) @ turn.T == pytest.approx(
        K, abs=1e-6
    )


def test_central_forces_keep_the_channel_spin():
    K = np.array(at(1, "mt-i-iii", j="3/2-", rtol=1e-3).K)
    assert np.abs(K - np.diag(np.diag(K))).max() < 1e-5 < np.abs(np.diag(K)).min()


@pytest.mark.parametrize("keywords", [SOFT_HELIUM | {"lmax": 2}, ABC | {"lmax": 1}])
def test_k_cot_delta_tends_to_the_inverse_length(keywords):
    rest, slow = tbsolve.scatter(**keywords, energies=[0, 1e-10])
    assert slow.k / slow.K[0][0] == pytest.approx(-1 / rest.particle_dimer_length, rel=1e-5)


@thorough
def test_the_length_diverges_where_a_trimer_appears():
    keywords = {"potential": "yamaguchi", "beta": 1, "lambda_": 0.11, "hbar2m": 1, "lmax": 0}
    tuned = tbsolve.tune(
        **keywords, tune_parameter="lambda", tune_target="particle_dimer_length=inf", rtol=1e-5
    )
    critical = tuned.tuned["lambda"]
    counts, lengths = zip(
        *(
            (len(tbsolve.spectrum(**own, rtol=1e-4)), at(0, **own, rtol=1e-3).particle_dimer_length)
            for own in (keywords | {"lambda_": critical * x} for x in (1 - 1e-4, 1 + 1e-4))
        ),
        strict=True,
    )
    assert abs(counts[0] - counts[1]) == 1
    assert lengths[np.argmax(counts)] > 1e3 and lengths[np.argmin(counts)] < -1e3


def test_two_fermions_approach_the_universal_length():
    def ratio(excess):
        keywords = {
            "particles": "F,F,X",
            "particle_F_statistics": "fermion",
            "hbar2m": 1,
            "lmax": 0,
        }
        found = at(
            0, **keywords | pair("F_F", "none") | gaussian("F_X", (-2.684004651 * (1 + excess), 1))
        )
        return found.particle_dimer_length / found.scattering_length

    coarse, fine = ratio(2e-3), ratio(1e-3)
    assert 2 * fine - coarse == pytest.approx(1.17907, abs=2e-5)
    assert abs(fine - 1.17907) < abs(coarse - 1.17907) < 1e-2


def test_a_phase_passes_90_degrees_and_reaches_the_threshold():
    results = tbsolve.scatter("volkov", lmax=0, energies=[0.07, 0.13, 0.5459], rtol=1e-5)
    assert results[0].phase_shifts[0] < -70 and results[1].phase_shifts[0] > 70
    assert all(result.converged for result in results)


@thorough
def test_ranks_and_groups_agree_and_write_their_files(cli):
    options = "scatter -tb_potential mt-i-iii -tb_rtol 1e-3 -tb_energies 0.5,1,2"
    alone = cli.json(options, "-tb_csv out.csv -tb_plot_dir .")
    assert {path.name for path in cli.folder.glob("*.png")} == {"phases.png", "k-cot-delta.png"}
    assert "phase_shifts.2" in (cli.folder / "out.csv").read_text()
    for ranks, groups in ((3, 2), (2, 1), (3, 1)):
        for ours, theirs in zip(
            cli.json(options, f"-tb_groups {groups}", ranks=ranks), alone, strict=True
        ):
            assert ours["phase_shifts"] == pytest.approx(theirs["phase_shifts"], abs=1e-8)


def test_a_scan_takes_the_length_in_groups(cli):
    options = "scan -tb_lmax 0 -tb_rtol 1e-4 -tb_scan_parameter scale -tb_energies 0"
    rows = cli.json(options, "-tb_scan_values 0.85,1,1.1 -tb_groups 2", ranks=2)
    assert [row["scan_value"] for row in rows] == [0.85, 1, 1.1]
    assert rows[0]["particle_dimer_length"] is None
    assert rows[1]["particle_dimer_length"] == pytest.approx(
        at(0, lmax=0).particle_dimer_length, rel=1e-4
    )


def test_the_users_linear_solver_wins_but_cannot_pass_off_a_wrong_number():
    keywords = {"potential": "volkov", "lmax": 0, "rtol": 1e-4}
    assert at(0.3, **keywords, ksp_type="bcgs").phase_shifts == pytest.approx(
        at(0.3, **keywords).phase_shifts, abs=0.01
    )
    for options, words in (
        ({"ksp_max_it": 1}, "DIVERGED"),
        ({"ksp_rtol": 0.3}, "-ksp_"),
        ({"ksp_type": "preonly"}, "-ksp_"),
    ):
        with pytest.raises((tbsolve.NotConverged, tbsolve.InputError), match=words):
            at(0.3, **keywords, **options)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"energies": [-0.1]}, "at least 0"),
        ({"dimer": "A-A:1"}, "no pair has it; the dimers are A-A:0"),
        ({"dimer": "n-p"}, "no pair has it"),
        ({"dimer": "AA"}, "needs a pair"),
        (ABC | {"dimer": "B-A"}, "with deeper dimers open"),
        ({"energies": [1], "lab_energies": [1]}, "either"),
        ({"j": "41+", "energies": [1]}, "limit of 40"),
        ({"potential": "mt-i-iii", "particles": "p,p,n"}, "Coulomb force of p-p"),
        ({"j": "1+", "energies": [0.1]}, "no open channel"),
        ({"j": "2+"}, "no s wave"),
        ({"formulation": "coordinate"}, "needs -tb_formulation 2d"),
        ({"groups": 2}, "as many ranks"),
    ],
)
def test_bad_input_names_its_cause(keywords, words):
    with pytest.raises(tbsolve.InputError, match=words):
        tbsolve.scatter(**keywords)


def test_no_dimer_is_no_state_and_all_j_is_for_scattering():
    with pytest.raises(tbsolve.NoBoundState, match="no dimer"):
        tbsolve.scatter(scale=0.8)
    with pytest.raises(tbsolve.InputError, match="applies to tbsolve scatter"):
        tbsolve.solve(j="all")


@thorough
def test_av18_doublet_length():
    assert at(0, "av18", jmax=4, rtol=1e-4).particle_dimer_length == pytest.approx(1.26, abs=0.02)


@given(st.integers(0, 4), st.integers(0, 3), st.integers(0, 3), st.integers(0, 20))
def test_the_change_to_channel_spins_is_orthogonal(j, spin, lambda_, choice):
    j, spin = j / 2, spin / 2
    totals = sorted({J for I in couplings(lambda_, spin) for J in couplings(I, j)})
    J = totals[choice % len(totals)]
    channels = [
        Channel(0, j, j, lambda_, I) for I in couplings(lambda_, spin) if J in couplings(I, j)
    ]
    overlaps = channel_spin_basis(channels, spin, J)[1]
    assert overlaps @ overlaps.T == pytest.approx(np.eye(len(channels)), abs=1e-12)


@given(st.integers(0, 1000), st.integers(1, 4))
def test_eigenphases_and_mixing_angles_rebuild_k(seed, size):
    K = np.random.default_rng(seed).normal(size=(size, size))
    K, U = K + K.T, np.eye(size)
    phases, angles = eigenphases(K)
    for i, j, angle in zip(*np.triu_indices(size, 1), angles, strict=True):
        U[:, [i, j]] = U[:, [i, j]] @ [
            [np.cos(angle), -np.sin(angle)],
            [np.sin(angle), np.cos(angle)],
        ]
    assert U @ np.diag(np.tan(phases)) @ U.T == pytest.approx(K, abs=1e-9)


def test_a_hard_cores_slow_modes_do_not_hide_behind_a_small_residual():
    loose, tight = (at(0, "lm2m2", lmax=4, rtol=rtol) for rtol in (1e-3, 1e-6))
    assert abs(loose.particle_dimer_length - tight.particle_dimer_length) < loose.error_estimate


def test_dimers_of_equal_depth_are_noticed_for_a_rough_force():
    with pytest.raises(tbsolve.InputError, match="as deep as the target"):
        at(0, lambda r: -40.0 * (r < 2), particles="A,B,C", hbar2m=41.47, lmax=0)


def test_a_projectile_that_feels_nothing_passes():
    found = at(0, "none", particles="n,A,B", pair_A_B_potential="volkov", lmax=0)
    assert found.particle_dimer_length == 0 and "length" in repr(found)


def test_bosons_that_ignore_each_other_scatter_as_two_bodies():
    found = at(0, **IDLE_PAIR, lmax=0)
    assert abs(found.particle_dimer_length - found.scattering_length) < found.error_estimate


@thorough
def test_a_slow_mode_of_a_soft_force_does_not_hide_either():
    keywords = {
        "particles": "A,A,B",
        "hbar2m": 1,
        "particle_A_mass": 80.15,
        "particle_B_mass": 3.283,
    }
    keywords |= gaussian("A_A", (-0.1296, 1.048), (0.2592, 0.5242)) | gaussian(
        "A_B", (-1.129, 0.702)
    )
    keywords |= {"three_body": "gaussian", "three_body_strength": -0.8523, "three_body_range": 2}
    keywords |= {"particle_A_spin": 1, "particle_B_spin": 1, "lmax": 0, "rtol": 6e-5}
    found = at(4.522e-6, **keywords)
    assert abs(found.phase_shifts[0] + 9.70287231) < found.error_estimate + 1e-7
