import itertools
import runpy
from types import SimpleNamespace

import casadi
import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_inv as inv
from tests.conftest import ROOT, require


def run(name):
    return SimpleNamespace(**runpy.run_path(str(ROOT / "examples" / f"{name}.py")))


def test_the_spaces_shadow_price_equals_the_rent():
    example = run("warehouse_size")
    exact = inv.solve(example.instance.with_bounds(space=example.host.floor_area.value))
    assert example.solution.limits["space"].shadow_price == pytest.approx(example.RENT, rel=1e-6)
    assert exact.limits["space"].shadow_price == pytest.approx(example.RENT, rel=1e-6)


def test_several_sites_cost_what_the_merged_instance_does():
    example = run("several_sites")
    assert pyo.value(example.host.total) == pytest.approx(example.merged.cost, rel=1e-8)
    assert min(example.merged.limits[name].shadow_price for name in ("budget", "north")) > 0


def test_the_lead_time_is_the_best_of_a_scan():
    example = run("shorter_lead_time")
    instance, shares = example.instance, np.linspace(0.05, 1, 96)

    def total(share):
        mean, deviation = instance.lead_time_demand * share, instance.lead_time_demand_sd * share**0.5
        faster = instance.with_columns(lead_time_demand=mean, lead_time_demand_sd=deviation)
        return inv.solve(faster).cost + example.EXPRESS_FEE * (1 / share - 1)

    totals = [total(share) for share in shares]
    assert 0 < np.argmin(totals) < 95
    assert example.host.lead_time.value == pytest.approx(shares[np.argmin(totals)], abs=0.01)
    assert min(totals) - 0.1 < pyo.value(example.host.total) <= min(totals)


def test_the_suppliers_are_the_best_of_all_choices():
    require(casadi.has_nlpsol("bonmin"), "CasADi's Bonmin")
    example = run("supplier_choice")
    instance = example.instance

    def total(near):
        columns = {name: instance.columns[name] * np.where(near, share, 1) for name, share in example.NEAR.items()}
        surcharge = np.dot(near, instance.demand * list(example.SURCHARGE.values()))
        return inv.solve(instance.with_columns(**columns)).cost + surcharge

    best = min(itertools.product([False, True], repeat=4), key=total)
    assert 0 < sum(best) < 4
    assert example.chosen == instance.items[list(best)].tolist()
    assert pyo.value(example.host.total) == pytest.approx(total(best), rel=1e-7)


def test_the_network_is_the_best_of_all_choices():
    example = run("warehouse_network")

    def site_cost(site):
        plans = {size: inv.solve(example.ranges[site].with_bounds(space=size)) for size in example.RENT}
        return example.OPENING_COST[site] + min(plan.cost + example.RENT[size] for size, plan in plans.items())

    costs = {site: site_cost(site) for site in example.ranges}
    networks = [set(sites) for count in range(1, 6) for sites in itertools.combinations(costs, count)]
    serving = [sites for sites in networks if all(sites & set(near) for near in example.NEAR.values())]
    best = min(serving, key=lambda sites: sum(map(costs.get, sites)))
    assert {site for site in costs if example.host.open[site].value} == best
    assert (example.result.status, example.result.cost) == ("optimal", pytest.approx(sum(map(costs.get, best))))


def test_the_catalogues_plan_buys_each_product_once_within_the_halls():
    example = SimpleNamespace(**runpy.run_path(str(ROOT / "examples" / "catalogue_suppliers.py"), run_name="__main__"))
    plan, bought = example.host.stock.solution(), example.bought
    assert (example.result.status, bought["product"].nunique(), len(bought)) == ("optimal", 200, 200)
    assert set(bought["supplier"]) == {name for name, signed in example.host.contract.items() if signed.value}
    offers = plan.instance.to_frame().loc[bought.index]
    alone = inv.Instance.from_table(offers, space=plan.limits["space"].bound, service=0.95)
    assert pyo.value(example.host.stock.cost) == pytest.approx(inv.solve(alone).cost)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_model_like_statsforecasts_plans_with_its_own_means():
    class Last:
        def forecast(self, y, h):
            return {"mean": np.full(h, y[-1])}

    example = run("own_forecaster")
    forecaster = example.StatsForecaster(Last())
    result = inv.plan(example.GARDEN, forecasters=[forecaster], use_forecast=forecaster.name)
    is_observed = result.history.observed[:, -1]
    assert result.forecast.by_period[is_observed, 0] == pytest.approx(result.history.demand[is_observed, -1])


def test_the_suppliers_that_share_order_costs_are_the_best_of_their_neighbours():
    example = run("shared_order_costs")
    rows = example.rows.set_index("item")
    chosen = {rows["product"][item]: item for item, is_bought in example.host.buy.items() if is_bought.value > 0.5}

    def total(items):
        own = rows.loc[list(items)].reset_index()
        suppliers = example.SUPPLIERS.loc[own["supplier"].unique()]
        instance = inv.Instance.from_table(
            own[["item", "supplier", "demand", "lead_time_days"]].assign(order_cost=2),
            suppliers=suppliers[["fixed_cost"]],
            offers=example.offers[example.offers["item"].isin(own["item"])],
            **example.SETTINGS,
        )
        return inv.solve(instance, gap=1e-3).cost + suppliers["fee"].sum()

    others = [chosen | {rows["product"][item]: item} for item in rows.index if item.startswith(("tape", "drill"))]
    # The host and each solve here stop at a gap of 0.1%.
    assert example.result.cost == pytest.approx(min(total(each.values()) for each in others), rel=2e-3)
    assert example.result.status == "optimal"
