"""Today's orders and alerts, from a plan and the stock."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from pyomo_inv.data.items import Items
from pyomo_inv.data.stock import Stock, dates_at
from pyomo_inv.forecast.forecast import Forecast
from pyomo_inv.model.measures import Policy
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.planning.ordering import Ordering
from pyomo_inv.planning.purchases import (
    Columns,
    arrival_dates,
    as_records,
    dropped_lines,
    in_order,
    named,
    purchase_lines,
    supplier_totals,
    total_value,
    value_of,
    within_cap,
)
from pyomo_inv.support.arrays import Floats, Indices, Mask

_LEAST_SHORTFALL = 0.5  # units
_YEARS_TO_BE_SURE_OF_A_STOP = 0.25
_BISECTIONS = 30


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
            lines=purchase_lines(catalogue, stock, order_now),
            max_spend=None if max_spend is None else float(max_spend),
            dropped=dropped_lines(items, wanted, order_now),
            alerts=Outlook(catalogue, stock, forecast, ordering.policy).alerts(),
        )

    @property
    def suppliers(self) -> Columns:
        return supplier_totals(self.lines)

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
        columns = named(self.items, rows) | {
            "on_hand": self.stock.on_hand[rows],
            "runs_out": dates_at(empty_at, self.catalogue.history),
            "earliest_arrival": arrival_dates(self.catalogue, rows),
            "short": np.floor(short + 0.5),
        }
        day = np.floor(empty_at * self.catalogue.history.period_days)
        return in_order(columns, day, -value_of(self.items, rows, short), -short)

    def overdue(self) -> Columns:
        """The open orders that were due before the plan's first day, the oldest first."""
        history, is_overdue = self.catalogue.history, self.stock.open_orders.due < 0
        rows, time, quantity = self.stock.open_orders.only(is_overdue)
        references, due = self.stock.references, dates_at(time, history)
        days_late = -time * history.period_days if history.start is None else history.first_day(history.periods) - due
        columns = named(self.items, rows) | {
            "order": np.full(len(rows), "", object) if references is None else references[is_overdue],
            "quantity": quantity,
            "due": due,
            "days_late": np.round(days_late.astype(float)),
            "value": value_of(self.items, rows, quantity),
        }
        return in_order(columns, time)

    def excess(self) -> Columns:
        """The positions above r + Q, which the plan never exceeds, by more than sells while it is in force."""
        everyone, position = np.arange(len(self.items)), self.stock.position
        surplus = position - self.policy.reorder_point - self.policy.order_quantity
        sells = self.forecast.mean_until(everyone, self.catalogue.in_force)
        # Of an item that is dead, the stock on hand is listed as that, and only what is still coming as excess.
        surplus = np.where(self._is_dead, np.minimum(surplus, position - self.stock.on_hand), surplus)
        rows = np.flatnonzero(surplus > sells)
        a_day = sells[rows] / (self.catalogue.in_force * self.catalogue.history.period_days)
        columns = named(self.items, rows) | {
            "on_hand": self.stock.on_hand[rows],
            "on_order": (position - self.stock.on_hand)[rows],
            "days_of_stock": np.round(position[rows] / np.where(a_day > 0, a_day, np.nan)),
            "excess": surplus[rows],
            "value": value_of(self.items, rows, surplus[rows]),
        }
        return in_order(columns, -columns["value"], -columns["excess"])

    def dead(self) -> Columns:
        """The stock of items that have not sold for a year, or that stopped some months ago."""
        history, rows = self.catalogue.history, np.flatnonzero(self._is_dead)
        last_sale = dates_at((self._last_sale[rows] - history.periods).astype(float), history)
        last_sale[self._last_sale[rows] < 0] = np.nan if history.start is None else np.datetime64("NaT", "D")
        on_hand = self.stock.on_hand[rows]
        columns = named(self.items, rows) | {
            "last_sale": last_sale,
            "on_hand": on_hand,
            "value": value_of(self.items, rows, on_hand),
        }
        return in_order(columns, -columns["value"], -on_hand)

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
