"""A large catalogue of normal items, with no descent among their pairs.

Where most items sell fast, a whole pair next to the continuous minimum is as good as any, and such pairs follow the
prices much as the continuous minima do. So a few Newton steps, with the continuous curvature and the rounded plan's
excess, bring that plan near the limits, and the nearest ties among the roundings repair what is left.
"""

import numpy as np

from pyomo_inv.model.measures import Measures
from pyomo_inv.solvers.discrete.boxes import prove_minima
from pyomo_inv.solvers.discrete.first_plan import bound_from
from pyomo_inv.solvers.discrete.incumbent import Incumbent
from pyomo_inv.solvers.discrete.normal_pairs import NormalPairs
from pyomo_inv.solvers.discrete.pairs import Minima, all_weights, item_scales, picked
from pyomo_inv.solvers.discrete.prices import least_price_sizes
from pyomo_inv.solvers.discrete.switches import WholePlan, cheapest_for_each_limit, repaired
from pyomo_inv.solvers.dual.ascent import End, Tuning, ascend
from pyomo_inv.solvers.dual.function import DualFunction, DualPoint
from pyomo_inv.solvers.dual.newton_step import Model, Step, best_step
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.support.arrays import Floats, take

# The shortcut will do if its gap is within this. The prices and the proof may each spend a part of it.
GOOD_GAP = 1e-4
_PRICES_PART, _PROOF_PART = 0.02, 0.3
_MOST_STEPS, _MOST_REPAIRS = 4, 3
_REPAIRABLE_ITEMS = 100  # switches can make up for as much of a limit as this many of its mean items take
_LONGEST_STEP = 0.5  # as a share of a price's size
_CONTINUOUS = Tuning(most_steps=30, kink_precision=1.0)


def take_shortcut(incumbent: Incumbent, model: NormalPairs, prices: Floats) -> None:
    problem = incumbent.problem
    continuous = DualFunction(problem, model.continuous)
    ascent = ascend(continuous, prices, GOOD_GAP, tuning=_CONTINUOUS)
    if ascent.end not in (End.SOLVED, End.UNDECIDED):
        return
    rounded = _near_the_limits(model, continuous, _Rounded(problem, model, ascent.point))
    incumbent.prices = rounded.prices
    allowed = _PROOF_PART * GOOD_GAP * abs(rounded.plan.cost)
    minima = _tightened(model, rounded.weights, Minima(rounded.plan.pairs, rounded.bound), allowed)
    bound = bound_from(incumbent, minima, rounded.prices)

    margins = np.zeros(len(prices))
    for _ in range(_MOST_REPAIRS):
        incumbent.offer(rounded.repaired(incumbent.effort.switches_to_repair(len(prices))))
        if incumbent.plan or incumbent.nearest is None:
            break
        # A large fractional item has left some limit beyond what near ties can repair, so its price must rise.
        margins = 2 * (margins + np.maximum(incumbent.nearest.excess, 0.0))
        step = rounded.step(np.where(margins > 0, margins + np.maximum(rounded.plan.excess, 0.0), 0.0))
        rounded = _Rounded(problem, model, continuous(rounded.prices + step.change))
    incumbent.raise_bound(bound)


class _Rounded:
    """The items' cheapest roundings at the prices of one point of the continuous dual."""

    def __init__(self, problem: Problem, model: NormalPairs, point: DualPoint) -> None:
        self.point, self.prices, self.weights = point, point.prices, all_weights(problem, point.prices)
        self._candidates, self.bound = model.roundings(self.weights)
        self.plan = WholePlan(problem, picked(self._candidates, self._candidates.value(self.weights).argmin(axis=0)))
        self._least_sizes = least_price_sizes(problem, item_scales(model.lattice, self.plan.pairs, self.weights))

    def step(self, margins: Floats | float = 0.0) -> Step:
        """Newton's step towards the prices at which the plan is `margins` inside the limits."""
        dual = Model(self.plan.excess + margins, self.point.curvature, self.point.kinks)
        return best_step(dual, -_LONGEST_STEP * self.prices, _LONGEST_STEP * (self.prices + self._least_sizes))

    def repaired(self, switches_a_limit: int) -> WholePlan:
        if not len(self.prices):
            return self.plan
        switches = cheapest_for_each_limit(self.plan, self._candidates, self.weights, switches_a_limit)
        return repaired(self.plan, switches, self.prices, self._least_sizes)


def _near_the_limits(model: NormalPairs, continuous: DualFunction, rounded: _Rounded) -> _Rounded:
    problem = continuous.problem
    repairable = np.array([_REPAIRABLE_ITEMS / max(len(row.members), 1) for row in problem.rows])
    for _ in range(_MOST_STEPS if problem.rows else 0):
        step, kinks = rounded.step(), rounded.point.kinks
        excess = rounded.plan.excess + (step.shares * kinks.weight) @ kinks.change
        if step.gain <= _PRICES_PART * GOOD_GAP * abs(rounded.plan.cost) and (excess <= repairable).all():
            break
        rounded = _Rounded(problem, model, continuous(rounded.prices + step.change))
    return rounded


def _tightened(model: NormalPairs, weights: Measures, minima: Minima, allowed: float) -> Minima:
    """The minima, with a full proof for the items whose rounding leaves the most in doubt."""
    doubt = minima.best.value(weights) - minima.bound
    if doubt.sum() <= allowed:
        return minima
    order = np.argsort(doubt)
    worst = np.sort(order[np.searchsorted(np.cumsum(doubt[order]), allowed) :])
    proved = prove_minima(model.subset(worst), take(weights, worst), take(minima.best, worst), np.zeros(len(worst)))
    bound = minima.bound.copy()
    bound[worst] = np.maximum(bound[worst], proved.bound)
    return minima._replace(bound=bound)
