"""The paper's figures, for three identical bosons at 0⁺."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from matplotlib.figure import Figure

from tbsolve.numerics.arrays import Array
from tbsolve.observables.bosons.amplitudes import Amplitudes
from tbsolve.results.plots.canvas import COLOURS, new_figure
from tbsolve.results.plots.pair import PairPainter
from tbsolve.twobody.separable import SeparableInteraction

_WAVES = range(0, 13, 2)


class BosonPainter(PairPainter):
    l_per_row = 2

    def figures(self) -> Iterator[tuple[str, Figure]]:
        if self.interaction and (separable := self.interaction.separable) and separable.rank == 1:
            yield "amplitudes", self.amplitudes(separable)
        yield from super().figures()
        yield "waves-low", self.waves((0, 2, 4))
        yield "waves-high", self.waves((6, 8, 10))
        yield "cut", self.cut()

    @cached_property
    def plane(self) -> tuple[Array, Array]:
        p = self.momenta("p", "n_sub")
        return p, p[:, None]

    def amplitudes(self, interaction: SeparableInteraction) -> Figure:
        figure, [[axis]] = new_figure(self.title, 1, 1, (5.5, 4.2))
        state = self.result.faddeev.state.components[0]
        q = np.geomspace(state.q.soft / 50, min(state.q.top, 20 * interaction.momentum), 200)
        for l, F, colour in zip(_WAVES, Amplitudes(state, interaction)(q), COLOURS, strict=False):
            axis.loglog(q, np.abs(F), color=colour, label=f"$l$ = {l}")
        # The unit of a user's own form factor is not known.
        unit = "" if self.result.potential == "python" else f" [{self.length}$^{{l+2}}$]"
        axis.set(xlabel=f"$q$ {self.unit(-1)}", ylabel=f"$|F_l(q)|${unit}", xlim=(q[0], q[-1]))
        axis.legend(frameon=False, ncols=2)
        return figure

    def waves(self, waves: tuple[int, ...]) -> Figure:
        figure, axes = new_figure(self.title, len(waves), 2, (8.5, 3.1 * len(waves)))
        for (left, right), l in zip(axes, waves, strict=True):
            self.contours(figure, left, self.result.Psi_l(l, *self.plane), rf"\Psi_{{{l}}}", l)
            if l <= self.result.faddeev.state.mesh.lmax:
                self.contours(figure, right, self.result.psi_l(l, *self.plane), rf"\psi_{{{l}}}", l)
            else:
                right.set_axis_off()
                right.text(0.5, 0.5, rf"$\psi_{{{l}}} = 0$ above lmax", ha="center")
        return figure

    def cut(self) -> Figure:
        figure, [[axis]] = new_figure(self.title, 1, 1, (5.5, 4.4))
        self.contours(figure, axis, self.result.Psi(*self.plane, 1.0), r"\Psi(p, q, x = 1)")
        return figure
