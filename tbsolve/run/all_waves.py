"""A collision at one energy, summed over J."""

from collections.abc import Callable
from math import pi
from typing import Any, NamedTuple

import numpy as np

from tbsolve.inputs.quantum import HIGHEST_J_OF_COLLISIONS, Symmetry
from tbsolve.numerics.angular import steps
from tbsolve.observables.cross_sections import into_dimer, into_three, optical, remainder
from tbsolve.observables.differential import Differential
from tbsolve.observables.higher_j import FEWEST_J, Estimate
from tbsolve.observables.spin_states import SpinStates
from tbsolve.problem.target import Entrance
from tbsolve.results.scattering import Scattering
from tbsolve.run.breakup_curve import BreakupCurve
from tbsolve.run.job import error_keys
from tbsolve.run.rescattering import Rescattering
from tbsolve.run.scattering import Collisions
from tbsolve.run.wave_of_sum import Term, term
from tbsolve.system.channels import waves

_DEGREES = np.linspace(0, 180, 181)
_THETA = np.radians(_DEGREES)
# A wave changes an angular distribution by the root of its fraction of σ, so the default rtol of
# elastic scattering would double the number of J. This one takes its place there; arbitrary.
_DEFAULT_ANGULAR_RTOL = 1e-4
# The higher J show in dσ/dΩ mostly at 0° and 180°. There, and to the breakup curve, they may add so
# many times rtol, and at most this fraction; both arbitrary.
_DIFFERENTIAL_SLACK, _LOOSEST_DIFFERENTIAL = 10.0, 1e-2
# A cross section below this fraction of the total may be mere rounding; arbitrary.
_NEGLIGIBLE = 1e-10
# The keys that a sum over J takes from its first wave.
_SHARED = (
    "energy",
    "k",
    "units",
    "potential",
    "particles",
    "hbar2m",
    "E2",
    "threshold",
    "dimer",
    "options",
    "versions",
    "ranks",
)


class _Observables(NamedTuple):
    elastic: Estimate
    breakup: Estimate
    total: Estimate
    dimers: dict[str, Estimate]
    differential: Estimate
    analysing_powers: dict[str, Estimate]

    def cross_sections(self, number: Callable[[Estimate], float | None]) -> dict[str, Any]:
        own = {name: number(getattr(self, name)) for name in ("elastic", "breakup", "total")}
        return own | {"dimers": {name: number(one) for name, one in self.dimers.items()}}

    def curves(self) -> dict[str, list[float]]:
        curves = {
            "angles": _DEGREES,
            "values": self.differential.value,
            "errors": self.differential.error,
        }
        for name, power in self.analysing_powers.items():
            curves |= {name: power.value, f"{name}_errors": power.error}
        return {name: curve.tolist() for name, curve in curves.items()}


def _spin_states(collisions: Collisions) -> SpinStates:
    target, problem = collisions.target.level, collisions.problem
    block_of = problem.force(target.pair).interaction.block_of
    multiplets = [
        (wave.j, wave.s)
        for wave in waves(target.pair, problem.known_cut)
        if wave.l == target.block.ls[0]
        and (block := block_of(wave))
        and (block.ls[0], block.s, block.j) == (wave.l, target.block.s, target.block.j)
    ]
    return SpinStates(multiplets, target.pair.spectator.spin)


class AllWaves:
    """J rises until the higher J matter to no observable. Making one only checks the input."""

    def __init__(self, collisions: Collisions, entrance: Entrance) -> None:
        self.collisions, self.entrance, self.spins = collisions, entrance, _spin_states(collisions)
        self.k = entrance.momentum(entrance.target.level)
        settings = collisions.problem_for(entrance).settings
        self.rtol = self.angular_rtol = settings.rtol
        if entrance.is_elastic and "rtol" not in collisions.problem.settings.given:
            self.angular_rtol = _DEFAULT_ANGULAR_RTOL
        self._curve = BreakupCurve(collisions, entrance) if settings.breakup_angles else None
        self._rescattering = None
        if settings.first_order == "vector":
            self._rescattering = Rescattering(collisions, entrance, self.spins, _THETA)

    def solve(self) -> Scattering:
        collisions, entrance, highest = self.collisions, self.entrance, self.spins.highest
        terms: list[Term] = []
        lowest = highest % 1
        # The tail continues the last two J, which must have every λ that a high J has.
        enough = max(highest + 1, lowest + FEWEST_J - 1) if self.k else highest
        for J in steps(lowest, HIGHEST_J_OF_COLLISIONS):
            for symmetry in (Symmetry(J, 1), Symmetry(J, -1)):
                if collisions.channels(entrance, symmetry):
                    terms.append(term(collisions, entrance, symmetry, self._curve))
                    if self._curve:
                        self._curve.add(terms[-1].private["curve"])
            if enough <= J and not self._unsettled(found := self._observables(terms)):
                return self._record(terms, found, None)
        found = self._observables(terms)
        failure = f"the sum for {self._unsettled(found)} does not end by J = {J:g}"
        return self._record(terms, found, failure)

    def _observables(self, terms: list[Term]) -> _Observables:
        entrance, k, states = self.entrance, self.k, self.spins.count
        parts = [one.wave() for one in terms]
        dimers = {one.name: into_dimer(parts, states, one.name) for one in entrance.open_dimers}
        elastic = dimers.pop(entrance.target.level.name)
        if self._rescattering:
            elastic, total, differential = self._rescattering.observables(terms)
            breakup = remainder(total, [elastic, *dimers.values()])
            return _Observables(elastic, breakup, total, dimers, differential, {})
        if not k:  # only s waves scatter
            elastic = elastic._replace(higher_j=0.0)
        breakup = into_three(parts, k, states) if entrance.total > 0 else Estimate(0.0, 0.0, 0.0)
        total = optical(parts, k, states, [elastic, breakup, *dimers.values()])
        angular = Differential(parts, self.spins, _THETA, has_tail=k > 0)
        return _Observables(
            elastic, breakup, total, dimers, angular.cross_section(), angular.analysing_powers()
        )

    def _unsettled(self, found: _Observables) -> str | None:
        """An observable that needs more J, if there is one."""
        least = _NEGLIGIBLE * found.total.value
        # From unitarity, breakup is known only as well as the total.
        breakup = [] if self._rescattering else [found.breakup]
        for one in (found.elastic, *breakup, found.total, *found.dimers.values()):
            if one.higher_j > self.rtol * max(one.value, least):
                return "the cross sections"
        # In a deep minimum, the mean over the angles sets the scale.
        scale = np.maximum(found.differential.value, found.elastic.value / (4 * pi))
        allowed = min(_DIFFERENTIAL_SLACK * self.angular_rtol, _LOOSEST_DIFFERENTIAL)
        if (found.differential.higher_j > allowed * scale).any():
            return "dσ/dΩ"
        for name, power in found.analysing_powers.items():
            if power.higher_j.max() > self.angular_rtol:
                return name
        if self._curve and not self._curve.has_converged(allowed):
            return "the breakup curve"
        return None

    def _effect(self, terms: list[Term], key: str) -> float | None:
        """Of one of the waves' errors on the elastic cross section. Only its norm is known."""
        if any(getattr(one.record, key) is None for one in terms):
            return None
        change = 0.0
        for one in terms:
            wave = one.wave()
            own = wave.amplitudes.shape[1]
            error, size = (
                own**0.5 * one.in_length(key),
                np.linalg.norm(wave.amplitudes[:own]),
            )
            change += wave.weight(self.spins.count) * error * (2 * float(size) + error)
        return change

    def _record(self, terms: list[Term], found: _Observables, failure: str | None) -> Scattering:
        records, elastic = [one.record for one in terms], found.elastic
        failure = next((one.message for one in records if one.message), failure)
        is_known = all(one.error_estimate is not None for one in records)
        error = {"waves": elastic.of_meshes, "higher J": elastic.higher_j}
        return Scattering(
            **{key: records[0][key] for key in _SHARED},
            J="all",
            cross_section=elastic.value,
            **error_keys(error if is_known else None, 1),
            lmax_error=self._effect(terms, "lmax_error"),
            potential_error=self._effect(terms, "potential_error"),
            converged=failure is None,
            message=failure,
            cross_sections=found.cross_sections(lambda one: one.value),
            cross_section_errors=found.cross_sections(lambda one: one.error if is_known else None),
            differential=found.curves(),
            **({"breakup_curve": self._curve.keys()} if self._curve else {}),
            waves=records,
        )
