"""The distributions of demand that the review formulas use: Poisson, negative binomial and gamma.

The usual difference of log-gammas loses a digit for each power of ten in the mean, and continuous review then
takes a small difference of two such figures. So the masses are in saddle-point form, which keeps its digits:
C. Loader, "Fast and accurate computation of binomial probabilities" (2000).
"""

import math
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import betainc, gammaincc, gammaln, pdtrc

from pyomo_inv.support.arrays import Floats

# With a greater mean, the mass at zero is too small for floating point.
MOST_TABULATED_MEAN = 650.0
# A variance that exceeds the mean by a smaller share is rounding, and the demand is a Poisson's.
_LEAST_OVERDISPERSION = 1e-10
_NO_OVERDISPERSION = 1e-100  # stands in for 0 in a table, whose formula has the Poisson as its limit
# No gamma is certain. A year's demand that is stated to be gets a deviation of this share of itself.
_LEAST_DEVIATION = 1e-5
# From here up, four terms of Stirling's series are right to 1e-14.
_SERIES_FROM = 16.0
# exp underflows below this, and subnormal numbers are slow.
_LEAST_LOG = -600.0
_NEARLY_ZERO = 1e-200  # stands in for a count of 0, at which count·log(count) has the limit 0


class Losses(NamedTuple):
    """What a demand X does beyond a level y. Each falls as y rises, at the rate of the one before it."""

    tail: Floats  # P(X > y)
    first: Floats  # E(X − y)⁺
    second: Floats  # E((X − y)⁺)²/2


class Distribution(Protocol):
    """A family of distributions that are never negative, and whose member is picked by its mean and variance."""

    COUNTS: bool  # whether demand comes in whole units

    def variance_rate(self, rate: Floats, stated: Floats) -> Floats:
        """The variance a year that the family gives a demand of `rate` a year, whose variance is `stated`."""

    def losses(self, mean: Floats, variance: Floats, level: Floats) -> Losses:
        """For a mean above 0, and a level of 0 or more."""

    def draw(self, random: np.random.Generator, mean: Floats, variance: Floats) -> Floats:
        """One demand for each mean."""


class NegativeBinomial:
    """Whole units that sell in lumps: a Poisson demand whose mean is itself a gamma variable."""

    COUNTS = True

    def variance_rate(self, rate: Floats, stated: Floats) -> Floats:
        """No member varies less than the Poisson, which errs on the safe side for a steadier demand."""
        return np.maximum(stated, rate)

    def losses(self, mean: Floats, variance: Floats, level: Floats) -> Losses:
        count = np.floor(level)
        return _count_losses(mean, variance, level, count, *_tail_and_mass(count, mean, variance / mean - 1))

    def draw(self, random: np.random.Generator, mean: Floats, variance: Floats) -> Floats:
        overdispersion = np.maximum(variance / np.where(mean > 0, mean, 1.0) - 1, _LEAST_OVERDISPERSION)
        return random.poisson(random.gamma(mean / overdispersion, overdispersion)).astype(float)


class Poisson(NegativeBinomial):
    """Whole units that sell one at a time, so that the variance equals the mean.

    A forecast error or a random lead time makes the mean itself uncertain, which gives a negative binomial. So the
    two differ only in whether the item's own deviation is used.
    """

    def variance_rate(self, rate: Floats, stated: Floats) -> Floats:
        return rate


class Gamma:
    """Quantities that need not be whole, such as litres. They may be as steady or as lumpy as they like."""

    COUNTS = False

    def variance_rate(self, rate: Floats, stated: Floats) -> Floats:
        return np.maximum(stated, (_LEAST_DEVIATION * rate) ** 2)

    def losses(self, mean: Floats, variance: Floats, level: Floats) -> Losses:
        scale = variance / mean
        shape, scaled_level = mean / scale, level / scale
        mass = _from_log(log_mass(shape, np.maximum(scaled_level, _NEARLY_ZERO)))
        excess = mean * mass * (level > 0)
        return _losses_from_tail(mean, variance, level, gammaincc(shape, scaled_level), excess, pivot=level + scale)

    def draw(self, random: np.random.Generator, mean: Floats, variance: Floats) -> Floats:
        scale = np.maximum(variance / np.where(mean > 0, mean, 1.0), _NEARLY_ZERO)
        return random.gamma(mean / scale, scale)


def count_losses_below(mean: Floats, variance: Floats, length: int) -> Losses:
    """The losses of a count at each whole level below `length`, a row a level, for means to `MOST_TABULATED_MEAN`.

    Each mass follows from the one before, which is some twenty times quicker than a special function.
    """
    overdispersion = np.maximum(variance / mean - 1, _NO_OVERDISPERSION)
    count = np.arange(float(length))[:, None]
    mass = np.empty((length, len(mean)))
    mass[0] = np.exp(-mean * (np.log1p(overdispersion) / overdispersion))
    mass[1:] = (mean + overdispersion * count[:-1]) / (count[1:] * (1 + overdispersion))
    np.multiply.accumulate(mass, out=mass)
    # Summed from the top down, the tail keeps its digits however small it is.
    last_tail, _ = _tail_and_mass(np.full(len(mean), length - 1.0), mean, overdispersion)
    tail = np.cumsum(np.vstack([last_tail, mass[:0:-1]]), axis=0)[::-1]
    return _count_losses(mean, variance, count, count, tail, mass)


def _count_losses(mean: Floats, variance: Floats, level: Floats, count: Floats, tail: Floats, mass: Floats) -> Losses:
    overdispersion = variance / mean - 1
    excess = (mean + overdispersion * count) * mass
    return _losses_from_tail(mean, variance, level, tail, excess, pivot=count + 1 + overdispersion)


def _tail_and_mass(count: Floats, mean: Floats, overdispersion: Floats) -> tuple[Floats, Floats]:
    is_lumpy = overdispersion > _LEAST_OVERDISPERSION
    tail, mass = np.empty((2, len(mean)))

    lumpy = slice(None) if is_lumpy.all() else np.flatnonzero(is_lumpy)
    tail[lumpy], mass[lumpy] = _lumpy_tail_and_mass(count[lumpy], mean[lumpy], overdispersion[lumpy])
    if len(plain := np.flatnonzero(~is_lumpy)):
        tail[plain] = pdtrc(count[plain], mean[plain])
        mass[plain] = _from_log(log_mass(count[plain], mean[plain]))
    return tail, mass


def _lumpy_tail_and_mass(count: Floats, mean: Floats, overdispersion: Floats) -> tuple[Floats, Floats]:
    shape = mean / overdispersion
    success = 1 / (1 + overdispersion)
    failure = overdispersion * success
    trials = shape + count
    # A binomial mass is the product of two Poisson masses, over a third.
    log_binomial = log_mass(shape, trials * success) + log_mass(count, trials * failure) - _log_mass_at_mean(trials)
    return betainc(count + 1, shape, failure), shape / trials * _from_log(log_binomial)


def _losses_from_tail(
    mean: Floats, variance: Floats, level: Floats, tail: Floats, excess: Floats, pivot: Floats
) -> Losses:
    """All three losses from the tail and from `excess`, which is E[(X − mean)·1(X > level)].

    In each of our families E[(X − mean)²·1(X > level)] = variance·tail + (pivot − mean)·excess, so that one
    special function and one density give everything.
    """
    room = mean - level
    first = room * tail + excess
    second = 0.5 * ((variance + room * room) * tail + (pivot - mean + 2 * room) * excess)
    return Losses(tail, np.maximum(first, 0.0), np.maximum(second, 0.0))


def log_mass(count: Floats, mean: Floats) -> Floats:
    """log(mean^count·exp(−mean)/count!), for a mean above 0."""
    positive = np.maximum(count, _NEARLY_ZERO)
    surplus = mean - positive
    ratio = surplus / positive
    log_ratio = np.log1p(np.maximum(ratio, -0.5))
    far_below = np.flatnonzero(ratio < -0.5)  # where 1 + ratio has lost its digits
    log_ratio[far_below] = np.log(mean[far_below] / positive[far_below])
    return _log_mass_at_mean(positive) + positive * log_ratio - surplus


def _log_mass_at_mean(count: Floats) -> Floats:
    """log(count^count·exp(−count)/count!), for a count above 0."""
    large = np.maximum(count, _SERIES_FROM)
    square = 1 / (large * large)
    series = (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / large
    result = -0.5 * np.log(2 * math.pi * large) - series
    rows = np.flatnonzero(count < _SERIES_FROM)
    small = count[rows]
    result[rows] = small * np.log(small) - small - gammaln(small + 1)
    return result


def _from_log(logarithm: Floats) -> Floats:
    return np.exp(np.maximum(logarithm, _LEAST_LOG))
