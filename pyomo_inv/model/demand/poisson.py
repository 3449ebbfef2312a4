"""Whole units that sell one at a time, so that the variance equals the mean.

Doubt about the level or the lead time makes the mean itself uncertain, which gives a negative binomial. So the two
share their functions, and differ in whether the item's own deviation is heeded.
"""

from pyomo_inv.model.demand.negative_binomial import COUNTS, draw, losses
from pyomo_inv.support.arrays import Floats

__all__ = ["COUNTS", "draw", "losses", "variance_rate"]


def variance_rate(rate: Floats, stated: Floats) -> Floats:
    return rate
