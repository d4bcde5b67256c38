"""Starting MPI and PETSc, with a useful message where they are unusable."""

import atexit
import ctypes
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from importlib import import_module
from pathlib import Path
from typing import Any

from tbsolve.errors import InputError, TbsolveError
from tbsolve.runtime import launcher
from tbsolve.runtime.bindings import CONDA_INSTALL, importing, in_conda
from tbsolve.runtime.launcher import launch
from tbsolve.runtime.version import __version__

_OLDEST_SLEPC = (3, 16)
_PETSC_ERR_MEM = 55


def mpi_library() -> str:
    from mpi4py import MPI

    return " ".join(MPI.Get_library_version().split(",")[0].splitlines()[0].split())


def _start_mpi() -> Any:
    with importing("mpi4py"):
        if "mpi4py.MPI" not in sys.modules:
            _import_mpi()
        from mpi4py import MPI
    if MPI.COMM_WORLD.size == 1:
        launcher.forget_own_job()
    return MPI


def _import_mpi() -> None:
    if launcher.is_independent():
        with launcher.job_hidden():
            import_module("mpi4py.MPI")
    elif launcher.offers_only_pmix():
        _start_under_pmix()


def _start_under_pmix() -> None:
    """An MPICH without PMIx would abort as it starts. Alone, it can say what is wrong."""
    import mpi4py

    if not mpi4py.rc.initialize:  # the host program starts MPI
        return
    mpi4py.rc.initialize, mpi4py.rc.finalize = False, mpi4py.rc.finalize is not False
    from mpi4py import MPI

    build = MPI.Get_library_version().lower()
    lacks_pmix = "mpich configure" in build and "pmix" not in build
    if not MPI.Is_initialized():
        with launcher.job_hidden() if lacks_pmix else nullcontext():
            MPI.Init_thread(getattr(MPI, f"THREAD_{mpi4py.rc.thread_level.upper()}"))


def world() -> Any:
    """Starts MPI if need be, and returns the communicator of all who solve together."""
    MPI = _start_mpi()
    if launcher.is_independent():
        return MPI.COMM_SELF
    if launch()[0] > 1 and MPI.COMM_WORLD.size == 1 and not launcher.is_first_task_of_slurm():
        own = Path(sys.prefix, "bin", "mpiexec")
        mpiexec = own if own.exists() else f"the mpiexec of {mpi_library()}"
        interface = "pmix" if "Open MPI" in mpi_library() else "pmi2"
        raise InputError(
            f"{launch()[0]} processes were launched, but MPI sees each alone: the launcher belongs "
            f"to another MPI, or to none. For one shared run, use {mpiexec}, or srun "
            f"--mpi={interface}. For separate runs, each with its own output files, set "
            f"{launcher.INDEPENDENT}=1"
        )
    return MPI.COMM_WORLD


def communicator(comm: Any) -> Any:
    """The mpi4py communicator for what a caller gave: one of mpi4py or PETSc, or None."""
    if comm is None:
        return world()
    MPI = _start_mpi()
    if comm and hasattr(comm, "tompi4py"):
        comm = comm.tompi4py()
    if not (isinstance(comm, MPI.Intracomm) and comm):
        raise InputError("comm must be an mpi4py or PETSc communicator that holds this rank")
    return world() if comm == MPI.COMM_WORLD else comm


def start_petsc(arguments: Sequence[str] = (), comm: Any = None) -> None:
    """Waits only for the ranks of `comm`. If PETSc runs already, this just checks the build."""
    comm, MPI = communicator(comm), _start_mpi()
    running = _petsc_runs()
    together = comm.size == MPI.COMM_WORLD.size and not any(comm.allgather(running))
    with importing("petsc4py"):
        import petsc4py

        # Each call adds a collective clean-up at exit, so ranks must not differ in their number.
        if not running:
            # PETSc's signal handler would answer a closed pipe or SIGTERM with a crash report.
            words = ["tbsolve", "-no_signal_handler", *arguments]
            petsc4py.init(words, comm=None if together else MPI.COMM_SELF)
        from petsc4py import PETSc
    with importing("slepc4py"):
        import slepc4py

        check_slepc(slepc4py.__version__)
        from slepc4py.lib import ImportSLEPc

        # Importing slepc4py.SLEPc would initialise petsc4py once more, on these ranks only.
        if "slepc4py.SLEPc" not in sys.modules:
            ImportSLEPc()._initialize()
    import numpy as np

    same_world = not together or PETSc.COMM_WORLD.size == comm.size
    check_build(np.dtype(PETSc.ScalarType).name, _has_mpi(PETSc) and same_world)
    if not together and not running:
        # The program's own PETSc.COMM_WORLD must hold all ranks, but PETSc has to end as it
        # began, alone: other ranks may never start it.
        _set_petsc_world(MPI.COMM_WORLD)
        atexit.register(_set_petsc_world, MPI.COMM_SELF)


def _petsc_runs() -> bool:
    PETSc = sys.modules.get("petsc4py.PETSc")
    return PETSc is not None and bool(PETSc.Sys.isInitialized())


def _set_petsc_world(comm: Any) -> None:
    import petsc4py
    from mpi4py import MPI
    from petsc4py import PETSc

    variable = ctypes.c_char.in_dll(ctypes.CDLL(PETSc.__file__), "PETSC_COMM_WORLD")
    ctypes.memmove(ctypes.addressof(variable), MPI._addressof(comm), MPI._sizeof(comm))
    if _petsc_runs():
        petsc4py.init()  # only renews petsc4py's copy of the variable


def _has_mpi(PETSc: Any) -> bool:
    # Without MPI, PETSc brings a stand-in of its own.
    return not hasattr(ctypes.CDLL(PETSc.__file__), "MPIUNI_Abort")


def check_slepc(version: str) -> None:
    if tuple(map(int, version.split(".")[:2])) < _OLDEST_SLEPC:
        raise TbsolveError(
            "this is slepc4py {}, and tbsolve needs {}.{} or later; its environment.yml installs "
            "one from conda-forge, without root".format(version, *_OLDEST_SLEPC)
        )


def check_build(scalar: str, has_mpi: bool) -> None:
    if scalar != "float64":
        advice = (
            f"run {CONDA_INSTALL}"
            if in_conda()
            else "point PETSC_DIR and SLEPC_DIR to such a build"
        )
        raise TbsolveError(
            f"this PETSc has {scalar} scalars, and tbsolve needs real double precision; {advice}"
        )
    if not has_mpi:
        raise TbsolveError(
            "this PETSc was built without MPI, or with another one than mpi4py; "
            "put the mpicc of mpi4py's MPI on PATH, and build PETSc and petsc4py again"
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


def petsc_error_in(error: BaseException | None) -> Any:
    """The first PETSc.Error, which some versions wrap in a SystemError or in a second one."""
    PETSc, first = sys.modules.get("petsc4py.PETSc"), None
    while PETSc is not None and isinstance(error, PETSc.Error | SystemError):
        first = error if isinstance(error, PETSc.Error) else first
        error = error.__cause__
    return first


def is_out_of_memory(error: BaseException) -> bool:
    """PETSc 3.18 gives a failed allocation the number of a source line for its code."""
    if (cause := petsc_error_in(error)) is None:
        return isinstance(error, MemoryError)
    return cause.ierr == _PETSC_ERR_MEM or "PetscMallocAlign()" in str(cause)


@contextmanager
def aborting(comm: Any) -> Iterator[None]:
    """Ends the whole job on an error that only this rank knows of, or the others would wait."""
    try:
        yield
    except TbsolveError:
        raise
    except BaseException as error:
        memory = is_out_of_memory(error)
        if comm.size == 1:
            if memory:
                raise TbsolveError("out of memory; set -tb_memory to what a rank may use") from None
            raise
        report = "tbsolve: out of memory\n" if memory else traceback.format_exc()
        print(report, end="", file=sys.stderr, flush=True)
        comm.Abort(1)
