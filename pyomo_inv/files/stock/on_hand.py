"""The table of the stock on hand, of which only what can serve new demand counts."""

import datetime
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.files.profiles import is_a_tick
from pyomo_inv.files.sales.dates import as_days
from pyomo_inv.files.sales.ending import LONG_WEEKEND, as_of
from pyomo_inv.files.stock.lines import StockLines, StockOptions, stock_table
from pyomo_inv.files.stock.open_orders import Listed, listed_in
from pyomo_inv.files.units import UNIT_ROLES
from pyomo_inv.support.arrays import Floats, Mask
from pyomo_inv.support.diagnostics import Setting
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import counted, first_few, units
from pyomo_inv.tables.cells import first_rows
from pyomo_inv.tables.headers import (
    DETAILS,
    ITEM,
    best_header,
    header_for,
    meaning,
    names_a_place,
    with_stated,
    words_of,
)
from pyomo_inv.tables.reading import Reading
from pyomo_inv.tables.table import Source, Table
from pyomo_inv.tables.vocabulary import header_words, pattern

STOCK_WORDS = ITEM | header_words("stock")
TELLS_STOCK = {"on_hand": DETAILS["on_hand"]}
NOT_FOR_SALE, IN_ORDER = pattern("stock.not_for_sale"), pattern("stock.in_order")

STATED_IN_STOCK = (*UNIT_ROLES, "unavailable")  # the roles that no header suggests

_HELD_BACK = ("reserved", "unavailable")
_AVAILABLE = header_words("available")
_OUTGOING = {"outgoing": DETAILS["reserved"][:1]}
_COUNTED_ON = header_words("counted_on")
_LOT = header_words("lot")
_UNBEGUN_COUNT = pattern("header_patterns.unbegun_count")
_ODOO_ON_HAND = "qty_available"  # which, despite its name, includes what is reserved


class Counted(NamedTuple):
    on_hand: Floats  # NaN for an item of which the table says nothing
    on_order: Listed | None  # None if there is no such column
    history: History  # with the day of the count as today, if nothing else has stated that


def read_on_hand(source: Source, history: History, reading: Reading, options: StockOptions) -> Counted:
    table = stock_table(
        source, history, reading, with_stated(STOCK_WORDS, STATED_IN_STOCK, reading.columns), TELLS_STOCK
    )
    positions = stock_positions(table)
    if "on_hand" not in positions:
        raise table.lacks("on_hand")
    lines = StockLines.of("stock", table, positions, history, options)
    if not len(lines.item):
        problem = f"None of its items is in the history, which has {history.items[0]!r}."
        raise InputError(problem + " Check " + Setting("key") + ".", code="no-items-match")
    _refuse_several_dates(lines)
    lines = lines.with_numbers_in(["on_hand", "on_order", *_HELD_BACK], signed=["on_hand"])
    _refuse_unbegun_count(lines)
    history = _as_counted(lines, history)
    lines.warn_of_unread("on_hand", [NOT_FOR_SALE, IN_ORDER], said_again(table, positions))
    on_hand = _on_hand(lines, history)
    lines.account.lacking = history.items[np.isnan(on_hand)].tolist()
    if "on_order" not in lines.positions:
        return Counted(on_hand, None, history)
    orders = lines.only(_counted_once(lines, "on_order"))
    listed = listed_in(orders, np.nan_to_num(orders.quantities("on_order")), history)
    lines.account.totals["units on order"] = float(listed.quantity.sum())
    return Counted(on_hand, listed, history)


def stock_positions(table: Table) -> dict[str, int]:
    """The columns by role. The system's own figure for the free stock goes before one that we would work out."""
    positions = table.assign(with_stated(STOCK_WORDS, STATED_IN_STOCK, table.reading.columns))
    free = best_header(table.headers, _AVAILABLE)
    is_left_to_us = not table.reading.is_declared and table.reading.columns.keys().isdisjoint(["on_hand", *_HELD_BACK])
    if free is None or free in positions.values() or "on_hand" not in positions or not is_left_to_us:
        return positions
    held = np.nan_to_num(table.parsed(positions["on_hand"])[0] - table.parsed(free)[0])
    reserved = np.nan_to_num(table.parsed(positions["reserved"])[0]) if "reserved" in positions else np.zeros(len(held))
    is_outgoing = "reserved" in positions and meaning(table.headers[positions["reserved"]], _OUTGOING)
    explained = np.zeros(len(held)) if is_outgoing else reserved
    if np.any(held < explained) or not np.any(held > explained):  # it includes what is coming, or tells nothing new
        return positions
    header = table.headers[free]
    text = f"took {header!r} as the stock, since {units(held.sum())} of the units on hand are not free."
    if reserved.sum() > held.sum():
        text += f" A further {units(reserved.sum() - held.sum())} are outgoing, but not yet reserved, and still count."
    table.warn("free-stock-taken", text, header)
    return {name: at for name, at in positions.items() if name != "reserved"} | {"on_hand": free}


def said_again(table: Table, positions: Mapping[str, int]) -> list[int]:
    """The columns that repeat what is read, as "Quantity" does beside "Available", or "Reserved" beside "Outgoing"."""
    repeated = {"item", "on_hand", "due", "counted_on"} & positions.keys()
    is_free = "on_hand" in positions and is_free_stock(table.headers[positions["on_hand"]])
    if is_free or ("reserved" in positions and meaning(table.headers[positions["reserved"]], _OUTGOING)):
        repeated.add("reserved")
    on_hand = words_of(table.headers[positions["on_hand"]]) if "on_hand" in positions else ""
    is_apart = is_free or "unrestricted" in on_hand  # then stock that is not for sale is no part of it
    again = []
    for at, header in enumerate(table.headers):
        role = (meaning(header, STOCK_WORDS) or (0, None))[1]
        is_held_back = NOT_FOR_SALE.fullmatch(words_of(header.partition("(")[0])) and not is_a_tick(table.columns[at])
        if role in repeated or (is_apart and is_held_back):
            again.append(at)
    return again


def _refuse_unbegun_count(lines: StockLines) -> None:
    header = lines.header("on_hand")
    is_stated = "on_hand" in lines.table.reading.columns
    if not is_stated and has_no_count(lines.table, lines.positions["on_hand"]):
        fix = "Export the quantity on hand, or give " + header_for("on_hand", header) + " if all shelves are empty."
        problem = f"The column {header!r} is 0 in every row, like that of a count which has not begun. "
        raise InputError(problem + fix, code="count-not-begun", column=header)


def has_no_count(table: Table, position: int) -> bool:
    is_a_count = _UNBEGUN_COUNT.fullmatch(words_of(table.headers[position]))
    return bool(is_a_count) and not np.nan_to_num(table.parsed(position)[0]).any()


def _as_counted(lines: StockLines, history: History) -> History:
    """Orders are placed when the stock is counted, unless the user says otherwise."""
    if "counted_on" not in lines.positions or history.start is None:
        return history
    days = lines.days("counted_on")
    if np.isnan(days).all():
        return history
    day = as_days(np.array([np.nanmin(days), np.nanmax(days)], np.intp))
    lines.account.dates = (str(day[0]), str(day[1]))
    counted_on: datetime.date = day[1].item()
    days_later = (counted_on - history.plan_start.item()).days
    if days_later > 0 and not lines.options.is_today_stated:
        return as_of(history, counted_on, lines.table.reading.notes, lines.table, "the stock was counted on")
    if days_later > 0 or days_later < -LONG_WEEKEND:
        text = f"the stock was counted on {counted_on}, but the plan begins on {history.plan_start}. "
        fix = "Export today's stock, or give " + Setting("today", str(counted_on)) + " if that was today."
        lines.table.warn("stock-of-another-day", text + fix, lines.header("counted_on"))
    return history


def _on_hand(lines: StockLines, history: History) -> Floats:
    """The sum of each item's rows that are for sale, less what is reserved."""
    items, size, is_blank = history.items, len(history.items), np.isnan(lines.quantities("on_hand"))
    is_known = np.bincount(lines.item[~is_blank], minlength=size) > 0
    if len(partly := np.unique(lines.item[is_blank & is_known[lines.item]])):
        text = f"a blank stock in some rows of {first_few(items[partly])} counts as 0."
        lines.table.warn("blank-stock-as-zero", text, lines.header("on_hand"))
    for_sale = _unexpired(lines.without_status(NOT_FOR_SALE), history)
    if (several := np.bincount(for_sale.item, minlength=size) > 1).any():
        lines.table.remark("stock-rows-added", f"added up the rows of {first_few(items[several])}.")
    total = np.bincount(for_sale.item, np.nan_to_num(for_sale.quantities("on_hand")), size).astype(float)
    if "unavailable" in lines.positions:
        total -= np.bincount(for_sale.item, np.nan_to_num(for_sale.quantities("unavailable")), size)
    reserved = _reserved(for_sale, size)
    lines.account.totals = {"items": int(is_known.sum()), **stock_totals(total, reserved)}
    return np.where(is_known, total - reserved, np.nan)


def stock_totals(on_hand: Floats, reserved: Floats) -> dict[str, float]:
    total, promised = float(np.nansum(on_hand)), float(reserved.sum())
    return {"units on hand": total} | ({"units reserved": promised, "units free": total - promised} if promised else {})


def _unexpired(lines: StockLines, history: History) -> StockLines:
    if "expires" not in lines.positions:
        return lines
    header = lines.header("expires")
    if history.start is None:
        lines.table.warn(
            "expiry-not-checked", f"the history has no dates, so every lot counts, whatever its {header!r}."
        )
        return lines
    has_expired = lines.days("expires", at_end=True) < history.plan_start.item().toordinal()
    if has_expired.any():
        lots = f"{counted(int(has_expired.sum()), 'lot')} of {first_few(np.unique(lines.names[has_expired]))}"
        size = units(np.nansum(lines.quantities("on_hand")[has_expired]))
        text = f"left out {lots}, with {size} units, which expired before {history.plan_start} by {header!r}."
        lines.table.warn("expired-left-out", text, header, lines.table.row_numbers[has_expired])
    return lines.only(~has_expired)


def is_free_stock(header: str) -> bool:
    """Whether what customers have been promised is already taken off a column."""
    return header != _ODOO_ON_HAND and meaning(header, _AVAILABLE) is not None


def _reserved(lines: StockLines, size: int) -> Floats:
    if "reserved" not in lines.positions:
        return np.zeros(size)
    header = lines.header("reserved")
    if is_free_stock(lines.header("on_hand")):
        lines.table.remark(
            "reserved-not-taken-off", f"{lines.header('on_hand')!r} is without {header!r} already.", header
        )
        return np.zeros(size)
    lines = lines.only(_counted_once(lines, "reserved"))
    reserved = np.bincount(lines.item, np.nan_to_num(lines.quantities("reserved")), size).astype(float)
    if reserved.any() and not lines.table.reading.is_declared:
        text = f"took {header!r} off the stock on hand, as it is promised to customers."
        lines.table.warn("reserved-taken-off", text, header)
    return reserved


def _counted_once(lines: StockLines, name: str) -> Mask:
    """The rows in which a column counts. A report by bin often repeats the item's own figure in each of its rows."""
    values, first_row = np.nan_to_num(lines.quantities(name)), first_rows(lines.item)
    is_first, everywhere = first_row == np.arange(len(first_row)), np.ones(len(values), bool)
    is_due_alike = "due" not in lines.positions or lines.table.columns[lines.positions["due"]].agrees(first_row)
    if not (values[~is_first].any() and np.array_equal(values, values[first_row]) and is_due_alike):
        return everywhere
    if stated := lines.options.repeated_stock:
        return is_first if stated == "once" else everywhere
    header = lines.header(name)
    is_added = name == "reserved" and _is_by_place(lines) and np.all(values <= lines.quantities("on_hand"))
    taken, other = ("is added up", "once") if is_added else ("counts once", "add")
    text = f"{header!r} is the same in all the rows of each item, and {taken}. If that is wrong, give "
    lines.table.warn("repeated-figure", text + Setting("repeated_stock", other) + ".", header)
    return everywhere if is_added else is_first


def _is_by_place(lines: StockLines) -> bool:
    return any(map(names_a_place, lines.account.roles))  # which has the headers that a project has set aside too


def _refuse_several_dates(lines: StockLines) -> None:
    """Counts on several dates must not be added up, as lots that came in on several dates are."""
    table, headers = lines.table, lines.account.roles
    if any(meaning(header, _LOT) for header in headers):
        return
    for at, (header, column) in enumerate(zip(table.headers, table.columns, strict=True)):
        is_a_date = at == lines.positions.get("counted_on") or meaning(header, _COUNTED_ON)
        if is_a_date and not column.agrees(first_rows(lines.item)):
            raise InputError(
                f"It has an item's stock at several dates, by the column {header!r}. Keep only today's rows. "
                "If the rows are lots that add up, give " + Setting("ignore", [header]) + ".",
                code="several-counts",
                column=header,
            )
