"""How many threads this process may run without taking cores from its neighbours."""

import os
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

from tbsolve.runtime import cgroups


def affinity(process: int = 0) -> set[int]:
    """The cores on which a process may run, by default this one."""
    with suppress(AttributeError, OSError):
        return os.sched_getaffinity(process)
    return set(range(os.cpu_count() or 1))


def free_threads(masks: Sequence[set[int]], ranks_on_node: int) -> int:
    """`masks` has the affinities of the node's ranks that can be asked, this one's among them."""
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
