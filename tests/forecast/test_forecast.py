import pickle

import numpy as np
import pytest
from scipy import optimize, sparse, stats

from pyomo_inv.data.history import History
from pyomo_inv.forecast import forecast as forecast_module
from pyomo_inv.forecast import learning
from pyomo_inv.forecast.forecast import Forecast, ForecastTask
from pyomo_inv.forecast.forecasters import FORECASTERS, Learned, LongRunMean
from pyomo_inv.forecast.learning import MEANS, TRAITS
from pyomo_inv.support import memory
from pyomo_inv.support.errors import InputError
from tests.planning.histories import catalogue_of, rates, sales_at, weekly, yearly_wave

NOW, AHEAD = 130, 6
LEARNED, LONG_RUN = Learned(), LongRunMean()


def task_of(sales, period="week", groupings=(), **known):
    history = History(np.arange(len(sales)), sales, period, **known)
    return ForecastTask(history, np.full(len(sales), 3.0), 4, groupings)


def forecast_of(sales, period="week", forecaster=LEARNED, **options):
    task = task_of(sales, period, **options)
    return forecaster.fit(task).predict(task)


def over_the_truth(true_rates, rows=slice(None), now=NOW, **options):
    """The forecast of these items for the next weeks, over their true demand."""
    forecast = forecast_of(sales_at(true_rates)[:, :now], **options)
    return forecast.by_period[rows, :AHEAD].sum() / true_rates[rows, now : now + AHEAD].sum()


@pytest.mark.parametrize(
    "pattern",
    [np.ones(160), yearly_wave(160, peak=28), 1.008 ** np.arange(160), 0.993 ** np.arange(160)],
    ids=["steady", "season", "growth", "decline"],
)
def test_the_whole_catalogues_level_season_and_trend(pattern):
    # A year's mean would be 37% low at the season's peak, 20% low in growth and 22% high in decline.
    assert over_the_truth(rates(60, 160) * pattern) == pytest.approx(1, abs=0.07)


def test_a_groups_season_is_found_although_no_item_sells_enough_to_show_it():
    groups = np.arange(240) % 2
    true_rates = 0.15 * np.array([yearly_wave(160, 0.8, peak) for peak in (28, 2)])[groups]
    assert over_the_truth(true_rates, groups == 0, groupings=[groups]) == pytest.approx(1, abs=0.15)
    assert over_the_truth(true_rates, groups == 1, groupings=[groups]) < 2  # without its season, five times


def test_one_items_own_season_is_found_and_given_to_no_other():
    true_rates = rates(40, 160)
    true_rates[0] = 30 * yearly_wave(160, 0.9, peak=28)
    forecast = forecast_of(sales_at(true_rates)[:, :NOW])
    assert forecast.season[0, :AHEAD].mean() == pytest.approx(1.9, abs=0.25)
    assert np.abs(forecast.season[1:, :AHEAD].mean(axis=1) - 1).mean() < 0.08


def test_noise_is_taken_for_no_season():
    assert np.abs(forecast_of(sales_at(rates(40, NOW))).season - 1).mean() < 0.02


def test_weekdays_in_daily_sales():
    week = np.array([0.8, 0.8, 0.8, 1.0, 1.4, 2.2, 0.0])
    forecast = forecast_of(sales_at(rates(20, 94) * np.resize(week, 94)), "day")
    assert forecast.season[:, :7].mean(axis=0) == pytest.approx(np.roll(week, -94), abs=0.12)


def with_four_items_changed(periods, rate):
    true_rates = rates(40, 160)
    true_rates[:4] = 20
    true_rates[:4, periods] = rate
    return true_rates


def test_a_new_item_is_forecast_from_its_own_few_weeks_with_a_greater_error():
    forecast = forecast_of(sales_at(with_four_items_changed(slice(NOW - 4), 0))[:, :NOW])
    assert forecast.level[:4].mean() == pytest.approx(20, rel=0.2)  # 16 sales weeks have a deviation of 8%
    assert forecast.error[:4].mean() > 1.2 * np.median(forecast.error[4:])


def test_an_item_that_has_stopped_gets_no_forecast_and_a_slow_mover_keeps_its_own():
    true_rates = with_four_items_changed(slice(NOW - 26, None), 0)
    true_rates[4:14] = 0.1
    forecast = forecast_of(sales_at(true_rates)[:, :NOW])
    assert not forecast.level[:4].any()
    assert forecast.level[4:14].all()


def test_a_level_that_has_doubled_is_followed():
    assert over_the_truth(with_four_items_changed(slice(NOW - 10, None), 40), slice(4)) > 0.8


@pytest.mark.parametrize("is_stated", [True, False])
def test_weeks_out_of_stock_do_not_lower_the_forecast(is_stated):
    true_rates = with_four_items_changed(slice(NOW - 16, NOW - 4), 0)
    in_stock = true_rates[:, :NOW] > 0 if is_stated else None
    assert over_the_truth(true_rates, slice(4), in_stock=in_stock) == pytest.approx(1, abs=0.1)


def test_one_huge_order_is_not_chased():
    sales = sales_at(rates(40, NOW))
    usual = forecast_of(sales).level[0]
    sales[0, -3] += 100 * usual
    assert forecast_of(sales, forecaster=LONG_RUN).level[0] < 2 * usual
    assert forecast_of(sales).level[0] < 6 * usual  # a mean of the last quarter would be nine times


@pytest.mark.parametrize("drift", [0.0, 0.08])
def test_the_spread_is_that_of_the_errors_out_of_sample(drift):
    walk = np.random.default_rng(1).normal(0, drift, (400, 83)).cumsum(axis=1)
    sales = sales_at(10 * rates(400, 83) * np.exp(walk), dispersion=4.0)
    forecast = forecast_of(sales[:, :80])
    mean = forecast.by_period[:, :3].sum(axis=1)
    scale = forecast.dispersion + forecast.error**2 * mean
    covered = sales[:, 80:].sum(axis=1) <= stats.gamma.ppf(0.9, mean / scale, scale=scale)
    assert covered.mean() == pytest.approx(0.9, abs=0.05)  # three standard errors, and a point for the plan's ageing


@pytest.mark.parametrize("sales", [[[5]], [[0, 0, 0]], [[0, 0, 7]], [[3, 3, 3, 3]], [[0.002, 0.001]], [[1e9, 0, 2e9]]])
@pytest.mark.parametrize("forecaster", FORECASTERS, ids=lambda each: each.name)
def test_the_least_histories_get_a_finite_forecast(sales, forecaster):
    forecast = forecast_of(np.array(sales, float), forecaster=forecaster)
    assert np.isfinite([forecast.level, forecast.dispersion, forecast.error]).all()
    assert forecast.dispersion[0] > 0
    assert np.mean(sales) / 2 <= forecast.level[0] <= 1.01 * np.max(sales)


@pytest.mark.parametrize("forecaster", FORECASTERS, ids=lambda each: each.name)
def test_what_was_fitted_on_some_items_is_small_and_predicts_for_others(forecaster):
    true_rates = rates(100, NOW)
    sales = sales_at(true_rates)
    sent = pickle.dumps(forecaster.fit(task_of(sales[:70])))
    assert len(sent) < sales[:3].nbytes
    forecast = pickle.loads(sent).predict(task_of(sales[70:]))
    deviation = np.sqrt(2 * true_rates[70:, 0] / 26)  # of the mean of half a year's sales, whose dispersion is 2
    assert np.all(np.abs(forecast.by_period[:, :AHEAD].mean(axis=1) - true_rates[70:, 0]) < 3 * deviation)


def test_what_is_learned_from_some_items_shapes_the_forecast_of_others():
    walk = np.random.default_rng(1).normal(0, 0.15, (80, 80)).cumsum(axis=1)
    steady, wandering = (task_of(sales_at(10 * rates(80, 80) * np.exp(drift))) for drift in (0, walk))
    others = task_of(sales_at(10 * rates(20, 80), seed=1))
    trusting, wary = (LEARNED.fit(task).predict(others).error for task in (steady, wandering))
    assert np.median(wary) > np.median(trusting)


def test_a_catalogues_forecasters_answer_in_their_order_and_share_one_season(monkeypatch):
    calls, find_season = [], forecast_module.seasonal_indices
    monkeypatch.setattr(forecast_module, "seasonal_indices", lambda *given: calls.append(1) or find_season(*given))
    catalogue = catalogue_of(weekly(sales_at(rates(5, 20))), forecasters=[LONG_RUN, LEARNED])
    assert list(catalogue.sample(np.arange(3), np.ones(3)).forecasts(16, catalogue.rivals.all)) == [
        "long-run mean",
        "learned",
    ]
    assert len(calls) == 1


def test_the_models_columns_are_for_the_time_that_the_plans_orders_cover():
    season = np.array([[1.0, 1.0, 1.0, 4.0, 9.0]])
    forecast = Forecast(np.array([10.0]), np.array([2.0]), np.array([0.1]), season)
    # Two reviews, whose orders cover 30 and 60 units in three weeks: 15 a week, give or take a third.
    columns = forecast.columns(np.array([3.0]), in_force=2, period_days=7)
    assert columns["demand"] == pytest.approx(15 * 365 / 7)
    assert columns["yearly_demand_sd"] ** 2 == pytest.approx(2 * 15 * 365 / 7)
    assert columns["forecast_error"] == pytest.approx(np.hypot(0.1, 1 / 3))


def test_the_loss_has_the_gradient_that_it_states(monkeypatch):
    random, errors = np.random.default_rng(0), []

    def check(function, start, **_):
        point = start + random.normal(0, 0.1, len(start))
        errors.append(optimize.check_grad(lambda x: function(x)[0], lambda x: function(x)[1], point))
        return optimize.OptimizeResult(x=start)

    monkeypatch.setattr(learning, "minimize", check)
    means, traits = random.uniform(1, 5, (50, MEANS)), random.normal(0, 0.5, (50, len(TRAITS)))
    learning.learn(learning.Cases(means, traits, *random.uniform(1, 3, (4, 50))), random.poisson(6, 50), np.ones(50))
    assert errors[0] < 1e-5


@pytest.mark.parametrize(("free", "refused"), [(1e8, "The forecast"), (2e8, "The season")])
def test_a_forecast_that_cannot_fit_in_memory_is_refused(free, refused, monkeypatch):
    monkeypatch.setattr(memory, "free_memory", lambda: free)
    history = History(np.arange(20_000), sparse.eye_array(20_000, 260), "week", keep_zeros=True)
    with pytest.raises(InputError, match=f"{refused} of 20,000 items over 260 periods needs about"):
        LONG_RUN.predict(ForecastTask(history, np.ones(20_000), 4))
