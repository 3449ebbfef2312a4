"""Limits that items share, and which items each of them counts, with what weights."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from pyomo_inv.model.columns import LARGEST, Column, numbers
from pyomo_inv.model.measures import REPORTED, Measures
from pyomo_inv.support.arrays import Cells, Floats, Indices, read_only
from pyomo_inv.support.errors import Fault, InputError
from pyomo_inv.support.phrases import suggestion
from pyomo_inv.tables.cells import as_text

# A limit holds when it is broken by no more than this share of its bound.
TOLERANCE = 1e-9

_TARGETS = ("cycle_service", "fill_rate")
MEASURES = (*REPORTED, "fill_rate")


@dataclass(frozen=True)
class Limit:
    """A bound on one measure, summed over all items or over a group.

    Attributes:
        name: What results and messages call the limit.
        measure: What is limited. "orders" and "units_short" in a year, "average_stock" and "peak_stock" are summed
            over the items. "cycle_service" is averaged over the items, and "fill_rate" over the units demanded.
        bound: The most that a sum may be, or the least that "cycle_service" or "fill_rate" may be, as a share.
        weight: The column that weighs each item, such as "unit_cost". Without one, each item has a weight of 1.
        where: The values that an item must have in these columns to be counted. Without any, all items count.

    >>> Limit("cold room", "peak_stock", 400, weight="pallets", where={"zone": "cold"}).direction
    '<='
    """

    name: str
    measure: str
    bound: float
    _: KW_ONLY
    weight: str | None = None
    where: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"A limit's name must be some text, not {self.name!r}.")
        about = f"Limit {self.name!r}"
        if self.measure not in MEASURES:
            raise InputError(f"{about} has the unknown measure {self.measure!r}. {suggestion(self.measure, MEASURES)}")
        if isinstance(self.bound, bool) or not isinstance(self.bound, Real) or math.isnan(self.bound):
            raise InputError(f"{about} must be a number, not {self.bound!r}. Write it in digits.")
        if self.is_target and not 0 <= self.bound <= 1:
            raise InputError(f"{about} must lie between 0 and 1, not {self.bound:g}. Write 0.95 for 95%.")
        if not 0 <= self.bound <= LARGEST:
            raise InputError(f"{about} must lie between 0 and {LARGEST:g}, not {self.bound:g}. Omit it for no limit.")
        if not isinstance(self.weight, str | None) or not isinstance(self.where, Mapping):
            raise InputError(f"{about} takes column names, as in weight='pallets', where={{'zone': 'cold'}}.")
        object.__setattr__(self, "bound", float(self.bound))
        object.__setattr__(self, "where", {column: as_text(value) for column, value in self.where.items()})

    @property
    def is_target(self) -> bool:
        """Whether this is a share to reach, as against an amount to stay within."""
        return self.measure in _TARGETS

    @property
    def direction(self) -> str:
        """The sign between the measure and the bound, which is ">=" for a target and else "<="."""
        return ">=" if self.is_target else "<="

    @property
    def summed(self) -> str:
        """The one of the five `Measures` that this limit sums."""
        return "units_short" if self.measure == "fill_rate" else self.measure

    @property
    def tolerance(self) -> float:
        return TOLERANCE * (self.bound or 1.0)

    def slack(self, used: Any) -> Any:
        """How far `used` is on the right side of the bound."""
        return used - self.bound if self.is_target else self.bound - used

    def scaling(self, total_weight: Any, weighted_demand: Any) -> tuple[Any, Any]:
        """The offset and factor in: use = offset + factor·Σ weight·measure.

        The totals are over the group's items that have demand, as numbers or as Pyomo expressions.
        """
        if self.measure == "cycle_service":
            return 0.0, 1 / total_weight
        if self.measure == "fill_rate":
            return 1.0, -1 / weighted_demand
        return 0.0, 1.0


# The limits that have a setting and a .dat parameter of their own: each one's measure and weight.
STANDARD = {
    "space": ("peak_stock", "unit_space"),
    "budget": ("peak_stock", "unit_cost"),
    "service": ("cycle_service", None),
    "max_orders": ("orders", None),
    "fill_rate": ("fill_rate", None),
}


def standard_limit(name: str, bound: float) -> Limit:
    if name not in STANDARD:
        raise InputError(f"There is no limit named {name!r}. {suggestion(name, STANDARD)}")
    measure, weight = STANDARD[name]
    return Limit(name, measure, bound, weight=weight)


def is_standard(limit: Limit) -> bool:
    return STANDARD.get(limit.name) == (limit.measure, limit.weight) and not limit.where


def parse_where(text: str) -> dict[str, str]:
    """Read a group as files write it: `zone=cold`, or `zone=cold; class=A`."""
    pairs = [part.partition("=") for part in text.split(";") if part.strip()]
    if not all(equals for _, equals, _ in pairs):
        raise InputError(f"The group {text!r} is not of the form COLUMN=VALUE. Write it as in zone=cold.")
    return {column.strip(): value.strip() for column, _, value in pairs}


def format_where(where: Mapping[str, Any]) -> str:
    return "; ".join(f"{column}={value}" for column, value in where.items())


@dataclass(frozen=True, eq=False)
class LimitRow:
    """A limit worked out for one instance: use = offset + Σ coefficients·measure[members]."""

    limit: Limit
    members: Indices  # ascending; only items that count
    coefficients: Floats
    offset: float

    def used(self, measured: Measures) -> Any:
        """Of one policy, or of each in a stack."""
        values = getattr(measured, self.limit.summed)
        counted = values if len(self.members) == values.shape[-1] else values[..., self.members]
        return self.offset + np.einsum("...n,n", counted, self.coefficients)


class Groups:
    """The items of a table by their columns' values, found once for all the limits that ask."""

    def __init__(self, items: Cells, columns: Mapping[str, Cells]) -> None:
        self._items = items
        self._columns = {"item": items, **columns}
        self._splits: dict[str, dict[str, Indices]] = {}

    def faults(self, limit: Limit) -> list[Fault]:
        about = f"Limit {limit.name!r}"
        missing = [name for name in (limit.weight, *limit.where) if name is not None and name not in self._columns]
        if missing:
            fix = f"Add the column, or drop the limit. The columns are: {', '.join(self._columns)}."
            return [Fault(f"{about} needs the column {name!r}, which is missing", fix) for name in missing]
        unmatched = [
            Fault(f"{about} picks no item: none has {name} = {value!r}", suggestion(value, self._by_value(name)))
            for name, value in limit.where.items()
            if value not in self._by_value(name)
        ]
        # "Cold" beside "cold" is far more often a slip than another group, and would drop out without a word.
        unmatched += [
            Fault(
                f"{about} picks {name} = {value!r}, but some items have {other!r}", "Spell them alike, or more apart."
            )
            for name, value in limit.where.items()
            for other in self._by_value(name)
            if name != "item" and value in self._by_value(name) and other != value and other.lower() == value.lower()
        ]
        if not unmatched and not len(self.members(limit)):
            return [Fault(f"{about} picks no item: none has all its values", "Correct the group, or drop the limit.")]
        return unmatched

    def members(self, limit: Limit) -> Indices:
        picks = [self._by_value(name)[value] for name, value in limit.where.items()]
        members = picks.pop() if picks else np.arange(len(self._items))
        for others in picks:
            members = np.intersect1d(members, others, assume_unique=True)
        return members

    def _by_value(self, name: str) -> dict[str, Indices]:
        if name not in self._splits:
            rows: dict[str, list[int]] = {}
            for row, cell in enumerate(self._columns[name].tolist()):
                rows.setdefault(as_text(cell), []).append(row)
            self._splits[name] = {value: np.array(found, np.intp) for value, found in rows.items()}
        return self._splits[name]


def limit_rows(
    limits: Sequence[Limit], items: Cells, columns: Mapping[str, Cells], checked: set[str]
) -> tuple[tuple[LimitRow, ...], list[Fault]]:
    """Work out each limit. The columns named in `checked` are numbers already."""
    faults = [
        Fault(f"There are {count} limits named {name!r}", "Give each its own name.")
        for name, count in Counter(limit.name for limit in limits).items()
        if count > 1
    ]
    groups = Groups(items, columns)
    demand = columns.get("demand", np.ones(len(items)))
    rows = []
    for limit in limits:
        if found := groups.faults(limit):
            faults += found
            continue
        members = groups.members(limit)
        if limit.weight is None:
            weights = np.ones(len(members))
        elif limit.weight in checked:
            weights = columns[limit.weight][members]
        else:
            # Only the group's cells must be numbers: a cold room's weights may be blank elsewhere.
            column = Column(f"the item's weight in limit {limit.name!r}")
            cells = items if limit.weight == "item" else columns[limit.weight]
            weights, found = numbers(limit.weight, column, cells[members], items[members])
            faults += [replace(fault, rows=members[fault.rows]) for fault in found]
        counts = (weights > 0) & ((demand[members] > 0) | (not limit.is_target))
        members, weights = members[counts], weights[counts]
        if len(members):
            offset, factor = limit.scaling(weights.sum(), (weights * demand[members]).sum())
        else:
            offset, factor = float(limit.is_target), 0.0  # no demand, so none goes unserved
        rows.append(LimitRow(limit, read_only(members), read_only(factor * weights), offset))
    return tuple(rows), faults
