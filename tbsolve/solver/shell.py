"""Any linear operator on distributed arrays, as a PETSc shell matrix."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf
from time import perf_counter
from typing import Any, Protocol

import numpy as np
from petsc4py import PETSc

from tbsolve.numerics.arrays import Array
from tbsolve.runtime.parallel import Team
from tbsolve.solver.petsc import Guard


class LinearOperator(Protocol):
    team: Team
    sizes: tuple[int, int]
    """A vector's length on this rank, and in all."""

    def apply(self, x: Array, out: Array) -> object: ...


class Tally:
    """Applications and their time, and the time to set up, over all meshes."""

    applications = 0
    seconds = setup_seconds = 0.0

    def __init__(self, after_each: Callable[[], None] = lambda: None) -> None:
        self.after_each = after_each

    @contextmanager
    def counting(self) -> Iterator[None]:
        start = perf_counter()
        yield
        self.seconds += perf_counter() - start
        self.applications += 1
        self.after_each()


class Shell:
    """A Mat whose MatMult is the operator's action."""

    def __init__(self, operator: LinearOperator, tally: Tally, room: float = inf) -> None:
        """A Krylov method has `room` for so many vectors."""
        self.room = room
        self.operator, self.tally, self.guard = operator, tally, Guard()
        self.team, self.comm, self.sizes = operator.team, operator.team.comm, operator.sizes
        self.mat = PETSc.Mat().createPython((self.sizes, self.sizes), self, comm=self.comm)
        self.mat.setUp()

    def mult(self, _: Any, x: Any, y: Any) -> None:
        self.guard(self.apply, x.array_r, y.array_w)

    def apply(self, x: Array, out: Array) -> None:
        with self.tally.counting():
            self.operator.apply(x, out)

    def vec(self, values: Array | None = None) -> Any:
        """A new Vec, which the caller must destroy."""
        vec = self.mat.createVecRight()
        vec.array_w[:] = 0 if values is None else values
        return vec

    def dot(self, x: Array, y: Array) -> float:
        return float(self.team.sum(x @ y))

    def unit(self, x: Array) -> Array:
        return x / (np.sqrt(self.dot(x, x)) or 1)

    def close(self) -> None:
        self.mat.destroy()
