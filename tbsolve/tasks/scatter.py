"""`tbsolve scatter`: a particle on a dimer, over a list of energies."""

from contextlib import suppress
from dataclasses import replace

from tbsolve.errors import InputError, NotConverged
from tbsolve.inputs.quantum import Symmetry
from tbsolve.problem.settings import Settings
from tbsolve.results import remarks
from tbsolve.results.scattering import Scattering, heading
from tbsolve.run.job import Job
from tbsolve.run.runner import Runner
from tbsolve.run.scattering import Collisions, settings_of
from tbsolve.tasks.groups import grouped, shared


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
    runner.check_files(settings)
    settings, group = settings_of(settings), grouped(runner, settings)
    job = (
        _job_of_all(group, settings) if settings.j == "all" else group.job(settings, binding=False)
    )
    collisions, system = Collisions(job), job.problem.system
    symmetry = None if settings.j == "all" else Symmetry(system.J, system.parity)
    energies = settings.energies or (0.0,)
    for energy in energies:
        collisions.check(energy, symmetry)

    def solve(energy: float) -> Scattering:
        return collisions.wave(energy, symmetry)[0] if symmetry else collisions.all_waves(energy)

    if show:
        target = collisions.target
        runner.console.show(
            f"{target.pair.spectator.name} on the dimer {target.pair.name} at "
            f"{job.problem.with_unit(target.E2, '.9g')}; {job.problem.name}\n\n"
            f"{heading(job.problem.units)}"
        )
    results: list[Scattering] = []
    try:
        for result in shared(runner.team, settings.groups, energies, solve):
            results.append(result)
            if show:
                runner.console.show(result.rows())
            runner.write_records(settings, [result.as_dict() for result in results])
        remarks.on_scattering(results, job.problem, runner.console)
        if settings.plot_dir:
            from tbsolve.results.plots import series

            runner.save_figures(settings, lambda: series.scattering(results))
        if failures := [result.message for result in results if not result.converged]:
            raise NotConverged(
                f"{len(failures)} of {len(results)} points did not converge: {failures[0]}"
            )
    except NotConverged as failure:
        failure.result = results or None
        raise
    return results
