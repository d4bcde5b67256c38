"""What mpiexec or srun has told this process through its environment."""

import ctypes
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count, takewhile

INDEPENDENT = "TBSOLVE_INDEPENDENT"
# Each launcher's name for the number of processes and for this one's rank.
_SIZE_AND_RANK = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
# Open MPI's and MPICH's names for the number of processes on this node.
_LOCAL_SIZES = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS")
# Variables that begin like this tell a starting MPI which job to join.
_JOB_PREFIXES = (
    "SLURM_", "PMI_", "PMIX_", "OMPI_COMM_", "OMPI_APP_", "OMPI_MCA_orte_", "OMPI_MCA_ess_base_",
)  # fmt: skip
_JOB_NAMES = ("OMPI_MCA_ess", "OMPI_MCA_pmix")


def is_independent() -> bool:
    """Whether this process is no rank of a job, whatever its environment announces."""
    multiprocessing = sys.modules.get("multiprocessing")
    is_worker = multiprocessing is not None and multiprocessing.parent_process() is not None
    is_told = os.environ.get(INDEPENDENT, "").lower() not in ("", "0", "false", "no")
    return is_worker or is_told or _typed_in_slurm_shell()


def _typed_in_slurm_shell() -> bool:
    """The shell of `srun --pty bash` hands the variables of its task on to every command."""
    if os.environ.get("SLURM_PROCID") != "0" or any(name in os.environ for name in _LOCAL_SIZES):
        return False
    with suppress(OSError):
        os.close(os.open(os.ctermid(), os.O_RDONLY))
        # Only an interactive shell gives its commands process groups of their own.
        return os.getpgrp() != os.getsid(0)
    return False


def is_first_task_of_slurm() -> bool:
    """It may run even if MPI sees it alone: any other tasks are refused, and write nothing."""
    by_mpi_launcher = any(size in os.environ for size, _ in _SIZE_AND_RANK[:2])
    return os.environ.get("SLURM_PROCID") == "0" and not by_mpi_launcher


def offers_only_pmix() -> bool:
    """As Open MPI's mpiexec and `srun --mpi=pmix` do."""
    return "PMIX_RANK" in os.environ and "PMI_RANK" not in os.environ


def is_lone() -> bool:
    """Whether no launcher can have other ranks in store. Slurm's PMI-1 sets no PMI_ variable."""
    has_job = any(name.startswith(("OMPI_COMM_", "PMI_", "PMIX_")) for name in os.environ)
    return not has_job and launch()[0] == 1


def _is_only_task_at_work() -> bool:
    MPI = sys.modules.get("mpi4py.MPI")
    unconnected = MPI is not None and MPI.Is_initialized() and MPI.COMM_WORLD.size == 1
    others_refused = unconnected and is_first_task_of_slurm() and not is_independent()
    return others_refused or _typed_in_slurm_shell()


def launch() -> tuple[int, int]:
    """The size and the rank that a launcher announces, before MPI has started."""
    if not is_independent():
        for size, rank in _SIZE_AND_RANK:
            if os.environ.get(size, "").isdecimal() and os.environ.get(rank, "").isdecimal():
                return int(os.environ[size]), int(os.environ[rank])
    return 1, 0


def launched_on_node() -> int:
    """How many processes the launcher has started on this node, ranks of one job or not."""
    for name in _LOCAL_SIZES:
        if os.environ.get(name, "").isdecimal():
            return int(os.environ[name])
    if _is_only_task_at_work():
        return 1
    # Slurm writes 4(x2),3 for four tasks on each of two nodes and three on the third.
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    tasks = [int(number) for number, nodes in runs for _ in range(int(nodes or 1))]
    node = os.environ.get("SLURM_NODEID", "")
    return tasks[int(node)] if node.isdecimal() and int(node) < len(tasks) else 1


def _names_a_job(variable: str) -> bool:
    return variable in _JOB_NAMES or variable.startswith(_JOB_PREFIXES)


@contextmanager
def job_hidden() -> Iterator[None]:
    """An MPI that starts in this block finds no job to join."""
    hidden = {name: os.environ.pop(name) for name in list(os.environ) if _names_a_job(name)}
    try:
        yield
    finally:
        os.environ.update(hidden)


def forget_own_job() -> None:
    """Unsets what a lone MPI has set behind Python's back as it started.

    Child processes would inherit it: mpiexec then refuses to run, and MPI joins the wrong job.
    """
    environ = ctypes.POINTER(ctypes.c_char_p).in_dll(ctypes.CDLL(None), "environ")
    entries = list(takewhile(bool, (environ[n] for n in count())))
    for name in (os.fsdecode(entry).partition("=")[0] for entry in entries):
        if _names_a_job(name) and name not in os.environ:
            os.unsetenv(name)
