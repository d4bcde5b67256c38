"""One bound state from the Faddeev equations."""

from dataclasses import replace

from tbsolve.formulations.solution import Solution
from tbsolve.observables.potential_error import matrix_error, potential_error
from tbsolve.results import facts
from tbsolve.results.result import Result
from tbsolve.run.job import Attempt, Job
from tbsolve.solver.assembly import Assembler
from tbsolve.solver.cost import warn_if_rigid
from tbsolve.solver.eigen import slepc_type
from tbsolve.solver.ladder import Ladder
from tbsolve.solver.petsc import logged
from tbsolve.solver.plan import Plan
from tbsolve.solver.search import Search
from tbsolve.solver.snes import check_snes_type
from tbsolve.solver.truncation import lmax_error


def solve(job: Job, number: int, wants_psi: bool, neighbour: Result | None) -> Attempt:
    """A neighbour is the same state of a similar problem, or the state below."""
    problem = replace(job.problem, settings=replace(job.problem.settings, state=number))
    with job.team.agreeing():
        stadler = problem.settings.eigensolver == "stadler"
        job.eps_type = "stadler" if stadler else slepc_type(number)
        check_snes_type()
    warn_if_rigid(problem, job.console)
    search = Search(Assembler(Plan(problem, job.dimers), job.team, job.console, job.tally))
    ladder = _ladder(job, search, neighbour)
    with job.explaining():
        outcome = ladder.solve(wants_psi or any(f.table or f.matrix for f in problem.forces))
    state, beyond = outcome.state, None
    if not outcome.failure:
        with logged("HigherWaves"):
            beyond = lmax_error(ladder.assembler, state, ladder.progress.distance)
    forces = [problem.force(basis.pair) for basis in state.mesh.bases]
    interactions = tuple(force.interaction for force in forces)
    result = job.result(
        state.energy,
        outcome.error,
        outcome.failure,
        state=number,
        lmax_error=None if beyond is None else float(problem.system.energy_unit * beyond),
        eta=float(outcome.eta),
        solution=Solution(
            state, interactions, problem.three_body.profile if problem.three_body else None
        ),
        **facts.of_mesh(problem, state.mesh),
    )
    for force, component in zip(forces, state.components, strict=True):
        if force.matrix:
            error = matrix_error(state, component, force.matrix, job.team)
            job.add_potential_error(result, force.pair, error, None)
        if force.table:
            error = potential_error(state, component, force.table, force.coupling, job.team)
            job.add_potential_error(result, force.pair, error, force.table)
    return result, outcome.failure


def _ladder(job: Job, search: Search, neighbour: Result | None) -> Ladder:
    progress = search.start()
    if neighbour and isinstance(neighbour.solution, Solution):
        distance = ((neighbour.E2 or 0) - neighbour.E3) / job.problem.system.energy_unit
        progress = search.start(neighbour.solution.state, distance)
        if neighbour.state != search.problem.settings.state:
            progress = search.start_above(neighbour.solution.state)
    ladder = Ladder(search, progress, job.forecast)
    job.resume(ladder)
    return ladder
