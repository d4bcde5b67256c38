"""A solve's progress in a file, from which the same problem resumes on any number of ranks."""

import glob
import json
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from tbsolve.errors import InputError, TbsolveError
from tbsolve.numerics.grid import Grid
from tbsolve.problem.problem import Problem
from tbsolve.results.storage import hdf5
from tbsolve.results.storage.states import get_state, get_triangles, put_state, put_triangles
from tbsolve.solver.progress import Progress, Rung
from tbsolve.solver.triangles.ladder import Progress as TriangleProgress
from tbsolve.solver.triangles.levels import Level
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
    W, sides = problem.three_body, np.array([[1.0], [1.1], [1.3]]) * 2.0 ** np.arange(-40, 40)
    # Without the values that a formula gives deep in a core, which would hide the rest.
    sides = sides[:, sides[0] > max((f.interaction.core_radius for f in problem.forces), default=0)]
    return {
        "three_body": W
        and np.nan_to_num(W.of_sides(*sides[:, sides[0] > 1e-3 * _reach(problem)])).tolist(),
        "potential": potential or None,
        "hbar2m": problem.hbar2m,
        "lmax": problem.cut and problem.cut.lmax,
        "jmax": jmax,
        "system": None if problem.system.is_bosons else problem.system.description(),
        "formulation": problem.formulation,
    } | {name: problem.settings.value(name) for name in _DEFINING}


def _reach(problem: Problem) -> float:
    return min((1 / force.interaction.momentum for force in problem.forces), default=1.0)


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

    def read(
        self, restore: Callable[[h5py.Group], Any] = lambda _: None
    ) -> tuple[dict[str, Any], Any] | None:
        """The record, and what `restore` makes of the stored state."""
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
                state = restore(file["state"]) if resumable else None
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

    def write(
        self, content: dict[str, Any], put: Callable[[h5py.Group], None] | None = None
    ) -> None:
        """A failure costs the checkpoint, not the run."""
        try:
            with hdf5.writing(self.path, "checkpoint") as file:
                record = json.dumps([self.identity, content]).encode()
                hdf5.put_arrays(file, {"record": np.frombuffer(record, np.uint8)})
                if put:
                    put(file.create_group("state"))
        except TbsolveError as error:
            if not self._warned:
                self.warn(f"{error}; going on, with the last checkpoint as it was")
            self._warned = True

    def read_progress(self) -> Progress | None:
        stored = self.read(lambda group: get_state(group, self.system))
        if stored is None:
            return None
        content, state = stored
        content["rungs"] = [Rung(*rung) for rung in content["rungs"]]
        return Progress(**content, state=state)

    def write_progress(self, progress: Progress) -> None:
        self.write(
            {k: v for k, v in vars(progress).items() if k != "state"},
            partial(put_state, state=progress.state) if progress.state else None,
        )

    def read_triangles(self) -> TriangleProgress | None:
        stored = self.read(lambda group: {n: get_triangles(group[n], self.system) for n in group})
        if stored is None:
            return None
        content, states = stored
        found = [Level(states[str(n)], *rest) for n, rest in enumerate(content.pop("found"))]
        return TriangleProgress(**content, found=found)

    def write_triangles(self, progress: TriangleProgress) -> None:
        def put(group: h5py.Group) -> None:
            for n, level in enumerate(progress.found):
                put_triangles(group.create_group(str(n)), level.state)

        self.write(vars(progress) | {"found": [level[1:] for level in progress.found]}, put)
