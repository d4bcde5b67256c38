"""A pair's force, from the options that describe it."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from tbsolve.errors import InputError
from tbsolve.potentials import families
from tbsolve.potentials.kinds import LocalPotential, Potential
from tbsolve.potentials.presets import PRESETS
from tbsolve.potentials.script import from_script
from tbsolve.problem.settings import FAMILIES, TABLE_OPTIONS, Settings
from tbsolve.system.channels import Cut, waves
from tbsolve.system.particles import Pair
from tbsolve.twobody.interaction import Interaction
from tbsolve.twobody.kinds import interaction_of

if TYPE_CHECKING:
    from tbsolve.potentials.tables.table import Table


@dataclass(frozen=True)
class Force:
    pair: Pair
    name: str
    interaction: Interaction
    coupling: float
    """Takes the user's V to the interaction's."""
    table: "Table | None" = None


def potential_name(settings: Settings) -> str:
    return settings.potential if isinstance(settings.potential, str) else "python"


def make_force(
    settings: Settings,
    pair: Pair,
    cut: Cut,
    hbar2m: float,
    energy_unit: float,
    units: tuple[str, str],
    may_repel: bool,
) -> Force:
    name, coupling = potential_name(settings), settings.scale / (energy_unit * pair.jacobi.pair)
    table = _table(settings, coupling, units) if name == "table" else None
    potential = LocalPotential(table.function) if table else _potential(settings, hbar2m)
    interaction = interaction_of(potential, coupling, list(waves(pair, cut)), may_repel)
    return Force(pair, name, interaction, coupling, table)


def check_parameters(settings: Settings, prefix: str = "") -> None:
    """That a family has its options, and no others are given."""
    name, tb = settings.potential, f"-tb_{prefix}"
    needed = FAMILIES.get(name, ()) if isinstance(name, str) else ()
    for family, options in FAMILIES.items():
        for option in options:
            if option not in needed and settings.value(option) is not None:
                raise InputError(f"{tb}{option} needs a family such as {tb}potential {family}")
    for option in TABLE_OPTIONS:
        if name != "table" and settings.value(option) is not None:
            raise InputError(f"{tb}{option} needs {tb}potential table")
    for option in needed:
        if settings.value(option) is None:
            raise InputError(f"{tb}potential {name} needs {tb}{option}")
    if "strengths" in needed and len({len(settings.value(option)) for option in needed}) > 1:
        raise InputError(f"{tb}strengths and {tb}{needed[1]} need the same number of values")


def _table(settings: Settings, coupling: float, units: tuple[str, str]) -> "Table":
    from tbsolve.potentials.tables.table import tabulated  # loads SciPy

    return tabulated(
        Path(settings.value("potential_file")),
        coupling,
        settings.table_columns,
        (settings.table_units, units) if settings.table_units else None,
        settings.table_asymptote,
    )


def _potential(settings: Settings, hbar2m: float) -> Potential:
    if not isinstance(settings.potential, str):
        return settings.potential
    if settings.potential in PRESETS:
        return PRESETS[settings.potential].make(hbar2m)
    first, *rest = (settings.value(option) for option in FAMILIES[settings.potential])
    match settings.potential:
        case "yamaguchi":
            return families.yamaguchi(first, rest[0], hbar2m)
        case "yukawa":
            return families.yukawa(first, rest[0])
        case "gaussian":
            return families.gaussian(first, rest[0])
    return from_script(first)
