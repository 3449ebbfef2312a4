"""Successors, kits, and new items that are like others."""

import numpy as np
import pandas as pd
import pytest

import pyomo_inv as inv
from pyomo_inv.data.links import with_demand_passed_on
from pyomo_inv.support.diagnostics import Notes
from tests import buyer

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

A_WEEK = 7 / 365


def sheet(header, **cells):
    rows = [f"{item},10,14,{cell}" for item, cell in cells.items()]
    return "\n".join([f"SKU,Unit cost,Lead time (days),{header}", *rows, ""])


def stock(**on_hand):
    return "\n".join(["SKU,On hand", *(f"{item},{quantity}" for item, quantity in on_hand.items()), ""])


@pytest.fixture
def plan(cli, tmp_path):
    """A and B each sell 20 a week."""
    return lambda *flags, **tables: cli(*buyer.export(tmp_path, **tables), *flags)


def by_item(run, name):
    assert run.code == 0, run.err
    return {item["item"]: item[name] for item in run.json["items"]}


def weekly_demand(run):
    return {item: demand * A_WEEK for item, demand in by_item(run, "demand").items()}


def about(**rates):
    return pytest.approx(rates, rel=0.1)  # the weeks swing from 14 to 26


def test_the_last_successor_takes_over_the_sales(plan):
    run = plan(items=sheet("Replaced by", A="MID", B="", MID="NEW", NEW=""), stock=stock(A=0, B=0, MID=0, NEW=0))
    assert weekly_demand(run) == about(A=0, B=20, MID=0, NEW=20)
    assert [line["item"] for line in run.json["purchases"]["lines"]] in (["B", "NEW"], ["NEW", "B"])


def test_two_items_that_become_one_add_up(plan):
    assert weekly_demand(plan(items=sheet("replaced_by", A="B", B=""))) == about(A=0, B=40)


@pytest.mark.parametrize(("on_hand", "on_order", "is_ordered"), [(10, 0, True), (100, 0, False), (10, 90, False)])
def test_a_successor_uses_up_its_predecessors_stock_and_orders_first(plan, on_hand, on_order, is_ordered):
    orders = f"SKU,Quantity,Due\nA,{on_order},2025-07-01\n"
    run = plan(items=sheet("replaced_by", A="C", B="", C=""), stock=stock(A=on_hand, B=10, C=0), open_orders=orders)
    assert (by_item(run, "order_now")["C"] > 0) == is_ordered
    assert not run.json["alerts"]["dead"] + run.json["alerts"]["excess"]
    assert f"{on_hand + on_order} of A as C" in run.err


def test_a_successor_that_is_no_item_is_told(plan):
    run = plan(items=sheet("replaced_by", A="Z", B=""))
    assert by_item(run, "order_now")["A"] == 0
    assert "No item is named Z (for A)" in run.err


def test_each_stores_successor_takes_over_that_stores_sales():
    sales = pd.DataFrame(
        [(day, store, "OLD", rate) for day in buyer.WEEKS for store, rate in (("N", 10), ("S", 50))],
        columns=["date", "Store", "SKU", "quantity"],
    )
    items = pd.DataFrame(
        {"Store": list("NSNS"), "SKU": ["OLD", "OLD", "P2", "P2"], "replaced_by": ["P2", "P2", "", ""]}
    )
    values = {"order_cost": 1, "holding_cost": 1, "lead_time_days": 7}
    frame = inv.plan(sales, items=items, key="Store,SKU", values=values, fill_rate=0.9).to_frame()
    assert dict(zip(frame["item"], frame["demand"] * A_WEEK, strict=True)) == about(
        **{"N/OLD": 0, "S/OLD": 0, "N/P2": 10, "S/P2": 50}
    )


WITH_PARTS = "SKU,Unit cost,Lead time (days)\nA,,\nB,10,14\nC,10,14\n"


def test_a_kits_demand_goes_to_its_components_through_any_kit_within(plan):
    run = plan(items=WITH_PARTS, stock=stock(A=500, B=0, C=0), kits="kit,item,quantity\nA,B,2\nA,PAIR,3\nPAIR,C,2\n")
    assert weekly_demand(run) == about(A=0, B=20 + 2 * 20, C=3 * 2 * 20)
    assert [quantity > 0 for quantity in by_item(run, "order_now").values()] == [False, True, True]
    assert "The stock of the kits A does not count" in run.err


@pytest.mark.parametrize("cell", ["2 x B; 1 x C", "B*2;C"])
def test_a_kit_may_list_its_components_in_the_item_sheet(plan, cell):
    run = plan(items=sheet("Components", A=cell, B="", C=""), stock=stock(A=0, B=0, C=0))
    assert weekly_demand(run) == about(A=0, B=60, C=20)


def test_components_that_are_no_items_leave_the_kit_as_it_is_and_are_told(plan):
    run = plan(items=sheet("Components", A="steel; rubber", B=""))
    assert weekly_demand(run) == about(A=20, B=20)
    assert "The components of A are not all items" in run.err


def test_a_return_that_a_later_week_books_reaches_the_components_at_that_week(write):
    lines = "Date,SKU,Qty\n2025-01-06,K,5\n2025-01-13,A,1\n2025-01-20,K,-5\n2025-01-20,A,1\n"
    history = with_demand_passed_on(inv.read_history(write("sales.csv", lines)), {0: {1: 2.0}}, Notes())
    assert history.demand.tolist() == [[0, 0, 0], [0, 1, 1]]
    assert history.until(2).demand.tolist() == [[0, 0], [10, 1]]


def test_init_takes_a_table_of_kits(cli, tmp_path):
    buyer.export(tmp_path, kits="Kit,Component,Qty\nA,B,2\n")
    cli("init", tmp_path, "--no-ask")
    assert weekly_demand(cli("plan", tmp_path / "inventory.toml", "--json")) == about(A=0, B=60)


@pytest.mark.parametrize(
    ("tables", "told"),
    [
        ({"items": sheet("replaced_by", A="B", B="A")}, "circle of successors or kits: A → B → A"),
        ({"kits": "kit,item,quantity\nA,X,1\nX,A,1\n"}, "circle of successors or kits: A → X → A"),
        ({"kits": "kit,item,quantity\nA,B,1\n", "items": sheet("replaced_by", A="", B="A")}, "circle"),
        ({"kits": "kit,item,quantity\nA,Z,1\n"}, "The plan has no item 'Z' (in A)"),
        ({"kits": "kit,item,quantity\nA,B,0\n"}, "quantity must be a number above 0"),
        ({"kits": "kit,item,quantity\nA,B,1\nA,B,1\n"}, "lists a component twice"),
        ({"kits": "kit,item\nA,B\n"}, "Column 'quantity' is missing"),
        ({"items": sheet("like", A="B", B="A")}, "circle of items that are alike"),
        ({"items": sheet("like", A="Z", B="")}, "An item is like one that the plan lacks"),
    ],
)
def test_bad_links_are_refused(plan, tables, told):
    run = plan(**tables)
    assert run.code == 2
    assert told in run.err


def test_a_new_item_is_forecast_like_its_model_with_more_doubt_and_is_called_untested(plan):
    run = plan(items=sheet("like", A="", B="A", C="A", D="C"), stock=stock(A=0, B=0, C=0, D=0))
    demand, point = by_item(run, "demand"), by_item(run, "reorder_point")
    assert demand["C"] == demand["D"] == demand["A"] != demand["B"]  # B has sales of its own
    assert point["C"] > point["A"]
    assert run.json["backtest"]["untested_share"] == pytest.approx(0.5, abs=0.03)


def test_a_new_items_own_sales_take_over_within_a_quarter():
    sales = np.full((4, 30), 100.0)
    sales[1:] = [10.0 * (np.arange(30) >= 30 - weeks) for weeks in (2, 7, 14)]
    attributes = {"like": ["", "0", "0", "0"], "order_cost": 1, "holding_cost": 1, "lead_time_days": 7}
    level = inv.plan(inv.History(range(4), sales, "week", attributes=attributes), fill_rate=0.9).forecast.level
    assert level[1:] == pytest.approx([100 - 90 * 2 / 13, 100 - 90 * 7 / 13, 10], rel=0.1)


@pytest.mark.parametrize(
    ("header", "cells", "told"),
    [
        ("like,replaced_by", {"A": ",B", "B": ",", "C": "A,"}, "The item that C is like has been replaced"),
        ("like,replaced_by", {"A": ",", "B": ",", "C": "D,", "D": ","}, "The item that C is like has no demand"),
        ("forecast_override,replaced_by", {"A": "900,B", "B": ","}, "The forecast_override of A buys nothing"),
    ],
)
def test_a_likeness_or_an_override_that_may_surprise_is_told(plan, header, cells, told):
    run = plan(items=sheet(header, **cells), stock=stock(**dict.fromkeys(cells, 0)))
    assert any(told in each["message"] for each in run.json["diagnostics"])
