"""A small model of the demand that follows a date, learned from the whole catalogue.

For an item with the traits x and the means mₖ, the demand over a span whose seasonal indices add up to s has

    mean      μ = s · Σ softmax(x·A)ₖ·mₖ · exp(x·b)
    variance  μ·dispersion·exp(x·c) + μ²·level_variance·exp(x·d)

The dispersion and the level variance there are the item's own, as `features_at` measures them.

A, b, c and d minimise the pinball loss of some upper quantiles of the gamma distribution with those moments. That
loss is a newsvendor's cost, so the fit is best where stock is decided. Unlike a likelihood, it gives one huge order
no more than a bounded pull. A ridge holds the parameters near defaults, which are all that a short history gets.
Since the fit aims at the upper tail, the mean of a very lumpy item can be 15 to 20% high.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaincinv

from pyomo_inv.forecast.forecast import Sales
from pyomo_inv.support.arrays import Floats, Indices, Mask

# The means that a forecast mixes, from the one that forgets fastest to the one that forgets nothing.
SPEEDS = FASTEST, FAST, MEDIUM, SLOW, EVER = range(5)
# The last mean counts the time before the first sale too, in which a slow mover may well have been on offer.
MEANS = len(SPEEDS) + 1
# Each is scaled to vary by about 1 among items, so that one ridge suits all.
TRAITS = (
    "frequency",  # how often it sells
    "noise",  # its relative variance in a period
    "youth",
    "few sales",
    "silence",  # how many sales it would usually have made since its last
    "overdue",  # how unlikely that silence would be by chance, once it is unlikely
    "break",  # how far the fast mean is from the slow one, once chance cannot explain it
    "recent rise",
    "rise",
    "long rise",
    "recent noise",  # against its usual noise
    "absolute error",
    "sale size",  # against its dispersion
    "volume",
)
_USUAL_IMPROBABILITY = 6.0  # minus the log of the chance of a silence that is still ordinary
_USUAL_SWING = 2.5  # in standard errors
_LOW_SEASON = 0.7
_LEAN = 0.2  # in periods
_LEAST_LEVEL_VARIANCE = 0.1**2
_TINY = 1e-12

_QUANTILES = np.array([0.5, 0.7, 0.85, 0.95, 0.99])
_QUANTILE_WEIGHTS = 0.6 / np.sqrt(_QUANTILES * (1 - _QUANTILES))  # so that each has about the same say
_ROUNDING = 0.1  # of the loss's corner, in deviations, for the sake of a gradient
_RIDGE = 25.0
_MOST_ITERATIONS = 30
_LARGEST_EXPONENT = 6.0
_LOG_VARIANCES = np.linspace(-9.0, 7.0, 321)  # of a gamma with the mean 1

_INPUTS = ("constant", *TRAITS, "span")
_MIX_INPUTS = ("constant", "frequency", "noise", "youth", "silence", "span", "break")
_DRIFT_INPUTS = ("constant", "frequency", "noise", "youth", "silence", "span", "few sales", "rise", "overdue")
_OF_THE_MIX, _OF_THE_DRIFT = ([_INPUTS.index(name) for name in names] for names in (_MIX_INPUTS, _DRIFT_INPUTS))
# These are 0 or 1 for an ordinary item, so their defaults hold for values that no past case had.
_AS_THEY_ARE = [_INPUTS.index(name) for name in ("constant", "overdue", "break")]


class Features(NamedTuple):
    """A row an item and a column a date. Demand is for one period, with the season taken out."""

    means: Floats  # with a last axis of MEANS
    traits: Floats  # with a last axis for TRAITS
    dispersion: Floats  # the variance of a period's demand, over its mean
    level_variance: Floats  # relative to the level's square, as it is expected before anything is learned
    has_sold: Mask
    in_gap: Mask


class Cases(NamedTuple):
    """Each is an item at a date, with a span to forecast. See `Features` for the first four."""

    means: Floats
    traits: Floats
    dispersion: Floats
    level_variance: Floats
    span: Floats  # in periods
    exposure: Floats  # the sum of the span's seasonal indices


class Moments(NamedTuple):
    mean: Floats
    noise: Floats  # the part of the variance that grows with the span
    level_variance: Floats  # the part that grows with its square


class _Parameters(NamedTuple):
    mix: Floats  # A
    drift: Floats  # b
    noise: Floats  # c
    level_variance: Floats  # d

    @classmethod
    def of(cls, vector: Floats) -> "_Parameters":
        mix, drift, noise, level_variance = np.split(vector, np.cumsum(_SIZES)[:-1])
        return cls(mix.reshape(-1, MEANS), drift, noise, level_variance)


_SIZES = (len(_MIX_INPUTS) * MEANS, len(_DRIFT_INPUTS), len(_INPUTS), len(_INPUTS))


def _defaults() -> Floats:
    vector = np.zeros(sum(_SIZES))
    mix, drift, _, level_variance = _Parameters.of(vector)
    mix[_MIX_INPUTS.index("constant")] = -1.0, 0.0, 0.3, 0.3, 0.0, -1.5
    mix[_MIX_INPUTS.index("break"), [FASTEST, FAST]] = 3.0
    mix[_MIX_INPUTS.index("frequency"), -1] = -3.0  # an item that sells often was not on offer before it first did
    # An item that is overdue has probably stopped, but may come back in full.
    drift[_DRIFT_INPUTS.index("overdue")] = -1.0
    level_variance[_INPUTS.index("overdue")] = 1.5
    return vector


_DEFAULTS = _defaults()


class Model(NamedTuple):
    """`centre`, `lowest` and `highest` describe the inputs that it was learned from."""

    parameters: _Parameters
    centre: Floats
    lowest: Floats
    highest: Floats

    def moments(self, cases: Cases) -> Moments:
        inputs = _inputs(cases)
        known = np.clip(inputs, self.lowest, self.highest)  # what was learned must not be extrapolated
        known[:, _AS_THEY_ARE] = inputs[:, _AS_THEY_ARE]
        return _moments(self.parameters, known - self.centre, cases)[0]


def learn(cases: Cases, outcomes: Floats, weights: Floats) -> Model:
    """The model that best foretells each case's outcome. A weight of 1 is one independent observation."""
    inputs = _inputs(cases)
    if not len(outcomes):
        return Model(_Parameters.of(_DEFAULTS), *np.zeros((3, len(_INPUTS))))
    centre = np.average(inputs, axis=0, weights=weights)
    centre[_AS_THEY_ARE] = 0.0
    centred = inputs - centre
    usual = (cases.means[:, SLOW] + 1e-3 * cases.means[:, EVER]) * cases.exposure
    deviation = np.sqrt(usual * cases.dispersion + 0.05 * usual**2)
    scale = weights.sum() + _RIDGE

    def loss_and_gradient(vector: Floats) -> tuple[float, Floats]:
        moments, mix_slopes = _moments(_Parameters.of(vector), centred, cases)
        variance = moments.noise + moments.level_variance
        losses, by_log_mean, by_log_variance = _pinball(moments.mean, variance, outcomes, deviation)
        by_noise = weights * by_log_variance * moments.noise / variance
        by_level_variance = weights * by_log_variance * moments.level_variance / variance
        by_level = weights * by_log_mean + by_noise + 2 * by_level_variance
        gradient = np.concatenate(
            [
                ((centred[:, _OF_THE_MIX].T * by_level) @ mix_slopes).ravel(),
                (by_level @ centred)[_OF_THE_DRIFT],
                by_noise @ centred,
                by_level_variance @ centred,
            ]
        )
        moved = vector - _DEFAULTS
        return (weights @ losses + _RIDGE * moved @ moved) / scale, (gradient + 2 * _RIDGE * moved) / scale

    best = minimize(loss_and_gradient, _DEFAULTS, jac=True, method="L-BFGS-B", options={"maxiter": _MOST_ITERATIONS})
    return Model(_Parameters.of(best.x), centre, inputs.min(axis=0), inputs.max(axis=0))


def _inputs(cases: Cases) -> Floats:
    return np.column_stack([np.ones(len(cases.span)), cases.traits, np.log(cases.span)])


def _moments(parameters: _Parameters, inputs: Floats, cases: Cases) -> tuple[Moments, Floats]:
    """The moments, and the slope of the log of the mean in each mean's score."""
    scores = _exp(inputs[:, _OF_THE_MIX] @ parameters.mix)
    shares = scores / np.einsum("ck->c", scores)[:, None]
    # A trace of the longest mean keeps the level of an item that has stopped above zero.
    parts = shares * (cases.means + 1e-3 * cases.means[:, EVER, None])
    level = np.einsum("ck->c", parts)
    mean = cases.exposure * level * _exp(inputs[:, _OF_THE_DRIFT] @ parameters.drift)
    noise = mean * cases.dispersion * _exp(inputs @ parameters.noise)
    level_variance = mean**2 * cases.level_variance * _exp(inputs @ parameters.level_variance)
    return Moments(mean, noise, level_variance), parts / level[:, None] - shares


def _pinball(mean: Floats, variance: Floats, outcomes: Floats, deviation: Floats) -> tuple[Floats, Floats, Floats]:
    """Each case's loss in deviations, and its slopes in the logs of the mean and of the variance."""
    table, slopes = _gamma_quantiles()
    step = _LOG_VARIANCES[1] - _LOG_VARIANCES[0]
    place = np.clip((np.log(variance / mean**2) - _LOG_VARIANCES[0]) / step, 0, len(slopes) - 1e-9)
    row = place.astype(np.intp)
    slope = slopes.take(row, axis=0)
    relative_mean = (mean / deviation)[:, None]
    quantiles = relative_mean * (table.take(row, axis=0) + slope * (place - row)[:, None])

    excess = (outcomes / deviation)[:, None] - quantiles
    distance = np.sqrt(excess**2 + _ROUNDING**2)
    losses = (distance / 2 + (_QUANTILES - 0.5) * excess) @ _QUANTILE_WEIGHTS
    by_quantile = 0.5 - _QUANTILES - excess / (2 * distance)
    by_log_variance = (by_quantile * slope * relative_mean) @ _QUANTILE_WEIGHTS / step
    return losses, (by_quantile * quantiles) @ _QUANTILE_WEIGHTS - 2 * by_log_variance, by_log_variance


@cache
def _gamma_quantiles() -> tuple[Floats, Floats]:
    """The quantiles at each of _LOG_VARIANCES, and their rise to the next."""
    variance = np.exp(_LOG_VARIANCES)[:, None]
    table = gammaincinv(1 / variance, _QUANTILES) * variance
    return table, np.diff(table, axis=0)


def _exp(exponent: Floats) -> Floats:
    return np.exp(np.clip(exponent, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))


class _Memory:
    """Sums over the periods before each date, in which the older ones fade at one of the SPEEDS."""

    def __init__(self, sales: Sales, dates: Indices, periods_a_year: float) -> None:
        fastest, slowest = max(1.5, periods_a_year / 100), max(36.0, periods_a_year)
        self.half_lives = [*np.geomspace(fastest, slowest, EVER), np.inf]
        self.in_gap = sales.gaps[:, dates - 1]
        age = dates - 1 - np.arange(sales.demand.shape[1])[:, None]
        self._weights = [(age >= 0) * 0.5 ** np.clip(age / half_life, 0, 100) for half_life in self.half_lives]
        self._sales = sales

    def total(self, values: Floats, speed: int) -> Floats:
        return values @ self._weights[speed]

    def exposure(self, values: Floats | float, speed: int) -> Floats:
        """Over the observed periods. An item that is silent at the date cannot yet be known to be in a gap."""
        total = self.total(np.where(self._sales.observed, values, 0.0), speed)
        if self.in_gap.any():
            total += self.in_gap * self.total(np.where(self._sales.gaps, values, 0.0), speed)
        return total


def features_at(sales: Sales, dates: Indices, periods_a_year: float) -> Features:
    """What was known of each item at each date. That is a number of periods, and only those first periods count."""
    memory = _Memory(sales, dates, periods_a_year)
    say = say_of(sales.season)
    means = _means(sales, say, memory)
    usual = means[SLOW] + 0.05 * means[EVER] + _TINY
    sales_made = memory.total((sales.demand > 0).astype(float), EVER)
    dispersion, spread = _spread(sales, memory, means[EVER] + _TINY, sales_made)
    swing_by_chance = np.sqrt(dispersion * usual / (2 * memory.exposure(say, FAST) + 1))

    traits = spread | _rhythm(sales, say, dates, memory, sales_made)
    traits["noise"] = np.log(np.clip(dispersion / usual, 1e-3, 1e4)) / 3
    traits["volume"] = np.log1p(usual) / 3
    traits["break"] = _beyond(np.abs(means[FAST] - usual) / swing_by_chance, _USUAL_SWING)
    traits["recent rise"] = _rise(means[FAST], usual)
    traits["rise"] = _rise(means[MEDIUM], usual)
    traits["long rise"] = _rise(usual, means[EVER] + _TINY)

    sampling_error = np.minimum(dispersion / (usual * (memory.exposure(1.0, SLOW) + 1)), 2.0)
    return Features(
        means=np.stack(means, axis=-1),
        traits=np.stack([traits[name] for name in TRAITS], axis=-1),
        dispersion=dispersion,
        level_variance=_LEAST_LEVEL_VARIANCE + sampling_error + (traits["rise"] / 2) ** 2,
        has_sold=sales_made > 0,
        in_gap=memory.in_gap,
    )


def say_of(season: Floats) -> Floats:
    """A period that is well out of season says little of the level, since its small index is the least certain."""
    return np.minimum(season / _LOW_SEASON, 1.0) ** 2


def _means(sales: Sales, say: Floats, memory: _Memory) -> list[Floats]:
    """Each mean leans on the next slower one, which is all that it has after a long stock-out."""
    sold, exposure = say * sales.demand, say * sales.season
    means = [memory.total(sold, EVER) / (memory.exposure(exposure, EVER) + _TINY)]
    for speed in reversed(range(EVER)):
        means.insert(0, (memory.total(sold, speed) + _LEAN * means[0]) / (memory.exposure(exposure, speed) + _LEAN))
    on_offer = sales.observed | ~np.maximum.accumulate(sales.demand > 0, axis=1)
    return [*means, memory.total(sales.demand, EVER) / (memory.total(sales.season * on_offer, EVER) + _TINY)]


def _spread(sales: Sales, memory: _Memory, mean: Floats, sales_made: Floats) -> tuple[Floats, dict[str, Floats]]:
    """The dispersion, and the traits that say more of the errors."""
    errors = _errors(sales, 1.5 * memory.half_lives[FAST])

    def for_a_unit_sold(values: Floats, speed: int, prior: Floats | float) -> Floats:
        """It starts from one period's worth of a cruder figure, so that a new item has it too."""
        return (memory.total(values, speed) + prior * mean) / (memory.total(sales.demand, speed) + mean)

    sale_size = memory.total(sales.demand**2, EVER) / (memory.total(sales.demand, EVER) + _TINY) + _TINY
    # The plain variance over the mean, and more while a few equal sales may be chance.
    crude = np.maximum(sale_size - mean, 0.0) + sale_size * (1 / (sales_made + 1) ** 2 + 1e-4)
    dispersion = for_a_unit_sold(errors**2, SLOW, crude)
    return dispersion, {
        "recent noise": np.log(for_a_unit_sold(errors**2, MEDIUM, dispersion) / dispersion),
        "absolute error": np.log(for_a_unit_sold(np.abs(errors), SLOW, 1.0) + 0.01),
        "sale size": np.log(sale_size / dispersion) / 2,
    }


def _rhythm(sales: Sales, say: Floats, dates: Indices, memory: _Memory, sales_made: Floats) -> dict[str, Floats]:
    """The traits that say how often and how lately an item has sold."""
    counted = np.cumsum((sales.observed | sales.gaps) * say, axis=1)
    silence = (counted - np.maximum.accumulate(counted * (sales.demand > 0), axis=1))[:, dates - 1]
    age = memory.exposure(1.0, EVER)
    chance_of_a_sale = sales_made / (np.maximum(age - silence, sales_made) + 1)
    recent_sales = memory.total((sales.demand > 0).astype(float), SLOW)
    return {
        "frequency": np.log((recent_sales + 0.1) / (memory.exposure(1.0, SLOW) + 0.2)) / 2,
        "youth": 2 / np.sqrt(age + 1),
        "few sales": 1 / np.sqrt(sales_made + 1),
        "silence": np.log1p(silence * chance_of_a_sale),
        "overdue": _beyond(-silence * np.log1p(-chance_of_a_sale), _USUAL_IMPROBABILITY),
    }


def _errors(sales: Sales, half_life: float) -> Floats:
    """Each period's demand, less what a smoothed mean of the periods before it foretold."""
    demand, exposure = sales.demand.T.copy(), (sales.season * sales.observed).T.copy()  # a period at a time is read
    decay = 0.5 ** (1 / half_life)
    errors = np.empty(demand.shape)
    sold, exposed = np.zeros((2, demand.shape[1]))
    for period, (now, share) in enumerate(zip(demand, exposure, strict=True)):
        errors[period] = (now - share * sold / (exposed + _TINY)) * (exposed > 0)
        kept = np.where(share > 0, decay, 1.0)
        sold, exposed = kept * sold + now, kept * exposed + share
    return errors.T


def _beyond(value: Floats, usual: float) -> Floats:
    """Zero up to what is usual, and then the log of how many times that it is."""
    return np.log(np.maximum(value / usual, 1.0))


def _rise(newer: Floats, older: Floats) -> Floats:
    """The log of their ratio, which stays finite for an item that has stopped."""
    return np.log((newer / older + 0.3) / 1.3)
