import csv
from math import sqrt

import numpy as np
import pytest
from scipy.stats import norm

import pyomo_inv as inv
from tests.conftest import NONCONVEX

EXACT = pytest.mark.parametrize("method", ["lagrangian", "ipopt"])

TABLE_2_QUANTITIES = [69.49, 45.58, 69.69, 48.50, 63.17, 56.31, 47.73, 45.19, 51.15, 72.78]
TABLE_2_POINTS = [51.63, 55.67, 60.38, 54.06, 61.75, 56.83, 61.17, 62.56, 66.01, 63.93]


@EXACT
@pytest.mark.parametrize(
    ("bounds", "cost", "prices"),
    [
        ((19000, 575000, 0.75), 10369.034738, (0, 0, 0)),
        ((3000, 575000, 0.75), 12175.191503, (2.3200, 0, 0)),
        ((19000, 90000, 0.75), 12549.848757, (0, 0.090689, 0)),
        ((19000, 575000, 0.995), 10521.760925, (0, 0, 27781)),
        ((3000, 92000, 0.98), 12432.753796, (0.48888, 0.070678, 8335.5)),
    ],
)
def test_the_papers_items_under_other_limits(p10, method, bounds, cost, prices):
    solution = inv.solve(p10.with_bounds(dict(zip(p10.limits, bounds, strict=True))), method)
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(cost, rel=1e-9)
    assert [use.shadow_price for use in solution.limits.values()] == pytest.approx(prices, rel=1e-4)


@EXACT
@pytest.mark.parametrize(
    ("data", "quantity", "point", "cost"),
    [
        # Snyder and Shen, Fundamentals of Supply Chain Theory: Example 5.1, and Problems 5.1 and 5.3.
        ((1300, 1300 / 12, 150 / sqrt(12), 8, 0.225, 7.5, 1), 318.59018, 213.97044, 95.451140),
        ((800, 800 * 4 / 365, 40 * sqrt(4 / 365), 50, 3.1, 45, 1), 162.12316, 17.97265, 531.118932),
        ((192, 576, 17.4 * sqrt(3), 85, 1.5 / 7, 40, 1), 400.75598, 644.83853, 100.627395),
        ((72800, 4200, 300 * sqrt(3), 80, 0.05, 1.5, 0), 15432.5, 5476.4, 835.504),
    ],
)
def test_textbook_items(method, data, quantity, point, cost):
    names = "demand lead_time_demand lead_time_demand_sd order_cost holding_cost backorder_cost backorder_fraction"
    table = dict(zip(names.split(), data, strict=True))
    solution = inv.solve(inv.Instance.from_table(table | {"goodwill_cost": table["backorder_cost"]}), method)
    assert (*solution.order_quantity, *solution.reorder_point) == pytest.approx((quantity, point), rel=1e-5)
    assert solution.cost == pytest.approx(cost, rel=1e-6)


@EXACT
def test_table_2_bar_its_two_misprints(p10, method):
    solution = inv.solve(p10, method)
    assert np.flatnonzero(np.abs(solution.order_quantity - TABLE_2_QUANTITIES) > 0.06).tolist() == [1]
    assert np.flatnonzero(np.abs(solution.reorder_point - TABLE_2_POINTS) > 0.06).tolist() == [9]


def test_the_papers_cost_comes_from_its_trapezoid_rule(p10):
    """The Hadley–Whitin loop on our data and our shortage cost, with b̄ integrated as the paper does."""
    demand, mean, deviation, holding = p10.demand, p10.lead_time_demand, p10.lead_time_demand_sd, p10.holding_cost
    penalty, lost, shortage = p10.shortage_cost, 1 - p10.backorder_fraction, 0.0
    for _ in range(50):
        quantity = np.sqrt(2 * demand * (p10.order_cost + penalty * shortage) / holding)
        point = norm.isf(holding / (lost * holding + penalty * demand / quantity), mean, deviation)
        grid = np.geomspace(point, 5000, 500)
        shortage = np.trapezoid((grid - point) * norm.pdf(grid, mean, deviation), grid, axis=0)
    stock = quantity / 2 + point - mean + lost * shortage
    cost = ((p10.order_cost + penalty * shortage) * demand / quantity + holding * stock).sum()
    assert cost == pytest.approx(10365.93, abs=0.01)
    assert inv.evaluate(p10, quantity, point).cost == pytest.approx(10369.035, abs=0.01)


@EXACT
@pytest.mark.parametrize(
    "case", list(csv.DictReader((NONCONVEX / "expected.csv").read_text().splitlines())), ids=lambda case: case["file"]
)
def test_nonconvex_catalogues(method, case):
    solution = inv.solve(inv.read(NONCONVEX / case["file"]), method)
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(float(case["optimal_cost"]), rel=1e-6)
    assert solution.lower_bound <= float(case["optimal_cost"]) * (1 + 1e-9)
