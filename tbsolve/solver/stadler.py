"""The paper's subspace projection, after Stadler, Glöckle and Sauer, Phys. Rev. C 44, 2319.

Repeated applications of the kernel to a trial function span a basis, which is made
orthonormal; the kernel's small matrix in that basis gives the eigenvalues.
"""

from typing import Any

import numpy as np

from tbsolve.errors import NotConverged
from tbsolve.numerics.arrays import Array
from tbsolve.solver.eigen import Eigenpair, Leading
from tbsolve.solver.shell import Shell

_BASIS, _RESTARTS = 80, 30  # arbitrary


def stadler(shell: Shell, start: Array, count: int, tolerance: float) -> Leading:
    for _ in range(_RESTARTS):
        basis = [shell.vec(shell.unit(start))]
        try:
            found, converged = _project(shell, basis, count, tolerance)
        finally:
            for vec in basis:
                vec.destroy()
        if converged:
            return found
        start = np.sum([pair.vector for pair in found.pairs], axis=0)
    raise NotConverged("the subspace projection did not converge; try -tb_eigensolver slepc")


def _project(shell: Shell, basis: list[Any], count: int, tolerance: float) -> tuple[Leading, bool]:
    most = int(min(_BASIS + 4 * count, shell.sizes[1], shell.room))
    small = np.zeros((most + 1, most))
    for n in range(1, most + 1):
        image = shell.vec()
        basis.append(image)
        shell.guard.run(shell.mat.mult, basis[n - 1], image)
        for _ in range(2):  # the second pass removes what rounding left
            overlaps = shell.team.sum(np.array([v.array_r @ image.array_r for v in basis[:n]]))
            image.maxpy(-overlaps, basis[:n])
            small[:n, n - 1] += overlaps
        small[n, n - 1] = image.normalize()
        values, vectors = np.linalg.eig(small[:n, :n])
        wanted, others = np.split(np.argsort(-values.real), [count])
        residuals = small[n, n - 1] * np.abs(vectors[-1])
        converged = n >= count and bool((residuals <= tolerance * np.abs(values))[wanted].all())
        if converged:
            break
    pairs = []
    for i in wanted:
        image.set(0)
        image.maxpy(vectors[:, i].real, basis[:n])
        pairs.append(Eigenpair(values[i], image.array_r.copy()))
    rest = next(iter((values.real + residuals)[others]), np.inf)
    return Leading(pairs, float(rest)), converged
