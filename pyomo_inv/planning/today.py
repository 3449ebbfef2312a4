"""Today's purchase list, within any cap on what it may cost, from a plan and the stock."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from pyomo_inv.data.items import Items
from pyomo_inv.data.stock import Stock
from pyomo_inv.forecast.forecast import Forecast
from pyomo_inv.model.columns import pack_range
from pyomo_inv.planning.alerts import Outlook
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.planning.lists import (
    Columns,
    arrival_dates,
    as_records,
    in_order,
    named,
    total_value,
    unit_costs,
    value_of,
)
from pyomo_inv.planning.ordering import Ordering
from pyomo_inv.support.arrays import Floats, Indices, Mask
from pyomo_inv.support.diagnostics import HEADER, VALUE, Setting
from pyomo_inv.support.errors import InputError

# With more packs than this in all, those of a large order are valued several at a time.
_MOST_STEPS = 200_000
_FEWEST_STEPS_AN_ITEM = 8
_ROUNDING = 1e-9  # of a pack

# What `more` units are worth on top of `ordered`, for each of some rows: worth(rows, ordered, more).
Worth = Callable[[Indices, Floats, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Today:
    """`order_now` has an entry for each item, and `lines` a row for each that is ordered."""

    date: Any  # the plan's first day, or None if the history has no dates
    order_now: Floats
    wanted: Floats  # before any cap
    is_bridging: Mask  # whether an order is only to last until a late one comes
    lines: Columns
    max_spend: float | None
    dropped: Columns
    alerts: dict[str, Columns]

    @classmethod
    def of(
        cls, catalogue: Catalogue, ordering: Ordering, stock: Stock, forecast: Forecast, max_spend: float | None
    ) -> "Today":
        history, items = catalogue.history, catalogue.items
        outlook = Outlook(catalogue, stock, forecast, ordering.policy)
        in_time = stock.with_orders(~outlook.is_too_late)
        usual = ordering.order(stock)
        order_now = wanted = np.maximum(usual, _bridging_orders(items, ordering, in_time, outlook))
        if max_spend is not None:
            order_now = within_cap(wanted, max_spend, items, partial(ordering.worth, in_time))
        return cls(
            date=history.plan_start,
            is_bridging=wanted > usual,
            order_now=order_now,
            wanted=wanted,
            lines=_purchase_lines(catalogue, stock, order_now),
            max_spend=None if max_spend is None else float(max_spend),
            dropped=_dropped_lines(items, wanted, order_now),
            alerts=outlook.alerts(),
        )

    @property
    def suppliers(self) -> Columns:
        """A row for each supplier, in the order of the lines."""
        names = self.lines["supplier"]
        is_first = np.ones(len(names), bool)
        is_first[1:] = names[1:] != names[:-1]
        supplier = np.cumsum(is_first) - 1
        return {
            "supplier": names[is_first],
            "lines": np.bincount(supplier),
            "value": np.round(np.bincount(supplier, self.lines["value"]).astype(float), 2),
        }

    @property
    def total(self) -> float | None:
        return total_value(self.lines)

    def purchase_list(self) -> Columns:
        """The lines with their totals beside them. A row of totals would be imported as an order."""
        suppliers = self.suppliers
        return self.lines | {
            "supplier_total": np.repeat(suppliers["value"], suppliers["lines"]),
            "total": np.full(len(self.lines["item"]), self.total, float),
        }

    def to_dict(self) -> dict[str, Any]:
        purchases = {
            "date": None if self.date is None else str(self.date),
            "total": self.total,
            "max_spend": self.max_spend,
            "suppliers": as_records(self.suppliers),
            "lines": as_records(self.lines),
            "dropped": as_records(self.dropped),
        }
        return {"purchases": purchases, "alerts": {kind: as_records(table) for kind, table in self.alerts.items()}}


def _bridging_orders(items: Items, ordering: Ordering, in_time: Stock, outlook: Outlook) -> Floats:
    """What the rule orders without the orders that come too late, but no more than lasts until they do."""
    if not (outlook.is_too_late.any() and ordering.follows_the_forecast):
        return np.zeros(len(items))
    orders, needed = outlook.stock.open_orders, np.zeros(len(items))
    np.maximum.at(needed, orders.item[outlook.is_too_late], outlook.shortfalls[outlook.is_too_late])
    fewest = pack_range(items.min_order, items.max_order, items.pack_size)[0]
    packs = np.maximum(np.ceil(needed / items.pack_size), fewest) * (needed > 0)
    return np.minimum(ordering.order(in_time), packs * items.pack_size)


def _purchase_lines(catalogue: Catalogue, stock: Stock, quantity: Floats) -> Columns:
    """The suppliers come in the order of their names, and within each the dearest line is first."""
    items, rows = catalogue.items, np.flatnonzero(quantity > 0)
    lines = {"supplier": items.supplier[rows]} | named(items, rows)
    lines |= {
        "quantity": quantity[rows],
        "packs": np.round(quantity[rows] / items.pack_size[rows]),
        "unit_cost": unit_costs(items)[rows],
        "value": value_of(items, rows, quantity[rows]),
        "due": arrival_dates(catalogue, rows),
        "on_hand": stock.on_hand[rows],
        "on_order": stock.open_orders.total(len(quantity))[rows],
    }
    names = np.array([name.casefold() for name in lines["supplier"]], object)
    return in_order(lines, names == "", names, lines["supplier"], -lines["value"], -lines["quantity"])


def _dropped_lines(items: Items, wanted: Floats, quantity: Floats) -> Columns:
    """What a cap on spending took off each order, the dearest first."""
    rows = np.flatnonzero(quantity < wanted)
    dropped = wanted[rows] - quantity[rows]
    lines = named(items, rows) | {"wanted": wanted[rows], "dropped": dropped, "value": value_of(items, rows, dropped)}
    return in_order(lines, -lines["value"])


class _OrderParts(NamedTuple):
    """The orders cut into parts, each item's in turn. Its first part is its least order."""

    item: Indices
    packs_before: Floats
    packs: Floats


def check_cap(max_spend: float, items: Items) -> None:
    if isinstance(max_spend, bool) or not (isinstance(max_spend, Real) and 0 <= max_spend < math.inf):
        raise InputError(f"The most to spend must be a number from 0 up, not {max_spend!r}. Write it in digits.")
    if items.unit_cost is None:
        fix = Setting("columns", {"unit_cost": HEADER}) + " or " + Setting("values", {"unit_cost": VALUE})
        text = "A cap on spending needs 'unit_cost'. Give " + fix + "."
        raise InputError(text, code="missing-column", column="unit_cost")


def within_cap(wanted: Floats, max_spend: float, items: Items, worth: Worth) -> Floats:
    """The orders, cut to whole packs that cost at most `max_spend`. None is left below its minimum order.

    Packs are bought in the order of their worth for the money. One that no longer fits is passed over for cheaper ones.
    The cost of ordering the rest later is not weighed.
    """
    unit_cost = unit_costs(items)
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
