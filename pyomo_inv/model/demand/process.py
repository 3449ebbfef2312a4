"""Demand over any stretch of time, for the models that use the review formulas."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyomo_inv.model.demand.distribution import MOST_TABULATED_MEAN, Distribution, Losses, count_losses_below
from pyomo_inv.support.arrays import Floats, Indices, Mask

Rows = Indices | slice


def lead_time_demand(rate: Floats, rate_sd: Floats, lead_time: Floats, lead_time_sd: Floats) -> tuple[Floats, Floats]:
    """μ = d·L and σ = √(L·σ_d² + d²·σ_L²), where d and σ_d are for one period, and L and σ_L count periods."""
    return rate * lead_time, np.sqrt(lead_time * rate_sd**2 + (rate * lead_time_sd) ** 2)


@dataclass(frozen=True, eq=False)
class DemandProcess:
    """X(t), each item's demand over t years, has the mean m·t and the variance v·t + (e·m·t)².

    The noise grows with t, and the level variance with t².
    """

    distribution: Distribution
    rate: Floats  # m, in units a year
    variance_rate: Floats  # v
    forecast_error: Floats  # e
    lead_time: Floats  # L, in years
    lead_time_sd: Floats
    review: Floats  # R, the years between reviews; 0 for continuous review

    def of_items(self, rows: Rows) -> "DemandProcess":
        return replace(
            self,
            rate=self.rate[rows],
            variance_rate=self.variance_rate[rows],
            forecast_error=self.forecast_error[rows],
            lead_time=self.lead_time[rows],
            lead_time_sd=self.lead_time_sd[rows],
            review=self.review[rows],
        )

    def level_weighted(self) -> "DemandProcess":
        """Demand when each level counts in proportion to itself, as it does among the units sold.

        The level is a gamma variable with the mean 1. Weighing it so adds 1 to its shape, which multiplies both the
        mean and the variance of X(t) by 1 + e².
        """
        growth = 1 + self.forecast_error**2
        return replace(
            self,
            rate=self.rate * growth,
            variance_rate=self.noise_rate * growth,
            forecast_error=self.forecast_error / np.sqrt(growth),
            lead_time_sd=np.zeros(len(growth)),
        )

    @cached_property
    def noise_rate(self) -> Floats:
        """v, raised by what a random lead time adds to the variance over L + R, the time that an order covers."""
        cover = self.lead_time + self.review
        return self.variance_rate + (self.rate * self.lead_time_sd) ** 2 / np.where(cover > 0, cover, np.inf)

    def variance(self, years: Floats | float, rows: Rows = slice(None)) -> Floats:
        return self.noise_rate[rows] * years + (self.forecast_error[rows] * self.rate[rows] * years) ** 2

    def losses(self, years: Floats, rows: Indices, level: Floats) -> Losses:
        """Of X(years) beyond `level`, for items that have demand."""
        return self._losses(years, rows, lambda mean, variance: self.distribution.losses(mean, variance, level))

    def losses_below(self, years: Floats, rows: Indices, length: int) -> Losses:
        """Likewise at every whole level below `length`, a row a level, for items that are `tabulable`."""
        return self._losses(years, rows, lambda mean, variance: count_losses_below(mean, variance, length))

    @property
    def tabulable(self) -> Mask:
        """Both of the count distributions are negative binomials."""
        mean = self.rate * (self.lead_time + self.review)
        return (mean < MOST_TABULATED_MEAN) & self.distribution.COUNTS

    def _losses(self, years: Floats, rows: Indices, losses_of: Callable[[Floats, Floats], Losses]) -> Losses:
        # Over no time there is no demand, which no member of a family describes.
        lasts = years > 0
        years = np.where(lasts, years, 1.0)
        losses = losses_of(self.rate[rows] * years, self.variance(years, rows))
        return losses if lasts.all() else Losses(*(values * lasts for values in losses))
