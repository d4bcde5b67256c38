"""A particle on a dimer, at one energy."""

from dataclasses import replace
from itertools import count
from math import degrees, pi, radians, sqrt
from time import perf_counter
from typing import Any

import numpy as np

from tbsolve.errors import InputError
from tbsolve.inputs.quantum import HIGHEST_J, Symmetry
from tbsolve.numerics.angular import couplings
from tbsolve.observables.cross_sections import Wave, differential, eigenphases, envelope
from tbsolve.problem.problem import Problem
from tbsolve.problem.settings import Settings
from tbsolve.problem.target import Target
from tbsolve.results import facts, remarks
from tbsolve.results.scattering import Scattering
from tbsolve.run.job import Job, error_keys
from tbsolve.solver.assembly import Assembler, PairCache
from tbsolve.solver.plan import Plan
from tbsolve.solver.refinement import refine
from tbsolve.solver.scattering.collision import Collision
from tbsolve.solver.truncation import widened
from tbsolve.system.asymptotic import Asymptotic, channel_spin_basis
from tbsolve.system.channels import Channel, waves

_DEFAULT_RTOL = 1e-6
_ANGLES = 181
# What the higher J add is taken as at least this share of what the last but one added.
_MEMORY = 0.02
# A wave changes dσ/dΩ by the root of its share of σ, so the sum goes at least to this share.
_ANGULAR_RTOL = 3e-5
# The margin for errors of different J that have the same sign; arbitrary.
_CORRELATION = 1.5
# The keys that a sum over J takes from its first wave.
_SHARED = (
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


def settings_of(settings: Settings) -> Settings:
    """With the defaults of scattering."""
    for option, only in (("formulation", "2d"), ("kernel", "t"), ("observables", "none")):
        if settings.value(option) not in (None, only):
            raise InputError(f"scattering needs -tb_{option} {only}")
    rtol = settings.rtol if "rtol" in settings.given else _DEFAULT_RTOL
    return replace(settings, formulation="2d").with_value("rtol", rtol)


class Collisions:
    """All energies and J of one problem; they share the two-body work."""

    def __init__(self, job: Job, by_inverse: bool = False) -> None:
        self.by_inverse = by_inverse
        self.job, self.problem, self._pairs = job, job.problem, PairCache()
        self.target: Target = job.team.on_root(lambda: Target.of(job.problem, job.dimers))
        self._dimers = replace(job.dimers, threshold=self.target.next_threshold)

    def _at(self, symmetry: Symmetry) -> Problem:
        system = replace(self.problem.system, J=symmetry.J, parity=symmetry.parity)
        return replace(self.problem, system=system)

    def _channels(self, symmetry: Symmetry, energy: float) -> list[Channel]:
        bases = (basis for basis in self._at(symmetry).bases() if basis.pair == self.target.pair)
        return [
            b.channels[span.start] for b in bases for span in self.target.open_channels(b, energy)
        ]

    def check(self, energy: float, symmetry: Symmetry | None) -> None:
        target, unit = self.target, self.problem.system.energy_unit
        highest = target.next_threshold - target.E2
        if not 0 <= energy / unit < highest - target.doubt:
            raise InputError(
                f"-tb_energies {energy:g}: must be at least 0 and below the next threshold, "
                f"{self.problem.with_unit(highest, '.8g')} above the dimer, where "
                f"{target.opening} opens"
            )
        if symmetry and not self._channels(symmetry, energy):
            lack = (
                "no s wave, which energy 0 needs"
                if self._channels(symmetry, 1)
                else "no open channel"
            )
            raise InputError(f"-tb_j {symmetry}: the projectile and the dimer have {lack}")

    def _assembler(self, problem: Problem) -> Assembler:
        job = self.job
        return Assembler(Plan(problem, self._dimers), job.team, job.console, job.tally, self._pairs)

    def at(self, energy: float, symmetry: Symmetry | None) -> Scattering:
        """In one J or in all, with the warnings that it calls for."""
        job, console = self.job, self.job.console
        job.console = console.for_answer()
        try:
            found = self.wave(energy, symmetry) if symmetry else self.all_waves(energy)
            remarks.on_scattering(found, self.problem, job.console)
            found.add(warnings=[*console.warnings, *job.console.warnings])
        finally:
            job.console = console
        return found

    def _kept_wave(self, energy: float, symmetry: Symmetry) -> tuple[Scattering, Wave]:
        """One of a sum over J, which resumes from those that are finished."""
        checkpoint, question = self.job.checkpoint, {"energy": energy, "wave": str(symmetry)}
        found = checkpoint.recall(self.problem, question)
        if not isinstance(found, Scattering):
            found = self.wave(energy, symmetry)
            checkpoint.keep(self.problem, question, found if found.converged else None)
        channels = [Asymptotic(*channel.values()) for channel in found.channels]
        lengths = -np.array(found.K) / found.k if energy else np.array(found.length_matrix)
        return found, Wave(symmetry.J, channels, lengths)

    def wave(self, energy: float, symmetry: Symmetry) -> Scattering:
        job, problem, target = self.job, self._at(symmetry), self.target
        job.console.progress(f"energy {energy:g}, J = {symmetry}")
        step = Collision(
            self._assembler(problem), target, energy / problem.system.energy_unit, job.forecast
        )
        step.by_inverse = self.by_inverse
        question = {"energy": energy, "wave": str(symmetry)}
        job.checkpoint.tie(step, self.problem, question)
        [error], failure = refine(step)
        job.checkpoint.keep(self.problem, question, None)
        answer = step.answer
        assert answer
        wider, beyond = None, None
        if problem.settings.lmax_error == "on":
            wider, beyond = widened(problem, answer.mesh, job.team)
        if (
            wider
            and not failure
            and all(basis.pair in job.dimers.of_pair for basis in wider.bases())
        ):
            beyond = step.lmax_error(self._assembler(wider))
        spin = target.pair.spectator.spin
        channels, overlaps = channel_spin_basis(self._channels(symmetry, energy), spin, symmetry.J)
        wave = Wave(symmetry.J, channels, overlaps @ answer.lengths @ overlaps.T)
        unit = degrees(1) if energy else 1
        keys = {
            "energy": energy,
            "k": step.q0,
            "J": str(symmetry),
            **(_phases(wave, step.q0) if energy else _lengths(wave)),
            **error_keys(error, unit),
            "lmax_error": beyond and unit * beyond,
            "converged": failure is None,
            "message": failure,
            "dimer": target.pair.name,
            "threshold": float(problem.system.energy_unit * target.E2),
            **facts.of_mesh(problem, answer.mesh),
        }
        record = {
            key: value for key, value in job.record().items() if key not in (*keys, "eps_type")
        }
        job.restart_clock(perf_counter())
        return Scattering(**keys, **record)

    def _spin_states(self) -> int:
        target = self.target
        block_of = self.problem.force(target.pair).interaction.block_of
        own = (w for w in waves(target.pair, self.problem.known_cut) if w.l == target.block.ls[0])
        dimers = [
            w.j
            for w in own
            if (block := block_of(w)) and (block.ls[0], *block[1:]) == (w.l, *target.block[1:])
        ]
        return round((2 * target.pair.spectator.spin + 1) * sum(2 * j + 1 for j in dimers))

    def all_waves(self, energy: float) -> Scattering:
        """J rises until it adds less than rtol to the cross section, and little to any angle."""
        found: list[tuple[Scattering, Wave]] = []
        states, rtol, parts = self._spin_states(), self.problem.settings.rtol, []
        spins = [particle.spin for particle in self.problem.system.particles]
        # Up to this J there may be s waves.
        largest = max(couplings(sum(spins), self.target.block.ls[0]))
        for J in count(sum(spins) % 1):
            own = [
                self._kept_wave(energy, Symmetry(J, parity))
                for parity in (1, -1)
                if self._channels(Symmetry(J, parity), energy)
            ]
            found += own
            parts.append(sum(wave.cross_section(one.k, states) for one, wave in own))
            # A phase may pass through 0 at one J, so the one before has a say.
            rest = max(parts[-1], _MEMORY * sum(parts[-2:-1])) if energy else 0.0
            done = largest + bool(energy) <= J and rest <= rtol * sum(parts)
            smooth = rest <= _ANGULAR_RTOL * sum(parts)
            if (done and smooth) or J + 1 > HIGHEST_J:
                break
        return _summed(found, states, rest, None if done else f"the sum does not end by J = {J:g}")


def _channel_keys(channels: list[Asymptotic]) -> list[dict[str, float]]:
    return [{"lambda": c.lambda_, "spin": c.spin, "dimer_j": c.j, "dimer_s": c.s} for c in channels]


def _phases(wave: Wave, k: float) -> dict[str, Any]:
    phases, angles = eigenphases(-k * wave.lengths)
    return {
        "channels": _channel_keys(list(wave.channels)),
        "K": (-k * wave.lengths).tolist(),
        "phase_shifts": np.degrees(np.sort(phases)).tolist(),
        "phases_by_channel": np.degrees(phases).tolist(),
        "mixing_angles": np.degrees(angles).tolist(),
    }


def _lengths(wave: Wave) -> dict[str, Any]:
    return {
        "channels": _channel_keys(list(wave.channels)),
        "particle_dimer_length": float(wave.lengths[0, 0]),
        "length_matrix": wave.lengths.tolist(),
    }


def _summed(
    found: list[tuple[Scattering, Wave]], states: int, rest: float, failure: str | None
) -> Scattering:
    results, parts = [one for one, _ in found], [wave for _, wave in found]
    first, theta = results[0], np.linspace(0, pi, _ANGLES)
    k, total = first.k, sum(wave.cross_section(first.k, states) for wave in parts)

    def of_amplitude(one: Scattering, key: str) -> float:
        error = one[key] or 0.0
        return sqrt(len(one.channels)) * (radians(error) / k if k else error)

    def effect(key: str) -> float | None:
        """Of each wave's error on the cross section."""
        if any(one[key] is None for one in results):
            return None
        change = 0.0
        for one, wave in found:
            error = of_amplitude(one, key)
            size = float(np.linalg.norm(wave.amplitudes(k)))
            change += 4 * pi * (2 * wave.J + 1) / states * error * (2 * size + error)
        return float(change)

    error = effect("error_estimate")
    failure = next((one.message for one in results if one.message), failure)
    values = differential(parts, k, states, theta)
    # The waves that are left out add to the amplitude, and so by the root of their share.
    change = sqrt(rest / (4 * pi)) * envelope(parts[-1].J + 1, theta)
    # The meshes of different J err independently, so their errors add in squares.
    squares = np.zeros(_ANGLES)
    for one, wave in found:
        highest = max(channel.lambda_ for channel in wave.channels)
        mean = sqrt((2 * wave.J + 1) / states) * of_amplitude(one, "error_estimate")
        squares += (mean * envelope(highest, theta)) ** 2
    change += _CORRELATION * np.sqrt(squares)
    return Scattering(
        energy=first.energy,
        k=k,
        J="all",
        cross_section=total,
        **error_keys(None if error is None else {"waves": error, "higher J": rest}, 1),
        lmax_error=effect("lmax_error"),
        converged=failure is None,
        message=failure,
        differential={
            "angles": np.degrees(theta).round(9).tolist(),
            "values": values.tolist(),
            "errors": (change * (2 * np.sqrt(values) + change)).tolist(),
        },
        **{key: first[key] for key in _SHARED},
        waves=results,
    )


def length(job: Job, by_inverse: bool = False) -> tuple[Scattering, float]:
    """At energy 0 and the problem's J; and the dimer's size."""
    collisions, system = Collisions(job, by_inverse), job.problem.system
    symmetry = Symmetry(system.J, system.parity)
    collisions.check(0.0, symmetry)
    return collisions.at(0.0, symmetry), collisions.target.size
