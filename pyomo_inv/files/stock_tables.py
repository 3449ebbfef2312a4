"""The tables of the stock on hand and of the orders that have not yet arrived."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.files.sales.layouts import SalesOptions
from pyomo_inv.files.sales.row_words import PLAINLY_CALLED_OFF
from pyomo_inv.files.stock_lines import DUE, Lines, due_times, has_bare_numbers, telling_marks
from pyomo_inv.support.arrays import Cells, Floats, Indices, Mask
from pyomo_inv.support.diagnostics import Notes, Setting
from pyomo_inv.support.errors import InputError, item_faults
from pyomo_inv.support.phrases import first_few
from pyomo_inv.tables.frames import Frame
from pyomo_inv.tables.grids import Source, read_grid
from pyomo_inv.tables.headers import DETAILS, ITEM, best_header, header_for, meaning
from pyomo_inv.tables.reading import Reading
from pyomo_inv.tables.table import texts
from pyomo_inv.tables.vocabulary import any_of, header_words, pattern

_ORDER_WORDS = header_words("open_orders")
_REFERENCE = header_words("order_reference")
_NOT_COMING = re.compile(f"{PLAINLY_CALLED_OFF.pattern}|{any_of('stock.not_coming')}")

_STOCK_WORDS = header_words("stock")
_AVAILABLE = header_words("available")
_COUNTED_ON = header_words("counted_on")
_LOT = header_words("lot")
_NOT_FOR_SALE = pattern("stock.not_for_sale")


class Listed(NamedTuple):
    """Open orders as the user gave them: `due` is NaN for one with no date."""

    item: Indices
    due: Floats
    quantity: Floats
    reference: Cells


NONE_LISTED = Listed(np.empty(0, np.intp), np.empty(0), np.empty(0), np.empty(0, object))


def read_open_orders(source: Source, history: History, reading: Reading, options: SalesOptions) -> Listed:
    if _has_no_rows(source, reading):
        return NONE_LISTED
    lines = Lines.read(source, history, reading, _ORDER_WORDS, DUE, options).without_status(_NOT_COMING)
    name = "open_quantity" if "open_quantity" in lines.positions else "quantity"
    if name not in lines.positions:
        raise lines.table.lacks("quantity", "open_quantity")
    is_partly_received = name == "quantity" and "received" in lines.positions
    lines = lines.with_numbers_in([name, "received"] if is_partly_received else [name])
    blank = np.isnan(lines.quantities(name))
    lines = lines.without(item_faults(blank, lines.names, "An open order needs a quantity", "Fill it in."))
    quantity = lines.quantities(name)
    if is_partly_received:
        quantity = quantity - np.nan_to_num(lines.quantities("received"))
    if "due" not in lines.positions:
        lines.table.warn(
            "no-due-column", "no column says when the orders are due. If one does, give " + header_for("due") + "."
        )
    return listed_in(lines, quantity, history)


def listed_in(lines: Lines, quantity: Floats, history: History) -> Listed:
    """The rows of which something is still to come, with their due dates and their orders' numbers."""
    lines, quantity = lines.only(quantity > 0), quantity[quantity > 0]
    table, due = lines.table, np.full(len(quantity), np.nan)
    kept = np.ones(len(quantity), bool)
    if "due" in lines.positions:
        labels, header = texts(table.columns[lines.positions["due"]]), lines.header("due")
        due, faults = due_times(labels, header, lines.names, history, lines.options.date_order)
        kept = table.rows_without(faults, lines.names)
        if history.start is not None and has_bare_numbers(labels, header):
            table.warn(
                "due-in-periods", f"the numbers in {header!r} are taken as {history.period_name}s from now.", header
            )
    position = best_header(table.headers, _REFERENCE)
    references = np.full(len(quantity), "", object) if position is None else texts(table.columns[position])
    return Listed(lines.item[kept], due[kept], quantity[kept], references[kept])


def _has_no_rows(source: Source, reading: Reading) -> bool:
    """Any other table needs a row, but there are days on which nothing is on order."""
    if isinstance(source, Frame):
        return bool(getattr(source.data, "empty", False))

    def known_headers(row: Sequence[str]) -> int:
        return sum(meaning(cell, {**ITEM, **_STOCK_WORDS}) is not None for cell in row) + telling_marks(DUE, row)

    grid = read_grid(source, replace(reading, notes=Notes()), known_headers)
    return known_headers(grid.headers) > 0 and not any(column.filled.any() for column in grid.columns)


class Counted(NamedTuple):
    on_hand: Floats  # NaN for an item of which the table says nothing
    on_order: Listed | None  # None if there is no such column


def read_on_hand(source: Source, history: History, reading: Reading, options: SalesOptions) -> Counted:
    lines = Lines.read(source, history, reading, _STOCK_WORDS, {"on_hand": DETAILS["on_hand"]}, options)
    if "on_hand" not in lines.positions:
        raise lines.table.lacks("on_hand")
    if not len(lines.item):
        raise InputError(
            f"None of its items is in the history, which has {history.items[0]!r}. Check " + Setting("key") + ".",
            code="no-items-match",
        )
    _refuse_several_dates(lines)
    lines = lines.with_numbers_in(["on_hand", "on_order", "reserved"], signed=["on_hand"])
    on_hand = _on_hand(lines, history.items)
    if "on_order" not in lines.positions:
        return Counted(on_hand, None)
    orders = lines.only(_counted_once(lines, "on_order"))
    return Counted(on_hand, listed_in(orders, np.nan_to_num(orders.quantities("on_order")), history))


def _on_hand(lines: Lines, items: Cells) -> Floats:
    """The sum of each item's rows that are for sale, less what is reserved."""
    size, is_blank = len(items), np.isnan(lines.quantities("on_hand"))
    is_known = np.bincount(lines.item[~is_blank], minlength=size) > 0
    if len(partly := np.unique(lines.item[is_blank & is_known[lines.item]])):
        lines.table.warn(
            "blank-stock-as-zero",
            f"a blank stock in some rows of {first_few(items[partly])} counts as 0.",
            lines.header("on_hand"),
        )
    for_sale = lines.without_status(_NOT_FOR_SALE)
    if (several := np.bincount(for_sale.item, minlength=size) > 1).any():
        lines.table.remark("stock-rows-added", f"added up the rows of {first_few(items[several])}.")
    total = np.bincount(for_sale.item, np.nan_to_num(for_sale.quantities("on_hand")), size)
    return np.where(is_known, total - _reserved(for_sale, size), np.nan)


def _reserved(lines: Lines, size: int) -> Floats:
    """What customers have been promised. A column of available stock is already without it."""
    if "reserved" not in lines.positions or meaning(lines.header("on_hand"), _AVAILABLE):
        return np.zeros(size)
    lines = lines.only(_counted_once(lines, "reserved"))
    reserved = np.bincount(lines.item, np.nan_to_num(lines.quantities("reserved")), size).astype(float)
    if reserved.any():
        lines.table.warn(
            "reserved-taken-off",
            f"took {lines.header('reserved')!r} off the stock on hand, as it is promised to customers.",
            lines.header("reserved"),
        )
    return reserved


def _counted_once(lines: Lines, name: str) -> Mask:
    """The rows in which a column counts. A report by bin often repeats the item's own figure in each of its rows."""
    values = np.nan_to_num(lines.quantities(name))
    _, firsts, group = np.unique(lines.item, return_index=True, return_inverse=True)
    first_row = firsts[group]
    is_first = first_row == np.arange(len(first_row))
    is_due_alike = "due" not in lines.positions or lines.table.columns[lines.positions["due"]].agrees(first_row)
    if values[~is_first].any() and np.array_equal(values, values[first_row]) and is_due_alike:
        lines.table.warn(
            "repeated-figure",
            f"{lines.header(name)!r} is the same in all the rows of each item, so it counts once.",
            lines.header(name),
        )
        return is_first
    return np.ones(len(values), bool)


def _refuse_several_dates(lines: Lines) -> None:
    """Counts on several dates must not be added up, as lots that came in on several dates are."""
    table = lines.table
    if any(meaning(header, _LOT) for header in table.headers):
        return
    _, firsts, group = np.unique(lines.item, return_index=True, return_inverse=True)
    for header, column in zip(table.headers, table.columns, strict=True):
        if meaning(header, _COUNTED_ON) and not column.agrees(firsts[group]):
            raise InputError(
                f"It has an item's stock at several dates, by the column {header!r}. Keep only today's rows. "
                "If the rows are lots that add up, remove that column."
            )
