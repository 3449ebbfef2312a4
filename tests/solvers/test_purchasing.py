"""Suppliers' intervals, price breaks and rival suppliers in the model, against published cases and enumeration."""

import pickle
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_inv as inv
from pyomo_inv.solvers.purchasing import search

# From Snyder and Shen, Fundamentals of Supply Chain Theory, as stockpyl's tests have them (MIT licence).
SHOP, STEEL = (
    (8, 0.3, 1300, [0, 400, 800], [0.75, 0.72, 0.68]),
    (2250, 0.25, 182500, [0, 1200, 2400], [1490, 1220, 1100]),
)
PRICE_BREAKS = [
    ("all-units", *SHOP, 800, 978.6),
    ("all-units", *STEEL, 2400, 201251093.75),
    ("all-units", 200, 0.2, 1000, [0, 200, 500], [500, 475, 450], 500, 472900.0),
    ("incremental", *SHOP, 304.04678003, 1043.41052551),
    ("incremental", *STEEL, 28553.06065428, 208678591.67992836),
    ("incremental", 150, 0.25, 2400, [0, 300, 600], [100, 90, 80], 1481.8906842274164, 222762.8136845483),
]
# Atkins and Iyogun (1988).
TWELVE = {
    "demand": [40, 35, 40, 40, 40, 20, 20, 20, 28, 20, 20, 20],
    "order_cost": [10, 10, 20, 20, 40, 20, 40, 40, 60, 60, 80, 80],
    "lead_time_days": 365 * np.array([0.2, 0.5, 0.2, 0.1, 0.2, 1.5, 1, 1, 1, 1, 1, 1]),
    "holding_cost": 6,
    "backorder_cost": 30,
}


def sure_demand(order_cost, rate, demand, breaks, prices, discount="all-units", **bounds):
    items = dict(item=["a"], demand=demand, lead_time_demand=0, lead_time_demand_sd=0, order_cost=order_cost)
    offers = dict(item="a", from_quantity=breaks, unit_cost=prices, discount=discount)
    return inv.Instance.from_table(items, offers=offers, holding_rate=rate, **bounds)


@pytest.mark.parametrize(
    ("discount", "order_cost", "rate", "demand", "breaks", "prices", "quantity", "cost"), PRICE_BREAKS
)
def test_the_published_price_breaks(discount, order_cost, rate, demand, breaks, prices, quantity, cost):
    instance = sure_demand(order_cost, rate, demand, breaks, prices, discount)
    solution = inv.solve(instance)
    assert solution.status == "optimal"
    # The published figures have eleven digits or more.
    assert (solution.order_quantity[0], solution.cost) == pytest.approx((quantity, cost), rel=1e-10)
    assert inv.evaluate(instance, [quantity], [0]).cost == pytest.approx(cost, rel=1e-10)
    parts = solution.ordering_cost + solution.holding_cost + solution.shortage_cost + solution.purchase_cost
    assert parts == pytest.approx(cost, rel=1e-10)


@pytest.mark.parametrize(("quantity", "price"), [(399, 0.75), (400, 0.72), (799.5, 0.72), (5000, 0.68)])
def test_a_given_quantity_pays_the_price_that_it_earns(quantity, price):
    found = inv.evaluate(sure_demand(*SHOP), [quantity], [0])
    assert found.status == "feasible"
    assert found.cost == pytest.approx(8 * 1300 / quantity + 0.3 * price * quantity / 2 + 1300 * price)
    assert found.per_item["price_paid"] == pytest.approx([price])


def test_a_budget_counts_the_price_paid_and_can_rule_a_break_out():
    # 800 units tie up 544 at their own price, and 400 tie up 288.
    assert inv.solve(sure_demand(*SHOP, budget=545, service=0.5)).order_quantity == pytest.approx([800])
    assert inv.solve(sure_demand(*SHOP, budget=543).with_columns(min_service=0.5)).order_quantity == pytest.approx(
        [400]
    )


def test_a_holding_cost_in_money_does_not_follow_the_price():
    items = dict(item=["a"], demand=1300, lead_time_demand=0, lead_time_demand_sd=0, order_cost=8, holding_cost=1)
    instance = inv.Instance.from_table(items, offers=dict(item="a", from_quantity=[0, 400], unit_cost=[0.75, 0.5]))
    assert inv.solve(instance).cost == pytest.approx(8 * 1300 / 400 + 200 + 650)


def test_the_twelve_items_are_ordered_together():
    terms = dict(supplier=["one"], fixed_cost=150)
    instance = inv.Instance.from_table(
        TWELVE | {"supplier": "one"}, suppliers=terms, demand_model="poisson", review_days=28
    )
    solution = inv.solve(pickle.loads(pickle.dumps(instance)))
    days = solution.suppliers["one"].interval_days
    alone = inv.solve(inv.Instance.from_table(TWELVE, demand_model="poisson", review_days=days))
    assert solution.status == "optimal"
    assert 2047 < solution.cost < 2290  # the published lower bound, and the best periodic policy of this kind
    assert days % 28 == 0
    assert (solution.fixed_cost, solution.cost) == pytest.approx((150 * 365 / days, alone.cost + 150 * 365 / days))
    assert solution.to_frame()["cost"].sum() == pytest.approx(solution.cost)


def test_one_interval_under_shared_limits_against_every_multiple():
    items = dict(item=list("abc"), demand=[60, 24, 9], lead_time_days=[10, 30, 20], order_cost=2, unit_cost=[5, 20, 40])
    items |= dict(holding_cost=[1, 4, 8], supplier="one")
    model = dict(demand_model="poisson", fill_rate=0.95, budget=1100)
    by_interval = {}
    for days in range(146, 731, 146):
        found = inv.solve(inv.Instance.from_table(items, review_days=days, **model))
        by_interval[days] = np.inf if found.cost is None else found.cost + 300 * 365 / days
    assert np.isinf(by_interval[730])  # so the budget holds the interval down

    instance = inv.Instance.from_table(
        items, suppliers=dict(supplier=["one"], fixed_cost=300), review_days=146, **model
    )
    solution, least = inv.solve(instance), min(by_interval.values())
    assert solution.status == "optimal"
    assert solution.lower_bound <= least * (1 + 1e-12)
    assert solution.cost == pytest.approx(least, rel=1e-6)  # the gap
    assert not any(found.code == "intervals-sampled" for found in solution.diagnostics)

    again = inv.evaluate(instance, solution.order_quantity, solution.reorder_point)
    assert (again.status, again.cost) == ("feasible", pytest.approx(solution.cost))


@pytest.mark.parametrize("budget", [1e6, 1500, 900])
def test_breaks_and_rival_suppliers_under_a_budget_against_every_choice(budget):
    demand, deviation = np.array([500.0, 900, 300]), np.array([60.0, 90, 50])
    # Each way to buy each item: from this quantity, at this price and this lead time.
    ways = [[(0, 4, 10), (200, 3.7, 10), (0, 3.6, 70)], [(0, 2, 20), (450, 1.85, 20)], [(0, 6, 5), (0, 5.8, 50)]]
    costs = []
    for choice in product(*ways):
        least, price, days = np.array(choice, float).T
        table = dict(
            demand=demand, lead_time_demand=demand * days / 365, lead_time_demand_sd=deviation * (days / 365) ** 0.5
        )
        table |= dict(order_cost=10, holding_cost=0.25 * price, unit_cost=price, min_order=least, min_service=0.5)
        found = inv.solve(inv.Instance.from_table(table, service=0.95, budget=budget))
        costs += [] if found.cost is None else [found.cost + demand @ price]

    rows = [
        (item, f"in {days} days", least, price, days)
        for item, own in zip("abc", ways, strict=True)
        for least, price, days in own
    ]
    offers = dict(
        zip(["item", "supplier", "from_quantity", "unit_cost", "lead_time_days"], zip(*rows, strict=True), strict=True)
    )
    items = dict(item=list("abc"), demand=demand, demand_sd=deviation, order_cost=10, min_service=0.5)
    instance = inv.Instance.from_table(
        items, offers=offers, demand_sd_unit="year", holding_rate=0.25, service=0.95, budget=budget
    )
    solution = inv.solve(instance)
    assert solution.status == "optimal"
    assert solution.lower_bound <= min(costs) * (1 + 1e-12)
    assert solution.cost == pytest.approx(min(costs), rel=1e-6)  # the gap


def rivals(preferred=("", "", "", "")):
    """Far is a little cheaper for both items, but its fixed cost is too high for either alone."""
    items = dict(item=["a", "b"], demand=100, order_cost=0, backorder_cost=5)
    offers = dict(
        item=list("aabb"), supplier=["near", "far"] * 2, unit_cost=[10, 9, 10, 9], lead_time_days=7, preferred=preferred
    )
    terms = dict(supplier=["near", "far"], fixed_cost=[0, 35])
    return inv.Instance.from_table(
        items, offers=offers, suppliers=terms, holding_rate=0.25, demand_model="poisson", review_days=61
    )


def test_a_supplier_is_used_only_if_its_items_together_pay_its_fixed_cost():
    assert inv.solve(rivals()).to_frame()["supplier"].tolist() == ["far", "far"]
    one_is_tied = inv.solve(rivals(preferred=["yes", "", "", ""]))
    assert one_is_tied.to_frame()["supplier"].tolist() == ["near", "near"]
    assert (list(one_is_tied.suppliers), one_is_tied.fixed_cost) == (["near"], 0)


def test_a_target_that_only_one_suppliers_short_interval_meets_is_found():
    """The other items can all but never be short, so their terms in the proof of infeasibility are next to nothing."""
    items = dict(item=list("ABCD"), supplier=list("WXYZ"), demand=900, lead_time_days=7, order_cost=1, holding_cost=1)
    items |= dict(max_reorder_point=[40, 5000, 5000, 5000], max_order=[6, 5000, 5000, 5000])
    suppliers = dict(supplier=list("WXYZ"), fixed_cost=20)
    instance = inv.Instance.from_table(
        items, suppliers=suppliers, demand_model="poisson", review_days=7, fill_rate=0.98
    )
    solution = inv.solve(instance, gap=1e-3)
    assert (solution.status, solution.suppliers["W"].interval_days) == ("optimal", 7)


def test_limits_that_no_way_to_buy_can_meet():
    solution = inv.solve(rivals().with_bounds(fill_rate=0.99, budget=20))
    assert solution.status == "infeasible"
    assert "cannot be met together" in solution.message


def test_a_wide_gap_proves_only_the_neighbouring_intervals_and_says_so():
    solution = inv.solve(rivals(), gap=0.01)
    assert [found.level for found in solution.diagnostics if found.code == "intervals-sampled"] == ["note"]


def test_the_short_cut_for_many_items_keeps_the_optimum_between_its_bound_and_its_cost(monkeypatch):
    instance = rivals().with_bounds(fill_rate=0.95)
    optimum = inv.solve(instance).cost
    monkeypatch.setattr(search, "_MANY_ITEMS", 1)
    for gap in (0.2, 1e-3):  # the first cut closes the one, and not the other
        solution = inv.solve(instance, gap=gap)
        assert solution.status == "optimal"
        assert solution.lower_bound <= optimum <= solution.cost * (1 + 1e-6)  # the optimum's own gap


def test_a_search_that_is_stopped_claims_no_optimum():
    solution = inv.solve(rivals(), stop=lambda: True)
    assert solution.interrupted and solution.status in ("failed", "feasible")


def test_a_host_chooses_among_suppliers_whose_items_share_their_fixed_costs():
    names, suppliers = ["a near", "a far", "b near", "b far"], ["near", "far"] * 2
    items = dict(item=names, supplier=suppliers, demand=[80, 80, 30, 30], lead_time_days=[5, 40, 5, 40], order_cost=1)
    items |= dict(holding_cost=[3, 1.5, 3, 3.5], backorder_cost=20)
    terms = dict(supplier=["near", "far"], fixed_cost=[30, 25])
    instance = inv.Instance.from_table(items, suppliers=terms, demand_model="poisson", review_days=91)
    choices = [np.array([a, 1 - a, b, 1 - b]) for a, b in product((0, 1), repeat=2)]
    least = min(inv.solve(instance.with_columns(demand=instance.demand * on)).cost for on in choices)

    host = pyo.ConcreteModel()
    host.buy = pyo.Var(names, domain=pyo.Binary)
    host.one = pyo.Constraint(["a", "b"], rule=lambda _, item: host.buy[f"{item} near"] + host.buy[f"{item} far"] == 1)
    host.stock = inv.LinearInventoryBlock(instance=instance, active=host.buy)
    host.total = pyo.Objective(expr=host.stock.cost)
    result = inv.solve_host(host, gap=1e-4)
    assert (result.status, result.cost) == ("optimal", pytest.approx(least, rel=1e-4))
    assert list(host.stock.solution().suppliers) == ["far"]  # though b alone is cheaper to hold from near


@pytest.mark.parametrize("use", [inv.build_model, lambda instance: inv.simulate(inv.solve(instance))])
def test_what_would_pass_over_the_terms_refuses_them(use):
    with pytest.raises(inv.InputError, match="takes no suppliers or offers"):
        use(sure_demand(*SHOP))


def test_a_fixed_cost_needs_a_model_that_has_intervals():
    items = dict(demand=10, lead_time_demand=1, lead_time_demand_sd=1, order_cost=1, holding_cost=1, supplier="one")
    with pytest.raises(inv.InputError, match="the normal model reviews continuously"):
        inv.Instance.from_table(items, suppliers=dict(supplier=["one"], fixed_cost=5))
