"""The ways to forecast from a history. The replay chooses between them."""

from collections.abc import Sequence

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.forecast.features import EVER, SLOW, TRAITS, Features, Sales, features_at
from pyomo_inv.forecast.forecast import GREATEST_ERROR, Forecast
from pyomo_inv.forecast.learning import Cases, Model, learn
from pyomo_inv.forecast.season import seasonal_indices
from pyomo_inv.support.arrays import Floats, Indices, Mask
from pyomo_inv.support.parallel import spans
from pyomo_inv.support.time_units import DAYS

LEARNED, LONG_RUN = "learned", "long-run mean"

_MOST_PERIODS_AHEAD = 1500
_MOST_TEACHERS = 5000  # items that the model is learned from
_PAST_DATES = 36
_PERIODS_TO_LEARN_FROM = 24
_MOST_CASES = 6000
# A case counts nearly in proportion to its item's demand, as it does in a fill rate.
_WEIGHT_POWER = 0.8
_HEAVIEST_CASE = 10.0
_STOPPED = 0.02  # the share of its old demand below which an overdue item gets no forecast at all
_CELLS_AT_ONCE = 1_000_000


def forecasts(history: History, cover: Floats, in_force: int, groupings: Sequence[Indices] = ()) -> dict[str, Forecast]:
    """Each forecaster's view of the time after the history, by its name.

    `cover` is each item's lead time and review interval, and `in_force` the life of the plan, both in periods.
    """
    periods, periods_a_year = history.periods, DAYS["year"] / history.period_days
    span = np.clip(np.round(cover), 1, _MOST_PERIODS_AHEAD).astype(np.intp)
    ahead = min(int(span.max()) + in_force + 1, _MOST_PERIODS_AHEAD)
    demand, observed, gaps = _usable_sales(history)
    season = seasonal_indices(demand, observed, history.period_days, ahead, groupings)
    sales, coming = Sales(demand, observed, season[:, :periods], gaps), season[:, periods:].copy()

    model = _learned_model(sales, span, in_force, periods_a_year)
    counts = history.observed | history.seldom_observed[:, None]
    pieces = []
    for rows in spans(len(span), max(_CELLS_AT_ONCE // periods, 1)):
        part = sales.of_items(rows)
        now = features_at(part, np.array([periods]), periods_a_year)
        pieces.append([_learned(model, now, span[rows]), _long_run(part, counts[rows])])
    return {
        name: Forecast(level, dispersion, error, coming)
        for name, (level, dispersion, error) in zip((LEARNED, LONG_RUN), np.concatenate(pieces, axis=-1), strict=True)
    }


def _usable_sales(history: History) -> tuple[Floats, Mask, Mask]:
    """The demand, which of it counts, and the likely stock-outs. An item's life begins with its first sale."""
    demand = history.sales.toarray()
    stated = history.observed | history.seldom_observed[:, None]
    if not history.keep_zeros:
        in_stock = True if history.in_stock is None else history.in_stock | history.seldom_observed[:, None]
        stated = np.maximum.accumulate(demand > 0, axis=1) & in_stock
    gaps = history.zero_runs.stock_outs.cells(demand.shape) & stated
    observed = stated & ~gaps
    return demand * observed, observed, gaps


def _learned_model(sales: Sales, span: Indices, in_force: int, periods_a_year: float) -> Model:
    """Learn from past dates, at which each item's features are set against the demand that followed."""
    random = np.random.default_rng(0)
    teachers, stands_for = _teachers(sales, random)
    sales, span, periods = sales.of_items(teachers), span[teachers], sales.demand.shape[1]
    earliest = max(periods - max(3 * periods_a_year, 60), periods // 6, 1)
    dates = np.unique(np.linspace(earliest, max(periods - 1, 1), _PAST_DATES).astype(np.intp))
    features = features_at(sales, dates, periods_a_year)

    # A weight may know only what was known at its date, or the fit would be biased.
    recency = 0.5 ** ((periods - dates) / max(periods_a_year / 2, 12)) * (dates < periods)
    importance = features.means[..., SLOW] ** _WEIGHT_POWER * recency * stands_for[:, None]
    item, date, weights = _drawn_cases(importance * features.has_sold, random)

    # The order that a case stands for goes out at any of the plan's reviews, when the forecast has aged.
    start = np.minimum(dates[date] + random.integers(in_force, size=len(item)), periods - 1)
    stop = np.minimum(start + span[item], periods)
    weights *= (stop - start) / span[item]
    # Cases whose spans overlap are not independent, and a few periods show a passing mood and no rule.
    independent = ((periods - dates[0]) / span).sum()
    weights *= min(independent / (weights.sum() or 1.0), 1.0) * min(periods / _PERIODS_TO_LEARN_FROM, 1.0) ** 3

    def over_span(values: Floats) -> Floats:
        sums = np.pad(values, ((0, 0), (1, 0))).cumsum(axis=1)
        return sums[item, stop] - sums[item, start]

    exposure = over_span(sales.season * sales.observed)
    exposure += features.in_gap[item, date] * over_span(sales.season * sales.gaps)
    seen = exposure > 1e-6
    cases = _cases(features, item[seen], date[seen], (stop - start)[seen], exposure[seen])
    return learn(cases, over_span(sales.demand)[seen], weights[seen])


def _teachers(sales: Sales, random: np.random.Generator) -> tuple[Indices, Floats]:
    """The items to learn from, and how many each stands for. Of a large catalogue, mostly the larger items."""
    size = sales.demand.sum(axis=1) ** _WEIGHT_POWER
    chance = (size > 0).astype(float)
    if chance.sum() > _MOST_TEACHERS:
        chance = np.minimum(size * _MOST_TEACHERS / size.sum(), 1.0)
    teachers = np.flatnonzero(random.random(len(size)) < chance)
    return teachers, 1 / chance[teachers]


def _drawn_cases(importance: Floats, random: np.random.Generator) -> tuple[Indices, Indices, Floats]:
    """Items and dates, drawn by their importance. One that deserves several draws gets a weight instead."""
    draws = importance * _MOST_CASES / (importance.sum() or 1.0)
    item, date = np.nonzero(random.random(draws.shape) < draws)
    weights = np.maximum(draws[item, date], 1.0)
    return item, date, np.minimum(weights * len(item) / (weights.sum() or 1.0), _HEAVIEST_CASE)


def _cases(features: Features, item: Indices, date: Indices | int, span: Indices, exposure: Floats) -> Cases:
    known = (features.means, features.traits, features.dispersion, features.doubt)
    means, traits, dispersion, doubt = (values[item, date] for values in known)
    return Cases(means, traits, dispersion, doubt, span.astype(float), exposure)


def _learned(model: Model, now: Features, span: Indices) -> Floats:
    """A row each of the level, the dispersion and the error."""
    sold = np.flatnonzero(now.has_sold[:, 0] & (now.means[:, 0, EVER] > 0))
    mean, noise, level_variance = model.moments(_cases(now, sold, 0, span[sold], np.ones(len(sold))))
    rows = np.outer([0.0, 1.0, 0.0], np.ones(len(span)))
    rows[:, sold] = mean, noise / mean, np.minimum(np.sqrt(level_variance) / mean, GREATEST_ERROR)
    has_stopped = (now.traits[:, 0, TRAITS.index("overdue")] > 0) & (rows[0] < _STOPPED * now.means[:, 0, EVER])
    rows[0, has_stopped] = 0.0
    return rows


def _long_run(sales: Sales, counts: Mask) -> Floats:
    """The same rows from the plain mean and variance of each item's whole life. It never chases a lump."""
    exposure = sales.season * counts
    total = sales.demand.sum(axis=1)
    has_sold = total > 0
    total, periods = np.where(has_sold, total, 1.0), counts.sum(axis=1)
    level = has_sold * total / np.where(has_sold, exposure.sum(axis=1), 1.0)
    squares = ((sales.demand - level[:, None] * exposure) ** 2).sum(axis=1)
    # A few periods cannot show how much an item varies, so it starts with one error as large as its level.
    dispersion = np.where(has_sold, (squares + level**2 / np.maximum(periods, 1)) / total, 1.0)
    return np.array([level, dispersion, has_sold * np.minimum(np.sqrt(dispersion / total), GREATEST_ERROR)])
