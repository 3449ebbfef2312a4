"""Stock under the Poisson, negative binomial and gamma models, taken from event to event.

Each of these is a process with independent increments, so the demand over any span can be drawn at once, however
many lumps it holds. And given that demand, the part of it that came in the span's beginning can be drawn too: its
share is a beta variable, and whole units fall binomially by that share. Time is counted in steps.

Each shelf has a clock of its own, which jumps to its next arrival or review, and the demand in between is drawn at
once. If that demand takes the position down to r, the span is halved again and again to find the moment, and what
was drawn beyond that moment is forgotten. So the work grows with the number of orders, and not with the units sold.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pyomo_inv.model.demand.process import DemandProcess
from pyomo_inv.simulation.engine import gamma_around
from pyomo_inv.simulation.shelves import Shelves
from pyomo_inv.support.arrays import Floats, Indices, Mask

# A beta's shapes must be finite and above 0. These change nothing that can be measured.
_LEAST_CLUMPING, _LEAST_SHAPE = 1e-12, 1e-12
# A level holds for a year, or for this many times the span that an order covers, so that few orders see two.
_COVERS_A_LEVEL = 10

# An order goes out late by at most the time that this share of Q, or of a lead time's deviation, takes to sell.
_PRECISION = 2**-12
# Stopping at this many reviews costs about as much as finding one moment.
_REVIEWS_A_SEARCH = 16
# Sums of fractional packs drift by less than this many units.
_ROUNDING = 1e-7


class Lumps(ABC):
    """The demand on some shelves. `process` has a row for each, and `whole` marks those that sell whole units."""

    next_change: Floats  # when each shelf's demand must be renewed

    def __init__(self, process: DemandProcess, step_years: float, whole: Mask, random: np.random.Generator) -> None:
        self.whole = whole
        self.rate = process.rate * step_years
        # The variance over the mean, which is about the size of the lump that a typical unit comes in.
        self.lump = process.variance_rate / np.where(process.rate > 0, process.rate, np.inf)
        self._clumping = np.maximum(self.lump - process.distribution.COUNTS, _LEAST_CLUMPING)
        self._random = random

    @abstractmethod
    def draw(self, rows: Indices, now: Floats, span: Floats) -> Floats:
        """The demand in the coming span, which ends by `next_change`. Only what is passed to `take` has happened."""

    @abstractmethod
    def take(self, rows: Indices, demand: Floats) -> None: ...

    @abstractmethod
    def renew(self, rows: Indices) -> None:
        """These shelves have reached their `next_change`."""

    def beginning(self, rows: Indices, demand: Floats, span: Floats, share: Floats | float) -> Floats:
        """Of a span's demand, how much came in the first `share` of the span."""
        shape = self.rate[rows] * span / self._clumping[rows]
        early = self._random.beta(
            np.maximum(shape * share, _LEAST_SHAPE), np.maximum(shape * (1 - share), _LEAST_SHAPE)
        )
        whole = self.whole[rows]
        if not whole.any():
            return demand * early
        return np.where(whole, self._random.binomial(demand.astype(np.int64), early), demand * early)


class RandomLumps(Lumps):
    """The model's own demand. An item with a forecast error gets a new level from time to time."""

    def __init__(self, process: DemandProcess, step_years: float, random: np.random.Generator) -> None:
        super().__init__(process, step_years, np.full(len(process.rate), process.distribution.COUNTS), random)
        self._distribution, self._error, self._forecast = process.distribution, process.forecast_error, self.rate.copy()
        self._level_lasts = np.maximum(_COVERS_A_LEVEL * (process.lead_time + process.review), 1.0) / step_years
        in_doubt = self._error > 0
        self.next_change = np.where(in_doubt, -random.random(len(in_doubt)) * self._level_lasts, np.inf)
        self.renew(np.flatnonzero(in_doubt))

    def draw(self, rows: Indices, now: Floats, span: Floats) -> Floats:
        mean = self.rate[rows] * span
        return self._distribution.draw(self._random, mean, mean * self.lump[rows])

    def take(self, rows: Indices, demand: Floats) -> None:
        """Random demand has no memory."""

    def renew(self, rows: Indices) -> None:
        self.rate[rows] = gamma_around(self._random, self._forecast[rows], self._forecast[rows] * self._error[rows])
        self.next_change[rows] += self._level_lasts[rows]


class ReplayedLumps(Lumps):
    """Each step sells what a period of the history sold, at moments that are drawn as the model would have them.

    `sales` yields the periods' sales in turn. The shelves must all be run to the end of one before the next begins.
    """

    def __init__(
        self,
        process: DemandProcess,
        step_years: float,
        whole: Mask,
        random: np.random.Generator,
        sales: Iterator[Floats],
    ) -> None:
        super().__init__(process, step_years, whole, random)
        self.next_change = np.zeros(len(whole))
        self._sales, self._unsold = sales, np.zeros(len(whole))

    def draw(self, rows: Indices, now: Floats, span: Floats) -> Floats:
        demand, time_left = self._unsold[rows], self.next_change[rows] - now
        cut = np.flatnonzero((span < time_left) & (demand > 0))
        demand[cut] = self.beginning(rows[cut], demand[cut], time_left[cut], span[cut] / time_left[cut])
        return demand

    def take(self, rows: Indices, demand: Floats) -> None:
        self._unsold[rows] = np.maximum(self._unsold[rows] - demand, 0.0)

    def renew(self, rows: Indices) -> None:
        self._unsold[rows] += next(self._sales)[rows]
        self.next_change[rows] += 1


class _Pieces(NamedTuple):
    """Stretches of time in which nothing arrives: a column a shelf, and a row for each of its stretches in turn."""

    span: Floats
    demand: Floats


class LumpyStock:
    """`process` has a row a shelf, and gives the lead times and the review. Time is counted in steps.

    With `in_step`, all the shelves finish a step before any begins the next.
    """

    def __init__(
        self,
        shelves: Shelves,
        lumps: Lumps,
        process: DemandProcess,
        step_years: float,
        random: np.random.Generator,
        in_step: bool = False,
    ) -> None:
        self.shelves, self._lumps, self._random = shelves, lumps, random
        shelves.rule.point[lumps.whole] += _ROUNDING  # so that a position which has drifted is still at r
        self._lead_time, self._lead_time_sd = process.lead_time / step_years, process.lead_time_sd / step_years
        self._review = process.review / step_years
        self._in_step = in_step
        self._clock = np.zeros(len(shelves))
        self._next_review = np.zeros(len(shelves))  # infinite while no review could send an order
        # Where only some whole units wait, the fraction of a unit that is left over counts towards the next.
        self._waits_whole = lumps.whole & (shelves.waits < 1)
        self._waiting_fraction = random.random(len(shelves))

        self._search_span, self._precision = _search_scales(process, shelves.rule.quantity, lumps.lump, step_years)
        longest_jump = np.minimum(self._search_span, 1.0 if in_step else np.inf)
        # A shelf that orders at many reviews stops at each. The others skip to the first one after the stock is low.
        self._stops_at_reviews = longest_jump <= _REVIEWS_A_SEARCH * self._review

    def run_until(self, end: float, report: Callable[[float], None]) -> None:
        while (now := self._clock.min()) < end:
            leg_end = min(end, np.floor(now) + 1) if self._in_step else end
            rows = np.flatnonzero(self._clock < leg_end)
            while len(rows):
                self._renew(rows)
                self._send_orders(rows)
                self._receive(rows)
                self._jump(rows, leg_end)
                report(self._clock[rows].min())
                rows = rows[self._clock[rows] < leg_end]

    def _renew(self, rows: Indices) -> None:
        if len(due := rows[self._lumps.next_change[rows] <= self._clock[rows]]):
            self._lumps.renew(due)

    def _send_orders(self, rows: Indices) -> None:
        shelves = self.shelves
        reviewed = rows[self._next_review[rows] <= self._clock[rows]]
        low = reviewed[shelves.position[reviewed] <= shelves.rule.point[reviewed]]
        if len(low):
            lead_time = gamma_around(self._random, self._lead_time[low], self._lead_time_sd[low])
            shelves.order(low, self._clock[low] + lead_time, shelves.rule.amount(low, shelves.position[low]))
        self._next_review[reviewed] += np.where(self._stops_at_reviews[reviewed], self._review, np.inf)

    def _receive(self, rows: Indices) -> None:
        while len(rows := rows[self.shelves.pipeline.next_arrival[rows] <= self._clock[rows]]):
            self.shelves.receive(rows)

    def _jump(self, rows: Indices, end: float) -> None:
        """Sell until each shelf's next event, or until the moment at which its position falls to r."""
        now, trigger = self._clock[rows], self._triggering_demand(rows)
        events = [self.shelves.pipeline.next_arrival[rows], self._next_review[rows], self._lumps.next_change[rows]]
        search_end = np.where(trigger < np.inf, now + self._search_span[rows], np.inf)
        stop = np.minimum(np.min([*events, search_end], axis=0), end)
        span = stop - now
        demand = self._lumps.draw(rows, now, span)

        calm = demand < trigger
        self._sell(rows[calm], _Pieces(span[None, calm], demand[None, calm]))
        self._clock[rows] = stop
        if calm.all():
            return
        low = rows[~calm]
        pieces = self._up_to_trigger(low, span[~calm], demand[~calm], trigger[~calm])
        self._sell(low, pieces)
        moment = np.minimum(now[~calm] + pieces.span.sum(axis=0), stop[~calm])
        self._clock[low] = moment
        review = np.ceil(moment / self._review) * self._review if self._review else moment
        self._next_review[low] = np.maximum(review, moment)

    def _triggering_demand(self, rows: Indices) -> Floats:
        """The demand that takes the position to r. It is infinite for a shelf that has a review to come."""
        shelves = self.shelves
        room = shelves.position[rows] - shelves.rule.point[rows]
        on_hand, waits = shelves.on_hand(rows), shelves.waits[rows]
        backorders = room - on_hand
        backorders = np.where(self._waits_whole[rows], np.ceil(backorders) - self._waiting_fraction[rows], backorders)
        short = np.divide(backorders, waits, out=np.full(len(rows), np.inf), where=waits > 0)
        return np.where(self._next_review[rows] < np.inf, np.inf, np.where(room > on_hand, on_hand + short, room))

    def _up_to_trigger(self, rows: Indices, span: Floats, demand: Floats, trigger: Floats) -> _Pieces:
        """Halve the span that holds the triggering sale, and keep each half that lies before it."""
        halvings = int(np.log2(np.max(span / self._precision[rows], initial=1.0))) + 1
        pieces = _Pieces(*np.zeros((2, halvings + 1, len(rows))))
        for level in range(halvings):
            early = self._lumps.beginning(rows, demand, span, 0.5)
            span = span / 2
            is_later = early < trigger
            pieces.span[level], pieces.demand[level] = span * is_later, early * is_later
            trigger = trigger - pieces.demand[level]
            demand = np.where(is_later, demand - early, early)
        pieces.span[-1], pieces.demand[-1] = span, demand
        return pieces

    def _sell(self, rows: Indices, pieces: _Pieces) -> None:
        shelves = self.shelves
        on_hand, demand = shelves.on_hand(rows), pieces.demand.sum(axis=0)
        short = np.maximum(demand - on_hand, 0.0)
        shelves.tally.stock_time[rows] += self._stock_time(rows, on_hand, pieces)
        shelves.tally.demanded[rows] += demand
        shelves.sell(rows, demand - short + self._backordered(rows, short), short)
        self._lumps.take(rows, demand)

    def _stock_time(self, rows: Indices, on_hand: Floats, pieces: _Pieces) -> Floats:
        """Without bias: a piece's sales fall at its middle on average, unless the stock runs out within it."""
        at_end = on_hand - pieces.demand.cumsum(axis=0)
        at_start = at_end + pieces.demand
        mean_stock = np.maximum(at_end + pieces.demand / 2, 0.0)
        runs_out = (at_start > 0) & (at_end < 0)
        if runs_out.any():  # then the stock is looked at, at one random moment
            shelves = rows[np.nonzero(runs_out)[1]]
            moment = self._random.random(len(shelves))
            sold = self._lumps.beginning(shelves, pieces.demand[runs_out], pieces.span[runs_out], moment)
            mean_stock[runs_out] = np.maximum(at_start[runs_out] - sold, 0.0)
        return (mean_stock * pieces.span).sum(axis=0)

    def _backordered(self, rows: Indices, short: Floats) -> Floats:
        """The share of a shortage that waits. Of whole units, with a share of a third, every third one does."""
        waiting = self.shelves.waits[rows] * short
        whole = self._waits_whole[rows]
        owed = waiting[whole] + self._waiting_fraction[rows[whole]]
        waiting[whole], self._waiting_fraction[rows[whole]] = np.divmod(owed, 1)
        return waiting


def _search_scales(process: DemandProcess, quantity: Floats, lump: Floats, step_years: float) -> tuple[Floats, Floats]:
    """The steps that a search for the moment of an order begins with, about two orders' time, and that it ends with."""
    orders = (process.rate > 0) & (quantity > 0)
    steps_a_unit = np.divide(1.0, process.rate * step_years, out=np.zeros(len(orders)), where=orders)
    deviation = np.maximum(np.sqrt(process.variance_rate * process.lead_time), lump)
    longest = 2 * np.maximum(quantity, lump) * steps_a_unit
    shortest = _PRECISION * np.minimum(quantity, deviation) * steps_a_unit
    return np.where(orders, longest, np.inf), np.where(orders, shortest, _PRECISION)
