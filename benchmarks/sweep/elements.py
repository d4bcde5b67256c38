"""Piecewise polynomials for the reference solvers, which share no code with tbsolve."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

gauss = cache(legendre.leggauss)


def gauss_on(edges, order):
    """Points and weights, with the last axis of `edges` replaced by panel and point."""
    t, w = gauss(order)
    half = np.diff(edges)[..., None] / 2
    return edges[..., :-1, None] + half * (t + 1), half * w


def lagrange(nodes, t, operation=lambda coefficients: coefficients):
    """The nodes' Lagrange polynomials at t, or their derivatives or integrals, as a last axis."""
    coefficients = operation(np.linalg.inv(legendre.legvander(nodes, len(nodes) - 1)))
    values = legendre.legvander(np.ravel(t), len(coefficients) - 1) @ coefficients
    return values.reshape(*np.shape(t), len(nodes))


def integral(coefficients):
    return legendre.legint(coefficients, lbnd=-1)


def locate(edges, x):
    """The panel of each x, and its place there from -1 to 1."""
    panel = np.clip(np.searchsorted(edges, x) - 1, 0, len(edges) - 2)
    return panel, 2 * (x - edges[panel]) / np.diff(edges)[panel] - 1


def graded(marks, end, ratio):
    """Edges from 0 through the marks to `end`, each at most `ratio` times the one before."""
    edges = [0, min(marks)]
    for mark in [*sorted(m for m in set(marks) if edges[1] < m < end), end]:
        count = int(np.ceil(np.log(mark / edges[-1]) / np.log(ratio) - 1e-9))
        edges += list(np.geomspace(edges[-1], mark, max(count, 1) + 1)[1:])
    return np.array(edges)


class Axis:
    """Lobatto finite elements for functions that vanish at both ends."""

    def __init__(self, edges, order):
        highest = legendre.Legendre.basis(order)
        self.edges, self.order = edges, order
        self._nodes = np.concatenate([[-1], highest.deriv().roots().real, [1]])
        w = 2 / (order * (order + 1) * highest(self._nodes) ** 2)
        slopes = lagrange(self._nodes, self._nodes, legendre.legder)
        half = np.diff(edges)[:, None] / 2
        self._points, self._weights = edges[:-1, None] + half * (self._nodes + 1), half * w
        self._index = order * np.arange(len(half))[:, None] + np.arange(order + 1)
        stiffness = np.zeros((self._index.max() + 1,) * 2)
        for index, h in zip(self._index, half, strict=True):
            stiffness[np.ix_(index, index)] += slopes.T * w @ slopes / h
        self.points = self._points[:, :-1].ravel()[1:]
        self.root_weights = np.sqrt(self._summed(self._weights))
        self.kinetic = stiffness[1:-1, 1:-1] / np.outer(self.root_weights, self.root_weights)

    def _summed(self, values):
        return np.bincount(self._index.ravel(), values.ravel())[1:-1]

    def sampled(self, V):
        """On an edge, where V may jump, each side counts with its weight."""
        r = self._points.copy()
        r[:, 0] *= 1 + 1e-14
        r[:, -1] *= 1 - 1e-14
        r[0, 0] = r[0, 1]
        return self._summed(V(r) * self._weights) / self.root_weights**2

    def stencil(self, x):
        """Indices and factors that give the value at x from a normalised vector."""
        panel, t = locate(self.edges, x)
        index = self._index[panel] - 1
        inner = np.clip(index, 0, len(self.points) - 1)
        factors = lagrange(self._nodes, t) * (index == inner) / self.root_weights[inner]
        return inner.astype(np.int32), factors
