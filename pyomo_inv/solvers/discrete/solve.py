"""The one search for the best plan in whole packs at whole reorder points, under any model of demand.

Rounding a continuous plan will not do for slow movers, since the continuous prices are the wrong ones for them. So the
search prices the whole (Q, r) pairs themselves. Its uses differ only in their `Effort` and in the gap that stops them.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_inv.model.columns import pack_range
from pyomo_inv.model.instance import Instance, model_of, tightened
from pyomo_inv.model.measures import Policy
from pyomo_inv.solvers.discrete.closing import (
    LEAST_RAY_PRICE,
    close_gap,
    improve_first_plan,
    needs_a_dive,
    seek_any_plan,
)
from pyomo_inv.solvers.discrete.first_plan import (
    GAP_OF_A_ROUNDING,
    find_first_plan,
    prove_bound,
    prove_rough_bound,
    round_continuous_minima,
)
from pyomo_inv.solvers.discrete.incumbent import LEAST_USE, PERSISTENT, QUICK, USUAL, Incumbent
from pyomo_inv.solvers.discrete.pair_models import NormalPairs, ReviewPairs
from pyomo_inv.solvers.discrete.pairs import PairModel
from pyomo_inv.solvers.discrete.prices import continuous_prices, proves_infeasible
from pyomo_inv.solvers.discrete.switches import WholePlan
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.solvers.infeasibility import LeastUse, infeasible_outcome, named
from pyomo_inv.solvers.lagrangian import history_columns, obvious_outcome, start_prices
from pyomo_inv.solvers.options import WIDE_GAP, Options, Outcome, deaf_to_stop
from pyomo_inv.support.arrays import Floats

# Sums of whole numbers can put an r that is whole a hair above itself.
_ROUNDING = 1e-14
# A price that only keeps some item's Q finite falls towards 0 without reaching it. This share of the cost counts as 0.
_NO_PRICE = 1e-12
# Whole plans always leave a little room. A limit with this share left does not bind, whatever a mixture would pay.
_WIDE_ROOM = 0.5

_ROUNDED_FROM = 20_000  # from this many normal items, rounding the continuous minima is tried first
_QUICK_GAP, _LEAST_USE_GAP = 1e-3, 1e-5


def solve(
    instance: Instance, options: Options, method: Callable[[Instance, Options], Outcome] | None = None
) -> Outcome:
    """If there is a `method` for continuous normal demand, it runs first, and its prices are the start."""
    problem, model = priced_pairs(instance)
    if outcome := obvious_outcome(instance, problem):
        return outcome
    start = Outcome() if method is None else method(_within_whole_bounds(instance), options)
    prices = start_prices(instance, problem, options)
    if start.policy and start.policy.shadow_prices is not None:
        prices = np.maximum(start.policy.shadow_prices, 0.0) * problem.scales

    incumbent = Incumbent(problem, model, options, USUAL if options.time_limit is None else PERSISTENT)
    with incumbent.progress:
        interrupted = start.interrupted or _search_until_interrupted(incumbent, prices)
        if interrupted and start.policy and not incumbent.plan:  # the method's work is not lost, but made whole
            incumbent.options = options.with_no_time_left()
            with deaf_to_stop():
                _search_until_interrupted(incumbent, prices)
        if start.lower_bound is not None and start.lower_bound < math.inf:  # whole plans are among the continuous ones
            with deaf_to_stop():
                incumbent.raise_bound(start.lower_bound)
        if incumbent.bound == math.inf:
            outcome = _conflict(instance, incumbent)
        else:
            outcome = Outcome(_policy(incumbent), incumbent.bound, _why_stopped(instance, incumbent, interrupted))
    history = start.history or history_columns(incumbent.history)
    return replace(outcome, solver=start.solver, history=history, interrupted=interrupted or outcome.interrupted)


def search(incumbent: Incumbent, prices: Floats | None = None) -> Incumbent:
    """Improve `incumbent` until its gap is closed, or its effort or its time is spent.

    The first plan and the first bound are completed whatever the time limit, unless the limits look out of reach.
    """
    problem, model, effort = incumbent.problem, incumbent.model, incumbent.effort
    if prices is None:
        prices = continuous_prices(problem, model)

    if isinstance(model, NormalPairs) and len(problem) >= _ROUNDED_FROM:
        round_continuous_minima(incumbent, model, prices)
        will_do = incumbent.gap <= GAP_OF_A_ROUNDING and not effort.persists
        if incumbent.plan and (will_do or not incumbent.may_go_on):
            return incumbent

    rounds = find_first_plan(incumbent, prices)
    if rounds is None:  # the prices proved that there is no plan
        return incumbent
    minima = prove_bound(incumbent, rounds) if effort.proves else None
    if not problem.rows:  # each item's best pair is the answer
        return incumbent

    if incumbent.may_go_on and (effort.proves or needs_a_dive(incumbent, rounds)):
        improve_first_plan(incumbent, rounds)
    if minima is None:
        return incumbent
    if incumbent.may_go_on and incumbent.plan is None:
        _minimise_the_tightest(incumbent)
    if incumbent.may_go_on and incumbent.plan is None:
        seek_any_plan(incumbent, rounds)
    if incumbent.may_go_on:
        close_gap(incumbent, rounds, minima)
    return incumbent


def quick_search(problem: Problem, model: PairModel) -> Incumbent:
    """A good plan with no proof, or else perhaps a ray that proves that there is none."""
    return search(Incumbent(problem, model, Options(_QUICK_GAP), QUICK))


def quick_policy(instance: Instance) -> Policy | None:
    """A good whole plan that meets the limits, with nothing proved, or None."""
    problem, model = priced_pairs(instance)
    if outcome := obvious_outcome(instance, problem):
        return outcome.policy
    return _policy(quick_search(problem, model))


def priced_pairs(instance: Instance) -> tuple[Problem, PairModel]:
    problem = Problem.of(instance)
    if model_of(instance).is_normal:
        return problem, NormalPairs.of(_within_whole_bounds(instance), problem)
    return problem, ReviewPairs.of(instance, problem)


def _within_whole_bounds(instance: Instance) -> Instance:
    pack = instance.pack_size
    fewest, most = pack_range(instance.min_order, instance.max_order, pack)
    return tightened(instance, fewest * pack, most * pack, np.ceil(instance.min_reorder_point * (1 - _ROUNDING)))


def _search_until_interrupted(incumbent: Incumbent, prices: Floats | None) -> bool:
    """Whether it was. A plan has a bound in either case."""
    try:
        search(incumbent, prices)
    except KeyboardInterrupt:
        if incumbent.plan and incumbent.bound == -math.inf:
            with deaf_to_stop():
                prove_rough_bound(incumbent, incumbent.plan)
        return True
    return False


def _policy(incumbent: Incumbent) -> Policy | None:
    if incumbent.plan is None:
        return None
    packs, point = incumbent.plan.pairs.pairs
    binds = (incumbent.prices > _NO_PRICE * abs(incumbent.cost)) & (incumbent.plan.excess > -_WIDE_ROOM)
    return incumbent.problem.policy(packs * incumbent.model.lattice.pack, point, incumbent.prices * binds)


def _why_stopped(instance: Instance, incumbent: Incumbent, interrupted: bool) -> str:
    goal = "the gap was closed" if incumbent.plan else "a plan in whole units was found"
    if interrupted:
        return f"The search was interrupted before {goal}."
    stop = f"The time ran out before {goal}." if incumbent.is_out_of_time and not incumbent.is_closed else ""
    if incumbent.plan or incumbent.nearest is None:
        return stop or _why_wide(incumbent)
    broken = named(instance, np.flatnonzero(incumbent.nearest.excess > incumbent.problem.tolerances))
    stop = stop or "No plan in whole units was found."
    return f"{stop} The nearest one breaks the {broken}. Relax a limit, or use smaller packs."


def _why_wide(incumbent: Incumbent) -> str:
    if incumbent.plan is None or incumbent.is_closed or incumbent.gap <= WIDE_GAP:
        return ""
    cause = "There are too many plans in whole units to try all that might be cheaper."
    return cause if incumbent.effort.persists else f"{cause} A time limit lets the search try more."


def _conflict(instance: Instance, incumbent: Incumbent) -> Outcome:
    def is_ray(prices: Floats) -> bool:
        return proves_infeasible(incumbent.problem, incumbent.model, prices)

    def minimise(problem: Problem) -> LeastUse:
        found = _least_use(incumbent, problem)
        return LeastUse(found.bound, found.plan.cost if found.plan else None)

    outcome = infeasible_outcome(instance, incumbent.problem, [incumbent.prices], is_ray, minimise, incumbent.options)
    return replace(outcome, message=f"There is no plan in whole units. {outcome.message}")


def _least_use(incumbent: Incumbent, problem: Problem) -> Incumbent:
    """Search a problem over the same items, whose cost is one limit's use, and whose limits are the others."""
    return search(incumbent.part(problem, incumbent.model, LEAST_USE, _LEAST_USE_GAP))


def _minimise_the_tightest(incumbent: Incumbent) -> None:
    """Where the limits leave next to no room, seek the plan that uses least of one, under the others.

    The advice on how far a limit must move comes from the same search, so it is enough when it is followed.
    """
    problem = incumbent.problem
    for number in np.argsort(-incumbent.prices)[: incumbent.effort.limits_minimised]:
        row, others = problem.rows[number], problem.rows[:number] + problem.rows[number + 1 :]
        found = _least_use(incumbent, replace(problem.with_objective(row), rows=others))
        incumbent.offer(WholePlan(problem, found.plan.pairs) if found.plan else None)
        if found.bound > problem.allowed[number]:
            incumbent.bound = math.inf
            incumbent.prices = np.insert(found.prices, number, 1.0) + LEAST_RAY_PRICE
        if incumbent.plan or not incumbent.may_go_on:
            return
