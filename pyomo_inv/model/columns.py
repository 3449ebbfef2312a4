"""The columns of an item table under the normal model: what each means, its checks, and those derived from others."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from pyomo_inv.model.demand.process import lead_time_demand
from pyomo_inv.support.arrays import Cells, Floats, Mask
from pyomo_inv.support.diagnostics import VALUE, Placeholder, Setting, Words
from pyomo_inv.support.errors import Fault, item_faults
from pyomo_inv.support.time_units import DAYS, TimeUnits, years
from pyomo_inv.tables.cells import as_texts, parse, shown
from pyomo_inv.tables.headers import header_for

# Outside this range the products of a few columns overflow or vanish.
SMALLEST, LARGEST = 1e-50, 1e18

# 0.3/0.1 is not quite 3.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Column:
    meaning: str
    default: float | None = None  # for a blank cell, or for all items when the column is absent
    required: bool = False
    share: bool = False  # lies in [0, 1]
    restriction: bool = False  # the default means "none", and a frame's NaN does too


COLUMNS = {
    "demand": Column("units a year", required=True),
    "lead_time_demand": Column("the mean demand in a lead time", required=True),
    "lead_time_demand_sd": Column("the standard deviation of the demand in a lead time", required=True),
    "order_cost": Column("the cost of placing one order", required=True),
    "holding_cost": Column("the cost of holding one unit for a year", required=True),
    "unit_cost": Column("what one unit costs to buy"),
    "unit_space": Column("the space that one unit takes"),
    "price": Column("what one unit sells for"),
    "backorder_cost": Column("the cost of one unit backordered", 0.0),
    "goodwill_cost": Column("the cost of one lost sale, beyond its margin", 0.0),
    "backorder_fraction": Column("the share of a shortage that waits", 1.0, share=True),
    "min_service": Column("the least cycle service", 0.0, share=True, restriction=True),
    "min_order": Column("the least order quantity", 0.0, restriction=True),
    "max_order": Column("the greatest order quantity", math.inf, restriction=True),
    "pack_size": Column("the multiple that orders come in", 1.0, restriction=True),
}

# An item sheet often has today's policy, whose names are near those of the model's restrictions.
_OF_A_POLICY = ("reorder_point", "order_quantity")

_OTHER_WAYS: dict[str, Words] = {
    "lead_time_demand": ", or add 'lead_time'",
    "lead_time_demand_sd": ", or add 'lead_time' and 'demand_sd', or run `estimate` on a sales history",
    "order_cost": ", or give " + Setting("values", {"order_cost": VALUE}),
    "holding_cost": ", or give " + Setting("holding_rate", VALUE),
}


def item_names(
    cells: Cells, duplicate_fix: Words = "Merge the rows, or give each its own name."
) -> tuple[Cells, list[Fault]]:
    names = as_texts(cells)
    unnamed = names == ""
    problem, fix = "Every item needs a name", "Fill in the column 'item'."
    faults = item_faults(unnamed, names, problem, fix, lambda row: f"place {row + 1} in the table")
    if len(set(names.tolist())) < len(names):
        _, group, counts = np.unique(names, return_inverse=True, return_counts=True)
        repeated = (counts[group] > 1) & ~unnamed
        problem = "The column 'item' has duplicate names"
        faults += item_faults(repeated, names, problem, duplicate_fix, code="duplicate-items", column="item")
    return names, faults


def numbers(
    name: str, column: Column, cells: Cells, items: Cells, default: Floats | float | None = None
) -> tuple[Floats, list[Fault]]:
    """A column's cells as numbers, with NaN in place of each cell that has a fault."""
    values, blank = parse(cells)
    high = 1.0 if column.share else LARGEST
    if len(values) and values.min() >= 0 and values.max() <= high and not values[values < SMALLEST].any():
        return values, []
    if column.restriction and cells.dtype.kind == "f":
        blank = blank | np.isnan(values)
    default = column.default if default is None else default
    if default is not None:
        values = np.where(blank, default, values)
    unrestricted = values == column.default
    checks = [
        (blank & (default is None), "is blank", f"Fill in {column.meaning}."),
        (np.isnan(values) & ~blank, "must be a number", f"Write {column.meaning} in digits, such as 0.5."),
        (
            ((values < 0) | (values > high)) & column.share,
            "must lie between 0 and 1",
            "Write it as a share: 0.95 for 95%.",
        ),
        ((values < 0) & (not column.share), "must not be negative", "Give zero or more."),
        (
            ((values > LARGEST) & (not column.share) & ~unrestricted) | ((values > 0) & (values < SMALLEST)),
            f"must be zero or lie between {SMALLEST:g} and {LARGEST:g}",
            "Correct the value, or change its unit.",
        ),
    ]
    faults = []
    for wrong, problem, fix in checks:
        faults += item_faults(
            wrong, items, f"Column {name!r} {problem}", fix, lambda row: shown(cells[row]), column=name
        )
        values[wrong] = np.nan
    return values, faults


def name_faults(table: Mapping[str, Cells], in_use: set[str], known: Mapping[str, Column]) -> list[Fault]:
    """Required columns that are missing, and other columns that look like a misspelling of an absent one."""
    strangers = {name.lower(): name for name in table if name not in (*known, *in_use, *_OF_A_POLICY)}
    faults = []
    for name, column in {"item": Column("each item's name"), **known}.items():
        if name in table:
            continue
        close = get_close_matches(name, strangers, n=1, cutoff=0.7 if column.required else 0.84)
        if column.required:
            fix = f"Add it, with {column.meaning}" + _OTHER_WAYS.get(name, "") + "."
            if close:
                meant = strangers[close[0]]
                fix += f" If {meant!r} is meant, rename it or give " + header_for(name, meant) + "."
            faults.append(Fault(f"Column {name!r} is missing", fix, code="missing-column", column=name))
        elif close:
            header = strangers[close[0]]
            fix = "Correct the spelling, or give it a less similar name if it is something else."
            problem = f"Column {header!r} looks like a misspelling of {name!r}"
            faults.append(Fault(problem, fix, code="misspelt-column", column=header))
    return faults


def conflict_faults(columns: Mapping[str, Floats], items: Cells) -> list[Fault]:
    """Cells that are valid alone but not together. A NaN, whose fault is told elsewhere, passes."""

    def get(name: str) -> Floats:
        default = COLUMNS[name].default
        return columns.get(name, np.broadcast_to(np.nan if default is None else default, len(items)))

    def check(wrong: Mask, problem: str, fix: str, *names: str) -> list[Fault]:
        return item_faults(
            wrong, items, problem, fix, lambda row: " and ".join(f"{name} {get(name)[row]:.10g}" for name in names)
        )

    stocked = get("demand") > 0
    faults = check(
        stocked & (get("min_order") > get("max_order")),
        "min_order is above max_order",
        "Lower the one or raise the other.",
        "min_order",
        "max_order",
    )
    faults += check(
        stocked & (get("max_order") == 0),
        "An item with demand needs a max_order above 0",
        "Leave the cell blank for no maximum.",
        "max_order",
    )
    faults += check(
        get("pack_size") == 0, "pack_size must be above 0", "Leave the cell blank for single units.", "pack_size"
    )
    faults += check(
        stocked & (get("min_service") == 1) & (get("lead_time_demand_sd") > 0),
        "No finite reorder point gives a min_service of 1 when demand varies",
        "Use a value below 1, such as 0.999.",
        "min_service",
    )
    if "price" in columns and "unit_cost" not in columns and np.any(get("backorder_fraction") < 1):
        faults.append(Fault("A lost sale loses price − unit_cost, but 'unit_cost' is missing", "Add that column."))
    return faults


def pack_range(min_order: Floats, max_order: Floats, pack_size: Floats) -> tuple[Floats, Floats]:
    """The fewest and the most packs that an order may have."""
    fewest = np.maximum(np.ceil(min_order / pack_size * (1 - _ROUNDING)), 1.0)
    return fewest, np.floor(max_order / pack_size * (1 + _ROUNDING))


def pack_faults(columns: Mapping[str, Cells], items: Cells) -> list[Fault]:
    """Items with demand for which no number of packs lies between min_order and max_order."""
    ones = np.ones(len(items))
    low, high = columns.get("min_order", 0 * ones), columns.get("max_order", np.inf * ones)
    pack = columns.get("pack_size", ones)
    with np.errstate(divide="ignore", invalid="ignore"):  # a pack of 0 has a fault of its own
        fewest, most = pack_range(low, high, pack)
    return item_faults(
        (fewest > most) & (low <= high) & (high > 0) & (pack > 0) & (columns.get("demand", ones) > 0),
        items,
        "No whole number of packs lies between min_order and max_order",
        "Raise max_order, or use a smaller pack_size.",
        lambda row: f"pack_size {pack[row]:g}, min_order {low[row]:g} and max_order {high[row]:g}",
    )


SOURCE_COLUMNS = {
    "lead_time": Column("the mean lead time"),
    "lead_time_sd": Column("the standard deviation of the lead time", 0.0),
    "demand_sd": Column("the standard deviation of one period's demand"),
}


def derivable(table: Mapping[str, Cells]) -> list[str]:
    """Which of μ and σ the table lacks but has the columns for."""
    needs = {"lead_time_demand": {"lead_time"}, "lead_time_demand_sd": {"lead_time", "demand_sd"}}
    return [name for name, sources in needs.items() if name not in table and sources <= table.keys()]


def years_in(unit: str | None, what: str, keyword: str, faults: list[Fault]) -> float:
    """The unit's length. If it is not stated that is NaN, and `faults` gets the setting that would state it."""
    if unit is not None:
        return years(unit)
    fix = "Give " + Setting(keyword, Placeholder("UNIT")) + f", which is one of: {', '.join(DAYS)}."
    faults.append(Fault(f"{what} is not stated", fix, code="unit-not-stated", column=keyword.removesuffix("_unit")))
    return np.nan


def derive(
    table: Mapping[str, Cells], items: Cells, yearly_demand: Floats, units: TimeUnits
) -> tuple[dict[str, Floats], list[Fault]]:
    """Whichever of μ and σ is `derivable`, and the lead time in days, which a replay of history needs."""
    wanted = derivable(table)
    if not wanted and not (units.lead_time and "lead_time" in table):
        return {}, []
    faults: list[Fault] = []

    def source(name: str) -> Floats:
        values, found = numbers(name, SOURCE_COLUMNS[name], table.get(name, np.zeros(len(items))), items)
        faults.extend(found)
        return values

    lead_unit = years_in(units.lead_time, "The unit of 'lead_time'", "lead_time_unit", faults)
    lead_time, period, spread = source("lead_time") * lead_unit, 1.0, np.zeros((2, len(items)))
    if "lead_time_demand_sd" in wanted:
        period = years_in(
            units.demand_sd or units.demand, "The period that 'demand_sd' is for", "demand_sd_unit", faults
        )
        spread[:] = source("demand_sd"), source("lead_time_sd") * lead_unit / period
    mean, deviation = lead_time_demand(yearly_demand * period, spread[0], lead_time / period, spread[1])
    derived = {"lead_time_demand": mean, "lead_time_demand_sd": deviation}
    return {name: derived[name] for name in wanted} | {"lead_time_days": lead_time * DAYS["year"]}, faults
