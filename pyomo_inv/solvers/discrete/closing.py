"""Closing the gap to the bound: by the best choice among the pairs that lose little, and by dives.

An item's loss is what its pair costs above its minimum, at the limits' prices. A plan costs at least the bound plus
its items' losses, so a pair that loses more than the gap is in no better plan.

The best prices leave about one item a limit divided between two pairs. Where such a fractional item is large, no small
switches of the others make up for either choice, so a dive holds it to one pair and prices the others anew.
"""

import math
from dataclasses import replace

import numpy as np

from pyomo_inv.model.measures import Measures
from pyomo_inv.model.solution import relative_gap
from pyomo_inv.solvers.continuous.branching import Search
from pyomo_inv.solvers.discrete.boxes import Found, pairs_below, prove_minima
from pyomo_inv.solvers.discrete.candidates import within_floors
from pyomo_inv.solvers.discrete.first_plan import SAMPLED_FROM, bound_from, find_first_plan, repair
from pyomo_inv.solvers.discrete.incumbent import Effort, Incumbent
from pyomo_inv.solvers.discrete.pair_models import NormalPairs
from pyomo_inv.solvers.discrete.pairs import Measured, Minima, all_weights, picked
from pyomo_inv.solvers.discrete.prices import PriceRounds
from pyomo_inv.solvers.discrete.selection import Budget, best_combination, best_switches
from pyomo_inv.solvers.discrete.switches import Switches, WholePlan, cheapest_for_each_limit, nearest_ties
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.support.arrays import Floats, Indices, copied, put, take

_DIVES = 2  # the fractional items are held, and then those that are fractional among the rest
_GROWTH = 4  # of the pairs and the combinations, from one listing to the next
_WORTH_MORE, _MOST_GROWTH = 1e-3, 4  # a wider gap than this is worth more of both, by up to this factor
_MOST_COMBINATIONS = 300_000
_COMBINING_LIMITS = 8  # under more limits than these, HiGHS alone is used
_FEW_PAIRS = 200  # a gap that leaves no more pairs open than these is worth HiGHS's time, however small
_NODE_WORK, _MOST_NODES = 400_000, 3000  # HiGHS's nodes times its switches, and its nodes, unless the search persists
# Under a time limit, a run of HiGHS that cannot settle the matter leaves the rest of the time to those that follow.
_SHARE_OF_TIME = 0.3
# A listing that has too many pairs is tried again with this share of the loss, this often.
_RETREAT, _MOST_RETREATS = 0.25, 8
# The price that a limit without one gets in a ray, so that it too keeps the pairs few.
LEAST_RAY_PRICE = 1e-6
# A dive holds an item if this much hangs on its choice, as a share of the most that hangs on any item's.
_LEAST_STAKE = 0.1
# The first reach and the most rounds, where the prices start from ones that are nearly right.
_NEAR_REACH, _MOST_ROUNDS = 0.1, 15
_MOST_MARGINS = 4  # tries at aiming inside the limits
# From the whole number below a continuous Q or r. Going one further lets other items make up for those that go down.
_ROUNDING_STEPS = np.array([0.0, 1.0, 2.0])


def improve_first_plan(incumbent: Incumbent, rounds: PriceRounds) -> None:
    """Look for a better plan among the candidates. That proves nothing, since there may be other pairs."""
    _combine_candidates(incumbent, rounds)
    _dive(incumbent, rounds, _DIVES)
    _aim_inside(incumbent)
    if incumbent.plan is None:
        _highs_on_candidates(incumbent, rounds)


def close_gap(incumbent: Incumbent, rounds: PriceRounds, minima: Minima) -> None:
    """Choose among the pairs that lose least, and then among ever more of them."""
    if not _close_among_listed(incumbent, rounds, minima, growth=1) and _is_worth_highs(incumbent):
        _highs_on_candidates(incumbent, rounds)
    if incumbent.may_go_on and incumbent.gap > _WORTH_MORE and incumbent.effort.continuous_work:
        _branch_on_continuous(incumbent)
    growth = _GROWTH
    while incumbent.may_go_on and incumbent.allowance.left and _is_worth_growing(incumbent, growth):
        _close_among_listed(incumbent, rounds, minima, growth)
        growth *= _GROWTH


def _branch_on_continuous(incumbent: Incumbent) -> None:
    """Take the bound of the continuous search, since whole plans are among the continuous ones, and round its policy.

    No prices close the gap that a large item leaves when it is divided between two distant reorder points. Branching
    does, whereas a listing fails where that item has countless pairs near each.
    """
    problem, model = incumbent.problem, incumbent.model
    if not isinstance(model, NormalPairs):
        return
    options = replace(incumbent.options, verbose=False)
    found = Search(problem, model.continuous.afresh(), options, incumbent.effort.continuous_work).run()
    if found.best:
        packs = np.floor(found.best.order_quantity / model.lattice.pack) + _ROUNDING_STEPS[:, None, None]
        point = np.floor(found.best.reorder_point) + _ROUNDING_STEPS[:, None]
        rows, weights = np.arange(len(problem)), all_weights(problem, found.best.prices)
        roundings = within_floors(model, rows, model.lattice.nearest(rows, packs, point))
        start = WholePlan(problem, roundings.cheapest(weights))
        incumbent.offer(start)
        _highs_among(incumbent, start, roundings, weights)
    bound = min(found.bound, found.best.cost) if found.best else found.bound
    if bound < math.inf:  # the advice needs a ray of its own
        incumbent.raise_bound(bound)
    if found.interrupted:
        raise KeyboardInterrupt


def _combine_candidates(incumbent: Incumbent, rounds: PriceRounds) -> None:
    base = WholePlan(incumbent.problem, rounds.candidates.pairs.cheapest(rounds.weights))
    count = incumbent.effort.nearest_switches
    _combine(incumbent, base, nearest_ties(base, rounds.candidates.pairs, rounds.weights, count))


def _close_among_listed(incumbent: Incumbent, rounds: PriceRounds, minima: Minima, growth: int) -> bool:
    """List all the pairs that lose less than some amount, and choose among them. Say whether that was worth trying."""
    most, floor = growth * incumbent.effort.listed_pairs, bound_from(incumbent, minima, rounds.prices)
    gap = incumbent.cost - floor
    reach = min(gap, growth * _affordable_loss(rounds, minima, most // growth))
    if reach < _RETREAT * gap and growth == 1 and not incumbent.should_persist:
        return False
    for _ in range(_MOST_RETREATS):
        ceiling = minima.bound + reach
        found = pairs_below(incumbent.model, rounds.weights, minima.best, ceiling, most, incumbent.allowance)
        if found or not incumbent.may_go_on:
            break
        reach *= _RETREAT
    if not found:
        return False
    base = WholePlan(incumbent.problem, minima.best)

    def raise_bound(among_listed: float) -> None:
        """A plan with a pair that was not listed may cost as little as `floor + reach`."""
        incumbent.raise_bound(min(floor + reach, among_listed))

    raise_bound(_combine(incumbent, base, Switches.of(base, *found), growth))
    is_small = reach == gap and len(found.rows) <= len(incumbent.problem) + _FEW_PAIRS
    if _is_worth_highs(incumbent) or (is_small and incumbent.may_go_on):
        share_of_time = 1.0 if reach == gap else _SHARE_OF_TIME
        switches = _within_gap(incumbent, found, rounds.weights, minima, floor)
        raise_bound(_run_highs(incumbent, incumbent.plan or base, switches, share_of_time))
    return True


def _affordable_loss(rounds: PriceRounds, minima: Minima, most: int) -> float:
    """A loss below which the candidates have about half of `most` pairs, beside each item's best."""
    values = rounds.candidates.pairs.value(rounds.weights)
    losses = (values - minima.bound)[values > minima.best.value(rounds.weights)]
    if len(losses) > most // 2:
        return float(np.partition(losses, most // 2)[most // 2])
    return float(rounds.candidates.item_scales(rounds.weights).sum())


def _within_gap(incumbent: Incumbent, found: Found, weights: Measures, minima: Minima, floor: float) -> Switches:
    """The switches from the best plan, or else from the minima, to those listed pairs that can still matter."""
    loss = found.pairs.value(take(weights, found.rows)) - minima.bound[found.rows]
    useful = np.flatnonzero(loss <= incumbent.cost - floor)
    start = incumbent.plan or WholePlan(incumbent.problem, minima.best)
    return Switches.of(start, found.rows[useful], take(found.pairs, useful))


def seek_any_plan(incumbent: Incumbent, rounds: PriceRounds) -> None:
    """With the cost left out, only so many pairs fit into the limits' priced room. They make a plan, or none exists."""
    problem, model = incumbent.problem, incumbent.model
    ray = rounds.prices / (rounds.prices.sum() or 1.0) + LEAST_RAY_PRICE
    weights = all_weights(problem.costless, ray)
    tolerance = np.full(len(problem), float(ray @ problem.tolerances) / len(problem))
    start = rounds.candidates.pairs.cheapest(weights)
    minima = prove_minima(model, weights, start, tolerance, allowance=incumbent.allowance)
    room = float(ray @ problem.allowed - minima.bound.sum())
    most = _GROWTH * incumbent.effort.listed_pairs
    if found := pairs_below(model, weights, minima.best, minima.bound + room, most, incumbent.allowance):
        base = WholePlan(problem, minima.best)
        incumbent.raise_bound(_run_highs(incumbent, base, Switches.of(base, *found), _SHARE_OF_TIME))
    if incumbent.bound == math.inf:
        incumbent.prices = ray


def _combine(incumbent: Incumbent, base: WholePlan, switches: Switches, growth: int = 1) -> float:
    """Try combinations, and return a bound on the plans that these switches lead to."""
    incumbent.offer(base)
    if len(incumbent.problem.rows) > _COMBINING_LIMITS:
        return -math.inf
    most = min(growth * incumbent.effort.combinations, _MOST_COMBINATIONS)
    selection = best_combination(base, switches, incumbent.prices, incumbent.cost, most)
    incumbent.offer(selection.plan)
    return selection.bound


def _is_worth_growing(incumbent: Incumbent, growth: int) -> bool:
    effort = incumbent.effort
    if incumbent.should_persist:
        return growth * effort.listed_pairs <= effort.most_listed_pairs
    return incumbent.gap > _WORTH_MORE and growth <= _MOST_GROWTH


def _is_worth_highs(incumbent: Incumbent) -> bool:
    return incumbent.may_go_on and (incumbent.should_persist or incumbent.gap > incumbent.effort.worth_highs)


def _highs_on_candidates(incumbent: Incumbent, rounds: PriceRounds) -> None:
    if start := incumbent.plan or incumbent.nearest:
        _highs_among(incumbent, start, rounds.candidates.pairs, rounds.weights)


def _highs_among(incumbent: Incumbent, start: WholePlan, pairs: Measured, weights: Measures) -> None:
    """Improve or repair `start`, by the best few switches to these pairs."""
    if not incumbent.may_go_on:
        return
    count = incumbent.effort.nearest_switches
    if start.is_feasible:
        switches = nearest_ties(start, pairs, weights, count)
    else:
        switches = cheapest_for_each_limit(start, pairs, weights, count // len(start.excess) + 1)
    _run_highs(incumbent, start, switches, _SHARE_OF_TIME, _nodes(switches))


def _run_highs(
    incumbent: Incumbent, start: WholePlan, switches: Switches, share_of_time: float, nodes: int | None = None
) -> float:
    """Return HiGHS's bound on the plans that these switches lead to."""
    incumbent.tell(f"HiGHS on {len(switches.rows):,} switches")
    if nodes is None and not incumbent.effort.persists:
        nodes = _nodes(switches) * (1 if incumbent.plan else _GROWTH**2)
    seconds = max(share_of_time * incumbent.options.seconds_left, 0.0)
    selection = best_switches(start, switches, Budget(incumbent.options.gap / 2 * abs(start.cost), nodes, seconds))
    incumbent.offer(selection.plan)
    if selection.interrupted:
        raise KeyboardInterrupt
    return selection.bound


def _nodes(switches: Switches) -> int:
    return min(_NODE_WORK // max(len(switches.rows), 1) + 1, _MOST_NODES)


def _dive(incumbent: Incumbent, rounds: PriceRounds, depth: int) -> None:
    """Hold the fractional items to their likelier pairs, and then again with the weightiest at its other pair."""
    fractional = rounds.choice.fractional(rounds.weights, incumbent.problem.cost)
    order = np.argsort(-fractional.stake)[: len(incumbent.problem.rows)]
    held = order[fractional.stake[order] > _LEAST_STAKE * fractional.stake[order[0]]]
    free = np.setdiff1d(np.arange(len(incumbent.problem)), held)
    if not len(held) or not len(free):
        return
    otherwise = fractional.likelier.copy()
    otherwise[held[0]] = fractional.other[held[0]]
    for entries in (fractional.likelier, otherwise):
        if not needs_a_dive(incumbent, rounds):
            return
        plan = WholePlan(incumbent.problem, picked(rounds.choice.pairs, entries))
        incumbent.offer(_with_the_rest_replanned(incumbent, plan, free, depth))


def _with_the_rest_replanned(whole: Incumbent, plan: WholePlan, free: Indices, depth: int) -> WholePlan | None:
    """`plan` with new pairs for its `free` items, within the room that the others leave."""
    own = WholePlan(whole.problem.subset(free), take(plan.pairs, free))
    problem = _with_less_room(own.problem, plan.excess - own.excess)
    rest = whole.part(problem, whole.model.subset(free), _from_near_prices(whole.effort))
    rounds = find_first_plan(rest, whole.prices)
    cost_of_the_held = plan.cost - own.cost
    if rounds and rounds.estimate + cost_of_the_held < whole.cost:
        _combine_candidates(rest, rounds)
        if depth > 1:
            _dive(rest, rounds, depth - 1)
    if rest.plan is None:
        return None
    pairs = copied(plan.pairs)
    put(pairs, free, rest.plan.pairs)
    return WholePlan(plan.problem, pairs)


def _aim_inside(incumbent: Incumbent) -> None:
    """While there is no plan, price for limits that are tighter by what the last plan overran, and more each time."""
    margins, effort = np.zeros(len(incumbent.prices)), _from_near_prices(incumbent.effort)
    for _ in range(_MOST_MARGINS):
        if incumbent.plan or incumbent.nearest is None or not incumbent.may_go_on:
            return
        margins = 2 * margins + np.maximum(incumbent.nearest.excess, 0.0)
        tighter = incumbent.part(_with_less_room(incumbent.problem, margins), incumbent.model, effort)
        rounds = find_first_plan(tighter, incumbent.prices)
        if rounds is None:
            return
        repair(incumbent, rounds)


def needs_a_dive(incumbent: Incumbent, rounds: PriceRounds) -> bool:
    """Whether the best plan is well above the bound that the prices promise."""
    effort = incumbent.effort
    # Each dive prices all the other items anew, which for very many is worth it only against a wide gap.
    worth = effort.worth_diving if len(incumbent.problem) < SAMPLED_FROM else _WORTH_MORE
    worth = max(worth, effort.worth_diving, incumbent.options.gap)
    return incumbent.may_go_on and (incumbent.plan is None or relative_gap(incumbent.cost, rounds.estimate) > worth)


def _from_near_prices(effort: Effort) -> Effort:
    return replace(effort, first_reach=_NEAR_REACH, most_rounds=_MOST_ROUNDS)


def _with_less_room(problem: Problem, less: Floats) -> Problem:
    rows = [row._replace(bound=row.bound - amount) for row, amount in zip(problem.rows, less, strict=True)]
    return replace(problem, rows=rows)
