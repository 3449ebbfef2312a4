"""The whole-unit search on catalogues for which rounding a continuous plan goes wrong."""

import re
from dataclasses import replace

import numpy as np
import pytest

import pyomo_inv as inv
from pyomo_inv.solvers import highs
from pyomo_inv.solvers.discrete import closing, solve
from pyomo_inv.solvers.discrete.incumbent import USUAL, Incumbent
from pyomo_inv.solvers.discrete.solve import priced_pairs
from pyomo_inv.solvers.options import Options
from tests.conftest import ROOT, one_item
from tests.solvers.test_whole_units import assert_orderable, enumerated_optimum, small_case

CASES = ROOT / "tests" / "fixtures" / "whole"


@pytest.mark.parametrize(
    ("name", "known"), [("dear_100", 13_329.115), ("dear_1000", 142_560.55), ("failed_100_0", 22_533.88)]
)
def test_slow_movers_under_a_tight_budget_cost_no_more_than_the_best_known_plan(name, known):
    solution = inv.solve(inv.read(CASES / f"whole_{name}.dat"))
    assert_orderable(solution)
    assert solution.cost <= known
    assert solution.gap < 1e-4


def test_the_advice_is_for_whole_units():
    assert "the budget must be at least 300," in inv.solve(inv.read(CASES / "whole_advice.dat")).message


def test_the_advice_for_a_catalogue_is_enough_and_next_to_the_least():
    instance = inv.read(CASES / "whole_dear_100.dat", budget=1000)
    needed = float(re.search(r"budget must be at least ([\d.]+\d)", inv.solve(instance).message)[1])
    assert_orderable(inv.solve(instance.with_bounds(budget=needed), gap=1e-3))
    assert inv.solve(instance.with_bounds(budget=0.998 * needed)).status == "infeasible"


def test_identical_items_divide_between_two_pairs():
    """Orders of 10 and of 20 must mix for 500 items to place 3,500 orders: 200 of the one and 300 of the other."""
    table = one_item(item=range(500), demand=100, lead_time_demand_sd=0, order_cost=0.1, pack_size=10)
    solution = inv.solve(inv.Instance.from_table(table, max_orders=3500))
    assert np.unique(solution.order_quantity, return_counts=True)[1].tolist() == [200, 300]
    assert solution.status == "optimal"


@pytest.mark.parametrize("floor", [0.5, None])
def test_a_large_catalogue_is_settled_by_rounding_and_its_bound_holds(floor, monkeypatch):
    instance = inv.generate(20_000, family="catalogue", limit_share=0.7, min_service=floor)
    instance = instance.with_columns(pack_size=np.resize([1, 6, 12, 24], 20_000))
    with monkeypatch.context() as patched:
        patched.delattr(solve, "prove_bound")
        quick = inv.solve(instance)
    assert_orderable(quick)
    assert quick.gap <= 1e-4
    monkeypatch.setattr(solve, "round_continuous_minima", lambda *_: None)
    assert quick.lower_bound <= inv.solve(instance, gap=2e-5).cost


def test_out_of_time_the_first_plan_comes_with_its_true_gap():
    solution = inv.solve(inv.read(CASES / "whole_dear_100.dat"), time_limit=1e-9)
    assert (solution.status, "time ran out" in solution.message) == ("feasible", True)
    assert solution.lower_bound < 13_329.11 < solution.cost


def test_ctrl_c_stops_highs_and_keeps_the_plan(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(highs, "wait", interrupt)
    solution = inv.solve(inv.read(CASES / "whole_dear_1000.dat"), time_limit=100)
    assert (solution.status, solution.interrupted) == ("feasible", True)
    assert solution.lower_bound < 142_560.54 < solution.cost


def test_a_limit_that_the_whole_plan_is_far_from_has_no_price():
    """A mixture would leave a tenth of the service unmet, but each item's is all or nothing."""
    table = one_item(item=["A", "B"], lead_time_demand_sd=0, backorder_cost=0)
    use = inv.solve(inv.Instance.from_table(table, service=0.9), whole_units=True).limits["service"]
    assert (use.used, use.shadow_price) == (1, 0)


def test_the_best_among_a_few_listed_pairs_is_no_bound_on_the_others(monkeypatch):
    """With so short a listing, and nothing else to improve the first plan, the best plan is not found."""
    monkeypatch.setattr(solve, "improve_first_plan", lambda *_: None)
    table, space, service = small_case(4)
    problem, model = priced_pairs(inv.Instance.from_table(table, space=space, service=service))
    effort = replace(USUAL, persists=True, listed_pairs=2, most_listed_pairs=2, nearest_switches=0, continuous_work=0)
    found = solve.search(Incumbent(problem, model, Options(), effort))
    best = enumerated_optimum(table, space, service)
    assert found.bound <= best < found.cost * (1 - 1e-6)


@pytest.fixture
def huge_demand():
    """The best prices divide the second item between r = 0 and r near its mean, so their bound is far below 0."""
    table = {
        "demand": [10, 2.33e8],
        "order_cost": [27.1, 0],
        "holding_cost": [5.82, 0.698],
        "backorder_cost": [1.12, 0],
        "lead_time_demand": [0.93, 56_303_013.7],
        "lead_time_demand_sd": [1.29, 12_535.1],
    }
    return inv.Instance.from_table(table, fill_rate=0.8036)


def test_the_bound_is_no_lower_than_the_continuous_one(huge_demand):
    continuous, whole = inv.solve(huge_demand), inv.solve(huge_demand, whole_units=True)
    assert continuous.status == "optimal"
    assert_orderable(whole)
    assert whole.lower_bound >= continuous.cost * (1 - 1e-5)  # each is proved to within 1e-6
    assert whole.cost <= continuous.cost + 5.82 + 0.698  # rounding up adds about a unit of each item's stock


def test_a_wide_gap_is_told_with_its_cause(huge_demand, monkeypatch):
    monkeypatch.setattr(closing, "_branch_on_continuous", lambda _: None)
    solution = inv.solve(huge_demand, whole_units=True)
    assert solution.message.startswith("There are too many plans in whole units")
    assert float(re.search(r"The gap is ([\d,]+)%", solution.message)[1].replace(",", "")) > 100
