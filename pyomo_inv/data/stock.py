"""What is on the shelves and on its way, in a plan's time, which counts periods from today."""

from typing import NamedTuple

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.support.arrays import Cells, Floats, Indices, Mask

_ROUNDING = 1e-6  # of a day


class OpenOrders(NamedTuple):
    """An entry an order. `due` is in periods from the start of the plan, so one due at 0 serves the first period."""

    item: Indices
    due: Floats
    quantity: Floats

    def only(self, chosen: np.ndarray) -> "OpenOrders":
        return OpenOrders(self.item[chosen], self.due[chosen], self.quantity[chosen])

    def total(self, items: int) -> Floats:
        """The quantity on order of each item."""
        return np.bincount(self.item, self.quantity, items).astype(float)


NO_ORDERS = OpenOrders(np.empty(0, np.intp), np.empty(0), np.empty(0))


class Stock(NamedTuple):
    """`on_hand` is negative for an item that has backorders."""

    on_hand: Floats
    open_orders: OpenOrders = NO_ORDERS
    references: Cells | None = None  # the numbers by which the buyer knows the open orders
    given_up: "Stock | None" = None  # with the orders that are too long overdue to count

    def with_orders(self, chosen: Mask) -> "Stock":
        references = None if self.references is None else self.references[chosen]
        return Stock(self.on_hand, self.open_orders.only(chosen), references)

    @property
    def position(self) -> Floats:
        return self.on_hand + self.open_orders.total(len(self.on_hand))


def periods_until(dates: Cells, history: History) -> Floats:
    """The time from today to each date."""
    return history.time_of(dates) - history.delay


def dates_at(times: Floats, history: History) -> Cells:
    """The day on which each time falls. If the history has no dates, the times stand for themselves."""
    if history.start is None:
        return np.round(times, 2)
    times = times + history.delay
    whole = np.floor(times + _ROUNDING / history.period_days).astype(np.intp)
    first, following = history.first_day(history.periods + whole), history.first_day(history.periods + whole + 1)
    days = (times - whole) * (following - first).astype(float)
    return first + np.floor(days + _ROUNDING).astype("timedelta64[D]")
