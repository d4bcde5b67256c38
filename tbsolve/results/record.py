"""Answers that are nothing but their JSON keys."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from tbsolve.errors import NoBoundState, NotConverged
from tbsolve.system.particles import System


class Record:
    """Each JSON key is an attribute, and an item."""

    def __init__(self, **keys: Any) -> None:
        self.__dict__.update(keys)

    def __getattr__(self, name: str) -> Any:  # tells type checkers that any key may exist
        raise AttributeError(f"this result has no {name}")

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def add(self, **keys: Any) -> None:
        self.__dict__.update(keys)

    def as_dict(self) -> dict[str, Any]:
        """The object that -tb_json writes."""
        return dict(vars(self))

    @property
    def system(self) -> System:
        """Internal."""
        return System.described(vars(self)) if "J" in vars(self) else System.bosons(self.hbar2m)


class Summary(Record):
    """A bound state without its wave function, or the lack of one: then E3 is None."""

    # Keys that a failure, or a file of an earlier release, may lack.
    momentum = coordinate = tuned = tuned_error = two_body_errors = None
    threshold = jmax = lmax_error = potential_error = None
    pairs: Mapping[str, Any] = MappingProxyType({})
    table_notes = ()

    @classmethod
    def of_failure(cls, error: NoBoundState | NotConverged, ranks: int) -> "Summary":
        """With the keys that every summary has. A potential that never attracts takes no work."""
        keys = {
            "status": "no bound state" if isinstance(error, NoBoundState) else "not converged",
            **dict.fromkeys(("E3", "error_estimate", "E2", "threshold", "eta", "eps_type")),
            "converged": False,
            "kernel_applications": 0,
            "ranks": ranks,
            "timings": dict.fromkeys(("setup", "solve", "observables", "kernel"), 0.0),
            "warnings": [],
            **error.facts,
            "message": str(error),
        }
        return cls(**keys)

    def __repr__(self) -> str:
        return f"<Summary: {self.message if self.E3 is None else f'E3 = {self.E3:.10g}'}>"
