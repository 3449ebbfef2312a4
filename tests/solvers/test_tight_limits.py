"""Limits that can only just be met, or just not: the search must not give up, and its advice must be enough."""

import re

import numpy as np
import pytest

import pyomo_inv as inv
from pyomo_inv.model.limits import MEASURES
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.solvers.infeasibility import LeastUse, infeasible_outcome
from pyomo_inv.solvers.options import Options
from tests.conftest import ROOT, one_item
from tests.random_instances import wide_table

TIGHT = ROOT / "tests" / "fixtures" / "tight"


def advice_in(solution):
    assert solution.status == "infeasible"
    moves = re.findall(r"(\w+)'? must be at (?:least|most) (-?[\d.e+-]*\d)", solution.message)
    return {name: float(figure) for name, figure in moves}


def limits_around_a_policy(seed, room):
    """A few odd items under limits that leave a random policy this share of room. Also that policy's cost."""
    random = np.random.default_rng(seed)
    size = int(random.choice([1, 2, 3, 5]))
    free = inv.Instance.from_table(wide_table(random, size, odd=True))
    economic = np.sqrt(2 * free.demand * free.order_cost / free.holding_cost)
    quantity = np.clip(economic * np.exp(random.normal(-1, 0.5, size)), free.min_order, free.max_order)
    point = free.lead_time_demand + free.lead_time_demand_sd * random.uniform(0.5, 3, size)
    policy = quantity * free.stocked, np.maximum(point, free.min_reorder_point) * free.stocked
    limits = [
        inv.Limit(f"limit{number}", measure, 0.5, weight=random.choice([None, "unit_cost", "unit_space"]))
        for number, measure in enumerate(random.choice(MEASURES, 4).tolist())
    ]
    judged = inv.evaluate(free.with_limits(limits), *policy)
    bounds = {
        name: max(1 - (1 - use.used) * (1 + room), 0) if use.direction == ">=" else use.used * (1 + room)
        for name, use in judged.limits.items()
    }
    return judged.instance.with_bounds(bounds), judged.cost


@pytest.mark.parametrize(
    ("name", "cost"),
    [  # each cost is that of a policy found by other means
        ("early_stop", 69_758.21),  # stocks of both signs sum to a bound whose tolerance is below their rounding
        ("failed_tight", 2_435.76),  # limits that nearly coincide
        ("parallel_limits", 182.172),  # limits that do
        ("curved_kink", 2_028.5816),  # the ascent crawls, and branching must take over
        ("unlike_scales", 519.824),  # one limit's use is ten million times as sensitive as the others'
    ],
)
def test_the_search_does_not_give_up(name, cost):
    solution = inv.solve(inv.read(TIGHT / f"{name}.dat"))
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(cost, rel=1e-6))


def test_a_very_poor_first_policy_does_not_stop_the_bound_from_rising():
    """The budget is within a millionth of the least possible, and the optimum is 1,000 times the first bound."""
    solution = inv.solve(inv.read(TIGHT / "stall_at_advice.dat"))
    assert solution.status == "optimal"
    assert len(solution.history["cost"]) < 100


@pytest.mark.parametrize("seed", range(25))
def test_limits_that_a_policy_just_meets_are_solved_and_only_those_that_bind_have_a_price(seed):
    instance, known_cost = limits_around_a_policy(seed, room=1e-6)
    solution = inv.solve(instance)
    assert solution.status == "optimal"
    assert solution.lower_bound <= known_cost
    assert not [use for use in solution.limits.values() if use.shadow_price and use.slack > 1e-4 * use.bound]


@pytest.mark.parametrize("method", ["lagrangian", "ipopt"])
def test_a_target_that_is_met_by_a_jump_and_passed_has_no_price(method):
    service = inv.solve(inv.read(TIGHT / "price_on_slack.dat"), method).limits["service"]
    assert (service.used, service.shadow_price) == (1, 0)


def test_advice_followed_exactly_gives_a_proved_plan():
    followed = 0
    for seed in range(25):
        instance, _ = limits_around_a_policy(seed, room=-0.5)
        solution = inv.solve(instance)
        if "With the other limits as they are" in solution.message:
            for name, figure in advice_in(solution).items():
                assert inv.solve(instance.with_bounds({name: figure})).status == "optimal", (seed, name)
                followed += 1
    assert followed >= 10


def test_advice_leaves_room_where_the_least_use_needs_orders_without_end():
    """As Q goes to 0, the stock that a service of 0.9 needs falls to 1.28155·σ."""
    instance = inv.Instance.from_table(one_item(unit_cost=1), service=0.9, budget=5)
    solution = inv.solve(instance)
    budget = advice_in(solution)["budget"]
    assert 1.001 < budget / 12.8155 < 1.01
    assert "no policy exists much below 12.815" in solution.message
    assert inv.solve(instance.with_bounds(budget=budget)).status == "optimal"


def test_a_limit_that_is_only_ever_approached_is_infeasible_and_overflows_nothing(p10):
    """When shortages are lost, stock is never negative, and nears 0 only as Q does."""
    no_budget = p10.with_columns(backorder_fraction=0).with_bounds(budget=0)
    assert list(advice_in(inv.solve(no_budget))) == ["budget"]
    alone = inv.solve(no_budget.with_bounds(service=None))
    assert (alone.status, "'budget' allows no stock" in alone.message) == ("infeasible", True)


def test_a_search_that_stalls_says_so(p10):
    solution = inv.solve(p10.with_columns(backorder_fraction=0).with_bounds(budget=1e-6, service=None))
    assert solution.status == "feasible"
    assert "The search stalled" in solution.message


def test_a_limit_that_no_bound_in_its_range_would_mend_must_be_dropped():
    instance = inv.read(TIGHT / "negative_advice.dat")
    solution = inv.solve(instance)
    assert list(advice_in(solution)) == ["g0"]
    assert "'fill_rate' must be dropped" in solution.message
    assert inv.solve(instance.with_bounds(fill_rate=None)).status == "optimal"


@pytest.mark.parametrize(
    ("least", "advice"),
    [
        (LeastUse(3, 3), "must be at least 300."),
        (LeastUse(3, 3.000001), "must be at least 300.031."),
        (LeastUse(2, 3), "must be at least 303 to be safe (no policy exists much below 200)."),
        (LeastUse(2, None), "must move beyond 200 (how far is not known)."),
        (LeastUse(np.inf, None), "More than one limit must move."),
    ],
)
def test_the_advice_says_no_more_than_is_known(least, advice):
    instance = inv.Instance.from_table(one_item(unit_cost=1), budget=100)
    outcome = infeasible_outcome(instance, Problem.of(instance), [np.ones(1)], np.any, lambda _: least, Options())
    assert outcome.message.endswith(advice)
