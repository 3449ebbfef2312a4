"""The two simulators of random demand, which test the formulas and so must be exact. Time is counted in steps.

They find the very moment at which a position falls to r, so they run reorder points and no other `Rule`. Both keep
their books in `Shelves`, where a shelf is one item in one run.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pyomo_inv.model.demand.process import DemandProcess
from pyomo_inv.simulation.rules import OrderRule
from pyomo_inv.simulation.sampling import Tally
from pyomo_inv.support.arrays import Floats, Indices

_NEARLY_ZERO = 1e-300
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
# A shortage below this share of an order is rounding.
_NEGLIGIBLE = 1e-9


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


class FlowingStock:
    """Stock under the normal model, stepped through time.

    Within a step demand flows evenly, and orders go out and arrive at their exact moments, so the length of a step
    shifts nothing by half a step. `demands` yields each step's demand. `review_every` is None for continuous review.
    """

    def __init__(
        self, shelves: Shelves, demands: Iterator[Floats], lead_time: Floats, review_every: int | None
    ) -> None:
        self.shelves = shelves
        self._demands, self._lead_time, self._review_every = demands, lead_time, review_every
        self._now = 0

    def run_until(self, end: float, report: Callable[[float], None]) -> None:
        while self._now < end:
            demand = next(self._demands)
            if self._review_every is None:
                self._watch(demand)
            elif self._now % self._review_every == 0:
                self._review()
            self._step(demand)
            report(self._now)

    def _review(self) -> None:
        """A periodic review sends one order, however many times Q it is."""
        shelves = self.shelves
        rows = np.flatnonzero(shelves.position <= shelves.rule.point)
        shelves.order(rows, self._now + self._lead_time[rows], shelves.rule.amount(rows, shelves.position[rows]))

    def _watch(self, demand: Floats) -> None:
        """Continuous review of the coming step: an order of Q goes out at the moment that the position falls to r."""
        shelves, rule = self.shelves, self.shelves.rule
        rows = np.flatnonzero(shelves.position - demand <= rule.point)
        served = np.clip(shelves.net[rows], 0.0, demand[rows])
        after = shelves.position[rows] - served - shelves.waits[rows] * (demand[rows] - served)
        falls_to_point = after <= rule.point[rows]
        rows, after = rows[falls_to_point], after[falls_to_point]

        room = shelves.position[rows] - rule.point[rows]
        moment = self._now + np.clip(room / np.maximum(demand[rows], _NEARLY_ZERO), 0.0, 1.0)
        lots = rule.lots(rows, after)
        shelves.order(rows, moment + self._lead_time[rows], lots * rule.quantity[rows], count=lots)

    def _step(self, demand: Floats) -> None:
        next_arrival = self.shelves.pipeline.next_arrival
        self.shelves.tally.demanded[:] += demand
        remaining = np.ones(len(demand))
        self._now += 1
        # At most one order a shelf goes out in a step, so this ends after a round or two.
        while len(rows := np.flatnonzero(next_arrival < self._now)):
            left = np.minimum(self._now - next_arrival[rows], remaining[rows])
            self._serve(rows, demand[rows], remaining[rows] - left)
            remaining[rows] = left
            self.shelves.receive(rows)
        self._serve(slice(None), demand, remaining)

    def _serve(self, rows: Indices | slice, rate: Floats, duration: Floats) -> None:
        shelves = self.shelves
        wanted, on_hand = rate * duration, shelves.on_hand(rows)
        served = np.minimum(on_hand, wanted)
        short = wanted - served
        share_in_stock = 1 - short / np.maximum(wanted, _NEARLY_ZERO)
        shelves.tally.stock_time[rows] += (on_hand - served / 2) * duration * share_in_stock
        shelves.sell(rows, served + shelves.waits[rows] * short, short)


class Lumps:
    """The demand of the Poisson, negative binomial and gamma models. `process` has a row a shelf.

    Each of these is a process with independent increments, so the demand over any span can be drawn at once, however
    many lumps it holds. And given that demand, the part of it that came in the span's beginning can be drawn too: its
    share is a beta variable, and whole units fall binomially by that share.

    An item with a forecast error gets a new level at its `next_change`.
    """

    def __init__(self, process: DemandProcess, step_years: float, random: np.random.Generator) -> None:
        self._distribution, self._random = process.distribution, random
        self.is_whole = process.distribution.COUNTS
        # The variance over the mean, which is about the size of the lump that a typical unit comes in.
        self.size = process.variance_rate / np.where(process.rate > 0, process.rate, np.inf)
        self._clumping = np.maximum(self.size - self.is_whole, _LEAST_CLUMPING)

        self._forecast, self._error = process.rate * step_years, process.forecast_error
        self._rate = self._forecast.copy()
        self._level_lasts = np.maximum(_COVERS_A_LEVEL * (process.lead_time + process.review), 1.0) / step_years
        level_varies = self._error > 0
        self.next_change = np.where(level_varies, -random.random(len(level_varies)) * self._level_lasts, np.inf)
        self.renew(np.flatnonzero(level_varies))

    def draw(self, rows: Indices, span: Floats) -> Floats:
        """The demand in the coming span, which ends by `next_change`."""
        mean = self._rate[rows] * span
        return self._distribution.draw(self._random, mean, mean * self.size[rows])

    def beginning(self, rows: Indices, demand: Floats, span: Floats, share: Floats | float) -> Floats:
        """Of a span's demand, how much came in the first `share` of the span."""
        shape = self._rate[rows] * span / self._clumping[rows]
        early = self._random.beta(
            np.maximum(shape * share, _LEAST_SHAPE), np.maximum(shape * (1 - share), _LEAST_SHAPE)
        )
        return self._random.binomial(demand.astype(np.int64), early).astype(float) if self.is_whole else demand * early

    def renew(self, rows: Indices) -> None:
        """These shelves have reached their `next_change`."""
        self._rate[rows] = _gamma_around(self._random, self._forecast[rows], self._forecast[rows] * self._error[rows])
        self.next_change[rows] += self._level_lasts[rows]


class _Pieces(NamedTuple):
    """Stretches of time in which nothing arrives: a column a shelf, and a row for each of its stretches in turn."""

    span: Floats
    demand: Floats


class LumpyStock:
    """Stock that meets `Lumps`, taken from event to event. `process` has a row a shelf.

    Each shelf has a clock of its own, which jumps to its next arrival or review, and the demand in between is drawn at
    once. If that demand takes the position down to r, the span is halved again and again to find the moment, and what
    was drawn beyond that moment is forgotten. So the work grows with the number of orders, and not with the units sold.
    """

    def __init__(
        self, shelves: Shelves, process: DemandProcess, step_years: float, random: np.random.Generator
    ) -> None:
        lumps = Lumps(process, step_years, random)
        self.shelves, self._lumps, self._random = shelves, lumps, random
        if lumps.is_whole:
            shelves.rule.point[:] += _ROUNDING  # so that a position which has drifted is still at r
        self._lead_time, self._lead_time_sd = process.lead_time / step_years, process.lead_time_sd / step_years
        self._review = float(process.review.max()) / step_years  # all the items have the same
        self._clock = np.zeros(len(shelves))
        self._next_review = np.zeros(len(shelves))  # infinite while no review could send an order
        # Where only some whole units wait, the fraction of a unit that is left over counts towards the next.
        self._waits_whole = lumps.is_whole & (shelves.waits < 1)
        self._waiting_fraction = random.random(len(shelves))

        self._search_span, self._precision = _search_scales(process, shelves.rule.quantity, lumps.size, step_years)
        # A shelf that orders at many reviews stops at each. The others skip to the first one after the stock is low.
        self._stops_at_reviews = self._search_span <= _REVIEWS_A_SEARCH * self._review

    def run_until(self, end: float, report: Callable[[float], None]) -> None:
        rows = np.flatnonzero(self._clock < end)
        while len(rows):
            self._renew(rows)
            self._send_orders(rows)
            self._receive(rows)
            self._jump(rows, end)
            report(self._clock[rows].min())
            rows = rows[self._clock[rows] < end]

    def _renew(self, rows: Indices) -> None:
        if len(due := rows[self._lumps.next_change[rows] <= self._clock[rows]]):
            self._lumps.renew(due)

    def _send_orders(self, rows: Indices) -> None:
        shelves = self.shelves
        reviewed = rows[self._next_review[rows] <= self._clock[rows]]
        low = reviewed[shelves.position[reviewed] <= shelves.rule.point[reviewed]]
        if len(low):
            lead_time = _gamma_around(self._random, self._lead_time[low], self._lead_time_sd[low])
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
        demand = self._lumps.draw(rows, span)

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


def _gamma_around(random: np.random.Generator, mean: Floats, deviation: Floats) -> Floats:
    """Gamma variables with these means and deviations. One with no deviation is its mean."""
    values = mean.copy()
    varies = np.flatnonzero((deviation > 0) & (mean > 0))
    scale = deviation[varies] ** 2 / mean[varies]
    values[varies] = random.gamma(mean[varies] / scale, scale)
    return values
