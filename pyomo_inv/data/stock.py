"""What is on the shelves and on its way, in a plan's time, which counts periods from the day after its history."""

from typing import NamedTuple

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.support.arrays import Cells, Floats, Indices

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

    @property
    def position(self) -> Floats:
        return self.on_hand + self.open_orders.total(len(self.on_hand))


def periods_until(dates: Cells, history: History) -> Floats:
    """The time of each date. That of a period's first day is a whole number, however long the months are."""
    period = history.period_of(dates)
    first, following = history.first_day(period), history.first_day(period + 1)
    return period - history.periods + (dates - first) / (following - first)


def dates_at(times: Floats, history: History) -> Cells:
    """The day on which each time falls. If the history has no dates, the times stand for themselves."""
    if history.start is None:
        return np.round(times, 2)
    whole = np.floor(times).astype(np.intp)
    first, following = history.first_day(history.periods + whole), history.first_day(history.periods + whole + 1)
    days = (times - whole) * (following - first).astype(float)
    return first + np.floor(days + _ROUNDING).astype("timedelta64[D]")
