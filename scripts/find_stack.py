"""Prints the folders of this interpreter's petsc4py, slepc4py and mpi4py, or fails."""

import glob
import importlib
import importlib.util
import sys
from pathlib import Path

# Debian leaves the bindings off the path unless the -dev packages are installed.
for library in ("petsc", "slepc"):
    if importlib.util.find_spec(f"{library}4py") is None:
        pattern = f"/usr/lib/{library}dir/{library}[0-9]*/*-real/lib/python3/dist-packages"
        sys.path += sorted(glob.glob(pattern))[-1:]

if sys.version_info < (3, 10):  # noqa: UP036 (this script meets any interpreter)
    sys.exit("tbsolve needs Python 3.10 or later")

for module in ("mpi4py.MPI", "slepc4py.SLEPc"):
    importlib.import_module(module)
PETSc = importlib.import_module("petsc4py.PETSc")
PETSc.COMM_WORLD.tompi4py()  # fails for a PETSc without MPI
if not isinstance(PETSc.ScalarType(0), float):
    sys.exit("tbsolve needs a PETSc with real double-precision scalars")
if sys.modules["slepc4py.SLEPc"].Sys.getVersion() < (3, 16):
    sys.exit("tbsolve needs SLEPc 3.16 or later")

for package in ("petsc4py", "slepc4py", "mpi4py"):
    print(Path(str(sys.modules[package].__file__)).parent.parent)
