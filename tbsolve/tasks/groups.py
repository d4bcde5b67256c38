"""The points of a series, divided among groups of ranks."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from typing import TypeVar

from tbsolve.errors import InputError, TbsolveError
from tbsolve.problem.settings import Settings
from tbsolve.run.runner import Runner
from tbsolve.runtime.parallel import Team

T = TypeVar("T")


@contextmanager
def finally_together(action: Callable[[], object]) -> Iterator[None]:
    """Like `finally`, but not after an error that only some ranks raise: they may not wait."""
    try:
        yield
    except TbsolveError:
        action()
        raise
    action()


@contextmanager
def grouped(runner: Runner, settings: Settings) -> Iterator[Runner]:
    """The runner of this rank's group."""
    team, groups = runner.team, settings.groups
    if groups > team.size:
        raise InputError(f"-tb_groups {groups} needs as many ranks, and there are {team.size}")
    if groups == 1:
        yield runner
        return
    # Neighbours share a node, so they share a group.
    comm = team.comm.Split(team.rank * groups // team.size)
    group = Team(comm, settings.threads or team.threads)
    checkpoint = runner.checkpoint and runner.checkpoint.for_group(group)
    with finally_together(comm.Free):
        yield replace(runner, team=group, checkpoint=checkpoint)


def one_round(team: Team, groups: int, tasks: Sequence[Callable[[], T]]) -> list[T | TbsolveError]:
    """Each group does one task, if there are enough. All ranks get what each gave or raised."""
    group = team.rank * groups // team.size
    own: list[T | TbsolveError]
    try:
        own = [task() for task in tasks[group : group + 1]]
    except TbsolveError as error:
        own = [error]
    if groups == 1:
        return own
    speaks = team.rank == 0 or (team.rank - 1) * groups // team.size != group
    return list(chain.from_iterable(team.gather(own if speaks else [])))
