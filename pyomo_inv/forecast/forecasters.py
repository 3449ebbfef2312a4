"""Our forecasters. To add one, write a class that is a `Forecaster`, and give it a row in `FORECASTERS`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from pyomo_inv.data.history import History, last_sales, selling_periods
from pyomo_inv.forecast.forecast import GREATEST_ERROR, Forecast, Forecaster, ForecastTask
from pyomo_inv.forecast.learning import EVER, SLOW, TRAITS, Cases, Features, Model, features_at, learn
from pyomo_inv.forecast.own import checked_forecast_by, completed, is_whole
from pyomo_inv.forecast.promotional import Regression, can_learn_from, fitted_regression, suits
from pyomo_inv.support.arrays import Floats, Indices, take
from pyomo_inv.support.keyed_random import uniforms
from pyomo_inv.support.parallel import spans
from pyomo_inv.support.progress import check_stop

LEARNED, LONG_RUN, PROMOTIONAL = "learned", "long-run mean", "promotional"

_MOST_TRAINING_SERIES = 5000
_PAST_DATES = 36
_PERIODS_TO_LEARN_FROM = 24
_MOST_CASES = 6000
# A case counts nearly in proportion to its item's demand, as it does in a fill rate.
_WEIGHT_POWER = 0.8
_HEAVIEST_CASE = 10.0
_STOPPED = 0.02  # the share of its old demand below which an overdue item gets no forecast at all
_YEARS_TO_BE_IDLE = 1.0
_OLD_ERROR = 0.5  # of a rate that has not been seen for that long
_SHARE_WITH_EVENTS, _NOTABLE_PRICE_CHANGE = 0.2, 0.05
_CELLS_AT_ONCE = 1_000_000
_DRAW_OF_SERIES, _DRAW_OF_CASES = 1, 2
_GOLDEN_RATIO = (5**0.5 - 1) / 2  # its multiples fill the range from 0 to 1 evenly

# The promotional forecaster builds on the learned one, and competes with it too. Both use one model for a task.
_MODELS: WeakKeyDictionary[ForecastTask, Model] = WeakKeyDictionary()


class Learned:
    """A mix of each item's fast and slow means, and a spread, that are learned from all the items' past errors."""

    name = LEARNED

    def fit(self, task: ForecastTask) -> "FittedLearned":
        if task not in _MODELS:
            _MODELS[task] = _trained_model(task)
        return FittedLearned(_MODELS[task])


@dataclass(frozen=True, eq=False)
class FittedLearned:
    """About 80 numbers, however many items they were learned from."""

    model: Model

    def predict(self, task: ForecastTask) -> Forecast:
        return _in_parts(task, self._figures)

    def _figures(self, task: ForecastTask, rows: slice) -> Floats:
        history, span = task.history, task.span[rows]
        now = features_at(take(task.sales, rows), np.array([history.periods]), history.periods_a_year)
        lifetime_mean = now.means[:, 0, EVER]
        sold = np.flatnonzero(now.has_sold[:, 0] & (lifetime_mean > 0))
        mean, noise, level_variance = self.model.moments(_cases(now, sold, 0, span[sold], np.ones(len(sold))))

        level, dispersion, error = figures = np.outer([0.0, 1.0, 0.0], np.ones(len(span)))
        level[sold] = mean
        dispersion[sold] = noise / mean
        error[sold] = np.minimum(np.sqrt(level_variance) / mean, GREATEST_ERROR)
        is_idle = history.periods - 1 - last_sales(history)[rows] >= _YEARS_TO_BE_IDLE * history.periods_a_year
        idle = np.flatnonzero(is_idle & (level > 0))
        sales_made = selling_periods(history)[rows][idle]
        level[idle], error[idle] = _when_idle(level[idle], error[idle], lifetime_mean[idle], sales_made)
        is_overdue = now.traits[:, 0, TRAITS.index("overdue")] > 0
        level[is_overdue & (level < _STOPPED * lifetime_mean)] = 0.0
        return figures


class LongRunMean:
    """The plain mean and variance of each item's whole life. It never chases a lump, and has nothing to fit."""

    name = LONG_RUN

    def fit(self, task: ForecastTask) -> "LongRunMean":
        return self

    def predict(self, task: ForecastTask) -> Forecast:
        return _in_parts(task, self._figures)

    def _figures(self, task: ForecastTask, rows: slice) -> Floats:
        sales = take(task.sales, rows)
        counts = task.history.observed[rows] | task.history.seldom_observed[rows, None]
        exposure = sales.season * counts
        total = sales.demand.sum(axis=1)
        has_sold = total > 0
        total, periods = np.where(has_sold, total, 1.0), counts.sum(axis=1)
        level = has_sold * total / np.where(has_sold, exposure.sum(axis=1), 1.0)
        squares = ((sales.demand - level[:, None] * exposure) ** 2).sum(axis=1)
        # A few periods cannot show how much an item varies, so it starts with one error as large as its level.
        dispersion = np.where(has_sold, (squares + level**2 / np.maximum(periods, 1)) / total, 1.0)
        return np.array([level, dispersion, has_sold * np.minimum(np.sqrt(dispersion / total), GREATEST_ERROR)])


class Promotional:
    """The learned forecast, averaged with a regression on prices and promotions for the items that those drive."""

    name = PROMOTIONAL

    def fit(self, task: ForecastTask) -> "FittedPromotional":
        return FittedPromotional(Learned().fit(task), fitted_regression(task))


@dataclass(frozen=True, eq=False)
class FittedPromotional:
    learned: FittedLearned
    regression: Regression | None

    def predict(self, task: ForecastTask) -> Forecast:
        forecast = self.learned.predict(task)
        return self.regression.averaged_with(forecast, task) if self.regression and forecast.peaks else forecast


# The first is the default. Each of the others replaces it in a plan if the replay shows that to be cheaper.
FORECASTERS: tuple[Forecaster, ...] = (
    Learned(),
    LongRunMean(),
)


def forecasters_for(history: History) -> tuple[Forecaster, ...]:
    """Ours that suit a history, with the default first. That is the promotional one where events are the rule."""
    is_suited = suits(history)
    if history.events is None or not can_learn_from(history, is_suited):
        return FORECASTERS
    events = history.events.select(np.flatnonzero(is_suited)).between(0, history.periods)
    is_repriced = np.abs(np.diff(np.log(events.price), prepend=np.nan)) > _NOTABLE_PRICE_CHANGE
    is_eventful = np.mean((events.promoted > 0) | is_repriced) >= _SHARE_WITH_EVENTS
    return (Promotional(), *FORECASTERS) if is_eventful else (*FORECASTERS, Promotional())


def forecasts_by(forecasters: Sequence[Forecaster], task: ForecastTask) -> dict[str, Forecast]:
    """Each one's forecast, by its name. Where one has no view, our default's stands in."""
    made: dict[str, Forecast] = {}

    def forecast_by(forecaster: Forecaster) -> Forecast:
        if forecaster.name not in made:
            forecast = checked_forecast_by(forecaster, task)
            if not is_whole(forecast):
                forecast = completed(forecast, forecast_by(forecasters_for(task.history)[0]))
            made[forecaster.name] = forecast
        return made[forecaster.name]

    return {forecaster.name: forecast_by(forecaster) for forecaster in forecasters}


def _in_parts(task: ForecastTask, figures: Callable[[ForecastTask, slice], Floats]) -> Forecast:
    """To save memory. `figures` gives a row each of some items' level, dispersion and error."""
    parts = []
    for rows in spans(len(task.span), max(_CELLS_AT_ONCE // task.history.periods, 1)):
        check_stop()
        parts.append(figures(task, rows))
    level, dispersion, error = np.concatenate(parts, axis=1)
    return task.with_events(Forecast(level * ~task.has_stopped, dispersion, error, task.coming_season))


def _when_idle(level: Floats, error: Floats, lifetime_mean: Floats, sales_made: Indices) -> tuple[Floats, Floats]:
    """The level and the error, within what silence allows. It makes a level less sure, but is no sign of a rise.

    So the level is at most what one more sale would have made it. The most doubt there can be is between no demand
    at all and the old rate, as well as its sales showed that.
    """
    level = np.minimum(level, lifetime_mean * (1 + 1 / sales_made))
    old_variance = _OLD_ERROR**2 + 1 / (sales_made + 1)
    return level, np.minimum(error, np.sqrt((1 + old_variance) * np.maximum(lifetime_mean / level, 1.0) - 1))


def _trained_model(task: ForecastTask) -> Model:
    """Learn from past dates, at which each item's features are set against the demand that followed."""
    series, stands_for = _training_series(task)
    sales, span = take(task.sales, series), task.span[series]
    periods, periods_a_year = task.history.periods, task.history.periods_a_year
    earliest = max(periods - max(3 * periods_a_year, 60), periods // 6, 1)
    dates = np.unique(np.linspace(earliest, max(periods - 1, 1), _PAST_DATES).astype(np.intp))
    features = features_at(sales, dates, periods_a_year)

    # A weight may know only what was known at its date, or the fit would be biased.
    recency = 0.5 ** ((periods - dates) / max(periods_a_year / 2, 12)) * (dates < periods)
    importance = stands_for[:, None] * features.means[..., SLOW] ** _WEIGHT_POWER * recency * features.has_sold
    item, date, weights = _drawn_cases(importance, uniforms(task.keys[series], _DRAW_OF_CASES))

    # The order that a case stands for goes out at any of the plan's reviews, when the forecast has aged.
    start = np.minimum(dates[date] + (date * _GOLDEN_RATIO % 1 * task.in_force).astype(np.intp), periods - 1)
    stop = np.minimum(start + span[item], periods)
    weights *= (stop - start) / span[item]
    # Cases whose spans overlap are not independent, and a few periods show a passing mood and no rule.
    independent = ((periods - dates[0]) / span[np.unique(item)]).sum()
    weights *= min(independent / (weights.sum() or 1.0), 1.0) * min(periods / _PERIODS_TO_LEARN_FROM, 1.0) ** 3

    def over_span(values: Floats) -> Floats:
        sums = np.pad(values, ((0, 0), (1, 0))).cumsum(axis=1)
        return sums[item, stop] - sums[item, start]

    exposure = over_span(sales.season * sales.observed)
    exposure += features.in_gap[item, date] * over_span(sales.season * sales.gaps)
    seen = exposure > 1e-6
    cases = _cases(features, item[seen], date[seen], (stop - start)[seen], exposure[seen])
    return learn(cases, over_span(sales.demand)[seen], weights[seen])


def _training_series(task: ForecastTask) -> tuple[Indices, Floats]:
    """The items to learn from, and how many each stands for. Of a large catalogue, mostly the larger items."""
    size = task.sales.demand.sum(axis=1) ** _WEIGHT_POWER * ~task.is_gone
    chance = (size > 0).astype(float)
    if chance.sum() > _MOST_TRAINING_SERIES:
        chance = np.minimum(size * _MOST_TRAINING_SERIES / _rounded(size.sum()), 1.0)
    series = np.flatnonzero(uniforms(task.keys, _DRAW_OF_SERIES) < chance)
    return series, 1 / chance[series]


def _drawn_cases(importance: Floats, offsets: Floats) -> tuple[Indices, Indices, Floats]:
    """Items and dates, drawn by their importance. One that deserves several draws gets a weight instead."""
    draws = importance * _MOST_CASES / _rounded(importance.sum() or 1.0)
    # Each item's draws are spread evenly over its dates, from a random offset.
    drawn_so_far = np.floor(np.minimum(draws, 1.0).cumsum(axis=1) + offsets[:, None])
    item, date = np.nonzero(np.diff(drawn_so_far, axis=1, prepend=0))
    weights = np.maximum(draws[item, date], 1.0)
    return item, date, np.minimum(weights * len(item) / (weights.sum() or 1.0), _HEAVIEST_CASE)


def _rounded(total: float) -> float:
    """To within a fifth, so that a small change in one item leaves the others' draws as they were."""
    return 2.0 ** (round(2 * np.log2(total)) / 2)


def _cases(features: Features, item: Indices, date: Indices | int, span: Indices, exposure: Floats) -> Cases:
    known = (features.means, features.traits, features.dispersion, features.level_variance)
    means, traits, dispersion, level_variance = (values[item, date] for values in known)
    return Cases(means, traits, dispersion, level_variance, span.astype(float), exposure)
