"""What `recombine` returns, and its table."""

from dataclasses import dataclass, field
from typing import Any

from tbsolve.errors import NoBoundState, NotConverged
from tbsolve.results.record import Record
from tbsolve.results.report import cell, flagged, held, higher_waves, with_error

_ROW = "{:>12}  {:>26}  {:>14}  {}"
_SCANNED = "{:>14}  {:>14}  "


@dataclass(init=False, repr=False, eq=False, kw_only=True)
class Recombination(Record):
    """One energy above breakup. Rates and their errors are ħ K3, in energy × length⁶."""

    energy: float
    hbar_K3: float | Any
    """None at a point of a scan that has no rate; then `status` and `message` say why."""
    K3_cm6_per_s: float | None
    dimers: dict[str, float]
    dimer_energies: dict[str, float]
    by_J: dict[str, float]
    # A scan adds these.
    scan_parameter: str = field(init=False)
    scan_value: float | str = field(init=False)

    @staticmethod
    def missing(error: NoBoundState | NotConverged, **known: Any) -> "Recombination":
        keys = {
            "status": "no dimer" if isinstance(error, NoBoundState) else "not converged",
            **dict.fromkeys(("hbar_K3", "K3_cm6_per_s", "error_estimate")),
            "converged": False,
            "message": str(error),
            "dimers": {},
            **{key: value for key, value in error.facts.items() if key != "eps_type"},
        }
        return Recombination(**keys | known)

    @property
    def unit(self) -> str:
        """Internal."""
        return f"{self.units['energy']} {self.units['length']}⁶"

    def __repr__(self) -> str:
        return "<Recombination at {energy}: {result}>".format_map(self.notebook_rows())

    def notebook_rows(self) -> dict[str, object]:
        text = self.message
        if self.hbar_K3 is not None:
            rate = with_error(self.hbar_K3, self.error_estimate)
            text = flagged(f"ħK3 = {rate} {self.unit}{higher_waves(self)}", self)
        return {
            "potential": getattr(self, "potential", None),
            "energy": f"{self.energy:g} {self.units['energy']}",
            "result": text,
            "K3": self.K3_cm6_per_s and f"{_in_cm6_per_s(self)} cm⁶/s",
        }


def _in_cm6_per_s(answer: Recombination) -> str:
    value, error = answer.K3_cm6_per_s, answer.error_estimate
    if not value:
        return cell(value, "g")
    return held(value, error and error * value / answer.hbar_K3, 7)


def _fractions(answer: Recombination) -> str:
    if not answer.hbar_K3:
        return ""
    return ", ".join(
        f"{name} {100 * rate / answer.hbar_K3:.3g} %" for name, rate in answer.dimers.items()
    )


def heading(first: Recombination) -> str:
    energy, length = first.units["energy"], first.units["length"]
    columns = _ROW.format(f"E [{energy}]", f"ħK3 [{first.unit}]", "K3 [cm⁶/s]", "into")
    if hasattr(first, "scan_parameter"):
        return _SCANNED.format(first.scan_parameter, f"a [{length}]") + columns
    names = " + ".join(particle["name"] for particle in first.particles)
    dimers = ", ".join(f"{name} at {E2:.9g}" for name, E2 in first.dimer_energies.items())
    return f"{names} into {dimers} {energy}; {first.potential}, J = {first.J}\n\n{columns}"


def row(answer: Recombination) -> str:
    rate, remarks = "-", getattr(answer, "status", "")
    if answer.hbar_K3 is not None:
        rate = with_error(answer.hbar_K3, answer.error_estimate)
        remarks = flagged(_fractions(answer) + higher_waves(answer), answer)
    text = _ROW.format(f"{answer.energy:.8g}", rate, _in_cm6_per_s(answer), remarks).rstrip()
    if not hasattr(answer, "scan_parameter"):
        return text
    length = cell(getattr(answer, "scattering_length", None), "#.7g")
    return _SCANNED.format(answer.scan_value, length) + text
