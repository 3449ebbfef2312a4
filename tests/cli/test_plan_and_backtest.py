import pandas as pd
import pytest

from tests.conftest import INSTANCES, ROOT

SHOP = [INSTANCES / "shop_sales.csv", "--items", INSTANCES / "shop_items.csv", "--set", "order_cost=15"]
SHOP += ["--holding-rate", "25%", "--until", "2024-08-04", "--fill-rate", "97%"]


def test_plan_prints_solves_object_and_writes_a_table_that_solve_reads(cli, tmp_path):
    table, plot = tmp_path / "forecast.csv", tmp_path / "past.svg"
    made = cli(
        "plan", *SHOP, "--limits", INSTANCES / "shop_limits.csv", "--forecast", table, "--plot", plot, "--json"
    ).json
    aim = made["backtest"]["fill_rate"]["planned_for"]
    model = ["--demand-model", made["demand_model"], "--review-days", made["review_days"], "--gap", "1e-3"]
    solved = cli("solve", table, *model, "--fill-rate", aim, "--limits", INSTANCES / "shop_limits.csv", "--json").json
    assert solved.keys() <= made.keys()
    assert solved["cost"] == pytest.approx(made["cost"], rel=1e-3)
    assert [item["order_now"] for item in made["items"]] == [None] * 12
    assert "delivered" in plot.read_text(encoding="utf-8")


def test_an_item_with_no_sales_is_listed_and_one_at_fault_can_be_skipped(cli, write):
    sales = write("sales.csv", "item,unit_cost,2024-01,2024-02,2024-03\nbolt,1,5,7,6\nnut,1,0,0,0\nfree,0,3,3,4\n")
    words = [
        "plan",
        sales,
        "--lead-time",
        1,
        "--lead-time-unit",
        "month",
        "--set",
        "order_cost=1",
        "--holding-rate",
        0.2,
    ]
    assert cli(*words).code == 2
    run = cli(*words, "--skip-invalid", "--json")
    assert [(item["item"], item["order_quantity"] > 0) for item in run.json["items"]] == [
        ("bolt", True),
        ("nut", False),
    ]
    assert "Nothing asks for service" in run.err


def test_two_outputs_cannot_share_a_file(cli, tmp_path):
    run = cli("plan", *SHOP, "-o", tmp_path / "plan.csv", "--forecast", tmp_path / "plan.csv")
    assert (run.code, "a file of its own" in run.err) == (2, True)


def test_backtest_gives_a_table_json_and_a_plot_with_todays_settings(cli, tmp_path):
    table, plot = tmp_path / "plans.csv", tmp_path / "plans.svg"
    result = cli(
        "backtest", *SHOP, "--policy", INSTANCES / "shop_today.csv", "-o", table, "--plot", plot, "--json"
    ).json
    plans = pd.read_csv(table)
    assert plans["start"].tolist() == ["2024-05-13", "2024-06-10", "2024-07-08"]
    assert (plans["delivered"] * plans["demand"]).sum() / plans["demand"].sum() == pytest.approx(result["delivered"])
    assert result["promised"] == 0.97
    assert result["today"]["orders"] > result["plan"]["orders"]
    assert "today" in plot.read_text(encoding="utf-8")


def test_a_forecast_that_is_simulated_under_the_normal_model_gets_a_warning(cli):
    forecast = ROOT / "tests" / "released" / "20a7f18" / "forecast.csv"
    printed = cli("simulate", forecast, "--policy", forecast.with_name("planned.csv"), "--years", 1, "--json").json
    (ignored, *_) = (found for found in printed["diagnostics"] if found["code"] == "ignored-by-model")
    assert "--demand-model negative-binomial" in ignored["message"]
