"""Whole units that sell in lumps: a Poisson demand whose mean is itself a gamma variable."""

import numpy as np
from scipy.special import betainc, pdtrc

from pyomo_inv.model.demand.distribution import Losses, from_log, log_mass, log_mass_at_mean, losses_from_tail
from pyomo_inv.support.arrays import Floats

COUNTS = True

# A variance that exceeds the mean by a smaller share is rounding, and the demand is a Poisson's.
_LEAST_OVERDISPERSION = 1e-10
_NEARLY_ZERO = 1e-100
# With a greater mean, the mass at zero is too small for floating point.
MOST_TABULATED_MEAN = 650.0


def variance_rate(rate: Floats, stated: Floats) -> Floats:
    """No member varies less than the Poisson, which errs on the safe side for a steadier demand."""
    return np.maximum(stated, rate)


def losses(mean: Floats, variance: Floats, level: Floats) -> Losses:
    count = np.floor(level)
    return _losses_from(mean, variance, level, count, *_tail_and_mass(count, mean, variance / mean - 1))


def draw(random: np.random.Generator, mean: Floats, variance: Floats) -> Floats:
    overdispersion = np.maximum(variance / np.where(mean > 0, mean, 1.0) - 1, _LEAST_OVERDISPERSION)
    return random.poisson(random.gamma(mean / overdispersion, overdispersion)).astype(float)


def losses_below(mean: Floats, variance: Floats, length: int) -> Losses:
    """The losses at every whole level below `length`, a row a level. The mean must be at most `MOST_TABULATED_MEAN`.

    Each mass follows from the one before, which is some twenty times quicker than a special function.
    """
    overdispersion = np.maximum(variance / mean - 1, _NEARLY_ZERO)
    count = np.arange(float(length))[:, None]
    mass = np.empty((length, len(mean)))
    mass[0] = np.exp(-mean * (np.log1p(overdispersion) / overdispersion))
    mass[1:] = (mean + overdispersion * count[:-1]) / (count[1:] * (1 + overdispersion))
    np.multiply.accumulate(mass, out=mass)
    # Summed from the top down, the tail keeps its digits however small it is.
    last_tail, _ = _tail_and_mass(np.full(len(mean), length - 1.0), mean, overdispersion)
    tail = np.cumsum(np.vstack([last_tail, mass[:0:-1]]), axis=0)[::-1]
    return _losses_from(mean, variance, count, count, tail, mass)


def _losses_from(mean: Floats, variance: Floats, level: Floats, count: Floats, tail: Floats, mass: Floats) -> Losses:
    overdispersion = variance / mean - 1
    excess = (mean + overdispersion * count) * mass
    return losses_from_tail(mean, variance, level, tail, excess, pivot=count + 1 + overdispersion)


def _tail_and_mass(count: Floats, mean: Floats, overdispersion: Floats) -> tuple[Floats, Floats]:
    is_lumpy = overdispersion > _LEAST_OVERDISPERSION
    tail, mass = np.empty((2, len(mean)))

    lumpy = slice(None) if is_lumpy.all() else np.flatnonzero(is_lumpy)
    tail[lumpy], mass[lumpy] = _lumpy_tail_and_mass(count[lumpy], mean[lumpy], overdispersion[lumpy])
    if len(plain := np.flatnonzero(~is_lumpy)):
        tail[plain] = pdtrc(count[plain], mean[plain])
        mass[plain] = from_log(log_mass(count[plain], mean[plain]))
    return tail, mass


def _lumpy_tail_and_mass(count: Floats, mean: Floats, overdispersion: Floats) -> tuple[Floats, Floats]:
    shape = mean / overdispersion
    success = 1 / (1 + overdispersion)
    failure = overdispersion * success
    trials = shape + count
    # A binomial mass is the product of two Poisson masses, over a third.
    log_binomial = log_mass(shape, trials * success) + log_mass(count, trials * failure) - log_mass_at_mean(trials)
    return betainc(count + 1, shape, failure), shape / trials * from_log(log_binomial)
