"""Ranks and threads. Without a communicator nothing here touches MPI."""

import os
import pickle
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from fractions import Fraction
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from tbsolve.errors import TbsolveError
from tbsolve.runtime import cgroups, launcher

T = TypeVar("T")
Array = NDArray[Any]

# MPI counts the bytes of a message in 31 bits; this leaves room for pickle's wrapping.
_MESSAGE_BYTES = 1 << 30
_THREAD_NAME = "tbsolve-team"


def split(count: int, parts: int) -> list[slice]:
    """Consecutive slices of nearly equal length; some are empty if parts > count."""
    return [slice(count * i // parts, count * (i + 1) // parts) for i in range(parts)]


@cache
def _pool(workers: int) -> ThreadPoolExecutor:
    # An OpenMP build of BLAS keeps its limit for each thread apart.
    return ThreadPoolExecutor(workers, _THREAD_NAME, threadpool_limits, (1, "openmp"))


# A forked child has none of the threads, and would wait for them for ever.
os.register_at_fork(after_in_child=_pool.cache_clear)


def in_team_thread() -> bool:
    return threading.current_thread().name.startswith(_THREAD_NAME)


_lender: ContextVar["Team | None"] = ContextVar("lender", default=None)


def on_lent_threads(function: Callable[[int, int], T]) -> list[T]:
    """function(n, count) on each thread that a team lends, for code that knows of no team."""
    team = _lender.get()
    if team is None or in_team_thread():
        return [function(0, 1)]
    return team.map(lambda n: function(n, team.threads), range(team.threads))


def affinity(process: int = 0) -> set[int]:
    """The cores on which a process may run, by default this one."""
    with suppress(AttributeError, OSError):
        return os.sched_getaffinity(process)
    return set(range(os.cpu_count() or 1))


def free_threads(masks: Sequence[set[int]], ranks_on_node: int) -> int:
    """How many this process may run without taking cores from its neighbours.

    `masks` has the affinities of the node's ranks that can be asked, this one's among them.
    """
    own = affinity()
    shares = [
        float(sum(Fraction(1, max(1, sum(core in mask for mask in masks))) for core in own)),
        cgroups.cpu_limit() / ranks_on_node,
    ]
    if len(masks) < ranks_on_node:
        # The other ranks cannot be asked, but a launcher spreads them over its own cores.
        shares.append(len(own.union(affinity(os.getppid()), *masks)) / ranks_on_node)
    # OpenMP takes a list, of which the first entry counts for threads that are not nested.
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0]
    if limit.isdecimal():
        shares.append(int(limit))
    return max(1, int(min(shares)))


class Team:
    """The ranks of an mpi4py communicator, and the threads of this rank."""

    def __init__(self, comm: Any = None, threads: int | None = None) -> None:
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size
        node = os.uname().nodename
        masks = [mask for name, mask in self.gather((node, affinity())) if name == node]
        # The job's ranks outside this communicator need their cores and memory too.
        self.ranks_on_node = max(len(masks), launcher.launched_on_node())
        self.threads = threads or free_threads(masks, self.ranks_on_node)

    def gather(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        if self.size == 1:
            return [value]
        own = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        pickles = self.comm.allgather(own if len(own) <= _MESSAGE_BYTES // self.size else None)
        return [
            pickle.loads(pickled) if pickled else self._broadcast(value, rank)
            for rank, pickled in enumerate(pickles)
        ]

    def stack(self, rows: Array) -> Array:
        """Every rank's rows one after another, on every rank, with no copy on the way."""
        if self.size == 1:
            return rows
        ends = np.cumsum(self.gather(len(rows)))
        whole = np.empty((ends[-1], *rows.shape[1:]), rows.dtype)
        whole[ends[self.rank] - len(rows) : ends[self.rank]] = rows
        for rank, part in enumerate(np.split(whole, ends[:-1])):
            self.fill(part, rank)
        return whole

    def fill(self, array: Array, root: int) -> None:
        """Makes a contiguous array that of the rank `root`."""
        if self.size > 1:
            for part in np.array_split(array.reshape(-1), 1 + array.nbytes // _MESSAGE_BYTES):
                self.comm.Bcast(part, root)

    def _broadcast(self, value: T, root: int) -> T:
        """Unlike the communicator's own, for a value of any size."""
        from mpi4py.util import pkl5

        return pkl5.Intracomm(self.comm).bcast(value, root)

    def sum(self, value: Any) -> Any:
        """The sum over ranks, with the same bits on each, so that all take the same branches."""
        if self.size == 1:
            return value
        if isinstance(value, np.ndarray) and value.nbytes > _MESSAGE_BYTES:
            halves = np.array_split(value.ravel(), 2)
            return np.concatenate([self.sum(half) for half in halves]).reshape(value.shape)
        return self.comm.bcast(self.comm.reduce(value))

    def map(self, function: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
        """Runs on this rank's threads; the function must not communicate."""
        items = list(items)
        if self.threads == 1 or len(items) < 2 or in_team_thread():
            return [function(item) for item in items]
        return list(_pool(self.threads).map(function, items))

    @contextmanager
    def lending_threads(self) -> Iterator[None]:
        token = _lender.set(self)
        try:
            yield
        finally:
            _lender.reset(token)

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
        return value if self.size == 1 else self._broadcast(value, 0)
