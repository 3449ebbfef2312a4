"""The forms in which a host hands values to a block, and the instance that has some of its data from the host."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from pyomo.common.log import LoggingIntercept
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.expr.numvalue import NumericValue, native_numeric_types, value
from pyomo.environ import SolverFactory

from pyomo_inv.model.columns import COLUMNS
from pyomo_inv.model.instance import Instance, by_item, require_no_suppliers, require_normal
from pyomo_inv.model.limits import STANDARD, Groups, Limit, standard_limit
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import first_few, suggestion
from pyomo_inv.tables.cells import as_text
from pyomo_inv.tables.labels import is_series

# A σ below this share of μ is lost in a solver's rounding, so the demand counts as certain.
_NEGLIGIBLE = 1e-9


def is_number(entry: Any) -> bool:
    return type(entry) in native_numeric_types or isinstance(entry, bool | np.number | np.bool_)


def is_scalar(given: Any) -> bool:
    return is_number(given) or (isinstance(given, NumericValue) and not given.is_indexed())


def for_block(block: Any, index: tuple[Any, ...], given: Any) -> Any:
    """An argument, or what it gives for this block if it is a rule. Pyomo's components can be called, too."""
    is_rule = callable(given) and not isinstance(given, NumericValue | IndexedComponent_slice)
    return given(block, *index) if is_rule and not hasattr(given, "is_indexed") else given


def pick(given: Any, index: tuple[Any, ...]) -> Any:
    """This block's entry of something that is indexed like the block."""
    given = _unsliced(given)
    if not index or not is_keyed(given):
        return given
    key = index if len(index) > 1 else index[0]
    try:
        return given[key]
    except KeyError:
        raise InputError(f"The block has the index {key!r}, but one of its arguments lacks it.") from None


def is_keyed(given: Any) -> bool:
    if isinstance(given, Mapping | IndexedComponent_slice) or is_series(given):
        return True
    return hasattr(given, "is_indexed") and given.is_indexed()


def keys_of(given: Any) -> list[Any]:
    """Of anything that `is_keyed`. A component's are those of its index, though it may not hold them all yet."""
    given = _unsliced(given)
    return list(given.index_set() if hasattr(given, "index_set") else given.keys())


def entries_by_row(instance: Instance, name: str, given: Any) -> dict[int, Any]:
    """One value for all items, or values for some of them by item, as a dict by the item's position."""
    given = _unsliced(given)
    if is_scalar(given):
        return dict.fromkeys(range(len(instance)), given)
    if not is_keyed(given):
        raise InputError(f"{name} must be one value for all items, or a component, dict or Series indexed by item.")
    rows = {item: row for row, item in enumerate(instance.items.tolist())}
    keys = keys_of(given)
    if is_series(given) and len(given) == len(instance):
        entries = dict(enumerate(by_item(instance, name, given).tolist()))
    elif strangers := [repr(key) for key in keys if _item_name(key, rows) not in rows]:
        raise InputError(f"{name} has entries for {first_few(strangers)}, which are no items.")
    else:
        entries = {rows[_item_name(key, rows)]: given[key] for key in keys}
    if wrong := [instance.items[row] for row, entry in entries.items() if not is_scalar(entry)]:
        raise InputError(f"{name} must have one number, Param, Var or expression for item {wrong[0]!r}.")
    return entries


def named_solver(name: str, alternative: str) -> Any:
    """Pyomo's solver of this name. `alternative` is what the user can do, short of installing it."""
    with LoggingIntercept(level=logging.WARNING):  # Pyomo logs a traceback for a name that it does not know
        solver = SolverFactory(name)
        if not solver.available(exception_flag=False):
            raise InputError(f"Pyomo finds no solver {name!r}. Install it, or {alternative}.")
    return solver


def _item_name(key: Any, rows: Mapping[str, int]) -> str:
    return str(key) if str(key) in rows else as_text(key)


def _unsliced(given: Any) -> Any:
    """A slice, such as `m.demand[site, :]`, as a dict by what its wildcards stand for."""
    return dict(given.wildcard_items()) if isinstance(given, IndexedComponent_slice) else given


class HostData:
    """Each entry is a number from the instance, or else a Param, a Var or an expression of the host."""

    def __init__(self, instance: Instance, columns: Mapping[str, Any], bounds: Mapping[str, Any]) -> None:
        if not isinstance(instance, Instance):
            raise InputError(f"InventoryBlock needs instance=, an Instance, not {instance!r}. See pyomo_inv.read.")
        require_normal(instance, "InventoryBlock", instead="LinearInventoryBlock")
        require_no_suppliers(instance, "InventoryBlock", instead="LinearInventoryBlock")
        self._given = instance
        self._entries = {name: _entries(instance, name, given) for name, given in columns.items()}
        if wrong := [name for name, bound in bounds.items() if not (bound is None or is_scalar(bound))]:
            raise InputError(f"The bound of {wrong[0]!r} must be one number, Param, Var or expression, or None.")
        stated = {name: limit.bound for name, limit in instance.limits.items()} | dict(bounds)
        self.bounds = {name: bound for name, bound in stated.items() if bound is not None}
        # Limits that are left out are still defined, so that the host can state them itself.
        self.instance = self.current({name: bound for name, bound in bounds.items() if bound is not None}, _start)
        unstated = [name for name in bounds if name not in self.instance.limits and name not in STANDARD]
        if unstated:
            raise InputError(f"There is no limit named {unstated[0]!r}. {suggestion(unstated[0], instance.limits)}")
        usable = (name for name, (_, weight) in STANDARD.items() if weight is None or weight in self.instance.columns)
        self.limits = {name: standard_limit(name, 0.0) for name in usable} | dict(self.instance.limits)
        groups = Groups(self.instance.items, self.instance.columns)
        self._members = {name: groups.members(limit) for name, limit in self.limits.items()}

    def column(self, name: str) -> list[Any]:
        instance = self.instance
        if name == "price" and "price" not in instance.columns:
            return self.column("unit_cost")
        cells = instance.columns[name] if name in instance.columns else getattr(instance, name)
        entries = [0.0] * len(instance) if cells is None else cells.tolist()
        if name == "lead_time_demand_sd":
            varies = instance.lead_time_demand_sd > _NEGLIGIBLE * instance.lead_time_demand
            entries = np.where(varies, cells, 0.0).tolist()
        for row, entry in self._entries.get(name, {}).items():
            entries[row] = entries[row] if is_number(entry) else entry
        return entries

    def weights(self, limit: Limit) -> dict[int, Any]:
        """The weight of each item of the limit's group, by the item's position."""
        members = self._members[limit.name].tolist()
        if limit.weight is None:
            return dict.fromkeys(members, 1.0)
        column = self.column(limit.weight)
        return {row: column[row] if isinstance(column[row], NumericValue) else float(column[row]) for row in members}

    def current(self, bounds: Mapping[str, Any], read: Callable[[Any, Any], Any] | None = None) -> Instance:
        """The instance at the host's present values. Where the host has none yet, the instance's own stand in."""
        read = read or _present
        instance, columns = self._given, {}
        for name, entries in self._entries.items():
            own = instance.columns.get(name, instance.price if name == "price" else None)
            cells = [COLUMNS[name].default or 0.0] * len(instance) if own is None else own.tolist()
            for row, entry in entries.items():
                cells[row] = read(entry, cells[row])
            columns[name] = cells
        instance = instance.with_columns(**columns) if columns else instance
        numbers = {name: bound if bound is None else read(bound, 0.0) for name, bound in bounds.items()}
        return instance.with_bounds(numbers)


def _entries(instance: Instance, name: str, given: Any) -> dict[int, Any]:
    """What the host gives for one column, by the item's position."""
    weights = {limit.weight for limit in instance.limits.values() if limit.weight}
    allowed = [column for column, spec in COLUMNS.items() if not spec.restriction] + sorted(weights - set(COLUMNS))
    if name not in allowed:
        raise InputError(f"The host cannot supply the column {name!r}. {suggestion(name, allowed)}")
    return entries_by_row(instance, f"Column {name!r}", given)


def _start(entry: Any, fallback: Any) -> Any:
    """The host's variables may start anywhere, so a value of theirs that is no use for a start is passed over."""
    now = _present(entry, fallback)
    return now if is_number(entry) or entry.is_fixed() or (now is not None and now > 0) else fallback


def _present(entry: Any, fallback: Any) -> Any:
    if is_number(entry):
        return entry
    try:
        now = value(entry, exception=False)
    except (ValueError, ZeroDivisionError):
        return fallback
    # A solver may leave a value a hair below zero.
    return fallback if now is None else 0.0 if -1e-6 < now < 0 else now
