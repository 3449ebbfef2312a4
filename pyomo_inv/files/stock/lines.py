"""What the tables of stock and of open orders share: their rows are matched to a history's items, in its units.

Either may have any number of rows an item, such as its bins or its orders.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.files.profiles import Context, warn_of_unread
from pyomo_inv.files.sales.dates import days_in
from pyomo_inv.files.sales.layouts import Layout
from pyomo_inv.files.sales.row_kinds import STATUS_HEADER
from pyomo_inv.files.sales.selection import chosen_rows, conditions, for_stock
from pyomo_inv.files.units import UNIT_ROLES, ItemFacts, pack_of_sales, unit_column, unit_sizes
from pyomo_inv.model.columns import LARGEST
from pyomo_inv.support.accounts import Account
from pyomo_inv.support.arrays import Cells, Floats, Indices, Mask
from pyomo_inv.support.diagnostics import NUMBER, Setting, Words
from pyomo_inv.support.errors import Fault, InputError, item_faults
from pyomo_inv.support.phrases import first_few, listing
from pyomo_inv.tables.cells import rows_of_items
from pyomo_inv.tables.combining import with_usual_order_fields
from pyomo_inv.tables.headers import ITEM, PLACE, Vocabulary, best_header, find, meaning, words_of
from pyomo_inv.tables.money import refuse_money_as
from pyomo_inv.tables.reading import Reading
from pyomo_inv.tables.table import Source, Table, read_table
from pyomo_inv.tables.text_columns import matching
from pyomo_inv.tables.units import pack_in
from pyomo_inv.tables.vocabulary import any_of, pattern

QUANTITIES = ("open_quantity", "quantity", "on_hand")  # the first that a table has is its main one

_STOCK_STATUS_HEADER = pattern("header_patterns.stock_status")
_NO_DATE = f"(?i)^({any_of('stock.no_date')}|)$"
_NEVER = r"\b(9999|2999)\b"  # the year in which a system lets a lot expire that does not
_SHARED = ("item", *UNIT_ROLES)  # a header that is named for these may be meant for the sales alone
_WEIGHT_OF_A_TELLING_HEADER = 5


@dataclass(frozen=True)
class StockOptions:
    """The two tables, and the `SETTINGS` that are about them."""

    SETTINGS: ClassVar = (
        "missing_stock",
        "stock_sheet",
        "open_orders_sheet",
        "where",
        "all_rows",
        "repeated_stock",
        "count_drafts",
        "overdue_days",
    )

    stock: Source | None = None
    open_orders: Source | None = None
    missing_stock: str = "error"
    stock_sheet: str | None = None
    open_orders_sheet: str | None = None
    where: Sequence[str] = ()
    all_rows: bool = False
    repeated_stock: str | None = None
    count_drafts: bool = False
    overdue_days: float | None = None
    is_today_stated: bool = False

    @property
    def own_columns(self) -> set[str]:
        """The names in `columns` that are meant for these tables, and not for the sales or the item sheet."""
        of_stock = {"on_hand", "on_order", "reserved", "unavailable", "due", "expires", "counted_on"}
        of_orders = {"open_quantity", "ordered", "received", "cancelled_quantity", "received_on", "due", "reference"}
        return (of_stock if self.stock is not None else set()) | (of_orders if self.open_orders is not None else set())


def stock_table(source: Source, history: History, reading: Reading, words: Vocabulary, telling: Vocabulary) -> Table:
    """A `telling` header marks this table among a workbook's sheets, which all have items and quantities."""
    table = read_table(source, reading.only([*words, *_SHARED]), words, partial(telling_marks, telling))
    return _keyed(with_usual_order_fields(table), history)


def is_a_status(header: str) -> bool:
    return bool(STATUS_HEADER.search(words_of(header)) or _STOCK_STATUS_HEADER.fullmatch(words_of(header)))


@dataclass(frozen=True, eq=False)
class StockLines:
    """The rows that count. `item` is each one's place in the history, and `size` that of its unit of measure."""

    table: Table
    positions: dict[str, int]
    keys: list[int]
    item: Indices
    size: Floats
    options: StockOptions
    account: Account

    @classmethod
    def of(
        cls, kind: str, table: Table, positions: dict[str, int], history: History, options: StockOptions
    ) -> "StockLines":
        """The rows of the history's items that `where` picks."""
        keys, notes = table.key_positions(positions), table.reading.notes
        account = table.account(kind, {at: name for name, at in positions.items()} | dict.fromkeys(keys, "item"))
        where = _conditions_for(table, options)
        table = table.take(np.flatnonzero(chosen_rows(table, where) & table.not_skipped(keys)))
        item = rows_of_items(table.names(keys).to_numpy(), history.items)
        lines = cls(table, positions, keys, item, np.ones(len(item)), options, account)._of_known_items(history)
        lines._warn_if_sales_are_in_packs()
        facts = partial(ItemFacts.in_history, history, lines.item, notes)
        return replace(lines, size=unit_sizes(kind, lines._layout, facts, options.all_rows))

    @property
    def names(self) -> Cells:
        return self.table.names(self.keys).to_numpy()

    def only(self, kept: Mask) -> "StockLines":
        return replace(self, table=self.table.take(np.flatnonzero(kept)), item=self.item[kept], size=self.size[kept])

    def without(self, faults: list[Fault]) -> "StockLines":
        """Without the rows at fault, if the user lets those be skipped. Else the faults are raised."""
        return self.only(self.table.rows_without(faults, self.names))

    def without_status(self, status: re.Pattern[str], advice: Words = "") -> "StockLines":
        """Without the rows that have such words in a column of statuses."""
        left_out, statuses = np.zeros(len(self.item), bool), []
        for position in self._status_columns():
            values, which = self.table.columns[position].distinct
            matched = [at for at, value in enumerate(values) if status.fullmatch(words_of(value))]
            left_out |= np.isin(which, matched)
            statuses += [repr(values[at]) for at in matched]
        if statuses:
            text = f"left out the rows whose status is {listing(statuses)}: {left_out.sum():,} in all."
            self.table.warn("status-left-out", text + advice, rows=self.table.row_numbers[left_out])
        return self.only(~left_out)

    def warn_of_unread(self, quantity: str, statuses: Sequence[re.Pattern[str]], others: Collection[int]) -> None:
        """A column of statuses has been read if each of its values is one of these."""

        def is_understood(value: str) -> bool:
            return not value or any(status.fullmatch(words_of(value)) for status in statuses)

        read = [at for at in self._status_columns() if all(map(is_understood, self.table.columns[at].distinct[0]))]
        where = _conditions_for(self.table, self.options)
        filtered = [each.position for each in conditions(self.table, where)]
        used = {*self.positions.values(), *self.keys, *read, *filtered, *others, unit_column(self._layout)}
        figures = self.table.parsed(self.positions[quantity])[0]
        warn_of_unread(Context(self.account.kind, self.table, self.positions, figures, self.item), used)

    def with_numbers_in(self, names: Collection[str], signed: Collection[str] = ()) -> "StockLines":
        """The rows in which each of these columns is blank or a quantity. Only the `signed` may be below zero."""
        present = [name for name in names if name in self.positions]
        for name in present:
            refuse_money_as(name, self.table, self.positions[name])
        return self.without([fault for name in present for fault in self._number_faults(name, name in signed)])

    def header(self, name: str) -> str:
        return self.table.headers[self.positions[name]]

    def quantities(self, name: str) -> Floats:
        """A column in the sales' unit of measure, with NaN for a blank."""
        return self.table.parsed(self.positions[name])[0] * self.size

    def days(self, name: str, at_end: bool = False) -> Floats:
        """The ordinals of a column of dates, with NaN for a blank."""
        column, header = self.table.columns[self.positions[name]], self.header(name)
        days = days_in(column, self.table.reading.date_order, at_end)
        unread = np.isnan(days) & ~matching(column.text, _NO_DATE) & ~matching(column.text, _NEVER)
        problem, fix = f"A date in {header!r} cannot be read", "Write it as 2024-01-31."
        if faults := item_faults(unread, self.names, problem, fix, lambda row: repr(column.cell(row)), column=header):
            raise InputError(*faults, row_numbers=self.table.row_numbers)
        return days

    @property
    def _layout(self) -> Layout:
        """As sales of one date, so that their units are found and sized just as the history's are."""
        roles = {name: at for name, at in self.positions.items() if name in UNIT_ROLES}
        quantity = next(self.positions[name] for name in QUANTITIES if name in self.positions)
        return Layout(self.table, roles, self.keys, [quantity], [None], np.zeros(len(self.item), np.intp))

    def _warn_if_sales_are_in_packs(self) -> None:
        notes, header = self.table.reading.notes, self.table.headers[self._layout.value_columns[0]]
        pack = pack_of_sales(notes)
        if pack and pack not in notes.units_seen and not pack_in(header) and unit_column(self._layout) is None:
            text = f"the sales are in {pack}, and {header!r} is taken to be so too. If it is in single units, give the "
            self.table.warn(
                "sales-in-packs", text + "sales' size with " + Setting("unit_sizes", {pack: NUMBER}) + ".", header
            )

    def _status_columns(self) -> Iterator[int]:
        return (at for at, header in enumerate(self.table.headers) if is_a_status(header))

    def _number_faults(self, name: str, is_signed: bool) -> list[Fault]:
        header, column = self.header(name), self.table.columns[self.positions[name]]
        values, blank = self.table.parsed(self.positions[name])
        wrong = ~((values >= (-LARGEST if is_signed else 0)) & (values <= LARGEST)) & ~blank
        problem, fix = f"{header!r} must be a number{'' if is_signed else ' from 0 up'}", "Write it in digits."
        return item_faults(wrong, self.names, problem, fix, lambda row: repr(column.cell(row)), column=header)

    def _of_known_items(self, history: History) -> "StockLines":
        named = self.without(item_faults(self.names == "", self.names, "Every row needs an item", "Fill it in."))
        unknown = list(dict.fromkeys(named.names[named.item < 0]))
        refuse_near_misses(unknown, np.delete(history.items, named.item[named.item >= 0]))
        self.account.unjoined = unknown
        if unknown:
            rows = named.table.row_numbers[named.item < 0]
            self.table.warn("unknown-items", f"left out {first_few(unknown)}, which the plan lacks.", rows=rows)
        return named.only(named.item >= 0)


def _conditions_for(table: Table, options: StockOptions) -> list[str]:
    if table.reading.is_declared:  # the project has picked its rows already
        return []
    return for_stock(table, options.where, table.reading.notes.accounts.get("sales"))


def telling_marks(telling: Vocabulary, row: Sequence[str]) -> int:
    return _WEIGHT_OF_A_TELLING_HEADER * any(meaning(cell, telling) for cell in row)


def _keyed(table: Table, history: History) -> Table:
    """The table, keyed by the history's own headers, by others for a product and a place, or by the joined names."""
    headers, reading = table.headers, table.reading
    key = list(reading.key or (() if reading.is_declared else history.keys))
    columns = {
        name: text for name, text in reading.columns.items() if name not in _SHARED or find(headers, text) is not None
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


def refuse_near_misses(unknown: list[str], unmatched: Cells) -> None:
    """A spreadsheet drops leading zeros. To leave such a row out would have its item bought twice."""
    if not unknown:
        return
    by_bare_name = {name.casefold().lstrip("0"): name for name in unmatched}
    for name in unknown:
        if meant := by_bare_name.get(name.casefold().lstrip("0")):
            raise InputError(f"It has the item {name!r} where the history has {meant!r}. Spell them alike.")
