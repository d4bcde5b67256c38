"""From settings to a problem that can be solved: checked, and in units with ħ²/m = 1."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from tbsolve.errors import InputError
from tbsolve.potentials import families
from tbsolve.potentials.kinds import LocalPotential, Potential, SeparablePotential
from tbsolve.potentials.presets import PRESETS
from tbsolve.potentials.script import from_script
from tbsolve.problem.settings import FAMILIES, TABLE_OPTIONS, Settings
from tbsolve.twobody.interaction import Interaction
from tbsolve.twobody.local import LocalInteraction
from tbsolve.twobody.separable import NonlocalInteraction, SeparableInteraction

if TYPE_CHECKING:
    from tbsolve.potentials.tables.table import Table


@dataclass(frozen=True)
class Problem:
    settings: Settings
    name: str
    interaction: Interaction
    hbar2m: float
    units: tuple[str, str]
    formulation: str
    lmax: int | None
    """None for the full interaction."""
    table: "Table | None" = None


def make_problem(settings: Settings) -> Problem:
    name = settings.potential if isinstance(settings.potential, str) else "python"
    _check_parameters(settings)
    preset = PRESETS.get(name)
    hbar2m = settings.hbar2m or (preset and preset.hbar2m)
    if not hbar2m:
        raise InputError(f"the {name} potential needs -tb_hbar2m: hbar^2/m in energy × length²")
    units = settings.units or (preset.units if preset else ("MeV", "fm"))
    coupling = settings.scale / hbar2m
    table = _table(settings, coupling, units) if name == "table" else None
    potential: Potential
    if table:
        potential = LocalPotential(table.function)
    else:
        potential = preset.make(hbar2m) if preset else _from_family(settings, hbar2m)
    lmax = None if math.isinf(settings.lmax) else int(settings.lmax)
    formulation = _formulation(settings, potential, lmax)

    interaction: Interaction
    if isinstance(potential, LocalPotential):
        interaction = LocalInteraction.of(potential, coupling)
    elif isinstance(potential, SeparablePotential):
        interaction = SeparableInteraction.of(potential, coupling, lmax or 0)
    else:
        interaction = NonlocalInteraction.of(potential, coupling, lmax or 0)
    if interaction.hard_core and settings.kernel == "v":
        raise InputError("the V-driven kernel cannot handle a hard core; use -tb_kernel t")
    return Problem(settings, name, interaction, hbar2m, units, formulation, lmax, table)


def _check_parameters(settings: Settings) -> None:
    needed = FAMILIES.get(settings.potential, ()) if isinstance(settings.potential, str) else ()
    for family, options in FAMILIES.items():
        for option in options:
            if option not in needed and settings.value(option) is not None:
                raise InputError(f"-tb_{option} needs a family such as -tb_potential {family}")
    for option in TABLE_OPTIONS:
        if settings.potential != "table" and settings.value(option) is not None:
            raise InputError(f"-tb_{option} needs -tb_potential table")
    for option in needed:
        if settings.value(option) is None:
            raise InputError(f"-tb_potential {settings.potential} needs -tb_{option}")
    if "strengths" in needed and len({len(settings.value(option)) for option in needed}) > 1:
        raise InputError(f"-tb_strengths and -tb_{needed[1]} need the same number of values")


def _table(settings: Settings, coupling: float, units: tuple[str, str]) -> "Table":
    from tbsolve.potentials.tables.table import tabulated  # loads scipy

    return tabulated(
        Path(settings.value("potential_file")),
        coupling,
        settings.table_columns,
        (settings.table_units, units) if settings.table_units else None,
        settings.table_asymptote,
    )


def _from_family(settings: Settings, hbar2m: float) -> Potential:
    if not isinstance(settings.potential, str):
        return settings.potential
    first, *rest = (settings.value(option) for option in FAMILIES[settings.potential])
    match settings.potential:
        case "yamaguchi":
            return families.yamaguchi(first, rest[0], hbar2m)
        case "yukawa":
            return families.yukawa(first, rest[0])
        case "gaussian":
            return families.gaussian(first, rest[0])
    return from_script(first)


def _formulation(settings: Settings, potential: Potential, lmax: int | None) -> str:
    separable = isinstance(potential, SeparablePotential)
    formulation = settings.formulation or ("3d" if lmax is None else "1d" if separable else "2d")
    if lmax is None and not isinstance(potential, LocalPotential):
        raise InputError("-tb_lmax inf needs a local potential; this one is given wave by wave")
    if formulation == "1d" and not separable:
        raise InputError("-tb_formulation 1d needs a separable potential; use 2d or 3d")
    if lmax is None and formulation != "3d":
        raise InputError("-tb_lmax inf needs -tb_formulation 3d")
    return formulation
