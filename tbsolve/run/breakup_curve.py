"""d⁵σ/dΩ1 dΩ2 dS along the kinematic curve, as a sum over J."""

from base64 import b64decode, b64encode
from math import pi, radians, sqrt
from typing import Any

import numpy as np

from tbsolve.errors import InputError
from tbsolve.formulations.breakup.amplitude import BreakupAmplitude
from tbsolve.inputs.quantum import Symmetry
from tbsolve.numerics.arrays import Array
from tbsolve.observables.exclusive import in_vectors, plane_wave, spin_states
from tbsolve.problem.target import Entrance
from tbsolve.run.scattering import Collisions, OpenChannels, Solved
from tbsolve.system.asymptotic import Asymptotic
from tbsolve.system.kinematic_curve import KinematicCurve, directions
from tbsolve.system.particles import System

_POINTS = 101
# A wave's amplitude is kept in single precision, which rounds it by less than this fraction.
_STORED, _ROUNDING = np.dtype("<c8"), 1e-7
# These constants are arbitrary.
# The margins on the change from the coarser mesh, and on the geometric series of the higher J.
_MESH_MARGIN, _TAIL_MARGIN = 1.5, 1.5
# The largest ratio of one J's amplitude to the one before; it is assumed while few J are known.
_SLOWEST_DECLINE = 0.9
# An error holds for so many points on either side, since a difference may pass through 0.
_NEIGHBOURS = 4


def _kinematics(system: System, entrance: Entrance, angles: tuple[float, ...]) -> KinematicCurve:
    """Raises InputError if there is no curve."""
    option = "-tb_breakup_angles " + ",".join(f"{angle:g}" for angle in angles)
    target, unit = entrance.target.level, system.energy_unit
    if not (0 <= angles[0] <= 180 and 0 <= angles[1] <= 180 and abs(angles[2]) <= 360):
        raise InputError(f"{option}: θ1 and θ2 must lie in 0 to 180 degrees, φ12 in -360 to 360")
    if entrance.total <= 0:
        raise InputError(
            f"{option}: the energy {unit * entrance.energy:g} is below breakup, which opens at "
            f"{-unit * target.energy:g} in the centre of mass"
        )
    if not target.pair.spectator.hbar2m:
        raise InputError(f"{option}: a projectile of infinite mass cannot move")
    for particle in system.particles[:2]:
        if not particle.hbar2m:
            raise InputError(
                f"{option}: {particle.name} has an infinite mass and cannot be detected; "
                "put it last in -tb_particles"
            )
    beam = entrance.momentum(target) / system.arm(target.pair)
    energy = system.w(target.pair.slot) * beam**2 / 2 + target.energy
    w = np.array([system.w(slot) for slot in system.slot_of_each])
    curve = KinematicCurve(w, beam, energy, directions(*map(radians, angles)))
    if not curve.pieces:
        raise InputError(
            f"{option}: at the energy {unit * entrance.energy:g} in the centre of mass, "
            "no two fragments can leave at these angles"
        )
    return curve


def _own(channels: OpenChannels) -> list[Asymptotic]:
    """The target's."""
    return channels.labels[: channels.dimers.count(channels.dimers[0])]


def _size(F: Array) -> Array:
    """The norm over all spins, at each point."""
    return np.linalg.norm(F, axis=0)


def _spread(error: Array) -> Array:
    padded = np.pad(error, _NEIGHBOURS)
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEIGHBOURS + 1).max(axis=1)


class BreakupCurve:
    """Takes the waves in ascending J. All ranks do the same."""

    def __init__(self, collisions: Collisions, entrance: Entrance) -> None:
        system, angles = collisions.problem.system, collisions.problem.settings.breakup_angles
        assert angles
        curve = _kinematics(system, entrance, angles)
        S, k = curve.points(_POINTS)
        self._S, self._energies = system.energy_unit * S, system.energy_unit * curve.energies(k)
        self._momenta = curve.momenta(k)[np.argsort(system.slot_of_each)]
        # The two parities of any J have every spin state between them.
        J = sum(particle.spin for particle in system.particles) % 1
        both = (collisions.channels(entrance, Symmetry(J, parity)) for parity in (1, -1))
        self._states = spin_states(label for one in both if one for label in _own(one))
        # Any particle of its kind counts in a detector.
        first, *others = system.particles
        detected = system.particles.count(first) * others.count(others[0])
        flux = entrance.momentum(entrance.target.level) ** 2 * len(self._states)
        self._factor = detected * pi / flux * curve.phase_space(k) / system.energy_unit
        self._parts: dict[float, Array] = {}
        """F of each J, as [spins, point]."""
        self._strengths: dict[float, float] = {}
        """The integral of each one's |F|² over the whole phase space."""
        self._mesh_errors: list[Array | None] = []

    def of_wave(self, solved: Solved) -> dict[str, Any]:
        """What `add` needs of one J and parity, in JSON types."""
        step, own = solved.step, _own(solved.channels)
        assert step.answer
        assert step.answer.amplitude
        J = step.answer.amplitude.system.J
        incoming = plane_wave(self._states, own, J) @ solved.channels.overlaps[: len(own)]

        def on_curve(amplitude: BreakupAmplitude) -> Array:
            return in_vectors(amplitude, self._states, incoming, self._momenta).reshape(-1, _POINTS)

        F, probability = on_curve(step.answer.amplitude), max(sum(solved.record.breakup), 0.0)
        error = None
        if (degrees := solved.record.error_estimate) is not None:
            of_S = 2 * radians(degrees)
            if step.coarser and step.coarser.amplitude:
                change = _size(F - on_curve(step.coarser.amplitude))
                error = _MESH_MARGIN * change + of_S * _size(F)
            else:
                # Each incoming channel's amplitude, of the norm √probability, errs as much as S.
                relative = of_S * sqrt(len(own) / probability) if probability else 1.0
                error = np.full(_POINTS, _MESH_MARGIN * relative * _size(F).max())
            # The linear solver's residual enters S squared, but the amplitude to first order. Two
            # meshes may stop at the same iteration, and then their difference does not show it.
            error += sqrt(step.answer.solver_error) * _size(F).max()
        return {
            "J": J,
            "amplitude": b64encode(F.astype(_STORED).tobytes()).decode(),
            "strength": (2 * J + 1) * probability,
            "error": None if error is None else (error + _ROUNDING * _size(F)).tolist(),
        }

    def add(self, data: dict[str, Any]) -> None:
        J, error = data["J"], data["error"]
        F = np.frombuffer(b64decode(data["amplitude"]), _STORED).reshape(-1, _POINTS)
        self._parts[J] = self._parts.get(J, 0) + F.astype(complex)
        self._strengths[J] = self._strengths.get(J, 0.0) + data["strength"]
        self._mesh_errors.append(None if error is None else np.array(error))

    def _values(self, parts: list[Array]) -> Array:
        return self._factor * _size(np.sum(parts, axis=0)) ** 2

    def has_converged(self, rtol: float) -> bool:
        """Whether the last J changed the curve by less than rtol of its maximum."""
        parts = list(self._parts.values())
        if len(parts) < 2:
            return False
        values = self._values(parts)
        return bool(np.abs(values - self._values(parts[:-1])).max() <= rtol * values.max())

    def _higher_waves(self) -> Array:
        """What they may add to |F|, if they go on falling as the last ones did."""
        sizes = [_size(F) for F in self._parts.values()][-3:]
        norms = np.sqrt(list(self._strengths.values())[-3:])
        ratio = _SLOWEST_DECLINE
        if len(sizes) == 3 and norms.all() and sizes[0].any():
            # On the curve, even and odd J may differ much, so the ratio there spans two steps.
            on_curve = sqrt(sizes[2].max() / sizes[0].max())
            ratio = min(ratio, max(on_curve, *(norms[1:] / norms[:-1])))
        # The last wave may have a node where the next has none.
        last = np.max([size * ratio**n for n, size in enumerate(reversed(sizes))], axis=0)
        return _TAIL_MARGIN * last * ratio / (1 - ratio)

    def keys(self) -> dict[str, Any]:
        """Those of `breakup_curve`. `errors` is None if a wave has no estimate."""
        values, errors = self._values(list(self._parts.values())), None
        known = [error for error in self._mesh_errors if error is not None]
        if len(known) == len(self._mesh_errors):
            change = np.sqrt(self._factor) * _spread(sum(known, self._higher_waves()))
            errors = (change * (2 * np.sqrt(values) + change)).tolist()
        E1, E2 = self._energies.T.tolist()
        return {
            "S": self._S.tolist(),
            "E1": E1,
            "E2": E2,
            "values": values.tolist(),
            "errors": errors,
        }
