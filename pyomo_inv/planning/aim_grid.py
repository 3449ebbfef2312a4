"""One forecaster's past plans, replayed at several rungs of generosity."""

from collections.abc import Callable
from math import ceil, floor
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from pyomo_inv.model.instance import rows_of
from pyomo_inv.model.limits import LimitRow, standard_limit
from pyomo_inv.planning.ordering import Rule
from pyomo_inv.planning.past_plans import ALL_UNITS, PastPlans
from pyomo_inv.planning.replay import Replay, replay
from pyomo_inv.support.arrays import Floats

TARGET_RUNGS = (-2, 4)
COST_RUNGS = (-3, 3)

_BATCHES = 8
# The half-life of the evidence on service, since how well a forecast does drifts.
_MEMORY_YEARS, _LEAST_MEMORY_PERIODS = 0.2, 5.0
# How far the log odds of a shortage are expected to be from the model's, before any replay.
_MODEL_ERROR = 0.3
# Until the past plans have been through every season, a good spell says little of those to come.
_YEARS_TO_SEE_ALL_SEASONS, _TRUST_IN_A_GOOD_SPELL = 2.2, 0.3
_LEAST_SHORTFALL = 1e-6
_NO_EVIDENCE = 1e6
_FLAT = 0.02  # a change in the log odds, from one rung to the next, which shows that the aim no longer matters


class Surprise(NamedTuple):
    """How far the log odds that a unit, or a cycle, falls short were above the model's."""

    log_odds: float
    chance: float  # the variance that it would have if the sales were independent
    variance: float  # at least that, and more if good and bad periods came in spells

    @property
    def credibility(self) -> float:
        """The weight of this evidence against the model's word."""
        return _MODEL_ERROR**2 / (_MODEL_ERROR**2 + self.chance)


class Ladder:
    """A rung is replayed when it is first asked about. Between two rungs, figures are interpolated."""

    def __init__(
        self,
        past: PastPlans,
        forecaster: str,
        dates: list[int],
        demand: Floats,
        projects_stock: bool,
        on_plan: Callable[[], None],
    ) -> None:
        self.forecaster, self.dates = forecaster, dates
        self._past, self._demand, self._projects_stock, self._on_plan = past, demand, projects_stock, on_plan
        self._replays: dict[int, Replay] = {}
        terms = past.catalogue.terms
        self.targets = {row.limit.name: row for row in rows_of(terms) if row.limit.name in past.catalogue.targets}
        every_unit = LimitRow(standard_limit("fill_rate", 0.0), np.arange(len(terms)), past.catalogue.weights, 1.0)
        self._rows = {ALL_UNITS: every_unit, **self.targets}

    def replay(self, rung: int) -> Replay:
        if rung not in self._replays:
            plans: dict[int, Rule] = {}
            for date in self.dates:
                self._on_plan()
                ordering = self._past.plan(date, self.forecaster, rung).ordering
                plans[date] = ordering if self._projects_stock else ordering.by_position
            self._replays[rung] = replay(self._past.catalogue, self._demand, plans)
        return self._replays[rung]

    def misses(self, name: str, rung: float) -> tuple[Floats, Floats]:
        """See `Replay.misses`."""
        missed, possible = _between(rung, lambda whole: np.array(self.replay(whole).misses(self._rows[name])))
        return missed, possible

    def correction(self, name: str, rung: float) -> Surprise:
        """The surprise to expect: that of the recent past, as far as it is credible."""
        rung = float(np.clip(rung, min(*TARGET_RUNGS, *COST_RUNGS), max(*TARGET_RUNGS, *COST_RUNGS)))
        seen = Surprise._make(_between(rung, lambda whole: np.array(self._surprise(name, whole))))
        trust = self._surprise(name, 0).credibility
        years = self._demand.shape[1] / self._past.catalogue.history.periods_a_year
        if seen.log_odds < 0 and years < _YEARS_TO_SEE_ALL_SEASONS:
            trust *= _TRUST_IN_A_GOOD_SPELL
        return seen._replace(log_odds=trust * seen.log_odds)

    def rung_for(self, name: str) -> float:
        """The rung whose higher aim just makes up for the surprise to expect at it."""
        return _root(lambda rung: self.correction(name, rung).log_odds - rung * np.log(2), *TARGET_RUNGS)

    def cheapest_rung(self) -> float:
        """For a plan that shortage costs drive. A saving over rung 0 must beat half its standard error."""

        def cautious_cost(rung: int) -> float:
            extra = self.replay(rung).costs.total - self.replay(0).costs.total
            return extra.sum() + 0.5 * np.sqrt(_variance_of_sum(extra - extra.mean()))

        best = 0
        for step in (-1, 1):
            while COST_RUNGS[0] < best + step < COST_RUNGS[1] and cautious_cost(best + step) < cautious_cost(best):
                best += step
        below, middle, above = (cautious_cost(best + step) for step in (-1, 0, 1))
        curvature = below - 2 * middle + above
        return best + float(np.clip((below - above) / (2 * curvature), -1, 1) if curvature > 0 else 0.0)

    def outcomes(self, rung: int) -> tuple[Floats, Floats]:
        """Each item's cost over the whole replay, and what it added to the shortfalls of all the targets."""
        record = self.replay(rung)
        shortfalls = [record.shortfall_by_item(row) for row in self.targets.values()]
        return record.cost_by_item, sum(shortfalls, np.zeros(len(self._demand)))

    def _surprise(self, name: str, rung: int) -> Surprise:
        record, row = self.replay(rung), self._rows[name]
        missed, possible = record.misses(row)
        half_life = max(_MEMORY_YEARS * record.catalogue.history.periods_a_year, _LEAST_MEMORY_PERIODS)
        recency = 0.5 ** (np.arange(len(missed))[::-1] / half_life)
        missed, possible = missed * recency, possible * recency
        if not possible.any():
            return Surprise(0.0, _NO_EVIDENCE, _NO_EVIDENCE)
        by_plan = [self._past.plan(date, self.forecaster, rung).shortfalls[name] for date in self.dates]
        by_period = np.repeat(by_plan, np.diff([*self.dates, self._demand.shape[1]]))
        foretold = max(np.average(by_period, weights=possible), _LEAST_SHORTFALL)
        share = missed.sum() / possible.sum()

        # By chance a replay may see few shortages or none. It is no surer than the number to be expected allows.
        usual = max(share, foretold)
        by_count = 1 / (2 * usual * record.independent_cases(row, recency))
        by_batches = _variance_of_sum(missed - share * possible) / (usual * possible.sum()) ** 2
        log_odds = float(_log_odds(max(share, foretold / 20)) - _log_odds(foretold))
        return Surprise(log_odds, by_count, max(by_count, by_batches))


def _between(rung: float, at_whole: Callable[[int], Floats]) -> Floats:
    low, high = floor(rung), ceil(rung)
    return at_whole(low) if low == high else (high - rung) * at_whole(low) + (rung - low) * at_whole(high)


def _root(falling: Callable[[int], float], lowest: int, highest: int) -> float:
    """Where a function that falls from rung to rung crosses zero, or where it stops falling on the way."""
    rung, value = 0, falling(0)
    step = 1 if value > 0 else -1
    while value and lowest <= rung + step <= highest:
        further = falling(rung + step)
        if further * value <= 0:
            return rung + step * value / (value - further)
        if abs(value) - abs(further) < _FLAT:
            break
        rung, value = rung + step, further
    return float(rung)


def _variance_of_sum(residuals: Floats) -> float:
    """From batches of neighbouring periods, which are nearer to independent than the periods are."""
    batches = np.array([batch.sum() for batch in np.array_split(residuals, min(_BATCHES, len(residuals)))])
    return float(batches @ batches) * len(batches) / max(len(batches) - 2, 1)


def _log_odds(share: Floats | float) -> Floats:
    return logit(np.clip(share, _LEAST_SHORTFALL, 1 - _LEAST_SHORTFALL))
