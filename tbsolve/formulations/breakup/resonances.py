"""A pair's narrow resonances. They are poles of t next to the real axis, so χ peaks there."""

from typing import NamedTuple

import numpy as np

from tbsolve.formulations.breakup.pair import OutgoingPair
from tbsolve.formulations.pair import MatrixPair
from tbsolve.numerics.grid import Grid
from tbsolve.system.channels import Basis

# These constants are arbitrary.
# A wave's levels on the mesh lie one step apart. Three within so many steps hide a resonance,
_CROWDED = 1.75
# which is sought at these multiples of the middle one's energy,
_OFFSETS = np.geomspace(1e-6, 0.6, 60)
_MULTIPLES = 1 + np.concatenate([-_OFFSETS[::-1], _OFFSETS])
# and is narrow if its half width is below this fraction of its energy.
_NARROW = 0.25


class Resonance(NamedTuple):
    energy: float
    half_width: float


def narrow_resonances(pair: MatrixPair, basis: Basis, p: Grid, highest: float) -> list[Resonance]:
    """Up to this energy, from the steepest rise of each block's phase, dδ/dE = 1/half_width."""
    found: list[Resonance] = []
    for n, (block, spectrum) in enumerate(zip(basis.spans, pair.spectra, strict=True)):
        levels, waves = spectrum.energies[spectrum.energies > 0], len(block.ls)
        steps = p.u(np.sqrt(levels / basis.pair.jacobi.pair)) / p.step
        steps = np.concatenate([-steps[waves - 1 :: -1], steps])
        is_crowded = steps[2 * waves :] - steps[: -2 * waves] < _CROWDED
        for level in levels[:-waves][is_crowded & (levels[:-waves] < highest)]:
            energies, outgoing = level * _MULTIPLES, OutgoingPair(pair, basis, p)
            outgoing.set_energy(energies)
            slopes = np.diff(np.unwrap(outgoing.phases(n), period=np.pi)) / np.diff(energies)
            peak = int(slopes.argmax())
            energy = float(energies[peak : peak + 2].mean())
            is_new = all(abs(energy - old.energy) > 2 * old.half_width for old in found)
            if slopes[peak] * _NARROW * energy > 1 and 0 < peak < len(slopes) - 1 and is_new:
                found.append(Resonance(energy, float(1 / slopes[peak])))
    return found
