import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.gdp import Disjunct, Disjunction
from scipy.optimize import brentq

import pyomo_inv as inv
from pyomo_inv.blocks.linear import block as stock
from tests.blocks.linear.hosts import assortment, exact_cost, renting, slow_movers
from tests.conftest import one_item
from tests.random_instances import wide_instance

GAP = 1e-4


def assert_proved(result, optimum):
    assert (result.status, result.message) == ("optimal", "")
    assert result.gap <= GAP
    # The reference is itself an optimum to within 1e-6.
    assert result.lower_bound <= optimum + 1e-6 * abs(optimum)
    assert optimum - 1e-6 * abs(optimum) <= result.cost <= optimum + GAP * abs(optimum)


def local_optimum(host):
    pyo.assert_optimal_termination(inv.ipopt_solver().solve(host))
    return pyo.value(host.total)


@pytest.fixture(scope="module")
def convex(p10):
    return p10.with_columns(min_service=0.5)


@pytest.fixture(scope="module")
def best_rent(convex):
    return local_optimum(renting(convex, block=inv.InventoryBlock))


@pytest.mark.parametrize(
    "instance",
    [
        wide_instance(2, size=3).with_columns(min_service=0.5),
        wide_instance(0, size=3),
        slow_movers("normal", space=30, service=0.9).with_columns(pack_size=[1, 2, 3]),
        slow_movers("poisson", space=30, fill_rate=0.9, review_days=7),
    ],
    ids=["convex", "not convex", "packs", "poisson"],
)
def test_an_assortment_is_the_best_of_all_choices(instance):
    unlimited = inv.solve(instance.with_limits([]))
    gains, rent = np.abs(unlimited.per_item["cost"]) * [2.5, 1.6, 2], 0.2 * unlimited.cost
    hall = 0.6 * instance.limits["space"].bound
    choices = [(on, halls) for on in itertools.product([0, 1], repeat=3) if sum(on) > 1 for halls in (0, 1, 2)]
    totals = {(on, n): exact_cost(instance, on, space=hall * n) + rent * n - gains @ on for on, n in choices}

    host = assortment(instance, gains, hall, rent)
    result = inv.solve_host(host)
    assert_proved(result, min(totals.values()))
    chosen = tuple(sell.value for sell in host.sell.values()), host.halls.value
    assert (result.cost, pyo.value(host.total)) == pytest.approx((totals[chosen],) * 2)
    assert pyo.value(host.stock.cost) == host.stock.solution().cost


def test_a_rented_area_costs_what_it_does_in_the_nonlinear_block(convex, best_rent):
    assert_proved(inv.solve_host(renting(convex)), best_rent)
    assert inv.solve_host(renting(convex), gap=1e-7).cost == pytest.approx(best_rent, rel=1e-7)


def test_sites_that_share_a_budget_and_trade_service_agree_with_the_nonlinear_block(convex):
    def network(block):
        host = pyo.ConcreteModel()
        host.budget = pyo.Var([1, 2], bounds=(0, None), initialize=60000)
        host.service = pyo.Var([1, 2], bounds=(0.5, None), initialize=0.9)
        host.area = pyo.Var([1, 2], initialize=3000)
        instances = {1: convex, 2: convex.with_columns(demand=2 * convex.demand)}
        bounds = {"budget": host.budget, "service": host.service, "space": host.area}
        host.stock = block([1, 2], instance=instances, bounds=bounds)
        host.shared = pyo.Constraint(expr=sum(host.budget.values()) <= 200_000)
        host.served = pyo.Constraint(expr=host.service[1] + 2 * host.service[2] >= 3 * 0.98)
        host.total = pyo.Objective(expr=sum(host.stock[site].cost + site * host.area[site] for site in (1, 2)))
        return host

    assert_proved(inv.solve_host(network(inv.LinearInventoryBlock)), local_optimum(network(inv.InventoryBlock)))


def test_zones_with_their_own_areas_agree_with_the_nonlinear_block_in_few_rounds(convex):
    zones = [inv.Limit(f"zone {n}", "peak_stock", 1, weight="unit_space", where={"zone": n}) for n in range(5)]
    instance = convex.with_columns(zone=np.arange(10) % 5).with_limits(zones).with_bounds(service=0.97)

    def zoned(block):
        host = pyo.ConcreteModel()
        host.area = pyo.Var([zone.name for zone in zones], bounds=(0, None), initialize=800)
        host.stock = block(instance=instance, bounds=dict(host.area.items()))
        rents = zip([0.5, 1, 2, 4, 8], host.area.values(), strict=True)
        host.total = pyo.Objective(expr=host.stock.cost + sum(rent * area for rent, area in rents))
        return host

    result = inv.solve_host(zoned(inv.LinearInventoryBlock))
    assert_proved(result, local_optimum(zoned(inv.InventoryBlock)))
    assert result.rounds <= 15  # with one cut on all the zones, it takes several times as many


def test_a_cap_that_the_host_puts_on_the_block_itself_counts(convex):
    host = renting(convex)
    host.stock.cap = pyo.Constraint(expr=host.stock.cost <= 11000)
    assert inv.solve_host(host).status == "optimal"
    assert host.stock.solution().cost <= 11000 * (1 + 1e-9)


@pytest.mark.parametrize("unit", [1e-7, 1e9])
def test_the_unit_of_money_does_not_matter(convex, best_rent, unit):
    money = ("order_cost", "holding_cost", "backorder_cost", "goodwill_cost", "unit_cost", "price")
    instance = convex.with_bounds(budget=None).with_columns(**{name: unit * convex.columns[name] for name in money})
    assert_proved(inv.solve_host(renting(instance, rent=1.5 * unit)), unit * best_rent)


def test_a_profit_is_reported_as_a_negative_cost(convex, best_rent):
    host = renting(convex)
    host.total.deactivate()
    host.profit = pyo.Objective(expr=18000 - host.total.expr, sense=pyo.maximize)
    host.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    result = inv.solve_host(host)
    assert_proved(result, best_rent - 18000)
    assert pyo.value(host.profit) == pytest.approx(-result.cost)
    assert (host.profit.active, host.total.active, len(list(host.component_objects(pyo.Block)))) == (True, False, 1)


@pytest.mark.parametrize("define", [lambda spent, sum_: spent == sum_, lambda spent, sum_: spent >= sum_])
def test_the_cost_can_reach_the_objective_through_a_variable(convex, best_rent, define):
    host = renting(convex)
    host.spent = pyo.Var(domain=pyo.NonNegativeReals)
    host.definition = pyo.Constraint(expr=define(host.spent, host.total.expr))
    host.total.expr = host.spent
    assert_proved(inv.solve_host(host), best_rent)
    assert host.spent.value == pytest.approx(host.stock.solution().cost + 1.5 * host.area.value)


def test_a_cap_on_the_cost_holds_for_the_exact_cost(convex):
    host = renting(convex)
    host.cap = pyo.Constraint(expr=host.stock.cost <= 12000)
    host.total.expr = host.area
    least = brentq(lambda area: inv.solve(convex.with_bounds(space=area)).cost - 12000, 2000, 5000)
    assert_proved(inv.solve_host(host), least)
    assert host.stock.solution().cost <= 12000 * (1 + 1e-9)


def test_an_optimum_at_the_edge_of_the_feasible():
    """With r ≥ μ and Q ≥ 80, no area below 80 will do, and this rent allows no more. Q = 80 costs 125 + 80."""
    instance = inv.Instance.from_table(one_item(lead_time_demand_sd=0, min_service=0.5, min_order=80, unit_space=1))
    assert_proved(inv.solve_host(renting(instance, rent=50)), 205 + 50 * 80)


@pytest.mark.parametrize(("limit", "worth"), [("max_orders", 100), ("service", -30000)])
def test_a_host_that_would_like_a_limit_to_allow_nothing(convex, limit, worth):
    """No orders, or a service of 1, are out of reach, although any more is not. The host's variable has no bounds."""

    def host_with(block):
        host = pyo.ConcreteModel()
        host.bound = pyo.Var(initialize=0.9)
        host.stock = block(instance=convex.with_limits([]), bounds={limit: host.bound})
        host.total = pyo.Objective(expr=host.stock.cost + worth * host.bound)
        return host

    assert_proved(inv.solve_host(host_with(inv.LinearInventoryBlock)), local_optimum(host_with(inv.InventoryBlock)))


def test_whole_units_under_a_continuous_bound_leave_a_gap_that_is_told():
    instance = slow_movers("poisson", seed=1, size=2, service=0.8)
    pairs = [(quantity, point) for quantity in range(1, 13) for point in range(9)]
    quantity, point = np.transpose(pairs)
    by_item = []
    for row in range(2):
        copies = instance.to_frame().iloc[[row] * len(pairs)].drop(columns="item").reset_index(drop=True)
        plan = inv.evaluate(inv.Instance.from_table(copies, demand_model="poisson"), quantity, point)
        by_item.append((plan.per_item["cost"] + 4 * plan.peak_stock * copies["unit_space"][0], plan.cycle_service))
    totals, services = (np.add.outer(*both) for both in zip(*by_item, strict=True))
    optimum = totals[services / 2 >= 0.8].min()

    result = inv.solve_host(renting(instance, rent=4))
    assert (result.status, result.gap > GAP) == ("feasible", True)
    assert "stock is planned in whole units" in result.message
    assert result.lower_bound <= optimum <= result.cost <= 1.01 * optimum


@pytest.mark.parametrize("is_fixed", [False, True])
def test_a_host_without_room_for_the_stock_is_infeasible_and_keeps_its_values(convex, is_fixed):
    host = renting(convex.with_columns(min_order=50))
    host.area.setub(1000)
    host.area.set_value(900)
    host.area.fixed = is_fixed
    result = inv.solve_host(host)
    assert (result.status, result.cost, result.lower_bound, result.gap) == ("infeasible", None, None, None)
    assert "space must be at least" in result.message
    assert host.area.value == 900


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_hosts_that_are_infeasible_or_unbounded_by_themselves(convex, domain):
    host = renting(convex)
    host.x, host.y = pyo.Var(domain=domain), pyo.Var(domain=pyo.Binary)
    host.total.expr += host.x + host.y
    result = inv.solve_host(host)
    assert (result.status, result.lower_bound, "unbounded" in result.message) == ("failed", None, True)
    host.never = pyo.Constraint(expr=host.y >= 2)
    assert inv.solve_host(host).status == "infeasible"


def test_values_without_a_plan_or_a_proof_are_not_called_infeasible(convex, monkeypatch):
    monkeypatch.setattr(stock, "solve", lambda instance, **_: inv.Solution(instance, "failed", "lagrangian"))
    host = renting(convex)
    host.area.fix(3000)
    result = inv.solve_host(host)
    assert (result.status, "none are ruled out" in result.message) == ("failed", True)
    assert result.lower_bound <= 12175.191503 + 1.5 * 3000


def test_no_time_at_all(convex):
    result = inv.solve_host(assortment(convex, [1200] * 10, 2000, 500), time_limit=1e-9)
    assert (result.status, result.cost, result.message) == ("failed", None, "The time ran out.")


@pytest.mark.parametrize(
    "solver",
    [lambda: "appsi_highs", lambda: pyo.SolverFactory("highs"), Highs],
    ids=["a name", "a legacy solver", "a new solver"],
)
def test_other_solvers(solver, capfd):
    instance = slow_movers("normal", space=30, fill_rate=0.9).with_columns(min_service=0.5)
    expected = inv.solve_host(assortment(instance, [300, 200, 250], 18, 50))
    assert_proved(inv.solve_host(assortment(instance, [300, 200, 250], 18, 50), solver(), time_limit=60), expected.cost)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"solver": "no_such_solver"}, "finds no solver 'no_such_solver'"),
        ({"solver": 3}, "must be a Pyomo solver"),
        ({"solver": inv.ipopt_solver()}, "IPOPT proves no bound"),
        ({"gap": 5}, "gap must be a share"),
        ({"time_limit": 0}, "time limit must be a number above 0"),
    ],
)
def test_bad_arguments(convex, keywords, message):
    with pytest.raises(inv.InputError, match=message):
        inv.solve_host(renting(convex), **keywords)


def rewarded_through_a_variable(host):
    host.bonus = pyo.Var()
    host.extra = pyo.Constraint(expr=host.bonus == 2 * host.stock.cost)
    host.total.expr -= host.bonus


def adding(make):
    return lambda host: host.add_component("extra", make(host))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda host: host.total.set_sense(pyo.maximize), "total rewards or demands a higher cost of stock"),
        (lambda host: host.total.set_value(host.area - host.stock.cost), "total rewards"),
        (rewarded_through_a_variable, "total rewards"),
        (adding(lambda host: pyo.Constraint(expr=host.stock.cost >= 11000)), "extra rewards or demands"),
        (adding(lambda host: pyo.Constraint(expr=host.stock.cost == 11000)), "extra rewards or demands"),
        (adding(lambda host: pyo.Constraint(expr=host.area**2 >= 4)), "extra is not linear"),
        (adding(lambda host: pyo.Objective(expr=host.area)), "total and extra are both active"),
        (adding(lambda host: Disjunction(expr=[[host.area <= 1], [host.area >= 2]])), "extra.* is a Disjunct"),
        (lambda host: host.total.deactivate(), "no active objective"),
        (lambda host: host.stock.deactivate(), "no active LinearInventoryBlock"),
    ],
)
def test_a_host_whose_bound_would_be_false_is_refused_by_name(convex, spoil, message):
    host = renting(convex)
    spoil(host)
    with pytest.raises(inv.InputError, match=message):
        inv.solve_host(host)


def test_the_cost_of_a_deactivated_block_is_refused(convex):
    host = renting(convex)
    host.other = inv.LinearInventoryBlock(instance=convex)
    host.total.expr += host.other.cost
    host.other.deactivate()
    with pytest.raises(inv.InputError, match="total uses the cost of other, which is deactivated"):
        inv.solve_host(host)


def test_a_param_outside_its_limits_range_is_refused(convex):
    host = renting(convex)
    host.percent = pyo.Param(initialize=95, mutable=True)
    host.other = inv.LinearInventoryBlock(instance=convex, bounds={"service": host.percent})
    with pytest.raises(inv.InputError, match="'service' must lie between 0 and 1"):
        inv.solve_host(host)


def test_a_block_inside_a_disjunct_is_refused_and_its_indicator_serves_as_a_switch(convex):
    def choosing(is_inside):
        host = pyo.ConcreteModel()
        host.own, host.hired = Disjunct(), Disjunct()
        owner, active = (host.own, None) if is_inside else (host, host.own.binary_indicator_var)
        owner.stock = inv.LinearInventoryBlock(instance=convex, active=active)
        host.either = Disjunction(expr=[host.own, host.hired])
        host.total = pyo.Objective(expr=owner.stock.cost + 11000 * host.hired.binary_indicator_var)
        pyo.TransformationFactory("gdp.bigm").apply_to(host, bigM=1e6)
        return host

    with pytest.raises(inv.InputError, match=r"own\.stock is inside the Disjunct own"):
        inv.solve_host(choosing(is_inside=True))
    assert_proved(inv.solve_host(choosing(is_inside=False)), 10369.034738)
