"""The exclusive breakup cross section."""

import json
from base64 import b64decode
from dataclasses import replace
from functools import cache
from itertools import product
from math import pi, sqrt

import numpy as np
import pytest
from systems import ABC, ABC_MASSES, FFX, IDLE_PAIR, gaussian, pair, thorough

from tbsolve.errors import InputError
from tbsolve.inputs.quantum import Symmetry
from tbsolve.numerics.quadrature import gauss_panels
from tbsolve.observables.exclusive import in_vectors, plane_wave, spin_states
from tbsolve.potentials.kinds import SeparablePotential
from tbsolve.problem.settings import Settings
from tbsolve.run.breakup_curve import BreakupCurve
from tbsolve.run.runner import Runner
from tbsolve.run.scattering import Collisions, settings_of
from tbsolve.runtime import stack
from tbsolve.runtime.console import Console
from tbsolve.runtime.parallel import Team
from tbsolve.system.kinematic_curve import KinematicCurve, directions
from tbsolve.tasks.scatter import job_of_all

# Each with its energy above the target.
SYSTEMS = {
    "bosons": ({"potential": "volkov", "lmax": 0}, 5),
    "ABC": (ABC | {"particles": "B,A,C", "lmax": 0}, 10.5),
    "FFX": (FFX | {"particles": "X,F,F", "lmax": 1}, 12),
    "nnp": ({"potential": "mt-i-iii"}, 26 / 3),
    "tensor": ({"potential": "av18", "jmax": 1}, 26 / 3),
}
# Of the Born approximation: the dimer's form factor and momentum, and the Gaussian's (V, b).
BETA, KAPPA, WEAK = 1.4, 0.5, (-0.002, 0.8)


def collisions_of(options, angles=(30, 30, 180)):
    stack.start_petsc()
    options = {"rtol": 1e-2, "lmax_error": "off"} | options | {"j": "all", "breakup_angles": angles}
    settings = settings_of(Settings.parse(options, "scatter"))
    return Collisions(job_of_all(Runner(Team(threads=1), Console(rank=1), {}), settings))


def solve_waves(collisions, energy, Js):
    entrance = collisions.entrance(energy)
    symmetries = (Symmetry(float(J), parity) for J in Js for parity in (1, -1))
    return [collisions.wave(entrance, s) for s in symmetries if collisions.channels(entrance, s)]


@cache
def solved(name, Js):
    options, energy = SYSTEMS[name]
    collisions = collisions_of(options)
    return collisions, energy, solve_waves(collisions, energy, Js)


def curve_of(collisions, energy, waves, angles):
    problem = collisions.problem
    collisions.problem = replace(problem, settings=replace(problem.settings, breakup_angles=angles))
    curve = BreakupCurve(collisions, collisions.entrance(energy))
    for wave in waves:
        curve.add(json.loads(json.dumps(curve.of_wave(wave))))
    return curve


def arrays(curve):
    keys = curve.keys()
    return [np.array(keys[key]) for key in ("S", "E1", "E2", "values", "errors")]


def own_channels(wave):
    return wave.channels.labels[: len(wave.record.breakup)]


def amplitude(waves, momenta):
    states, F = spin_states(label for wave in waves for label in own_channels(wave)), 0
    for wave in waves:
        own, A = own_channels(wave), wave.step.answer.amplitude
        incoming = plane_wave(states, own, A.system.J) @ wave.channels.overlaps[: len(own)]
        F = F + in_vectors(A, states, incoming, momenta)
    return F


def summed_probability(waves):
    return sum((2 * w.step.problem.system.J + 1) * sum(w.record.breakup) for w in waves)


def product_rule(*rules):
    """Each rule is its panels' edges and their order."""
    points, weights = zip(*(gauss_panels(np.array(edges), n) for edges, n in rules), strict=True)
    grids = [grid.ravel() for grid in np.meshgrid(*points, indexing="ij")]
    return grids, np.prod(np.meshgrid(*weights, indexing="ij"), axis=0).ravel()


def unit_vectors(cosine, phi):
    sine = np.sqrt(1 - cosine**2)
    return np.stack([sine * np.cos(phi), sine * np.sin(phi), cosine], 1)


def energy_shell(wave):
    """Momenta as [slot, point, xyz], and the weights of δ(E - H0) d³p d³q."""
    system, E = wave.step.problem.system, wave.step.answer.amplitude.rule.energy
    (alpha, x_p, x_q, phi), weights = product_rule(
        ([0, 0.7, 1.3, pi / 2], 10), ([-1, 1], 12), ([-1, 1], 8), ([0, pi], 12)
    )
    k_p, k_q = system.pair(0).jacobi
    p = sqrt(E / k_p) * np.cos(alpha)[:, None] * unit_vectors(x_p, phi)
    q = sqrt(E / k_q) * np.sin(alpha)[:, None] * unit_vectors(x_q, 0)
    second = p - q * system.w(2) / (system.w(1) + system.w(2))
    weights *= 4 * pi * E**2 * np.sin(2 * alpha) ** 2 / 8 / (k_p * k_q) ** 1.5
    return np.array([q, second, -q - second]), weights


@pytest.mark.parametrize(
    ("name", "Js"),
    [
        ("bosons", (0, 1)),
        ("nnp", (0.5,)),
        pytest.param("ABC", (1,), marks=thorough),
        pytest.param("FFX", (0, 1), marks=thorough),
        pytest.param("tensor", (0.5,), marks=thorough),
    ],
)
def test_the_amplitude_has_the_probability_of_breakup(name, Js):
    *_, waves = solved(name, Js)
    momenta, weights = energy_shell(waves[0])
    integral = np.sum(np.abs(amplitude(waves, momenta)) ** 2 * weights)
    assert integral == pytest.approx(summed_probability(waves), rel=1e-3)


@pytest.mark.parametrize(
    ("name", "Js", "order", "sign"),
    [
        ("bosons", (0, 1), (1, 0, 2), 1),
        ("bosons", (0, 1), (0, 2, 1), 1),
        ("nnp", (0.5,), (1, 0, 2), -1),
        pytest.param("FFX", (0, 1), (1, 0, 2), -1, marks=thorough),
    ],
)
def test_exchange_of_identical_particles(name, Js, order, sign):
    *_, waves = solved(name, Js)
    momenta = energy_shell(waves[0])[0][:, ::97]
    F, swapped = amplitude(waves, momenta), amplitude(waves, momenta[list(order)])
    assert np.abs(F).max() > 0.1
    assert swapped.transpose(0, *np.add(order, 1), 4) == pytest.approx(sign * F, abs=1e-10)


@thorough
@pytest.mark.parametrize(
    ("name", "Js", "states", "counted"),
    [("bosons", (0, 1), 1, 6), ("ABC", (1,), 1, 1), ("nnp", (0.5,), 6, 2)],
)
def test_the_curves_integrate_to_the_total(name, Js, states, counted):
    """The rule in the angles is coarse, and does not know where the curves end."""
    collisions, energy, waves = solved(name, Js)
    angles, weights = product_rule(([0, 90, 180], 6), ([0, 90, 180], 6), ([0, 180], 3))
    weights *= 4 * pi * (pi / 180) ** 3 * np.prod(np.sin(np.radians(angles[:2])), axis=0)
    integral = 0
    for *where, weight in zip(*angles, weights, strict=True):
        try:
            S, _, _, values, _ = arrays(curve_of(collisions, energy, waves, where))
        except InputError:
            continue
        integral += weight * S[1] * (values[1:] + values[:-1]).sum() / 2
    total = pi / waves[0].record.k ** 2 * summed_probability(waves) / states
    assert integral == pytest.approx(counted * total, rel=0.03)


def born_approximation(E1, E2, angles, lab_energy):
    """For A on the Yamaguchi dimer B-C, to first order in a Gaussian between A and B.

    A and B are detected, and B and C leave in their exact scattering state. No partial wave enters.
    """
    (m_A, m_B, m_C), beta, kappa = np.array([1, 2, 5]) / 41.47, BETA, KAPPA
    n1, n2 = directions(*np.radians(angles))
    K = np.array([0, 0, sqrt(2 * m_A * lab_energy)])
    k1, k2 = np.sqrt(2 * m_A * E1), np.sqrt(2 * m_B * E2)
    transfer = K - np.outer(k1, n1)
    k3, shift = transfer - np.outer(k2, n2), transfer * m_C / (m_B + m_C)
    p, Q = np.linalg.norm(shift - k3, axis=1), np.linalg.norm(shift, axis=1)

    def dimer(p):
        norm = sqrt(kappa * beta * (kappa + beta) ** 3) / pi
        return norm / ((p**2 + kappa**2) * (p**2 + beta**2))

    def outgoing_overlap(Q):
        terms = ((1, kappa - 1j * p), (-1, kappa + beta), (-1, beta - 1j * p), (1, 2 * beta))
        return sum(sign * np.arctan(Q / a) / Q for sign, a in terms)

    # The scattered wave's strength follows from its being orthogonal to the dimer.
    rescattered = -dimer(p) * outgoing_overlap(Q) / outgoing_overlap(1e-6)
    strength, b = WEAK
    V = strength * (b**2 / (4 * pi)) ** 1.5 * np.exp(-(b**2) * np.sum(transfer**2, axis=1) / 4)
    T = V * (dimer(np.linalg.norm(k3, axis=1)) + rescattered)
    slopes = k2 * (k1 - m_A / m_C * k3 @ n1), k1 * (k2 - m_B / m_C * k3 @ n2)
    phase_space = m_A * m_B * (k1 * k2) ** 2 / np.hypot(*slopes)
    return (2 * pi) ** 4 * m_A / K[2] * np.abs(T) ** 2 * phase_space


@pytest.mark.parametrize(
    "spins",
    [{}, pytest.param({"particle_A_spin": 0.5, "particle_C_spin": 0.5}, marks=thorough)],
)
def test_a_weak_projectile_has_the_born_approximation(spins):
    """It tests the phases between the J, the beam's direction, the units and the normalisation."""
    hbar2_over_2mu = 41.47 * (1 / 2 + 1 / 5) / 2
    s_wave = SeparablePotential(
        lambda l, p: 0 * p if l else 1 / (p**2 + BETA**2),
        -hbar2_over_2mu * 4 * BETA * (BETA + KAPPA) ** 2 / pi,
    )
    options = ABC_MASSES | pair("B_C", s_wave) | pair("A_C", "none")
    collisions = collisions_of(options | gaussian("A_B", WEAK) | {"lmax": 2} | spins)
    E_dimer = collisions.target.level.energy * collisions.problem.system.energy_unit
    assert E_dimer == pytest.approx(-hbar2_over_2mu * KAPPA**2)
    waves = solve_waves(collisions, 4.5, range(5))
    for angles in ((40, 50, 180), (110, 30, 70)):
        _, E1, E2, values, _ = arrays(curve_of(collisions, 4.5, waves, angles))
        known = born_approximation(E1, E2, angles, 4.5 * 8 / 7)
        assert values == pytest.approx(known, abs=5e-3 * known.max())


@thorough
def test_errors_cover_more_waves_and_finer_meshes():
    options = {"potential": "gaussian", "strengths": [-70], "ranges": [1.5], "hbar2m": 41.47}
    collisions, energy = collisions_of(options | {"lmax": 0, "rtol": 1e-4}), 8
    fine = solve_waves(collisions, energy, range(13))
    coarse = solve_waves(collisions_of(options | {"lmax": 0, "rtol": 1e-3}), energy, range(10))
    for angles in ((38, 38, 180), (50, 50, 120), (20, 60, 30)):
        truth = arrays(curve_of(collisions, energy, fine, angles))[3]
        before = np.inf
        for count in range(1, len(coarse) + 1):
            curve = curve_of(collisions, energy, coarse[:count], angles)
            *_, values, errors = arrays(curve)
            assert np.all(np.abs(values - truth) <= errors)
            change, before = np.abs(values - before).max() / values.max(), values
            assert curve.has_converged(0.02) == (change < 0.02)
        assert curve.has_converged(0.02)
        assert errors.max() < 0.05 * truth.max()


@pytest.mark.parametrize("name", ["bosons", pytest.param("nnp", marks=thorough)])
def test_a_waves_error_covers_its_mesh_even_without_the_coarser_one(name):
    (options, energy), J = SYSTEMS[name], 0.5 if name == "nnp" else 0
    collisions = collisions_of(options)
    wave = collisions.wave(collisions.entrance(energy), Symmetry(J, 1))
    finer = collisions_of(options | {"rtol": 1e-5})
    curve = curve_of(collisions, energy, [], (39, 62.5, 180))
    exact = curve.of_wave(finer.wave(finer.entrance(energy), Symmetry(J, 1)))
    for coarser in (wave.step.coarser, None):
        wave.step.coarser = coarser
        data = curve.of_wave(wave)
        F, truth = (
            np.frombuffer(b64decode(one["amplitude"]), "<c8").reshape(-1, 101)
            for one in (data, exact)
        )
        assert np.all(np.linalg.norm(F - truth, axis=0) <= data["error"])
        assert max(data["error"]) < 0.05 * np.linalg.norm(truth, axis=0).max()


def test_a_pinned_mesh_has_no_errors():
    options, energy = SYSTEMS["bosons"]
    collisions = collisions_of(options | {"np": 32, "nq": 30, "nx": 8})
    waves = solve_waves(collisions, energy, [0])
    assert curve_of(collisions, energy, waves, (42, 42, 180)).keys()["errors"] is None


@pytest.mark.parametrize("w", [(1, 1, 1), (1, 0.5, 0.2), (0.2, 0.5, 1), (1, 0.5, 0)])
def test_the_curve_is_all_that_conserves_energy_and_momentum(w):
    w, counts = np.array(w, float), set()
    for angles in product((0.1, 0.7, 2), (0.2, 0.9), (0, 2, pi)):
        curve = KinematicCurve(w, 1.0, 0.45, directions(*angles))
        counts.add(len(curve.pieces))
        # The curve's points on rays from the origin, where the energy is a quadratic.
        rays = unit_vectors(np.zeros(20), np.linspace(0.01, 1.56, 20))[:, :2]
        sums = rays @ curve.directions
        a = rays**2 @ w[:2] / 2 + w[2] * np.sum(sums**2, axis=1) / 2
        roots = [np.roots([a[n], -w[2] * sums[n, 2], w[2] / 2 - 0.45]) for n in range(20)]
        on_rays = [r.real * rays[n] for n in range(20) for r in roots[n] if r.real > 0 == r.imag]
        assert bool(on_rays) == bool(curve.pieces)
        if curve.pieces:
            S, k = curve.points(400)
            momenta, energies = curve.momenta(k), curve.energies(k)
            assert np.abs(momenta.sum(axis=0) - [0, 0, 1]).max() < 1e-14
            assert w @ np.sum(momenta**2, axis=2) / 2 == pytest.approx(0.45)
            chords = np.linalg.norm(np.diff(energies, axis=0), axis=1)
            assert np.median(chords) == pytest.approx(S[1], rel=1e-3)
            assert np.sum(chords > 1.001 * S[1]) < len(curve.pieces)
            gaps = np.linalg.norm(curve.energies(np.array(on_rays))[:, None] - energies, axis=2)
            assert gaps.min(axis=1).max() <= S[1]
    assert 1 in counts


def test_origin_and_sense_of_s():
    def energies(energy, *angles):
        curve = KinematicCurve(np.ones(3), 1.0, energy, directions(*np.radians(angles)))
        return curve.energies(curve.points(101)[1]), len(curve.pieces)

    E, pieces = energies(0.45, 15, 15, 180)
    assert pieces == 2
    assert E[0, 1] == pytest.approx(0, abs=1e-20)
    assert E[0, 0] > 0.4
    closed, _ = energies(0.2, 15, 15, 180)
    assert closed[0] == pytest.approx(closed[-1])
    assert closed[:, 1].argmin() in (0, 100)
    assert closed[1, 0] > closed[0, 0]


@thorough
def test_the_space_star():
    """Three equal energies, at 13 MeV. Measurements and other forces give about 1 mb/(sr² MeV)."""
    collisions, energy, waves = solved("nnp", (0.5, 1.5, 2.5, 3.5))
    _, E1, E2, values, _ = arrays(curve_of(collisions, energy, waves, (50.5, 50.5, 120)))
    star = np.hypot(E1 - 3.59, E2 - 3.59).argmin()
    assert (E1[star], E2[star]) == pytest.approx((3.59, 3.59), abs=0.1)
    assert 10 * values[star] == pytest.approx(1.05, abs=0.1)


@pytest.mark.parametrize(
    ("options", "energy", "angles", "cause"),
    [
        (SYSTEMS["bosons"][0], 0.3, (30, 30, 180), "below breakup"),
        (SYSTEMS["bosons"][0], 5, (190, 30, 180), "0 to 180"),
        (SYSTEMS["bosons"][0], 5, (30, 30, 400), "-360 to 360"),
        (SYSTEMS["bosons"][0], 5, (120, 120, 180), "no two fragments"),
        (IDLE_PAIR | {"particles": "A,Z,A"}, 30, (30, 30, 180), "Z has an infinite mass"),
        (
            IDLE_PAIR | {"pair_A_A_potential": "volkov", "dimer": "A-A"},
            5,
            (30, 30, 180),
            "projectile of infinite mass",
        ),
    ],
)
def test_refusals(options, energy, angles, cause):
    collisions = collisions_of(options | {"lmax": 0}, angles)
    with pytest.raises(InputError, match=cause):
        BreakupCurve(collisions, collisions.entrance(energy))
