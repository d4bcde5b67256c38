"""The first-order term of elastic scattering, for all J at once."""

from dataclasses import replace

import numpy as np

from tbsolve.errors import InputError, NotConverged
from tbsolve.inputs.quantum import Symmetry
from tbsolve.numerics.arrays import Array
from tbsolve.problem.target import Entrance
from tbsolve.run.scattering import Collisions
from tbsolve.solver.refinement import refine, total
from tbsolve.solver.scattering.collision import Collision
from tbsolve.solver.scattering.first_order import MOST_COSINES, FirstOrder, cosine_count

# The points in x must suffice up to this stage; arbitrary, but an estimate needs stage 2.
_USUAL_LAST_STAGE = 4


def _collision(collisions: Collisions, entrance: Entrance, rtol: float) -> Collision:
    """At 0⁺, which has each wave of the pair once, and with automatic meshes."""
    problem = collisions.problem_for(entrance, Symmetry(0.0, 1))
    settings = replace(problem.settings, rtol=rtol, np=None, nq=None, nx=None, pmax=None, qmax=None)
    assembler = collisions.assembler(entrance, replace(problem, settings=settings))
    return Collision(assembler, entrance, collisions.job.forecast)


def _objection(collisions: Collisions, entrance: Entrance) -> str | None:
    problem, target = collisions.problem, entrance.target.level
    if any(particle.spin for particle in problem.system.particles):
        return "needs particles without spin"
    if problem.three_body:
        return "cannot take a three-body force"
    if target.block.ls != (0,):
        return f"needs a target with l = 0, and {target.name} has l = {target.block.ls[0]}"
    if entrance.total <= 0:
        return f"needs an energy above breakup, at {problem.with_unit(-target.energy, '.6g')}"
    plan = collisions.assembler(entrance, problem).plan
    if cosine_count(plan, entrance, _USUAL_LAST_STAGE) > MOST_COSINES:
        return "would need too many angles: the energy is too high for this target and force"
    return None


def check_vector(collisions: Collisions, entrance: Entrance) -> None:
    """Raises InputError where `vector_amplitude` does not apply."""
    if objection := _objection(collisions, entrance):
        raise InputError(f"the first-order term in vector variables {objection}")


def vector_amplitude(
    collisions: Collisions, entrance: Entrance, theta: Array, rtol: float
) -> tuple[Array, Array]:
    """f = Σ (2J + 1) `Answer.first_order` P_J(cos θ)/2ik and its error, at these c.m. angles.

    The angles are in radians. The error is the same at each, and at most rtol times the largest
    |f| between 0 and π; otherwise NotConverged is raised.
    """
    check_vector(collisions, entrance)
    step = FirstOrder(_collision(collisions, entrance, rtol), np.ravel(theta))
    [error], failure = refine(step)
    if failure:
        raise NotConverged(f"the first-order term in vector variables: {failure}")
    return step.amplitude.reshape(np.shape(theta)), np.full(np.shape(theta), total(error))
