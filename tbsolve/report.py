"""Results as text."""

from collections.abc import Sequence
from math import floor, log10
from typing import Any

from tbsolve.result import Result


def with_error(value: float, error: float | None) -> str:
    """As many digits as the error warrants."""
    if not error:
        return f"{value:.12g}"
    digits = min(max(floor(log10(abs(value))) - floor(log10(error)) + 2, 3), 15)
    return f"{value:#.{digits}g} ± {error:.1e}"


def cell(value: Any, form: str = "") -> str:
    return "-" if value is None else format(value, form)


def table(rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """The first `left` columns are flush left."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            text.ljust(width) if n < left else text.rjust(width)
            for n, (text, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def summary(result: Result) -> str:
    energy, length = result.units["energy"], result.units["length"]
    mesh, a, scale = result.mesh, result.scattering_length, float(result.options["tb_scale"])
    seconds = sum(result.timings[phase] for phase in ("setup", "solve", "observables"))
    E3 = f"{with_error(result.E3, result.error_estimate)} {energy}"
    if not result.converged:
        E3 += "  (NOT CONVERGED)"
    elif result.error_estimate is None:
        E3 += "  (pinned mesh: no error estimate)"
    rows = {
        "potential": [
            result.potential + ("" if scale == 1 else f" × {scale}"),
            f"ħ²/m = {result.hbar2m:.10g} {energy} {length}²",
            f"lmax = {result.lmax}",
        ],
        "method": [
            result.formulation.upper(),
            "t-driven" if result.kernel == "t" else "V-driven",
            result.eps_type,
            f"state {result.state}",
        ],
        "mesh": [
            *(f"N{axis} = {mesh[f'n{axis}']}" for axis in "pqx"),
            *(f"{cutoff} = {mesh[cutoff]:.5g}/{length}" for cutoff in ("pmax", "qmax")),
        ],
        "two-body": [
            "scattering length " + ("infinite" if a is None else f"{a:.7g} {length}"),
            f"effective range {cell(result.effective_range, '.6g')} {length}",
        ],
        "E2": ["no bound dimer" if result.E2 is None else f"{result.E2:.9g} {energy}"],
        "E3": [E3],
        "time": [
            f"{seconds:.2f} s on {result.ranks} rank{'s' * (result.ranks > 1)}",
            f"{result.kernel_applications} kernel applications",
        ],
    }
    lines = [(name, ", ".join(parts)) for name, parts in rows.items()]
    if result.potential_error is not None:
        lines[1:1] = [("" if n else "table", note) for n, note in enumerate(result.table_notes)]
        lines.insert(
            -1, ("", f"± {result.potential_error:.1e} {energy} from the table (potential_error)")
        )
    text = table(lines, left=2)
    return f"{text}\n\n{_observables(result)}" if result.momentum else text


def _observables(result: Result) -> str:
    energy, length = result.units["energy"], result.units["length"]
    spaces = {
        name: getattr(result, name) for name in ("momentum", "coordinate") if getattr(result, name)
    }
    lines = [
        ("H0", f"<H0> [{energy}]", "#.9g"),
        ("V", f"<V> [{energy}]", "#.9g"),
        ("H", f"<H> [{energy}]", "#.9g"),
        ("residual", f"|E3 - <H>| [{energy}]", ".1e"),
        ("norm", "norm", ".9f"),
        ("r_mean", f"<r> [{length}]", "#.7g"),
        ("rho_mean", f"<rho> [{length}]", "#.7g"),
        ("r_rms", f"rms r [{length}]", "#.7g"),
        ("delta", "delta [%]", ".4f"),
    ]
    rows = [["", *(f"{name} space" for name in spaces)]]
    for key, label, form in lines:
        if any(key in space for space in spaces.values()):
            rows.append([label, *(cell(space.get(key), form) for space in spaces.values())])
    for l in range(0, 13, 2):
        rows.append(
            [f"P_{l} [%]", *(f"{space['weights'][str(l)]:.7f}" for space in spaces.values())]
        )
    return table(rows)
