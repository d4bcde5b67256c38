"""What every answer records about its run. Each kind of answer is a dataclass on this one."""

from dataclasses import dataclass, field, fields
from html import escape
from typing import Any

from tbsolve.system.particles import System


@dataclass(init=False, repr=False, eq=False, kw_only=True)
class Record:
    """The fields are JSON keys, in the potential's units; docs/files.md explains each.

    A failed run or an old file lacks some. Such a key stays out of the JSON, and as an attribute
    it has the field's default, if there is one. Keys of a later release are kept as they come.
    """

    # The problem
    potential: str
    units: dict[str, str]
    hbar2m: float
    particles: list[dict[str, Any]]
    J: str
    options: dict[str, str]
    # The two-body facts
    E2: float | None
    scattering_length: float | None
    effective_range: float | None
    two_body_errors: dict[str, float | None] | None = None
    threshold: float | None = None
    pairs: dict[str, dict[str, Any]] = field(default_factory=dict)
    # The method and its work
    formulation: str
    kernel: str | None
    lmax: int | str
    jmax: float | None = None
    mesh: dict[str, float]
    kernel_applications: int
    ranks: int
    timings: dict[str, float]
    versions: dict[str, str]
    # How far the answer holds
    converged: bool
    error_estimate: float | None
    error_terms: dict[str, float] | None = None
    lmax_error: float | None = None
    potential_error: float | None = None
    warnings: list[str] = field(default_factory=list)
    # A series or a failure adds these.
    command: str = field(init=False)
    status: str = field(init=False)
    message: str | None = field(init=False)

    def __init__(self, **keys: Any) -> None:
        self.add(**keys)
        vars(self).setdefault("error_terms", None)

    def __getattr__(self, name: str) -> Any:
        for declared in fields(self):
            if declared.name == name and callable(declared.default_factory):
                return declared.default_factory()
        raise AttributeError(f"this result has no {name}")

    def __getitem__(self, name: str) -> Any:
        return {key: vars(self)[key] for key in self.as_dict()}[name]

    def add(self, **keys: Any) -> None:
        """Internal: sets JSON keys."""
        vars(self).update(keys)

    def as_dict(self) -> dict[str, Any]:
        """The object that -tb_json writes."""
        return dict(vars(self))

    def notebook_rows(self) -> dict[str, object]:
        """Internal: each kind of answer gives its own. Those whose value is None are left out."""
        return {}

    def _repr_html_(self) -> str | None:
        rows = "".join(
            f"<tr><th>{escape(name)}</th><td style='text-align:left'>{escape(str(value))}</td></tr>"
            for name, value in self.notebook_rows().items()
            if value is not None
        )
        return f"<table>{rows}</table>" if rows else None

    @property
    def system(self) -> System:
        """Internal."""
        return System.described(vars(self)) if "J" in vars(self) else System.bosons(self.hbar2m)
