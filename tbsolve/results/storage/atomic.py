"""Writing a file whole or not at all."""

import errno
import os
import signal
import stat
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import perf_counter

from tbsolve.errors import InputError, TbsolveError
from tbsolve.results.storage.streams import check_stream, is_stream, status, write_into

_ACCESS_LIST = "system.posix_acl_access"

# A file that takes longer than this to write is rewritten in at most this share of the time.
_QUICK_SECONDS, _WRITING_SHARE = 0.1, 0.1


class Pace:
    """Keeps the rewriting of a growing file from outweighing the work that it records."""

    def __init__(self) -> None:
        self._next = 0.0

    def is_due(self) -> bool:
        return perf_counter() >= self._next

    @contextmanager
    def timing(self) -> Iterator[None]:
        start = perf_counter()
        yield
        seconds = perf_counter() - start
        self._next = start + seconds / _WRITING_SHARE if seconds > _QUICK_SECONDS else 0.0


def _partial(target: Path) -> Path:
    """Its name is short enough for any file system, and no other writer's."""
    stem = os.fsencode(target.name)[:200].decode(errors="ignore")
    return target.with_name(f".{stem}.{os.urandom(6).hex()}.partial")


def check_writable(path: str | Path) -> None:
    try:
        if is_stream(path):
            check_stream(path)
            return
        old, target = status(path), Path(os.path.realpath(path))
        if target.is_dir() or str(path).endswith("/"):
            raise InputError(f"cannot write {path}: it is a folder")
        if old and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        trial = _partial(target)
        trial.touch()
        trial.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def check_distinct(outputs: Iterable[str], inputs: Iterable[str]) -> None:
    """No output may land on an input, or replace another output. Streams can be shared."""
    read = {os.path.realpath(path) for path in inputs if os.path.isfile(path)}
    written: dict[str, bool] = {}
    for path in outputs:
        place, shared = os.path.realpath(path), is_stream(path)
        if place in read:
            raise InputError(f"two options name the same file: {path} is read, and would be lost")
        if place in written and not (shared and written[place]):
            raise InputError(f"two options name the same file: {path}")
        written[place] = shared


def make_folder(path: str) -> Path:
    try:
        status(path)  # names a loop of links, which mkdir takes for a file
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {path}: {error.strerror}") from None
    check_writable(Path(path, "figure"))
    return Path(path)


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """SIGTERM and Ctrl-C wait until the file is safe."""
    kinds = (
        (signal.SIGTERM, signal.SIGINT)
        if threading.current_thread() is threading.main_thread()
        else ()
    )
    caught: list[int] = []
    handlers = {
        kind: signal.getsignal(kind) for kind in kinds if signal.getsignal(kind) is not None
    }
    for kind in handlers:
        signal.signal(kind, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        for kind, handler in handlers.items():
            signal.signal(kind, handler)
        for number in caught:
            signal.raise_signal(number)


def _inherit_access(descriptor: int, target: Path, old: os.stat_result) -> None:
    """As far as this user and this file system allow."""
    for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
        with suppress(OSError):
            os.fchown(descriptor, owner, group)
    if hasattr(os, "setxattr"):
        with suppress(OSError):
            os.setxattr(descriptor, _ACCESS_LIST, os.getxattr(target, _ACCESS_LIST))
    mode = stat.S_IMODE(old.st_mode)
    if os.fstat(descriptor).st_gid != old.st_gid:  # another group gets what everyone had
        mode = mode & ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    with suppress(OSError):
        os.fchmod(descriptor, mode)


def _sync_folder(folder: Path) -> None:
    """Makes a rename outlast a power cut, on file systems that can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _replace(path: str | Path, data: bytes) -> None:
    old, target = status(path), Path(os.path.realpath(path))
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, "it is a folder")
    partial = _partial(target)
    descriptor = os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if old else 0o666)
    try:
        with open(descriptor, "wb") as file:
            file.write(data)
            file.flush()
            if old:
                _inherit_access(descriptor, target, old)
            os.fsync(descriptor)
        partial.replace(target)
    except OSError:
        with suppress(OSError):
            partial.unlink()
        raise
    _sync_folder(target.parent)


def write_atomically(path: str | Path, data: bytes) -> None:
    try:
        if is_stream(path):
            write_into(path, data)  # a pipe may wait for ever, so signals stay on
        else:
            with _signals_deferred():
                _replace(path, data)
    except OSError as error:
        raise TbsolveError(f"cannot write {path}: {error.strerror}") from None
