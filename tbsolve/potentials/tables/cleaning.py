"""Which rows describe the potential, and where they matter."""

import numpy as np

from tbsolve.numerics.arrays import Array
from tbsolve.potentials.tables.rows import Rows

# A quintic spline needs so many rows, and one more may stand at r = 0.
FEWEST_USED = 7
# WKB exponents. Behind the first, rows may be caps or artefacts; the second hides any row.
_OPAQUE, _INVISIBLE = 12.0, 35.0
# A tail's law is better than rows that rounding has changed by more than this share.
_COARSEST = 0.02
# r³|V| relative to the well's, below which a row cannot change E3.
_NEGLIGIBLE = 1e-14
# A step so many times the one before it is a gap.
GAP = 3.0


def well(rows: Rows, coupling: float) -> int:
    """The row where r²V attracts most, outside any opaque wall."""
    r, V = rows.r, coupling * rows.V
    top = int(V.argmax())
    walled = V[top:].min() < 0 and barrier(rows, coupling, top + int(V[top:].argmin()))[0] > _OPAQUE
    start = top if walled else 0
    return start + int((r**2 * V)[start:].argmin())


def barrier(rows: Rows, coupling: float, outside: int) -> Array:
    """The WKB exponent from one row inwards to each row; an underestimate on a steep wall."""
    k = np.sqrt(np.maximum(coupling * rows.V, 0))
    steps = np.sqrt(k[1:] * k[:-1]) * np.diff(rows.r) * (np.arange(1, len(rows)) <= outside)
    return np.append(np.cumsum(steps[::-1])[::-1], 0)


def importance(rows: Rows, coupling: float) -> Array:
    """A guess at each row's share of the pair density, before any wave function is known."""
    centre = well(rows, coupling)
    x = rows.r / (rows.r[centre] or rows.r[-1])
    inside = np.exp(-2 * barrier(rows, coupling, centre))
    return np.gradient(rows.r) * inside * x**2 / (0.1 + x**2) / (1 + x**2)


def without_core(rows: Rows, coupling: float) -> tuple[Rows, list[str]]:
    """Drops placeholder zeros inside a wall, and rows that the wall hides."""
    notes = []
    V = coupling * rows.V
    first = int(np.argmax(V != 0))
    if 0 < first <= len(rows) - FEWEST_USED and V[first] > max(V[first + 1], 0):
        notes.append(f"dropped {count(first)} of placeholder zeros below r = {rows.r[first]:.6g}")
        rows, V = rows[first:], V[first:]
    depth = barrier(rows, coupling, well(rows, coupling))
    hidden = (depth[1:] > _INVISIBLE) | ((depth[1:] > _OPAQUE) & (V[:-1] <= V[1:]))
    first = min(int(np.flatnonzero(hidden).max(initial=-1)) + 1, len(rows) - FEWEST_USED)
    if first > 0:
        notes.append(f"dropped {count(first)} deep in the wall, below r = {rows.r[first]:.6g}")
        rows = rows[first:]
    return rows, notes


def significant(rows: Rows, coupling: float) -> int:
    """How many rows come before the tail drowns in rounding, or is zero."""
    centre, size = well(rows, coupling), np.abs(rows.V)
    coarse = (rows.V_rounding > _COARSEST * size) & (size < _COARSEST * size[centre])
    moment = rows.r**3 * size
    kept = np.flatnonzero(~coarse & (moment > _NEGLIGIBLE * moment[centre]))
    return min(max(int(kept.max(initial=0)) + 1, FEWEST_USED), len(rows))


def is_cut_off(rows: Rows, used: int) -> bool:
    """Whether zeros follow at the usual step, where rounding cannot explain them."""
    last, rest = rows[used - 1], rows[used:]
    if len(rest) < 2 or rest.V.any() or not rows.V[used - 2]:
        return False
    step = last.r - rows.r[used - 2]
    expected = last.V**2 / abs(rows.V[used - 2])
    return bool(rest.r[0] - last.r < GAP / 2 * step and _COARSEST * expected > last.V_rounding)


def count(rows: int) -> str:
    return f"{rows} row{'s' * (rows > 1)}"
