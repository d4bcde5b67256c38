"""What `scatter` returns, and its table."""

from math import floor, log10
from typing import Any

from tbsolve.results.notebook import html_table
from tbsolve.results.report import cell, with_error

_ROW = "{:>12}  {:>11}  {:>5}  {}"


class Scattering:
    """One energy, and one J or all. Each JSON key is an attribute; docs/scattering.md has them."""

    def __init__(self, **keys: Any) -> None:
        self.__dict__.update(keys)

    def __getattr__(self, name: str) -> Any:  # tells type checkers that any key may exist
        raise AttributeError(f"this scattering result has no {name}")

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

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


def heading(units: tuple[str, str]) -> str:
    return _ROW.format(f"E [{units[0]}]", f"k [1/{units[1]}]", "J", "").rstrip()
