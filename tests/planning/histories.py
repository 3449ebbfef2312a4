"""Seeded histories whose true demand is known."""

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.forecast.rivals import Rivals
from pyomo_inv.model.limits import standard_limit
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.planning.terms import Terms
from pyomo_inv.support.diagnostics import Notes

COSTS = {"lead_time_days": 14.0, "order_cost": 2.0, "holding_cost": 2.0}


def weekly(sales, **attributes):
    return History(
        [f"i{row}" for row in range(len(sales))], sales, "week", start="2021-01-04", attributes=COSTS | attributes
    )


def rates(items, periods, seed=0):
    """Steady rates from 1 to 30 a period."""
    return np.exp(np.random.default_rng(seed).uniform(0, np.log(30), (items, 1))) * np.ones(periods)


def sales_at(rates, seed=0, dispersion=2.0):
    """Negative binomial sales, whose variance is `dispersion` times their mean."""
    random = np.random.default_rng(seed)
    return random.poisson(random.gamma(rates / (dispersion - 1), dispersion - 1)).astype(float)


def yearly_wave(periods, height=0.6, peak=48, cycle=365 / 7):
    return 1 + height * np.cos(2 * np.pi * (np.arange(periods) - peak) / cycle)


def catalogue_of(history, fill_rate=None, limits=(), forecasters=None, **terms):
    targets = [standard_limit("fill_rate", fill_rate)] if fill_rate else []
    return Catalogue.of(history, [*targets, *limits], Notes(), Terms(**terms), forecasters and Rivals(forecasters))
