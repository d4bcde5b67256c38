from functools import cache, partial

import mpmath
import numpy as np
import pytest
from systems import thorough

import tbsolve
from tbsolve.numerics.grid import Grid
from tbsolve.numerics.quadrature import even_legendre, gauss, gauss_panels
from tbsolve.observables.amplitudes import Amplitudes
from tbsolve.observables.channels import fourier
from tbsolve.observables.channels.coordinate import by_bessel
from tbsolve.observables.channels.expansion import Waves
from tbsolve.observables.radii import Radii
from tbsolve.runtime.parallel import Team
from tbsolve.system.channels import Basis, Cut

ENERGIES = {
    ("yama-23", 12): (67.149298, -91.687867),
    ("yama-iv", 12): (33.883081, -42.404037),
    ("mt-v", 0): (29.011595, -36.551356),
    ("mt-v", 12): (29.777609, -37.514199),
    ("mt-iv", 12): (77.268237, -102.325076),
    ("mt-v", "inf"): (29.777610, -37.514211),
    ("mt-iv", "inf"): (77.268281, -102.325139),
}
PUBLISHED_WEIGHTS = {
    "yama-23": [
        99.15395104,
        0.78070564,
        0.05445832,
        0.00808918,
        0.00185261,
        0.00056014,
        0.00020520,
    ],
    "mt-v": [99.08519532, 0.74823192, 0.11591648, 0.03304501, 0.01087725, 0.00393585, 0.00154116],
}


@cache
def precise(potential, lmax, formulation):
    return tbsolve.solve(
        potential, lmax=lmax, formulation=formulation, rtol=1e-9, observables="all"
    )


def weights(space):
    return np.array([space["weights"][str(l)] for l in range(0, 13, 2)])


@pytest.mark.parametrize(("potential", "lmax"), ENERGIES)
def test_energies_with_default_settings(potential, lmax):
    momentum = tbsolve.solve(potential, lmax=lmax, observables="momentum").momentum
    assert (momentum["H0"], momentum["V"]) == pytest.approx(ENERGIES[potential, lmax], abs=5e-5)
    assert momentum["residual"] < 5e-5


@pytest.mark.parametrize(
    "case",
    [
        ("yama-23", 12, "1d"),
        ("yama-23", 12, "2d"),
        pytest.param(("yama-23", 12, "3d"), marks=thorough),
        ("mt-v", 12, "2d"),
        pytest.param(("mt-v", 12, "3d"), marks=thorough),
        pytest.param(("mt-v", "inf", "3d"), marks=thorough),
    ],
    ids=str,
)
def test_both_spaces_at_high_accuracy(case):
    result = precise(*case)
    momentum, coordinate = result.momentum, result.coordinate
    assert (momentum["H0"], momentum["V"]) == pytest.approx(ENERGIES[case[:2]], abs=5e-6)
    assert momentum["residual"] < 1e-6
    assert (momentum["norm"], momentum["faddeev_norm"], coordinate["norm"]) == pytest.approx(
        [1] * 3, abs=1e-7
    )
    assert coordinate["H"] == pytest.approx(result.E3, abs=1e-5)
    if case[1] == 12:
        np.testing.assert_allclose(weights(momentum), PUBLISHED_WEIGHTS[case[0]], atol=2e-5, rtol=0)
        np.testing.assert_allclose(
            weights(momentum), weights(precise(case[0], 12, "2d").momentum), atol=1e-6, rtol=0
        )


@thorough
def test_radii_by_both_routes(tmp_path):
    precise("mt-v", "inf", "3d").save(tmp_path / "run.h5")
    result = tbsolve.load(tmp_path / "run.h5")
    bessel = result.coordinate
    result.compute_observables("all", "direct")
    for route in (bessel, result.coordinate):
        assert (route["r_mean"], route["rho_mean"]) == pytest.approx((2.620659, 2.270478), abs=5e-6)
        assert route["r_rms"] == pytest.approx(np.sqrt(8.766595), abs=5e-6)
        assert route["delta"] == pytest.approx(
            100 * (2.620659 / 2.270478 * np.sqrt(0.75) - 1), abs=1e-4
        )
    direct = result.coordinate
    assert direct["transform"] == "direct"
    assert (direct["norm"], direct["intermediate_norm"]) == pytest.approx((1, 1), abs=1e-6)
    assert direct["H"] == pytest.approx(result.E3, abs=1e-4)


def test_residual_grows_on_a_coarse_mesh():
    fine, coarse = (
        tbsolve.solve(
            lmax=4, np=size, nq=size * 2 // 3, nx=size // 4, observables="momentum"
        ).momentum["residual"]
        for size in (120, 30)
    )
    assert coarse > 1e-4 > 1000 * fine


@thorough
def test_hard_core_observables():
    result = tbsolve.solve("lm2m2", lmax=4, rtol=1e-5, observables="all")
    assert result.momentum["residual"] < 1e-5 * -result.E3
    assert result.coordinate["H"] == pytest.approx(result.E3, rel=1e-4)
    assert result.coordinate["norm"] == pytest.approx(1, abs=1e-6)


class Gaussian:
    """exp(-kᵀAk/2) and its mirror image in x, whose transform is exp(-sᵀA⁻¹s/2)/det(A)^(3/2)."""

    A = np.array([[1.0, 0.5], [0.5, 1.4]])
    channels = 14

    @classmethod
    def at(cls, a, b, x, matrix=A):
        diagonal = matrix[0, 0] * a**2 + matrix[1, 1] * b**2
        return sum(np.exp(-diagonal / 2 + sign * matrix[0, 1] * a * b * x) for sign in (1, -1))

    def component_waves(self, p, q):
        x, w_x = gauss(40)
        return (even_legendre(self.channels, x).T * w_x) @ self.at(p, q[:, None, None], x[:, None])


# The Gaussian stands for ψ, so Pψ is zero.
by_fourier = partial(fourier.by_fourier, permuted=lambda p, q, x: 0 * p)


@pytest.mark.parametrize(("route", "tolerance"), [(by_bessel, 1e-10), (by_fourier, 1e-7)])
def test_transforms_against_a_known_one(route, tolerance):
    function, system = Gaussian(), precise("yama-23", 12, "1d").system
    p = q = Grid(0, 2.0, 9.0).with_step(0.045 / 2)
    waves = function.component_waves(p.points, q.points) * q.measure[:, None, None] * p.measure
    basis = Basis.of(system, system.pairs[0], Cut(26))
    r = Radii(*gauss_panels(np.linspace(0, 8, 5), 12))
    spatial = route(Waves(basis, p, q, waves, waves, np.full(14, True)), r, r, Team())

    x, w_x = gauss(40)
    exact = function.at(r.points, r.points[:, None, None], x[:, None], np.linalg.inv(function.A))
    exact *= r.measure[:, None, None] * r.measure / np.linalg.det(function.A) ** 1.5
    np.testing.assert_allclose(spatial.Psi, (even_legendre(14, x).T * w_x) @ exact, atol=tolerance)
    kinetic = 3 * np.sum(waves**2 * (p.points**2 + 0.75 * q.points[:, None, None] ** 2))
    assert spatial.H0 == pytest.approx(kinetic, rel=100 * tolerance)
    assert spatial.intermediate_norm == pytest.approx(np.sum(waves**2), rel=100 * tolerance)


def test_filon_rule_at_small_and_large_arguments():
    omega = np.array([1e-9, 1e-3, 0.5, 30, 1e4])
    ours = np.tensordot(fourier.X, fourier.filon_weights(np.ones(1), omega)[:, 0].real, 1)
    np.testing.assert_allclose(
        ours, np.sin(omega) / omega - 2 * (np.sin(omega / 2) / omega) ** 2, atol=1e-13
    )


def test_full_wave_function_is_symmetric_and_expands_in_waves():
    result = precise("yama-23", 12, "1d")
    k1, k2 = np.random.default_rng(1).standard_normal((2, 20, 3)) / 2
    k3 = -k1 - k2

    def jacobi(a, b, c):
        p, q = np.linalg.norm(a - b, axis=1) / 2, np.linalg.norm(c, axis=1)
        return p, q, np.sum((a - b) / 2 * c, axis=1) / (p * q)

    p, q, x = jacobi(k1, k2, k3)
    np.testing.assert_allclose(result.Psi(*jacobi(k2, k3, k1)), result.Psi(p, q, x), rtol=1e-9)
    assert not np.allclose(result.psi(*jacobi(k2, k3, k1)), result.psi(p, q, x), rtol=0.01)
    for whole, wave in ((result.psi, result.psi_l), (result.Psi, result.Psi_l)):
        series = sum(wave(2 * n, p, q) * P for n, P in enumerate(even_legendre(14, x).T))
        np.testing.assert_allclose(series / (4 * np.pi), whole(p, q, x), rtol=1e-7)
    assert result.psi(0, 0, 0) > 0
    assert result.Psi(1e9, 1, 0.5) == 0
    for bad in ((-1, 1, 0), (1, np.nan, 0), (1, 1, 1.1)):
        with pytest.raises(tbsolve.InputError):
            result.Psi(*bad)


def test_distributions_are_normalised():
    curves = precise("mt-v", 12, "2d").curves
    for name, variable in (("n_sub", "p"), ("n_spec", "q"), ("c_sub", "r"), ("c_spec", "rho")):
        total = 4 * np.pi * curves[name].sum(axis=0)
        assert np.gradient(curves[variable]) @ total == pytest.approx(1, abs=2e-3)


def test_amplitude_gives_the_faddeev_component():
    """ψ_l = G0 g_l Δ_l F_l, with Δ_0 in closed form."""
    result, beta, strength = precise("yama-23", 12, "1d"), 1.3905818, 4 * np.pi * 0.3707654
    p, q = 0.7, np.array([0.01, 0.5, 3.0])
    z = result.E3 / result.hbar2m - 0.75 * q**2
    Delta = 1 / (np.pi / (4 * beta * (beta + np.sqrt(-z)) ** 2) - 1 / strength)
    expected = Delta * result.F_l(0, q) / ((z - p**2) * (p**2 + beta**2))
    np.testing.assert_allclose(result.psi_l(0, p, q), expected, rtol=1e-7)


def test_high_amplitudes_fall_smoothly_at_large_q():
    q = np.geomspace(15, 28, 25)
    F = tbsolve.solve("yama-23").F_l(12, q)
    slopes = np.diff(np.log(np.abs(F))) / np.diff(np.log(q))
    assert slopes.max() < -10
    assert np.abs(np.diff(slopes)).max() < 0.5


@thorough
@pytest.mark.parametrize("l", [8, 12])
def test_high_amplitudes_at_small_q_against_extended_precision(l):
    result = tbsolve.solve("yama-23")
    q = np.geomspace(1e-4, 1, 60)
    reduced = result.F_l(l, q) / q**l
    assert (np.diff(reduced) < 0).all()
    assert reduced[10] == pytest.approx(reduced[0], rel=1e-5)

    # The source's l = 0 part alone, which is all but 0.1 % of it.
    amplitudes = Amplitudes(
        result.solution.state.components[0], result.solution.interactions[0].separable
    )
    amplitudes.source[1:] = 0
    with mpmath.workdps(50):
        k, beta2, exact = mpmath.mpf("0.01"), mpmath.mpf(1.3905818) ** 2, 0
        nodes = mpmath.calculus.quadrature.GaussLegendre(mpmath.mp).calc_nodes(4, 170)
        grid = amplitudes.q_prime
        for kp, weight in zip(
            map(mpmath.mpf, grid.points), grid.measure**2 * amplitudes.source[0], strict=True
        ):
            for x, w in nodes:
                pi1, pi2 = k**2 / 4 + kp**2 + k * kp * x, k**2 + kp**2 / 4 + k * kp * x
                g = pi1 ** (l // 2) / (pi1 + beta2) ** (l + 1) / (pi2 + beta2)
                P = mpmath.legendre(l, (k / 2 + kp * x) / mpmath.sqrt(pi1))
                exact += (
                    w * float(weight) * g * P / (result.solution.state.energy - pi2 - 3 * kp**2 / 4)
                )
    ours = amplitudes(np.array([0.01]))[l // 2, 0]
    assert ours / (np.sqrt(2 * l + 1) * float(exact)) == pytest.approx(1, abs=1e-3)


@thorough
def test_the_direct_route_agrees_on_a_small_state():
    result = tbsolve.solve("volkov", lmax=0, rtol=1e-3, observables="all")
    bessel = result.coordinate
    result.compute_observables("all", "direct")
    assert result.coordinate["transform"] == "direct"
    assert result.coordinate["r_mean"] == pytest.approx(bessel["r_mean"], rel=1e-5)
