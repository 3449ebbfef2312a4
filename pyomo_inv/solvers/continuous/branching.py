"""Branch and bound on the reorder points, which closes the gap that the dual leaves.

At the best prices a few items can be fractional: the bound takes a share of each of two reorder points. A branch
splits such an item's range of r between the two.
"""

import heapq
import itertools
import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pyomo_inv.model.solution import relative_gap
from pyomo_inv.solvers.continuous.priced import NormalItems, Ranges
from pyomo_inv.solvers.continuous.recovery import Fractional, recover
from pyomo_inv.solvers.dual.ascent import Ascent, End, ascend, sampled_prices
from pyomo_inv.solvers.dual.function import DualFunction, DualPoint
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.solvers.options import Options
from pyomo_inv.support.arrays import Floats, Indices
from pyomo_inv.support.progress import Progress

# Work is counted in items priced at the nodes' ascents, so that the same input always gives the same plan. An
# evaluation of the dual has the overhead of this many items.
_OVERHEAD_IN_ITEMS = 4000
# Measured on 3 to 200,000 items, with the search for policies included. It varies by a factor of two either way.
WORK_A_SECOND = 1.2e6
# Branching can take exponential time, so it has a cap when the user sets no time limit.
_DEFAULT_WORK = 60 * WORK_A_SECOND
FIRST_ITEMS = slice(10)  # those whose Q and r the history shows
# A limit with this share of room does not bind. The search's own margins are ten times smaller, or less.
_SLACK = 1e-4
# A node is closed once its bound is within this share of the gap, so that rounding cannot lose the proof.
_GAP_USED = 0.9
_LEAST_GAP = 1e-12
_MANY_ITEMS = 50_000
# Added to each item's fractionality, so that the stake still decides among items whose shares are nearly 0 or 1.
_LEAST_FRACTIONALITY = 1e-9


class Branch(NamedTuple):
    """These items' r must lie from `low` to `high`."""

    items: Indices
    low: float
    high: float


class Candidate(NamedTuple):
    """A feasible policy, in the problem's order and units."""

    cost: float
    order_quantity: Floats
    reorder_point: Floats
    prices: Floats


class Relaxation(NamedTuple):
    """A node's items, within its branches, and the highest bound that was found for it."""

    items: NormalItems
    ascent: Ascent


@dataclass(order=True)
class _Node:
    bound: float
    number: int
    branches: tuple[Branch, ...] = field(compare=False)
    prices: Floats = field(compare=False)


class Search:
    """The best policy and the proved bound, both valid at every moment, so that the search can stop at any.

    It ends at the time limit or after `most_work`. With neither, it gets about a minute's work. A subclass changes
    where feasible policies come from, and adds what they cost to `work`.
    """

    def __init__(self, problem: Problem, items: NormalItems, options: Options, most_work: float | None = None) -> None:
        self.problem = problem
        self.items = items
        self.options = options
        self.best: Candidate | None = None
        self.nodes = 0
        self.work = 0.0
        self.interrupted = False
        self.rays: list[Floats] = []  # the prices that proved nodes infeasible
        self.history: list[tuple[float, float, float]] = []  # bound, cost and the worst limit's excess
        self.steps: list[tuple[Floats, Floats]] = []  # Q and r of the first items, at each of the root's Newton steps
        self._most_work = most_work or (_DEFAULT_WORK if options.time_limit is None else math.inf)
        self._precision = _precision(options.gap, len(problem))
        self._open: list[_Node] = []
        self._closed_bound = math.inf
        self._numbers = itertools.count()

    @property
    def bound(self) -> float:
        return min(self._closed_bound, self._open[0].bound if self._open else math.inf)

    @property
    def finished(self) -> bool:
        return not self._open or self._open[0].bound >= self._cutoff

    @property
    def stalled(self) -> bool:
        """Whether a node that could hold a better policy had to be closed, with nothing left to branch on."""
        if self.best is None:
            return self._closed_bound < math.inf
        return relative_gap(self.best.cost, self._closed_bound) > max(self.options.gap, _LEAST_GAP)

    def offer(self, candidate: Candidate) -> None:
        if self.best is None or candidate.cost < self.best.cost:
            self.best = candidate

    def run(self, prices: Floats | None = None) -> "Search":
        """Search until the gap closes, the time or the work is spent, or Ctrl-C comes. The first node has no limit."""
        self._open.append(_Node(-math.inf, next(self._numbers), (), np.zeros(len(self.problem.rows))))
        try:
            self._open[0].prices = sampled_prices(self.problem, self.items.subset) if prices is None else prices
            with Progress("Branching") as progress:
                while not self.finished and (not self.nodes or self._may_go_on()):
                    self._visit(self._open[0])
                    progress.update(detail=self._state())
                    self._log(self._state())
        except KeyboardInterrupt:
            self.interrupted = True
        return self

    @property
    def _cutoff(self) -> float:
        """A node whose bound is this high cannot matter."""
        if self.best is None:
            return math.inf
        return self.best.cost - max(_GAP_USED * self.options.gap, _LEAST_GAP) * abs(self.best.cost)

    def _may_go_on(self) -> bool:
        return self.work < self._most_work and self.options.seconds_left > 0

    def _visit(self, node: _Node) -> None:
        """The node stays open until its children are there, or Ctrl-C would lose its part of the bound."""
        self.nodes += 1
        relaxation = self._relaxed(node)
        ascent = relaxation.ascent
        self.work += ascent.evaluations * (len(self.problem) + _OVERHEAD_IN_ITEMS)
        bound = max(node.bound, ascent.bound)
        if ascent.end is End.INFEASIBLE:
            self.rays.append(ascent.point.prices)
        self._seek_policies(relaxation, bound)

        branches: tuple[Branch, ...] = ()
        if bound < self._cutoff:
            branches = _children(Fractional.of(ascent), self.problem, self.items, relaxation.items.ranges)
        for branch in branches:
            heapq.heappush(self._open, _Node(bound, next(self._numbers), (*node.branches, branch), ascent.point.prices))
        if not branches:
            self._closed_bound = min(self._closed_bound, bound)
        heapq.heappop(self._open)
        if self.best and (node.branches or ascent.end is not End.SOLVED):
            self.history.append((min(self.bound, self.best.cost), self.best.cost, 0.0))

    def _relaxed(self, node: _Node) -> Relaxation:
        items = _restricted(self.items, node.branches)
        dual = DualFunction(self.problem, items)
        if node.branches:
            return Relaxation(items, ascend(dual, node.prices, self._precision, cutoff=self._cutoff))
        # The root climbs to its peak, so that the gap which is reported is the least that is true.
        return Relaxation(items, ascend(dual, node.prices, self._precision, watch=self._watch_root))

    def _seek_policies(self, relaxation: Relaxation, bound: float) -> None:
        """Offer the node's policies for as long as its bound leaves the gap open."""
        candidates = self._candidates(relaxation)
        while bound < self._cutoff and (candidate := next(candidates, None)):
            self.offer(candidate)

    def _watch_root(self, point: DualPoint) -> None:
        self._open[0].bound = max(self._open[0].bound, point.bound)
        self.history.append((point.bound, point.cost, float(point.excess.max(initial=0.0))))
        self.steps.append((point.order_quantity[FIRST_ITEMS].copy(), point.reorder_point[FIRST_ITEMS].copy()))
        self._log(f"Newton step {len(self.history)}: bound {point.bound:.10g}, worst excess {self.history[-1][2]:.1e}")

    def _candidates(self, relaxation: Relaxation) -> Iterator[Candidate]:
        """Feasible policies near a node's highest bound. They are asked for only while the gap is open."""
        for point in recover(self.problem, *relaxation, self._precision, self.best.cost if self.best else math.inf):
            yield Candidate(point.cost, point.order_quantity, point.reorder_point, _binding_prices(point))

    def _state(self) -> str:
        if self.best is None:
            return f"node {self.nodes:,}: bound {self.bound:.10g}, no policy yet"
        return f"node {self.nodes:,}: cost {self.best.cost:.10g}, gap {relative_gap(self.best.cost, self.bound):.1e}"

    def _log(self, line: str) -> None:
        if self.options.verbose:
            print(line, file=sys.stderr)


def _restricted(items: NormalItems, branches: tuple[Branch, ...]) -> NormalItems:
    if not branches:
        return items
    touched = np.unique(np.concatenate([branch.items for branch in branches]))
    low, high = items.ranges.low[touched], items.ranges.high[touched]
    for branch in branches:
        rows = np.searchsorted(touched, branch.items)
        low[rows] = np.maximum(low[rows], branch.low)
        high[rows] = np.minimum(high[rows], branch.high)
    return items.narrowed(touched, low, np.maximum(high, low))


def _children(fractional: Fractional, problem: Problem, root: NormalItems, ranges: Ranges) -> tuple[Branch, ...]:
    """The two branches of a node with these `ranges`. They split the fractional item that has most at stake."""
    if not len(fractional.items):
        return ()
    fractionality = fractional.upper_share * (1 - fractional.upper_share) + _LEAST_FRACTIONALITY
    which = int(np.argmax(fractional.stake * fractionality))
    item, lower, upper = fractional.items[which], fractional.lower[which], fractional.upper[which]
    below = above = fractional.split[which]
    if root.columns.deviation[item] == 0 and upper == root.columns.mean[item]:
        below, above = np.nextafter(upper, 0), upper  # the service jumps there

    # Identical items can be taken in order of r, which spares trying each of them in turn.
    twins = _twins(problem, root, item)
    spanning = twins[(ranges.low[twins] <= lower) & (ranges.high[twins] >= upper)]
    at_lower = int((1 - fractional.upper_share[which]) * len(spanning))
    pivot = spanning[min(at_lower, len(spanning) - 1)]
    return Branch(twins[twins <= pivot], 0.0, below), Branch(twins[twins >= pivot], above, math.inf)


def _twins(problem: Problem, items: NormalItems, item: int) -> Indices:
    """The items that nothing in the problem tells apart from this one, itself included."""
    twins = np.flatnonzero(items.columns.demand == items.columns.demand[item])
    for values in (*items.columns, *problem.cost, items.ranges.low):
        if isinstance(values, np.ndarray):
            twins = twins[values[twins] == values[item]]
    for row in problem.rows:
        if len(twins) == 1:
            break
        coefficients = np.zeros(len(problem))
        coefficients[row.members] = row.coefficients
        twins = twins[coefficients[twins] == coefficients[item]]
    return twins


def _precision(gap: float, size: int) -> float:
    """Of each ascent. Digits beyond the gap that was asked for are cheap, unless the items are very many."""
    share_of_gap, coarsest = (1e-3, 1e-10) if size < _MANY_ITEMS else (1 / 3, 1e-6)
    return max(min(share_of_gap * gap, coarsest), _LEAST_GAP / 10)


def _binding_prices(point: DualPoint) -> Floats:
    """A price that holds an item at one of two points can leave its limit slack. Relaxing that limit saves nothing."""
    return np.where(point.excess < -_SLACK, 0.0, point.prices)
