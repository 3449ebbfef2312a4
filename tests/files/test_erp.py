"""Each system's ordering rule is written out here from its source, and run on our exports."""

import json
import math

import pytest

import pyomo_inv as inv
from pyomo_inv.files.erp import FORMATS, erp_table
from pyomo_inv.support.diagnostics import Notes
from tests.conftest import INSTANCES
from tests.files.test_plans import ITEMS, rows_of

COLUMNS = "demand,lead_time_demand,lead_time_demand_sd,order_cost,holding_cost,min_service"
# With a certain demand r is μ. The economic order quantities are 100, 200 and 50.
SITES = f"""SKU,Warehouse,{COLUMNS}
A,North/Stock,1000,50,0,10,2,0.5
B/2,North/Stock,4000,70,0,10,2,0.5
A,South/Stock,250,9,0,10,2,0.5
idle,South/Stock,0,0,0,10,2,0.5
"""
PLAN = {("A", "North/Stock"): (100, 50), ("B/2", "North/Stock"): (200, 70), ("A", "South/Stock"): (50, 9)}
KEY = ("--key", "SKU,Warehouse")
PRODUCT_AND_PLACE = {
    **dict.fromkeys(["odoo", "odoo-17", "odoo-18", "odoo-19"], ("product_id", "location_id")),
    "erpnext": ("item_code", "reorder_levels.warehouse"),
    "business-central": ("Item No.", "Location Code"),
}


@pytest.fixture
def items(write):
    return write("items.csv", ITEMS)


@pytest.fixture
def sites(write):
    return write("sites.csv", SITES)


def rules_in(text, system):
    """Each row under its product and place. In ERPNext a row that names no item belongs to the one above."""
    product, place = PRODUCT_AND_PLACE[system]
    rules, name = {}, None
    for row in rows_of(text):
        name = row[product] or name
        rules[name, row[place]] = row
    return rules


def planned(stock, quantity, point):
    order = 0
    while stock + order <= point:
        order += quantity
    return order


def odoo(row, stock, rounding, multiple):
    minimum, maximum = float(row["product_min_qty"]), float(row["product_max_qty"])
    if stock >= minimum:
        return 0
    wanted = max(minimum, maximum) - stock
    return rounding(wanted / multiple) * multiple if multiple else wanted


def odoo_17(row, stock):
    return odoo(row, stock, math.ceil, float(row.get("qty_multiple", 1)))


def odoo_18(row, stock):
    return odoo(row, stock, math.floor if float(row["product_max_qty"]) else math.ceil, float(row["qty_multiple"]))


def odoo_19(row, stock, units=None):
    assert "qty_multiple" not in row
    assert float(row["product_min_qty"]) <= float(row["product_max_qty"])
    unit = row.get("replenishment_uom_id")
    return odoo(row, stock, math.ceil, units[unit] if unit else 0)


def erpnext(row, stock):
    level, quantity = (float(row[f"reorder_levels.warehouse_reorder_{name}"]) for name in ("level", "qty"))
    return max(quantity, level - stock) if (level or quantity) and stock <= level else 0


def business_central(row, stock):
    point, quantity = float(row["Reorder Point"]), float(row["Reorder Quantity"])
    if row["Reordering Policy"] != "Fixed Reorder Qty." or stock > point:
        return 0
    order = quantity if quantity > point - stock else math.ceil((point - stock) / quantity + 1e-9) * quantity
    multiple = float(row.get("Order Multiple", 0))
    return math.ceil(order / multiple) * multiple if multiple else order


def assert_orders(rules, ordered, expected):
    for key, (quantity, point) in PLAN.items():
        stocks = range(point + 3, point - 3 * quantity - 3, -1)
        assert [ordered(rules[key], stock) for stock in stocks] == [
            expected(stock, quantity, point) for stock in stocks
        ]
    assert [ordered(rules["idle", "South/Stock"], stock) for stock in (0, 1)] == [0, 0]


@pytest.mark.parametrize(
    ("system", "ordered"), [("odoo-17", odoo_17), ("odoo-18", odoo_18), ("business-central", business_central)]
)
@pytest.mark.parametrize("packs", [(), ("--set", "pack_size=25")])
def test_the_system_orders_what_the_plan_does_at_any_stock(cli, sites, system, ordered, packs):
    run = cli("solve", sites, *KEY, *packs, "--format", system)
    assert_orders(rules_in(run.out, system), ordered, planned)
    assert "more than Q" not in run.err


def test_odoo_19_orders_what_the_plan_does_with_its_units(cli, sites, tmp_path):
    run = cli("solve", sites, *KEY, "--set", "uom=kg", "--format", "odoo-19", "--odoo-units", tmp_path / "units.csv")
    rows = rows_of((tmp_path / "units.csv").read_text())
    units = {row["name"]: float(row["relative_factor"]) for row in rows}
    assert [row["relative_uom_id"] for row in rows] == ["kg"] * 3
    assert_orders(rules_in(run.out, "odoo-19"), lambda row, stock: odoo_19(row, stock, units), planned)
    assert "more than Q" not in run.err


@pytest.mark.parametrize(("system", "ordered"), [("odoo", odoo_17), ("odoo-19", odoo_19)])
def test_a_format_that_orders_up_to_the_maximum_says_so(cli, sites, system, ordered):
    run = cli("solve", sites, *KEY, "--format", system)
    assert_orders(rules_in(run.out, system), ordered, lambda stock, q, r: (r + q - stock) * (stock <= r))
    assert "more than Q" in run.err


def test_erpnext_orders_q_until_the_stock_is_q_below_r_and_says_so(cli, sites):
    run = cli("solve", sites, *KEY, "--format", "erpnext")
    assert_orders(
        rules_in(run.out, "erpnext"), erpnext, lambda stock, q, r: planned(stock, q, r) if stock > r - q else r - stock
    )
    assert "only up to r" in run.err


@pytest.mark.parametrize(("system", "ordered"), [("odoo-17", odoo_17), ("odoo-18", odoo_18)])
def test_odoo_with_fractional_packs(cli, write, system, ordered):
    items = write("items.csv", f"item,{COLUMNS},pack_size\nA,0.025,2,0,10,2,0.5,0.5\n")
    (row,) = rows_of(cli("solve", items, "--format", system).out)
    stocks = [halves / 2 for halves in range(8, -8, -1)]
    assert [ordered(row, stock) for stock in stocks] == [planned(stock, 0.5, 2) for stock in stocks]


def test_an_erpnext_item_is_named_once_with_its_rows_together(cli, sites):
    run = cli("solve", sites, *KEY, "--format", "erpnext")
    assert [(row["name"], row["item_code"], row["reorder_levels.warehouse"]) for row in rows_of(run.out)] == [
        ("A", "A", "North/Stock"),
        ("", "", "South/Stock"),
        ("B/2", "B/2", "North/Stock"),
        ("idle", "idle", "South/Stock"),
    ]
    assert "replaces all of an item's reorder rows" in run.err


def test_an_odoo_rule_keeps_its_id_next_month_and_in_the_next_version(cli, sites, write):
    header, *lines = SITES.replace(",1000,", ",1500,").splitlines()
    later = write("later.csv", "\n".join([header, "a b.c,North/Stock,9,1,0,10,2,0.5", *reversed(lines)]))
    then, now = (
        {key: row["id"] for key, row in rules_in(cli("solve", path, *KEY, "--format", system).out, system).items()}
        for path, system in [(sites, "odoo-17"), (later, "odoo-19")]
    )
    assert then.items() < now.items()
    assert len(set(now.values())) == 5
    assert all(name.isidentifier() for name in now.values())


def test_an_id_is_the_same_in_every_release(cli, sites):
    """Users' databases hold these. It begins the SHA-256 of the text ["A", "North/Stock"]."""
    assert rows_of(cli("solve", sites, *KEY, "--format", "odoo-18").out)[0]["id"] == "pyomo_inv_853701fbf105cbbff3a4"


@pytest.mark.parametrize("system", FORMATS)
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_an_export_reads_back_as_its_plan(cli, sites, tmp_path, system, suffix):
    export = tmp_path / f"export.{suffix}"
    cli("solve", sites, *KEY, "--set", "pack_size=25", "--format", system, "-o", export)
    read = cli("evaluate", sites, *KEY, "--policy", export, "--json").json
    assert [(item["order_quantity"], item["reorder_point"]) for item in read["items"]] == [*PLAN.values(), (0, 0)]
    assert any("min/max" in warning for warning in read["warnings"]) == (system in ("odoo", "odoo-19"))


@pytest.mark.parametrize("system", [*FORMATS, "odoo-19 --odoo-units units.csv"])
def test_an_export_without_a_place_reads_back(cli, write, tmp_path, monkeypatch, system):
    monkeypatch.chdir(tmp_path)
    items = write("items.csv", f"item,{COLUMNS},pack_size\n007,1000,50,0,10,2,0.5,1\n=B,250,0,0,10,2,0.5,12.5\n")
    cli("solve", items, "--format", *system.split(), "-o", "export.csv")
    read = cli("evaluate", items, "--policy", "export.csv", "--json").json
    assert [(item["order_quantity"], item["reorder_point"]) for item in read["items"]] == [(100, 50), (50, 0)]


@pytest.mark.parametrize("system", FORMATS)
def test_a_key_comes_apart_after_estimate(cli, write, tmp_path, system):
    sales = write("sales.csv", "Store,Product,week 1,week 2,week 3\nNorth,A,9,11,10\nSouth,A,5,4,6\nNorth,B/2,7,8,7\n")
    costs = ("--set", "order_cost=5", "--set", "holding_cost=1", "--lead-time", 2, "--lead-time-unit", "week")
    cli("estimate", sales, "--key", "Store,Product", *costs, "-o", tmp_path / "items.csv")
    run = cli("solve", tmp_path / "items.csv", "--format", system)
    assert set(rules_in(run.out, system)) == {("A", "North"), ("A", "South"), ("B/2", "North")}
    assert ("these look like warehouses: North, South" in run.err) == system.startswith("odoo")


@pytest.mark.parametrize("system", ["odoo-18", "erpnext"])
def test_a_key_comes_apart_after_plan_and_the_warnings_reach_json(cli, write, tmp_path, system):
    weeks = ",".join(f"week {week}" for week in range(1, 7))
    sales = write("sales.csv", f"SKU,Warehouse,{weeks}\nA,North,9,11,10,9,8,12\nA,South,5,4,6,5,7,4\n")
    costs = ("--set", "order_cost=5", "--set", "holding_cost=1", "--lead-time", 2, "--lead-time-unit", "week")
    export = tmp_path / "export.csv"
    run = cli("plan", sales, *KEY, *costs, "--fill-rate", 0.95, "--format", system, "-o", export, "--json")
    assert set(rules_in(export.read_text(), system)) == {("A", "North"), ("A", "South")}
    assert any("Odoo needs" in warning or "replaces all" in warning for warning in run.json["warnings"])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("key", "products", "places", "warned"),
    [
        ("SKU,Warehouse", ["/007", "B/"], ["N/Stock", "/S"], []),
        ("SKU,Region", ["/007", "B/"], ["N/Stock", "/S"], ["location-guessed"]),
        ("Style,Colour", ["//007/N//Stock", "B/////S"], [], ["names-exported-whole"]),
    ],
)
def test_a_plans_export_takes_the_parts_of_its_key_as_they_were_given(write, key, products, places, warned):
    """The slashes in these parts are such that the joined names could not be taken apart."""
    sales = write("sales.csv", f"{key},week 1,week 2,week 3\n/007,N/Stock,9,11,10\nB/,/S,5,4,6\n")
    terms = {"values": {"order_cost": 5, "holding_cost": 1}, "lead_time": 2, "lead_time_unit": "week"}
    result, notes = inv.plan(sales, key=key, fill_rate=0.9, **terms), Notes()
    table = erp_table(result.solution, "odoo-18", notes, result.items)
    assert (list(table["product_id"]), list(table.get("location_id", []))) == (products, places)
    assert [each.code for each in notes.diagnostics] == warned


@pytest.mark.parametrize(
    ("headers", "cells", "expected", "warning"),
    [
        ("item,SKU,Warehouse", "007/N,007,N", ("007", "N"), None),
        ("item,Warehouse", "A//1/N,N", ("A/1", "N"), None),
        ("item,Depot,Ref", "N/A1,N,A1", ("A1", "N"), None),
        ("item,Store,SKU,warehouse", "7/A,7,A,S7", ("A", "S7"), None),
        ("item,SKU,Region", "A/N,A,N", ("A", "N"), "exported as the place"),
        ("item,warehouse", "AB/12,N", ("AB/12", "N"), None),
        ("item,Style,Colour", "T/red,T,red", ("T/red", None), "exported whole"),
        ("item,Location", "A,shelf 3", ("A", None), None),
    ],
)
def test_what_is_the_product_and_what_the_place(cli, write, headers, cells, expected, warning):
    run = cli("solve", write("items.csv", f"{headers},{COLUMNS}\n{cells},1000,50,0,10,2,0.5\n"), "--format", "odoo-18")
    (row,) = rows_of(run.out)
    assert (row["product_id"], row.get("location_id")) == expected
    assert warning in run.err if warning else "exported" not in run.err


def test_two_rules_for_one_product_at_one_place_are_refused(cli, write):
    items = write("items.csv", SITES.replace("Warehouse", "Store"))
    run = cli("solve", items, "--key", "SKU,Store", "--set", "warehouse=WH/Stock", "--format", "odoo-18")
    assert (run.code, run.out) == (2, "")
    assert "one rule for a product at a place" in run.err


def test_an_exports_warnings_reach_json(cli, items, tmp_path):
    run = cli("solve", items, "--format", "erpnext", "-o", tmp_path / "erp.csv", "--json")
    for part in ("replaces all", "needs a warehouse", "apostrophe"):
        assert run.err.count(part) == json.dumps(run.json["warnings"]).count(part) == 1


@pytest.mark.parametrize(
    ("system", "units", "message"),
    [
        ("odoo-18", "units.csv", "is for --format odoo-19"),
        ("odoo-19", "items.csv", "is an input"),
        ("odoo-19", "erp.csv", "of its own"),
    ],
)
def test_a_bad_file_for_odoos_units(cli, items, tmp_path, system, units, message):
    run = cli("solve", items, "--format", system, "-o", tmp_path / "erp.csv", "--odoo-units", tmp_path / units)
    assert (run.code, items.read_text()) == (2, ITEMS)
    assert message in run.err


@pytest.mark.parametrize(
    ("system", "stocked", "idle"),
    [
        # Odoo orders below its minimum, so at a stock of 50, and up to its maximum, so 96.
        (
            "odoo",
            {"product_id": "A", "product_min_qty": "51", "product_max_qty": "146", "qty_multiple": "24"},
            {"product_min_qty": "0", "product_max_qty": "0"},
        ),
        (
            "erpnext",
            {
                "item_code": "A",
                "reorder_levels.warehouse_reorder_level": "50",
                "reorder_levels.warehouse_reorder_qty": "96",
            },
            {"reorder_levels.warehouse_reorder_qty": "0"},
        ),
        (
            "business-central",
            {"No.": "A", "Reordering Policy": "Fixed Reorder Qty.", "Reorder Point": "50", "Reorder Quantity": "96"},
            {"No.": "007", "Reordering Policy": ""},
        ),
    ],
)
def test_erp_columns(cli, write, system, stocked, idle):
    items = write("items.csv", ITEMS.replace("=1+1", "A").replace(",50,", ",49.2,"))
    first, second = rows_of(cli("solve", items, "--set", "pack_size=24", "--format", system).out)
    assert stocked.items() <= first.items()
    assert idle.items() <= second.items()


def test_an_erp_format_is_in_whole_units_and_takes_the_warehouse(cli, tmp_path):
    run = cli("solve", INSTANCES / "p10.dat", "--format", "erpnext")
    assert "--set warehouse=NAME" in run.err
    cli(
        "solve",
        INSTANCES / "p10.dat",
        "--format",
        "erpnext",
        "--set",
        "warehouse=Stores - X",
        "-o",
        tmp_path / "erp.csv",
    )
    for row in rows_of((tmp_path / "erp.csv").read_text()):
        assert row["reorder_levels.warehouse"] == "Stores - X"
        assert row["reorder_levels.warehouse_reorder_qty"].isdecimal()


def test_an_erp_csv_warns_of_the_names_that_it_guards(cli, items, tmp_path):
    assert "apostrophe before =1+1" in cli("solve", items, "--format", "odoo").err
    assert "apostrophe" not in cli("solve", items, "--format", "odoo", "-o", tmp_path / "odoo.xlsx").err
