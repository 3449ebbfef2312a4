"""Files that any release wrote open whole, with the values that they had."""

import json

import pandas as pd
import pytest

import pyomo_inv as inv
from tests.released import surface
from tests.released.test_interface import RECORDS, each

VERSION_2 = surface.FOLDER / "20a7f18"
# Two solves agree only within the default gap.
SAME_OPTIMUM = 1e-6


@pytest.fixture(params=surface.RELEASES)
def folder(request):
    return surface.FOLDER / request.param


def stored(path):
    return json.loads(path.read_text(encoding="utf-8"))


def policy_of(plan):
    return [(item["item"], item["order_quantity"], item["reorder_point"]) for item in plan["items"]]


@pytest.mark.parametrize(("release", "name"), each("instances"))
def test_an_instance_has_its_items_columns_limits_and_optimum(release, name):
    then, instance = RECORDS[release]["instances"][name], inv.read(surface.FOLDER / release / name)
    assert [instance.demand_model, instance.review_days] == then.get("demand model", ["normal", 0])
    assert instance.items.tolist() == then["items"]
    for column, cells in then["columns"].items():
        assert [str(cell) for cell in instance.columns[column].tolist()] == cells, column
    limits = [[each.name, each.measure, each.bound, each.weight, each.where] for each in instance.limits.values()]
    assert limits == then["limits"]
    assert surface.optimum(instance) == pytest.approx(then["cost"], rel=SAME_OPTIMUM)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "parquet"])
def test_an_item_table_and_a_limit_table_give_the_stored_plan(folder, suffix):
    line = f"solve items.{suffix} --limits limits.csv --space 520 --service 0.95 --json"
    solved = json.loads(surface.run(line, folder).text)
    assert solved["cost"] == pytest.approx(stored(folder / "plan.json")["cost"], rel=SAME_OPTIMUM)
    assert {use["name"]: use["bound"] for use in solved["limits"]} == {
        "space": 520,
        "service": 0.95,
        "cold room": 350,
        "dry fill": 0.99,
    }


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "parquet", "json"])
def test_a_plan_has_its_policy_and_its_cost(folder, suffix):
    judged = json.loads(surface.run(f"evaluate items.dat --policy plan.{suffix} --json", folder).text)
    assert judged["status"] == "feasible"
    assert [item["item"] for item in judged["items"]] == ["00123", "B 7, large", "=A1", "Crème", "idle"]
    for now, then in zip(judged["items"], stored(folder / "plan.json")["items"], strict=True):
        for name in ("order_quantity", "reorder_point", "cost"):
            assert now[name] == pytest.approx(then[name], rel=1e-12)  # a workbook keeps 16 digits


@pytest.mark.parametrize("name", [f"planned.{suffix}" for suffix in ("csv", "tsv", "xlsx", "parquet", "json")])
def test_a_plan_from_a_history_has_its_policy_and_its_cost_under_its_forecast(name):
    line = f"evaluate forecast.csv --demand-model negative-binomial --review-days 7 --policy {name} --json"
    judged, then = json.loads(surface.run(line, VERSION_2).text), stored(VERSION_2 / "planned.json")
    assert policy_of(judged) == policy_of(then)
    assert judged["cost"] == pytest.approx(then["cost"], rel=1e-12)  # the same sums, in any order


@pytest.mark.parametrize("system", surface.ERP_FORMATS)
def test_an_erp_export_has_its_reorder_points(system):
    line = f"evaluate forecast.csv --demand-model negative-binomial --review-days 7 --policy {system}.csv --json"
    judged, then = json.loads(surface.run(line, VERSION_2).text), stored(VERSION_2 / "planned.json")
    assert [item["reorder_point"] for item in judged["items"]] == [item["reorder_point"] for item in then["items"]]


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "parquet"])
def test_a_purchase_list_is_read_as_the_open_orders_that_it_became(suffix):
    line = f"plan {surface.PLANNING} --stock stock.csv --open-orders orders.{suffix} --json"
    on_order = {item["item"]: item["on_order"] for item in json.loads(surface.run(line, VERSION_2).text)["items"]}
    bought = {line["item"]: line["quantity"] for line in stored(VERSION_2 / "planned.json")["purchases"]["lines"]}
    assert bought
    assert {item: quantity for item, quantity in on_order.items() if quantity} == bought


@pytest.mark.parametrize(("flag", "name"), [("-o", "planned"), ("--forecast", "forecast"), ("--orders", "orders")])
def test_plan_still_writes_its_sheets_and_columns(flag, name, tmp_path):
    def headers(path):
        return {title: set(sheet) for title, sheet in pd.read_excel(path, None, engine="calamine").items()}

    assert surface.run([*surface.PLAN.split(), flag, str(tmp_path / "new.xlsx")], VERSION_2).code == 0
    then, now = headers(VERSION_2 / f"{name}.xlsx"), headers(tmp_path / "new.xlsx")
    assert {title: columns - now[title] for title, columns in then.items()} == {title: set() for title in then}


def test_estimate_still_writes_its_items_and_columns(folder, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(folder)
    assert cli(*surface.ESTIMATE.split(), "-o", tmp_path / "estimated.csv").code == 0
    then, now = inv.read(folder / "estimated.csv"), inv.read(tmp_path / "estimated.csv")
    assert now.items.tolist() == then.items.tolist()
    assert set(then.columns) - set(now.columns) == set()


def test_a_seed_still_generates_the_same_instance(folder):
    then, now = inv.read(folder / "generated.dat"), inv.generate(4, seed=1, family="catalogue", limit_share=0.8)
    for name, cells in then.columns.items():
        assert now.columns[name].tolist() == cells.tolist(), name
    assert now.limits == then.limits
