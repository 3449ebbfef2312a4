import json
import shutil

import pandas as pd
import pytest

import pyomo_inv as inv
from tests.conftest import INSTANCES

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_inv.InventoryWarning")

GARDEN = {name: f"garden_{name}.csv" for name in ("items", "stock", "open_orders")}
TERMS = dict(values={"order_cost": 5}, holding_rate=0.25)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return shutil.copytree(INSTANCES, tmp_path_factory.mktemp("outputs") / "instances")


@pytest.fixture(scope="module")
def plan(folder):
    history = inv.read_history(folder / "garden_sales.csv", items=folder / GARDEN["items"], **TERMS)
    tables = {name: folder / GARDEN[name] for name in ("stock", "open_orders")}
    return inv.plan(history.select(range(6)), **tables, fill_rate=0.95)


def test_a_plan_is_written_with_its_orders_and_its_evidence(plan, tmp_path):
    inv.write(plan, tmp_path / "plan.xlsx")
    inv.write(plan, tmp_path / "plan.json")
    inv.write(plan, tmp_path / "rules.csv", format="odoo-19", odoo_units=tmp_path / "units.csv")
    sheets = pd.read_excel(tmp_path / "plan.xlsx", None, engine="calamine")
    assert sheets["plan"]["reorder_point"].tolist() == plan.solution.reorder_point.tolist()
    assert sheets["orders"]["quantity"].sum() == plan.order_now.sum() > 0
    assert json.loads((tmp_path / "plan.json").read_text(encoding="utf-8"))["backtest"]["tested"]
    units = pd.read_csv(tmp_path / "units.csv")["name"]
    assert set(pd.read_csv(tmp_path / "rules.csv")["replenishment_uom_id"]) <= set(units)


@pytest.mark.parametrize("name", ["garden_sales.csv", *GARDEN.values()])
def test_a_plan_replaces_none_of_its_inputs(plan, folder, name):
    for result in (plan, plan.solution):
        with pytest.raises(inv.InputError, match="This is an input"):
            inv.write(result, folder / name)
    assert (folder / name).read_bytes() == (INSTANCES / name).read_bytes()


def test_nothing_made_from_an_instance_replaces_its_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    inv.write(inv.generate(3).with_limits([]), "items.csv")
    before = (tmp_path / "items.csv").read_bytes()
    changed = inv.read("items.csv").with_columns(pack_size=2).with_bounds(service=0.9)
    monkeypatch.chdir(tmp_path.parent)
    for made in (changed, inv.solve(changed)):
        with pytest.raises(inv.InputError, match="This is an input"):
            inv.write(made, tmp_path / "items.csv")
    assert (tmp_path / "items.csv").read_bytes() == before
    inv.write(inv.generate(4), tmp_path / "items.csv")  # what was not read from the file may replace it
    assert len(inv.read(tmp_path / "items.csv")) == 4


def test_a_stored_forecasts_price_that_was_set_aside_adds_no_margin(write):
    """Its goodwill_cost is the whole cost of a lost sale."""
    header = "item,demand,lead_time_demand,lead_time_demand_sd,order_cost,holding_cost,unit_cost,"
    path = write("old.csv", header + "backorder_fraction,goodwill_cost,price (given)\nA,900,70,20,8,1,4,0,3,10\n")
    assert inv.read(path).shortage_cost.tolist() == [3.0]
