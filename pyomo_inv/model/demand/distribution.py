"""What the review formulas and the simulation ask of a distribution of demand, and what the distributions share.

The usual difference of log-gammas loses a digit for each power of ten in the mean, and continuous review then
takes a small difference of two such figures. The saddle-point form keeps its digits: C. Loader, "Fast and accurate
computation of binomial probabilities" (2000).
"""

import math
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import gammaln

from pyomo_inv.support.arrays import Floats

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


def losses_from_tail(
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
    return log_mass_at_mean(positive) + positive * log_ratio - surplus


def log_mass_at_mean(count: Floats) -> Floats:
    """log(count^count·exp(−count)/count!), for a count above 0."""
    large = np.maximum(count, _SERIES_FROM)
    square = 1 / (large * large)
    series = (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / large
    result = -0.5 * np.log(2 * math.pi * large) - series
    rows = np.flatnonzero(count < _SERIES_FROM)
    small = count[rows]
    result[rows] = small * np.log(small) - small - gammaln(small + 1)
    return result


def from_log(logarithm: Floats) -> Floats:
    return np.exp(np.maximum(logarithm, _LEAST_LOG))
