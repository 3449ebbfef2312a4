"""What a forecaster is, what it is given, and the forecast that it returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import gammaincinv

from pyomo_inv.data.history import History, PartPeriod, require_room_for
from pyomo_inv.forecast.season import seasonal_indices
from pyomo_inv.support.arrays import Floats, Indices, Mask
from pyomo_inv.support.time_units import DAYS

GREATEST_ERROR = 3.0

_MOST_PERIODS_AHEAD = 1500
_BYTES_A_CELL = 25  # at the peak, as measured. Finding a season takes more, which is checked then.
_TINY = 1e-12
_MOST_REVIEWS = 29  # that a plan's rate is averaged over


class Forecaster(Protocol):
    """A way to forecast. It is fitted afresh at each date, so it keeps nothing from one fit to the next."""

    @property
    def name(self) -> str:
        """What a plan calls it. No two of a catalogue's forecasters have the same."""

    def fit(self, task: "ForecastTask") -> "FittedForecaster":
        """Learn what the items have in common, from all of them or from a sample."""


class FittedForecaster(Protocol):
    """What was learned. It is small and can be pickled, so that it can be sent to where the other items are."""

    def predict(self, task: "ForecastTask") -> "Forecast":
        """For any items, whether or not it was fitted on them."""


class Sales(NamedTuple):
    """A row an item and a column a period."""

    demand: Floats  # zero where it is not `observed`
    observed: Mask
    season: Floats
    gaps: Mask  # the likely stock-outs, which are known as such only once they have ended


@dataclass(frozen=True, eq=False)
class ForecastTask:
    """Some items' history up to a date, and how far ahead a plan needs their demand. Times are in periods.

    The properties are worked out once, for all the forecasters that ask. The season is that of these items alone.
    """

    history: History
    cover: Floats  # each item's lead time and review interval
    in_force: int  # the life of the plan
    groupings: Sequence[Indices] = ()  # for each way to group the items, each item's group

    @cached_property
    def span(self) -> Indices:
        """The cover in whole periods."""
        return np.clip(np.round(self.cover), 1, _MOST_PERIODS_AHEAD).astype(np.intp)

    @property
    def ahead(self) -> int:
        """The periods to forecast: to the end of what the plan's last order covers."""
        return min(int(self.span.max()) + self.in_force + 1 + math.ceil(self.history.delay), _MOST_PERIODS_AHEAD)

    @cached_property
    def sales(self) -> Sales:
        """The sales that tell of the demand, with their seasonal indices."""
        demand, observed, gaps = self._usable
        return Sales(demand, observed, self._season[:, : self.history.periods], gaps)

    @cached_property
    def coming_season(self) -> Floats:
        """The seasonal indices of the periods `ahead`."""
        return self._season[:, self.history.periods :].copy()  # a view would keep the past's in memory

    @cached_property
    def _usable(self) -> tuple[Floats, Mask, Mask]:
        """The demand, which of it counts, and the likely stock-outs. An item's life begins with its first sale."""
        history = self.history
        require_room_for(history.sales.shape, _BYTES_A_CELL, "The forecast")
        demand = history.sales.toarray()
        stated = history.observed | history.seldom_observed[:, None]
        if not history.keep_zeros:
            in_stock = True if history.in_stock is None else history.in_stock | history.seldom_observed[:, None]
            stated = np.maximum.accumulate(demand > 0, axis=1) & in_stock
        gaps = history.zero_runs.stock_outs.cells(demand.shape) & stated
        observed = stated & ~gaps
        return demand * observed, observed, gaps

    @cached_property
    def _season(self) -> Floats:
        demand, observed, _ = self._usable
        return seasonal_indices(demand, observed, self.history.period_days, self.ahead, self.groupings)


@dataclass(frozen=True, eq=False)
class Forecast:
    """Each item's demand in the periods after a history.

    Over periods whose seasonal indices add up to s, demand has the mean μ = level·s and the variance

        dispersion·μ + (error·μ)².

    `season` has a row an item, and a column for each period from the one just after the history. A forecaster
    that has a mean for each period may give those as the season, with a level of 1.
    """

    level: Floats
    dispersion: Floats
    error: Floats
    season: Floats

    @property
    def by_period(self) -> Floats:
        """The mean demand in each period."""
        return self.level[:, None] * self.season

    def band(self, rows: Indices, coverage: float = 0.8) -> tuple[Floats, Floats]:
        """For these items, the range that holds a single period's demand with about this chance."""
        mean = self.level[rows, None] * self.season[rows]
        scale = self.dispersion[rows, None] + self.error[rows, None] ** 2 * mean
        low, high = (gammaincinv(np.maximum(mean / scale, 1e-9), (1 + side * coverage) / 2) for side in (-1, 1))
        return low * scale, high * scale

    def mean_until(self, rows: Indices, time: Floats | float) -> Floats:
        """The mean demand from the forecast's start until `time`, in periods. The last index holds from then on."""
        period = np.minimum(time, self.season.shape[1] - 1).astype(np.intp)
        before = self._season_before[rows, period]
        return self.level[rows] * (before + self.season[rows, period] * (time - period))

    def after(self, delay: float) -> "Forecast":
        """The same forecast, with its periods counted from this much later."""
        if not delay:
            return self
        whole, part = int(delay), delay % 1
        later = np.minimum(np.arange(self.season.shape[1]) + whole, self.season.shape[1] - 1)
        following = np.minimum(later + 1, self.season.shape[1] - 1)
        return replace(self, season=(1 - part) * self.season[:, later] + part * self.season[:, following])

    def knowing(self, part: PartPeriod, counts: Mask) -> "Forecast":
        """Corrected by what has sold in a part of its first period, for the items whose sales there `counts` marks.

        The level's error is weighed against the noise of those sales, as in the posterior of a gamma prior.
        """
        expected = self.level * self.season[:, 0] * part.share
        surprise = (
            self.error**2 * (part.sales - expected) / np.maximum(self.dispersion + self.error**2 * expected, _TINY)
        )
        return replace(self, level=self.level * (1 + surprise * counts))

    def columns(self, cover: Floats, in_force: int, period_days: float) -> dict[str, Floats]:
        """The model's columns, for a plan that stays `in_force` for some periods and whose orders `cover` some.

        One r and Q must serve all the plan's reviews. So the rate is the mean over their covers, and what the
        season makes of the difference between those counts as error.
        """
        rows, cover = np.arange(len(cover)), np.maximum(cover, 1.0)
        reviews = np.unique(np.linspace(0, in_force - 1, min(in_force, _MOST_REVIEWS)).round())
        rates = np.array([self.mean_until(rows, start + cover) - self.mean_until(rows, start) for start in reviews])
        rate = rates.mean(axis=0) / cover
        swing = rates.std(axis=0) / np.where(rate > 0, rate * cover, 1.0)
        demand = rate * DAYS["year"] / period_days
        return {
            "demand": demand,
            "yearly_demand_sd": np.sqrt(self.dispersion * demand),
            "forecast_error": np.minimum(np.hypot(self.error, swing), GREATEST_ERROR) * (demand > 0),
        }

    @cached_property
    def _season_before(self) -> Floats:
        return np.cumsum(self.season, axis=1) - self.season
