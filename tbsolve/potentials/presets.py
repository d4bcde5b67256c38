"""Named potentials, one row each."""

from typing import NamedTuple

from tbsolve.potentials import helium
from tbsolve.potentials.families import gaussian, yamaguchi, yukawa
from tbsolve.potentials.kinds import LocalPotential, Potential


class Preset(NamedTuple):
    potential: Potential
    hbar2m: float
    units: tuple[str, str] = ("MeV", "fm")


PRESETS = {
    "yama-23": Preset(yamaguchi(1.3905818, 0.3707654, 41.47103997), 41.47103997),
    "yama-iv": Preset(yamaguchi(1.15, 0.179, 41.47), 41.47),
    "mt-iv": Preset(yukawa([-65.109], [0.633]), 41.47),
    "mt-v": Preset(yukawa([-570.3316, 1438.4812], [1.55, 3.11]), 41.47),
    "volkov": Preset(gaussian([144.86, -83.34], [0.82, 1.6]), 41.47),
    "lm2m2": Preset(LocalPotential(helium.lm2m2), 12.12, ("K", "Å")),
    "hfd-b": Preset(LocalPotential(helium.hfd_b), 12.12, ("K", "Å")),
    "tty": Preset(LocalPotential(helium.tty), 12.12, ("K", "Å")),
}
