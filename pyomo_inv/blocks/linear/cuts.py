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

from pyomo_inv.model.instance import Instance, purchasing_of, rows_of
from pyomo_inv.model.limits import LimitRow
from pyomo_inv.model.measures import Measures, economic_quantity
from pyomo_inv.model.purchasing import Variants
from pyomo_inv.model.solution import Solution, variants_of
from pyomo_inv.model.variants import as_items
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.solvers.priced_costs import best_prices, infeasibility_ray, least_priced_costs
from pyomo_inv.solvers.purchasing.by_switch import SwitchCosts
from pyomo_inv.support.arrays import Floats, Indices, Mask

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
        self._with_suppliers = purchasing_of(instance) and SwitchCosts(instance, whole_units)
        self._on = np.ones(switch_of.max() + 1, bool)  # the switches for which a cut on suppliers' costs is exact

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
        self._on = choice.on
        if solution.cost is not None:
            return self._cuts_from_plan(choice, solution, solution.cost, precision * abs(solution.cost))
        if (ray := self._ray(choice, solution)) is not None:
            return self._cuts_from_ray(choice, ray, precision * self.typical_cost)
        # A mixture of policies would meet the limits, and its cost is still a bound.
        cut = self._cut_for_items_on(best_prices(_as_bought(solution), self._whole_units), choice)
        return self._if_higher(cut, choice, precision * self.typical_cost)

    def _cuts_from_plan(self, choice: HostChoice, solution: Solution, cost: float, tolerance: float) -> list[PriceCut]:
        nearest = self._highest(choice)[:_NEIGHBOURS]
        if cost <= self._value(nearest[0], choice) + tolerance:
            return []
        cut = self._cut_for_items_on(np.array([use.shadow_price or 0.0 for use in solution.limits.values()]), choice)
        if not self._whole_units and self._value(cut, choice) < cost - tolerance:
            # After branching, a plan's prices are those of its branch, and others give a higher bound.
            cut = self._cut_for_items_on(best_prices(_as_bought(solution), whole_units=False), choice)
        cuts = self._if_higher(cut, choice, tolerance)
        if cuts and self._movable.any():
            # The host stands where the nearest cuts meet, and would go next to where they meet the new one.
            cuts += [self._cut((cut.prices + other.prices) / 2) for other in nearest]
        return cuts

    def _ray(self, choice: HostChoice, solution: Solution) -> Floats | None:
        """The direction in which prices can rise for ever, scaled to be typical."""
        direction = self._typical_prices * self._allows_nothing(choice, solution)
        if (ray := infeasibility_ray(_as_bought(solution), self._whole_units)) is not None:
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
        if self._with_suppliers:
            least = self._with_suppliers.least(prices, _WHOLE_GAP, self._on[self._switch_of], with_cost=not is_ray)
        else:
            least = least_priced_costs(self._instance, prices, self._whole_units, _WHOLE_GAP, with_cost=not is_ray)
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


def _as_bought(solution: Solution) -> Instance:
    """Its instance without suppliers. With no policy, each item is taken at its list price and shortest interval."""
    instance, purchasing = solution.instance, purchasing_of(solution.instance)
    if purchasing is None:
        return instance
    plainest = Variants(purchasing.first_offers, np.full(len(instance), instance.review_days))
    return as_items(instance, variants_of(solution) or plainest)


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
