"""The two entry points for Python programs."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from tbsolve.inputs import values
from tbsolve.problem.settings import Settings
from tbsolve.results.result import Result
from tbsolve.runtime import stack
from tbsolve.runtime.console import Console
from tbsolve.runtime.parallel import Team
from tbsolve.runtime.turns import turn

if TYPE_CHECKING:
    from tbsolve.run.runner import Runner


class _Default(str):
    """Tells a potential that was left out from the same one given."""


_MT_V = _Default("mt-v")


def solve(potential: Any = _MT_V, *, comm: Any = None, **options: Any) -> Result:
    """Finds one bound state.

    `potential` is a name, a function V(r) or a potential object. The keywords are the -tb_
    options without their prefix (`lambda_` for -tb_lambda), and PETSc's eps_… and snes_….
    Every rank of `comm`, an mpi4py or PETSc communicator, must make the same call; the
    default is the world. Calls from several threads take turns. Raises InputError,
    NoBoundState or NotConverged.
    """
    petsc_options = {k: v for k, v in options.items() if k.startswith(("eps_", "snes_"))}
    own = {k: v for k, v in options.items() if k not in petsc_options}
    with turn():
        settings = Settings.parse(
            {"potential": None if potential is _MT_V else potential, **own}, "solve"
        )
        with _runner(comm, settings, petsc_options) as runner:
            return runner.solve_and_write(settings)


@contextmanager
def _runner(comm: Any, settings: Settings, petsc_options: Mapping[str, Any]) -> Iterator["Runner"]:
    """Sets PETSc and BLAS up for one call, and leaves them as they were."""
    comm = stack.communicator(comm)
    stack.start_petsc(comm=comm)
    from tbsolve.run.runner import Runner
    from tbsolve.solver.petsc import options_set

    with stack.aborting(comm), options_set(petsc_options), threadpool_limits(1, "blas"):
        console = Console(comm.rank)
        yield Runner(Team(comm, settings.threads), console, petsc_options, wants_psi=True)
        for name in petsc_options:
            if not stack.was_used(name):
                console.warn(f"the option {name} was not used")


def load(path: str | os.PathLike[str]) -> Result:
    """Reads a stored result, without starting PETSc or MPI."""
    from tbsolve.results.storage.results import read_result

    summary, solution, curves = read_result(values.path(path))
    return Result(**summary, solution=solution, curves=curves)
