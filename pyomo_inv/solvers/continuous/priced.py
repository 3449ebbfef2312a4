"""One item's priced problem, for many items at once: its global minimum over Q and r, and how that moves with prices.

The priced cost is the five measures times their weights. docs/proof.md shows why the points that `Priced` tries
include the global minimum. `NormalItems` presents them to the search for prices.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pyomo_inv.model.demand import normal
from pyomo_inv.model.instance import Instance
from pyomo_inv.model.measures import Measures, measures, safety_stock
from pyomo_inv.solvers.dual.function import Minimum, PricedPolicy
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.support.arrays import Floats, Indices, Mask, copied, put, take
from pyomo_inv.support.parallel import in_parallel, spans

_MOST_PASSES = 100
# Below this σ/μ, rounding r = μ + σ·z moves z enough to matter.
_COARSE = 1e-4
_LEAST_CHANCE = 1e-23
_GREATEST_CHANCE = 1 - 1e-15
# A pass divides the chance by this at most, since Newton's first step can land below zero.
_STEEPEST_FALL = 64
# Picking out the unsettled items costs more than it saves while they are above this share of all.
_WORTH_PICKING = 0.7
# How short a step ends a search. Many items get the looser figure, which saves a pass.
_SETTLED, _ROUGHLY_SETTLED, _MANY_ITEMS = 1e-4, 3e-3, 10_000
# For a start only: a usual hazard φ/(1 − Φ), and the mean excess over z as about 0.9/(hazard + 0.3).
_USUAL_HAZARD, _EXCESS_FACTOR, _EXCESS_SHIFT = 1.5, 0.9, 0.3

_NOT_ZERO = 1e-200
_ROUNDING_ERROR = 1e-14


class NormalColumns(NamedTuple):
    """The columns that the normal model reads."""

    demand: Floats
    mean: Floats  # μ
    deviation: Floats  # σ
    backorder_fraction: Floats
    min_order: Any  # 0.0 when no item has one
    max_order: Any  # infinity when no item has one


class Ranges(NamedTuple):
    """Where each item's r may lie, and the demand's tail at the low end."""

    low: Floats
    high: Floats
    low_shortage: Floats
    low_chance: Floats

    @classmethod
    def between(cls, items: NormalColumns, low: Floats, high: Floats) -> "Ranges":
        tail = normal.tail(low, items.mean, items.deviation)
        return cls(low, high, tail.shortage, tail.chance)


class Start(NamedTuple):
    """Where each item's search begins. The search leaves it at where it ends, ready for nearby prices."""

    chance: Floats  # zeros before the first search
    z: Floats
    # The search ends on a step this small. The error is then about its square, and in cost its fourth power.
    settled: float

    @classmethod
    def cold(cls, size: int) -> "Start":
        return cls(np.zeros(size), np.zeros(size), _SETTLED if size < _MANY_ITEMS else _ROUGHLY_SETTLED)


class Point(NamedTuple):
    """A policy for each item, and its priced cost."""

    reorder_point: Floats
    order_quantity: Floats
    shortage: Floats
    chance: Floats
    value: Floats

    def measures(self, items: NormalColumns) -> Measures:
        safety = safety_stock(self.reorder_point, items.mean, items.backorder_fraction, self.shortage)
        return measures(items.demand, self.order_quantity, safety, self.shortage, self.chance)


class Priced(NamedTuple):
    """The priced cost (setup + short·b̄)/Q + cycle·Q + stock·(r − μ) + lost·b̄ + service·(1 − F)."""

    setup: Floats
    short: Floats
    cycle: Floats
    stock: Floats
    lost: Floats
    service: Any
    mean: Floats
    deviation: Floats
    min_order: Any
    max_order: Any

    @classmethod
    def of(cls, items: NormalColumns, weights: Measures) -> "Priced":
        stock = weights.average_stock + weights.peak_stock
        return cls(
            items.demand * weights.orders,
            items.demand * weights.units_short,
            stock - 0.5 * weights.average_stock,
            stock,
            stock * (1 - items.backorder_fraction),
            weights.stockout_chance,
            items.mean,
            items.deviation,
            items.min_order,
            items.max_order,
        )

    def best_quantity(self, shortage: Floats) -> Floats:
        """The first Hadley–Whitin condition."""
        quantity = np.sqrt((self.setup + self.short * shortage) / self.cycle)
        if isinstance(self.min_order, np.ndarray):
            np.maximum(quantity, self.min_order, out=quantity)
        if isinstance(self.max_order, np.ndarray):
            np.minimum(quantity, self.max_order, out=quantity)
        return quantity

    def value(self, quantity: Floats, reorder_point: Floats, shortage: Floats, chance: Floats) -> Floats:
        per_cycle = (self.setup + self.short * shortage) / quantity + self.cycle * quantity
        return per_cycle + self.stock * (reorder_point - self.mean) + self.lost * shortage + self.service * chance

    def at(self, reorder_point: Floats) -> Point:
        """The point with this r and the best Q for it."""
        tail = normal.tail(reorder_point, self.mean, self.deviation)
        return self._point(reorder_point, tail.shortage, tail.chance)

    def minimum(self, ranges: Ranges, start: Start) -> tuple[Point, list[Point]]:
        """Each item's global minimum, and the rival points to which other prices could make it jump."""
        if not start.chance[0]:
            start.chance[:] = self._rough_chance()
            start.z[:] = normal.z_exceeded_with(start.chance)
        best = self._point(*self._replace(max_order=np.inf)._valley(ranges, start))
        capped_rivals = self._try_max_order(best, ranges, start) if isinstance(self.max_order, np.ndarray) else []
        if ranges.low_chance.max() <= 0.5:  # with r ≥ μ the problem is convex, and no item jumps
            return best, []
        lowest = self._point(ranges.low.copy(), ranges.low_shortage.copy(), ranges.low_chance.copy())
        _sort(best, lowest)
        for rival in capped_rivals:  # a rival that repeats another would count twice
            repeats = np.flatnonzero(rival.reorder_point == lowest.reorder_point)
            put(rival, repeats, take(best, repeats))
        return best, [lowest, *capped_rivals]

    def minimum_at(self, quantity: Floats, ranges: Ranges, start: Start) -> Point:
        """Each item's global minimum with its Q fixed. `start` must be one that `minimum` has left, and stays so."""
        fixed = self._replace(min_order=quantity, max_order=quantity)
        best = fixed._point(*fixed._valley(ranges, start._replace(chance=start.chance.copy(), z=start.z.copy())))
        if ranges.low_chance.max() > 0.5:
            _sort(best, fixed._point(ranges.low.copy(), ranges.low_shortage.copy(), ranges.low_chance.copy()))
        return best

    def _try_max_order(self, best: Point, ranges: Ranges, start: Start) -> list[Point]:
        """Where it can bind, Q = max_order has a valley of its own. Keep the better in `best`; the other is a rival."""
        capped = np.flatnonzero(self.best_quantity(ranges.low_shortage) == self.max_order)
        some = take(self, capped)
        fixed = some._replace(min_order=some.max_order)
        first = take(best, capped)
        second = some._point(*fixed._valley(take(ranges, capped), take(start, capped)))
        distinct = np.flatnonzero((first.order_quantity < some.max_order) & (second.order_quantity == some.max_order))
        _sort(first, second)
        put(best, capped, first)
        if not len(distinct):
            return []
        rival = copied(best)
        put(rival, capped[distinct], take(second, distinct))
        return [rival]

    def _point(self, reorder_point: Floats, shortage: Floats, chance: Floats) -> Point:
        quantity = self.best_quantity(shortage)
        return Point(reorder_point, quantity, shortage, chance, self.value(quantity, reorder_point, shortage, chance))

    def _rough_chance(self) -> Floats:
        """A start, from two rounds of the paper's alternation with rough forms of the normal's functions."""
        hazard, shortage = np.full(len(self.mean), _USUAL_HAZARD), np.zeros(len(self.mean))
        service = self.service / np.where(self.deviation > 0, self.deviation, np.inf)
        for _ in range(2):
            saving = self.short / self.best_quantity(shortage) + self.lost + service * hazard
            chance = np.maximum(self.stock / np.maximum(saving, 2 * self.stock), _LEAST_CHANCE)
            hazard = normal.rough_hazard(chance)
            shortage = self.deviation * chance * _EXCESS_FACTOR / (hazard + _EXCESS_SHIFT)
        return chance

    def _valley(self, ranges: Ranges, start: Start) -> tuple[Floats, Floats, Floats]:
        """r, b̄ and 1 − F at the one interior minimum, clipped to the range. μ stands in where there is none.

        The second Hadley–Whitin condition says that one more unit of r saves what it costs to hold. The saving
        is concave in the chance of a shortage, so Newton's method in that variable needs no bracket: after one
        step it is below the root and climbs to it, and if it passes the saving's peak there is no root.
        """
        ceiling = np.minimum(ranges.low_chance, _GREATEST_CHANCE)
        searching = (self.deviation > 0) & (ranges.low < ranges.high) & (ceiling > _LEAST_CHANCE)
        rows: Indices | slice = slice(None) if searching.all() else np.flatnonzero(searching)
        some, top, chance, z = take(self, rows), ceiling[rows], start.chance[rows], start.z[rows]
        for number in range(_MOST_PASSES):
            density = normal.density(z)
            step, rising = some._newton_step(chance, z, density)
            moved = np.fmax(chance + step, np.maximum(chance / _STEEPEST_FALL, _LEAST_CHANCE))
            rootless = ~rising | ((moved >= top) & (step >= 0))
            unsettled = ~rootless & (np.abs(moved - chance) > start.settled * chance * (1 - chance))
            if number == 0:  # a start beyond the peak proves nothing, but z = 0 never is
                unsettled |= ~rising & (chance > 0.5)
            given_up, going_on = np.flatnonzero(rootless), np.flatnonzero(unsettled)
            few_go_on = len(going_on) < _WORTH_PICKING * len(chance)
            moved[given_up] = 0.5
            if few_go_on:  # the others' steps are short enough for a series
                z = normal.z_after(z, density, moved - chance)
                z[going_on] = normal.z_exceeded_with(moved[going_on])
                z[given_up] = 0.0
            else:
                z = normal.z_exceeded_with(moved)
            chance = moved
            start.chance[rows], start.z[rows] = chance, z
            if not len(going_on):
                break
            if len(given_up) or few_go_on:  # no more work on the items that have settled
                rows = going_on if isinstance(rows, slice) else rows[going_on]
                some, top, chance, z = take(some, going_on), top[going_on], chance[going_on], z[going_on]
        return self._clipped(ranges, start, searching)

    def _clipped(self, ranges: Ranges, start: Start, searched: Mask) -> tuple[Floats, Floats, Floats]:
        """r, b̄ and 1 − F where the search ended. Only the odd item needs the tail worked out anew."""
        point, chance = self.mean + self.deviation * start.z, start.chance.copy()
        shortage = self.deviation * (normal.density(start.z) - start.z * chance)
        below = point <= ranges.low
        rows = np.flatnonzero(below)
        point[rows], shortage[rows], chance[rows] = ranges.low[rows], ranges.low_shortage[rows], ranges.low_chance[rows]
        rows = np.flatnonzero(~below & (~searched | (point > ranges.high) | (self.deviation < _COARSE * self.mean)))
        if len(rows):
            point[rows] = np.minimum(point[rows], ranges.high[rows])
            shortage[rows], chance[rows], _ = normal.tail(point[rows], self.mean[rows], self.deviation[rows])
        return point, shortage, chance

    def _newton_step(self, chance: Floats, z: Floats, density: Floats) -> tuple[Floats, Mask]:
        """The step in the chance of a shortage, and whether the saving rises with it. This is K in docs/proof.md."""
        quantity = self.best_quantity(self.deviation * (density - z * chance))
        per_short = self.short / quantity
        per_chance = per_short + self.lost
        service = self.service / self.deviation
        pull = per_short * chance
        # A likelier shortage raises Q, which makes each shortage rarer: u·ρ in the proof.
        relief = pull * pull * self.deviation / (2 * density * self.cycle * quantity)
        if isinstance(self.min_order, np.ndarray):
            relief *= quantity > self.min_order
        slope = per_chance + service * z - relief
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return (self.stock - per_chance * chance - service * density) / slope, slope >= 0


def _sort(first: Point, second: Point) -> None:
    """Exchange entries so that the first is never the costlier."""
    rows = np.flatnonzero(second.value < first.value)
    cheaper = take(second, rows)
    put(second, rows, take(first, rows))
    put(first, rows, cheaper)


@dataclass(frozen=True, eq=False)
class NormalItems:
    """An `ItemProblem`. It remembers where each item's search ended, so that nearby weights take one pass."""

    columns: NormalColumns
    ranges: Ranges
    start: Start

    @classmethod
    def of(cls, instance: Instance, problem: Problem) -> "NormalItems":
        columns = NormalColumns(
            *problem.demand,
            problem.gather(instance.backorder_fraction),
            problem.gather(instance.min_order) if "min_order" in instance.columns else 0.0,
            problem.gather(instance.max_order) if "max_order" in instance.columns else np.inf,
        )
        ranges = _full_ranges(columns, problem.gather(instance.min_reorder_point))
        return cls(columns, ranges, Start.cold(len(problem)))

    @property
    def error(self) -> float:
        return max(self.start.settled**4, _ROUNDING_ERROR)

    def minimum(self, span: slice, weights: Measures, with_bends: bool) -> Minimum:
        columns, ranges = take(self.columns, span), take(self.ranges, span)
        priced = Priced.of(columns, weights)
        best, rivals = priced.minimum(ranges, take(self.start, span))
        bends = _bends_at(columns, priced, ranges, best) if with_bends else []
        return Minimum(_priced_policy(columns, best), [_priced_policy(columns, rival) for rival in rivals], bends)

    def subset(self, chosen: Indices) -> "NormalItems":
        return NormalItems(take(self.columns, chosen), take(self.ranges, chosen), Start.cold(len(chosen)))

    def afresh(self) -> "NormalItems":
        """The same items with a memory of their own, for weights that are far from the last."""
        return replace(self, start=Start.cold(len(self.columns.demand)))

    def between(self, low: Floats, high: Floats) -> "NormalItems":
        """The same items, with new ends for every r."""
        return replace(self, ranges=Ranges.between(self.columns, low, high))

    def narrowed(self, rows: Indices, low: Floats, high: Floats) -> "NormalItems":
        """The same items, with new ends for the r of a few."""
        ranges = copied(self.ranges)
        put(ranges, rows, Ranges.between(take(self.columns, rows), low, high))
        return replace(self, ranges=ranges)


class Sensitivity(NamedTuple):
    """Derivatives at a point whose Q is the best for its r."""

    by_quantity: Measures  # of the measures in Q
    quantity_give: Floats  # 1 over the priced cost's second derivative in Q; 0 at a bound
    by_reorder: Measures  # of the measures in r, as Q follows
    reorder_curvature: Floats  # the priced cost's second derivative in r, as Q follows


def sensitivity(columns: NormalColumns, priced: Priced, point: Point) -> Sensitivity:
    quantity, chance = point.order_quantity, point.chance
    free = (quantity > priced.min_order) & (quantity < priced.max_order)
    give = free * quantity / (2 * priced.cycle)
    orders = columns.demand / quantity
    orders_by_quantity = -orders / quantity
    by_quantity = Measures(orders_by_quantity, orders_by_quantity * point.shortage, 0.5, 1.0, 0.0)

    deviation = np.where(priced.deviation > 0, priced.deviation, np.inf)  # a certain demand has no density
    z = (point.reorder_point - priced.mean) / deviation
    density = normal.density(z) / deviation
    per_unit_short = priced.short / quantity
    coupling = per_unit_short * chance / quantity  # the priced cost's mixed derivative, in Q and r
    quantity_by_reorder = -coupling * give
    safety_by_reorder = 1 - (1 - columns.backorder_fraction) * chance
    by_reorder = Measures(
        orders=orders_by_quantity * quantity_by_reorder,
        units_short=by_quantity.units_short * quantity_by_reorder - orders * chance,
        average_stock=safety_by_reorder + 0.5 * quantity_by_reorder,
        peak_stock=safety_by_reorder + quantity_by_reorder,
        stockout_chance=-density,
    )
    at_fixed_quantity = density * (per_unit_short + priced.lost + priced.service * z / deviation)
    return Sensitivity(by_quantity, give, by_reorder, at_fixed_quantity + coupling * quantity_by_reorder)


def _bends_at(columns: NormalColumns, priced: Priced, ranges: Ranges, point: Point) -> list[Measures]:
    """One for Q and one for r: the measures' slopes, over the root of the priced cost's second derivative."""
    moves = sensitivity(columns, priced, point)
    free = (point.reorder_point > ranges.low) & (point.reorder_point < ranges.high) & (moves.reorder_curvature > 0)
    reorder_give = free / np.maximum(moves.reorder_curvature, _NOT_ZERO)
    return [_times(moves.by_quantity, np.sqrt(moves.quantity_give)), _times(moves.by_reorder, np.sqrt(reorder_give))]


def _times(slopes: Measures, factor: Floats) -> Measures:
    return Measures(*(slope * factor for slope in slopes))


def _full_ranges(columns: NormalColumns, low: Floats) -> Ranges:
    """From `low` up to where a higher r gains nothing."""
    ranges = Ranges(low, *(np.empty(len(low)) for _ in range(3)))

    def fill(span: slice) -> None:
        some = take(columns, span)
        high = np.maximum(normal.highest_reorder_point(some.mean, some.deviation), low[span])
        _, ranges.high[span], ranges.low_shortage[span], ranges.low_chance[span] = Ranges.between(some, low[span], high)

    in_parallel(fill, spans(len(low)))
    return ranges


def _priced_policy(columns: NormalColumns, point: Point) -> PricedPolicy:
    return PricedPolicy(point.value, point.order_quantity, point.reorder_point, point.measures(columns))
