import pickle

import casadi
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import SumExpression
from pyomo.core.expr.calculus.derivatives import differentiate

import pyomo_inv as inv
from tests.conftest import INSTANCES, one_item, require
from tests.random_instances import wide_instance


def hosting(instance, **keywords):
    host = keywords.pop("host", None) or pyo.ConcreteModel()
    host.stock = inv.InventoryBlock(instance=instance, **keywords)
    host.total = pyo.Objective(expr=host.stock.cost)
    return host


def optimum(host):
    pyo.assert_optimal_termination(inv.ipopt_solver().solve(host))
    return pyo.value(next(host.component_data_objects(pyo.Objective)))


@pytest.mark.parametrize("seed", range(6))
def test_pyomos_expressions_equal_the_numpy_ones(seed):
    instance = wide_instance(seed, size=12, odd=True)
    random = np.random.default_rng(seed)
    point = np.abs(instance.lead_time_demand + instance.lead_time_demand_sd * random.uniform(-3, 5, 12))
    expected = inv.evaluate(instance, instance.demand * random.uniform(0.02, 0.5, 12), point * instance.stocked)
    block = inv.build_model(instance).inventory
    block.start_from(expected)
    for name in ("cost", "ordering_cost", "holding_cost", "shortage_cost"):
        assert pyo.value(getattr(block, name)) == pytest.approx(getattr(expected, name), rel=1e-9)
    for name in ("orders", "units_short", "average_stock", "peak_stock", "cycle_service", "safety_stock", "fill_rate"):
        assert [pyo.value(entry) for entry in getattr(block, name).values()] == pytest.approx(
            expected.per_item[name], abs=1e-8
        )
    for name, use in expected.limits.items():
        assert pyo.value(block.usage[name]) == pytest.approx(use.used, rel=1e-9)


@pytest.mark.parametrize("twin", [lambda model: model.clone(), lambda model: pickle.loads(pickle.dumps(model))])
def test_a_cloned_or_pickled_host_stands_alone(p10, twin):
    host = pyo.ConcreteModel()
    host.area = pyo.Param(initialize=19000, mutable=True)
    copy = twin(hosting(p10, host=host, bounds={"space": host.area}))
    copy.area = 3000
    assert optimum(copy) == pytest.approx(12175.191503)
    assert copy.stock.solution().limits["space"].bound == 3000
    assert host.stock.order_quantity["P1"].value == pytest.approx((2 * 695 * 51 / 15) ** 0.5)  # still at its start


def test_the_model_can_be_differentiated_and_written_to_nl(p10, tmp_path):
    model = inv.build_model(p10)
    assert isinstance(model, pyo.ConcreteModel)
    model.inventory.start_from(inv.solve(p10))
    variables = [model.inventory.order_quantity["P1"], model.inventory.reorder_point["P1"]]
    assert differentiate(model.total_cost.expr, wrt_list=variables) == pytest.approx([0, 0], abs=1e-5)
    model.write(str(tmp_path / "model.nl"))
    assert (tmp_path / "model.nl").read_text().splitlines()[1].split()[:3] == ["20", "3", "1"]


@pytest.mark.parametrize(
    "column",
    [
        "demand",
        "lead_time_demand",
        "lead_time_demand_sd",
        "order_cost",
        "holding_cost",
        "unit_cost",
        "unit_space",
        "price",
        "backorder_cost",
        "goodwill_cost",
        "backorder_fraction",
    ],
)
def test_a_changed_param_needs_no_rebuild(p10_binding, column):
    instance, host = p10_binding.with_bounds(fill_rate=0.9995).with_columns(min_service=0.96), pyo.ConcreteModel()
    values = instance.columns[column]
    host.given = pyo.Param(
        list(instance.items), initialize=dict(zip(instance.items, values, strict=True)), mutable=True
    )
    before = optimum(hosting(instance, host=host, columns={column: host.given}))
    for item in instance.items[:5]:
        host.given[item] = 1.2 * host.given[item].value
    changed = instance.with_columns(**{column: values * np.repeat([1.2, 1], 5)})
    assert before == pytest.approx(inv.solve(instance).cost)
    assert optimum(host) == pytest.approx(inv.solve(changed).cost)
    assert host.stock.solution().cost == pytest.approx(pyo.value(host.total))


def test_demand_can_be_a_variable_of_the_host():
    """Revenue 3·D − D²/1000 less the cost √(40·D) is greatest where 3 − D/500 = √(10/D)."""
    host = pyo.ConcreteModel()
    host.sales = pyo.Var(bounds=(100, None))
    instance = inv.Instance.from_table(one_item(lead_time_demand_sd=0), fill_rate=0.9)
    host.stock = inv.InventoryBlock(instance=instance, columns={"demand": host.sales})
    host.profit = pyo.Objective(expr=3 * host.sales - host.sales**2 / 1000 - host.stock.cost, sense=pyo.maximize)
    optimum(host)
    assert 3 - host.sales.value / 500 == pytest.approx((10 / host.sales.value) ** 0.5)
    assert host.stock.solution().instance.demand[0] == host.sales.value


def test_the_hosts_variables_may_start_where_the_bound_is_negative(p10):
    host = pyo.ConcreteModel()
    host.sublet = pyo.Var(bounds=(2000, None), initialize=9000)
    assert optimum(hosting(p10, host=host, bounds={"space": 5000 - host.sublet})) == pytest.approx(12175.191503)


def test_limits_can_be_left_out_or_added(p10_binding):
    host = hosting(p10_binding, bounds={"budget": None, "service": None, "max_orders": 1e4})
    assert list(host.stock.limit) == ["space", "max_orders"]
    assert optimum(host) == pytest.approx(12175.191503)
    assert pyo.value(host.stock.usage["budget"]) > 92000
    assert list(host.stock.solution().limits) == ["space", "max_orders"]


def test_a_solved_block_gives_a_solution_that_claims_no_proof(p10_binding):
    model = inv.build_model(p10_binding)
    optimum(model)
    solution = model.inventory.solution()
    assert (solution.status, solution.lower_bound) == ("feasible", None)
    assert "local" in solution.message
    assert [use.shadow_price for use in solution.limits.values()] == pytest.approx(
        [0.48888, 0.070678, 8335.5], rel=1e-4
    )


def test_an_indexed_block_takes_rules_and_indexed_bounds_in_an_abstract_model(p10):
    model = pyo.AbstractModel()
    model.SITES = pyo.Set(initialize=[("a", 1), ("b", 2)])
    model.area = pyo.Param(model.SITES, initialize={("a", 1): 3000, ("b", 2): 19000})
    model.stock = inv.InventoryBlock(
        model.SITES, instance=p10, bounds=lambda block, *site: {"space": block.model().area}
    )
    model.total = pyo.Objective(rule=lambda model: sum(block.cost for block in model.stock.values()))
    assert optimum(model.create_instance()) == pytest.approx(12175.191503 + 10369.034738)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bounds": {"spaec": 1}}, "Did you mean 'space'"),
        ({"bounds": {"spaec": None}}, "Did you mean 'space'"),
        ({"bounds": {"space": "big"}}, "must be one number"),
        ({"columns": {"min_order": 1}}, "cannot supply the column 'min_order'"),
        ({"columns": {"demand": {"P11": 1}}}, "'P11', which are no items"),
        ({"columns": {"demand": -1}}, "must not be negative"),
    ],
)
def test_bad_arguments(p10, keywords, message):
    with pytest.raises(inv.InputError, match=message):
        hosting(p10, **keywords)


def test_packs_are_not_ignored_in_silence(p10):
    with pytest.warns(inv.InventoryWarning, match="ignores pack_size"):
        hosting(p10.with_columns(pack_size=6))


@pytest.mark.parametrize("build", [hosting, inv.build_model])
def test_another_demand_model_is_sent_to_the_linear_block(build):
    with pytest.raises(inv.InputError, match=r"not the poisson one\. Use LinearInventoryBlock"):
        build(inv.Instance.from_table(one_item(), demand_model="poisson"))


def by_item(instance, column, factor):
    return {item: value * factor for item, value in zip(instance.items, instance.columns[column], strict=True)}


def two_echelons(instance):
    """A store waits for its depot's shortages, which lengthen its lead time."""
    host = pyo.ConcreteModel()
    host.depot = inv.InventoryBlock(instance=instance)
    means = {item: 50 + 10 * host.depot.units_short[item] for item in instance.items}
    host.store = inv.InventoryBlock(instance=instance, columns={"lead_time_demand": means})
    host.total = pyo.Objective(expr=host.depot.cost + host.store.cost)
    return host


def test_the_value_of_two_echelons_takes_no_more_work_than_their_sum(monkeypatch):
    host = two_echelons(inv.Instance.from_table(one_item()))
    operations, apply = [], SumExpression._apply_operation
    monkeypatch.setattr(SumExpression, "_apply_operation", lambda *given: operations.append(1) or apply(*given))
    pyo.value(host.depot.cost)
    of_one_block = len(operations)
    pyo.value(host.store.cost)
    assert len(operations) - of_one_block < 3 * of_one_block  # as a tree, it takes some 20 times as many


def test_two_echelons_are_evaluated_solved_copied_and_written_rightly(route, tmp_path):
    host = pickle.loads(pickle.dumps(two_echelons(inv.Instance.from_table(one_item())).clone()))
    for point in (55, 70):
        host.depot.reorder_point["A"].value = point
        assert pyo.value(host.store.cost) == pytest.approx(host.store.solution().cost, rel=1e-12)
    pyo.assert_optimal_termination(inv.ipopt_solver(route).solve(host))
    assert differentiate(host.total.expr, wrt=host.depot.reorder_point["A"]) == pytest.approx(0, abs=1e-6)
    host.write(str(tmp_path / "host.bar"))
    host.store.reorder_point["A"].value = None
    assert pyo.value(host.total, exception=False) is None


def test_barons_writer_takes_the_block(p10, tmp_path):
    inv.build_model(p10).write(str(tmp_path / "model.bar"))
    assert "OBJ: minimize" in (tmp_path / "model.bar").read_text()


def pooled(instance, domain):
    host = pyo.ConcreteModel()
    host.share = pyo.Var(domain=domain, initialize=1)
    columns = {
        "lead_time_demand": by_item(instance, "lead_time_demand", host.share),
        "lead_time_demand_sd": by_item(instance, "lead_time_demand_sd", pyo.sqrt(host.share)),
    }
    host.stock = inv.InventoryBlock(instance=instance, columns=columns)
    host.total = pyo.Objective(expr=host.stock.cost + 1e4 * host.share)
    return host


def test_a_sigma_that_reaches_zero_is_named_with_its_fix():
    require(casadi.has_nlpsol("bonmin"), "CasADi's Bonmin")
    host = pooled(inv.read(INSTANCES / "p3.dat"), pyo.Binary)
    with pytest.raises(inv.InputError, match=r"divides by stock\.lead_time_demand_sd\[P.*a bound on share"):
        inv.ipopt_solver().solve(host)


def test_an_infeasible_host_whose_sigma_can_reach_zero_is_still_called_infeasible():
    require(casadi.has_nlpsol("bonmin"), "CasADi's Bonmin")
    host = pooled(inv.read(INSTANCES / "p3.dat"), pyo.Binary)
    host.spare = pyo.Var(bounds=(0, 1))
    host.never = pyo.Constraint(expr=host.share + host.spare >= 3)
    results = inv.ipopt_solver().solve(host, load_solutions=False)
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible


def test_a_sigma_that_is_fixed_at_zero_later_is_refused(p10, route):
    host = pooled(p10, pyo.UnitInterval)
    host.share.fix(0)
    with pytest.raises(inv.InputError, match=r"lead_time_demand_sd\[P.*fixed at 0"):
        inv.ipopt_solver(route).solve(host)


@pytest.mark.parametrize("mutable", [False, True])
def test_columns_and_bounds_can_be_slices(p10, mutable):
    host, sites = pyo.ConcreteModel(), ["north", "south"]
    demands = {("south", item): demand for item, demand in by_item(p10, "demand", 2).items()}
    host.demand = pyo.Param(sites, p10.items.tolist(), initialize=demands, default=500, mutable=mutable)
    host.area = pyo.Param(sites, [2030], initialize={("north", 2030): 3000, ("south", 2030): 4000}, mutable=mutable)
    host.stock = inv.InventoryBlock(
        sites,
        instance=p10,
        columns=lambda block, site: {"demand": host.demand[site, :]},
        bounds={"space": host.area[:, 2030]},
    )
    north, south = (host.stock[site].solution().instance for site in sites)
    assert (north.demand.tolist(), north.limits["space"].bound) == ([500] * 10, 3000)
    assert (south.demand.tolist(), south.limits["space"].bound) == ((2 * p10.demand).tolist(), 4000)


def test_a_series_in_columns_goes_by_its_labels(p10):
    doubled = pd.Series(2 * p10.demand, p10.items)
    for given in (doubled.sort_values(), doubled.reset_index(drop=True)):
        assert hosting(p10, columns={"demand": given}).stock.solution().instance.demand.tolist() == doubled.tolist()
    some = hosting(p10, columns={"demand": doubled[["P3"]]}).stock.solution().instance
    assert (some.demand / p10.demand).tolist() == [1, 1, 2, *[1] * 7]
    with pytest.raises(inv.InputError, match="one number, Param, Var or expression for item 'P3'"):
        hosting(p10, columns={"demand": doubled[["P3", "P3"]]})
