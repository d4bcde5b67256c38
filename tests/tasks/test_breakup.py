"""Collisions beyond the first threshold. Known values are those of an independent code."""

import numpy as np
import pytest
from systems import ABC, gaussian, thorough

import tbsolve
from tbsolve.numerics.quadrature import backward_rule
from tbsolve.numerics.singular import backward_pole_weights

YUKAWA = {"potential": "yukawa", "strengths": [1438.7228, -626.8932], "hbar2m": 41.47, "lmax": 2}
YUKAWA |= {"inverse_ranges": [3.11, 1.55]}
DEEP = {"potential": "gaussian", "strengths": [-330], "ranges": [1.6], "hbar2m": 41.47, "lmax": 0}
ND, VOLKOV = {"potential": "mt-i-iii"}, {"potential": "volkov", "lmax": 4}
SOFT = {"potential": "volkov", "lmax": 0}


def at(energy, **keywords):
    return tbsolve.scatter(energies=[energy], **{"lmax_error": "off"} | keywords)[0]


def s_matrix(found):
    return np.array(found.S["real"]) + 1j * np.array(found.S["imag"])


def slow(*values):
    return pytest.param(*values, marks=thorough)


@pytest.mark.parametrize(
    ("keywords", "energy", "phase", "eta", "digits"),
    [
        (ND, 9.4, -74.5165, 0.464856, 4),
        slow(ND, 28, 41.3426, 0.502175, 4),
        slow(ND | {"j": "3/2+"}, 9.4, 68.9516, 0.978202, 4),
        slow(ND | {"j": "3/2+"}, 28, 37.7069, 0.903362, 4),
        slow({"potential": "av18", "jmax": 1}, 9.4, -81.079, 0.49679, 3),
        (VOLKOV, 5, -19.69109, 0.427132**0.5, 5),
        (VOLKOV | {"j": "1-"}, 5, -79.2300, 0.919566**0.5, 4),
        (YUKAWA, 400 / 3, 31.0122, 0.83510**0.5, 4),
        (YUKAWA | {"j": "8+"}, 400 / 3, 0.91933, 0.982954**0.5, 5),
    ],
)
def test_known_phases_and_inelasticities(keywords, energy, phase, eta, digits):
    found = at(energy, **keywords)
    n = np.abs(np.subtract(found.phase_shifts, phase)).argmin()
    error = found.error_estimate + 3 * 10.0**-digits
    assert abs(found.phase_shifts[n] - phase) < error
    assert abs(found.inelasticities[n] - eta) < 2 * np.radians(error) + 3e-6
    assert found.K is None and found.options["tb_rtol"] == "0.0001"
    assert found.unitarity_defect < 4 * np.radians(found.error_estimate) < 4e-4


@pytest.mark.parametrize(
    ("keywords", "energy", "phase", "fluxes", "breakup"),
    [
        (ABC | {"lmax": 2}, 4.01268817, -49.955937, [0.1018521, 0.8981479], 0),
        slow(ABC | {"lmax": 2}, 10.51268817, -87.83182, [0.505222, 0.299171, 0.111280], 0.084327),
        (DEEP, 145.674307, 76.778, [0.80078, 0.19407], 0.005144),
        slow(DEEP | {"dimer": "A-A:1"}, 5.644623, None, [0.76460, 0.19407], 0.041330),
    ],
)
def test_known_values_with_several_dimers(keywords, energy, phase, fluxes, breakup):
    found = at(energy, **keywords)
    error = 4 * np.radians(found.error_estimate) + 3e-7
    assert phase is None or abs(found.phase_shifts[0] - phase) < found.error_estimate + 3e-6
    assert np.abs(s_matrix(found)[:, 0]) ** 2 == pytest.approx(fluxes, abs=error)
    assert found.breakup == pytest.approx([breakup], abs=error)
    assert (found.K is None) == bool(breakup)
    energies = [channel["dimer_energy"] for channel in found.channels]
    assert energies[0] == found.threshold and energies[1:] == sorted(energies[1:])


@pytest.mark.parametrize("seed", [0, 1, slow(2), slow(3), slow(4), slow(5)])
def test_s_is_symmetric_and_unitary_with_breakup(seed):
    rng = np.random.default_rng(seed)
    keywords = {"particles": "A,A,B", "hbar2m": 1, "particle_B_mass": rng.uniform(0.5, 3)}
    keywords |= gaussian("A_A", (-rng.uniform(4, 6), 1)) | gaussian("A_B", (-rng.uniform(5, 8), 1))
    keywords |= {"j": str(rng.choice(["0+", "1-", "2+"])), "lmax": seed // 2 % 2, "rtol": 1e-3}
    if seed % 2:
        keywords |= {"three_body": "gaussian", "three_body_strength": -2, "three_body_range": 2}
    found = at(rng.uniform(4, 12), **keywords)
    S, error = s_matrix(found), np.radians(found.error_estimate)
    assert np.abs(S - S.T).max() < 2 * error < 2e-3 and abs(S[0, 1]) > 10 * error
    assert abs(np.sum(np.abs(S[:, 0]) ** 2) + found.breakup[0] - 1) < 4 * error < found.breakup[0]


@pytest.mark.parametrize(
    ("keywords", "threshold"),
    [(SOFT, 0.54592071), slow(DEEP, 142.674307 - 2.644623), slow(DEEP, 142.674307)],
)
def test_s_is_continuous_across_a_threshold(keywords, threshold):
    """A new s wave leaves a cusp, which closes as the root of the distance."""

    def jump(distance):
        below, above = (at(threshold + d, **keywords, rtol=1e-4) for d in (-distance, distance))
        assert len(above.channels) > len(below.channels) or above.K is None is not below.K
        errors = np.radians(below.error_estimate + above.error_estimate)
        return abs(s_matrix(above)[0, 0] - s_matrix(below)[0, 0]) / 2, errors

    (far, far_error), (near, near_error) = jump(1e-2), jump(1e-4)
    assert near < 0.15 * (far + far_error) + near_error < 0.01


def test_an_energy_on_a_threshold_is_refused_by_name():
    binding = -at(0, **SOFT, rtol=1e-2).threshold
    with pytest.raises(tbsolve.InputError, match="on the threshold where breakup"):
        at(binding, **SOFT)
    lowest, shallow, *_ = (one["dimer_energy"] for one in at(141, **DEEP, rtol=1e-2).channels)
    with pytest.raises(tbsolve.InputError, match="where the dimer A-A:1"):
        at(shallow - lowest, **DEEP)


def test_coulomb_between_the_fragments_is_refused():
    keywords = {"particles": "n,A,B", "particle_A_charge": 1, "particle_B_charge": 1, **SOFT}
    with pytest.raises(tbsolve.InputError, match=r"Coulomb force of A-B"):
        at(5, **keywords, scale=1.3, dimer="A-B")


def test_spin_that_no_force_sees_changes_nothing():
    keywords = {"particles": "A,A,B", "pair_A_A_potential": "none", "rtol": 1e-3, **SOFT}
    plain, spinning = at(3, **keywords), at(3, **keywords, particle_B_spin=0.5, j="1/2+")
    assert abs(s_matrix(spinning)[0, 0] - s_matrix(plain)[0, 0]) < 1e-9
    assert spinning.breakup == pytest.approx(plain.breakup, abs=1e-8) and plain.breakup[0] > 0.01


def test_laboratory_energies_and_lmax_error():
    [found] = tbsolve.scatter(**SOFT, lab_energies=[7.5], rtol=1e-3)
    assert (found.energy, found.lab_energy) == (pytest.approx(5), 7.5)
    change = abs(s_matrix(at(5, **SOFT | {"lmax": 8}, rtol=1e-3)) - s_matrix(found))[0, 0] / 2
    assert np.degrees(change) < 1.2 * found.lmax_error < 3 * np.degrees(change)


def test_a_tighter_request_is_not_answered_from_the_default_runs_checkpoint(tmp_path):
    keywords = SOFT | {"checkpoint": tmp_path / "c.h5", "j": "2+"}
    default, again, tight = at(1, **keywords), at(1, **keywords), at(1, **keywords, rtol=1e-6)
    assert again.timings == default.timings and np.radians(tight.error_estimate) <= 1e-6
    assert tight.timings != default.timings


@pytest.mark.parametrize("ranks", [3, slow(2)])
def test_ranks_agree_above_breakup(cli, ranks):
    options = "scatter -tb_potential mt-i-iii -tb_energies 9.4 -tb_rtol 1e-2 -tb_lmax_error off"
    [ours], alone = cli.json(options, ranks=ranks), at(9.4, **ND, rtol=1e-2)
    assert ours["S"]["real"] == pytest.approx(np.real(s_matrix(alone)), abs=1e-9)
    assert ours["breakup"] == pytest.approx(alone.breakup, abs=1e-9)


@pytest.mark.parametrize("x0", [-30, -1.001, -0.999, 0.3, 0.9999, 1.0001, 5])
def test_the_weights_of_a_pole_integrate_polynomials(x0):
    x = backward_rule(12)[0]
    logarithm = np.log(abs((x0 + 1) / (x0 - 1))) - 1j * np.pi * (abs(x0) < 1)
    weights = backward_pole_weights(np.array([x0], float), 12)[0]
    assert weights @ x**2 == pytest.approx(x0**2 * logarithm - 2 * x0, rel=1e-7)


def test_two_particles_that_feel_only_a_fixed_centre_scatter_as_one():
    """The bound one is a mere onlooker. It can be neither knocked out nor exchanged."""
    keywords = {"particles": "A,B,C", "particle_C_mass": "inf", "hbar2m": 1, "lmax": 0}
    keywords |= {"pair_A_B_potential": "none", "dimer": "A-C", "rtol": 1e-3}
    beta, strength, energy = 1.0, 0.08, 0.5
    for name, own in (("A", 0.1), ("B", strength)):
        force = {"potential": "yamaguchi", "beta": beta, "lambda": own}
        keywords |= {f"pair_{name}_C_{option}": value for option, value in force.items()}
    found, k = at(energy, **keywords), np.sqrt(2 * energy)
    tau = 1 / (np.pi / (2 * beta * (beta - 1j * k) ** 2) - 1 / (4 * np.pi * strength))
    known = 1 - 2j * np.pi * k * tau / (k**2 + beta**2) ** 2
    error = np.radians(found.error_estimate)
    assert found.K is None and abs(s_matrix(found)[0, 0] - known) < 2 * error
    assert abs(found.breakup[0]) < 4 * error < 4e-3


def test_pinned_meshes_above_breakup():
    free, pinned = at(5, **SOFT, rtol=1e-3), at(5, **SOFT, nq=48)
    assert pinned.error_estimate is None and not pinned.warnings
    assert abs(pinned.mesh["nq"] - 48) <= 5
    assert pinned.phase_shifts == pytest.approx(free.phase_shifts, abs=0.1)
    assert "too coarse" in at(5, **SOFT, nq=8).warnings[0]
    for cutoff, top in (("qmax", 0.1), ("pmax", 2)):
        with pytest.raises(tbsolve.InputError, match=f"-tb_{cutoff} is too low"):
            at(200, **SOFT, nq=40, **{cutoff: top})


def test_scan_and_tune_heed_the_target(tmp_path):
    keywords = ABC | {"lmax": 0, "rtol": 1e-2, "lmax_error": "off"}
    scan = keywords | {"scan_parameter": "scale", "scan_values": [1]}
    with pytest.raises(tbsolve.InputError, match="-tb_dimer needs -tb_energies 0"):
        tbsolve.scan(**scan, dimer="A-B")
    with pytest.raises(tbsolve.InputError, match="only to the target particle_dimer_length"):
        tbsolve.tune(**keywords, dimer="A-B", tune_parameter="scale", tune_target="E2=-5")
    scan |= {"energies": [0], "checkpoint": tmp_path / "c.h5"}
    assert tbsolve.scan(**scan)[0].particle_dimer_length
    with pytest.raises(tbsolve.InputError, match="deeper dimers open"):
        tbsolve.scan(**scan, dimer="A-B")


def test_a_dimer_without_a_channel_is_not_said_to_be_unbound():
    keywords = {"particles": "n,n,A", "particle_n_spin": 0.5, "hbar2m": 41.47, "lmax": 0, "j": "1+"}
    with pytest.raises(tbsolve.NoBoundState, match="with a channel at J = 1"):
        at(1, **keywords | gaussian("n_n", (-90, 1.6)) | gaussian("n_A", (-10, 1.6)))


@thorough
def test_a_pairs_narrow_resonance_is_resolved():
    """A-C has one in its p wave. Panels that ignore it leave S off by 1e-2 on 147 points in q."""
    keywords = {"particles": "A,B,C", "hbar2m": 1, "lmax": 1, "dimer": "B-C", "rtol": 1e-3}
    keywords |= {"particle_A_mass": 34.66, "particle_B_mass": 56.15, "particle_C_mass": 38.97}
    keywords |= gaussian("A_C", (-0.5575, 0.7603)) | gaussian("B_C", (-0.07226, 0.9902))
    found = at(0.04485, **keywords, pair_A_B_potential="none")
    assert found.mesh["nq"] < 140 and np.radians(found.error_estimate) < 1e-3


def test_each_stage_refines_the_panels_of_a_narrow_force():
    """Its trapezoid grid has the least number of points at the first stages."""
    keywords = DEEP | {"strengths": [-1.707], "ranges": [1.406], "hbar2m": 1 / 2.665}
    loose, tight = (at(0.4260469, **keywords, rtol=rtol) for rtol in (1e-3, 1e-6))
    assert abs(s_matrix(loose) - s_matrix(tight))[0, 0] < 2 * np.radians(loose.error_estimate)
