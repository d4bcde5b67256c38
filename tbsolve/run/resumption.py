"""The checkpoint of a run, as all ranks of a team see it. Rank 0 alone holds the file."""

from collections.abc import Callable, Iterable, Mapping
from copy import copy
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from tbsolve.problem.problem import Problem
from tbsolve.results.series import Answer
from tbsolve.runtime.console import Console
from tbsolve.runtime.parallel import Team
from tbsolve.solver.refinement import Step

if TYPE_CHECKING:
    from tbsolve.results.storage.checkpoint import Checkpoint

T = TypeVar("T")
# These change an answer without changing its problem.
_REQUEST = ("rtol", "observables", "transform", "lmax_error", "eigensolver")


class Resumption:
    """Without a path it keeps nothing. A question is what was asked of a problem, as JSON keys."""

    def __init__(self, team: Team, console: Console, path: str | None = None) -> None:
        self.team, self.console, self.path = team, console, path
        self._claims: list[dict[str, str]] = []
        """The copies of the groups share this list, so one claim holds for all."""
        if path:
            from tbsolve.results.storage.checkpoint import Checkpoint  # loads h5py

            with team.agreeing():
                if team.rank == 0:
                    self._file = Checkpoint(path, console.warn)

    def for_group(self, group: Team) -> "Resumption":
        """Only the group with rank 0 can keep the progress inside its points."""
        own = copy(self)
        own.team = group
        if not any(group.gather(self.team.rank == 0)):
            own.path = None
        return own

    def read(self, action: Callable[["Checkpoint"], T]) -> T | None:
        return self.team.on_root(lambda: action(self._file)) if self.path else None

    def claim(self, problems: Iterable[Problem], origin: Mapping[str, str] | None = None) -> None:
        """Refuses another run's file. The problems are made on rank 0 alone, and only as needed."""
        self.read(lambda file: file.claim(problems, dict(origin or {})))
        self._claims.append(dict(origin or {}))

    def tie(self, step: Step, problem: Problem, question: dict[str, Any]) -> None:
        """The step starts from the stored progress, and saves its own."""
        if not self.path:
            return
        if not self._claims:
            self.claim([problem])
        if self.team.rank == 0:
            step.write_checkpoint = partial(self._file.keep_progress, problem, question)
        if stored := self.read(lambda file: file.progress(problem, question)):
            self.console.note(f"resuming from {self.path} at refinement level {stored.stage}")
            step.progress = stored

    def recall(self, problem: Problem, question: dict[str, Any]) -> Answer | None:
        def recall(file: "Checkpoint") -> Answer | None:
            from tbsolve.results.answers import restored

            found = file.answer(problem, _with_request(problem, question))
            return restored(found) if found else None

        return self.read(recall)

    def keep(self, problem: Problem, question: dict[str, Any], answer: Answer | None) -> None:
        """It replaces the progress. A failed answer is None, and will be tried afresh."""

        def keep(file: "Checkpoint") -> None:
            from tbsolve.results.answers import stored

            file.drop_progress(problem, question)
            if answer is not None:
                file.keep_answer(problem, _with_request(problem, question), stored(answer))

        self.read(keep)

    def save(self) -> None:
        """What a long series has put off."""
        self.read(lambda file: file.save())


def _with_request(problem: Problem, question: dict[str, Any]) -> dict[str, Any]:
    request = {name: problem.settings.value(name) for name in _REQUEST}
    return question | request | {"potential": problem.name}
