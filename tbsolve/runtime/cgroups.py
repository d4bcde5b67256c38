"""The limits of this process's control groups and their parents, in version 1 or 2."""

from collections.abc import Iterator
from contextlib import suppress
from math import inf
from pathlib import Path

_ROOT = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def memory_limit(root: Path = _ROOT, membership: Path = _MEMBERSHIP) -> float:
    """In bytes."""
    limits = [inf]
    for folder in _folders("memory", root, membership):
        for file in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int((folder / file).read_text()))
        # Version 1 also tells of the parents that a container cannot see.
        with suppress(OSError, ValueError, KeyError):
            facts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
            limits.append(int(facts["hierarchical_memory_limit"]))
    return min(limits)


def cpu_limit(root: Path = _ROOT, membership: Path = _MEMBERSHIP) -> float:
    """In cores."""
    limits = [inf]
    for folder in _folders("cpu", root, membership):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((folder / f).read_text() for f in files).split())
                if quota > 0:
                    limits.append(quota / period)
    return min(limits)


def _folders(controller: str, root: Path, membership: Path) -> Iterator[Path]:
    """Not all of them exist: a container sees its own group in the place of the root."""
    with suppress(OSError):
        for line in membership.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            group = Path(name.lstrip("/"))
            if not controllers:
                mounts = {root}
            elif controller in controllers.split(","):
                mounts = {root / controllers, root / controller}
            else:
                continue
            yield from (mount / folder for mount in mounts for folder in (group, *group.parents))
