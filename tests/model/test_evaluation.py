import json

import numpy as np
import pytest
from scipy import stats

import pyomo_inv as inv
from pyomo_inv.model.evaluation import measure
from tests.conftest import one_item
from tests.oracle import item_figures


def test_one_item_worked_out_by_hand():
    table = one_item(backorder_fraction=0.25, goodwill_cost=4, unit_cost=5, price=9, unit_space=3)
    solution = inv.evaluate(inv.Instance.from_table(table, space=400, service=0.4), [100], [50])
    short = 10 * 0.3989422804  # σ·φ(0)
    safety = 0.75 * short
    costs = (solution.ordering_cost, solution.holding_cost, solution.shortage_cost)
    assert costs == pytest.approx((100, 2 * (50 + safety), (0.25 * 20 + 0.75 * 8) * 10 * short))
    assert solution.cost == pytest.approx(sum(costs))
    row = solution.to_frame().iloc[0]
    assert row[["safety_stock", "cycle_service", "fill_rate", "average_stock", "peak_stock"]].tolist() == pytest.approx(
        [safety, 0.5, 1 - short / 100, 50 + safety, 100 + safety]
    )
    assert solution.limits["space"].slack == pytest.approx(100 - 3 * safety)
    assert solution.limits["service"].slack == pytest.approx(0.1)
    assert (solution.status, solution.lower_bound, solution.gap) == ("feasible", None, None)


def test_the_papers_table_3(p10):
    quantity = np.array([91.28, 72.22, 71.57, 81.55, 82.06, 72.48, 75.86, 71.54, 80.26, 84.16])
    point = np.array([51.32, 54.82, 60.51, 53.67, 61.33, 56.05, 60.05, 60.82, 64.96, 62.58])
    solution = inv.evaluate(p10, quantity, point)
    assert solution.per_item["cost"] == pytest.approx(item_figures(p10.columns, quantity, point).cost, rel=1e-12)
    assert solution.cost == pytest.approx(10929.91, rel=5e-4)


@pytest.mark.parametrize(("over", "status"), [(5e-10, "feasible"), (2e-9, "infeasible")])
def test_a_limit_holds_within_a_billionth(over, status):
    assert inv.evaluate(inv.Instance.from_table(one_item(), max_orders=10 / (1 + over)), [100], [60]).status == status


@pytest.mark.parametrize("restriction", [{"min_order": 101}, {"max_order": 99}, {"min_service": 0.9}])
def test_breaking_an_items_own_restriction_is_infeasible(restriction):
    solution = inv.evaluate(inv.Instance.from_table(one_item(**restriction)), [100], [60])
    assert solution.status == "infeasible"
    assert f"{next(iter(restriction))} for A" in solution.warnings[0]


@pytest.mark.parametrize(
    ("quantity", "point", "message"),
    [
        ([0], [5], "above 0"),
        ([1, 2], [5], "2 values for 1 items"),
        ([1], [-5], "not be negative"),
        ([np.nan], [5], "number"),
    ],
)
def test_a_bad_policy_is_an_input_error(quantity, point, message):
    with pytest.raises(inv.InputError, match=message):
        inv.evaluate(inv.Instance.from_table(one_item()), quantity, point)


def test_warnings_name_their_items_and_other_columns_pass_through():
    table = one_item(item=["fine", "gamed", "wide", "idle"], demand=[1000, 1000, 1000, 0], zone=["a", None, 3, np.nan])
    instance = inv.Instance.from_table(table | {"lead_time_demand_sd": [10, 10, 26, 10]})
    solution = inv.evaluate(instance, [100, 60, 100, 0], [60, 0, 90, 0])
    items = json.loads(json.dumps(solution.to_dict(), allow_nan=False))["items"]
    assert [item["warning"] for item in items] == ["", "negative stock", "poor normal fit", "no demand"]
    assert [item["zone"] for item in items] == ["a", "", "3", ""]
    assert solution.warnings[0].startswith("Negative stock for gamed")
    assert "min_service to 0.5" in solution.warnings[0]


@pytest.mark.parametrize(
    ("model", "columns", "point", "code", "column"),
    [
        ("normal", dict(lead_time_demand=90), 0, "negative-stock", None),
        ("normal", dict(lead_time_demand_sd=40), 80, "poor-normal-fit", "lead_time_demand_sd"),
        ("normal", dict(forecast_error=0.2), 80, "ignored-by-model", "forecast_error"),
        ("normal", dict(max_order=50), 80, "restriction-broken", "max_order"),
        ("normal", dict(demand=0), 0, "no-demand", "demand"),
        ("poisson", dict(lead_time_demand_sd=20), 80, "lumpier-than-poisson", None),
        ("poisson", dict(lead_time_demand_sd=2), 80, "steadier-than-poisson", None),
    ],
)
def test_a_warning_has_a_code_and_its_column(model, columns, point, code, column):
    solution = inv.evaluate(inv.Instance.from_table(one_item(**columns), demand_model=model), [60], [point])
    assert [(found.code, found.column) for found in solution.diagnostics] == [(code, column)]


@pytest.mark.parametrize(("model", "chance"), [("normal", stats.norm.sf(9)), ("poisson", stats.poisson.sf(140, 50))])
def test_a_tiny_chance_of_a_stockout_keeps_its_digits_where_the_service_is_1(model, chance):
    measured = measure(inv.Instance.from_table(one_item(), demand_model=model), np.array([100.0]), np.array([140.0]))
    # Continuous review is a numerical limit, which is coarser so far out in the tail.
    assert measured.stockout_chance[0] == pytest.approx(chance, rel=1e-5, abs=0)
    assert measured.cycle_service[0] == 1
