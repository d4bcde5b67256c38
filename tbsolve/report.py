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
    mesh, timings = result.mesh, result.timings
    scale = result.options["tb_scale"]
    kernel = "t-driven" if result.kernel == "t" else "V-driven"
    a = (
        "infinite"
        if result.scattering_length is None
        else f"{result.scattering_length:.7g} {length}"
    )
    remark = "  (pinned mesh: no error estimate)" if result.error_estimate is None else ""
    rows = [
        ("potential", f"{result.potential}{'' if float(scale) == 1 else f' × {scale}'}, "
         f"ħ²/m = {result.hbar2m:.10g} {energy} {length}², lmax = {result.lmax}"),
        ("method", f"{result.formulation.upper()}, {kernel}, {result.eps_type}, state {result.state}"),
        ("mesh", f"Np = {mesh['np']}, Nq = {mesh['nq']}, Nx = {mesh['nx']}, "
         f"pmax = {mesh['pmax']:.4g}/{length}, qmax = {mesh['qmax']:.4g}/{length}"),
        ("two-body", f"a = {a}, r_eff = {cell(result.effective_range, '.7g')} {length}"),
        ("E2", "no bound dimer" if result.E2 is None else f"{result.E2:.9g} {energy}"),
        ("E3", f"{with_error(result.E3, result.error_estimate)} {energy}"
         + (remark if result.converged else "  (NOT CONVERGED)")),
        ("time", f"{timings['setup'] + timings['solve'] + timings['observables']:.2f} s on "
         f"{result.ranks} rank{'s' * (result.ranks > 1)}, {result.kernel_applications} kernel applications"),
    ]  # fmt: skip
    text = table(rows, left=2)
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
