"""A list of potentials is their sum."""

import numpy as np
import pytest
from helpers import interaction, problem, volkov
from scipy.special import ive

import tbsolve
from tbsolve.errors import InputError
from tbsolve.numerics.grid import Grid
from tbsolve.system.channels import Block
from tbsolve.twobody.kinds import restored


def g(l, p):
    return np.exp(-(p**2) / 2) if l == 0 else 0 * p


SEPARABLE = tbsolve.SeparablePotential(g, -3.0)


def gaussian(depth):
    return lambda r: depth * np.exp(-(r**2))


def closed_form(depth):
    """The Gaussian's partial waves are modified Bessel functions."""

    def V(l, p, k):
        x = np.minimum(p * k / 2, 1e8)
        bessel = np.sqrt(np.pi / (2 * x)) * ive(l + 0.5, x) * x / (p * k / 2)
        local = depth / (2 * np.sqrt(np.pi)) * np.exp(-((p - k) ** 2) / 4) * bessel
        return (local - 3 * g(l, p) * g(l, k)) * np.exp(-((p / 30) ** 8) - (k / 30) ** 8)

    return tbsolve.NonlocalPotential(V)


@pytest.mark.parametrize("depth", [-1.5, 1.0])
def test_local_plus_separable_against_one_nonlocal_potential(depth):
    options = {"hbar2m": 1, "lmax": 2, "rtol": 1e-5, "threads": 1}
    ours = tbsolve.solve([gaussian(depth), SEPARABLE], **options)
    truth = tbsolve.solve(closed_form(depth), **options)
    assert ours.E2 == pytest.approx(truth.E2, rel=1e-7)
    assert ours.scattering_length == pytest.approx(truth.scattering_length, rel=1e-7)
    assert abs(ours.E3 - truth.E3) < ours.error_estimate + truth.error_estimate


def test_a_sum_is_stored_and_reloaded(tmp_path):
    path, options = str(tmp_path / "sum.h5"), {"hbar2m": 1, "lmax": 0, "rtol": 1e-4, "threads": 1}
    first = tbsolve.solve((SEPARABLE, gaussian(-1.5)), output=path, **options)
    again = tbsolve.load(path)
    for result in (first, again):
        result.compute_observables("momentum")
    assert again.momentum["V"] == pytest.approx(first.momentum["V"], rel=1e-7)


def test_terms_of_one_kind_keep_their_own_arrays_beside_coulomb():
    other = tbsolve.SeparablePotential(lambda l, p: g(l, 2 * p), 1.0)
    charged = {"particles": "A,A,A", "particle_A_charge": 1, "hbar2m": 1}
    V = interaction([SEPARABLE, gaussian(-1), other], **charged).at_stage(0, 1.0)
    grid, blocks = Grid(20, 0.5, 20.0), [Block((0,)), Block((2,))]
    assert V.kind == "charged separable + local + separable"
    again = restored(V.kind, V.arrays(grid, blocks))
    np.testing.assert_allclose(again.blocks(grid, blocks), V.blocks(grid, blocks), atol=1e-8)


def test_a_central_term_adds_to_each_wave_of_a_tensor_force():
    def tensor(r, l, l2, s, j):
        return gaussian(-2)(r) * (r**2 / 4 if l != l2 else 1)

    def both(r, l, l2, s, j):
        return tensor(r, l, l2, s, j) + (l == l2) * gaussian(0.7)(r / 2)

    nucleons = {"particles": "n,n,p", "jmax": 1}
    ours = interaction(
        [lambda r: gaussian(0.7)(r / 2), tbsolve.ChannelPotential(tensor)], **nucleons
    )
    whole = problem(tbsolve.ChannelPotential(both), **nucleons)
    grid, force = Grid(20, 0.5, 20.0), whole.forces[0]
    blocks = [*whole.blocks(force.pair), Block((0, 2), 1, 1)]
    for a, b in zip(ours.blocks(grid, blocks), force.interaction.blocks(grid, blocks), strict=True):
        np.testing.assert_allclose(a, b, atol=1e-9)


def test_functions_of_r_add_up_to_one_local_term():
    parts = [lambda r: 144.86 * np.exp(-((r / 0.82) ** 2)), lambda r: gaussian(-83.34)(r / 1.6)]
    r = np.linspace(0.1, 5, 20)
    np.testing.assert_allclose(interaction(parts, hbar2m=1).local(r), volkov(r), atol=1e-10)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([], "at least one"),
        (["mt-v", SEPARABLE], "list of functions and objects"),
        ([lambda r: 50 * (r**-12.0 - r**-6.0), SEPARABLE], "opaque core"),
        ([lambda r: np.where(r < 1, -4.0, 0), SEPARABLE], "a jump or a kink in r"),
        ([gaussian(-1), tbsolve.SeparablePotential(lambda l, p: 1.0 * (p < 2), -1.0)], "edge in p"),
    ],
)
def test_sums_that_are_refused(parts, message):
    with pytest.raises(InputError, match=message):
        interaction(parts, hbar2m=1)
