from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import spherical_jn

from tbsolve.numerics.angular import legendre_recurrence
from tbsolve.numerics.bessel import windowed_bessel
from tbsolve.numerics.grid import Grid
from tbsolve.numerics.panels import fit_panels
from tbsolve.numerics.quadrature import even_legendre
from tbsolve.numerics.stencils import folded, lagrange, padded
from tbsolve.solver.refinement import Progress, Quantity, Step, errors_of

decades = st.floats(-3, 3).map(lambda exponent: 10**exponent)


@given(st.floats(-0.5, 0.5), st.integers(0, 9))
def test_stencil_is_exact_for_polynomials(y, degree):
    nodes = np.arange(10) - 4.5
    assert np.dot(lagrange(y), nodes**degree) == pytest.approx(y**degree, abs=1e-10)


@given(st.integers(1, 30))
def test_folding_is_the_transpose_of_padding(size):
    rng = np.random.default_rng(size)
    x, y = rng.random(size), rng.random(size + 10)
    assert padded(x) @ y == pytest.approx(x @ folded(y.copy()))


@given(decades, st.floats(0, 20))
def test_grid_integrates_and_interpolates_in_any_unit(unit, stretch):
    grid = Grid(0, unit / 2, 12 * unit, stretch, 3 * unit).with_step(0.08)
    f = np.exp(-((grid.points / unit) ** 2))
    assert grid.measure**2 @ f == pytest.approx(np.sqrt(np.pi) / 4 * unit**3, rel=1e-12)
    p = unit * np.linspace(0, 13, 77)
    for values in (grid.interpolation(p) @ f, grid.evaluate(f, p)):
        np.testing.assert_allclose(values, np.exp(-((p / unit) ** 2)), atol=1e-7)


@pytest.mark.parametrize("top", [0, 1, 12, 65, 128])
def test_bessel_functions(top):
    z, orders = np.geomspace(1e-6, 500, 900), np.arange(top + 1)
    ours = windowed_bessel(orders, np.ones(1), np.zeros(1), z)[:, 0]
    np.testing.assert_allclose(ours, spherical_jn(orders[:, None], z), rtol=1e-9, atol=1e-14)


def test_legendre_recurrence_holds_to_high_waves():
    x = np.linspace(-1, 1, 31)
    below, value = 0, np.ones_like(x)
    for (a, b, c), expected in zip(
        legendre_recurrence(2 * np.arange(65)), even_legendre(65, x).T, strict=True
    ):
        np.testing.assert_allclose(value, expected, atol=1e-10)
        below, value = value, (a * x**2 + b) * value + c * below


def test_panels_find_a_jump():
    def step(x):
        return np.where(x < 0.73, np.cos(x), 0.0)

    x = np.linspace(0, 3, 1001)
    np.testing.assert_allclose(
        fit_panels(step, np.array([0, 1, 2.0]), 1e-13)(x), step(x), atol=1e-12
    )


def estimate(energies):
    """Of a step that has found these energies, or none, stage by stage."""
    step = SimpleNamespace(
        progress=Progress(1.0, history=[[] if energy is None else [energy] for energy in energies]),
        quantities=lambda: [Quantity(energies[-1], 1.0, {})],
        change=lambda a, b: abs(a - b),
        memory=Step.memory,
        margin=Step.margin,
    )
    [error] = errors_of(step)
    return error and sum(error.values())


@given(st.floats(0.02, 0.74), st.sampled_from([-1, 1]))
def test_estimate_covers_geometric_convergence(ratio, sign):
    energies = -1 + 1e-3 * (sign * ratio) ** np.arange(3)
    assert estimate(energies) >= 0.999 * abs(energies[-1] + 1)


def test_estimate_is_not_fooled_by_two_equal_levels():
    assert estimate([-1.01, -1.0, -1.0]) > 9e-4
    assert estimate([None, -1.0, -1.0]) is None
