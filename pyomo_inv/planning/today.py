"""Today's purchase list, within any cap on what it may cost, and the alerts, from a plan and the stock."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from pyomo_inv.data.items import Items
from pyomo_inv.data.stock import Stock, dates_at
from pyomo_inv.forecast.forecast import Forecast
from pyomo_inv.model.columns import pack_range
from pyomo_inv.model.measures import Policy
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.planning.ordering import Ordering
from pyomo_inv.support.arrays import Cells, Floats, Indices, Mask
from pyomo_inv.support.diagnostics import HEADER, VALUE, Setting
from pyomo_inv.support.errors import InputError

_LEAST_SHORTFALL = 0.5  # units
_YEARS_TO_BE_SURE_OF_A_STOP = 0.25
_BISECTIONS = 30

# With more packs than this in all, those of a large order are valued several at a time.
_MOST_STEPS = 200_000
_FEWEST_STEPS_AN_ITEM = 8
_ROUNDING = 1e-9  # of a pack

# What `more` units are worth on top of `ordered`, for each of some rows: worth(rows, ordered, more).
Worth = Callable[[Indices, Floats, Floats], Floats]
# A number that is not known is NaN, and a date NaT.
Columns = dict[str, Cells]


@dataclass(frozen=True, eq=False)
class Today:
    """`order_now` has an entry for each item, and `lines` a row for each that is ordered."""

    date: Any  # the plan's first day, or None if the history has no dates
    order_now: Floats
    wanted: Floats  # before any cap
    lines: Columns
    max_spend: float | None
    dropped: Columns
    alerts: dict[str, Columns]

    @classmethod
    def of(
        cls, catalogue: Catalogue, ordering: Ordering, stock: Stock, forecast: Forecast, max_spend: float | None
    ) -> "Today":
        history, items = catalogue.history, catalogue.items
        order_now = wanted = ordering.order(stock)
        if max_spend is not None:
            order_now = within_cap(wanted, max_spend, items, partial(ordering.worth, stock))
        return cls(
            date=None if history.start is None else history.first_day(history.periods),
            order_now=order_now,
            wanted=wanted,
            lines=_purchase_lines(catalogue, stock, order_now),
            max_spend=None if max_spend is None else float(max_spend),
            dropped=_dropped_lines(items, wanted, order_now),
            alerts=Outlook(catalogue, stock, forecast, ordering.policy).alerts(),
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
            "suppliers": _as_records(self.suppliers),
            "lines": _as_records(self.lines),
            "dropped": _as_records(self.dropped),
        }
        return {"purchases": purchases, "alerts": {kind: _as_records(table) for kind, table in self.alerts.items()}}


def _purchase_lines(catalogue: Catalogue, stock: Stock, quantity: Floats) -> Columns:
    """The suppliers come in the order of their names, and within each the dearest line is first."""
    items, rows = catalogue.items, np.flatnonzero(quantity > 0)
    lines = {"supplier": items.supplier[rows]} | _named(items, rows)
    lines |= {
        "quantity": quantity[rows],
        "packs": np.round(quantity[rows] / items.pack_size[rows]),
        "unit_cost": _unit_costs(items)[rows],
        "value": _value_of(items, rows, quantity[rows]),
        "due": _arrival_dates(catalogue, rows),
        "on_hand": stock.on_hand[rows],
        "on_order": stock.open_orders.total(len(quantity))[rows],
    }
    names = np.array([name.casefold() for name in lines["supplier"]], object)
    return _in_order(lines, names == "", names, lines["supplier"], -lines["value"], -lines["quantity"])


def _dropped_lines(items: Items, wanted: Floats, quantity: Floats) -> Columns:
    """What a cap on spending took off each order, the dearest first."""
    rows = np.flatnonzero(quantity < wanted)
    dropped = wanted[rows] - quantity[rows]
    lines = _named(items, rows) | {"wanted": wanted[rows], "dropped": dropped, "value": _value_of(items, rows, dropped)}
    return _in_order(lines, -lines["value"])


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


@dataclass(frozen=True, eq=False)
class Outlook:
    """Today's stock beside the mean forecast. That of a discontinued item is what it would still sell."""

    catalogue: Catalogue
    stock: Stock
    forecast: Forecast
    policy: Policy

    @property
    def items(self) -> Items:
        return self.catalogue.items

    def alerts(self) -> dict[str, Columns]:
        return {
            "running_out": self.running_out(),
            "overdue": self.overdue(),
            "excess": self.excess(),
            "dead": self.dead(),
        }

    def running_out(self) -> Columns:
        """The stocked items that will be short before today's order can arrive, the soonest and dearest first."""
        item, time, supply = self._before_each_delivery()
        shortfall = self.forecast.mean_until(item, time) - supply
        is_short = (shortfall >= _LEAST_SHORTFALL) & (self.policy.order_quantity[item] > 0)
        rows, first = np.unique(item[is_short], return_index=True)
        # A shortfall counts all demand so far, so the greatest is the whole of what is lost, or the longest queue.
        short = np.maximum.reduceat(shortfall[is_short], first)
        empty_at = self._time_to_sell(rows, supply[is_short][first], time[is_short][first])
        columns = _named(self.items, rows) | {
            "on_hand": self.stock.on_hand[rows],
            "runs_out": dates_at(empty_at, self.catalogue.history),
            "earliest_arrival": _arrival_dates(self.catalogue, rows),
            "short": np.floor(short + 0.5),
        }
        day = np.floor(empty_at * self.catalogue.history.period_days)
        return _in_order(columns, day, -_value_of(self.items, rows, short), -short)

    def overdue(self) -> Columns:
        """The open orders that were due before the plan's first day, the oldest first."""
        history, is_overdue = self.catalogue.history, self.stock.open_orders.due < 0
        rows, time, quantity = self.stock.open_orders.only(is_overdue)
        references, due = self.stock.references, dates_at(time, history)
        days_late = -time * history.period_days if history.start is None else history.first_day(history.periods) - due
        columns = _named(self.items, rows) | {
            "order": np.full(len(rows), "", object) if references is None else references[is_overdue],
            "quantity": quantity,
            "due": due,
            "days_late": np.round(days_late.astype(float)),
            "value": _value_of(self.items, rows, quantity),
        }
        return _in_order(columns, time)

    def excess(self) -> Columns:
        """The positions above r + Q, which the plan never exceeds, by more than sells while it is in force."""
        everyone, position = np.arange(len(self.items)), self.stock.position
        surplus = position - self.policy.reorder_point - self.policy.order_quantity
        sells = self.forecast.mean_until(everyone, self.catalogue.in_force)
        # Of an item that is dead, the stock on hand is listed as that, and only what is still coming as excess.
        surplus = np.where(self._is_dead, np.minimum(surplus, position - self.stock.on_hand), surplus)
        rows = np.flatnonzero(surplus > sells)
        a_day = sells[rows] / (self.catalogue.in_force * self.catalogue.history.period_days)
        columns = _named(self.items, rows) | {
            "on_hand": self.stock.on_hand[rows],
            "on_order": (position - self.stock.on_hand)[rows],
            "days_of_stock": np.round(position[rows] / np.where(a_day > 0, a_day, np.nan)),
            "excess": surplus[rows],
            "value": _value_of(self.items, rows, surplus[rows]),
        }
        return _in_order(columns, -columns["value"], -columns["excess"])

    def dead(self) -> Columns:
        """The stock of items that have not sold for a year, or that stopped some months ago."""
        history, rows = self.catalogue.history, np.flatnonzero(self._is_dead)
        last_sale = dates_at((self._last_sale[rows] - history.periods).astype(float), history)
        last_sale[self._last_sale[rows] < 0] = np.nan if history.start is None else np.datetime64("NaT", "D")
        on_hand = self.stock.on_hand[rows]
        columns = _named(self.items, rows) | {
            "last_sale": last_sale,
            "on_hand": on_hand,
            "value": _value_of(self.items, rows, on_hand),
        }
        return _in_order(columns, -columns["value"], -on_hand)

    @cached_property
    def _last_sale(self) -> Indices:
        """The period, or −1 for an item that never sold."""
        sales = self.catalogue.history.sales
        return np.where(np.diff(sales.indptr) > 0, np.append(sales.indices, -1)[sales.indptr[1:] - 1], -1)

    @cached_property
    def _is_dead(self) -> Mask:
        """A slow mover that the plan still reorders is not dead, nor is an item that the planner expects to sell."""
        history = self.catalogue.history
        idle_years = np.where(history.flags["stopped"], _YEARS_TO_BE_SURE_OF_A_STOP, 1.0)
        is_idle = self._last_sale < np.maximum(history.periods - np.round(idle_years * history.periods_a_year), 0)
        is_reordered = self.stock.position <= self.policy.reorder_point
        is_expected = np.isfinite(self.items.forecast_override) & (self.forecast.level > 0)
        return is_idle & ~is_reordered & ~is_expected & (self.stock.on_hand > 0)

    def _before_each_delivery(self) -> tuple[Indices, Floats, Floats]:
        """The item, the time and all the supply until then, for each delivery up to that of today's order, in turn."""
        lead_time, orders = self.catalogue.lead_time, self.stock.open_orders
        is_here = orders.due <= 0
        at_hand = self.stock.on_hand + orders.only(is_here).total(len(lead_time))
        coming = orders.only(~is_here & (orders.due < lead_time[orders.item]))
        item = np.concatenate([coming.item, np.arange(len(lead_time))])
        time = np.concatenate([coming.due, lead_time])
        quantity = np.concatenate([coming.quantity, np.zeros(len(lead_time))])

        turns = np.lexsort((time, item))
        item, time, quantity = item[turns], time[turns], quantity[turns]
        earlier = np.cumsum(quantity) - quantity
        return item, time, at_hand[item] + earlier - earlier[np.searchsorted(item, item)]

    def _time_to_sell(self, rows: Indices, units: Floats, latest: Floats) -> Floats:
        early, late = np.zeros(len(rows)), latest
        for _ in range(_BISECTIONS):
            middle = (early + late) / 2
            is_sold = self.forecast.mean_until(rows, middle) > units
            early, late = np.where(is_sold, early, middle), np.where(is_sold, middle, late)
        return late


def _arrival_dates(catalogue: Catalogue, rows: Indices) -> Cells:
    """When today's orders are due. A lead time of whole periods ends on a period's first day, however long they are."""
    history, lead_time = catalogue.history, catalogue.lead_time[rows]
    by_periods = dates_at(lead_time, history)
    if history.start is None:
        return by_periods
    by_days = history.first_day(history.periods) + np.round(lead_time * history.period_days).astype("timedelta64[D]")
    return np.where(lead_time % 1 == 0, by_periods, by_days)


def _named(items: Items, rows: Indices) -> Columns:
    """What a buyer knows these items by."""
    return {"item": items.names[rows], "description": items.description[rows], "supplier": items.supplier[rows]}


def _value_of(items: Items, rows: Indices, quantity: Floats) -> Floats:
    """To the cent, so that the lines of a list add up to its total."""
    return np.round(quantity * _unit_costs(items)[rows], 2)


def _unit_costs(items: Items) -> Floats:
    return np.full(len(items), np.nan) if items.unit_cost is None else items.unit_cost


def _in_order(columns: Columns, *keys: Cells) -> Columns:
    """Sorted by the first key, then by the next. A key that is NaN throughout counts for nothing."""
    order = np.lexsort(keys[::-1])
    return {name: cells[order] for name, cells in columns.items()}


def total_value(columns: Columns) -> float | None:
    """None if the costs are not known."""
    total = float(columns["value"].sum())
    return None if np.isnan(total) else round(total, 2)


def _as_records(columns: Columns) -> list[dict[str, Any]]:
    """For JSON: dates as text, and None for what is not known."""
    rows = zip(*map(_plain, columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _plain(cells: Cells) -> list[Any]:
    if cells.dtype.kind == "M":
        return [day and day.isoformat() for day in cells.tolist()]
    return [None if cell != cell else cell for cell in cells.tolist()]
