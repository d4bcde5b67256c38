"""The lowest eigenpairs of H, from SLEPc."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

from tbsolve.errors import InputError, NotConverged
from tbsolve.numerics.arrays import Array
from tbsolve.solver.eigen import set_type
from tbsolve.solver.petsc import blaming_method, blaming_options, destroying, given
from tbsolve.solver.shell import Shell

# Those that find the smallest eigenvalues of a symmetric matrix that has only MatMult.
_PRECONDITIONED = ("gd", "lobpcg")
_TYPES = (*_PRECONDITIONED, "krylovschur", "lanczos", "arnoldi", "arpack")
_SPARE_VECTORS, _MOST_STEPS = 10, 4000  # arbitrary


class _Diagonal:
    """A preconditioner."""

    def __init__(self, diagonal: Array) -> None:
        self.inverse = 1 / diagonal

    def apply(self, _: Any, x: Any, y: Any) -> None:
        np.multiply(x.array_r, self.inverse, out=y.array_w)


def symmetric_type() -> str:
    name = str(PETSc.Options().getString("eps_type", _TYPES[0]))
    if name not in _TYPES:
        raise InputError(
            f"-eps_type {name} cannot find the lowest levels of a symmetric shell matrix; use "
            f"one of {', '.join(_TYPES)}"
        )
    # SLEPc's plain Lanczos method returns whichever levels converge first, even the highest.
    # Krylov-Schur is the same method with a restart that keeps the lowest.
    return "krylovschur" if name == "lanczos" else name


def _configure(
    eps: SLEPc.EPS, diagonal: Array, count: int, starts: int, residual: float, depth: float
) -> None:
    """Defaults first, so that a user's options win."""
    name = symmetric_type()
    set_type(eps, name)
    eps.setProblemType(SLEPc.EPS.ProblemType.HEP)
    eps.setWhichEigenpairs(SLEPc.EPS.Which.SMALLEST_REAL)
    if name == "arpack":  # it knows only residuals that are relative to the energy
        residual /= depth
    else:
        eps.setConvergenceTest(SLEPc.EPS.Conv.ABS)
    eps.setTolerances(residual, _MOST_STEPS * (count + 1))
    eps.setDimensions(count, None if name in _PRECONDITIONED else 2 * count + 40)
    if name == "gd" and not any(given(f"eps_{option}") for option in ("nev", "ncv", "mpd")):
        basis = starts + _SPARE_VECTORS
        eps.setDimensions(count, basis + count, basis)
        eps.setGDRestart(min(starts, 6) + 1, 1)
        # Random vectors would depend on the number of ranks.
        eps.setGDInitialSize(starts)
    if name in _PRECONDITIONED:
        st = eps.getST()
        st.setType("precond")
        st.setPreconditionerMat(eps.getOperators()[0])
        st.getKSP().getPC().setType("python")
        st.getKSP().getPC().setPythonContext(_Diagonal(diagonal))
    eps.setFromOptions()
    eps.setType(name)
    if (
        eps.getWhichEigenpairs() != SLEPc.EPS.Which.SMALLEST_REAL
        or eps.getDimensions()[0] < count
        or eps.getST().getType() not in (None, "shift", "precond")
        or given("rg_type")
    ):
        raise InputError(
            f"the states are the {count} lowest of H: options that set a target, a region, "
            "-st_type or a smaller -eps_nev do not apply"
        )


def lowest(
    shell: Shell,
    diagonal: Array,
    starts: Sequence[Array],
    count: int,
    residual: float,
    depth: float,
) -> list[Array]:
    """Unit vectors with |Hx - Ex| below `residual`.

    `diagonal` is about that of H - E, and `depth` about the largest |E|.
    """
    eps, vecs = SLEPc.EPS().create(shell.comm), [shell.vec(start) for start in starts]
    with destroying(eps, *vecs):
        eps.setOperators(shell.mat)
        with blaming_options("-eps_", shell.comm):
            _configure(eps, diagonal, count, len(starts), residual, depth)
            if eps.getType() not in _PRECONDITIONED:  # these take a single vector
                vecs[0].array_w[:] = np.sum(starts, axis=0)
            eps.setInitialSpace(vecs)
            eps.setUp()
        with blaming_method("-eps_", eps, shell.comm):
            shell.guard.run(eps.solve)
        if eps.getConverged() < count:
            raise NotConverged(f"SLEPc found {eps.getConverged()} of {count} levels")
        vectors = []
        for n in range(count):
            eps.getEigenvector(n, vecs[0])
            vectors.append(shell.unit(vecs[0].array_r))
        return vectors
