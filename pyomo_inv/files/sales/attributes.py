"""What a history or an item sheet says of each item, as one value an item, completed with what all items share."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.data.varying import Varying
from pyomo_inv.files.instances import ABOUT_COSTS, model_columns
from pyomo_inv.model.item_table import Additions
from pyomo_inv.support.arrays import Cells, Floats, Indices
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import first_few, listing
from pyomo_inv.tables.cells import parse
from pyomo_inv.tables.headers import DETAILS, ITEM_TABLE, STILL_SOLD, best_header, meaning, time_unit
from pyomo_inv.tables.money import refuse_money_as
from pyomo_inv.tables.table import Table
from pyomo_inv.tables.text_columns import matching, read_numbers
from pyomo_inv.tables.units import DAYS_IN, FROM_CELLS, HOLDING_SHARE, Period, scaled, states_lead_time_unit

# The deviation of lead times that vary. Unlike a stated `lead_time_sd`, it goes when they are replaced.
MEASURED_SD = "lead_time_spread"
# What is taken of an attribute that varies within an item, where that is not its median.
STATISTICS = {"lead_time": "mean", MEASURED_SD: "deviation"}

_STOCKS = ("on_hand", "on_order", "reserved")
_FIGURES = {name: DETAILS[name] for name in (*_STOCKS, "shelf_life", "units_per_purchase_unit")} | {
    "forecast_override": ()
}
_ON_EVERY_ROW = {name: DETAILS[name][:1] for name in ("on_hand", "on_order", "description")}

_LEAD_TIMES = ("lead_time", "lead_time_sd")


class Attributes(NamedTuple):
    columns: dict[str, Cells]
    periods: dict[str, Period]  # for the columns that state a unit of time
    by_row: Mapping[str, Floats] = MappingProxyType({})  # the figures behind each column that sums up unlike rows


def other_columns(table: Table, positions: Mapping[str, int], keys: list[int], used: Iterable[int]) -> dict[str, int]:
    """The columns that are neither the model's nor used up. The parts of a key are among them."""
    taken = [*used, *positions.values(), *(keys if len(keys) == 1 else ())]
    details = {_detail_header(name, table.headers[at]): at for name, at in positions.items() if name in DETAILS}
    return details | table.others(taken, [*ITEM_TABLE, *details, "history", MEASURED_SD])


def _detail_header(name: str, header: str) -> str:
    """The header for a column that the user has named, which keeps what the file's own said of its meaning."""
    if name == "shelf_life" and (unit := time_unit(header, of_a_duration=True)):
        return f"shelf_life ({unit}s)"
    return header if name == "discontinued" and meaning(header, STILL_SOLD) else name


def item_attributes(
    table: Table,
    positions: Mapping[str, int],
    others: Mapping[str, int],
    item_of_row: Indices,
    latest_row: Indices | None = None,
    are_receipts: bool = False,
) -> Attributes:
    """One value an item, of the model's columns among `positions` and of the `others`.

    Where an item's rows differ, a lead time gives its mean and deviation, any other of the model's columns its
    median, and a stock or a description that in the item's `latest_row`. Any other column is left out.
    """
    modelled = {name: at for name, at in positions.items() if name in (*ITEM_TABLE, *ABOUT_COSTS) and name != "item"}
    price_unit = best_header(table.headers, {"price_unit": DETAILS["price_unit"]})
    if price_unit is not None and table.columns[price_unit].is_plain_numbers:
        modelled.setdefault("price_unit", price_unit)
    unit_columns = {name: at for name, at in others.items() if states_lead_time_unit(name)}
    cells, periods = model_columns(table, modelled, unit_columns)
    if "lead_time" in periods and "lead_time_sd" in cells:  # it keeps this unit if the lead time is replaced
        periods.setdefault("lead_time_sd", periods["lead_time"])
    first = np.unique(item_of_row, return_index=True)[1]
    columns, by_row, medians, dropped = {}, {}, [], []
    for name in (name for name in cells if name not in unit_columns):
        if _agrees(cells[name], first[item_of_row]):
            columns[name] = cells[name][first]
        elif name == "lead_time":
            # Each sale repeats the lead time that was in force, so a history's rows are no sample of them.
            columns |= lead_time_columns(cells[name], item_of_row, len(first), is_a_sample=are_receipts)
            by_row[name] = by_row[MEASURED_SD] = parse(cells[name])[0]
            text = "the lead time varies within an item, so its mean and its deviation are taken."
            table.remark("lead-time-varies", text, table.headers[positions["lead_time"]])
        else:
            by_row[name] = parse(cells[name])[0]
            columns[name] = _medians(by_row[name], item_of_row, len(first))
            medians.append(name)
    for name, at in others.items():
        _check_detail(table, name, at)
        if table.columns[at].agrees(first[item_of_row]):
            columns[name] = _other_cells(table, name, at, first)
        elif latest_row is not None and meaning(name, _ON_EVERY_ROW):
            columns[name] = _other_cells(table, name, at, latest_row)
        else:
            dropped.append(repr(name))
    if medians:
        table.warn("median-taken", f"{listing(medians)} varies within an item, so its median is taken.")
    if dropped:
        table.remark("columns-dropped", f"not carrying over {first_few(dropped)}, which vary within an item.")
    return Attributes({name: cells for name, cells in columns.items() if name not in unit_columns}, periods, by_row)


def _check_detail(table: Table, name: str, position: int) -> None:
    """Refuse money as a stock, and a spreadsheet's error where it would pass for a name or for a no."""
    found = meaning(name, DETAILS)
    if found and found[1] in _STOCKS:
        refuse_money_as(found[1], table, position)
    if found and found[1] != "description":
        table.refuse_error_cells([position])


def _agrees(cells: Cells, other_row: Indices) -> bool:
    """Whether each row has the same value as some other row of its own."""
    if cells.dtype.kind != "f":
        return bool(np.all(cells == cells[other_row]))
    values = parse(cells)[0]
    return np.array_equal(values, values[other_row], equal_nan=True)


def _other_cells(table: Table, name: str, position: int, rows: Indices) -> Cells:
    """Text, but for figures that will be used, or that only this table's decimal mark makes sense of.

    Figures that are ambiguous stay text, for the command that needs them to refuse.
    """
    column = table.columns[position].take(rows)
    is_used = meaning(name, _FIGURES) is not None
    if is_used or matching(column.text, r"^[\d.]+,\d+$").any():
        with suppress(InputError):
            numbers = read_numbers({name: column}, rows, table.reading.decimal, table.delimiter)[name]
            return numbers if is_used or numbers.dtype.kind == "f" else column.to_numpy()
    return column.to_numpy()


def lead_time_columns(cells: Cells, item_of_row: Indices, items: int, is_a_sample: bool) -> dict[str, Cells]:
    """Each item's mean lead time and its deviation. One with a cell that is no lead time keeps that, to be told."""
    values, blank = parse(cells)
    valid = np.isfinite(values) & (values >= 0)
    item, known = item_of_row[valid], values[valid]
    counts = np.bincount(item, minlength=items)
    mean = np.bincount(item, known, items) / np.maximum(counts, 1)
    variance = np.bincount(item, (known - mean[item]) ** 2, items) / np.maximum(counts - is_a_sample, 1)
    means: Cells = np.ma.masked_array(mean, counts == 0)
    if np.any(wrong := ~valid & ~blank):
        means = np.where(counts == 0, "", mean.astype(object))
        means[item_of_row[wrong]] = np.ma.getdata(cells)[wrong]
    return {"lead_time": means, MEASURED_SD: np.sqrt(variance)}


def _medians(values: Floats, groups: Indices, size: int) -> Cells:
    """Masked for a group that has no number."""
    ordered = values[np.lexsort((values, groups))]  # NaN goes last in each group
    known, sizes = np.bincount(groups[~np.isnan(values)], minlength=size), np.bincount(groups, minlength=size)
    starts = np.cumsum(sizes) - sizes
    return np.ma.masked_array(
        (ordered[starts + np.maximum(known - 1, 0) // 2] + ordered[starts + known // 2]) / 2, known == 0
    )


def with_additions(history: History, periods: dict[str, Period], additions: Additions, notes: Notes) -> History:
    """`periods` are the units of time that the attributes state. A lead time of no known unit stays `lead_time`."""
    given = {"item": history.items, **history.attributes}
    measured = given.pop(MEASURED_SD, None)
    if measured is not None and not additions.values.keys() & {"lead_time", "lead_time_days"}:
        given["lead_time_sd"] = _stated_or_measured(given.get("lead_time_sd"), measured, periods)
    columns, units = additions.applied(given, periods, notes)
    del columns["item"]
    for name in (name for name in _LEAD_TIMES if name in columns):
        if f"{name}_days" in additions.values:
            del columns[name]
        elif units.lead_time:
            columns[f"{name}_days"] = scaled(columns.pop(name), DAYS_IN[units.lead_time])
    varying = _varying_after(history, additions)
    varying = {name if name in columns else f"{name}_days": entries for name, entries in varying.items()}
    varying = {name: entries.scaled_to(columns[name]) for name, entries in varying.items() if name in columns}
    return replace(history, attributes=columns, varying=varying)


def _varying_after(history: History, additions: Additions) -> dict[str, Varying]:
    """The figures that still stand behind each attribute, though perhaps in another unit."""
    replaced = {*additions.values, *(name.removesuffix("_days") for name in additions.values)}
    varying = {name: entries for name, entries in history.varying.items() if name not in replaced}
    measured = varying.pop(MEASURED_SD, None)
    if measured is not None and not replaced & set(_LEAD_TIMES):
        stated = history.attributes.get("lead_time_sd")
        varying.setdefault("lead_time_sd", measured if stated is None else _where_blank(measured, stated))
    if additions.holding_rate is not None:
        varying.pop("holding_cost", None)
    # A holding cost that is a share of the unit cost moves with it.
    if "unit_cost" in varying and additions.holding_rate is not None:
        varying["holding_cost"] = varying["unit_cost"]
    elif "unit_cost" in varying and HOLDING_SHARE in history.attributes and "holding_cost" not in replaced:
        varying.setdefault("holding_cost", _where_blank(varying["unit_cost"], history.attributes["holding_cost"]))
    return varying


def _where_blank(entries: Varying, cells: Cells) -> Varying:
    return entries.only(parse(cells)[1][entries.item])


def with_lead_times_open(history: History) -> tuple[History, dict[str, Period]]:
    """A finished history with its lead times as a file gives them, so that a sheet or an option can replace them."""
    names = {f"{name}_days": name for name in _LEAD_TIMES if f"{name}_days" in history.attributes}
    attributes = {names.get(name, name): cells for name, cells in history.attributes.items()}
    varying = {names.get(name, name): entries for name, entries in history.varying.items()}
    return replace(history, attributes=attributes, varying=varying), dict.fromkeys(names.values(), FROM_CELLS)


def _stated_or_measured(stated: Cells | None, measured: Cells, periods: dict[str, Period]) -> Cells:
    """The deviation of each lead time, in the unit of the stated ones. The measured ones are in the lead time's."""
    deviations = np.nan_to_num(parse(measured)[0])
    if stated is None:
        return deviations
    if periods.keys() >= set(_LEAD_TIMES):
        deviations *= periods["lead_time"].days / periods["lead_time_sd"].days
    return np.where(parse(stated)[1], deviations, np.ma.getdata(stated))
