"""Running a series of plans through real sales, and the scores by which they are compared."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pyomo_inv.data.stock import NO_ORDERS, OpenOrders, Stock
from pyomo_inv.model.instance import rows_of
from pyomo_inv.model.limits import LimitRow
from pyomo_inv.model.measures import Costs
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.planning.ordering import Rule
from pyomo_inv.support.arrays import Floats, Mask
from pyomo_inv.support.time_units import DAYS

_MOST_STEPS_A_PERIOD = 8
_TINY = 1e-9


@dataclass(frozen=True, eq=False)
class Replay:
    """What happened, with a row for each period from `start` and a column an item.

    An item counts from when the first order could arrive that a plan made after its first sale. Before that it has
    either the stock that the replay began with, or no plan at all. The demand of the second kind is `unplanned`.
    """

    catalogue: Catalogue
    start: int
    demand: Floats
    unplanned: Floats
    short: Floats
    stock: Floats  # the mean over the period
    orders: Floats
    arrivals: Floats
    late_arrivals: Floats  # those that found something short

    @property
    def costs(self) -> Costs:
        """Of all the items, in each period."""
        terms, years = self.catalogue.terms, self.catalogue.history.period_days / DAYS["year"]
        return Costs(
            self.orders @ terms.order_cost, self.stock @ terms.holding_cost * years, self.short @ terms.shortage_cost
        )

    @property
    def cost_by_item(self) -> Floats:
        terms, years = self.catalogue.terms, self.catalogue.history.period_days / DAYS["year"]
        held = self.stock * terms.holding_cost * years
        return (self.orders * terms.order_cost + held + self.short * terms.shortage_cost).sum(axis=0)

    def new_item_share(self, since: int) -> float:
        """The share of all demand, from the period `since`, that was unplanned."""
        periods, weights = slice(since - self.start, None), self.catalogue.weights
        unplanned = self.unplanned[periods].sum(axis=0) @ weights
        return float(unplanned / (unplanned + self.demand[periods].sum(axis=0) @ weights))

    def shortfall_by_item(self, target: LimitRow) -> Floats:
        """These add up to 1 − the service."""
        missed, possible, weights = self._of_target(target)
        return missed.sum(axis=0) * weights / (possible.sum(axis=0) @ weights or 1.0)

    def misses(self, target: LimitRow) -> tuple[Floats, Floats]:
        """In each period, what fell short of a target and what could have. Their sums' ratio is 1 − the service."""
        missed, possible, weights = self._of_target(target)
        return missed @ weights, possible @ weights

    def independent_cases(self, target: LimitRow, recency: Floats) -> float:
        """How many equal sales, or cycles, would tell as much of a target as these unequal ones."""
        _, possible, weights = self._of_target(target)
        return float((recency @ possible @ weights) ** 2 / (recency**2 @ possible**2 @ weights**2))

    def _of_target(self, target: LimitRow) -> tuple[Floats, Floats, Floats]:
        weights = np.zeros(self.demand.shape[1])
        weights[target.members] = np.abs(target.coefficients)
        if target.limit.measure == "fill_rate":
            return self.short, self.demand, weights
        # Each item has the same say, however often it orders.
        return self.late_arrivals, self.arrivals, weights / np.maximum(self.arrivals.sum(axis=0), 1)


def replay(catalogue: Catalogue, demand: Floats, plans: Mapping[int, Rule]) -> Replay:
    """Follow each plan from its date, a number of periods, until the next plan or the end of `demand`.

    The shelves start with the first plan's usual stock. Demand is spread evenly within each period.
    """
    dates, (items, end) = sorted(plans), demand.shape
    steps, steps_a_review = _steps(catalogue.review)
    shelves = _Shelves(catalogue, plans[dates[0]].usual_stock)
    record = np.zeros((5, end - dates[0], items))
    for period in range(dates[0], end):
        date = dates[np.searchsorted(dates, period, "right") - 1]
        short, stock, orders, arrivals, late_arrivals = record[:, period - dates[0]]
        for step in range(steps):
            now = period + step / steps
            if (period * steps + step) % steps_a_review == 0:
                ordered = plans[date].order(shelves.seen_from(date), now - date)
                shelves.place(ordered, now)
                orders += ordered > 0
            passed = shelves.advance(now, 1 / steps, demand[:, period] / steps)
            for total, amount in zip((short, stock, arrivals, late_arrivals), passed, strict=True):
                total += amount

    counts, is_new = counted_periods(catalogue, demand, dates), ~demand[:, : dates[0]].any(axis=1)
    recent = demand[:, dates[0] :].T
    return Replay(catalogue, dates[0], recent * counts, recent * (is_new & ~counts), *(record * counts))


def _steps(review: float) -> tuple[int, int]:
    """The steps in a period, and in a review interval of `review` periods, which is rounded to them."""
    if review < 1 / _MOST_STEPS_A_PERIOD:
        return _MOST_STEPS_A_PERIOD, 1
    fitting = (n for n in range(1, _MOST_STEPS_A_PERIOD) if abs(round(review * n) / (review * n) - 1) < 0.1)
    steps = next(fitting, _MOST_STEPS_A_PERIOD)
    return steps, round(review * steps)


def counted_periods(catalogue: Catalogue, demand: Floats, dates: list[int]) -> Mask:
    """Which periods count for each item, in a replay of plans made at these dates. See `Replay`."""
    first_sale = np.where(demand.any(axis=1), (demand > 0).argmax(axis=1), demand.shape[1])
    first_plan = np.append(dates, [np.inf])[np.searchsorted(dates, first_sale, "right")]
    periods = np.arange(dates[0], demand.shape[1])[:, None]
    return periods >= first_plan + np.floor(catalogue.lead_time)


class _Shelves:
    def __init__(self, catalogue: Catalogue, on_hand: Floats) -> None:
        self._catalogue = catalogue
        self._net = on_hand.astype(float)  # less the backorders
        self._orders = NO_ORDERS
        self._arrival = np.empty(0)  # when each order really comes, which no plan knows
        self._ran_out = np.zeros(len(on_hand), bool)  # since the last arrival

    def seen_from(self, date: int) -> Stock:
        return Stock(self._net, self._orders._replace(due=self._orders.due - date))

    def place(self, ordered: Floats, now: float) -> None:
        item = np.flatnonzero(ordered)
        placed = OpenOrders(item, now + self._catalogue.lead_time[item], ordered[item])
        self._orders = OpenOrders._make(map(np.concatenate, zip(self._orders, placed, strict=True)))
        self._arrival = np.concatenate([self._arrival, now + self._lead_times(now)[item]])

    def advance(self, now: float, length: float, demand: Floats) -> tuple[Floats, Floats, Mask, Mask]:
        """Let `length` periods pass. Gives the units short, the stock held, the arrivals, and those that came late."""
        is_due = self._arrival < now + length - _TINY
        due, items = self._orders.only(is_due), len(demand)
        delivered = due.total(items)
        arrives = delivered > 0
        waited = np.bincount(due.item, due.quantity * (self._arrival[is_due] - now), items)
        share_before = np.clip(waited / np.where(arrives, delivered * length, 1.0), 0.0, 1.0)
        self._orders, self._arrival = self._orders.only(~is_due), self._arrival[~is_due]

        short_before, stock_before = self._sell(demand * share_before)
        late = arrives & (self._ran_out | (self._net < -_TINY))
        self._ran_out &= ~arrives
        self._net = self._net + delivered
        short_after, stock_after = self._sell(demand * (1 - share_before))
        stock = length * (share_before * stock_before + (1 - share_before) * stock_after)
        return short_before + short_after, stock, arrives, late

    def _sell(self, demand: Floats) -> tuple[Floats, Floats]:
        """The units short, and the mean stock while the demand comes in."""
        on_hand = np.maximum(self._net, 0.0)
        sold = np.minimum(on_hand, demand)
        short = demand - sold
        self._net = self._net - sold - self._catalogue.terms.backorder_fraction * short
        self._ran_out |= short > _TINY
        return short, on_hand - sold + sold**2 / (2 * np.maximum(demand, _TINY))

    def _lead_times(self, now: float) -> Floats:
        """Those that vary are drawn from a gamma. Every replay draws the same at the same time."""
        mean, deviation = self._catalogue.lead_time, self._catalogue.lead_time_sd
        if not (varies := (deviation > 0) & (mean > 0)).any():
            return mean
        scale = deviation[varies] ** 2 / mean[varies]
        drawn = mean.copy()
        drawn[varies] = np.random.default_rng(round(now * 1000)).gamma(mean[varies] / scale, scale)
        return drawn


@dataclass(frozen=True)
class Score:
    """Orders and costs are a year's, and stock is a mean. A service is None where there was nothing to serve."""

    fill_rate: float | None
    demand: float
    stock: float
    stock_value: float | None
    orders: float
    cost: float
    ordering_cost: float
    holding_cost: float
    shortage_cost: float
    targets: Mapping[str, float | None]  # what was delivered of each


class Scorer:
    """It replays the whole history, and scores the periods from `scored_from`."""

    def __init__(self, catalogue: Catalogue, scored_from: int) -> None:
        self.catalogue, self.scored_from = catalogue, scored_from

    def replay(self, plans: Mapping[int, Rule]) -> Replay:
        return replay(self.catalogue, self.catalogue.history.demand, plans)

    def score(self, record: Replay, start: int | None = None, stop: int | None = None) -> Score:
        history, terms = self.catalogue.history, self.catalogue.terms
        periods = slice((start or self.scored_from) - record.start, (stop or history.periods) - record.start)
        costs = Costs._make(float(part[periods].mean() * history.periods_a_year) for part in record.costs)
        stock, demand = record.stock[periods].mean(axis=0), float(record.demand[periods].sum())
        targets = {
            row.limit.name: _served(*(values[periods].sum() for values in record.misses(row)))
            for row in rows_of(terms)
            if row.limit.name in self.catalogue.targets
        }
        return Score(
            _served(record.short[periods].sum(), demand),
            demand,
            float(stock.sum()),
            None if terms.unit_cost is None else float(stock @ terms.unit_cost),
            float(record.orders[periods].sum(axis=1).mean() * history.periods_a_year),
            costs.total,
            *costs,
            targets,
        )


def _served(missed: float, possible: float) -> float | None:
    return float(1 - missed / possible) if possible else None
