"""A rough solver for the many past plans that a calibration needs.

Each item gets a menu of some dozens of whole pairs, measured once by the model's own formulas. A plan for any aim is
then a choice from the menus, at prices that are found by bisection, one limit after another. It costs a few percent
more than the best plan, and proves nothing.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from pyomo_inv.model.columns import pack_range
from pyomo_inv.model.demand.loss_curves import LossCurves
from pyomo_inv.model.demand_columns import highest_reorder_points
from pyomo_inv.model.instance import Instance, process_of, rows_of
from pyomo_inv.model.limits import LimitRow
from pyomo_inv.model.measures import Measures, Policy
from pyomo_inv.model.review_formulas import ReviewFormulas, grain_of
from pyomo_inv.support.arrays import Floats, Indices

_POINTS = (14, 32)  # on an item's menu, in a large catalogue and in a small one
_FEW_ITEMS = 30
_LOTS = (0.8, 1.25, 2.5)  # in economic order quantities
_LOTS_UNDER_LIMITS = (0.15, 0.35, 0.6, 0.9, 1.3, 2.2, 5.0)
_HIGHEST_QUANTILE = 0.9995
_LOOKUPS_KEPT = 32

_MOST_SWEEPS = 25
_BISECTIONS = 7
_PRICE_RANGE = 1e7  # how far a price may be from the first guess, either way
_NEAR_ENOUGH = 0.01  # of a limit's bound, or of the shortfall that a target allows


class Choice(NamedTuple):
    policy: Policy
    measured: Measures


class Menu:
    """The pairs of an instance's items that have demand: a row an item, and a column a pair."""

    def __init__(self, instance: Instance) -> None:
        self._items = np.flatnonzero(instance.stocked)
        lots, points = _lots(instance, self._items), _points(instance, self._items)
        self._quantity = np.repeat(lots, points.shape[1], axis=1)
        self._point = np.tile(points, lots.shape[1])
        self._measured = _measures(instance, self._items, self._quantity, self._point)
        fill_rate = 1 - self._measured.units_short / instance.demand[self._items, None]
        meets_floors = self._measured.cycle_service >= instance.min_service[self._items, None]
        meets_floors &= fill_rate >= instance.min_fill_rate[self._items, None]
        self._is_allowed = meets_floors | (self._point == points[:, -1:])

    def choose(self, instance: Instance) -> Choice:
        """For the same items and demand, with any costs and bounds. A target gives way to the other limits."""
        items, measured = self._items, self._measured
        priced = np.where(self._is_allowed, 0.0, np.inf)
        for cost, measure in (
            (instance.order_cost, measured.orders),
            (instance.holding_cost, measured.average_stock),
            (instance.shortage_cost, measured.units_short),
        ):
            priced += cost[items, None] * measure

        limits = [_PricedLimit(row, items, measured, priced) for row in rows_of(instance)]
        targets_first = sorted(limits, key=lambda limit: not limit.row.limit.is_target)
        for _ in range(_MOST_SWEEPS):
            moves = [limit.reprice(priced) for limit in targets_first]
            if not any(moves[1:]):
                break

        chosen = np.arange(len(items)), priced.argmin(axis=1)

        def of_all_items(values: Floats) -> Floats:
            return np.bincount(items, values[chosen], len(instance)).astype(float)

        prices = np.array([limit.price for limit in limits])
        policy = Policy(of_all_items(self._quantity), of_all_items(self._point), prices)
        return Choice(policy, Measures._make(map(of_all_items, measured)))


class _PricedLimit:
    """A limit as "the chosen pairs' loads add up to at most `room`", whose price is a part of `priced`."""

    def __init__(self, row: LimitRow, items: Indices, measured: Measures, priced: Floats) -> None:
        has_demand = np.isin(row.members, items)
        places = np.searchsorted(items, row.members[has_demand])
        measure = getattr(measured, row.limit.summed)[places]
        if row.limit.measure == "cycle_service":
            measure = 1 - measure
        self.row, self.price = row, 0.0
        self._places = slice(None) if len(places) == len(items) else places
        self._loads = np.abs(row.coefficients[has_demand, None]) * measure
        self._room = 1 - row.limit.bound if row.limit.is_target else row.limit.bound
        self._first_guess = (priced[places].min(axis=1).sum() or 1.0) / (self._room or 1.0)

    def _is_settled(self, priced: Floats) -> bool:
        load = self._load(priced[self._places])
        has_slack = load < (1 - _NEAR_ENOUGH) * self._room
        return load <= (1 + _NEAR_ENOUGH) * self._room and not (has_slack and self.price)

    def reprice(self, priced: Floats) -> bool:
        """Move to the least price at which the limit holds, given the others' prices. Says if the price moved."""
        if self._is_settled(priced):
            return False
        before = self.price
        unpriced = priced[self._places] - self.price * self._loads

        def holds_at(price: float) -> bool:
            return self._load(unpriced + price * self._loads) <= self._room

        if holds_at(0.0):
            self.price = 0.0
        else:
            low = high = self.price or self._first_guess
            while high < self._first_guess * _PRICE_RANGE and not holds_at(high):
                low, high = high, 3 * high
            while low > self._first_guess / _PRICE_RANGE and holds_at(low):
                low, high = low / 3, low
            for _ in range(_BISECTIONS):
                middle = np.sqrt(low * high)
                low, high = (low, middle) if holds_at(middle) else (middle, high)
            self.price = high
        priced[self._places] = unpriced + self.price * self._loads
        return abs(self.price - before) > _NEAR_ENOUGH * before

    def _load(self, priced: Floats) -> float:
        return float(self._loads[np.arange(len(priced)), priced.argmin(axis=1)].sum())


def _lots(instance: Instance, items: Indices) -> Floats:
    """Whole packs around the economic order quantity, and further from it if a limit can move it."""
    holding = np.maximum(instance.holding_cost[items], 1e-6 * instance.holding_cost.max() + 1e-12)
    economic = np.sqrt(2 * instance.order_cost[items] * instance.demand[items] / holding)
    measures = {limit.measure for limit in instance.limits.values() if not limit.is_target}
    if "orders" in measures:  # then even free orders must be few
        economic = np.maximum(economic, instance.demand[items] / 12)
    multiples = _LOTS_UNDER_LIMITS if measures else _LOTS if economic.any() else (1.0,)
    pack = instance.pack_size[items, None]
    fewest, most = pack_range(instance.min_order[items, None], instance.max_order[items, None], pack)
    return pack * np.clip(np.round(economic[:, None] * multiples / pack), fewest, most)


def _points(instance: Instance, items: Indices) -> Floats:
    """Whole reorder points up to a high quantile of the demand that r must cover, closer where that is likelier."""
    process = process_of(instance).of_items(items)
    cover = np.maximum(process.lead_time + process.review, 1e-3)
    mean, variance = process.rate * cover, process.variance(cover)
    lowest = np.floor(np.maximum(process.rate * process.lead_time - np.sqrt(variance), 0.0))
    highest = np.maximum(gammaincinv(mean**2 / variance, _HIGHEST_QUANTILE) * variance / mean, variance / mean) + 1
    highest = np.minimum(highest, np.floor(highest_reorder_points(instance.columns)[items]))
    steps = np.arange(_POINTS[len(items) <= _FEW_ITEMS])
    skew = 1 + np.minimum(np.sqrt(variance) / mean, 1.5)
    rise = np.maximum(highest - lowest - steps[-1], 0.0)[:, None] * (steps / steps[-1]) ** skew[:, None]
    return np.minimum(lowest[:, None] + steps + np.round(rise), np.ceil(highest)[:, None])


def _measures(instance: Instance, items: Indices, quantity: Floats, point: Floats) -> Measures:
    process = process_of(instance).of_items(items)
    curves = LossCurves(process, grain_of(process, instance.pack_size[items]), slots=_LOOKUPS_KEPT)
    formulas = ReviewFormulas(curves, instance.backorder_fraction[items])
    rows = np.repeat(np.arange(len(items)), point.shape[1])
    measured = formulas.without_lasting_backlog(rows, quantity.ravel(), point.ravel())
    # The backlog that outlasts an order is costly to work out, so it is taken at the middle position.
    lasting = curves.lead(rows, (point + np.ceil(quantity / 2)).ravel()).tail
    measured = measured._replace(cycle_service=1 - np.minimum(measured.cycle_service + lasting, 1.0))
    return Measures._make(values.reshape(point.shape) for values in measured)
