"""A forecast from outside the package, as an object or as a table, competes in the replay as ours do."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import pyomo_inv as inv
from pyomo_inv.files.forecasts import read_own_forecast
from pyomo_inv.tables.reading import Reading
from tests.planning.histories import rates, sales_at, weekly

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NOW = 48
# Each item's rate jumps every eight weeks, as no history can foretell.
TRUE_RATES = 3 * rates(20, 64) * np.random.default_rng(1).choice([0.3, 2.0], (20, 8)).repeat(8, axis=1)
HISTORY = weekly(sales_at(TRUE_RATES)[:, :NOW])
TERMS = {"fill_rate": 0.95, "replan_days": 14}


def plan(history=HISTORY, **options):
    return inv.plan(history, **TERMS, **options)


def codes(result):
    return {each.code for each in result.diagnostics}


@dataclass
class Insider:
    """It has been told some rates, for every item and period."""

    told: np.ndarray
    name = "insider"

    def fit(self, task):
        return self

    def predict(self, task):
        rows, now = [int(name.removeprefix("i")) for name in task.history.items], task.history.periods
        ones = np.ones(len(rows))
        return inv.Forecast(
            level=ones, dispersion=2 * ones, error=0 * ones, season=self.told[rows, now : now + task.ahead]
        )


@pytest.mark.parametrize(("told", "is_chosen"), [(TRUE_RATES, True), (TRUE_RATES[::-1], False)], ids=["right", "wrong"])
def test_it_is_chosen_only_if_it_is_plainly_better(told, is_chosen):
    result = plan(forecasters=[Insider(told)])
    assert (result.evidence.forecaster == "insider") == is_chosen
    assert np.array_equal(result.forecast.by_period[:, 0], told[:, NOW]) == is_chosen
    assert ("own-forecast-not-used" in codes(result)) != is_chosen


@dataclass
class Returning:
    answer: object
    name: str = "mine"

    def fit(self, task):
        return self

    def predict(self, task):
        return self.answer(len(task.history.items), task.ahead)


def test_plain_means_get_our_spread_and_a_row_of_nan_our_forecast():
    def means(items, ahead):
        return np.where(np.arange(items)[:, None] == 0, np.nan, np.full(ahead, 7.0))

    ours, theirs = plan(HISTORY.until(8)), plan(HISTORY.until(8), forecasters=[Returning(means)])
    assert theirs.forecast.by_period[:, 0].tolist() == [ours.forecast.by_period[0, 0], *[7.0] * 19]
    assert theirs.forecast.dispersion.tolist() == ours.forecast.dispersion.tolist()


@pytest.mark.parametrize(
    ("forecaster", "told"),
    [
        (Returning(lambda items, ahead: np.ones((items, 1))), r"in the shape \(20, 1\)"),
        (Returning(lambda items, ahead: -np.ones((items, ahead))), "below zero, endless or missing for i0"),
        (Returning(lambda items, ahead: np.where(np.eye(items, ahead), np.nan, 1.0)), "endless or missing"),
        (Returning(lambda items, ahead: "soon"), "returned a str"),
        (Returning(lambda items, ahead: inv.Forecast(1, 1, 0, np.ones((items, ahead)))), "one value for each"),
        (Returning(lambda items, ahead: pd.DataFrame(np.ones((2, ahead)), ["i1", "i0"])), "index lacks i2, i3"),
        (SimpleNamespace(name="mine", fit=lambda task: None), "fit of the forecaster 'mine' returned None"),
        (Returning(None, "learned"), "a forecaster named 'learned' already"),
        (Returning, "must be an object with a name and a method fit"),
    ],
)
def test_a_bad_forecaster_is_refused(forecaster, told):
    with pytest.raises(inv.InputError, match=told):
        plan(HISTORY.until(8), forecasters=[forecaster])


def forecasts(told, dates, ahead=6):
    """As statsforecast's cross-validation writes them. Today's have no cutoff."""
    rows = [
        (name, HISTORY.first_day(period), HISTORY.first_day(date - 1) if date < NOW else None, 1.0, told[row, period])
        for row, name in enumerate(HISTORY.items)
        for date in dates
        for period in range(date, date + ahead)
    ]
    return pd.DataFrame(rows, columns=["unique_id", "ds", "cutoff", "y", "AutoETS"])


@pytest.mark.parametrize(("told", "is_chosen"), [(TRUE_RATES, True), (TRUE_RATES[::-1], False)], ids=["right", "wrong"])
def test_a_table_with_past_forecasts_competes_and_is_tested(told, is_chosen):
    result = plan(own_forecast=forecasts(told, range(20, NOW + 1)))
    assert (result.evidence.forecaster == "own") == is_chosen
    assert (result.evidence.tested, result.evidence.untested_share) == (True, 0)
    if is_chosen:  # its errors are the sales' own noise, whose dispersion is 2
        in_a_cover = result.forecast.by_period[:, :3].sum(axis=1)
        variance_over_mean = result.forecast.dispersion + result.forecast.error**2 * in_a_cover
        assert np.median(variance_over_mean) == pytest.approx(2, rel=0.3)  # from about 180 independent errors


def test_a_forecast_that_is_always_too_low_still_keeps_the_promise():
    table = forecasts(0.7 * TRUE_RATES, range(8, NOW))
    result = inv.backtest(HISTORY, own_forecast=table, use_forecast="own", holdout=16, **TERMS)
    assert result.delivered > 0.93


@pytest.mark.parametrize(("items", "is_tested"), [(20, False), (3, True)])
def test_a_table_without_past_forecasts_is_used_and_called_untested(items, is_tested):
    result = plan(own_forecast=forecasts(TRUE_RATES, [NOW]).iloc[: 6 * items].drop(columns="cutoff"))
    assert result.forecast.by_period[:items, :6] == pytest.approx(TRUE_RATES[:items, NOW : NOW + 6])
    assert result.evidence.tested == is_tested
    assert result.evidence.untested_share > 0


def test_a_past_plan_does_not_see_a_later_forecast():
    def first_plans(table):
        return inv.backtest(HISTORY, own_forecast=table, use_forecast="own", holdout=16, **TERMS).to_frame().iloc[:4]

    honest = forecasts(TRUE_RATES, range(20, NOW))
    is_later = honest["cutoff"] >= HISTORY.first_day(NOW - 10)
    assert first_plans(honest.assign(AutoETS=honest["AutoETS"] * (1 + 9 * is_later))).equals(first_plans(honest))


@pytest.mark.parametrize(
    ("change", "told"),
    [
        (lambda table: table.replace({"i3": "j3"}), "a forecast for an unknown item"),
        (lambda table: table.iloc[4:], "too few periods.*'i0' has none for the week of 2021-12-06"),
        (lambda table: table[table["ds"] < HISTORY.first_day(NOW + 2)], "needs them until 2021-12-26"),
        (lambda table: pd.concat([table, table.iloc[:1]]), "two forecasts for one date"),
        (lambda table: table.assign(AutoETS=np.nan), "'forecast' is missing|must be a number"),
        (lambda table: table.assign(Naive=1.0), "Each of the columns 'AutoETS', 'Naive' could be the forecast"),
        (lambda table: table.assign(ds=table["ds"] - pd.Timedelta(weeks=9)), "no forecast for a time to come"),
    ],
)
def test_a_bad_table_is_refused(change, told):
    with pytest.raises(inv.InputError, match=f"(?s){told}"):
        plan(own_forecast=change(forecasts(TRUE_RATES, [NOW])))


@pytest.mark.parametrize(
    ("dates", "figure", "a_week"),
    [
        (pd.date_range("2021-12-06", periods=21), 3.0, 21.0),
        (pd.bdate_range("2021-12-06", periods=15), 3.0, 15.0),
        (pd.date_range("2021-12-01", periods=2, freq="MS"), 62.0, 14.0),
        (pd.date_range("2021-12-12", periods=3, freq="7D"), 9.0, 9.0),
    ],
    ids=["days", "working days", "months", "weeks by their last day"],
)
def test_other_periods_are_added_up_or_spread(write, dates, figure, a_week):
    path = write("own.csv", "\n".join(["item,date,forecast", *(f"i0,{day:%Y-%m-%d},{figure}" for day in dates)]))
    assert read_own_forecast(HISTORY, path, Reading()).latest(HISTORY.items, NOW, 3)[0] == pytest.approx([a_week] * 3)


@pytest.mark.parametrize("is_labelled", [True, False])
def test_a_dataframe_goes_by_its_index_or_else_by_its_row_numbers(is_labelled):
    def means(items, ahead):
        frame = pd.DataFrame(np.outer(np.arange(items) + 1.0, np.ones(ahead)))
        return frame.set_axis(HISTORY.items).sort_index() if is_labelled else frame  # i10 sorts before i2

    result = plan(HISTORY.until(8), forecasters=[Returning(means)])
    assert result.forecast.by_period[:, 0].tolist() == list(range(1, 21))


def test_a_forecast_that_is_far_too_low_is_flagged_and_counts_as_untested_by_its_sales():
    history = weekly(np.full((4, NOW), 100.0))
    mondays = history.first_day(NOW + np.arange(6))
    result = plan(history, own_forecast=pd.DataFrame({"item": "i0", "date": mondays, "forecast": 8.0}))
    assert result.flags["far below its sales, from your own forecast"].tolist() == [True, False, False, False]
    assert "far-below-sales" in codes(result)
    assert result.evidence.untested_share == pytest.approx(1 / 4, abs=0.01)  # ours is 100 to within 1%


@pytest.mark.parametrize(
    "answer",
    [
        lambda levels, ahead: np.outer(levels, np.ones(ahead)),
        lambda levels, ahead: inv.Forecast(levels, np.ones(20), np.zeros(20), np.ones((20, ahead))),
    ],
)
def test_a_forecast_that_has_faded_to_almost_nothing_is_no_demand(answer):
    fading = Returning(lambda items, ahead: answer(np.append(1e-18, np.ones(items - 1)), ahead))
    assert plan(HISTORY.until(8), forecasters=[fading]).solution.instance.stocked.tolist() == [False, *[True] * 19]
