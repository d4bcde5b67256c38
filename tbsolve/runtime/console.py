"""Results on standard output, progress and warnings on standard error: from rank 0 alone."""

import sys
from time import perf_counter


class Console:
    def __init__(self, rank: int, quiet_seconds: float = 2.0) -> None:
        self.speaks, self.start, self.quiet_seconds = rank == 0, perf_counter(), quiet_seconds
        # A notebook's cell keeps every line, so there each waits until the run is twice as long.
        self._patience = 2.0 if "ipykernel" in sys.modules else 0.0

    def show(self, text: str = "") -> None:
        if self.speaks:
            print(text, flush=True)

    def note(self, text: str) -> None:
        if self.speaks:
            print(f"tbsolve: {text}", file=sys.stderr, flush=True)

    def warn(self, text: str) -> None:
        self.note(f"warning: {text}")

    def progress(self, text: str) -> None:
        """Silent until the run has turned out to be a long one."""
        elapsed = perf_counter() - self.start
        if elapsed > self.quiet_seconds:
            self.note(f"[{elapsed:5.0f} s] {text}")
            self.quiet_seconds = max(self.quiet_seconds, self._patience * elapsed)
