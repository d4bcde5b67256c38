"""The energy at which η = 1, on one mesh.

The variable is x = ln(threshold - E). No step in it can cross the threshold, and it suits
states that are bound by very little.
"""

from collections.abc import Callable
from math import exp, inf, log, sqrt
from typing import NamedTuple

from tbsolve.errors import NotConverged
from tbsolve.formulations.kernel import Diagnosis
from tbsolve.formulations.state import State
from tbsolve.solver.branch import GAP, Branch, Shortfall, SpuriousSpectrum
from tbsolve.solver.snes import scalar_root

# Newton's method takes over where its step in x, and |η - 1|, are below these.
_NEWTON_BASIN, _ETA_BASIN = 0.3, 0.2
_LONGEST_STEP = 3.0
# The residual that is good enough while the root is far.
_ROUGH = 1e-4
# Below this η a step upwards in energy cannot be extrapolated, and has this length.
_SMALL_ETA, _BLIND_STEP = 0.3, 2.0
# A bracket that closes to this width in x, or takes so many steps, holds a jump and no root.
_NARROWEST, _MOST_STEPS = 1e-6, 80
# A vector is as good as it needs to be at this share of the miss that is left.
_FOR_A_STEP = 0.03
# What rounding leaves in η.
_ROUNDING = 1e-14
# A line search gives up at the level of rounding errors; within this of rtol that is no failure.
_STALL_MARGIN = 100


class Root(NamedTuple):
    energy: float
    distance: float
    eta: float
    error: float
    """What the eigensolver and the root finder leave in the energy."""


class RootFinder:
    def __init__(self, branch: Branch, on_step: Callable[[Root], None]) -> None:
        self.branch, self.on_step = branch, on_step
        self.threshold = branch.operators.threshold
        self.x = self.tolerance = inf
        self.last: Diagnosis

    def _energy(self, x: float) -> float:
        return self.threshold - exp(x)

    def root(self) -> Root:
        last = self.last
        error = (abs(last.eta - 1) + last.residual**2 / self.branch.gap + _ROUNDING) / last.slope
        return Root(self._energy(self.x), exp(self.x), last.eta, error)

    def state(self) -> Callable[[], State]:
        return self.branch.normalised_state(self.last)

    def _accept(self, x: float, diagnosis: Diagnosis) -> None:
        self.x, self.last = x, diagnosis
        self.on_step(self.root())

    def approach(
        self, distance: float, floor: float, tolerance: float, inherits: bool = False
    ) -> Shortfall | None:
        """Brackets the root until Newton's method is safe, unless there is none above `floor`.

        `inherits` says that the branch starts from this very state, found on another mesh.
        """
        x, lowest = log(max(distance, floor)), log(floor)
        known = self.branch.inherited(self._energy(x), tolerance) if inherits else None
        if known and abs(known.eta - 1) < _NEWTON_BASIN * known.slope * exp(x):
            self._accept(x, known)
            return None
        shallow, deep = -inf, inf
        rough = tolerance if inherits else max(tolerance, _ROUGH)
        for _ in range(_MOST_STEPS):
            found = self.branch.by_rank(self._energy(x), rough)
            # Near the threshold η hardly moves, so its last digits decide.
            if (
                rough > tolerance
                and isinstance(found, Diagnosis)
                and found.slope * exp(x) < 100 * rough
            ):
                rough = tolerance
                found = self.branch.by_rank(self._energy(x), rough)
            step = -_LONGEST_STEP
            if isinstance(found, Diagnosis):
                self._accept(x, found)
                # 1/η is closer to linear in x than η is.
                step = (found.eta - 1) * abs(found.eta) / (found.slope * exp(x))
                if abs(step) < _NEWTON_BASIN and abs(found.eta - 1) < _ETA_BASIN:
                    return None
                if step > 0:
                    step = self._downwards(step)
                elif found.eta <= _SMALL_ETA:
                    step = -_BLIND_STEP
                step = max(-_LONGEST_STEP, min(_LONGEST_STEP, step))
            shallow, deep = (x, deep) if step > 0 else (shallow, x)
            if deep <= lowest:
                return (
                    found
                    if isinstance(found, Shortfall)
                    else Shortfall(self.branch.states, found.eta)
                )
            if deep - shallow < _NARROWEST:
                break
            x = max(x + step if shallow < x + 1.01 * step < deep else (shallow + deep) / 2, lowest)
        raise SpuriousSpectrum("no physical eigenvalue crosses 1 smoothly on this mesh")

    def _downwards(self, step: float) -> float:
        """A step that does not overshoot, since below the root a hard core hides the state.

        1/η is linear in the binding momentum for a shallow dimer, and in E for a deep one.
        """
        power = max(1, 2 - 3 * self.threshold / self._energy(self.x))
        return power * log(1 + step / power)

    def converge(self, rtol: float, tolerance: float | None = None) -> Root:
        """From within Newton's basin to an energy that is good to rtol.

        The eigenvector's tolerance defaults to what that needs: about the square root.
        """
        sensitivity = self.last.slope * abs(self._energy(self.x))
        rtol = max(rtol, 3 * _ROUNDING / sensitivity)
        self.tolerance = tolerance or GAP * sqrt(rtol * sensitivity)
        for follow in (self.branch.by_overlap, self.branch.by_rank):
            self._snes(follow, rtol, self.tolerance)
            if self.last.residual > 2 * self.tolerance:  # a rough step has hit the root
                self._snes(follow, rtol, self.tolerance)
            if self.branch.rank == self.branch.state:
                break
        return self.root()

    def _snes(
        self, follow: Callable[[float, float], Diagnosis | Shortfall], rtol: float, tolerance: float
    ) -> None:
        """The unknown and the residual are both scaled to relative changes of E."""
        team, x0 = self.branch.kernel.team, self.x
        size = abs(self._energy(x0))
        x_per_unknown, eta_per_residual = size / exp(x0), self.last.slope * size
        # A rough vector serves for the first step, if that is a long one.
        enough = max(tolerance, abs(self.last.eta - 1) * _FOR_A_STEP)
        settled = self.last.residual <= enough and self.branch.rank == self.branch.state

        def evaluate(unknown: float) -> tuple[float, float]:
            nonlocal settled
            x = x0 + max(-_LONGEST_STEP, min(_LONGEST_STEP, x_per_unknown * unknown))
            if x != self.x or not settled:
                found = follow(
                    self._energy(x), max(tolerance, min(_FOR_A_STEP * (x - self.x) ** 2, _ROUGH))
                )
                if isinstance(found, Shortfall):
                    raise SpuriousSpectrum("the root finder lost the physical eigenvalue")
                self._accept(x, found)
                settled = True
            slope = self.last.slope * exp(self.x) * x_per_unknown
            return (1 - self.last.eta) / eta_per_residual, slope / eta_per_residual

        failure = scalar_root(team, evaluate, rtol)
        if failure and abs(self.last.eta - 1) > _STALL_MARGIN * rtol * eta_per_residual:
            raise NotConverged(f"the root finder stopped with {failure}")
