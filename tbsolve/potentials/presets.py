"""Named potentials, one row each."""

from collections.abc import Callable
from typing import NamedTuple

from tbsolve.potentials import argonne, helium, nuclear
from tbsolve.potentials.families import gaussian, yamaguchi, yukawa
from tbsolve.potentials.kinds import LocalPotential, NucleonPotential, Potential


class Preset(NamedTuple):
    make: Callable[[float], Potential | NucleonPotential]
    """From ħ²/m, which Yamaguchi's λ contains."""
    hbar2m: float
    units: tuple[str, str] = ("MeV", "fm")
    species: str = "n"
    """The known particle whose mass that ħ²/m stands for."""
    particles: tuple[str, ...] | None = None


TRITON = ("n", "n", "p")
PRESETS = {
    "yama-23": Preset(lambda hbar2m: yamaguchi(1.3905818, 0.3707654, hbar2m), 41.47103997),
    "yama-iv": Preset(lambda hbar2m: yamaguchi(1.15, 0.179, hbar2m), 41.47),
    "mt-iv": Preset(lambda _: yukawa([-65.109], [0.633]), 41.47),
    "mt-v": Preset(lambda _: yukawa([-570.3316, 1438.4812], [1.55, 3.11]), 41.47),
    "volkov": Preset(lambda _: gaussian([144.86, -83.34], [0.82, 1.6]), 41.47),
    "mt-i-iii": Preset(lambda _: nuclear.MT_I_III, 41.47, particles=TRITON),
    "minnesota": Preset(lambda _: nuclear.MINNESOTA, 41.47, particles=TRITON),
    "reid": Preset(lambda _: nuclear.REID, 41.47, particles=TRITON),
    "av18": Preset(lambda _: argonne.AV18, 41.471, particles=TRITON),
    "av8p": Preset(lambda _: argonne.AV8P, 41.471, particles=TRITON),
    "lm2m2": Preset(lambda _: LocalPotential(helium.lm2m2), 12.12, ("K", "Å"), "he4", ("he4",) * 3),
    "hfd-b": Preset(lambda _: LocalPotential(helium.hfd_b), 12.12, ("K", "Å"), "he4", ("he4",) * 3),
    "tty": Preset(lambda _: LocalPotential(helium.tty), 12.12, ("K", "Å"), "he4", ("he4",) * 3),
}
