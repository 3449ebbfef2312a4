"""The books that both simulators of random demand keep. A shelf is one item in one run."""

from typing import NamedTuple

import numpy as np

from pyomo_inv.simulation.rules import OrderRule
from pyomo_inv.support.arrays import Floats, Indices

# A shortage below this share of an order is rounding.
_NEGLIGIBLE = 1e-9


class Pipeline:
    """Each shelf's orders stand in a ring, the next to arrive first."""

    def __init__(self, size: int) -> None:
        self.next_arrival = np.full(size, np.inf)
        self._arrivals, self._amounts = np.full((size, 2), np.inf), np.zeros((size, 2))
        self._received, self._sent = np.zeros((2, size), np.intp)

    def send(self, rows: Indices, arrival: Floats, amount: Floats) -> None:
        if (self._sent[rows] - self._received[rows] >= self._amounts.shape[1] - 1).any():
            # Two copies side by side leave every order at its number modulo the new length.
            self._arrivals, self._amounts = np.tile(self._arrivals, 2), np.tile(self._amounts, 2)
        slots = self._free_slots(rows, arrival)
        self._arrivals[rows, slots], self._amounts[rows, slots] = arrival, amount
        self._sent[rows] += 1
        self.next_arrival[rows] = np.minimum(self.next_arrival[rows], arrival)

    def receive(self, rows: Indices) -> Floats:
        """Take out the next order of each of these shelves, and return its amount."""
        length = self._amounts.shape[1]
        amounts = self._amounts[rows, self._received[rows] % length]
        self._received[rows] += 1
        following = self._arrivals[rows, self._received[rows] % length]
        self.next_arrival[rows] = np.where(self._received[rows] < self._sent[rows], following, np.inf)
        return amounts

    def _free_slots(self, rows: Indices, arrival: Floats) -> Indices:
        """Move back the orders that a new one will overtake, as it may when lead times vary."""
        length, number = self._amounts.shape[1], self._sent[rows]
        moving = np.arange(len(rows))
        while True:
            shelves, ahead = rows[moving], number[moving] - 1
            is_slower = (ahead >= self._received[shelves]) & (self._arrivals[shelves, ahead % length] > arrival[moving])
            if not is_slower.any():
                return number % length
            moving, shelves, ahead = moving[is_slower], shelves[is_slower], ahead[is_slower]
            for ring in (self._arrivals, self._amounts):
                ring[shelves, (ahead + 1) % length] = ring[shelves, ahead % length]
            number[moving] -= 1


class Tally(NamedTuple):
    """Running sums for each shelf."""

    demanded: Floats
    short: Floats
    stock_time: Floats  # units on hand, times steps
    orders: Floats
    cycles: Floats  # each ends when an order arrives
    good_cycles: Floats  # those without a shortage
    peaks: Floats  # the units on hand just after each arrival

    @classmethod
    def zeros(cls, size: int) -> "Tally":
        return cls(*np.zeros((len(cls._fields), size)))


class Shelves:
    """`start` is the stock on hand at first, with nothing on order. `waits` is the share of a shortage that waits."""

    def __init__(self, rule: OrderRule, waits: Floats, start: Floats) -> None:
        self.rule = rule._replace(point=np.where(rule.quantity > 0, rule.point, -np.inf))
        self.waits = waits
        self.net = start.copy()  # on hand less backorders
        self.position = start.copy()  # that, plus on order
        self.pipeline = Pipeline(len(start))
        self.tally = Tally.zeros(len(start))
        self._short_in_cycle = np.zeros(len(start))

    def __len__(self) -> int:
        return len(self.net)

    def on_hand(self, rows: Indices | slice = slice(None)) -> Floats:
        return np.maximum(self.net[rows], 0.0)

    def take_tally(self) -> Tally:
        """The sums since the last call."""
        tally, self.tally = self.tally, Tally.zeros(len(self))
        return tally

    def order(self, rows: Indices, arrival: Floats, amount: Floats, count: Floats | int = 1) -> None:
        self.position[rows] += amount
        self.pipeline.send(rows, arrival, amount)
        self.tally.orders[rows] += count

    def receive(self, rows: Indices) -> None:
        """The next order of each of these shelves arrives, and ends a cycle."""
        worst = np.maximum(self._short_in_cycle[rows], -self.net[rows])
        self.tally.good_cycles[rows] += worst <= _NEGLIGIBLE * self.rule.quantity[rows]
        self.tally.cycles[rows] += 1
        self._short_in_cycle[rows] = 0.0
        self.net[rows] += self.pipeline.receive(rows)
        self.tally.peaks[rows] += self.on_hand(rows)

    def sell(self, rows: Indices | slice, sold: Floats, short: Floats) -> None:
        """`sold` is what was served or backordered, and `short` what was backordered or lost."""
        self.net[rows] -= sold
        self.position[rows] -= sold
        self.tally.short[rows] += short
        self._short_in_cycle[rows] += short
