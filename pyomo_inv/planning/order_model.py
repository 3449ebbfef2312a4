"""Today's orders as a small Pyomo model, for where a greedy rule can go wrong: minimums, trucks and a cap on spending.

Each line takes one of a list of quantities. That leaves price breaks, least orders and the falling worth of further
packs to the list, and the model linear.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyomo_inv.model.purchasing import reaches, trucks_for
from pyomo_inv.support.arrays import Floats, Indices

_SOLVER_OPTIONS = {
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-9,
    "mip_feasibility_tolerance": 1e-9,  # or a total could pass a cap by a cent
    "presolve": "off",  # it finds little here, and can take ten times as long as the search
    "mip_max_nodes": 200,  # work is counted and not timed, so that the same input gives the same orders
}

# What `more` units are worth on top of `ordered`, for each of some rows: worth(rows, ordered, more).
Worth = Callable[[Indices, Floats, Floats], Floats]


class Quantities(NamedTuple):
    """An entry for each quantity that a line may have, in the order of the lines."""

    line: Indices
    packs: Floats
    cost: Floats  # what is to be least
    value: Floats
    room: Floats


class SupplierOrder(NamedTuple):
    """What one supplier's lines must meet together, unless they are all 0."""

    lines: Indices
    least_value: float
    freight: float = 0.0  # of the order, or of each truck
    free_freight_from: float = np.inf
    truck_space: float = 0.0
    trucks: tuple[int, int] = (0, 0)  # the fewest and the most
    spare_space: float = 0.0  # that the last truck may have

    def freight_on(self, value: float, space: float) -> float:
        loads = max(float(trucks_for(space, self.truck_space)), 1.0)
        return 0.0 if reaches(value, self.free_freight_from) else self.freight * loads


def best_quantities(
    quantities: Quantities, orders: Sequence[SupplierOrder], max_spend: float | None = None
) -> Indices | None:
    """The entry that each line takes, or None if none was found. `max_spend` counts the goods and their freight."""
    import pyomo.environ as pyo  # here, since most plans need no model and Pyomo takes a while to load
    from pyomo.contrib.solver.solvers.highs import Highs

    entries = np.arange(len(quantities.line))
    model = pyo.ConcreteModel()
    model.take = pyo.Var(entries.tolist(), domain=pyo.Binary)
    model.rules = pyo.ConstraintList()

    def total(amounts: Floats, among: Indices = entries) -> Any:
        terms = zip(amounts[among].tolist(), among.tolist(), strict=True)
        return pyo.quicksum(amount * model.take[entry] for amount, entry in terms)

    ones = np.ones(len(entries))
    for own in np.split(entries, np.flatnonzero(np.diff(quantities.line)) + 1):
        model.rules.add(total(ones, own) == 1)

    model.order = pyo.Block(range(len(orders)))
    for block, order in zip(model.order.values(), orders, strict=True):
        own = entries[np.isin(quantities.line, order.lines) & (quantities.packs > 0)]
        value, room = total(quantities.value, own), total(quantities.room, own)
        block.is_sent, block.is_free = pyo.Var(domain=pyo.Binary), pyo.Var(domain=pyo.Binary)
        block.trucks = pyo.Var(domain=pyo.Integers, bounds=order.trucks)
        block.freight = pyo.Var(domain=pyo.NonNegativeReals)
        model.rules.add(total(ones, own) <= len(order.lines) * block.is_sent)
        model.rules.add(value >= order.least_value * block.is_sent)
        if order.truck_space:
            model.rules.add((0.0, order.truck_space * block.trucks - room, order.spare_space))
        if order.free_freight_from < np.inf:
            model.rules.add(value >= order.free_freight_from * block.is_free)
        else:
            block.is_free.fix(0)
        loads, most_loads = (block.trucks, order.trucks[1]) if order.truck_space else (block.is_sent, 1)
        model.rules.add(block.freight >= order.freight * (loads - most_loads * block.is_free))

    if max_spend is not None:
        model.rules.add(total(quantities.value) + sum(block.freight for block in model.order.values()) <= max_spend)
    unit = np.abs(quantities.cost).mean() or 1.0
    model.cost = pyo.Objective(expr=total(quantities.cost / unit))

    results = Highs().solve(
        model, load_solutions=False, raise_exception_on_nonoptimal_result=False, solver_options=_SOLVER_OPTIONS
    )
    if results.incumbent_objective is None:
        return None
    results.solution_loader.load_vars()
    return np.flatnonzero([model.take[entry].value > 0.5 for entry in entries.tolist()])
