"""When items were out of stock, by a column beside the sales or by a table that is laid out like them."""

from dataclasses import replace

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.files.sales.dates import as_days, timeline
from pyomo_inv.files.sales.layouts import Entries, Layout, SalesOptions
from pyomo_inv.files.sales.row_kinds import row_faults
from pyomo_inv.files.sales.selection import applicable, chosen_dates, chosen_rows
from pyomo_inv.files.sales.shapes import find_layout, header_marks
from pyomo_inv.support.arrays import Floats, Indices, Mask
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import first_few
from pyomo_inv.tables.cells import parse, rows_named, yes_or_no
from pyomo_inv.tables.grids import Source
from pyomo_inv.tables.headers import ITEM, find, words_of
from pyomo_inv.tables.reading import Reading, blaming
from pyomo_inv.tables.table import read_table
from pyomo_inv.tables.vocabulary import header_words, pattern

_WORDS = header_words("in_stock")
_IN, _OUT = pattern("stock.in"), pattern("stock.out")
_FEWEST_DATES = 4  # to tell from their spacing that each stands for a week or a month


def out_of_stock(layout: Layout, position: int) -> Floats:
    """1 in each row where a column says so: by a no, a word, or a stock of zero. A blank says nothing."""
    table = layout.table
    values, which = table.columns[position].distinct
    cells = np.array(values, object)
    levels, (yes, no) = parse(cells)[0], yes_or_no(cells)
    yes, no = yes | (levels > 0), no | (levels <= 0)
    if layout.is_long and _OUT.fullmatch(words_of(table.headers[position])):
        yes, no = no, yes
    is_in = yes | [bool(_IN.fullmatch(words_of(value))) for value in values]
    is_out = no | [bool(_OUT.fullmatch(words_of(value))) for value in values]
    unclear = ~is_in & ~is_out & (cells != "")
    if unclear.any():
        row = np.argmax(unclear[which])
        raise InputError(
            f"Row {table.row_numbers[row]} has {values[which[row]]!r} in {table.headers[position]!r}, which does not "
            "say whether the item was in stock. Write yes or no."
        )
    return is_out[which].astype(float)


def with_in_stock(history: History, source: Source, reading: Reading, options: SalesOptions) -> History:
    """The history with the stock-outs of this table. A period is out of stock if any part of it is."""
    with blaming(source):
        layout = _read(source, reading, options)
        outs = layout.entries([out_of_stock(layout, at) for at in layout.value_columns])
        rows = rows_named(layout.items, history.items)
        if np.all(rows < 0):
            raise InputError(
                f"None of its items, such as {layout.items[0]!r}, is in the history, which has {history.items[0]!r}."
            )
        if np.any(rows < 0):
            layout.table.warn(
                "unknown-items", f"left out {first_few(layout.items[rows < 0])}, which the history lacks."
            )
        first, last = _periods_covered(layout, history)
    in_stock = np.ones(history.sales.shape, bool) if history.in_stock is None else history.in_stock.copy()
    for step in range(np.max(last - first) + 1):
        mark_outs(in_stock, outs._replace(item=rows[outs.item]), np.minimum(first + step, last))
    return replace(history, in_stock=in_stock)


def mark_outs(in_stock: Mask, outs: Entries, period_of_moment: Indices) -> None:
    """Clear the cells of these stock-outs, but for those whose item or period lies outside."""
    periods = period_of_moment[outs.moment]
    inside = (outs.item >= 0) & (periods >= 0) & (periods < in_stock.shape[1])
    in_stock[outs.item[inside], periods[inside]] = False


def _read(source: Source, reading: Reading, options: SalesOptions) -> Layout:
    own = replace(reading.of_sheet(None, None), columns=reading.mapped({"item", "date", "in_stock"}))
    table = read_table(source, own, {**ITEM, **_WORDS}, header_marks)
    table = table.without_stated([name for name, header in own.columns.items() if find(table.headers, header) is None])
    layout = find_layout(table, "in_stock", _WORDS, ITEM, options.date_order)
    layout = chosen_dates(chosen_rows(layout, applicable(table, options.where)), options)[0]
    if faults := row_faults(layout):
        raise InputError(*faults, source=str(source), row_numbers=layout.table.row_numbers)
    return layout


def _periods_covered(layout: Layout, history: History) -> tuple[Indices, Indices]:
    """The first and the last of the history's periods that each of the table's moments covers."""
    found = [each for each in layout.moments if each is not None]
    dated = found[0].kind == "date"
    if dated != (history.start is not None):
        raise InputError("Its periods and the history's are not both dates. Label them alike.")
    line = timeline(found, None if dated else history.period_name, not layout.is_long)
    if not dated:
        if line.length != history.periods:
            raise InputError(f"It has {line.length} periods, and the history {history.periods}. Lay them out alike.")
        return line.places, line.places
    days = as_days(np.array([each.number for each in found]))
    first = last = history.period_of(days)
    if line.days > history.period_days and (found[0].unit or len(found) >= _FEWEST_DATES):
        own = History(["any"], [[0]], line.period, start=line.start)
        first, last = (history.period_of(own.first_day(line.places + end) - end) for end in (0, 1))
    if np.all((last < 0) | (first >= history.periods)):
        raise InputError(
            f"None of its dates, such as {days[0]}, lies within the history, which begins {history.start}."
        )
    return first, last
