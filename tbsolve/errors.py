"""The failures that a user can expect, each with its exit code."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any


class TbsolveError(Exception):
    """A failure that one line explains. Under MPI, every rank raises it."""

    exit_code = 1
    result: Any = None
    """The `Result` that was computed before the failure, if anything."""
    facts: Mapping[str, Any] = MappingProxyType({})
    """The JSON keys that are known without a result; internal."""


class InputError(TbsolveError, ValueError):
    """An option, a file or a potential cannot be used."""

    exit_code = 2


class NoBoundState(TbsolveError):
    """The requested state does not exist."""

    exit_code = 3


class NotConverged(TbsolveError):
    """The requested accuracy was not reached."""

    exit_code = 4


class OutOfMemory(NotConverged):
    """The next step needs more memory than a rank may use; internal."""
