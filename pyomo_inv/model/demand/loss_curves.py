"""The loss functions of a demand process, in the combinations that the review formulas read.

They are costly, so they can be kept in a cache or tabulated in advance, for whole arrays at once.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from pyomo_inv.model.demand.distribution import Losses
from pyomo_inv.model.demand.process import DemandProcess
from pyomo_inv.support.arrays import Floats, Indices
from pyomo_inv.support.parallel import once, spans

# Continuous review is the limit of short periods. Demand moves by this many deviations in the one that stands in
# for it around L: a central difference, whose error is about the square of this.
_DIFFERENCE_STEP = 3e-4
# From a time of 0 nothing cancels, so the period can hold as little as this share of one sale.
_INSTANT = 1e-10
# The backlog is averaged over a period at more moments, the more deviations demand moves by in it.
_MOVES_UP_TO = (2 * _DIFFERENCE_STEP, 0.25, 0.8, 2.0, 5.0)
_MOMENTS = (2, 3, 4, 5, 9, 17)

# Up to the last of these, a table of every level costs less than the look-ups of a thorough search.
_TABLE_LENGTHS = np.array([8, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768])
_LEVELS_AT_A_TIME = 8192  # so that the arrays fit the processor's cache

# A level for each row, or else a number: every whole level below it.
Levels = Floats | int
# Takes the items' rows and a level for each, and gives a row for each of its figures.
Lookup = Callable[[Indices, Floats], Floats]
# Takes some items' rows and a length. It gives the figures at the levels below that: by figure, level and item.
Tabulate = Callable[[Indices, int], Floats]


class Curves(NamedTuple):
    """Two sets of losses at one inventory position."""

    shortfall: Losses  # those of X(L + R) less those of X(L), over R: `first` is the units short a year
    backlog: Losses  # those of X(t), averaged from L to L + R: `first` is the mean backlog


class LossCurves:
    """For items with demand, whose inventory position moves in steps of `grain`: 1 for whole units, or 0.

    Each `second` loss is fitted to the grain. A sum of `first` over the positions above r up to s, times the grain,
    is then second(r) − second(s).

    With `slots`, that many look-ups of each item are remembered. With `tabulated`, the levels up to it are worked out
    in advance, for the items where that pays.
    """

    def __init__(self, process: DemandProcess, grain: Floats, slots: int = 0, tabulated: Floats | None = None) -> None:
        self.process, self.grain = process, grain
        self._losses = PeriodLosses(process, grain)
        self._slots, self._tabulated = slots, tabulated
        self._curves = self._remembered(self._losses.curves, 6)
        self._review = self._remembered(self._losses.review, 3)

    def at(self, rows: Indices, position: Floats) -> Curves:
        values = self._curves(rows, position)
        return Curves(Losses(*values[:3]), Losses(*values[3:]))

    def lead(self, rows: Indices, position: Floats) -> Losses:
        """Those of X(L)."""
        return Losses(*self._lead(rows, position))

    def review(self, rows: Indices, quantity: Floats) -> Losses:
        """Those of X(R), over R."""
        return Losses(*self._review(rows, quantity))

    def review_afresh(self, rows: Indices, quantity: Floats) -> Losses:
        """Likewise, and safe to ask while other threads work on the same items, since nothing is remembered."""
        return Losses(*self._losses.review(rows, quantity))

    def level_weighted_review(self, rows: Indices, quantity: Floats) -> Losses:
        """Those of the level-weighted X(R), over R."""
        return Losses(*self._level_weighted_review(rows, quantity))

    @once
    def _level_weighted_review(self) -> Lookup:
        return self._remembered(PeriodLosses(self.process.level_weighted(), self.grain).review, 3)

    @once
    def _lead(self) -> Lookup:
        return self._remembered(self._losses.lead, 3)

    def _remembered(self, work_out: Callable[[Indices, Levels], Floats], figures: int) -> Lookup:
        lookup = LookupCache(work_out, figures, len(self.grain), self._slots) if self._slots else work_out
        if self._tabulated is None:
            return lookup
        pays = self.process.tabulable & (self.grain == 1) & (self._tabulated < _TABLE_LENGTHS[-1])
        lengths = _TABLE_LENGTHS[np.searchsorted(_TABLE_LENGTHS[:-1], self._tabulated, side="right")]
        return LookupTable(work_out, lookup, figures, lengths * pays)


class PeriodLosses:
    """Each method gives the arrays that the method of `LossCurves` wraps, a row a figure."""

    def __init__(self, process: DemandProcess, grain: Floats) -> None:
        self.process, self.grain = process, grain
        self._instant = _INSTANT * process.variance_rate / process.rate**2
        self._start, self._length = self._covered_period()
        moves = process.rate * self._length / np.sqrt(process.variance(self._start + self._length))
        self._rule = np.searchsorted(_MOVES_UP_TO, moves)

    def curves(self, rows: Indices, levels: Levels) -> Floats:
        values = np.empty((6, levels, len(rows)) if isinstance(levels, int) else (6, len(rows)))
        rules = self._rule[rows]
        for rule in np.flatnonzero(np.bincount(rules)):
            some = np.flatnonzero(rules == rule)
            own = levels if isinstance(levels, int) else levels[some]
            values[..., some] = self._over_the_period(rows[some], own, *_LOBATTO_RULES[rule])
        return values

    def lead(self, rows: Indices, levels: Levels) -> Floats:
        return self._losses(self.process.lead_time[rows], rows, levels)

    def review(self, rows: Indices, levels: Levels) -> Floats:
        years = np.maximum(self.process.review[rows], self._instant[rows])
        return self._losses(years, rows, levels) / years

    def _covered_period(self) -> tuple[Floats, Floats]:
        """The start and the length of the period that a review provides for: L and R, unless R is too short."""
        process = self.process
        lead_time, review = process.lead_time, process.review
        step = _DIFFERENCE_STEP * np.minimum(np.sqrt(process.variance(lead_time)) / process.rate, lead_time)
        length = np.maximum(review, np.maximum(step, self._instant))
        return np.maximum(lead_time + (review - length) / 2, 0.0), length

    def _over_the_period(self, rows: Indices, levels: Levels, moments: Floats, weights: Floats) -> Floats:
        length = self._length[rows]
        years = self._start[rows] + moments[:, None] * length
        repeated = levels if isinstance(levels, int) else np.tile(levels, len(moments))
        losses = self._losses(years.ravel(), np.tile(rows, len(moments)), repeated)
        losses = losses.reshape(*losses.shape[:-1], len(moments), len(rows))
        shortfall = np.maximum(losses[..., -1, :] - losses[..., 0, :], 0.0) / length
        return np.concatenate([shortfall, np.einsum("m,...mn->...n", weights, losses)])

    def _losses(self, years: Floats, rows: Indices, levels: Levels) -> Floats:
        if isinstance(levels, int):
            tail, first, second = self.process.losses_below(years, rows, levels)
        else:
            tail, first, second = self.process.losses(years, rows, levels)
        return np.stack([tail, first, second - 0.5 * self.grain[rows] * first])


def _lobatto_rule(count: int) -> tuple[Floats, Floats]:
    """Gauss–Lobatto's points on [0, 1] and their weights. They include both ends, which are needed anyway."""
    polynomial = legendre.Legendre.basis(count - 1)
    points = np.concatenate([[-1.0], np.sort(polynomial.deriv().roots().real), [1.0]])
    return (points + 1) / 2, 1 / (count * (count - 1) * polynomial(points) ** 2)


_LOBATTO_RULES = [_lobatto_rule(count) for count in _MOMENTS]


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
