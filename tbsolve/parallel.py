"""Ranks and threads. Without a communicator nothing here touches MPI."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from tbsolve.errors import TbsolveError

T = TypeVar("T")


def usable_cores() -> int:
    """The cores that the affinity mask and the container's quota leave to this process."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return max(1, min(cores or 1, int(quota) // int(period)))
    return cores or 1


def split(count: int, parts: int) -> list[slice]:
    """Consecutive slices of nearly equal length; some are empty if parts > count."""
    return [slice(count * i // parts, count * (i + 1) // parts) for i in range(parts)]


@cache
def _pool(workers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(workers)


class Team:
    """The ranks of an mpi4py communicator, and the threads of this rank."""

    def __init__(self, comm: Any = None, threads: int | None = None) -> None:
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size
        node = os.uname().nodename
        self.ranks_on_node = self.gather(node).count(node)
        self.threads = threads or self._free_threads()

    def _free_threads(self) -> int:
        # Other communicators of the same job need their cores too.
        launched = os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE", os.environ.get("MPI_LOCALNRANKS"))
        threads = max(1, usable_cores() // max(self.ranks_on_node, int(launched or 1)))
        limit = os.environ.get("OMP_NUM_THREADS", "")
        return min(threads, max(1, int(limit))) if limit.isdecimal() else threads

    def gather(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        return [value] if self.size == 1 else self.comm.allgather(value)

    def sum(self, value: Any) -> Any:
        """The sum over ranks, with the same bits on each, so that all take the same branches."""
        return value if self.size == 1 else self.comm.bcast(self.comm.reduce(value))

    def map(self, function: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
        """Runs on this rank's threads; the function must not communicate."""
        items = list(items)
        if self.threads == 1 or len(items) < 2:
            return [function(item) for item in items]
        return list(_pool(self.threads).map(function, items))

    def share(self, function: Callable[[slice], T], count: int, block: int) -> list[T]:
        """Calls the function on blocks of range(count), over all ranks and threads, in order."""
        workers = self.size * self.threads
        parts = [
            p for p in split(count, workers * -(-count // (block * workers))) if p.stop > p.start
        ]
        mine = self.map(function, parts[split(len(parts), self.size)[self.rank]])
        return [value for values in self.gather(mine) for value in values]

    @contextmanager
    def agreeing(self) -> Iterator[None]:
        """An expected error on any rank is raised on all. The block must not communicate."""
        failure = None
        try:
            yield
        except TbsolveError as error:
            failure = error
        for error_of_rank in self.gather(failure):
            if error_of_rank is not None:
                raise failure or error_of_rank

    def on_root(self, function: Callable[[], T]) -> T:
        """Calls the function on rank 0, and shares its value or its expected error."""
        with self.agreeing():
            value: Any = function() if self.rank == 0 else None
        return value if self.size == 1 else self.comm.bcast(value)
