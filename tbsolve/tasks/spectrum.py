"""`tbsolve spectrum`: the bound states of one J."""

from time import perf_counter

from tbsolve.errors import InputError, NoBoundState, NotConverged
from tbsolve.problem.settings import MOST_STATES, Settings
from tbsolve.results.result import Result
from tbsolve.run import faddeev, perimetric
from tbsolve.run.job import Job
from tbsolve.run.runner import Runner
from tbsolve.tasks.series import Series, open_series


def run(runner: Runner, settings: Settings, show: bool = False) -> list[Result]:
    with open_series(runner, settings, "spectrum", show) as series:
        job = series.runner.job(settings)
        if job.dimers.is_endless and not settings.states:
            raise InputError("the charges bind infinitely many states; give -tb_states N")
        series.checkpoint.claim([job.problem])
        solve = _all_at_once if job.problem.formulation == "coordinate" else _one_by_one
        if failures := solve(series, job, settings.states or MOST_STATES):
            raise failures[0]
    return series.answers


def _all_at_once(series: Series, job: Job, count: int) -> list[NotConverged]:
    runner, failures = series.runner, []
    job.question = {"states": count}
    attempts, reason = perimetric.solve(job, range(count), runner.needs_psi(job.problem.settings))
    for attempt in attempts:
        result, failure = runner.finished(job, attempt, series.preview)
        series.add(result)
        failures += [failure] if failure else []
    if reason:
        raise NotConverged(f"there may be more states than these {len(attempts)}: {reason}")
    return failures


def _one_by_one(series: Series, job: Job, count: int) -> list[NotConverged]:
    runner, failures, below = series.runner, [], None
    wants_psi = runner.needs_psi(job.problem.settings)
    for number in range(count):
        job.question = {"state": number, "wave function": wants_psi}
        result = series.recall(job.problem, job.question)
        if not isinstance(result, Result):
            try:
                attempt = faddeev.solve(job, number, wants_psi, below)
            except NoBoundState:
                if below is None:
                    raise
                break
            result, failure = runner.finished(job, attempt, series.preview)
            series.keep(job.problem, job.question, result)
            failures += [failure] if failure else []
        series.add(result)
        below = result
        job.restart_clock(perf_counter())
    return failures
