"""Items that sell 70 a week, whose plan begins on Monday 1 April 2024. Eight weeks are too few for a replay."""

import datetime
import math
import warnings

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from pyomo_inv import History, InputError
from pyomo_inv.project.planning import plan

TERMS = {"lead_time_days": 14, "order_cost": 10, "holding_cost": 2, "unit_cost": 4, "pack_size": 12}
# The forecast is then 10 a day for certain, whatever the forecaster makes of the sales.
STEADY = {"forecast_override": 3650}


def planned(on_hand, orders=(), sales=None, start="2024-02-05", period="week", max_spend=None, **sheet):
    items = list("ABCDEFGH")[: len(on_hand)]
    sales = np.tile([60, 80], (len(items), 4)) if sales is None else sales
    history = History(items, sales, period, start=start, attributes=TERMS | sheet)
    stock = pd.DataFrame({"item": items, "on_hand": on_hand})
    open_orders = pd.DataFrame(orders, columns=["item", "quantity", "due"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return plan(history, stock=stock, open_orders=open_orders, fill_rate=0.95, max_spend=max_spend)


def rows(frame, *names):
    return [[str(cell.date()) if hasattr(cell, "date") else cell for cell in row] for row in frame[list(names)].values]


def test_with_backorders_the_least_multiple_of_q_lifts_the_position_above_r():
    policy = planned([0] * 6).solution
    point, lot = policy.reorder_point, policy.order_quantity
    on_hand = point + np.array([1, 0, 1, 0, -30, -30]) - lot * [0, 0, 1, 1, 0, 0]
    result = planned(on_hand, [("E", 30, "2024-04-08"), ("F", 31, "2024-04-08")])
    assert (result.order_now / lot).tolist() == [0, 1, 1, 2, 1, 0]
    assert (result.order_now % 12 == 0).all()


def test_with_lost_sales_an_order_that_comes_late_leaves_more_on_the_shelf():
    # 140 that come now are gone in the two weeks of lead time. If they come then, they cover the week of 70 alone.
    lost = {"backorder_fraction": 0, "order_cost": 0, "pack_size": 1, **STEADY}
    early, late = planned([0, 0], [("A", 140, "2024-04-01"), ("B", 140, "2024-04-15")], **lost).order_now
    assert late == 0
    assert 50 < early < 110  # a week's 70, give or take the safety stock


def test_the_purchase_list_is_by_supplier_with_values_due_dates_and_totals():
    sheet = {"Vendor": ["Zed", "acme", "Zed", "acme", ""], "unit_cost": [1, 2, 3.5, 4, 5]}
    sheet |= {"lead_time_days": [14, 10, 7, 14, 0], "min_order": 600, "max_order": 600}
    found = planned([0, 0, 0, 700, 0], **sheet).purchase_list()
    assert rows(found, "supplier", "item", "quantity", "packs", "value", "due", "supplier_total", "total") == [
        ["acme", "B", 600, 50, 1200, "2024-04-11", 1200, 6900],
        ["Zed", "C", 600, 50, 2100, "2024-04-08", 2700, 6900],
        ["Zed", "A", 600, 50, 600, "2024-04-15", 2700, 6900],
        ["", "E", 600, 50, 3000, "2024-04-01", 3000, 6900],
    ]


@pytest.mark.parametrize(("start", "due"), [("2023-06-01", ["2024-03-01", "2024-02-15"]), (None, [1, 0.46])])
def test_a_months_lead_time_is_due_on_the_next_first_or_in_a_number_of_periods(start, due):
    found = planned([0, 0], period="month", start=start, lead_time_days=[365 / 12, 14]).purchase_list()
    assert rows(found.sort_values("item"), "item", "due") == [["A", due[0]], ["B", due[1]]]


def test_what_runs_out_before_an_order_can_arrive_is_named_with_its_day():
    orders = [("C", 200, "2024-04-03"), ("D", 200, "2024-04-08"), ("E", 50, "2024-04-02"), ("F", 200, "2024-03-20")]
    alerts = planned([35, 141, 35, 45, 35, 0, -8], orders, **STEADY).alerts()
    assert rows(alerts["running_out"], "item", "runs_out", "earliest_arrival", "short") == [
        ["G", "2024-04-01", "2024-04-15", 148],
        ["A", "2024-04-04", "2024-04-15", 105],
        ["D", "2024-04-05", "2024-04-15", 25],
        ["E", "2024-04-09", "2024-04-15", 55],
    ]
    assert rows(alerts["overdue"], "item", "quantity", "due", "days_late", "value") == [
        ["F", 200, "2024-03-20", 12, 800]
    ]


def test_excess_and_dead_stock_are_named_with_their_value():
    sales = np.array([[60, 80] * 4] * 3 + [[0] * 8] * 2)
    override = np.array([3650, 3650, 3650, "", ""], object)
    result = planned([5000, 400, 100, 30, 0], [("C", 2900, "2024-04-08")], sales, forecast_override=override)
    most, alerts = result.solution.reorder_point + result.solution.order_quantity, result.alerts()
    assert rows(alerts["excess"], "item", "days_of_stock", "excess", "value") == [
        ["A", 500, 5000 - most[0], 4 * (5000 - most[0])],
        ["C", 300, 3000 - most[2], 4 * (3000 - most[2])],
    ]
    assert rows(alerts["dead"], "item", "on_hand", "value") == [["D", 30, 120]]
    assert result.to_dict()["alerts"]["dead"][0]["last_sale"] is None


def test_stock_is_dead_after_a_year_with_no_sale_unless_it_is_reordered():
    sales = np.array([[0, 0, 1, 0, 0, 0, 0], [0, 0, 0, 1, 0, 0, 0], [0, 0, 1, 0, 0, 0, 0]])
    alerts = planned(
        [50, 50, 1], min_service=[0.5, 0.5, 0.9999], pack_size=1, sales=sales, period="quarter", start="2022-07-01"
    ).alerts()
    assert rows(alerts["dead"], "item", "last_sale") == [["A", "2023-01-01"]]


@pytest.mark.parametrize("backorder_fraction", [0, 1])
def test_a_cap_buys_first_for_the_item_that_would_be_short(backorder_fraction):
    sheet = {"backorder_fraction": backorder_fraction, "order_cost": 1, **STEADY}
    wanted = planned([0, 150], **sheet).order_now
    result = planned([0, 150], max_spend=100, **sheet)
    assert wanted.min() > 0
    assert result.order_now.sum() == 24  # two packs cost 96
    assert result.order_now[0] >= result.order_now[1]
    dropped = result.alerts()["dropped"].set_index("item").sort_index()
    assert dropped["dropped"].tolist() == (wanted - result.order_now).tolist()
    assert dropped["value"].sum() == 4 * wanted.sum() - 96


def test_lists_need_the_stock_and_a_cap_needs_costs_too():
    history = History(["A"], [[6, 8, 6, 8]], "week", attributes=TERMS)
    with pytest.warns(UserWarning, match="untested"):
        result = plan(history, fill_rate=0.9)
    assert (result.to_dict()["purchases"], result.order_now) == (None, None)
    for call in (result.purchase_list, result.alerts, lambda: plan(history, max_spend=5)):
        with pytest.raises(InputError, match="need the stock on hand"):
            call()
    for wrong in (-1, math.nan, "5"):
        with pytest.raises(InputError, match="must be a number"):
            planned([0], max_spend=wrong)
    costless = {name: value for name, value in TERMS.items() if name != "unit_cost"} | {"on_hand": 0}
    with pytest.raises(InputError, match="needs 'unit_cost'"):
        plan(History(["A"], [[6, 8]], "week", attributes=costless), max_spend=5)


MASTER = """\
SKU,Lead time (days),Unit cost,Order cost,Holding cost,On hand,On order,Shelf life (days),Status,MOQ,Pack size
MILK,2,0.8,15,0.2,5,0,10,Active,0,12
OLD,14,5,15,1.25,900,0,,Discontinued,100,12
=MOQ,14,5,15,1.25,0,0,,Active,100,12
"""


@pytest.fixture
def master(cli, write):
    weeks = [str(np.datetime64("2024-02-05") + np.timedelta64(week, "W")) for week in range(8)]
    sales = [["SKU", *weeks], ["MILK", *["62", "78"] * 4], ["OLD", *["8", "12"] * 4], ["=MOQ", *["0", "2"] * 4]]
    files = [write("sales.csv", "\n".join(map(",".join, sales))), "--items", write("master.csv", MASTER)]
    return lambda *words: cli("plan", *files, "--fill-rate", "95%", *words)


def test_milk_is_bought_for_its_shelf_life_and_a_discontinued_item_not_at_all(master):
    found = master("--json").json
    milk, old, least = found["items"]
    assert 0 < milk["order_quantity"] <= 100  # ten days at 10 a day, where the economic lot is 75 days'
    assert milk["order_now"] == milk["order_quantity"] * ((milk["reorder_point"] - 5) // milk["order_quantity"] + 1)
    assert (old["order_now"], old["order_quantity"], least["order_now"]) == (0, 0, 108)
    assert [(each["item"], each["value"]) for each in found["alerts"]["excess"]] == [("OLD", 4500)]
    assert found["purchases"]["total"] == pytest.approx(540 + 0.8 * milk["order_now"])


def test_the_terminal_leads_with_the_orders_and_the_alerts_in_round_figures(master):
    text = master("--max-spend", 200).out
    parts = ["Order 1 item today", "1 Apr 2024", "will run out", "takes 540.00 off", "worth 4,500.00", "Expect a fill"]
    assert sorted(parts, key=text.index) == parts
    assert "fill_rate" not in text


@pytest.mark.parametrize("flag", ["--orders", "-o"])
def test_a_workbook_has_the_orders_the_totals_and_the_alerts(master, tmp_path, flag):
    total = master(flag, tmp_path / "today.xlsx", "--json").json["purchases"]["total"]
    book = CalamineWorkbook.from_path(tmp_path / "today.xlsx")
    orders, suppliers, excess = (book.get_sheet_by_name(name).to_python() for name in ("orders", "suppliers", "excess"))
    dearest = dict(zip(*orders[:2], strict=True))
    assert (dearest["item"], dearest["value"], dearest["due"]) == ("=MOQ", 540, datetime.date(2024, 4, 15))
    assert (suppliers[-1], excess[1][0]) == (["Total", 2, total], "OLD")


def test_the_purchase_list_reads_back_as_open_orders_and_then_nothing_is_ordered(master, tmp_path):
    first = master("--orders", tmp_path / "orders.csv", "--json").json
    second = master("--open-orders", tmp_path / "orders.csv", "--json").json
    assert [item["on_order"] for item in second["items"]] == [item["order_now"] for item in first["items"]]
    assert (second["purchases"]["lines"], second["purchases"]["total"]) == ([], 0)


def test_a_header_that_is_named_for_the_stock_is_not_looked_for_in_the_sales(master, write):
    stock = write("stock.csv", "SKU,Shelf\nMILK,77\n")
    words = ["--stock", stock, "--column", "on_hand=Shelf", "--json"]
    assert "not given: item '=MOQ'" in master(*words).err
    assert [item["on_hand"] for item in master(*words, "--missing-stock", "zero").json["items"]] == [77, 0, 0]
