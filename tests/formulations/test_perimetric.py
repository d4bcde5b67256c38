"""The Hamiltonian on a perimetric mesh."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tbsolve.formulations.perimetric.axis import Axis
from tbsolve.formulations.perimetric.hamiltonian import Hamiltonian, Landscape
from tbsolve.formulations.perimetric.state import PerimetricMesh
from tbsolve.runtime.parallel import Team
from tbsolve.system.particles import Particle, System
from tbsolve.system.sectors import Sector, sectors


def levels(system, sector, V, axis):
    landscape = Landscape(V, (0.0,) * 3, None)
    H = Hamiltonian(PerimetricMesh(system, (axis,) * 3), sector, landscape, Team(threads=1))
    matrix = np.empty(H.sizes)
    for unit, row in zip(np.eye(len(matrix)), matrix, strict=True):
        H.apply(unit, row)
    assert np.abs(matrix - matrix.T).max() < 1e-12 * np.abs(matrix).max()
    return np.linalg.eigvalsh(matrix)


@given(st.floats(0.3, 1), st.floats(0.3, 1))
def test_springs_have_their_closed_form_for_any_masses(w1, w2):
    w = np.array([1, w1, w2])
    system = System(tuple(map(Particle, "ABC", w)))
    stiffness = np.sqrt(np.outer(w, w)) * (6 * np.eye(3) - 2)
    exact = 1.5 * np.sqrt(np.linalg.eigvalsh(stiffness)[1:]).sum()
    found = levels(system, Sector(1), (np.square,) * 3, Axis(8, 4, 3, 0, 1, 4))
    assert found[0] == pytest.approx(exact, rel=2e-3)


def test_the_sectors_share_out_the_levels_of_the_whole_mesh():
    def of(sector):
        return levels(System.bosons(1), sector, (np.square,) * 3, Axis(6, 4, 3, 0, 1, 4))

    even, odd = of(Sector(2)), of(Sector(2, -1))
    assert np.sort([*even, *odd]) == pytest.approx(of(Sector(1)))
    for half, sign in ((even, 1), (odd, -1)):
        assert all(np.isclose(half, level).any() for level in of(Sector(3, sign)))


def test_a_dimer_at_the_end_of_a_long_axis_stays_above_the_threshold():
    """The pair binds at -0.20066, and the third particle feels nothing."""
    V = (np.zeros_like, np.zeros_like, lambda r: -4.31 * np.exp(-(r**2)))
    system = System(tuple(Particle(name, 1) for name in "AAB"))
    short, long = (levels(system, Sector(2), V, Axis(14, 1, top, 0, 1, 2))[0] for top in (60, 300))
    assert long == pytest.approx(short, abs=5e-3)
    assert long < short


@pytest.mark.parametrize(
    ("names", "spin", "J", "expected"),
    [
        ("AAA", 0, 0, [Sector(3)]),
        ("AAA", 0.5, 1.5, [Sector(3, -1)]),
        ("AAA", 0.5, 0.5, [Sector(2, -1, True, True)]),
        ("AAB", 0.5, 0.5, [Sector(2, 1), Sector(2, -1)]),
        ("AAB", 0.5, 1.5, [Sector(2, -1)]),
        ("ABC", 0, 1, []),
    ],
)
def test_spins_choose_the_spatial_symmetries(names, spin, J, expected):
    statistics = "fermion" if spin else "boson"
    assert sectors(System(tuple(Particle(n, 1, spin, 0, statistics) for n in names), J)) == expected
