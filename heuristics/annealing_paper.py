"""The paper's annealer (its section 4.2). docs/paper.md lists what had to be corrected or filled in."""

from dataclasses import dataclass

import numpy as np

from pyomo_inv.model.instance import Instance, require_normal
from pyomo_inv.options import Options, Outcome
from pyomo_inv.support.arrays import Floats, Mask

from .chains import Chains, anneal

# The paper gives neither of these.
_QUANTITY_SHARE = 0.125  # Q_max, as a share of the largest demand
_DEVIATIONS_OF_ROOM = 14.0  # r_max is each item's μ + this many σ


@dataclass(frozen=True)
class Settings:
    """The defaults are the levels that the paper's Tables 6 and 7 favour."""

    cooling: float = 0.98
    npop: int = 10
    nmove: int = 10
    iterations: int = 1000


def solve(instance: Instance, options: Options, settings: Settings | None = None) -> Outcome:
    """The cheapest feasible policy that any chain passes through. `options` gives the seed and the time limit."""
    require_normal(instance, "The method 'annealing-paper'")
    random = np.random.default_rng(options.seed)
    return anneal(options, _PaperScheme(instance, settings or Settings(), random), random)


class _PaperScheme:
    def __init__(self, instance: Instance, settings: Settings, random: np.random.Generator) -> None:
        self.iterations, self.moves = settings.iterations, settings.nmove
        self._instance, self._settings, self._random = instance, settings, random
        quantity = _QUANTITY_SHARE * instance.demand.max() or 1.0
        point = instance.lead_time_demand + _DEVIATIONS_OF_ROOM * instance.lead_time_demand_sd
        # Q, then r. The paper's lows are zeros; an item's own restrictions move them.
        self._low = np.stack([instance.min_order, instance.min_reorder_point])[:, None]
        high = np.stack([np.minimum(quantity, instance.max_order), point])[:, None]
        self._high = np.maximum(high, self._low)
        limits = instance.limits.values()
        self._penalties = np.array([(2 if limit.name == "space" else 1) / (limit.bound or 1.0) for limit in limits])

    def start(self) -> Chains:
        shares = 1 - self._random.random((2, self._settings.npop, len(self._instance)))
        quantity = self._low[0] + shares[0] * (self._high[0] - self._low[0])
        chains = Chains(self._instance, quantity, np.clip(shares[1] * quantity, self._low[1], self._high[1]))
        self._first_temperature = np.abs(self._score(chains, chains.slack()))
        return chains

    def temperature(self, iteration: int) -> Floats:
        return self._first_temperature * self._settings.cooling**iteration

    def propose(self, chains: Chains) -> Chains:
        x = np.stack([chains.order_quantity, chains.reorder_point])
        delta = np.tanh(0.1 * self._random.standard_normal(x.shape))
        return Chains(self._instance, *(x + delta * np.where(delta >= 0, self._high - x, x - self._low)))

    def rise(self, chains: Chains, slack: Floats, trial: Chains) -> Floats:
        return self._score(trial, trial.slack()) - self._score(chains, slack)

    def adapt(self, accepted: Mask, slack: Floats) -> None:
        """The paper's choices are fixed."""

    def _score(self, chains: Chains, slack: Floats) -> Floats:
        cost = chains.item_cost.sum(1)
        # With cost × (1 + violations), as printed, a negative cost would reward the violations.
        return (cost + np.abs(cost) * (np.maximum(-slack, 0.0) @ self._penalties))[:, None]
