"""Ordering rules: what one is asked at a review, and the rule of reorder points.

To add a rule, write a class with the two members of `Rule`. `engine.run_rules` takes it through a history.
"""

import datetime
from typing import NamedTuple, Protocol

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.data.stock import Stock, dates_at
from pyomo_inv.support.arrays import Floats, Indices

# A share of a lot this small is rounding: seven sevenths of a unit must take a position of 1 down to a point of 0.
_NEGLIGIBLE = 1e-9


class Calendar(NamedTuple):
    """When a review is. Times count periods from when the rule came into force, as the open orders' `due` does."""

    now: float = 0.0
    start: int = 0  # the period of the history at which the rule came into force
    history: History | None = None

    @property
    def date(self) -> datetime.date | None:
        """The day of the review, if the history has dates."""
        return self.date_at(self.now)

    def date_at(self, time: float) -> datetime.date | None:
        """The day of any time, such as that of an arrival. It may lie after the history."""
        if self.history is None or self.history.start is None:
            return None
        from_today = self.start + time - self.history.periods - self.history.delay
        return dates_at(np.array([from_today]), self.history).item()


AT_START = Calendar()


class Rule(Protocol):
    """An ordering rule. It sees all the items at once, so one item's order may depend on another's."""

    @property
    def usual_stock(self) -> Floats:
        """Each item's mean position, with which a replay starts."""

    def order(self, stock: Stock, calendar: Calendar) -> Floats:
        """Each item's order at this review, or 0. It must leave `stock` as it is."""


class OrderRule(NamedTuple):
    """The `Rule` of reorder points, as an ERP system runs them: with no regard to when the open orders arrive.

    An item is ordered when its position, the stock on hand and on order less the backorders, is `point` or less.
    The order is the least multiple of `quantity` that lifts the position above the point. Under min/max the item has
    a `maximum` instead, and the order is up to that, rounded up to its `multiple`.
    """

    quantity: Floats  # 0 for an item that is never ordered
    point: Floats
    maximum: Floats  # 0 where there is none
    multiple: Floats  # likewise

    @classmethod
    def fixed(cls, quantity: Floats, point: Floats) -> "OrderRule":
        return cls(quantity, point, np.zeros(len(point)), np.zeros(len(point)))

    @property
    def usual_stock(self) -> Floats:
        return (self.point + np.ceil(self.quantity / 2)) * (self.quantity > 0)

    def order(self, stock: Stock, calendar: Calendar = AT_START) -> Floats:
        position = stock.position
        rows = np.flatnonzero((position <= self.point + _NEGLIGIBLE * self.quantity) & (self.quantity > 0))
        orders = np.zeros(len(position))
        orders[rows] = self.amount(rows, position[rows])
        return orders

    def amount(self, rows: Indices, position: Floats) -> Floats:
        """The orders of these items, whose positions are at or below their points."""
        fixed = self.lots(rows, position) * self.quantity[rows]
        maximum = self.maximum[rows]
        if not maximum.any():
            return fixed
        return np.where(maximum > 0, rounded_up(maximum - position, self.multiple[rows]), fixed)

    def lots(self, rows: Indices, position: Floats) -> Floats:
        """How many times the quantity lifts these items above their points."""
        whole_lots = np.floor((self.point[rows] - position) / self.quantity[rows] + _NEGLIGIBLE)
        return np.maximum(whole_lots, 0.0) + 1


def rounded_up(amount: Floats, multiple: Floats) -> Floats:
    """A multiple of 0 leaves its amount as it is."""
    multiples = np.ceil(amount / np.where(multiple > 0, multiple, 1.0) - _NEGLIGIBLE)
    return np.where(multiple > 0, np.maximum(multiples, 0.0) * multiple, amount)
