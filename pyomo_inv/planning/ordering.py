"""A plan's ordering rule, which today's orders and the replays of past plans share, and its projection of the stock."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincinv

from pyomo_inv.data.items import DEFAULT_MIN_SERVICE
from pyomo_inv.data.stock import OpenOrders, Stock
from pyomo_inv.forecast.forecast import Forecast
from pyomo_inv.model.demand.distribution import Distribution, Losses
from pyomo_inv.model.demand_columns import highest_reorder_points
from pyomo_inv.model.instance import Instance, process_of, rows_of
from pyomo_inv.model.item_checks import counted_in
from pyomo_inv.model.measures import Policy
from pyomo_inv.model.variants import as_items
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.simulation.engine import in_periods
from pyomo_inv.simulation.rules import AT_START, Calendar, OrderRule
from pyomo_inv.support.arrays import Floats, Indices, Mask, take
from pyomo_inv.support.time_units import DAYS

_TINY = 1e-9

_MOSTLY_LOST = 0.5  # the backorder_fraction below which the stock is projected
_TIE_MARGIN = 0.99  # so that a tie with r, as on an empty shelf with no lead time, is an order
_LEAST_COST = 1e-12


@dataclass(frozen=True, eq=False)
class Ordering:
    """A plan's `Rule`. With backorders its orders follow r and Q.

    With lost sales, an open order that is due too late to serve the review interval of today's order is left out of
    the position. So an item may be ordered although its whole position is above r. What r and Q ask for at that lower
    position is the most that is ordered. Of that, a lot of Q goes out only if it is likely enough to be needed in the
    review interval that it arrives for, given the stock that will be left by then.

    r is for the first review. At a later one it moves with the events that the order then covers, to where it has the
    same chance of being enough. Without `follows_the_forecast`, r and Q alone decide, as in an ERP system.
    """

    instance: Instance
    policy: Policy
    forecast: Forecast
    lead_time: Floats  # in periods
    review: Floats  # each item's, which is its supplier's interval if that has one
    period_days: float
    follows_the_forecast: bool = True
    highest_point: Floats | float = np.inf

    @classmethod
    def of(cls, catalogue: Catalogue, instance: Instance, policy: Policy, forecast: Forecast) -> "Ordering":
        review = np.full(len(instance), catalogue.review)
        if policy.variants:
            instance = as_items(instance, policy.variants)
            review = in_periods(policy.variants.interval_days, catalogue.history)
        timing = catalogue.lead_time, review, catalogue.history.period_days
        follows, highest = catalogue.terms.follows_the_forecast, catalogue.items.max_reorder_point
        return cls(instance, policy, forecast, *timing, follows, highest)

    @cached_property
    def by_position(self) -> OrderRule:
        return OrderRule.fixed(self.policy.order_quantity, self.policy.reorder_point)

    @property
    def usual_stock(self) -> Floats:
        return self.by_position.usual_stock

    @cached_property
    def is_projected(self) -> Mask:
        return (self.instance.backorder_fraction < _MOSTLY_LOST) & self.instance.stocked & self.follows_the_forecast

    @property
    def is_more_than_r_and_q(self) -> bool:
        """Whether r and Q alone would order otherwise."""
        return bool(self.is_projected.any()) or self._moves

    @property
    def lift(self) -> Floats:
        """The demand that the first order covers, as a multiple of the usual."""
        usual = self.forecast.level
        return np.divide(self._at_first.level, usual, out=np.ones(len(usual)), where=usual > 0)

    def order(self, stock: Stock, calendar: Calendar = AT_START) -> Floats:
        """Each item's order, a whole number of lots of Q."""
        rule = self.rule_at(calendar.now)
        if not self.is_projected.any():
            return rule.order(stock)
        stock = self._in_time(stock, calendar.now)
        orders = rule.order(stock)
        if len(rows := np.flatnonzero(self.is_projected & (orders > 0))):
            lot = self.policy.order_quantity[rows]
            orders[rows] = lot * self._lots_needed(rows, stock, calendar.now, np.round(orders[rows] / lot))
        return orders

    def worth(self, stock: Stock, rows: Indices, ordered: Floats, more: Floats, now: float = 0.0) -> Floats:
        """The shortage cost that `more` units save, on top of `ordered` today. `rows` may repeat, and have demand.

        It is what they save until the next review's order can arrive, at the cost of a unit short that the plan
        implies. So it compares one pack with another, and falls as an item's order grows.
        """
        return self.units_saved(stock, rows, ordered, more, now) * self.implied_shortage_cost[rows]

    def units_saved(self, stock: Stock, rows: Indices, ordered: Floats, more: Floats, now: float) -> Floats:
        stock = self._in_time(stock, now)
        saved = np.empty(len(rows))
        lost = self.is_projected[rows]

        items, places = np.unique(rows[lost], return_inverse=True)
        short = self._projection(items, stock, now).short
        saved[lost] = short(places, ordered[lost]) - short(places, ordered[lost] + more[lost])

        waiting, level = rows[~lost], stock.position[rows[~lost]] + ordered[~lost]
        saved[~lost] = self._backlog(waiting, level) - self._backlog(waiting, level + more[~lost])
        return np.maximum(saved, 0.0)

    def rule_at(self, now: float) -> OrderRule:
        """With r as the events have moved it by then."""
        if not (now and self._moves):
            return self.by_position
        first, later = self._at_first, self.forecast.as_if_lasting(now, self._cover)
        has_moved = (np.abs(later.level - first.level) > _TINY) | (np.abs(later.error - first.error) > _TINY)
        rows = np.flatnonzero(has_moved & self.instance.stocked)
        growth, more_variance = later.level[rows] / first.level[rows], later.error[rows] ** 2 - first.error[rows] ** 2
        return self.by_position._replace(point=self._points_for(rows, growth, more_variance))

    def forecast_at(self, now: float) -> Forecast:
        """With the events that are known by then."""
        return self.forecast.seen_from(now, self._cover)

    def with_review(self, review: Floats, now: float) -> "Ordering":
        """For an order at `now` after which some items have a longer wait than usual. Their r rises to cover it."""
        if not len(rows := np.flatnonzero((review > self.review) & self.instance.stocked)):
            return self
        forecast, start = self.forecast_at(now), now + self.lead_time[rows]
        more = forecast.mean_until(rows, start + review[rows]) - forecast.mean_until(rows, start + self.review[rows])
        point = self._points_for(rows, 1 + more / self._covered_demand(rows), 0.0)
        highest = np.floor(highest_reorder_points(self.instance.columns))  # which heeds a shelf life
        point = np.maximum(np.minimum(point, highest), self.policy.reorder_point)
        return replace(self, review=review, policy=replace(self.policy, reorder_point=point))

    @cached_property
    def priced_holding_cost(self) -> Floats:
        """Of a unit for a year, with the limits' shadow prices."""
        return self._priced(self.instance.holding_cost, "average_stock", "peak_stock")

    @cached_property
    def implied_shortage_cost(self) -> Floats:
        """The cost of a unit short at which r is worth holding."""
        shortage, holding = self._prices
        return np.maximum(shortage, holding * (1 / np.maximum(self._least_need, 1e-6) - 1))

    @property
    def _moves(self) -> bool:
        return self.follows_the_forecast and self.forecast.peaks is not None

    def _points_for(self, rows: Indices, growth: Floats, more_variance: Floats | float) -> Floats:
        """All the reorder points, with those of `rows` as likely to be enough for a demand that has grown so much."""
        mean, variance = self._covered_demand(rows), self.instance.forecast_error[rows] ** 2
        dispersion = self.instance.columns["yearly_demand_sd"][rows] ** 2 / self.instance.demand[rows]
        later_mean, later_variance = mean * growth, np.maximum(variance + more_variance, 0.0)

        # Both demands are taken as gamma variables, and a whole r stands for the middle of its unit.
        scale, later_scale = dispersion + variance * mean, dispersion + later_variance * later_mean
        point = self.policy.reorder_point.copy()
        chance = np.clip(gammainc(mean / scale, (point[rows] + 0.5) / scale), _TINY, 1 - _TINY)
        point[rows] = np.floor(later_scale * gammaincinv(later_mean / later_scale, chance))
        return np.minimum(point, np.floor(self.highest_point))

    def _covered_demand(self, rows: Indices) -> Floats:
        return self.instance.demand[rows] * self._in_years(np.maximum(self._cover[rows], 1.0))

    @cached_property
    def _at_first(self) -> Forecast:
        return self.forecast.as_if_lasting(0.0, self._cover)

    @property
    def _cover(self) -> Floats:
        return self.lead_time + self.review

    def _in_years(self, periods: Floats) -> Floats:
        return periods * self.period_days / DAYS["year"]

    def _backlog(self, rows: Indices, position: Floats) -> Floats:
        """The backorders to expect from this position, just before the next review's order can arrive."""
        years = self._in_years(self.lead_time[rows] + self._interval[rows])
        beyond = process_of(self.instance).losses(years, rows, np.maximum(position, 0.0))
        return beyond.first + np.maximum(-position, 0.0)

    def _in_time(self, stock: Stock, now: float) -> Stock:
        """With lost sales, an order that is due only after today's has served is of no help."""
        orders = stock.open_orders
        too_late = orders.due >= now + (self.lead_time + self._interval)[orders.item]
        return Stock(stock.on_hand, orders.only(~(too_late & self.is_projected[orders.item])))

    def _lots_needed(self, rows: Indices, stock: Stock, now: float, most: Floats) -> Floats:
        """Each further lot is less likely to be needed, so the last that is can be found by bisection."""
        projection, lot = self._projection(rows, stock, now), self.policy.order_quantity[rows]
        least, most = np.zeros(len(rows)), most.copy()
        while len(open_ := np.flatnonzero(least < most)):
            trial = np.ceil((least[open_] + most[open_]) / 2)
            needed = _need(projection, open_, (trial - 1) * lot[open_], lot[open_]) > self._least_need[rows[open_]]
            least[open_] = np.where(needed, trial, least[open_])
            most[open_] = np.where(needed, most[open_], trial - 1)
        return least

    def _projection(self, rows: Indices, stock: Stock, now: float) -> "Projection":
        """For ascending rows."""
        orders = stock.open_orders.only(np.isin(stock.open_orders.item, rows))
        orders = OpenOrders(np.searchsorted(rows, orders.item), orders.due, orders.quantity)
        distribution = process_of(self.instance).distribution
        own = Stock(stock.on_hand[rows], orders)
        return Projection(
            self.forecast_at(now), distribution, rows, own, now, self.lead_time[rows], self._interval[rows]
        )

    @cached_property
    def _interval(self) -> Floats:
        """The time until the next order can go out. Even a continuous review is run once a day."""
        return np.where(self.review > 0, self.review, 1 / self.period_days)

    @cached_property
    def _prices(self) -> tuple[Floats, Floats]:
        """The cost of a unit short, and of holding one until the next review, with the limits' shadow prices."""
        shortage = self._priced(self.instance.shortage_cost, "units_short")
        return shortage, self.priced_holding_cost * self._in_years(self._interval)

    def _priced(self, cost: Floats, *measures: str) -> Floats:
        priced, shadow_prices = cost.copy(), self.policy.shadow_prices
        for row, price in zip(rows_of(self.instance), () if shadow_prices is None else shadow_prices, strict=False):
            if row.limit.summed in measures:
                priced[row.members] += price * np.abs(row.coefficients)
        return priced

    @cached_property
    def _least_need(self) -> Floats:
        """The chance of being needed at which a unit pays for its holding.

        Floors, and targets on cycle service, put no price on a unit short and show only in r. So the chance is never
        above that at which r orders, and an empty shelf always does. The exception is an item that shortage costs
        alone drive, and whose r is 0 only because no lower one is allowed: it may not be worth stocking at all.
        """
        instance, (shortage, holding) = self.instance, self._prices
        has_floor = (instance.min_fill_rate > 0) | (instance.min_service > DEFAULT_MIN_SERVICE)
        by_costs_alone = (
            (instance.shortage_cost > 0) & ~has_floor & ~counted_in(instance, "cycle_service", "units_short")
        )
        rows = np.flatnonzero(instance.stocked & ~(by_costs_alone & (self.policy.reorder_point == 0)))
        point, lot = self.policy.reorder_point[rows], self.policy.order_quantity[rows]
        process, interval = process_of(instance), self._in_years(self._interval[rows])
        # A lot is needed about as much as on an empty shelf, as often as the stock runs out.
        if_empty = (process.rate[rows] * interval - process.losses(interval, rows, lot).first) / lot
        at_point = if_empty * process.losses(self._in_years(self.lead_time[rows]) + interval, rows, point).tail
        least_need = holding / (shortage + holding + _LEAST_COST)
        least_need[rows] = np.minimum(least_need[rows], at_point * _TIE_MARGIN)
        return least_need


class Units(NamedTuple):
    """A random number of units."""

    mean: Floats
    variance: Floats
    by_level: Floats  # how fast the mean rises with the item's true level, through which any two are correlated
    dispersion: Floats  # of the demand that they came from, whose skew they keep


class Projection:
    """The lost sales of the items in `rows`, whose order at `now` arrives a lead time later and serves one review.

    `stock`, `lead_time` and `review` are of those items alone, and a place is a position among them.

    Demand that finds the shelf empty takes nothing from a later delivery. So the units drawn by some time are not the
    demand until then: just before each delivery, they are capped at what has been supplied. Their mean and variance
    are carried from one delivery to the next, and the demand model's own distribution is fitted to those two each time.
    """

    def __init__(
        self,
        forecast: Forecast,
        distribution: Distribution,
        rows: Indices,
        stock: Stock,
        now: float,
        lead_time: Floats,
        review: Floats,
    ) -> None:
        self._forecast, self._distribution, self._rows = forecast, distribution, rows
        arrival, everyone = now + lead_time, np.arange(len(rows))
        self._supply, self._drawn = stock.on_hand.copy(), Units(*np.zeros((4, len(rows))))
        time = np.full(len(rows), now)
        for places, due, quantity in _in_turns(stock.open_orders):
            due = np.clip(due, now, arrival[places])
            waits = due > time[places]
            self._draw_from_supply(places[waits], time[places[waits]], due[waits])
            self._supply[places] += quantity
            time[places] = due
        # The last stretch is not capped: what it leaves short is taken off the shortage that `short` works out.
        self._drawn = self._sum(everyone, self._drawn, self._demand(everyone, time, arrival))
        self._short_before = self._losses(self._drawn, self._supply).first
        self._served = self._demand(everyone, arrival, arrival + review)

    def short(self, places: Indices, ordered: Floats) -> Floats:
        """The units expected to be lost in the review interval after the arrival, if `ordered` goes out now.

        What that order leaves unserved falls on the stock that is left, just as earlier demand did.
        """
        drawn, served, supply = take(self._drawn, places), take(self._served, places), self._supply[places]
        # Stock that is sure to be left is as good as ordered.
        spare = np.maximum(supply - drawn.mean, 0.0) * (drawn.variance <= _TINY)
        losses = self._losses(served, ordered + spare)
        variance = np.maximum(2 * losses.second - losses.first**2, 0.0)
        by_level = losses.first + (ordered + spare) * losses.tail
        wanted = self._sum(places, drawn, Units(losses.first, variance, by_level, served.dispersion))
        return np.maximum(self._losses(wanted, supply - spare).first - self._short_before[places], 0.0)

    def _draw_from_supply(self, places: Indices, start: Floats, stop: Floats) -> None:
        if len(places):
            wanted = self._sum(places, take(self._drawn, places), self._demand(places, start, stop))
            for values, capped in zip(self._drawn, self._capped(wanted, self._supply[places]), strict=True):
                values[places] = capped

    def _demand(self, places: Indices, start: Floats, stop: Floats) -> Units:
        forecast, rows = self._forecast, self._rows[places]
        mean = np.maximum(forecast.mean_until(rows, stop) - forecast.mean_until(rows, start), 0.0)
        noise = np.maximum(forecast.dispersion[rows], 1.0 * self._distribution.COUNTS)
        dispersion = noise + forecast.error[rows] ** 2 * mean
        return Units(mean, dispersion * mean, mean, dispersion)

    def _sum(self, places: Indices, first: Units, second: Units) -> Units:
        covariance = self._forecast.error[self._rows[places]] ** 2 * first.by_level * second.by_level
        return Units(
            first.mean + second.mean,
            first.variance + second.variance + 2 * covariance,
            first.by_level + second.by_level,
            second.dispersion,
        )

    def _capped(self, units: Units, cap: Floats) -> Units:
        """min(units, cap)."""
        losses = self._losses(units, cap)
        variance = units.variance - 2 * losses.second - losses.first * (2 * (cap - units.mean) + losses.first)
        uncapped_share = 1 - (losses.first + cap * losses.tail) / (units.mean + _TINY)
        by_level = units.by_level * np.clip(uncapped_share, 0.0, 1.0)
        return Units(np.maximum(units.mean - losses.first, 0.0), np.maximum(variance, 0.0), by_level, units.dispersion)

    def _losses(self, units: Units, level: Floats) -> Losses:
        """Units that vary less than their demand did are taken as a sure part and a smaller random one."""
        random_mean = np.clip(units.variance / units.dispersion, _TINY, np.maximum(units.mean, _TINY))
        room = level - (units.mean - random_mean)
        variance = np.maximum(units.variance, random_mean * units.dispersion)
        tail, first, second = self._distribution.losses(random_mean, variance, np.maximum(room, 0.0))
        sure_excess = np.maximum(-room, 0.0)
        return Losses(
            np.where(room < -1e-6, 1.0, tail), first + sure_excess, second + sure_excess * (first + sure_excess / 2)
        )


def _in_turns(orders: OpenOrders) -> Iterator[OpenOrders]:
    """Each item's first order, then each item's second, and so on."""
    orders = orders.only(np.lexsort((orders.due, orders.item)))
    turn = np.arange(len(orders.item)) - np.searchsorted(orders.item, orders.item)
    return (orders.only(turn == number) for number in range(turn.max(initial=-1) + 1))


def _need(projection: Projection, places: Indices, ordered: Floats, lot: Floats) -> Floats:
    """The share of one more lot that would sell in the review interval after it arrives."""
    before, after = projection.short(np.tile(places, 2), np.concatenate([ordered, ordered + lot])).reshape(2, -1)
    return (before - after) / lot
