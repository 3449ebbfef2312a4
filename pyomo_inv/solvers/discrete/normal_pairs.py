"""Whole pairs under the paper's formulas. The continuous problem, which is solved exactly, guides and bounds them."""

from dataclasses import dataclass

import numpy as np

from pyomo_inv.model.demand import normal
from pyomo_inv.model.instance import Instance
from pyomo_inv.model.measures import Measures, measures, safety_stock
from pyomo_inv.solvers.continuous.item_problem import NormalItems
from pyomo_inv.solvers.continuous.priced import Priced, Ranges, Start
from pyomo_inv.solvers.discrete.pairs import Boxes, Lattice, Measured, Pairs
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.support.arrays import Floats, Indices, Mask, put, take
from pyomo_inv.support.parallel import in_parallel, spans

_ITEMS_AT_A_TIME = 8192
_ROUNDINGS = 5  # up and down in Q and in r, and the rival minimum


@dataclass(frozen=True, eq=False)
class NormalPairs:
    """A `PairModel`."""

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
        candidates, bound = Measured(*np.empty((len(Measured._fields), _ROUNDINGS, size))), np.empty(size)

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
