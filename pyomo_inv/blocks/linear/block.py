"""The least cost of an inventory as a linear Pyomo block that cuts refine, and the exact plans behind it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.base.block import BlockData, declare_custom_block
from pyomo.core.expr.numvalue import polynomial_degree, value
from pyomo.core.expr.visitor import identify_variables

from pyomo_inv.blocks.arguments import entries_by_row, for_block, is_keyed, is_number, is_scalar, keys_of, pick
from pyomo_inv.blocks.linear.cuts import CutMaker, HostChoice, PriceCut
from pyomo_inv.model.instance import Instance, purchasing_of, rows_of
from pyomo_inv.model.item_checks import in_whole_units, unsolvable_faults
from pyomo_inv.model.solution import Solution
from pyomo_inv.solvers.options import DEFAULT_GAP
from pyomo_inv.solvers.solve import solve
from pyomo_inv.support.arrays import Floats, Indices, Mask
from pyomo_inv.support.errors import InputError

LinearInventoryBlock: Any = None  # until `declare_custom_block` below puts the class in its place

# The block's own variables are about this large, whatever the units of money and space, so that a solver's absolute
# tolerances are small beside them and its rounding errors are too.
_TYPICAL_VALUE = 1000
# A cut that raises the bound by a smaller share than this is lost in those tolerances.
FINEST_PRECISION = 1e-8
_ROOM = 1e-7  # beyond a plan's use, so that the plan still fits after those tolerances

_MOST_PARTS = 100

# Solvers leave an integer variable this far from a whole number.
_INTEGRALITY = 1e-4

# It stands for a bound that the host sets, and suits every kind of limit.
_ANY_BOUND = 0.5
# A solver may leave a bound this far outside its range.
_OVERSHOOT = 1e-5
# A host returns to the same choice often. Its plans are kept until they have this many items between them.
_REMEMBERED_ITEMS = 1_000_000


@declare_custom_block(name="LinearInventoryBlock", rule="_build")
class LinearInventoryBlockData(BlockData):
    """The least yearly cost of an inventory as a linear Pyomo block, for a mixed-integer model of your own.

    Make one with `LinearInventoryBlock(*index_sets, instance=..., bounds=..., active=..., whole_units=...)`. Your
    model, the host, chooses the limits' bounds and which items are stocked. The block has no variables for the order
    quantities and reorder points. Linear cuts hold its `cost` up from below, and `solve_host` adds cuts until that is
    exact where it matters. The cuts stay valid when a Param changes.

    For an indexed block, each argument can be a rule `(block, *index)`. `instance`, `active` and each bound can be
    indexed like the block, and `active` also like the block and then by item.

    Args:
        instance: The items and their limits, under any demand model, and with any suppliers and offers. A
            supplier whose items are all off costs nothing.
        bounds: A dict from a limit's name to a number, a Param, a Var or a linear expression, or to None to leave the
            limit out. The block holds each bound at 0 or more, and a target at 1 or less, even while it is off.
        active: A binary variable that switches the whole block, or a component, slice, dict or Series of them by
            item. A linear expression that is 0 or 1 serves too. An item that it does not name is always on. An item
            that is off costs nothing, uses nothing and does not count towards a target.
        whole_units: Whether to order whole packs at whole reorder points, as for `solve`.

    Attributes:
        cost: The yearly cost, as an Expression. After `solve_host` its value is exact.

    >>> import pyomo_inv as inv
    >>> table = dict(item=["far", "near"], demand=1000, lead_time_demand=50, lead_time_demand_sd=0,
    ...              order_cost=[40, 10], holding_cost=2, min_service=0.5)
    >>> host = pyo.ConcreteModel()
    >>> host.buy = pyo.Var(["far", "near"], domain=pyo.Binary)
    >>> host.one_supplier = pyo.Constraint(expr=host.buy["far"] + host.buy["near"] == 1)
    >>> host.stock = inv.LinearInventoryBlock(instance=inv.Instance.from_table(table), active=host.buy)
    >>> host.total = pyo.Objective(expr=host.stock.cost + 150 * host.buy["near"])
    >>> round(inv.solve_host(host).cost), host.stock.solution().order_quantity.round().tolist()
    (350, [0.0, 100.0])
    """

    def solution(self) -> Solution:
        """Return the exact plan at the host's present values, as a `Solution`.

        An item that is switched off is in it with no demand, and an order quantity and a reorder point of 0.

        >>> import pyomo_inv as inv
        >>> host = pyo.ConcreteModel()
        >>> host.area = pyo.Var(initialize=900)
        >>> host.stock = inv.LinearInventoryBlock(instance=inv.generate(3), bounds={"space": host.area})
        >>> round(host.stock.solution().limits["space"].used)
        900
        """
        return self._inventory.plan(self._inventory.choice())

    def add_cuts(self) -> int:
        """Solve the block at the host's present values, and add the cuts that this gives.

        This is for a loop of your own in place of `solve_host`: solve the host and call this on every block, until
        none adds a cut.

        Returns:
            The number of new cuts. If it is 0, no cut can bring `cost` nearer to `solution().cost` at these values.

        >>> import pyomo_inv as inv
        >>> host = pyo.ConcreteModel()
        >>> host.area = pyo.Var(initialize=900)
        >>> host.stock = inv.LinearInventoryBlock(instance=inv.generate(3), bounds={"space": host.area})
        >>> host.stock.add_cuts() > 0, host.stock.add_cuts()
        (True, 0)
        """
        inventory = self._inventory
        choice = inventory.choice()
        return state_cuts(self, inventory.cut_maker.cuts_at(choice, inventory.plan(choice), FINEST_PRECISION))

    def _build(
        self, *index: Any, instance: Any = None, bounds: Any = None, active: Any = None, whole_units: Any = None
    ) -> None:
        index = () if index == (None,) else index
        instance, bounds, active, whole_units = (
            for_block(self, index, given) for given in (instance, bounds, active, whole_units)
        )
        bounds = {} if bounds is None else {name: pick(bound, index) for name, bound in bounds.items()}
        inventory = self._inventory = BlockInventory(
            pick(instance, index), bounds, _active_for(self, index, active), whole_units
        )
        # A power of 2, so that a cost comes back from these units exactly.
        self._cost_unit = 2.0 ** round(math.log2(inventory.cut_maker.typical_cost / _TYPICAL_VALUE))
        self._allowance_units = inventory.cut_maker.typical_uses / _TYPICAL_VALUE

        # The two margins are 0, except while `solve_host` looks for values that are safely feasible.
        self.cost_margin = pyo.Param(initialize=0.0, mutable=True)
        self.limit_margin = pyo.Param(initialize=0.0, mutable=True)
        self.scaled_cost = pyo.Var()
        self.cost = pyo.Expression(expr=self._cost_unit * self.scaled_cost + self.cost_margin)
        _declare_allowances(self, inventory)
        _declare_parts(self, inventory)
        self.cuts = pyo.ConstraintList()
        state_cuts(self, inventory.cut_maker.first_cuts())
        self._own_names = set(self.component_map())


LinearInventoryBlock.__doc__ = LinearInventoryBlockData.__doc__  # for help(), since Pyomo makes the class without one


def is_blocks_own(component: Any) -> bool:
    """Whether a block declared it. The host may put components of its own on a block, too."""
    block = component.parent_block()
    return isinstance(block, LinearInventoryBlockData) and component.parent_component().local_name in block._own_names


def inventory_of(block: Any) -> "BlockInventory":
    return block._inventory


def set_cost(block: Any, cost: float) -> None:
    block.scaled_cost.set_value(cost / block._cost_unit)


def reserve(block: Any, plan: Solution | None) -> None:
    """Have the host leave room for what this plan uses, and no more than it leaves now. None lifts that."""
    inventory = inventory_of(block)
    needed = np.zeros(len(inventory.limits))
    if plan is not None:
        choice, used = inventory.choice(), np.array([max(use.used, 0.0) for use in plan.limits.values()])
        with_margin = (1 + _ROOM) * inventory.cut_maker.allowances(choice._replace(bounds=used))
        needed = np.minimum(with_margin, inventory.cut_maker.allowances(choice)) * inventory.movable
    for at, amount in enumerate((needed / block._allowance_units).tolist()):
        block.allowance[at].setlb(amount)


def state_cuts(block: Any, cuts: list[PriceCut]) -> int:
    """Add these cuts to the block, and say how many they are."""
    inventory, unit = inventory_of(block), block._cost_unit
    for part, in_limit in enumerate(inventory.parts.in_limit):
        own = np.flatnonzero(inventory.switches.parts == part)
        switches = [inventory.switches.entries[at] for at in own]
        for cut in cuts:
            least = _weighted_sum(cut.by_switch[own] / unit, switches)
            priced = np.flatnonzero(cut.prices * in_limit)
            uses = [block.part_use[part, at] for at in priced.tolist()]
            relief = _weighted_sum((cut.prices * block._allowance_units)[priced] / unit, uses)
            if uses or not cut.is_ray:
                block.cuts.add(least <= relief + (0.0 if cut.is_ray else block.part_cost[part]))
    inventory.cut_maker.record(cuts)
    return len(cuts)


def _weighted_sum(weights: Floats, terms: list[Any]) -> Any:
    return pyo.quicksum(weight * term for weight, term in zip(weights.tolist(), terms, strict=True))


def _declare_parts(block: Any, inventory: "BlockInventory") -> None:
    """Each part's cost and use of the limits. Under the normal model either can be negative."""
    in_limit = inventory.parts.in_limit
    block.part_cost = pyo.Var(range(len(in_limit)))
    block.part_use = pyo.Var([tuple(pair) for pair in np.argwhere(in_limit).tolist()])
    block.cost_of_parts = pyo.Constraint(expr=pyo.quicksum(block.part_cost.values()) <= block.scaled_cost)
    for at, allowance in block.allowance.items():
        uses = [block.part_use[part, at] for part in np.flatnonzero(in_limit[:, at]).tolist()]
        block.allowed.add(pyo.quicksum(uses) <= allowance)


def _declare_allowances(block: Any, inventory: "BlockInventory") -> None:
    """A variable for what each limit allows. It is not negative, which keeps the host's bounds within their range."""
    block.allowance = pyo.Var(range(len(inventory.limits)), domain=pyo.NonNegativeReals)
    block.allowed = pyo.ConstraintList()
    block.missed = pyo.VarList(domain=pyo.NonNegativeReals)
    switches = inventory.switches.entries
    for at, (limit, bound) in enumerate(zip(inventory.limits, inventory.bounds, strict=True)):
        if limit.is_target:
            shares = zip(inventory.cut_maker.shares[at].tolist(), switches, strict=True)
            allowed = pyo.quicksum(share * _product(block, 1 - bound, switch) for share, switch in shares if share)
        elif not (inventory.switches.are_by_item or inventory.movable[at]):
            allowed = bound * switches[0]  # the same for a binary, and tighter in the host's relaxation
        else:
            allowed = bound
        if inventory.movable[at] or inventory.switches.are_by_item:
            allowed = (1 - block.limit_margin) * allowed
        block.allowed.add(block.allowance[at] <= allowed / float(block._allowance_units[at]))


def _product(block: Any, missed: Any, switch: Any) -> Any:
    """A linear stand-in for missed·switch. A cut gains from a higher one, so it needs only upper bounds."""
    if not (_variables_in(missed) and _variables_in(switch)):
        return missed * switch
    product = block.missed.add()
    block.allowed.add(product <= missed)
    block.allowed.add(product <= switch)
    return product


class Parts(NamedTuple):
    """The sets of items that get cuts of their own.

    One cut on all items holds at one set of prices. Cut by part, the host can combine one zone's price from one round
    with another zone's from another, so the rounds hardly grow in number with the zones.
    """

    of_item: Indices
    in_limit: Mask  # a row a part, a column a limit

    @classmethod
    def of(cls, instance: Instance) -> "Parts":
        """Items are in one part if they are in the same groups. Costs that a supplier's items share are not divided."""
        rows, purchasing = rows_of(instance), purchasing_of(instance)
        shares_costs = purchasing is not None and purchasing.suppliers.has_order_cost.any()
        of_item = np.zeros(len(instance), np.intp)
        for row in (row for row in rows if row.limit.where and not shares_costs):
            divided = 2 * of_item
            divided[row.members] += 1
            labels, divided = np.unique(divided, return_inverse=True)
            if len(labels) <= _MOST_PARTS:
                of_item = divided
        in_limit = np.zeros((of_item.max() + 1, len(rows)), bool)
        for at, row in enumerate(rows):
            in_limit[of_item[row.members], at] = True
        return cls(of_item, in_limit)


class ItemSwitches(NamedTuple):
    """The items of a part that share a variable share a switch, so that a cut has one term for them all."""

    entries: list[Any]  # each a number, a Param, a Var or a linear expression
    parts: Indices  # of the switches
    of_item: Indices
    are_by_item: bool

    @classmethod
    def of(cls, instance: Instance, active: Any, part_of_item: Indices) -> "ItemSwitches":
        entries, entry_of_item = _distinct_entries(instance, active)
        pairs, of_item = np.unique(part_of_item * len(entries) + entry_of_item, return_inverse=True)
        parts, places = np.divmod(pairs, len(entries))
        return cls([entries[place] for place in places], parts, of_item, len(entries) > 1)

    def now(self) -> Mask:
        """Which are on, at the host's present values."""
        values = np.array([_present_value(entry) for entry in self.entries])
        is_on = values > 0.5
        if len(wrong := np.flatnonzero(np.abs(values - is_on) > _INTEGRALITY)):
            raise InputError(
                f"`active` must be 0 or 1, but {self.entries[wrong[0]]} is {values[wrong[0]]:g}. "
                "Keep its variables whole, and add a constraint that holds it between 0 and 1."
            )
        return is_on


def _active_for(block: Any, index: tuple[Any, ...], active: Any) -> Any:
    """This block's part of an `active` that is indexed like the block, or like the block and then by item."""
    if not index or not is_keyed(active):
        return active
    keys, blocks = keys_of(active), block.parent_component().index_set()
    if all(key in blocks for key in keys):
        return pick(active, index)
    if all(isinstance(key, tuple) and len(key) == len(index) + 1 and key[:-1] in blocks for key in keys):
        return {key[-1]: pick(active, key) for key in keys if key[:-1] == index}
    return active


def _present_value(entry: Any) -> float:
    now = float(entry) if is_number(entry) else value(entry, exception=False)
    if now is None:
        raise InputError(f"{entry} has no value yet. Solve the host first, or give its variables values.")
    return now


def _variables_in(entry: Any) -> list[Any]:
    """Those that are fixed too, since the host may free them later."""
    return [] if is_number(entry) else list(identify_variables(entry))


def _require_linear(entry: Any, what: str) -> None:
    if not is_number(entry) and polynomial_degree(entry) not in (0, 1):
        raise InputError(
            f"{what} must be linear in the host's variables, and {entry} is not. Give it a variable of its own."
        )


def _distinct_entries(instance: Instance, active: Any) -> tuple[list[Any], Indices]:
    """The different values of `active`, and which of them each item has."""
    of_item = np.zeros(len(instance), np.intp)
    if active is None or is_scalar(active):
        return [_checked(1 if active is None else active)], of_item
    by_row = entries_by_row(instance, "`active`", active)
    entries: list[Any] = []
    places: dict[Any, int] = {}
    for row, has_demand in enumerate(instance.stocked.tolist()):
        entry = by_row.get(row, 1) if has_demand else 1
        key = ("number", entry) if is_number(entry) else id(entry)
        if key not in places:
            places[key] = len(entries)
            entries.append(_checked(entry))
        of_item[row] = places[key]
    return entries, of_item


def _checked(entry: Any) -> Any:
    if is_number(entry):
        if entry not in (0, 1):
            raise InputError(f"`active` must be 0 or 1, or be made of the host's binary variables, not {entry!r}.")
        return int(entry)
    _require_linear(entry, "`active`")
    if loose := [variable for variable in _variables_in(entry) if not (variable.is_integer() or variable.fixed)]:
        raise InputError(f"`active` uses {loose[0].name}, which is continuous. Give it the domain Binary.")
    return entry


class BlockInventory:
    """`bounds` are the host's entries in the order of `limits`. Those that have a variable are `movable`."""

    def __init__(self, instance: Instance, bounds: Mapping[str, Any], active: Any, whole_units: bool | None) -> None:
        if not isinstance(instance, Instance):
            raise InputError(
                f"LinearInventoryBlock needs instance=, an Instance, not {instance!r}. See pyomo_inv.read."
            )
        self.instance = instance.with_bounds({name: _stand_in(name, bound) for name, bound in bounds.items()})
        self.whole_units = in_whole_units(instance, whole_units)
        if faults := unsolvable_faults(self.instance, self.whole_units):
            raise InputError(*faults)
        self.limits = list(self.instance.limits.values())
        self.bounds = [bounds.get(limit.name, limit.bound) for limit in self.limits]
        self.parts = Parts.of(self.instance)
        self.switches = ItemSwitches.of(instance, active, self.parts.of_item)
        self.movable = np.array([bool(_variables_in(bound)) for bound in self.bounds], bool)
        self.cut_maker = CutMaker(self.instance, self.switches.of_item, self.movable, self.whole_units)
        self._plans: dict[bytes, Solution] = {}
        self._last_plan: Solution | None = None

    def free_variables(self) -> list[Any]:
        """The host's variables on which the choice depends."""
        entries = (*self.switches.entries, *self.bounds)
        return list(ComponentSet(each for entry in entries for each in _variables_in(entry) if not each.fixed))

    def check_fixed_bounds(self) -> None:
        """A Param out of its limit's range would only make the host infeasible, with no word of why."""
        for limit, bound in zip(self.limits, self.bounds, strict=True):
            if not is_number(bound) and bound.is_fixed():
                replace(limit, bound=_present_value(bound))

    def choice(self) -> HostChoice:
        """At the host's present values."""
        bounds = []
        for limit, entry in zip(self.limits, self.bounds, strict=True):
            bound = _present_value(entry)
            if limit.is_target:  # below 0, a target asks for nothing
                bounds.append(1.0 if 1 < bound < 1 + _OVERSHOOT else max(bound, 0.0))
            else:
                bounds.append(0.0 if -_OVERSHOOT < bound < 0 else bound)
        return HostChoice(self.switches.now(), np.array(bounds, float))

    def plan(self, choice: HostChoice) -> Solution:
        """The plan that `solve_host` left for this choice, or else an exact one."""
        if choice.key not in self._plans and self.solve(choice).interrupted:
            raise KeyboardInterrupt
        return self._plans[choice.key]

    def solve(self, choice: HostChoice, gap: float = DEFAULT_GAP, time_limit: float | None = None) -> Solution:
        """An item that is switched off has no demand, and so no stock and no part in any limit."""
        if choice.key in self._plans:
            return self._plans[choice.key]
        instance = self.instance.with_bounds(dict(zip(self.instance.limits, choice.bounds.tolist(), strict=True)))
        if not choice.on.all():
            instance = instance.with_columns(demand=instance.demand * choice.on[self.switches.of_item])
        plan = solve(instance, gap=gap, time_limit=time_limit, whole_units=self.whole_units, start=self._last_plan)
        if not plan.interrupted:
            self.remember(choice, plan)
        return plan

    def remember(self, choice: HostChoice, plan: Solution) -> None:
        if len(self._plans) * len(self.instance) >= _REMEMBERED_ITEMS:
            self._plans.clear()
        self._plans[choice.key] = plan
        if plan.cost is not None and choice.on.any():
            self._last_plan = plan

    def forget(self) -> None:
        """Another run may ask for a smaller gap, or have more time."""
        self._plans.clear()


def _stand_in(name: str, bound: Any) -> float | None:
    if bound is None or is_number(bound):
        return bound
    if not is_scalar(bound):
        raise InputError(f"The bound of {name!r} must be one number, Param, Var or linear expression, or None.")
    _require_linear(bound, f"The bound of {name!r}")
    return _ANY_BOUND
