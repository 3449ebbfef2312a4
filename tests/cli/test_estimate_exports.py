"""`estimate` on made-up exports, each of which stands for a way to get a plausible wrong number."""

import shlex
from statistics import stdev

import pandas as pd
import pytest

from tests.conftest import ROOT

TWO_WEEKS = "--lead-time 2 --lead-time-unit week"


@pytest.fixture
def estimate(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT / "tests" / "fixtures" / "exports")

    def run(words, lead_time=TWO_WEEKS):
        done = cli("estimate", *shlex.split(f"{words} {lead_time}"), "-o", tmp_path / "out.csv")
        table = None if done.code else pd.read_csv(tmp_path / "out.csv", dtype={"item": str, "history": str})
        return table if table is None else table.set_index("item"), done.err

    return run


@pytest.mark.parametrize(
    ("words", "item", "demand"),
    [
        ("new_dead_stockout.csv", "NEW", 1200),
        ("new_dead_stockout.csv", "STOCKOUT", 1200),
        ("new_dead_stockout.csv", "SEASON", 840),
        ("new_dead_stockout.csv --keep-zeros", "NEW", 400),
        ("stockout_flag.csv", "A", 809 / 8 * 365 / 7),
        ("ytd_zero.csv", "A", 1200),
        ("stray_date.csv --skip-invalid", "A", 574),
        ("reversal.csv", "A", 521),
        ("cancelled.csv --where Status!=Cancelled", "A", 521),
        ("ledger.csv --where 'Voucher Type=Delivery Note' --sales-sign negative", "A", 1564),
        ("movements.csv --where 'Movement Type=261' --sales-sign negative", "A", 1564),
        ("issues_negative.csv --sales-sign negative", "A", 1616),
        ("sap_minus.csv --sales-sign negative", "A", 1616),
        ("uom.csv --unit case=24", "A", 3129),
        ("sales_money.csv --column 'quantity=Boxes Shipped'", "A", 574),
        ("stacked_header.csv", "1", 52 / 5 * 365 / 7),
        ("shopify.csv", "MUG", 2 * 365 / 7),
        ("items_in_columns.csv", "B", 4.5 * 365 / 7),
        ("warehouses.csv --key SKU,Warehouse", "A/North", 574),
    ],
)
def test_the_true_demand(estimate, words, item, demand):
    assert estimate(words)[0].demand[item] == pytest.approx(demand, abs=0.5)  # some are given in whole units


@pytest.mark.parametrize(
    ("name", "is_refused", "parts"),
    [
        ("stray_date", True, ["row 14"]),
        ("cancelled", True, ["--where"]),
        ("ledger", True, ["--where", "--sales-sign negative"]),
        ("movements", True, ["--where", "--sales-sign negative"]),
        ("sap_minus", True, ["--sales-sign negative"]),
        ("uom", True, ["'Each'", "'Case of 24'", "--unit"]),
        ("sales_money", True, ["--column"]),
        ("ytd_zero", False, ["last 6 months, with no sales at all"]),
        ("case", False, ["differ only in case"]),
        ("warehouses", False, ["pooled", "--key"]),
    ],
)
def test_what_the_user_is_told(estimate, name, is_refused, parts):
    table, told = estimate(f"{name}.csv")
    assert (table is None) == is_refused
    assert [part for part in parts if part not in told.partition("error:" if is_refused else "warning:")[2]] == []


def test_the_flags(estimate):
    assert estimate("new_dead_stockout.csv")[0].history.dropna().to_dict() == {
        "NEW": "late start",
        "DEAD": "stopped",
        "STOCKOUT": "likely stock-out",
        "BIGORDER": "one-off order",
    }


def test_ten_working_days_hold_ten_days_of_sales(estimate):
    table, _ = estimate("workdays.csv --items workdays_items.csv --no-undershoot", "")
    # Its 54 days end on a Friday, so they are 4% busier than whole weeks.
    assert table.lead_time_demand["A"] == pytest.approx(10 * 20, rel=0.04)


def test_lead_times_that_vary(estimate):
    table, _ = estimate("lt_varies.csv", "")
    # Two weeks of 71 and half a week's undershoot; 71 times a deviation of √2 weeks, and the undershoot's 20.5.
    assert table.loc["A", ["lead_time_demand", "lead_time_demand_sd"]].tolist() == pytest.approx(
        [177.5, 102.5], abs=0.1
    )
    table, _ = estimate("lt_varies.csv --items receipts.csv", "")
    assert table.loc["A", ["lead_time_days", "lead_time_sd_days"]].tolist() == pytest.approx([15, stdev([7, 28, 10])])
