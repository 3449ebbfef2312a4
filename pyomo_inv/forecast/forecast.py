"""What a forecaster is, what it is given, and the forecast that it returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.special import gammaincinv

from pyomo_inv.data.events import Events
from pyomo_inv.data.history import History, PartPeriod, fingerprints, has_stopped, is_gone, selling_periods
from pyomo_inv.forecast.lift import Lift, learned_lift
from pyomo_inv.forecast.season import Peers, seasonal_indices
from pyomo_inv.support.arrays import Floats, Indices, Mask
from pyomo_inv.support.keyed_random import Keys, uniforms
from pyomo_inv.support.memory import require_room_for
from pyomo_inv.support.time_units import DAYS

GREATEST_ERROR = 3.0

_MOST_PERIODS_AHEAD = 1500
_BYTES_A_CELL = 25  # at the peak, as measured. Finding a season takes more, which is checked then.
_BYTES_A_CELL_WITH_EVENTS = 300
_FEWEST_SALES_TO_INFORM = 3
# Stock is needed again once a closure ends, so no plan is made for less than this share of the usual demand.
_LEAST_LIFT = 0.2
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

    def predict(self, task: "ForecastTask") -> "Forecast | Floats":
        """For any items, whether or not it was fitted on them.

        It may return just the mean demand, with a row an item and `task.ahead` columns. Our own forecast then gives
        the spread, and stands in for any item whose row is NaN. An array's rows are in the order of
        `task.history.items`, which differs from call to call. A DataFrame's go by its index.
        """


class Sales(NamedTuple):
    """A row an item and a column a period."""

    demand: Floats  # without what promotions added, and zero where it is not `observed`
    observed: Mask
    season: Floats
    gaps: Mask  # the likely stock-outs, which are known as such only once they have ended


@dataclass(frozen=True, eq=False)
class ForecastTask:
    """Some items' history up to a date, and how far ahead a plan needs their demand. Times are in periods.

    The properties are worked out once, for all the forecasters that ask. The season is that of these items alone.

    Attributes:
        history: The sales that are known. Of a large catalogue, it may have only a sample of the items.
        cover: Each item's lead time and review interval.
        in_force: The life of the plan.
        groupings: For each way to group the items that may show a season, the number of each item's group.
        worth: What a unit of each item counts for in the fill rate.
    """

    history: History
    cover: Floats
    in_force: int
    groupings: Sequence[Indices] = ()
    worth: Floats | float = 1.0

    @cached_property
    def span(self) -> Indices:
        """The cover in whole periods."""
        return np.clip(np.round(self.cover), 1, _MOST_PERIODS_AHEAD).astype(np.intp)

    @property
    def ahead(self) -> int:
        """The periods to forecast: to the end of what the plan's last order covers."""
        return min(int(self.span.max()) + self.in_force + 1 + math.ceil(self.history.delay), _MOST_PERIODS_AHEAD)

    @cached_property
    def keys(self) -> Keys:
        """For drawing a sample that depends neither on the items' order nor on their names."""
        return fingerprints(self.history.sales)

    @cached_property
    def is_gone(self) -> Mask:
        """The items that are not to be learned from."""
        return is_gone(self.history)

    @cached_property
    def has_stopped(self) -> Mask:
        """The items of which no more demand is expected."""
        return has_stopped(self.history)

    @cached_property
    def sales(self) -> Sales:
        """The sales that tell of the usual demand, with their seasonal indices."""
        demand, exposure = self._usual_demand
        season, (_, observed, gaps) = self.season[:, : self.history.periods], self._usable
        return Sales(demand, observed, season if exposure is None else season * exposure, gaps)

    @cached_property
    def season(self) -> Floats:
        """The seasonal indices of the history's periods, and of those `ahead`."""
        (demand, exposure), observed = self._usual_demand, self._usable[1]
        exposure = observed.astype(float) if exposure is None else exposure * observed
        peers = Peers(self.groupings, self._informs, uniforms(self.keys))
        return seasonal_indices(demand, exposure, self.history.period_days, self.ahead, peers)

    @cached_property
    def coming_season(self) -> Floats:
        """The seasonal indices of the periods `ahead`."""
        return self.season[:, self.history.periods :].copy()  # a view would keep the past's in memory

    @cached_property
    def events(self) -> Events:
        """Those of the history's periods, and of those `ahead`."""
        shape = len(self.span), self.history.periods + self.ahead
        require_room_for(shape, _BYTES_A_CELL_WITH_EVENTS, "The forecast")
        return self.history.events.between(0, shape[1]) if self.history.events else Events.blank(*shape)

    @cached_property
    def open_share(self) -> Floats:
        """The share of each of the same periods in which an item can be sold."""
        return 1 - self.events.closed.astype(float)

    @cached_property
    def lift(self) -> Lift:
        """What promotions and prices do to the demand in the same periods."""
        demand, observed, _ = self._usable
        exposure = observed * self.open_share[:, : self.history.periods]
        return learned_lift(demand, exposure, self.events, self._informs, self.history.period_days)

    def with_events(self, usual: "Forecast") -> "Forecast":
        """A forecast of the usual demand, with the coming promotions, prices and closed days put in."""
        if self.history.events is None:
            return usual
        coming = np.s_[:, self.history.periods :]
        season = usual.season * self.lift.factor[coming] * self.open_share[coming]
        return replace(usual, season=season, peaks=Peaks(usual.season, self.lift.error[coming].copy()))

    @cached_property
    def _informs(self) -> Mask:
        """The items whose sales count toward the season and the lift of others."""
        return ~self.is_gone & (selling_periods(self.history) >= _FEWEST_SALES_TO_INFORM)

    @cached_property
    def _usual_demand(self) -> tuple[Floats, Floats | None]:
        """The demand without what events added, and the share of a usual period's that they left, if there are any.

        A period that events have lifted thus counts no more than any other, and its noise is scaled down with it.
        """
        demand = self._usable[0]
        if self.history.events is None:
            return demand, None
        past = np.s_[:, : self.history.periods]
        factor = self.lift.factor[past] * self.open_share[past]
        return demand / np.maximum(factor, 1.0), np.where(factor > 0, np.minimum(factor, 1.0), 1.0)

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
        if history.events:
            stated &= history.events.closed[:, : history.periods] < 1
        gaps = history.zero_runs.stock_outs.cells(demand.shape) & stated
        observed = stated & ~gaps
        return demand * observed, observed, gaps


class Peaks(NamedTuple):
    """What is known of single periods, which a reorder point can follow from one review to the next."""

    usual_season: Floats  # the forecast's season, without that knowledge
    error: Floats  # the relative deviation that each period has on top of the item's
    correlation: Floats | float = 1.0  # between any two periods' errors of that kind
    notice: float = math.inf  # how many periods ahead they are known


@dataclass(frozen=True, eq=False)
class Forecast:
    """Each item's demand in the periods after a history.

    Over periods whose seasonal indices add up to s, demand has the mean μ = level·s and the variance

        dispersion·μ + (error·μ)².

    Attributes:
        level: Each item's mean demand in a period whose index is 1.
        dispersion: The variance of its demand from chance, over the mean.
        error: The relative deviation of its level.
        season: The indices, with a row an item and a column for each period from the one just after the history.
            They include the effect of coming events.
        peaks: Which part of the season comes from events, and what they add to the error. It is None without any.
    """

    level: Floats
    dispersion: Floats
    error: Floats
    season: Floats
    peaks: Peaks | None = None

    @property
    def by_period(self) -> Floats:
        """The mean demand in each period."""
        return self.level[:, None] * self.season

    def band(self, rows: Indices, coverage: float = 0.8) -> tuple[Floats, Floats]:
        """For these items, the range that holds a single period's demand with about this chance."""
        mean = self.level[rows, None] * self.season[rows]
        variance = self.error[rows, None] ** 2 + (self.peaks.error[rows] ** 2 if self.peaks else 0.0)
        scale = self.dispersion[rows, None] + variance * mean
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

        def shifted(values: Floats) -> Floats:
            return (1 - part) * values[:, later] + part * values[:, following]

        season, peaks = shifted(self.season), self.peaks
        if peaks:
            error = shifted(peaks.error * self.season) / (season + _TINY)
            peaks = peaks._replace(usual_season=shifted(peaks.usual_season), error=error)
        return replace(self, season=season, peaks=peaks)

    def seen_from(self, now: float, cover: Floats) -> "Forecast":
        """With the peaks that are known at a time, and with their part in the error over the `cover` from then."""
        if self.peaks is None:
            return self
        usual_season, error, correlation, notice = self.peaks
        is_known = np.arange(self.season.shape[1]) < now + notice
        season = np.where(is_known, self.season, usual_season)
        in_cover = season * self._shares_between(now, now + cover)
        deviations = in_cover * error / (in_cover.sum(axis=1, keepdims=True) + _TINY)
        variance = correlation * deviations.sum(axis=1) ** 2 + (1 - correlation) * (deviations**2).sum(axis=1)
        return Forecast(self.level, self.dispersion, np.sqrt(self.error**2 + variance), season)

    def as_if_lasting(self, now: float, cover: Floats) -> "Forecast":
        """As if the peaks in the `cover` from a time were the usual level, which is what an order then must serve."""
        if self.peaks is None:
            return self
        seen, shares = self.seen_from(now, cover), self._shares_between(now, now + cover)
        lifted, usual = ((season * shares).sum(axis=1) + _TINY for season in (seen.season, self.peaks.usual_season))
        return replace(seen, level=self.level * np.maximum(lifted / usual, _LEAST_LIFT), season=self.peaks.usual_season)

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

    def _shares_between(self, start: float, stop: Floats) -> Floats:
        """How much of each period lies between a time and each item's later one. That is at least one period."""
        periods = np.arange(self.season.shape[1])
        return np.clip(np.maximum(stop, start + 1)[:, None] - periods, 0, 1) - np.clip(start - periods, 0, 1)


def either(is_first: Mask, first: Forecast, second: Forecast) -> Forecast:
    """The first forecast for the items that are marked, and the second for the others."""

    def picked(one: Any, other: Any) -> Any:
        return np.where(is_first[:, None] if np.ndim(one) == 2 else is_first, one, other)

    names = ("level", "dispersion", "error", "season")
    mixed = replace(first, **{name: picked(getattr(first, name), getattr(second, name)) for name in names})
    if first.peaks is None and second.peaks is None:
        return mixed
    one, other = (each.peaks or Peaks(each.season, np.zeros(each.season.shape)) for each in (first, second))
    usual_season, error, correlation = map(picked, one[:3], other[:3])
    return replace(mixed, peaks=Peaks(usual_season, error, correlation))
