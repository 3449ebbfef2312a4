"""An instance in the form that the dual works on: the cost and the limits, whatever the kind of item.

Only the items with demand are there, ordered so that a chunk of them touches few limits. Every limit reads
"a weighted sum is at most a bound", with no negative weight, and is scaled so that its use is near 1.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pyomo_inv.model.instance import Instance, rows_of
from pyomo_inv.model.limits import LimitRow
from pyomo_inv.model.measures import Measures, Policy, economic_quantity, field_behind
from pyomo_inv.support.arrays import Cells, Floats, Indices, Mask, take
from pyomo_inv.support.parallel import CHUNK_SIZE, spans

# In place of a zero weight on orders or stock. It keeps Q finite and above 0, and moves no cost that can be seen.
TINY = 1e-80
# Sums of scaled terms cannot be steered more finely than this.
_ROUNDING = 1e-12
# A chunk's matrices grow with the limits that it touches, so beyond this many limits the chunks are smaller.
_FEW_LIMITS = 16
_LEAST_COST_SCALE = 1e-25
_MONTHS = 12
# A limit on stock is scaled by at least this share of its items' lead-time demand.
_LEAST_STOCK_SCALE = 0.1
# The search uses this share of a limit's tolerance, and leaves the rest for rounding.
TOLERANCE_USED = 0.5
_STOCK = ("average_stock", "peak_stock")


class DemandSizes(NamedTuple):
    """What every model of demand has. Here it only sets scales."""

    yearly: Floats
    mean: Floats  # over the lead time; may be 0
    deviation: Floats  # over the lead time; may be 0


class Row(NamedTuple):
    """One limit: Σ coefficients·measure[members] ≤ bound."""

    measure: str  # a field of `Measures`
    members: Indices  # ascending
    coefficients: Floats
    bound: float
    tolerance: float
    scale: float  # the limit's own units in one of these


class Block(NamedTuple):
    """The limits on one measure that touch a chunk, as a dense matrix."""

    measure: str
    limits: Indices
    coefficients: Floats


@dataclass(frozen=True, eq=False)
class Chunk:
    """A run of items that is worked on at one time, with its part of the cost and of the limits."""

    span: slice
    cost: Measures
    blocks: list[Block]

    @cached_property
    def limits(self) -> Indices:
        """The limits that touch these items, in the order of `spread` and `usage`."""
        return np.concatenate([np.empty(0, np.intp), *(block.limits for block in self.blocks)])

    def weights(self, prices: Floats) -> Measures:
        weights = self.cost._asdict()
        for measure, limits, coefficients in self.blocks:
            weights[measure] = weights[measure] + np.einsum("k,kn->n", prices[limits], coefficients)
        return Measures(**weights)

    def usage(self, measured: Measures) -> Floats:
        sums = [np.einsum("kn,n->k", block.coefficients, getattr(measured, block.measure)) for block in self.blocks]
        return np.concatenate([np.empty(0), *sums])

    def spread(self, measured: Measures, rows: Indices | slice = slice(None)) -> Floats:
        """What each of these rows' items adds to each limit: a row a limit, a column an item.

        Measures of the shape (k, 1, items) give a stack of k such matrices.
        """
        stack, size = np.shape(measured.orders)[:-2], len(self.cost.orders[rows])
        matrix, start = np.empty((*stack, len(self.limits), size)), 0
        for measure, limits, coefficients in self.blocks:
            block = matrix[..., start : start + len(limits), :]
            np.multiply(coefficients[:, rows], getattr(measured, measure), block)
            start += len(limits)
        return matrix

    def curvature(self, bends: Iterable[Measures]) -> Floats:
        """Σ spread(bend)·spread(bend)ᵀ: how fast the limits' use falls as their prices rise."""
        total = np.zeros((len(self.limits), len(self.limits)))
        for bend in bends:
            spread = self.spread(bend)
            products = spread @ spread.swapaxes(-1, -2)
            total += products.reshape(-1, *total.shape).sum(axis=0)
        return total


@dataclass(frozen=True, eq=False)
class Problem:
    demand: DemandSizes
    cost: Measures  # the weights of the measures in the cost
    rows: list[Row]
    positions: Indices | None  # of these items in the instance; None when they are all there, in order
    instance_size: int

    @classmethod
    def of(cls, instance: Instance) -> "Problem":
        limit_rows = rows_of(instance)
        positions = _ordered(instance.stocked, limit_rows)
        pick = slice(None) if positions is None else positions

        def column(values: Floats) -> Floats:
            return np.ascontiguousarray(values[pick])

        def above_zero(values: Floats) -> Floats:
            return column(values if values.all() else np.maximum(values, TINY))

        demand = DemandSizes(*map(column, (instance.demand, instance.lead_time_demand, instance.lead_time_demand_sd)))
        cost = Measures(
            orders=above_zero(instance.order_cost),
            units_short=column(instance.shortage_cost),
            average_stock=above_zero(instance.holding_cost),
            peak_stock=0.0,
            stockout_chance=0.0,
        )
        place = None
        if positions is not None:
            place = np.full(len(instance), -1)
            place[positions] = np.arange(len(positions))
        rows = [_row(row, demand, place) for row in limit_rows]
        return cls(demand, cost, rows, positions, len(instance))

    def __len__(self) -> int:
        return len(self.demand.yearly)

    @cached_property
    def bounds(self) -> Floats:
        return np.array([row.bound for row in self.rows])

    @cached_property
    def tolerances(self) -> Floats:
        return np.array([row.tolerance for row in self.rows])

    @cached_property
    def margins(self) -> Floats:
        """How far inside each limit to aim. Stocks of both signs can sum to a bound whose tolerance rounding hides."""
        return np.where(self.tolerances < _ROUNDING, _ROUNDING, 0.0)

    def is_met(self, excess: Floats) -> bool:
        """Whether `evaluate`, whose sums round differently, will find every limit met."""
        return bool((excess <= self.tolerances - self.margins / 10).all())

    @cached_property
    def allowed(self) -> Floats:
        """The most of each limit that `evaluate` accepts."""
        return self.bounds + self.tolerances / TOLERANCE_USED

    @cached_property
    def scales(self) -> Floats:
        return np.array([row.scale for row in self.rows])

    @cached_property
    def chunks(self) -> list[Chunk]:
        most = CHUNK_SIZE if len(self.rows) <= _FEW_LIMITS else CHUNK_SIZE // 4
        return [self._chunk(span) for span in spans(len(self), most)]

    @cached_property
    def item_scales(self) -> Floats:
        """About what each item costs without limits."""
        demand, cost = self.demand, self.cost
        stock = cost.average_stock + cost.peak_stock
        return (economic_quantity(demand.yearly, cost.orders, stock) + demand.deviation) * stock

    @cached_property
    def cost_scale(self) -> float:
        """The size of the cost, and so of a price that matters."""
        if (scale := float(self.item_scales.sum())) > _LEAST_COST_SCALE:
            return scale
        # Without a cost of holding, the cost is what monthly orders and a shortage come to.
        cost, demand = self.cost, self.demand
        others = cost.orders * _MONTHS + cost.units_short * demand.deviation + cost.stockout_chance
        others = others + (cost.average_stock + cost.peak_stock) * demand.yearly / _MONTHS
        return max(float(others.sum()), _LEAST_COST_SCALE)

    @cached_property
    def essential(self) -> Mask:
        """The limits that alone keep some item's Q finite and above 0, so that their price cannot be zero."""
        free_stock = self.cost.average_stock + self.cost.peak_stock <= TINY
        free_orders = self.cost.orders <= TINY
        free = dict.fromkeys(_STOCK, free_stock) | {"orders": free_orders}
        if free_orders.any():
            free["units_short"] = free_orders & (self.cost.units_short == 0)
        free = {measure: marked for measure, marked in free.items() if marked.any()}
        return np.array([row.measure in free and free[row.measure][row.members].any() for row in self.rows], bool)

    def subset(self, chosen: Indices, copies: Any = 1.0) -> "Problem":
        """These items, in ascending order, each counted `copies` times, under the same bounds."""
        copies = np.broadcast_to(copies, len(chosen))
        rows = []
        for row in self.rows:
            if len(row.members) == len(self):
                members, found = np.arange(len(chosen)), chosen
            else:
                _, members, found = np.intersect1d(chosen, row.members, assume_unique=True, return_indices=True)
            rows.append(row._replace(members=members, coefficients=row.coefficients[found] * copies[members]))
        cost = Measures(*(w * copies if isinstance(w, np.ndarray) else w for w in take(self.cost, chosen)))
        positions = chosen if self.positions is None else self.positions[chosen]
        return Problem(take(self.demand, chosen), cost, rows, positions, self.instance_size)

    def with_objective(self, row: Row | None) -> "Problem":
        """The same limits, with one limit's use in place of the cost, or with no cost at all."""
        weights = {name: np.zeros(len(self)) for name in Measures._fields}
        if row is not None:
            weights[row.measure][row.members] = row.coefficients
        for name in ("orders", "average_stock"):
            np.maximum(weights[name], TINY, out=weights[name])
        return replace(self, cost=Measures(**weights))

    @cached_property
    def costless(self) -> "Problem":
        return self.with_objective(None)

    def policy(self, order_quantity: Floats, reorder_point: Floats, prices: Floats) -> Policy:
        """A policy for these items, put back in the instance's order and units."""
        return Policy(self.scatter(order_quantity), self.scatter(reorder_point), prices / self.scales)

    def gather(self, values: Cells) -> Cells:
        """These items' entries of an array in the instance's order."""
        return np.ascontiguousarray(values) if self.positions is None else values[self.positions]

    def scatter(self, values: Floats) -> Floats:
        if self.positions is None:
            return values
        full = np.zeros(self.instance_size)
        full[self.positions] = values
        return full

    def _chunk(self, span: slice) -> Chunk:
        size = span.stop - span.start
        by_measure: dict[str, dict[int, Floats]] = {}
        for number, row in enumerate(self.rows):
            first, last = np.searchsorted(row.members, (span.start, span.stop))
            coefficients = row.coefficients[first:last]
            if 0 < last - first < size:
                coefficients = np.zeros(size)
                coefficients[row.members[first:last] - span.start] = row.coefficients[first:last]
            if first < last:
                by_measure.setdefault(row.measure, {})[number] = coefficients
        blocks = [Block(name, np.array(list(rows)), np.stack(list(rows.values()))) for name, rows in by_measure.items()]
        return Chunk(span, take(self.cost, span), blocks)


def _ordered(stocked: Mask, rows: tuple[LimitRow, ...]) -> Indices | None:
    """The stocked items, sorted by the smallest group that each is in; None if that changes nothing."""
    size = np.count_nonzero(stocked)
    groups = sorted((row.members for row in rows if len(row.members) < size / 2), key=len, reverse=True)
    if not groups:
        return None if size == len(stocked) else np.flatnonzero(stocked)
    smallest = np.zeros(len(stocked), np.min_scalar_type(len(groups)))
    for number, members in enumerate(groups, 1):
        smallest[members] = number
    order = np.argsort(smallest, kind="stable")
    return order[stocked[order]]


def _row(row: LimitRow, demand: DemandSizes, place: Indices | None) -> Row:
    limit, members, coefficients = row.limit, row.members, row.coefficients
    if place is not None:
        order = np.argsort(place[members], kind="stable")
        order = order[place[members[order]] >= 0]
        members, coefficients = place[members[order]], coefficients[order]
    bound = 1 - limit.bound if limit.is_target else limit.bound
    scale = bound
    if limit.summed in _STOCK:  # stock can be negative, so a bound near zero says nothing about the terms' size
        mean = demand.mean if len(members) == len(demand.mean) else demand.mean[members]
        scale = max(bound, _LEAST_STOCK_SCALE * float(np.einsum("n,n", coefficients, mean)))
    scale = scale or 1.0
    return Row(
        field_behind(limit.summed),
        members,
        coefficients / (-scale if limit.measure == "fill_rate" else scale),
        bound / scale,
        TOLERANCE_USED * limit.tolerance / scale,
        scale,
    )
