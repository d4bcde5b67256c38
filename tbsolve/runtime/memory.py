"""How much memory this process may still take."""

import os
import resource
from contextlib import suppress
from pathlib import Path

from tbsolve.errors import OutOfMemory
from tbsolve.runtime import cgroups
from tbsolve.runtime.parallel import Team


def _kibibytes(file: str, key: str) -> float:
    lines = Path(file).read_text().splitlines()
    return 1024.0 * next(int(line.split()[1]) for line in lines if line.startswith(key))


def available_bytes(ranks_on_node: int) -> float:
    """One rank's share of the node and of the control group, within its own ulimit."""
    free = float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    resident = mapped = data = 0.0
    with suppress(OSError, StopIteration):
        free = _kibibytes("/proc/meminfo", "MemAvailable")
        resident, mapped, data = (
            _kibibytes("/proc/self/status", key) for key in ("VmRSS", "VmSize", "VmData")
        )
    shares = [free / ranks_on_node, cgroups.memory_limit() / ranks_on_node - resident]
    for kind, used in ((resource.RLIMIT_AS, mapped), (resource.RLIMIT_DATA, data)):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            shares.append(limit - used)
    return max(min(shares), 0.0)


def bytes_allowed(gigabytes: float | None, team: Team) -> float:
    """Per rank, and the same on all: what the user grants, or else what is free."""
    return 1e9 * (gigabytes or 0) or min(team.gather(available_bytes(team.ranks_on_node)))


def require_memory(needed: float, allowed: float, mesh: str) -> None:
    if needed > allowed:
        raise OutOfMemory(
            f"the mesh {mesh} needs {needed / 1e9:.3g} GB of memory per rank, but "
            f"{allowed / 1e9:.3g} GB are free; use fewer points or waves, or more nodes"
        )
