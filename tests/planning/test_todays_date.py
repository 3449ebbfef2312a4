"""The day on which a plan begins, the sales up to it, and the orders that come too late to help."""

import datetime

import numpy as np
import pytest

import pyomo_inv as inv
from pyomo_inv.data.history import PartPeriod
from pyomo_inv.forecast.forecast import Forecast
from tests.buyer import USUAL, WEEKS, export, figures, is_ordered, sales, warned_of, working_days

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_inv.InventoryWarning")


@pytest.fixture
def plan(cli, tmp_path):
    return lambda *flags, **tables: cli(*export(tmp_path, **tables), *flags)


def dates(run):
    """The plan's first day, and when its first order is due."""
    assert run.code == 0, run.err
    return run.json["purchases"]["date"], run.json["purchases"]["lines"][0]["due"]


@pytest.mark.parametrize(
    ("table", "flags"),
    [
        (sales("Week ending,SKU,Quantity", days_later=6), []),
        (sales("Week ending,SKU,Quantity", days_later=4), []),
        (sales(days_later=6), ["--period-dates", "end"]),
        (sales("Week ending,SKU,Quantity", days_later=6), ["--today", "2025-06-30"]),
        (USUAL["sales"] + "2025-08-20,B,4\n", ["--today", "2025-06-30"]),
        (USUAL["sales"] + "2025-06-30,B,4\n", ["--today", "30.06.2025"]),
    ],
)
def test_the_same_weeks_give_the_same_plan_however_they_are_dated(plan, table, flags):
    usual, run = plan(), plan(*flags, sales=table)
    assert dates(run) == ("2025-06-30", "2025-07-14")
    assert run.json["items"] == usual.json["items"]


def test_a_working_week_that_ends_on_friday_is_whole(plan):
    run = plan("--period", "week", sales=working_days())
    assert dates(run) == ("2025-06-30", "2025-07-14")
    assert "partial-period" not in warned_of(run)


@pytest.mark.parametrize("rows", ["2025-07-08,B,4\n", "2025-08-20,B,4\n", "2025-07-02,A,9\n2025-07-07,B,4\n"])
def test_a_few_rows_dated_ahead_are_left_out_with_a_warning(plan, rows):
    run = plan(sales=working_days() + rows)
    assert run.json["items"] == plan(sales=working_days()).json["items"]
    assert "dated after 2025-06-27" in warned_of(run)["dated-ahead"]["message"]
    assert "dated-ahead" not in warned_of(plan("--today", "2025-08-21", sales=working_days() + rows))


def test_a_whole_day_after_a_holiday_is_no_stray(plan):
    assert dates(plan(sales=working_days() + "2025-07-14,A,4\n2025-07-14,B,4\n"))[0] == "2025-07-15"


def test_the_days_since_the_last_sale_are_not_days_without_sales(plan):
    run = plan("--today", "2025-07-24")
    assert dates(run) == ("2025-07-24", "2025-08-07")
    assert figures(run, "demand") == pytest.approx(figures(plan(), "demand"))  # these sales have no season
    assert "24 days between" in warned_of(run)["sales-end-early"]["message"]


def test_a_stock_count_weeks_after_the_sales_dates_the_plan_with_a_warning(plan):
    run = plan(stock="SKU,As of,On hand\nA,2025-09-01,10\nB,2025-09-01,10\n")
    assert dates(run) == ("2025-09-01", "2025-09-15")
    assert "counted on 2025-09-01, and the sales end on 2025-06-29" in run.err


def test_a_count_of_another_day_than_today_gets_a_warning(plan):
    run = plan("--today", "2025-06-30", stock="SKU,As of,On hand\nA,2025-05-01,10\nB,2025-05-01,10\n")
    assert "stock-of-another-day" in warned_of(run)


def test_open_orders_are_due_as_seen_from_today(plan):
    run = plan("--today", "2025-07-04", open_orders="SKU,Quantity,Due\nA,100,2025-07-01\nB,100,2025-07-04\n")
    assert [(line["item"], line["days_late"]) for line in run.json["alerts"]["overdue"]] == [("A", 3)]


def test_a_week_under_way_begins_the_plan_after_its_last_sale_and_corrects_the_forecast(plan):
    quiet = working_days(datetime.date(2025, 7, 2))
    usual, busy = (plan("--period", "week", sales=table) for table in (quiet, quiet + "2025-07-02,A,60\n"))
    assert dates(usual) == ("2025-07-03", "2025-07-17")
    assert figures(busy, "demand")[0] > figures(usual, "demand")[0]
    assert figures(busy, "demand")[1] == pytest.approx(figures(usual, "demand")[1])


def test_the_row_of_a_month_under_way_is_not_a_month_of_low_sales(write):
    rows = [f"2024-{month:02}-01,A,{90 if month < 12 else 30}" for month in range(1, 13)]
    history = inv.read_history(write("sales.csv", "\n".join(["Month,SKU,Qty", *rows])), today="2024-12-11")
    assert (history.periods, str(history.plan_start), history.delay) == (11, "2024-12-11", pytest.approx(10 / 31))
    assert history.part_period.sales.tolist() == [30]
    assert history.part_period.share == pytest.approx(1 / 3)


def test_a_last_week_that_looks_whole_does_not_raise_the_forecast(plan):
    run = plan("--today", "2025-06-30", sales=sales(days_later=6))
    assert "--period-dates end" in warned_of(run)["last-period-looks-whole"]["message"]
    assert figures(run, "demand") == pytest.approx([20 * 365 / 7] * 2, rel=0.1)  # a week differs by up to 30%


def test_a_part_period_moves_the_level_as_a_gamma_prior_does():
    """A level of 10 with an error of 0.5 is a gamma of shape 4 and rate 0.4. Half a period has sold 11."""
    forecast = Forecast(np.array([10.0]), np.ones(1), np.array([0.5]), np.ones((1, 3)))
    corrected = forecast.knowing(PartPeriod(np.array([11.0]), 0.5), np.array([True]))
    assert corrected.level == pytest.approx([(4 + 11) / (0.4 + 0.5)])


def test_a_delay_moves_the_season():
    forecast = Forecast(np.ones(1), np.ones(1), np.zeros(1), np.array([[1.0, 2.0, 4.0, 8.0]]))
    assert forecast.after(1.5).season.tolist() == [[3, 6, 8, 8]]


@pytest.mark.parametrize(
    ("day", "cause"),
    [
        ("2024-01-01", "Nothing in the history is dated before"),
        ("2052-06-30", "Correct the date"),
        ("June", "is no day"),
    ],
)
def test_a_wrong_today_is_refused(plan, day, cause):
    run = plan("--today", day)
    assert run.code == 2
    assert cause in run.err


def test_a_week_that_the_clock_is_still_in_gets_a_warning(plan):
    days_later = (datetime.date.today() - datetime.date(2025, 6, 25)).days
    assert "--today clock" in warned_of(plan(sales=sales(days_later=days_later)))["last-period-not-over"]["message"]


def test_a_history_is_cut_at_an_earlier_today():
    history = inv.History(["A"], [[5, 6, 7, 8]], "week", start="2025-01-06")
    assert inv.read_history(history, today="2025-01-22").demand.tolist() == [[5, 6]]


def test_a_missing_row_can_mean_not_recorded(write):
    path = write("sales.csv", "Date,SKU,Qty\n2025-01-06,A,5\n2025-01-13,B,0\n2025-01-20,A,7\n2025-01-20,B,3\n")
    assert inv.read_history(path, missing_sales="unknown").in_stock.tolist() == [
        [True, False, True],
        [False, True, True],
    ]


def test_a_long_overdue_order_is_chased_and_not_counted(plan):
    table = "PO,SKU,Quantity,Due\nP1,A,100,2024-03-01\nP2,B,100,2025-06-20\n"
    run = plan(open_orders=table)
    assert is_ordered(run) == [True, False]
    assert [(line["order"], line["days_late"], line["counted"]) for line in run.json["alerts"]["overdue"]] == [
        ("P1", 486, "no"),
        ("P2", 10, "yes"),
    ]
    assert is_ordered(plan("--overdue-days", "500", open_orders=table)) == [False, False]


def test_an_order_due_long_after_the_shelf_runs_out_is_bridged_and_chased(plan):
    stock = "SKU,On hand\nA,40\nB,40\n"
    run = plan(stock=stock, open_orders="PO,SKU,Quantity,Due\nP1,A,100,2025-12-01\nP2,B,100,2025-07-16\n")
    assert figures(run, "order_now") == [figures(run, "order_quantity")[0], 0]
    (late,) = run.json["alerts"]["late"]
    assert (late["order"], late["due"]) == ("P1", "2025-12-01")
    assert "2025-07-13" <= late["runs_out"] <= "2025-07-15"  # 40 units last 14 days at 20 a week


def test_a_bridging_order_lasts_only_until_the_late_one_comes(plan):
    run = plan(stock="SKU,On hand\nA,40\nB,200\n", open_orders="SKU,Quantity,Due\nA,100,2025-08-04\n")
    in_five_weeks = figures(run, "demand")[0] * 35 / 365
    assert figures(run, "order_now")[0] == np.ceil(in_five_weeks - 40) < figures(run, "order_quantity")[0]


def test_the_clock_warns_of_a_last_week_that_is_not_over(plan):
    today = datetime.date.today()
    up_to_this_week = sales(days_later=(today - WEEKS[-1]).days)
    assert "--today clock" in warned_of(plan(sales=up_to_this_week))["last-period-not-over"]["message"]
    run = plan("--today", "clock", sales=up_to_this_week)
    assert "last-period-not-over" not in warned_of(run)
    assert run.json["purchases"]["date"] in (str(today), str(datetime.date.today()))  # midnight may have passed
