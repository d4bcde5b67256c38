"""`tbsolve scatter`: a particle on a dimer, over a list of energies."""

from contextlib import suppress
from dataclasses import replace

from tbsolve.errors import InputError
from tbsolve.inputs.quantum import Symmetry
from tbsolve.problem.settings import Settings
from tbsolve.results.scattering import Scattering
from tbsolve.run.job import Job
from tbsolve.run.runner import Runner
from tbsolve.run.scattering import Collisions, settings_of
from tbsolve.tasks.series import Point, open_series


def _job_of_all(runner: Runner, settings: Settings) -> Job:
    """At a J in which every pair has channels, so that all dimers are known."""
    for J in (1.0, 1.5):
        for parity in (-1, 1):
            with suppress(InputError):
                job = runner.job(replace(settings, j=Symmetry(J, parity)), binding=False)
                job.problem = replace(job.problem, settings=replace(job.problem.settings, j="all"))
                return job
    return runner.job(replace(settings, j=None), binding=False)


def run(runner: Runner, settings: Settings, show: bool = False) -> list[Scattering]:
    with open_series(runner, settings, "scatter", show) as series:
        settings, group = settings_of(settings), series.group
        every_j = settings.j == "all"
        job = _job_of_all(group, settings) if every_j else group.job(settings, binding=False)
        collisions, system = Collisions(job), job.problem.system
        symmetry = None if every_j else Symmetry(system.J, system.parity)
        energies = settings.energies or (0.0,)
        for energy in energies:
            collisions.check(energy, symmetry)

        def point(energy: float) -> Point:
            question = {"energy": energy, "J": str(symmetry or "all")}
            return Point(lambda: job.problem, question, lambda _: collisions.at(energy, symmetry))

        series.checkpoint.claim([job.problem])
        series.solve(map(point, energies))
        series.raise_failures()
    return series.answers
