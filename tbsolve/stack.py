"""Starting MPI and PETSc, with a useful message where they are unusable."""

import ctypes
import os
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from tbsolve import __version__
from tbsolve.errors import InputError, TbsolveError

_ADVICE = "run `make setup` in the checkout, or see docs/install.md"
# Each launcher's name for the number of processes and for this one's rank.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)


def launch() -> tuple[int, int]:
    """The size and the rank that a launcher announces, before MPI has started."""
    for size, rank in _LAUNCHERS:
        if os.environ.get(size, "").isdecimal() and os.environ.get(rank, "").isdecimal():
            return int(os.environ[size]), int(os.environ[rank])
    return 1, 0


@contextmanager
def _importing(package: str) -> Iterator[None]:
    try:
        yield
    except (ImportError, ValueError, RuntimeError, OSError) as error:
        cause = (str(error).strip().splitlines() or [type(error).__name__])[0]
        if any(word in str(error) for word in ("numpy", "NumPy", "_ARRAY_API")):
            raise TbsolveError(
                f"{package} was built for another major version of NumPy ({cause}); install "
                f"the one that it needs, such as 'numpy<2', or {_ADVICE}"
            ) from None
        raise TbsolveError(f"{package} cannot be imported ({cause}); {_ADVICE}") from None


def mpi_library() -> str:
    from mpi4py import MPI

    return str(MPI.Get_library_version().split(",")[0].splitlines()[0])


def world() -> Any:
    """Starts MPI if need be, and returns its world communicator."""
    with _importing("mpi4py"):
        from mpi4py import MPI
    if launch()[0] > 1 and MPI.COMM_WORLD.size == 1:
        raise InputError(
            f"{launch()[0]} processes were launched, but MPI sees each alone: the launcher belongs "
            f"to another MPI. Use the mpiexec of {mpi_library()}, or srun --mpi=pmix"
        )
    return MPI.COMM_WORLD


def start_petsc(arguments: Sequence[str] = ()) -> None:
    """Does nothing but check the build if PETSc runs already."""
    size = world().size
    with _importing("petsc4py"):
        import petsc4py

        # PETSc's signal handler would answer a closed pipe or SIGTERM with a crash report.
        petsc4py.init(["tbsolve", "-no_signal_handler", *arguments])
        from petsc4py import PETSc
    with _importing("slepc4py"):
        from slepc4py import SLEPc  # noqa: F401 (importing initialises it)
    import numpy as np

    check_build(np.dtype(PETSc.ScalarType).name, _has_mpi(PETSc) and PETSc.COMM_WORLD.size == size)


def _has_mpi(PETSc: Any) -> bool:
    # Without MPI, PETSc brings a stand-in of its own.
    return not hasattr(ctypes.CDLL(PETSc.__file__), "MPIUNI_Abort")


def check_build(scalar: str, has_mpi: bool) -> None:
    if scalar != "float64":
        raise TbsolveError(
            f"this PETSc has {scalar} scalars, and tbsolve needs real double precision; "
            "point PETSC_DIR and SLEPC_DIR to such a build"
        )
    if not has_mpi:
        raise TbsolveError(
            "this PETSc was built without MPI, or with another one than mpi4py; "
            f"put mpicc on PATH and build it again: {_ADVICE}"
        )


def was_used(option: str) -> bool:
    """Whether PETSc has read the option. petsc4py offers this only from version 3.23."""
    from petsc4py import PETSc

    used = ctypes.c_int(0)
    ctypes.CDLL(PETSc.__file__).PetscOptionsUsed(None, option.encode(), ctypes.byref(used))
    return bool(used.value)


def versions() -> dict[str, str]:
    import numba
    import numpy
    from petsc4py import PETSc
    from slepc4py import SLEPc

    return {
        "tbsolve": __version__,
        "python": sys.version.split()[0],
        "numpy": numpy.__version__,
        "numba": numba.__version__,
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "slepc": ".".join(map(str, SLEPc.Sys.getVersion())),
    }


@contextmanager
def aborting(comm: Any) -> Iterator[None]:
    """Ends the whole job on an error that only this rank knows of, or the others would wait."""
    try:
        yield
    except TbsolveError:
        raise
    except BaseException as error:
        memory = isinstance(error, MemoryError)
        if comm.size == 1:
            if memory:
                raise TbsolveError("out of memory; set -tb_memory to what a rank may use") from None
            raise
        report = "tbsolve: out of memory\n" if memory else traceback.format_exc()
        print(report, end="", file=sys.stderr, flush=True)
        comm.Abort(1)
