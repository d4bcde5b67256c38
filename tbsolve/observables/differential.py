"""The elastic amplitude M(θ) over the spin states, and from it dσ/dΩ and the analysing powers.

The beam is along z and is scattered in the xz plane. With a = (S - 1)/2ik,

    M(Σ'm', Σm) = Σ √(4π(2λ + 1)) C(λ 0 Σ m|J m) C(λ' m-m' Σ' m'|J m) a Y_λ',m-m'(θ, 0).
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import product
from math import ceil, log, pi, sqrt
from typing import NamedTuple

import numpy as np

from tbsolve.numerics.angular import associated_legendre, clebsch_gordan
from tbsolve.numerics.arrays import Array
from tbsolve.observables.cross_sections import Wave
from tbsolve.observables.higher_j import TAIL_MARGIN, Estimate, decay
from tbsolve.observables.spin_states import SpinStates, projections
from tbsolve.system.asymptotic import Asymptotic

# The tail is followed until it has fallen by this factor, which its margin covers; arbitrary.
_TAIL_END = 0.1
# The margin for errors of different elements that have the same sign; arbitrary.
_CORRELATION = 1.5
# An analysing power sees small differences between the waves, which fall less evenly than they do.
# So its tail gets this further margin; fitted to Ay of av18 with jmax 1 at 1 MeV, which needs 1.04.
_SPIN_MARGIN = 1.5


class _Element(NamedTuple):
    """Of one wave's elastic amplitudes."""

    J: float
    out: Asymptotic
    into: Asymptotic
    value: complex
    error: float

    def continued(self, steps: int, ratio: float) -> "_Element":
        """Its like, so many steps of 2 higher in J and λ."""
        out, into = (c._replace(lambda_=c.lambda_ + 2 * steps) for c in (self.out, self.into))
        return _Element(self.J + 2 * steps, out, into, self.value * ratio**steps, 0.0)


@lru_cache(maxsize=1 << 16)
def _weights(J: float, out: Asymptotic, into: Asymptotic) -> tuple[Array, Array]:
    """An element adds weight · N_λ'K to M. Returns the weights and K, as [m', m]."""
    K = np.rint(np.subtract.outer(projections(into.spin), projections(out.spin)).T).astype(int)
    coupling = [
        [
            clebsch_gordan(into.lambda_, 0, into.spin, m, J)
            * clebsch_gordan(out.lambda_, m - m_out, out.spin, m_out, J)
            for m in projections(into.spin)
        ]
        for m_out in projections(out.spin)
    ]
    return sqrt(2 * into.lambda_ + 1) * (-1.0) ** np.minimum(K, 0) * coupling, np.abs(K)


class _Amplitude:
    """M as [outgoing, incoming, θ], from groups of elements that follow each other in J or λ."""

    def __init__(
        self, groups: list[list[_Element]], ratio: float, spins: SpinStates, theta: Array
    ) -> None:
        self.spins, self.theta = spins, theta
        self.elements = [element for group in groups for element in group]
        steps = range(1, 1 + ceil(log(_TAIL_END, ratio))) if ratio else range(0)
        tails = [[e.continued(n, ratio) for e in group for n in steps] for group in groups[-2:]]
        highest = max((e.out.lambda_ for e in self.elements), default=0)
        self._width = pi / 2 / (highest + 1)
        cosine, sine = np.cos(theta), np.sin(theta)
        self._legendre = np.array(
            [
                associated_legendre(highest + 2 * len(steps), K, cosine, sine)
                for K in range(round(2 * spins.highest) + 1)
            ]
        )
        self.M, self._tails = self._sum(self.elements), [self._sum(tail) for tail in tails]

    def _shape(self, element: _Element) -> tuple[tuple[slice, slice], Array]:
        """The block of M that it adds to, and what it adds if its value is 1."""
        weights, K = _weights(element.J, element.out, element.into)
        block = self.spins.span(element.out), self.spins.span(element.into)
        return block, weights[:, :, None] * self._legendre[K, element.out.lambda_]

    def _sum(self, elements: Sequence[_Element]) -> Array:
        M = np.zeros((self.spins.count, self.spins.count, len(self.theta)), complex)
        for element in elements:
            block, shape = self._shape(element)
            M[block] += element.value * shape
        return M

    def errors(self, operator: Array, size: Array | float) -> tuple[Array, Array]:
        """Of Tr(M O M†), from the meshes and from the tail. O is [m, m', θ], with this norm.

        The phase of an error is unknown, so each counts with the worst.
        """
        gradient = np.einsum("abt,bct->act", self.M, operator).conj()
        linear, quadratic = np.zeros((2, len(self.theta)))
        for element in self.elements:
            block, shape = self._shape(element)
            linear += np.abs(element.error * np.sum(gradient[block] * shape, (0, 1))) ** 2
            quadratic += element.error**2 * np.sum(shape**2, (0, 1))
        of_meshes = 2 * _CORRELATION * np.sqrt(linear) + _CORRELATION**2 * size * quadratic
        of_tail = np.zeros(len(self.theta))
        for tail in self._tails:
            change = 2 * np.abs(np.sum(gradient * tail, (0, 1)))
            of_tail += change + np.abs(np.einsum("abt,bct,act->t", tail, operator, tail.conj()))
        # The true tail has its nodes at slightly other angles.
        near = np.abs(np.subtract.outer(self.theta, self.theta)) <= self._width / 2
        return of_meshes, TAIL_MARGIN * np.where(near, of_tail, 0).max(axis=1)


class Differential:
    """Unless `has_tail`, the waves are all that there are, as at energy 0."""

    def __init__(
        self, waves: Sequence[Wave], spins: SpinStates, theta: Array, has_tail: bool = True
    ) -> None:
        self.spins, self.theta, self.has_tail = spins, theta, has_tail
        self._of_j: dict[float, list[_Element]] = defaultdict(list)
        for wave in waves:
            own = range(wave.amplitudes.shape[1])
            self._of_j[wave.J] += [
                _Element(
                    wave.J,
                    wave.channels[out],
                    wave.channels[into],
                    wave.amplitudes[out, into],
                    wave.errors[out, into],
                )
                for out, into in product(own, own)
            ]
        sizes = [float(np.linalg.norm([e.value for e in group])) for group in self._of_j.values()]
        self._ratio = decay(sizes) if has_tail else 0.0
        self._smooth_error = np.zeros(len(theta))

    @cached_property
    def _whole(self) -> _Amplitude:
        return _Amplitude(list(self._of_j.values()), self._ratio, self.spins, self.theta)

    def add_smooth(self, f: Array, error: Array) -> None:
        """Adds to the waves an amplitude that ignores spin, for `cross_section`."""
        self._whole.M += np.eye(self.spins.count)[:, :, None] * f
        self._smooth_error = error

    def cross_section(self) -> Estimate:
        """dσ/dΩ, unpolarised."""
        count, M = self.spins.count, self._whole.M
        value = np.sum(np.abs(M) ** 2, (0, 1)) / count
        of_meshes, higher_j = np.divide(self._whole.errors(np.eye(count)[:, :, None], 1.0), count)
        of_meshes += self._smooth_error * (2 * np.sqrt(value) + self._smooth_error)
        return Estimate(value, of_meshes, higher_j)

    def analysing_powers(self) -> dict[str, Estimate]:
        """They take only those λ whose J are all there.

        A λ that lacks some of its J acts like a strong spin-orbit force, and would need more J.
        """
        analysers = self.spins.analysers()
        if not analysers:
            return {}
        complete = max(self._of_j) - self.spins.highest if self.has_tail else 0
        of_lambda: list[list[_Element]] = [[] for _ in range(round(complete) + 1)]
        for group in self._of_j.values():
            for element in group:
                if (mean := (element.out.lambda_ + element.into.lambda_) // 2) <= complete:
                    of_lambda[mean].append(element)
        amplitude = _Amplitude(of_lambda, self._ratio, self.spins, self.theta)
        M, unit, found = amplitude.M, np.eye(self.spins.count)[:, :, None], {}
        norm = np.sum(np.abs(M) ** 2, (0, 1))
        norm[norm == 0] = np.inf  # nothing is scattered, and so nothing analysed
        for name, operator in analysers.items():
            value = np.einsum("abt,bc,act->t", M, operator, M.conj()).real / norm
            size = np.linalg.norm(operator, 2) + np.abs(value)
            of_meshes, higher_j = amplitude.errors(operator[:, :, None] - value * unit, size)
            found[name] = Estimate(value, of_meshes / norm, _SPIN_MARGIN * higher_j / norm)
        return found
