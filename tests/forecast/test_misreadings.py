"""Patterns in the sales that are easily taken for something else: steps, silence, weekends, and groups that leak."""

import numpy as np
import pytest

import pyomo_inv as inv
from pyomo_inv.data.history import last_sales
from pyomo_inv.forecast.forecasters import FORECASTERS
from pyomo_inv.forecast.groupings import groupings_of
from pyomo_inv.forecast.steps import earlier_levels
from pyomo_inv.support.diagnostics import Notes
from tests.forecast.test_forecast import forecast_of
from tests.planning.histories import COSTS, rates, sales_at, weekly, yearly_wave

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def stepping(weeks, at, factor):
    return np.where(np.arange(weeks + 8) < at, 1.0, factor)


@pytest.mark.parametrize(
    ("weeks", "at", "factor", "wave"),
    [
        (104, 52, 4, 0),
        (104, 52, 0.3, 0),
        (104, 45, 3, 0),
        (110, 60, 3, 0.4),
        (60, 30, 4, 0),
        (156, 104, 2, 0.4),
        (104, 52, 2, 0.6),
        (104, 52, 30, 0),
    ],
)
@pytest.mark.parametrize("stepped", [slice(None), slice(2)], ids=["all items", "two items"])
def test_a_lasting_step_is_the_new_level_and_no_season(weeks, at, factor, wave, stepped):
    true_rates = np.full((12, weeks + 8), 40.0) * yearly_wave(weeks + 8, wave)
    true_rates[stepped] *= stepping(weeks, at, factor)
    forecast = forecast_of(sales_at(true_rates)[:, :weeks])
    # Two items' level is known to about 4%, and a season that one year shows is only partly trusted.
    assert forecast.by_period[stepped, :6].sum() == pytest.approx(true_rates[stepped, weeks:][:, :6].sum(), rel=0.15)


@pytest.mark.parametrize(
    "pattern",
    [np.ones(156), 1.01 ** np.arange(156), np.where(np.arange(156) % 52 < 26, 1.0, 4.0)],
    ids=["steady", "growth", "a season that comes all at once"],
)
def test_what_is_no_step(pattern):
    sales = sales_at(rates(200, 156) * pattern, dispersion=4.0)
    levels = earlier_levels(sales, np.ones(sales.shape), 52, np.ones(200, bool))
    assert levels is None or np.mean(levels[:, 0] != 1) < 0.03  # under growth of 68% a year, chance shows a few jumps


def test_idle_items_get_no_higher_reorder_points_than_their_like():
    random = np.random.default_rng(3)
    sales = (random.random((400, 48)) < 0.1) * random.geometric(0.25, (400, 48))  # all alike, at 4.8 a year
    history = inv.History(range(400), sales, "month", attributes=COSTS)
    point = inv.plan(history, fill_rate=0.97, replan_days=365).solution.reorder_point
    silence, has_sold = 47 - last_sales(history), sales.any(axis=1)
    recent, idle = point[silence < 3], point[(silence >= 24) & has_sold]
    assert 0.5 * recent.mean() < idle.mean() <= recent.mean()
    assert idle.max() <= recent.max()


@pytest.mark.parametrize("forecaster", FORECASTERS, ids=lambda each: each.name)
@pytest.mark.parametrize("weeks_sold", [14, 110])
def test_an_item_that_has_stopped_is_not_bought_however_much_it_sold(forecaster, weeks_sold):
    sales = sales_at(rates(10, 130))
    sales[0] = 20_000 * (np.arange(130) < weeks_sold)
    assert forecast_of(sales, forecaster=forecaster).level[0] == 0


@pytest.mark.parametrize("items", [1, 3])
@pytest.mark.parametrize("days", [28, 364])
@pytest.mark.parametrize("others_are_open", [False, True])
def test_weekends_are_no_stock_outs(items, days, others_are_open):
    sales = np.random.default_rng(1).poisson(12, (items + others_are_open, days))
    sales[:items, np.arange(days) % 7 >= 5] = 0
    history = inv.History(range(len(sales)), sales, "day", start="2024-01-01", attributes=COSTS)
    assert not history.flags["likely stock-out"].any()
    assert inv.estimate(history).demand[:items].tolist() == pytest.approx(365 * sales[:items].mean(axis=1))


def test_a_firm_that_sells_on_weekdays_is_forecast_at_its_yearly_sales_and_its_stock_out_is_still_found():
    sales = np.random.default_rng(1).poisson(12, (3, 364)) * (np.arange(364) % 7 < 5)
    sales[0, 200:221] = 0
    result = inv.plan(inv.History(["A", "B", "C"], sales, "day", attributes=COSTS), fill_rate=0.95, review_days=7)
    assert result.flags["likely stock-out"].tolist() == [True, False, False]
    # A closed day keeps an index of 0.05, which adds 2%, and a quarter's sales leave a deviation of 4%.
    assert result.solution.instance.demand == pytest.approx(12 * 5 / 7 * 365, rel=0.1)


COLUMNS = {"Family": list("aabbcc"), "Sales class": list("aaabbb"), "Cluster": list("xyxyxy"), "On hand": [0, 1] * 3}


def groups(*season_by):
    notes = Notes()
    found = groupings_of(weekly(np.ones((6, 60)), **COLUMNS), season_by, notes)
    return [each.tolist() for each in found], [each.message for each in notes.diagnostics]


def test_only_a_range_of_goods_is_a_grouping_unasked_and_that_is_told():
    found, (told,) = groups()
    assert found == [[0, 0, 1, 1, 2, 2]]
    assert "'Family'" in told


def test_groupings_that_the_user_names_replace_those():
    assert groups("cluster") == ([[0, 1, 0, 1, 0, 1]], [])
    assert groups("none") == ([], [])
    with pytest.raises(inv.InputError, match=r"'Famly', which is no column of the items\. Did you mean 'Family'"):
        groups("Famly")


def test_a_column_made_from_the_scored_sales_does_not_reach_the_backtest():
    sales = sales_at(rates(20, 110) * np.array([yearly_wave(110, 0.7, peak) for peak in (0, 26)] * 10))
    plain, leaky = (
        inv.backtest(weekly(sales, **columns), fill_rate=0.95, holdout=8, replan_days=56)
        for columns in ({}, {"Kind": sales[:, -8:].mean(axis=1) > sales.mean(axis=1)})
    )
    assert leaky.plan == plain.plan
