"""Warnings about particles whose names mean more, or something else, than the user may think."""

from collections.abc import Iterator

from tbsolve.problem.settings import Settings
from tbsolve.system.particles import System
from tbsolve.system.species import ATOMS, PROTON_MASS, SPECIES

_LETTERS = {"n": "neutron", "p": "proton", "e": "electron"}
_ALPHABET = "abcdefghijklmnopqrstuvwxyz"


def cautions_on_names(settings: Settings, system: System, nuclear: bool) -> Iterator[str]:
    """`nuclear` says that a force between nucleons acts, which shows what n and p mean."""
    names = list(dict.fromkeys(settings.particles or ()))
    known = {name.lower() for name in names} & set(SPECIES)
    for name in names:
        key, own = name.lower(), settings.of_particle(name)
        is_nucleon = nuclear and key in ("n", "p")
        if key in _LETTERS and not is_nucleon and _may_be_a_label(name, names, settings):
            taken = ["mass", "spin", "statistics"] + (["charge"] if SPECIES[key].charge else [])
            if taken := [option for option in taken if option not in own]:
                yield (
                    f"the particle {name} is the {_LETTERS[key]}, and has its {', '.join(taken)}; "
                    "if the name is only a label, choose another than n, p and e"
                )
        if key in ATOMS and known - ATOMS and "charge" not in own:
            yield (
                f"the particle {name} is the neutral atom, not its nucleus; for that, give "
                f"-tb_particle_{name}_charge, _spin and _mass"
            )
    charges = [particle.charge for particle in system.particles]
    if "p" in known and "mass" not in settings.of_particle("p") and min(charges) < 0:
        yield (
            f"the particle p has the mean nucleon mass, {SPECIES['p'].mass:.6f}u; for the proton's "
            f"own, give -tb_particle_p_mass {PROTON_MASS}u"
        )
    leptons = known & {"e", "positron"}
    with_known_mass = [
        name for name in names if name.lower() in known and "mass" not in settings.of_particle(name)
    ]
    if (
        settings.hbar2m
        and leptons
        and with_known_mass
        and with_known_mass[0].lower() not in leptons
    ):
        yield (
            f"-tb_hbar2m is taken for that of {with_known_mass[0]}, the first known name, and not "
            "for the electron's; known names need only -tb_units"
        )


def _may_be_a_label(name: str, names: list[str], settings: Settings) -> bool:
    """As in N,P,L and d,e,f, or beside a particle that was given no mass."""
    in_a_row = len(names) == 3 and "".join(sorted(map(str.lower, names))) in _ALPHABET
    beside_a_label = not settings.mass and any(
        other.lower() not in SPECIES and "mass" not in settings.of_particle(other)
        for other in names
    )
    return name.isupper() or in_a_row or beside_a_label
