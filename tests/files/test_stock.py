import numpy as np
import pandas as pd
import pytest

from pyomo_inv import History, InputError
from pyomo_inv.files.stock.lines import StockOptions
from pyomo_inv.files.stock.read import read_stock
from pyomo_inv.files.writing import write_table
from pyomo_inv.support.diagnostics import warning_messages
from pyomo_inv.tables.labels import cells_of
from pyomo_inv.tables.reading import Reading
from pyomo_inv.tables.table import source_of
from tests.planning.histories import COSTS, catalogue_of

# Four weeks from Monday 4 March, so the plan begins on Monday 1 April 2024.
START = "2024-03-04"
IN_STOCK = "item,on_hand\nA,5\n007,7\n"


@pytest.fixture
def read(write):
    """The stock on hand, the open orders as (row, due, quantity), and the warnings."""

    def run(stock=None, orders=None, items=("A", "007"), period="week", start=START, keys=(), sheet=None, **keywords):
        history = History(items, np.ones((2, 4)), period, start=start, attributes=COSTS | (sheet or {}), keys=keys)
        tables = [
            write(name, table) if isinstance(table, str) else table
            for name, table in (("stock.csv", stock), ("orders.csv", orders))
        ]
        sources = [None if table is None else source_of(table, "The table") for table in tables]
        own = {name: keywords.pop(name) for name in StockOptions.SETTINGS if name in keywords}
        reading = Reading(**keywords)
        found = read_stock(catalogue_of(history), StockOptions(*sources, **own), reading)[1]
        told = " ".join(warning_messages(reading.notes.diagnostics))
        return found.on_hand.tolist(), list(zip(*found.open_orders, strict=True)), told

    return run


@pytest.mark.parametrize(
    "stock",
    [
        IN_STOCK,
        "Stock report\n\nItem No.;Qty on Hand\n007;7,0\nA;5,0\nTotal;12,0\n",
        "SKU,Bin,Quantity\nA,1,2\n007,1,7\nA,2,3\nA,3,\nOTHER,1,9\n",
        "SKU,Lot,Date,Stock\nA,1,2024-01-01,6\nA,2,2024-02-01,-1\n007,3,2024-01-01,7\n",
        "SKU,On hand,Stock status\nA,5,Released\nA,40,Quarantine\n007,7,\n",
        "SKU,On hand,Reserved,Available\nA,8,3,5\n007,7,,7\n",
        "SKU,Reserved,Available\nA,3,5\n007,,7\n",
        pd.DataFrame({"on_hand": [7, 5]}, pd.Index(["007", "A"], name="SKU")),
    ],
)
def test_stock_is_read_as_systems_export_it(read, stock):
    assert read(stock)[0] == [5, 7]


def test_an_accent_matches_however_it_is_encoded_and_a_blank_bin_is_told(read):
    on_hand, _, warnings = read("item,on_hand\nCafe\u0301,5\nB,7\nB,\n", items=["Caf\u00e9", "B"])
    assert on_hand == [5, 7]
    assert "a blank stock in some rows of B counts as 0" in warnings


def test_an_order_by_the_case_is_converted_or_gets_a_warning(read):
    orders = "item,quantity,UoM,due\nA,2,Case,2024-04-08\n"
    assert "a 'Case' counts as one unit" in read(IN_STOCK, orders)[2]
    assert read(IN_STOCK, orders, unit_sizes={"case": 24})[1:] == ([(0, 1, 48)], "")


def test_each_table_finds_its_own_sheet_of_one_workbook(read, tmp_path):
    book = tmp_path / "all.xlsx"
    orders = pd.DataFrame({"SKU": ["A"], "Quantity": 10, "Due": "2024-04-08"})
    stock = pd.DataFrame({"SKU": ["A", "007"], "On hand": [5, 7]})
    write_table(book, cells_of(orders), "one", {"two": cells_of(stock)})
    assert read(book, book)[:2] == ([5, 7], [(0, 1, 10)])
    write_table(book, cells_of(stock), "one", {"two": cells_of(stock)})
    with pytest.raises(InputError, match="Pick one with stock_sheet=NAME"):
        read(book)


def test_the_options_of_the_sales_pick_the_place_and_convert_the_units(read):
    stock = "SKU,Warehouse,Status,Held,UoM\nA,N,ok,2,case\nA,N,x,3,each\nA,S,ok,50,each\n007,N,ok,7,each\n"
    options = {"where": ["Warehouse=N", "Status=ok"], "columns": {"on_hand": "Held"}}
    assert read(stock, unit_sizes={"case": 24}, **options)[0] == [51, 7]
    with pytest.raises(InputError, match="both 'each' and 'case'"):
        read(stock, **options)


@pytest.mark.parametrize(
    "stock",
    ["Store,SKU,on_hand\nS,A,7\nN,A,5\n", "Product,Location,on_hand\nA,S,7\nA,N,5\n", "item,on_hand\nA/S,7\nA/N,5\n"],
)
def test_a_key_of_two_parts_is_matched(read, stock):
    keyed = {"items": ["A/N", "A/S"], "keys": ["SKU", "Store"], "sheet": {"SKU": "A", "Store": ["N", "S"]}}
    assert read(stock, **keyed)[0] == [5, 7]
    with pytest.raises(InputError, match="Add the column 'Store'"):
        read("SKU,on_hand\nA,12\n", **keyed)


@pytest.mark.parametrize("stock", ["item,on_hand\nA,5\n", "item,on_hand\nA,5\n007,\n"])
def test_a_missing_item_is_an_error_or_a_stated_zero(read, stock):
    with pytest.raises(InputError, match=r"not given: item '007'.*missing_stock='zero'"):
        read(stock)
    for allowed in ({"missing_stock": "zero"}, {"sheet": {"Status": ["Active", "Discontinued"]}}):
        on_hand, _, warnings = read(stock, **allowed)
        assert on_hand == [5, 0]
        assert "no stock is given for 007, so 0 is assumed" in warnings


def test_stock_below_zero_is_owed_unless_sales_are_lost(read):
    on_hand, _, warnings = read("item,on_hand\nA,-5\n007,7-\n", sheet={"backorder_fraction": [1, 0]})
    assert on_hand == [-5, 0]
    assert "A is below zero, and is taken as owed" in warnings
    assert "007 is below zero, though no customer waits" in warnings


@pytest.mark.parametrize(
    ("due", "periods"),
    [
        ("2024-04-01", 0),
        ("2024-04-08 14:30", 1),
        ("15.04.2024", 2),
        ("4/15/2024", 2),
        ("8 Apr 2024", 1),
        ("45390", 1),
        ("20240403", 2 / 7),
        ("2024-W15", 1),
        ("2024-03-25", -1),
        ("14 days", 2),
        ("1", 1),
        ("", 0.5),  # ordered a week ago, at the last review, or two weeks ago
    ],
)
def test_a_due_date_counts_periods_from_the_plans_first_day(read, due, periods):
    assert read(IN_STOCK, f"item,quantity,due\nA,10,{due}\n")[1] == [(0, pytest.approx(periods), 10)]


def test_a_months_first_day_is_a_whole_period_away(read):
    orders = pd.DataFrame({"item": "A", "quantity": 1, "due": pd.to_datetime(["2024-02-01", "2024-03-01"])})
    assert read(IN_STOCK, orders, period="month", start="2023-10-01")[1] == [(0, 0, 1), (0, 1, 1)]


def test_a_history_with_no_dates_takes_numbers_of_periods(read):
    assert read(IN_STOCK, "item,quantity,due\nA,1,0\nA,2,2\n", start=None) == ([5, 7], [(0, 0, 1), (0, 2, 2)], "")
    with pytest.raises(InputError, match="due in a number of periods: item 'A' has '2024-04-01'"):
        read(IN_STOCK, "item,quantity,due\nA,1,2024-04-01\n", start=None)


@pytest.mark.parametrize(
    "orders",
    [
        "PO,Item,Order date,Ordered,Received,ETA\n1,A,2024-03-01,30,20,2024-04-08\n2,007,2024-03-01,5,6,2024-03-08\n",
        "No.,Quantity,Outstanding Quantity,Expected Receipt Date\nA,30,10,2024-04-08\n",
        "SKU,Qty,Due,Status\nA,10,2024-04-08,Partially received\nA,9,2024-04-08,Cancelled\n007,9,,Closed\n",
    ],
)
def test_only_what_is_still_to_come_is_on_order(read, orders):
    assert read(IN_STOCK, orders)[1] == [(0, 1, 10)]


@pytest.mark.parametrize(
    "orders",
    ["item,quantity,due\n", "item,quantity,due\nOTHER,1,\n", "item,qty,due,status\nA,1,,void\n", pd.DataFrame()],
)
def test_there_may_be_no_open_orders(read, orders):
    assert read(IN_STOCK, orders)[1] == []


def test_what_is_on_order_counts_once(read):
    stock, orders = "item,on_hand,on_order\nA,2,10\nA,3,10\n007,7,0\n", "item,quantity,due\nA,10,2024-04-08\n"
    sheet = {"On hand": [1, 1], "On order": [10, 4], "Due": ["2024-04-15", "2024-04-01"]}
    assert read(stock)[1] == [(0, 0.5, 10)]
    assert read(stock.replace("3,10", "3,6"))[1] == [(0, 0.5, 10), (0, 0.5, 6)]
    assert read(stock, orders, sheet=sheet)[:2] == ([5, 7], [(0, 1, 10)])
    assert read(IN_STOCK, sheet=sheet)[:2] == ([5, 7], [(0, 2, 10), (1, 0, 4)])
    on_hand, listed, warnings = read(None, orders, sheet=sheet)
    assert (on_hand, listed) == ([1, 1], [(0, 1, 10)])
    assert "The open orders of 007 do not add up" in warnings


def test_orders_that_are_due_long_after_the_history_get_a_warning(read):
    assert "The plan begins on 2024-04-01" in read(IN_STOCK, "item,quantity,due\nA,1,2024-09-02\n")[2]


@pytest.mark.parametrize(
    ("stock", "orders", "message"),
    [
        ("item,colour\nA,red\n", None, "columns={'on_hand': HEADER}"),
        ("item,on_hand\nX,1\n", None, "None of its items is in the history"),
        ("item,on_hand\nA,5\n007,lots\n", None, r"must be a number: item '007' has 'lots' \(row 3\)"),
        ("item,on_hand,on_order\nA,5,-1\n007,1,0\n", None, "must be a number from 0 up"),
        ("item,Date,on_hand\nA,2024-03-24,9\nA,2024-03-31,5\n007,2024-03-31,7\n", None, "at several dates"),
        (IN_STOCK, "item,quantity,due\n7,1,2024-04-08\n", "item '7' where the history has '007'"),
        (IN_STOCK, "item,quantity,due\nA,,2024-04-08\n", "needs a quantity"),
        (IN_STOCK, "item,quantity,due\nA,1,soon\n", "A due date cannot be read: item 'A' has 'soon'"),
        (IN_STOCK, "item,quantity,due\nA,1,04/05/2024\n", "date_order='dmy'"),
        (IN_STOCK, "A,1,2024-04-08\n", "no rows below the header"),
        (None, "item,quantity,due\nA,1,2024-04-08\n", "need the stock on hand"),
    ],
)
def test_what_cannot_be_used_is_refused_with_its_fix(read, stock, orders, message):
    with pytest.raises(InputError, match=message):
        read(stock, orders)


@pytest.mark.parametrize(("header", "status"), [("Status", "Cancelled"), ("Statut", "Annulé"), ("Estado", "Anulado")])
def test_an_order_is_called_off_by_the_same_words_as_a_sale(read, header, status):
    orders = f"item,quantity,due,{header}\nA,3,2024-04-01,\nA,50,2024-04-01,{status}\n"
    assert read(IN_STOCK, orders)[1] == [(0, 0, 3)]
