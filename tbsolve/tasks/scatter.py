"""`tbsolve scatter`: a particle on a dimer, over a list of energies."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import starmap
from typing import Any

from tbsolve.errors import InputError
from tbsolve.inputs.quantum import Symmetry
from tbsolve.problem.settings import Settings
from tbsolve.results.scattering import Scattering
from tbsolve.run.all_waves import AllWaves
from tbsolve.run.job import Job
from tbsolve.run.runner import Runner
from tbsolve.run.scattering import Collisions, settings_of
from tbsolve.tasks.series import Point, open_series


def job_of_all(runner: Runner, settings: Settings) -> Job:
    """At a J in which every pair has channels, so that all dimers are known."""
    for J in (1.0, 1.5):
        for parity in (-1, 1):
            with suppress(InputError):
                job = runner.job(replace(settings, j=Symmetry(J, parity)), binding=False)
                job.problem = replace(job.problem, settings=replace(job.problem.settings, j="all"))
                return job
    return runner.job(replace(settings, j=None), binding=False)


def _energies(
    settings: Settings, collisions: Collisions, symmetry: Symmetry | None
) -> list[tuple[float, dict[str, float]]]:
    """Each checked energy in the centre of mass, with the JSON key of that in the laboratory."""
    if not settings.lab_energies:
        for energy in settings.energies or (0.0,):
            collisions.check(energy, symmetry)
        return [(energy, {}) for energy in settings.energies or (0.0,)]
    if settings.energies:
        raise InputError("give either -tb_energies or -tb_lab_energies")
    dimers_mass = collisions.problem.system.arm(collisions.target.level.pair)  # over the total
    if not dimers_mass:
        raise InputError("-tb_lab_energies: a projectile of infinite mass cannot move")
    for energy in settings.lab_energies:
        collisions.check(dimers_mass * energy, symmetry, f"-tb_lab_energies {energy:g}")
    return [(dimers_mass * energy, {"lab_energy": energy}) for energy in settings.lab_energies]


def _refuse_options_of_sums(settings: Settings) -> None:
    if settings.breakup_angles:
        raise InputError("-tb_breakup_angles needs -tb_j all")
    if settings.first_order == "vector":
        raise InputError("-tb_first_order vector needs -tb_j all")


def _further_questions(settings: Settings) -> dict[str, Any]:
    """The options that change an answer, but not the problem."""
    names = ("dimer", "breakup_angles", "first_order")
    return {name: str(settings.value(name)) for name in names if settings.value(name)}


def run(runner: Runner, settings: Settings, show: bool = False) -> list[Scattering]:
    with open_series(runner, settings, "scatter", show) as series:
        settings, group = settings_of(settings), series.group
        every_j = settings.j == "all"
        if not every_j:
            _refuse_options_of_sums(settings)
        job = job_of_all(group, settings) if every_j else group.job(settings, binding=False)
        collisions, system = Collisions(job), job.problem.system
        symmetry = None if every_j else Symmetry(system.J, system.parity)
        energies = _energies(settings, collisions, symmetry)
        if every_j:
            for energy, _ in energies:  # bad input stops the run before anything is solved
                AllWaves(collisions, collisions.entrance(energy))

        def solve(energy: float) -> Scattering:
            if symmetry is None:
                return AllWaves(collisions, collisions.entrance(energy)).solve()
            return collisions.wave(collisions.entrance(energy), symmetry).record

        def point(energy: float, labels: dict[str, float]) -> Point:
            return Point(
                lambda: collisions.problem_for(collisions.entrance(energy)),
                {"energy": energy, "J": str(symmetry or "all")} | _further_questions(settings),
                lambda _: collisions.with_remarks(partial(solve, energy)),
                {"energy": energy} | labels,
            )

        series.checkpoint.claim([job.problem])
        series.solve(starmap(point, energies))
        series.raise_failures()
    return series.answers
