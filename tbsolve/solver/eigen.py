"""The eigenvalues with the largest real part, from SLEPc."""

from collections.abc import Callable
from math import inf
from typing import Any, NamedTuple

from petsc4py import PETSc
from slepc4py import SLEPc

from tbsolve.errors import InputError, NotConverged
from tbsolve.numerics.arrays import Array
from tbsolve.solver.petsc import blaming_method, blaming_options, destroying, given
from tbsolve.solver.shell import Shell

# Those that find the largest real part of a matrix that is not symmetric and has only MatMult.
_TYPES = ("krylovschur", "arnoldi", "gd", "jd", "arpack")
# SLEPc tests for convergence only when its basis is full, so a good start needs a small one.
_LARGEST_BASIS, _FOLLOWING_BASIS, _FOLLOWING_RESTARTS = 160, 4, 5  # arbitrary


class Eigenpair(NamedTuple):
    value: complex
    vector: Array


class Leading(NamedTuple):
    pairs: list[Eigenpair]
    """By falling real part."""
    rest: float
    """The next Ritz value plus its residual, which no other eigenvalue exceeds."""


Eigensolver = Callable[[Shell, Array, int, float], Leading]
"""(shell, start, count, tolerance) to at least `count` pairs."""


def set_type(eps: SLEPc.EPS, name: str) -> None:
    try:
        eps.setType(name)
    except (PETSc.Error, SystemError):
        raise InputError(f"this SLEPc was built without -eps_type {name}") from None


def slepc_type(state: int) -> str:
    """The type in force, after refusing options that would give a wrong eigenvalue."""
    options = PETSc.Options()
    name = options.getString("eps_type", _TYPES[0])
    if name not in _TYPES:
        raise InputError(
            f"-eps_type {name} cannot find the largest real eigenvalue of a non-symmetric "
            f"shell matrix; use one of {', '.join(_TYPES)}"
        )
    eps = SLEPc.EPS().create(PETSc.COMM_SELF)
    with destroying(eps), blaming_options("-eps_"):
        set_type(eps, name)
        _configure(eps, state + 1, 2 * state + 10, 1e-8)
        shifted = eps.getST().getType() not in (None, "shift", "precond")
        if (
            eps.getWhichEigenpairs() != SLEPc.EPS.Which.LARGEST_REAL
            or eps.getProblemType() != SLEPc.EPS.ProblemType.NHEP
            or eps.getTwoSided()
            or shifted
            or given("rg_type")
        ):
            raise InputError(
                "the state is the largest real eigenvalue of a non-symmetric kernel: options "
                "that set a target, a region, a symmetry, -eps_two_sided or -st_type do not apply"
            )
        if eps.getDimensions()[0] <= state:
            raise InputError(f"-tb_state {state} needs -eps_nev {state + 1} or more")
    return str(name)


def _configure(eps: SLEPc.EPS, count: int, basis: int, tolerance: float) -> None:
    """Defaults first, so that a user's options win."""
    eps.setProblemType(SLEPc.EPS.ProblemType.NHEP)
    # Repulsion gives negative eigenvalues of larger magnitude.
    eps.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
    krylov = PETSc.Options().getString("eps_type", "") not in ("gd", "jd")
    own_basis = krylov and not (given("eps_nev") or given("eps_mpd"))
    eps.setDimensions(count, basis if own_basis else None)
    eps.setTolerances(tolerance, 20 if own_basis and not given("eps_ncv") else 3000)
    eps.setFromOptions()


class Slepc:
    """Starts with a small basis, which is quickest from a warm start, and grows it if needed."""

    def __init__(self, basis: int) -> None:
        self.basis = basis

    def __call__(self, shell: Shell, start: Array, count: int, tolerance: float) -> Leading:
        while True:
            found = self._attempt(shell, start, count, tolerance)
            if len(found.pairs) >= count:
                return found
            fixed = any(given(f"eps_{name}") for name in ("ncv", "nev", "mpd", "max_it"))
            if fixed or self.basis >= min(max(_LARGEST_BASIS, 4 * count), shell.room):
                raise NotConverged(
                    f"SLEPc found {len(found.pairs)} of {count} eigenvalues; "
                    "raise -eps_max_it or -eps_ncv"
                )
            self.basis *= 2

    def _attempt(self, shell: Shell, start: Array, count: int, tolerance: float) -> Leading:
        eps, vec = SLEPc.EPS().create(shell.comm), shell.vec(start)
        unconverged: list[float] = []

        def note_ritz_values(_: Any, __: int, done: int, values: Any, errors: Any) -> None:
            pairs = zip(values[done:], errors[done:], strict=True)
            unconverged[:] = [value.real + abs(value) * error for value, error in pairs]

        with destroying(eps, vec):
            eps.setOperators(shell.mat)
            eps.setMonitor(note_ritz_values)
            with blaming_options("-eps_", shell.comm):
                basis = int(min(max(min(self.basis, shell.room), 2 * count + 6), shell.sizes[1]))
                _configure(eps, count, basis, tolerance)
                eps.setInitialSpace([vec])
                eps.setUp()
            with blaming_method("-eps_", eps, shell.comm):
                shell.guard.run(eps.solve)
            pairs = []
            for i in range(eps.getConverged()):
                value = complex(eps.getEigenpair(i, vec))
                pairs.append(Eigenpair(value, vec.array_r.copy()))
            return Leading(pairs, unconverged[0] if unconverged else inf)


def may_follow() -> bool:
    """A user who steers the eigensolver gets it for every solve."""
    names = PETSc.Options().getAll()
    return not any(name.startswith(("eps_", "st_", "bv_", "ds_")) for name in names)


def followed(shell: Shell, start: Array, tolerance: float) -> Array | None:
    """The eigenvector with η near 1, if a few steps from this start find it."""
    eps, vec = SLEPc.EPS().create(shell.comm), shell.vec(start)
    with destroying(eps, vec):
        eps.setOperators(shell.mat)
        eps.setProblemType(SLEPc.EPS.ProblemType.NHEP)
        eps.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
        eps.setTarget(1.0)
        eps.getST().setShift(0.0)
        eps.setDimensions(1, min(_FOLLOWING_BASIS, shell.sizes[1]))
        eps.setTolerances(tolerance, _FOLLOWING_RESTARTS)
        eps.setInitialSpace([vec])
        shell.guard.run(eps.solve)
        if not eps.getConverged():
            return None
        eps.getEigenpair(0, vec)
        return shell.unit(vec.array_r)
