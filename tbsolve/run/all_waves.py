"""A collision at one energy, summed over J."""

from itertools import count
from math import pi, radians, sqrt

import numpy as np

from tbsolve.inputs.quantum import HIGHEST_J_OF_COLLISIONS, Symmetry
from tbsolve.numerics.angular import couplings
from tbsolve.observables.cross_sections import Wave, differential, envelope
from tbsolve.results.scattering import Scattering
from tbsolve.run.job import error_keys
from tbsolve.run.scattering import Collisions
from tbsolve.system.asymptotic import Asymptotic
from tbsolve.system.channels import waves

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


def _kept_wave(
    collisions: Collisions, energy: float, symmetry: Symmetry
) -> tuple[Scattering, Wave]:
    """One of a sum over J, which resumes from those that are finished."""
    entrance, checkpoint = collisions.entrance(energy), collisions.job.checkpoint
    problem, question = collisions.problem_for(entrance), collisions.question(entrance, symmetry)
    found = checkpoint.recall(problem, question)
    if not isinstance(found, Scattering):
        found = collisions.wave(entrance, symmetry).record
        checkpoint.keep(problem, question, found if found.converged else None)
    channels = [Asymptotic(*list(channel.values())[:4]) for channel in found.channels]
    lengths = -np.array(found.K) / found.k if energy else np.array(found.length_matrix)
    return found, Wave(symmetry.J, channels, lengths)


def _spin_states(collisions: Collisions) -> int:
    target = collisions.target.level
    block_of = collisions.problem.force(target.pair).interaction.block_of
    own = (w for w in waves(target.pair, collisions.problem.known_cut) if w.l == target.block.ls[0])
    dimers = [
        w.j
        for w in own
        if (block := block_of(w)) and (block.ls[0], *block[1:]) == (w.l, *target.block[1:])
    ]
    return round((2 * target.pair.spectator.spin + 1) * sum(2 * j + 1 for j in dimers))


def all_waves(collisions: Collisions, energy: float) -> Scattering:
    """J rises until it adds less than rtol to the cross section, and little to any angle."""
    found: list[tuple[Scattering, Wave]] = []
    states, rtol, parts = (
        _spin_states(collisions),
        collisions.problem_for(collisions.entrance(energy)).settings.rtol,
        [],
    )
    spins = [particle.spin for particle in collisions.problem.system.particles]
    # Up to this J there may be s waves.
    largest = max(couplings(sum(spins), collisions.target.level.block.ls[0]))
    for J in count(sum(spins) % 1):
        own = [
            _kept_wave(collisions, energy, Symmetry(J, parity))
            for parity in (1, -1)
            if collisions.channels(collisions.entrance(energy), Symmetry(J, parity))
        ]
        found += own
        parts.append(sum(wave.cross_section(one.k, states) for one, wave in own))
        # A phase may pass through 0 at one J, so the one before has a say.
        rest = max(parts[-1], _MEMORY * sum(parts[-2:-1])) if energy else 0.0
        done = largest + bool(energy) <= J and rest <= rtol * sum(parts)
        smooth = rest <= _ANGULAR_RTOL * sum(parts)
        if (done and smooth) or J + 1 > HIGHEST_J_OF_COLLISIONS:
            break
    return _summed(found, states, rest, None if done else f"the sum does not end by J = {J:g}")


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
