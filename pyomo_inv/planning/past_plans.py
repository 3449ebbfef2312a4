"""The plans that would have been made at past dates, each from what was known then, replayed on a grid of aims."""

from collections.abc import Callable
from dataclasses import replace
from math import ceil, floor
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from pyomo_inv.data.history import fingerprints, is_gone
from pyomo_inv.forecast.forecast import Forecast
from pyomo_inv.forecast.forecasters import PROMOTIONAL
from pyomo_inv.model.limits import LimitRow, standard_limit
from pyomo_inv.model.purchasing import Purchasing
from pyomo_inv.model.variants import as_items
from pyomo_inv.planning.catalogue import Aim, Catalogue
from pyomo_inv.planning.replay import Replay, replay
from pyomo_inv.planning.suppliers.rule import rule_of
from pyomo_inv.simulation.engine import long_cover
from pyomo_inv.simulation.rules import Rule
from pyomo_inv.solvers.discrete.repricing import Repricer
from pyomo_inv.solvers.purchasing.first_guess import guessed_variants
from pyomo_inv.support.arrays import Floats, Indices, Mask

# These stand for the fill rates over all the items among the targets' names, which are never blank.
ALL_UNITS, ALL_VALUE = "", " "

# The grid's ends: from 4 times the odds of a shortage to a sixteenth, and from an eighth of its cost to 8 times.
_TARGET_STEPS = (-2, 4)
_COST_STEPS = (-3, 3)
_FLAT = 0.02  # a change in the log odds, from one step to the next, which shows that the aim no longer matters

# A replay spans the longest of these three, but no more than the later half of the history.
_YEARS_REPLAYED, _FEWEST_PERIODS_REPLAYED, _COVERS_REPLAYED = 1.25, 30, 3
_MOST_DATES = 14

MOST_ITEMS = 1000  # a larger catalogue is replayed on a sample
_DATES_A_SAMPLE = 6  # a new sample needs new past plans, so a backtest keeps one for this many dates
_MOST_ITEMS_OF_A_WHOLE_SUPPLIER = 100  # so that a sample has at least ten
_SIZE_EXPONENT = 0.8
_LEAST_SIZE = 0.15  # as a share of the mean size, since an item that has sold little may sell more

# The half-life of the evidence on service, since how well a forecast does drifts.
_MEMORY_YEARS, _LEAST_MEMORY_PERIODS = 0.2, 5.0
_MEMORY_YEARS_OF_PROMOTIONS = 1.0  # their misses come singly, and not in spells
# How far the log odds of a shortage are expected to be from the model's, before any replay.
_MODEL_ERROR = 0.3
# Until the past plans have been through every season, a good spell says little of those to come.
_YEARS_TO_SEE_ALL_SEASONS, _TRUST_IN_A_GOOD_SPELL = 2.2, 0.3
_LEAST_SHORTFALL = 1e-6
_LEAST_SHARE_OF_FORETOLD = 0.05  # a replay that saw fewer shortages, or none, counts as having seen this many
_NO_EVIDENCE = 1e6  # as a variance
_BATCHES = 8


class Surprise(NamedTuple):
    """How far the log odds that a unit, or a cycle, falls short were above the model's."""

    log_odds: float
    chance: float  # the variance that it would have if the sales were independent
    variance: float  # at least that, and more if good and bad periods came in spells

    @property
    def credibility(self) -> float:
        """The weight of this evidence against the model's word."""
        return _MODEL_ERROR**2 / (_MODEL_ERROR**2 + self.chance)


class AimGrid:
    """One forecaster's past plans, replayed at whole steps of the aim. See `aim_at`.

    A step is replayed when it is first asked about. Between two steps, figures are interpolated.
    """

    def __init__(
        self, past: "PastPlans", forecaster: str, dates: list[int], demand: Floats, on_plan: Callable[[], None]
    ) -> None:
        self.forecaster, self.dates = forecaster, dates
        self._past, self._demand, self._on_plan = past, demand, on_plan
        self._replays: dict[int, Replay] = {}
        self.targets = past.catalogue.target_rows
        overall = {
            name: LimitRow(standard_limit("fill_rate", 0.0), np.arange(len(demand)), weights, 1.0)
            for name, weights in _overall_weights(past.catalogue).items()
        }
        self.rows = overall | self.targets

    def replay(self, step: int) -> Replay:
        if step not in self._replays:
            plans: dict[int, Rule] = {}
            for date in self.dates:
                self._on_plan()
                plans[date] = self._past.plan(date, self.forecaster, step).rule
            self._replays[step] = replay(self._past.catalogue, self._demand, plans)
        return self._replays[step]

    def misses(self, name: str, step: float) -> tuple[Floats, Floats]:
        """See `Replay.misses`."""
        missed, possible = _between(step, lambda whole: np.array(self.replay(whole).misses(self.rows[name])))
        return missed, possible

    def correction(self, name: str, step: float) -> Surprise:
        """The surprise to expect: that of the recent past, as far as it is credible."""
        step = float(np.clip(step, min(*_TARGET_STEPS, *_COST_STEPS), max(*_TARGET_STEPS, *_COST_STEPS)))
        seen = Surprise._make(_between(step, lambda whole: np.array(self._surprise(name, whole))))
        trust = self._surprise(name, 0).credibility
        years = self._demand.shape[1] / self._past.catalogue.history.periods_a_year
        if seen.log_odds < 0 and years < _YEARS_TO_SEE_ALL_SEASONS:
            trust *= _TRUST_IN_A_GOOD_SPELL
        return seen._replace(log_odds=trust * seen.log_odds)

    def step_for(self, name: str) -> float:
        """The step whose higher aim just makes up for the surprise to expect at it."""
        return _root(lambda step: self.correction(name, step).log_odds - step * np.log(2), *_TARGET_STEPS)

    def cheapest_step(self) -> float:
        """For a plan that shortage costs drive. A saving over step 0 must beat half its standard error."""

        def cautious_cost(step: int) -> float:
            extra = self.replay(step).costs.total - self.replay(0).costs.total
            return extra.sum() + 0.5 * np.sqrt(_variance_of_sum(extra - extra.mean()))

        best = 0
        for move in (-1, 1):
            while _COST_STEPS[0] < best + move < _COST_STEPS[1] and cautious_cost(best + move) < cautious_cost(best):
                best += move
        # The lowest point of the parabola through the best step and its neighbours.
        below, middle, above = (cautious_cost(best + move) for move in (-1, 0, 1))
        curvature = below - 2 * middle + above
        return best + float(np.clip((below - above) / (2 * curvature), -1, 1) if curvature > 0 else 0.0)

    def outcomes(self, step: int) -> tuple[Floats, Floats]:
        """Each item's cost over the whole replay, and what it added to the shortfalls of all the targets."""
        record = self.replay(step)
        shortfalls = [record.shortfall_by_item(row) for row in self.targets.values()]
        return record.cost_by_item, sum(shortfalls, np.zeros(len(self._demand)))

    def _surprise(self, name: str, step: int) -> Surprise:
        record, row = self.replay(step), self.rows[name]
        missed, possible = record.misses(row)
        years = _MEMORY_YEARS_OF_PROMOTIONS if self.forecaster == PROMOTIONAL else _MEMORY_YEARS
        half_life = max(years * record.catalogue.history.periods_a_year, _LEAST_MEMORY_PERIODS)
        recency = 0.5 ** (np.arange(len(missed))[::-1] / half_life)
        missed, possible = missed * recency, possible * recency
        if not possible.any():
            return Surprise(0.0, _NO_EVIDENCE, _NO_EVIDENCE)
        by_plan = [self._past.plan(date, self.forecaster, step).shortfalls[name] for date in self.dates]
        by_period = np.repeat(by_plan, np.diff([*self.dates, self._demand.shape[1]]))
        foretold = max(np.average(by_period, weights=possible), _LEAST_SHORTFALL)
        share = missed.sum() / possible.sum()

        # By chance a replay may see few shortages or none. It is no surer than the number to be expected allows.
        usual = max(share, foretold)
        by_count = 1 / (2 * usual * record.independent_cases(row, recency))
        by_batches = _variance_of_sum(missed - share * possible) / (usual * possible.sum()) ** 2
        log_odds = float(log_odds_of(max(share, foretold * _LEAST_SHARE_OF_FORETOLD)) - log_odds_of(foretold))
        return Surprise(log_odds, by_count, max(by_count, by_batches))


class PastPlan(NamedTuple):
    rule: Rule
    shortfalls: dict[str, float]  # what the model expects of it: 1 less each target's measure, and of the overall ones


class PastPlans:
    """For a catalogue that is small enough to plan many times. Each plan is made once.

    None starts from another date's, or a backtest would not aim as `plan` does on the same history.
    """

    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self._forecasts: dict[int, dict[str, Forecast]] = {}
        self._repricers: dict[tuple[int, str], Repricer] = {}
        self._plans: dict[tuple[int, str, int], PastPlan] = {}

    def forecasts(self, date: int) -> dict[str, Forecast]:
        if date not in self._forecasts:
            self._forecasts[date] = self.catalogue.forecasts(date, self.catalogue.rivals.all)
        return self._forecasts[date]

    def plan(self, date: int, forecaster: str, step: int) -> PastPlan:
        key = date, forecaster, step
        if key not in self._plans:
            self._plans[key] = self._planned(*key)
        return self._plans[key]

    def forget_before(self, date: int) -> None:
        self._forecasts = {made: kept for made, kept in self._forecasts.items() if made >= date}
        self._repricers = {key: kept for key, kept in self._repricers.items() if key[0] >= date}
        self._plans = {key: kept for key, kept in self._plans.items() if key[0] >= date}

    def _planned(self, date: int, forecaster: str, step: int) -> PastPlan:
        catalogue = self.catalogue
        forecast = self.forecasts(date)[forecaster]
        with_terms = catalogue.instance(forecast, aim_at(catalogue, step))
        # A search among intervals and prices would take far longer than the plan, and change little that a replay sees.
        variants = guessed_variants(with_terms) if catalogue.purchasing else None
        instance = as_items(with_terms, variants) if variants else with_terms
        if step == 0:
            repricer = self._repricers[date, forecaster] = Repricer(instance)
            policy, units_short, uses = repricer.first
        else:
            self.plan(date, forecaster, 0)  # whose candidates and prices serve the other steps
            policy, units_short, uses = self._repricers[date, forecaster].plan(instance)
        shortfalls = {name: use for name, use in zip(instance.limits, uses, strict=True) if name in catalogue.targets}
        for name, weights in _overall_weights(catalogue).items():
            shortfalls[name] = units_short @ weights / (instance.demand @ weights or 1.0)
        return PastPlan(rule_of(catalogue, with_terms, replace(policy, variants=variants), forecast), shortfalls)


class _Drawn(NamedTuple):
    rows: Indices
    weights: Floats
    supplier_weights: Floats | float = 1.0


class Samples:
    """The past plans of the whole catalogue, or of a weighted sample of a large one."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._key: tuple[int, int] | None = None

    def past_plans(self, dates: list[int]) -> PastPlans:
        """Those for a replay from these dates. A sample is drawn by what had been sold before the last."""
        stride, items = dates[1] - dates[0], len(self._catalogue.items)
        is_large = items > MOST_ITEMS
        life = _DATES_A_SAMPLE * stride
        drawn_at = max(dates[-1] // life * life, dates[0]) if is_large else 0
        if self._key != (stride, drawn_at):
            self._key = stride, drawn_at
            drawn = self._draw(drawn_at) if is_large else _Drawn(self._catalogue.order, np.ones(items))
            in_force = max(stride, self._catalogue.in_force)
            self._past_plans = PastPlans(replace(self._catalogue.sample(*drawn), in_force=in_force))
        self._past_plans.forget_before(dates[0])
        return self._past_plans

    def _draw(self, date: int) -> _Drawn:
        """An item's chance rises with its sales, and more with lumps, as its share in the shortages does."""
        catalogue = self._catalogue
        past, rank = catalogue.history.until(date), np.argsort(catalogue.order)
        known = np.flatnonzero(~is_gone(past))
        size = (np.sqrt(past.sales.power(2).sum(axis=1)) * catalogue.worth)[known] ** _SIZE_EXPONENT
        least = _LEAST_SIZE * size.sum() / max(len(size), 1) or 1.0
        size += least
        factor = _factor_for_a_full_sample(size)
        by_size = np.lexsort((rank[known], fingerprints(past.sales)[known], -size))

        # Those that begin later are drawn in the order in which they do, so that none changes an earlier replay.
        others = np.setdiff1d(np.arange(len(rank)), known)
        later = catalogue.history.sales[others][:, date:]
        sells = np.diff(later.indptr) > 0
        new = others[sells][np.lexsort((rank[others[sells]], later.indices[later.indptr[:-1][sells]]))]
        of_the_new = np.minimum(least * factor, MOST_ITEMS / np.arange(1, len(new) + 1))

        # One item in each stretch of the ranking, so that the sample has the catalogue's mix.
        ranked, chance = np.append(known[by_size], new), np.minimum(np.append(size[by_size] * factor, of_the_new), 1.0)
        if catalogue.purchasing:
            return _by_whole_suppliers(ranked, chance, catalogue.purchasing)
        is_drawn = _one_in_each_stretch(chance)
        return _Drawn(ranked[is_drawn], 1 / chance[is_drawn])


def _one_in_each_stretch(chance: Floats) -> Mask:
    return np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0) > 0


def _by_whole_suppliers(ranked: Indices, chance: Floats, purchasing: Purchasing) -> _Drawn:
    """Items that share orders are drawn together, at their mean chance, which leaves the sample as large.

    A supplier with very many items is drawn from item by item, and their weights make up its orders.
    """
    supplier, count = purchasing.supplier_of[ranked], len(purchasing.suppliers.name)
    sizes = np.bincount(supplier, minlength=count)
    is_whole = (purchasing.suppliers.joins_orders & (sizes <= _MOST_ITEMS_OF_A_WHOLE_SUPPLIER))[supplier]
    mean_chance = np.bincount(supplier, chance, count) / np.maximum(sizes, 1)
    wholes, first = np.unique(supplier[is_whole], return_index=True)
    wholes = wholes[np.lexsort((first, -(mean_chance * sizes)[wholes]))]
    drawn = wholes[_one_in_each_stretch(mean_chance[wholes])]

    is_drawn = np.isin(supplier, drawn)
    is_drawn[~is_whole] = _one_in_each_stretch(chance[~is_whole])
    supplier_weights = np.ones(count)
    supplier_weights[drawn] = 1 / mean_chance[drawn]
    return _Drawn(
        ranked[is_drawn], np.where(is_whole, supplier_weights[supplier], 1 / chance)[is_drawn], supplier_weights
    )


def _factor_for_a_full_sample(size: Floats) -> float:
    """The chance for each unit of size. What the items that are sure to be drawn cannot take goes to the others."""
    if len(size) <= MOST_ITEMS:
        return np.inf
    factor = 0.0
    for _ in range(10):
        is_sure = size * factor >= 1
        factor = (MOST_ITEMS - is_sure.sum()) / size[~is_sure].sum()
    return factor


def _overall_weights(catalogue: Catalogue) -> dict[str, Floats]:
    by_value = {} if catalogue.values is None else {ALL_VALUE: catalogue.weights * catalogue.values}
    return {ALL_UNITS: catalogue.weights, **by_value}


def aim_at(catalogue: Catalogue, step: float) -> Aim:
    """Step 0 is what the user asked for. Each step up halves the odds of a shortage, or else doubles its cost."""
    if not catalogue.targets:
        return Aim({}, round(2.0**step, 3))
    if step == 0:
        return Aim(catalogue.targets)
    moved = {name: expit(logit(target) + step * np.log(2)) for name, target in catalogue.targets.items()}
    return Aim({name: _rounded(float(target)) for name, target in moved.items()})


def replay_dates(catalogue: Catalogue, today: int) -> list[int]:
    """The dates whose plans tell how well today's will do.

    They lie in the later half of the history, since plans from a much shorter one behave otherwise. They are multiples
    of a stride that seldom changes as `today` moves on, so that a backtest can use each past plan many times.
    """
    longest = max(
        _YEARS_REPLAYED * catalogue.history.periods_a_year,
        _FEWEST_PERIODS_REPLAYED,
        _COVERS_REPLAYED * long_cover(catalogue.history, catalogue.cover, today),
    )
    roughly: float = min(longest, 2.0 ** round(np.log2(today / 2)))
    stride = int(max(min(catalogue.in_force, roughly // 3), np.ceil(roughly / _MOST_DATES), 1))
    first = int(np.ceil(max(today - longest, today / 2) / stride)) * stride
    return list(range(first, today, stride))


def log_odds_of(share: Floats | float) -> Floats:
    """Of a share that falls short. They are finite even if it is 0 or 1."""
    return logit(np.clip(share, _LEAST_SHORTFALL, 1 - _LEAST_SHORTFALL))


def _between(step: float, at_whole: Callable[[int], Floats]) -> Floats:
    low, high = floor(step), ceil(step)
    return at_whole(low) if low == high else (high - step) * at_whole(low) + (step - low) * at_whole(high)


def _root(falling: Callable[[int], float], lowest: int, highest: int) -> float:
    """Where a function that falls from step to step crosses zero, or where it stops falling on the way."""
    step, value = 0, falling(0)
    move = 1 if value > 0 else -1
    while value and lowest <= step + move <= highest:
        further = falling(step + move)
        if further * value <= 0:
            return step + move * value / (value - further)
        if abs(value) - abs(further) < _FLAT:
            break
        step, value = step + move, further
    return float(step)


def _variance_of_sum(residuals: Floats) -> float:
    """From batches of neighbouring periods, which are nearer to independent than the periods are."""
    batches = np.array([batch.sum() for batch in np.array_split(residuals, min(_BATCHES, len(residuals)))])
    return float(batches @ batches) * len(batches) / max(len(batches) - 2, 1)


def _rounded(target: float) -> float:
    """To three figures of what it leaves unserved."""
    return round(1 - float(f"{1 - target:.3g}"), 12)
