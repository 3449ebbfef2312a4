"""Ordinary exports that must give the right order, or say what is in the way. None of these has a project."""

import re
import shlex

import openpyxl
import pytest

import pyomo_inv as inv
from tests.buyer import USUAL, export, figures, is_ordered, items, sales, warned_of
from tests.conftest import ROOT


@pytest.fixture
def plan(cli, tmp_path):
    return lambda *flags, **tables: cli(*export(tmp_path, **tables), *flags)


def orders(headers, first, second):
    return f"PO,SKU,{headers},Due\nP1,A,{first},2025-07-02\nP2,B,{second},2025-07-02\n"


@pytest.mark.parametrize(
    ("table", "on_order"),
    [
        (orders("Quantity,Quantity Rcvd", "100,95", "100,0"), [5, 100]),
        (orders("Quantity,Received to date", "100,95", "100,"), [5, 100]),
        (orders("Quantity,Cancelled", "100,Yes", "100,No"), [0, 100]),
        (orders("Quantity,Cancelled on", "100,2025-06-01", "100,"), [0, 100]),
        (orders("Ordered,Received,Closed", "200,30,Yes", "200,30,No"), [0, 170]),
        (orders("Quantity,Date received", "100,2025-06-20", "100,"), [0, 100]),
        (orders("Quantity,Status", "100,Fully Billed", "100,Pending Receipt"), [0, 100]),
        (orders("Quantity,Status", "100,Draft", "100,Open"), [0, 100]),
        (orders("Quantity,UOM,Conversion factor", "4,Bag,25", "100,Nos,1"), [100, 100]),
        (orders("Quantity,Deletion indicator", "100,L", "100,"), [0, 100]),
        (orders("Quantity,Status", "100,Rejected by Supervisor", "100,teilgeliefert"), [0, 100]),
        (orders("Quantity,Received,Qty cancelled", "100,30,10", "100,0,0"), [60, 100]),
        (orders("Quantity (dozens)", "9", "1"), [108, 12]),
        (orders("Quantity,UOM", "9,Dozens", "100,Units"), [108, 100]),
        (
            "PO,Status,Order Lines/Product,Order Lines/Quantity\nP1,Cancelled,B,7\n,,A,9\nP2,Open,A,4\n,,B,100\n",
            [4, 100],
        ),
    ],
)
def test_only_what_is_still_to_come_is_on_order(plan, table, on_order):
    run = plan(open_orders=table)
    assert figures(run, "on_order") == on_order
    assert "column-may-matter" not in warned_of(run)


def test_drafts_can_be_counted_as_coming(plan):
    assert figures(plan("--count-drafts", open_orders=orders("Quantity,Status", "90,RFQ", "80,Open")), "on_order") == [
        90,
        80,
    ]


@pytest.mark.parametrize(
    ("table", "on_hand"),
    [
        (
            "SKU,Batch,Expiry date,On hand\nA,1,2025-06-29,200\nA,2,2025-06-30,10\nB,3,,60\nB,4,31.12.9999,40\n",
            [10, 100],
        ),
        ("Product,Quantity On Hand,Incoming,Outgoing\nA,100,0,90\nB,100,0,0\n", [10, 100]),
        ("Product,On hand,Reserved,Outgoing\nA,100,60,90\nB,100,0,0\n", [10, 100]),
        ("SKU,On hand,Committed,Unavailable,Available\nA,100,50,40,10\nB,100,0,0,100\n", [10, 100]),
        ("SKU,Unrestricted,Blocked\nA,10,4\nB,100,40\n", [10, 100]),
        ("SKU,Lot,Expiry,On hand\nA,1,06/2025,10\nA,2,05/2025,90\nB,3,,100\n", [10, 100]),
        ("SKU,On hand,Available\nA,100,10\nB,100,100\n", [10, 100]),
        ("SKU,Warehouse,On hand,Reserved\nA,East,50,45\nA,West,50,45\nB,East,100,0\n", [10, 100]),
        ("SKU,Bin,On hand,Reserved\nA,1,50,45\nA,2,50,45\nB,1,100,0\n", [55, 100]),
        ("Product,Quantity On Hand\n[A] Pot,10\n[B] Hoe,100\n", [10, 100]),
    ],
)
def test_only_stock_that_can_serve_demand_is_on_hand(plan, table, on_hand):
    run = plan(stock=table)
    assert figures(run, "on_hand") == on_hand
    assert "column-may-matter" not in warned_of(run)


def test_an_item_sheets_stock_is_without_what_is_outgoing_and_warns_that_nothing_is_on_order(plan):
    run = plan(stock=None, items=items(",On hand,Outgoing", ",100,90", ",100,0"))
    assert figures(run, "on_hand") == [10, 100]
    assert "Nothing is taken to be on order" in run.err


@pytest.mark.parametrize(
    "sheet",
    [
        items(",Purchasing Blocked", ",Yes", ",No"),
        items(",Purchase block", ",Quality", ",Not blocked"),
        items(",Maintain Stock", ",0", ",1"),
        items(",Drop shipment", ",x", ","),
        items(",Status", ",Superseded", ",Active"),
        items(",Replaced by", ",B", ",-"),
        items(",Active,Can be purchased", ",yes,False", ",yes,True"),
    ],
)
def test_an_item_that_is_not_to_be_bought_is_not(plan, sheet):
    assert is_ordered(plan(items=sheet)) == [False, True]


def test_sales_that_the_supplier_shipped_are_no_demand(plan):
    table = sales("Date,SKU,Quantity,Drop Shipment", "{day},{item},{sold},No").replace("A,", "A,", 1)
    table = re.sub(r"(,A,\d+),No", r"\1,Yes", table)
    assert is_ordered(plan(sales=table)) == [False, True]


def test_a_minimum_in_cases_is_that_many_cases(plan):
    assert figures(plan(items=items(",Case size,MOQ (cases)", ",12,20", ",6,30")), "order_now") == [240, 180]


@pytest.mark.parametrize(
    ("sheet", "multiple"),
    [
        (items(",Stock UOM,Purchase UOM,Conversion factor", ",Nos,Box,72", ",Nos,Nos,1"), 72),
        (items(",Unit of Measure,Purchase Unit", ",Units,Dozens", ",Units,Units"), 12),
    ],
)
def test_an_item_is_bought_in_whole_purchase_units(plan, sheet, multiple):
    quantity = figures(plan(items=sheet), "order_now")[0]
    assert quantity > 0
    assert quantity % multiple == 0


def test_sales_in_dozens_are_in_the_item_sheets_units(plan):
    table = sales("Date,SKU,Quantity,UoM", "{day},{item},{sold},Dozen")
    run = plan(sales=table, items=items(",Unit of measure", ",Each", ",Dozens"))
    assert run.json["sources"][0]["totals"]["units sold"] == 26 * 20 * (12 + 1)


def test_a_policy_in_the_item_sheet_passes_through(plan):
    assert is_ordered(plan(items="sku,unit_cost,lead_time_days,reorder_point\nA,10,14,40\nB,10,14,40\n")) == [
        True,
        True,
    ]


def test_a_till_log_counts_its_rows(plan):
    run = plan("--set", "quantity=1", sales=sales("Date,SKU", "{day},{item}\n{day},{item}"))
    assert run.json["sources"][0]["totals"]["units sold"] == 26 * 2 * 2


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"items": items(",Minimum order (EUR)", ",2500", ",2500")}, "'Minimum order (EUR)' is money"),
        ({"items": items(",Minimum order", ",$2500", ",")}, "'Minimum order' is money"),
        ({"items": items(",MOQ (pallets),Case size", ",1,6", ",1,6")}, "counts by the pallet"),
        ({"items": items(",Currency", ",EUR", ",JPY")}, "several currencies"),
        ({"items": items(",Zog", ",EUR", ",JPY")}, "several currencies, by the column 'Zog'"),
        ({"items": "SKU,Unit cost,Lead time (days)\nA,€10,14\nB,¥1600,14\n"}, "several currencies"),
        ({"items": "SKU,Unit cost (USD),Price (EUR),Lead time (days)\nA,10,20,14\nB,10,20,14\n"}, "several currencies"),
        ({"items": "SKU,Unit cost,Lead time (days)\nA,10,604800\nB,10,14\n"}, "far longer than the history's 182 days"),
        ({"items": items(",Supplier", ",#N/A", ",North")}, "the error #N/A in 'Supplier'"),
        ({"stock": "SKU,Stock (EUR)\nA,100\nB,100\n"}, "'Stock (EUR)' is money"),
        ({"stock": "SKU,inventory_quantity\nA,0\nB,0\n"}, "count which has not begun"),
        ({"stock": "SKU,On hand,Expiry\nA,5,soon\nB,5,\n"}, "A date in 'Expiry' cannot be read"),
        ({"sales": USUAL["sales"] + "2025-06-23,#REF!,3\n"}, "the error #REF! in 'SKU'"),
    ],
)
def test_what_would_give_a_wrong_order_is_refused_by_its_cause(plan, tables, cause):
    run = plan(**tables)
    assert run.code == 2
    assert cause in run.err


def test_a_lead_time_beyond_the_history_is_questioned(plan):
    assert "lead time of A is longer than the history" in plan(items=items().replace("A,10,14", "A,10,200")).err


def test_costs_in_another_currency_are_converted(plan):
    run = plan(
        "--exchange-rate", "JPY=0.005", items="SKU,Unit cost,Currency,Lead time (days)\nA,10,EUR,14\nB,1600,JPY,14\n"
    )
    assert {line["item"]: line["unit_cost"] for line in run.json["purchases"]["lines"]} == {"A": 10, "B": 8}


def test_error_cells_of_a_workbook_are_refused_like_their_text():
    folder = ROOT / "tests" / "fixtures" / "errors"
    with pytest.raises(inv.InputError, match="#VALUE!"):
        inv.read_history(folder / "err_sales.xlsx")
    with pytest.raises(inv.InputError, match="#N/A"):
        inv.read(folder / "items_na.xlsx")


@pytest.mark.parametrize(
    ("tables", "typed", "name", "right"),
    [
        ({"open_orders": orders("Quantity,UOM", "4,Box", "100,")}, "25", "on_order", [100, 100]),
        (
            {"open_orders": orders("OrderedOuters,ReceivedOuters", "100,100", "100,0")},
            "OrderedOuters",
            "on_order",
            [0, 100],
        ),
        (
            {"items": items(",Case size", ",12", ",6"), "stock": "SKU,On hand (cases)\nA,10\nB,10\n"},
            "",
            "on_hand",
            [120, 60],
        ),
        (
            {"items": items(",Pack size", ",12", ",6"), "open_orders": orders("Quantity,UOM", "4,Box", "4,Box")},
            "",
            "on_order",
            [48, 24],
        ),
        ({"open_orders": orders("Quantity,Received,Zog", "100,30,10", "100,0,0")}, "", "on_order", [60, 100]),
        ({"stock": "SKU,On hand,Reserved,Zog\nA,100,50,40\nB,100,0,0\n"}, "", "on_hand", [10, 100]),
        ({"open_orders": orders("Quantity,Zog", "100,95", "100,0")}, "", "on_order", [5, 100]),
        ({"stock": "SKU,On hand,Zog\nA,100,90\nB,100,0\n"}, "", "on_hand", [10, 100]),
        ({"stock": "SKU,On hand,Zog\nA,90,2025-01-31\nA,10,2027-01-31\nB,100,2027-01-31\n"}, "", "on_hand", [10, 100]),
        ({"stock": "SKU,Bin,On hand,Reserved\nA,1,50,45\nA,2,50,45\nB,1,100,0\n"}, "", "on_hand", [10, 100]),
        ({"items": items(",Minimum order (EUR)", ",2500", ",2500")}, "", "on_hand", [10, 10]),
    ],
)
def test_the_first_advice_of_a_message_gives_the_right_figure(plan, tables, typed, name, right):
    told = next(line for line in plan(**tables).err.splitlines() if " --" in line and ".csv:" in line)
    flag, value = shlex.split(re.search(r'--[\w-]+ (?:"[^"]*"|[^\s,"]|(?<==)"[^"]*")+', told)[0].rstrip("."))
    assert figures(plan(flag, re.sub(r"\b(N|HEADER)$", typed, value), **tables), name) == right


def test_a_condition_or_a_unit_may_be_meant_for_the_orders_alone(plan):
    table = orders("Quantity,Zog,Blip", "100,off,wug", "4,on,frob")
    run = plan("--where", "Zog!=off", "--column", "unit=Blip", "--unit", "frob=25", open_orders=table)
    assert figures(run, "on_order") == [0, 100]
    for flags in (["--where", "Zig!=off"], ["--column", "unit=Zig"]):
        assert "no column headed 'Zig'" in plan(*flags, open_orders=table).err


def test_an_order_in_the_items_purchase_unit_is_converted(plan):
    sheet = items(",Purchase UOM,Conversion factor", ",Box,24", ",Box,6")
    assert figures(plan(items=sheet, open_orders=orders("Quantity,UOM", "4,Box", "4,Boxes")), "on_order") == [96, 24]


def test_a_cost_for_a_hundred_is_divided(plan):
    lines = plan(items="SKU,Cost,Price unit,Lead time (days)\nA,1000,100,14\nB,7,,14\n").json["purchases"]["lines"]
    assert {line["item"]: line["unit_cost"] for line in lines} == {"A": 10, "B": 7}


@pytest.mark.parametrize(
    ("tables", "code"),
    [
        ({"open_orders": orders("Quantity,Status", "100,Partially received", "100,Open")}, "part-deliveries-unknown"),
        ({"sales": sales("Date,SKU,Quantity (cases)")}, "sales-in-packs"),
        ({"items": items(",Conversion factor", ",12", ",1").replace("Unit cost", "Purchase price")}, "price-per-pack"),
    ],
)
def test_what_the_files_leave_open_gets_a_warning(plan, tables, code):
    assert code in warned_of(plan(**tables))


def test_a_formula_that_was_never_worked_out_is_no_blank(plan, tmp_path):
    book = openpyxl.Workbook()
    for row in (["SKU", "On hand", "Reserved"], ["A", 300, "=100+100"], ["B", 10, 0]):
        book.active.append(row)
    book.save(tmp_path / "count.xlsx")
    assert "#CALC!" in plan("--stock", tmp_path / "count.xlsx").err


def test_what_was_ordered_is_not_taken_for_what_is_open(plan):
    run = plan(
        "--column",
        "open_quantity=OrderedOuters",
        open_orders=orders("OrderedOuters,ReceivedOuters", "100,100", "100,0"),
    )
    assert figures(run, "on_order") == [0, 100]


@pytest.mark.parametrize(
    ("tables", "stakes"),
    [
        (
            {"sales": sales("Date,SKU,Quantity,Zog", "{day},{item},{sold},blip\n{day},{item},5,frob")},
            "blip 1,040 units, frob 260 units",
        ),
        ({"sales": sales("Date,SKU,Quantity,Zog", "{day},{item},{sold},\n{day},{item},5,{day}")}, "52 of 104 rows"),
        ({"open_orders": orders("Quantity,Zog", "100,blip", "70,frob")}, "blip 100 units, frob 70 units"),
        ({"open_orders": orders("Quantity,Zog", "100,ja", "70,")}, "ja 100 units"),
        ({"open_orders": orders("Quantity,Zog", "100,2025-06-01", "70,")}, "1 of 2 rows have a date"),
        ({"open_orders": orders("Quantity,Zog", "100,95", "70,0")}, "95, beside a quantity of 170"),
        ({"stock": "SKU,On hand,Zog\nA,100,blip\nA,10,frob\nB,10,frob\n"}, "blip 100 units, frob 20 units"),
        ({"stock": "SKU,On hand,Zog client\nA,100,90\nB,10,0\n"}, "90, beside a quantity of 110"),
        ({"items": items(",Zog note", ",Do not reorder", ",")}, "not bought"),
        ({"items": items(",Zog transit time", ",35", ",0")}, "the lead time should include"),
        ({"items": items(",Zog MOQ unit", ",Case", ",Each")}, "the pack that a minimum"),
        ({"sales": "SKU,Zog,2025-01,2025-02,2025-03\nA,x,5,6,7\nB,,5,6,7\n"}, "not bought"),
        ({"items": items(",Zog", ",x", ",")}, "x 1 row"),
        ({"items": items(",Zog", ",ABC", ",XYZ")}, "a currency"),
        ({"items": items(",Zog", ",B", ",")}, "successor"),
        ({"items": items(",Zog minimum order value", ",2500", ",2500")}, "a minimum in money"),
        ({"items": items(",Zog status", ",blip", ",frob")}, "blip 1 row"),
    ],
)
def test_an_unread_column_that_may_matter_is_named_with_what_is_at_stake(plan, tables, stakes):
    found = warned_of(plan(**tables))["column-may-matter"]
    assert found["column"].startswith("Zog")
    assert stakes in found["message"]


def test_harmless_columns_get_no_warning(plan):
    run = plan(
        sales=sales(
            "Date,SKU,Quantity,Customer,Zog,Blip,Frob,Wug,Category",
            "{day},{item},{sold},Firm {item}{week},INV-{week}{item},please leave it at the gate {week},"
            "{week}.95,made by {item},Tools {item}",
        ),
        items=items(
            ",Name,Colour,Zog,Weight (kg),Blip", ",Pot,red,garden,1.5,4006381333931", ",Hoe,blue,house,2,4006381333948"
        ),
        stock="SKU,On hand,Bin,Warehouse,Value,Last count\nA,10,R1,East,100,2025-06-01\nB,10,R2,West,100,2025-06-02\n",
        open_orders=orders(
            "Quantity,Supplier,Unit price,Order date,Zog", "9,North,10,2025-06-18,10045", "9,South,4,2025-06-19,10046"
        ),
    )
    assert warned_of(run) == {}


def test_units_that_cannot_be_sold_come_off_the_stock_once_they_are_named(plan):
    run = plan("--column", "unavailable=Zog", stock="SKU,On hand,Zog\nA,100,90\nB,100,\n")
    assert figures(run, "on_hand") == [10, 100]


def test_a_quantity_named_as_open_keeps_what_was_received_and_the_advice_takes_it_off(plan):
    table = orders("Zog,Received", "100,95", "100,0")
    run = plan("--column", "open_quantity=Zog", open_orders=table)
    assert figures(run, "on_order") == [100, 100]
    assert "--column ordered=Zog" in warned_of(run)["received-not-taken-off"]["message"]
    assert figures(plan("--column", "ordered=Zog", open_orders=table), "on_order") == [5, 100]


def test_a_ledger_of_moves_needs_both_ends_and_a_customer(plan):
    ledger = sales("Date,SKU,Quantity,Zog,Blip", "{day},{item},{sold},Stock,Shop")
    assert "--column origin=HEADER" in plan("--column", "destination=Blip", sales=ledger).err
    run = plan("--column", "origin=Zog", "--column", "destination=Blip", sales=ledger)
    assert "No place in 'Blip' is called 'Customers'. It has Shop." in run.err
