"""The same engine as the paper's annealer, with better choices. It takes nothing from the exact methods.

- Each item moves, and is accepted or refused, on its own, at a temperature in scale with its own cost.
- Each step's size adapts to its record of acceptance, and a few moves are leaps to another local minimum.
- Each limit's penalty is an augmented Lagrangian's: it rises while the limit is broken and falls while it is not.
"""

import numpy as np

from pyomo_inv.model.demand import normal
from pyomo_inv.model.instance import Instance, require_normal, rows_of
from pyomo_inv.options import Options, Outcome
from pyomo_inv.support.arrays import Floats, Mask

from .chains import Chains, anneal

_HOTTEST, _COLDEST = 0.3, 1e-9  # as shares of an item's cost
_LEAP_SHARE = 0.04
_WANTED_ACCEPTANCE = 0.35
_STIFFNESS = 4.0
_PRICE_SPEED = 0.03
_MARGIN = 0.02  # inside each limit, in units of the jitter that the temperature gives


def solve(instance: Instance, options: Options) -> Outcome:
    """The cheapest feasible policy that any chain passes through. `options` gives the seed and the time limit."""
    require_normal(instance, "The method 'annealing'")
    random = np.random.default_rng(options.seed)
    return anneal(options, _AdaptiveScheme(instance, random), random)


class _AdaptiveScheme:
    iterations, moves = 400, 10

    def __init__(self, instance: Instance, random: np.random.Generator) -> None:
        self._instance, self._random, self._rows = instance, random, rows_of(instance)
        self._shape = (int(np.clip(600 // len(instance), 1, 32)), len(instance))
        demand, deviation = instance.demand, instance.lead_time_demand_sd
        self._month = np.where(instance.stocked, demand / 12, 1.0)
        self._quantities = (
            np.maximum(instance.min_order, 1e-9 * self._month),
            np.minimum(instance.max_order, 1e9 * self._month),
        )
        highest = normal.highest_reorder_point(instance.lead_time_demand, deviation)
        self._points = instance.min_reorder_point, np.maximum(highest, instance.min_reorder_point)
        self._unit = np.where(deviation > 0, deviation, instance.lead_time_demand)  # of a step in r

        size = np.sqrt(2 * demand * instance.order_cost * instance.holding_cost) + instance.holding_cost * deviation
        self._size = np.where(size > 0, size, np.median(size[size > 0]) if size.any() else 1.0)
        limits = [row.limit for row in self._rows]
        self._scales = np.array([(1 - limit.bound if limit.is_target else limit.bound) or 1.0 for limit in limits])
        self._least_prices = np.array([0.02 * self._size[row.members].sum() or 1.0 for row in self._rows])
        self._prices = np.zeros((self._shape[0], len(limits)))
        self._steps = np.full((2, *self._shape), 0.5)  # in log Q, and in r
        self._heat, self._variable = _HOTTEST, 0

    def start(self) -> Chains:
        quantity = np.clip(self._month * np.exp(self._random.standard_normal(self._shape)), *self._quantities)
        point = self._instance.lead_time_demand + self._unit * self._random.uniform(0, 3, self._shape)
        return Chains(self._instance, quantity, np.clip(point, *self._points))

    def temperature(self, iteration: int) -> Floats:
        self._heat = _HOTTEST * (_COLDEST / _HOTTEST) ** (iteration / (self.iterations - 1))
        return self._heat * self._size

    def propose(self, chains: Chains) -> Chains:
        self._variable = 1 - self._variable
        noise, draw = self._random.standard_normal(self._shape), self._random.random(self._shape)
        self._leaps = draw < _LEAP_SHARE
        step = self._steps[self._variable] * noise
        quantity = chains.order_quantity * np.exp(np.where(self._leaps, noise, 0.0 if self._variable else step))
        point = chains.reorder_point + (step * self._unit if self._variable else 0.0)
        # A leap lands at the lowest r or somewhere around μ, which is where the local minima are.
        landing = self._instance.lead_time_demand + self._unit * (8 * draw / _LEAP_SHARE - 5)
        point = np.where(self._leaps, np.where(draw < _LEAP_SHARE / 2, 0.0, landing), point)
        return Chains(self._instance, np.clip(quantity, *self._quantities), np.clip(point, *self._points))

    def rise(self, chains: Chains, slack: Floats, trial: Chains) -> Floats:
        rise = trial.item_cost - chains.item_cost
        stiffness = self._stiffness()
        pressure = self._prices + stiffness * self._excess(slack)
        for number, row in enumerate(self._rows):
            members = row.members if len(row.members) < self._shape[1] else slice(None)
            summed = row.limit.summed
            change = (getattr(trial.measured, summed) - getattr(chains.measured, summed))[:, members]
            change *= row.coefficients * ((-1 if row.limit.is_target else 1) / self._scales[number])
            stiff, before = stiffness[:, number, None], pressure[:, number, None]
            rise[:, members] += (np.maximum(before + stiff * change, 0) ** 2 - np.maximum(before, 0) ** 2) / (2 * stiff)
        return rise

    def adapt(self, accepted: Mask, slack: Floats) -> None:
        steps = self._steps[self._variable]
        steps *= np.exp(0.2 * (accepted - _WANTED_ACCEPTANCE) * ~self._leaps)
        np.clip(steps, 1e-9, 2.0, out=steps)
        self._prices += _PRICE_SPEED * self._stiffness() * np.clip(self._excess(slack), -1.0, 1.0)
        np.clip(self._prices, 0.0, 1e12 * self._least_prices, out=self._prices)

    def _stiffness(self) -> Floats:
        return _STIFFNESS * (self._prices + self._least_prices)

    def _excess(self, slack: Floats) -> Floats:
        """Over each limit, with a margin that makes the chains cross to the feasible side."""
        return _MARGIN * np.sqrt(self._heat) - slack / self._scales
