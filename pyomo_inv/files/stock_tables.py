"""The tables of the stock on hand and of the orders that have not yet arrived.

Either may have any number of rows an item, such as its bins or its orders, which are matched to a history's items.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.data.stock import periods_until
from pyomo_inv.files.sales.dates import as_days, moments
from pyomo_inv.files.sales.layouts import Layout, SalesOptions
from pyomo_inv.files.sales.quantities import in_one_unit, unit_column
from pyomo_inv.files.sales.row_kinds import PLAINLY_CALLED_OFF, STATUS_HEADER
from pyomo_inv.files.sales.selection import applicable, chosen_rows, conditions
from pyomo_inv.model.columns import LARGEST
from pyomo_inv.support.arrays import Cells, Floats, Indices, Mask
from pyomo_inv.support.diagnostics import NUMBER, Notes, Setting
from pyomo_inv.support.errors import Fault, InputError, item_faults
from pyomo_inv.support.phrases import first_few, listing
from pyomo_inv.support.time_units import DAYS
from pyomo_inv.tables.cells import first_rows, rows_named
from pyomo_inv.tables.grids import Frame, Source, read_grid
from pyomo_inv.tables.headers import (
    DETAILS,
    ITEM,
    PLACE,
    Vocabulary,
    best_header,
    find,
    header_for,
    meaning,
    time_unit,
    unit_named,
    words_of,
)
from pyomo_inv.tables.reading import Reading
from pyomo_inv.tables.table import Table, read_table
from pyomo_inv.tables.units import names_a_pack
from pyomo_inv.tables.vocabulary import any_of, header_words, pattern

_ORDER_WORDS = header_words("open_orders")
_REFERENCE = header_words("order_reference")
_NOT_COMING = re.compile(f"{PLAINLY_CALLED_OFF.pattern}|{any_of('stock.not_coming')}")

_STOCK_WORDS = header_words("stock")
_AVAILABLE = header_words("available")
_COUNTED_ON = header_words("counted_on")
_LOT = header_words("lot")
_NOT_FOR_SALE = pattern("stock.not_for_sale")

DUE = header_words("due")
# A longer number is a date, such as 20240131 or a spreadsheet's 45322.
_TIME_FROM_NOW = re.compile(r"(?:in )?([-+]?\d{1,3}(?:[.,]\d+)?) ?([^\W\d]*)")
_NO_DATE = pattern("stock.no_date")

_STOCK_STATUS_HEADER = pattern("header_patterns.stock_status")
_WEIGHT_OF_A_TELLING_HEADER = 5


class Listed(NamedTuple):
    """Open orders as the user gave them: `due` is NaN for one with no date."""

    item: Indices
    due: Floats
    quantity: Floats
    reference: Cells


NONE_LISTED = Listed(np.empty(0, np.intp), np.empty(0), np.empty(0), np.empty(0, object))


class Counted(NamedTuple):
    on_hand: Floats  # NaN for an item of which the table says nothing
    on_order: Listed | None  # None if there is no such column


@dataclass(frozen=True, eq=False)
class _Lines:
    """The rows that count. `item` is each one's place in the history, and `positions` are the known columns'."""

    table: Table
    positions: dict[str, int]
    keys: list[int]
    item: Indices
    options: SalesOptions

    @classmethod
    def read(
        cls,
        source: Source,
        history: History,
        reading: Reading,
        vocabulary: Vocabulary,
        telling: Vocabulary,
        options: SalesOptions,
    ) -> "_Lines":
        """The rows of the history's items, at the places that `where` picks.

        A `telling` header marks this table among a workbook's sheets, which all have items and quantities.
        """
        words = {**ITEM, **vocabulary}
        table = read_table(source, reading.only(words), words, partial(_telling_marks, telling))
        table = _keyed(table, history)
        positions = table.assign(words)
        keys = table.key_positions(positions)
        table = chosen_rows(_as_layout(table, keys), _about_places(table, options)).table
        _warn_of_packs(_as_layout(table, keys), options)
        names = table.names(keys).to_numpy()
        return cls(table, positions, keys, rows_named(names, history.items), options)._of_known_items(history)

    @property
    def names(self) -> Cells:
        return self.table.names(self.keys).to_numpy()

    def only(self, kept: Mask) -> "_Lines":
        return replace(self, table=self.table.take(np.flatnonzero(kept)), item=self.item[kept])

    def without(self, faults: list[Fault]) -> "_Lines":
        """Without the rows at fault, if the user lets those be skipped. Else the faults are raised."""
        return self.only(self.table.rows_without(faults, self.names))

    def without_status(self, status: re.Pattern[str]) -> "_Lines":
        """Without the rows that have such words in a column of statuses."""
        left_out, statuses = np.zeros(len(self.item), bool), []
        for header, column in zip(self.table.headers, self.table.columns, strict=True):
            if STATUS_HEADER.search(words_of(header)) or _STOCK_STATUS_HEADER.fullmatch(words_of(header)):
                values, which = column.distinct
                matching = [at for at, value in enumerate(values) if status.fullmatch(words_of(value))]
                left_out |= np.isin(which, matching)
                statuses += [repr(values[at]) for at in matching]
        if statuses:
            text = f"left out the rows whose status is {listing(statuses)}: {left_out.sum():,} in all."
            self.table.warn("status-left-out", text, rows=self.table.row_numbers[left_out])
        return self.only(~left_out)

    def with_numbers_in(self, names: Collection[str], signed: Collection[str] = ()) -> "_Lines":
        """The rows in which each of these columns is blank or a quantity. Only the `signed` may be below zero."""
        present = [name for name in names if name in self.positions]
        return self.without([fault for name in present for fault in self._number_faults(name, name in signed)])

    def header(self, name: str) -> str:
        return self.table.headers[self.positions[name]]

    def quantities(self, name: str) -> Floats:
        """A column in the sales' unit of measure, with NaN for a blank."""
        values, layout = self.table.parsed(self.positions[name])[0], _as_layout(self.table, self.keys)
        if not len(values) or unit_column(layout) is None:
            return values
        # A size that is meant for the sales need not turn up here.
        quiet = replace(self.table, reading=replace(self.table.reading, notes=Notes()))
        return in_one_unit(replace(layout, table=quiet), values, self.options)

    def _number_faults(self, name: str, is_signed: bool) -> list[Fault]:
        header, column = self.header(name), self.table.columns[self.positions[name]]
        values, blank = self.table.parsed(self.positions[name])
        wrong = ~((values >= (-LARGEST if is_signed else 0)) & (values <= LARGEST)) & ~blank
        problem, fix = f"{header!r} must be a number{'' if is_signed else ' from 0 up'}", "Write it in digits."
        return item_faults(wrong, self.names, problem, fix, lambda row: repr(column.cell(row)), column=header)

    def _of_known_items(self, history: History) -> "_Lines":
        named = self.without(item_faults(self.names == "", self.names, "Every row needs an item", "Fill it in."))
        unknown = list(dict.fromkeys(named.names[named.item < 0]))
        _refuse_near_misses(unknown, np.delete(history.items, named.item[named.item >= 0]))
        if unknown:
            rows = named.table.row_numbers[named.item < 0]
            self.table.warn("unknown-items", f"left out {first_few(unknown)}, which the plan lacks.", rows=rows)
        return named.only(named.item >= 0)


def read_on_hand(source: Source, history: History, reading: Reading, options: SalesOptions) -> Counted:
    lines = _Lines.read(source, history, reading, _STOCK_WORDS, {"on_hand": DETAILS["on_hand"]}, options)
    if "on_hand" not in lines.positions:
        raise lines.table.lacks("on_hand")
    if not len(lines.item):
        problem = f"None of its items is in the history, which has {history.items[0]!r}."
        raise InputError(problem + " Check " + Setting("key") + ".", code="no-items-match")
    _refuse_several_dates(lines)
    lines = lines.with_numbers_in(["on_hand", "on_order", "reserved"], signed=["on_hand"])
    on_hand = _on_hand(lines, history.items)
    if "on_order" not in lines.positions:
        return Counted(on_hand, None)
    orders = lines.only(_counted_once(lines, "on_order"))
    return Counted(on_hand, _listed_in(orders, np.nan_to_num(orders.quantities("on_order")), history))


def read_open_orders(source: Source, history: History, reading: Reading, options: SalesOptions) -> Listed:
    if _has_no_rows(source, reading):
        return NONE_LISTED
    lines = _Lines.read(source, history, reading, _ORDER_WORDS, DUE, options).without_status(_NOT_COMING)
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
    return _listed_in(lines, quantity, history)


def _listed_in(lines: _Lines, quantity: Floats, history: History) -> Listed:
    """The rows of which something is still to come, with their due dates and their orders' numbers."""
    lines, quantity = lines.only(quantity > 0), quantity[quantity > 0]
    table, due = lines.table, np.full(len(quantity), np.nan)
    kept = np.ones(len(quantity), bool)
    if "due" in lines.positions:
        labels, header = table.columns[lines.positions["due"]].to_numpy(), lines.header("due")
        due, faults = due_times(labels, header, lines.names, history, lines.options.date_order)
        kept = table.rows_without(faults, lines.names)
        if history.start is not None and _has_bare_numbers(labels, header):
            table.warn(
                "due-in-periods", f"the numbers in {header!r} are taken as {history.period_name}s from now.", header
            )
    position = best_header(table.headers, _REFERENCE)
    references = np.full(len(quantity), "", object) if position is None else table.columns[position].to_numpy()
    return Listed(lines.item[kept], due[kept], quantity[kept], references[kept])


def _has_no_rows(source: Source, reading: Reading) -> bool:
    """Any other table needs a row, but there are days on which nothing is on order."""
    if isinstance(source, Frame):
        return bool(getattr(source.data, "empty", False))

    def known_headers(row: Sequence[str]) -> int:
        return sum(meaning(cell, {**ITEM, **_STOCK_WORDS}) is not None for cell in row) + _telling_marks(DUE, row)

    grid = read_grid(source, replace(reading, notes=Notes()), known_headers)
    return known_headers(grid.headers) > 0 and not any(column.filled.any() for column in grid.columns)


def _on_hand(lines: _Lines, items: Cells) -> Floats:
    """The sum of each item's rows that are for sale, less what is reserved."""
    size, is_blank = len(items), np.isnan(lines.quantities("on_hand"))
    is_known = np.bincount(lines.item[~is_blank], minlength=size) > 0
    if len(partly := np.unique(lines.item[is_blank & is_known[lines.item]])):
        text = f"a blank stock in some rows of {first_few(items[partly])} counts as 0."
        lines.table.warn("blank-stock-as-zero", text, lines.header("on_hand"))
    for_sale = lines.without_status(_NOT_FOR_SALE)
    if (several := np.bincount(for_sale.item, minlength=size) > 1).any():
        lines.table.remark("stock-rows-added", f"added up the rows of {first_few(items[several])}.")
    total = np.bincount(for_sale.item, np.nan_to_num(for_sale.quantities("on_hand")), size)
    return np.where(is_known, total - _reserved(for_sale, size), np.nan)


def _reserved(lines: _Lines, size: int) -> Floats:
    """What customers have been promised. A column of available stock is already without it."""
    if "reserved" not in lines.positions or meaning(lines.header("on_hand"), _AVAILABLE):
        return np.zeros(size)
    lines = lines.only(_counted_once(lines, "reserved"))
    reserved = np.bincount(lines.item, np.nan_to_num(lines.quantities("reserved")), size).astype(float)
    if reserved.any():
        text = f"took {lines.header('reserved')!r} off the stock on hand, as it is promised to customers."
        lines.table.warn("reserved-taken-off", text, lines.header("reserved"))
    return reserved


def _counted_once(lines: _Lines, name: str) -> Mask:
    """The rows in which a column counts. A report by bin often repeats the item's own figure in each of its rows."""
    values = np.nan_to_num(lines.quantities(name))
    first_row = first_rows(lines.item)
    is_first = first_row == np.arange(len(first_row))
    is_due_alike = "due" not in lines.positions or lines.table.columns[lines.positions["due"]].agrees(first_row)
    if values[~is_first].any() and np.array_equal(values, values[first_row]) and is_due_alike:
        text = f"{lines.header(name)!r} is the same in all the rows of each item, so it counts once."
        lines.table.warn("repeated-figure", text, lines.header(name))
        return is_first
    return np.ones(len(values), bool)


def _refuse_several_dates(lines: _Lines) -> None:
    """Counts on several dates must not be added up, as lots that came in on several dates are."""
    table = lines.table
    if any(meaning(header, _LOT) for header in table.headers):
        return
    for header, column in zip(table.headers, table.columns, strict=True):
        if meaning(header, _COUNTED_ON) and not column.agrees(first_rows(lines.item)):
            raise InputError(
                f"It has an item's stock at several dates, by the column {header!r}. Keep only today's rows. "
                "If the rows are lots that add up, remove that column."
            )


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


def _telling_marks(telling: Vocabulary, row: Sequence[str]) -> int:
    return _WEIGHT_OF_A_TELLING_HEADER * any(meaning(cell, telling) for cell in row)


def _keyed(table: Table, history: History) -> Table:
    """The table, keyed by the history's own headers, by others for a product and a place, or by the joined names."""
    headers, reading = table.headers, table.reading
    key = list(reading.key or history.keys)
    columns = {
        name: text for name, text in reading.columns.items() if name != "item" or find(headers, text) is not None
    }
    found = [_key_header(header, headers) for header in key]
    lacking = [header for header, own in zip(key, found, strict=True) if own is None]
    is_keyed = not lacking and len(set(found)) == len(found)
    if not is_keyed and len(key) > 1 and not _has_joined_names(table, history):
        raise InputError(
            f"It must be keyed like the sales, by {listing(map(repr, key))}. "
            f"Add the column {(lacking or key)[0]!r}, or give each item's whole name, as in {history.items[0]!r}."
        )
    return replace(table, reading=replace(reading, columns=columns, key=list(filter(None, found)) if is_keyed else []))


def _key_header(wanted: str, headers: list[str]) -> str | None:
    position = find(headers, wanted)
    for vocabulary in (ITEM, PLACE):
        if position is None and meaning(wanted, vocabulary):
            position = best_header(headers, vocabulary)
    return None if position is None else headers[position]


def _has_joined_names(table: Table, history: History) -> bool:
    position = best_header(table.headers, ITEM)
    return position is not None and not set(history.items).isdisjoint(table.columns[position].distinct[0])


def _about_places(table: Table, options: SalesOptions) -> list[str]:
    """The history's conditions on a warehouse. One on a status means something else here."""
    fitting = applicable(table, options.where)
    return [text for text in fitting if meaning(table.headers[conditions(table, [text])[0].position], PLACE)]


def _as_layout(table: Table, keys: list[int]) -> Layout:
    """As sales of one date, so that rows are picked and units converted just as the history's are."""
    return Layout(table, {}, keys, [], [None], np.zeros(len(table.row_numbers), np.intp))


def _warn_of_packs(layout: Layout, options: SalesOptions) -> None:
    """Goods are often bought by the case and sold by the piece."""
    position = unit_column(layout)
    if position is None or options.unit_sizes:
        return
    if packs := [unit for unit in layout.table.columns[position].distinct[0] if names_a_pack(unit)]:
        fix = "If it holds several, give " + Setting("unit_sizes", {packs[0]: NUMBER}) + "."
        header = layout.table.headers[position]
        layout.table.warn("pack-as-single", f"a {packs[0]!r} counts as one unit of the sales. " + fix, header)


def _refuse_near_misses(unknown: list[str], unmatched: Cells) -> None:
    """A spreadsheet drops leading zeros. To leave such a row out would have its item bought twice."""
    if not unknown:
        return
    by_bare_name = {name.casefold().lstrip("0"): name for name in unmatched}
    for name in unknown:
        if meant := by_bare_name.get(name.casefold().lstrip("0")):
            raise InputError(f"It has the item {name!r} where the history has {meant!r}. Spell them alike.")
