"""Choosing the forecaster and what to ask of the model by replaying past plans, and the evidence that this gives.

The model does not know that forecasts err together, that tails are heavy, or that stock stays after r has fallen. A
replay shows all three. Only the targets, or else the shortage costs, are moved: never another limit or an item's floor.
"""

from dataclasses import asdict, dataclass, field, replace
from itertools import count
from math import floor
from typing import Any

import numpy as np
from scipy.special import expit, ndtri

from pyomo_inv.forecast.forecast import Forecast
from pyomo_inv.model.limits import is_standard
from pyomo_inv.model.solution import Solution
from pyomo_inv.planning.catalogue import Aim, Catalogue
from pyomo_inv.planning.past_plans import ALL_UNITS, AimGrid, Samples, aim_at, log_odds_of, replay_dates
from pyomo_inv.planning.replay import counted_periods
from pyomo_inv.solvers.discrete.solve import quick_policy
from pyomo_inv.support.progress import Progress

CONFIDENCE = 0.9
# A promise counts as kept if no more than this many times the shortfall that it allows is expected.
_TOLERATED_SHORTFALL = 1.2

_FEWEST_PERIODS = 12
_FEWEST_ITEMS = 3
_FEWEST_SALES = 60  # pairs of an item and a period that had a sale, and that the replay counts
_SAVING_TO_SWITCH = 0.04  # since a change of forecaster costs stock too
_STANDARD_ERRORS_TO_SWITCH = 2.0
_DRIFT = 0.35  # how far the log odds of a shortage moved within half a year on real histories, beyond chance

_LOWERING_PRECISION = 0.125  # in steps of the aim, which is 9% of the shortfall
_LOWEST_STEP = -8  # by which a target is as good as gone


@dataclass(frozen=True)
class Promise:
    """A measure of service: what you asked for, what the model was asked for in its place, and what to expect.

    Attributes:
        name: The name of the target, or "fill_rate" for the fill rate over all units.
        target: The service that you asked for, or None if this measure has no target.
        planned_for: The bound that the model was given so that the plan delivers the target, or None if there is no
            target. It is higher than the target if past plans delivered less than the model foretold.
        expected: The service to expect. If the promise was not tested, it is the model's own figure.
        low: The lower end of a 90% interval for the service over about the next half year, or None if the promise
            was not tested.
        high: The upper end of that interval, or None likewise.
    """

    name: str
    target: float | None
    planned_for: float | None
    expected: float
    low: float | None = None
    high: float | None = None

    @property
    def is_out_of_reach(self) -> bool:
        """Whether clearly less than the target is expected: for a target of 95%, less than 94%."""
        return self.target is not None and 1 - self.expected > _TOLERATED_SHORTFALL * (1 - self.target)


@dataclass(frozen=True)
class Window:
    """The time for which one past plan was in force in the replay.

    Attributes:
        start: Its first day, or the number of its first period if the history has no dates.
        demand: The units that were demanded in that time. For a large catalogue it is estimated from a sample.
        delivered: The share of those units that was served from stock, or None if there was no demand.
    """

    start: str | int
    demand: float
    delivered: float | None


@dataclass(frozen=True)
class Evidence:
    """What a replay of past plans says of the service that a plan will give.

    The aim was chosen on that same replay. For a test that chose nothing in hindsight, run `backtest`.

    Attributes:
        tested: Whether past plans were replayed. If not, the promises rest on the model alone.
        forecaster: The name of the forecaster that the plan uses.
        fill_rate: The promise for the fill rate over all units, whether or not that has a target.
        promises: The promise for each service target.
        shortage_cost_multiple: The multiple of the shortage costs that the model was given. It can differ from 1 only
            if there is no target, and is then the one that was cheapest in the replay.
        why_untested: Why there was no replay, or "" if there was one.
        items_replayed: The number of items in the replay, which takes a sample of a large catalogue.
        periods_replayed: The number of periods in the replay.
        new_item_share: The share of all demand in the replay that came for items too new to have stock. No fill rate
            here counts that demand.
        windows: What each past plan delivered, in order of time.
    """

    tested: bool
    forecaster: str
    fill_rate: Promise
    promises: tuple[Promise, ...]
    shortage_cost_multiple: float = 1.0
    why_untested: str = ""
    items_replayed: int = 0
    periods_replayed: int = 0
    new_item_share: float = 0.0
    windows: tuple[Window, ...] = field(default=(), repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The same fields as plain values and lists, which can be written as JSON."""
        fields = asdict(self)
        return fields | {"promises": list(fields["promises"]), "windows": list(fields["windows"])}


class Calibrator:
    """It keeps the past plans, so that calibrating at one date after another costs little more than at one."""

    def __init__(self, catalogue: Catalogue, projects_stock: bool) -> None:
        self._catalogue, self._projects_stock = catalogue, projects_stock
        self._samples = Samples(catalogue)

    def at(self, today: int, progress: Progress | None = None) -> "Calibration":
        """From the first `today` periods alone."""
        catalogue = self._catalogue
        if today < _FEWEST_PERIODS:
            return self._untested(f"the history has fewer than {_FEWEST_PERIODS} {catalogue.history.period_name}s")
        dates = replay_dates(catalogue, today)
        past = self._samples.past_plans(dates)
        demand = past.catalogue.history.until(today).demand
        if np.count_nonzero(demand.any(axis=1)) < _FEWEST_ITEMS:
            return self._untested(f"fewer than {_FEWEST_ITEMS} items have sold")
        counts = counted_periods(past.catalogue, demand, dates)
        if np.count_nonzero(demand[:, dates[0] :].T[counts]) < _FEWEST_SALES:
            return self._untested("too few sales came a lead time or more after the middle of the history")

        plans_made = count(1)

        def on_plan() -> None:
            if progress:
                progress.update(detail=f"{next(plans_made)} past plans")

        grid, *challengers = (
            AimGrid(past, name, dates, demand, self._projects_stock, on_plan) for name in past.forecasts(dates[0])
        )
        best = self._calibrated(grid)
        if not (catalogue.targets or catalogue.items.shortage_cost.any()):
            return best
        for challenger in challengers:
            # With costs alone, one step is enough to compare the two, and with lost sales each is slow to replay.
            step = (self._calibrated(challenger) if catalogue.targets else best).typical_step
            if _is_cheaper(challenger, step, grid, best.typical_step):
                grid, best = challenger, self._calibrated(challenger)
        return best

    def _calibrated(self, grid: AimGrid) -> "Calibration":
        if targets := self._catalogue.targets:
            # A sample may hold no item of a small group.
            steps = {name: grid.step_for(name) if name in grid.targets else 0.0 for name in targets}
        else:
            steps = {ALL_UNITS: grid.cheapest_step() if self._catalogue.items.shortage_cost.any() else 0.0}
        return Calibration(self._catalogue, steps, grid)

    def _untested(self, why: str) -> "Calibration":
        return Calibration(self._catalogue, dict.fromkeys(self._catalogue.targets or [ALL_UNITS], 0.0), None, why)


@dataclass(frozen=True, eq=False)
class Calibration:
    """The chosen forecaster and aim. `steps` has each target's step, or that of ALL_UNITS if there is no target."""

    catalogue: Catalogue
    steps: dict[str, float]
    grid: AimGrid | None = None
    why_untested: str = ""

    @property
    def forecaster(self) -> str:
        return self.grid.forecaster if self.grid else self.catalogue.forecasters[0].name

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
        aim, promises = self.aim, {}
        for name, target in self.catalogue.targets.items():
            expected = self._expected(name, self.steps[name], solution.limits[name].used)
            promises[name] = Promise(name, target, aim.targets[name], *expected)
        if "fill_rate" in promises and is_standard(solution.instance.limits["fill_rate"]):
            overall = promises["fill_rate"]
        else:
            by_model = 1 - solution.per_item["units_short"].sum() / (solution.instance.demand.sum() or 1.0)
            overall = Promise("fill_rate", None, None, *self._expected(ALL_UNITS, self.typical_step, by_model))

        stated = (self.forecaster, overall, tuple(promises.values()), aim.shortage_cost_multiple)
        if not self.grid:
            return Evidence(False, *stated, why_untested=self.why_untested)
        record = self.grid.replay(0)
        return Evidence(
            True,
            *stated,
            items_replayed=record.demand.shape[1],
            periods_replayed=len(record.demand),
            new_item_share=record.new_item_share(record.start),
            windows=self._windows(self.grid, self.typical_step),
        )

    def _expected(self, name: str, step: float, by_model: float) -> tuple[float, ...]:
        """The service to expect, and its interval if it was tested."""
        if not (self.grid and name in (ALL_UNITS, *self.grid.targets)):
            return (float(by_model),)
        correction = self.grid.correction(name, step)
        log_odds = log_odds_of(1 - by_model) + correction.log_odds
        # The estimate's own variance, and then as much chance again in the time to come.
        variance = 2 * min(correction.variance, 1.0) + _DRIFT**2
        margin = ndtri((1 + CONFIDENCE) / 2) * np.sqrt(variance)
        return tuple(float(expit(-log_odds + shift)) for shift in (0.0, -margin, margin))

    def _windows(self, grid: AimGrid, step: float) -> tuple[Window, ...]:
        starts = np.array(grid.dates)
        short, demand = (np.add.reduceat(values, starts - starts[0]) for values in grid.misses(ALL_UNITS, step))
        return tuple(
            Window(self.catalogue.label(start), float(wanted), float(1 - missed / wanted) if wanted else None)
            for start, missed, wanted in zip(grid.dates, short, demand, strict=True)
        )


def reachable(calibration: Calibration, forecast: Forecast) -> Calibration | None:
    """For a calibration whose aim cannot be met: the highest below it that can, if any can."""
    catalogue = calibration.catalogue

    def can_be_met(lowered_by: float) -> bool:
        return quick_policy(catalogue.instance(forecast, calibration.lowered(lowered_by).aim)) is not None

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
