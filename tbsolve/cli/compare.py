"""`tbsolve compare`: the same problem by every formulation and kernel that applies."""

from dataclasses import replace
from itertools import combinations

from tbsolve.errors import NoBoundState, NotConverged
from tbsolve.problem.settings import Settings
from tbsolve.results.report import cell, table
from tbsolve.results.result import Result
from tbsolve.run.runner import Runner


def run(runner: Runner, settings: Settings) -> None:
    runner.check_files(settings)
    problem = runner.problem(replace(settings, formulation=None, kernel="t"))
    # Only all waves are the same problem on a mesh of triangles.
    formulations = [
        name for name in problem.methods() if name != "coordinate" or problem.cut is None
    ]
    if problem.reason:
        formulations = ["coordinate"]
    results: list[Result] = []
    for formulation in formulations:
        for kernel in problem.kernels() if formulation != "coordinate" else ["t"]:
            runner.console.progress(f"{formulation}, kernel {kernel}")
            own = replace(settings, formulation=formulation, kernel=kernel)
            if formulation != "coordinate" or not results:
                results.append(runner.best_effort(own)[0])
            elif result := _on_triangles(runner, own):
                results.append(result)

    unit = problem.units[0]
    rows = [["method", f"E3 [{unit}]", "estimate", "minus first", "time [s]", ""]]
    for result in results:
        rows.append(
            [
                _name(result),
                f"{result.E3:#.12g}",
                cell(result.error_estimate, ".1e"),
                f"{result.E3 - results[0].E3:+.1e}",
                f"{result.timings['setup'] + result.timings['solve']:.2f}",
                "" if result.converged else "not converged",
            ]
        )
    runner.console.show(table(rows))
    runner.write_records(settings, [result.as_dict() for result in results])

    def allowance(result: Result) -> float:
        # A pinned mesh has no estimate, so it is held to -tb_rtol.
        return result.error_estimate or problem.settings.rtol * -result.E3

    for a, b in combinations(results, 2):
        if abs(a.E3 - b.E3) > allowance(a) + allowance(b):
            raise NotConverged(
                f"{_name(a)} and {_name(b)} differ by {abs(a.E3 - b.E3):.1e} {unit}, more than "
                f"the {allowance(a) + allowance(b):.1e} that their errors allow"
            )
    if not all(result.converged for result in results):
        raise NotConverged("not every method converged")
    runner.console.show(
        "All agree within their errors." if len(results) > 1 else "Only one method applies."
    )


def _on_triangles(runner: Runner, settings: Settings) -> Result | None:
    """None if the state is too wide for that mesh, or has L > 0."""
    try:
        return runner.solve(settings)
    except (NoBoundState, NotConverged) as error:
        runner.console.note(f"coordinate is left out: {error}")
        return None


def _name(result: Result) -> str:
    return f"{result.formulation} {result.kernel or ''}".strip()
