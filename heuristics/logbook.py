"""The bookkeeping of the Hadley–Whitin method: the clock, the cheapest feasible policy and the history."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pyomo_inv.model.evaluation import measure
from pyomo_inv.model.instance import Instance, rows_of
from pyomo_inv.model.measures import costs
from pyomo_inv.options import Options, Outcome, Policy
from pyomo_inv.support.arrays import Floats
from pyomo_inv.support.phrases import money
from pyomo_inv.support.progress import Progress

_TRACED_ITEMS = 10


class Trial(NamedTuple):
    """Where the loop settled at one set of prices."""

    cost: float
    excess: Floats  # over each limit, as a share of its bound

    @property
    def is_feasible(self) -> bool:
        return bool((self.excess <= 0).all())


class Logbook:
    def __init__(self, instance: Instance, options: Options, progress: Progress) -> None:
        self._instance, self._options, self._progress = instance, options, progress
        self._trials: list[Trial] = []
        self._best: Policy | None = None
        self._least_cost = math.inf
        self._trace: list[Policy] = []  # the passes that led to the best policy, or else the latest
        # What matters of a target is the share that it allows to be missed.
        bounds = [1 - limit.bound if limit.is_target else limit.bound for limit in instance.limits.values()]
        self.scales = np.array([bound or 1.0 for bound in bounds])

    def record(self, passes: Iterable[Policy]) -> Trial:
        """Run the passes and note the last. If the time is up, note the latest and raise `TimeoutError`."""
        trace = []
        for policy in passes:
            first_items = policy.order_quantity[:_TRACED_ITEMS].copy(), policy.reorder_point[:_TRACED_ITEMS].copy()
            trace.append(Policy(*first_items))
            if self._options.seconds_left <= 0:
                break
        trial = self._trial(policy)
        self._trials.append(trial)
        if trial.is_feasible and trial.cost < self._least_cost:
            self._best, self._least_cost, self._trace = policy, trial.cost, trace
        elif self._best is None:
            self._trace = trace
        self._progress.update(detail=f"trial {len(self._trials)}, cost {money(trial.cost)}")
        if self._options.seconds_left <= 0:
            raise TimeoutError
        return trial

    def outcome(self, message: str, interrupted: bool = False) -> Outcome:
        history = {
            "item": self._instance.items[:_TRACED_ITEMS],
            "order_quantity": np.array([policy.order_quantity for policy in self._trace]),
            "reorder_point": np.array([policy.reorder_point for policy in self._trace]),
            "cost": np.array([trial.cost for trial in self._trials]),
            "excess": np.array([trial.excess.max(initial=0.0) for trial in self._trials]),
        }
        if self._best is None:
            message = f"No prices that were tried gave a policy that meets all the limits. {message}"
        return Outcome(self._best, message=message, history=history, interrupted=interrupted)

    def _trial(self, policy: Policy) -> Trial:
        instance = self._instance
        measured = measure(instance, policy.order_quantity, policy.reorder_point)
        item_costs = costs(measured, instance.order_cost, instance.holding_cost, instance.shortage_cost).total
        slack = np.array([row.limit.slack(row.used(measured)) for row in rows_of(instance)])
        return Trial(item_costs.sum(), -slack / self.scales)
