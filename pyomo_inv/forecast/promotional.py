"""A regression for items whose sales are driven by promotions and prices.

Such sales swing by factors, their level moves quickly, and they are far less sure in a promotion than outside one. So
two regressions are fitted to past dates, on all those items together. The first gives the mean of the log of a coming
period's demand, from the item's recent means and that period's lift. The second gives the variance of that log.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_inv.data.history import History, selling_periods
from pyomo_inv.forecast.forecast import Forecast, ForecastTask, Peaks
from pyomo_inv.forecast.learning import say_of
from pyomo_inv.forecast.lift import fading_mean, has_a_lift
from pyomo_inv.support.arrays import Floats, Indices, Mask
from pyomo_inv.support.keyed_random import keys_of, uniforms
from pyomo_inv.support.time_units import DAYS

_FEWEST_CASES, _MOST_CASES = 500, 30_000
_MOST_SERIES = 2000
_LEAST_SHARE_SELLING = 0.8  # of an item's periods, since zeros have no log
_FEWEST_PERIODS = 4
# Half-lives in weeks: of the means of the sales without their lift, of those with it, and of the errors.
_WITHOUT_LIFT, _WITH_LIFT, _OF_ERRORS = (1, 3, 8, 26), (1, 4, 52), 26
_OFFSET = 0.1  # the share of the expected demand that is added to it before its log is taken
_WEIGHT_POWER = 0.5
_RIDGE = 1e-3
_SCORING_ROUNDS = 12
_LEAST_VARIANCE, _GREATEST_VARIANCE = 0.01, 0.5  # of the log
_GREATEST_CORRECTION = 1.5  # in logs
# Logs carry a deep cut in price far beyond what was seen. So no period gets more than this many times the item's
# best, which counts as at least that many times its level.
_TIMES_THE_BEST, _LEAST_BEST = 1.5, 3.0
# The errors are measured on the promotions that the lifts were fitted to. On real sales, later ones varied more.
_UNSEEN = 1.6
_TINY = 1e-12


def suits(history: History) -> Mask:
    """The items that have had promotions or changes of price, and that sell in most periods."""
    if history.events is None:
        return np.zeros(len(history.items), bool)
    sold = selling_periods(history)
    is_open = np.bincount(history.sales.indices, minlength=history.periods) > 0
    sells_often = sold >= np.maximum(_LEAST_SHARE_SELLING * (history.observed & is_open).sum(axis=1), _FEWEST_PERIODS)
    return sells_often & has_a_lift(history.events.between(0, history.periods))


def can_learn_from(history: History, is_suited: Mask) -> bool:
    return bool(selling_periods(history)[is_suited].sum() >= _FEWEST_CASES)


def fitted_regression(task: ForecastTask) -> "Regression | None":
    """It is None if too little has been seen."""
    is_suited = suits(task.history)
    if not can_learn_from(task.history, is_suited):
        return None
    rows = np.flatnonzero(is_suited & ~task.is_gone)
    rows = rows[np.argsort(uniforms(task.keys[rows]))[:_MOST_SERIES]]
    series = _Series(task, rows)
    item, date, ahead = series.past_cases()
    if len(item) < _FEWEST_CASES:
        return None
    inputs = series.inputs(item, date, ahead)
    outcome = series.log_surprise(item, date, ahead)
    worth = np.broadcast_to(task.worth, len(task.span))[rows[item]]
    weights = (worth * inputs.expected + _TINY) ** _WEIGHT_POWER * series.say[item, date + ahead]

    of_the_mean = _least_squares(inputs.of_the_mean, outcome, weights)
    errors = outcome - inputs.of_the_mean @ of_the_mean
    of_the_variance = _log_linear_mean(inputs.of_the_variance, errors**2 + _LEAST_VARIANCE, weights)

    # A cover's periods err together as far as the level is misjudged.
    other = (ahead + np.maximum(task.span[rows[item]] // 3, 1)) % series.horizons[item]
    is_paired = (other != ahead) & series.is_seen(item, date + other)
    pair = item[is_paired], date[is_paired], other[is_paired]
    other_errors = series.log_surprise(*pair) - series.inputs(*pair).of_the_mean @ of_the_mean
    weighted = (weights * errors)[is_paired]
    correlation = weighted @ other_errors / (weighted @ errors[is_paired] + _TINY)
    return Regression(of_the_mean, of_the_variance, float(np.clip(correlation, 0.0, 1.0)))


@dataclass(frozen=True, eq=False)
class Regression:
    of_the_mean: Floats
    of_the_variance: Floats
    correlation: float

    def averaged_with(self, other: Forecast, task: ForecastTask) -> Forecast:
        """For the items that it suits, the mean of the two forecasts and of their relative variances.

        On real sales that needed less stock than the worse of the two by far, and about as little as the better.
        """
        assert other.peaks
        rows = np.flatnonzero(suits(task.history) & (other.level > 0))
        own_level, mean, relative_variance = self._moments(_Series(task, rows))
        level, dispersion, error, season = map(np.copy, (other.level, other.dispersion, other.error, other.season))
        level[rows] = (level[rows] + own_level) / 2
        season[rows] = (other.by_period[rows] + mean) / (2 * level[rows, None])
        # The regression's variance includes what the other tells as its dispersion and its error.
        dispersion[rows], error[rows] = dispersion[rows] / 2, error[rows] / np.sqrt(2)
        peak_error, correlation = other.peaks.error.copy(), np.ones(len(level))
        peak_error[rows] = np.sqrt(_UNSEEN * (peak_error[rows] ** 2 + relative_variance) / 2)
        correlation[rows] = self.correlation
        return Forecast(level, dispersion, error, season, Peaks(other.peaks.usual_season, peak_error, correlation))

    def _moments(self, series: "_Series") -> tuple[Floats, Floats, Floats]:
        """Each item's level, and the mean and the relative variance of its demand in each period ahead."""
        shape = len(series.rows), series.task.ahead
        item, ahead = (part.ravel() for part in np.indices(shape))
        inputs = series.inputs(item, np.full(len(item), series.task.history.periods), ahead)
        log_mean = np.clip(inputs.of_the_mean @ self.of_the_mean, -_GREATEST_CORRECTION, _GREATEST_CORRECTION)
        log_variance = np.minimum(np.exp(inputs.of_the_variance @ self.of_the_variance), _GREATEST_VARIANCE)
        with_offset = np.exp(log_mean + log_variance / 2)
        mean = (inputs.expected * (with_offset - _OFFSET)).reshape(shape)
        relative_variance = (with_offset / (with_offset - _OFFSET)) ** 2 * np.expm1(log_variance)
        level = series.level[:, -1]
        highest = _TIMES_THE_BEST * np.maximum(series.demand.max(axis=1), _LEAST_BEST * level)
        return level, np.minimum(mean, highest[:, None]), relative_variance.reshape(shape)


class _Inputs(NamedTuple):
    """A row for each case: an item at a date, and a period from then on."""

    expected: Floats
    of_the_mean: Floats
    of_the_variance: Floats


@dataclass(frozen=True, eq=False)
class _Series:
    """The items in `rows`. Each table of means has a column for each date, from before the first period to today."""

    task: ForecastTask
    rows: Indices

    @cached_property
    def horizons(self) -> Indices:
        return np.maximum(self.task.span[self.rows] + self.task.in_force - 1, 2)

    @cached_property
    def say(self) -> Floats:
        return say_of(self.task.sales.season[self.rows]) * self.task.sales.observed[self.rows]

    @cached_property
    def level(self) -> Floats:
        plain_means = self._means[: len(_WITHOUT_LIFT)]
        return (plain_means[1] + plain_means[2]) / 2 + 0.02 * self._means[-1]

    def past_cases(self) -> tuple[Indices, Indices, Indices]:
        """The item, the date and the periods from it to the one that is forecast. They are drawn evenly."""
        periods = self.task.history.periods
        item, date = np.nonzero(np.cumsum(self.say > 0, axis=1)[:, :-1] >= _FEWEST_PERIODS)
        date += 1
        repeats = int(np.clip(_MOST_CASES // max(len(item), 1), 1, self.horizons.max(initial=1)))
        keys = keys_of(uniforms(self.task.keys[self.rows])[item], date)
        is_drawn = uniforms(keys, 1) < _MOST_CASES / max(len(item), 1)
        turns = (uniforms(keys, 2)[:, None] + np.arange(repeats) / repeats) % 1
        ahead = (turns * self.horizons[item, None]).astype(np.intp)
        item, date = np.broadcast_arrays(item[:, None], date[:, None], ahead)[:2]
        kept = is_drawn[:, None] & self.is_seen(item, date + ahead) & (self.level[item, date] > 0) & (date < periods)
        return item[kept], date[kept], ahead[kept]

    def is_seen(self, item: Indices, period: Indices) -> Mask:
        last = self.task.history.periods - 1
        return (period <= last) & (self.say[item, np.minimum(period, last)] > 0)

    def log_surprise(self, item: Indices, date: Indices, ahead: Indices) -> Floats:
        expected = self.level[item, date] * self._exposure[item, date + ahead]
        return np.log(self.demand[item, date + ahead] / expected + _OFFSET)

    def inputs(self, item: Indices, date: Indices, ahead: Indices) -> _Inputs:
        lift, row, period, level = self.task.lift, self.rows[item], date + ahead, self.level[item, date]
        log_lift, promoted = np.log(lift.factor[row, period]), self.task.events.promoted[row, period]
        constant, distance = np.ones(len(item)), np.log1p(ahead / self._a_week)
        # What the latest weeks show matters less for a period that is further away.
        recent = np.log(self._means[:, item, date] / level + 0.01)
        of_the_mean = [constant, log_lift, promoted, lift.cut[row, date - 1], distance, *recent, *(recent * distance)]
        change = np.abs(lift.cut[row, period] - lift.cut[row, period - 1])
        noise, size = np.log(self._noise[item, date] + 0.05), np.log(self._means[-1, item, date] + 1)
        of_the_variance = [constant, noise, np.maximum(log_lift, 0.0), promoted, change, distance, size]
        expected = level * self._exposure[item, period]
        return _Inputs(expected, np.column_stack(of_the_mean), np.column_stack(of_the_variance))

    @property
    def _a_week(self) -> float:
        return max(DAYS["week"] / self.task.history.period_days, 1.0)

    @cached_property
    def demand(self) -> Floats:
        return self.task.history.sales[self.rows].toarray()

    @cached_property
    def _exposure(self) -> Floats:
        return self.task.season[self.rows] * self.task.lift.factor[self.rows] * self.task.open_share[self.rows]

    @cached_property
    def _means(self) -> Floats:
        past = slice(self.task.history.periods)
        without_lift = self.demand / (self._exposure[:, past] + _TINY)
        with_lift = without_lift * self.task.lift.factor[self.rows, past]
        series = [(without_lift, weeks) for weeks in _WITHOUT_LIFT] + [(with_lift, weeks) for weeks in _WITH_LIFT]
        return np.array([self._by_date(values, self.say, weeks) for values, weeks in series])

    @cached_property
    def _noise(self) -> Floats:
        """The deviation of the log of an item's sales from what was expected a period before."""
        expected = self.level[:, :-1] * self._exposure[:, : self.task.history.periods]
        offset = _OFFSET * self._means[-1, :, :-1] + _TINY
        errors = np.log((self.demand + offset) / (expected + offset))
        squares = self._by_date(errors**2, self.say * (expected > 0), _OF_ERRORS)
        return np.sqrt(np.where(np.isnan(squares), _GREATEST_VARIANCE / 2, squares))

    def _by_date(self, values: Floats, weights: Floats, weeks: float) -> Floats:
        values, weights = (np.pad(each, ((0, 0), (0, 1))) for each in (values, weights))
        return fading_mean(values, weights, weeks * self._a_week)


def _least_squares(inputs: Floats, outcomes: Floats, weights: Floats) -> Floats:
    weighted = inputs.T * (weights / weights.sum())
    return np.linalg.solve(weighted @ inputs + _RIDGE * np.eye(inputs.shape[1]), weighted @ outcomes)


def _log_linear_mean(inputs: Floats, outcomes: Floats, weights: Floats) -> Floats:
    """The b with which exp(inputs·b) is the outcomes' mean: a gamma regression, by Fisher scoring."""
    log_mean = np.full(len(outcomes), np.log(np.average(outcomes, weights=weights)))
    for _ in range(_SCORING_ROUNDS):
        effects = _least_squares(inputs, log_mean + outcomes * np.exp(-log_mean) - 1, weights)
        log_mean = inputs @ effects
    return effects
