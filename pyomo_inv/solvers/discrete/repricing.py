"""Plans for one set of items under many costs and bounds, from candidate columns that are measured once.

This is the search at its lowest effort: the same guesses, soft choice, ascent and repair, but no descent and no proof.
Measuring pairs takes nearly all of a search's time, so the candidates are a grid, wide enough for every plan to come.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_inv.model.instance import Instance
from pyomo_inv.model.measures import Policy
from pyomo_inv.solvers.discrete.candidates import SoftChoice, candidate_grid
from pyomo_inv.solvers.discrete.pairs import Measured, PairModel, all_weights, item_scales
from pyomo_inv.solvers.discrete.prices import continuous_prices, least_price_sizes
from pyomo_inv.solvers.discrete.solve import priced_pairs
from pyomo_inv.solvers.discrete.switches import WholePlan, repaired
from pyomo_inv.solvers.dual.ascent import PriceBox, Tuning, ascend
from pyomo_inv.solvers.dual.function import DualFunction, DualPoint
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.support.arrays import Floats

# Q, as multiples of the guess. Targets and shortage costs hardly move it, unless they press on some other limit.
_LOTS = (1.0,)
_LOTS_UNDER_LIMITS = (0.3, 0.65, 1.0, 1.6)

# The highest prices, as multiples of the cost's scale. A limit that would need more is broken, so targets break first.
_HIGHEST_TARGET_PRICE, _HIGHEST_PRICE = 1e2, 1e5
_TEMPERATURE = 0.003  # as a share of an item's priced cost
_PRECISION = 3e-4
_ASCENT = Tuning(most_steps=20, widest_radius=2.0)
_MOST_ROUNDS = 8
_STALE = 2.0  # once the priced cost has changed by this factor, the temperature no longer suits it
_TOLERANCE = 0.01  # the share by which a limit may be exceeded without a repair
_SWITCHES_A_LIMIT = 30


class RoughPlan(NamedTuple):
    """In the instance's order and units."""

    policy: Policy
    units_short: Floats
    uses: Floats  # of each limit; of a target, 1 less the service


class Repricer:
    """For instances that differ from the first only in their costs and in the bounds of their limits.

    Each plan starts from the first one's prices, so none depends on which others were asked for before it.
    """

    def __init__(self, instance: Instance) -> None:
        problem, model = priced_pairs(instance)
        self._lattice = model.lattice
        self._is_target = np.array([limit.is_target for limit in instance.limits.values()], bool)
        self._start = np.zeros(len(problem.rows))
        if len(problem):
            self._start = self._continuous_prices(problem, model)
            lots = _LOTS if self._is_target.all() else _LOTS_UNDER_LIMITS
            self._candidates = candidate_grid(model, all_weights(problem, self._start), lots)
        self.first, self._start = self._planned(problem)

    def plan(self, instance: Instance) -> RoughPlan:
        """There is always a plan. Where the limits cannot all be met, the targets give way to the others."""
        return self._planned(Problem.of(instance))[0]

    def _continuous_prices(self, problem: Problem, model: PairModel) -> Floats:
        """They place the grid. If the limits conflict, the targets are left out, and then the limits on stock.

        The grid reaches far below its Q, but not far above, so a limit on orders is kept to the last.
        """
        prices = continuous_prices(problem, model)
        is_on_orders = np.array([row.measure == "orders" for row in problem.rows], bool)
        for is_kept in (~self._is_target, is_on_orders):
            if not prices.any() and not is_kept.all():
                rows = [problem.rows[number] for number in np.flatnonzero(is_kept)]
                prices[is_kept] = continuous_prices(replace(problem, rows=rows), model)
        return prices

    def _planned(self, problem: Problem) -> tuple[RoughPlan, Floats]:
        prices = self._start
        if not len(problem):
            nothing = np.empty(0)
            return RoughPlan(problem.policy(nothing, nothing, prices), problem.scatter(nothing), prices), prices
        if problem.rows:
            point = self._priced(problem)
            prices, plan = point.prices, self._repaired(problem, point)
        else:
            plan = WholePlan(problem, self._cheapest(problem, prices))
        policy = problem.policy(plan.pairs.packs * self._lattice.pack, plan.pairs.point, prices)
        uses = (plan.excess + plan.problem.bounds) * problem.scales
        return RoughPlan(policy, problem.scatter(plan.pairs.units_short), uses), prices

    def _priced(self, problem: Problem) -> DualPoint:
        highest = np.where(self._is_target, _HIGHEST_TARGET_PRICE, _HIGHEST_PRICE) * problem.cost_scale
        box = PriceBox(np.zeros(len(highest)), highest)
        prices, scales = self._start, self._item_scales(problem, self._start)
        for _ in range(_MOST_ROUNDS):
            dual = DualFunction(problem, SoftChoice(self._candidates, _TEMPERATURE * scales))
            point = ascend(dual, prices, _PRECISION, box=box, tuning=_ASCENT).point
            before = scales.sum()
            prices, scales = point.prices, self._item_scales(problem, point.prices)
            if 1 / _STALE < scales.sum() / before < _STALE:
                break
        return point

    def _repaired(self, problem: Problem, point: DualPoint) -> WholePlan:
        """What even the soft choice could not meet is out of reach, so the repair does not try for it."""
        rows = [
            row._replace(bound=row.bound + max(excess, 0.0), tolerance=_TOLERANCE)
            for row, excess in zip(problem.rows, point.excess, strict=True)
        ]
        plan = WholePlan(replace(problem, rows=rows), self._cheapest(problem, point.prices))
        if plan.is_feasible:
            return plan
        weights = all_weights(problem, point.prices)
        least_prices = least_price_sizes(problem, item_scales(self._lattice, plan.pairs, weights))
        return repaired(plan, self._candidates, weights, _SWITCHES_A_LIMIT, point.prices, least_prices)

    def _cheapest(self, problem: Problem, prices: Floats) -> Measured:
        return self._candidates.cheapest(all_weights(problem, prices))

    def _item_scales(self, problem: Problem, prices: Floats) -> Floats:
        return item_scales(self._lattice, self._cheapest(problem, prices), all_weights(problem, prices))
