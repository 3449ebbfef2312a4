"""The paper's Lagrangian method (its section 4.1), with a price on every limit and a proof.

The Hadley–Whitin conditions settle each item's Q and r at given prices, Newton's method finds the prices, and
branching closes any gap that is left.
"""

import math
from dataclasses import replace

import numpy as np

from pyomo_inv.model.instance import Instance, require_normal
from pyomo_inv.solvers.continuous.branching import FIRST_ITEMS, WORK_A_SECOND, Search
from pyomo_inv.solvers.continuous.priced import NormalItems, Priced
from pyomo_inv.solvers.dual.function import DualFunction
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.solvers.infeasibility import LeastUse, infeasible_outcome, unreachable
from pyomo_inv.solvers.options import DEFAULT_GAP, Options, Outcome
from pyomo_inv.support.arrays import Cells, Floats, take

# For the advice on each limit that cannot be met.
_WORK_A_LIMIT = WORK_A_SECOND
# At the very least use of a limit only one policy is left, and no finite price leads to it. So advice leaves room.
_ROOM = 2e-5
# Often that least is only approached, as some Q goes to zero or without end, and the cost with it. That takes more.
_ROOM_FROM_A_RUNAWAY = 5e-3
_RUNAWAY_COST = 100.0  # as a multiple of the cost's scale


def solve(instance: Instance, options: Options) -> Outcome:
    require_normal(instance, "heuristics.lagrangian.solve", "pyomo_inv.solve")
    problem = Problem.of(instance)
    if outcome := obvious_outcome(instance, problem):
        return outcome
    search = Search(problem, NormalItems.of(instance, problem), options)
    search.run(start_prices(instance, problem, options))
    outcome = outcome_of(instance, search)
    return replace(outcome, history={**outcome.history, **_item_history(instance, search)})


def obvious_outcome(instance: Instance, problem: Problem) -> Outcome | None:
    """The answer, if it takes no search."""
    if not len(problem):
        return Outcome(problem.policy(np.empty(0), np.empty(0), np.zeros(len(problem.rows))), 0.0)
    if reason := unreachable(instance, problem):
        return Outcome(lower_bound=math.inf, message=reason)
    return None


def start_prices(instance: Instance, problem: Problem, options: Options) -> Floats | None:
    if not options.start_prices:
        return None
    return np.array([options.start_prices.get(name, 0.0) for name in instance.limits]) * problem.scales


def history_columns(steps: list[tuple[float, float, float]]) -> dict[str, Floats]:
    """A search's steps, each a bound, a cost and the worst limit's excess, as `Solution.history` has them."""
    return dict(zip(("lower_bound", "cost", "excess"), np.reshape(steps, (-1, 3)).T, strict=True))


def outcome_of(instance: Instance, search: Search) -> Outcome:
    problem, best = search.problem, search.best
    # One entry for each Newton step on the prices, and then for each node.
    history = history_columns(search.history)
    if best is None and search.bound == math.inf:
        return replace(_conflict(instance, search), history=history)
    if best is None and (reason := _no_stock_allowed(instance, search)):
        return Outcome(lower_bound=math.inf, message=reason, history=history)
    policy = best and problem.policy(best.order_quantity, best.reorder_point, best.prices)
    bound = min(search.bound, best.cost) if best else search.bound
    return Outcome(policy, bound, _why_stopped(search), history=history, interrupted=search.interrupted)


def _why_stopped(search: Search) -> str:
    goal = "the gap was closed" if search.best else "a feasible policy was found"
    if search.finished:
        return f"The search stalled before {goal}. Relax any limit that can only just be met." if search.stalled else ""
    if search.interrupted:
        return f"The search was interrupted before {goal}."
    if search.options.seconds_left <= 0:
        return f"The time ran out before {goal}."
    return f"The search reached its cap on work before {goal}."


def _no_stock_allowed(instance: Instance, search: Search) -> str:
    """A limit of 0 on stock that cannot be negative. It is approached as Q goes to 0, so no ray rules it out."""
    columns = search.items.columns
    never_negative = (columns.backorder_fraction == 0) | (search.items.ranges.low >= columns.mean)
    for name, row in zip(instance.limits, search.problem.rows, strict=True):
        on_stock = row.measure in ("average_stock", "peak_stock") and len(row.members) > 0
        if on_stock and row.bound == 0 and never_negative[row.members].all():
            return f"Limit {name!r} allows no stock, but every order brings some. It must be above 0."
    return ""


def _conflict(instance: Instance, search: Search) -> Outcome:
    """Which limits conflict, and how far one must move if there is time to find that out."""
    options = replace(search.options, gap=DEFAULT_GAP, verbose=False)  # on the same clock

    def minimise(problem: Problem) -> LeastUse:
        found = Search(problem, search.items.afresh(), options, _WORK_A_LIMIT).run()
        if found.interrupted:
            raise KeyboardInterrupt
        if found.best is None:
            return LeastUse(found.bound, None)
        room = _ROOM_FROM_A_RUNAWAY if _runs_away(search.problem, found.best.order_quantity) else _ROOM
        return LeastUse(found.bound, found.best.cost, room)

    is_ray = DualFunction(search.problem, search.items).proves_infeasible
    return infeasible_outcome(instance, search.problem, search.rays, is_ray, minimise, options)


def _runs_away(problem: Problem, order_quantity: Floats) -> bool:
    ordering = problem.cost.orders * problem.demand.yearly / order_quantity
    holding = problem.cost.average_stock * order_quantity / 2
    return bool((ordering + holding).sum() > _RUNAWAY_COST * problem.cost_scale)


def _item_history(instance: Instance, search: Search) -> dict[str, Cells]:
    """A column for each of the first items. The first row is the economic order quantity; then one a Newton step."""
    columns, ranges = take(search.items.columns, FIRST_ITEMS), take(search.items.ranges, FIRST_ITEMS)
    unpriced = Priced.of(columns, take(search.problem.cost, FIRST_ITEMS))
    first_quantity = unpriced.best_quantity(shortage=np.zeros(len(columns.mean)))
    rows = [(first_quantity, np.clip(columns.mean, ranges.low, ranges.high)), *search.steps]
    return {
        "item": search.problem.gather(instance.items)[FIRST_ITEMS],
        "order_quantity": np.array([quantity for quantity, _ in rows]),
        "reorder_point": np.array([point for _, point in rows]),
    }
