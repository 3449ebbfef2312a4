"""Quantities in one unit of measure for each item. Goods are often bought by the case and sold by the piece.

Eaches, cases and kilos are converted where their sizes are known, and never added up as they stand.
"""

import re

import numpy as np

from pyomo_inv.files.sales.layouts import ALL_ROWS, Layout
from pyomo_inv.model.columns import LARGEST
from pyomo_inv.support.arrays import Cells, Floats, Indices, Mask
from pyomo_inv.support.diagnostics import NUMBER, Placeholder, Setting
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import first_few, suggestion
from pyomo_inv.tables.cells import parse, rows_of_items
from pyomo_inv.tables.headers import (
    BASE_UNIT,
    ITEM,
    ITEM_TABLE,
    assign,
    best_header,
    find,
    header_for,
    meaning,
    words_of,
)
from pyomo_inv.tables.reading import Reading, blaming
from pyomo_inv.tables.table import Table
from pyomo_inv.tables.text_columns import TextColumn
from pyomo_inv.tables.units import KNOWN_SIZES, PACKS, is_a_known_unit, names_a_pack, unit_meant
from pyomo_inv.tables.vocabulary import pattern

_UNIT_HEADER = pattern("header_patterns.unit")
_LOOSE_UNIT_HEADER = pattern("header_patterns.loose_unit")
_MOST_UNITS = 20


def unit_column(layout: Layout) -> int | None:
    """The position of the column that gives each row's unit of measure."""
    reading = layout.table.reading
    if "unit" in reading.columns or reading.is_declared or not layout.is_long:
        return layout.positions.get("unit")
    table, used = layout.table, {*layout.value_columns, *layout.keys}
    headers = {at: words_of(header) for at, header in enumerate(table.headers) if at not in used}
    plain_ones = [at for at, words in headers.items() if _UNIT_HEADER.fullmatch(words)]
    loose_ones = [
        at
        for at, words in headers.items()
        if _LOOSE_UNIT_HEADER.fullmatch(words) and any(map(is_a_known_unit, table.columns[at].distinct[0]))
    ]
    unnamed = [at for at in headers if _has_singles_and_packs(table.columns[at])]
    # Of a stock unit and a sales unit, the second is the one that varies.
    return max([*plain_ones, *loose_ones, *unnamed], key=lambda at: len(table.columns[at].distinct[0]), default=None)


def _has_singles_and_packs(column: TextColumn) -> bool:
    """Under whatever header, a column of nothing but the likes of "Each" and "Case" is one of units."""
    if not column.has_few_values(_MOST_UNITS):
        return False
    values = [value for value in column.distinct[0] if value]
    units = {unit_meant(word) for value in values for word in words_of(value).split()}
    return all(map(is_a_known_unit, values)) and "each" in units and bool(units & PACKS)


def sizes_of_sales(layout: Layout, quantities: Floats, may_be_mixed: bool, sheet: Table | None) -> Floats:
    """How many of its item's own units each row's unit holds. The item sheet may say what those are, and the sizes."""
    position = unit_column(layout)
    sizes = _stated_sizes(layout, position, sheet)
    if position is None or may_be_mixed:
        return np.nan_to_num(sizes, nan=1.0)
    unsized = []
    if sheet and (own_column := own_unit_column(sheet)) is not None:
        own_units, own_of_row = sheet.columns[own_column].distinct
        own_of_sale = np.append(own_of_row, len(own_units))[_rows_in_sheet(layout, sheet)]
        unsized = _convert_known(layout.table, position, sizes, ([*own_units, ""], own_of_sale), "sales")
    _refuse_mixed_units(layout, position, sheet, np.isnan(sizes) & (quantities != 0))
    _tell_of_unsized(layout.table, position, unsized)
    return np.nan_to_num(sizes, nan=1.0)


def sizes_of_stock(kind: str, layout: Layout, own_units: Cells, may_be_mixed: bool) -> Floats:
    """The same for stock or open orders. `own_units` has each row's, which is blank where it is not known."""
    position = unit_column(layout) if len(own_units) else None
    sizes = _stated_sizes(layout, position, None)
    if position is not None:
        distinct, own_of_row = np.unique(own_units, return_inverse=True)
        unsized = _convert_known(layout.table, position, sizes, (distinct.tolist(), own_of_row), kind)
        if not may_be_mixed:
            _refuse_mixed_units(layout, position, None, np.isnan(sizes))
        _tell_of_unsized(layout.table, position, unsized)
    return np.nan_to_num(sizes, nan=1.0)


def own_unit_column(sheet: Table) -> int | None:
    """The column of an item sheet that says what each item is counted in."""
    if "unit" in sheet.reading.columns:
        return find(sheet.headers, sheet.reading.columns["unit"])
    position = best_header(sheet.headers, BASE_UNIT)
    return position if position is not None and any(map(is_a_known_unit, sheet.columns[position].distinct[0])) else None


def _convert_known(table: Table, position: int, sizes: Floats, own: tuple[list[str], Indices], kind: str) -> list[str]:
    """Fill in the `sizes` that need no telling, such as a dozen's. It returns the other units that may not be 1."""
    (units, unit_of_row), (own_units, own_of_row) = table.columns[position].distinct, own
    pair_of_row = np.where(np.isnan(sizes), own_of_row.astype(np.int64) * len(units) + unit_of_row, -1)
    has_several = len(set(map(unit_meant, units))) > 1
    unsized: dict[str, bool] = {}
    for pair in np.unique(pair_of_row[pair_of_row >= 0]).tolist():
        own_unit, unit = own_units[pair // len(units)], units[pair % len(units)]
        # An order in dozens is for single units, unless the item is known to be counted otherwise.
        size = KNOWN_SIZES.get((unit_meant(own_unit), unit_meant(unit))) if own_unit or kind == "open_orders" else None
        if size:
            sizes[pair_of_row == pair] = size
            tell = table.remark if own_unit else table.warn
            tell("unit-converted", f"each {unit!r} counts as {size:g} {own_unit or 'units'}.", table.headers[position])
        elif own_unit and unit:
            unsized[unit] = unsized.get(unit) or unit_meant(own_unit) != unit_meant(unit)
        elif unit and kind != "sales":
            unsized[unit] = names_a_pack(unit, or_perhaps=True) or (has_several and not is_a_known_unit(unit))
    return [unit for unit, may_differ in unsized.items() if may_differ]


def _tell_of_unsized(table: Table, position: int, unsized: list[str]) -> None:
    header = table.headers[position]
    for unit in unsized:
        size_of_it = Setting("unit_sizes", {unit: NUMBER})
        if table.reading.is_declared:
            text = f"The column {header!r} has {unit!r}. Say how many of an item's own units that is, with "
            raise InputError(text + size_of_it + ".", code="unit-not-sized", column=header)
        text = f"a {unit!r} counts as one unit of the sales, by the column {header!r}. If it holds several, give "
        table.warn("pack-as-single", text + size_of_it + ".", header)


def _stated_sizes(layout: Layout, position: int | None, sheet: Table | None) -> Floats:
    """The size of each row's unit, by the settings or by a column of sizes. It is NaN where neither gives one."""
    table, sizes = layout.table, np.full(len(layout.table.row_numbers), np.nan)
    if "unit_size" in layout.positions:
        sizes = table.figures(layout.positions["unit_size"])
        sizes[sizes <= 0] = np.nan
    if position is not None:
        units, which = table.columns[position].distinct
        for name, size in table.reading.unit_sizes.items():
            rows = np.flatnonzero(np.isin(which, _units_meant(name, units, table)))
            sizes[rows] = _sizes(name, size, rows, layout, sheet) if len(rows) else np.nan
    return sizes


def check_sizes_were_used(reading: Reading, are_for_sales_alone: bool) -> None:
    """Once all the tables have been read. Today's orders may just happen to have none of a unit."""
    seen, no_column = reading.notes.units_seen, "Name the column of units with " + header_for("unit") + "."
    if reading.unit_sizes and are_for_sales_alone and not seen:
        problem = Setting("unit_sizes") + " needs a column of units in each sale's row. "
        raise InputError(problem + no_column, code="missing-column", column="unit")
    for name in (name for name in reading.unit_sizes if name not in seen):
        fix = suggestion(name, sorted(seen)) if seen else no_column
        reading.notes.warn("unit-not-found", f"no row has the unit {name!r}. " + fix)


def _units_meant(name: str, units: list[str], table: Table) -> list[int]:
    """`case` means "Cases" too, and "Case of 24" if that is the only kind of case."""
    meant = [at for at, unit in enumerate(units) if unit_meant(unit) == unit_meant(name)]
    if not meant:
        meant = [at for at, unit in enumerate(units) if unit_meant(name) in map(unit_meant, words_of(unit).split())]
    if len({unit_meant(units[at]) for at in meant}) > 1:
        problem = f"The unit {name!r} could mean {first_few([repr(units[at]) for at in meant])}. "
        raise InputError(problem + "Name each in full in " + Setting("unit_sizes") + ".", code="ambiguous-unit")
    table.reading.notes.units_seen.update(filter(None, units), [name] if meant else [])
    return meant


def _sizes(name: str, size: float | str, rows: Indices, layout: Layout, sheet: Table | None) -> Floats:
    """The size in these rows: one number, or that in a column of the history or of the item sheet."""
    table = layout.table
    if isinstance(size, str) and (column := find(table.headers, size)) is not None:
        sizes = table.parsed(column)[0][rows]
        if (wrong := _first_wrong(sizes)) is not None:
            raise InputError(f"Row {table.row_numbers[rows[wrong]]} has no number above 0 in {size!r}. Fill it in.")
    elif isinstance(size, str) and sheet and (column := find(sheet.headers, size)) is not None:
        sizes = np.append(sheet.parsed(column)[0], np.nan)[_rows_in_sheet(layout, sheet)[rows]]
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


def _rows_in_sheet(layout: Layout, sheet: Table) -> Indices:
    """For each row of sales, that of its item in the sheet, or −1."""
    with blaming(sheet):
        sheet_keys = sheet.key_positions(assign(sheet.headers, ITEM, sheet.reading.mapped(ITEM)))
    shared_keys = [at for header in sheet.reading.key if (at := find(layout.table.headers, header)) is not None]
    names, name_of_row = layout.table.names(shared_keys or layout.keys).distinct
    return rows_of_items(names, sheet.names(sheet_keys).to_numpy())[name_of_row]


def _refuse_mixed_units(layout: Layout, position: int, sheet: Table | None, is_unsized: Mask) -> None:
    """An item may have only one unit of no stated size, which counts as 1."""
    units, which = layout.table.columns[position].distinct
    # Beside packs a blank means single units. Else it is the item's usual unit, whichever that is.
    is_usual = np.array([unit == "" for unit in units])[which] & (not any(map(names_a_pack, units)))
    rows = np.flatnonzero(is_unsized & ~is_usual)
    kind_of_unit = np.unique([unit_meant(unit) for unit in units], return_inverse=True)[1]
    items, unit_of_item = layout.item_of_row[rows], np.zeros(len(layout.items), np.intp)
    unit_of_item[items] = which[rows]
    differs = kind_of_unit[unit_of_item[items]] != kind_of_unit[which[rows]]
    if not differs.any():
        return
    row = rows[differs.argmax()]
    item = layout.item_of_row[row]
    base, other = sorted([units[which[row]], units[unit_of_item[item]]], key=lambda unit: unit_meant(unit) != "each")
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
    if known := KNOWN_SIZES.get((unit_meant(base), unit_meant(other))):
        return known
    for header in sheet.headers if sheet else ():
        words = words_of(header).split()
        if unit_meant(other) in map(unit_meant, words) and meaning(header, {"pack_size": ITEM_TABLE["pack_size"]}):
            return header
    return NUMBER
