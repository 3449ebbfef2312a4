"""What needs a look today: shelves that will run out, orders that are late, and stock that is not needed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyomo_inv.data.history import has_stopped, last_sales
from pyomo_inv.data.items import Items
from pyomo_inv.data.stock import OpenOrders, Stock, dates_at
from pyomo_inv.forecast.forecast import Forecast
from pyomo_inv.model.measures import Policy
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.planning.lists import Columns, arrival_dates, in_order, named, value_of
from pyomo_inv.support.arrays import Floats, Indices, Mask, joined

_LEAST_SHORTFALL = 0.5  # units
_BISECTIONS = 30
_LEAST_DAYS_WORTH_BRIDGING = 7


@dataclass(frozen=True, eq=False)
class Outlook:
    """Today's stock beside the mean forecast. That of a discontinued item is what it would still sell."""

    catalogue: Catalogue
    stock: Stock
    forecast: Forecast
    policy: Policy
    arrival: Floats  # of each item's next new order

    @property
    def items(self) -> Items:
        return self.catalogue.items

    def alerts(self, after_todays_orders: "Outlook | None" = None) -> dict[str, Columns]:
        return {
            "running_out": (after_todays_orders or self).running_out(),
            "overdue": self.overdue(),
            "late": self.late(),
            "excess": self.excess(),
            "dead": self.dead(),
        }

    def after(self, ordered: Floats, next_arrival: Floats) -> "Outlook":
        """Up to the next order, for the items that are shortest then. A supplier's term or a cap can cause that."""
        everyone = np.arange(len(ordered))
        early, late = (self.forecast.mean_until(everyone, time) for time in (self.arrival, next_arrival))
        rows = np.flatnonzero(late - ordered >= np.maximum(early, self.stock.position + _LEAST_SHORTFALL))
        todays = OpenOrders(rows, self.arrival[rows], ordered[rows])
        orders = joined(self.stock.open_orders, todays)
        arrival = self.arrival.copy()
        arrival[rows] = next_arrival[rows]
        return replace(self, stock=Stock(self.stock.on_hand, orders), arrival=arrival)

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
            "earliest_arrival": arrival_dates(self.catalogue.history, self.arrival[rows]),
            "short": np.floor(short + 0.5),
        }
        day = np.floor(empty_at * self.catalogue.history.period_days)
        return in_order(columns, day, -value_of(self.items, rows, short), -short)

    def overdue(self) -> Columns:
        """The open orders that were due before the plan's first day, the oldest first, and whether each counts."""
        history, parts = self.catalogue.history, []
        for stock, counts in ((self.stock, "yes"), (self.stock.given_up, "no")):
            if stock is not None:
                overdue = stock.with_orders(stock.open_orders.due < 0)
                columns, time = self._order_lines(overdue), overdue.open_orders.due
                days_late = (
                    -time * history.period_days if history.start is None else history.plan_start - columns["due"]
                )
                value = columns.pop("value")
                columns |= {"days_late": np.round(days_late.astype(float)), "value": value}
                parts.append(columns | {"counted": np.full(len(time), counts, object)})
        both = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return in_order(both, -both["days_late"])

    def late(self) -> Columns:
        """The open orders that are due long after their item's shelf runs out, the soonest to do so first."""
        empty_at = self._empty_at[self.is_too_late]
        columns = self._order_lines(self.stock.with_orders(self.is_too_late))
        return in_order(columns | {"runs_out": dates_at(empty_at, self.catalogue.history)}, empty_at)

    @cached_property
    def is_too_late(self) -> Mask:
        """For each open order, whether the shelf would stand empty for long before it, which a new order can help."""
        catalogue, orders = self.catalogue, self.stock.open_orders
        least_gap = max(catalogue.review, _LEAST_DAYS_WORTH_BRIDGING / catalogue.history.period_days)
        gap = orders.due - np.maximum(self._empty_at, catalogue.lead_time[orders.item])
        is_stocked = self.policy.order_quantity[orders.item] > 0
        return (gap > least_gap) & (self.shortfalls >= _LEAST_SHORTFALL) & is_stocked

    @cached_property
    def shortfalls(self) -> Floats:
        """For each open order, how far the demand until it is due exceeds the stock and the orders before it."""
        orders = self.stock.open_orders
        return self.forecast.mean_until(orders.item, np.maximum(orders.due, 0.0)) - self._supply_before

    @cached_property
    def _supply_before(self) -> Floats:
        orders = self.stock.open_orders
        turns = np.lexsort((orders.due, orders.item))
        earlier = np.empty(len(turns))
        earlier[turns] = _earlier_in_group(orders.item[turns], orders.quantity[turns])
        return self.stock.on_hand[orders.item] + earlier

    @cached_property
    def _empty_at(self) -> Floats:
        orders = self.stock.open_orders
        return self._time_to_sell(orders.item, self._supply_before, np.maximum(orders.due, 0.0))

    def _order_lines(self, stock: Stock) -> Columns:
        rows, time, quantity = stock.open_orders
        return named(self.items, rows) | {
            "order": np.full(len(rows), "", object) if stock.references is None else stock.references,
            "quantity": quantity,
            "due": dates_at(time, self.catalogue.history),
            "value": value_of(self.items, rows, quantity),
        }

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
        last_sale = dates_at(self._last_sale[rows].astype(float) - history.periods - history.delay, history)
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
        return last_sales(self.catalogue.history)

    @cached_property
    def _is_dead(self) -> Mask:
        """A slow mover that the plan still reorders is not dead, nor is an item that the planner expects to sell."""
        history = self.catalogue.history
        is_idle = has_stopped(history) | (self._last_sale < max(history.periods - round(history.periods_a_year), 0))
        is_reordered = self.stock.position <= self.policy.reorder_point
        is_expected = np.isfinite(self.items.forecast_override) & (self.forecast.level > 0)
        return is_idle & ~is_reordered & ~is_expected & (self.stock.on_hand > 0)

    def _before_each_delivery(self) -> tuple[Indices, Floats, Floats]:
        """The item, the time and all the supply until then, for each delivery up to that of today's order, in turn."""
        lead_time, orders = self.arrival, self.stock.open_orders
        is_here = orders.due <= 0
        at_hand = self.stock.on_hand + orders.only(is_here).total(len(lead_time))
        coming = orders.only(~is_here & (orders.due < lead_time[orders.item]))
        item = np.concatenate([coming.item, np.arange(len(lead_time))])
        time = np.concatenate([coming.due, lead_time])
        quantity = np.concatenate([coming.quantity, np.zeros(len(lead_time))])

        turns = np.lexsort((time, item))
        item, time, quantity = item[turns], time[turns], quantity[turns]
        return item, time, at_hand[item] + _earlier_in_group(item, quantity)

    def _time_to_sell(self, rows: Indices, units: Floats, latest: Floats) -> Floats:
        early, late = np.zeros(len(rows)), latest
        for _ in range(_BISECTIONS):
            middle = (early + late) / 2
            is_sold = self.forecast.mean_until(rows, middle) > units
            early, late = np.where(is_sold, early, middle), np.where(is_sold, middle, late)
        return late


def _earlier_in_group(group: Indices, values: Floats) -> Floats:
    """For each entry, the sum of those before it in its group. The groups are in order."""
    earlier = np.cumsum(values) - values
    return earlier - earlier[np.searchsorted(group, group)]
