"""The table of open orders, of which only what is still to come counts, and when each is due."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.data.stock import dates_at, periods_until
from pyomo_inv.files.sales.dates import as_days, moments
from pyomo_inv.files.sales.row_kinds import PLAINLY_CALLED_OFF
from pyomo_inv.files.stock.lines import StockLines, StockOptions, is_a_status, stock_table, telling_marks
from pyomo_inv.support.arrays import Cells, Floats, Indices
from pyomo_inv.support.diagnostics import Notes, Setting
from pyomo_inv.support.errors import Fault, item_faults
from pyomo_inv.support.phrases import counted
from pyomo_inv.support.time_units import DAYS
from pyomo_inv.tables.cells import parse, yes_or_no
from pyomo_inv.tables.grids import Frame, read_grid
from pyomo_inv.tables.headers import (
    DETAILS,
    ITEM,
    best_header,
    header_for,
    meaning,
    time_unit,
    unit_named,
    with_stated,
    words_of,
)
from pyomo_inv.tables.reading import Reading
from pyomo_inv.tables.table import Source, Table
from pyomo_inv.tables.text_columns import TextColumn
from pyomo_inv.tables.vocabulary import any_of, header_words, pattern

ORDER_WORDS = ITEM | header_words("open_orders")
REFERENCE = header_words("order_reference")
DUE = header_words("due")
NOT_COMING = re.compile(f"{PLAINLY_CALLED_OFF.pattern}|{any_of('stock.not_coming')}")
DRAFT, COMING = pattern("stock.draft"), pattern("stock.coming")

_ORDERED, _RECEIVED = pattern("header_patterns.ordered"), pattern("header_patterns.received")
_NO_LONGER_COMING = ("received", "cancelled_quantity")
_CUSTOMER, _SUPPLIER = pattern("header_patterns.customer"), pattern("header_patterns.supplier")
_PARTLY = pattern("stock.partly")
_MONEY = pattern("header_patterns.surely_money")
_MARK = pattern("rows.called_off", "header_patterns.closed_mark")
# A longer number is a date, such as 20240131 or a spreadsheet's 45322.
_TIME_FROM_NOW = re.compile(r"(?:in )?([-+]?\d{1,3}(?:[.,]\d+)?) ?([^\W\d]*)")
_NO_DATE = pattern("stock.no_date")


class Listed(NamedTuple):
    """Open orders as the user gave them: `due` is NaN for one with no date."""

    item: Indices
    due: Floats
    quantity: Floats
    reference: Cells


NONE_LISTED = Listed(np.empty(0, np.intp), np.empty(0), np.empty(0), np.empty(0, object))


def read_open_orders(source: Source, history: History, reading: Reading, options: StockOptions) -> Listed:
    if _has_no_rows(source, reading):
        return NONE_LISTED
    # Without a project, `quantity` is meant for the sales, so an order's has another name.
    stated = {"quantity" if name == "ordered" else name: header for name, header in reading.columns.items()}
    table = stock_table(source, history, replace(reading, columns=stated), ORDER_WORDS | {"reference": ()}, DUE)
    positions = order_positions(table)
    name = "open_quantity" if "open_quantity" in positions else "quantity"
    if name not in positions:
        raise table.lacks("quantity", "ordered")
    lines = StockLines.of("open_orders", table, positions, history, options)
    marks = [at for at, header in enumerate(table.headers) if is_a_mark(header, table.columns[at])]
    lines = _still_coming(lines, marks)
    taken_off = [each for each in _NO_LONGER_COMING if each in positions and name == "quantity"]
    lines = lines.with_numbers_in([name, *taken_off])
    blank = np.isnan(lines.quantities(name))
    lines = lines.without(item_faults(blank, lines.names, "An open order needs a quantity", "Fill it in."))
    rivals = [at for at, header in enumerate(table.headers) if _repeats_a_role(header, positions)]
    lines.warn_of_unread(name, [NOT_COMING, DRAFT, COMING], [*marks, *rivals])
    if not table.reading.is_declared and may_be_customers_orders([PurePath(str(table)).stem, *table.headers]):
        text = "it may list customers' orders, but its lines count as coming from suppliers. If they are to go out, "
        table.warn(
            "orders-of-customers", text + "leave this file out, and give their sum as the stock's reserved units."
        )

    quantity = lines.quantities(name) - sum(np.nan_to_num(lines.quantities(each)) for each in taken_off)
    if name == "quantity" and "received" not in positions:
        quantity = quantity * (_has_not_come(lines) if "received_on" in positions else 1.0)
        warn_of_part_deliveries(table)
    if "due" not in positions:
        table.warn(
            "no-due-column", "no column says when the orders are due. If one does, give " + header_for("due") + "."
        )
    listed = listed_in(lines, quantity, history)
    lines.account.totals = {"open lines": len(listed.item), "units on order": float(listed.quantity.sum())}
    if history.start is not None and len(due := listed.due[~np.isnan(listed.due)]):
        first, last = dates_at(np.array([due.min(), due.max()]), history)
        lines.account.dates = (str(first), str(last))
    return listed


def may_be_customers_orders(names: Sequence[str]) -> bool:
    """Whether the name and the headers of a table of orders speak of customers, and of no supplier."""
    others = [words for words in map(words_of, names) if not _CUSTOMER.search(words)]  # "Customer PO" is not among them
    return len(others) < len(names) and not any(map(_SUPPLIER.search, others))


def order_positions(table: Table) -> dict[str, int]:
    """The columns by role. One that has "received" anywhere in its header, and numbers, is what has come."""
    positions = table.assign(with_stated(ORDER_WORDS, ["reference", "unit"], table.reading.columns))
    if (reference := best_header(table.headers, REFERENCE)) not in (None, *positions.values()):
        positions.setdefault("reference", reference or 0)
    if table.reading.is_declared:
        return positions
    for at, header in enumerate(table.headers):
        words = words_of(header)
        is_a_quantity = table.columns[at].is_plain_numbers and not _MONEY.search(words)
        if "received" not in positions and at not in positions.values() and _RECEIVED.search(words) and is_a_quantity:
            positions["received"] = at
            table.remark("headers-matched", f"took {header!r} as received.", header)
    if {"open_quantity", "received"} <= positions.keys() and "open_quantity" in table.reading.columns:
        _settle_stated_quantity(table, positions)
    return positions


def _settle_stated_quantity(table: Table, positions: dict[str, int]) -> None:
    """A column that the user has named as what is open may be all that was ordered."""
    header, received = (table.headers[positions[name]] for name in ("open_quantity", "received"))
    if _ORDERED.search(words_of(header)):
        positions["quantity"] = positions.pop("open_quantity")
        table.warn("received-taken-off", f"{header!r} is what was ordered, so {received!r} is taken off it.", received)
    elif "quantity" not in positions:
        text = f"{received!r} is not taken off {header!r}. If that is all that was ordered, give "
        table.warn("received-not-taken-off", text + header_for("ordered", header) + " instead.", received)


def warn_of_part_deliveries(table: Table) -> None:
    """For a table that has no quantity received."""
    for header, column in zip(table.headers, table.columns, strict=True):
        if is_a_status(header) and (partly := [each for each in column.distinct[0] if _PARTLY.match(words_of(each))]):
            text = f"the lines whose {header!r} is {partly[0]!r} count in full. Export the quantity received too."
            table.warn("part-deliveries-unknown", text, header)


def _repeats_a_role(header: str, positions: dict[str, int]) -> bool:
    """As a second date of delivery does, beside the one that is read."""
    found = meaning(header, ORDER_WORDS)
    return found is not None and found[1] in positions


def is_a_mark(header: str, column: TextColumn) -> bool:
    """Whether an entry in this column closes its row. A number under "Cancelled" may be only a part of it."""
    return bool(_MARK.search(words_of(header))) and not np.any(parse(np.array(column.distinct[0], object))[0] > 1)


def _still_coming(lines: StockLines, marks: Sequence[int]) -> StockLines:
    lines = lines.without_status(NOT_COMING)
    if not lines.options.count_drafts:
        lines = lines.without_status(DRAFT, " " + Setting("count_drafts", True) + " counts them as coming.")
    for at in (at for at in marks if at not in lines.positions.values()):
        table = lines.table
        texts, header = table.columns[at].to_numpy(), table.headers[at]
        is_marked = (texts != "") & ~yes_or_no(texts)[1]
        if is_marked.any():
            text = f"left out {counted(int(is_marked.sum()), 'row')} that {header!r} marks."
            table.warn("status-left-out", text, header, table.row_numbers[is_marked])
        lines = lines.only(~is_marked)
    return lines


def _has_not_come(lines: StockLines) -> Floats:
    """1 for a row with no date of receipt, and 0 for one that has."""
    has_come, header = ~np.isnan(lines.days("received_on")), lines.header("received_on")
    if has_come.any() and not lines.table.reading.is_declared:
        text = f"left out {counted(int(has_come.sum()), 'row')} with a date in {header!r}, as having come."
        lines.table.warn("received-left-out", text, header, lines.table.row_numbers[has_come])
    return 1.0 - has_come


def listed_in(lines: StockLines, quantity: Floats, history: History) -> Listed:
    """The rows of which something is still to come, with their due dates and their orders' numbers."""
    lines, quantity = lines.only(quantity > 0), quantity[quantity > 0]
    table, due = lines.table, np.full(len(quantity), np.nan)
    kept = np.ones(len(quantity), bool)
    if "due" in lines.positions:
        labels, header = table.columns[lines.positions["due"]].to_numpy(), lines.header("due")
        due, faults = due_times(labels, header, lines.names, history, table.reading.date_order)
        kept = table.rows_without(faults, lines.names)
        if history.start is not None and _has_bare_numbers(labels, header):
            table.warn(
                "due-in-periods", f"the numbers in {header!r} are taken as {history.period_name}s from now.", header
            )
    position = lines.positions.get("reference", best_header(table.headers, REFERENCE))
    references = np.full(len(quantity), "", object) if position is None else table.columns[position].to_numpy()
    return Listed(lines.item[kept], due[kept], quantity[kept], references[kept])


def _has_no_rows(source: Source, reading: Reading) -> bool:
    """Any other table needs a row, but there are days on which nothing is on order."""
    if isinstance(source, Table):
        return not len(source.row_numbers)
    if isinstance(source, Frame):
        return bool(getattr(source.data, "empty", False))

    def known_headers(row: Sequence[str]) -> int:
        return sum(meaning(cell, ORDER_WORDS | DETAILS) is not None for cell in row) + telling_marks(DUE, row)

    grid = read_grid(source, replace(reading, notes=Notes()), known_headers)
    return known_headers(grid.headers) > 0 and not any(column.filled.any() for column in grid.columns)


def due_times(
    labels: Cells, header: str, names: Cells, history: History, date_order: str | None
) -> tuple[Floats, list[Fault]]:
    """Each order's time, which is NaN if it has none, and the faults. A label is a date, or a time from now."""
    distinct, which = np.unique(labels, return_inverse=True)
    unit = time_unit(header, of_a_duration=True)
    times = np.array([_time_from_now(label, unit, history) for label in distinct], float)
    is_blank = np.array([not label or bool(_NO_DATE.fullmatch(label.casefold())) for label in distinct], bool)

    others = np.flatnonzero(np.isnan(times) & ~is_blank)
    found = zip(others, moments(distinct[others].tolist(), date_order), strict=True)
    ordinals = {at: each.number for at, each in found if each and each.kind == "date"}
    if history.start is None:
        problem = "The history has no dates, so an order is due in a number of periods"
        fix = "Write 0 for one that serves the next period, and 1 for the period after that."
    else:
        problem, fix = "A due date cannot be read", "Write it as 2024-01-31."
        times[list(ordinals)] = periods_until(as_days(np.array(list(ordinals.values()), np.intp)), history)
    unread = np.isnan(times) & ~is_blank
    return times[which], item_faults(unread[which], names, problem, fix, lambda row: repr(labels[row]), column=header)


def _has_bare_numbers(labels: Cells, header: str) -> bool:
    """Whether some time from now is given with no unit, in its cell or in the header."""
    found = (_TIME_FROM_NOW.fullmatch(label) for label in set(labels))
    return not time_unit(header, of_a_duration=True) and any(parts and not parts[2] for parts in found)


def _time_from_now(label: str, unit_of_the_header: str | None, history: History) -> float:
    """In periods, from "2" or "10 days". It is NaN for any other label."""
    parts = _TIME_FROM_NOW.fullmatch(label)
    if parts is None:
        return np.nan
    number, word = float(parts[1].replace(",", ".")), parts[2].casefold()
    unit = unit_named(word) if word else unit_of_the_header
    if unit in DAYS:
        return number * DAYS[unit] / history.period_days
    return number if word in ("", "period", "periods") and unit is None else np.nan
