"""Two kinds of item that have no distribution behind them."""

from dataclasses import dataclass

import numpy as np

import pyomo_inv as inv
from pyomo_inv.model.measures import Measures, weighted_sum
from pyomo_inv.solvers.dual.function import Minimum, PricedPolicy


def toy_instance(size, seed=0, **bounds):
    random = np.random.default_rng(seed)
    table = {name: random.uniform(1, 10, size) for name in ("order_cost", "holding_cost", "unit_space")}
    table |= {"demand": random.uniform(100, 1000, size), "lead_time_demand": 0, "lead_time_demand_sd": 0}
    return inv.Instance.from_table({"item": range(size), "backorder_cost": 0, **table}, **bounds)


def lot(demand, quantity, weights):
    zero = np.zeros(len(demand))
    measures = Measures(demand / quantity, zero, quantity / 2, quantity, zero)
    return PricedPolicy(weighted_sum(weights, measures), quantity, zero, measures)


@dataclass
class EconomicLots:
    """Any Q, and never short: smooth, with one bend."""

    demand: np.ndarray
    error = 1e-14
    calls = 0

    def minimum(self, span, weights, with_bends):
        self.calls += 1
        demand, per_unit = self.demand[span], weights.average_stock / 2 + weights.peak_stock
        quantity = np.sqrt(demand * weights.orders / per_unit)
        give = np.sqrt(quantity / (2 * per_unit))
        bend = Measures(-demand / quantity**2 * give, 0.0, give / 2, give, 0.0)
        return Minimum(lot(demand, quantity, weights), bends=[bend])


@dataclass
class LotsFromAList:
    """One of a few Q, the same for every item: all kinks, and no curvature."""

    demand: np.ndarray
    quantities: np.ndarray
    error = 1e-14

    def minimum(self, span, weights, with_bends):
        demand = self.demand[span]
        lots = [lot(demand, np.full(len(demand), quantity), weights) for quantity in self.quantities]
        best = self.quantities[np.argmin([choice.value for choice in lots], axis=0)]
        return Minimum(lot(demand, best, weights), rivals=lots)
