"""The entry points for Python programs."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from tbsolve.errors import InputError
from tbsolve.inputs import values
from tbsolve.problem.settings import Settings
from tbsolve.results.result import Result
from tbsolve.results.scattering import Scattering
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
    with _call("solve", potential, comm, options) as (runner, settings):
        return runner.solve_and_write(settings)


def spectrum(potential: Any = _MT_V, *, comm: Any = None, **options: Any) -> list[Result]:
    """The lowest `states` bound states of one J, by default all. The rest is as in `solve`."""
    with _call("spectrum", potential, comm, options) as (runner, settings):
        from tbsolve.tasks.spectrum import run

        return run(runner, settings)


def tune(potential: Any = _MT_V, *, comm: Any = None, **options: Any) -> Result:
    """The state at the value of `tune_parameter` that meets `tune_target`, such as "E3=-8.5"."""
    with _call("tune", potential, comm, options) as (runner, settings):
        from tbsolve.tasks.tune import run

        return run(runner, settings)


def scatter(potential: Any = _MT_V, *, comm: Any = None, **options: Any) -> list[Scattering]:
    """A particle on the dimer, at each of `energies`. PETSc's ksp_… are keywords too."""
    with _call("scatter", potential, comm, options) as (runner, settings):
        from tbsolve.tasks.scatter import run

        return run(runner, settings)


@contextmanager
def _call(
    command: str, potential: Any, comm: Any, options: Mapping[str, Any]
) -> Iterator[tuple["Runner", Settings]]:
    """Sets PETSc and BLAS up for one call, and leaves them as they were."""
    petsc_options = {k: v for k, v in options.items() if k.startswith(("eps_", "snes_", "ksp_"))}
    own = {k: v for k, v in options.items() if k not in petsc_options}
    with turn():
        settings = Settings.parse(
            {"potential": None if potential is _MT_V else potential, **own}, command
        )
        comm = stack.communicator(comm)
        stack.start_petsc(comm=comm)
        from tbsolve.numerics.jit import announcing_compilation
        from tbsolve.run.runner import Runner
        from tbsolve.solver.petsc import options_set

        console = Console(comm.rank)
        with (
            stack.aborting(comm),
            options_set(petsc_options),
            threadpool_limits(1, "blas"),
            announcing_compilation(console.note),
        ):
            yield (
                Runner(Team(comm, settings.threads), console, petsc_options, wants_psi=True),
                settings,
            )
            for name in petsc_options:
                if not stack.was_used(name):
                    console.warn(f"the option {name} was not used")


def load(path: str | os.PathLike[str]) -> Result:
    """Reads a stored result, without starting PETSc or MPI."""
    from tbsolve.results.storage.results import read_result

    summary, solution, curves = read_result(values.path(path))
    return Result(**summary, solution=solution, curves=curves)


def figures(results: Result | Scattering | Sequence[Any]) -> dict[str, Any]:
    """The matplotlib figures, by name, of what `solve`, `spectrum` or `scatter` returned."""
    from tbsolve.results.plots import series, state  # loads matplotlib

    if isinstance(results, Result):
        return dict(state.figures(results))
    several: list[Any] = list(results) if isinstance(results, Sequence) else [results]
    kinds = set(map(type, several))
    if kinds not in ({Result}, {Scattering}):
        raise InputError("figures needs a result, or the list from spectrum or scatter")
    return {"spectrum": series.levels(several)} if Result in kinds else series.scattering(several)
