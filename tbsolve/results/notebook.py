"""How a result shows in a notebook."""

from collections.abc import Mapping
from html import escape


def html_table(rows: Mapping[str, object]) -> str:
    """Rows whose value is None are left out."""
    cells = (
        f"<tr><th>{escape(name)}</th><td style='text-align:left'>{escape(str(value))}</td></tr>"
        for name, value in rows.items()
        if value is not None
    )
    return f"<table>{''.join(cells)}</table>"
