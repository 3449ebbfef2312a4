"""From the highest bound to a feasible policy.

The bound leaves a few items fractional, with a share at each of two reorder points. They are either rounded to one
of the two, or held between them. For that, Newton's method solves the conditions for a local optimum, in the prices
and the held items' r together: every limit with a price is used up, and each held item's priced cost is level in r,
or r is at an end of its range.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyomo_inv.model.measures import weighted_sum
from pyomo_inv.solvers.continuous.priced import NormalItems, Priced, Ranges, Sensitivity, sensitivity
from pyomo_inv.solvers.dual.ascent import ESSENTIAL_FALL, Ascent, End, ascend
from pyomo_inv.solvers.dual.function import DualFunction, DualPoint
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.support.arrays import Floats, Indices, Mask, take

# A branch stays this share of the way clear of both points, so that each child's range shrinks.
_CLEARANCE = 0.2
# As a share of the bound: what a limit with no price counts for, so that every item has some stake.
_TOKEN_PRICE = 1e-9

_MOST_STEPS = 12
# What a slope loses goes with its square, so a slope counts as level at this multiple of the precision.
_LEVEL = 1e3
# A step in a price of this multiple of all the prices and the cost means that the method is diverging.
_WILD_STEP = 100.0

_MOST_ROUNDINGS = 4
# Among this many items, rounding the few fractional ones loses next to nothing.
_MANY_ITEMS = 20_000
# About one item a limit is fractional. If far more are, they are identical items, which rounding serves better.
_MOST_HELD_A_LIMIT = 2
_SAME_SHARE_DIGITS = 6
# An item that is kept in its valley may still move down by this many deviations.
_LEEWAY = 0.25


class Fractional(NamedTuple):
    """The items that the highest bound divides between two reorder points."""

    items: Indices
    lower: Floats
    upper: Floats
    upper_share: Floats
    stake: Floats  # how much of the limits' priced use depends on the choice

    @classmethod
    def of(cls, ascent: Ascent) -> "Fractional":
        point, kinks, shares = ascent.point, ascent.point.kinks, ascent.shares
        rows = np.argsort(-shares)[: np.count_nonzero(shares)]
        items, first = np.unique(kinks.items[rows], return_index=True)  # of two rivals, the one with the greater share
        rows = rows[first]
        own, rival = point.reorder_point[items], kinks.reorder_point[rows]
        upper_share = np.where(rival > own, shares[rows], 1 - shares[rows])
        stake = np.abs(kinks.change[rows]) @ (point.prices + _TOKEN_PRICE * abs(point.bound))
        return cls(items, np.minimum(own, rival), np.maximum(own, rival), upper_share, stake)

    @property
    def blend(self) -> Floats:
        return self._between(self.upper_share)

    @property
    def split(self) -> Floats:
        """Where to branch."""
        return self._between(np.clip(self.upper_share, _CLEARANCE, 1 - _CLEARANCE))

    def _between(self, share: Floats) -> Floats:
        return self.lower + share * (self.upper - self.lower)


def recover(
    problem: Problem, items: NormalItems, ascent: Ascent, precision: float, cutoff: float
) -> Iterator[DualPoint]:
    """Feasible points, the quickest to find first."""
    if ascent.point.feasible:
        yield ascent.point
    if ascent.end is not End.UNDECIDED:
        return
    if point := _rounded(problem, items, ascent, precision, cutoff):
        yield point
        if len(problem) > _MANY_ITEMS:
            return
    if point := _balanced(problem, items, ascent, precision):
        yield point


def _rounded(problem: Problem, items: NormalItems, ascent: Ascent, precision: float, cutoff: float) -> DualPoint | None:
    """Send each fractional item to one of its points, and let all the others make room. Best among many items."""
    for _ in range(_MOST_ROUNDINGS):
        fractional = Fractional.of(ascent)
        goes_up = _goes_up(fractional.upper_share) | _all_or_nothing(problem, items, fractional)
        point = ascent.point.reorder_point.copy()
        point[fractional.items] = np.where(goes_up, fractional.upper, fractional.lower)
        items = _without_jumps(items, point)
        ascent = ascend(DualFunction(problem, items), ascent.point.prices, precision, cutoff=cutoff)
        if ascent.end is not End.UNDECIDED:
            break
    return ascent.point if ascent.point.feasible else None


def _goes_up(shares: Floats) -> Mask:
    """Each item goes to its nearer point, except that items with one and the same share are divided by it."""
    _, group, sizes = np.unique(shares.round(_SAME_SHARE_DIGITS), return_inverse=True, return_counts=True)
    place_by_group = np.argsort(np.argsort(group, kind="stable"))
    group_starts = np.cumsum(sizes) - sizes
    place_in_group = place_by_group - group_starts[group]
    return place_in_group + 0.5 < shares * sizes[group]


def _balanced(problem: Problem, items: NormalItems, ascent: Ascent, precision: float) -> DualPoint | None:
    """Hold the fractional items between their points, where the best policy can be though no priced minimum is."""
    fractional, prices = Fractional.of(ascent), ascent.point.prices
    if len(fractional.items) > _MOST_HELD_A_LIMIT * len(prices):
        return None
    held = np.where(_all_or_nothing(problem, items, fractional), fractional.upper, fractional.blend)
    ranges = take(items.ranges, fractional.items)
    balance = _Balance(problem, _without_jumps(items, ascent.point.reorder_point), fractional.items, ranges)
    return balance.solve(prices, held, precision)


def _all_or_nothing(problem: Problem, items: NormalItems, fractional: Fractional) -> Mask:
    """Which fractional items have a certain demand, and count towards a service target only at their upper point."""
    if all(row.measure != "stockout_chance" for row in problem.rows):
        return np.zeros(len(fractional.items), bool)
    columns = take(items.columns, fractional.items)
    return (columns.deviation == 0) & (fractional.upper >= columns.mean)


def _without_jumps(items: NormalItems, reorder_point: Floats) -> NormalItems:
    """Ranges that keep each item in the valley, or at the end, where it now is."""
    mean, deviation, ranges = items.columns.mean, items.columns.deviation, items.ranges
    can_jump = ranges.low < mean
    pinned = can_jump & ((reorder_point == ranges.low) | (deviation == 0))
    low = np.maximum(ranges.low, np.minimum(reorder_point - _LEEWAY * deviation, mean))
    return items.between(low, np.where(pinned, reorder_point, ranges.high))


class _Slopes(NamedTuple):
    """Of the held items."""

    moves: Sensitivity
    cost: Floats  # of the priced cost, in r
    free: Indices  # those that no end of their range holds back


class _Balance:
    """`rows` are the held items, and `ranges` where their r may go. The other items take their minima."""

    def __init__(self, problem: Problem, items: NormalItems, rows: Indices, ranges: Ranges) -> None:
        self._problem, self._items, self._rows, self._ranges = problem, items, rows, ranges
        self._columns = take(items.columns, rows)
        (self._chunk,) = problem.subset(rows).chunks

    def solve(self, prices: Floats, held: Floats, precision: float) -> DualPoint | None:
        """From these prices and held reorder points to a feasible policy, if the last step ends on one."""
        for _ in range(_MOST_STEPS):
            point = DualFunction(self._problem, self._items.narrowed(self._rows, held, held))(prices)
            slopes = self._slopes(prices, held)
            if self._is_balanced(point, slopes, precision):
                break
            step = self._newton_step(point, slopes)
            if step is None:
                break
            least_prices = (1 - ESSENTIAL_FALL) * prices * self._problem.essential
            prices = np.maximum(prices + step[0], least_prices)
            held = np.clip(held + step[1], self._ranges.low, self._ranges.high)
        return point if point.feasible else None

    def _slopes(self, prices: Floats, held: Floats) -> _Slopes:
        weights = self._chunk.weights(prices)
        priced = Priced.of(self._columns, weights)
        moves = sensitivity(self._columns, priced, priced.at(held))
        slope = weighted_sum(weights, moves.by_reorder)
        free = ((held > self._ranges.low) | (slope < 0)) & ((held < self._ranges.high) | (slope > 0))
        return _Slopes(moves, slope, np.flatnonzero(free))

    def _is_balanced(self, point: DualPoint, slopes: _Slopes, precision: float) -> bool:
        enough = precision * abs(point.bound)
        tilt = np.abs(slopes.cost * (self._ranges.high - self._ranges.low))[slopes.free].sum()
        misses = np.maximum(np.abs(point.excess) - 2 * self._problem.margins, 0.0)
        return bool(point.feasible and tilt <= _LEVEL * enough and point.prices @ misses <= enough)

    def _newton_step(self, point: DualPoint, slopes: _Slopes) -> tuple[Floats, Floats] | None:
        """The changes in the prices and in the held reorder points."""
        problem, free = self._problem, slopes.free
        active = np.flatnonzero((point.prices > 0) | (point.excess > 0))
        use_by_reorder = np.zeros((len(problem.rows), len(self._rows)))
        use_by_reorder[self._chunk.limits] = self._chunk.spread(slopes.moves.by_reorder)
        use_by_reorder = use_by_reorder[active][:, free]
        matrix = np.block(
            [
                [point.curvature[active][:, active], -use_by_reorder],
                [use_by_reorder.T, np.diag(slopes.moves.reorder_curvature[free])],
            ]
        )
        wanted = np.concatenate([(point.excess + problem.margins)[active], -slopes.cost[free]])
        in_prices, in_held = np.zeros(len(problem.rows)), np.zeros(len(self._rows))
        try:
            in_prices[active], in_held[free] = np.split(np.linalg.solve(matrix, wanted), [len(active)])
        except np.linalg.LinAlgError:
            return None
        sane = (np.abs(in_prices) < _WILD_STEP * (point.prices.sum() + problem.cost_scale)).all()
        return (in_prices, in_held) if sane else None
