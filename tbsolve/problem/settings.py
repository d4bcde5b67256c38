"""Every -tb_ option, declared once: parsing, help, the Python keywords and the manual use this."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from textwrap import shorten
from typing import Any

from tbsolve.errors import InputError
from tbsolve.inputs import values
from tbsolve.inputs.values import choice, integer, number, path, positive, several
from tbsolve.potentials.kinds import LocalPotential, Potential
from tbsolve.potentials.presets import PRESETS

# Each family, and the options that it takes.
FAMILIES = {
    "yamaguchi": ("beta", "lambda"),
    "yukawa": ("strengths", "inverse_ranges"),
    "gaussian": ("strengths", "ranges"),
    "table": ("potential_file",),
    "python": ("potential_function",),
}
TABLE_OPTIONS = ("table_columns", "table_units", "table_asymptote")

_ALL_SOLVES = ("solve", "compare", "scan")
_ONLY_FOR = {
    "json": (*_ALL_SOLVES, "reproduce", "show"),
    "csv": ("scan", "compare"),
    "output": ("solve",),
    "checkpoint": ("solve", "scan"),
    "threads": (*_ALL_SOLVES, "reproduce", "doctor"),
    "memory": (*_ALL_SOLVES, "reproduce", "doctor"),
    "scan_parameter": ("scan",),
    "scan_values": ("scan",),
    "plot_dir": ("plot", "scan", "reproduce"),
    "plot_format": ("plot", "scan", "reproduce"),
    "studies": ("reproduce",),
}


def _potential(value: Any) -> str | Potential:
    if isinstance(value, Potential):
        return value
    if not (callable(value) or isinstance(value, str)):
        raise ValueError("must be a name, a function of r or a potential object")
    return LocalPotential(value) if callable(value) else choice(*PRESETS, *FAMILIES)(value)


def _columns(value: Any) -> tuple[int, ...]:
    columns = several(integer(1, 100_000), 2)(value)
    if columns[0] == columns[1]:
        raise ValueError("needs two different columns")
    return columns


def _option(parse: values.Parser, form: str, meaning: str, default: Any = None) -> Any:
    return field(default=default, metadata={"parse": parse, "form": form, "meaning": meaning})


@dataclass(frozen=True)
class Settings:
    """None stands for an option that was not given."""

    potential: str | Potential = _option(_potential, "NAME", "a preset or a family", "mt-v")
    beta: float | None = _option(positive, "B", "yamaguchi: the inverse range")
    lambda_: float | None = _option(number, "L", "yamaguchi: the strength; positive attracts")
    strengths: tuple[float, ...] | None = _option(
        several(number), "V1,V2,...", "yukawa, gaussian: the strengths"
    )
    inverse_ranges: tuple[float, ...] | None = _option(
        several(positive), "m1,m2,...", "yukawa: sum of V exp(-m r)/r"
    )
    ranges: tuple[float, ...] | None = _option(
        several(positive), "b1,b2,...", "gaussian: sum of V exp(-(r/b)^2)"
    )
    potential_file: str | None = _option(path, "FILE", "table: columns r and V(r)")
    table_columns: tuple[int, int] | None = _option(
        _columns, "I,J", "table: the columns of r and V, from 1"
    )
    table_units: tuple[str, str] | None = _option(
        several(values.text, 2), "E,L", "table: the file's units, converted to -tb_units"
    )
    table_asymptote: float | None = _option(
        number, "X", "table: subtracted from V, in the file's units"
    )
    potential_function: str | None = _option(path, "FILE.py:NAME", "python: V(r) on an array")
    hbar2m: float | None = _option(positive, "X", "hbar^2/m; a family requires it")
    units: tuple[str, str] | None = _option(
        several(values.text, 2), "E,L", "labels of the units; the preset's, else MeV,fm"
    )
    scale: float = _option(number, "X", "multiplies the potential", 1.0)
    formulation: str | None = _option(
        choice("1d", "2d", "3d"), "1d|2d|3d", "1d if separable, else 2d; 3d for lmax inf"
    )
    kernel: str = _option(choice("t", "v"), "t|v", "t-matrix-driven or potential-driven", "t")
    lmax: float = _option(
        values.even_or_inf(128), "N|inf", "highest partial wave, even, up to 128", 12
    )
    state: int = _option(integer(0, 50), "N", "0 is the ground state, up to 50", 0)
    rtol: float = _option(
        values.between(1e-13, 0.1), "X", "relative accuracy of E3, 1e-13 to 0.1", 1e-7
    )
    np: int | None = _option(integer(6, 100_000), "N", "pins the points in p, 6 to 100000")
    nq: int | None = _option(integer(1, 100_000), "N", "pins the points in q, 1 to 100000")
    nx: int | None = _option(integer(2, 1000), "N", "pins the points in x, 2 to 1000")
    pmax: float | None = _option(positive, "X", "pins the cutoff in p")
    qmax: float | None = _option(positive, "X", "pins the cutoff in q")
    energy_guess: float | None = _option(values.negative, "E", "where to start; never needed")
    eigensolver: str = _option(
        choice("slepc", "stadler"), "slepc|stadler", "the eigensolver", "slepc"
    )
    observables: str = _option(
        choice("none", "momentum", "all"), "none|momentum|all", "all adds coordinate space", "none"
    )
    transform: str = _option(
        choice("bessel", "direct"), "bessel|direct", "route to coordinate space", "bessel"
    )
    json: str | None = _option(path, "FILE", "writes the summary")
    output: str | None = _option(path, "FILE.h5", "writes the whole state")
    checkpoint: str | None = _option(path, "FILE.h5", "saves progress there, and resumes from it")
    threads: int | None = _option(
        integer(1, 1024), "N", "threads per rank; by default the free cores"
    )
    memory: float | None = _option(positive, "GB", "memory per rank; by default what is free")
    scan_parameter: str | None = _option(values.text, "NAME", "scan: an option, without -tb_")
    scan_values: tuple[str, ...] | None = _option(
        several(values.text), "a,b,...", "scan: its values"
    )
    csv: str | None = _option(path, "FILE", "scan, compare: writes the table")
    plot_dir: str | None = _option(path, "DIR", "plot, scan, reproduce: folder of the figures")
    plot_format: str = _option(
        choice("png", "pdf", "svg"), "png|pdf|svg", "format of the figures", "png"
    )
    studies: tuple[str, ...] | None = _option(
        several(values.text), "a,b,...", "reproduce: only these parts"
    )

    @classmethod
    def parse(cls, given: Mapping[str, Any], command: str = "solve") -> "Settings":
        """From option names without the prefix."""
        parsed = {
            name: parse_option(name, value) for name, value in given.items() if value is not None
        }
        for name in parsed:
            commands = _ONLY_FOR.get(name, _ALL_SOLVES)
            if command not in commands:
                raise InputError(
                    f"-tb_{name} applies to tbsolve {' or '.join(commands)}, not to {command}"
                )
        return cls(**{OPTIONS[name.rstrip("_")].name: value for name, value in parsed.items()})

    def value(self, option: str) -> Any:
        return getattr(self, OPTIONS[option].name)

    def as_options(self) -> dict[str, str]:
        """The options in force, as they would be typed."""

        def typed(value: Any) -> str:
            if isinstance(value, tuple):
                return ",".join(map(str, value))
            return "python" if isinstance(value, Potential) else str(value)

        return {
            f"tb_{name}": typed(self.value(name))
            for name in OPTIONS
            if self.value(name) is not None
        }

    @property
    def pinned(self) -> bool:
        return any((self.np, self.nq, self.nx))


# "lambda" is a Python keyword, so its field ends in an underscore.
OPTIONS = {option.name.rstrip("_"): option for option in fields(Settings)}


def passes_over(command: str, name: str) -> bool:
    """Standing options, as in PETSC_OPTIONS, must not stop a command that takes no problem."""
    return command not in (*_ALL_SOLVES, *_ONLY_FOR.get(name, ()))


def parse_option(name: str, value: Any) -> Any:
    name = "lambda" if name == "lambda_" else name
    if name not in OPTIONS:
        raise InputError(f"unknown option -tb_{name}{values.nearest(name, OPTIONS, '-tb_')}")
    if isinstance(value, str) and not value:
        raise InputError(f"-tb_{name} needs a value: {OPTIONS[name].metadata['form']}")
    try:
        return OPTIONS[name].metadata["parse"](value)
    except (ValueError, OverflowError) as error:
        raise InputError(f"-tb_{name} {shorten(str(value), 200)}: {error}") from None


def describe_options() -> list[tuple[str, str]]:
    """Each option's usage and meaning."""
    rows = []
    for name, option in OPTIONS.items():
        default = "" if option.default is None else f" (default {option.default})"
        rows.append((f"-tb_{name} {option.metadata['form']}", option.metadata["meaning"] + default))
    return rows
