"""A table of sales, checked step by step and added up into a history, with the times when items were out of stock.

Those come from a column beside the sales, or from a table that is laid out like them.
"""

from dataclasses import replace

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.data.returns import Lines, net_of_returns
from pyomo_inv.data.varying import Varying
from pyomo_inv.files.sales.attributes import STATISTICS, Attributes, item_attributes, other_columns, with_stated_details
from pyomo_inv.files.sales.dates import Timeline, as_days, timeline
from pyomo_inv.files.sales.layouts import SALES, Entries, Layout, SalesOptions
from pyomo_inv.files.sales.quantities import in_one_unit, refuse_money, refuse_wrong_sign, unit_column, with_blanks
from pyomo_inv.files.sales.row_kinds import check_item_column, pooled_places, refuse_unlike_rows, row_faults
from pyomo_inv.files.sales.selection import applicable, chosen_dates, chosen_rows, stray_date_faults
from pyomo_inv.files.sales.shapes import find_layout, header_marks, with_years_side_by_side
from pyomo_inv.model.columns import LARGEST
from pyomo_inv.support.arrays import Floats, Indices, Mask
from pyomo_inv.support.diagnostics import Setting
from pyomo_inv.support.errors import Fault, InputError, item_faults
from pyomo_inv.support.memory import require_memory
from pyomo_inv.support.phrases import first_few
from pyomo_inv.tables.cells import first_rows, parse, rows_named, yes_or_no
from pyomo_inv.tables.grids import Source
from pyomo_inv.tables.headers import ITEM, ITEM_TABLE, find, names_a_code, words_of
from pyomo_inv.tables.reading import Reading, blaming
from pyomo_inv.tables.table import Table, read_table
from pyomo_inv.tables.units import Period, multiple_in
from pyomo_inv.tables.vocabulary import header_words, pattern

# Items times periods. Each cell takes a few bytes, to say whether it was observed.
_MOST_CELLS = 10**9
_BYTES_A_CELL = 3

_ESTIMATED = ("demand", "demand_sd", "lead_time_demand", "lead_time_demand_sd")
_ATTRIBUTES = {name: others for name, others in ITEM_TABLE.items() if name not in _ESTIMATED}

_IN_STOCK_WORDS = header_words("in_stock")
_IN, _OUT = pattern("stock.in"), pattern("stock.out")
_FEWEST_DATES = 4  # to tell from their spacing that each stands for a week or a month


def read_sales(
    source: Source, reading: Reading, options: SalesOptions, with_attributes: bool = True, sheet: Table | None = None
) -> tuple[History, dict[str, Period]]:
    """The history, and the units of time that its attributes state. The item `sheet` may give units' sizes."""
    with blaming(source):
        layout = _layout(source, reading, options, with_attributes)
        layout = with_years_side_by_side(chosen_rows(layout, options.where))
        layout, covered = chosen_dates(layout, options)
        layout, quantities, blank = _valid_rows(layout, options)
        sales = _sales(layout, quantities, options, sheet)
        line = _timeline(layout, options, covered)
        history = _added_up(layout, sales, line, options)
        history = with_blanks(history, layout, line, quantities, blank)
        if not (with_attributes and layout.keys):
            return history, {}
        attributes, keys = _attributes(layout, line, history.in_stock is not None, options)
        history = replace(history, attributes=attributes.columns, keys=keys, varying=_varying(layout, line, attributes))
        return history, attributes.periods


def with_in_stock(history: History, source: Source, reading: Reading, options: SalesOptions) -> History:
    """The history with the stock-outs of this table. A period is out of stock if any part of it is."""
    with blaming(source):
        layout = _in_stock_layout(source, reading, options)
        outs = layout.entries([_out_of_stock(layout, at) for at in layout.value_columns])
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
        _mark_outs(in_stock, outs._replace(item=rows[outs.item]), np.minimum(first + step, last))
    return replace(history, in_stock=in_stock)


def _layout(source: Source, reading: Reading, options: SalesOptions, with_attributes: bool) -> Layout:
    table = read_table(source, reading, {**_ATTRIBUTES, **SALES}, header_marks)
    table = _with_order_fields(_with_group_headings(table))
    attributes = with_stated_details(_ATTRIBUTES, reading.columns) if with_attributes else ITEM
    # Unless the user names it, a column of units is known by its values as well as by its header.
    words = {name: others for name, others in SALES.items() if name != "unit" or name in reading.columns}
    return find_layout(table, "quantity", words, attributes, options.date_order)


def _with_order_fields(table: Table) -> Table:
    """Shopify writes an order's own fields, such as its status, on its first line alone. This copies them down."""
    order = find(table.headers, "Name") if "lineitem quantity" in map(str.casefold, table.headers) else None
    if order is None:
        return table
    first_line = first_rows(table.columns[order].distinct[1])
    columns = [
        column
        if header.casefold().startswith("lineitem")
        else column.take(np.where(column.filled, np.arange(len(first_line)), first_line))
        for header, column in zip(table.headers, table.columns, strict=True)
    ]
    return replace(table, columns=columns)


def _with_group_headings(table: Table) -> Table:
    """QuickBooks names each product in a row of its own above its sales, in a first column that has no header."""
    first, *others = table.columns
    if table.headers[0] or not others or not first.filled[0]:
        return table
    is_heading = first.filled
    if is_heading.all() or any(np.any(column.filled & is_heading) for column in others):
        return table
    header = "group" if any(map(names_a_code, table.headers)) else "item"
    table.remark("headings-as-column", f"took each heading in the first column as the {header} of the rows below it.")
    heading_of_row = np.maximum.accumulate(np.where(is_heading, np.arange(len(is_heading)), 0))
    headed = replace(table, headers=[header, *table.headers[1:]], columns=[first.take(heading_of_row), *others])
    return headed.take(np.flatnonzero(~is_heading))


def _valid_rows(layout: Layout, options: SalesOptions) -> tuple[Layout, list[Floats], Mask]:
    """The rows that have no fault, the quantities in each value column with 0 for a blank, and which were blank."""
    table = layout.table
    numbers = table.numbers(layout.value_columns)
    quantities, blank = (np.array(part) for part in zip(*map(parse, numbers.values()), strict=True))
    unread = ~(np.abs(quantities) <= LARGEST) & ~blank
    faults: list[Fault] = row_faults(layout) + item_faults(
        unread.any(axis=0),
        layout.row_labels,
        "A quantity sold must be a number",
        "Write it in digits.",
        lambda row: repr(str(numbers[layout.value_columns[unread[:, row].argmax()]][row])),
    )
    faults += stray_date_faults(layout, options)
    if faults:
        kept = table.rows_without(faults, layout.row_labels)
        layout, quantities, blank = layout.of_rows(kept), quantities[:, kept], blank[:, kept]
    quantities[blank] = 0.0
    return layout, list(quantities), blank


def _sales(layout: Layout, quantities: list[Floats], options: SalesOptions, sheet: Table | None) -> Entries:
    """The quantities in one unit, and above zero for a sale, once it is clear that they are demand."""
    factor = -1.0 if options.sales_sign == "negative" else 1.0
    if layout.is_long:
        factor *= multiple_in(layout.table.headers[layout.positions["quantity"]])
    if factor != 1:
        quantities = [factor * column for column in quantities]
    if not options.all_rows:
        refuse_money(layout)
        if layout.is_long:
            check_item_column(layout)
            refuse_unlike_rows(layout, quantities[0], options)
    sales = layout.entries([in_one_unit(layout, column, options, sheet) for column in quantities])
    if not options.all_rows:
        refuse_wrong_sign(sales, options)
    return sales


def _timeline(layout: Layout, options: SalesOptions, covered: list[int]) -> Timeline:
    line = timeline(layout.known_moments, options.period, not layout.is_long, covered)
    if line.length < 2:
        fix = "Give at least two, or a shorter " + Setting("period") + "."
        raise InputError(f"The history covers {line.length} whole {line.unit}. " + fix, code="history-too-short")
    missing = line.length - len(np.unique(line.places[line.places >= 0]))
    if layout.moment_of_row is None and not options.period and not options.all_rows and missing > line.length / 2:
        raise InputError("The periods' columns are not evenly spaced. Head each with a full date, such as 2024-01-31.")
    if missing:
        layout.table.remark("periods-without-entry", f"{missing:,} {line.unit}s have no entry, and count as no sales.")
    size, cells = f"{layout.items.size:,} items over {line.length:,} {line.unit}s", layout.items.size * line.length
    fix = "Give a longer " + Setting("period") + "."
    if cells > _MOST_CELLS:
        raise InputError(f"{size} are too many. " + fix, code="too-large")
    require_memory(cells * _BYTES_A_CELL, f"A history of {size}", fix)
    return line


def _added_up(layout: Layout, sales: Entries, line: Timeline, options: SalesOptions) -> History:
    table, shape = layout.table, (len(layout.items), line.length)
    lines = Lines(sales.item, line.places[sales.moment], np.abs(sales.value))
    inside, is_return = lines.period >= 0, sales.value < 0
    if partial := np.count_nonzero(~inside):
        text = f"left out {partial:,} sales in a first or last period that the history covers only in part."
        table.warn("partial-period", text)
    netted = is_return & (options.returns != "ignore")
    net, reversals = net_of_returns(lines.only(inside & ~is_return), lines.only(inside & netted), shape)
    if is_return.any():
        _tell_of_returns(table, int(is_return.sum()), len(reversals.cancelled_in), options)
    if not net.nnz:
        raise InputError("No item has any sales. Give the quantities sold as numbers above zero.")
    return History(
        layout.items,
        net,
        line.period,
        start=line.start,
        in_stock=_in_stock(layout, line),
        keep_zeros=options.keep_zeros,
        reversals=reversals,
    )


def _tell_of_returns(table: Table, returns: int, reversals: int, options: SalesOptions) -> None:
    sign = "positive" if options.sales_sign == "negative" else "negative"
    rule = "are ignored" if options.returns == "ignore" else "are taken off their period's sales, down to zero"
    but = f", but for {reversals:,} that cancel a sale in an earlier period" if reversals else ""
    table.warn("returns", f"{returns:,} {sign} quantities are returns, and {rule}{but}.")


def _in_stock(layout: Layout, line: Timeline) -> Mask | None:
    """None if the table keeps no record of it."""
    position = layout.positions.get("in_stock")
    if position is None:
        return None
    table = layout.table
    is_stated = "in_stock" in table.reading.columns
    # The same figure in all of each item's rows is today's stock, repeated.
    if not is_stated and table.columns[position].agrees(first_rows(layout.item_of_row)):
        return None
    in_stock = np.ones((len(layout.items), line.length), bool)
    try:
        _mark_outs(in_stock, layout.entries([_out_of_stock(layout, position)]), line.places)
    except InputError as error:
        if is_stated or table.headers[position] == "in_stock":
            raise
        table.warn("in-stock-unclear", error.text + " Until then the column is not used.", table.headers[position])
        return None
    return in_stock


def _out_of_stock(layout: Layout, position: int) -> Floats:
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


def _mark_outs(in_stock: Mask, outs: Entries, period_of_moment: Indices) -> None:
    """Clear the cells of these stock-outs, but for those whose item or period lies outside."""
    periods = period_of_moment[outs.moment]
    inside = (outs.item >= 0) & (periods >= 0) & (periods < in_stock.shape[1])
    in_stock[outs.item[inside], periods[inside]] = False


def _in_stock_layout(source: Source, reading: Reading, options: SalesOptions) -> Layout:
    own = reading.of_sheet(None, None).only({"item", "date", "in_stock"})
    table = read_table(source, own, {**ITEM, **_IN_STOCK_WORDS}, header_marks)
    table = table.without_stated([name for name, header in own.columns.items() if find(table.headers, header) is None])
    layout = find_layout(table, "in_stock", _IN_STOCK_WORDS, ITEM, options.date_order)
    layout = chosen_dates(chosen_rows(layout, applicable(table, options.where)), options)[0]
    if faults := row_faults(layout):
        raise InputError(*faults, source=str(source), row_numbers=layout.table.row_numbers)
    return layout


def _periods_covered(layout: Layout, history: History) -> tuple[Indices, Indices]:
    """The first and the last of the history's periods that each of the table's moments covers."""
    found = layout.known_moments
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


def _attributes(
    layout: Layout, line: Timeline, has_in_stock: bool, options: SalesOptions
) -> tuple[Attributes, list[str]]:
    """The items' attributes, and which of them are the parts of the key."""
    table = layout.table
    positions = {name: at for name, at in layout.positions.items() if name != "in_stock" or has_in_stock}
    units = unit_column(layout)
    converted = [units] if options.unit_sizes and units is not None else []  # its names no longer fit the quantities
    others = other_columns(table, positions, layout.keys, [*layout.value_columns, *layout.ignored, *converted])
    places = pooled_places(layout) if layout.is_long else []
    if places and not options.all_rows:
        key = Setting("key", [*(table.headers[at] for at in layout.keys), places[0]])
        text = f"the sales of several {places[0]!r} are pooled into one item. " + key + " keeps them apart."
        table.warn("places-pooled", text, places[0])
    latest_row = None if places or not layout.is_long else _latest_rows(layout)
    keys = [name for at in layout.keys for name, position in others.items() if position == at]
    return item_attributes(table, positions, others, layout.item_of_row, latest_row), keys


def _varying(layout: Layout, line: Timeline, attributes: Attributes) -> dict[str, Varying]:
    """The attributes that differ between an item's rows, with the period of each row."""
    if layout.moment_of_row is None or not attributes.by_row:
        return {}
    periods = line.places[layout.moment_of_row]
    # A period that is covered only in part is taken as the last, so that no shorter history sees it.
    periods = np.where(periods < 0, line.length - 1, periods).astype(np.int32)
    return {
        name: Varying.of(STATISTICS.get(name, "median"), layout.item_of_row, periods, values)
        for name, values in attributes.by_row.items()
    }


def _latest_rows(layout: Layout) -> Indices:
    """Each item's last row on its last date."""
    rows = len(layout.item_of_row)
    days = np.array([each.number for each in layout.known_moments])[layout.moment_of_row]
    latest = np.zeros(len(layout.items), np.int64)
    np.maximum.at(latest, layout.item_of_row, days * rows + np.arange(rows))
    return latest % rows
