"""Program (15) as a Pyomo block."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import BlockData, declare_custom_block
from pyomo.core.expr.visitor import sizeof_expression

import pyomo_inv.blocks.ipopt.solver  # noqa: F401 (registers the solver with SolverFactory)
from pyomo_inv.blocks.arguments import HostData, for_block, is_number, pick
from pyomo_inv.blocks.ipopt.erf import cdf_and_loss
from pyomo_inv.blocks.shared_expression import SharedExpression
from pyomo_inv.model.columns import SMALLEST
from pyomo_inv.model.demand import normal
from pyomo_inv.model.evaluation import evaluate
from pyomo_inv.model.instance import Instance
from pyomo_inv.model.limits import Limit
from pyomo_inv.model.measures import (
    REPORTED,
    Costs,
    Measures,
    costs,
    economic_quantity,
    measures,
    safety_stock,
    shortage_cost,
)
from pyomo_inv.model.solution import Solution
from pyomo_inv.support.arrays import Floats
from pyomo_inv.support.diagnostics import InventoryWarning, warning
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import first_few
from pyomo_inv.tables.cells import rows_named

InventoryBlock: Any = None  # until `declare_custom_block` below puts the class in its place

_ITEM_EXPRESSIONS = ("z", "z_squared", "bell", "expected_shortage", "safety_stock", "fill_rate", *REPORTED)
_INPUTS = (
    *("demand", "lead_time_demand", "lead_time_demand_sd", "order_cost", "holding_cost", "unit_cost", "price"),
    *("backorder_cost", "goodwill_cost", "backorder_fraction"),
)
_LARGE_EXPRESSION = 50  # nodes
_LOCAL = "A host's solve is local: a cheaper policy may exist."


@declare_custom_block(name="InventoryBlock", rule="_build")
class InventoryBlockData(BlockData):
    """The inventory as a nonlinear Pyomo block, with a variable for every order quantity and reorder point.

    Make one with `InventoryBlock(*index_sets, instance=..., bounds=..., columns=...)`. It has the costs and the limits
    but no objective, and is solved with the rest of your model by `ipopt_solver()` or another nonlinear solver. That
    gives a local optimum. The block is convex if every item has a `min_service` of 0.5 or more.

    The block takes only the normal demand model, and ignores pack sizes. An item whose `lead_time_demand_sd` is the
    number 0 is held at or above its lead-time demand. One that comes from your model must stay above 0.

    Each value in `bounds` and `columns` can be a number, a mutable Param, a Var or an expression. For an indexed block,
    each argument can be a rule `(block, *index)`, and `instance` and each bound can be indexed like the block.

    Args:
        instance: The items and their limits.
        bounds: A dict from a limit's name to its bound, or to None to leave the limit out. A standard limit that the
            instance lacks is added.
        columns: A dict from a column's name to one value for all items, or to a component, slice, dict or Series by
            item, which may cover only some of them.

    Attributes:
        ITEMS: The Set of the items' names.
        order_quantity: The Var Q, by item.
        reorder_point: The Var r, by item.
        cost: The yearly cost, as an Expression. It is the sum of `ordering_cost`, `holding_cost` and `shortage_cost`.
        orders: The orders a year, as an Expression by item. So are `units_short`, `average_stock`, `peak_stock`,
            `cycle_service`, `safety_stock`, `fill_rate` and `expected_shortage`.
        usage: What the items use of each limit, as an Expression by the limit's name. It is there for a limit that is
            left out, too.
        limit: The Constraint of each limit, by its name.
        scaling_factor: A local Suffix, which `ipopt_solver()` reads. To hand it to another solver, set its
            `direction` to `Suffix.EXPORT`.

    >>> import pyomo_inv as inv
    >>> table = dict(demand=1000, lead_time_demand=50, lead_time_demand_sd=0, order_cost=10, holding_cost=2)
    >>> host = pyo.ConcreteModel()
    >>> host.area = pyo.Var(bounds=(1, None))
    >>> host.stock = inv.InventoryBlock(
    ...     instance=inv.Instance.from_table(table), columns={"unit_space": 1}, bounds={"space": host.area}
    ... )
    >>> host.total = pyo.Objective(expr=host.stock.cost + 3 * host.area)
    >>> _ = inv.ipopt_solver().solve(host)
    >>> round(host.area.value, 3), round(pyo.value(host.stock.cost), 3)
    (50.0, 250.0)
    """

    def solution(self) -> Solution:
        """Return the block's present policy as a `Solution`, judged at the host's present values.

        Its status is never "optimal", since the host's solve is local. It has shadow prices if the host has a `dual`
        Suffix.

        >>> import pyomo_inv as inv
        >>> model = inv.build_model(inv.generate(3))
        >>> _ = inv.ipopt_solver().solve(model)
        >>> model.inventory.solution().status
        'feasible'
        """
        left_out = dict.fromkeys(self._host_data.instance.limits.keys() - self._host_data.bounds.keys())
        judged = evaluate(self._host_data.current(left_out | self._host_data.bounds), *policy_of(self))
        duals: Any = next(filter(None, (getattr(block, "dual", None) for block in _upwards(self))), {})
        limits = dict(judged.limits)
        for name, use in limits.items():
            if name in self.limit and (dual := duals.get(self.limit[name])) is not None:
                binds = use.slack <= 1e-6 * (use.bound or 1.0)  # an interior point leaves a trace on the others
                limits[name] = replace(use, shadow_price=abs(dual) * binds)
        return replace(judged, method="block", limits=limits, message=judged.message or _LOCAL)

    def start_from(self, solution: Solution) -> None:
        """Set the variables that are not fixed to a solution's policy, item by item.

        Args:
            solution: A result of `solve`, `evaluate` or another block. It must have every item of this block.

        >>> import pyomo_inv as inv
        >>> best = inv.solve(inv.generate(3))
        >>> block = inv.build_model(best.instance).inventory
        >>> block.start_from(best)
        >>> round(pyo.value(block.cost) / best.cost, 9)
        1.0
        """
        if solution.order_quantity is None or solution.reorder_point is None:
            raise InputError(f"A solution that is {solution.status} has no policy to start from.")
        rows = rows_named(self.ITEMS, solution.instance.items)
        if missing := [repr(item) for item, row in zip(self.ITEMS, rows, strict=True) if row < 0]:
            raise InputError(f"The solution lacks the block's items {first_few(missing)}.")
        set_policy(self, solution.order_quantity[rows], solution.reorder_point[rows])

    def _build(self, *index: Any, instance: Any = None, bounds: Any = None, columns: Any = None) -> None:
        index = () if index == (None,) else index
        instance, bounds, columns = (for_block(self, index, given) for given in (instance, bounds, columns))
        bounds = {name: pick(bound, index) for name, bound in bounds.items()} if bounds is not None else {}
        data = self._host_data = HostData(pick(instance, index), {} if columns is None else columns, bounds)
        if "pack_size" in data.instance.columns:
            text = "InventoryBlock's order quantities are continuous: it ignores pack_size."
            warnings.warn(InventoryWarning(warning("pack-size-ignored", text, column="pack_size")), stacklevel=2)
        self.ITEMS = pyo.Set(initialize=data.instance.items.tolist())
        # Not for export, since BARON's writer refuses every Suffix that is. Our solver reads it all the same.
        self.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
        with PauseGC():
            _declare_items(self, data)
            _declare_limits(self, data)


InventoryBlock.__doc__ = InventoryBlockData.__doc__  # for help(), since Pyomo makes the class without one


def build_model(instance: Instance) -> Any:
    """Build the paper's program (15) as a Pyomo model that is ready to solve or to extend.

    Args:
        instance: The items and their limits, under the normal demand model.

    Returns:
        A ConcreteModel with the `InventoryBlock` `inventory`, the objective `total_cost` and a `dual` Suffix.

    >>> import pyomo_inv as inv
    >>> table = dict(demand=1000, lead_time_demand=50, lead_time_demand_sd=0, order_cost=10, holding_cost=2)
    >>> model = build_model(inv.Instance.from_table(table))
    >>> _ = inv.ipopt_solver().solve(model)
    >>> round(pyo.value(model.total_cost), 3)
    200.0
    """
    model = pyo.ConcreteModel(name="pyomo_inv")
    model.inventory = InventoryBlock(instance=instance)
    model.total_cost = pyo.Objective(expr=model.inventory.cost)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    # A typical item's cost becomes 1, so that the small items are solved as well as the large.
    sizes = (instance.holding_cost * _start(instance)[0])[instance.stocked]
    typical = np.exp(np.log(sizes[sizes > 0]).mean()) if sizes.any() else 1.0
    model.inventory.scaling_factor[model.total_cost] = float(1 / typical)
    return model


def policy_of(block: Any) -> tuple[Floats, Floats]:
    """The variables' values, with a solver's hair below zero removed."""
    quantity, point = ([entry.value for entry in var.values()] for var in (block.order_quantity, block.reorder_point))
    return np.maximum(quantity, 0.0), np.maximum(point, 0.0)


def set_policy(block: Any, order_quantity: Floats, reorder_point: Floats) -> None:
    for var, values in ((block.order_quantity, order_quantity), (block.reorder_point, reorder_point)):
        for entry, start in zip(var.values(), values.tolist(), strict=True):
            if not entry.fixed:
                entry.set_value(start, skip_validation=True)


def _declare_items(block: Any, data: HostData) -> None:
    instance = data.instance
    block.order_quantity = pyo.Var(block.ITEMS, domain=pyo.NonNegativeReals)
    block.reorder_point = pyo.Var(block.ITEMS, domain=pyo.NonNegativeReals)
    inputs = {name: data.column(name) for name in _INPUTS}
    # Some of Pyomo's interfaces know only its own classes, so ours is kept for the hosts that need it.
    is_deep = any(map(_is_large, [*inputs["lead_time_demand"], *inputs["lead_time_demand_sd"]]))
    for name in _ITEM_EXPRESSIONS:
        kind = SharedExpression if is_deep and name in ("cycle_service", "expected_shortage") else pyo.Expression
        block.add_component(name, kind(block.ITEMS, initialize=0.0))
    block.lead_time_demand_sd = pyo.Expression(pyo.Any)  # where the host gives it, so that a refusal can name it
    block.service_floor = pyo.Constraint(block.ITEMS)
    # The service of a certain demand jumps at r = μ, which no smooth solver can follow, so the block stays on one side.
    block.covered = pyo.Param(pyo.Any, mutable=True, domain=pyo.Binary)

    quantity, point = _start(instance)
    set_policy(block, quantity, point)
    item_costs = []
    for row, item in enumerate(block.ITEMS):
        own = {name: column[row] for name, column in inputs.items()}
        if _is_zero(own["demand"]):
            block.order_quantity[item].fix(0.0)
            block.reorder_point[item].fix(0.0)
            block.cycle_service[item] = block.fill_rate[item] = 1.0
            continue
        _bound_item(block, item, instance, row, own["lead_time_demand"], own["lead_time_demand_sd"])
        measured = _measure_item(block, item, own)
        waits, margin = own["backorder_fraction"], own["price"] - own["unit_cost"]
        penalty = shortage_cost(waits, own["backorder_cost"], own["goodwill_cost"], margin)
        item_costs.append(costs(measured, own["order_cost"], own["holding_cost"], penalty))

    for position, part in enumerate(Costs._fields):
        block.add_component(f"{part}_cost", pyo.Expression(expr=sum(parts[position] for parts in item_costs)))
    block.cost = pyo.Expression(expr=block.ordering_cost + block.holding_cost + block.shortage_cost)


def _bound_item(block: Any, item: str, instance: Instance, row: int, mean: Any, deviation: Any) -> None:
    quantity, point = block.order_quantity[item], block.reorder_point[item]
    most, floor = float(instance.max_order[row]), float(instance.min_service[row])
    quantity.bounds = (max(float(instance.min_order[row]), 1e-9 * quantity.value), most if most < np.inf else None)
    own_deviation = float(instance.lead_time_demand_sd[row])
    if is_number(mean) and _is_zero(deviation):
        point.setlb(mean + normal.HIGHEST_Z * own_deviation)  # which is not 0 if it is merely negligible
    elif is_number(mean) and is_number(deviation):
        point.setlb(float(instance.min_reorder_point[row]))
    elif floor > 0 or _is_zero(deviation):
        z = float(np.clip(normal.z_exceeded_with(np.array(1 - floor)), -40, 40))
        block.service_floor[item] = point >= mean + z * deviation
    block.scaling_factor[quantity] = 1 / quantity.value
    block.scaling_factor[point] = 1 / (quantity.value if _is_zero(deviation) else own_deviation or 1.0)


def _measure_item(block: Any, item: str, own: Mapping[str, Any]) -> Measures:
    def share(name: str, expression: Any) -> Any:
        named = getattr(block, name)[item]
        named.set_value(expression)
        return named

    quantity, point = block.order_quantity[item], block.reorder_point[item]
    mean, deviation = own["lead_time_demand"], own["lead_time_demand_sd"]
    if _is_zero(deviation):
        block.covered[item] = 1
        service = share("cycle_service", block.covered[item])
        shortage = share("expected_shortage", (1 - block.covered[item]) * (mean - point))
    else:
        if not is_number(deviation) and deviation.is_fixed() and pyo.value(deviation, exception=False) == 0:
            raise InputError(
                f"The host's lead_time_demand_sd of item {item!r} is 0. For a certain demand, give the number 0."
            )
        if not is_number(deviation):
            block.lead_time_demand_sd[item] = deviation
            deviation = block.lead_time_demand_sd[item]
        service, loss = cdf_and_loss((point - mean) / deviation, share)
        shortage = share("expected_shortage", deviation * loss)
    safety = share("safety_stock", safety_stock(point, mean, own["backorder_fraction"], shortage))
    share("fill_rate", 1 - shortage / quantity)
    measured = measures(own["demand"], quantity, safety, shortage, 1 - service)
    named = {name: share(name, getattr(measured, name)) for name in REPORTED if name != "cycle_service"}
    return measured._replace(**named)


def _declare_limits(block: Any, data: HostData) -> None:
    block.LIMITS = pyo.Set(initialize=list(data.limits))
    block.usage = pyo.Expression(block.LIMITS)
    block.limit = pyo.Constraint(block.LIMITS)
    items, demand = data.instance.items, data.column("demand")
    for name, limit in data.limits.items():
        weights = {row: w for row, w in data.weights(limit).items() if not (_is_zero(w) or _is_zero(demand[row]))}
        offset, factor = float(limit.is_target), 0.0
        if weights and limit.is_target:
            offset, factor = limit.scaling(sum(weights.values()), sum(w * demand[row] for row, w in weights.items()))
        elif weights:
            factor = 1.0
        measure = getattr(block, limit.summed)
        block.usage[name] = offset + factor * sum(w * measure[items[row]] for row, w in weights.items())
        if name in data.bounds:
            use, bound = block.usage[name], data.bounds[name]
            block.limit[name] = use >= bound if limit.is_target else use <= bound
            block.scaling_factor[block.limit[name]] = 1 / _size(limit, use)


def _size(limit: Limit, use: Any) -> float:
    if limit.is_target:
        return max(1 - limit.bound, 0.01)
    return limit.bound or abs(pyo.value(use, exception=False) or 1.0)


def _start(instance: Instance) -> tuple[Floats, Floats]:
    """The economic order quantity, and the best r for it, but at least μ + σ: far below, Φ is too flat to guide."""
    with np.errstate(divide="ignore", invalid="ignore"):
        quantity = economic_quantity(instance.demand, instance.order_cost, instance.holding_cost)
    quantity = np.where((quantity > 0) & np.isfinite(quantity), quantity, np.maximum(instance.demand / 12, 1.0))
    quantity = np.clip(quantity, instance.min_order, instance.max_order)
    holding = instance.holding_cost * quantity
    chance = holding / np.maximum(holding + instance.shortage_cost * instance.demand, SMALLEST)
    z = np.clip(normal.z_exceeded_with(chance), 1.0, 4.0)
    point = instance.lead_time_demand + z * instance.lead_time_demand_sd
    return quantity, np.maximum(point, instance.min_reorder_point)


def _is_large(entry: Any) -> bool:
    return not is_number(entry) and sizeof_expression(entry) > _LARGE_EXPRESSION


def _is_zero(entry: Any) -> bool:
    return is_number(entry) and entry == 0


def _upwards(block: Any) -> Any:
    while block is not None:
        yield block
        block = block.parent_block()
