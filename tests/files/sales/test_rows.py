"""Which rows are demand."""

import re
import shlex

import pandas as pd
import pytest

from pyomo_inv import InputError
from tests.files.sales.conftest import mondays, weekly

TWO_WEEKS = ("--lead-time", 2, "--lead-time-unit", "week")
SHOPIFY = (
    "Name,Financial Status,Paid at,Fulfilled at,Created at,Lineitem quantity,Lineitem name,Lineitem sku,Cancelled at"
)


def with_receipts(text, line):
    return text + "".join(f"{day},{line}\n" for day in mondays(12)[::3])


def shopify(status, cancelled):
    lines = [SHOPIFY]
    for number, day in enumerate(mondays(6)):
        at = f"{day} 09:00:00 -0400"
        lines += [f"#1{number},paid,{at},2024-03-01 10:00:00 -0400,{at},4,Mug,A,", f"#1{number},,,,{at},6,Mug,A,"]
        lines += [f"#2{number},{status},,,{at},50,Mug,A,{cancelled}", f"#2{number},,,,{at},70,Mug,A,"]
    return "\n".join(lines)


# Each holds a demand of 10 a week.
DOUBTFUL = {
    "cancelled": weekly("Date,SKU,Qty,Status", "A,10,Shipped", "A,10,Cancelled"),
    "void and draft": weekly("Date,SKU,Qty,OrderState", "A,10,done", "A,7,VOID", "A,3,draft"),
    "in German": weekly("Datum,Artikel,Qty,Auftragsstatus", "A,10,Geliefert", "A,10,Storniert"),
    "under any header": weekly("Date,SKU,Qty,Remark", "A,10,", "A,10,Annulée"),
    "a mark": weekly("Date,SKU,Qty,is_canceled", "A,10,false", "A,10,true"),
    "a date of cancelling": weekly("Date,SKU,Qty,Cancelled on", "A,10,", "A,10,2024-05-01"),
    "quotes": weekly("Date,SKU,Qty,Document Type", "A,10,Invoice", "A,90,Quote"),
    "forecasts": weekly("Date,SKU,Qty,Type", "A,10,Actual", "A,12,Forecast"),
    "returns above zero": weekly("Date,SKU,Qty,Type", "A,10,Sale", "A,2,Return"),
    "purchases": weekly("Date,SKU,Qty,Type", "A,10,Sale", "A,10,Purchase"),
    "in and out": weekly("Date,SKU,Qty,Direction", "A,10,OUT", "A,10,IN"),
    "a ledger": with_receipts(weekly("Date,SKU,Voucher Type,Qty", "A,Delivery Note,-10"), "A,Purchase Receipt,30"),
    "movement types": with_receipts(weekly("Date,Material,Movement Type,Quantity", "A,261,-10"), "A,101,200"),
    "transfers out": weekly("Date,SKU,Entry Type,Qty", "A,Sale,-10", "A,Transfer,-25"),
    "issues": weekly("Date,SKU,Qty", "A,-10"),
    "a trailing minus": weekly("Date,SKU,Qty", "A,10-"),
    "a bare ledger": with_receipts(weekly("Date,SKU,Qty", "A,-10"), "A,30"),
    "wide issues": "SKU,2024-01-01,2024-01-08,2024-01-15\nA,-10,-10,-10\n",
    "units": weekly("Date,SKU,Qty,UOM", "A,4,Each", "A,1,Case of 6"),
    "money": weekly("Date,Product,Boxes Shipped,Sales", "A,10,$250.00"),
    "money without a sign": weekly("Date,Product,Pieces,Sales", "A,10,250"),
    "money in the header": weekly("Date,Product,Cartons,Sales (EUR)", "A,10,250"),
    "a blank unit": weekly("Date,SKU,Qty,UOM", "A,4,", "A,1,Box of 6"),
    "a route": weekly("Date,Product,Quantity,From", "A,10,WH/Stock", "A,30,Partners/Vendors"),
    "a short history": weekly("Date,SKU,Qty", "A,10", weeks=4) + "2004-01-29,A,10\n",
    "an early date": weekly("Date,SKU,Qty", "A,10") + "2014-01-06,A,10\n",
    "two late dates": weekly("Date,SKU,Qty", "A,10") + "2025-01-07,A,10\n2042-01-07,A,10\n",
    "a stray column": "SKU,2014-01-01," + ",".join(map(str, mondays(8))) + "\nA" + ",10" * 9,
    "shopify, voided": shopify("voided", ""),
    "shopify, cancelled": shopify("paid", "2024-04-01 10:00:00 -0400"),
}


@pytest.mark.parametrize("name", DOUBTFUL)
def test_a_doubtful_export_is_refused_with_the_flags_that_give_its_demand(cli, write, tmp_path, name):
    command = "estimate", write("sales.csv", DOUBTFUL[name]), "-o", tmp_path / "out.csv", *TWO_WEEKS
    refusal = cli(*command)
    assert refusal.code == 2
    advice = re.split(r"or give|If they are returns", refusal.err.partition("error:")[2])[0]
    flags = shlex.split(" ".join(re.findall(r'--[a-z-]+ (?:\w+=)?(?:"[^"]*"|[\w-]+)', advice)))
    assert cli(*command, *flags).code == 0
    assert pd.read_csv(tmp_path / "out.csv").demand.tolist() == pytest.approx([10 * 365 / 7])


@pytest.mark.parametrize(
    "sales",
    [
        weekly("Date,SKU,Qty,Status", "A,4,Shipped", "A,3,Delivered", "A,3,Partially refunded"),
        weekly("Date,SKU,Qty,Order type", "A,4,Online", "A,6,In store"),
        weekly("Date,SKU,Qty,Transaction Type", "A,4,Invoice", "A,6,Sales Receipt"),
        weekly("Date,SKU,Qty,Payment type", "A,4,Bank transfer", "A,3,Credit", "A,3,Cash"),
        weekly("Date,SKU,Qty,Transaction type", "A,4,Cash", "A,6,Card"),
        weekly("Date,SKU,Qty (000s),Item tag", "A,0.01,red"),
        weekly("Date,SKU,Qty,Customer type", "A,4,Returning", "A,6,New"),
        weekly("Date,SKU,Qty,State", "A,4,IN", "A,6,OH"),
        weekly("Date,SKU,Qty,Cancelled", "A,4,no", "A,6,"),
        weekly("Date,SKU,Qty,Product type,Status", "A,10,Receipt rolls,Active", "B,1,Test kits,Discontinued"),
        weekly("Date,SKU,Qty,UOM", "A,4,EA", "A,6,pcs", "B,2,kg"),
        weekly("Date,SKU,Qty,Unit", "A,4,Cardiology", "A,6,Surgery"),
        weekly("Date,SKU,Sales", "A,2.5", "A,7.5"),
        weekly("Date,SKU,Qty,Sales,Warehouse", "A,10,$250.00,North", "B,1,$2.00,South"),
        weekly("Date,SKU,Qty,In stock", "A,10,0", "B,1,52"),
    ],
)
def test_a_clean_export_raises_no_alarm(read, sales):
    history, told = read(sales)
    assert (history.to_frame().loc["A"].tolist(), told) == ([10] * 12, "")


@pytest.mark.parametrize(("name", "total"), [("cancelled", 20), ("units", 5), ("money", 250)])
def test_all_rows_can_be_said_to_count(read, name, total):
    assert read(DOUBTFUL[name], all_rows=True)[0].demand.tolist() == [[total] * 12]


def test_sales_that_may_be_money(read):
    with pytest.raises(InputError, match="looks like money"):
        read(weekly("Date,SKU,Unit price,Sales", "A,24.99,249.9", "B,2.5,25"))
    assert "may be money" in read(weekly("Date,SKU,Sales", "A,249.9"))[1]


def test_a_status_that_is_not_understood_gets_a_warning(read):
    assert "whatever their 'Status': 'A', 'X'" in read(weekly("Date,SKU,Qty,Status", "A,10,A", "A,10,X"))[1]


def test_returns_below_zero_may_be_marked_as_such(read):
    assert read(weekly("Date,SKU,Qty,Type", "A,12,Sale", "A,-2,Return"))[0].demand.tolist() == [[10] * 12]


def test_receipts_are_not_taken_for_returns(read):
    with pytest.raises(InputError, match="may be receipts"):
        read(DOUBTFUL["a bare ledger"], sales_sign="negative")


@pytest.mark.parametrize(
    ("where", "total"),
    [("Shop=a", 1), (["Shop=a", "shop = B"], 3), (["Shop!=a", "Shop!=b"], 12), ("Shop=", 8), ("Shop!=", 7)],
)
def test_where(read, where, total):
    assert read(weekly("Date,SKU,Qty,Shop", "A,1,a", "A,2,b", "A,4,c", "A,8,"), where=where)[0].demand[0, 0] == total


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "Status"}, "no condition"),
        ({"where": "Qty>=3"}, "no condition"),
        ({"where": "Stat=x"}, "Did you mean 'Status'"),
        ({"where": "Status=Shiped"}, "Did you mean 'Shipped'"),
        ({"where": "Status!=Canceled"}, "not all of these are demand"),
        ({"where": "SKU!=A"}, "No row meets"),
        ({"sales_sign": "minus"}, "'positive', 'negative'"),
        ({"sales_sign": "negative", "where": "Status=Shipped"}, "No quantity is below zero"),
        ({"since": "2030-01-01"}, "runs from 2024-01-01 to 2024-03-18"),
        ({"until": "soon"}, "is no date"),
        ({"unit_sizes": {"case": 2}, "all_rows": True}, "needs a column of units"),
    ],
)
def test_options_that_cannot_be_followed(read, options, message):
    with pytest.raises(InputError, match=message):
        read(DOUBTFUL["cancelled"], **options)


def test_units_are_converted_by_a_number_or_a_column(read):
    sales = weekly("Date,SKU,Qty,Sales unit,Per case", "A,12,Each,24", "A,2,Case of 24,24", "B,1,Dozens,6")
    assert read(sales, unit_sizes={"case": 24, "dozen": 12})[0].demand[:, 0].tolist() == [60, 12]
    assert read(sales, unit_sizes={"Case of 24": "Per case"})[0].demand[:, 0].tolist() == [60, 1]
    with pytest.raises(InputError, match="must be a number above 0"):
        read(sales, unit_sizes={"case": 0})


@pytest.mark.parametrize(
    ("lines", "weeks"),
    [
        ("2024-01-08,A,5000\n2024-01-22,A,-5000", [10, 10, 10, 10]),
        ("2024-01-08,A,5000\n2024-01-15,A,-4000\n2024-01-22,A,-1000", [10, 10, 10, 10]),
        ("2024-01-01,A,300\n2024-01-08,A,500\n2024-01-22,A,-300\n2024-01-22,A,-500", [10, 10, 10, 10]),
        ("2024-01-08,A,5000\n2024-01-22,A,-4900", [10, 110, 10, 10]),
        ("2024-01-08,A,5000\n2024-01-15,A,-5000\n2024-01-22,A,-5000", [10, 10, 10, 0]),
        ("2024-01-22,A,-3", [10, 10, 10, 7]),
    ],
)
def test_a_reversal_cancels_its_sale(read, lines, weeks):
    assert read(weekly("Date,SKU,Qty", "A,10", "B,9000", weeks=4) + lines)[0].demand[0].tolist() == weeks


def test_a_reversal_is_unknown_until_it_happens(read):
    history, _ = read(weekly("Date,SKU,Qty", "B,1", "A,10", weeks=4) + "2024-01-08,A,5000\n2024-01-22,A,-5000")
    assert history.select([1]).until(3).demand.tolist() == [[10, 5010, 10]]
    assert history.between(1, 4).until(2).demand[1].tolist() == [5010, 10]


def test_a_stray_date_is_named_by_its_row(read):
    with pytest.raises(InputError, match=r"'2014-01-06' \(row 14\)"):
        read(DOUBTFUL["an early date"])
    assert read(DOUBTFUL["an early date"], skip_invalid=True)[0].periods == 12


def test_codes_that_differ_in_case_and_pooled_warehouses_are_told(read):
    assert "'AB-1', 'ab-1' differ only in case" in read(weekly("Date,SKU,Qty", "AB-1,1", "ab-1,1"))[1]
    sales = weekly("Date,SKU,Location Code,Qty", "A,North,1", "A,South,2")
    assert "key=['SKU', 'Location Code']" in read(sales)[1]
    apart, told = read(sales, key="SKU,Location Code")
    assert (apart.items.tolist(), apart.keys, told) == (["A/North", "A/South"], ["SKU", "Location Code"], "")
