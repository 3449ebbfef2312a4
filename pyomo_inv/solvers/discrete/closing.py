"""Closing the gap to the bound: by the best choice among the pairs that lose little, and by dives.

An item's loss is what its pair costs above its minimum, at the limits' prices. A plan costs at least the bound plus
its items' losses, so a pair that loses more than the gap is in no better plan.

The best prices leave about one item a limit torn between two pairs. Where such an item is large, no small switches of
the others make up for either choice, and they need prices of their own.
"""

import math
from dataclasses import replace

import numpy as np

from pyomo_inv.model.measures import Measures
from pyomo_inv.model.solution import relative_gap
from pyomo_inv.solvers.discrete.boxes import Found, pairs_below, prove_minima
from pyomo_inv.solvers.discrete.first_plan import bound_from, find_first_plan, mend
from pyomo_inv.solvers.discrete.incumbent import Effort, Standing
from pyomo_inv.solvers.discrete.pairs import Minima, all_weights, picked
from pyomo_inv.solvers.discrete.prices import PriceRounds
from pyomo_inv.solvers.discrete.selection import Budget, best_combination, best_switches
from pyomo_inv.solvers.discrete.switches import Switches, WholePlan, cheapest_for_each_limit, nearest_ties
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.support.arrays import Floats, Indices, copied, put, take

# A run of HiGHS that cannot settle the matter leaves the rest of the time to those that follow.
_SHARE_OF_TIME = 0.3
# A listing that has too many pairs is tried again with this share of the loss, this often.
_RETREAT, _MOST_RETREATS = 0.25, 8
# The price that a limit without one gets in a ray, so that it too keeps the pairs few.
LEAST_RAY_PRICE = 1e-6

# An item is held if this much hangs on it, as a share of what hangs on the most torn.
_LEAST_STAKE = 0.1

_NEAR_REACH = 0.1

_MOST_ROUNDS = 15

_MOST_MARGINS = 4


def close_gap(standing: Standing, rounds: PriceRounds, minima: Minima) -> None:
    effort = standing.effort
    if not _close_among_listed(standing, rounds, minima, growth=1) and _is_worth_highs(standing):
        highs_on_menus(standing, rounds)
    growth = effort.growth
    while standing.may_go_on and _is_worth_growing(standing, growth):
        _close_among_listed(standing, rounds, minima, growth)
        growth *= effort.growth


def combine_on_menus(standing: Standing, rounds: PriceRounds) -> None:
    """Look for a better plan among the nearest ties on the menus. That proves nothing, since there may be others."""
    base = WholePlan(standing.problem, rounds.menus.cheapest(rounds.weights))
    count = standing.effort.nearest_switches
    _combine(standing, base, nearest_ties(base, rounds.menus.pairs, rounds.weights, count))


def _close_among_listed(standing: Standing, rounds: PriceRounds, minima: Minima, growth: int) -> bool:
    """List all the pairs that lose less than some amount, and choose among them. Say whether that was worth trying."""
    most, floor = growth * standing.effort.listed_pairs, bound_from(standing, minima, rounds.prices)
    gap = standing.cost - floor
    reach = min(gap, growth * _affordable_loss(rounds, minima, most // growth))
    if reach < _RETREAT * gap and growth == 1 and not standing.should_persist:
        return False
    for _ in range(_MOST_RETREATS):
        found = pairs_below(standing.model, rounds.weights, minima.best, minima.bound + reach, most)
        if found or not standing.may_go_on:
            break
        reach *= _RETREAT
    if not found:
        return False
    base = WholePlan(standing.problem, minima.best)
    standing.raise_bound(min(floor + reach, _combine(standing, base, Switches.of(base, *found), growth)))
    is_small = reach == gap and len(found.rows) <= len(standing.problem) + standing.effort.few_pairs
    if _is_worth_highs(standing) or (is_small and standing.may_go_on):
        share_of_time = 1.0 if reach == gap else _SHARE_OF_TIME
        switches = _within_gap(standing, found, rounds.weights, minima, floor)
        standing.raise_bound(min(floor + reach, _run_highs(standing, standing.plan or base, switches, share_of_time)))
    return True


def _affordable_loss(rounds: PriceRounds, minima: Minima, most: int) -> float:
    """A loss below which the menus have about half of `most` pairs, beside each item's best."""
    values = rounds.menus.pairs.value(rounds.weights)
    losses = (values - minima.bound)[values > minima.best.value(rounds.weights)]
    if len(losses) > most // 2:
        return float(np.partition(losses, most // 2)[most // 2])
    return float(rounds.menus.item_scales(rounds.weights).sum())


def _within_gap(standing: Standing, found: Found, weights: Measures, minima: Minima, floor: float) -> Switches:
    """The switches from the best plan, or else from the minima, to those listed pairs that can still matter."""
    loss = found.pairs.value(take(weights, found.rows)) - minima.bound[found.rows]
    useful = np.flatnonzero(loss <= standing.cost - floor)
    start = standing.plan or WholePlan(standing.problem, minima.best)
    return Switches.of(start, found.rows[useful], take(found.pairs, useful))


def seek_any_plan(standing: Standing, rounds: PriceRounds) -> None:
    """With the cost left out, only so many pairs fit into the limits' priced room. They make a plan, or none exists."""
    problem, model = standing.problem, standing.model
    ray = rounds.prices / (rounds.prices.sum() or 1.0) + LEAST_RAY_PRICE
    weights = all_weights(problem.costless, ray)
    tolerance = np.full(len(problem), float(ray @ problem.tolerances) / len(problem))
    minima = prove_minima(model, weights, rounds.menus.cheapest(weights), tolerance)
    room = float(ray @ problem.allowed - minima.bound.sum())
    most = standing.effort.growth * standing.effort.listed_pairs
    if found := pairs_below(model, weights, minima.best, minima.bound + room, most):
        base = WholePlan(problem, minima.best)
        standing.raise_bound(_run_highs(standing, base, Switches.of(base, *found), _SHARE_OF_TIME))
    if standing.bound == math.inf:
        standing.prices = ray


def _combine(standing: Standing, base: WholePlan, switches: Switches, growth: int = 1) -> float:
    """Try combinations, and return a bound on the plans that these switches lead to."""
    effort = standing.effort
    standing.offer(base)
    if len(standing.problem.rows) > effort.combining_limits:
        return -math.inf
    most = min(growth * effort.combinations, effort.most_combinations)
    selection = best_combination(base, switches, standing.prices, standing.cost, most)
    standing.offer(selection.plan)
    return selection.bound


def _is_worth_growing(standing: Standing, growth: int) -> bool:
    effort = standing.effort
    if standing.should_persist:
        return growth * effort.listed_pairs <= effort.most_listed_pairs
    return standing.gap > effort.wide_gap and growth <= effort.wide_gap_growth


def _is_worth_highs(standing: Standing) -> bool:
    return standing.may_go_on and (standing.should_persist or standing.gap > standing.effort.worth_highs)


def highs_on_menus(standing: Standing, rounds: PriceRounds) -> None:
    start, count = standing.plan or standing.nearest, standing.effort.nearest_switches
    if start and standing.may_go_on:
        if standing.plan:
            switches = nearest_ties(start, rounds.menus.pairs, rounds.weights, count)
        else:
            switches = cheapest_for_each_limit(
                start, rounds.menus.pairs, rounds.weights, count // len(start.excess) + 1
            )
        _run_highs(standing, start, switches, _SHARE_OF_TIME, standing.effort.nodes(len(switches.rows)))


def _run_highs(
    standing: Standing, start: WholePlan, switches: Switches, share_of_time: float, nodes: int | None = None
) -> float:
    """Return HiGHS's bound on the plans that these switches lead to."""
    standing.tell(f"HiGHS on {len(switches.rows):,} switches")
    if nodes is None and standing.options.time_limit is None:
        nodes = standing.effort.nodes(len(switches.rows)) * (1 if standing.plan else standing.effort.growth**2)
    seconds = max(share_of_time * standing.seconds_left, 0.0)
    selection = best_switches(start, switches, Budget(standing.options.gap / 2 * abs(start.cost), nodes, seconds))
    standing.offer(selection.plan)
    standing.interrupted |= selection.interrupted
    return selection.bound


def dive(standing: Standing, rounds: PriceRounds, depth: int) -> None:
    """Hold the torn items to their likelier pairs, and then again with the most torn at its other."""
    torn = rounds.choice.torn(rounds.weights, standing.problem.cost)
    order = np.argsort(-torn.stake)[: len(standing.problem.rows)]
    held = order[torn.stake[order] > _LEAST_STAKE * torn.stake[order[0]]]
    free = np.setdiff1d(np.arange(len(standing.problem)), held)
    if not len(held) or not len(free):
        return
    otherwise = torn.likelier.copy()
    otherwise[held[0]] = torn.other[held[0]]
    effort = _from_near_prices(standing.effort)
    for entries in (torn.likelier, otherwise):
        if not needs_a_dive(standing, rounds):
            return
        plan = WholePlan(standing.problem, picked(rounds.choice.pairs, entries))
        rest = _Rest(standing, plan, free, effort)
        if rest.rounds and rest.rounds.estimate + rest.cost_of_the_held < standing.cost:
            combine_on_menus(rest.standing, rest.rounds)
            if depth > 1:
                dive(rest.standing, rest.rounds, depth - 1)
        standing.offer(rest.whole_plan())


def aim_inside(standing: Standing) -> None:
    """While there is no plan, price for limits that are tighter by what the last plan overran, and more each time."""
    margins, effort = np.zeros(len(standing.prices)), _from_near_prices(standing.effort)
    for _ in range(_MOST_MARGINS):
        if standing.plan or standing.nearest is None or not standing.may_go_on:
            return
        margins = 2 * margins + np.maximum(standing.nearest.excess, 0.0)
        options = replace(standing.options, verbose=False)
        tighter = Standing(_with_less_room(standing.problem, margins), standing.model, options, effort)
        rounds = find_first_plan(tighter, standing.prices)
        if rounds is None:
            return
        mend(standing, rounds)


def needs_a_dive(standing: Standing, rounds: PriceRounds) -> bool:
    """Whether the best plan is well above the bound that the prices promise."""
    effort = standing.effort
    # Each dive prices all the other items anew, which for very many is worth it only against a wide gap.
    worth = effort.worth_diving if len(standing.problem) < effort.sampled_from else effort.wide_gap
    worth = max(worth, effort.worth_diving, standing.options.gap)
    return standing.may_go_on and (standing.plan is None or relative_gap(standing.cost, rounds.estimate) > worth)


class _Rest:
    """A first plan for the `free` items of `plan`, while the others keep their pairs."""

    def __init__(self, whole: Standing, plan: WholePlan, free: Indices, effort: Effort) -> None:
        self._plan, self._free = plan, free
        own = WholePlan(whole.problem.subset(free), take(plan.pairs, free))
        self.cost_of_the_held = plan.cost - own.cost
        problem = _with_less_room(own.problem, plan.excess - own.excess)
        self.standing = Standing(problem, whole.model.subset(free), replace(whole.options, verbose=False), effort)
        self.rounds = find_first_plan(self.standing, whole.prices)

    def whole_plan(self) -> WholePlan | None:
        if self.standing.plan is None:
            return None
        pairs = copied(self._plan.pairs)
        put(pairs, self._free, self.standing.plan.pairs)
        return WholePlan(self._plan.problem, pairs)


def _from_near_prices(effort: Effort) -> Effort:
    return replace(effort, first_reach=_NEAR_REACH, most_rounds=_MOST_ROUNDS)


def _with_less_room(problem: Problem, less: Floats) -> Problem:
    rows = [row._replace(bound=row.bound - amount) for row, amount in zip(problem.rows, less, strict=True)]
    return replace(problem, rows=rows)
