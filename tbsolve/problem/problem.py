"""From settings to a problem that can be solved: a checked system with its forces."""

import math
from dataclasses import dataclass

from tbsolve.errors import InputError, NoBoundState
from tbsolve.potentials.presets import PRESETS
from tbsolve.problem.forces import Force, check_parameters, make_force, potential_name
from tbsolve.problem.settings import Settings
from tbsolve.system.channels import Basis, Cut
from tbsolve.system.particles import Pair, System
from tbsolve.twobody.local import LocalInteraction
from tbsolve.twobody.separable import SeparableInteraction

# Where all waves are wanted, the forces are surveyed in these.
_SURVEYED = Cut(12)


@dataclass(frozen=True)
class Problem:
    settings: Settings
    name: str
    system: System
    forces: tuple[Force, ...]
    """One for each kind of pair that has a force."""
    hbar2m: float
    units: tuple[str, str]
    formulation: str
    cut: Cut | None
    """None for all waves."""

    @property
    def hard_core(self) -> bool:
        return any(force.interaction.hard_core for force in self.forces)

    def force(self, pair: Pair) -> Force:
        return next(force for force in self.forces if force.pair == pair)

    def bases(self, cut: Cut | None = None) -> tuple[Basis, ...]:
        """Of the components that have a channel within the cut."""
        cut = cut or self.cut or _SURVEYED
        every = (Basis.of(self.system, f.pair, cut, f.interaction.block_of) for f in self.forces)
        return tuple(basis for basis in every if basis.channels)

    def with_unit(self, energy: float, form: str) -> str:
        return f"{energy * self.system.energy_unit:{form}} {self.units[0]}"


def make_problem(settings: Settings) -> Problem:
    name = potential_name(settings)
    check_parameters(settings)
    preset = PRESETS.get(name)
    hbar2m = settings.hbar2m or (preset and preset.hbar2m)
    if not hbar2m:
        raise InputError(f"the {name} potential needs -tb_hbar2m: hbar^2/m in energy × length²")
    units = settings.units or (preset.units if preset else ("MeV", "fm"))
    system = System.bosons(hbar2m)
    cut = None if math.isinf(settings.lmax) else Cut(int(settings.lmax))
    forces = (
        make_force(settings, system.pairs[0], cut or _SURVEYED, hbar2m, hbar2m, units, False),
    )
    if not any(force.interaction.attracts for force in forces):
        raise NoBoundState("the potential attracts nowhere, so there are 0 bound states")
    formulation = _formulation(settings, forces, cut)
    problem = Problem(settings, name, system, forces, hbar2m, units, formulation, cut)
    if problem.hard_core and settings.kernel == "v":
        raise InputError("the V-driven kernel cannot handle a hard core; use -tb_kernel t")
    return problem


def _formulation(settings: Settings, forces: tuple[Force, ...], cut: Cut | None) -> str:
    separable = all(isinstance(force.interaction, SeparableInteraction) for force in forces)
    local = all(isinstance(force.interaction, LocalInteraction) for force in forces)
    formulation = settings.formulation or ("3d" if cut is None else "1d" if separable else "2d")
    if cut is None and not local:
        raise InputError("-tb_lmax inf needs a local potential; this one is given wave by wave")
    if formulation == "1d" and not separable:
        raise InputError("-tb_formulation 1d needs a separable potential; use 2d or 3d")
    if cut is None and formulation != "3d":
        raise InputError("-tb_lmax inf needs -tb_formulation 3d")
    return formulation
