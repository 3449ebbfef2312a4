"""The promotions and the prices that a table of sales has in its own rows.

A row exists only where something sold, and a large order may get a price of its own. Either would tell a past plan of
a sale in advance. So these columns count only for an item that has a row in most periods, and whose price is a list's.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyomo_inv.data.events import Events
from pyomo_inv.files.sales.dates import Timeline
from pyomo_inv.files.sales.layouts import Layout
from pyomo_inv.support.arrays import Floats, Indices, Mask
from pyomo_inv.support.diagnostics import FILE, Setting
from pyomo_inv.support.phrases import counted, first_few
from pyomo_inv.tables.cells import parse, yes_or_no
from pyomo_inv.tables.headers import words_of
from pyomo_inv.tables.text_columns import TextColumn
from pyomo_inv.tables.vocabulary import pattern

ANY_KIND = "promotion"

_NO_EVENT = pattern("events.none")
_LEAST_SHARE_OF_PERIODS = 0.5
_LEAST_SHARE_OF_SAME_PRICES = 0.8  # from one of an item's rows to its next, where a period has several


def events_in_rows(layout: Layout, line: Timeline, prices: Floats | None) -> Events | None:
    """`prices` has one for each row, if they vary within an item."""
    table, position = layout.table, layout.positions.get("promotion")
    if not layout.is_long or (position is None and prices is None):
        return None
    cells = _Cells(layout, line)
    kinds: list[str] = []
    kind_of_row = np.full(len(layout.item_of_row), -1)
    if position is not None:
        table.refuse_error_cells([position])
        kinds, kind_of_row = _kinds_in(table.columns[position])
        kind_of_row = _of_usable_items(cells, kind_of_row, table.headers[position])
    is_promoted = kind_of_row >= 0
    is_priced = np.zeros(len(is_promoted), bool) if prices is None else (prices > 0) & cells.has_a_list_price(prices)
    if not (is_promoted.any() or is_priced.any()):
        return None

    events = replace(Events.blank(len(layout.items), line.length), kinds=tuple(kinds))
    events.promoted[:] = np.nan_to_num(cells.mean(is_promoted, True))
    counts = is_promoted & (cells.period >= 0)
    np.maximum.at(events.kind, (layout.item_of_row[counts], cells.period[counts]), kind_of_row[counts])
    if prices is not None and is_priced.any():
        events.price[:] = cells.mean(prices, is_priced & ~is_promoted)
        events.offer_price[:] = cells.mean(prices, is_priced & is_promoted)
    for name, rows in (("promotion", is_promoted), ("price", is_priced)):
        if rows.any():
            header, items = table.headers[layout.positions[name]], len(np.unique(layout.item_of_row[rows]))
            text = f"what {header!r} did to the sales of {counted(items, 'item')} is taken out of their usual level."
            table.remark("events-in-sales", text, header)
    return events


def kind_named(text: str) -> str:
    """The kind of event that a cell names, which is "" if it says that there is none."""
    cell = np.array([text], object)
    number, (yes, no) = parse(cell)[0][0], yes_or_no(cell)
    if no[0] or number == 0 or not words_of(text) or _NO_EVENT.fullmatch(words_of(text)):
        return ""
    return ANY_KIND if yes[0] or np.isfinite(number) else " ".join(text.casefold().split())


def _kinds_in(column: TextColumn) -> tuple[list[str], Indices]:
    """The kinds, and each row's place among them, which is −1 if it had no promotion."""
    values, which = column.distinct
    named = [kind_named(value) for value in values]
    kinds = sorted(set(named) - {""})
    place = {kind: at for at, kind in enumerate(kinds)}
    return kinds, np.array([place.get(kind, -1) for kind in named])[which]


def _of_usable_items(cells: "_Cells", kind_of_row: Indices, header: str) -> Indices:
    """Without the marks of an item that has few rows, or that has the mark in all of them."""
    layout = cells.layout
    marked, rows = (np.bincount(layout.item_of_row, each, len(layout.items)) for each in (kind_of_row >= 0, None))
    reasons = {
        "have no row in most periods, so a mark would give a sale away": ~cells.is_frequent,
        "are marked in every row, so nothing shows their usual level": cells.is_frequent & (marked == rows),
    }
    for reason, applies in reasons.items():
        if (is_unused := applies & (marked > 0)).any():
            text = f"{header!r} is not used for {first_few(layout.items[is_unused])}: they {reason}. "
            fix = "List their promotions in " + Setting("events", FILE) + "."
            layout.table.warn("promotions-not-used", text + fix, header)
            kind_of_row = np.where(is_unused[layout.item_of_row], -1, kind_of_row)
    return kind_of_row


@dataclass(frozen=True, eq=False)
class _Cells:
    """The rows of a long table, by item and period."""

    layout: Layout
    line: Timeline

    @cached_property
    def period(self) -> Indices:
        return self.line.places[self.layout.moment_of_row]

    @cached_property
    def is_frequent(self) -> Mask:
        """For each item, whether it has a row in most periods of its life in which any item has."""
        item, period = np.divmod(self._filled, self.line.length)
        open_so_far = np.cumsum(np.bincount(period, minlength=self.line.length) > 0)[period]
        items = len(self.layout.items)
        first, last = np.full(items, self.line.length), np.zeros(items, np.intp)
        np.minimum.at(first, item, open_so_far)
        np.maximum.at(last, item, open_so_far)
        rows = np.bincount(item, minlength=items)
        return (rows > 1) & (rows >= _LEAST_SHARE_OF_PERIODS * (last - first + 1))

    def has_a_list_price(self, prices: Floats) -> Mask:
        """For each row, whether its item's price changes, and does so with time and not from sale to sale."""
        item, items = self.layout.item_of_row, len(self.layout.items)
        if not self.is_frequent.any():
            return np.zeros(len(item), bool)
        days = np.array([each.number for each in self.layout.known_moments])[self.layout.moment_of_row]
        in_turn = np.lexsort((prices, days, item))
        is_a_change = (np.diff(item[in_turn]) == 0) & (np.abs(np.diff(prices[in_turn])) > 0)
        changes = np.bincount(item[in_turn][1:], is_a_change, items)
        rows = np.bincount(item[self.period >= 0], minlength=items)
        has_one_a_period = rows == np.bincount(self._filled // self.line.length, minlength=items)
        is_steady = changes <= (1 - _LEAST_SHARE_OF_SAME_PRICES) * rows
        return (self.is_frequent & (changes > 0) & (has_one_a_period | is_steady))[item]

    def mean(self, values: Floats | Mask, counts: Mask | bool) -> Floats:
        """Over the rows that count, with a row an item and a column a period. It is NaN where there is none."""
        rows, shape = (self.period >= 0) & counts, (len(self.layout.items), self.line.length)
        total, number = (np.bincount(self._cell[rows], each, shape[0] * shape[1]) for each in (values[rows], None))
        return (total / np.where(number > 0, number, np.nan)).reshape(shape)

    @cached_property
    def _cell(self) -> Indices:
        return self.layout.item_of_row.astype(np.intp) * self.line.length + self.period

    @cached_property
    def _filled(self) -> Indices:
        return np.unique(self._cell[self.period >= 0])
