"""The compiled passes between the points of the mesh and its lines."""

from tbsolve.numerics.arrays import Array
from tbsolve.numerics.jit import compiled


@compiled
def spread(x: Array, scale: Array, places: Array, sign: float, lines: Array) -> None:
    """Writes Ψ = scale·x to each point's three places."""
    for n in range(len(x)):
        value = x[n] * scale[n]
        lines[places[n, 0]], lines[places[n, 1]], lines[places[n, 2]] = value, sign * value, value


@compiled
def flux(metric: Array, places: Array, sign: float, lines: Array) -> None:
    """Turns the gradient into the flux, with the weights of the squares in ⟨T⟩."""
    for n in range(len(places)):
        a, b, c = places[n, 0], places[n, 1], places[n, 2]
        g0, g1, g2 = lines[a], sign * lines[b], lines[c]
        d0, d1, d2 = metric[n, 3] * (g1 - g2), metric[n, 4] * (g2 - g0), metric[n, 5] * (g0 - g1)
        lines[a] = metric[n, 0] * g0 + d2 - d1
        lines[b] = sign * (metric[n, 1] * g1 + d0 - d2)
        lines[c] = metric[n, 2] * g2 + d1 - d0


@compiled
def collect(
    lines: Array, scale: Array, places: Array, sign: float, V: Array, x: Array, out: Array
) -> None:
    """The divergence at each point, plus V x."""
    for n in range(len(x)):
        total = lines[places[n, 0]] + sign * lines[places[n, 1]] + lines[places[n, 2]]
        out[n] = scale[n] * total + V[n] * x[n]
