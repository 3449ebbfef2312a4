"""Choosing the forecaster and what to ask of the model by replaying past plans, and the evidence that this gives."""

from dataclasses import asdict, dataclass, field
from itertools import count
from math import floor
from typing import Any

import numpy as np
from scipy.special import expit, logit, ndtri

from pyomo_inv.forecast.forecast import Forecast
from pyomo_inv.forecast.forecasters import LEARNED, LONG_RUN
from pyomo_inv.model.limits import is_standard
from pyomo_inv.model.solution import Solution
from pyomo_inv.planning.aim_grid import Ladder
from pyomo_inv.planning.catalogue import Aim, Catalogue
from pyomo_inv.planning.past_plans import ALL_UNITS, Samples, aim_at, replay_dates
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

_STEP = 0.125  # in rungs, which is 9% of the shortfall
_LOWEST_RUNG = -8  # by which a target is as good as gone


@dataclass(frozen=True)
class Promise:
    """A service measure: what was asked, what the model was asked for in its place, and what to expect.

    `low` and `high` bound a 90% interval, for about the next half year. They are None if nothing was tested, and
    `expected` is then the model's own figure. `target` and `planned_for` are None for a measure with no target.
    """

    name: str
    target: float | None
    planned_for: float | None
    expected: float
    low: float | None = None
    high: float | None = None

    @property
    def is_out_of_reach(self) -> bool:
        return self.target is not None and 1 - self.expected > _TOLERATED_SHORTFALL * (1 - self.target)


@dataclass(frozen=True)
class Window:
    """The time for which one past plan was in force. `start` is its first day, or its first period's number."""

    start: str | int
    demand: float
    delivered: float | None  # the fill rate, if there was demand


@dataclass(frozen=True)
class Evidence:
    """`fill_rate` is over all units, and `promises` has an entry for each target.

    `windows` are the replayed past plans, made as today's is. Their aim was chosen on that same replay, so for a test
    that chose nothing in hindsight run `backtest`. `new_item_share` is the share of all demand that came for items
    too new to have stock. No fill rate here counts it.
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
        fields = asdict(self)
        return fields | {"promises": list(fields["promises"]), "windows": list(fields["windows"])}


@dataclass(frozen=True, eq=False)
class Calibration:
    """`rungs` has the rung of each target, or of ALL_UNITS if there is none. See `aim_at`."""

    catalogue: Catalogue
    rungs: dict[str, float]
    ladder: Ladder | None = None
    why_untested: str = ""

    @property
    def forecaster(self) -> str:
        return self.ladder.forecaster if self.ladder else LEARNED

    @property
    def aim(self) -> Aim:
        if not self.catalogue.targets:
            return aim_at(self.catalogue, self.rungs[ALL_UNITS])
        return Aim({name: aim_at(self.catalogue, rung).targets[name] for name, rung in self.rungs.items()})

    @property
    def typical_rung(self) -> float:
        return self.rungs.get("fill_rate", float(np.mean(list(self.rungs.values()))))

    def lowered(self, rungs: float) -> "Calibration":
        """With less asked of every target."""
        lower = {name: rung - rungs for name, rung in self.rungs.items()}
        return Calibration(self.catalogue, lower, self.ladder, self.why_untested)

    def evidence(self, solution: Solution) -> Evidence:
        """For the solution of the problem with this aim."""
        aim, promises = self.aim, {}
        for name, target in self.catalogue.targets.items():
            expected = self._expected(name, self.rungs[name], solution.limits[name].used)
            promises[name] = Promise(name, target, aim.targets[name], *expected)
        if "fill_rate" in promises and is_standard(solution.instance.limits["fill_rate"]):
            overall = promises["fill_rate"]
        else:
            by_model = 1 - solution.per_item["units_short"].sum() / (solution.instance.demand.sum() or 1.0)
            overall = Promise("fill_rate", None, None, *self._expected(ALL_UNITS, self.typical_rung, by_model))

        stated = (self.forecaster, overall, tuple(promises.values()), aim.shortage_cost_multiple)
        if not self.ladder:
            return Evidence(False, *stated, why_untested=self.why_untested)
        record = self.ladder.replay(0)
        return Evidence(
            True,
            *stated,
            items_replayed=record.demand.shape[1],
            periods_replayed=len(record.demand),
            new_item_share=record.new_item_share(record.start),
            windows=self._windows(self.ladder, self.typical_rung),
        )

    def _expected(self, name: str, rung: float, by_model: float) -> tuple[float, ...]:
        """The service to expect, and its interval if it was tested."""
        if not (self.ladder and name in (ALL_UNITS, *self.ladder.targets)):
            return (float(by_model),)
        correction = self.ladder.correction(name, rung)
        log_odds = logit(np.clip(1 - by_model, 1e-6, 1 - 1e-6)) + correction.log_odds
        # The estimate's own variance, and then as much chance again in the time to come.
        variance = 2 * min(correction.variance, 1.0) + _DRIFT**2
        margin = ndtri((1 + CONFIDENCE) / 2) * np.sqrt(variance)
        return tuple(float(expit(-log_odds + shift)) for shift in (0.0, -margin, margin))

    def _windows(self, ladder: Ladder, rung: float) -> tuple[Window, ...]:
        starts = np.array(ladder.dates)
        short, demand = (np.add.reduceat(values, starts - starts[0]) for values in ladder.misses(ALL_UNITS, rung))
        return tuple(
            Window(self.catalogue.label(start), float(wanted), float(1 - missed / wanted) if wanted else None)
            for start, missed, wanted in zip(ladder.dates, short, demand, strict=True)
        )


class Calibrator:
    """It keeps the past plans, so that calibrating at one date after another costs little more than at one."""

    def __init__(self, catalogue: Catalogue, projects_stock: bool) -> None:
        self._catalogue, self._projects_stock = catalogue, projects_stock
        self._samples = Samples(catalogue)

    def at(self, today: int, progress: Progress | None = None) -> Calibration:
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

        learned, rival = (
            Ladder(past, name, dates, demand, self._projects_stock, on_plan) for name in (LEARNED, LONG_RUN)
        )
        calibration = self._calibrated(learned)
        if not (catalogue.targets or catalogue.terms.shortage_cost.any()):
            return calibration
        # With costs alone, one rung is enough to compare the two, and with lost sales each is slow to replay.
        challenger = self._calibrated(rival) if catalogue.targets else calibration
        if _is_cheaper(rival, challenger.typical_rung, learned, calibration.typical_rung):
            return self._calibrated(rival)
        return calibration

    def _calibrated(self, ladder: Ladder) -> Calibration:
        if targets := self._catalogue.targets:
            # A sample may hold no item of a small group.
            rungs = {name: ladder.rung_for(name) if name in ladder.targets else 0.0 for name in targets}
        else:
            rungs = {ALL_UNITS: ladder.cheapest_rung() if self._catalogue.terms.shortage_cost.any() else 0.0}
        return Calibration(self._catalogue, rungs, ladder)

    def _untested(self, why: str) -> Calibration:
        return Calibration(self._catalogue, dict.fromkeys(self._catalogue.targets or [ALL_UNITS], 0.0), None, why)


def _is_cheaper(rival: Ladder, rival_rung: float, standing: Ladder, rung: float) -> bool:
    """Whether the rival saves enough at equal service, and on more than a few lucky items.

    A difference in service counts at what it costs the standing forecaster, between the two rungs around its own.
    """
    costs, shortfalls = standing.outcomes(round(rung))
    price = 0.0
    if standing.targets:
        below, above = (np.sum(standing.outcomes(floor(rung) + step), axis=1) for step in (0, 1))
        more_cost, more_shortfall = above - below
        if more_shortfall >= 0:
            return False
        price = max(more_cost, 0.0) / -more_shortfall
    rival_costs, rival_shortfalls = rival.outcomes(round(rival_rung))
    savings = costs - rival_costs + price * (shortfalls - rival_shortfalls)
    by_chance = _STANDARD_ERRORS_TO_SWITCH * np.linalg.norm(savings - savings.mean())
    return bool(savings.sum() > max(_SAVING_TO_SWITCH * costs.sum(), by_chance))


def reachable(calibration: Calibration, forecast: Forecast) -> Calibration | None:
    """For a calibration whose aim cannot be met: the highest below it that can, if any can."""
    catalogue = calibration.catalogue

    def can_be_met(lowered_by: float) -> bool:
        return quick_policy(catalogue.instance(forecast, calibration.lowered(lowered_by).aim)) is not None

    too_little, enough = 0.0, max(calibration.rungs.values()) - _LOWEST_RUNG
    if not (catalogue.targets and can_be_met(enough)):
        return None
    while enough - too_little > _STEP:
        middle = (too_little + enough) / 2
        too_little, enough = (too_little, middle) if can_be_met(middle) else (middle, enough)
    return calibration.lowered(enough)
