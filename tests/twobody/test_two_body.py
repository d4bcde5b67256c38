import numpy as np
import pytest
from helpers import boson_dimer, interaction, kernel, mesh
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import eval_legendre

from tbsolve.numerics.grid import Grid
from tbsolve.potentials.presets import PRESETS
from tbsolve.runtime.parallel import Team
from tbsolve.twobody.vector_form import yukawa_blocks


@pytest.mark.parametrize(
    ("name", "energy", "tolerance"),
    [
        ("yama-23", -2.22456720, 1e-8),
        ("yama-iv", -0.33178133, 1e-8),
        ("mt-iv", -2.20862918, 1e-8),
        ("mt-v", -0.35000049, 1e-8),
        ("volkov", -0.54592102, 1e-8),
        ("lm2m2", -1.30348e-3, 1e-8),
        ("hfd-b", -1.68541e-3, 1e-8),
        ("tty", -1.315e-3, 1e-6),
    ],
)
def test_dimer_energies(name, energy, tolerance):
    dimer = boson_dimer(interaction(name), 12)
    assert dimer.energy * PRESETS[name].hbar2m == pytest.approx(energy, abs=tolerance)


@pytest.mark.parametrize("coupling", [0.7, 0.999, 1.00001, 1.3, 40.0])
def test_yamaguchi_low_energy_parameters_in_closed_form(coupling):
    beta = 1.7
    dimer = boson_dimer(
        interaction("yamaguchi", beta=beta, lambda_=coupling * beta**3 / np.pi**2, hbar2m=1), 0
    )
    assert 1 / dimer.scattering_length == pytest.approx(beta / 2 * (1 - 1 / coupling), rel=1e-7)
    assert dimer.effective_range == pytest.approx((1 + 2 / coupling) / beta, rel=1e-6)
    kappa = beta * (np.sqrt(coupling) - 1)
    assert dimer.energy == (pytest.approx(-(kappa**2), rel=1e-7) if coupling > 1 else None)


def test_square_well_in_closed_form():
    k = 2.0
    well = interaction(lambda r: np.where(r < 1, -(k**2), 0.0), hbar2m=1)
    dimer = boson_dimer(well, 0)
    # A jump costs digits, and the user is told so.
    assert well.local.jump() == pytest.approx(1)
    assert interaction("lm2m2").local.jump() is None
    a = 1 - np.tan(k) / k
    kappa = brentq(lambda y: np.sqrt(k**2 - y**2) / np.tan(np.sqrt(k**2 - y**2)) + y, 0.1, 1.5)
    assert dimer.scattering_length == pytest.approx(a, rel=1e-4)
    assert dimer.effective_range == pytest.approx(1 - 1 / (a * k**2) - 1 / (3 * a**2), rel=1e-4)
    assert dimer.energy == pytest.approx(-(kappa**2), rel=1e-4)


@pytest.mark.parametrize("route", ["radial", "vector"])
def test_yukawa_matrices_against_the_Q_l_formula(route):
    """V_l = (V/πpp') Q_l(z), with Q_l from Neumann's integral."""
    grid, yukawa = Grid(160, 0.5, 200.0), interaction("mt-iv")
    ((V, mu),) = yukawa.local.yukawa_terms
    if route == "radial":
        matrices = yukawa.local.matrices(grid, np.array([0, 2, 4]))
    else:
        matrices = yukawa_blocks(
            yukawa.local.yukawa_terms, grid, np.array([0, 2, 4]), Team(threads=1)
        )
    for n, i, j in [(0, 3, 3), (0, 10, 50), (1, 30, 31), (1, 20, 45), (2, 35, 35)]:
        p, p_prime = grid.points[[i, j]]
        z = (p**2 + p_prime**2 + mu**2) / (2 * p * p_prime)
        Q = quad(lambda y, n=n, z=z: eval_legendre(2 * n, y) / (z - y) / 2, -1, 1)[0]
        expected = V * Q / (np.pi * p * p_prime) * grid.measure[i] * grid.measure[j]
        assert matrices[n, i, j] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("potential", ["mt-v", "yama-23"])
def test_G0_t_against_the_lippmann_schwinger_equation(potential):
    on = mesh(nq=5)
    pair = kernel(potential, on).operators.pairs[0]
    z = (-0.7 - 0.75 * on.q.points**2)[:, None, None]
    y = np.random.default_rng(0).standard_normal((5, on.channels, on.p.size))
    ours = pair.g0(pair.t(y))
    for n, V in enumerate(interaction(potential).terms[0].matrices(on.p, np.array([0, 2, 4]))):
        for row in range(5):
            G0 = 1 / (z[row, 0, 0] - on.p.points**2)
            t = np.linalg.solve(np.eye(on.p.size) - V * G0, V)
            np.testing.assert_allclose(ours[row, n], G0 * (t @ y[row, n]), atol=1e-11)
