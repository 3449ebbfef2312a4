"""Normal items as the search for prices sees them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pyomo_inv.model.demand import normal
from pyomo_inv.model.instance import Instance
from pyomo_inv.model.measures import Measures
from pyomo_inv.solvers.continuous.priced import NormalColumns, Point, Priced, Ranges, Start
from pyomo_inv.solvers.dual.function import Minimum, PricedPolicy
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.support.arrays import Floats, Indices, copied, put, take
from pyomo_inv.support.parallel import in_parallel, spans

_NOT_ZERO = 1e-200
_ROUNDING_ERROR = 1e-14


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
