"""Compilation with numba, cached wherever a folder can be written."""

import os
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import event

_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def inlined(function: Callable[..., Any]) -> Any:
    """A helper of compiled functions."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def compiled(function: Callable[..., Any]) -> Any:
    """Compiles on first use. numba raises where it cannot cache, as in a read-only image."""
    with suppress(RuntimeError):
        return numba.njit(cache=True, **_OPTIONS)(function)
    with suppress(RuntimeError, OSError):
        numba.config.CACHE_DIR = str(_private_folder())
        return numba.njit(cache=True, **_OPTIONS)(function)
    return numba.njit(**_OPTIONS)(function)


def cache_folder() -> str | None:
    path = compiled(lambda: None).stats.cache_path
    return None if path is None else str(path)


def _private_folder() -> Path:
    folder = Path(tempfile.gettempdir(), f"tbsolve-cache-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    # The cache holds machine code, so nobody else may be able to write it.
    if status.st_uid != os.getuid() or not stat.S_ISDIR(status.st_mode) or status.st_mode & 0o22:
        raise PermissionError(folder)
    return folder


@contextmanager
def announcing_compilation(say: Callable[[str], None]) -> Iterator[None]:
    """Calls `say` once if anything has to be compiled."""

    class Listener(event.Listener):
        announced = False

        def on_start(self, _: object) -> None:
            if not self.announced:
                self.announced = True
                say("compiling the kernels for this machine; later runs reuse them")

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
