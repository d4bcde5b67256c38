"""The rate of recombination at one energy, summed over J."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf, isinf, isnan
from time import perf_counter
from typing import Any

from scipy.constants import elementary_charge, hbar

from tbsolve.errors import InputError, NoBoundState
from tbsolve.inputs.quantum import HIGHEST_J_OF_COLLISIONS, Symmetry
from tbsolve.potentials.units import sizes, unknown
from tbsolve.problem.problem import Problem
from tbsolve.problem.target import Entrance, pairs_in_words
from tbsolve.results import facts
from tbsolve.results.recombination import Recombination
from tbsolve.run.job import Job, error_keys
from tbsolve.run.scattering import Collisions
from tbsolve.solver.judge import error_of_last
from tbsolve.solver.scattering.recombination import Budget, ReversedBreakup, has_s_waves

# These constants are arbitrary.
_RTOL, _HARD_CORE_RTOL = 1e-4, 1e-3
# The limit at threshold begins at this fraction of rtol times the problem's smallest energy.
_COLD = 0.01
# The fractions of a sum's error that each J gets of its own rate, that all share, and of the cut.
_OWN, _SHARED, _CUT = 0.5, 0.25, 0.25
# The sum goes at least to this L, since bosons have far less at L = 1 than at 2.
_LEAST_L = 2
# Higher waves get a warning above this fraction of the rate.
_NOTABLE_FRACTION = 1e-4
_CM_PER_ANGSTROM = 1e-8


def with_default_rtol(problem: Problem) -> Problem:
    if "rtol" in problem.settings.given:
        return problem
    rtol = _HARD_CORE_RTOL if problem.hard_core else _RTOL
    return replace(problem, settings=problem.settings.with_value("rtol", rtol))


def check_neutral(problem: Problem) -> None:
    for force in problem.forces:
        if force.interaction.is_charged:
            raise InputError(
                f"the free particles would feel the Coulomb force of {force.pair.name}, which "
                "recombine cannot take; -tb_coulomb none leaves it out"
            )


class Recombinations(Collisions):
    """All energies of one problem. Those of its public methods are in the user's unit."""

    def __init__(self, job: Job, symmetry: Symmetry | None) -> None:
        """Without a symmetry, the rates are summed over all."""
        check_neutral(job.problem)
        job.problem = with_default_rtol(job.problem)
        with job.explaining():
            try:
                super().__init__(job)
            except NoBoundState:
                raise NoBoundState(
                    f"no {pairs_in_words(job.problem)} binds, so there is no dimer to form"
                ) from None
        self.symmetry, self._unit = symmetry, job.problem.system.energy_unit
        self._spins = sum(particle.spin for particle in job.problem.system.particles)
        if symmetry and not self._entrance(1.0, symmetry):
            raise InputError(f"-tb_j {symmetry}: no dimer and particle have such a channel")

    def question(self, entrance: Entrance, symmetry: Symmetry) -> dict[str, Any]:
        return {"recombination": entrance.total, "wave": str(symmetry)}

    def rate(self, energy: float) -> Recombination:
        """With the warnings that it calls for."""
        job, console = self.job, self.job.console
        job.console = console.for_answer()
        try:
            if self.symmetry or not energy:
                found = self._summed(energy, list(self._few_waves(energy)))
            else:
                found = self._all_waves(energy)
            self._remark_on(found)
            found.add(warnings=[*console.warnings, *job.console.warnings])
        finally:
            job.console = console
        job.restart_clock(perf_counter())
        return found

    def _smallest_energy(self) -> float:
        """On which the rate varies, as far as the pairs tell: a dimer's, or a virtual state's."""
        energies = [-self.target.levels[-1].energy]
        for pair, dimer in self.job.dimers.of_pair.items():
            length = dimer.scattering_length
            if isinf(length):
                raise InputError(
                    f"the scattering length of {pair.name} is infinite, so the rate has no limit "
                    "at energy 0; give -tb_energies above it"
                )
            reach = 1 / self.problem.force(pair).interaction.momentum
            energies.append(pair.jacobi.pair / max(reach, 0 if isnan(length) else abs(length)) ** 2)
        return min(energies)

    def _total(self, energy: float) -> float:
        """The energy of the first stage, in the system's unit."""
        return energy / self._unit or _COLD * self.problem.settings.rtol * self._smallest_energy()

    def _entrance(self, total: float, symmetry: Symmetry) -> Entrance | None:
        """From the lowest dimer that has a channel at this J. The others come with it."""
        for level in self.target.levels:
            entrance = Entrance.above_breakup(replace(self.target, level=level), total)
            if self.channels(entrance, symmetry):
                return entrance
        return None

    def _entrances(self, energy: float, J: float) -> Iterator[tuple[Symmetry, Entrance]]:
        for symmetry in (Symmetry(J, 1), Symmetry(J, -1)):
            if entrance := self._entrance(self._total(energy), symmetry):
                yield symmetry, entrance

    def _Js(self, highest: float) -> list[float]:
        lowest = self._spins % 1
        return [lowest + n for n in range(int(highest - lowest) + 1)]

    def _few_waves(self, energy: float) -> Iterator[Recombination]:
        """The J that was asked for, or all; but at energy 0 only those of three s waves."""
        for J in [self.symmetry.J] if self.symmetry else self._Js(self._spins):
            for symmetry, entrance in self._entrances(energy, J):
                is_open = energy or self._has_s_waves(symmetry)
                if is_open and self.symmetry in (None, symmetry):
                    yield self._wave(energy, symmetry, entrance, Budget())

    def _all_waves(self, energy: float) -> Recombination:
        """J rises until the rest is within its part of rtol."""
        found: dict[Symmetry, Recombination] = {}

        def wave(symmetry: Symmetry, entrance: Entrance) -> Recombination:
            if symmetry not in found:
                so_far = sum(one.hbar_K3 for one in found.values()) / self._unit
                n = max(len(found), 1)  # Σ 1/n(n + 1) = 1
                budget = Budget(_OWN, _SHARED * so_far / (n * (n + 1)))
                found[symmetry] = self._wave(energy, symmetry, entrance, budget)
            return found[symmetry]

        # The others can be tiny differences of large terms, and need these as their scale.
        for symmetry, entrance in self._leading(energy):
            wave(symmetry, entrance)
        waves: list[Recombination] = []
        parts, rest = [], inf
        for J in self._Js(HIGHEST_J_OF_COLLISIONS):
            own = [wave(*both) for both in self._entrances(energy, J)]
            waves += own
            parts.append(sum(one.hbar_K3 for one in own))
            if waves and self._spins + _LEAST_L <= J:
                rest = _beyond(parts)
                if rest <= _CUT * self.problem.settings.rtol * sum(parts):
                    return self._summed(energy, waves, rest)
        return self._summed(energy, waves, rest, f"the sum does not end by J = {J:g}")

    def _leading(self, energy: float) -> list[tuple[Symmetry, Entrance]]:
        """Those with the lowest power of E: three s waves, or else what fermions have at L = 1."""
        low = [both for J in self._Js(self._spins + 1) for both in self._entrances(energy, J)]
        if s_waves := [both for both in low if self._has_s_waves(both[0])]:
            return s_waves
        is_antisymmetric = len(self.problem.system.pairs) == 1 and not self._spins
        parity = 1 if is_antisymmetric else -1
        return [
            (symmetry, entrance)
            for symmetry, entrance in low
            if symmetry.parity == parity and abs(self._spins - 1) <= symmetry.J
        ]

    def _has_s_waves(self, symmetry: Symmetry) -> bool:
        return has_s_waves(replace(self.problem.system, J=symmetry.J, parity=symmetry.parity))

    def _wave(
        self, energy: float, symmetry: Symmetry, entrance: Entrance, budget: Budget
    ) -> Recombination:
        """Only the keys that the sum needs. It resumes from those that are finished."""
        checkpoint, question = self.job.checkpoint, self.question(entrance, symmetry)
        if isinstance(found := checkpoint.recall(self.problem, question), Recombination):
            return found
        self.job.console.progress(f"energy {energy:g}, J = {symmetry}")
        assembler = self.assembler(entrance, self.problem_for(entrance, symmetry))
        step = ReversedBreakup(assembler, entrance, self.job.forecast, budget, not energy)
        error, failure = self.refined(step, symmetry)
        assert step.answer
        # A rate that is lost in the errors may come out below 0.
        rates = [self._unit * max(rate, 0.0) for rate in step.value(step.answer)]
        beyond = None if failure else self.lmax_error(step)
        found = Recombination(
            command="recombine",
            J=str(symmetry),
            hbar_K3=sum(rates),
            dimers={one.name: rate for one, rate in zip(self.target.levels, rates, strict=True)},
            **error_keys(error, self._unit),
            lmax_error=beyond and self._unit * beyond,
            message=failure,
            **facts.of_mesh(step.problem, step.answer.mesh),
        )
        checkpoint.keep(self.problem, question, None if failure else found)
        return found

    def _summed(
        self,
        energy: float,
        waves: Sequence[Recombination],
        rest: float = 0.0,
        failure: str | None = None,
    ) -> Recombination:
        problem, levels = self.problem, self.target.levels
        total = float(sum(wave.hbar_K3 for wave in waves))
        failure = next((f"J = {one.J}: {one.message}" for one in waves if one.message), failure)
        beyond = [wave.lmax_error for wave in waves if wave.lmax_error is not None]
        is_known = len(beyond) == len(waves) and problem.settings.lmax_error == "on"
        keys = {
            "energy": energy,
            "J": str(self.symmetry or "all"),
            "hbar_K3": total,
            "K3_cm6_per_s": _in_cm6_per_s(total, problem.units),
            **error_keys(_error_of_sum(waves, rest), 1),
            "lmax_error": float(sum(beyond)) if is_known else None,
            "converged": failure is None,
            "message": failure,
            "dimers": {d.name: float(sum(one.dimers[d.name] for one in waves)) for d in levels},
            "dimer_energies": {level.name: float(self._unit * level.energy) for level in levels},
            "by_J": {wave.J: wave.hbar_K3 for wave in waves},
            "threshold": float(self._unit * levels[0].energy),
            **_method(problem, waves),
        }
        record = {k: v for k, v in self.job.record().items() if k not in (*keys, "eps_type")}
        return Recombination(**keys, **record)

    def _remark_on(self, found: Recombination) -> None:
        problem, console = self.problem, self.job.console
        limit = "lmax" if found.jmax is None else "jmax"
        notable = max(found.error_estimate or 0, _NOTABLE_FRACTION * found.hbar_K3)
        if found.lmax_error is None:
            if found.converged and problem.settings.lmax_error == "on":
                console.warn(f"what the waves above {limit} would change is not known")
        elif found.lmax_error > notable:
            console.warn(f"the waves above {limit} matter more than the mesh; raise -tb_{limit}")
        if any(force.table or force.matrix for force in problem.forces):
            console.warn("the errors do not include what the potential's file leaves open")


def _beyond(parts: Sequence[float]) -> float:
    """What the J after these add. Even and odd ones may fall as two series of different size."""
    memory = 1.0
    if len(parts) > 3 and parts[-4]:
        memory = min(2 * parts[-2] / parts[-4], 1)
    return error_of_last(parts, memory, 0.0) or 0.0


def _error_of_sum(waves: Sequence[Recombination], rest: float) -> dict[str, float] | None:
    terms: dict[str, float] = defaultdict(float)
    for wave in waves:
        if wave.error_terms is None:
            return None
        for name, term in wave.error_terms.items():
            terms[name] += term
    return terms | {"higher J": rest}


def _method(problem: Problem, waves: Sequence[Recombination]) -> dict[str, Any]:
    """The JSON keys of the cut, and the mesh of the largest term if there is one."""
    if not waves:
        lmax, jmax = problem.cut or ("inf", None)
        return {"kernel": problem.settings.kernel, "lmax": lmax, "jmax": jmax}
    largest = max(waves, key=lambda wave: wave.hbar_K3)
    return {key: largest[key] for key in ("kernel", "lmax", "jmax", "mesh")}


def _in_cm6_per_s(hbar_K3: float, units: tuple[str, str]) -> float | None:
    if unknown(units):
        return None
    in_eV, in_angstrom = sizes(units, "-tb_units")
    return float(hbar_K3 * in_eV * elementary_charge / hbar * (in_angstrom * _CM_PER_ANGSTROM) ** 6)
