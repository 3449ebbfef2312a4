"""Forecasts from outside: a table of the user's own, and whatever a forecaster returns, checked and completed."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import nnls

from pyomo_inv.forecast.forecast import GREATEST_ERROR, Forecast, Forecaster, ForecastTask, Peaks, either
from pyomo_inv.model.columns import LARGEST
from pyomo_inv.support.arrays import Cells, Floats, Indices, Mask, without_gaps
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import first_few
from pyomo_inv.tables.cells import as_texts, rows_named

OWN = "own"
ERROR_OF_A_GUESS = 0.5  # for an item whose own history says nothing of its spread

_FEWEST_ERRORS = 30
_ERRORS_TO_TRUST = 8.0  # at which an item's own errors count as much as the catalogue's
_LARGEST_SQUARE = 25.0  # of an error, in variances
_LEAST_DISPERSION = 1e-3
_LEAST_MEAN = 1e-6  # of a period. Smoothing takes an idle item's ever closer to zero, and never there.


@dataclass(frozen=True, eq=False)
class OwnForecast:
    """A `Forecaster` that looks its figures up. It has an entry for each item, date and period that was forecast."""

    names: Cells
    item: Indices  # a position among the names
    date: Indices  # how many of the history's periods had passed when the forecast was made
    period: Indices
    mean: Floats

    name = OWN

    def fit(self, task: ForecastTask) -> "OwnForecast":
        return self

    def predict(self, task: ForecastTask) -> Forecast:
        """Each item's latest forecast. Its last figure holds for the periods that it does not reach."""
        means = without_gaps(self.latest(task.history.items, task.history.periods, task.ahead))
        dispersion, error = self._spread(task)
        return replace(of_means(means), dispersion=dispersion, error=error)

    def latest(self, names: Cells, date: int, ahead: int) -> Floats:
        """The periods from a date, by each item's last forecast up to then. They are NaN where it has no figure."""
        row = self._rows(names)
        is_known = (row >= 0) & (self.date <= date)
        newest = np.full(len(names), np.iinfo(np.intp).min)
        np.maximum.at(newest, row[is_known], self.date[is_known])
        used = is_known & (self.date == newest[row]) & (self.period >= date) & (self.period < date + ahead)
        means = np.full((len(names), ahead), np.nan)
        means[row[used], self.period[used] - date] = self.mean[used]
        return means

    def has_a_view(self, names: Cells, date: int) -> Mask:
        """The items that have a figure for some time from this date on, which was known by then."""
        row = self._rows(names)
        return np.bincount(row[(row >= 0) & (self.date <= date) & (self.period >= date)], minlength=len(names)) > 0

    @cached_property
    def first_date(self) -> int:
        return int(self.date.min())

    def _rows(self, names: Cells) -> Indices:
        return rows_named(self.names, names)[self.item]

    def _spread(self, task: ForecastTask) -> tuple[Floats, Floats]:
        """The dispersion and the error that its past forecasts of a cover showed. They are NaN where none did."""
        row, now, items = self._rows(task.history.items), task.history.periods, len(task.span)
        counts = (row >= 0) & (self.date >= 0) & (self.period < np.minimum(self.date + task.span[row], now))
        counts[counts] = task.history.observed[row[counts], self.period[counts]]
        covers, cover = np.unique(row[counts] * now + self.date[counts], return_inverse=True)
        if len(covers) < _FEWEST_ERRORS:
            return np.full(items, np.nan), np.full(items, np.nan)
        item = covers // now
        expected = np.bincount(cover, self.mean[counts])
        sold = np.bincount(cover, task.history.demand[row[counts], self.period[counts]])
        squares, cases = (sold - expected) ** 2, np.bincount(item, minlength=items)

        # Sales where next to none were expected would make any relative error endless.
        size = np.maximum(expected, np.bincount(item, sold, items)[item] / cases[item] / 2) + _LEAST_DISPERSION
        scale = size**1.5  # between a count's variance and a level's, so that large and small items both tell
        (dispersion, variance), _ = nnls(np.column_stack([size, size**2]) / scale[:, None], squares / scale)
        dispersion = max(dispersion, _LEAST_DISPERSION)
        in_variances = np.minimum(squares / (dispersion * size + variance * size**2), _LARGEST_SQUARE)
        own = (np.bincount(item, in_variances, items) + _ERRORS_TO_TRUST) / (cases + _ERRORS_TO_TRUST)
        own[cases == 0] = np.nan
        return own * dispersion, np.sqrt(own * variance)


def of_means(means: Floats) -> Forecast:
    """A forecast of each period's mean, whose spread is left open."""
    means = np.where(means < _LEAST_MEAN, 0.0, means)
    level = means.mean(axis=1)
    season = np.divide(means, level[:, None], out=np.ones(means.shape), where=level[:, None] > 0)
    unknown = np.full(len(means), np.nan)
    return Forecast(level, unknown, unknown, season, Peaks(np.ones(means.shape), np.zeros(means.shape)))


def checked_forecast_by(forecaster: Forecaster, task: ForecastTask) -> Forecast:
    fitted = forecaster.fit(task)
    if not callable(getattr(fitted, "predict", None)):
        text = f"The method fit of the forecaster {forecaster.name!r} returned {fitted!r}. "
        raise InputError(text + "Return an object that has a method predict, such as self.", code="bad-forecast")
    return _checked(fitted.predict(task), forecaster.name, task)


def _checked(given: Any, name: str, task: ForecastTask) -> Forecast:
    """What a forecaster returned, as a Forecast of the task's shape. A NaN says that it has no view."""
    about, (items, ahead) = f"The forecaster {name!r} returned", (len(task.span), task.ahead)
    fix = f"Return a row for each of the {items:,} items in task.history, and task.ahead columns, which is {ahead}."
    if hasattr(given, "iloc"):
        given = _in_order_of_items(given, task.history.items, about)
    try:
        season = np.asarray(given.season if isinstance(given, Forecast) else given, float)
        figures = [
            np.asarray(getattr(given, each, np.zeros(items)), float) for each in ("level", "dispersion", "error")
        ]
    except (TypeError, ValueError):
        text = f"{about} a {type(given).__name__}, and no array of numbers or Forecast. {fix}"
        raise InputError(text, code="bad-forecast") from None
    if season.ndim != 2 or len(season) != items or season.shape[1] < ahead:
        raise InputError(f"{about} periods in the shape {season.shape}. {fix}", code="bad-forecast")
    if any(values.shape != (items,) for values in figures):
        text = f"{about} a level, a dispersion or an error that has not one value for each of the {items:,} items."
        raise InputError(text, code="bad-forecast")
    season = season[:, :ahead]
    table = np.column_stack([*figures, season])
    has_gaps = np.isnan(season).any(axis=1) & ~np.isnan(season).all(axis=1)
    if (is_wrong := ((table < 0) | (table > LARGEST)).any(axis=1) | has_gaps).any():
        text = (
            f"{about} figures that are below zero, endless or missing for {first_few(task.history.items[is_wrong])}. "
        )
        raise InputError(text + "Clip them at zero, and give NaN only for a whole item.", code="bad-forecast")
    if not isinstance(given, Forecast):
        return of_means(season)
    level, dispersion, error = figures
    level = np.where(np.isnan(season[:, 0]), np.nan, level * (level >= _LEAST_MEAN))
    return Forecast(level, np.maximum(dispersion, _LEAST_DISPERSION), error, season, given.peaks)


def _in_order_of_items(frame: Any, items: Cells, about: str) -> Any:
    """A DataFrame's rows go by their labels, since pandas sorts them at will. Plain row numbers are no labels."""
    rows = rows_named(items, as_texts(frame.index.to_numpy()))
    if (rows >= 0).all():
        return frame.iloc[rows].to_numpy()
    if frame.index.tolist() == list(range(len(frame))):
        return frame.to_numpy()
    text = f"{about} a table whose index lacks {first_few(items[rows < 0])}. "
    raise InputError(text + "Index it by task.history.items, with a row of NaN for no view.", code="bad-forecast")


def is_whole(forecast: Forecast) -> bool:
    return not np.isnan(forecast.level + forecast.dispersion + forecast.error).any()


def completed(forecast: Forecast, usual: Forecast) -> Forecast:
    """With the usual forecast for each item of which it has no view, and the usual spread where it gives none."""
    usual_error = np.where(usual.level > 0, usual.error, ERROR_OF_A_GUESS)
    with_spread = replace(
        forecast,
        dispersion=np.where(np.isnan(forecast.dispersion), usual.dispersion, forecast.dispersion),
        error=np.minimum(np.where(np.isnan(forecast.error), usual_error, forecast.error), GREATEST_ERROR),
    )
    return either(np.isnan(forecast.level), usual, with_spread)
