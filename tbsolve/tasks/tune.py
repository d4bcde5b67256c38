"""`tbsolve tune`: the value of an option at which an energy or a length meets its target."""

from contextlib import suppress
from dataclasses import replace
from math import atan, exp, inf, isnan, log, nan, pi, sqrt
from typing import Any

from tbsolve.errors import InputError, NoBoundState, NotConverged, OutOfMemory
from tbsolve.inputs.quantum import Mass
from tbsolve.inputs.textfiles import to_number
from tbsolve.problem.problem import Problem
from tbsolve.problem.settings import Settings
from tbsolve.results.record import Summary
from tbsolve.results.report import with_error
from tbsolve.results.result import Result
from tbsolve.run import scattering
from tbsolve.run.outputs import Outputs
from tbsolve.run.runner import Runner, preview_in
from tbsolve.solver.bracket import Hunt, Sample, bracket, narrowed, root
from tbsolve.solver.snes import check_snes_type
from tbsolve.system.particles import Pair
from tbsolve.tasks.parameter import POSITIVE, SIGNED, Parameter
from tbsolve.tasks.threshold import onset

_ENERGIES, _LENGTHS = ("E3", "E2"), ("scattering_length", "particle_dimer_length")
_TWO_BODY = ("E2", "scattering_length")
# The search for a change of sign needs no more than this.
_ROUGH_RTOL = 1e-4
# The first step, as a share of the starting value.
_FIRST_STEP = 0.05
# Steps in each direction; two bodies cost little. A positive option moves by e^this at most.
_STEPS, _TWO_BODY_STEPS, _WIDEST = 16, 36, 12.0
# A length passes through infinity again and again, so its steps must grow slowly.
_GROWTH, _LENGTH_GROWTH = 2.0, 1.45
_ROUNDING = 1e-14
# Below this binding momentum, over the forces' inverse range, a perimetric mesh takes minutes.
_WIDEST_IN_COORDINATES = 0.04


def _target(text: str) -> tuple[str, float]:
    """The threshold is the key `onset`, with the value 0 if it must be that of breakup."""
    given, _, number = text.partition("=")
    key = next((k for k in (*_ENERGIES, *_LENGTHS) if k.lower() == given.strip().lower()), None)
    infinite = number.strip().lower().lstrip("+-") in ("inf", "infinity")
    value = inf if infinite else to_number(number.strip())
    if key == "E3" and (value == 0 or number.strip().lower() == "threshold"):
        return "onset", -inf if value is None else 0.0
    if key is None or value is None or isnan(value):
        keys = ", ".join((*_ENERGIES, *_LENGTHS))
        raise InputError(f"-tb_tune_target {text}: needs KEY=X, with one of the keys {keys}")
    if key in _ENERGIES and not -inf < value < 0:
        raise InputError(f"-tb_tune_target {text}: a bound state's energy is negative")
    return key, value


class _Objective:
    """f(x) vanishes at the target. x is the option's value, or its logarithm if it is positive."""

    def __init__(self, runner: Runner, settings: Settings) -> None:
        assert runner.checkpoint
        self.runner, self.checkpoint = runner, runner.checkpoint
        # What the higher waves would change does not move the root.
        self.settings = replace(settings, observables="none", lmax_error="off", output=None)
        self.parameter = Parameter.named(
            "tune_parameter", settings, (*SIGNED, *POSITIVE), "a continuous option of the problem"
        )
        self.key, self.target = _target(str(settings.tune_target))
        self.is_positive, self.unit = self.parameter.kind in POSITIVE, ""
        if self.key in _TWO_BODY and self.parameter.kind.startswith("three_body"):
            raise InputError(f"a three-body force does not change {self.key}")
        self.start = self._start()
        self.tried: list[float] = []
        self.failure: str | None = None
        """Why some solve gave no value."""
        self.shortfall: str | None = None
        """Why the last value lacked its accuracy."""
        self.state: dict[str, Any] = {}
        """The JSON keys of the last state that was found."""
        self._last: Result | None = None
        self._resumed = False
        self._size = 1.0
        """Lengths are measured against it."""

    def _start(self) -> float:
        kind, value = self.parameter.kind, self.parameter.value(self.settings)
        if value is None and kind in ("hbar2m", "mass", "charge"):
            problem = self.runner.problem(self.settings, binding=False)
            owner = self.parameter.owners[:1]
            one = next(p for p in problem.system.particles if owner in ((), (p.name.lower(),)))
            mass = problem.hbar2m / one.hbar2m if one.hbar2m else inf
            value = {"hbar2m": problem.hbar2m, "mass": mass, "charge": one.charge}[kind]
        if isinstance(value, Mass):
            value, self.unit = value
        if not isinstance(value, int | float):
            value = {"three_body_strength": 0.0, "strengths": -1.0}.get(kind, 1.0)
        if value == inf:
            raise InputError("an infinite mass cannot be tuned; give a finite one to start from")
        return log(value) if self.is_positive else float(value)

    def value(self, x: float) -> float:
        return exp(x) if self.is_positive else x

    def text(self, x: float) -> str:
        return f"{float(self.value(x))!r}{self.unit}"

    def settings_at(self, x: float, settings: Settings) -> Settings:
        return self.parameter.set(settings, self.text(x))

    def hunt(self) -> Hunt:
        scale = 1 if self.is_positive else abs(self.start) or 1
        if self.parameter.kind == "three_body_strength" and self.key == "E3":
            scale = max(scale, -10 * self.target)
        steps = _TWO_BODY_STEPS if self.key in _TWO_BODY else _STEPS
        if self.key in _LENGTHS:
            return Hunt(_FIRST_STEP * scale, _LENGTH_GROWTH, steps, pi / 2)
        return Hunt(_FIRST_STEP * scale, _GROWTH, steps)

    def __call__(self, x: float, rtol: float | None = None) -> Sample:
        if self.is_positive and abs(x - self.start) > _WIDEST:
            return Sample(x, nan, nan)
        settings = self.settings_at(x, self.settings)
        if rtol:
            settings = settings.with_value("rtol", max(rtol, settings.rtol))
        self.runner.console.progress(f"{self.parameter.name} = {self.value(x):.10g}")
        try:
            value, error = self._kept(settings)
        except OutOfMemory:  # no other value would need much less
            raise
        except NotConverged as failure:
            self.failure, value, error = str(failure), nan, nan
        except InputError:
            if not self.tried:
                raise
            return Sample(x, nan, nan)
        if not isnan(value) or not self.tried:
            self.tried.append(self.value(x))
        if self.key == "onset":
            kappa = sqrt(value)
            return Sample(x, kappa, error / (kappa or 1))
        if self.key in _ENERGIES:
            # The binding momentum is close to linear in a strength.
            kappa = sqrt(-value / -self.target)
            return Sample(x, kappa - 1, error / -self.target / (1 + kappa) + _ROUNDING)
        size = self._size
        miss = atan(value / size) - atan(self.target / size)
        error = error * size / (size**2 + value**2) if abs(value) < inf else 0
        return Sample(x, (miss + pi / 2) % pi - pi / 2, error + 1e3 * _ROUNDING, log(size))

    def _pair(self, problem: Problem) -> Pair | None:
        """The one whose option is tuned."""
        owners = self.parameter.owners
        return problem.system.pair_named("-".join(owners)) if len(owners) == 2 else None

    def _kept(self, settings: Settings) -> tuple[float, float]:
        """A search that is given the same values again takes the same steps, and so resumes."""
        question = {"tune": self.key, "of": list(self.parameter.owners)}
        runner = replace(self.runner.silent(), question=question)
        if not self.checkpoint.path:
            return self._measure(runner, settings)
        problem = runner.problem(settings, binding=False)
        if stored := self.checkpoint.recall(problem, question):
            if not self._resumed:
                self.runner.console.note(f"resuming from {self.checkpoint.path}, with its values")
            self._resumed, self._size, self.state = True, stored.size, stored["last_state"]
            return stored.value, stored.error
        value, error = self._measure(runner, settings)
        sample = Summary(value=value, error=error, size=self._size, last_state=self.state)
        self.checkpoint.keep(problem, question, None if self.shortfall else sample)
        return value, error

    def _measure(self, runner: Runner, settings: Settings) -> tuple[float, float]:
        """The value and its error. A state that is missing counts as lying on its threshold."""
        self.shortfall = None
        if self.key in ("E3", "onset"):
            return self._trimer(runner, settings)
        if self.key == "particle_dimer_length":
            with suppress(NoBoundState):
                found, size = scattering.length(
                    runner.job(scattering.settings_of(settings), binding=False), by_inverse=True
                )
                self._size = size
                self.shortfall = found.message
                return found.particle_dimer_length, found.error_estimate or settings.rtol * size
            return nan, nan
        job = runner.job(settings, binding=False)
        pair = self._pair(job.problem) or job.dimers.lowest
        if pair not in job.dimers.of_pair:
            return 0.0, 0.0
        dimer = job.dimers.of_pair[pair]
        if self.key == "E2":
            unit = job.problem.system.energy_unit * pair.jacobi.pair
            return unit * dimer.threshold, unit * dimer.errors[0]
        if isnan(dimer.scattering_length):
            raise InputError(f"the pair {pair.name} has no s wave, and so no scattering length")
        self._size = 1 / job.problem.force(pair).interaction.momentum
        return dimer.scattering_length, dimer.errors[1]

    def _trimer(self, runner: Runner, settings: Settings) -> tuple[float, float]:
        """Its energy; or its binding below the threshold, if that is the target."""
        try:
            result, failure = runner.best_effort(settings, self._last)
        except NoBoundState as missing:
            return 0.0 if self.key == "onset" else missing.facts.get("threshold", 0.0), 0.0
        self._last, self.shortfall = (self._last, str(failure)) if failure else (result, None)
        error = result.error_estimate or settings.rtol * -result.E3
        if self.key == "E3":
            return result.E3, error
        self.state = result.as_dict()
        return max(self.state["threshold"] - result.E3, 0.0), error

    def rough(self, x: float) -> Sample:
        return self(x, _ROUGH_RTOL)

    def out_of_reach(self) -> NoBoundState | NotConverged:
        name = self.settings.tune_parameter
        if self.failure:
            return NotConverged(
                f"the target was not found, and some values of {name} failed: {self.failure}"
            )
        return NoBoundState(
            f"no value of {name} from {min(self.tried):.6g} to {max(self.tried):.6g} gives "
            f"{self.settings.tune_target}"
        )

    def tuned(self, x: float, error: float) -> dict[str, Any]:
        """The JSON keys. A pinned mesh has no estimate."""
        name, value = self.settings.tune_parameter, self.value(x)
        known = self.key in _TWO_BODY or not self.settings.pinned
        error *= value if self.is_positive else 1
        return {"tuned": {name: value}, "tuned_error": {name: error if known else None}}


def run(runner: Runner, settings: Settings, show: bool = False) -> Result | Summary:
    if not settings.tune_parameter or not settings.tune_target:
        raise InputError("tbsolve tune needs -tb_tune_parameter NAME and -tb_tune_target KEY=X")
    with Outputs(runner.team, runner.console, settings) as outputs:
        check_snes_type()
        f = _Objective(runner.resuming(settings), settings)
        start = f.text(f.start)
        problems = f.parameter.problems(f.checkpoint, f.settings, [start], binding=False)
        f.checkpoint.claim(problems, {f.parameter.label: start})
        found = _at_threshold(f, settings) if f.key == "onset" else _at_root(f, settings, outputs)
        f.checkpoint.save()
        return runner.deliver(outputs, *found, show)


def _in_words(tuned: dict[str, Any]) -> str:
    [(name, value)] = tuned["tuned"].items()
    return f"{name} = {with_error(value, tuned['tuned_error'][name])}"


def _at_root(
    f: _Objective, settings: Settings, outputs: Outputs
) -> tuple[Result | Summary, NotConverged | None]:
    ends = bracket(f.rough, f.start, f.hunt())
    if ends is None:
        raise f.out_of_reach()
    best, blur = root(f.runner.team, f, *narrowed(f.rough, *ends))
    tuned = f.tuned(best.x, blur)

    def preview(result: Result) -> None:
        result.add(**tuned)
        preview_in(outputs)(result)

    try:
        result, failure = f.runner.best_effort(f.settings_at(best.x, settings), preview=preview)
    except (NoBoundState, NotConverged) as missing:
        error = type(missing)(f"{_in_words(tuned)} meets the target, but there {missing}")
        error.facts = {**missing.facts, **tuned}
        raise error from None
    result.add(**tuned)
    if f.shortfall and not failure:
        result.converged = False
        failure = NotConverged(f"the target did not converge: {f.shortfall}")
    return result, failure


def _at_threshold(
    f: _Objective, settings: Settings
) -> tuple[Result | Summary, NotConverged | None]:
    """There the state cannot be normalised, so the answer has no wave function."""
    first, hunt = f.rough(f.start), f.hunt()

    def miss(x: float) -> Sample:
        """It changes sign where the state appears, or where it has lost most of its binding."""
        sample = first if x == first.x else f.rough(x)
        if first.f > 0:
            return sample._replace(f=sample.f - first.f / 2)
        return sample._replace(f=sample.f or -1.0, error=0.0)

    ends = bracket(miss, f.start, hunt)
    if ends is None:
        raise f.out_of_reach()
    shallow, deep = sorted(ends, key=lambda end: end.f)
    problem = f.runner.problem(f.settings_at(deep.x, settings))
    tolerance, floor = problem.settings.rtol * (1 if f.is_positive else abs(deep.x)), 0.0
    reason = "the extrapolation does not settle"
    if problem.formulation == "coordinate":
        momentum = min((force.interaction.momentum for force in problem.forces), default=0.0)
        floor = _WIDEST_IN_COORDINATES * momentum * sqrt(problem.system.energy_unit)
        reason = "a perimetric mesh cannot follow the state further; use -tb_formulation 2d"

    def kappa(x: float, enough: float) -> Sample:
        """Without a dimer, rtol is relative to κ², and rounding would soon prevent it."""
        return f(x, None if f.state["threshold"] else enough)

    found = onset(kappa, deep.x, shallow.x, tolerance, floor)
    failure = NotConverged(
        f"the threshold was not located to -tb_rtol: {f.failure or f.shortfall or reason}"
    )
    if found.error == inf:
        raise failure
    tuned = f.tuned(found.x, found.error)
    job = f.runner.job(f.settings_at(found.x, settings), binding=False)
    keys = f.state | job.record() | tuned
    if f.target == 0 and keys["threshold"] < 0:
        raise InputError(
            f"-tb_tune_target {settings.tune_target}: the state ends on a dimer, at "
            f"{_in_words(tuned)}; ask for E3=threshold"
        )
    work = {name: f.state[name] for name in ("eps_type", "kernel_applications", "timings")}
    error = keys["two_body_errors"]["E2"] if keys["threshold"] else 0.0
    keys |= work | {"E3": keys["threshold"], "error_estimate": error, "converged": found.converged}
    return Summary(**keys), None if found.converged else failure
