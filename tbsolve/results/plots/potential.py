"""The figure of a pair's local potential."""

import numpy as np
from matplotlib.figure import Figure

from tbsolve.results.plots.canvas import COLOURS, literal, new_figure
from tbsolve.results.result import Result
from tbsolve.system.particles import Pair
from tbsolve.twobody.interaction import Interaction

# More rows than this get small markers, which would otherwise hide the curve. Arbitrary.
_FEW_ROWS = 150
# A dip below this fraction of the typical |V| is rounding noise. Arbitrary.
_NO_WELL = 1e-6


def _scale(result: Result, pair: Pair) -> float:
    options = {name.lower(): value for name, value in result.options.items()}
    names = pair.name.lower().split("-")
    own = (f"tb_pair_{a}_{b}_scale" for a, b in (names, names[::-1]))
    return float(next(options[name] for name in (*own, "tb_scale") if name in options))


def potential(result: Result, pair: Pair, interaction: Interaction, title: str) -> Figure:
    """The well, and the decades of the wall and the tail, with a table's rows.

    Coulomb is left out, and of a force that depends on the wave, the lowest is shown.
    """
    figure, [[well, decades]] = new_figure(title, 1, 2, (8.5, 3.8))
    reach = 1 / interaction.momentum
    rows = result.curves_of(pair).get("table", np.empty((2, 0))) * [[1], [_scale(result, pair)]]
    end = max(8 * reach, 1.3 * rows[0].max(initial=0))
    r = np.geomspace(reach / 100, end, 2000)
    V = result.system.energy_unit * pair.jacobi.pair * interaction.radial_parts()[0](r) / r
    # A 1/r origin has no bottom, and a force that only repels has no well.
    outside = V[r > reach / 8]
    attracts = -outside.min() > _NO_WELL * np.median(np.abs(outside))
    depth = -outside.min() if attracts else outside.max() / 2.5
    bottom = -depth * (1.15 if attracts else 0.1)
    for axis, shown in ((well, np.asarray), (decades, np.abs)):
        axis.plot(r, shown(V), color=COLOURS[2], lw=1.2, label="as solved")
        if rows.size:
            size = 3.5 if rows.shape[1] < _FEW_ROWS else 1
            axis.plot(rows[0], shown(rows[1]), "o", color="C3", ms=size, label="table")
        axis.set_xlabel(f"$r$ [{literal(result.units['length'])}]")
    energy, top = literal(result.units["energy"]), np.clip(1.1 * V.max(), depth / 5, 3 * depth)
    well.axhline(0, color="grey", lw=0.5)
    well.set(xlim=(0, 3.5 * reach), ylim=(bottom, top), ylabel=f"$V$ [{energy}]")
    decades.set(xlim=(0, end), yscale="log", ylabel=f"$|V|$ [{energy}]")
    decades.set_ylim(max(abs(V[-1]) / 3, 1e-10 * depth), 3 * np.abs(V).max())
    if rows.size:
        decades.legend(frameon=False)
    return figure
