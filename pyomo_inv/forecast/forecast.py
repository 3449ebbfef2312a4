"""Each item's demand in the periods after a history."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaincinv

from pyomo_inv.support.arrays import Floats, Indices
from pyomo_inv.support.time_units import DAYS

GREATEST_ERROR = 3.0


@dataclass(frozen=True, eq=False)
class Forecast:
    """Over periods whose seasonal indices add up to s, demand has the mean μ = level·s and the variance

        dispersion·μ + (error·μ)².

    `season` has a row an item, and a column for each period from the one just after the history.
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

    def columns(self, cover: Floats, in_force: int, period_days: float) -> dict[str, Floats]:
        """The model's columns, for a plan that stays `in_force` for some periods and whose orders `cover` some.

        One r and Q must serve all the plan's reviews. So the rate is the mean over their covers, and what the
        season makes of the difference between those counts as error.
        """
        rows, cover = np.arange(len(cover)), np.maximum(cover, 1.0)
        reviews = np.unique(np.linspace(0, in_force - 1, min(in_force, 29)).round())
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
