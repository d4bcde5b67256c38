"""Summaries as JSON and CSV."""

import csv
import io
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from tbsolve.results.storage.atomic import write_atomically
from tbsolve.results.storage.streams import is_stream

# The columns that come first, whichever row has them.
_OF_SCAN = ("scan_parameter", "scan_value", "status", "E3", "error_estimate", "converged")
_OF_SCATTERING = (
    "energy", "k", "J", "phase_shifts", "particle_dimer_length", "cross_section", "error_estimate",
    "lmax_error", "converged", "phases_by_channel", "mixing_angles",
)  # fmt: skip

_held: ContextVar[dict[tuple[str, str], bytes]] = ContextVar("held")


@contextmanager
def holding_streams() -> Iterator[Callable[[], None]]:
    """A growing table is rewritten in a file, but a stream must get it only once.

    Yields the function that sends each stream the last version of its tables.
    """
    held: dict[tuple[str, str], bytes] = {}

    def send() -> None:
        by_path: dict[str, bytes] = {}
        for (path, _), data in held.items():
            by_path[path] = by_path.get(path, b"") + data
        for path, data in by_path.items():
            write_atomically(path, data)

    token = _held.set(held)
    try:
        yield send
    finally:
        _held.reset(token)


def _write(path: str, form: str, text: str) -> None:
    held = _held.get(None)
    if held is not None and is_stream(path):
        held[path, form] = text.encode()
    else:
        write_atomically(path, text.encode())


def write_json(path: str, content: Any) -> None:
    _write(path, "json", json.dumps(content, indent=2, allow_nan=False) + "\n")


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    cells: dict[str, Any] = {}
    for key, value in record.items():
        if key in ("waves", "differential"):
            continue
        if key in ("phase_shifts", "phases_by_channel", "mixing_angles"):
            cells |= {f"{key}.{n}": entry for n, entry in enumerate(value, 1)}
        elif isinstance(value, list):
            cells[prefix + key] = json.dumps(value, ensure_ascii=False)
        elif isinstance(value, dict):
            cells |= {} if key in ("options", "versions") else _flat(value, f"{prefix}{key}.")
        else:
            # A spreadsheet would run text that starts like a formula.
            risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
            cells[prefix + key] = f"'{value}" if risky else value
    return cells


def write_csv(path: str, records: list[dict[str, Any]]) -> None:
    """One row per record; nested keys become columns such as momentum.H0."""
    rows = [_flat(row) for record in records for row in (record, *record.get("waves", ()))]
    text = io.StringIO()
    columns = list({column: None for row in rows for column in row})
    leading = _OF_SCAN if "E3" in columns else _OF_SCATTERING
    place = {key: n for n, key in enumerate(leading)}
    columns.sort(key=lambda column: place.get(column.partition(".")[0], len(place)))
    writer = csv.DictWriter(text, columns)
    writer.writeheader()
    writer.writerows(rows)
    _write(path, "csv", text.getvalue())
