"""The HTML that a notebook shows for some sentences and tables. Every text is escaped here."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from pyomo_inv.support.arrays import Cells
from pyomo_inv.support.phrases import amount, shortened
from pyomo_inv.tables.cells import as_text

_MOST_ROWS = 10
_MOST_LETTERS = 60
_DIGITS = 6


def notebook_html(title: str, remarks: Iterable[str], *tables: Mapping[str, Sequence[Any] | Cells]) -> str:
    """A title, some sentences, and the first rows of each table that has any."""
    parts = [f"<p><strong>{escape(title.strip('<>'))}</strong></p>"]
    parts += [f"<p>{escape(remark)}</p>" for remark in remarks if remark]
    parts += [_table(table) for table in tables]
    # The classes keep Jupyter from reading a pair of dollar signs in a name as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _table(columns: Mapping[str, Sequence[Any] | Cells]) -> str:
    size = len(next(iter(columns.values())))
    if not size:
        return ""
    header = _row("th", columns)
    rows = [_row("td", [column[row] for column in columns.values()]) for row in range(min(size, _MOST_ROWS))]
    rest = f"<p>… and {size - _MOST_ROWS:,} more.</p>" if size > _MOST_ROWS else ""
    return f"<table><thead>{header}</thead><tbody>{''.join(rows)}</tbody></table>{rest}"


def _row(tag: str, cells: Iterable[Any]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(_text(cell))}</{tag}>' for cell in cells)}</tr>"


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell == cell:
        return amount(cell, _DIGITS)
    return shortened(as_text(cell), _MOST_LETTERS)
