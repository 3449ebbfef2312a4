"""Solving a catalogue's problem, with its items in an order that their own figures decide.

Many policies lie within the gap, and which of them a search ends on depends on the order of the items.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_inv.model.instance import Instance, model_of
from pyomo_inv.model.measures import Policy
from pyomo_inv.model.solution import Solution
from pyomo_inv.solvers.discrete.solve import quick_policy
from pyomo_inv.solvers.solve import solve
from pyomo_inv.support.arrays import Indices, read_only


def solution_in_order(instance: Instance, order: Indices, **options: Any) -> Solution:
    """As `solve` gives it, in the instance's own order."""
    solution, back = solve(_reordered(instance, order), **options), np.argsort(order)
    per_item = {name: read_only(values[back]) for name, values in solution.per_item.items()}
    flagged = {label: marked[back] for label, marked in solution.flagged.items()}
    return replace(solution, instance=instance, per_item=per_item, flagged=flagged)


def policy_in_order(instance: Instance, order: Indices) -> Policy | None:
    """As `quick_policy` gives it, likewise."""
    policy, back = quick_policy(_reordered(instance, order)), np.argsort(order)
    return policy and Policy(policy.order_quantity[back], policy.reorder_point[back], policy.shadow_prices)


def _reordered(instance: Instance, order: Indices) -> Instance:
    table = {name: cells[order] for name, cells in {"item": instance.items, **instance.columns}.items()}
    return Instance(table, instance.limits.values(), model=model_of(instance))
