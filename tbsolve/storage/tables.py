"""Summaries as JSON and CSV."""

import csv
import io
import json
from typing import Any

from tbsolve.storage.atomic import write_atomically


def write_json(path: str, content: Any) -> None:
    write_atomically(path, json.dumps(content, indent=2, allow_nan=False).encode() + b"\n")


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    cells: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            cells |= {} if key in ("options", "versions") else _flat(value, f"{prefix}{key}.")
        else:
            # A spreadsheet would run text that starts like a formula.
            risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
            cells[prefix + key] = f"'{value}" if risky else value
    return cells


def write_csv(path: str, records: list[dict[str, Any]]) -> None:
    """One row per record; nested keys become columns such as momentum.H0."""
    rows = [_flat(record) for record in records]
    text = io.StringIO()
    writer = csv.DictWriter(text, list({column: None for row in rows for column in row}))
    writer.writeheader()
    writer.writerows(rows)
    write_atomically(path, text.getvalue().encode())
