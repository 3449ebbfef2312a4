"""When a shelf orders, and how much."""

from typing import NamedTuple

import numpy as np

from pyomo_inv.support.arrays import Floats, Indices

# A share of a multiple this small is rounding.
_NEGLIGIBLE = 1e-9


class OrderRule(NamedTuple):
    """A shelf orders when its position, the stock on hand and on order less the backorders, is `point` or less.

    It orders the least multiple of `quantity` that lifts the position above the point. Under min/max it has a
    `maximum` instead, and orders up to that, rounded up to its `multiple`.
    """

    quantity: Floats  # 0 for a shelf that never orders
    point: Floats
    maximum: Floats  # 0 where there is none
    multiple: Floats  # likewise

    @classmethod
    def fixed(cls, quantity: Floats, point: Floats) -> "OrderRule":
        return cls(quantity, point, np.zeros(len(point)), np.zeros(len(point)))

    def lots(self, rows: Indices, position: Floats) -> Floats:
        """How many times the quantity lifts these shelves above their points."""
        return np.floor((self.point[rows] - position) / self.quantity[rows]) + 1

    def amount(self, rows: Indices, position: Floats) -> Floats:
        """The order of these shelves, whose positions are at or below their points."""
        fixed = self.lots(rows, position) * self.quantity[rows]
        maximum = self.maximum[rows]
        if not maximum.any():
            return fixed
        return np.where(maximum > 0, rounded_up(maximum - position, self.multiple[rows]), fixed)


def rounded_up(amount: Floats, multiple: Floats) -> Floats:
    """A multiple of 0 leaves its amount as it is."""
    multiples = np.ceil(amount / np.where(multiple > 0, multiple, 1.0) - _NEGLIGIBLE)
    return np.where(multiple > 0, np.maximum(multiples, 0.0) * multiple, amount)
