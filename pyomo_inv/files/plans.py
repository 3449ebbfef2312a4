"""A plan and today's purchase list as files: tables, workbooks, JSON, or an ERP system's import columns."""

import textwrap
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_inv.files.erp import erp_table
from pyomo_inv.files.writing import (
    TABLE_SUFFIXES,
    Columns,
    check_target,
    looks_like_formula,
    write_json,
    write_table,
)
from pyomo_inv.model.solution import Solution, item_table, summary
from pyomo_inv.planning.today import Today
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import first_few

PLAN_SUFFIXES = (*TABLE_SUFFIXES, ".json")
# A workbook's cell holds a little more than this.
_LONGEST_LINE = 30_000


def write_purchase_list(today: Today, path: Path) -> None:
    write_table(path, today.purchase_list(), "orders", _supplier_and_alert_sheets(today))


def todays_sheets(today: Today) -> dict[str, Columns]:
    """For the workbook of a whole plan."""
    return {"orders": today.purchase_list(), **_supplier_and_alert_sheets(today)}


def _supplier_and_alert_sheets(today: Today) -> dict[str, Columns]:
    total: dict[str, Any] = {
        "supplier": "Total",
        "lines": len(today.lines["item"]),
        "value": np.array(today.total, float),
    }
    sheets: dict[str, Columns] = {
        "suppliers": {name: np.append(cells, total[name]) for name, cells in today.suppliers.items()}
    }
    if today.max_spend is not None:
        sheets["dropped"] = today.dropped
    return sheets | {kind.replace("_", " "): table for kind, table in today.alerts.items()}


def write_solution(solution: Solution, path: Path, erp_format: str | None, notes: Notes) -> None:
    """Write the plan, in an ERP system's columns if `erp_format` names one."""
    if not solution.per_item:
        raise InputError(f"The solution is {solution.status}, and has no plan to write. {solution.message}")
    if erp_format is None:
        write_plan(solution, path)
        return
    columns = erp_table(solution, erp_format, notes)
    warn_of_apostrophes(columns, path, notes)
    write_table(path, columns, "plan")


def write_plan(
    solution: Solution,
    path: Path,
    more_json: Mapping[str, Any] | None = None,
    more_sheets: Mapping[str, Columns] | None = None,
) -> None:
    check_target(path, PLAN_SUFFIXES)
    if path.suffix.lower() == ".json":
        write_json(path, solution.to_dict() | dict(more_json or {}))
    else:
        write_table(path, item_table(solution), "plan", {**(more_sheets or {}), **_limit_and_summary_sheets(solution)})


def warn_of_apostrophes(columns: Columns, path: Path | None, notes: Notes) -> None:
    """An ERP system takes the apostrophe that guards a name in CSV for a part of it. No path is standard output."""
    if path is not None and path.suffix.lower() not in (".csv", ".tsv"):
        return
    texts = dict.fromkeys(text for cells in columns.values() if cells.dtype.kind == "O" for text in cells.tolist())
    if guarded := [text for text in texts if looks_like_formula(text)]:
        notes.warnings.append(
            f"CSV gets an apostrophe before {first_few(guarded)}. To import these names, write .xlsx."
        )


def _limit_and_summary_sheets(solution: Solution) -> dict[str, Columns]:
    uses = [asdict(use) for use in solution.limits.values()]
    limits = {
        "name": np.array(list(solution.limits), object),
        "direction": np.array([use["direction"] for use in uses], object),
        **{name: np.array([use[name] for use in uses], float) for name in ("used", "bound", "slack", "shadow_price")},
    }
    lines = [line for warning in solution.warnings for line in textwrap.wrap(warning, _LONGEST_LINE)]
    figures = {name: value for name, value in summary(solution).items() if not isinstance(value, list)}
    overview = {name: np.array([value], object if isinstance(value, str) else float) for name, value in figures.items()}
    return {"limits": limits, "warnings": {"warning": np.array(lines, object)}, "summary": overview}
