"""A particle far from a dimer: the channel-spin basis |λ, (j s_i) Σ; J⟩."""

from collections.abc import Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np

from tbsolve.numerics.angular import couple, couplings, six_j
from tbsolve.numerics.arrays import Array
from tbsolve.system.channels import Channel


class Asymptotic(NamedTuple):
    lambda_: int
    spin: float
    """Σ"""
    j: float
    s: float
    """The dimer's total angular momentum, and the spin of its two particles."""


def channel_spin_basis(
    channels: Sequence[Channel], projectile: float, J: float
) -> tuple[list[Asymptotic], Array]:
    """The channels, and their overlaps [asymptotic, channel] with those of the solver."""
    found = sorted(
        {
            Asymptotic(channel.lambda_, Sigma, channel.j, channel.s)
            for channel in channels
            for Sigma in couplings(channel.j, projectile)
            if couple(channel.lambda_, Sigma, J)
        }
    )

    def overlap(new: Asymptotic, old: Channel) -> float:
        if (new.lambda_, new.j, new.s) != (old.lambda_, old.j, old.s):
            return 0.0
        # From |j, (λ s_i) I⟩ to |(λ s_i) I, j⟩, to |λ, (s_i j) Σ⟩, to |λ, (j s_i) Σ⟩.
        turns = (
            (old.j + old.I - J)
            + (old.lambda_ + projectile + old.j + J)
            + (projectile + old.j - new.spin)
        )
        symbol = six_j(old.lambda_, projectile, old.I, old.j, J, new.spin)
        return (-1) ** round(turns) * sqrt((2 * old.I + 1) * (2 * new.spin + 1)) * symbol

    return found, np.array([[overlap(new, old) for old in channels] for new in found])
