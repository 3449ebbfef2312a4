"""Sales in eaches, cases and kilos: converted where the user gives their sizes, and never added up as they stand."""

import re

import numpy as np

from pyomo_inv.files.sales.layouts import ALL_ROWS, Layout, SalesOptions
from pyomo_inv.model.columns import LARGEST
from pyomo_inv.support.arrays import Floats, Indices
from pyomo_inv.support.diagnostics import NUMBER, Placeholder, Setting
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import first_few, suggestion
from pyomo_inv.tables.cells import parse, rows_named
from pyomo_inv.tables.headers import ITEM, ITEM_TABLE, assign, find, header_for, meaning, must_find, plain, words_of
from pyomo_inv.tables.table import Table, texts
from pyomo_inv.tables.text_columns import TextColumn
from pyomo_inv.tables.units import PACKS, UNITS, names_a_pack
from pyomo_inv.tables.vocabulary import pattern

_UNIT_HEADER = pattern("header_patterns.unit")
_LOOSE_UNIT_HEADER = pattern("header_patterns.loose_unit")
_MOST_UNITS = 20
# How many of the first unit make one of the second.
_KNOWN_SIZES = {("each", "dozen"): 12, ("kg", "g"): 0.001, ("g", "kg"): 1000}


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
            raise InputError(
                Setting("unit_sizes")
                + " needs a column of units in each sale's row. Name it with "
                + header_for("unit")
                + ".",
                code="missing-column",
                column="unit",
            )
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
        raise InputError(
            f"The unit {name!r} could mean {first_few([repr(units[at]) for at in meant])}. Name each in full in "
            + Setting("unit_sizes")
            + ".",
            code="ambiguous-unit",
        )
    if not meant:
        table.warn("unit-not-found", f"no row has the unit {name!r}. {suggestion(name, filter(None, units))}")
    return meant


def _sizes(name: str, size: float | str, rows: Indices, layout: Layout, sheet: Table | None) -> Floats:
    """The size in these rows: one number, or that in a column of the history or of the item sheet."""
    table = layout.table
    if isinstance(size, str) and (column := find(table.headers, size)) is not None:
        sizes = parse(table.numbers([column])[column][rows])[0]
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
    figures = np.append(parse(sheet.numbers([column])[column])[0], np.nan)  # for the row −1 of an absent item
    return figures[rows_named(names, texts(sheet.names(sheet_keys)))][name_of_row]


def _refuse_mixed_units(layout: Layout, position: int, sheet: Table | None, rows: Indices) -> None:
    units, which = layout.table.columns[position].distinct
    kind_of_unit = np.unique([_canonical(unit) for unit in units], return_inverse=True)[1]
    items, unit_of_item = layout.item_of_row[rows], np.zeros(len(layout.items), np.intp)
    unit_of_item[items] = which[rows]
    differs = kind_of_unit[unit_of_item[items]] != kind_of_unit[which[rows]]
    if differs.any():
        row = rows[differs.argmax()]
        item = layout.item_of_row[row]
        base, other = sorted(
            [units[which[row]], units[unit_of_item[item]]], key=lambda unit: _canonical(unit) != "each"
        )
        header, size = layout.table.headers[position], Setting("unit_sizes", {other: _likely_size(base, other, sheet)})
        raise InputError(
            f"Item {layout.items[item]!r} is sold in both {base!r} and {other!r}, by the column {header!r} "
            f"(row {layout.table.row_numbers[row]}). Say how many of the one make the other, as with "
            + size
            + ", or give "
            + ALL_ROWS
            + " if they are alike. The size may be a number, or the header of a column in the history or "
            "the item sheet.",
            code="mixed-units",
            column=header,
        )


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
