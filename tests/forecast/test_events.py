"""What promotions, prices and closed days do to a forecast, a plan and a backtest."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pyomo_inv as inv
from pyomo_inv.data.stock import Stock
from pyomo_inv.simulation.rules import Calendar
from tests.planning.histories import COSTS, sales_at

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

WEEKS, RATE, LIFT = 80, 40.0, 4.0
MONDAYS = pd.date_range("2023-01-02", periods=WEEKS + 12, freq="7D")
TODAY, DAY = MONDAYS[WEEKS], pd.Timedelta(days=1)
TERMS = {"values": COSTS | {"order_cost": 0}, "fill_rate": 0.95}
A_WEEK = 7 / 365


def table(sales, **columns):
    """A row for each item and week."""
    names = np.repeat([f"i{row}" for row in range(len(sales))], WEEKS)
    figures = {name: np.broadcast_to(cells, sales.shape).ravel() for name, cells in columns.items()}
    return pd.DataFrame(
        {"item": names, "date": np.tile(MONDAYS[:WEEKS], len(sales)), "quantity": sales.ravel(), **figures}
    )


def promoted(items=6, share=0.12, seed=0):
    marks = np.random.default_rng(seed).random((items, WEEKS)) < share
    return sales_at(np.where(marks, LIFT * RATE, RATE), seed), marks


def event(item, first_week, days=7, kind="promotion", **more):
    start = TODAY + 7 * first_week * DAY
    return {"item": item, "start": start, "end": start + (days - 1) * DAY, "kind": kind, **more}


def plan(sales, *events, **options):
    return inv.plan(sales, events=pd.DataFrame(events) if events else None, **TERMS | options)


def codes(result):
    return {each.code for each in result.diagnostics if each.level == "warning"}


@pytest.fixture(scope="module")
def marked():
    sales, marks = promoted()
    return table(sales, promotion=marks)


@pytest.fixture(scope="module")
def told(marked):
    """i0 is promoted in the week that today's order is for, i1 for three days of it, and i2 three weeks later."""
    return plan(marked, event("i0", 2), event("i1", 2, days=3), event("i2", 5))


def test_past_promotions_come_out_of_the_level(marked):
    result = plan(marked)
    # With them it would be 36% higher. Half a year's sales give a level to about 5%.
    assert result.solution.instance.demand * A_WEEK == pytest.approx(RATE, rel=0.15)
    assert "no-coming-events" in codes(result)


def test_a_coming_promotion_lifts_its_own_days_and_their_spread(told):
    relative = told.forecast.by_period[:4, :6] / told.forecast.by_period[:4, :1]
    expected = np.ones((4, 6))
    expected[0, 2], expected[1, 2], expected[2, 5] = LIFT, 1 + 3 / 7 * (LIFT - 1), LIFT
    assert relative == pytest.approx(expected, rel=0.15)  # ten promotions give a lift to about 5%
    low, high = told.forecast.band(np.array([0]))
    assert (high - low)[0, 2] > 2 * (high - low)[0, 1]
    assert "no-coming-events" not in codes(told)


def test_the_reorder_point_is_for_todays_order_and_moves_with_later_promotions(told):
    point = told.solution.reorder_point
    assert point[0] > (2 + LIFT) * RATE > 4.5 * RATE > point[2] > 3 * RATE * 0.85

    def order_at(week):
        return told.ordering.order(Stock(np.zeros(6)), Calendar(week))

    assert order_at(3)[2] > (2 + LIFT) * RATE * 0.9 > 4.5 * RATE > order_at(2)[2]
    assert order_at(3)[0] < 4.5 * RATE


def test_r_and_q_alone_stay_as_they_are_and_allow_for_all_the_plans_promotions(marked, told):
    fixed = plan(marked, event("i2", 5), order_rule="reorder-point")
    assert fixed.solution.reorder_point[2] > 1.3 * told.solution.reorder_point[2]
    assert (
        fixed.ordering.order(Stock(np.zeros(6)), Calendar(3)).tolist()
        == fixed.ordering.order(Stock(np.zeros(6))).tolist()
    )


def test_an_export_says_that_its_reorder_points_will_not_move(told, tmp_path):
    with pytest.warns(inv.InventoryWarning, match="the ERP system will order by r and Q alone"):
        inv.write(told, tmp_path / "rules.csv", format="odoo-18")


def test_a_table_of_past_events_does_what_the_column_does(marked, told):
    past = marked[marked["promotion"]]
    rows = [event(item, (date - TODAY).days // 7) for item, date in zip(past["item"], past["date"], strict=True)]
    listed = plan(marked.drop(columns="promotion"), *rows, event("i0", 2), event("i1", 2, days=3), event("i2", 5))
    assert listed.forecast.by_period == pytest.approx(told.forecast.by_period)


def test_each_kind_of_promotion_has_its_own_lift():
    kinds = np.random.default_rng(0).choice(["", "Leaflet", "TV"], (6, WEEKS), p=[0.8, 0.1, 0.1])
    sales = sales_at(RATE * np.select([kinds == "TV", kinds == "Leaflet"], [5.0, 1.5], 1.0))
    result = plan(
        table(sales, promotion=kinds),
        event("", 1, kind="tv"),
        event("", 3, kind="leaflet"),
        event("i2", 5, kind="radio"),
    )
    by_period = result.forecast.by_period.sum(axis=0)
    assert by_period[[1, 3]] / by_period[0] == pytest.approx([5.0, 1.5], rel=0.1)  # 48 weeks of each give it to 3%
    assert "kind-unseen" in codes(result)


@pytest.mark.parametrize("cut", [{"kind": "", "price": 7.0}, {"kind": "price", "price": 7.0}])
def test_a_price_alone_moves_the_forecast_by_its_past_elasticity(cut):
    prices = np.random.default_rng(0).choice([10.0, 10.0, 10.0, 8.0, 6.0], (6, WEEKS))
    prices[:, -8:] = 10.0
    result = plan(table(sales_at(RATE * (prices / 10) ** -2), price=prices), event("i0", 1, **cut))
    assert result.forecast.by_period[0, 1] == pytest.approx(RATE * 0.7**-2, rel=0.15)


def test_closed_weeks_are_no_fall_in_demand_and_have_none_when_they_come():
    sales = sales_at(np.full((4, WEEKS), RATE))
    sales[:, -4:-1] = 0
    result = plan(table(sales), event("", -4, days=21, kind="Closed"), event("", 1, days=10, kind="closed"))
    assert result.forecast.by_period[:, :4].mean(axis=0) == pytest.approx(RATE * np.array([1, 0, 4 / 7, 1]), rel=0.1)


def test_a_closure_over_the_whole_lead_time_leaves_the_items_stocked():
    result = plan(table(sales_at(np.full((4, WEEKS), RATE))), event("", 0, days=35, kind="closed"))
    assert result.solution.instance.stocked.all()
    assert result.solution.reorder_point.max() < RATE


def test_a_promotion_with_no_past_one_is_said_to_be_unknown():
    result = plan(table(sales_at(np.full((4, WEEKS), RATE))), event("i0", 1))
    assert result.forecast.by_period[0, 1] == pytest.approx(result.forecast.by_period[0, 0], rel=0.05)
    assert "lift-unknown" in codes(result)


@pytest.fixture(scope="module")
def driven():
    sales, marks = promoted(items=12, share=0.3, seed=1)
    return inv.read_history(table(sales, promotion=marks), values=TERMS["values"])


def backtest(history, **options):
    return inv.backtest(history, fill_rate=0.95, holdout=24, replan_days=56, **options)


def test_where_the_level_moves_quickly_too_the_promotional_forecast_follows_it_and_is_the_default():
    random = np.random.default_rng(2)
    marks = random.random((20, WEEKS + 1)) < 0.3
    true_rates = RATE * np.exp(random.normal(0, 0.15, marks.shape).cumsum(axis=1)) * np.where(marks, LIFT, 1)
    coming = [event(f"i{row}", 0) for row in np.flatnonzero(marks[:, -1])]
    result = plan(table(sales_at(true_rates)[:, :WEEKS], promotion=marks[:, :WEEKS]), *coming, fill_rate=None)
    assert result.evidence.forecaster == "promotional"
    error, of_a_years_mean = (
        np.log(each / true_rates[:, -1]).std()
        for each in (result.forecast.by_period[:, 0], true_rates[:, -53:-1].mean(axis=1))
    )
    assert error < of_a_years_mean / 2
    assert result.forecast.by_period[:, 0].sum() == pytest.approx(true_rates[:, -1].sum(), rel=0.2)


def test_a_backtest_that_is_told_keeps_its_promise_with_far_less_stock(driven):
    told, untold, too_late = backtest(driven), backtest(replace(driven, events=None)), backtest(driven, notice_days=0)
    assert told.delivered >= 0.95 - 0.015
    assert told.plan.stock < 0.6 * min(untold.plan.stock, told.textbook.stock)
    assert too_late.delivered < 0.9 or too_late.plan.stock > 1.5 * told.plan.stock
    assert (told.assumes.notice_days, untold.assumes.notice_days) == (21, None)


def test_no_order_knows_of_an_event_beyond_its_lead_time_and_review(driven):
    later = driven.events.between(0, WEEKS)
    later.promoted[:, -5:] = 1 - later.promoted[:, -5:]
    one, other = (backtest(history).to_frame() for history in (driven, replace(driven, events=later)))
    assert one.iloc[:-1].equals(other.iloc[:-1])  # the last plan's weeks begin three before the change
    assert not one.iloc[-1].equals(other.iloc[-1])


def test_a_deeper_cut_never_sells_less_and_one_unlike_any_before_is_told():
    """Every past offer took 20% off and doubled the sales. With this seed, chance says that a deeper one sells less."""
    weeks = np.arange(6, WEEKS, 13)
    sales = table(sales_at(np.full((6, 1), RATE) * (1 + np.isin(np.arange(WEEKS), weeks)), seed=2))
    past = [event(None, week - WEEKS, discount="20%") for week in weeks]
    results = [plan(sales, *past, event("i0", 2, discount=depth)) for depth in ("5%", "20%", "70%")]
    shallow, usual, deep = (each.forecast.by_period[0, 2] / each.forecast.by_period[0, 0] for each in results)
    assert shallow - 1e-3 <= usual <= deep + 1e-3  # the effects are moved in a few rounds, and not exactly
    assert usual == pytest.approx(2, rel=0.25)  # the lone offer lacks what the other items' offers explained
    assert ["price-unseen" in codes(each) for each in results] == [False, False, True]


def test_a_promotion_within_a_month_of_sales_is_said_to_be_spread():
    months = pd.DataFrame({"item": "i0", "date": pd.date_range("2023-01-01", periods=18, freq="MS"), "quantity": 90})
    assert "events-spread" in codes(plan(months, event("i0", 0)))
