"""The search for the best whole plan, under any model of demand. docs/whole-units.md explains each step."""

import math
from dataclasses import replace

import numpy as np

from pyomo_inv.solvers.discrete.closing import (
    LEAST_RAY_PRICE,
    aim_inside,
    close_gap,
    combine_on_candidates,
    dive,
    highs_on_candidates,
    needs_a_dive,
    seek_any_plan,
)
from pyomo_inv.solvers.discrete.first_plan import find_first_plan, prove_bound
from pyomo_inv.solvers.discrete.incumbent import QUICK, USUAL, Incumbent
from pyomo_inv.solvers.discrete.normal_pairs import NormalPairs
from pyomo_inv.solvers.discrete.pairs import PairModel
from pyomo_inv.solvers.discrete.prices import PriceRounds, continuous_prices
from pyomo_inv.solvers.discrete.shortcut import GOOD_GAP, take_shortcut
from pyomo_inv.solvers.discrete.switches import WholePlan
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.solvers.options import Options
from pyomo_inv.support.arrays import Floats

_LEAST_USE_GAP = 1e-5
# Advice leaves about this much room in any case, so the slower steps need get no nearer.
_NEAR_THE_LEAST = 1e-3


def search(problem: Problem, model: PairModel, options: Options, prices: Floats | None = None) -> Incumbent:
    """Search until the gap closes, the effort or the time is spent, or Ctrl-C comes.

    The first plan and the first bound are completed whatever the time limit.
    """
    incumbent = Incumbent(problem, model, options)
    try:
        with incumbent.progress:
            _take_the_steps(incumbent, continuous_prices(problem, model) if prices is None else prices)
    except KeyboardInterrupt:
        incumbent.interrupted = True
    return incumbent


def quick_search(problem: Problem, model: PairModel) -> Incumbent:
    """A good plan with no bound, or else perhaps a ray that proves that there is none."""
    incumbent = Incumbent(problem, model, Options(gap=1e-3), QUICK)
    rounds = find_first_plan(incumbent, continuous_prices(problem, model))
    if rounds and problem.rows and needs_a_dive(incumbent, rounds):
        _improve_first_plan(incumbent, rounds)
    return incumbent


def least_use(problem: Problem, model: PairModel, seconds: float | None = None) -> Incumbent:
    """Search a problem whose cost is one limit's use, and whose limits are the others."""
    effort = replace(
        USUAL,
        default_seconds=seconds or USUAL.default_seconds,
        limits_minimised=0,
        most_listed_pairs=USUAL.growth * USUAL.listed_pairs,
        worth_highs=_NEAR_THE_LEAST,
        worth_diving=_NEAR_THE_LEAST / 10,
    )
    incumbent = Incumbent(problem, model, Options(_LEAST_USE_GAP), effort)
    _take_the_steps(incumbent, continuous_prices(problem, model))
    if incumbent.interrupted:
        raise KeyboardInterrupt
    return incumbent


def _take_the_steps(incumbent: Incumbent, prices: Floats) -> None:
    if _shortcut_will_do(incumbent, prices):
        return
    rounds = find_first_plan(incumbent, prices)
    if rounds is None:
        return
    minima = prove_bound(incumbent, rounds)
    incumbent.offer(WholePlan(incumbent.problem, minima.best))
    if not incumbent.problem.rows:
        return
    if incumbent.may_go_on:
        _improve_first_plan(incumbent, rounds)
    if incumbent.may_go_on and incumbent.plan is None:
        _minimise_the_tightest(incumbent)
    if incumbent.may_go_on and incumbent.plan is None:
        seek_any_plan(incumbent, rounds)
    if incumbent.may_go_on:
        close_gap(incumbent, rounds, minima)


def _improve_first_plan(incumbent: Incumbent, rounds: PriceRounds) -> None:
    combine_on_candidates(incumbent, rounds)
    dive(incumbent, rounds, incumbent.effort.dives)
    aim_inside(incumbent)
    if incumbent.plan is None:
        highs_on_candidates(incumbent, rounds)


def _shortcut_will_do(incumbent: Incumbent, prices: Floats) -> bool:
    if not isinstance(incumbent.model, NormalPairs) or len(incumbent.problem) < incumbent.effort.sampled_from:
        return False
    take_shortcut(incumbent, incumbent.model, prices)
    if incumbent.plan is None:
        return False
    return not incumbent.may_go_on or (incumbent.gap <= GOOD_GAP and not incumbent.should_persist)


def _minimise_the_tightest(incumbent: Incumbent) -> None:
    """Where the limits leave next to no room, seek the plan that uses least of one, under the others.

    The advice on how far a limit must move comes from the same search, so it is enough when it is followed.
    """
    problem = incumbent.problem
    for number in np.argsort(-incumbent.prices)[: incumbent.effort.limits_minimised]:
        row, others = problem.rows[number], problem.rows[:number] + problem.rows[number + 1 :]
        found = least_use(
            replace(problem.with_objective(row), rows=others), incumbent.model, incumbent.seconds_left / 3
        )
        incumbent.offer(WholePlan(problem, found.plan.pairs) if found.plan else None)
        if found.bound > problem.allowed[number]:
            incumbent.bound = math.inf
            incumbent.prices = np.insert(found.prices, number, 1.0) + LEAST_RAY_PRICE
        if incumbent.plan or not incumbent.may_go_on:
            return
