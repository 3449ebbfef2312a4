import numpy as np
import pytest

import pyomo_inv as inv
from tests.oracle import item_figures
from tests.random_instances import wide_instance

CASES = pytest.mark.parametrize(("seed", "odd"), [(seed, odd) for seed in range(12) for odd in (False, True)])
MONEY = ("order_cost", "holding_cost", "unit_cost", "price", "backorder_cost", "goodwill_cost")


def feasible_case(seed, odd, size=None):
    for attempt in range(100):
        instance = wide_instance(1000 * attempt + seed, size, odd)
        if (solution := inv.solve(instance, time_limit=20)).status != "infeasible" and solution.cost:
            assert solution.status == "optimal"
            return instance, solution
    raise AssertionError("no feasible instance")


def relaxed(instance, name, share):
    limit = instance.limits[name]
    step = share * (1 - limit.bound if limit.is_target else limit.bound)
    return instance.with_bounds({name: max(limit.bound - step, 0) if limit.is_target else limit.bound + step}), step


@pytest.mark.parametrize("seed", range(15))
def test_no_feasible_policy_beats_the_bound(seed):
    instance, solution = feasible_case(seed, odd=False, size=2)
    random, table = np.random.default_rng(seed), dict(instance.columns)
    reach = np.exp(random.uniform(np.log(1e-3), np.log(3), (200_000, 1)))
    quantity = solution.order_quantity * np.exp(reach * random.standard_normal((len(reach), 2)))
    point = solution.reorder_point + reach * instance.lead_time_demand * random.standard_normal((len(reach), 2))
    figures = item_figures(table, quantity, np.maximum(point, 0))
    bound = {name: limit.bound for name, limit in instance.limits.items()}
    feasible = (
        (figures.peak_stock @ table["unit_space"] <= bound["space"])
        & (figures.peak_stock @ table["unit_cost"] <= bound["budget"])
        & (figures.cycle_service.mean(1) >= bound["service"])
    )
    least = figures.cost.sum(1)[feasible].min()
    assert solution.lower_bound <= least <= solution.cost + 0.01 * abs(solution.cost)


@pytest.mark.parametrize(("seed", "odd"), [(seed, odd) for seed in range(30) for odd in (False, True)])
def test_the_exact_methods_agree(seed, odd):
    instance = wide_instance(seed, odd=odd)
    lagrangian, ipopt = inv.solve(instance), inv.solve(instance, "ipopt")
    assert lagrangian.status == ipopt.status
    assert lagrangian.status in ("optimal", "infeasible")
    assert lagrangian.cost is None or lagrangian.cost == pytest.approx(ipopt.cost, rel=1e-6)


@CASES
def test_relaxing_a_limit_never_costs_more(seed, odd):
    instance, solution = feasible_case(seed, odd)
    for name in instance.limits:
        assert inv.solve(relaxed(instance, name, 0.2)[0]).cost <= solution.cost + 1e-6 * abs(solution.cost)


@pytest.mark.parametrize("seed", range(16))
def test_shadow_prices_match_finite_differences(seed):
    instance, solution = feasible_case(seed, odd=False)
    for name, use in solution.limits.items():
        (looser, step), (tighter, _) = relaxed(instance, name, 1e-5), relaxed(instance, name, -1e-5)
        slope = (inv.solve(tighter, gap=1e-9).cost - inv.solve(looser, gap=1e-9).cost) / (2 * step)
        assert use.shadow_price == pytest.approx(slope, rel=1e-3, abs=2e-9 * abs(solution.cost) / step)


@CASES
def test_the_order_of_the_items_and_the_unit_of_money_change_nothing(seed, odd):
    instance, solution = feasible_case(seed, odd)
    order, rate = np.random.default_rng(seed).permutation(len(instance)), 10.0 ** (6 if seed % 2 else -6)
    table = {name: cells[order] * rate if name in MONEY else cells[order] for name, cells in instance.columns.items()}
    limits = instance.with_bounds(budget=rate * instance.limits["budget"].bound).limits.values()
    other = inv.solve(inv.Instance.from_table(table, limits=limits))
    assert other.status == "optimal"
    assert other.cost == pytest.approx(rate * solution.cost, rel=1e-6)
    assert other.order_quantity == pytest.approx(solution.order_quantity[order], rel=1e-2)


@pytest.mark.parametrize("odd", [False, True])
def test_a_catalogue_of_several_chunks_costs_as_many_copies_of_its_part_do(odd):
    """With r ≥ μ the problem is convex, so copies of the items under multiplied limits cost just that much more."""
    copies, base = 700, wide_instance(3, size=100, odd=odd).with_columns(min_service=0.5)
    free = inv.solve(base.with_limits([]))
    used = inv.evaluate(base, free.order_quantity, free.reorder_point).limits
    base = base.with_bounds({name: 0.85 if use.direction == ">=" else 0.8 * use.used for name, use in used.items()})
    base = base.with_bounds(max_orders=None)
    table = {name: np.tile(cells, copies) for name, cells in base.columns.items()}
    bounds = {name: limit.bound * (1 if limit.is_target else copies) for name, limit in base.limits.items()}
    large = inv.solve(inv.Instance.from_table(table, limits=base.with_bounds(bounds).limits.values()))
    assert large.status == "optimal"
    assert large.cost == pytest.approx(copies * inv.solve(base, "ipopt").cost, rel=1e-6)


def test_a_large_catalogue_in_which_items_are_abandoned_is_proved_optimal():
    solution = inv.solve(inv.generate(70_000, family="catalogue", limit_share=0.3, service=0.7))
    assert solution.status == "optimal"
    assert solution.flagged["negative stock"].sum() > 1000
