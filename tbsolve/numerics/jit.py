"""Compilation with numba, cached wherever a folder can be written."""

import os
import stat
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import event

try:
    from numba.core.compiler_lock import global_compiler_lock
except ImportError:  # it is private to numba
    global_compiler_lock = threading.RLock()

# Callers hand in all arrays, so numba's runtime is left out: it would count references in
# the loops, and be compiled anew by every process.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}


@contextmanager
def _jit_enabled() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is left to the user's own functions: SIMD kernels have no Python form."""
    with global_compiler_lock:
        disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, False
        try:
            yield
        finally:
            numba.config.DISABLE_JIT = disabled


def _dispatcher(function: Callable[..., Any], **options: bool) -> Any:
    with _jit_enabled():
        dispatcher = numba.njit(no_cfunc_wrapper=True, **_OPTIONS, **options)(function)
    dispatcher.compile = _jit_enabled()(dispatcher.compile)
    return dispatcher


def inlined(function: Callable[..., Any]) -> Any:
    """A helper of compiled functions."""
    return _dispatcher(function, forceinline=True, no_cpython_wrapper=True)


def compiled(function: Callable[..., Any]) -> Any:
    """Compiles on first use. numba raises where it cannot cache, as in a read-only image."""
    dispatcher = _dispatcher(function)
    # The cache builds on numba's private parts: if they change, each run compiles.
    with suppress(RuntimeError, OSError, ImportError, AttributeError, TypeError):
        from tbsolve.numerics.kernel_cache import KernelCache

        try:
            dispatcher._cache = KernelCache(function)
        except RuntimeError:
            numba.config.CACHE_DIR = str(_private_folder())
            dispatcher._cache = KernelCache(function)
    return dispatcher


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


class _Announcer(event.Listener):
    say: Callable[[str], None]
    announced = False

    def on_start(self, _: object) -> None:
        if not self.announced:
            self.announced = True
            self.say("compiling the kernels for this machine; later runs reuse them")

    def on_end(self, _: object) -> None:
        pass


_ANNOUNCER = _Announcer()


def announcing_compilation(say: Callable[[str], None]) -> Any:
    """A context that calls `say` if it has to compile, once in a process."""
    _ANNOUNCER.say = say
    return event.install_listener("numba:compile", _ANNOUNCER)
