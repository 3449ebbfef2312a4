"""Choosing the forecaster and what to ask of the model by replaying past plans, and the evidence that this gives.

The model does not know that forecasts err together, that tails are heavy, or that stock stays after r has fallen. A
replay shows all three. Only the targets, or else the shortage costs, are moved: never another limit or an item's floor.
"""

from dataclasses import dataclass, replace
from itertools import count
from math import floor

import numpy as np
from scipy.special import expit, ndtri

from pyomo_inv.forecast.forecast import Forecast
from pyomo_inv.model.limits import standard_limit
from pyomo_inv.model.solution import Solution
from pyomo_inv.model.values import UNITS, counted_by, fill_rates, share_served
from pyomo_inv.planning.catalogue import Aim, Catalogue
from pyomo_inv.planning.evidence import Evidence, Promise, Window
from pyomo_inv.planning.past_plans import ALL_UNITS, ALL_VALUE, AimGrid, Samples, aim_at, log_odds_of, replay_dates
from pyomo_inv.planning.replay import counted_periods
from pyomo_inv.planning.solving import quick_plan
from pyomo_inv.support.progress import Progress

CONFIDENCE = 0.9

_FEWEST_PERIODS = 12
_FEWEST_ITEMS = 3
_FEWEST_SALES = 60  # pairs of an item and a period that had a sale, and that the replay counts
_SAVING_TO_SWITCH = 0.04  # since a change of forecaster costs stock too
_STANDARD_ERRORS_TO_SWITCH = 2.0
_DRIFT = 0.35  # how far the log odds of a shortage moved within half a year on real histories, beyond chance

_LOWERING_PRECISION = 0.125  # in steps of the aim, which is 9% of the shortfall
_LOWEST_STEP = -8  # by which a target is as good as gone


class Calibrator:
    """It keeps the past plans, so that calibrating at one date after another costs little more than at one."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue, self._samples = catalogue, Samples(catalogue)

    def at(self, today: int, progress: Progress | None = None) -> "Calibration":
        """From the first `today` periods alone."""
        catalogue = self._catalogue
        if today < _FEWEST_PERIODS:
            return self._untested(
                today, f"the history has fewer than {_FEWEST_PERIODS} {catalogue.history.period_name}s"
            )
        dates = replay_dates(catalogue, today)
        past = self._samples.past_plans(dates)
        names, dates = catalogue.rivals.to_replay(dates, today)
        demand = past.catalogue.history.until(today).demand
        if np.count_nonzero(demand.any(axis=1)) < _FEWEST_ITEMS:
            return self._untested(today, f"fewer than {_FEWEST_ITEMS} items have sold")
        counts = counted_periods(past.catalogue, demand, dates)
        if np.count_nonzero(demand[:, dates[0] :].T[counts]) < _FEWEST_SALES:
            return self._untested(today, "too few sales came a lead time or more after the middle of the history")

        plans_made = count(1)

        def on_plan() -> None:
            if progress:
                progress.update(detail=f"{next(plans_made)} past plans")

        grid, *challengers = (AimGrid(past, name, dates, demand, on_plan) for name in names)
        best = self._calibrated(grid)
        if not (catalogue.targets or catalogue.items.shortage_cost.any()):
            return best
        for challenger in challengers:
            # With costs alone, one step is enough to compare the two, and with lost sales each is slow to replay.
            step = (self._calibrated(challenger) if catalogue.targets else best).typical_step
            if _is_cheaper(challenger, step, grid, best.typical_step):
                grid, best = challenger, self._calibrated(challenger)
        return replace(best, rivals=tuple(name for name in names if name != best.forecaster))

    def _calibrated(self, grid: AimGrid) -> "Calibration":
        if targets := self._catalogue.targets:
            # A sample may hold no item of a small group.
            steps = {name: grid.step_for(name) if name in grid.targets else 0.0 for name in targets}
        else:
            steps = {ALL_UNITS: grid.cheapest_step() if self._catalogue.items.shortage_cost.any() else 0.0}
        return Calibration(self._catalogue, grid.forecaster, steps, grid)

    def _untested(self, today: int, why: str) -> "Calibration":
        steps = dict.fromkeys(self._catalogue.targets or [ALL_UNITS], 0.0)
        return Calibration(self._catalogue, self._catalogue.rivals.without_replay(today), steps, None, why)


@dataclass(frozen=True, eq=False)
class Calibration:
    """The chosen forecaster and aim. `steps` has each target's step, or that of ALL_UNITS if there is no target."""

    catalogue: Catalogue
    forecaster: str
    steps: dict[str, float]
    grid: AimGrid | None = None
    why_untested: str = ""
    rivals: tuple[str, ...] = ()

    def forecast(self, date: int) -> Forecast:
        """The chosen forecaster's, for all the items."""
        return self.catalogue.forecasts(date, [self.catalogue.rivals.named(self.forecaster)])[self.forecaster]

    @property
    def aim(self) -> Aim:
        if not self.catalogue.targets:
            return aim_at(self.catalogue, self.steps[ALL_UNITS])
        return Aim({name: aim_at(self.catalogue, step).targets[name] for name, step in self.steps.items()})

    @property
    def typical_step(self) -> float:
        return self.steps.get("fill_rate", float(np.mean(list(self.steps.values()))))

    def lowered(self, by: float) -> "Calibration":
        """With less asked of every target."""
        lower = {name: step - by for name, step in self.steps.items()}
        return replace(self, steps=lower)

    def evidence(self, solution: Solution) -> Evidence:
        """For the solution of the problem with this aim."""
        catalogue, aim, promises = self.catalogue, self.aim, {}
        for name, target in catalogue.targets.items():
            expected = self._expected(name, self.steps[name], solution.limits[name].used)
            promises[name] = Promise(name, target, aim.targets[name], *expected)
        by_model = fill_rates(solution.instance.demand, solution.per_item["units_short"], catalogue.values)
        by_units = self._overall(ALL_UNITS, UNITS, by_model.by_units, promises)
        by_value = catalogue.value_basis and self._overall(
            ALL_VALUE, catalogue.value_basis, by_model.by_value, promises
        )
        is_by_units = catalogue.terms.fill_rate_by == UNITS
        untested = Evidence(
            False,
            self.forecaster,
            by_units if is_by_units or not by_value else by_value,
            tuple(promises.values()),
            aim.shortage_cost_multiple,
            self.why_untested,
            fill_rate_by=catalogue.terms.fill_rate_by,
            by_units=by_units,
            by_value=by_value or None,
            value_basis=catalogue.value_basis,
            assumes=catalogue.assumptions,
        )
        if not self.grid:
            return untested
        record = self.grid.replay(0)
        return replace(
            untested,
            tested=True,
            items_replayed=record.demand.shape[1],
            periods_replayed=len(record.demand),
            new_item_share=record.new_item_share(record.start),
            windows=self._windows(self.grid, ALL_UNITS if is_by_units else ALL_VALUE),
            rivals=self.rivals,
        )

    def _overall(self, name: str, basis: str, by_model: float | None, promises: dict[str, Promise]) -> Promise:
        """The promise for all the items on this basis, which is the target's own if that is the same measure."""
        limit = self.catalogue.limits.get("fill_rate")
        if "fill_rate" in promises and limit and limit == counted_by(standard_limit("fill_rate", limit.bound), basis):
            return promises["fill_rate"]
        expected = self._expected(name, self.typical_step, 1.0 if by_model is None else by_model)
        return Promise("fill_rate", None, None, *expected)

    def _expected(self, name: str, step: float, by_model: float) -> tuple[float, ...]:
        """The service to expect, and its interval if it was tested."""
        if not (self.grid and name in self.grid.rows):
            return (float(by_model),)
        correction = self.grid.correction(name, step)
        log_odds = log_odds_of(1 - by_model) + correction.log_odds
        # The estimate's own variance, and then as much chance again in the time to come.
        variance = 2 * min(correction.variance, 1.0) + _DRIFT**2
        margin = ndtri((1 + CONFIDENCE) / 2) * np.sqrt(variance)
        return tuple(float(expit(-log_odds + shift)) for shift in (0.0, -margin, margin))

    def _windows(self, grid: AimGrid, name: str) -> tuple[Window, ...]:
        starts, step = np.array(grid.dates), self.typical_step
        short, demand = (np.add.reduceat(values, starts - starts[0]) for values in grid.misses(name, step))
        return tuple(
            Window(self.catalogue.label(start), float(wanted), share_served(missed, wanted))
            for start, missed, wanted in zip(grid.dates, short, demand, strict=True)
        )


def reachable(calibration: Calibration, forecast: Forecast) -> Calibration | None:
    """For a calibration whose aim cannot be met: the highest below it that can, if any can."""
    catalogue = calibration.catalogue

    def can_be_met(lowered_by: float) -> bool:
        return quick_plan(catalogue.instance(forecast, calibration.lowered(lowered_by).aim)) is not None

    too_little, enough = 0.0, max(calibration.steps.values()) - _LOWEST_STEP
    if not (catalogue.targets and can_be_met(enough)):
        return None
    while enough - too_little > _LOWERING_PRECISION:
        middle = (too_little + enough) / 2
        too_little, enough = (too_little, middle) if can_be_met(middle) else (middle, enough)
    return calibration.lowered(enough)


def _is_cheaper(challenger: AimGrid, challenger_step: float, incumbent: AimGrid, step: float) -> bool:
    """Whether the challenger saves enough at equal service, and on more than a few lucky items.

    A difference in service counts at what it costs the incumbent forecaster, between the two steps around its own.
    """
    costs, shortfalls = incumbent.outcomes(round(step))
    price = 0.0
    if incumbent.targets:
        below, above = (np.sum(incumbent.outcomes(floor(step) + up), axis=1) for up in (0, 1))
        more_cost, more_shortfall = above - below
        if more_shortfall >= 0:
            return False
        price = max(more_cost, 0.0) / -more_shortfall
    challenger_costs, challenger_shortfalls = challenger.outcomes(round(challenger_step))
    savings = costs - challenger_costs + price * (shortfalls - challenger_shortfalls)
    by_chance = _STANDARD_ERRORS_TO_SWITCH * np.linalg.norm(savings - savings.mean())
    return bool(savings.sum() > max(_SAVING_TO_SWITCH * costs.sum(), by_chance))
