"""Which channels and components a system has."""

from itertools import product

import numpy as np
import pytest

from tbsolve.system.channels import Basis, Cut
from tbsolve.system.particles import Particle, System

A, B = Particle("A", 1), Particle("B", 0.5)
F = Particle("F", 1, statistics="fermion")
N, P = (Particle(name, 1, 0.5, statistics="fermion") for name in "np")


def bases(system, cut):
    return {pair.name: Basis.of(system, pair, cut) for pair in system.pairs}


def test_triton_has_its_known_number_of_channels():
    found = bases(System((N, P, N), 0.5), Cut(None, 6))
    assert {name: len(basis) for name, basis in found.items()} == {"n-p": 50, "n-n": 26}


@pytest.mark.parametrize(
    ("system", "expected"),
    [
        (System((A, A, A)), {"A-A": [(0, 0), (2, 2)]}),
        (System((A, A, A), 1, -1), {"A-A": [(0, 1), (2, 1), (2, 3)]}),
        (System((F, F, F), 1, 1), {"F-F": [(1, 1)]}),
        (System((A, B, A)), {"A-B": [(0, 0), (1, 1), (2, 2)], "A-A": [(0, 0), (2, 2)]}),
        (System((F, F, B), 0, -1), {"B-F": [], "F-F": []}),
    ],
)
def test_waves_without_spin(system, expected):
    found = bases(system, Cut(2))
    assert {n: [(c.l, c.lambda_) for c in b.channels] for n, b in found.items()} == expected


@pytest.mark.parametrize("system", [System((N, N, P), 1.5, -1), System((N, A, N), 2, 1)])
def test_basis_holds_all_that_the_system_allows(system):
    halves = np.arange(0, 6, 0.5).tolist()
    for pair in system.pairs:
        candidates = product(range(3), halves[:3], halves, range(7), halves)
        allowed = [channel for channel in candidates if system.allows(pair, channel)]
        assert sorted(Basis.of(system, pair, Cut(2)).channels) == allowed != []
