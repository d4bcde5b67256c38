"""The two entry points for Python programs."""

import os
from typing import Any

from tbsolve import stack, values
from tbsolve.console import Console
from tbsolve.parallel import Team
from tbsolve.result import Result
from tbsolve.settings import Settings


def solve(potential: Any = "mt-v", *, comm: Any = None, **options: Any) -> Result:
    """Finds one bound state.

    `potential` is a name, a function V(r) or a potential object. The keywords are the -tb_
    options without their prefix (`lambda_` for -tb_lambda), and PETSc's eps_… and snes_….
    Every rank of `comm`, an mpi4py or PETSc communicator, must make the same call; the
    default is the world. Raises InputError, NoBoundState or NotConverged.
    """
    from threadpoolctl import threadpool_limits

    petsc_options = {k: v for k, v in options.items() if k.startswith(("eps_", "snes_"))}
    own = {k: v for k, v in options.items() if k not in petsc_options}
    settings = Settings.parse({"potential": potential, **own}, "solve")
    stack.start_petsc()
    from tbsolve.run import Runner
    from tbsolve.solver.petsc import options_set

    comm = stack.world() if comm is None else comm.tompi4py() if hasattr(comm, "tompi4py") else comm
    with stack.aborting(comm), options_set(petsc_options), threadpool_limits(1, "blas"):
        console = Console(comm.rank)
        runner = Runner(Team(comm, settings.threads), console, petsc_options, wants_psi=True)
        result = runner.solve_and_write(settings)
        for name in petsc_options:
            if not stack.was_used(name):
                console.warn(f"the option {name} was not used")
    return result


def load(path: str | os.PathLike[str]) -> Result:
    """Reads a stored result, without starting PETSc or MPI."""
    from tbsolve.storage.results import read_result

    return read_result(values.path(path))
