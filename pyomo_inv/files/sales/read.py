"""A table of sales, checked step by step and added up into a history, with the times when items were out of stock.

Those come from a column beside the sales, or from a table that is laid out like them.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.data.returns import Lines, net_of_returns
from pyomo_inv.data.varying import Varying
from pyomo_inv.files.profiles import Context, details_read, warn_of_unread
from pyomo_inv.files.sales.attributes import STATISTICS, Attributes, item_attributes, other_columns
from pyomo_inv.files.sales.dates import Timeline, as_days, timeline
from pyomo_inv.files.sales.ending import (
    before_today,
    closed_days_after,
    dated_by_first_days,
    with_part_period,
    without_period_under_way,
    without_thin_end,
)
from pyomo_inv.files.sales.layouts import SALES, Entries, Layout, SalesOptions
from pyomo_inv.files.sales.moves import ENDS, customers_moves, directions, ends_of_moves
from pyomo_inv.files.sales.promotions import events_in_rows
from pyomo_inv.files.sales.quantities import refuse_money, refuse_wrong_sign, with_blanks
from pyomo_inv.files.sales.row_kinds import (
    check_item_column,
    drop_ship_column,
    pooled_places,
    refuse_unlike_rows,
    row_faults,
    without_drop_shipments,
    without_text_lines,
)
from pyomo_inv.files.sales.selection import (
    applicable,
    chosen_dates,
    chosen_rows,
    conditions,
    on_columns_of,
    stray_date_faults,
)
from pyomo_inv.files.sales.shapes import find_layout, header_marks, with_years_side_by_side
from pyomo_inv.files.units import UNIT_ROLES, ItemFacts, sheet_column, unit_column, unit_sizes
from pyomo_inv.model.columns import LARGEST
from pyomo_inv.support.accounts import Account
from pyomo_inv.support.arrays import Floats, Indices, Mask
from pyomo_inv.support.diagnostics import Setting
from pyomo_inv.support.errors import Fault, InputError, item_faults
from pyomo_inv.support.memory import require_memory
from pyomo_inv.support.phrases import first_few
from pyomo_inv.tables.cells import first_rows, parse, rows_of_items, yes_or_no
from pyomo_inv.tables.combining import with_usual_order_fields
from pyomo_inv.tables.headers import DETAILS, ITEM, ITEM_TABLE, best_header, find, names_a_code, with_stated, words_of
from pyomo_inv.tables.money import MONEY_COLUMNS, has_one_currency
from pyomo_inv.tables.reading import Reading, blaming
from pyomo_inv.tables.table import Source, Table, read_table
from pyomo_inv.tables.text_columns import text_column
from pyomo_inv.tables.units import Period, multiple_in
from pyomo_inv.tables.vocabulary import header_words, pattern

# Items times periods. Each cell takes a few bytes, to say whether it was observed.
_MOST_CELLS = 10**9
_BYTES_A_CELL = 3

_ESTIMATED = ("demand", "demand_sd", "lead_time_demand", "lead_time_demand_sd")
ATTRIBUTES = {name: others for name, others in ITEM_TABLE.items() if name not in _ESTIMATED}
SALES_WORDS = ATTRIBUTES | SALES
# A column of units is known by its values as well as by its header, and one headed "Returned" may be a mark.
ONLY_IF_STATED = ("unit", "unit_size", "returned")

IN_STOCK_WORDS = header_words("in_stock")
_IN, _OUT = pattern("stock.in"), pattern("stock.out")
_FEWEST_DATES = 4  # to tell from their spacing that each stands for a week or a month


def read_sales(
    source: Source, reading: Reading, options: SalesOptions, with_attributes: bool = True, sheet: Table | None = None
) -> tuple[History, dict[str, Period]]:
    """The history, and the units of time that its attributes state. The item `sheet` may give units' sizes."""
    with blaming(source):
        layout = _layout(source, reading, options, with_attributes)
        account = layout.table.account("sales", layout.roles)
        options = replace(options, where=_own_conditions(layout.table, options))
        layout = with_years_side_by_side(_rows_that_count(layout, options))
        layout = before_today(dated_by_first_days(layout, options), options.today)
        layout, covered = chosen_dates(layout, options)
        layout, quantities, blank = _valid_rows(without_thin_end(layout, options), options)
        sales = _sales(layout, quantities, options, sheet)
        line = _timeline(layout, options, covered)
        history = _added_up(layout, sales, line, options)
        history = with_part_period(history, layout, line, sales)
        if options.missing_sales == "unknown":
            history = _with_unrecorded(history, layout, line, blank)
        else:
            history = with_blanks(history, layout, line, quantities, blank)
        _sum_up(account, layout, sales)
        if not (with_attributes and layout.keys):
            return history, {}
        attributes, keys = _attributes(layout, line, history.in_stock is not None, options.all_rows, sheet)
        history = replace(history, attributes=attributes.columns, keys=keys, varying=_varying(layout, line, attributes))
        return replace(history, events=events_in_rows(layout, line, attributes.by_row.get("price"))), attributes.periods


def with_in_stock(history: History, source: Source, reading: Reading, options: SalesOptions) -> History:
    """The history with the stock-outs of this table. A period is out of stock if any part of it is."""
    with blaming(source):
        layout = _in_stock_layout(source, reading, options)
        outs = layout.entries([_out_of_stock(layout, at) for at in layout.value_columns])
        rows = rows_of_items(layout.items, history.items)
        account = layout.table.account("in_stock", layout.roles)
        account.totals, account.unjoined = {"stock-outs": len(outs.item)}, layout.items[rows < 0].tolist()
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
    table = read_table(source, reading, SALES_WORDS, header_marks)
    table = _with_quantity(with_usual_order_fields(with_group_headings(table)), options.quantity)
    if options.is_shared:
        elsewhere = [
            name for name, header in table.reading.mapped(UNIT_ROLES).items() if find(table.headers, header) is None
        ]
        table = table.without_stated(elsewhere)
    stated = table.reading.columns
    attributes = with_stated(ATTRIBUTES, DETAILS, stated) if with_attributes else ITEM
    words = {name: others for name, others in SALES.items() if name not in ONLY_IF_STATED or name in stated}
    if ENDS.keys() & stated.keys() or (not options.all_rows and ends_of_moves(table)):
        words |= ENDS
    return find_layout(table, "quantity", words, attributes)


def _with_quantity(table: Table, quantity: float | str | None) -> Table:
    """A till's log has a row for each unit, and no column that says so."""
    if quantity is None:
        return table
    if "quantity" in table.reading.columns or best_header(table.headers, {"quantity": SALES["quantity"]}) is not None:
        problem = "It has a column of quantities, so " + Setting("values", {"quantity": quantity}) + " is one too many."
        raise InputError(problem + " Leave that out.", code="bad-setting")
    return table.with_column("quantity", text_column([quantity]).take(np.zeros(len(table.row_numbers), np.intp)))


def _own_conditions(table: Table, options: SalesOptions) -> Sequence[str]:
    if table.reading.is_declared:  # the project has picked its rows already
        return ()
    return on_columns_of(table.headers, options.where) if options.is_shared else options.where


def _rows_that_count(layout: Layout, options: SalesOptions) -> Layout:
    layout = customers_moves(layout.of_rows(chosen_rows(layout.table, options.where)))
    if not layout.keys:
        skipped = [at for at in layout.value_columns if layout.table.headers[at] in layout.table.reading.skip_items]
        return replace(layout, value_columns=[at for at in layout.value_columns if at not in skipped])
    layout = layout.of_rows(layout.table.not_skipped(layout.keys))
    layout = without_text_lines(layout if options.all_rows else without_drop_shipments(layout))
    if not len(layout.table.row_numbers):
        raise InputError("None of its rows counts as demand. Keep some.", code="no-rows-left")
    return layout


def with_group_headings(table: Table) -> Table:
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
    if "origin" in layout.positions:
        quantities = [directions(layout) * quantities[0]]
    if not options.all_rows:
        refuse_money(layout)
    if layout.is_long and not (options.all_rows or layout.table.reading.is_declared):
        check_item_column(layout)
        refuse_unlike_rows(layout, quantities[0], options)
        _warn_of_unread(layout, quantities[0], options)
    if layout.keys and not (layout.is_long or options.all_rows):  # its other columns are those of an item sheet
        facts = Context("items", layout.table, layout.positions, None, layout.item_of_row)
        warn_of_unread(facts, {*layout.roles, *layout.ignored, *details_read(layout.table, layout.positions)})
    if "returned" in layout.positions and options.returns != "ignore":
        quantities = [quantities[0] - np.abs(layout.table.figures(layout.positions["returned"]))]
    if layout.is_long:
        quantities = [
            quantities[0] * unit_sizes("sales", layout, partial(ItemFacts.in_sheet, sheet, layout), options.all_rows)
        ]
    sales = layout.entries(quantities)
    if not options.all_rows:
        refuse_wrong_sign(sales, options)
    return sales


def _warn_of_unread(layout: Layout, quantities: Floats, options: SalesOptions) -> None:
    """A column whose values the user has picked from has been seen."""
    filtered = [each.position for each in conditions(layout.table, options.where)]
    used = {*layout.roles, *filtered, unit_column(layout), drop_ship_column(layout.table)}
    warn_of_unread(Context("sales", layout.table, layout.positions, quantities, layout.item_of_row), used)


def _with_unrecorded(history: History, layout: Layout, line: Timeline, blank: Mask) -> History:
    """A period for which an item has no figure tells nothing of its demand, like one in which it had no stock."""
    figures = layout.entries(list((~blank).astype(float)))
    periods = line.places[figures.moment]
    recorded = np.zeros(history.sales.shape, bool)
    recorded[figures.item[periods >= 0], periods[periods >= 0]] = True
    layout.table.remark("periods-not-recorded", f"{np.count_nonzero(~recorded):,} periods of items are not recorded.")
    return replace(history, in_stock=recorded if history.in_stock is None else recorded & history.in_stock)


def _sum_up(account: Account, layout: Layout, sales: Entries) -> None:
    days = [each.number for each in layout.known_moments if each.kind == "date"]
    if days:
        first, last = as_days(np.array([min(days), max(days)]))
        account.dates = (str(first), str(last))
    account.totals = {"items": len(layout.items), "units sold": float(sales.value[sales.value > 0].sum())}
    if returned := float(-sales.value[sales.value < 0].sum()):
        account.totals |= {"units returned": returned, "units net": float(sales.value.sum())}


def _timeline(layout: Layout, options: SalesOptions, covered: list[int]) -> Timeline:
    covered = covered if options.until else [*covered, *closed_days_after(layout, options)]
    line = timeline(layout.known_moments, options.period, not layout.is_long, covered)
    line = without_period_under_way(line, options.today)
    if line.length < 2:
        fix = "Give at least two, or a shorter " + Setting("period") + "."
        raise InputError(f"The history covers {line.length} whole {line.unit}. " + fix, code="history-too-short")
    missing = line.length - len(np.unique(line.places[line.places >= 0]))
    if layout.moment_of_row is None and not options.period and not options.all_rows and missing > line.length / 2:
        raise InputError("The periods' columns are not evenly spaced. Head each with a full date, such as 2024-01-31.")
    if missing and options.missing_sales == "zero":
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
    if outside := np.count_nonzero(~inside):
        text = f"left out {outside:,} sales in a first or last period that the history covers only in part."
        table.warn("partial-period", text + " Those in the last still correct a plan's forecast.")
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
    which = "rows" if table.reading.is_declared else f"{sign} quantities"  # a project may have given them that sign
    table.warn("returns", f"{returns:,} {which} are returns, and {rule}{but}.")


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
    table = read_table(source, own, {**ITEM, **IN_STOCK_WORDS}, header_marks)
    stated = table.reading.columns
    table = table.without_stated([name for name, header in stated.items() if find(table.headers, header) is None])
    layout = find_layout(table, "in_stock", IN_STOCK_WORDS, ITEM)
    where = () if table.reading.is_declared else applicable(table, options.where)
    layout = dated_by_first_days(layout.of_rows(chosen_rows(table, where)), options)
    layout = chosen_dates(layout, options)[0]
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
        first, last = (history.period_of(line.first_day(line.places + end) - end) for end in (0, 1))
    if np.all((last < 0) | (first >= history.periods)):
        raise InputError(
            f"None of its dates, such as {days[0]}, lies within the history, which begins {history.start}."
        )
    return first, last


def _attributes(
    layout: Layout, line: Timeline, has_in_stock: bool, all_rows: bool, sheet: Table | None
) -> tuple[Attributes, list[str]]:
    """The items' attributes, and which of them are the parts of the key."""
    table = layout.table
    positions = {name: at for name, at in layout.positions.items() if name != "in_stock" or has_in_stock}
    units = unit_column(layout)
    # The names of units that were converted no longer fit the quantities.
    is_converted = (
        table.reading.unit_sizes or "unit_size" in positions or (sheet and sheet_column(sheet, "unit") is not None)
    )
    converted = [units] if is_converted and units is not None else []
    if converted:
        positions.pop("unit", None)
    if not has_one_currency(table, positions):
        cause = "its prices and costs are in several currencies, so they are not used. "
        table.warn("several-currencies", cause + Setting("exchange_rates") + " converts them.")
        converted += [positions.pop(name) for name in MONEY_COLUMNS if name in positions]
    others = other_columns(table, positions, layout.keys, [*layout.value_columns, *layout.ignored, *converted])
    places = pooled_places(layout) if layout.is_long else []
    if places and not all_rows:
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
