"""Results as text."""

from collections.abc import Callable, Sequence
from functools import partial
from math import ceil, floor, log10
from typing import Any

from tbsolve.results.result import Result


def with_error(value: float, error: float | None) -> str:
    """As many digits as the error warrants."""
    if not error:
        return f"{value:.12g}"
    digits = min(max(floor(log10(abs(value))) - floor(log10(error)) + 2, 3), 15)
    return f"{value:#.{digits}g} ± {error:.1e}"


def _last_place(error: float) -> int:
    """The power of ten of the last digit that is good to within two."""
    return ceil(log10(error / 2))


def held(value: float | None, error: float | None, most: int) -> str:
    """Only the digits that the error leaves, and at most so many."""
    if not (value and error):
        return cell(value, f"#.{most}g")
    digits = floor(log10(abs(value))) - _last_place(error) + 1
    if digits < 2:
        return f"{value:.2g} ± {error:.0e}"
    return f"{value:#.{min(digits, most)}g}".rstrip(".")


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
    errors = result.two_body_errors or {}
    E2 = held(result.E2, errors.get("E2"), 9)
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
            _length("scattering length", a, errors.get("scattering_length"), 7, length),
            _length(
                "effective range", result.effective_range, errors.get("effective_range"), 6, length
            ),
        ],
        "E2": ["no bound dimer" if result.E2 is None else f"{E2} {energy}"],
        "E3": [E3],
        "time": [
            f"{seconds:.2f} s on {result.ranks} rank{'s' * (result.ranks > 1)}",
            f"{result.kernel_applications} kernel applications",
        ],
    }
    lines = [(name, ", ".join(parts)) for name, parts in rows.items()]
    if result.lmax_error:
        beyond = f"± {result.lmax_error:.1e} {energy} from the waves above lmax (lmax_error)"
        lines.insert(-1, ("", beyond))
    elif result.lmax_error is None and result.converged and result.lmax != "inf":
        lines.insert(-1, ("", "what the waves above lmax would change is not known"))
    if result.potential_error is not None:
        lines[1:1] = [("" if n else "table", note) for n, note in enumerate(result.table_notes)]
        lines.insert(
            -1, ("", f"± {result.potential_error:.1e} {energy} from the table (potential_error)")
        )
    text = table(lines, left=2)
    return f"{text}\n\n{_observables(result)}" if result.momentum else text


def _length(name: str, value: float | None, error: float | None, digits: int, unit: str) -> str:
    return f"{name} " + ("infinite" if value is None else f"{held(value, error, digits)} {unit}")


def _decimals(value: float, error: float | None, most: int) -> str:
    return f"{value:.{min(max(-_last_place(error), 0), most) if error else most}f}"


def _observables(result: Result) -> str:
    energy, length = result.units["energy"], result.units["length"]
    spaces = {
        name: getattr(result, name) for name in ("momentum", "coordinate") if getattr(result, name)
    }
    rows = [["", *(f"{name} space" for name in spaces)]]

    def add(label: str, key: str, text: Callable[[Any, float | None], str]) -> None:
        if any(key in space for space in spaces.values()):
            cells = [(s.get(key), s.get("errors", {}).get(key)) for s in spaces.values()]
            rows.append([label, *("-" if v is None else text(v, error) for v, error in cells)])

    for key in ("H0", "V"):
        add(f"<{key}> [{energy}]", key, partial(held, most=9))
    # These three are checks of the others, so they show their own noise.
    add(f"<H> [{energy}]", "H", lambda value, _: f"{value:#.9g}")
    add(f"|E3 - <H>| [{energy}]", "residual", lambda value, _: f"{value:.1e}")
    add("norm", "norm", lambda value, _: f"{value:.9f}")
    for key, label in (("r_mean", "<r>"), ("rho_mean", "<rho>"), ("r_rms", "rms r")):
        add(f"{label} [{length}]", key, partial(held, most=7))
    add("delta [%]", "delta", partial(_decimals, most=4))
    for l in map(str, range(0, 13, 2)):
        add(f"P_{l} [%]", "weights", partial(_weight, l))
    return table(rows)


def _weight(l: str, weights: dict[str, float], error: float | None) -> str:
    return _decimals(weights[l], error and error * max(weights[l] / 100, 1e-4) ** 0.5, 7)
