"""Quantities that need not be whole, such as litres. They may be as steady or as lumpy as they like."""

import numpy as np
from scipy.special import gammaincc

from pyomo_inv.model.demand.distribution import Losses, from_log, log_mass, losses_from_tail
from pyomo_inv.support.arrays import Floats

COUNTS = False

# No gamma is certain. A year's demand that is stated to be gets a deviation of this share of itself.
_LEAST_DEVIATION = 1e-5
_NEARLY_ZERO = 1e-200


def variance_rate(rate: Floats, stated: Floats) -> Floats:
    return np.maximum(stated, (_LEAST_DEVIATION * rate) ** 2)


def losses(mean: Floats, variance: Floats, level: Floats) -> Losses:
    scale = variance / mean
    shape, scaled_level = mean / scale, level / scale
    mass = from_log(log_mass(shape, np.maximum(scaled_level, _NEARLY_ZERO)))
    excess = mean * mass * (level > 0)
    return losses_from_tail(mean, variance, level, gammaincc(shape, scaled_level), excess, pivot=level + scale)


def draw(random: np.random.Generator, mean: Floats, variance: Floats) -> Floats:
    scale = np.maximum(variance / np.where(mean > 0, mean, 1.0), _NEARLY_ZERO)
    return random.gamma(mean / scale, scale)
