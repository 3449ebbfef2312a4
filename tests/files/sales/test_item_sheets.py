"""Lead times, costs and details, from the history itself, an item sheet or receipts."""

from statistics import pstdev, stdev

import numpy as np
import pandas as pd
import pytest

from pyomo_inv import InputError
from pyomo_inv.data.items import item_details, item_table
from tests.files.sales.conftest import weekly

SALES = weekly("Date,SKU,Qty", "A,70")
RECEIPTS = "SKU,Order date,Receipt date\nA,2024-01-01,2024-01-08\nA,2024-02-01,2024-02-29\nA,2024-03-01,2024-03-11\n"


def lead_times(history):
    table = item_table(history)
    return [*table["lead_time_days"], *table["lead_time_sd_days"]]


@pytest.mark.parametrize(
    ("sheet", "days"),
    [
        ("SKU,Lead time (working days),Lead time SD\nA,10,5", [14, 7]),
        ("SKU,lead_time_business_days\nA,10", [14, 0]),
        ("SKU,Lead time [h]\nA,48", [2, 0]),
        ("SKU,Lead time (Wochen),Lead time SD (days)\nA,2,3", [14, 3]),
        ("SKU,Lead time\nA,2 weeks", [14, 0]),
        ("SKU,Lead time (days),Lead time SD\nA,2W,3", [14, 3]),
        ("SKU,Lead time,Lead time unit\nA,10,working days", [14, 0]),
    ],
)
def test_a_lead_times_unit_is_honoured(read, sheet, days):
    assert lead_times(read(SALES, items=sheet)[0]) == pytest.approx(days)


def test_working_days_can_be_given_as_an_option(read):
    assert lead_times(read(SALES, lead_time=10, lead_time_unit="working-days")[0]) == [14, 0]
    assert lead_times(read(SALES, items="SKU,LT (workdays)\nA,10", lead_time_unit="day")[0]) == [14, 0]


def test_lead_times_that_vary_in_the_history(read):
    sales = weekly("Date,SKU,Qty,Lead time (weeks)", "A,1,1", "A,1,1", "A,1,4", "A,1,")
    assert lead_times(read(sales)[0]) == pytest.approx([14, pstdev([7, 7, 28])])
    assert lead_times(read(sales, lead_time=3, lead_time_unit="day")[0]) == [3, 0]
    assert lead_times(read(sales, items="SKU,Lead time (days)\nA,5")[0]) == [5, 0]
    with pytest.raises(InputError, match="'A' has 'soon'"):
        item_table(read(sales + "2024-01-01,A,1,soon")[0])


@pytest.mark.parametrize("role", ["items", "receipts"])
@pytest.mark.parametrize(
    "receipts",
    [
        RECEIPTS,
        RECEIPTS + "A,2024-04-01,\n",
        "Material;PO date;GR date;Lead time (days)\nA;01.01.2024;08.01.2024;5\n"
        "A;01.02.2024;29.02.2024;5\nA;01.03.2024;11.03.2024;5\n",
        "SKU,PO,Lead time (days),Qty\nA,1,7,50\nA,2,28,60\nA,3,10,70\n",
        "SKU,Lead time\nA,1 week\nA,4 weeks\nA,10 days\n",
    ],
)
def test_receipts_give_a_mean_and_a_deviation(read, role, receipts):
    assert lead_times(read(SALES, **{role: receipts})[0]) == pytest.approx([15, stdev([7, 28, 10])])


def test_receipts_go_before_the_sheet_which_covers_the_other_items(read):
    sheet = "SKU,Lead time (weeks),Lead time SD (weeks),Cost\nA,1,0,5\nB,3,1,6\n"
    history, told = read(weekly("Date,SKU,Qty", "A,70", "B,1"), items=sheet, receipts=RECEIPTS)
    assert lead_times(history) == pytest.approx([15, 21, stdev([7, 28, 10]), 7])
    assert "lead_time replaces the one given before, for A." in told


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        (RECEIPTS + "A,2024-04-01,2024-03-01\n", r"before its order.*\(row 5\)"),
        (RECEIPTS + "A,soon,2024-03-01\n", r"cannot be read.*\(row 5\)"),
        ("SKU,Supplier,Lead time (days)\nA,Acme,7\nA,Bolt,28\n", "duplicate names"),
        ("SKU,Lead time\nA,2 weeks\nB,5\n", "some do not"),
    ],
)
def test_a_sheet_that_gives_no_lead_time(read, sheet, message):
    with pytest.raises(InputError, match=message):
        read(SALES, items=sheet)


def test_a_sheet_does_not_replace_the_historys_own_columns_in_silence(read):
    sales = weekly("Date,SKU,Qty,Cost,Zone", "A,1,2,dry", "B,1,3,dry", "C,1,4,dry")
    history, told = read(sales, items="SKU,Unit cost,Zone\nA,9,dry\nB,,\nC,4,dry\n")
    assert history.attributes["unit_cost"].tolist() == [9, 3, 4]
    assert history.attributes["Zone"].tolist() == ["dry"] * 3
    assert told.endswith("its unit_cost replaces the one given before, for A.")


def test_a_holding_rate_in_the_sheet_applies_to_a_cost_in_the_history(read):
    history, _ = read(weekly("Date,SKU,Qty,Cost", "A,1,400", "B,1,8"), items="SKU,Carrying cost\nA,25%\nB,3\n")
    assert history.attributes["holding_cost"].tolist() == [100, 3]


def test_a_buyers_details_come_through_under_their_usual_headers(read):
    sheet = (
        "SKU;Item name;Vendor;Qty on hand;On order;Shelf life (weeks);Status;Litres\n"
        "A;Milk;Acme;1.200,5;0;2;Active;0,5\nB;Rope;;-3;;;Discontinued;2\n"
    )
    history, _ = read(SALES, items=sheet)
    np.testing.assert_equal(
        item_details(history),
        {
            "description": np.array(["Milk", "Rope"]),
            "supplier": np.array(["Acme", ""]),
            "on_hand": [1200.5, -3],
            "on_order": [0, np.nan],
            "shelf_life": [14, np.inf],
            "discontinued": [False, True],
        },
    )
    assert history.attributes["Litres"].tolist() == [0.5, 2]
    assert history.attributes["Vendor"].tolist() == ["Acme", ""]


@pytest.mark.parametrize(
    ("header", "cell", "stated", "expected"),
    [
        ("Active", "no", None, {"discontinued": [True]}),
        ("Active", "yes", "discontinued", {"discontinued": [False]}),
        ("Vendor,Supplier name", "Acme,Acme Ltd", None, {"supplier": np.array(["Acme"])}),
        ("Gone", "x", "discontinued", {"discontinued": [True]}),
        ("Shelf life", "6 weeks", None, {"shelf_life": [42]}),
        ("MHD (weeks)", "6", "shelf_life", {"shelf_life": [42]}),
    ],
)
def test_a_detail_in_other_words(read, header, cell, stated, expected):
    history, _ = read(SALES, items=f"SKU,{header}\nA,{cell}\n", columns={stated: header} if stated else {})
    np.testing.assert_equal(item_details(history), expected)


@pytest.mark.parametrize(
    ("column", "message"), [("Shelf life\nA,10", "unit of 'Shelf life'"), ("On hand\nA,few", "'few'")]
)
def test_a_detail_is_refused_only_when_it_is_needed(read, column, message):
    history, _ = read(SALES, items=f"SKU,{column}\n")
    with pytest.raises(InputError, match=message):
        item_details(history)


def test_a_stock_that_several_stores_would_share_gets_a_warning(read):
    sales = weekly("Date,Store,Product,Qty", "1,7,1", "2,7,2")
    assert "all of its 'On hand'" in read(sales, key="Store,Product", items="Product,On hand\n7,50\n")[1]


def test_a_stock_in_each_row_gives_the_latest(read):
    history, _ = read("Date,SKU,Qty,On hand\n2024-01-15,A,1,7\n2024-01-01,A,1,9\n2024-01-08,A,1,8\n")
    assert item_details(history)["on_hand"].tolist() == [7]


def test_a_sheet_can_be_added_to_a_history_that_was_read_before(read):
    history, _ = read(weekly("Date,Store,Product,Qty", "1,7,1", "2,7,2"), key=["Store", "Product"])
    sheet = pd.DataFrame({"Product": [7.0], "Lead time": pd.to_timedelta(["36h"]), "Cost": 4})
    joined, _ = read(history, items=sheet, holding_rate=0.25)
    assert lead_times(joined) == [1.5, 1.5, 0, 0]
    assert joined.attributes["holding_cost"].tolist() == [1, 1]
    assert lead_times(read(joined, lead_time=1, lead_time_unit="week")[0]) == [7, 7, 0, 0]
