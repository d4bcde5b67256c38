"""Curves through a table's rows. Each is judged by how well it predicts rows that are left out."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator, make_interp_spline

from tbsolve.numerics.arrays import Array
from tbsolve.potentials.tables.cleaning import GAP
from tbsolve.potentials.tables.laws import LARGEST_EXPONENT, Function

# Each degree with its handicap: cubics are less smooth, and septics ring more.
_DEGREES = {5: 1.0, 7: 1.5, 3: 2.0}
# Rows so far apart are left out together, since they hardly affect each other.
_FOLDS = 5
# The contest needs no more rows than this.
_MOST_JUDGED = 2000
# A spline does better than a bridge, unless r grows by this factor or so many steps are missing.
_WIDE_RATIO, _WIDE_STEPS = 1.5, 25


@dataclass(frozen=True)
class Spline:
    """A spline through V times a factor that takes out its fastest variation."""

    unit: float
    """The factor is x^power exp(decay x + gaussian x²), with x = r/unit."""
    power: int = 0
    decay: float = 0.0
    gaussian: float = 0.0
    linear_below: float = 0.0
    """If not 0, larger values are compressed by asinh, as a wall needs."""
    axis: str = "r"
    """r; "log" for ln r; "even" for r and -r."""
    degree: int = 5

    def reaches_origin(self, r: Array) -> bool:
        return self.axis == "even" or (r[0] == 0 and self._is_regular)

    @property
    def _is_regular(self) -> bool:
        """Otherwise V may be singular, and a row at r = 0 a stand-in."""
        return self.power == 0 and self.axis != "log"

    def _factor(self, r: Array) -> Array:
        x = r / self.unit
        return x**self.power * np.exp(self.decay * x + self.gaussian * x**2)

    def through(self, r: Array, V: Array) -> Function:
        if not self._is_regular:
            r, V = r[r > 0], V[r > 0]
        y = V * self._factor(r)
        y = np.arcsinh(y / self.linear_below) if self.linear_below else y
        if self.axis == "even":
            r, y = np.append(-r[r > 0][::-1], r), np.append(y[r > 0][::-1], y)
        abscissa: Function = np.log if self.axis == "log" else np.asarray
        spline = make_interp_spline(
            abscissa(r), y, min(self.degree, len(r) - 1), check_finite=False
        )

        def curve(at: Array) -> Array:
            f = spline(abscissa(at))
            if self.linear_below:
                f = self.linear_below * np.sinh(np.clip(f, -LARGEST_EXPONENT, LARGEST_EXPONENT))
            return f / self._factor(at)

        return curve


class Interpolation(NamedTuple):
    spline: Spline
    misfit: float


def _splines(r: Array, V: Array, centre: int) -> Iterator[Spline]:
    plain, depth = Spline(r[centre] or r[-1]), abs(V[centre]) or np.abs(V).max()
    end = r[-1] / plain.unit
    fall = np.log(depth / abs(V[-1])) if V[-1] and end > 1 else 0.0
    decay, gaussian = (fall / (end**n - 1) if fall else 0.0 for n in (1, 2))
    for power in (1, 0):
        yield replace(plain, power=power)
        yield replace(plain, power=power, decay=decay)
        yield replace(plain, power=power, decay=decay, linear_below=30 * depth)
    yield replace(plain, power=1, axis="log")
    yield replace(plain, linear_below=10 * depth)
    for axis in ("log", "r"):
        yield replace(plain, power=6, axis=axis)
        yield replace(plain, power=6, axis=axis, linear_below=10 * depth)
    if r[0] <= 1.5 * (r[1] - r[0]):
        yield replace(plain, axis="even")
        yield replace(plain, axis="even", gaussian=gaussian)


def left_out_errors(spline: Spline, r: Array, V: Array) -> Array:
    """How far each inner row lies from the curve through the others."""
    errors, inner = np.zeros(len(r)), np.arange(1 + (r[0] == 0), len(r) - 1)
    for fold in range(_FOLDS):
        out = inner[fold::_FOLDS]
        errors[out] = spline.through(np.delete(r, out), np.delete(V, out))(r[out]) - V[out]
    return np.abs(errors)


def ranked(r: Array, V: Array, importance: Array, centre: int) -> list[Interpolation]:
    """The best first."""
    judged = slice(None, None, 1 + len(r) // _MOST_JUDGED)
    found = []
    with np.errstate(all="ignore"):
        for shape in _splines(r, V, centre):
            for degree, handicap in _DEGREES.items():
                spline = replace(shape, degree=degree)
                errors = left_out_errors(spline, r[judged], V[judged])
                found.append(Interpolation(spline, handicap * float(errors @ importance[judged])))
    return sorted((one for one in found if np.isfinite(one.misfit)), key=lambda one: one.misfit)


def gaps(r: Array) -> Array:
    """The rows after which a gap opens, across which a spline would ring."""
    steps = np.diff(r)
    neighbour = np.minimum(np.append(np.inf, steps[:-1]), np.append(steps[1:], np.inf))
    typical = np.median(np.diff(np.log(r[r > 0]))) * r[1:]
    wide = (r[1:] > _WIDE_RATIO * r[:-1]) | (steps > _WIDE_STEPS * neighbour)
    return np.flatnonzero(wide & (steps > GAP * 1.01 * neighbour) & (steps > GAP * typical))


def bridged(r: Array, V: Array, straight: bool = False) -> tuple[Array, Array]:
    """With rows added in the gaps: on a monotone curve, or on a line, of ln|V| against ln r."""
    added = {}
    for n in gaps(r):
        near = np.arange(max(n - 2, int(r[0] == 0)), min(n + 4, len(r)))
        near = near[V[near] * np.sign(V[n]) > 0]
        pieces = int(
            np.ceil(2 * np.log2((r[n + 1] - r[n]) / np.diff(r)[max(n - 1, 0) : n + 2].min()))
        )
        at = r[n] + (r[n + 1] - r[n]) * (1 - np.cos(np.pi * np.arange(1, pieces) / pieces)) / 2
        join = np.interp if straight else lambda at, x, y: PchipInterpolator(x, y)(at)
        if n in near and n + 1 in near:
            logs = join(np.log(at), np.log(r[near]), np.log(np.abs(V[near])))
            added[n] = at, np.sign(V[n]) * np.exp(logs)
        else:
            added[n] = at, join(at, r, V)
    r, V = (
        np.concatenate([old, *(new[i] for new in added.values())]) for i, old in enumerate((r, V))
    )
    return np.sort(r), V[np.argsort(r)]
