"""The sheets of a plan's workbook, and today's purchase list as a file."""

import textwrap
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pyomo_inv.files.writing import (
    TABLE_SUFFIXES,
    Columns,
    looks_like_formula,
    write_table,
)
from pyomo_inv.model.solution import Solution, summary
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.phrases import first_few

if TYPE_CHECKING:  # a solution is written without loading all that a plan needs
    from pyomo_inv.planning.evidence import Evidence
    from pyomo_inv.planning.today import Today

PLAN_SUFFIXES = (*TABLE_SUFFIXES, ".json")
# A workbook's cell holds a little more than this.
_LONGEST_LINE = 30_000


def write_purchase_list(
    today: "Today", evidence: "Evidence", path: Path, notes: Notes, more_sheets: Mapping[str, Columns]
) -> None:
    warn_of_apostrophes(today.lines, path, notes)
    sheets = {**_supplier_and_alert_sheets(today), **promise_sheets(evidence), **more_sheets}
    write_table(path, today.purchase_list(), "orders", sheets)


def todays_sheets(today: "Today") -> dict[str, Columns]:
    """For the workbook of a whole plan."""
    return {"orders": today.purchase_list(), **_supplier_and_alert_sheets(today)}


def _supplier_and_alert_sheets(today: "Today") -> dict[str, Columns]:
    total: dict[str, Any] = {
        "supplier": "Total",
        "lines": len(today.lines["item"]),
        "value": np.array(today.total, float),
    }
    sheets: dict[str, Columns] = {
        "suppliers": {
            name: np.append(cells, total[name] if name in total else cells.sum())
            for name, cells in today.suppliers.items()
        }
    }
    if today.waiting is not None:
        sheets["waiting"] = today.waiting
    if today.max_spend is not None:
        sheets["dropped"] = today.dropped
    return sheets | {kind.replace("_", " "): table for kind, table in today.alerts.items()}


def promise_sheets(evidence: "Evidence") -> dict[str, Columns]:
    """A row for each promise, with what it assumes."""
    rows = [
        {"promise": label, **asdict(promise), "tested": "yes" if evidence.tested else "no", **asdict(evidence.assumes)}
        for label, promise in evidence.by_label.items()
    ]
    columns = {name: [row[name] for row in rows] for name in rows[0] if name != "name"}
    return {
        "promise": {
            name: np.array(cells, object if isinstance(cells[0], str) else float) for name, cells in columns.items()
        }
    }


def warn_of_apostrophes(columns: Columns, path: Path | None, notes: Notes) -> None:
    """An ERP system takes the apostrophe that guards a name in CSV for a part of it. No path is standard output."""
    if path is not None and path.suffix.lower() not in (".csv", ".tsv"):
        return
    texts = dict.fromkeys(text for cells in columns.values() if cells.dtype.kind == "O" for text in cells.tolist())
    if guarded := [text for text in texts if looks_like_formula(text)]:
        text = f"CSV gets an apostrophe before {first_few(guarded)}. To import these names, write .xlsx."
        notes.warn("apostrophe-added", text)


def solution_sheets(solution: Solution) -> dict[str, Columns]:
    """What a plan's workbook has beside the items."""
    uses = [asdict(use) for use in solution.limits.values()]
    limits = {
        "name": np.array(list(solution.limits), object),
        "direction": np.array([use["direction"] for use in uses], object),
        **{name: np.array([use[name] for use in uses], float) for name in ("used", "bound", "slack", "shadow_price")},
    }
    lines = [line for warning in solution.warnings for line in textwrap.wrap(warning, _LONGEST_LINE)]
    figures = {name: value for name, value in summary(solution).items() if not isinstance(value, list)}
    overview = {name: np.array([value], object if isinstance(value, str) else float) for name, value in figures.items()}
    sheets: dict[str, Columns] = {
        "limits": limits,
        "warnings": {"warning": np.array(lines, object)},
        "summary": overview,
    }
    if bought := [asdict(use) for use in solution.suppliers.values()]:
        sheets["intervals"] = {
            name: np.array([use[name] for use in bought], object if name == "name" else float) for name in bought[0]
        }
    return sheets
