"""The one search for the best whole plan, under any model of demand.

Rounding a continuous plan will not do for slow movers, since the continuous prices are the wrong ones for them. So the
search prices the whole (Q, r) pairs themselves. Its uses differ only in their `Effort` and in the gap that stops them.
"""

import math
from dataclasses import replace

import numpy as np

from pyomo_inv.solvers.discrete.closing import (
    LEAST_RAY_PRICE,
    close_gap,
    improve_first_plan,
    needs_a_dive,
    seek_any_plan,
)
from pyomo_inv.solvers.discrete.first_plan import find_first_plan, prove_bound, round_continuous_minima
from pyomo_inv.solvers.discrete.incumbent import LEAST_USE, QUICK, Incumbent
from pyomo_inv.solvers.discrete.normal_pairs import NormalPairs
from pyomo_inv.solvers.discrete.pairs import PairModel
from pyomo_inv.solvers.discrete.prices import continuous_prices
from pyomo_inv.solvers.discrete.switches import WholePlan
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.solvers.options import Options
from pyomo_inv.support.arrays import Floats

_QUICK_GAP, _LEAST_USE_GAP = 1e-3, 1e-5


def search(incumbent: Incumbent, prices: Floats | None = None) -> Incumbent:
    """Improve `incumbent` until its gap is closed, or its effort or its time is spent.

    The first plan and the first bound are completed whatever the time limit, unless the limits look out of reach.
    """
    problem, model, effort = incumbent.problem, incumbent.model, incumbent.effort
    if prices is None:
        prices = continuous_prices(problem, model)

    if isinstance(model, NormalPairs) and len(problem) >= effort.rounded_from:
        round_continuous_minima(incumbent, model, prices)
        will_do = incumbent.gap <= effort.rounding_gap and not effort.persists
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


def least_use(incumbent: Incumbent, problem: Problem) -> Incumbent:
    """Search a problem over the same items, whose cost is one limit's use, and whose limits are the others."""
    return search(incumbent.part(problem, incumbent.model, LEAST_USE, _LEAST_USE_GAP))


def _minimise_the_tightest(incumbent: Incumbent) -> None:
    """Where the limits leave next to no room, seek the plan that uses least of one, under the others.

    The advice on how far a limit must move comes from the same search, so it is enough when it is followed.
    """
    problem = incumbent.problem
    for number in np.argsort(-incumbent.prices)[: incumbent.effort.limits_minimised]:
        row, others = problem.rows[number], problem.rows[:number] + problem.rows[number + 1 :]
        found = least_use(incumbent, replace(problem.with_objective(row), rows=others))
        incumbent.offer(WholePlan(problem, found.plan.pairs) if found.plan else None)
        if found.bound > problem.allowed[number]:
            incumbent.bound = math.inf
            incumbent.prices = np.insert(found.prices, number, 1.0) + LEAST_RAY_PRICE
        if incumbent.plan or not incumbent.may_go_on:
            return
