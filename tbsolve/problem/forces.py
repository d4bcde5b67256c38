"""A pair's force, from the options that describe it."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from tbsolve.errors import InputError
from tbsolve.potentials import families
from tbsolve.potentials.kinds import LocalPotential, Potential
from tbsolve.potentials.presets import PRESETS
from tbsolve.potentials.script import from_script
from tbsolve.problem.settings import FAMILIES, FAMILY_OPTIONS, TABLE_OPTIONS, Settings
from tbsolve.system.channels import Cut, waves
from tbsolve.system.particles import Pair, System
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


def pair_settings(settings: Settings, system: System) -> dict[Pair, Settings]:
    """For each kind of pair, the settings in which its own options stand in for the common ones."""
    found, used = {}, set()
    named = "potential" in settings.given or not settings.particles
    for pair in system.pairs:
        own, prefix = (
            settings.of_pair(pair.first.name, pair.second.name),
            pair.name.replace("-", "_"),
        )
        if not named and "potential" not in own:
            raise InputError(
                f"the pair {pair.name} has no force: give -tb_pair_{prefix}_potential, which may "
                "be none, or -tb_potential"
            )
        merged, takes = settings, _options_of(own.get("potential", settings.potential))
        used |= takes
        for option, value in (dict.fromkeys(set(FAMILY_OPTIONS) - takes) | own).items():
            merged = merged.with_value(option, value)
        found[pair] = merged, f"pair_{prefix}_" * bool(own)
    common = {o for o in FAMILY_OPTIONS if settings.value(o) is not None} - used
    _check_given(common - _options_of(settings.potential), "-tb_")
    for merged, prefix in found.values():
        _check_parameters(merged, f"-tb_{prefix}")
    return {pair: merged for pair, (merged, _) in found.items()}


def make_force(
    settings: Settings, system: System, pair: Pair, cut: Cut, hbar2m: float, units: tuple[str, str]
) -> Force:
    name, may_repel = potential_name(settings), len(system.pairs) > 1
    coupling = settings.scale / (system.energy_unit * pair.jacobi.pair)
    table = _table(settings, coupling, units) if name == "table" else None
    potential = LocalPotential(table.function) if table else _potential(settings, hbar2m)
    interaction = interaction_of(potential, coupling, list(waves(pair, cut)), may_repel)
    return Force(pair, name, interaction, coupling, table)


def _options_of(potential: str | Potential) -> set[str]:
    name = potential if isinstance(potential, str) else ""
    return {*FAMILIES.get(name, ()), *(TABLE_OPTIONS if name == "table" else ())}


def _check_given(foreign: set[str], tb: str) -> None:
    for family, options in FAMILIES.items():
        for option in foreign.intersection(options):
            raise InputError(f"{tb}{option} needs a family such as {tb}potential {family}")
    for option in foreign:
        raise InputError(f"{tb}{option} needs {tb}potential table")


def _check_parameters(settings: Settings, tb: str) -> None:
    """That a family has its options, and no others are given."""
    name = settings.potential
    needed = FAMILIES.get(name, ()) if isinstance(name, str) else ()
    _check_given(
        {o for o in FAMILY_OPTIONS if settings.value(o) is not None} - _options_of(name), tb
    )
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
