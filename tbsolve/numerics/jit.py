"""Compilation with numba, cached wherever a folder can be written."""

import copy
import os
import pickle
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile

# Callers hand in all arrays, so numba's runtime is left out: it would count references in
# the loops, and be compiled anew by every process.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}


def inlined(function: Callable[..., Any]) -> Any:
    """A helper of compiled functions."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(
        function
    )


class _Cache(FunctionCache):
    """numba's cache, made quick to read and harmless if it fails."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = self._read(signature, context)
        if found is None and "NUMBA_CACHE_DIR" not in os.environ:
            return self._in_package()._read(signature, context)
        return found

    def _in_package(self) -> "_Cache":
        """What was compiled ahead in a read-only installation, which numba passes over."""
        cache, folder = copy.copy(self), Path(self._py_func.__code__.co_filename).parent
        cache._cache_file = IndexDataCacheFile(
            folder / "__pycache__", self._impl.filename_base, self._impl.locator.get_source_stamp()
        )
        return cache

    def _read(self, signature: Any, context: Any) -> Any:
        # numba would first import all of its implementations, and SciPy: a quarter of a
        # second that finished machine code has no use for.
        try:
            return self._load_overload(signature, context)
        except (AttributeError, TypeError):
            return super().load_overload(signature, context)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(signature, result)


def compiled(function: Callable[..., Any]) -> Any:
    """Compiles on first use. numba raises where it cannot cache, as in a read-only image."""
    dispatcher = numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function)
    with suppress(RuntimeError, OSError):
        try:
            dispatcher._cache = _Cache(function)
        except RuntimeError:
            numba.config.CACHE_DIR = str(_private_folder())
            dispatcher._cache = _Cache(function)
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
