"""The first-order term in vector variables, against the solver's partial waves."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.polynomial import legendre
from systems import ABC, gaussian, thorough

from tbsolve.errors import InputError, NotConverged
from tbsolve.inputs.quantum import Symmetry
from tbsolve.problem.settings import Settings
from tbsolve.run.first_order import check_vector, vector_amplitude
from tbsolve.run.runner import Runner
from tbsolve.run.scattering import Collisions, settings_of
from tbsolve.runtime import stack
from tbsolve.runtime.console import Console
from tbsolve.runtime.parallel import Team
from tbsolve.solver.scattering.equation import Equation
from tbsolve.tasks.scatter import job_of_all

YUKAWA = {"potential": "yukawa", "strengths": [1438.7228, -626.8932]}
YUKAWA |= {"inverse_ranges": [3.11, 1.55], "hbar2m": 41.47, "lmax": 2}
VOLKOV = {"potential": "volkov", "lmax": 4}
# It binds two dimers with l = 0, and one with l = 2.
DEEP = {"potential": "gaussian", "strengths": [-500], "ranges": [1.6], "hbar2m": 41.47, "lmax": 2}
AAB = {"particles": "A,A,B", "particle_B_mass": 3, "hbar2m": 41.47, "lmax": 1}
AAB |= gaussian("A_A", (-70, 1.6)) | gaussian("A_B", (-50, 1.8))
THETA = np.linspace(0, np.pi, 181)


def collisions_of(options, threads=1):
    comm = stack.communicator(None)
    stack.start_petsc(comm=comm)
    runner = Runner(Team(comm, threads), Console(comm.rank, quiet=True), {})
    settings = Settings.parse({"lmax_error": "off", **options}, "scatter")
    return Collisions(job_of_all(runner, settings_of(settings)))


def amplitude(options, energy, rtol, threads=1):
    collisions = collisions_of(options, threads)
    return vector_amplitude(collisions, collisions.entrance(energy), THETA, rtol)


def projections(collisions, entrance, Js, rtol):
    """S - 1 of each J"""
    x, weights = legendre.leggauss(100)
    f, _ = vector_amplitude(collisions, entrance, np.arccos(x), rtol)
    k = entrance.momentum(entrance.target.level)
    return 1j * k * (weights * f) @ legendre.legvander(x, max(Js))[:, Js]


@pytest.mark.parametrize(
    ("options", "energy", "Js"),
    [
        (VOLKOV, 5, [1]),
        pytest.param(YUKAWA, 400 / 3, [0, 3, 8], marks=thorough),
        pytest.param(VOLKOV, 30, [0, 2], marks=thorough),
    ],
)
def test_its_projections_are_those_of_the_partial_waves(options, energy, Js):
    collisions = collisions_of(options | {"rtol": 1e-4})
    entrance = collisions.entrance(energy)
    for J, projection in zip(Js, projections(collisions, entrance, Js, 1e-5), strict=True):
        answer = collisions.wave(entrance, Symmetry(J, (-1) ** J)).step.answer
        assert projection == pytest.approx(answer.first_order[0, 0], rel=1e-4)


@thorough
@pytest.mark.parametrize(
    ("options", "energy"),
    [
        (DEEP | {"dimer": "A-A:1"}, 70),
        (ABC | {"lmax": 1}, 15),
        (AAB | {"dimer": "A-A"}, 20),
        (AAB | {"dimer": "A-B"}, 20),
        (AAB | {"particle_A_statistics": "fermion"}, 20),
    ],
)
def test_several_dimers_and_other_particles(options, energy):
    """Their rescattering is costly, so one mesh is solved, and only roughly."""
    collisions = collisions_of(options | {"rtol": 1e-4})
    entrance = collisions.entrance(energy)
    assembler = collisions.assembler(entrance, collisions.problem_for(entrance, Symmetry(1, -1)))
    binding = -entrance.target.levels[-1].energy
    equation = Equation(assembler, assembler.plan.mesh(2, binding), binding, entrance)
    expected = equation.solve(None, tolerance=0.9, gap=1).first_order[0, 0]
    assert projections(collisions, entrance, [1], 1e-4) == pytest.approx([expected], rel=3e-4)


@pytest.mark.parametrize(
    ("options", "energy"),
    [(VOLKOV, 5), (YUKAWA, 400 / 3), pytest.param(YUKAWA, 2000 / 3, marks=thorough)],
)
def test_the_error_covers_the_truth(options, energy):
    f, error = amplitude(options, energy, 1e-3)
    truth, its_error = amplitude(options, energy, 1e-5)
    assert np.all(np.abs(f - truth) + its_error < error)
    assert error.max() <= 1e-3 * np.abs(f).max()


def test_it_ignores_a_pinned_mesh_and_the_threads():
    pinned, _ = amplitude(VOLKOV | {"np": 20, "nq": 12, "qmax": 2}, 5, 1e-3, threads=2)
    assert pinned == pytest.approx(amplitude(VOLKOV, 5, 1e-3)[0], rel=1e-10)


@thorough
def test_ranks_agree(cli):
    code = f"""
import sys
sys.path[:0] = {[str(folder) for folder in Path(__file__).parents[:2]]}
from mpi4py import MPI
from test_first_order import VOLKOV, amplitude
f, _ = amplitude(VOLKOV, 5, 1e-3)
if MPI.COMM_WORLD.rank == 2:
    print(f.view(float).tolist())
"""
    found = np.array(json.loads(cli.python(code, ranks=3).out)).view(complex)
    assert found == pytest.approx(amplitude(VOLKOV, 5, 1e-3)[0], rel=1e-10)


@thorough
def test_an_accuracy_out_of_reach_is_a_failure():
    with pytest.raises(NotConverged, match="first-order term"):
        amplitude(VOLKOV | {"lmax": 0}, 5, 1e-16)


@pytest.mark.parametrize(
    ("options", "energy", "cause"),
    [
        (VOLKOV, 0.3, "above breakup"),
        (VOLKOV, 1e5, "too many angles"),
        ({"potential": "mt-i-iii"}, 10, "without spin"),
        (DEEP | {"dimer": "A-A:2"}, 40, "l = 2"),
        (
            VOLKOV | {"three_body": "gaussian", "three_body_strength": 1, "three_body_range": 3},
            5,
            "three-body force",
        ),
    ],
)
def test_it_names_what_it_cannot_take(options, energy, cause):
    collisions = collisions_of(options)
    with pytest.raises(InputError, match=cause):
        check_vector(collisions, collisions.entrance(energy))
