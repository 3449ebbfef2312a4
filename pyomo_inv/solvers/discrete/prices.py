"""The prices of the limits for whole pairs, by column generation, and the proof that no plan meets the limits.

Each round gives every item candidates around its best pair at the present prices, and then finds the best prices for
those candidates, within a box. The candidates' stride, the temperature and the box all shrink together as the prices
settle. See Marsten, Hogan and Blankenship, "The boxstep method for large-scale optimization" (1975).
"""

import math

import numpy as np

from pyomo_inv.solvers.discrete.boxes import prove_minima
from pyomo_inv.solvers.discrete.candidates import Candidates, SoftChoice
from pyomo_inv.solvers.discrete.pairs import PairModel, all_weights
from pyomo_inv.solvers.dual.ascent import End, PriceBox, Tuning, ascend, sampled_prices
from pyomo_inv.solvers.dual.function import DualFunction
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.support.arrays import Floats

FIRST_STRIDE = 0.02  # of a descent to each item's first pair outside the rounds, as a share of its Q
# The share of what the limits seem to be missed by that the proof may give away.
_SPARED = 0.25

# A round's `reach` is the share of its size by which each price may rise in it.
_WIDEST_REACH = 8.0
_GROWTH = 3.0  # of the reach, when the box stopped a price and the bound rose
_RETREAT = 2.0  # the reach is divided by this when the box stopped a price and the bound fell
_LEAST_SHRINKING = 3.0  # and by this or more, when the prices settled within the box
_MOST_SHRINKING = 12.0
_LEAST_SIZE = 0.05  # of a price, as a share of what the limit's items cost
_STRIDE_A_REACH = 0.5  # of the candidates, over the reach: Q moves by about half the share that a price does
_WIDEST_STRIDE = 0.5
_TEMPERATURE = 0.15  # as a share of an item's priced cost, over the stride squared
_DWARFING = 4.0  # once the priced cost is this many times the cost, the candidates get finer as it grows
_FINEST = 1e-3  # but by no smaller factor than this
_GUESSING_REACH = 0.1  # with a shorter reach, no new valley is looked for
_PRECISION = 1e-3  # of a round's bound, as a share of the temperature
_IN_A_ROUND = Tuning(most_steps=20)

_ROUGH = Tuning(most_steps=15, kink_precision=1.0)
_ROUGH_PRECISION = 1e-3


class PriceRounds:
    """The prices, and the candidates that go with them."""

    def __init__(self, problem: Problem, model: PairModel, prices: Floats, reach: float) -> None:
        self.problem, self.reach = problem, reach
        self.excess = np.zeros(len(prices))  # of the limits, under the last round's soft choice
        # The bound at the last round's start, if the candidates had every item's true minimum.
        self.estimate = -math.inf
        self._fineness, self._warmth, self._tried = 1.0, math.inf, list[Floats]()
        self._set_prices(np.where(problem.essential & (prices == 0), _LEAST_SIZE * problem.cost_scale, prices))
        self.candidates = Candidates(model, self.weights, self._stride)
        self._read_candidates()

    def run_round(self, last_reach: float) -> bool:
        """Whether the prices have settled, at a reach no wider than `last_reach`."""
        if self._tried:
            self.candidates.refresh(self.weights, self._stride, guess_again=self.reach >= _GUESSING_REACH)
            self._read_candidates()
        self._tried.append(self.prices)
        has_risen = self._update_estimate()

        sizes = self.prices + self.least_sizes
        rise = self.reach * sizes
        box = PriceBox(np.maximum(self.prices - rise / (1 + self.reach), 0.0), self.prices + rise)
        precision = _PRECISION * self._warmth
        dual = DualFunction(self.problem, self.choice)
        point = ascend(dual, self.prices, precision, box=box, tuning=_IN_A_ROUND).point

        is_stopped = bool(((point.prices >= box.highest) | ((point.prices <= box.lowest) & (box.lowest > 0))).any())
        has_settled = self.reach <= last_reach and not is_stopped
        if is_stopped:
            self.reach = min(self.reach * (_GROWTH if has_risen else 1 / _RETREAT), _WIDEST_REACH)
        else:
            self._shrink_reach(np.max(np.abs(point.prices - self.prices) / sizes, initial=0.0), last_reach)
        self._set_prices(point.prices)
        self.excess = point.excess
        return has_settled

    def return_to_best(self) -> None:
        """For rounds that did not settle: go back to the prices that the candidates now show to be the best tried."""

        def bound_at(prices: Floats) -> float:
            least = self.candidates.pairs.value(all_weights(self.problem, prices)).min(axis=0)
            return float(least.sum() - prices @ self.problem.bounds)

        self._set_prices(max([self.prices, *self._tried], key=bound_at))

    @property
    def _stride(self) -> float:
        return min(_STRIDE_A_REACH * self.reach, _WIDEST_STRIDE) * self._fineness

    def _set_prices(self, prices: Floats) -> None:
        self.prices, self.weights = prices, all_weights(self.problem, prices)

    def _read_candidates(self) -> None:
        problem, scales = self.problem, self.candidates.item_scales(self.weights)
        # Under limits that leave next to no room, a choice that is soft against the prices could never meet them.
        cost = self.candidates.item_scales(problem.cost).sum()
        self._fineness = float(np.clip(math.sqrt(_DWARFING * cost / scales.sum()), _FINEST, 1.0))
        # The temperature moves the best prices, so they would never settle if it rose again with the reach.
        self._warmth = min(self._warmth, _TEMPERATURE * self._stride**2)
        self.choice = SoftChoice(self.candidates.pairs, self._warmth * scales)
        self.least_sizes = least_price_sizes(problem, scales)

    def _update_estimate(self) -> bool:
        """Whether it has not fallen."""
        before = self.estimate
        self.estimate = float(self.candidates.best.value(self.weights).sum() - self.prices @ self.problem.bounds)
        return self.estimate >= before - _PRECISION * self._stride**2 * abs(before)

    def _shrink_reach(self, move: float, last_reach: float) -> None:
        shrunk = np.clip(2 * move, self.reach / _MOST_SHRINKING, self.reach / _LEAST_SHRINKING)
        self.reach = max(float(shrunk), min(last_reach, self.reach))


def least_price_sizes(problem: Problem, item_scales: Floats) -> Floats:
    """For each limit, a price that is small but matters."""
    shares = np.array([item_scales[row.members].sum() for row in problem.rows])
    return _LEAST_SIZE * np.maximum(shares, item_scales.mean())


def continuous_prices(problem: Problem, model: PairModel) -> Floats:
    """Rough prices to start from: those of the model's continuous likeness, or zeros if that has none."""
    prices = sampled_prices(problem, model.continuous.subset)
    if prices.any() or not problem.rows:
        return prices
    ascent = ascend(DualFunction(problem, model.continuous.afresh()), prices, _ROUGH_PRECISION, tuning=_ROUGH)
    return ascent.point.prices if ascent.end in (End.SOLVED, End.UNDECIDED) else prices


def proves_infeasible(problem: Problem, model: PairModel, prices: Floats, candidates: Candidates | None = None) -> bool:
    """Whether even the least priced use of the limits exceeds their priced bounds, tolerances included.

    The search starts from `candidates`, if there are any, and they gain whatever better pairs it finds.
    """
    if not prices.any():
        return False
    ray = prices / prices.sum()
    allowed = float(ray @ problem.allowed)
    weights = all_weights(problem.costless, ray)
    candidates = candidates or Candidates(model, weights, FIRST_STRIDE)
    start = candidates.pairs.cheapest(weights)
    surplus = float(start.value(weights).sum()) - allowed
    if surplus <= 0:
        return False
    scales = candidates.item_scales(weights)
    minima = prove_minima(model, weights, start, _SPARED * surplus * scales / scales.sum())
    candidates.offer(minima.best, weights)
    return bool(minima.bound.sum() > allowed)
