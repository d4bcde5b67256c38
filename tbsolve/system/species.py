"""Particles that are known by name. Masses are from CODATA 2018 and the AME 2020, in u."""

from typing import NamedTuple

MEV_PER_U = 931.49410242


class Species(NamedTuple):
    mass: float
    spin: float = 0.0
    charge: float = 0.0
    statistics: str = "boson"


PROTON_MASS = 1.00727646662
_NUCLEON = (PROTON_MASS + 1.00866491595) / 2
_ELECTRON = 5.48579909065e-4

# Atoms are spinless: in one hyperfine state, only their statistics is left.
SPECIES = {
    "n": Species(_NUCLEON, 0.5, 0, "fermion"),
    "p": Species(_NUCLEON, 0.5, 1, "fermion"),
    "e": Species(_ELECTRON, 0.5, -1, "fermion"),
    "positron": Species(_ELECTRON, 0.5, 1, "fermion"),
    "alpha": Species(4.001506179127, 0, 2),
    "he3": Species(3.01602932, statistics="fermion"),
    "he4": Species(4.00260325413),
    "li6": Species(6.0151228874, statistics="fermion"),
    "li7": Species(7.016003434),
    "ne20": Species(19.9924401762),
    "ar40": Species(39.9623831237),
    "k40": Species(39.96399817, statistics="fermion"),
    "rb87": Species(86.909180529),
    "cs133": Species(132.905451959),
}
ATOMS = set(SPECIES) - {"n", "p", "e", "positron", "alpha"}
