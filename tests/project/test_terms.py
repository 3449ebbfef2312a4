"""Suppliers' terms on the command line and in a project."""

import shutil
import tomllib

import pandas as pd
import pytest

import pyomo_inv as inv
from tests.buyer import export, items
from tests.conftest import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_inv.InventoryWarning")

ODOO = ROOT / "tests" / "fixtures" / "odoo"
TERMS = {
    "items": items(",Supplier", ",Anvil", ",Anvil"),
    "suppliers": "Vendor,Minimum order value,Order days,Phone\nAnvil,9000,Mon-Fri,555 0100\n",
    "offers": "SKU,Vendor,From quantity,Unit cost\nA,Anvil,0,10\nA,Anvil,500,9\n",
}
ITEM_TABLE = "item,supplier,demand,order_cost,holding_cost,backorder_cost,lead_time_days\nA,X,40,10,6,30,20\n"


def test_init_places_both_tables_and_the_project_writes_sheets_to_send(cli, tmp_path):
    export(tmp_path, **TERMS)
    assert cli("init", tmp_path, "--no-ask").code == 0
    path = tmp_path / "inventory.toml"
    written = tomllib.loads(path.read_text(encoding="utf-8"))
    assert written["suppliers"]["columns"]["min_value"] == "Minimum order value"
    assert written["offers"]["columns"]["from_quantity"] == "From quantity"

    inv.Project.load(path).with_setting("output", "orders_format", "sheets").save()
    run = cli("plan", path, "--json")
    sheet = pd.read_excel(tmp_path / written["output"]["orders"], sheet_name="Anvil", engine="calamine")
    assert sheet["value"].iloc[-1] == run.json["purchases"]["total"] >= 9000


def test_a_new_column_among_the_terms_stops_a_project(cli, tmp_path):
    export(tmp_path, **TERMS)
    cli("init", tmp_path, "--no-ask")
    export(
        tmp_path, **TERMS | {"suppliers": "Vendor,Minimum order value,Order days,Phone,Zuschlag\nAnvil,9,Mon,5,80\n"}
    )
    run = cli("plan", tmp_path / "inventory.toml")
    assert (run.code, "'Zuschlag'" in run.err) == (2, True)
    assert 'fixed_cost = "Zuschlag"' in run.err


def test_init_takes_odoos_pricelists_as_offers(cli, tmp_path):
    for name in ("sale_report.xlsx", "product.xlsx", "supplierinfo_picked.csv"):
        shutil.copy(ODOO / name, tmp_path)
    cli("init", tmp_path, "--no-ask")
    written = tomllib.loads((tmp_path / "inventory.toml").read_text(encoding="utf-8"))
    assert (written["offers"]["files"], written["items"]["files"]) == (["supplierinfo_picked.csv"], ["product.xlsx"])


def test_a_form_of_orders_needs_a_file_that_can_hold_it(cli, tmp_path):
    flags = [*export(tmp_path, **TERMS), "--orders-format", "sheets"]
    assert "Add --orders FILE" in cli(*flags).err
    run = cli(*flags, "--orders", tmp_path / "orders.csv")
    assert (run.code, ".xlsx" in run.err) == (2, True)


def test_the_commands_on_an_item_table_count_the_fixed_cost(cli, tmp_path):
    (tmp_path / "items.csv").write_text(ITEM_TABLE, encoding="utf-8")
    (tmp_path / "terms.csv").write_text("supplier,Gebühr\nX,150\n", encoding="utf-8")
    flags = [tmp_path / "items.csv", "--suppliers", tmp_path / "terms.csv", "--column", "suppliers.fixed_cost=Gebühr"]
    flags += ["--demand-model", "poisson", "--review-days", 28]
    solved = cli("solve", *flags, "--json", "-o", tmp_path / "plan.csv", "--report", tmp_path / "page.html").json
    assert solved["fixed_cost"] == pytest.approx(150 * 365 / solved["suppliers"][0]["interval_days"])
    judged = cli("evaluate", *flags, "--policy", tmp_path / "plan.csv", "--json").json
    assert judged["cost"] == pytest.approx(solved["cost"])
    assert "simulate takes no suppliers" in cli("simulate", *flags).err
