"""The shapes that a history comes in, and the periods that it covers."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pyomo_inv import InputError
from tests.files.sales.conftest import mondays, weekly

# In each, item A sells 4, 0, 2 and 6 from November 2023 on.
MONTHLY = {
    "a column an item": "Month,A,B,Total\n2023-11,4,1,5\n2023-12,0,1,1\n2024-01,2,1,3\n2024-02,6,1,7\n",
    "an empty corner": ",A,B\nNov 2023,4,1\nDec 2023,0,1\nJan 2024,2,1\nFeb 2024,6,1\n",
    "the date last": "A,B,Year,Month\n4,1,2023,11\n0,1,2023,12\n2,1,2024,1\n6,1,2024,2\n",
    "under a title": "SKU,Cost,Sales,,,\n,,2023-11,2023-12,2024-01,2024-02\nA,3,4,0,2,6\n",
    "the item last": "2023,2023,2024,2024,SKU,Cost\nNov,Dec,Jan,Feb,,\n4,0,2,6,A,3\n",
    "years above": "SKU,2023,,2024,\n,Nov,Dec,Jan,Feb\nA,4,0,2,6\n",
    "years above the header": ",2023,2023,2024,2024\nSKU,Nov,Dec,Jan,Feb\nA,4,0,2,6\n",
    "a title among the years": "SKU,Demand history,2023,2024,2024\n,Nov,Dec,Jan,Feb\nA,4,0,2,6\n",
    "numbered months": "SKU,2023,2023,2024,2024\n,11,12,1,2\nA,4,0,2,6\n",
    "newest first": "SKU,2024,,2023,\n,Feb,Jan,Dec,Nov\nA,6,2,0,4\n",
    "measures below": "SKU,Nov 23,,Dec 23,,Jan 24,,Feb 24,\n,Qty,Value,Qty,Value,Qty,Value,Qty,Value\n"
    "A,4,40,0,0,2,20,6,60\n",
    "a measure beside": "SKU,Sales 2023-11,Sales 2023-12,Sales 2024-01,Sales 2024-02\nA,4,0,2,6\n",
    "a column of years": "Year,Month,SKU,Qty\n2023,Nov,A,4\n2024,Jan,A,2\n2024,2,A,6\n",
    "German": "Artikel;Nov 23;Dez 23;Jän 24;Februar 2024\nA;4;0;2;6\n",
    "French": "Article;nov.-23;déc.-23;janv.-24;févr.-24\nA;4;0;2;6\n",
    "Spanish": "Fecha,SKU,Qty\n1 de noviembre de 2023,A,4\nlunes 1 ene 2024,A,2\n01-feb-24,A,6\n",
    "Japanese": "SKU,2023年11月,2023年12月,2024年1月,2024年2月\nA,4,0,2,6\n",
    "several dates a row": "Ref,Taken,Paid,Sent,SKU,Count\n"
    + "".join(
        f"x,{month}-01,{month}-02,{month}-05,A,{count}\n"
        for month, count in [("2023-11", 4), ("2024-01", 2), ("2024-02", 6)]
    ),
}
MONTHS = pd.date_range("2023-11-01", periods=4, freq="MS")
LONG = pd.DataFrame({"Date": MONTHS, "SKU": "A", "Qty": [4, 0, 2, 6]})
FRAMES = {
    "long": LONG,
    "long, with an index": LONG.set_index(["SKU", "Date"]),
    "long, filtered": LONG[LONG.Qty > 0],
    "other types": LONG.assign(
        Date=MONTHS.to_period("M"), SKU=pd.Categorical(["A"] * 4), Qty=pd.array([4, None, 2, 6])
    ),
    "a time zone": LONG.assign(Date=MONTHS.tz_localize("Asia/Tokyo")),
    "mixed objects": LONG.assign(Qty=[4, "0", 2.0, 6]),
    "a dict": LONG.to_dict("list"),
    "a series": LONG.set_index(["SKU", "Date"]).Qty,
    "wide": pd.DataFrame([[4, 0, 2, 6]], ["A"], MONTHS),
    "wide, by period": pd.DataFrame([[4, np.nan, 2, 6]], ["A"], MONTHS.to_period("M")),
    "a pivot": LONG.pivot_table(index="SKU", columns="Date"),
    "years and months": pd.DataFrame([[4, 0, 2, 6]], ["A"], [MONTHS.year, MONTHS.month]),
    "a column an item": LONG.pivot(index="Date", columns="SKU", values="Qty"),
}


def assert_is_the_monthly_history(history):
    assert (history.period, str(history.start)) == ("month", "2023-11-01")
    assert history.demand[history.items == "A"].tolist() == [[4, 0, 2, 6]]


@pytest.mark.parametrize("shape", MONTHLY)
def test_a_file_of_any_shape(read, shape):
    columns = {"date": "Taken", "quantity": "Count"} if shape == "several dates a row" else {}
    assert_is_the_monthly_history(read(MONTHLY[shape], columns=columns)[0])


@pytest.mark.parametrize("shape", FRAMES)
def test_a_frame_of_any_shape(read, shape):
    assert_is_the_monthly_history(read(FRAMES[shape])[0])


@pytest.mark.parametrize(
    "sales", [pd.DataFrame(), [1, 2], {"Date": [1], "SKU": [1, 2]}, pd.DataFrame({"a": [1], "b": [2]})]
)
def test_what_is_no_table_of_sales(read, sales):
    with pytest.raises(InputError, match="The sales"):
        read(sales)


def test_measures_are_not_taken_for_items(read):
    with pytest.raises(InputError, match="'quantity': HEADER"):
        read(weekly("Date,Boxes,Revenue", "4,100"))


def test_a_record_of_stock_outs_is_narrowed_with_the_sales(read):
    sales = weekly("Date,SKU,Store,Status,Qty", "A,1,Paid,5", "A,2,Paid,5", weeks=2)
    record = "SKU,Store,2024-01-01,2024-01-08\nA,1,yes,no\nA,2,no,yes\n"
    assert read(sales, in_stock=record, where=["Store=1", "Status=Paid"])[0].observed.tolist() == [[True, False]]


def test_numbers_may_name_the_items_columns(read):
    history, _ = read("Week,20001,20002\n1,4,5\n2,6,7\n3,8,9\n")
    assert (history.items.tolist(), history.period) == (["20001", "20002"], "week")


def test_a_header_of_six_rows_in_a_workbook(read, tmp_path):
    book = openpyxl.Workbook()
    for row in [
        ["SKU nr", "cost price", "fixed cost", "lead time", None, "DEMAND HISTORY", 2012, 2012, 2013, 2013],
        [None, "per unit", "per order", None, None, "week 50", "week 51", "week 52", "Week 1", "Week 2"],
        [None, "(Sub packaging)"],
        [None, "(Euro)", "(Euro)", "(weeks)"],
        [None, 0.2, None, "16w/asia"],
        [None, None, None, "7w/nl"],
        [1, 2.5, 5, 7, None, 10, 12, 9, 11, 10],
        [2, 4.0, 5, 16, None, 5, 4, 6, 5, 7],
    ]:
        book.active.append(row)
    book.save(tmp_path / "sales.xlsx")
    history, told = read(tmp_path / "sales.xlsx", columns={"price": "cost price"})
    assert (str(history.start), history.demand[0].tolist(), told) == ("2012-12-10", [10, 12, 9, 11, 10], "")
    assert {name: cells.tolist() for name, cells in history.attributes.items()} == {
        "price": [2.5, 4.0],
        "order_cost": [5, 5],
        "lead_time_days": [49, 112],
    }


def test_weeks_run_on_through_the_new_year(read):
    assert read("SKU,KW 51,KW 52,KW 1,KW 2\nA,1,2,3,4\n")[0].demand.tolist() == [[1, 2, 3, 4]]


YEAR_TO_DATE = "SKU,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec\nA,100,104,96,100,103,97,0,0,0,0,0,0\n"


@pytest.mark.parametrize("others", ["", "B,50,52,48,50,51,49,,,,,,\n"])
def test_months_that_have_yet_to_happen_are_left_out(read, others):
    history, told = read(YEAR_TO_DATE + others)
    assert history.periods == 6
    assert "the last 6 months, with no sales at all" in told
    assert read(YEAR_TO_DATE + others, keep_zeros=True)[0].periods == 12
    assert read(YEAR_TO_DATE + others, since="Feb", until="Aug")[0].demand[0].tolist() == [104, 96, 100, 103, 97, 0, 0]


@pytest.mark.parametrize("months", [2, 11])
def test_two_steady_items_do_not_both_sell_nothing_by_chance(read, months):
    rows = [f"{item}{',50' * months}{',0' * (12 - months)}" for item in "AB"]
    assert read("\n".join([YEAR_TO_DATE.split()[0], *rows]))[0].periods == months


@pytest.mark.parametrize(
    ("old", "observed"), [("3,0,2,1,4", [0, 0, 1, 1, 1]), ("3,,2,0,4", [1] * 5), ("3,1,2,1,4", [1] * 5)]
)
def test_blanks_before_an_items_first_figure_are_a_launch_where_zeros_are_written(read, old, observed):
    history, _ = read(f"SKU,Jan,Feb,Mar,Apr,May\nold,{old}\nnew,,,1,2,1\n")
    assert history.observed[1].tolist() == observed
    assert history.until(2).flags["late start"].tolist() == [False, False]


def test_a_slow_movers_last_idle_months_stay(read):
    assert read(YEAR_TO_DATE.replace("100,104,96,100,103,97", "0,1,0,0,2,0"))[0].periods == 12


def test_a_gap_in_the_export_is_told(read):
    days = mondays(30)
    lines = [f"{day},{item},5" for day in days[:10] + days[15:] for item in "ABCDEFGH"]
    assert "no item sold for 5 weeks from 2024-03-11" in read("\n".join(["Date,SKU,Qty", *lines]))[1]


@pytest.mark.parametrize(
    ("since", "until", "start", "days"),
    [
        ("2024-02", "2024-02", "2024-02-01", 29),
        (datetime.date(2024, 3, 30), "2024", "2024-03-30", 31),
        ("2020-01-01", "14/01/2024", "2024-01-01", 14),
    ],
)
def test_since_and_until_bound_the_span_on_days_without_sales_too(read, since, until, start, days):
    dates = [
        day for day in pd.date_range("2024-01-01", "2024-04-29") if day.day not in (1, 14, 30) or day.month == day.day
    ]
    history, _ = read(pd.DataFrame({"date": dates, "item": "A", "qty": 1}), since=since, until=until)
    assert (str(history.start), history.periods) == (start, days)


SALES = "SKU,2024-01-01,2024-01-08,2024-01-15,2024-01-22\nA,9,3,0,8\nB,1,1,1,1\n"


@pytest.mark.parametrize(
    "record",
    [
        "SKU,2024-01-01,2024-01-08,2024-01-15,2024-01-22,2024-01-29\nB,True,True,True,True,False\nA,True,False,False,True,True\n",
        "Date,A,B\n2024-01-01,12,5\n2024-01-08,0,5\n2024-01-15,0,\n",
        "Date,SKU,In stock\n2024-01-10,A,no\n2024-01-11,A,yes\n2024-01-21,A,Out of stock\n",
        "Date,SKU,Stockout\n2024-01-01,A,0\n2024-01-08,A,1\n2024-01-15,A,1\n",
    ],
)
def test_a_table_of_stock_outs(read, record):
    assert read(SALES, in_stock=record)[0].observed.tolist() == [[True, False, False, True], [True] * 4]


def test_a_weekly_record_covers_each_day_of_daily_sales(read):
    sales = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=21), "item": "A", "qty": 1})
    history, _ = read(sales, in_stock="SKU,2024-W01,2024-W02,2024-W03\nA,1,0,1\n")
    assert history.observed[0].tolist() == [True] * 7 + [False] * 7 + [True] * 7


@pytest.mark.parametrize(
    ("record", "message"),
    [
        (SALES.replace("A,9", "A,maybe"), "Row 2 has 'maybe'"),
        (SALES.replace("A,", "X,").replace("B,", "Y,"), "None of its items"),
        (SALES.replace("2024", "2029"), "None of its dates"),
        ("SKU,W1,W2,W3,W4\nA,1,1,1,1\n", "not both dates"),
    ],
)
def test_a_record_that_does_not_fit_the_sales(read, record, message):
    with pytest.raises(InputError, match=f"in_stock.csv: .*{message}"):
        read(SALES, in_stock=record)


@pytest.mark.parametrize(("header", "yes", "no"), [("In stock", "yes", "no"), ("out_of_stock", "0", "1")])
def test_a_column_of_stock_outs(read, header, yes, no):
    sales = weekly(f"Date,SKU,Qty,{header}", f"A,100,{yes}", weeks=3) + f"2024-01-22,A,0,{no}\n2024-01-29,A,0,{no}\n"
    assert read(sales)[0].observed.tolist() == [[True, True, True, False, False]]
