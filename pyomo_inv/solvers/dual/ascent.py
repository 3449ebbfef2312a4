"""The search for the prices that give the highest bound: Newton's method in a trust region.

The bound is concave in the prices. Each step maximises a model of it that has its gradient, its curvature and its
nearest kinks, within a region that grows where the model proves right and shrinks where it does not. See chapter 4
of Nocedal and Wright (2006), Numerical Optimization, and section 15.5 for the Maratos effect.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from pyomo_inv.solvers.dual.function import DualFunction, DualPoint, ItemProblem
from pyomo_inv.solvers.dual.newton_step import DualModel, Step, best_step
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.support.arrays import Floats, Indices, Mask

# Among many items, the search starts from the prices of a sample. Its size is the greatest of these three.
_SMALLEST_SAMPLE = 6000
_SAMPLED_SHARE = 0.02
_ITEMS_A_LIMIT = 100
# A sample that is a greater share of the items than this saves too little to pay for itself.
_GREATEST_SHARE = 0.25
# The sample's own error is larger than this.
_SAMPLE_PRECISION = 1e-4
# In an item's importance, its part in a limit on stock counts this much against its part in the cost.
_STOCK_IMPORTANCE = 0.5

# When to stop. A step's `gain` is the rise in the bound that the model foresees.
_MOST_STEPS_ON_KINKS = 50  # the model lacks the rivals' curvature, so it can crawl; branching is then quicker
_CUTOFF_PRECISION = 0.01  # a gain below this share of the way to the cutoff will not spare any branching
_FARTHEST_CUTOFF = 0.1  # that way counts as this share of the bound at most, or a poor policy stops all
_INSIDE = 0.9  # a step below this share of the radius was not held back by the region
SUSPICIOUS_PRICES = 30.0  # at this multiple of the cost's scale, the prices are tried as a ray
_HIGHEST_PRICE = 1e40  # and at this one they stop, short of overflow: some limits are only ever approached
_UNENDING_OVERRUN = 1e-5  # a tolerated overrun worth this share of the bound: no finite price removes it

# The trust region. A radius is a multiple of a price's size.
_PRICE_UNIT = 0.1  # a price that matters, as a share of the cost's scale
_NARROWEST_RADIUS = 1e-15  # a shorter step is lost in rounding
_CLOSEST_RADIUS = 100.0  # once the gain is lost in rounding, the radius is at most this many steps
ESSENTIAL_FALL = 0.9  # a price that must stay above zero loses at most this share in a step
_ACCEPTABLE = 0.01  # a step that achieves this share of its gain is taken
_POOR = 0.25  # below this share, the region shrinks
_GOOD = 0.75  # from this share, the region grows
_RESIZE = 4.0  # the new radius is the step's length times this, or over this
_BLAME_SHARE = 0.25  # the region shrinks for the prices with this share of the worst error of the model

# Steps along a curved kink, which are taken though they lose
_FORGIVEN_LOSS = 3.0  # the most that one may lose, as a multiple of its gain
_MOST_FORGIVEN = 1e-3  # the gain of the one before the first, as a share of the bound
_FORGIVEN_DECAY = 0.5  # each one's gain is below this share of the last one's, so they cannot cycle

# Saving work on many items
_STEADY_STEP = 0.003  # if no price moves by more than this share, the curvature is kept
_MARGINS_FROM_PRECISION = 1e-8  # at a precision this loose, the steps aim a little inside the limits
_MARGIN_SHARE = 0.7  # the share of the precision that those margins may cost
_WIDEST_MARGIN = 10.0  # as a multiple of the precision


@dataclass(frozen=True)
class Tuning:
    most_steps: int = 200  # each evaluates the dual function once
    kink_precision: float = 0.05  # a peak on a kink is found to this share of the precision, to leave room for a gap
    widest_radius: float = 16.0  # of the trust region, which starts that wide


_USUAL = Tuning()


class End(Enum):
    SOLVED = auto()  # the items' minima are a feasible policy that costs what the bound says
    UNDECIDED = auto()  # the highest bound found divides some items between two policies
    BEST_IN_BOX = auto()  # no prices within the box give a higher bound
    CUT_OFF = auto()  # the bound passed the cutoff
    INFEASIBLE = auto()  # the prices are a ray that proves it
    STALLED = auto()  # the steps ran out, or became too short to move a price


class PriceBox(NamedTuple):
    """The range in which each price must stay. `lowest` is 0 or more, and `highest` may be infinite."""

    lowest: Floats
    highest: Floats


class Ascent(NamedTuple):
    end: End
    point: DualPoint  # the last
    shares: Floats  # for each of the point's kinks, how much of its item the highest bound puts at the rival
    bound: float  # the highest seen, less what rounding may have added
    evaluations: int  # of the dual function


def ascend(
    dual: DualFunction,
    prices: Floats,
    precision: float,
    *,
    cutoff: float = math.inf,
    box: PriceBox | None = None,
    tuning: Tuning = _USUAL,
    watch: Callable[[DualPoint], None] | None = None,
) -> Ascent:
    """Climb from `prices` until the bound is within `precision` of its peak, relative.

    The climb stops early once the bound passes `cutoff`. Within a `box` it seeks the best prices there, whether or
    not the limits are met at them, and never claims infeasibility. `watch` sees every point that it moves to.
    """
    climb = _Climb(dual, prices, precision, cutoff, box, tuning, watch)
    end = climb.verdict()
    while end is None:
        step = climb.propose()
        end = climb.end_without(step)
        if end is None and climb.attempt(step):
            end = climb.verdict()
    return climb.result(end)


class _Climb:
    """The state of one ascent. A method that may return an `End` returns None to go on."""

    def __init__(
        self,
        dual: DualFunction,
        prices: Floats,
        precision: float,
        cutoff: float,
        box: PriceBox | None,
        tuning: Tuning,
        watch: Callable[[DualPoint], None] | None,
    ) -> None:
        self.dual, self.precision, self.cutoff = dual, precision, cutoff
        self.box, self.tuning, self.watch = box, tuning, watch
        ceiling = _HIGHEST_PRICE * dual.problem.cost_scale
        self._range = box or PriceBox(np.zeros(len(prices)), np.full(len(prices), ceiling))
        self._price_unit = _PRICE_UNIT * dual.problem.cost_scale
        self._radius = np.full(len(prices), self.tuning.widest_radius)
        self._steps = 0
        self._bound = -math.inf
        prices = np.where(dual.problem.essential & (prices == 0), self._price_unit, prices)
        self._move_to(dual(np.clip(prices, *self._range)))
        self._last_forgiven = _MOST_FORGIVEN * abs(self._bound)

    def verdict(self) -> End | None:
        """How the climb ends if the point that it has reached is its last."""
        if self._bound - self._noise >= self.cutoff:
            return End.CUT_OFF
        if self._is_solution():
            return End.SOLVED
        if self.box:
            return End.BEST_IN_BOX if self._is_best_in(self.box) else None
        prices = self._point.prices
        suspicious = prices.sum() > SUSPICIOUS_PRICES * self.dual.problem.cost_scale
        return End.INFEASIBLE if suspicious and self.dual.proves_infeasible(prices) else None

    def propose(self) -> Step:
        """The best step within the trust region, by the model."""
        point = self._point
        model = DualModel(point.excess + self._margins, point.curvature, point.kinks)
        step = best_step(model, *self._region())
        # Staying put loses nothing, so a step that does comes of rounding, in a region that is far too wide.
        while step.gain < -self._enough and self._radius.max() > _NARROWEST_RADIUS:
            self._radius = self._radius / _RESIZE**2
            step = best_step(model, *self._region())
        self._shares = step.shares
        return step

    def end_without(self, step: Step) -> End | None:
        """How the climb ends if this step is not worth taking."""
        stuck = not (np.abs(step.change) > _NARROWEST_RADIUS * self._point.prices).any()
        if not step.shares.any():
            return End.STALLED if stuck or self._steps >= self.tuning.most_steps else None
        out_of_steps = self._steps >= min(self.tuning.most_steps, _MOST_STEPS_ON_KINKS)
        return End.UNDECIDED if stuck or out_of_steps or self._is_negligible(step) else None

    def attempt(self, step: Step) -> bool:
        """Evaluate the step, and resize the region by how well the model foresaw it. Says whether it was taken."""
        self._steps += 1
        trial = self._evaluate(step)
        achieved = trial.bound - self._point.bound + float(self._margins @ step.change) + self._noise
        if self._is_forgiven(step, achieved):
            self._last_forgiven = step.gain
        else:
            self._resize(step, trial, achieved)
            if not achieved >= _ACCEPTABLE * step.gain:
                return False
        self._move_to(trial)
        return True

    def result(self, end: End) -> Ascent:
        bound = math.inf if end is End.INFEASIBLE else self._bound - self._noise
        return Ascent(end, self._point, self._shares, bound, self._steps + 1)

    def _move_to(self, point: DualPoint) -> None:
        self._point = point
        self._bound = max(self._bound, point.bound)
        self._shares = np.zeros(len(point.kinks.items))
        self._noise = self.dual.items.error * (abs(point.bound) + float(point.prices.sum()) + self._price_unit)
        self._enough: float = self.precision * abs(point.bound) + self._noise
        self._sizes = self._price_sizes()
        self._margins: Floats = self._affordable_margins()
        if self.watch:
            self.watch(point)

    def _region(self) -> tuple[Floats, Floats]:
        """The least and the greatest change in each price."""
        prices, reach = self._point.prices, self._radius * self._sizes
        fall = np.minimum(reach, prices - self._range.lowest)
        fall = np.where(self.dual.problem.essential, np.minimum(fall, ESSENTIAL_FALL * prices), fall)
        return -fall, np.minimum(reach, self._range.highest - prices)

    def _is_negligible(self, step: Step) -> bool:
        """Whether the step gains next to nothing, though the region did not hold it back."""
        negligible = self.tuning.kink_precision * self._enough + self._noise
        if self.cutoff < math.inf:
            way_to_cutoff = min(self.cutoff - self._bound, _FARTHEST_CUTOFF * abs(self._bound))
            negligible = max(negligible, _CUTOFF_PRECISION * way_to_cutoff)
        unhindered = (np.abs(step.change) / self._sizes < _INSIDE * self._radius).all()
        return bool(unhindered and step.gain <= negligible)

    def _is_solution(self) -> bool:
        """Whether the minima meet the limits, and use up each limit that has a price."""
        point = self._point
        room = float(point.prices @ np.maximum(-point.excess - 2 * self.dual.problem.margins, 0.0))
        overrun = float(point.prices @ np.maximum(point.excess, 0.0))
        unending = overrun > _UNENDING_OVERRUN * abs(point.bound)
        return point.feasible and (room + overrun <= self._enough or (unending and room <= overrun))

    def _is_best_in(self, box: PriceBox) -> bool:
        """A concave function lies below its tangent, so the gradient limits what the rest of the box can gain."""
        prices, excess = self._point.prices, self._point.excess
        rising = excess > self.dual.problem.tolerances
        by_rising = (box.highest - prices)[rising] @ excess[rising]
        by_falling = (prices - box.lowest) @ np.maximum(-excess, 0.0)
        return bool(by_rising + by_falling <= self._enough)

    def _price_sizes(self) -> Floats:
        """The unit of each price's trust region: the price itself, and the least change that would matter."""
        point, unit = self._point, self._price_unit
        return point.prices + np.sqrt(unit / np.maximum(point.curvature.diagonal(), 1 / unit))

    def _affordable_margins(self) -> Floats:
        """Aiming a little inside the limits, where the precision is loose enough to allow it, often saves a step."""
        prices, least = self._point.prices, self.dual.problem.margins
        if self.box or self.precision < _MARGINS_FROM_PRECISION:
            return least
        affordable = _MARGIN_SHARE * self._enough / np.maximum(np.count_nonzero(prices) * prices, self._enough)
        return least + np.minimum(affordable, _WIDEST_MARGIN * self.precision) * (prices > 0)

    def _evaluate(self, step: Step) -> DualPoint:
        point = self._point
        prices = point.prices + step.change
        for side in self._range:  # so that rounding leaves no price a hair from the side at which it stops
            prices = np.where(step.change == side - point.prices, side, prices)
        short = (np.abs(step.change) <= _STEADY_STEP * point.prices).all()
        many_items = len(self.dual.problem.chunks) > 1
        return self.dual(prices, known_curvature=point.curvature if short and many_items else None)

    def _is_forgiven(self, step: Step, achieved: float) -> bool:
        """A straight step leaves a curved kink, and loses a little that the next one wins back (the Maratos effect)."""
        slight_loss = -_FORGIVEN_LOSS * step.gain < achieved < _POOR * step.gain
        return bool(step.shares.any() and slight_loss and step.gain < _FORGIVEN_DECAY * self._last_forgiven)

    def _resize(self, step: Step, trial: DualPoint, achieved: float) -> None:
        length = np.abs(step.change) / self._sizes
        if achieved < _POOR * step.gain:
            self._radius = np.where(self._to_blame(step, trial), length / _RESIZE, self._radius)
        elif step.gain <= self._noise:  # a step is found only to a share of the region, so close in on a tiny one
            self._radius = np.minimum(self._radius, _CLOSEST_RADIUS * max(length.max(), _NARROWEST_RADIUS))
        elif achieved >= _GOOD * step.gain:
            self._radius = np.clip(_RESIZE * length, self._radius, self.tuning.widest_radius)

    def _to_blame(self, step: Step, trial: DualPoint) -> Mask:
        """The prices that moved and whose limits' use was foreseen badly. Only they are reined in."""
        point = self._point
        change = trial.prices - point.prices
        jumps = (step.shares * point.kinks.weight) @ point.kinks.change
        foreseen = point.excess - point.curvature @ change + jumps
        blame = np.abs(change * (foreseen - trial.excess))
        return (blame >= _BLAME_SHARE * blame.max()) & (change != 0)


class Sample(NamedTuple):
    chosen: Indices  # ascending
    problem: Problem  # of the chosen items, each weighed to stand for those left out


def sampled_prices(problem: Problem, items_at: Callable[[Indices], ItemProblem]) -> Floats:
    """The best prices for a sample, or zeros. `items_at` gives the item problem of some of the items."""
    zeros = np.zeros(len(problem.rows))
    size = max(_SMALLEST_SAMPLE, int(_SAMPLED_SHARE * len(problem)), _ITEMS_A_LIMIT * len(problem.rows))
    if size > _GREATEST_SHARE * len(problem) or not problem.rows:
        return zeros
    sample = weighted_sample(problem, size)
    dual = DualFunction(sample.problem, items_at(sample.chosen))
    ascent = ascend(dual, zeros, _SAMPLE_PRECISION, tuning=Tuning(kink_precision=1.0))
    return ascent.point.prices if ascent.end in (End.SOLVED, End.UNDECIDED) else zeros


def weighted_sample(problem: Problem, size: int) -> Sample:
    """At most `size` items, at even steps through their summed chances, so that the same ones come every time."""
    chance = _importance(problem)
    chance *= size / chance.sum()
    np.minimum(chance, 1.0, out=chance)
    running = np.cumsum(chance)
    chosen = np.unique(np.searchsorted(running, np.arange(0.5, running[-1])))
    return Sample(chosen, problem.subset(chosen, copies=1 / chance[chosen]))


def _importance(problem: Problem) -> Floats:
    """Each item's likely part in the cost and the limits. Drawing in proportion to it keeps the sums steady."""
    importance = problem.item_scales / problem.item_scales.sum()
    importance += 1 / len(problem)
    for row in problem.rows:
        if row.measure == "peak_stock" and len(row.members) == len(problem):
            part = row.coefficients * problem.demand.mean
            part *= _STOCK_IMPORTANCE / (part.sum() or 1.0)
            importance += part
    return importance
