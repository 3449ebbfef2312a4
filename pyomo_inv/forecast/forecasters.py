"""Our forecasters. To add one, write a class that is a `Forecaster`, and give it a row in `FORECASTERS`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyomo_inv.forecast.forecast import GREATEST_ERROR, Forecast, Forecaster, ForecastTask, Sales
from pyomo_inv.forecast.learning import EVER, SLOW, TRAITS, Cases, Features, Model, features_at, learn
from pyomo_inv.support.arrays import Floats, Indices, take
from pyomo_inv.support.parallel import spans
from pyomo_inv.support.progress import check_stop

LEARNED, LONG_RUN = "learned", "long-run mean"

_MOST_TRAINING_SERIES = 5000
_PAST_DATES = 36
_PERIODS_TO_LEARN_FROM = 24
_MOST_CASES = 6000
# A case counts nearly in proportion to its item's demand, as it does in a fill rate.
_WEIGHT_POWER = 0.8
_HEAVIEST_CASE = 10.0
_STOPPED = 0.02  # the share of its old demand below which an overdue item gets no forecast at all
_CELLS_AT_ONCE = 1_000_000


class Learned:
    """A mix of each item's fast and slow means, and a spread, that are learned from all the items' past errors."""

    name = LEARNED

    def fit(self, task: ForecastTask) -> "FittedLearned":
        return FittedLearned(_trained_model(task))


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


# The first is the default. Each of the others replaces it in a plan if the replay shows that to be cheaper.
FORECASTERS: tuple[Forecaster, ...] = (
    Learned(),
    LongRunMean(),
)


def _in_parts(task: ForecastTask, figures: Callable[[ForecastTask, slice], Floats]) -> Forecast:
    """To save memory. `figures` gives a row each of some items' level, dispersion and error."""
    parts = []
    for rows in spans(len(task.span), max(_CELLS_AT_ONCE // task.history.periods, 1)):
        check_stop()
        parts.append(figures(task, rows))
    level, dispersion, error = np.concatenate(parts, axis=1)
    return Forecast(level, dispersion, error, task.coming_season)


def _trained_model(task: ForecastTask) -> Model:
    """Learn from past dates, at which each item's features are set against the demand that followed."""
    random = np.random.default_rng(0)  # the same input must give the same plan
    series, stands_for = _training_series(task.sales, random)
    sales, span = take(task.sales, series), task.span[series]
    periods, periods_a_year = task.history.periods, task.history.periods_a_year
    earliest = max(periods - max(3 * periods_a_year, 60), periods // 6, 1)
    dates = np.unique(np.linspace(earliest, max(periods - 1, 1), _PAST_DATES).astype(np.intp))
    features = features_at(sales, dates, periods_a_year)

    # A weight may know only what was known at its date, or the fit would be biased.
    recency = 0.5 ** ((periods - dates) / max(periods_a_year / 2, 12)) * (dates < periods)
    importance = features.means[..., SLOW] ** _WEIGHT_POWER * recency * stands_for[:, None]
    item, date, weights = _drawn_cases(importance * features.has_sold, random)

    # The order that a case stands for goes out at any of the plan's reviews, when the forecast has aged.
    start = np.minimum(dates[date] + random.integers(task.in_force, size=len(item)), periods - 1)
    stop = np.minimum(start + span[item], periods)
    weights *= (stop - start) / span[item]
    # Cases whose spans overlap are not independent, and a few periods show a passing mood and no rule.
    independent = ((periods - dates[0]) / span).sum()
    weights *= min(independent / (weights.sum() or 1.0), 1.0) * min(periods / _PERIODS_TO_LEARN_FROM, 1.0) ** 3

    def over_span(values: Floats) -> Floats:
        sums = np.pad(values, ((0, 0), (1, 0))).cumsum(axis=1)
        return sums[item, stop] - sums[item, start]

    exposure = over_span(sales.season * sales.observed)
    exposure += features.in_gap[item, date] * over_span(sales.season * sales.gaps)
    seen = exposure > 1e-6
    cases = _cases(features, item[seen], date[seen], (stop - start)[seen], exposure[seen])
    return learn(cases, over_span(sales.demand)[seen], weights[seen])


def _training_series(sales: Sales, random: np.random.Generator) -> tuple[Indices, Floats]:
    """The items to learn from, and how many each stands for. Of a large catalogue, mostly the larger items."""
    size = sales.demand.sum(axis=1) ** _WEIGHT_POWER
    chance = (size > 0).astype(float)
    if chance.sum() > _MOST_TRAINING_SERIES:
        chance = np.minimum(size * _MOST_TRAINING_SERIES / size.sum(), 1.0)
    series = np.flatnonzero(random.random(len(size)) < chance)
    return series, 1 / chance[series]


def _drawn_cases(importance: Floats, random: np.random.Generator) -> tuple[Indices, Indices, Floats]:
    """Items and dates, drawn by their importance. One that deserves several draws gets a weight instead."""
    draws = importance * _MOST_CASES / (importance.sum() or 1.0)
    item, date = np.nonzero(random.random(draws.shape) < draws)
    weights = np.maximum(draws[item, date], 1.0)
    return item, date, np.minimum(weights * len(item) / (weights.sum() or 1.0), _HEAVIEST_CASE)


def _cases(features: Features, item: Indices, date: Indices | int, span: Indices, exposure: Floats) -> Cases:
    known = (features.means, features.traits, features.dispersion, features.level_variance)
    means, traits, dispersion, level_variance = (values[item, date] for values in known)
    return Cases(means, traits, dispersion, level_variance, span.astype(float), exposure)
