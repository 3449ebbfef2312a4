"""The purchase list: a line for each item to order, by supplier, and a cap on what it may cost."""

import math
from collections.abc import Callable
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pyomo_inv.data.items import Items
from pyomo_inv.data.stock import Stock, dates_at
from pyomo_inv.model.columns import pack_range
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.support.arrays import Cells, Floats, Indices
from pyomo_inv.support.diagnostics import HEADER, VALUE, Setting
from pyomo_inv.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

# With more packs than this in all, those of a large order are valued several at a time.
_MOST_STEPS = 200_000
_FEWEST_STEPS_AN_ITEM = 8
_ROUNDING = 1e-9  # of a pack

# What `more` units are worth on top of `ordered`, for each of some rows: worth(rows, ordered, more).
Worth = Callable[[Indices, Floats, Floats], Floats]
# A number that is not known is NaN, and a date NaT.
Columns = dict[str, Cells]


def purchase_lines(catalogue: Catalogue, stock: Stock, quantity: Floats) -> Columns:
    """The suppliers come in the order of their names, and within each the dearest line is first."""
    items, rows = catalogue.items, np.flatnonzero(quantity > 0)
    lines = {"supplier": items.supplier[rows]} | named(items, rows)
    lines |= {
        "quantity": quantity[rows],
        "packs": np.round(quantity[rows] / items.pack_size[rows]),
        "unit_cost": _unit_costs(items)[rows],
        "value": value_of(items, rows, quantity[rows]),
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


def dropped_lines(items: Items, wanted: Floats, quantity: Floats) -> Columns:
    """What a cap on spending took off each order, the dearest first."""
    rows = np.flatnonzero(quantity < wanted)
    dropped = wanted[rows] - quantity[rows]
    lines = named(items, rows) | {"wanted": wanted[rows], "dropped": dropped, "value": value_of(items, rows, dropped)}
    return in_order(lines, -lines["value"])


def arrival_dates(catalogue: Catalogue, rows: Indices) -> Cells:
    """When today's orders are due. A lead time of whole periods ends on a period's first day, however long they are."""
    history, lead_time = catalogue.history, catalogue.lead_time[rows]
    by_periods = dates_at(lead_time, history)
    if history.start is None:
        return by_periods
    by_days = history.first_day(history.periods) + np.round(lead_time * history.period_days).astype("timedelta64[D]")
    return np.where(lead_time % 1 == 0, by_periods, by_days)


class _OrderParts(NamedTuple):
    """The orders cut into parts, each item's in turn. Its first part is its least order."""

    item: Indices
    packs_before: Floats
    packs: Floats


def check_cap(max_spend: float, items: Items) -> None:
    if isinstance(max_spend, bool) or not (isinstance(max_spend, Real) and 0 <= max_spend < math.inf):
        raise InputError(f"The most to spend must be a number from 0 up, not {max_spend!r}. Write it in digits.")
    if items.unit_cost is None:
        raise InputError(
            "A cap on spending needs 'unit_cost'. Give "
            + Setting("columns", {"unit_cost": HEADER})
            + " or "
            + Setting("values", {"unit_cost": VALUE})
            + ".",
            code="missing-column",
            column="unit_cost",
        )


def within_cap(wanted: Floats, max_spend: float, items: Items, worth: Worth) -> Floats:
    """The orders, cut to whole packs that cost at most `max_spend`. None is left below its minimum order.

    Packs are bought in the order of their worth for the money. One that no longer fits is passed over for cheaper ones.
    The cost of ordering the rest later is not weighed.
    """
    unit_cost = _unit_costs(items)
    if wanted @ unit_cost <= max_spend:
        return wanted
    pack, pack_cost = items.pack_size, items.pack_size * unit_cost
    fewest = pack_range(items.min_order, items.max_order, pack)[0]
    steps = _steps(np.round(wanted / pack) * (unit_cost > 0), fewest)
    units = steps.packs * pack[steps.item]
    for_the_money = worth(steps.item, steps.packs_before * pack[steps.item], units) / (units * unit_cost[steps.item])
    ranking = np.argsort(-_never_rising(for_the_money, steps), kind="stable")

    bought, left = np.zeros(len(wanted)), max_spend
    for item, packs_before, packs in zip(*(part[ranking].tolist() for part in steps), strict=True):
        affordable = min(math.floor(left / pack_cost[item] + _ROUNDING), packs)
        if bought[item] == packs_before and packs_before + affordable >= fewest[item] and affordable > 0:
            bought[item] += affordable
            left -= affordable * pack_cost[item]
    return np.where(unit_cost > 0, bought * pack, wanted)


def _steps(packs: Floats, fewest: Floats) -> _OrderParts:
    rows = np.flatnonzero(packs > 0)
    first = np.minimum(fewest[rows], packs[rows])
    rest = packs[rows] - first
    most = _MOST_STEPS if rest.sum() <= _MOST_STEPS else max(_MOST_STEPS // len(rows), _FEWEST_STEPS_AN_ITEM)
    stride = np.maximum(np.ceil(rest / most), 1.0)
    counts = 1 + np.ceil(rest / stride).astype(np.intp)

    place = np.repeat(np.arange(len(rows)), counts)
    turn = np.arange(counts.sum()) - (np.cumsum(counts) - counts)[place]
    after = np.minimum(first[place] + turn * stride[place], packs[rows][place])
    before = np.where(turn == 0, 0.0, np.roll(after, 1))
    return _OrderParts(rows[place], before, after - before)


def _never_rising(values: Floats, steps: _OrderParts) -> Floats:
    """Rounding must not put a pack ahead of the one that it comes after."""
    of_each_item = np.split(values, np.flatnonzero(steps.packs_before == 0)[1:])
    return np.concatenate([np.minimum.accumulate(own) for own in of_each_item])


def named(items: Items, rows: Indices) -> Columns:
    """What a buyer knows these items by."""
    return {"item": items.names[rows], "description": items.description[rows], "supplier": items.supplier[rows]}


def value_of(items: Items, rows: Indices, quantity: Floats) -> Floats:
    """To the cent, so that the lines of a list add up to its total."""
    return np.round(quantity * _unit_costs(items)[rows], 2)


def _unit_costs(items: Items) -> Floats:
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


def as_frame(columns: Columns) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(columns)


def _plain(cells: Cells) -> list[Any]:
    if cells.dtype.kind == "M":
        return [day and day.isoformat() for day in cells.tolist()]
    return [None if cell != cell else cell for cell in cells.tolist()]
