"""An item sheet or a table of receipts, read and joined to a history."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pyomo_inv.data.history import History
from pyomo_inv.data.varying import Varying
from pyomo_inv.files.instances import tell_of_others
from pyomo_inv.files.profiles import Context, detail_positions, details_read, warn_of_unread
from pyomo_inv.files.purchasing.offers import OFFER_WORDS
from pyomo_inv.files.sales.attributes import (
    MEASURED_SD,
    Attributes,
    item_attributes,
    lead_time_columns,
    other_columns,
)
from pyomo_inv.files.sales.dates import distinct_days, moments
from pyomo_inv.model.columns import item_names
from pyomo_inv.support.accounts import PASSED_THROUGH
from pyomo_inv.support.arrays import Cells, Floats, Indices, Mask
from pyomo_inv.support.diagnostics import HEADER, Setting
from pyomo_inv.support.errors import Fault, InputError, item_faults
from pyomo_inv.support.phrases import first_few
from pyomo_inv.tables.cells import as_objects, as_text, as_texts, first_rows, parse, rows_of_items, yes_or_no
from pyomo_inv.tables.headers import (
    DETAILS,
    ITEM_TABLE,
    assign,
    best_header,
    header_for,
    meaning,
    must_find,
    with_stated,
    words_of,
)
from pyomo_inv.tables.reading import blaming
from pyomo_inv.tables.table import KEY_SEPARATOR, Table
from pyomo_inv.tables.units import FROM_CELLS, HOLDING_SHARE, Period, scaled
from pyomo_inv.tables.vocabulary import header_words, pattern

RECEIPT_DATES = header_words("receipt_dates")
_OF_A_RECEIPT = RECEIPT_DATES | header_words("receipt")

# Each of these goes with the column that it belongs to.
_COMPANIONS = {"lead_time": MEASURED_SD, "holding_cost": HOLDING_SHARE}
_PURCHASE = pattern("header_patterns.purchase")
_STOCKS = {name: DETAILS[name] for name in ("on_hand", "on_order")}


class Sheet(NamedTuple):
    items: Cells
    attributes: Attributes


def read_sheet(given: Table, kind: str) -> Sheet:
    """A table of "items" is one of "receipts" too if its rows have dates, or differ in lead time alone."""
    are_receipts = kind == "receipts"
    table = given.without_stated(RECEIPT_DATES)
    positions = table.assign(with_stated(ITEM_TABLE, DETAILS, table.reading.columns))
    keys = table.key_positions(positions)
    table = table if are_receipts else _preferred_rows(table, keys)
    repeats = len(table.names(keys).distinct[0]) < len(table.row_numbers)
    dates = _date_columns(replace(table, reading=given.reading), positions, keys, repeats or are_receipts)
    if are_receipts and not dates and "lead_time" not in positions:
        both_dates = Setting("columns", dict.fromkeys(RECEIPT_DATES, HEADER))
        fix = "Give " + header_for("lead_time") + ", or " + both_dates + "."
        raise InputError("Receipts need a lead time, or two dates. " + fix, code="missing-column", column="lead_time")
    are_receipts = are_receipts or bool(dates) or (repeats and _lists_receipts(table, positions, keys))
    named = {at: name for name, at in (positions | dates).items()} | dict.fromkeys(keys, "item")
    details = {at: name for name, at in detail_positions(table, named).items()}
    account = table.account(kind, named | details)
    table = table.take(np.flatnonzero(table.not_skipped(keys)))
    table, days = _valid_rows(table, keys, dates, are_receipts)

    used = list(dates.values())
    if dates and "lead_time" in positions:  # it is what was promised, and the dates are what happened
        used.append(positions.pop("lead_time"))
    items, item_of_row = table.names(keys).distinct
    others = other_columns(table, positions, keys, used)
    attributes = item_attributes(table, positions, others, item_of_row, are_receipts=are_receipts)
    tell_of_others(table, positions, others, [name for name in others if name in attributes.columns])
    account.totals = {"items": len(items)}
    if not are_receipts:
        table.account(kind, dict.fromkeys(others.values(), PASSED_THROUGH))
        warn_of_unread(Context("items", table, positions, None, item_of_row), {*named, *details_read(table, positions)})
        _warn_of_cost_per_pack(table, positions | {name: at for at, name in details.items()})
    if dates:
        account.totals["days from order to receipt, on average"] = float(np.ma.masked_invalid(days).mean() or 0)
        ordered, received = (table.headers[dates[name]] for name in RECEIPT_DATES)
        text = f"took the days from {ordered!r} to {received!r} as lead times, with their mean and deviation."
        table.remark("lead-times-measured", text)
        lead_times = lead_time_columns(np.ma.masked_invalid(days), item_of_row, len(items), is_a_sample=True)
        attributes = Attributes(attributes.columns | lead_times, attributes.periods | {"lead_time": FROM_CELLS})
    return Sheet(np.array(items, object), attributes)


def _preferred_rows(table: Table, keys: list[int]) -> Table:
    """Of an item that has a row for each of its suppliers, only the one that is ticked as preferred."""
    position = best_header(table.headers, {"preferred": OFFER_WORDS["preferred"]})
    if position is None or best_header(table.headers, {"supplier": DETAILS["supplier"]}) is None:
        return table
    (names, item), is_preferred = table.names(keys).distinct, yes_or_no(table.columns[position].to_numpy())[0]
    is_kept = is_preferred | (np.bincount(item, is_preferred) != 1)[item]
    if not is_kept.all():
        text = f"took the preferred supplier's row of {first_few(np.array(names, object)[np.unique(item[~is_kept])])}."
        table.remark("preferred-rows", text, table.headers[position])
    return table.take(np.flatnonzero(is_kept))


def _warn_of_cost_per_pack(table: Table, positions: Mapping[str, int]) -> None:
    """Beside a purchase unit, a purchase price may be that unit's."""
    if {"unit_cost", "units_per_purchase_unit"} <= positions.keys() and "price_unit" not in positions:
        cost, size = (table.headers[positions[name]] for name in ("unit_cost", "units_per_purchase_unit"))
        if _PURCHASE.search(words_of(cost)) and np.any(table.parsed(positions["units_per_purchase_unit"])[0] > 1):
            text = (
                f"{cost!r} is taken as the cost of a single unit. If it is that of a purchase unit, export the single "
            )
            table.warn("price-per-pack", text + f"unit's, or add a column 'Price unit' that repeats {size!r}.", cost)


def _date_columns(table: Table, positions: dict[str, int], keys: list[int], may_be_receipts: bool) -> dict[str, int]:
    """The positions of the two dates that give the lead times, or nothing if a column of lead times does."""
    stated = table.reading.mapped(RECEIPT_DATES)
    is_plain_sheet = "lead_time" in positions and not may_be_receipts and not stated
    if is_plain_sheet or "lead_time" in table.reading.columns:
        return {}
    dates = assign(table.headers, RECEIPT_DATES, stated, [*keys, *positions.values()])
    return dates if len(dates) == len(RECEIPT_DATES) else {}


def _valid_rows(table: Table, keys: list[int], dates: dict[str, int], are_receipts: bool) -> tuple[Table, Floats]:
    """The rows that have no fault, and the days from order to receipt in each, if there are dates."""
    names = table.names(keys).to_numpy()
    days, faults = _days_between(table, dates, names) if dates else (np.full(len(names), np.nan), [])
    if are_receipts:
        faults += item_faults(names == "", names, "Every receipt needs an item", "Fill it in.")
    else:
        fix = (
            "Merge the rows, or give each its own name. A list of suppliers' prices belongs in "
            + Setting("offers")
            + "."
        )
        has_suppliers = best_header(table.headers, {"supplier": DETAILS["supplier"]}) is not None
        faults += (item_names(names, fix) if has_suppliers else item_names(names))[1]
    kept = np.flatnonzero(table.rows_without(faults, names))
    return table.take(kept), days[kept]


def _lists_receipts(table: Table, positions: dict[str, int], keys: list[int]) -> bool:
    """Whether the rows of one item are its deliveries, and not its suppliers, its warehouses or a mistake."""
    if "lead_time" not in positions:
        return False
    if any(meaning(header, _OF_A_RECEIPT) for header in table.headers):
        return True
    first_row = first_rows(table.names(keys).distinct[1])
    return [at for at, column in enumerate(table.columns) if not column.agrees(first_row)] == [positions["lead_time"]]


def _days_between(table: Table, dates: dict[str, int], names: Cells) -> tuple[Floats, list[Fault]]:
    """From each order to its receipt. It is NaN for an order that is still open."""
    columns = [table.columns[dates[name]] for name in RECEIPT_DATES]
    (first_labels, first), (second_labels, second) = map(distinct_days, columns)
    # Together, since one date may settle the order of day and month for all.
    found = moments(first_labels + second_labels, table.reading.date_order)
    days = np.array([each.number if each and each.kind == "date" and not each.unit else np.nan for each in found])
    ordered, received = days[first], days[second + len(first_labels)]
    is_open = ~columns[1].filled
    if is_open.any():
        text = f"{np.count_nonzero(is_open):,} orders have no receipt yet, and give no lead time."
        table.remark("orders-not-received", text, table.headers[dates["receipt_date"]])

    def shown(row: int) -> str:
        return " and ".join(repr(column.cell(row)) for column in columns)

    unread = np.isnan(received - ordered) & ~is_open
    faults = item_faults(unread, names, "A receipt's date cannot be read", "Write it as 2024-01-31.", shown)
    faults += item_faults(received < ordered, names, "A receipt comes before its order", "Correct the date.", shown)
    return received - ordered, faults


def with_item_sheet(
    history: History, periods: dict[str, Period], table: Table, key: Sequence[str]
) -> tuple[History, dict[str, Period]]:
    """The history with the sheet's columns and its unsold items, and the units of time that the columns then have."""
    with blaming(table.path):
        sheet, on = read_sheet(table, "items"), _shared_key(history, table, key)
        if on and (stocks := [header for header in sheet.attributes.columns if meaning(header, _STOCKS)]):
            text = f"it has only a part of the key, so each item that shares a row gets all of its {stocks[0]!r}."
            table.warn("partial-key", text, stocks[0])
        return _joined(history, periods, sheet, table, on, "items")


def with_receipts(
    history: History, periods: dict[str, Period], table: Table, key: Sequence[str]
) -> tuple[History, dict[str, Period]]:
    """The history with the receipts' lead times. Their prices and suppliers are of the past, and are left out."""
    with blaming(table.path):
        items, (columns, units, _) = read_sheet(table, "receipts")
        lead_times = {name: cells for name, cells in columns.items() if name in ("lead_time", MEASURED_SD)}
        sheet = Sheet(items, Attributes(lead_times, {name: units[name] for name in lead_times.keys() & units.keys()}))
        return _joined(history, periods, sheet, table, _shared_key(history, table, key), "receipts")


def _shared_key(history: History, table: Table, key: Sequence[str]) -> list[str]:
    """The history's key columns that the table is keyed by, if it has only some of them."""
    shared = [name for header, name in zip(key, history.keys, strict=False) if header in table.reading.key]
    if not shared and history.keys and table.reading.is_declared:  # its headers are its own, so the values must tell
        names = set(
            table.names([must_find(table.headers, header) for header in table.reading.item_headers]).distinct[0]
        )
        overlaps = {name: len(names.intersection(as_texts(history.attributes[name]))) for name in history.keys}
        shared = [max(overlaps, key=overlaps.__getitem__)] if names.isdisjoint(history.items) else []
    return shared if len(shared) < len(history.keys) else []


def _joined(
    history: History, periods: dict[str, Period], sheet: Sheet, table: Table, on: Sequence[str], kind: str
) -> tuple[History, dict[str, Period]]:
    parts = zip(*(history.attributes[name] for name in on), strict=True)
    keys = list(map(_key, parts)) if on else history.items.tolist()
    rows = rows_of_items(keys, sheet.items)
    if (rows < 0).all():
        problem = f"None of its items, such as {sheet.items[0]!r}, is in the history, which has {keys[0]!r}."
        raise InputError(problem + " Check " + Setting("key") + ".", code="no-items-match")
    if (rows < 0).any():
        table.warn("items-not-listed", f"it lacks {first_few(history.items[rows < 0])}, so it gives them nothing.")
    unsold = np.setdiff1d(np.arange(len(sheet.items)), rows)
    account = table.account(kind)
    account.unjoined, account.lacking = sheet.items[unsold].tolist(), history.items[rows < 0].tolist()
    if len(unsold) and (on or kind == "receipts"):  # neither a part of a key nor a delivery makes an item
        table.warn("unknown-items", f"left out {first_few(sheet.items[unsold])}, which the history lacks.")
        unsold = unsold[:0]

    history = _with_unsold(history, sheet.items[unsold])
    in_sheet = np.concatenate([rows, unsold])
    columns = {name: _picked(cells, in_sheet) for name, cells in sheet.attributes.columns.items() if name not in on}
    merged = _merged(
        Attributes(dict(history.attributes), periods), sheet.attributes._replace(columns=columns), history.items, table
    )
    varying = _still_varying(history, columns, merged.columns)
    return replace(history, attributes=merged.columns, varying=varying), merged.periods


def _still_varying(history: History, given: dict[str, Cells], merged: dict[str, Cells]) -> dict[str, Varying]:
    """The history's own figures, for the items whose cells the sheet has left as they were."""
    varying = {}
    for name, entries in history.varying.items():
        deciding = ["lead_time"] if name == MEASURED_SD else [name, _COMPANIONS.get(name, name)]
        deciding += ["lead_time"] if name == "lead_time_sd" and MEASURED_SD in given else []
        replaced = ~_filled(merged[name])
        for column in given.keys() & deciding:
            replaced = replaced | _filled(given[column])
        varying[name] = entries.only(~replaced[entries.item])
    return varying


def _with_unsold(history: History, unsold: Cells) -> History:
    if not len(unsold):
        return history
    rows = np.concatenate([np.arange(len(history.items)), np.full(len(unsold), -1)])
    part = history.part_period
    return replace(
        history,
        items=np.concatenate([history.items, unsold]),
        sales=sparse.vstack([history.sales, sparse.csr_array((len(unsold), history.periods))], format="csr"),
        in_stock=None if history.in_stock is None else history.in_stock[rows] | (rows < 0)[:, None],
        launched=None if history.launched is None else np.where(rows < 0, 0, history.launched[rows]),
        attributes={name: _picked(cells, rows) for name, cells in history.attributes.items()},
        part_period=part and part._replace(sales=np.append(part.sales, np.zeros(len(unsold)))),
        events=history.events and history.events.select(rows),
    )


def _merged(own: Attributes, sheet: Attributes, items: Cells, table: Table) -> Attributes:
    """Where both have a column, the sheet's cells count, and the history's own fill its blanks."""
    columns = own.columns | sheet.columns
    periods = {name: period for name, period in own.periods.items() if name not in sheet.columns} | sheet.periods
    nothing = np.ma.masked_all(len(items))
    for name in (name for name in own.columns if name in sheet.columns and name not in _COMPANIONS.values()):
        companion = _COMPANIONS.get(name, "")
        old, old_companion = own.columns[name], own.columns.get(companion, nothing)
        new, new_companion = sheet.columns[name], sheet.columns.get(companion, nothing)
        given = _filled(new) | (_filled(new_companion) & (companion == HOLDING_SHARE))
        old_unit, new_unit = own.periods.get(name), sheet.periods.get(name)
        if old_unit and new_unit:
            old, old_companion = (scaled(cells, old_unit.days / new_unit.days) for cells in (old, old_companion))
        elif old_unit or new_unit:  # then the two cannot stand in one column
            given[:] = True
        replaced = given & (_filled(old) | _filled(old_companion)) & ~_same(old, new)
        if replaced.any():
            table.warn(
                "column-replaced", f"its {name} replaces the one given before, for {first_few(items[replaced])}.", name
            )
        columns[name] = _either(given, new, old)
        if companion in columns:
            columns[companion] = _either(given, new_companion, old_companion)
    if "lead_time_sd" in own.columns.keys() - sheet.columns.keys() and MEASURED_SD in sheet.columns:
        # What the deliveries show goes before what was stated.
        columns["lead_time_sd"] = _either(_filled(sheet.columns["lead_time"]), nothing, columns["lead_time_sd"])
    return Attributes(columns, periods)


def _filled(cells: Cells) -> Mask:
    return ~parse(cells)[1]


def _same(one: Cells, other: Cells) -> Mask:
    return np.isclose(parse(one)[0], parse(other)[0], rtol=1e-9, atol=0) | (
        _filled(one) & (as_texts(one) == as_texts(other))
    )


def _either(first_counts: Mask, first: Cells, second: Cells) -> Cells:
    if first.dtype.kind == second.dtype.kind == "f":
        return np.ma.where(first_counts, first, second)
    return np.where(first_counts, as_objects(first), as_objects(second))


def _key(parts: tuple[Any, ...]) -> str:
    """As `Table.names` joins a key."""
    if len(parts) == 1:
        return as_text(parts[0])
    return KEY_SEPARATOR.join(as_text(part).replace(KEY_SEPARATOR, 2 * KEY_SEPARATOR) for part in parts)


def _picked(cells: Cells, rows: Indices) -> Cells:
    """Blank where the row is −1."""
    if cells.dtype.kind in "fiu":
        return np.ma.masked_array(cells[rows], np.ma.getmaskarray(cells)[rows] | (rows < 0), float)
    return np.where(rows < 0, "", cells[rows].astype(object))
