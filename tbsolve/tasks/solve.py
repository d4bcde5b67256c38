"""`tbsolve solve`: one bound state."""

from tbsolve.problem.settings import Settings
from tbsolve.results.result import Result
from tbsolve.run.outputs import Outputs
from tbsolve.run.runner import Runner


def run(runner: Runner, settings: Settings, show: bool = False) -> Result:
    with Outputs(runner.team, runner.console, settings) as outputs:
        found = runner.resuming(settings).best_effort(settings, preview=outputs.preview)
        return runner.deliver(outputs, *found, show)
