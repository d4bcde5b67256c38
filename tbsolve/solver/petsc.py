"""The little glue that PETSc's options and errors need."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from petsc4py import PETSc

from tbsolve.errors import InputError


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


def reason_in_words(solver: Any, reason: int) -> str:
    names = {code: name for name, code in vars(solver.ConvergedReason).items() if name.isupper()}
    return str(names.get(reason, reason))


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
