"""The breakup amplitude of a plane wave along z, in vector variables.

With Ψ = (1 + P) A for the `BreakupAmplitude` A, and one incoming spin state (Σ, M),

    F = Σ_J Σ_λ √(2λ + 1) ⟨λ 0, Σ M|J M⟩ Ψ_JMλΣ,      dσ = (π/k²) |F|² δ(E - H0) d³p d³q.
"""

from collections.abc import Iterable, Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np

from tbsolve.formulations.breakup.amplitude import BreakupAmplitude
from tbsolve.numerics.angular import clebsch_gordan, steps
from tbsolve.numerics.arrays import Array
from tbsolve.system.asymptotic import Asymptotic
from tbsolve.system.free_states import ChannelFunctions, copies, jacobi_momenta


class SpinState(NamedTuple):
    """Of projectile and dimer: an `Asymptotic` without its λ, and the projection of Σ."""

    spin: float
    j: float
    s: float
    M: float


def spin_states(channels: Iterable[Asymptotic]) -> list[SpinState]:
    return sorted(
        {SpinState(c.spin, c.j, c.s, M) for c in channels for M in steps(-c.spin, c.spin)}
    )


def plane_wave(states: Sequence[SpinState], channels: Sequence[Asymptotic], J: float) -> Array:
    """√(2λ + 1) ⟨λ 0, Σ M|J M⟩ as [state, channel]"""
    weights = np.zeros((len(states), len(channels)))
    for n, state in enumerate(states):
        for m, (lambda_, *spins) in enumerate(channels):
            if spins == [state.spin, state.j, state.s]:
                coupling = clebsch_gordan(lambda_, 0, state.spin, state.M, J)
                weights[n, m] = sqrt(2 * lambda_ + 1) * coupling
    return weights


def in_vectors(
    amplitude: BreakupAmplitude, states: Sequence[SpinState], incoming: Array, momenta: Array
) -> Array:
    """This J's part of F as [state, m_0, m_1, m_2, point], with the spins in the slots' order.

    `incoming` has each state's weights of the amplitude's incoming channels, and `momenta` is
    [slot, point, xyz] in any frame.
    """
    system = amplitude.system
    sizes = [int(2 * particle.spin + 1) for particle in system.slots]
    F = np.zeros((len(states), *sizes, momenta.shape[1]), complex)
    for component, basis in enumerate(amplitude.bases):
        pair = basis.pair
        for slots, sign in copies(system, pair):
            p, q = jacobi_momenta(system, slots, momenta)
            alpha = np.arctan2(
                sqrt(pair.jacobi.spectator) * np.linalg.norm(q, axis=1),
                sqrt(pair.jacobi.pair) * np.linalg.norm(p, axis=1),
            )
            A = np.tensordot(incoming, amplitude.at(component, alpha), 1) * sign / sqrt(pair.copies)
            functions = ChannelFunctions(basis, system.J, p, q)
            for n, state in enumerate(states):
                if incoming[n].any():
                    F[n] += np.moveaxis(functions.summed(A[n], state.M), (0, 1, 2), slots)
    return F
