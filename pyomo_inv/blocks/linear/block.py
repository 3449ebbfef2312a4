"""The least cost of an inventory as a Pyomo block that is linear, and is refined by cuts."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData, declare_custom_block

from pyomo_inv.blocks.arguments import for_block, pick
from pyomo_inv.blocks.linear.cuts import PriceCut
from pyomo_inv.blocks.linear.inventory import BlockInventory, active_for, variables_in
from pyomo_inv.model.solution import Solution
from pyomo_inv.support.arrays import Floats

LinearInventoryBlock: Any = None  # until `declare_custom_block` below puts the class in its place

# The block's own variables are about this large, whatever the units of money and space, so that a solver's absolute
# tolerances are small beside them and its rounding errors are too.
_TYPICAL_VALUE = 1000
# A cut that raises the bound by a smaller share than this is lost in those tolerances.
FINEST_PRECISION = 1e-8
_ROOM = 1e-7  # beyond a plan's use, so that the plan still fits after those tolerances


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
        instance: The items and their limits, under any demand model.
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
            pick(instance, index), bounds, active_for(self, index, active), whole_units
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


def inventory_of(block: Any) -> BlockInventory:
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


def _declare_parts(block: Any, inventory: BlockInventory) -> None:
    """Each part's cost and use of the limits. Under the normal model either can be negative."""
    in_limit = inventory.parts.in_limit
    block.part_cost = pyo.Var(range(len(in_limit)))
    block.part_use = pyo.Var([tuple(pair) for pair in np.argwhere(in_limit).tolist()])
    block.cost_of_parts = pyo.Constraint(expr=pyo.quicksum(block.part_cost.values()) <= block.scaled_cost)
    for at, allowance in block.allowance.items():
        uses = [block.part_use[part, at] for part in np.flatnonzero(in_limit[:, at]).tolist()]
        block.allowed.add(pyo.quicksum(uses) <= allowance)


def _declare_allowances(block: Any, inventory: BlockInventory) -> None:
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
    if not (variables_in(missed) and variables_in(switch)):
        return missed * switch
    product = block.missed.add()
    block.allowed.add(product <= missed)
    block.allowed.add(product <= switch)
    return product
