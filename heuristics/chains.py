"""The annealing engine: Metropolis chains that run side by side, under a scheme that makes the choices."""

import math
from typing import Protocol

import numpy as np

from pyomo_inv.model.evaluation import measure
from pyomo_inv.model.instance import Instance, rows_of
from pyomo_inv.model.measures import costs
from pyomo_inv.options import Options, Outcome, Policy
from pyomo_inv.support.arrays import Floats, Mask
from pyomo_inv.support.phrases import money
from pyomo_inv.support.progress import Progress


class Chains:
    """A policy for each chain. Every array has a row a chain."""

    def __init__(self, instance: Instance, order_quantity: Floats, reorder_point: Floats) -> None:
        self._instance = instance
        self.order_quantity, self.reorder_point = order_quantity * instance.stocked, reorder_point * instance.stocked
        self.measured = measure(instance, self.order_quantity, self.reorder_point)
        self.item_cost = costs(self.measured, instance.order_cost, instance.holding_cost, instance.shortage_cost).total

    def adopt(self, other: "Chains", accepted: Mask) -> None:
        for own, new in zip(self._arrays(), other._arrays(), strict=True):
            np.copyto(own, new, where=accepted)

    def slack(self) -> Floats:
        """A column a limit."""
        rows = rows_of(self._instance)
        slack = np.empty((len(self.item_cost), len(rows)))
        for number, row in enumerate(rows):
            slack[:, number] = row.limit.slack(row.used(self.measured))
        return slack

    def _arrays(self) -> list[Floats]:
        return [self.order_quantity, self.reorder_point, self.item_cost, *self.measured]


class Scheme(Protocol):
    iterations: int  # one for each temperature
    moves: int  # at each temperature

    def start(self) -> Chains: ...

    def temperature(self, iteration: int) -> Floats:
        """For each chain, or for each item."""

    def propose(self, chains: Chains) -> Chains: ...

    def rise(self, chains: Chains, slack: Floats, trial: Chains) -> Floats:
        """How much worse the trial scores: for each chain, or for each item if they are judged one by one."""

    def adapt(self, accepted: Mask, slack: Floats) -> None: ...


def anneal(options: Options, scheme: Scheme, random: np.random.Generator) -> Outcome:
    """The best feasible policy that any chain passes through."""
    best, least = None, math.inf
    history, iteration, interrupted = [], 0, False
    try:
        chains = scheme.start()
        slack = chains.slack()
        with Progress("Annealing") as progress:
            while iteration < scheme.iterations and options.seconds_left > 0:
                temperature = scheme.temperature(iteration)
                for _ in range(scheme.moves):
                    trial = scheme.propose(chains)
                    rise = scheme.rise(chains, slack, trial)
                    accepted = rise <= temperature * random.standard_exponential(rise.shape)
                    chains.adopt(trial, accepted)
                    slack, cost = chains.slack(), chains.item_cost.sum(1)
                    scheme.adapt(accepted, slack)
                    feasible_cost = np.where((slack >= 0).all(1), cost, math.inf)
                    if feasible_cost[chain := feasible_cost.argmin()] < least:
                        best = Policy(chains.order_quantity[chain].copy(), chains.reorder_point[chain].copy())
                        least = feasible_cost[chain]
                    if options.seconds_left <= 0:
                        break
                history.append((iteration, cost.mean(), least))
                progress.update(iteration / scheme.iterations, f"best cost {money(least)}" if best else "")
                iteration = _next_iteration(iteration, scheme.iterations, options)
    except KeyboardInterrupt:
        interrupted = True
    series = dict(zip(("iteration", "cost", "best_cost"), np.reshape(history, (-1, 3)).T, strict=True))
    message = "" if best else "No chain reached a policy that meets all the limits."
    if len(history) < scheme.iterations:
        message = f"{message} {'Ctrl-C' if interrupted else 'The time limit'} cut the annealing short.".strip()
    return Outcome(best, message=message, history=series, interrupted=interrupted)


def _next_iteration(iteration: int, iterations: int, options: Options) -> int:
    """A run that falls well behind its clock skips ahead, so that it ends cold and not halfway."""
    due = options.seconds_used / (0.95 * options.time_limit) * iterations if options.time_limit else 0
    behind = due > iteration + 0.05 * iterations
    return max(iteration + 1, min(int(due), iterations - 1)) if behind else iteration + 1
