"""Elastic scattering as its first-order term in vector variables, plus a sum over J of the rest."""

from functools import cached_property
from math import pi

import numpy as np

from tbsolve.numerics.arrays import Array
from tbsolve.numerics.quadrature import gauss
from tbsolve.observables.differential import Differential
from tbsolve.observables.higher_j import Estimate, sum_over_j
from tbsolve.observables.spin_states import SpinStates
from tbsolve.problem.target import Entrance
from tbsolve.run.first_order import check_vector, vector_amplitude
from tbsolve.run.scattering import Collisions
from tbsolve.run.wave_of_sum import Term

# Gauss points in cos θ. They integrate |f|² exactly for all lower J; arbitrary, at over three times
# the highest J of a wave.
_COSINES = 128
# The first-order term errs at every angle as much as in its forward peak, and is cheap, so it
# gets at least this accuracy; arbitrary.
_LOOSEST_RTOL = 1e-4


class Rescattering:
    """For particles without spin. Making one only checks that it applies."""

    def __init__(
        self, collisions: Collisions, entrance: Entrance, spins: SpinStates, theta: Array
    ) -> None:
        check_vector(collisions, entrance)
        self.collisions, self.entrance, self.spins = collisions, entrance, spins
        points, self._weights = gauss(_COSINES)
        self._theta = np.concatenate([[0], np.arccos(2 * points - 1), theta])

    @cached_property
    def _first_order(self) -> tuple[Array, Array]:
        rtol = min(self.collisions.problem_for(self.entrance).settings.rtol, _LOOSEST_RTOL)
        return vector_amplitude(self.collisions, self.entrance, self._theta, rtol)

    def _integral(self, values: Array) -> float:
        return float(4 * pi * self._weights @ values[1 : 1 + _COSINES])

    def observables(self, terms: list[Term]) -> tuple[Estimate, Estimate, Estimate]:
        """The elastic and the total cross section, and dσ/dΩ."""
        (f, error), k = self._first_order, terms[0].record.k
        waves = [term.rescattering() for term in terms]
        angular = Differential(waves, self.spins, self._theta)
        angular.add_smooth(f, error)
        differential = angular.cross_section()
        # Bounds on what each wave adds, since the true terms pass through 0 as J rises.
        to_elastic, to_total, total = [], [], 4 * pi * f[0].imag / k
        for term, wave in zip(terms, waves, strict=True):
            weight, rest, own_error = wave.weight(1), wave.amplitudes[0, 0], wave.errors[0, 0]
            size = 2 * abs(term.matrix("amplitudes")[0, 0])
            total += weight * rest.imag / k
            to_total.append((wave.J, weight * abs(rest) / k, weight * own_error / k))
            added, uncertain = (weight * x * (size + x) for x in (abs(rest), own_error))
            to_elastic.append((wave.J, added, uncertain))
        elastic, forward = sum_over_j(to_elastic), sum_over_j(to_total)
        of_first_order = self._integral(error * (2 * np.sqrt(differential.value) + error))
        return (
            Estimate(
                self._integral(differential.value),
                elastic.of_meshes + of_first_order,
                elastic.higher_j,
            ),
            Estimate(
                float(total), float(forward.of_meshes + 4 * pi * error[0] / k), forward.higher_j
            ),
            Estimate(*(curve[1 + _COSINES :] for curve in differential)),
        )
