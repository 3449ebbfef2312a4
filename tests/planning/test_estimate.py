from io import StringIO
from math import sqrt

import pandas as pd
import pytest

import pyomo_inv as inv
from pyomo_inv.project.planning import estimate as estimate_frame

# A sells 4, 0, 2 and 6 in four weeks: E[d] = 3, E[d²] = 14, E[d³] = 72, and the sample variance is 20/3.
LONG = "date,sku,qty\n2024-01-22,A,6\n2024-01-01,A,1\n2024-01-01,A,3\n2024-01-15,A,2\n2024-01-08,007,5\n"
WIDE = "item,2024-01-01,2024-01-08,2024-01-15,2024-01-22,Total\nA,4,,2,6,12\n007,0,5,0,0,5\nTotal,4,5,2,6,17\n"
BACKWARDS = "Thing,22 Jan 2024,15 Jan 2024,1 Jan 2024\nA,6,2,4\n"
TWO_WEEKS = ("--lead-time", 14, "--lead-time-unit", "days")
FIGURES = ["demand", "lead_time_demand", "lead_time_demand_sd"]


@pytest.fixture
def estimate(cli, write, tmp_path):
    def run(history, *flags):
        done = cli("estimate", write("sales.csv", history), "-o", tmp_path / "out.csv", *flags)
        if done.code:
            return None, done.err
        return pd.read_csv(tmp_path / "out.csv", dtype={"item": str}).set_index("item"), done.err

    return run


@pytest.mark.parametrize("history", [LONG, WIDE, BACKWARDS])
def test_the_estimates_worked_out_by_hand(estimate, history):
    plain, _ = estimate(history, *TWO_WEEKS, "--no-undershoot")
    assert plain.loc["A", FIGURES].tolist() == pytest.approx([3 * 365 / 7, 6, sqrt(40 / 3)])
    table, _ = estimate(history, *TWO_WEEKS)
    assert table.loc["A", FIGURES[1:]].tolist() == pytest.approx([6 + 14 / 6, sqrt(40 / 3 + 72 / 9 - (14 / 6) ** 2)])
    assert table.loc["A", ["min_service", "lead_time_days"]].tolist() == [0.5, 14]


def test_a_holdout_leaves_out_the_last_periods(estimate):
    assert estimate(LONG, *TWO_WEEKS, "--holdout", 2)[0].demand["A"] == pytest.approx(2 * 365 / 7)
    assert "--holdout must be from 0 to 2" in estimate(LONG, *TWO_WEEKS, "--holdout", 3)[1]


def test_returns_and_blanks_follow_the_stated_rule(estimate):
    history = f"{LONG}2024-01-22,A,-2\n2024-01-15,A,-9\n2024-01-08,A,\n"
    netted, told = estimate(history, *TWO_WEEKS)
    assert netted.demand["A"] == pytest.approx((4 + 0 + 0 + 4) / 4 * 365 / 7)
    assert "2 negative quantities are returns" in told
    assert "1 blank quantities" in told
    assert estimate(history, *TWO_WEEKS, "--returns", "ignore")[0].demand["A"] == pytest.approx(3 * 365 / 7)


def test_doubtful_items_are_flagged(estimate):
    history = "item,jan,feb,mar,apr,may\nsteady,5,4,6,5,5\nrare,0,3,0,3,0\nspike,5,4,90,5,5\nnever,0,0,0,0,0\n"
    table, told = estimate(history, *TWO_WEEKS)
    assert table.history.fillna("").tolist() == ["", "too little history", "one outlier", "no sales"]
    assert "One outlier for spike" in told


def test_an_item_sheet_is_joined(estimate, write):
    sheet = write(
        "items.csv", "Ref;Lead time (weeks);Lead time SD;Cost;Zone\n007;1;0;2,5;dry\nnew;3;0;1;dry\nA;2;0,5;8;cold\n"
    )
    table, _ = estimate(LONG, "--items", sheet, "--column", "item=Ref", "--holding-rate", 0.25, "--no-undershoot")
    assert table.loc["A", ["lead_time_demand", "holding_cost", "Zone"]].tolist() == [6, 2, "cold"]
    assert table.lead_time_demand_sd["A"] == pytest.approx(sqrt(2 * 20 / 3 + 3**2 * 0.5**2))
    assert table.loc["new", ["demand", "history"]].tolist() == [0, "no sales"]


def test_the_sheets_blanks_stay_blank_but_for_the_floor(estimate, write):
    sheet = write("items.csv", "item,unit cost,min service\nA,,90%\n007,4,\n")
    table, _ = estimate(LONG, *TWO_WEEKS, "--items", sheet, "--holding-rate", 0.25)
    assert table.min_service.tolist() == [0.9, 0.5]
    assert table.holding_cost.isna().tolist() == [True, False]


def test_an_item_that_the_sheet_lacks_stops_the_run_or_is_listed(estimate, write):
    sheet = write("items.csv", "item,lead time days\nA,14\n")
    table, told = estimate(LONG, "--items", sheet)
    assert table is None
    assert "'lead_time' is blank: item '007'" in told
    table, told = estimate(LONG, "--items", sheet, "--skip-invalid")
    assert table.index.tolist() == ["A"]
    assert "skipped 1 of 2 rows" in told


def test_a_key_of_two_columns_and_a_sheet_by_one_of_them(estimate, write):
    history = "Store,Product,W1,W2,W3\n1,7,1,2,3\n2,7,4,4,4\n"
    assert "--key Store,Product" in estimate(history, *TWO_WEEKS)[1]
    sheet = write("items.csv", "Product,unit cost\n7,3.5\n")
    table, _ = estimate(history, *TWO_WEEKS, "--key", "Store,Product", "--items", sheet)
    assert table.index.tolist() == ["1/7", "2/7"]
    assert table[["Store", "unit_cost"]].to_numpy().tolist() == [[1, 3.5], [2, 3.5]]


def test_what_varies_within_an_item_is_told(estimate):
    history = (
        "date,item,qty,price,zone,invoice\n2024-01-01,A,1,2,dry,x\n2024-01-02,A,1,9,dry,y\n2024-01-03,A,1,3,dry,z\n"
    )
    table, told = estimate(history, *TWO_WEEKS)
    assert table.loc["A", ["price", "zone"]].tolist() == [3, "dry"]
    assert "median" in told
    assert "not carrying over 'invoice'" in told


def test_bad_sales_stop_the_run_or_are_listed(estimate):
    history = f"{LONG}soon,A,1\n2024-01-08,A,few\n2024-01-08,,1\n"
    table, told = estimate(history, *TWO_WEEKS)
    assert table is None
    assert all(part in told for part in ["'soon' (row 7)", "'few' (row 8)", "(row 9)"])
    assert estimate(history, *TWO_WEEKS, "--skip-invalid")[0].demand["A"] == pytest.approx(3 * 365 / 7)


@pytest.mark.parametrize(
    ("history", "flags", "message"),
    [
        (LONG, (), "lead times are missing"),
        (LONG, ("--lead-time", 2), "Give --lead-time-unit"),
        (LONG, ("--lead-time", "nan", "--lead-time-unit", "day"), "must be a number"),
        (LONG, (*TWO_WEEKS, "--period", "fortnight"), "--period"),
        (LONG.replace("qty", "Wieviel"), TWO_WEEKS, "--column quantity=HEADER"),
        ("date,item,qty\n2024-01-01,A,1\n", TWO_WEEKS, "at least two"),
        ("item,2024-01,2024-02,2024-02\nA,1,2,3\n", TWO_WEEKS, "has two columns"),
        ("item,Jan-01,Jan-08,Jan-15\nA,1,2,3\n", TWO_WEEKS, "not evenly spaced"),
    ],
)
def test_what_cannot_be_estimated(estimate, history, flags, message):
    table, told = estimate(history, *flags)
    assert table is None
    assert message in told


def test_a_years_deviation_has_no_undershoot_in_it(estimate):
    assert estimate(LONG, *TWO_WEEKS)[0].yearly_demand_sd["A"] == pytest.approx(sqrt(20 / 3 * 365 / 7))


@pytest.mark.parametrize("model", ["normal", "negative-binomial"])
def test_the_table_reads_back_with_its_units(estimate, tmp_path, model):
    estimate(LONG, *TWO_WEEKS, "--set", "lead_time_sd=3", "--set", "order_cost=5", "--set", "holding_cost=1")
    columns = inv.read(tmp_path / "out.csv", demand_model=model).columns
    figures = [columns[name][0] for name in ("lead_time_days", "lead_time_sd_days", "yearly_demand_sd")]
    assert figures == pytest.approx([14, 3, sqrt(20 / 3 * 365 / 7)])


def test_an_item_that_sold_only_while_out_of_stock_keeps_its_sales(estimate, write):
    record = write("stock.csv", WIDE.replace("A,4,,2,6,12", "A,0,1,0,0,1").replace("Total,4,5,2,6,17\n", ""))
    table, _ = estimate(WIDE, *TWO_WEEKS, "--in-stock", record)
    assert (table.demand["A"], table.history["A"]) == (
        pytest.approx(3 * 365 / 7),
        "too little history; seldom in stock",
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_frames_in_and_out():
    sheet = pd.DataFrame({"SKU": ["A", "007", "new"], "Lead time (weeks)": 2, "Cost": [8, 4, 1]})
    sales = pd.read_csv(StringIO(LONG), dtype={"sku": str}, parse_dates=["date"])
    table = estimate_frame(sales, items=sheet, values={"order_cost": 5}, holding_rate=0.25, undershoot=False)
    instance = inv.Instance.from_table(table)
    assert instance.items.tolist() == ["A", "007", "new"]
    assert instance.lead_time_demand.tolist() == pytest.approx([6, 2.5, 0])
    assert instance.holding_cost.tolist() == [2, 1, 0.25]
