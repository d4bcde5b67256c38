"""The units that tbsolve can convert, in eV and Å, from CODATA 2018."""

from math import pi

from tbsolve.errors import InputError
from tbsolve.system.species import MEV_PER_U

# Exact in the SI.
_CHARGE, _BOLTZMANN, _AVOGADRO = 1.602176634e-19, 1.380649e-23, 6.02214076e23
_PLANCK, _LIGHT, _CALORIE = 6.62607015e-34, 299792458.0, 4.184
_HBAR_C = _PLANCK * _LIGHT / (2 * pi * _CHARGE) * 1e10
_FINE_STRUCTURE = 7.2973525693e-3

ENERGIES = {
    "MeV": 1e6,
    "keV": 1e3,
    "eV": 1.0,
    "meV": 1e-3,
    "K": _BOLTZMANN / _CHARGE,
    "mK": 1e-3 * _BOLTZMANN / _CHARGE,
    "cm-1": 100 * _PLANCK * _LIGHT / _CHARGE,
    "hartree": 27.211386245988,
    "kcal/mol": 1e3 * _CALORIE / (_AVOGADRO * _CHARGE),
    "kJ/mol": 1e3 / (_AVOGADRO * _CHARGE),
}
LENGTHS = {"fm": 1e-5, "A": 1.0, "nm": 10.0, "bohr": 0.529177210903}
_SPELLINGS = {
    **dict.fromkeys(("å", "angstrom", "angstroms", "ångström", "ang"), "A"),
    **dict.fromkeys(("1/cm", "cm^-1", "cm^{-1}", "cm**-1"), "cm-1"),
    **dict.fromkeys(("kcal mol-1", "kcal mol^-1"), "kcal/mol"),
    **dict.fromkeys(("kj mol-1", "kj mol^-1"), "kJ/mol"),
    **dict.fromkeys(("eh", "ha", "hartrees"), "hartree"),
    "a0": "bohr",
    "kelvin": "K",
}


def known_as(name: str, known: dict[str, float]) -> str | None:
    """The unit that this spells, if any. Case only tells meV from MeV."""
    folded = _SPELLINGS.get(name.lower(), name).lower()
    for unit in (name, *known):
        if unit in known and unit.lower() == folded:
            return unit
    return None


def _size(name: str, known: dict[str, float], option: str) -> float:
    if unit := known_as(name, known):
        return known[unit]
    raise InputError(
        f"{option}: cannot convert {name}; give an energy ({', '.join(ENERGIES)}), "
        f"then a length ({', '.join(LENGTHS)})"
    )


def sizes(units: tuple[str, str], option: str) -> tuple[float, float]:
    """An energy unit in eV and a length unit in Å. `option` is named if one is unknown."""
    return _size(units[0], ENERGIES, option), _size(units[1], LENGTHS, option)


def unknown(units: tuple[str, str]) -> list[str]:
    """Those of an energy and a length that are only labels."""
    kinds = zip(units, (ENERGIES, LENGTHS), strict=True)
    return [name for name, known in kinds if not known_as(name, known)]


def factors(own: tuple[str, str], wanted: tuple[str, str]) -> tuple[float, float]:
    """Known units, measured in the wanted ones. An unknown one is another name for the own."""
    energy, length = sizes(own, "")
    return (
        energy / ENERGIES.get(known_as(wanted[0], ENERGIES) or "", energy),
        length / LENGTHS.get(known_as(wanted[1], LENGTHS) or "", length),
    )


def hbar2_over_u(units: tuple[str, str]) -> float:
    """ħ²/(1 u) in these units."""
    energy, length = sizes(units, "physical masses need -tb_units")
    return _HBAR_C**2 / (1e6 * MEV_PER_U * energy * length**2)


def elementary_charge_squared(units: tuple[str, str]) -> float:
    energy, length = sizes(units, "charges need -tb_e2, or -tb_units")
    return _FINE_STRUCTURE * _HBAR_C / (energy * length)
