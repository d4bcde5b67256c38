"""Users' functions."""

import math

import numpy as np
import pytest
from helpers import volkov
from scipy.special import gammainc

import tbsolve

R = np.linspace(0.05, 9, 40)


def tang_toennies(repulsion, stable):
    def V(r):
        x = 4.4 * r
        series = 1 - np.exp(-x) * sum(x**k / math.factorial(k) for k in range(7))
        return repulsion * np.exp(-x) - 1.3e4 * (gammainc(7, x) if stable else series) / r**6

    return V


@pytest.mark.parametrize(
    ("textbook", "stable"),
    [
        (lambda r: -15 * np.exp(-r) / (1 - np.exp(-r)), lambda r: -15 / np.expm1(r)),
        (tang_toennies(2.2e6, False), tang_toennies(2.2e6, True)),
    ],
    ids=["Hulthén", "Tang-Toennies"],
)
def test_cancellation_at_the_origin_is_harmless(textbook, stable):
    first, second = (tbsolve.solve(V, hbar2m=12.12, lmax=4, rtol=1e-3) for V in (textbook, stable))
    assert first.E3 == pytest.approx(second.E3, rel=1e-7)


def test_no_dimer_is_bound_at_exact_unitarity():
    result = tbsolve.solve(lambda r: -2 / np.cosh(r) ** 2, hbar2m=1, lmax=0, rtol=1e-3)
    assert (result.E2, result.scattering_length) == (None, None)


@pytest.mark.parametrize("rtol", [1e-5, 1e-6, 1e-7])
def test_estimate_covers_a_weak_tail_of_long_range(rtol):
    """Across the trimer the tail is a constant, which each of three pairs feels in its s-wave."""
    family = {"potential": "gaussian", "hbar2m": 41.47, "lmax": 0}
    core = tbsolve.solve(**family, strengths=[-120], ranges=[1], rtol=1e-9)
    core.compute_observables("momentum")
    exact = core.E3 - 3 * 0.001 * core.momentum["weights"]["0"] / 100
    result = tbsolve.solve(**family, strengths=[-120, -0.001], ranges=[1, 1000], rtol=rtol)
    assert abs(result.E3 - exact) < result.error_estimate


@pytest.mark.parametrize(
    ("V", "message"),
    [
        (lambda r: 1 / 0, "raised ZeroDivisionError"),
        (lambda r: -1.0, "shape"),
        (lambda r: volkov(r)[:-1], "shape"),
        (lambda r: None, "real numbers"),
        (lambda r: 1j * r, "real numbers"),
        (lambda r: r * np.nan, "NaN"),
        (lambda r: np.where((r > 2) & (r < 2.1), np.nan, volkov(r)), "NaN"),
        (lambda r: np.where(r > 3, np.nan, volkov(r)), "NaN"),
        (lambda r: np.where(r < 0.3, np.nan, volkov(r)), "NaN"),
        (lambda r: np.where(r < 0.5, np.inf, volkov(r)), "infinity"),
        (lambda r: -50 / r, "fall off"),
        (lambda r: volkov(r) + 1.44 / r, "fall off"),
        (lambda r: volkov(r) + r**2, "fall off"),
        (lambda r: 50 * (1 - np.exp(2 - 2 * r)) ** 2, "fall off to 0"),
        (lambda r: -math.exp(-r), "numpy.exp"),
        (lambda r: np.where(r < 0.4, 1e10, volkov(r)), "too steep"),
        (tang_toennies(5e4, False), "rounding errors"),
        ((R, volkov(R)), "a function of r"),
        (lambda r: -np.exp(-r) / r**3, "too strongly"),
        (tbsolve.NonlocalPotential(lambda l, p, pp: -np.exp(-(p**2) - 2 * pp**2)), "symmetric"),
        (tbsolve.SeparablePotential(lambda l, p: np.ones_like(p), -1.0), "fall off"),
    ],
    ids=range(21),
)
def test_unusable_functions(V, message):
    with pytest.raises(tbsolve.InputError, match=message):
        tbsolve.solve(V, hbar2m=41.47)


def test_function_from_a_file_on_two_ranks(cli):
    (cli.folder / "v.py").write_text(
        "import numpy as np\nfrom mpi4py import MPI\n"
        "def good(r):\n    return 144.86 * np.exp(-(r/0.82)**2) - 83.34 * np.exp(-(r/1.6)**2)\n"
        "def bad(r):\n    assert MPI.COMM_WORLD.rank == 0, 'only here'\n    return good(r)\n"
    )
    family = "-tb_potential python -tb_hbar2m 41.47 -tb_lmax 0 -tb_potential_function"
    assert cli.json(family, "v.py:good", ranks=2)["E3"] == pytest.approx(-8.43093563, rel=1e-7)
    for name, message in (("bad", "only here"), ("absent", "defines no function")):
        run = cli(family, f"v.py:{name}", ranks=2)
        assert run.code == 2
        assert message in run.error
