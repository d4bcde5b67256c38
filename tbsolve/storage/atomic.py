"""Writing a file whole or not at all."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tbsolve.errors import InputError, TbsolveError


def _partial(target: Path) -> Path:
    return target.with_name(f".{target.name[:200]}.{os.getpid()}.partial")


def _is_stream(path: Path) -> bool:
    """Devices and pipes, such as /dev/stdout, must not be replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def check_writable(path: str | Path) -> None:
    try:
        if _is_stream(Path(path)):
            return
        target = Path(path).resolve()
        if target.is_dir() or str(path).endswith("/"):
            raise InputError(f"cannot write {path}: it is a folder")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        _partial(target).touch()
        _partial(target).unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def make_folder(path: str) -> Path:
    try:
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


def write_atomically(path: str | Path, data: bytes) -> None:
    target = Path(path).resolve()
    with _signals_deferred():
        try:
            if _is_stream(Path(path)):
                Path(path).write_bytes(data)
                return
            with _partial(target).open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            _partial(target).replace(target)
        except OSError as error:
            with suppress(OSError):
                _partial(target).unlink()
            raise TbsolveError(f"cannot write {path}: {error.strerror}") from None
