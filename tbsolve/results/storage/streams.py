"""Places that are written into and never replaced: pipes, devices and open descriptors."""

import errno
import fcntl
import os
import re
import select
import stat
import sys
from contextlib import suppress
from pathlib import Path

_MOST_LINKS = 40  # as many as Linux follows
_DESCRIPTOR = re.compile(r"(?:/dev|/proc/(\d+)(?:/task/\d+)?)/fd/(\d+)")


def status(path: str | Path) -> os.stat_result | None:
    """None if nothing is there. Other faults, such as a loop of links, raise OSError."""
    try:
        return os.stat(path)
    except FileNotFoundError:
        return None


def _descriptor(path: str | Path) -> tuple[int, int] | None:
    """The process and the descriptor that a path stands for, as /dev/stdout does."""
    link = os.fspath(path)
    # One link at a time: the last would lead on to the file behind a redirection.
    for _ in range(_MOST_LINKS):
        folder = os.path.realpath(os.path.dirname(link))
        if match := _DESCRIPTOR.fullmatch(os.path.join(folder, os.path.basename(link))):
            return int(match[1] or os.getpid()), int(match[2])
        if not os.path.islink(link):
            break
        link = os.path.join(folder, os.readlink(link))
    for number in (1, 2):  # a job's log, given by its own name
        with suppress(OSError):
            if os.path.samestat(os.stat(path), os.fstat(number)):
                return os.getpid(), number
    return None


def _own_descriptor(path: str | Path) -> int | None:
    found = _descriptor(path)
    return found[1] if found and found[0] == os.getpid() else None


def is_stream(path: str | Path) -> bool:
    try:
        mode = os.stat(path).st_mode
    except OSError:
        mode = stat.S_IFREG
    return not stat.S_ISDIR(mode) and (not stat.S_ISREG(mode) or _descriptor(path) is not None)


def check_stream(path: str | Path) -> None:
    """Without opening it, which would end the input of a pipe's reader."""
    number = _own_descriptor(path)
    if number is None:
        os.stat(path)
        if not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    elif fcntl.fcntl(number, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
        raise OSError(errno.EBADF, "it is open only for reading")


def write_into(path: str | Path, data: bytes) -> None:
    for printed in filter(None, (sys.stdout, sys.stderr)):
        printed.flush()
    own = _own_descriptor(path)
    # A copy shares the descriptor's position, so that later output follows this.
    number = os.open(path, os.O_WRONLY | os.O_APPEND) if own is None else os.dup(own)
    try:
        rest = memoryview(data)
        while rest:
            try:
                rest = rest[os.write(number, rest) :]
            except BlockingIOError:
                select.select([], [number], [])
    finally:
        os.close(number)
