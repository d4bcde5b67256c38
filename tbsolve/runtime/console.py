"""Results on standard output, progress and warnings on standard error: from rank 0 alone."""

import math
import re
import sys
from collections.abc import Iterable
from copy import copy
from time import perf_counter

_NUMBER = re.compile(r"(?<![\w/])[-+]?\d[\d.e+-]*")


class Console:
    def __init__(self, rank: int, quiet_seconds: float = 2.0, quiet: bool = False) -> None:
        self.speaks, self.start, self.quiet_seconds = rank == 0, perf_counter(), quiet_seconds
        self.quiet = quiet
        """Whether only results and errors are printed."""
        self.warnings: list[str] = []
        """All that it was given, printed or not."""
        # A notebook's cell keeps every line, so there each waits until the run is twice as long.
        self._patience = 2.0 if "ipykernel" in sys.modules else 0.0
        # The console that first printed each remark, by its text without the numbers.
        self._speakers: dict[str, Console] = {}
        self._root = self

    def for_answer(self) -> "Console":
        """One that lists its own warnings, and does not repeat those of other answers."""
        own = copy(self)
        own.warnings = []
        return own

    def without_progress(self) -> "Console":
        own = copy(self)
        own.quiet_seconds, own._root = math.inf, own  # noqa: SLF001 (its own class)
        return own

    def show(self, text: str = "") -> None:
        if self.speaks:
            print(text, flush=True)

    def error(self, text: str) -> None:
        if self.speaks:
            print(f"tbsolve: error: {text}", file=sys.stderr, flush=True)

    def note(self, text: str) -> None:
        if self.speaks and not self.quiet:
            print(f"tbsolve: {text}", file=sys.stderr, flush=True)

    def remark(self, text: str) -> None:
        """A note that is left out if another answer had it, even with other numbers."""
        if self._speakers.setdefault(_NUMBER.sub("", text), self) is self:
            self.note(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            self.remark(f"warning: {text}")

    def repeat(self, warnings: Iterable[str]) -> None:
        """Prints those of an answer from another group or run, unless they have been said."""
        own = self.for_answer()
        for text in warnings:
            own.warn(text)

    def progress(self, text: str) -> None:
        """Silent until the run has turned out to be a long one."""
        elapsed, root = perf_counter() - self.start, self._root
        if elapsed > root.quiet_seconds:
            self.note(f"[{elapsed:5.0f} s] {text}")
            root.quiet_seconds = max(root.quiet_seconds, self._patience * elapsed)
