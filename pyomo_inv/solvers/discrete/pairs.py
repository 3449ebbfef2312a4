"""Whole (Q, r) pairs, and all that the search among them asks of a model of demand."""

from typing import NamedTuple, Protocol

import numpy as np

from pyomo_inv.model.columns import pack_range
from pyomo_inv.model.instance import Instance
from pyomo_inv.model.measures import Measures, weighted_sum
from pyomo_inv.solvers.continuous.priced import NormalItems
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.support.arrays import Floats, Indices, Mask, take

# No more packs, and no higher r, are tried. Sums of such whole numbers are still exact in floating point.
LARGEST_WHOLE = 2.0**50
# An item counts as costing at least this share of the mean item's cost, since some have no weights at all.
_LEAST_SCALE = 1e-6
_STRAYING = 1.5  # in order quantities plus deviations


class Pairs(NamedTuple):
    """Whole numbers, held as floats. The last axis runs over items."""

    packs: Floats  # Q over the pack size
    point: Floats  # r


class Measured(NamedTuple):
    """Pairs with their measures."""

    packs: Floats
    point: Floats
    orders: Floats
    units_short: Floats
    average_stock: Floats
    peak_stock: Floats
    stockout_chance: Floats

    @classmethod
    def empty(cls, *shape: int) -> "Measured":
        return cls(*np.empty((len(cls._fields), *shape)))

    @property
    def pairs(self) -> Pairs:
        return Pairs(self.packs, self.point)

    @property
    def measures(self) -> Measures:
        return Measures(*self[2:])

    def value(self, weights: Measures) -> Floats:
        return weighted_sum(weights, self.measures)

    def cheapest(self, weights: Measures) -> "Measured":
        """Of a stack that has a column an item, the cheapest entry of each."""
        return picked(self, self.value(weights).argmin(axis=0))


class Boxes(NamedTuple):
    """Rectangles of pairs, ends included. `rows` says which item each belongs to."""

    rows: Indices
    fewest: Floats
    most: Floats
    lowest: Floats
    highest: Floats


class Minima(NamedTuple):
    best: Measured  # the cheapest pair found for each item
    bound: Floats  # none of its pairs costs less


class Lattice(NamedTuple):
    """The pairs that each item may take, and the sizes that tell a long step from a short one."""

    pack: Floats
    fewest: Floats
    most: Floats
    lowest: Floats
    highest: Floats
    pipeline: Floats  # both kinds of stock are at least r + Q/2 less this
    deviation: Floats  # of the demand that r must cover

    @classmethod
    def of(cls, instance: Instance, problem: Problem, pipeline: Floats, deviation: Floats) -> "Lattice":
        """With every r from 0 up."""
        pack = problem.gather(instance.pack_size)
        fewest, most = pack_range(problem.gather(instance.min_order), problem.gather(instance.max_order), pack)
        most = np.maximum(np.minimum(most, LARGEST_WHOLE), fewest)
        return cls(pack, fewest, most, np.zeros(len(pack)), np.full(len(pack), LARGEST_WHOLE), pipeline, deviation)

    def near(self, span: slice, quantity: Floats, point: Floats) -> Pairs:
        """A pair for a continuous policy. Where demand hardly varies, an r just too low misses it all, so r goes up."""
        return self.nearest(span, quantity / self.pack[span], np.ceil(point - np.minimum(self.deviation[span], 0.5)))

    def nearest(self, rows: Indices | slice, packs: Floats, point: Floats) -> Pairs:
        return Pairs(
            np.clip(np.round(packs), self.fewest[rows], self.most[rows]),
            np.clip(np.round(point), self.lowest[rows], self.highest[rows]),
        )


class PairModel(Protocol):
    """The items of a `Problem` under one model of demand. Threads may ask about different items at once."""

    @property
    def lattice(self) -> Lattice: ...

    @property
    def error(self) -> float:
        """By how much rounding may raise a bound, as a share of it."""

    @property
    def continuous(self) -> NormalItems:
        """Continuous normal items that are much like these, and quick to price."""

    def measure(self, rows: Indices, pairs: Pairs) -> Measured:
        """The two arrays may have further axes in front, and need only broadcast against each other."""

    def meets_floors(self, rows: Indices, measured: Measured) -> Mask:
        """Whether each pair meets those of its item's floors that the lattice does not ensure. A higher r helps."""

    def guesses(self, span: slice, weights: Measures) -> list[Pairs]:
        """A pair near each local minimum of the priced cost. Their number does not depend on the weights."""

    def least_cost(self, boxes: Boxes, weights: Measures) -> Floats:
        """A proved lower bound on the priced cost of the pairs in each box that meet the floors."""

    def subset(self, chosen: Indices, tops: Floats | None = None) -> "PairModel":
        """These items alone. `tops` announces that most pairs with r + Q up to these will be asked about."""


def all_weights(problem: Problem, prices: Floats) -> Measures:
    """The five weights of every item at these prices, each as a full array."""
    weights = Measures(*np.empty((len(Measures._fields), len(problem))))
    for chunk in problem.chunks:
        for column, values in zip(weights, chunk.weights(prices), strict=True):
            column[chunk.span] = values
    return weights


def with_tables(model: PairModel, span: slice, around: Pairs) -> PairModel:
    """These items alone, ready for a search that strays some way above a pair of each."""
    lattice = take(model.lattice, span)
    tops = np.maximum(around.point, lattice.pipeline) + _STRAYING * (around.packs * lattice.pack + lattice.deviation)
    return model.subset(np.arange(span.start, span.stop), tops)


def item_scales(lattice: Lattice, pairs: Measured, weights: Measures) -> Floats:
    """About what each item costs. The priced cost itself will not do, since a normal item's can be negative."""
    stock = pairs.packs * lattice.pack / 2 + lattice.deviation
    scales = pairs._replace(average_stock=stock, peak_stock=stock).value(weights)
    return np.maximum(scales, _LEAST_SCALE * scales.mean())


def picked(stack: Measured, choice: Indices) -> Measured:
    """From a stack that has a column an item, the entry that `choice` names for each."""
    flat = choice * len(choice) + np.arange(len(choice))
    return Measured(*(field.take(flat) for field in stack))
