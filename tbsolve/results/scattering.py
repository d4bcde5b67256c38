"""What `scatter` returns, and its table."""

from math import floor, log10
from typing import Any

from tbsolve.results.notebook import html_table
from tbsolve.results.record import Record
from tbsolve.results.report import cell, with_error

_ROW = "{:>12}  {:>11}  {:>5}  {}"


class Scattering(Record):
    """One energy, and one J or all. Each JSON key is an attribute; docs/scattering.md has them."""

    def __init__(self, **keys: Any) -> None:
        super().__init__(**keys)
        if "waves" in keys:
            self.waves = [Scattering(**w) if isinstance(w, dict) else w for w in keys["waves"]]

    def as_dict(self) -> dict[str, Any]:
        """The object that -tb_json writes."""
        waves = {"waves": [wave.as_dict() for wave in self.waves]} if "waves" in vars(self) else {}
        return vars(self) | waves

    def __repr__(self) -> str:
        energy = f"{self.energy:g} {self.units['energy']}"
        return f"<Scattering at {energy}, J = {self.J}: {self._answer()}>"

    def _repr_html_(self) -> str:
        energy = f"{self.energy:g} {self.units['energy']}"
        return html_table(
            {"potential": self.potential, "energy": energy, "J": self.J, "result": self._answer()}
        )

    def _answer(self) -> str:
        length = self.units["length"]
        if self.J == "all":
            text = f"cross section {with_error(self.cross_section, self.error_estimate)} {length}²"
        elif self.energy == 0:
            text = f"length {with_error(self.particle_dimer_length, self.error_estimate)} {length}"
        else:
            digits = min(max(1 - floor(log10(self.error_estimate or 1e-6)), 0), 9)
            phases = ", ".join(
                f"{round(phase, digits) + 0:.{digits}f}" for phase in self.phase_shifts
            )
            text = f"phases {phases} ± {cell(self.error_estimate, '.1e')} degrees"
        if self.lmax_error:
            text += f", higher waves ± {self.lmax_error:.0e}"
        return text + "  (NOT CONVERGED)" * (not self.converged)

    def rows(self) -> str:
        own = _ROW.format(f"{self.energy:.8g}", f"{self.k:.7g}", self.J, self._answer())
        return "\n".join([*(wave.rows() for wave in vars(self).get("waves", ())), own])


def heading(first: Scattering) -> str:
    energy, length = first.units["energy"], first.units["length"]
    others = [particle["name"] for particle in first.particles]
    for name in first.dimer.split("-"):
        others.remove(name)
    columns = _ROW.format(f"E [{energy}]", f"k [1/{length}]", "J", "").rstrip()
    target = f"the dimer {first.dimer} at {first.E2:.9g} {energy}"
    return f"{others[0]} on {target}; {first.potential}\n\n{columns}"
