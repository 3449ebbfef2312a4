"""The one engine that runs ordering rules through a history, for calibration, `backtest` and `simulate`.

Time counts the history's periods, and each is cut into equal steps. A step may begin with a review. Then its demand
flows evenly, and what is due arrives at its moment within the step. The engine keeps no record: it hands over each
step as it goes, and the caller sums what it needs.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import repeat
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from pyomo_inv.data.history import History, first_sale_keys, first_sales
from pyomo_inv.data.stock import NO_ORDERS, OpenOrders, Stock
from pyomo_inv.simulation.rules import Calendar, Rule
from pyomo_inv.support.arrays import Floats, Indices, Mask
from pyomo_inv.support.keyed_random import Keys, uniforms
from pyomo_inv.support.progress import check_stop

# A plan replays hundreds of times, so the steps are few, and a review may move by a tenth to fall on one.
MOST_STEPS_A_PERIOD = 8
_MOST_REVIEW_SHIFT = 0.1

_SHARE_FOR_WARM_UP = 0.2
_TINY = 1e-9


class Timing(NamedTuple):
    """The steps in a period, and from one review to the next. Reviews are counted from the history's start."""

    steps_a_period: int
    steps_a_review: int

    @classmethod
    def fitting(cls, review: float) -> "Timing":
        """The fewest steps that fit a review every `review` periods. If it is shorter than any step, each has one."""
        if review < 1 / MOST_STEPS_A_PERIOD:
            return cls(MOST_STEPS_A_PERIOD, 1)
        for steps in range(1, MOST_STEPS_A_PERIOD + 1):
            if abs(round(review * steps) / (review * steps) - 1) < _MOST_REVIEW_SHIFT:
                break
        return cls(steps, round(review * steps))


class Supply(NamedTuple):
    """How each item's orders arrive, in periods, and the share of its shortages that waits for them."""

    lead_time: Floats
    lead_time_sd: Floats
    backorder_fraction: Floats
    seed: int = 0


class StepRecord(NamedTuple):
    """What happened to each item in one step. An item's orders that are due in the same step arrive together."""

    period: int
    bought: Floats  # the units that were ordered
    demand: Floats
    short: Floats
    stock_time: Floats  # units on hand, times periods
    arrived: Mask
    late: Mask  # where something had been short since the arrival before
    arrival_moment: Floats  # as a share of the step; 0 where nothing arrived
    net_at_start: Floats  # on hand less backorders
    net_after_arrival: Floats

    @property
    def ordered(self) -> Mask:
        return self.bought > 0

    def on_hand_at(self, moment: float) -> Floats:
        """The stock on hand when this share of the step had passed."""
        before = self.net_at_start - self.demand * moment
        after = self.net_after_arrival - self.demand * (moment - self.arrival_moment)
        return np.maximum(np.where(moment < self.arrival_moment, before, after), 0.0)


def run_rules(
    rules: Mapping[int, Rule],
    demand: Iterable[Floats],
    supply: Supply,
    timing: Timing,
    history: History,
    on_hand: Floats | None = None,
) -> Iterator[StepRecord]:
    """Follow each rule from its period until the next rule's, starting from `on_hand` or the first's usual stock.

    `demand` has all the items' demand for each step in turn, from the first rule's period. `history` gives the dates.
    """
    start, steps = min(rules), timing.steps_a_period
    keys = first_sale_keys(history, supply.lead_time, supply.seed)  # so that no other item changes one's delays
    books = _Books(rules[start].usual_stock if on_hand is None else on_hand, supply, keys)
    for number, step_demand in enumerate(demand, start * steps):
        check_stop()
        period, step = divmod(number, steps)
        now = period + step / steps
        if period in rules:
            start = period
        if number % timing.steps_a_review == 0:
            books.place(rules[start].order(books.stock(start), Calendar(now - start, start, history)), now)
        yield books.advance(period, now, 1 / steps, step_demand)


def spread_evenly(periods: Iterable[Floats], timing: Timing) -> Iterator[Floats]:
    """Each step's demand, from each period's."""
    for demand in periods:
        yield from repeat(demand / timing.steps_a_period, timing.steps_a_period)


def warm_up_start(history: History, cover: Floats, scored_from: int, in_force: int) -> int:
    """The period at which a replay begins, a whole number of plans before it is scored.

    `cover` is each item's lead time and review, and `in_force` the periods from one plan to the next.
    """
    long_enough = max(history.periods_a_year / 2, 1.5 * long_cover(history, cover, scored_from))
    warm_up = int(min(_SHARE_FOR_WARM_UP * history.periods, long_enough, scored_from / 2))
    return scored_from - warm_up // in_force * in_force


def long_cover(history: History, cover: Floats, date: int) -> float:
    """The cover that three in four stay within, of the items that had sold by a date."""
    known = cover[first_sales(history) < date]
    return float(np.quantile(known, 0.75)) if len(known) else 0.0


def in_periods(days: Floats, history: History) -> Floats:
    """A time that is nearly a whole number of periods is meant as one, as 30 days is a month."""
    periods = days / history.period_days
    whole = np.round(periods)
    return np.where(np.abs(periods - whole) <= np.minimum(0.02 * whole, 0.1), whole, periods)


class _Books:
    """The stock and the open orders. An array that a rule or a `StepRecord` was given is never changed.

    The orders are one flat list, as a rule reads them, and all items share a clock. `shelves.Shelves`, for random
    demand, has a queue and a clock for each item instead, and so no list that a rule could be shown at little cost.
    """

    def __init__(self, on_hand: Floats, supply: Supply, keys: Keys) -> None:
        self._supply, self._keys = supply, keys
        self._net = on_hand.astype(float)  # less the backorders
        self._orders = NO_ORDERS
        self._arrival = np.empty(0)  # when each order really comes, which no rule knows
        self._ran_out = np.zeros(len(on_hand), bool)  # since the last arrival
        self._bought = self._nothing = np.zeros(len(on_hand))  # in the coming step

    def stock(self, start: int) -> Stock:
        """As a rule sees it that came into force at `start`."""
        return Stock(self._net, self._orders._replace(due=self._orders.due - start))

    def place(self, quantity: Floats, now: float) -> None:
        self._bought = quantity
        item = np.flatnonzero(quantity > 0)
        placed = OpenOrders(item, now + self._supply.lead_time[item], quantity[item])
        self._orders = OpenOrders._make(map(np.concatenate, zip(self._orders, placed, strict=True)))
        self._arrival = np.concatenate([self._arrival, now + self._lead_times(item, now)])

    def advance(self, period: int, now: float, length: float, demand: Floats) -> StepRecord:
        """Let `length` periods pass: sell until the arrival, receive, and sell the rest."""
        delivered, moment = self._take_due(now, length)
        arrived, at_start = delivered > 0, self._net
        short_before, stock_before = self._sell(demand * moment)

        late = arrived & (self._ran_out | (self._net < -_TINY))
        self._ran_out &= ~arrived
        self._net = after_arrival = self._net + delivered

        rest = 1 - moment
        short_after, stock_after = self._sell(demand * rest)
        short, stock_time = short_before + short_after, length * (moment * stock_before + rest * stock_after)
        bought, self._bought = self._bought, self._nothing
        return StepRecord(period, bought, demand, short, stock_time, arrived, late, moment, at_start, after_arrival)

    def _take_due(self, now: float, length: float) -> tuple[Floats, Floats]:
        """The units that arrive in this step, and their mean moment as a share of it."""
        is_due = self._arrival < now + length - _TINY
        due, items = self._orders.only(is_due), len(self._net)
        delivered = due.total(items)
        waited = np.bincount(due.item, due.quantity * (self._arrival[is_due] - now), items)
        self._orders, self._arrival = self._orders.only(~is_due), self._arrival[~is_due]
        return delivered, np.clip(waited / np.where(delivered > 0, delivered * length, 1.0), 0.0, 1.0)

    def _sell(self, demand: Floats) -> tuple[Floats, Floats]:
        """The units short, and the mean stock while the demand comes in."""
        on_hand = np.maximum(self._net, 0.0)
        sold = np.minimum(on_hand, demand)
        short = demand - sold
        self._net = self._net - sold - self._supply.backorder_fraction * short
        self._ran_out |= short > _TINY
        return short, on_hand - sold + sold**2 / (2 * np.maximum(demand, _TINY))

    def _lead_times(self, item: Indices, now: float) -> Floats:
        """They are gamma variables that the time alone decides, so rules that are compared meet the same delays."""
        supply = self._supply
        lead_time = supply.lead_time[item]
        if len(varies := np.flatnonzero((supply.lead_time_sd[item] > 0) & (lead_time > 0))):
            rows, mean = item[varies], lead_time[varies]
            scale = supply.lead_time_sd[rows] ** 2 / mean
            lead_time[varies] = scale * gammaincinv(mean / scale, uniforms(self._keys[rows], round(now, 3)))
        return lead_time
