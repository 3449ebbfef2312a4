"""The search for the best whole plan, under any model of demand. docs/whole-units.md explains each step."""

import math
from dataclasses import replace

import numpy as np

from pyomo_inv.solvers.discrete.closing import (
    LEAST_RAY_PRICE,
    aim_inside,
    close_gap,
    combine_on_menus,
    dive,
    highs_on_menus,
    needs_a_dive,
    seek_any_plan,
)
from pyomo_inv.solvers.discrete.first_plan import find_first_plan, prove_bound
from pyomo_inv.solvers.discrete.incumbent import QUICK, USUAL, Standing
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


def search(problem: Problem, model: PairModel, options: Options, prices: Floats | None = None) -> Standing:
    """Search until the gap closes, the effort or the time is spent, or Ctrl-C comes.

    The first plan and the first bound are completed whatever the time limit.
    """
    standing = Standing(problem, model, options)
    try:
        with standing.progress:
            _take_the_steps(standing, continuous_prices(problem, model) if prices is None else prices)
    except KeyboardInterrupt:
        standing.interrupted = True
    return standing


def quick_search(problem: Problem, model: PairModel) -> Standing:
    """A good plan with no bound, or else perhaps a ray that proves that there is none."""
    standing = Standing(problem, model, Options(gap=1e-3), QUICK)
    rounds = find_first_plan(standing, continuous_prices(problem, model))
    if rounds and problem.rows and needs_a_dive(standing, rounds):
        _improve_first_plan(standing, rounds)
    return standing


def least_use(problem: Problem, model: PairModel, seconds: float | None = None) -> Standing:
    """Search a problem whose cost is one limit's use, and whose limits are the others."""
    effort = replace(
        USUAL,
        default_seconds=seconds or USUAL.default_seconds,
        limits_minimised=0,
        most_listed_pairs=USUAL.growth * USUAL.listed_pairs,
        worth_highs=_NEAR_THE_LEAST,
        worth_diving=_NEAR_THE_LEAST / 10,
    )
    standing = Standing(problem, model, Options(_LEAST_USE_GAP), effort)
    _take_the_steps(standing, continuous_prices(problem, model))
    if standing.interrupted:
        raise KeyboardInterrupt
    return standing


def _take_the_steps(standing: Standing, prices: Floats) -> None:
    if _shortcut_will_do(standing, prices):
        return
    rounds = find_first_plan(standing, prices)
    if rounds is None:
        return
    minima = prove_bound(standing, rounds)
    standing.offer(WholePlan(standing.problem, minima.best))
    if not standing.problem.rows:
        return
    if standing.may_go_on:
        _improve_first_plan(standing, rounds)
    if standing.may_go_on and standing.plan is None:
        _minimise_the_tightest(standing)
    if standing.may_go_on and standing.plan is None:
        seek_any_plan(standing, rounds)
    if standing.may_go_on:
        close_gap(standing, rounds, minima)


def _improve_first_plan(standing: Standing, rounds: PriceRounds) -> None:
    combine_on_menus(standing, rounds)
    dive(standing, rounds, standing.effort.dives)
    aim_inside(standing)
    if standing.plan is None:
        highs_on_menus(standing, rounds)


def _shortcut_will_do(standing: Standing, prices: Floats) -> bool:
    if not isinstance(standing.model, NormalPairs) or len(standing.problem) < standing.effort.sampled_from:
        return False
    take_shortcut(standing, standing.model, prices)
    if standing.plan is None:
        return False
    return not standing.may_go_on or (standing.gap <= GOOD_GAP and not standing.should_persist)


def _minimise_the_tightest(standing: Standing) -> None:
    """Where the limits leave next to no room, seek the plan that uses least of one, under the others.

    The advice on how far a limit must move comes from the same search, so it is enough when it is followed.
    """
    problem = standing.problem
    for number in np.argsort(-standing.prices)[: standing.effort.limits_minimised]:
        row, others = problem.rows[number], problem.rows[:number] + problem.rows[number + 1 :]
        found = least_use(replace(problem.with_objective(row), rows=others), standing.model, standing.seconds_left / 3)
        standing.offer(WholePlan(problem, found.plan.pairs) if found.plan else None)
        if found.bound > problem.allowed[number]:
            standing.bound = math.inf
            standing.prices = np.insert(found.prices, number, 1.0) + LEAST_RAY_PRICE
        if standing.plan or not standing.may_go_on:
            return
