"""`solve` under the Poisson, negative binomial and gamma models."""

import itertools
import re

import numpy as np
import pytest
from scipy import stats

import pyomo_inv as inv
from pyomo_inv.solvers.discrete.solve import quick_policy
from tests.solvers.test_whole_units import assert_orderable, undominated

MODELS = ["poisson", "negative-binomial", "gamma"]
MOST_PACKS, HIGHEST = 8, 45
LIMITED = {"budget": "peak_stock", "max_orders": "orders", "fill_rate": "units_short", "service": "cycle_service"}


def small_case(seed):
    """Three slow items with something of every column, under two of four kinds of limit."""
    random = np.random.default_rng(seed)
    demand, unit_cost, pack = random.uniform(1, 25, 3), random.uniform(5, 80, 3), random.choice([1.0, 1, 2, 5], 3)
    table = {
        "demand": demand,
        "yearly_demand_sd": np.sqrt(demand * random.uniform(0.8, 3, 3)),
        "lead_time_days": random.choice([0, 10, 45], 3),
        "lead_time_sd_days": random.choice([0, 4], 3),
        "forecast_error": random.choice([0, 0.3], 3),
        "order_cost": random.uniform(0, 15, 3),
        "holding_cost": 0.25 * unit_cost,
        "unit_cost": unit_cost,
        "backorder_cost": random.uniform(0, 30, 3),
        "backorder_fraction": random.choice([1, 0.4], 3),
        "min_fill_rate": random.choice([0, 0, 0.85], 3),
        "min_service": random.choice([0, 0.5], 3),
        "pack_size": pack,
        "min_order": random.choice([0, 3], 3),
        "max_order": MOST_PACKS * pack,
    }
    model = dict(demand_model=MODELS[seed % 3], review_days=[0, 7, 30][seed // 3 % 3])
    free = inv.solve(inv.Instance.from_table(table, **model))
    bounds = {
        "budget": random.uniform(0.7, 1.3) * unit_cost @ free.peak_stock,
        "max_orders": random.uniform(0.6, 1.1) * free.orders.sum(),
        "fill_rate": random.uniform(0.85, 0.97),
        "service": random.uniform(0.7, 0.95),
    }
    names = list(itertools.combinations(bounds, 2))[seed % 6]
    return table, model, {name: bounds[name] for name in names}


def enumerated_optimum(table, model, bounds):
    """Every pair of every item is judged by `evaluate`, and combined with every other's."""
    packs, point = (axis.ravel() for axis in np.indices((MOST_PACKS, HIGHEST + 1)))
    totals = np.zeros((1, 3))
    for item in range(3):
        row = {name: np.full(len(packs), values[item]) for name, values in table.items()}
        judged = inv.evaluate(inv.Instance.from_table(row, **model), (packs + 1) * row["pack_size"], point)
        uses = {
            "budget": row["unit_cost"] * judged.peak_stock,
            "max_orders": judged.orders,
            "fill_rate": judged.units_short / table["demand"].sum(),
            "service": (1 - judged.cycle_service) / 3,
        }
        broken = [marked for label, marked in judged.flagged.items() if label.startswith("below")]
        allowed = ~np.any([np.zeros(len(packs), bool), *broken], axis=0)
        own = undominated(np.column_stack([judged.per_item["cost"], *(uses[name] for name in bounds)])[allowed])
        totals = (totals[:, None] + own).reshape(-1, 3)
        room = [1 - bound if name in ("fill_rate", "service") else bound for name, bound in bounds.items()]
        totals = totals[(totals[:, 1:] <= room).all(axis=1)]
    return totals[:, 0].min(initial=np.inf)


@pytest.mark.parametrize("seed", range(27))
def test_the_solver_matches_enumeration_and_its_advice_is_enough(seed):
    table, model, bounds = small_case(seed)
    instance = inv.Instance.from_table(table, **model, **bounds)
    solution, best = inv.solve(instance), enumerated_optimum(table, model, bounds)
    if best < np.inf:
        assert_orderable(solution)
        assert (solution.status, solution.cost) == ("optimal", pytest.approx(best, rel=1e-6))
        assert solution.lower_bound <= best * (1 + 1e-9)
        return
    assert solution.status == "infeasible"
    advice = re.findall(r"(\w+)'? must be at (?:least|most) ([\d.]*\d)", solution.message)
    assert advice
    if "as they are" in solution.message:
        for name, bound in advice:
            assert_orderable(inv.solve(instance.with_bounds({name: float(bound)})))


def test_federgruen_and_zhengs_poisson_item():
    """The optimum of Σ over the positions, by brute force on SciPy's Poisson."""
    table = dict(demand=18, lead_time_demand=3, order_cost=100, holding_cost=20, backorder_cost=150)
    units, positions = np.arange(80), np.arange(1, 60)
    masses = stats.poisson.pmf(units, 3)
    rate = 20 * np.maximum(positions[:, None] - units, 0) @ masses + 150 * 18 * stats.poisson.sf(positions - 1, 3)
    costs = {(q, r): (100 * 18 + rate[r : r + q].sum()) / q for q in range(1, 40) for r in range(15)}
    solution = inv.solve(inv.Instance.from_table(table, demand_model="poisson"))
    assert (*solution.order_quantity, *solution.reorder_point) == min(costs, key=costs.get)
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(min(costs.values()), rel=1e-6))


def catalogue(size, model, **bounds):
    random = np.random.default_rng(size)
    demand, unit_cost = np.exp(random.uniform(0, 8, size)) * (np.arange(size) > 0), random.uniform(1, 90, size)
    table = dict(demand=demand, yearly_demand_sd=np.sqrt(3 * demand), lead_time_days=random.uniform(0, 60, size))
    table |= dict(order_cost=15, unit_cost=unit_cost, holding_cost=unit_cost / 4, zone=random.integers(0, 3, size))
    return inv.Instance.from_table(table, demand_model=model, review_days=7, **bounds)


@pytest.mark.parametrize("model", MODELS)
def test_slow_and_fast_items_under_groups_get_a_small_gap_that_no_nearby_plan_breaks(model):
    instance = catalogue(150, model, fill_rate=0.95)
    used = np.bincount(instance.columns["zone"], instance.unit_cost * inv.solve(instance, gap=1e-3).peak_stock)
    rooms = [
        inv.Limit(f"zone {zone}", "peak_stock", 0.9 * used[zone], weight="unit_cost", where={"zone": zone})
        for zone in (0, 1)
    ]
    instance = instance.with_limits([*instance.limits.values(), *rooms])
    solution = inv.solve(instance, gap=1e-4)
    assert_orderable(solution)
    assert solution.status == "optimal"
    assert all(use.shadow_price > 0 for use in solution.limits.values())
    quick = quick_policy(instance)
    judged = inv.evaluate(instance, quick.order_quantity, quick.reorder_point)
    assert judged.status == "feasible"
    assert solution.lower_bound <= judged.cost <= 1.01 * solution.cost


def test_a_very_fast_item_is_proved_to_the_unit():
    table = dict(demand=1e6, yearly_demand_sd=2e4, lead_time_days=20, order_cost=50, holding_cost=1, min_fill_rate=0.98)
    solution = inv.solve(inv.Instance.from_table(table, demand_model="negative-binomial", review_days=1))
    assert (solution.status, solution.fill_rate[0]) == ("optimal", pytest.approx(0.98, abs=1e-4))


def test_a_floor_gives_way_to_the_highest_reorder_point():
    table = dict(demand=[50, 50], lead_time_demand=6, order_cost=5, holding_cost=2, min_service=0.99)
    solution = inv.solve(inv.Instance.from_table(table | dict(max_reorder_point=[7.5, None]), demand_model="poisson"))
    assert (solution.status, solution.reorder_point.tolist()) == ("optimal", [7, stats.poisson.ppf(0.99, 6)])


def test_a_frontier_rises_with_the_target():
    points = inv.frontier(catalogue(8, "negative-binomial", fill_rate=0.95), "fill_rate", gap=1e-3)
    costs = np.array([point.cost for point in points])
    assert (np.diff(costs) > -1e-3 * costs[1:]).all()  # each is within its gap
    assert costs[-1] > 1.1 * costs[0]


def test_fractions_are_refused_and_a_perfect_fill_rate_is_infeasible():
    with pytest.raises(inv.InputError, match="whole units only"):
        inv.solve(catalogue(3, "gamma"), whole_units=False)
    assert inv.solve(catalogue(3, "poisson", fill_rate=1)).status == "infeasible"
    assert quick_policy(catalogue(9, "poisson", fill_rate=0.99, budget=10)) is None
