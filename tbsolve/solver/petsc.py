"""The kernel as a PETSc shell matrix, and the little glue that PETSc's options and errors need."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from time import perf_counter
from typing import Any

import numpy as np
from petsc4py import PETSc

from tbsolve.errors import InputError
from tbsolve.formulations.kernel import Diagnosis, Kernel
from tbsolve.numerics.arrays import Array


@cache
def _event(name: str) -> Any:
    return PETSc.Log.Event(f"TB{name}")


@contextmanager
def logged(name: str) -> Iterator[None]:
    """A row of -log_view."""
    _event(name).begin()
    try:
        yield
    finally:
        _event(name).end()


def given(option: str) -> bool:
    return bool(PETSc.Options().hasName(option))


@contextmanager
def options_set(options: Mapping[str, Any]) -> Iterator[None]:
    """Puts options into PETSc's database for a while."""
    database = PETSc.Options()
    before = {name: database.getString(name) for name in options if database.hasName(name)}
    try:
        for name, value in options.items():
            database.setValue(name, None if value is True else value)
        yield
    finally:
        for name in options:
            database.delValue(name)
        for name, value in before.items():
            database.setValue(name, value or None)


@contextmanager
def blaming_options(prefix: str) -> Iterator[None]:
    """For PETSc's set-up calls, in which only a user's option can be at fault."""
    try:
        yield
    except (PETSc.Error, SystemError) as error:
        lines = [line for line in str(error).splitlines() if "() at " not in line]
        cause = " ".join(line.partition("] ")[2] for line in lines[1:]).strip() or str(error)
        raise InputError(f"PETSc refuses the {prefix} options: {cause}") from None


@contextmanager
def destroying(*petsc_objects: Any) -> Iterator[None]:
    """A solver that was interrupted may refuse to be destroyed, which must not hide the cause."""
    try:
        yield
    finally:
        for petsc_object in petsc_objects:
            with suppress(PETSc.Error, SystemError):
                petsc_object.destroy()


class Guard:
    """Keeps an exception in a callback, which PETSc's versions pass on in different ways."""

    def __init__(self) -> None:
        self.error: BaseException | None = None

    def __call__(self, function: Callable[..., object], *arguments: Any) -> None:
        try:
            function(*arguments)
        except BaseException as error:
            self.error = error
            raise

    def run(self, solve: Callable[..., None], *arguments: Any) -> None:
        try:
            solve(*arguments)
        except (PETSc.Error, SystemError):
            if self.error is None:
                raise
            raise self.error from None


class Tally:
    """Kernel applications, and their time, over all meshes."""

    applications = 0
    seconds = 0.0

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
    """A Mat whose MatMult is the kernel's action. Each rank owns the rows of some q."""

    def __init__(self, kernel: Kernel, tally: Tally) -> None:
        self.kernel, self.tally, self.guard = kernel, tally, Guard()
        self.comm = kernel.team.comm
        self.sizes = (
            int(np.prod(kernel.shape)),
            kernel.mesh.q.size * int(np.prod(kernel.shape[1:])),
        )
        self.mat = PETSc.Mat().createPython((self.sizes, self.sizes), self, comm=self.comm)
        self.mat.setUp()

    def mult(self, _: Any, x: Any, y: Any) -> None:
        with self.tally.counting():
            self.guard(self.kernel.apply, x.array_r, y.array_w)

    def diagnose(self, x: Array) -> Diagnosis:
        with self.tally.counting():
            return self.kernel.diagnose(x)

    def vec(self, values: Array | None = None) -> Any:
        """A new Vec, which the caller must destroy."""
        vec = self.mat.createVecRight()
        vec.array_w[:] = 0 if values is None else values
        return vec

    def dot(self, x: Array, y: Array) -> float:
        return float(self.kernel.team.sum(x @ y))

    def unit(self, x: Array) -> Array:
        return x / (np.sqrt(self.dot(x, x)) or 1)

    def close(self) -> None:
        self.mat.destroy()
