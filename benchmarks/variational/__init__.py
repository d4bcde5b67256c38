"""Upper bounds on the levels of three particles, from correlated Gaussians.

It shares no code with tbsolve, so that it can judge it. For the Volkov trimer:

    volkov = Force(gaussians=((144.86, 0.82), (-83.34, 1.6)))
    system = System(masses=(1, 1, 1), forces=(volkov, volkov, volkov), hbar2m=41.47)
    energies, errors = levels(system, Sector(L=0, parity=1, symmetry="symmetric"), count=2)
"""

from .search import Levels, levels
from .system import SYMMETRIES, Force, Sector, System

__all__ = ["SYMMETRIES", "Force", "Levels", "Sector", "System", "levels"]
