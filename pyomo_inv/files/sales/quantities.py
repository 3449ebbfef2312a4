"""Whether a history's figures are quantities sold: not money, with the right sign, and in one unit.

Sales in eaches, cases and kilos are converted where the user gives their sizes, and never added up as they stand.
"""

import re
from dataclasses import replace

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.files.sales.dates import Timeline
from pyomo_inv.files.sales.layouts import ALL_ROWS, NEGATIVE_SALES, Entries, Layout, SalesOptions
from pyomo_inv.files.sales.shapes import QUANTITY_WORDS
from pyomo_inv.model.columns import LARGEST
from pyomo_inv.support.arrays import Floats, Indices, Mask
from pyomo_inv.support.diagnostics import HEADER, NUMBER, Placeholder, Setting
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import first_few, suggestion
from pyomo_inv.tables.cells import parse, rows_named
from pyomo_inv.tables.headers import ITEM, ITEM_TABLE, assign, find, header_for, meaning, must_find, plain, words_of
from pyomo_inv.tables.table import Table
from pyomo_inv.tables.text_columns import CURRENCY, TextColumn, matching
from pyomo_inv.tables.units import PACKS, UNITS, names_a_pack
from pyomo_inv.tables.vocabulary import pattern

_SAMPLED_ROWS = 1000
_MONEY_HEADER = pattern("header_patterns.surely_money")
_UNSOLD_HEADER = pattern("header_patterns.unsold_quantity")
_CURRENCY_HEADER = pattern("header_patterns.currency")
# Returns that cancel no sale and come to more than this share of the sales are likely to be something else.
_MOST_RETURNED = {"positive": 0.75, "negative": 0.25}
_FEWEST_ODD_RETURNS = {"positive": 3, "negative": 1}
_IGNORE_RETURNS = Setting("returns", "ignore")

_UNIT_HEADER = pattern("header_patterns.unit")
_LOOSE_UNIT_HEADER = pattern("header_patterns.loose_unit")
_MOST_UNITS = 20
# How many of the first unit make one of the second.
_KNOWN_SIZES = {("each", "dozen"): 12, ("kg", "g"): 0.001, ("g", "kg"): 1000}


def with_blanks(history: History, layout: Layout, line: Timeline, quantities: list[Floats], blank: Mask) -> History:
    """The history with the launches that its blanks show. `blank` has a row for each of the value columns.

    A table that writes its zeros, and has no blank between an item's figures, means something by a blank.
    """
    as_no_sales = np.count_nonzero(blank)
    if as_no_sales and not layout.is_long and not history.keep_zeros:
        has_zeros = sum(np.count_nonzero(column == 0) for column in quantities) > as_no_sales
        by_item = blank.T if layout.keys else blank
        places = line.places if layout.keys else line.places[layout.moment_of_row]
        order = np.flatnonzero(places >= 0)[np.argsort(places[places >= 0], kind="stable")]
        filled = ~by_item[:, order]
        has_holes = np.any(np.diff(filled, axis=1, prepend=False, append=False).sum(axis=1) > 2)
        leading = filled.argmax(axis=1)
        launched = places[order][leading]
        shown = (launched > 0) & (launched < history.periods - 1)  # one period tells no deviation
        if has_zeros and not has_holes and shown.any():
            history = replace(history, launched=np.where(shown, launched, 0))
            as_no_sales -= leading[shown].sum()
    if as_no_sales:
        layout.table.warn("blank-as-no-sales", f"counted {as_no_sales:,} blank quantities as no sales.")
    return history


def refuse_money(layout: Layout) -> None:
    """Stop if the figures that were taken for quantities, without the user's saying so, look like money."""
    table = layout.table
    if "quantity" in table.reading.columns:
        return
    samples = [table.columns[at].head(_SAMPLED_ROWS) for at in layout.value_columns]
    has_currency = any(matching(cells, rf"{CURRENCY} ?\d|\d ?{CURRENCY}").any() for cells in samples)
    if not layout.is_long:
        if has_currency:
            fix = "Export the quantities, or give " + ALL_ROWS + " to plan in it."
            raise InputError("The sales are amounts of money. " + fix, code="money-as-quantity")
        return
    header = table.headers[layout.value_columns[0]]
    rivals = _other_quantities(layout)
    in_cents = matching(samples[0], r"^$|[.,]\d\d\W?$").all()
    names_a_currency = any(_CURRENCY_HEADER.fullmatch(words_of(other)) for other in table.headers)
    could_be_either = words_of(header) == "sales" and (
        rivals or in_cents or names_a_currency or _is_price_times_units(layout)
    )
    if has_currency or _MONEY_HEADER.search(header.casefold()) or could_be_either:
        another, this = header_for("quantity", rivals[0] if rivals else HEADER), header_for("quantity", header)
        fix = "Name the quantity, as with " + another + ", or give " + this + " if it is one."
        raise InputError(f"The column {header!r} looks like money. " + fix, code="money-as-quantity", column=header)
    if words_of(header) == "sales" and matching(samples[0], r"^\d{3,}[.,]\d\d?$").any():
        text = f"{header!r} is taken as the quantity, although it may be money. "
        table.warn("quantity-may-be-money", text + header_for("quantity") + " names another.", header)


def _is_price_times_units(layout: Layout) -> bool:
    """Whether each of the first figures is a whole multiple of the price beside it."""
    if "price" not in layout.positions:
        return False
    sample = layout.table.take(np.arange(min(len(layout.item_of_row), _SAMPLED_ROWS)))
    numbers = sample.numbers([layout.positions["quantity"], layout.positions["price"]])
    figures, prices = (parse(cells)[0] for cells in numbers.values())
    telling = (figures > 0) & (prices > 1)
    units = figures[telling] / prices[telling]
    return len(units) > 2 and bool(np.allclose(units, units.round(), rtol=1e-3, atol=0))


def _other_quantities(layout: Layout) -> list[str]:
    table, used = layout.table, {*layout.positions.values(), *layout.keys}
    return [
        header
        for at, header in enumerate(table.headers)
        if at not in used
        and re.search(rf"\b({QUANTITY_WORDS}|sold|shipped)\b", words_of(header))
        and not _UNSOLD_HEADER.search(words_of(header))
        and re.fullmatch(r"-?[\d.,]+", table.columns[at].cell(0))
    ]


def refuse_wrong_sign(sales: Entries, options: SalesOptions) -> None:
    """Stop if what would be taken for returns is too much to be returns. The sales here are above zero."""
    sold, returned = sales.value > 0, sales.value < 0
    sign = options.sales_sign or "positive"
    if not sold.any() and returned.any() and sign == "negative":
        raise InputError("No quantity is below zero. Leave out " + NEGATIVE_SALES + ".", code="no-negative-sales")
    if options.sales_sign == "positive" or (sign == "negative" and options.returns == "ignore") or not returned.any():
        return
    outnumbered = sign == "positive" and np.count_nonzero(returned) > np.count_nonzero(sold)
    if not outnumbered and not _too_much_returned(sales, sign):
        return
    if sign == "negative":
        problem = "The quantities above zero are too large to be returns, and may be receipts. "
        filters = _IGNORE_RETURNS + " or " + Setting("where")
        fix = "Leave them out with " + filters + ", or give " + ALL_ROWS + " to take them off the sales."
        raise InputError(problem + fix, code="receipts-as-returns")
    fix = "If those are the demand, give " + NEGATIVE_SALES + "."
    if sold.any():
        fix += " Add " + _IGNORE_RETURNS + " if those above zero are receipts."
        fix += " If they are returns, give " + Setting("sales_sign", "positive") + "."
    raise InputError(
        f"{np.count_nonzero(returned):,} of the {len(sold):,} quantities are below zero, as a stock ledger writes what "
        "goes out. " + fix,
        code="negative-quantities",
    )


def _too_much_returned(sales: Entries, sign: str) -> bool:
    sold, returned = sales.value > 0, sales.value < 0
    most = _MOST_RETURNED[sign] * sales.value[sold].sum()
    if -sales.value[returned].sum() <= most:
        return False
    if np.count_nonzero(returned) >= max(np.count_nonzero(sold) / 2, _FEWEST_ODD_RETURNS["positive"]):
        return True  # so many would match some sale's size by chance
    item_and_size = sales.item + 1j * np.abs(sales.value)
    odd = sales.value[returned][~np.isin(item_and_size[returned], item_and_size[sold])]
    return len(odd) >= _FEWEST_ODD_RETURNS[sign] and -odd.sum() > most


def unit_column(layout: Layout) -> int | None:
    """The position of the column that gives each row's unit of measure."""
    if "unit" in layout.table.reading.columns or not layout.is_long:
        return layout.positions.get("unit")
    table, used = layout.table, {*layout.value_columns, *layout.keys}
    headers = {at: words_of(header) for at, header in enumerate(table.headers) if at not in used}
    plain_ones = [at for at, words in headers.items() if _UNIT_HEADER.fullmatch(words)]
    loose_ones = [
        at
        for at, words in headers.items()
        if _LOOSE_UNIT_HEADER.fullmatch(words) and any(map(_is_well_known, table.columns[at].distinct[0]))
    ]
    unnamed = [at for at in headers if _has_singles_and_packs(table.columns[at])]
    # Of a stock unit and a sales unit, the second is the one that varies.
    return max([*plain_ones, *loose_ones, *unnamed], key=lambda at: len(table.columns[at].distinct[0]), default=None)


def _has_singles_and_packs(column: TextColumn) -> bool:
    """Under whatever header, a column of nothing but the likes of "Each" and "Case" is one of units."""
    if not column.has_few_values(_MOST_UNITS):
        return False
    values = [value for value in column.distinct[0] if value]
    units = {_canonical(word) for value in values for word in words_of(value).split()}
    return all(map(_is_well_known, values)) and "each" in units and bool(units & PACKS)


def in_one_unit(layout: Layout, quantities: Floats, options: SalesOptions, sheet: Table | None = None) -> Floats:
    """The quantities times their units' sizes, which may stand in the item sheet.

    An item may have only one unit of no stated size, which counts as 1.
    """
    table, position = layout.table, unit_column(layout)
    if position is None:
        if options.unit_sizes:
            problem = Setting("unit_sizes") + " needs a column of units in each sale's row. "
            fix = "Name it with " + header_for("unit") + "."
            raise InputError(problem + fix, code="missing-column", column="unit")
        return quantities
    units, which = table.columns[position].distinct
    # Beside packs a blank means single units. Else it is the item's usual unit, whichever that is.
    has_packs = any(map(names_a_pack, units))
    sizes, sized = np.ones(len(which)), np.array([unit == "" and not has_packs for unit in units])
    for name, size in options.unit_sizes.items():
        meant = _units_meant(name, units, table)
        rows = np.flatnonzero(np.isin(which, meant))
        sizes[rows], sized[meant] = _sizes(name, size, rows, layout, sheet), True
    if not options.all_rows:
        _refuse_mixed_units(layout, position, sheet, np.flatnonzero(~sized[which] & (quantities != 0)))
    return quantities * sizes


def _units_meant(name: str, units: list[str], table: Table) -> list[int]:
    """`case` means "Cases" too, and "Case of 24" if that is the only kind of case."""
    meant = [at for at, unit in enumerate(units) if _canonical(unit) == _canonical(name)]
    if not meant:
        meant = [at for at, unit in enumerate(units) if _canonical(name) in map(_canonical, words_of(unit).split())]
    if len({_canonical(units[at]) for at in meant}) > 1:
        problem = f"The unit {name!r} could mean {first_few([repr(units[at]) for at in meant])}. "
        raise InputError(problem + "Name each in full in " + Setting("unit_sizes") + ".", code="ambiguous-unit")
    if not meant:
        table.warn("unit-not-found", f"no row has the unit {name!r}. {suggestion(name, filter(None, units))}")
    return meant


def _sizes(name: str, size: float | str, rows: Indices, layout: Layout, sheet: Table | None) -> Floats:
    """The size in these rows: one number, or that in a column of the history or of the item sheet."""
    table = layout.table
    if isinstance(size, str) and (column := find(table.headers, size)) is not None:
        sizes = table.parsed(column)[0][rows]
        if (wrong := _first_wrong(sizes)) is not None:
            raise InputError(f"Row {table.row_numbers[rows[wrong]]} has no number above 0 in {size!r}. Fill it in.")
    elif isinstance(size, str) and sheet and (column := find(sheet.headers, size)) is not None:
        sizes = _from_sheet(layout, sheet, column)[rows]
        if (wrong := _first_wrong(sizes)) is not None:
            raise InputError(
                f"Item {layout.row_labels[rows[wrong]]!r} is sold by the {name!r}, but {sheet.path} gives it no "
                f"number above 0 in {size!r}. Fill it in."
            )
    else:
        sizes = np.full(len(rows), parse(np.array([size], object))[0][0])
        if _first_wrong(sizes) is not None:
            raise InputError(
                f"The size of {name!r} must be a number above 0, or a header of this table or of the history's item "
                f"sheet, not {size!r}."
            )
    return sizes


def _first_wrong(sizes: Floats) -> int | None:
    wrong = ~((sizes > 0) & (sizes <= LARGEST))
    return int(wrong.argmax()) if wrong.any() else None


def _from_sheet(layout: Layout, sheet: Table, column: int) -> Floats:
    """For each row of sales, its item's figure in a column of the sheet, or NaN."""
    sheet_keys = sheet.key_positions(assign(sheet.headers, ITEM, sheet.reading.mapped(ITEM)))
    shared_keys = [must_find(layout.table.headers, header) for header in sheet.reading.key]
    names, name_of_row = layout.table.names(shared_keys or layout.keys).distinct
    figures = np.append(sheet.parsed(column)[0], np.nan)  # for the row −1 of an absent item
    return figures[rows_named(names, sheet.names(sheet_keys).to_numpy())][name_of_row]


def _refuse_mixed_units(layout: Layout, position: int, sheet: Table | None, rows: Indices) -> None:
    units, which = layout.table.columns[position].distinct
    kind_of_unit = np.unique([_canonical(unit) for unit in units], return_inverse=True)[1]
    items, unit_of_item = layout.item_of_row[rows], np.zeros(len(layout.items), np.intp)
    unit_of_item[items] = which[rows]
    differs = kind_of_unit[unit_of_item[items]] != kind_of_unit[which[rows]]
    if not differs.any():
        return
    row = rows[differs.argmax()]
    item = layout.item_of_row[row]
    base, other = sorted([units[which[row]], units[unit_of_item[item]]], key=lambda unit: _canonical(unit) != "each")
    header, size = layout.table.headers[position], Setting("unit_sizes", {other: _likely_size(base, other, sheet)})
    place = f"the column {header!r} (row {layout.table.row_numbers[row]})"
    problem = f"Item {layout.items[item]!r} is sold in both {base!r} and {other!r}, by {place}. "
    fix = "Say how many of the one make the other, as with " + size + ", or give " + ALL_ROWS + " if they are alike. "
    hint = "The size may be a number, or the header of a column in the history or the item sheet."
    raise InputError(problem + fix + hint, code="mixed-units", column=header)


def _likely_size(base: str, other: str, sheet: Table | None) -> float | str | Placeholder:
    """What a message proposes as the size of the `other` unit."""
    if in_its_name := re.search(r"\d+", other):
        return int(in_its_name[0])
    if known := _KNOWN_SIZES.get((_canonical(base), _canonical(other))):
        return known
    for header in sheet.headers if sheet else ():
        words = words_of(header).split()
        if _canonical(other) in map(_canonical, words) and meaning(header, {"pack_size": ITEM_TABLE["pack_size"]}):
            return header
    return NUMBER


def _canonical(unit: str) -> str:
    return UNITS.get(plain(unit), plain(unit) or "each")


def _is_well_known(unit: str) -> bool:
    return any(word in UNITS for word in words_of(unit).split())
