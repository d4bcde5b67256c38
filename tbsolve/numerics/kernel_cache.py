"""numba's cache of machine code, made quick to read and harmless if it is stale or damaged."""

import copy
import hashlib
import os
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

_IMPORT = re.compile(rb"^from (tbsolve[.\w]*) import (.*)", re.MULTILINE)
# What a private member of numba raises once it has another name or other arguments.
_CHANGED_NUMBA = (AttributeError, TypeError)


@cache
def _source_stamp(file: str) -> bytes:
    """Of a file and all that it imports, since a kernel takes in their helpers and constants."""
    root, digest, files = Path(__file__).parents[2], hashlib.sha256(), [Path(file)]
    for path in files:  # grows as imports are found
        with suppress(OSError):  # most imported names are no modules
            source = path.read_bytes()
            digest.update(source)
            for module, names in _IMPORT.findall(source):
                stem = root.joinpath(*module.decode().split("."))
                for found in (stem, *(stem / name.strip() for name in names.decode().split(","))):
                    if (candidate := Path(f"{found}.py")) not in files:
                        files.append(candidate)
    return digest.digest()


class _SealedFiles(IndexDataCacheFile):
    """numba writes the index before the code, so a fresh index may name stale or foreign code.

    Reading catches every exception, because a damaged pickle can raise any.
    """

    def save(self, key: Any, data: Any) -> None:
        code = self._dump(data)
        super().save(key, (self._seal(key, code), code))

    def load(self, key: Any) -> Any:
        with suppress(Exception):
            seal, code = super().load(key)
            if seal == self._seal(key, code):
                return pickle.loads(code)
        return None

    def _seal(self, key: Any, code: bytes) -> bytes:
        return hashlib.sha256(f"{self._source_stamp}{self._version}{key}".encode() + code).digest()

    def _load_index(self) -> dict[Any, str]:
        with suppress(Exception):
            return dict(super()._load_index())
        return {}


class KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = self._files_in(self.cache_path)

    def _files_in(self, folder: str | Path) -> _SealedFiles:
        stamp = _source_stamp(self._py_func.__code__.co_filename)
        return _SealedFiles(folder, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = None
        with suppress(*_CHANGED_NUMBA):
            found = self._read(signature, context)
            if found is None and not os.environ.get("NUMBA_CACHE_DIR"):
                found = self._in_package()._read(signature, context)
        return found

    def _in_package(self) -> "KernelCache":
        """What was compiled ahead in a read-only installation, which numba passes over."""
        other, folder = copy.copy(self), Path(self._py_func.__code__.co_filename).parent
        other._cache_file = self._files_in(folder / "__pycache__")
        return other

    def _read(self, signature: Any, context: Any) -> Any:
        # numba would first import all of its implementations, and SciPy: a quarter of a
        # second that finished machine code has no use for.
        try:
            return self._load_overload(signature, context)
        except _CHANGED_NUMBA:
            return super().load_overload(signature, context)

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError, *_CHANGED_NUMBA):
            super().save_overload(signature, result)
