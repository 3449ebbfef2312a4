"""A costly function of an item and a level, kept in a cache or worked out in advance, for whole arrays at once."""

from collections.abc import Callable

import numpy as np

from pyomo_inv.support.arrays import Floats, Indices
from pyomo_inv.support.parallel import spans

# Takes the items' rows and a level for each, and gives a row for each of its figures.
Lookup = Callable[[Indices, Floats], Floats]

_LEVELS_AT_A_TIME = 8192  # so that the arrays fit the cache

# Takes some items' rows and a length. It gives the figures at the levels below that: by figure, level and item.
Tabulate = Callable[[Indices, int], Floats]


class LookupCache:
    """Each item has a few slots, and a level can live in only one of them. Threads may ask about different items.

    `slots` is best a prime, so that levels a power of two apart do not compete.
    """

    def __init__(self, lookup: Lookup, figures: int, items: int, slots: int) -> None:
        self._lookup, self._slots = lookup, slots
        self._levels = np.full(items * slots, np.nan)
        self._values = np.zeros((items * slots, figures))
        self._askers = np.zeros(items * slots, np.int32)

    def __call__(self, rows: Indices, level: Floats) -> Floats:
        slot = rows * self._slots + level.astype(np.int64) % self._slots
        values = self._values.take(slot, axis=0)
        missing = np.flatnonzero(self._levels.take(slot) != level)
        if len(missing):
            values[missing] = self._work_out(slot[missing], rows[missing], level[missing])
        return np.ascontiguousarray(values.T)

    def _work_out(self, slot: Indices, rows: Indices, level: Floats) -> Floats:
        """One asker wins each slot. Those who ask the same share its answer, and any others work out their own."""
        everyone = np.arange(len(slot))
        self._askers[slot] = everyone
        winner = self._askers[slot]
        source = np.where(level[winner] == level, winner, everyone)
        workers = np.flatnonzero(source == everyone)
        values = np.empty((len(slot), self._values.shape[1]))
        values[workers] = self._lookup(rows[workers], level[workers]).T
        winners = np.flatnonzero(winner == everyone)
        self._levels[slot[winners]] = level[winners]
        self._values[slot[winners]] = values[winners]
        return values.take(source, axis=0)


class LookupTable:
    """Items of one length are tabulated together, so `lengths` should have few values. Higher levels go to `beyond`."""

    def __init__(self, tabulate: Tabulate, beyond: Lookup, figures: int, lengths: Indices) -> None:
        self._beyond, self._lengths = beyond, lengths
        self._starts = np.zeros(len(lengths), np.intp)
        self._values = np.zeros((1 + lengths.sum(), figures))  # the first row is for the items that have none
        filled = 1
        for length in np.unique(lengths[lengths > 0]):
            alike = np.flatnonzero(lengths == length)
            for span in spans(len(alike), max(_LEVELS_AT_A_TIME // length, 2)):
                rows = alike[span]
                self._starts[rows] = filled + length * np.arange(len(rows))
                self._values[filled : filled + length * len(rows)] = tabulate(rows, int(length)).T.reshape(-1, figures)
                filled += length * len(rows)

    def __call__(self, rows: Indices, level: Floats) -> Floats:
        is_inside = level < self._lengths[rows]
        values = self._values.take(self._starts[rows] + (level * is_inside).astype(np.intp), axis=0)
        values = np.ascontiguousarray(values.T)
        if len(outside := np.flatnonzero(~is_inside)):
            values[:, outside] = self._beyond(rows[outside], level[outside])
        return values
