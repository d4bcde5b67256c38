"""Finished answers and the progress of unfinished ones, in a file from which a run resumes."""

import glob
import json
from collections.abc import Callable, Iterable
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from tbsolve.errors import InputError, TbsolveError
from tbsolve.problem.problem import Problem
from tbsolve.results.storage import hdf5
from tbsolve.results.storage.atomic import Pace
from tbsolve.results.storage.identity import Identity, differences, identity, identity_of_version_2
from tbsolve.results.storage.results import Stored, get_answer, put_answer
from tbsolve.results.storage.states import get_states, put_states
from tbsolve.solver.refinement import Progress

# With more entries than this, a save may wait so that saving does not outweigh solving.
_FEW_ENTRIES = 10

Question = dict[str, Any]
"""What was asked of a problem, in JSON's types: a state's number, an energy, an accuracy."""


@dataclass(eq=False)
class _Entry:
    kind: str
    """`problem` only names one; `progress` and `answer` belong to a question."""
    problem: Identity
    question: Question = field(default_factory=dict)
    content: Any = None
    version: int = hdf5.FORMAT_VERSION
    """Of the format that its identity has."""
    arrays: bytes = b""
    """An HDF5 file of its own, which is much quicker to write again than a group."""


class _Subject:
    """A problem and its identities, which take some work."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.identity = problem, identity(problem)

    @cached_property
    def old_identity(self) -> Identity:
        return identity_of_version_2(self.problem)

    def differences(self, entry: _Entry) -> Iterable[str]:
        return differences(self.identity if entry.version > 2 else self.old_identity, entry.problem)

    def matches(self, entry: _Entry) -> bool:
        return not any(self.differences(entry))


class Checkpoint:
    """Use on one rank."""

    def __init__(self, path: str, warn: Callable[[str], None]) -> None:
        self.path, self.warn = path, warn
        self.origin: dict[str, str] = {}
        """The option that the run which began the file varied, and its first value."""
        self.old_scan: list[dict[str, Any]] = []
        """The records of a scan in format 1 or 2, which identifies only its first point."""
        self._entries: list[_Entry] = []
        self._last: _Subject | None = None
        self._pace, self._unsaved = Pace(), False
        if Path(path).exists():
            try:
                with hdf5.reading(path, "checkpoint") as file:
                    self._read(file)
            except InputError as error:
                raise InputError(f"{error}; it was left untouched") from None

    def _read(self, file: h5py.File) -> None:
        record, version = (
            json.loads(file["record"][()].tobytes()),
            int(file.attrs["format_version"]),
        )
        if version > 2:
            self.origin, arrays = record["origin"], hdf5.get_arrays(file["arrays"])
            for n, keys in enumerate(record["entries"]):
                image = arrays[str(n)].tobytes() if str(n) in arrays else b""
                self._entries.append(_Entry(**keys, arrays=image))
            return
        problem, content = record
        if scan := problem.pop("scan", None):
            self.origin, self.old_scan = {scan[0]: str(scan[1])}, content["records"]
            self._entries = [_Entry("problem", problem, version=version)]
            return

        def copy(group: h5py.Group) -> None:
            if "found" in content:
                for number in file["state"]:
                    file.copy(file["state"][number], group, number)
            elif "state" in file:
                file.copy("state", group, "0")

        self._entries = [
            _Entry("progress", problem, {}, _migrated(content), version, hdf5.packed(copy))
        ]

    def _subject(self, problem: Problem) -> _Subject:
        if self._last is None or self._last.problem is not problem:
            self._last = _Subject(problem)
        return self._last

    def claim(self, problems: Iterable[Problem], origin: dict[str, str]) -> None:
        """Refuses a file that knows none of a run's problems: it is another run's."""
        different: list[str] = []
        for subject in map(self._subject, problems):
            if not self._entries:
                self._entries, self.origin = [_Entry("problem", subject.identity)], origin
            if any(map(subject.matches, self._entries)):
                path = Path(self.path)
                for stale in path.parent.glob(f".{glob.escape(path.name)}.*.partial"):
                    with suppress(OSError):
                        stale.unlink()
                return
            different = different or list(subject.differences(self._entries[0]))
        if different:
            raise InputError(
                f"{self.path} is a checkpoint of another problem ({', '.join(different)} differ); "
                "it was left untouched"
            )

    def _find(self, kind: str, problem: Problem, question: Question) -> _Entry | None:
        subject = self._subject(problem)
        asked = (
            entry for entry in self._entries if (entry.kind, entry.question) == (kind, question)
        )
        return next(filter(subject.matches, asked), None)

    def _put(
        self, kind: str, problem: Problem, question: Question, content: Any, arrays: bytes
    ) -> None:
        if old := self._find(kind, problem, question):
            self._entries.remove(old)
        # A copy in plain numbers, which is the same before and after a restart.
        content = json.loads(json.dumps(content, default=lambda number: number.item()))
        self._entries.append(
            _Entry(kind, self._subject(problem).identity, question, content, arrays=arrays)
        )
        self._unsaved = True
        if len(self._entries) <= _FEW_ENTRIES or self._pace.is_due():
            self.save()

    def save(self) -> None:
        """A failure costs the checkpoint, not the run."""
        if not self._unsaved:
            return
        entries = [{k: v for k, v in vars(one).items() if k != "arrays"} for one in self._entries]
        try:
            with self._pace.timing(), hdf5.writing(self.path, "checkpoint") as file:
                record = json.dumps({"origin": self.origin, "entries": entries}).encode()
                file["record"], group = np.frombuffer(record, np.uint8), file.create_group("arrays")
                for n, entry in enumerate(self._entries):
                    if entry.arrays:
                        group[str(n)] = np.frombuffer(entry.arrays, np.uint8)
            self._unsaved = False
        except TbsolveError as error:
            self.warn(f"{error}; going on, with the last checkpoint as it was")

    def answer(self, problem: Problem, question: Question) -> Stored | None:
        entry = self._find("answer", problem, question)
        if entry and entry.arrays:
            return hdf5.unpacked(entry.arrays, get_answer)
        return Stored(deepcopy(entry.content), None, {}) if entry else None

    def keep_answer(self, problem: Problem, question: Question, answer: Stored) -> None:
        if answer.solution:
            self._put("answer", problem, question, None, hdf5.packed(partial(put_answer, answer)))
        else:
            self._put("answer", problem, question, answer.summary, b"")

    def drop_progress(self, problem: Problem, question: Question) -> None:
        if entry := self._find("progress", problem, question):
            self._entries.remove(entry)
            self._unsaved = True

    def progress(self, problem: Problem, question: Question) -> Progress | None:
        entry = self._find("progress", problem, question)
        if entry is None:
            return None
        states = hdf5.unpacked(entry.arrays, partial(get_states, system=problem.system))
        return Progress(**deepcopy(entry.content), states=states)

    def keep_progress(self, problem: Problem, question: Question, progress: Progress) -> None:
        content = dict(vars(progress))
        arrays = hdf5.packed(partial(put_states, content.pop("states")))
        self._put("progress", problem, question, content, arrays)


def _migrated(old: dict[str, Any]) -> dict[str, Any]:
    """The fields of `Progress`, from those of formats 1 and 2."""
    if "rungs" in old:  # of the Faddeev equations
        history = [[] if energy is None else [energy] for energy, *_ in old["rungs"]]
        notes = {"binding": old["distance"], "shortfalls": []}
    else:
        history = old["energies"]
        notes = {
            "found": old["found"],
            "box": [old["box"], old["heights"]],
            "most": old.get("most"),
        }
    return {
        "mesh_binding": old["design"],
        "stage": old["level"],
        "history": [[]] * (old["level"] - len(history)) + history,
        "on_pinned_mesh": old.get("on_pinned_mesh", False),
        "notes": notes,
        "applications": old["applications"],
    }
