import re
from math import sqrt

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import norm

import pyomo_inv as inv
from pyomo_inv import methods
from pyomo_inv.options import Outcome, Policy
from pyomo_inv.solvers.continuous import branching
from tests.conftest import NONCONVEX, one_item
from tests.oracle import item_figures

EXACT = pytest.mark.parametrize("method", ["lagrangian", "ipopt"])


@EXACT
@pytest.mark.parametrize(
    ("columns", "bounds", "quantity", "point", "cost"),
    [
        ({"lead_time_demand_sd": 0}, {}, 100, 50, 200),
        ({"lead_time_demand_sd": 0, "lead_time_demand": 0}, {"service": 1}, 100, 0, 200),
        ({"lead_time_demand_sd": 1e-12}, {"service": 0.9}, 100, 50, 200),
        ({"lead_time_demand_sd": 0, "backorder_cost": 0}, {}, 100, 0, 100),
        ({"lead_time_demand_sd": 0, "backorder_cost": 0}, {"service": 0.1}, 100, 50, 200),
        ({"backorder_cost": 0}, {}, 100, 0, 100),
        ({"backorder_cost": 0}, {"service": 0.9}, 100, 62.8155157, 225.6310313),
        ({"backorder_cost": 0, "min_service": 0.9}, {}, 100, 62.8155157, 225.6310313),
        ({"lead_time_demand_sd": 0, "min_order": 200}, {}, 200, 50, 250),
        ({"lead_time_demand_sd": 0, "max_order": 50}, {}, 50, 50, 250),
        ({"lead_time_demand_sd": 0, "holding_cost": 0, "unit_space": 2}, {"space": 500}, 250, 50, 40),
        ({"lead_time_demand_sd": 0, "holding_cost": 0, "max_order": 250, "min_service": 0.5}, {}, 250, None, 40),
        ({"lead_time_demand_sd": 0, "order_cost": 0}, {"max_orders": 20}, 50, 50, 50),
    ],
)
def test_odd_items_with_answers_by_hand(method, columns, bounds, quantity, point, cost):
    solution = inv.solve(inv.Instance.from_table(one_item(**columns), **bounds), method)
    assert solution.status == "optimal"
    assert (solution.order_quantity[0], solution.cost) == pytest.approx((quantity, cost), rel=1e-6)
    assert point is None or solution.reorder_point[0] == pytest.approx(point, abs=1e-4)


@EXACT
@pytest.mark.parametrize("columns", [{"order_cost": 0}, {"lead_time_demand": 0}, {"backorder_fraction": 0.3}])
def test_odd_items_against_a_general_optimiser(method, columns):
    table = one_item(**columns)
    found = minimize(lambda x: item_figures(table, *x).cost, [50, 70], bounds=[(1e-3, None), (0, None)], tol=1e-14)
    assert inv.solve(inv.Instance.from_table(table), method).cost == pytest.approx(found.fun, rel=1e-7)


@pytest.mark.parametrize("method", methods.METHODS)
def test_an_item_with_no_demand_is_not_stocked_and_does_not_count_in_the_service(method):
    table = one_item(item=["idle", "A"], demand=[0, 1000], backorder_cost=0, min_order=1, unit_space=1)
    solution = inv.solve(inv.Instance.from_table(table, service=0.9, space=500), method)
    assert (solution.order_quantity[0], solution.reorder_point[0], solution.per_item["cost"][0]) == (0, 0, 0)
    assert solution.cycle_service[1] == pytest.approx(solution.limits["service"].used)
    assert solution.cycle_service[1] >= 0.9 - 1e-9
    nothing = inv.solve(inv.Instance.from_table(one_item(demand=0), service=0.9, fill_rate=0.9), method, time_limit=0.2)
    assert (nothing.status, nothing.cost) == ("optimal", 0)


@EXACT
def test_demands_of_one_and_ten_million_solve_side_by_side(method):
    demand = np.array([1, 1e7])
    table = one_item(item=["rare", "bulk"], demand=demand, lead_time_demand=demand / 20, backorder_cost=200)
    table["lead_time_demand_sd"] = demand / 100
    solution = inv.solve(inv.Instance.from_table(table), method)
    quantity, z = solution.order_quantity, (solution.reorder_point - demand / 20) / (demand / 100)
    short = demand / 100 * (norm.pdf(z) - z * norm.sf(z))
    assert quantity == pytest.approx(np.sqrt(demand * (10 + 200 * short)), rel=1e-5)  # the Hadley–Whitin conditions
    assert norm.sf(z) == pytest.approx(2 * quantity / (200 * demand), rel=1e-4)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"holding_cost": 0}, "no finite optimum: item 'A'"),
        ({"order_cost": 0, "backorder_cost": 0}, "no positive optimum: item 'A'"),
    ],
)
def test_an_item_with_no_optimum_is_named(columns, message):
    with pytest.raises(inv.InputError, match=message):
        inv.solve(inv.Instance.from_table(one_item(**columns)))


@pytest.mark.parametrize("method", methods.METHODS)
def test_limits_in_conflict_are_named_with_how_far_each_must_move(method):
    table = one_item(lead_time_demand_sd=0, min_service=0.5, unit_cost=3, unit_space=1)
    solution = inv.solve(inv.Instance.from_table(table, budget=240, max_orders=10, space=1e4), method, time_limit=0.5)
    assert (solution.status, solution.cost, solution.order_quantity) == ("infeasible", None, None)
    assert "The limits 'budget', 'max_orders' cannot be met together" in solution.message
    assert "the budget must be at least 300" in solution.message  # ten orders are of 100 units
    assert "'max_orders' must be at least 12.5" in solution.message  # 240 buys 80 units


def test_the_stated_move_is_just_enough(p10):
    tight = p10.with_bounds(budget=20_000, service=0.99, max_orders=400)
    needed = float(re.search(r"budget must be at least ([\d.]+\d)", inv.solve(tight).message)[1])
    assert inv.solve(tight.with_bounds(budget=needed)).status == "optimal"
    assert inv.solve(tight.with_bounds(budget=needed * 0.9999)).status == "infeasible"


@pytest.mark.parametrize("bounds", [{"service": 1}, {"fill_rate": 1}, {"max_orders": 0}])
def test_a_limit_that_allows_nothing_is_infeasible(p10, bounds):
    solution = inv.solve(p10.with_bounds(bounds))
    assert solution.status == "infeasible"
    assert f"{next(iter(bounds))!r} allows no" in solution.message


def test_a_service_target_that_leaves_one_item_nothing_and_asks_all_of_the_other():
    """Abandoning the first item leaves a mean of 0.5 only as the second's service nears 1."""
    table = one_item(item=["A", "B"], lead_time_demand=[500, 50], lead_time_demand_sd=[1, 10], backorder_cost=[0, 20])
    solution = inv.solve(inv.Instance.from_table(table, service=0.5))
    assert solution.status == "optimal"
    assert solution.cycle_service == pytest.approx([0, 1], abs=1e-8)


def test_a_limit_that_counts_no_item_has_no_price(p10_binding):
    solution = inv.solve(p10_binding.with_columns(unit_space=0).with_bounds(space=0))
    assert (solution.status, solution.limits["space"].shadow_price) == ("optimal", 0)


@pytest.mark.parametrize("name", ["service", "fill_rate"])
def test_a_target_of_seven_nines(p10, name):
    lagrangian, ipopt = (inv.solve(p10.with_bounds({name: 0.9999999}), method) for method in ("lagrangian", "ipopt"))
    assert lagrangian.status == "optimal"
    assert lagrangian.cost == pytest.approx(ipopt.cost, rel=1e-4)


def test_identical_items_do_not_make_the_branching_explode():
    table = one_item(item=range(40), backorder_cost=0.2, backorder_fraction=0.9, unit_space=1)
    solution = inv.solve(inv.Instance.from_table(table, space=2000, service=0.61))
    assert solution.status == "optimal"
    assert len(solution.history["cost"]) < 100


def test_out_of_time_the_best_policy_comes_with_its_true_gap():
    solution = inv.solve(inv.read(NONCONVEX / "local_optimum_3.dat"), time_limit=1e-9)
    assert solution.status == "feasible"
    assert solution.lower_bound == pytest.approx(104728.3167, rel=1e-6)  # the bound before any branching
    assert solution.cost >= 109165.52
    assert "time ran out" in solution.message


def test_a_wider_gap_is_optimal_sooner():
    solution = inv.solve(inv.read(NONCONVEX / "duality_gap_2.dat"), gap=0.05)
    assert solution.status == "optimal"
    assert 1e-3 < solution.gap <= 0.05


@EXACT
def test_ctrl_c_returns_the_best_policy_with_its_true_gap(method, monkeypatch):
    real, calls = branching.ascend, iter(range(2))

    def interrupted(*arguments, **keywords):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return real(*arguments, **keywords)

    monkeypatch.setattr(branching, "ascend", interrupted)
    solution = inv.solve(inv.read(NONCONVEX / "local_optimum_3.dat"), method)
    assert (solution.status, solution.interrupted) == ("feasible", True)
    assert 104728 < solution.lower_bound < 109165.5 < solution.cost


def test_the_history_climbs_to_the_answer(p10_binding):
    solution = inv.solve(p10_binding)
    history = solution.history
    assert history["lower_bound"][[0, -1]] == pytest.approx([10369.034738, 12432.753796])
    assert history["order_quantity"][0, 0] == pytest.approx(sqrt(2 * 695 * 51 / 15))
    assert history["order_quantity"][-1] == pytest.approx(solution.order_quantity)


def test_a_start_saves_steps(p10_binding):
    nearby = p10_binding.with_bounds(space=3010)
    cold, warm = inv.solve(nearby), inv.solve(nearby, start=inv.solve(p10_binding))
    assert warm.cost == pytest.approx(cold.cost, rel=1e-9)
    assert len(warm.history["cost"]) < len(cold.history["cost"])


def economic(instance, options):
    quantity = np.sqrt(2 * instance.demand * instance.order_cost / instance.holding_cost)
    return Outcome(Policy(quantity, instance.lead_time_demand + 2 * instance.lead_time_demand_sd))


def test_a_new_method_is_one_function_and_one_row_and_is_judged_like_the_rest(p10, p10_binding, monkeypatch):
    monkeypatch.setitem(methods.METHODS, "economic", methods.Method(f"{__name__}:economic"))
    solution = inv.solve(p10, "economic")
    assert (solution.status, solution.lower_bound) == ("feasible", pytest.approx(10369.034738))
    broken = inv.solve(p10_binding, "economic")
    assert (broken.status, broken.order_quantity) == ("failed", None)


def test_a_method_that_leaves_a_wide_gap_says_so(monkeypatch):
    """With no cost of a shortage, the least is 100 at r = 0. Holding 70 units more costs 140 more."""
    monkeypatch.setitem(methods.METHODS, "economic", methods.Method(f"{__name__}:economic"))
    solution = inv.solve(inv.Instance.from_table(one_item(backorder_cost=0)), "economic")
    assert solution.message.startswith("The method 'economic' does not search until the gap is closed")
    assert "The gap is 58.3%" in solution.message


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "ipotp"}, "Did you mean 'ipopt'"),
        ({"gap": float("nan")}, "gap must be"),
        ({"time_limit": 0}, "time limit must be"),
        ({"seed": -1}, "seed must be"),
        ({"solver": "casadi"}, "uses no solver"),
        ({"method": "ipopt", "solver": "nonesuch"}, "no solver 'nonesuch'"),
    ],
)
def test_bad_options(p10, options, message):
    with pytest.raises(inv.InputError, match=message):
        inv.solve(p10, **options)
