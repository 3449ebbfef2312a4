import numpy as np
import pytest

import pyomo_inv as inv
from tests.oracle import item_figures
from tests.random_instances import wide_instance


def small_case(seed):
    """Two to four items with few enough whole policies to list, under limits that bind."""
    random = np.random.default_rng(seed)
    size = 2 + seed % 3
    mean, unit_cost = random.uniform(1, 12, size), random.uniform(5, 50, size)
    table = {
        "demand": random.uniform(20, 200, size),
        "lead_time_demand": mean,
        "lead_time_demand_sd": mean * random.uniform(0.1, 0.5, size),
        "order_cost": random.uniform(2, 15, size),
        "holding_cost": 0.25 * unit_cost,
        "unit_cost": unit_cost,
        "price": 1.3 * unit_cost,
        "backorder_cost": random.uniform(1, 20, size),
        "backorder_fraction": random.random(size),
        "unit_space": random.uniform(0.5, 3, size),
        "pack_size": random.choice([1.0, 2, 3, 6, 10], size),
    }
    free = inv.solve(inv.Instance.from_table(table), whole_units=False)
    space = random.uniform(0.45, 0.9) * table["unit_space"] @ free.peak_stock
    return table, space, random.uniform(0.6, 0.97)


def enumerated_optimum(table, space, service):
    """Every whole policy of every item is combined with every other's, less those that are worse in all ways."""
    size = len(table["demand"])
    totals = np.zeros((1, 3))
    for item in range(size):
        row = {name: values[item] for name, values in table.items()}
        top = np.ceil(row["lead_time_demand"] + 6 * row["lead_time_demand_sd"])
        quantity, point = np.meshgrid(np.arange(1, 60 // row["pack_size"] + 1) * row["pack_size"], np.arange(top + 1))
        figures = item_figures(row, quantity.ravel(), point.ravel())
        own = undominated(np.c_[figures.cost, row["unit_space"] * figures.peak_stock, 1 - figures.cycle_service])
        if item == size - 1:
            fits = [
                totals[(totals[:, 1] + use <= space) & (totals[:, 2] + short <= size * (1 - service)), 0] + cost
                for cost, use, short in own
            ]
            return min((costs.min() for costs in fits if len(costs)), default=np.inf)
        totals = (totals[:, None] + own).reshape(-1, 3)
        totals = totals[totals[:, 2] <= size * (1 - service)]
        totals = undominated(totals) if item == 1 else totals
    raise AssertionError("unreachable")


def undominated(rows):
    kept, rows = [], rows[np.argsort(rows[:, 0])]
    while len(rows):
        kept.append(rows[0])
        rows = rows[(rows[:, 1:] < rows[0, 1:]).any(1)]
    return np.array(kept)


def assert_orderable(solution):
    instance = solution.instance
    packs = (solution.order_quantity / instance.pack_size)[instance.stocked]
    assert packs == pytest.approx(np.round(packs), abs=1e-9)
    assert packs.min() >= 1
    assert (solution.reorder_point % 1 == 0).all()
    assert inv.evaluate(instance, solution.order_quantity, solution.reorder_point).status == "feasible"


@pytest.mark.parametrize("seed", range(18))
def test_whole_plans_match_enumeration(seed):
    table, space, service = small_case(seed)
    best = enumerated_optimum(table, space, service)
    solution = inv.solve(inv.Instance.from_table(table, space=space, service=service))
    if best == np.inf:
        assert solution.status == "infeasible"
        assert "'space'" in solution.message
        return
    assert_orderable(solution)
    assert solution.lower_bound <= best * (1 + 1e-9)
    assert best * (1 - 1e-9) <= solution.cost <= best * 1.001


def test_whole_units_cost_the_papers_items_little(p10):
    solution = inv.solve(p10.with_bounds(space=3000), whole_units=True)
    assert_orderable(solution)
    assert 12175.191503 < solution.lower_bound <= solution.cost <= 12175.191503 * 1.003


@pytest.mark.parametrize("method", ["lagrangian", "ipopt", "annealing"])
def test_every_method_gives_whole_packs_within_all_three_limits(p10_binding, method):
    solution = inv.solve(p10_binding.with_columns(pack_size=6, min_order=20, max_order=40), method)
    assert_orderable(solution)
    assert set(solution.order_quantity) <= {24, 30, 36}
    assert solution.gap < 0.01


@pytest.mark.parametrize("seed", range(10))
def test_a_large_odd_catalogue_gets_a_whole_plan_with_a_small_gap(seed):
    instance = wide_instance(seed, size=3000, odd=True)
    fractional = inv.solve(instance)
    solution = inv.solve(instance.with_columns(max_order=np.ceil(instance.max_order) + 1), whole_units=True)
    if fractional.status == "infeasible":
        assert solution.status == "infeasible"
    else:
        assert_orderable(solution)
        assert solution.gap < 0.005


def test_a_pack_size_column_asks_for_whole_units_unless_told_otherwise(p10):
    packed = p10.with_columns(pack_size=24)
    assert (inv.solve(packed).order_quantity % 24 == 0).all()
    assert inv.solve(packed, whole_units=False).cost == pytest.approx(10369.034738, rel=1e-9)


def test_a_pack_may_be_a_fraction_of_a_unit(p10):
    assert_orderable(inv.solve(p10.with_columns(pack_size=0.3, max_order=45.3).with_bounds(space=3000)))


def test_the_limit_in_the_way_of_the_smallest_packs_is_named(p10):
    solution = inv.solve(p10.with_columns(pack_size=100, min_service=0.5).with_bounds(space=3000, service=None))
    assert solution.status == "infeasible"
    assert "whole units" in solution.message
    # Σ w·(100 + σ·φ(0)/2), with Σ w = 83 and Σ w·σ = 243
    assert "the space must be at least 8348.48" in solution.message


def test_limits_that_only_fractions_can_meet_are_named():
    table = dict(demand=100, lead_time_demand=5, lead_time_demand_sd=0, order_cost=9, holding_cost=1, unit_space=1)
    instance = inv.Instance.from_table(table | {"pack_size": 10, "min_service": 0.5}, space=18, max_orders=8)
    assert inv.solve(instance, whole_units=False).status == "optimal"  # any Q from 12.5 to 18 will do
    solution = inv.solve(instance)
    assert solution.status == "infeasible"
    assert "'space', 'max_orders'" in solution.message


def test_a_pack_above_max_order_is_an_input_error(p10):
    with pytest.raises(inv.InputError, match=r"item 'P1' has pack_size 50, min_order 0 and max_order 40"):
        p10.with_columns(pack_size=50, max_order=40)
    with pytest.raises(inv.InputError, match="No whole number of packs"):
        inv.solve(p10.with_columns(max_order=0.5), whole_units=True)
