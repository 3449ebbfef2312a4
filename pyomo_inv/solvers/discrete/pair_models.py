"""The two `PairModel`s: whole pairs under the paper's formulas, and under the review formulas."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_inv.model.demand import normal
from pyomo_inv.model.demand.loss_curves import LossCurves
from pyomo_inv.model.demand.process import DemandProcess
from pyomo_inv.model.demand_columns import highest_reorder_points
from pyomo_inv.model.instance import Instance, process_of
from pyomo_inv.model.limits import TOLERANCE
from pyomo_inv.model.measures import Measures, measures, safety_stock
from pyomo_inv.model.review_formulas import ReviewFormulas, grain_of, with_lasting_backlog
from pyomo_inv.solvers.continuous.priced import NormalColumns, NormalItems, Priced, Ranges, Start
from pyomo_inv.solvers.discrete.pairs import Boxes, Lattice, Measured, Pairs
from pyomo_inv.solvers.discrete.review_bounds import Enclosure, Floor, ReviewBounds
from pyomo_inv.solvers.dual.problem import TINY, Problem
from pyomo_inv.support.arrays import Floats, Indices, Mask, put, take
from pyomo_inv.support.parallel import in_parallel, once, spans

_ITEMS_AT_A_TIME = 8192
_ROUNDINGS = 5  # up and down in Q and in r, and the rival minimum

# Up to each number of items, this many look-ups of each are remembered. That takes half a gigabyte at most.
_SLOTS = {200: 509, 10_000: 127, 110_000: 31, 250_000: 13, 1_000_000: 3}
# Far below the mean the normal's formulas count negative stock, and are no guide to these.
_LEAST_NORMAL_SERVICE = 0.3
# A box this wide is bounded up to where the next begins, so that neighbours share their look-ups.
_SHARES_ITS_EDGE_FROM = 7


@dataclass(frozen=True, eq=False)
class NormalPairs:
    """Normal demand. The continuous problem, which is solved exactly, guides and bounds the pairs."""

    lattice: Lattice
    continuous: NormalItems

    @classmethod
    def of(cls, instance: Instance, problem: Problem) -> "NormalPairs":
        """For an instance whose bounds on Q are whole packs, and whose least r is whole."""
        continuous = NormalItems.of(instance, problem)
        lattice = Lattice.of(instance, problem, problem.demand.mean, problem.demand.deviation)
        return cls(lattice._replace(lowest=continuous.ranges.low, highest=np.ceil(continuous.ranges.high)), continuous)

    @property
    def error(self) -> float:
        return self.continuous.error

    def measure(self, rows: Indices, pairs: Pairs) -> Measured:
        demand, mean, deviation, backorder_fraction = (column[rows] for column in self.continuous.columns[:4])
        tail = normal.tail(pairs.point, mean, deviation)
        safety = safety_stock(pairs.point, mean, backorder_fraction, tail.shortage)
        measured = measures(demand, pairs.packs * self.lattice.pack[rows], safety, tail.shortage, tail.chance)
        return Measured(*np.broadcast_arrays(*pairs, *measured))

    def meets_floors(self, rows: Indices, measured: Measured) -> Mask:
        """The floor on service is one on r, which the lattice holds."""
        return np.ones(measured.point.shape, bool)

    def guesses(self, span: slice, weights: Measures) -> list[Pairs]:
        """The continuous minimum, and its rival or else the lowest r."""
        items = self.continuous
        priced, ranges = Priced.of(take(items.columns, span), weights), take(items.ranges, span)
        best, rivals = priced.minimum(ranges, take(items.start, span))
        lowest = priced.best_quantity(ranges.low_shortage), ranges.low
        rival = (rivals[0].order_quantity, rivals[0].reorder_point) if rivals else lowest
        valleys = [(best.order_quantity, best.reorder_point), rival]
        return [self.lattice.near(span, *policy) for policy in valleys]

    def least_cost(self, boxes: Boxes, weights: Measures) -> Floats:
        """The exact minimum over each box, with fractions allowed."""
        pack = self.lattice.pack[boxes.rows]
        columns = take(self.continuous.columns, boxes.rows)
        columns = columns._replace(min_order=boxes.fewest * pack, max_order=boxes.most * pack)
        ranges = Ranges.between(columns, boxes.lowest, boxes.highest)
        return Priced.of(columns, weights).minimum(ranges, Start.cold(len(pack)))[0].value

    def roundings(self, weights: Measures) -> tuple[Measured, Floats]:
        """The pairs next to each continuous minimum, and a bound that allows for whole packs or a whole r."""
        size = len(self.lattice.pack)
        candidates, bound = Measured.empty(_ROUNDINGS, size), np.empty(size)

        def round_span(span: slice) -> None:
            pairs, bound[span] = self._rounded(span, take(weights, span))
            put(candidates, np.s_[:, span], self.measure(np.arange(span.start, span.stop), pairs))

        in_parallel(round_span, spans(size, _ITEMS_AT_A_TIME))
        return candidates, bound

    def _rounded(self, span: slice, weights: Measures) -> tuple[Pairs, Floats]:
        """Beyond the two whole values beside the minimum, the priced cost falls only towards a rival minimum."""
        items, lattice = self.continuous, take(self.lattice, span)
        ranges, start = take(items.ranges, span), take(items.start, span)
        priced = Priced.of(take(items.columns, span), weights)
        best, rivals = priced.minimum(ranges, start)

        fewer = np.clip(np.floor(best.order_quantity / lattice.pack), lattice.fewest, lattice.most)
        more = np.minimum(fewer + 1, lattice.most)
        with_fewer, with_more = (priced.minimum_at(packs * lattice.pack, ranges, start) for packs in (fewer, more))
        with_whole_point = [priced.at(whole(best.reorder_point)).value for whole in (np.floor, np.ceil)]
        bound = np.maximum(np.minimum(with_fewer.value, with_more.value), np.minimum(*with_whole_point))
        for rival in rivals:
            bound = np.where(rival.reorder_point == best.reorder_point, bound, np.minimum(bound, rival.value))

        runner_up = rivals[0] if rivals else best
        pairs = [self.lattice.near(span, runner_up.order_quantity, runner_up.reorder_point)]
        for packs, found in ((fewer, with_fewer), (more, with_more)):
            pairs += [Pairs(packs, whole(found.reorder_point)) for whole in (np.floor, np.ceil)]
        return Pairs(*map(np.stack, zip(*pairs, strict=True))), bound

    def subset(self, chosen: Indices, tops: Floats | None = None) -> "NormalPairs":
        return NormalPairs(take(self.lattice, chosen), self.continuous.subset(chosen))


class Allowed(NamedTuple):
    """What each item's floors allow it at most. It is infinite where there is no floor."""

    units_short: Floats
    stockout_chance: Floats


@dataclass(frozen=True, eq=False)
class ReviewPairs:
    """The other models. Peak stock and the chance of a shortage are complete only where something depends on them."""

    lattice: Lattice
    process: DemandProcess
    backorder_fraction: Floats
    allowed: Allowed
    limited: frozenset[str]  # the measures that some limit sums
    tops: Floats | None = None  # about the highest r + Q of a thorough search, if one is coming
    error: float = 1e-9  # continuous review takes small differences of the loss functions

    @classmethod
    def of(cls, instance: Instance, problem: Problem) -> "ReviewPairs":
        process = process_of(instance).of_items(problem.gather(np.arange(len(instance))))
        pipeline = process.rate * (process.lead_time + process.review / 2)
        # Even with no time to cover, r must cover a sale.
        one_sale = process.variance_rate / process.rate
        deviation = np.sqrt(process.variance(process.lead_time + process.review) + one_sale**2 / 4)

        def share_missed(floor: Floats) -> Floats:
            return np.where(floor > 0, 1 - floor * (1 - TOLERANCE / 2), np.inf)

        lattice = Lattice.of(instance, problem, pipeline, deviation)
        highest = np.minimum(lattice.highest, np.floor(problem.gather(highest_reorder_points(instance.columns))))
        return cls(
            lattice._replace(highest=highest),
            process,
            problem.gather(instance.backorder_fraction),
            Allowed(
                process.rate * share_missed(problem.gather(instance.min_fill_rate)),
                share_missed(problem.gather(instance.min_service)),
            ),
            frozenset(row.measure for row in problem.rows),
        )

    @once
    def formulas(self) -> ReviewFormulas:
        size = len(self.lattice.pack)
        slots = next((slots for most_items, slots in _SLOTS.items() if size <= most_items), 0)
        curves = LossCurves(self.process, grain_of(self.process, self.lattice.pack), slots, self.tops)
        return ReviewFormulas(curves, self.backorder_fraction)

    @cached_property
    def continuous(self) -> NormalItems:
        """The undershoot of r is added to the demand in the lead time."""
        lattice, rate = self.lattice, self.process.rate
        mean = self.formulas.lead_demand + self.formulas.all_undershoot / rate
        deviation = np.sqrt(lattice.deviation**2 + (rate * self.process.review) ** 2 / 12)
        orders = lattice.fewest * lattice.pack, lattice.most * lattice.pack
        columns = NormalColumns(rate, mean, deviation, self.backorder_fraction, *orders)
        service = np.maximum(1 - self.allowed.stockout_chance, _LEAST_NORMAL_SERVICE)
        low = normal.reorder_point_for(service, mean, deviation)
        ranges = Ranges.between(columns, low, normal.highest_reorder_point(mean, deviation))
        return NormalItems(columns, ranges, Start.cold(len(rate)))

    def measure(self, rows: Indices, pairs: Pairs) -> Measured:
        shaped = np.broadcast_arrays(rows, *pairs)
        rows, packs, point = (values.ravel() for values in shaped)
        quantity = packs * self.lattice.pack[rows]
        measured = self.formulas.without_lasting_backlog(rows, quantity, point)
        if len(some := self._needing_lasting_backlog(rows, point, measured)):
            lasting = self.formulas.lasting_backlog(rows[some], quantity[some], point[some])
            tilt = self.formulas.tilt(rows[some], quantity[some]) if self._service_matters else 0.0
            put(measured, some, with_lasting_backlog(take(measured, some), lasting, tilt))
        return Measured(*(values.reshape(shaped[0].shape) for values in (packs, point, *measured)))

    def meets_floors(self, rows: Indices, measured: Measured) -> Mask:
        allowed = take(self.allowed, rows)
        meets = (measured.units_short <= allowed.units_short) & (measured.stockout_chance <= allowed.stockout_chance)
        return meets | (measured.point >= self.lattice.highest[rows])

    def guesses(self, span: slice, weights: Measures) -> list[Pairs]:
        """The normal's minimum; the smallest order, topping up at every review; and holding next to nothing."""
        items, lattice = self.continuous, take(self.lattice, span)
        priced = Priced.of(take(items.columns, span), weights)
        best, _ = priced.minimum(take(items.ranges, span), take(items.start, span))
        # Under a floor, the climb from r = 0 would take many look-ups.
        has_floor = np.isfinite(self.allowed.units_short[span]) | np.isfinite(self.allowed.stockout_chance[span])
        least_point = np.where(has_floor, items.ranges.low[span], lattice.lowest)
        starts = [(best.order_quantity / lattice.pack, best.reorder_point), (lattice.fewest, least_point)]
        if self.process.review.any():
            review = np.maximum(self.process.review[span], TINY)
            holding = (weights.average_stock + weights.peak_stock) * review
            shortage = weights.units_short + weights.stockout_chance * review / lattice.deviation
            z = normal.z_exceeded_with(np.clip(holding / (holding + shortage), 1e-12, 0.5))
            level = lattice.pipeline + self.process.rate[span] * review / 2 + z * lattice.deviation
            starts.append((lattice.fewest, level - lattice.fewest * lattice.pack / 2))
        return [self.lattice.nearest(span, packs, point) for packs, point in starts]

    def least_cost(self, boxes: Boxes, weights: Measures) -> Floats:
        rows, pack = boxes.rows, self.lattice.pack[boxes.rows]
        most = boxes.most + (boxes.most - boxes.fewest >= _SHARES_ITS_EDGE_FROM)
        highest = boxes.highest + (boxes.highest - boxes.lowest >= _SHARES_ITS_EDGE_FROM)
        bounds = ReviewBounds(self.formulas, rows, (boxes.fewest * pack, most * pack), (boxes.lowest, highest))
        floors = self._floors(bounds)

        plane, level = Enclosure(0.0), np.zeros(len(rows))
        for name, floor in floors.items():
            plane += floor.plane.times(getattr(weights, name))
            level += floor.level * getattr(weights, name)
        least = np.maximum(plane.least, level)
        for name in self._floored:
            allowed = np.where(boxes.highest < self.lattice.highest[rows], getattr(self.allowed, name)[rows], np.inf)
            least = np.maximum(least, _least_within(plane, floors[name], allowed))
        return least

    def subset(self, chosen: Indices, tops: Floats | None = None) -> "ReviewPairs":
        lattice, allowed = take(self.lattice, chosen), take(self.allowed, chosen)
        process = self.process.of_items(chosen)
        return ReviewPairs(lattice, process, self.backorder_fraction[chosen], allowed, self.limited, tops)

    @cached_property
    def _floored(self) -> list[str]:
        """The measures on which some item has a floor."""
        return [name for name, most in self.allowed._asdict().items() if np.isfinite(most).any()]

    @property
    def _service_matters(self) -> bool:
        return "stockout_chance" in self.limited or "stockout_chance" in self._floored

    def _floors(self, bounds: ReviewBounds) -> dict[str, Floor]:
        """A bound on each measure that can matter."""
        floors = {
            "orders": bounds.orders(),
            "units_short": bounds.units_short(),
            "average_stock": bounds.average_stock(),
        }
        if "peak_stock" in self.limited:
            floors["peak_stock"] = bounds.peak_stock()
        if self._service_matters:
            floors["stockout_chance"] = bounds.stockout_chance()
        return floors

    def _needing_lasting_backlog(self, rows: Indices, point: Floats, measured: Measures) -> Indices:
        if self.limited & {"peak_stock", "stockout_chance"}:
            return np.arange(len(rows))
        if "stockout_chance" not in self._floored:
            return np.empty(0, np.intp)
        room = self.allowed.stockout_chance[rows] - measured.stockout_chance
        return np.flatnonzero((room >= 0) & (room < self.formulas.most_lasting_chance(rows, point)))


def _least_within(cost: Enclosure, floor: Floor, allowed: Floats) -> Floats:
    """A bound on the cost in the part of each box where a measure stays within what is allowed.

    Any price on the measure gives one. The best is about that at which r no longer matters.
    """
    has_floor = np.isfinite(allowed)
    excess = floor.plane.plus(-np.where(has_floor, allowed, 0.0))
    trades_off = has_floor & (cost.by_point > 0) & (excess.by_point < -1e-12 * allowed)
    price = np.divide(cost.by_point, -excess.by_point, out=np.zeros(len(allowed)), where=trades_off)
    out_of_reach = np.maximum(floor.plane.least, floor.level) > allowed
    return np.where(out_of_reach, np.inf, (cost + excess.times(price)).least)
