"""From settings to a problem that can be solved: a checked system with its forces."""

import math
from contextlib import suppress
from dataclasses import dataclass

from tbsolve.errors import InputError, NoBoundState
from tbsolve.potentials.presets import PRESETS, Preset
from tbsolve.problem.forces import Force, make_force, pair_settings, potential_name
from tbsolve.problem.particles import make_system, particle_names
from tbsolve.problem.settings import Settings
from tbsolve.system.channels import Basis, Cut, waves
from tbsolve.system.particles import Pair, System
from tbsolve.system.recoupling import links
from tbsolve.twobody.local import LocalInteraction
from tbsolve.twobody.separable import SeparableInteraction

# Where all waves are wanted, the forces are surveyed in these.
_SURVEYED = Cut(12)


@dataclass(frozen=True)
class Problem:
    settings: Settings
    system: System
    names: dict[Pair, str]
    """The potential of each kind of pair."""
    forces: tuple[Force, ...]
    """One for each kind of pair that has a force."""
    hbar2m: float
    units: tuple[str, str]
    formulation: str
    cut: Cut | None
    """None for all waves."""

    @property
    def name(self) -> str:
        """The one potential, or each pair's."""
        if len(set(self.names.values())) == 1:
            return next(iter(self.names.values()))
        return ", ".join(f"{pair.name}: {name}" for pair, name in self.names.items())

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

    def methods(self) -> list[str]:
        """The formulations that can take it."""
        return [name for name in ("1d", "2d", "3d") if not self.objection(name)]

    def objection(self, formulation: str) -> str | None:
        interactions = [force.interaction for force in self.forces]
        local = all(isinstance(force, LocalInteraction) for force in interactions)
        if self.cut is None and formulation != "2d" and not local:
            return "-tb_lmax inf needs a local potential, or -tb_formulation 2d"
        if formulation == "1d" and not all(
            isinstance(f, SeparableInteraction) for f in interactions
        ):
            return "-tb_formulation 1d needs a separable potential; use 2d or 3d"
        if formulation == "3d" and not self.system.is_scalar:
            return "-tb_formulation 3d needs spinless particles and -tb_j 0+; use 2d"
        return None


def make_problem(settings: Settings) -> Problem:
    """All that is wrong with the input is reported before any missing state is."""
    preset = _preset(settings)
    units = settings.units or (preset.units if preset else ("MeV", "fm"))
    system, hbar2m = make_system(settings, particle_names(settings, preset), preset, units)
    cut, of_pair = _cut(settings, system), pair_settings(settings, system)
    forces = []
    for pair, own in of_pair.items():
        # A force that vanishes is as good as none.
        with suppress(NoBoundState):
            if own.potential != "none" and any(waves(pair, cut or _SURVEYED)):
                forces.append(make_force(own, system, pair, cut or _SURVEYED, hbar2m, units))
    if not any(force.interaction.attracts for force in forces):
        raise NoBoundState("the potential attracts nowhere, so there are 0 bound states")
    separable = all(isinstance(force.interaction, SeparableInteraction) for force in forces)
    default = ("3d" if system.is_bosons else "2d") if cut is None else "1d" if separable else "2d"
    names = {pair: potential_name(own) for pair, own in of_pair.items()}
    problem = Problem(
        settings, system, names, tuple(forces), hbar2m, units, settings.formulation or default, cut
    )
    if objection := problem.objection(problem.formulation):
        raise InputError(objection)
    if settings.transform == "direct" and not system.is_bosons:
        raise InputError("-tb_transform direct is for three identical bosons at 0+; use bessel")
    if problem.hard_core and settings.kernel == "v":
        raise InputError("the V-driven kernel cannot handle a hard core; use -tb_kernel t")
    if not links(system, problem.bases(), problem.bases()):
        raise NoBoundState("no force reaches one of the particles, so there are 0 bound states")
    if sum(force.pair.copies for force in forces if force.interaction.attracts) < 2:
        raise NoBoundState("nothing attracts one of the particles, so there are 0 bound states")
    return problem


def _preset(settings: Settings) -> Preset | None:
    """The preset that sets the units and the masses, if any does."""
    named = [value for name, value in settings.scoped if name.endswith("_potential")]
    if "potential" in settings.given or not (settings.particles or named):
        named.insert(0, settings.potential)
    presets = [PRESETS[name] for name in named if isinstance(name, str) and name in PRESETS]
    if len({preset.units for preset in presets}) > 1:
        raise InputError("the presets of these pairs have different units")
    return presets[0] if presets else None


def _cut(settings: Settings, system: System) -> Cut | None:
    cut = None if math.isinf(settings.lmax) else Cut(int(settings.lmax))
    if settings.lmax % 2 == 1 and not any(w.l % 2 for p in system.pairs for w in waves(p, Cut(1))):
        raise InputError(
            f"-tb_lmax {settings.lmax}: needs an even number, as there are no odd waves"
        )

    def has_channels(cut: Cut) -> bool:
        return any(Basis.of(system, pair, cut).channels for pair in system.pairs)

    if not has_channels(cut or _SURVEYED):
        remedy = "; raise -tb_lmax" * has_channels(_SURVEYED)
        raise InputError(f"these particles have no channel with J = {system.label}{remedy}")
    return cut
