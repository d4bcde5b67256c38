"""`tbsolve spectrum`: the bound states of one J."""

from collections.abc import Iterator
from time import perf_counter

from tbsolve.errors import InputError, NoBoundState, NotConverged
from tbsolve.problem.settings import MOST_STATES, Settings
from tbsolve.results import report
from tbsolve.results.result import Result
from tbsolve.run import faddeev, triangles
from tbsolve.run.job import Attempt, Job
from tbsolve.run.runner import Runner


def _attempts(job: Job, count: int, wants_psi: bool) -> Iterator[Attempt]:
    if job.problem.formulation == "coordinate":
        attempts, doubt = triangles.solve(job, range(count), wants_psi)
        yield from attempts
        if doubt:
            raise NotConverged(f"there may be more states than these {len(attempts)}: {doubt}")
        return
    below = None
    for number in range(count):
        try:
            attempt = faddeev.solve(job, number, wants_psi, below)
        except NoBoundState:
            if below is None:
                raise
            return
        yield attempt
        below = attempt[0]
        job.restart_clock(perf_counter())


def run(runner: Runner, settings: Settings, show: bool = False) -> list[Result]:
    runner.check_files(settings)
    job, failure = runner.job(settings), None
    if job.dimers.is_endless and not settings.states:
        raise InputError("the charges bind infinitely many states; give -tb_states N")
    results: list[Result] = []
    try:
        for attempt in _attempts(job, settings.states or MOST_STATES, runner.needs_psi(settings)):
            result, shortfall = runner.finished(job, attempt)
            failure = failure or shortfall
            results.append(result)
            if show:
                runner.console.show(report.spectrum_row(result))
            runner.write_records(settings, [result.as_dict() for result in results])
    except NotConverged as error:
        failure = error
    if settings.plot_dir and results:
        from tbsolve.results.plots import series

        runner.save_figures(settings, lambda: {"spectrum": series.levels(results)})
    if failure:
        failure.result = results or None
        raise failure
    return results
