"""One equation in one unknown, by PETSc's SNES."""

from collections.abc import Callable
from typing import Any

from petsc4py import PETSc

from tbsolve.errors import InputError
from tbsolve.runtime.parallel import Team
from tbsolve.solver.petsc import Guard, blaming_options, destroying, reason_in_words

_TYPES = ("newtonls", "newtontr", "qn", "nrichardson", "ngmres", "anderson", "ncg", "ksponly")
_MOST_STEPS = 40  # arbitrary


def check_snes_type() -> None:
    name = PETSc.Options().getString("snes_type", _TYPES[0])
    if name not in _TYPES:
        raise InputError(f"-snes_type {name} does not suit one equation; use {', '.join(_TYPES)}")


def scalar_root(
    team: Team, evaluate: Callable[[float], tuple[float, float]], atol: float
) -> str | None:
    """From 0 on, until |f| < atol. Returns the reason if SNES gives up.

    `evaluate` gives f and its slope. It is called twice at most places, and last at the root.
    """

    def at(unknown: Any) -> tuple[float, float]:
        return evaluate(team.sum(float(unknown.array_r.sum())))

    def residual(_: Any, unknown: Any, f: Any) -> None:
        f.set(at(unknown)[0])

    def jacobian(_: Any, unknown: Any, __: Any, matrix: Any) -> None:
        slope = at(unknown)[1]
        if team.rank == 0:
            matrix[0, 0] = slope
        matrix.assemble()

    guard, sizes = Guard(), (int(team.rank == 0), 1)
    matrix = PETSc.Mat().createAIJ((sizes, sizes), nnz=1, comm=team.comm)
    unknown, f = matrix.createVecs()
    snes = PETSc.SNES().create(team.comm)
    with destroying(snes, f, unknown, matrix):
        snes.setFunction(lambda *arguments: guard(residual, *arguments), f)
        snes.setJacobian(lambda *arguments: guard(jacobian, *arguments), matrix)
        # -ksp_ options are meant for the scattering equation, not for this division.
        snes.getKSP().setOptionsPrefix("root_")
        snes.getKSP().setType("preonly")
        snes.getKSP().getPC().setType("jacobi")
        snes.setTolerances(atol=atol, rtol=0, stol=0, max_it=_MOST_STEPS)
        with blaming_options("-snes_", team.comm):
            snes.setFromOptions()
        unknown.set(0)
        guard.run(snes.solve, None, unknown)
        at(unknown)
        reason = snes.getConvergedReason()
    return reason_in_words(PETSc.SNES, reason) if reason < 0 else None
