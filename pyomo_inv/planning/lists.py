"""What today's lists share: an item's names, the value and the arrival of a line, their order, and their JSON."""

from typing import Any

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.data.items import Items
from pyomo_inv.data.stock import dates_at
from pyomo_inv.support.arrays import Cells, Floats, Indices

# A number that is not known is NaN, and a date NaT.
Columns = dict[str, Cells]


def arrival_dates(history: History, lead_time: Floats) -> Cells:
    """When orders are due. A lead time of whole periods ends on a period's first day, however long they are."""
    by_periods = dates_at(lead_time, history)
    if history.start is None:
        return by_periods
    by_days = history.plan_start + np.round(lead_time * history.period_days).astype("timedelta64[D]")
    return np.where((lead_time % 1 == 0) & (history.delay == 0), by_periods, by_days)


def named(items: Items, rows: Indices) -> Columns:
    """What a buyer knows these items by."""
    return {"item": items.names[rows], "description": items.description[rows], "supplier": items.supplier[rows]}


def value_of(items: Items, rows: Indices, quantity: Floats) -> Floats:
    """To the cent, so that the lines of a list add up to its total."""
    return np.round(quantity * unit_costs(items)[rows], 2)


def unit_costs(items: Items) -> Floats:
    return np.full(len(items), np.nan) if items.unit_cost is None else items.unit_cost


def in_order(columns: Columns, *keys: Cells) -> Columns:
    """Sorted by the first key, then by the next. A key that is NaN throughout counts for nothing."""
    order = np.lexsort(keys[::-1])
    return {name: cells[order] for name, cells in columns.items()}


def total_value(columns: Columns) -> float | None:
    """None if the costs are not known."""
    total = float(columns["value"].sum())
    return None if np.isnan(total) else round(total, 2)


def as_records(columns: Columns) -> list[dict[str, Any]]:
    """For JSON: dates as text, and None for what is not known."""
    rows = zip(*map(_plain, columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _plain(cells: Cells) -> list[Any]:
    if cells.dtype.kind == "M":
        return [day and day.isoformat() for day in cells.tolist()]
    return [None if cell != cell else cell for cell in cells.tolist()]
