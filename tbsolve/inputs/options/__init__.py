"""Options from all of PETSc's sources, in PETSc's order: the last value wins.

PETSc's own reader skips stray words, stumbles over encodings, and leaves the other ranks
waiting when rank 0 meets an error. So files are read here, and PETSc gets a clean list.
"""

from tbsolve.inputs.options.reader import collect
from tbsolve.inputs.options.words import Option, stray

__all__ = ["Option", "collect", "stray"]
