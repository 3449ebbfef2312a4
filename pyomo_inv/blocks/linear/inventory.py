"""The inventory behind a linear block: its instance as the host sets it, and the exact plans."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.collections import ComponentSet
from pyomo.core.expr.numvalue import polynomial_degree, value
from pyomo.core.expr.visitor import identify_variables

from pyomo_inv.blocks.arguments import entries_by_row, is_keyed, is_number, is_scalar, keys_of, pick
from pyomo_inv.blocks.linear.cuts import CutMaker, HostChoice
from pyomo_inv.model.instance import Instance, rows_of
from pyomo_inv.model.item_checks import in_whole_units, unsolvable_faults
from pyomo_inv.model.solution import Solution
from pyomo_inv.solvers.options import DEFAULT_GAP
from pyomo_inv.solvers.solve import solve
from pyomo_inv.support.arrays import Indices, Mask
from pyomo_inv.support.errors import InputError

_MOST_PARTS = 100

# Solvers leave an integer variable this far from a whole number.
_INTEGRALITY = 1e-4

# It stands for a bound that the host sets, and suits every kind of limit.
_ANY_BOUND = 0.5
# A solver may leave a bound this far outside its range.
_OVERSHOOT = 1e-5
# A host returns to the same choice often. Its plans are kept until they have this many items between them.
_REMEMBERED_ITEMS = 1_000_000


class Parts(NamedTuple):
    """The sets of items that get cuts of their own.

    One cut on all items holds at one set of prices. Cut by part, the host can combine one zone's price from one round
    with another zone's from another, so the rounds hardly grow in number with the zones.
    """

    of_item: Indices
    in_limit: Mask  # a row a part, a column a limit

    @classmethod
    def of(cls, instance: Instance) -> "Parts":
        """Items are in one part if they are in the same groups."""
        rows = rows_of(instance)
        of_item = np.zeros(len(instance), np.intp)
        for row in (row for row in rows if row.limit.where):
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
        values = np.array([present_value(entry) for entry in self.entries])
        is_on = values > 0.5
        if len(wrong := np.flatnonzero(np.abs(values - is_on) > _INTEGRALITY)):
            raise InputError(
                f"`active` must be 0 or 1, but {self.entries[wrong[0]]} is {values[wrong[0]]:g}. "
                "Keep its variables whole, and add a constraint that holds it between 0 and 1."
            )
        return is_on


def active_for(block: Any, index: tuple[Any, ...], active: Any) -> Any:
    """This block's part of an `active` that is indexed like the block, or like the block and then by item."""
    if not index or not is_keyed(active):
        return active
    keys, blocks = keys_of(active), block.parent_component().index_set()
    if all(key in blocks for key in keys):
        return pick(active, index)
    if all(isinstance(key, tuple) and len(key) == len(index) + 1 and key[:-1] in blocks for key in keys):
        return {key[-1]: pick(active, key) for key in keys if key[:-1] == index}
    return active


def present_value(entry: Any) -> float:
    now = float(entry) if is_number(entry) else value(entry, exception=False)
    if now is None:
        raise InputError(f"{entry} has no value yet. Solve the host first, or give its variables values.")
    return now


def variables_in(entry: Any) -> list[Any]:
    """Those that are fixed too, since the host may free them later."""
    return [] if is_number(entry) else list(identify_variables(entry))


def require_linear(entry: Any, what: str) -> None:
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
    require_linear(entry, "`active`")
    if loose := [variable for variable in variables_in(entry) if not (variable.is_integer() or variable.fixed)]:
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
        self.movable = np.array([bool(variables_in(bound)) for bound in self.bounds], bool)
        self.cut_maker = CutMaker(self.instance, self.switches.of_item, self.movable, self.whole_units)
        self._plans: dict[bytes, Solution] = {}
        self._last_plan: Solution | None = None

    def free_variables(self) -> list[Any]:
        """The host's variables on which the choice depends."""
        entries = (*self.switches.entries, *self.bounds)
        return list(ComponentSet(each for entry in entries for each in variables_in(entry) if not each.fixed))

    def check_fixed_bounds(self) -> None:
        """A Param out of its limit's range would only make the host infeasible, with no word of why."""
        for limit, bound in zip(self.limits, self.bounds, strict=True):
            if not is_number(bound) and bound.is_fixed():
                replace(limit, bound=present_value(bound))

    def choice(self) -> HostChoice:
        """At the host's present values."""
        bounds = []
        for limit, entry in zip(self.limits, self.bounds, strict=True):
            bound = present_value(entry)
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
    require_linear(bound, f"The bound of {name!r}")
    return _ANY_BOUND
