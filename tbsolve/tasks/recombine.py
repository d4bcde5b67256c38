"""`tbsolve recombine`: three free particles into a dimer and a particle, at a list of energies."""

from dataclasses import replace
from typing import Any

from tbsolve.errors import InputError
from tbsolve.inputs.quantum import Symmetry
from tbsolve.problem.settings import Settings
from tbsolve.results.recombination import Recombination
from tbsolve.run.recombination import Recombinations
from tbsolve.run.runner import Runner
from tbsolve.run.scattering import settings_of
from tbsolve.tasks.scatter import job_of_all
from tbsolve.tasks.series import Point, open_series


def energies_of(settings: Settings) -> tuple[float, ...]:
    for energy in settings.energies or ():
        if energy < 0:
            raise InputError(f"-tb_energies {energy:g}: must be at least 0, which is breakup")
    return settings.energies or (0.0,)


def of_one_j(settings: Settings) -> Settings:
    """Those that make a problem. A sum over J is known to a checkpoint by the default J."""
    return settings_of(replace(settings, j=None) if settings.j == "all" else settings)


def question(settings: Settings, energy: float) -> dict[str, Any]:
    return {"recombination": energy, "J": str(settings.j or "all")}


def recombinations(runner: Runner, settings: Settings) -> Recombinations:
    settings = settings_of(settings)
    if isinstance(settings.j, Symmetry):
        return Recombinations(runner.job(settings, binding=False), settings.j)
    job = job_of_all(runner, settings)
    spins = sum(particle.spin for particle in job.problem.system.particles)
    job.problem = replace(job.problem, system=replace(job.problem.system, J=spins % 1, parity=1))
    return Recombinations(job, None)


def run(runner: Runner, settings: Settings, show: bool = False) -> list[Recombination]:
    with open_series(runner, settings, "recombine", show) as series:
        energies, rates = energies_of(settings), recombinations(series.group, settings)

        def point(energy: float) -> Point:
            asked = question(settings, energy)
            return Point(lambda: rates.problem, asked, lambda _: rates.rate(energy))

        series.checkpoint.claim([rates.problem])
        series.solve(map(point, energies))
        series.raise_failures()
    return series.answers
