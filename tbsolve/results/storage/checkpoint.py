"""A solve's progress in a file, from which the same problem resumes on any number of ranks."""

import glob
import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from tbsolve.errors import InputError, TbsolveError
from tbsolve.formulations.state import State
from tbsolve.numerics.grid import Grid
from tbsolve.problem.problem import Problem
from tbsolve.results.storage import hdf5
from tbsolve.results.storage.states import get_state, put_state
from tbsolve.solver.progress import Progress, Rung
from tbsolve.system.channels import Cut
from tbsolve.system.particles import System

# Options that change the equation or its meshes. Accuracy, solvers and output may differ.
_DEFINING = ("kernel", "state", "np", "nq", "nx", "pmax", "qmax")
_PROBED_LMAX = 12


def identity(problem: Problem) -> dict[str, Any]:
    """The potential counts by its values, so that an edited table or function is noticed."""
    potential: list[float] = []
    lmax, jmax = problem.cut or (0 if problem.system.is_bosons else None, None)
    for basis in problem.bases(
        Cut(_PROBED_LMAX if lmax is None else min(lmax, _PROBED_LMAX), jmax)
    ):
        interaction, blocks = problem.force(basis.pair).interaction, list(basis.spans)
        k = interaction.momentum
        for V in interaction.blocks(Grid(12, k / 2, 10 * k), blocks):
            potential += np.concatenate(
                [np.diagonal(V, n) / k**2 for n in range(0, len(V), 12)]
            ).tolist()
    return {
        "potential": potential,
        "hbar2m": problem.hbar2m,
        "lmax": problem.cut and problem.cut.lmax,
        "jmax": jmax,
        "system": None if problem.system.is_bosons else problem.system.description(),
        "formulation": problem.formulation,
    } | {name: problem.settings.value(name) for name in _DEFINING}


def _same(ours: Any, theirs: Any) -> bool:
    if isinstance(ours, list) and isinstance(ours[0], float) and np.shape(ours) == np.shape(theirs):
        # Another processor may round differently.
        return bool(np.abs(np.subtract(ours, theirs)).max() <= 1e-11 * np.abs(ours).max())
    return bool(ours == theirs)


class Checkpoint:
    """Use on one rank."""

    def __init__(
        self, path: str, system: System, identity: dict[str, Any], warn: Callable[[str], None]
    ) -> None:
        self.path, self.system, self.identity, self.warn = path, system, identity, warn
        self._warned = False

    def read(self) -> tuple[dict[str, Any], State | None] | None:
        path = Path(self.path)
        if not path.exists():
            return None
        try:
            with hdf5.reading(self.path, "checkpoint") as file:
                theirs, content = json.loads(file["record"][()].tobytes())
                different = [
                    n for n, ours in self.identity.items() if not _same(ours, theirs.get(n))
                ]
                resumable = "state" in file and not different
                state = get_state(file["state"], self.system) if resumable else None
        except InputError as error:
            raise InputError(f"{error}; it was left untouched") from None
        if different:
            raise InputError(
                f"{path} is a checkpoint of another problem ({', '.join(different)} differ); "
                "it was left untouched"
            )
        for stale in path.parent.glob(f".{glob.escape(path.name)}.*.partial"):
            with suppress(OSError):
                stale.unlink()
        return content, state

    def write(self, content: dict[str, Any], state: State | None = None) -> None:
        """A failure costs the checkpoint, not the run."""
        try:
            with hdf5.writing(self.path, "checkpoint") as file:
                record = json.dumps([self.identity, content]).encode()
                hdf5.put_arrays(file, {"record": np.frombuffer(record, np.uint8)})
                if state:
                    put_state(file.create_group("state"), state)
        except TbsolveError as error:
            if not self._warned:
                self.warn(f"{error}; going on, with the last checkpoint as it was")
            self._warned = True

    def read_progress(self) -> Progress | None:
        stored = self.read()
        if stored is None:
            return None
        content, state = stored
        content["rungs"] = [Rung(*rung) for rung in content["rungs"]]
        return Progress(**content, state=state)

    def write_progress(self, progress: Progress) -> None:
        self.write({k: v for k, v in vars(progress).items() if k != "state"}, progress.state)
