"""Linear bounds on the least cost of an instance, as its items are switched and its limits move. No Pyomo here.

For any prices ≥ 0 of the limits, and whether or not the program is convex,

    least cost ≥ Σ on·(an item's least priced cost) − Σ price·allowance.

The allowance of a limit on an amount is its bound. That of a target is the share that may be missed, times the
share of the target's weight that is switched on. Without the cost, the same sum is at most 0 wherever a plan exists.

With `min_service` at 0.5 or more and continuous Q and r, the cuts become exact. Otherwise they stay below the cost by
the duality gap, which can be several percent for a handful of items, and shrinks as they grow in number.
"""

import math
from typing import NamedTuple

import numpy as np

from pyomo_inv.model.instance import Instance, rows_of
from pyomo_inv.model.limits import LimitRow
from pyomo_inv.model.measures import Measures, economic_quantity
from pyomo_inv.model.solution import Solution
from pyomo_inv.solvers.continuous.branching import Search
from pyomo_inv.solvers.continuous.priced import NormalItems
from pyomo_inv.solvers.discrete.boxes import Allowance, prove_minima
from pyomo_inv.solvers.discrete.candidates import Candidates
from pyomo_inv.solvers.discrete.incumbent import USUAL
from pyomo_inv.solvers.discrete.pairs import all_weights
from pyomo_inv.solvers.discrete.prices import FIRST_STRIDE
from pyomo_inv.solvers.discrete.solve import priced_pairs, quick_search
from pyomo_inv.solvers.dual.ascent import ascend
from pyomo_inv.solvers.dual.function import DualFunction
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.solvers.options import Options
from pyomo_inv.support.arrays import Floats, Indices, Mask
from pyomo_inv.support.parallel import in_parallel

# Prices, as multiples of the typical ones.
_FIRST_PRICES = (1 / 16, 1 / 4, 1.0, 4.0)  # these show the host roughly what its bounds are worth
_LOWEST_PRICE, _HIGHEST_PRICE = 1e-8, 1e7  # beyond these, a solver drops a coefficient or loses its accuracy
_PRICE_STEP = 8.0  # along a ray
_NEIGHBOURS = 2

_WHOLE_GAP = 1e-5  # the share by which the bounds on whole pairs may fall short of their minima


class HostChoice(NamedTuple):
    """What the host has chosen."""

    on: Mask  # each switch
    bounds: Floats  # each limit's

    @property
    def key(self) -> bytes:
        return self.on.tobytes() + self.bounds.tobytes()


class PriceCut(NamedTuple):
    """cost ≥ by_switch·on − prices·allowances, or for a ray, 0 ≥ the same."""

    by_switch: Floats
    prices: Floats
    is_ray: bool = False


class CutMaker:
    """The cuts of one block. `switch_of` gives each item's switch, and `movable` the limits that the host can move."""

    def __init__(self, instance: Instance, switch_of: Indices, movable: Mask, whole_units: bool) -> None:
        self._instance, self._switch_of, self._movable, self._whole_units = instance, switch_of, movable, whole_units
        self.typical_cost = Problem.of(instance).cost_scale if instance.stocked.any() else 1.0
        typical = _typical_measures(instance)
        self.typical_uses = np.array([_typical_use(row, typical) for row in rows_of(instance)])
        self._typical_prices = self.typical_cost / self.typical_uses
        # For each target, by its position, the share of its weight that each switch has.
        self.shares = {at: self._shares(row) for at, row in enumerate(rows_of(instance)) if row.limit.is_target}
        self._made: list[PriceCut] = []

    def first_cuts(self) -> list[PriceCut]:
        """The first has no prices, and bounds the cost from below whatever the host does."""
        multiples = (0.0, *_FIRST_PRICES) if self._movable.any() else (0.0,)
        return [self._cut(multiple * self._movable * self._typical_prices) for multiple in multiples]

    def record(self, cuts: list[PriceCut]) -> None:
        """A cut counts only once the block has it, so that an interrupt cannot set the two apart."""
        self._made += cuts

    @property
    def least_cost(self) -> float:
        """In any choice at all."""
        return float(np.minimum(self._made[0].by_switch, 0.0).sum())

    def estimate(self, choice: HostChoice) -> float:
        """The cost of a choice by the cuts so far."""
        return self._value(self._highest(choice)[0], choice)

    def cuts_at(self, choice: HostChoice, solution: Solution, precision: float) -> list[PriceCut]:
        """New cuts, from the exact solve of a choice, if they raise its bound by the share `precision`."""
        if solution.cost is not None:
            return self._cuts_from_plan(choice, solution, solution.cost, precision * abs(solution.cost))
        if (ray := self._ray(choice, solution)) is not None:
            return self._cuts_from_ray(choice, ray, precision * self.typical_cost)
        # A mixture of policies would meet the limits, and its cost is still a bound.
        cut = self._cut_for_items_on(_best_prices(solution.instance, self._whole_units), choice)
        return self._if_higher(cut, choice, precision * self.typical_cost)

    def _cuts_from_plan(self, choice: HostChoice, solution: Solution, cost: float, tolerance: float) -> list[PriceCut]:
        nearest = self._highest(choice)[:_NEIGHBOURS]
        if cost <= self._value(nearest[0], choice) + tolerance:
            return []
        cut = self._cut_for_items_on(np.array([use.shadow_price or 0.0 for use in solution.limits.values()]), choice)
        if not self._whole_units and self._value(cut, choice) < cost - tolerance:
            # After branching, a plan's prices are those of its branch, and others give a higher bound.
            cut = self._cut_for_items_on(_best_prices(solution.instance, whole_units=False), choice)
        cuts = self._if_higher(cut, choice, tolerance)
        if cuts and self._movable.any():
            # The host stands where the nearest cuts meet, and would go next to where they meet the new one.
            cuts += [self._cut((cut.prices + other.prices) / 2) for other in nearest]
        return cuts

    def _ray(self, choice: HostChoice, solution: Solution) -> Floats | None:
        """The direction in which prices can rise for ever, scaled to be typical."""
        direction = self._typical_prices * self._allows_nothing(choice, solution)
        if (ray := _infeasibility_ray(solution.instance, self._whole_units)) is not None:
            direction = self._for_all_items(ray, choice)
        return direction * self.typical_cost / (direction @ self.typical_uses) if direction.any() else None

    def _allows_nothing(self, choice: HostChoice, solution: Solution) -> Mask:
        """Such a limit can be out of reach with no ray to prove it, where any small amount would do."""
        counts = [solution.instance.stocked[row.members].any() for row in rows_of(solution.instance)]
        return (self.allowances(choice) <= 0) & np.array(counts, bool)

    def _cuts_from_ray(self, choice: HostChoice, ray: Floats, tolerance: float) -> list[PriceCut]:
        """The ray rules the choice out. A steep cut keeps the host off the ray's edge, where costs are vast."""
        cut = self._cut(ray, is_ray=True)
        known = max([0.0, *(self._value(made, choice) for made in self._made if made.is_ray)])
        ruling_out = [cut] if self._value(cut, choice) > known + tolerance else []
        return ruling_out + self._if_higher(self._steep_cut(ray, choice), choice, tolerance)

    def _if_higher(self, cut: PriceCut, choice: HostChoice, tolerance: float) -> list[PriceCut]:
        return [cut] if self._value(cut, choice) > self.estimate(choice) + tolerance else []

    def _cut_for_items_on(self, shadow_prices: Floats, choice: HostChoice) -> PriceCut:
        return self._cut(self._for_all_items(shadow_prices, choice))

    def _steep_cut(self, direction: Floats, choice: HostChoice) -> PriceCut:
        """Raise the prices in this direction until the choice looks twice as dear."""
        start = self._highest(choice)[0]
        estimate = self._value(start, choice)
        for step in range(math.ceil(math.log(_HIGHEST_PRICE, _PRICE_STEP))):
            cut = self._cut(start.prices + _PRICE_STEP**step * direction)
            if self._value(cut, choice) > estimate + abs(estimate):
                break
        return cut

    def _cut(self, prices: Floats, is_ray: bool = False) -> PriceCut:
        multiples = prices / self._typical_prices
        prices = prices * (multiples >= _LOWEST_PRICE) / max(multiples.max(initial=0.0) / _HIGHEST_PRICE, 1.0)
        least = _least_priced_costs(self._instance, prices, self._whole_units, with_cost=not is_ray)
        return PriceCut(self._by_switch(least), prices, is_ray)

    def _highest(self, choice: HostChoice) -> list[PriceCut]:
        """The cuts on the cost, from the highest in this choice down."""
        return sorted((cut for cut in self._made if not cut.is_ray), key=lambda cut: -self._value(cut, choice))

    def _value(self, cut: PriceCut, choice: HostChoice) -> float:
        return float(cut.by_switch @ choice.on - cut.prices @ self.allowances(choice))

    def allowances(self, choice: HostChoice) -> Floats:
        allowances = choice.bounds.copy()
        for at, shares in self.shares.items():
            allowances[at] = (1 - choice.bounds[at]) * (shares @ choice.on)
        return allowances

    def _for_all_items(self, prices: Floats, choice: HostChoice) -> Floats:
        """A target's price is for a mean over the items that are on, and a cut's for a mean over all."""
        prices = prices.copy()
        for at, shares in self.shares.items():
            share_on = shares @ choice.on
            prices[at] = prices[at] / share_on if share_on else 0.0
        return prices

    def _shares(self, row: LimitRow) -> Floats:
        weights = np.zeros(len(self._instance))
        weights[row.members] = np.abs(row.coefficients)
        if row.limit.measure == "fill_rate":
            weights *= self._instance.demand
        return self._by_switch(weights)

    def _by_switch(self, by_item: Floats) -> Floats:
        return np.bincount(self._switch_of, by_item).astype(float)


def _best_prices(instance: Instance, whole_units: bool) -> Floats:
    """The shadow prices that give the highest bound, whether or not a plan attains it."""
    if whole_units:
        problem, model = priced_pairs(instance)
        return quick_search(problem, model).prices / problem.scales
    problem = Problem.of(instance)
    dual = DualFunction(problem, NormalItems.of(instance, problem))
    return ascend(dual, np.zeros(len(problem.rows)), precision=1e-10).point.prices / problem.scales


def _typical_measures(instance: Instance) -> Measures:
    """Rough sizes, which only set scales: those of the economic order quantity, and of a poor service."""
    is_defined = (instance.order_cost > 0) & (instance.holding_cost > 0)
    economic = economic_quantity(instance.demand, instance.order_cost, np.where(is_defined, instance.holding_cost, 1.0))
    quantity = np.where(is_defined, economic, instance.demand / 12)
    orders = np.divide(instance.demand, quantity, np.zeros(len(instance)), where=instance.stocked)
    safety = instance.lead_time_demand_sd * instance.stocked
    return Measures(orders, instance.demand / 4, quantity / 2 + safety, quantity + safety, np.full(len(instance), 0.5))


def _typical_use(row: LimitRow, typical: Measures) -> float:
    return abs(float(row.used(typical)) - row.offset) or 1.0


def _least_priced_costs(instance: Instance, shadow_prices: Floats, whole_units: bool, with_cost: bool) -> Floats:
    """For each item, a proved lower bound on its cost plus its priced part in the limits. Without demand that is 0.

    An item's part in a target is what it adds to the share that is missed. Without `with_cost`, the limits alone count.
    """
    problem, model = priced_pairs(instance) if whole_units else (Problem.of(instance), None)
    if not len(problem):
        return np.zeros(len(instance))
    prices = shadow_prices * problem.scales
    priced = problem if with_cost else problem.costless
    if model is None:
        items = NormalItems.of(instance, problem)
        minima = in_parallel(lambda chunk: items.minimum(chunk.span, chunk.weights(prices), False), priced.chunks)
        least, error = np.concatenate([minimum.best.value for minimum in minima]), items.error
    else:
        weights = all_weights(priced, prices)
        candidates = Candidates(model, weights, FIRST_STRIDE)
        tolerance = _WHOLE_GAP * candidates.item_scales(weights)
        proved = prove_minima(model, weights, candidates.best, tolerance, allowance=Allowance(USUAL.boxes))
        least, error = proved.bound, model.error
    return problem.scatter(least - error * np.abs(least))


def _infeasibility_ray(instance: Instance, whole_units: bool) -> Floats | None:
    """Shadow prices at which the limits alone prove that no policy meets them, or None if none were found.

    Limits can be out of reach with no such prices, where only a mixture of policies would meet them.
    """
    if whole_units:
        problem, model = priced_pairs(instance)
        found = quick_search(problem, model) if len(problem) else None
        ray = found.prices if found and found.bound == math.inf else None
    else:
        problem = Problem.of(instance)
        search = Search(problem, NormalItems.of(instance, problem), Options().with_no_time_left())
        ray = next(iter(search.run().rays), None) if len(problem) else None
    return None if ray is None else ray / ray.sum() / problem.scales
