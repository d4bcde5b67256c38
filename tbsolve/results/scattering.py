"""What `scatter` returns, and its table."""

from dataclasses import dataclass
from math import floor, log10
from typing import Any

from tbsolve.results.record import Record
from tbsolve.results.report import cell, flagged, higher_waves, with_error

_ROW = "{:>12}  {:>11}  {:>5}  {}"


@dataclass(init=False, repr=False, eq=False, kw_only=True)
class Scattering(Record):
    """One energy. It makes a `OneJ` or an `AllJ`, by its J; each words its own `_value`."""

    energy: float
    lab_energy: float
    k: float
    dimer: str

    def __new__(cls, **keys: Any) -> "Scattering":
        if cls is Scattering:
            return super().__new__(AllJ if keys.get("J") == "all" else OneJ)
        return super().__new__(cls)

    def each_j(self) -> list["Scattering"]:
        """Internal."""
        return [self]

    def __repr__(self) -> str:
        return "<Scattering at {energy}, J = {J}: {result}>".format_map(self.notebook_rows())

    def notebook_rows(self) -> dict[str, object]:
        energy, text = f"{self.energy:g} {self.units['energy']}", self._answer()
        return {"potential": self.potential, "energy": energy, "J": self.J, "result": text}

    def _answer(self) -> str:
        of_file = f", file ± {self.potential_error:.0e}" if self.potential_error else ""
        return flagged(self._value() + higher_waves(self) + of_file, self)

    def rows(self) -> str:
        return _ROW.format(f"{self.energy:.8g}", f"{self.k:.7g}", self.J, self._answer())


@dataclass(init=False, repr=False, eq=False, kw_only=True)
class OneJ(Scattering):
    """It has the lengths at energy 0, and else K and the angles, in degrees."""

    channels: list[dict[str, Any]]
    particle_dimer_length: float
    length_matrix: list[list[float]]
    S: dict[str, list[list[float]]]
    K: list[list[float]] | None
    phase_shifts: list[float]
    inelasticities: list[float]
    breakup: list[float]
    unitarity_defect: float
    phases_by_channel: list[float]
    mixing_angles: list[float]

    def _value(self) -> str:
        if self.energy == 0:
            length = with_error(self.particle_dimer_length, self.error_estimate)
            return f"length {length} {self.units['length']}"
        digits = min(max(1 - floor(log10(self.error_estimate or 1e-6)), 0), 9)
        phases = ", ".join(f"{round(phase, digits) + 0:.{digits}f}" for phase in self.phase_shifts)
        text = f"phases {phases} ± {cell(self.error_estimate, '.1e')} degrees"
        if self.K is None or len(self.channels) > len(self.phase_shifts):
            text += ", η " + ", ".join(f"{eta:.{digits + 1}f}" for eta in self.inelasticities)
        return text


@dataclass(init=False, repr=False, eq=False, kw_only=True)
class AllJ(Scattering):
    """The sum over J, whose terms are its `waves`."""

    cross_section: float
    cross_sections: dict[str, Any]
    cross_section_errors: dict[str, Any]
    differential: dict[str, list[float]]
    breakup_curve: dict[str, list[float] | None]
    waves: list[Scattering]

    def __init__(self, waves: list[Any], **keys: Any) -> None:
        super().__init__(**keys, waves=[OneJ(**w) if isinstance(w, dict) else w for w in waves])

    def as_dict(self) -> dict[str, Any]:
        return super().as_dict() | {"waves": [wave.as_dict() for wave in self.waves]}

    def each_j(self) -> list[Scattering]:
        return self.waves

    def _value(self) -> str:
        unit, values = f"{self.units['length']}²", getattr(self, "cross_sections", {})
        elastic = with_error(self.cross_section, self.error_estimate)
        if not values.get("breakup") and not values.get("dimers"):
            return f"cross section {elastic} {unit}"
        errors, parts = self.cross_section_errors, [f"elastic {elastic}"]
        for name, value in values["dimers"].items():
            parts.append(f"into {name} {with_error(value, errors['dimers'][name])}")
        for name in ("breakup", "total"):
            if values[name]:
                parts.append(f"{name} {with_error(values[name], errors[name])}")
        return f"cross sections in {unit}: {', '.join(parts)}"

    def rows(self) -> str:
        return "\n".join([*(wave.rows() for wave in self.waves), super().rows()])


def heading(first: Scattering) -> str:
    energy, length = first.units["energy"], first.units["length"]
    others = [particle["name"] for particle in first.particles]
    for name in first.dimer.split("-"):
        others.remove(name)
    columns = _ROW.format(f"E [{energy}]", f"k [1/{length}]", "J", "").rstrip()
    target = f"the dimer {first.dimer} at {first.threshold or first.E2:.9g} {energy}"
    return f"{others[0]} on {target}; {first.potential}\n\n{columns}"
