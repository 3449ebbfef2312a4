"""The purchase list: a line for each item to order, by supplier."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.data.items import item_details
from pyomo_inv.data.stock import Stock, dates_at
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.support.arrays import Cells, Floats, Indices

if TYPE_CHECKING:
    import pandas as pd

# A number that is not known is NaN, and a date NaT.
Columns = dict[str, Cells]


@dataclass(frozen=True, eq=False)
class Goods:
    """What a buyer knows the items by. A text that is not given is blank, and a cost NaN."""

    items: Cells
    description: Cells
    supplier: Cells
    unit_cost: Floats

    @classmethod
    def of(cls, history: History, unit_cost: Floats | None) -> "Goods":
        details, blank = item_details(history, ["description", "supplier"]), np.full(len(history.items), "", object)
        costs = np.full(len(blank), np.nan) if unit_cost is None else unit_cost
        return cls(history.items, details.get("description", blank), details.get("supplier", blank), costs)

    def named(self, rows: Indices) -> Columns:
        return {"item": self.items[rows], "description": self.description[rows], "supplier": self.supplier[rows]}

    def value(self, rows: Indices, quantity: Floats) -> Floats:
        """To the cent, so that the lines of a list add up to its total."""
        return np.round(quantity * self.unit_cost[rows], 2)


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


def as_frame(columns: Columns) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(columns)


def _plain(cells: Cells) -> list[Any]:
    if cells.dtype.kind == "M":
        return [day and day.isoformat() for day in cells.tolist()]
    return [None if cell != cell else cell for cell in cells.tolist()]


def purchase_lines(catalogue: Catalogue, goods: Goods, stock: Stock, quantity: Floats) -> Columns:
    """The suppliers come in the order of their names, and within each the dearest line is first."""
    rows = np.flatnonzero(quantity > 0)
    lines = {"supplier": goods.supplier[rows]} | goods.named(rows)
    lines |= {
        "quantity": quantity[rows],
        "packs": np.round(quantity[rows] / catalogue.terms.pack_size[rows]),
        "unit_cost": goods.unit_cost[rows],
        "value": goods.value(rows, quantity[rows]),
        "due": arrival_dates(catalogue, rows),
        "on_hand": stock.on_hand[rows],
        "on_order": stock.open_orders.total(len(quantity))[rows],
    }
    names = np.array([name.casefold() for name in lines["supplier"]], object)
    return in_order(lines, names == "", names, lines["supplier"], -lines["value"], -lines["quantity"])


def supplier_totals(lines: Columns) -> Columns:
    """A row for each supplier, in the order of the lines."""
    is_first = np.ones(len(lines["supplier"]), bool)
    is_first[1:] = lines["supplier"][1:] != lines["supplier"][:-1]
    supplier = np.cumsum(is_first) - 1
    return {
        "supplier": lines["supplier"][is_first],
        "lines": np.bincount(supplier),
        "value": np.round(np.bincount(supplier, lines["value"]).astype(float), 2),
    }


def dropped_lines(goods: Goods, wanted: Floats, quantity: Floats) -> Columns:
    """What a cap on spending took off each order, the dearest first."""
    rows = np.flatnonzero(quantity < wanted)
    dropped = wanted[rows] - quantity[rows]
    lines = goods.named(rows) | {"wanted": wanted[rows], "dropped": dropped, "value": goods.value(rows, dropped)}
    return in_order(lines, -lines["value"])


def arrival_dates(catalogue: Catalogue, rows: Indices) -> Cells:
    """When today's orders are due. A lead time of whole periods ends on a period's first day, however long they are."""
    history, lead_time = catalogue.history, catalogue.lead_time[rows]
    by_periods = dates_at(lead_time, history)
    if history.start is None:
        return by_periods
    by_days = history.first_day(history.periods) + np.round(lead_time * history.period_days).astype(np.intp)
    return np.where(lead_time % 1 == 0, by_periods, by_days)
