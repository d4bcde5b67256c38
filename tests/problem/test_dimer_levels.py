import numpy as np
import pytest
from helpers import problem

from tbsolve.problem.dimers import Dimers
from tbsolve.problem.target import Entrance, Target


def test_levels_of_a_poeschl_teller_well():
    """The s waves of -λ(λ + 1)/cosh²r are bound at -(λ - 1)², -(λ - 3)², …"""
    posed = problem(lambda r: -4.5 * 5.5 / np.cosh(r) ** 2, hbar2m=1, lmax=0)
    dimers = Dimers.of(posed)
    levels = dimers.levels(posed)
    assert [level.name for level in levels] == ["A-A:0", "A-A:1"]
    assert [level.energy for level in levels] == pytest.approx([-(3.5**2), -(1.5**2)], rel=1e-7)
    target = Target.of(posed, dimers)
    at_rest = Entrance.above_target(target, 0.0)
    assert (target.level.energy, at_rest.next_threshold) == (dimers.threshold, levels[1].energy)


def test_levels_of_all_pairs_are_in_one_order_and_unit():
    posed = problem("volkov", particles="A,A,B", particle_B_mass=3, lmax=0)
    dimers = Dimers.of(posed)
    levels = dimers.levels(posed)
    assert [level.name for level in levels] == ["A-B:0", "A-A:0"]
    assert levels[0].energy == dimers.threshold
    assert levels[1].energy * posed.system.energy_unit == pytest.approx(-0.54592102, abs=1e-8)
