"""The points of a series, shared among groups of ranks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, TypeVar

from tbsolve.errors import InputError, TbsolveError
from tbsolve.problem.settings import Settings
from tbsolve.run.runner import Runner
from tbsolve.runtime.parallel import Team

T = TypeVar("T")


def grouped(runner: Runner, settings: Settings) -> Runner:
    """The runner of this rank's group."""
    team, groups = runner.team, settings.groups
    if groups > team.size:
        raise InputError(f"-tb_groups {groups} needs as many ranks, and there are {team.size}")
    if groups == 1:
        return runner
    # Neighbours share a node, so they share a group.
    comm = team.comm.Split(team.rank * groups // team.size)
    return replace(runner, team=Team(comm, settings.threads or team.threads))


def shared(
    team: Team, groups: int, points: Sequence[Any], solve: Callable[[Any], T]
) -> Iterator[T]:
    """The answers in order, on all of the team's ranks. In each round a group takes one point."""
    if groups == 1:
        yield from map(solve, points)
        return
    group = team.rank * groups // team.size
    speaks = team.rank == 0 or (team.rank - 1) * groups // team.size != group
    for first in range(0, len(points), groups):
        own: list[T | TbsolveError]
        try:
            own = [solve(point) for point in points[first + group : first + group + 1]]
        except TbsolveError as error:
            own = [error]
        for answer in chain.from_iterable(team.gather(own * speaks)):
            if isinstance(answer, TbsolveError):
                raise answer
            yield answer
