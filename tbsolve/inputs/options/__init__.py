"""Options from all of PETSc's sources, in PETSc's order: the last value wins.

PETSc's own reader skips stray words, stumbles over encodings, and leaves the other ranks
waiting when rank 0 meets an error. So files are read here, and PETSc gets a clean list.
"""
