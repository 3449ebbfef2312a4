"""From a table as a user gives it, under any usual headers and with added values, to an instance's checked columns."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from pyomo_inv.model.columns import (
    COLUMNS,
    LARGEST,
    SOURCE_COLUMNS,
    conflict_faults,
    derive,
    item_names,
    name_faults,
    numbers,
    pack_faults,
)
from pyomo_inv.model.demand.models import DemandModel
from pyomo_inv.model.demand_columns import (
    ALL_COLUMNS,
    REVIEW_COLUMNS,
    SUPERSEDED_BY,
    columns_of,
    demand_faults,
    in_days_and_years,
)
from pyomo_inv.model.limits import Limit
from pyomo_inv.support.arrays import Cells
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.errors import Fault, InputError
from pyomo_inv.support.phrases import listing
from pyomo_inv.support.time_units import TimeUnits, years
from pyomo_inv.tables.cells import as_texts, parse
from pyomo_inv.tables.headers import ITEM_TABLE, LOOSEST_ITEM_RANK, assign, claims, header_for, meaning, rivalry
from pyomo_inv.tables.labels import cells_of
from pyomo_inv.tables.units import Period, in_common_units, no_unit_cost, period_named, read_units, with_holding_costs

NUMERIC_COLUMNS = ALL_COLUMNS | SOURCE_COLUMNS

# Each of these is dropped once it has been converted to the second, since a copy would have lost its unit.
_CONVERTED_TO = {"lead_time": "lead_time_days", "lead_time_sd": "lead_time_sd_days", "demand_sd": "yearly_demand_sd"}


@dataclass(frozen=True)
class Additions:
    values: Mapping[str, Any] = field(default_factory=dict)  # each for all items
    holding_rate: float | None = None
    min_item_service: float | None = None
    units: Mapping[str, str | None] = field(default_factory=dict)  # of lead_time, demand and demand_sd

    def __post_init__(self) -> None:
        if "item" in self.values:
            raise InputError(
                "The items' names cannot be set to one value. Use " + header_for("item") + ".", code="item-as-value"
            )
        for name, value in self.values.items():
            if column := NUMERIC_COLUMNS.get(name):
                _check(f"The value for {name}", value, 1.0 if column.share else LARGEST)
        for unit in filter(None, self.units.values()):
            period_named(unit)
        if self.holding_rate is not None:
            _check("The holding rate", self.holding_rate, 5.0)
        if self.min_item_service is not None:
            _check("The least item service", self.min_item_service, 1.0)

    def applied(
        self, table: Mapping[str, Any], periods: Mapping[str, Period], notes: Notes
    ) -> tuple[dict[str, Any], TimeUnits]:
        """The table with the additions, and its units of time. `periods` are those that the table itself states."""
        size = len(table["item"])
        columns = {**table, **{name: np.full(size, value) for name, value in self.values.items()}}
        if self.holding_rate is not None:
            if "unit_cost" not in columns:
                raise no_unit_cost("A holding rate")
            unit_cost = parse(columns["unit_cost"])[0]
            columns["holding_cost"] = np.ma.masked_invalid(self.holding_rate * unit_cost)
        if replaced := [name for name in table if columns[name] is not table[name]]:
            notes.warn("column-replaced", f"The options replace the file's own {listing(replaced)}.")
        if self.min_item_service is not None:
            floors, blank = parse(columns.get("min_service", np.zeros(size)))
            lower = blank | ((floors >= 0) & (floors < self.min_item_service))
            columns["min_service"] = np.where(lower, self.min_item_service, columns.get("min_service", floors))
        own = {name: period for name, period in periods.items() if name not in self.values}
        given = {name: period_named(unit) for name, unit in self.units.items() if unit is not None}
        return in_common_units(with_holding_costs(columns), own, given)


def _check(what: str, value: Any, most: float) -> None:
    if not (isinstance(value, Real) and 0 <= float(value) <= most):
        hint = "Write 0.25 for 25%." if most < LARGEST else "Write it in digits, with a decimal point."
        raise InputError(f"{what} must be a number from 0 to {most:g}, not {value!r}. {hint}")


def checked_table(
    table: dict[str, Cells], limits: list[Limit], units: TimeUnits, model: DemandModel
) -> tuple[Cells, dict[str, Cells], list[Fault]]:
    """The items, the columns and the faults. The model's columns are numbers, with NaN at each fault."""
    size, known = len(next(iter(table.values()))), columns_of(model)
    items, faults = item_names(table.get("item", np.arange(1, size + 1)))
    columns = {name: cells for name, cells in table.items() if name != "item"}
    for name, column in known.items():
        if name in table:
            default = columns.get("unit_cost") if name == "price" else None
            columns[name], found = numbers(name, column, table[name], items, default)
            faults += found
    if "demand" in columns and units.demand is not None:
        columns["demand"] = columns["demand"] / years(units.demand)

    if model.is_normal:
        derived, found = derive(table, items, columns.get("demand", np.zeros(size)), units)
    else:
        derived, found = in_days_and_years(table, items, units, model)
    columns = {name: cells for name, cells in columns.items() if _CONVERTED_TO.get(name) not in derived} | derived

    in_use = {name for limit in limits for name in (limit.weight or "", *limit.where)}
    faults = name_faults(table | derived, in_use | {*SOURCE_COLUMNS, "lead_time_days"}, known) + faults + found
    faults += conflict_faults(columns, items)
    if "pack_size" in columns:
        faults += pack_faults(columns, items)
    if not model.is_normal:
        faults += demand_faults(columns, items, model)
    return items, columns, faults


def under_model_names(
    given: Any, units: TimeUnits, limits: Iterable[Limit], notes: Notes
) -> tuple[dict[str, Cells], TimeUnits]:
    """The table's columns, named and converted as a file's are, and its units of time.

    A column keeps its own header as well if a limit names it, or if the table already has every required column
    under the model's own name.
    """
    table = cells_of(given)
    has_required = all(name in table or SUPERSEDED_BY.get(name) in table for name in COLUMNS if COLUMNS[name].required)
    headers = _extras(table, notes) if has_required else _headers(table)
    if not (renamed := {name: header for name, header in headers.items() if name != header}):
        return table, units
    notes.note("headers-matched", f"Took {', '.join(f'{header!r} as {name}' for name, header in renamed.items())}.")

    in_use = {name for limit in limits for name in (limit.weight, *limit.where)}
    dropped = set() if has_required else set(renamed.values()) - in_use
    columns = {header: cells for header, cells in table.items() if header not in dropped}
    columns |= {name: _nan_as_blank(table[header]) for name, header in renamed.items()}
    columns.setdefault("item", np.arange(1, len(next(iter(table.values()))) + 1))
    renamed.pop("item", None)
    columns, periods = read_units(columns, renamed, lambda code, text, header: notes.warn(code, text, column=header))
    return Additions(units=asdict(units)).applied(columns, periods, notes)


def _headers(table: Mapping[str, Cells]) -> dict[str, str]:
    """The header of each of the model's columns."""
    headers = list(table)
    has_sigma = "lead_time_demand_sd" in table
    taken = [at for at, header in enumerate(headers) if header in REVIEW_COLUMNS and has_sigma]
    return {name: headers[at] for name, at in assign(headers, ITEM_TABLE, {}, taken).items()}


def _extras(table: Mapping[str, Cells], notes: Notes) -> dict[str, str]:
    """The headers of the optional columns beside the required ones. One that is ambiguous only passes through."""
    headers = [header for header in table if header not in NUMERIC_COLUMNS]
    extras = {}
    for name in (name for name in ITEM_TABLE if name not in (*table, *SOURCE_COLUMNS, *SUPERSEDED_BY)):
        best = claims(headers, {name: ITEM_TABLE[name]}).get(name, [])
        if len(best) > 1 and name != "item":
            notes.warn("ambiguous-column", f"{rivalry(name, headers, best)}, so none is. Rename one.", column=name)
        elif len(best) == 1 and _could_be(name, headers[best[0]], table[headers[best[0]]]):
            extras[name] = headers[best[0]]
    return extras


def _could_be(name: str, header: str, cells: Cells) -> bool:
    if name == "item":
        found = meaning(header, ITEM_TABLE)
        return found is not None and found[0] <= LOOSEST_ITEM_RANK and not item_names(cells)[1]
    return bool(np.isfinite(parse(cells)[0]).any()) or any(text.endswith("%") for text in as_texts(cells))


def _nan_as_blank(cells: Cells) -> Cells:
    """A frame that was read from a sheet has NaN where that has an empty cell."""
    return np.ma.masked_where(np.isnan(cells), cells) if cells.dtype.kind == "f" and np.isnan(cells).any() else cells
