"""The fast kernels against the paper's equations, written out literally."""

from functools import cache
from itertools import product
from math import factorial, sqrt

import numpy as np
import pytest
from helpers import applied, interaction, kernel, mesh
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial.legendre import leggauss
from scipy.sparse.linalg import LinearOperator, eigs
from scipy.special import eval_legendre
from sympy.physics.wigner import clebsch_gordan

from tbsolve.numerics.quadrature import backward_rule, even_legendre


@cache
def C(a, b, c):
    return float(clebsch_gordan(a, b, c, 0, 0, 0))


def G(l, lp, q, qp, x):
    """The sums of the paper's Appendix B, for total angular momentum 0."""
    total = 0
    for mu1, nu1 in product(range(l + 1), range(lp + 1)):
        mu2, nu2 = l - mu1, lp - nu1
        factorials = np.prod([float(factorial(2 * n)) for n in (mu1, mu2, nu1, nu2)])
        g = sqrt((2 * l + 1) * (2 * lp + 1) / ((2 * mu1 + 1) * (2 * nu1 + 1)))
        g *= sqrt(factorial(2 * l + 1) * factorial(2 * lp + 1) / factorials)
        g *= 0.5 ** (mu2 + nu2) * (-1) ** (mu1 + nu1) * C(mu2, l, mu1) * C(nu2, lp, nu1)
        angular = sum(C(mu1, nu1, k) ** 2 * eval_legendre(k, x) for k in range(mu1 + nu1 + 1))
        total = total + g * angular * qp ** (mu1 + nu2) * q ** (mu2 + nu1)
    return total


@pytest.mark.parametrize(("formulation", "tolerance"), [("2d", 1e-9), ("3d", 1e-6)])
def test_permutation_against_the_appendix_sums(formulation, tolerance):
    """⟨φ_l|P G0|χ_l'⟩ for every pair of waves up to 4."""
    on, energy = mesh(np_=90, nq=16, nx=10, angles=24, pmax=12, qmax=5), -0.7
    fast = kernel("mt-v", on, formulation, energy=energy)

    def f(l, p, q):
        return (p * q) ** l * np.exp(-(p**2) - (0.6 + 0.1 * l) * q**2)

    x, w_x = backward_rule(on.nx)
    q, qp = on.q.points[:, None, None], on.q.points[:, None]
    pi1, pi2 = np.sqrt(q**2 / 4 + qp**2 + q * qp * x), np.sqrt(q**2 + qp**2 / 4 + q * qp * x)
    weights = np.outer(on.q.measure**2, on.q.measure**2)[..., None] * w_x
    weights /= energy - pi2**2 - 0.75 * qp**2
    for lp in (0, 2, 4):
        chi = np.zeros((on.q.size, 3, on.p.size))
        chi[:, lp // 2] = f(lp, on.p.points, qp)
        vector = fast.operators.vector([chi])
        permuted = fast.operators.permute(vector)[0] / np.sqrt(3)
        for l in (0, 2, 4):
            ours = on.q.measure @ (f(l, on.p.points, qp) * permuted[:, l // 2]) @ on.p.measure
            terms = (
                weights * f(l, pi1, q) * G(l, lp, q, qp, x) / (pi1**l * pi2**lp) * f(lp, pi2, qp)
            )
            assert ours == pytest.approx(terms.sum(), abs=tolerance * np.abs(terms).sum())


def rule(count, low, high):
    points, weights = leggauss(count)
    return low + (high - low) * (points + 1) / 2, (high - low) / 2 * weights


class Literal3D:
    """The two 3D equations for MT-V, with every integral done by plain quadrature."""

    energy = -0.7

    def __init__(self):
        self.terms = interaction("mt-v").local.yukawa_terms
        t, w_t = rule(56, 0, 1)
        k, w_k = 3 * t / (1 - t), 3 * w_t / (1 - t) ** 2
        x, w_x = rule(28, -1, 1)
        self.k, self.x = (a.ravel() for a in np.meshgrid(k, x, indexing="ij"))
        self.w = np.outer(w_k * k**2, w_x).ravel()

    @staticmethod
    def psi(p, q, x):
        return np.exp(-(p**2) - q**2 / 2) * (1 + (p * q * x) ** 2 + 0.3 * (p * q * x) ** 4)

    def v(self, p, pp, x, xp):
        """The potential integrated over the azimuth."""
        sines = 4 * (p * pp) ** 2 * (1 - x**2) * (1 - xp**2)
        return sum(
            V / np.pi / np.sqrt((p**2 + pp**2 - 2 * p * pp * x * xp + mu**2) ** 2 - sines)
            for V, mu in self.terms
        )

    def t(self, p, z):
        """t(·, p, ·; z) from the 3D Lippmann–Schwinger equation."""
        k, x = self.k, self.x
        propagated = self.w / (z - k**2)
        matrix = np.eye(len(k)) - self.v(k[:, None], k, x[:, None], x) * propagated
        on_mesh = propagated * np.linalg.solve(matrix, self.v(k, p, x, 1) / (2 * np.pi))
        return lambda pp, c: (
            self.v(pp, p, c, 1) / (2 * np.pi) + self.v(pp[..., None], k, c[..., None], x) @ on_mesh
        )

    def exchange(self, two_body, q, x):
        (qp, w_q), (xp, w_x), phi = (
            rule(40, 0, 6.5),
            rule(12, -1, 1),
            (np.arange(10) + 0.5) * np.pi / 10,
        )
        qp, xp = qp[:, None, None], xp[:, None]
        y = x * xp + np.sqrt(1 - x**2) * np.sqrt(1 - xp**2) * np.cos(phi)
        pi1, pi2 = np.sqrt(q**2 / 4 + qp**2 + q * qp * xp), np.sqrt(q**2 + qp**2 / 4 + q * qp * xp)
        cosine = (q * x / 2 + qp * y) / pi1
        symmetrised = two_body(pi1, cosine) + two_body(pi1, -cosine)
        integrand = qp**2 * symmetrised * self.psi(pi2, qp, (q * xp + qp / 2) / pi2)
        return 2 * np.pi * w_q @ integrand.mean(axis=2) @ w_x

    def chi(self, driver, p, q, x):
        """(E - H0) K ψ"""
        if driver == "t":
            return self.exchange(self.t(p, self.energy - 0.75 * q**2), q, x)
        direct = self.w @ (self.v(p, self.k, x, self.x) * self.psi(self.k, q, self.x))
        return direct + self.exchange(lambda pp, c: self.v(pp, p, c, 1) / (2 * np.pi), q, x)


@pytest.mark.parametrize(("driver", "tolerance"), [("v", 1e-6), ("t", 3e-5)])
def test_3d_kernel_against_the_literal_equation(driver, tolerance):
    literal, on = Literal3D(), mesh(np_=110, nq=40, nx=24, channels=24, angles=24, pmax=800, qmax=8)
    p, q = on.p.points, on.q.points[:, None, None]
    x, w_x = rule(30, 0, 1)
    chi = (literal.energy - p**2 - 0.75 * q**2) * literal.psi(p, q, x[:, None])
    image = applied(kernel("mt-v", on, "3d", driver), (even_legendre(24, x).T * w_x) @ chi)
    for i, j, cosine in [(22, 16, 0.9), (30, 20, 0.2)]:
        ours = even_legendre(24, np.array([cosine]))[0] @ image[j, :, i]
        expected = literal.chi(driver, p[i], on.q.points[j], cosine)
        assert ours == pytest.approx(expected, abs=tolerance * np.abs(image).max())
        # The waves above l = 0 are far from negligible here.
        assert abs(ours - image[j, 0, i]) > 20 * tolerance * np.abs(image).max()


def leading(fast):
    size = fast.operators.size

    def matvec(x):
        image = np.empty(size)
        fast.apply(np.ascontiguousarray(x), image)
        return image

    values, vectors = eigs(LinearOperator((size, size), matvec), 1, which="LR", v0=np.ones(size))
    return values[0].real, vectors[:, 0].real.copy()


@pytest.mark.parametrize("driver", ["t", "v"])
@pytest.mark.parametrize(
    ("potential", "formulation"), [("yama-23", "1d"), ("mt-v", "2d"), ("mt-v", "3d")]
)
def test_slope_against_a_difference(potential, formulation, driver):
    fast = kernel(potential, mesh(), formulation, driver)
    eta, vector = leading(fast)
    diagnosis = fast.diagnose(vector)
    assert diagnosis.eta == pytest.approx(eta, rel=1e-11)
    etas = []
    for energy in (-0.7001, -0.6999):
        fast.operators.set_energy(energy)
        etas.append(leading(fast)[0])
    assert diagnosis.slope == pytest.approx((etas[1] - etas[0]) / 2e-4, rel=1e-6)


@settings(max_examples=15)
@given(
    st.sampled_from(["1d", "2d", "3d"]),
    st.integers(6, 30),
    st.integers(1, 9),
    st.integers(2, 11),
    st.integers(1, 4),
)
def test_permutation_is_symmetric_with_stored_or_computed_tables(
    formulation, np_, nq, nx, channels
):
    on = mesh(np_, nq, nx, channels, angles=channels + 3, pmax=25)
    on_the_fly = kernel("yama-23", on, formulation, store_tables=False)
    stored = kernel("yama-23", on, formulation)
    rng = np.random.default_rng(np_)
    a, b = (stored.operators.vector([rng.standard_normal((nq, channels, np_))]) for _ in range(2))

    def element(fast, left, right):
        return fast.operators.channels(left)[0] * fast.operators.permute(right)[0]

    terms = element(stored, a, b)
    assert terms.sum() == pytest.approx(
        element(on_the_fly, b, a).sum(), abs=1e-11 * np.abs(terms).sum()
    )
