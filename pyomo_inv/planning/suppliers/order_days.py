"""The days on which each supplier takes orders, and how long an order must last until the next can go out."""

from typing import NamedTuple

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.model.purchasing import LONGEST_INTERVAL_DAYS, WEEKDAYS, Suppliers
from pyomo_inv.support.arrays import Floats, Indices, Mask
from pyomo_inv.support.errors import InputError

_WEEK = len(WEEKDAYS)
_A_MONDAY = np.datetime64("2024-01-01")


class Openings(NamedTuple):
    """At one review, an entry a supplier."""

    is_open: Mask
    days_to_next: Floats  # until an order can go out again
    is_closing: Mask  # whether a closure makes that longer


class OrderDays:
    """Days are counted from the history's today, so those of a replay are below zero."""

    def __init__(self, suppliers: Suppliers, history: History, review_days: float) -> None:
        rule = suppliers.terms_of_the_rule
        if history.start is None and (rule["order_days"] | rule["closed"]).any():
            raise InputError(
                "The history's periods have no dates to set beside the suppliers' days. Head them with dates."
            )
        self._today = _A_MONDAY if history.start is None else history.plan_start
        self._review_days = max(review_days, 1.0)
        self._waits = _waits(suppliers)
        closures = [(at, *(map(self.day_of, closure))) for at, own in enumerate(suppliers.closed) for closure in own]
        self.closures = np.array(closures, np.intp).reshape(-1, 3).T  # the suppliers, the first days and the last

    def day_of(self, date: np.datetime64) -> int:
        return int((date - self._today).astype(int))

    def first_from(self, days: Indices | int) -> Indices:
        """Each supplier's first order day on or after a day, or after its own."""
        supplier, first, last = self.closures
        days = self._order_day_from(days)
        while (is_closed := (first <= days[supplier]) & (days[supplier] <= last)).any():
            np.maximum.at(days, supplier[is_closed], last[is_closed] + 1)
            days = self._order_day_from(days)
        return days

    def is_closed(self, day: int) -> Mask:
        supplier, first, last = self.closures
        return np.isin(np.arange(len(self._waits)), supplier[(first <= day) & (day <= last)])

    def on(self, day: int, is_exact: bool) -> Openings:
        """Today's orders need the exact day. A replay's review stands for any day before the next review."""
        next_review = day + round(self._review_days)
        usual, following = self._order_day_from(next_review), self.first_from(next_review)
        is_closing = following > usual
        reviews = np.maximum((usual - day) // self._review_days, 1)
        days_to_next = np.where(
            is_closing, np.minimum(following - day, LONGEST_INTERVAL_DAYS), reviews * self._review_days
        )
        return Openings(self.first_from(day) < (day + 1 if is_exact else next_review), days_to_next, is_closing)

    def _order_day_from(self, days: Indices | int) -> Indices:
        weekday = (days - self.day_of(_A_MONDAY)) % _WEEK
        return days + self._waits[np.arange(len(self._waits)), weekday]


def longest_gaps(suppliers: Suppliers) -> Floats:
    """The most days from one of each supplier's order days to the next. It is 0 for one that takes orders on any."""
    return (_waits(suppliers).max(axis=1) + 1.0) * suppliers.terms_of_the_rule["order_days"]


def _waits(suppliers: Suppliers) -> Indices:
    """The days until each supplier's next order day, with a column for each weekday."""
    return np.stack([np.roll(suppliers.order_days, -day, axis=1).argmax(axis=1) for day in range(_WEEK)], axis=1)
