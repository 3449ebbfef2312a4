"""The dual function: for any prices of the limits, a lower bound on the cost, and a model of it nearby.

Prices on the limits only change the weights of each item's five measures, so an item problem never sees a limit or
a price.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np

from pyomo_inv.model.measures import Measures
from pyomo_inv.solvers.dual.problem import Chunk, Problem
from pyomo_inv.support.arrays import Floats, Indices, take
from pyomo_inv.support.parallel import CHUNK_SIZE, in_parallel
from pyomo_inv.support.progress import check_stop

_GOLDEN_RATIO = (5**0.5 - 1) / 2
# A lead below this share of the stake is an exact tie.
_TIE = 1e-12
_NOT_ZERO = 1e-200

# Of each rival. Beyond this many, a sample stands for them all.
_MOST_KINKS = 2000
_FEWEST_KINKS_A_CHUNK = 100


class PricedPolicy(NamedTuple):
    """One policy for each item of a span."""

    value: Floats  # the measures times their weights
    order_quantity: Floats
    reorder_point: Floats
    measures: Measures


class Minimum(NamedTuple):
    """The items' global minima, and how they respond to other weights.

    `rivals` are policies to which the items would jump. An item that has no such rival repeats its best Q and r.

    `bends` say how the measures drift when the minimum is smooth in the weights: a small change w in an item's
    weights moves its measures by −Σ bend·(bend·w). One entry may be a stack of k bends, of the shape (k, 1, items).

    The bound needs only `best`. The other two guide the search, which is slow without either.
    """

    best: PricedPolicy
    rivals: Sequence[PricedPolicy] = ()
    bends: Iterable[Measures] = ()


class ItemProblem(Protocol):
    """The items of a `Problem`, in its order, with whatever restricts each of them alone."""

    @property
    def error(self) -> float:
        """By how much the value of a minimum may be too high, as a share of it. The bound is lowered by this."""

    def minimum(self, span: slice, weights: Measures, with_bends: bool) -> Minimum:
        """The least weighted sum of the measures, for each item of `span`.

        A weight is an array over the span, or one number for all of it. Bends are read only if `with_bends`.
        Spans that do not overlap are asked for at the same time, from several threads.
        """


class Kinks(NamedTuple):
    """Rivals that would win if the prices moved by d. Each adds weight·min(0, lead + change·d) to the bound."""

    items: Indices
    order_quantity: Floats  # the rival's
    reorder_point: Floats
    lead: Floats  # how much more the rival costs at these prices
    change: Floats  # in the limits' use; a row a kink
    weight: Floats  # how many items this one stands for

    @classmethod
    def none(cls, limits: int) -> "Kinks":
        empty = np.empty(0)
        return cls(np.empty(0, np.intp), empty, empty, empty, np.empty((0, limits)), empty)

    @classmethod
    def joined(cls, parts: list["Kinks"], limits: int) -> "Kinks":
        if len(parts) < 2:
            return parts[0] if parts else cls.none(limits)
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False)
class DualPoint:
    """The dual function at some prices, and the items' minima there."""

    prices: Floats
    bound: float
    excess: Floats  # each limit's use less its bound: the gradient
    curvature: Floats  # minus the Hessian, between kinks
    kinks: Kinks
    order_quantity: Floats
    reorder_point: Floats
    feasible: bool

    @property
    def cost(self) -> float:
        """Of the items' minima, taken as a policy."""
        return self.bound - float(self.prices @ self.excess)


class _Part(NamedTuple):
    """What one chunk adds to a point. The arrays cover only the limits that it touches."""

    value: float
    usage: Floats
    curvature: Floats
    kinks: list[Kinks]


@dataclass(frozen=True, eq=False)
class DualFunction:
    """The sum of the items' least priced costs, less the priced bounds of the limits."""

    problem: Problem
    items: ItemProblem

    def __call__(self, prices: Floats, known_curvature: Floats | None = None) -> DualPoint:
        check_stop()  # every search for prices spends its time here
        problem = self.problem
        limits = len(problem.rows)
        order_quantity, reorder_point = np.empty(len(problem)), np.empty(len(problem))
        most_kinks = max(_MOST_KINKS // len(problem.chunks), _FEWEST_KINKS_A_CHUNK)

        def part_of(chunk: Chunk) -> _Part:
            weights = chunk.weights(prices)
            with_bends = known_curvature is None and len(chunk.limits) > 0
            best, rivals, bends = self.items.minimum(chunk.span, weights, with_bends)
            order_quantity[chunk.span] = best.order_quantity
            reorder_point[chunk.span] = best.reorder_point
            return _Part(
                float(best.value.sum()),
                chunk.usage(best.measures),
                chunk.curvature(bends if with_bends else ()),
                [_kinks_between(chunk, weights, best, rival, most_kinks, limits) for rival in rivals],
            )

        parts = in_parallel(part_of, problem.chunks)
        bound, excess = -float(prices @ problem.bounds), -problem.bounds
        curvature = np.zeros((limits, limits)) if known_curvature is None else known_curvature.copy()
        for chunk, part in zip(problem.chunks, parts, strict=True):
            bound += part.value
            excess[chunk.limits] += part.usage
            curvature[chunk.limits[:, None], chunk.limits] += part.curvature
        kinks = Kinks.joined([kinks for part in parts for kinks in part.kinks], limits)
        return DualPoint(prices, bound, excess, curvature, kinks, order_quantity, reorder_point, problem.is_met(excess))

    def proves_infeasible(self, prices: Floats) -> bool:
        """Whether even the least priced use of the limits exceeds their priced bounds, tolerances included."""
        if not prices.any():
            return False
        problem, ray = self.problem, prices / prices.sum()

        def least_use(chunk: Chunk) -> float:
            return float(self.items.minimum(chunk.span, chunk.weights(ray), with_bends=False).best.value.sum())

        allowed = float(ray @ problem.allowed)
        return sum(in_parallel(least_use, problem.costless.chunks)) > allowed


def _kinks_between(
    chunk: Chunk, weights: Measures, best: PricedPolicy, rival: PricedPolicy, most: int, limits: int
) -> Kinks:
    """The kinks of one rival for each item of the chunk, or a weighted sample of `most` of them."""
    lead = rival.value - best.value
    distance = np.abs(rival.reorder_point - best.reorder_point)
    distance = np.where(distance > 0, distance, np.abs(rival.order_quantity - best.order_quantity))
    if len(lead) <= most:
        rows = np.flatnonzero(distance)
        weight = np.ones(len(rows))
    else:
        stock_at_stake = (weights.average_stock + weights.peak_stock) * distance
        chances_apart = np.abs(rival.measures.stockout_chance - best.measures.stockout_chance)
        service_at_stake = weights.stockout_chance * chances_apart
        rows, weight = _priority_sample(lead, stock_at_stake + service_at_stake, most)
    jump = Measures(*map(np.subtract, take(rival.measures, rows), take(best.measures, rows)))
    change = np.zeros((len(rows), limits))
    change[:, chunk.limits] = chunk.spread(jump, rows).T
    items = rows + chunk.span.start
    return Kinks(items, rival.order_quantity[rows], rival.reorder_point[rows], lead[rows], change, weight)


def _priority_sample(lead: Floats, stake: Floats, size: int) -> tuple[Indices, Floats]:
    """Keep every large, near tie, and let a few of the others stand for them all.

    See Duffield, Lund and Thorup (2007), "Priority sampling for estimation of arbitrary subset sums", J. ACM 54(6).
    """
    importance = stake * stake / (lead + _TIE * stake + _NOT_ZERO)
    priority = importance * _lottery()[: len(lead)]
    order = np.argpartition(priority, -size - 1)
    threshold = priority[order[-size - 1]]
    rows = np.sort(order[-size:])
    rows = rows[importance[rows] > 0]
    return rows, np.maximum(threshold / importance[rows], 1.0)


@cache
def _lottery() -> Floats:
    """The draws are fixed, so that the sample changes smoothly from step to step."""
    return 1 / evenly_spread(CHUNK_SIZE)


def evenly_spread(count: int) -> Floats:
    """Numbers between 0 and 1 that serve as random draws, though any run of them covers that range evenly."""
    return np.arange(1, count + 1, dtype=np.float64) * _GOLDEN_RATIO % 1
