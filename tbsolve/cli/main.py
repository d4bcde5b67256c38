"""The process of the command line: its threads, its signals and its exit code."""

import gc
import io
import os
import signal
import sys
from typing import NoReturn

from tbsolve.errors import TbsolveError
from tbsolve.runtime import launcher, stack
from tbsolve.runtime.console import Console


def main() -> NoReturn:
    _prepare_process()
    from tbsolve.cli.dispatch import dispatch  # loads NumPy, whose threads are now set

    console = Console(stack.launch()[1])
    try:
        code = dispatch(sys.argv[1:], console)
    except TbsolveError as error:
        # Without MPI, no rank may leave before rank 0 has spoken.
        Console(0).note(f"error: {error}")
        code = error.exit_code
    except BrokenPipeError:
        os._exit(128 + signal.SIGPIPE)
    gc.freeze()  # or the interpreter would search them all once more as it ends
    sys.exit(code)


def _prepare_process() -> None:
    # tbsolve spreads its own threads over rows; those of BLAS would compete with them.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"):
        os.environ[variable] = "1"
    # An OpenMP build of BLAS heeds only this. os.environ keeps the user's value for our threads.
    os.putenv("OMP_NUM_THREADS", "1")
    if launcher.is_lone():
        # A lone process needs neither Open MPI's daemon nor its search for networks.
        for name, value in (("ess_singleton_isolated", "1"), ("pml", "ob1"), ("btl", "self")):
            os.environ.setdefault(f"OMPI_MCA_{name}", value)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    for kind in (signal.SIGINT, signal.SIGTERM):
        signal.signal(kind, _stop)
    # Imports make many objects that live for ever, and collecting among them is wasted time.
    gc.set_threshold(200_000)


def _stop(number: int, _: object) -> NoReturn:
    """At once: files are always whole, and a checkpoint already holds the last finished step."""
    if stack.launch()[1] == 0:
        os.write(2, f"tbsolve: stopped by {signal.Signals(number).name}\n".encode())
    os._exit(128 + number)
