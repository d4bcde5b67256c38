"""One solve at a time in a process: PETSc has a single set of options, and is not thread-safe."""

import os
import threading
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from tbsolve.runtime.parallel import in_team_thread

_LOCK = threading.RLock()


def turn() -> AbstractContextManager[Any]:
    """Waits for other threads' solves. A team's threads work within their solve's turn."""
    return nullcontext() if in_team_thread() else _LOCK


def _wait_before_fork() -> None:
    """Else the child would inherit half a solve: its options, and locks that nobody releases."""
    if not in_team_thread():
        _LOCK.acquire()


def _release_in_parent() -> None:
    if not in_team_thread():
        _LOCK.release()


def _renew_in_child() -> None:
    global _LOCK
    _LOCK = threading.RLock()


os.register_at_fork(
    before=_wait_before_fork, after_in_parent=_release_in_parent, after_in_child=_renew_in_child
)
