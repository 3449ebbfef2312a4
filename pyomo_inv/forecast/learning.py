"""A small model of the demand that follows a date, learned from the whole catalogue.

For an item with the traits x and the means mₖ, the demand over a span whose seasonal indices add up to s has

    mean      μ = s · Σ softmax(x·A)ₖ·mₖ · exp(x·b)
    variance  μ·dispersion·exp(x·c) + μ²·level_variance·exp(x·d)

The dispersion and the level variance there are the item's own, as features.py measures them.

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

from pyomo_inv.forecast.features import EVER, FAST, FASTEST, MEANS, SLOW, TRAITS
from pyomo_inv.support.arrays import Floats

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
