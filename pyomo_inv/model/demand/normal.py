"""Lead-time demand, which is normal. A deviation of zero makes it certain."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from pyomo_inv.support.arrays import Floats

# Ten deviations above the mean the chance of a shortage is 8e-24, so a higher reorder point gains nothing.
HIGHEST_Z = 10.0
# The density underflows near 38.6, and subnormal numbers are slow.
_FLAT_Z = 37.0


class Tail(NamedTuple):
    """What lead-time demand does beyond a reorder point."""

    shortage: Floats  # b̄, the expected excess
    chance: Floats  # 1 − F, the chance of any excess
    density: Floats  # φ(z), where z is the reorder point in deviations from the mean


def density(z: Floats) -> Floats:
    """φ(z), the standard normal density."""
    return np.exp(-0.5 * z * z - 0.5 * math.log(2 * math.pi))


def z_exceeded_with(chance: Floats) -> Floats:
    """The z that a standard normal variable exceeds with the given chance."""
    return -ndtri(chance)


def z_after(z: Floats, height: Floats, added_chance: Floats) -> Floats:
    """Where z moves when its chance rises by a few parts in a thousand at most: a series, and far quicker."""
    move = -added_chance / height
    return z + move * (1 + move * (0.5 * z + move * (1 / 6 + z * z / 3)))


def rough_hazard(chance: Floats) -> Floats:
    """φ(z)/(1 − Φ(z)) within 3%, for z ≥ 0, from the chance alone."""
    return np.sqrt(-2 * np.log(chance)) - 0.38


def tail(reorder_point: Floats, mean: Floats, deviation: Floats) -> Tail:
    """b̄ = σ·φ(z) − (r − μ)·(1 − Φ(z)) and 1 − Φ(z), at z = (r − μ)/σ."""
    margin = reorder_point - mean
    with np.errstate(all="ignore"):
        # fmin turns the 0/0 of a certain demand that is just covered into "never short".
        z = np.maximum(np.fmin(margin / deviation, _FLAT_Z), -_FLAT_Z)
    chance, height = ndtr(-z), density(z)
    return Tail(np.maximum(deviation * height - margin * chance, 0.0), chance, height)


def reorder_point_for(service: Floats | float, mean: Floats, deviation: Floats) -> Floats:
    """The least r ≥ 0 whose cycle service is at least `service`."""
    z = np.clip(ndtri(service), -_FLAT_Z, HIGHEST_Z)
    point = mean + deviation * z
    # When σ is tiny against μ, the sum can round to a point that misses the target.
    missed = point - mean < deviation * (z - 1e-11)
    point[missed] = np.nextafter(point[missed], np.inf)
    return np.maximum(point, 0.0) * (np.asarray(service) > 0)


def highest_reorder_point(mean: Floats, deviation: Floats) -> Floats:
    return reorder_point_for(1.0, mean, deviation)
