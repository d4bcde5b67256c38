"""`tbsolve tune`: the value of an option at which an energy or a length meets its target."""

from contextlib import suppress
from dataclasses import replace
from math import atan, exp, inf, isnan, log, nan, pi, sqrt
from typing import Any

from tbsolve.errors import InputError, NoBoundState, NotConverged
from tbsolve.inputs.quantum import Mass
from tbsolve.inputs.textfiles import to_number
from tbsolve.problem.problem import Problem
from tbsolve.problem.settings import Settings
from tbsolve.results.report import with_error
from tbsolve.results.result import Result
from tbsolve.run import scattering
from tbsolve.run.runner import Runner
from tbsolve.solver.bracket import Hunt, Sample, bracket, narrowed, root
from tbsolve.solver.snes import check_snes_type
from tbsolve.system.particles import Pair
from tbsolve.tasks.parameter import POSITIVE, SIGNED, Parameter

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


def _target(text: str) -> tuple[str, float]:
    given, _, number = text.partition("=")
    key = next((k for k in (*_ENERGIES, *_LENGTHS) if k.lower() == given.strip().lower()), None)
    infinite = number.strip().lower().lstrip("+-") in ("inf", "infinity")
    value = inf if infinite else to_number(number.strip())
    if key is None or value is None or isnan(value):
        keys = ", ".join((*_ENERGIES, *_LENGTHS))
        raise InputError(f"-tb_tune_target {text}: needs KEY=X, with one of the keys {keys}")
    if key in _ENERGIES and not -inf < value < 0:
        raise InputError(f"-tb_tune_target {text}: a bound state's energy is negative")
    return key, value


class _Objective:
    """f(x) vanishes at the target. x is the option's value, or its logarithm if it is positive."""

    def __init__(self, runner: Runner, settings: Settings) -> None:
        self.runner, self.settings = runner, replace(settings, observables="none")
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
        """Why the last particle-dimer length lacked its accuracy."""
        self._last: Result | None = None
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

    def settings_at(self, x: float, settings: Settings) -> Settings:
        return self.parameter.set(settings, f"{float(self.value(x))!r}{self.unit}")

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
            value, error = self._measure(settings)
        except NotConverged as failure:
            self.failure, value, error = str(failure), nan, nan
        except InputError:
            if not self.tried:
                raise
            return Sample(x, nan, nan)
        self.tried += [self.value(x)] * (not isnan(value) or not self.tried)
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

    def _measure(self, settings: Settings) -> tuple[float, float]:
        """The value and its error. A state that is missing counts as lying on its threshold."""
        runner = self.runner.silent()
        if self.key == "E3":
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
        try:
            result, failure = runner.best_effort(settings, self._last)
        except NoBoundState as error:
            return error.facts.get("E2") or 0.0, 0.0
        self._last = self._last if failure else result
        return result.E3, result.error_estimate or settings.rtol * -result.E3


def run(runner: Runner, settings: Settings, show: bool = False) -> Result:
    if not settings.tune_parameter or not settings.tune_target:
        raise InputError("tbsolve tune needs -tb_tune_parameter NAME and -tb_tune_target KEY=X")
    runner.check_files(settings)
    check_snes_type()
    f, name = _Objective(runner, settings), settings.tune_parameter

    def rough(x: float) -> Sample:
        return f(x, _ROUGH_RTOL)

    ends = bracket(rough, f.start, f.hunt())
    if ends is None and f.failure:
        raise NotConverged(
            f"the target was not found, and some values of {name} failed: {f.failure}"
        )
    if ends is None:
        raise NoBoundState(
            f"no value of {name} from {min(f.tried):.6g} to {max(f.tried):.6g} gives "
            f"{settings.tune_target}"
        )
    best, blur = root(runner.team, f, *narrowed(rough, *ends))
    value = f.value(best.x)
    # A pinned mesh has no estimate.
    known = f.key in _TWO_BODY or not settings.pinned
    error = blur * (value if f.is_positive else 1) if known else None
    tuned: dict[str, Any] = {"tuned": {name: value}, "tuned_error": {name: error}}
    try:
        result, failure = runner.best_effort(f.settings_at(best.x, settings))
    except (NoBoundState, NotConverged) as missing:
        record = {"E3": None, **missing.facts, **tuned}
        runner.write_records(settings, record)
        found = with_error(value, error)
        raise type(missing)(f"{name} = {found} meets the target, but there {missing}") from None
    result.tuned, result.tuned_error = tuned.values()
    if f.shortfall and not failure:
        result.converged, failure = (
            False,
            NotConverged(f"the target did not converge: {f.shortfall}"),
        )
        failure.result = result
    return runner.deliver(settings, result, failure, show)
