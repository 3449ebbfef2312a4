"""The plans that would have been made at past dates, each from what was known then."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from pyomo_inv.forecast.forecast import Forecast
from pyomo_inv.model.instance import Instance
from pyomo_inv.model.measures import Policy
from pyomo_inv.planning.catalogue import Aim, Catalogue
from pyomo_inv.planning.ordering import Ordering
from pyomo_inv.solvers.discrete.repricing import Repricer
from pyomo_inv.support.arrays import Floats, Indices

MOST_ITEMS = 1000
ALL_UNITS = ""  # stands for the fill rate over all units among the targets' names, which are never blank

_MOST_DATES = 14
_YEARS_REPLAYED = 1.25
_FEWEST_PERIODS_REPLAYED = 30
_COVERS_REPLAYED = 3


def aim_at(catalogue: Catalogue, rung: float) -> Aim:
    """Rung 0 is what the user asked for. Each rung up halves the odds of a shortage, or else doubles its cost."""
    if not catalogue.targets:
        return Aim({}, round(2.0**rung, 3))
    if rung == 0:
        return Aim(catalogue.targets)
    moved = {name: expit(logit(target) + rung * np.log(2)) for name, target in catalogue.targets.items()}
    return Aim({name: _rounded(float(target)) for name, target in moved.items()})


def ordering_of(catalogue: Catalogue, instance: Instance, policy: Policy, forecast: Forecast) -> Ordering:
    return Ordering(instance, policy, forecast, catalogue.lead_time, catalogue.review, catalogue.history.period_days)


def replay_dates(catalogue: Catalogue, today: int) -> list[int]:
    """The dates whose plans tell how well today's will do.

    They lie in the later half of the history, since plans from a much shorter one behave otherwise. They lie on a
    grid that seldom changes as `today` moves on, so that a backtest can use each past plan many times.
    """
    longest = max(
        _YEARS_REPLAYED * catalogue.history.periods_a_year,
        _FEWEST_PERIODS_REPLAYED,
        _COVERS_REPLAYED * float(np.quantile(catalogue.cover, 0.75)),
    )
    roughly: float = min(longest, 2.0 ** round(np.log2(today / 2)))
    stride = int(max(min(catalogue.in_force, roughly // 3), np.ceil(roughly / _MOST_DATES), 1))
    first = int(np.ceil(max(today - longest, today / 2) / stride)) * stride
    return list(range(first, today, stride))


class PastPlan(NamedTuple):
    ordering: Ordering
    shortfalls: dict[str, float]  # what the model expects of it: 1 less each target's measure, and of ALL_UNITS


class PastPlans:
    """For a catalogue that is small enough to plan many times. Each plan is made once."""

    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self._forecasts: dict[int, dict[str, Forecast]] = {}
        self._repricers: dict[tuple[int, str], Repricer] = {}
        self._plans: dict[tuple[int, str, int], PastPlan] = {}

    def plan(self, date: int, forecaster: str, rung: int) -> PastPlan:
        key = date, forecaster, rung
        if key not in self._plans:
            self._plans[key] = self._planned(*key)
        return self._plans[key]

    def forget_before(self, date: int) -> None:
        self._forecasts = {made: kept for made, kept in self._forecasts.items() if made >= date}
        self._repricers = {key: kept for key, kept in self._repricers.items() if key[0] >= date}
        self._plans = {key: kept for key, kept in self._plans.items() if key[0] >= date}

    def _planned(self, date: int, forecaster: str, rung: int) -> PastPlan:
        catalogue = self.catalogue
        if date not in self._forecasts:
            self._forecasts[date] = catalogue.forecasts(date)
        forecast = self._forecasts[date][forecaster]
        instance = catalogue.instance(forecast, aim_at(catalogue, rung))
        if rung == 0:
            repricer = self._repricers[date, forecaster] = Repricer(instance)
            policy, units_short, uses = repricer.first
        else:
            self.plan(date, forecaster, 0)
            policy, units_short, uses = self._repricers[date, forecaster].plan(instance)
        shortfalls = {name: use for name, use in zip(instance.limits, uses, strict=True) if name in catalogue.targets}
        shortfalls[ALL_UNITS] = units_short @ catalogue.weights / (instance.demand @ catalogue.weights or 1.0)
        return PastPlan(ordering_of(catalogue, instance, policy, forecast), shortfalls)


class Samples:
    """The past plans of the whole catalogue, or of a weighted sample of a large one."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._key: tuple[int, int] | None = None

    def past_plans(self, dates: list[int]) -> PastPlans:
        """Those for a replay from these dates. A sample is drawn by what had been sold well before the first."""
        stride = dates[1] - dates[0]
        is_large = len(self._catalogue.terms) > MOST_ITEMS
        drawn_at = max(dates[-1] // (6 * stride) * (6 * stride), dates[0]) if is_large else 0
        if self._key != (stride, drawn_at):
            self._key = stride, drawn_at
            rows, weights = self._draw(drawn_at) if is_large else _everything(len(self._catalogue.terms))
            in_force = max(stride, self._catalogue.in_force)
            self._past_plans = PastPlans(replace(self._catalogue.sample(rows, weights), in_force=in_force))
        self._past_plans.forget_before(dates[0])
        return self._past_plans

    def _draw(self, date: int) -> tuple[Indices, Floats]:
        """An item's chance rises with its sales, and more with lumps, as its share in the shortages does."""
        sales = self._catalogue.history.until(date).sales
        size = np.sqrt(sales.power(2).sum(axis=1)) ** 0.8
        size += 0.15 * size.mean() or 1.0  # an item that has not sold yet may do so
        chance = np.zeros(len(size))
        for _ in range(10):  # what the certain items cannot take goes to the others
            is_sure = chance >= 1
            chance = np.minimum(size * (MOST_ITEMS - is_sure.sum()) / size[~is_sure].sum(), 1.0)
        # One item in each stretch of the ranking by size, so that the sample has the catalogue's mix.
        ranked = np.argsort(-size, kind="stable")
        rows = np.sort(ranked[np.diff(np.floor(np.cumsum(chance[ranked]) + 0.5), prepend=0) > 0])
        return rows, 1 / chance[rows]


def _everything(items: int) -> tuple[Indices, Floats]:
    return np.arange(items), np.ones(items)


def _rounded(target: float) -> float:
    """To three figures of what it leaves unserved."""
    return round(1 - float(f"{1 - target:.3g}"), 12)
