"""Solving a catalogue's problem, with its items in an order that their own figures decide.

Many policies lie within the gap, and which of them a search ends on depends on the order of the items.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_inv.model.instance import Instance, model_of, purchasing_of, with_purchasing
from pyomo_inv.model.measures import Policy
from pyomo_inv.model.purchasing import Variants
from pyomo_inv.model.solution import Solution, variants_of
from pyomo_inv.model.variants import terms_of
from pyomo_inv.solvers.discrete.solve import quick_policy
from pyomo_inv.solvers.purchasing.search import quick_solve
from pyomo_inv.solvers.solve import solve
from pyomo_inv.support.arrays import Indices, read_only


def solution_in_order(instance: Instance, order: Indices, **options: Any) -> Solution:
    """As `solve` gives it, in the instance's own order."""
    reordered, back = _reordered(instance, order), np.argsort(order)
    solution = solve(reordered, **options)
    per_item = {name: read_only(values[back]) for name, values in solution.per_item.items()}
    flagged = {label: marked[back] for label, marked in solution.flagged.items()}
    variants = _put_back(variants_of(solution), reordered, instance, back)
    return replace(solution, instance=instance, per_item=per_item, flagged=flagged, _variants=variants)


def policy_in_order(instance: Instance, order: Indices) -> Policy | None:
    """As `quick_plan` gives it, likewise."""
    reordered, back = _reordered(instance, order), np.argsort(order)
    if (policy := quick_plan(reordered)) is None:
        return None
    variants = _put_back(policy.variants, reordered, instance, back)
    return Policy(policy.order_quantity[back], policy.reorder_point[back], policy.shadow_prices, variants)


def quick_plan(instance: Instance) -> Policy | None:
    """A good whole policy that meets the limits, with nothing proved, or None."""
    return quick_policy(instance) if purchasing_of(instance) is None else quick_solve(instance).policy


def _reordered(instance: Instance, order: Indices) -> Instance:
    table = {name: cells[order] for name, cells in {"item": instance.items, **instance.columns}.items()}
    purchasing = purchasing_of(instance)
    return with_purchasing(
        Instance(table, instance.limits.values(), model=model_of(instance)), purchasing and purchasing.select(order)
    )


def _put_back(variants: Variants | None, reordered: Instance, instance: Instance, back: Indices) -> Variants | None:
    if variants is None:
        return None
    place = variants.offer - terms_of(reordered).first_offers  # among each item's own offers
    return Variants(terms_of(instance).first_offers + place[back], variants.interval_days[back])
