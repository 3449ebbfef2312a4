"""Quantities in one unit of measure for each item. Goods are often bought by the case and sold by the piece.

Eaches, cases and kilos are converted where their sizes are known, and never added up as they stand.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.data.items import item_details
from pyomo_inv.files.sales.layouts import ALL_ROWS, Layout
from pyomo_inv.model.columns import LARGEST
from pyomo_inv.support.arrays import Cells, Floats, Indices, Mask
from pyomo_inv.support.diagnostics import NUMBER, Notes, Setting, Text
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import first_few, suggestion
from pyomo_inv.tables.cells import as_texts, parse, rows_of_items
from pyomo_inv.tables.headers import DETAILS, ITEM, ITEM_TABLE, assign, best_header, find, header_for, meaning, words_of
from pyomo_inv.tables.reading import Reading, blaming
from pyomo_inv.tables.table import Table
from pyomo_inv.tables.text_columns import TextColumn
from pyomo_inv.tables.units import KNOWN_SIZES, PACKS, is_a_known_unit, names_a_pack, pack_in, unit_meant
from pyomo_inv.tables.vocabulary import pattern

UNIT_ROLES = ("unit", "unit_size")

_UNIT_HEADER = pattern("header_patterns.unit")
_LOOSE_UNIT_HEADER = pattern("header_patterns.loose_unit")
_MOST_UNITS = 20
_PACK_SIZE = {"pack_size": ITEM_TABLE["pack_size"]}
_ROLES = {name: DETAILS[name] for name in ("unit", "purchase_unit", "units_per_purchase_unit")} | _PACK_SIZE


class ItemFacts(NamedTuple):
    """What is known of each row's item. `column` gives one by its role or its header, with a cell an item."""

    column: Callable[[str], Cells | None]
    item_of_row: Indices  # −1 for an item of which nothing is known
    headers: Iterable[str] = ()

    @classmethod
    def in_sheet(cls, sheet: Table | None, layout: Layout) -> "ItemFacts":
        if sheet is None:
            return cls(lambda name: None, layout.item_of_row)

        def column(name: str) -> Cells | None:
            position = sheet_column(sheet, name)
            if position is None:
                return None
            return (
                sheet.columns[position].to_numpy() if name in ("unit", "purchase_unit") else sheet.parsed(position)[0]
            )

        with blaming(sheet):
            sheet_keys = sheet.key_positions(assign(sheet.headers, ITEM, sheet.reading.mapped(ITEM)))
        shared_keys = [at for header in sheet.reading.key if (at := find(layout.table.headers, header)) is not None]
        names, name_of_row = layout.table.names(shared_keys or layout.keys).distinct
        return cls(column, rows_of_items(names, sheet.names(sheet_keys).to_numpy())[name_of_row], sheet.headers)

    @classmethod
    def in_history(cls, history: History, item_of_row: Indices, notes: Notes) -> "ItemFacts":
        roles = notes.accounts["items"].roles if "items" in notes.accounts else {}

        def column(name: str) -> Cells | None:
            position = find(list(roles), name)
            role = name if position is None else list(roles.values())[position]
            found = history.attributes.get(role, history.attributes.get(name))
            if found is None and role in DETAILS:
                found = item_details(history, [role]).get(role)
            if found is None and name == "unit" and (pack := pack_of_sales(notes)):
                found = np.full(len(history.items), pack, object)
            return found

        return cls(column, item_of_row, roles)

    def units(self, name: str) -> tuple[list[str], Indices]:
        """The distinct units in such a column, and which each row has. It is blank where none is known."""
        cells = self.column(name)
        if cells is None:
            return [""], np.zeros(len(self.item_of_row), np.intp)
        distinct, which = np.unique(np.append(as_texts(cells), ""), return_inverse=True)
        return distinct.tolist(), which[self.item_of_row]

    def figures(self, name: str) -> Floats | None:
        cells = self.column(name)
        return None if cells is None else np.append(parse(cells)[0], np.nan)[self.item_of_row]


def sheet_column(sheet: Table, name: str) -> int | None:
    """The position of an item sheet's column, by its role or else by its header."""
    if name in sheet.reading.columns or name not in _ROLES:
        return find(sheet.headers, sheet.reading.columns.get(name, name))
    position = best_header(sheet.headers, {name: _ROLES[name]})
    if name == "unit" and position is not None and not any(map(is_a_known_unit, sheet.columns[position].distinct[0])):
        return None  # a business unit, perhaps
    return position


def pack_of_sales(notes: Notes) -> str | None:
    """The pack that the header of the sales' quantity names, as "Cases sold" does."""
    roles = notes.accounts["sales"].roles if "sales" in notes.accounts else {}
    return next((pack_in(header) for header, role in roles.items() if role == "quantity"), None)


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


def unit_sizes(kind: str, layout: Layout, facts: Callable[[], ItemFacts], may_be_mixed: bool) -> Floats:
    """How many of its item's own units each row's unit holds. The layout's one value column has the quantities."""
    table, rows = layout.table, len(layout.table.row_numbers)
    sizes = table.figures(layout.positions["unit_size"]) if "unit_size" in layout.positions else np.zeros(rows)
    sizes[sizes <= 0] = np.nan
    position, quantity_header = unit_column(layout) if rows else None, table.headers[layout.value_columns[0]]
    if position is not None:
        found = _RowUnits(layout, facts(), sizes, table.headers[position], *table.columns[position].distinct)
    elif rows and (pack := pack_in(quantity_header)):
        found = _RowUnits(layout, facts(), sizes, quantity_header, [pack], np.zeros(rows, np.intp))
    else:
        return np.nan_to_num(sizes, nan=1.0)

    found.take_stated_sizes()
    if not (may_be_mixed and kind == "sales"):
        # An order in dozens is for single units, unless the item is known to be counted otherwise.
        found.take_known_sizes(assumes_singles=kind == "open_orders" or (kind == "stock" and position is None))
        if not may_be_mixed:
            found.refuse_mixed_units()
        found.tell_of_unsized(are_sales=kind == "sales")
    return np.nan_to_num(sizes, nan=1.0)


@dataclass(frozen=True, eq=False)
class _RowUnits:
    """Each row's unit of measure, as the column `header` states it. It fills in `sizes`, which begin as NaN."""

    layout: Layout
    facts: ItemFacts
    sizes: Floats
    header: str
    units: list[str]
    unit_of_row: Indices

    def take_stated_sizes(self) -> None:
        for name, size in self.layout.table.reading.unit_sizes.items():
            if len(rows := np.flatnonzero(np.isin(self.unit_of_row, self._units_meant(name)))):
                self.sizes[rows] = self._stated_size(name, size, rows)

    def take_known_sizes(self, assumes_singles: bool) -> None:
        """Those that need no telling: that of the item's own purchase unit, and the likes of a dozen's."""
        table = self.layout.table
        if (per_purchase_unit := self.facts.figures("units_per_purchase_unit")) is not None:
            for bought_in, unit, rows in self._unsized_by("purchase_unit"):
                if unit and unit_meant(bought_in) == unit_meant(unit) and bought_in:
                    self.sizes[rows] = np.where(per_purchase_unit[rows] > 0, per_purchase_unit[rows], np.nan)
        for own, unit, rows in self._unsized_by("unit"):
            if (own or assumes_singles) and (size := KNOWN_SIZES.get((unit_meant(own), unit_meant(unit)))):
                self.sizes[rows] = size
                tell = table.remark if own else table.warn
                tell("unit-converted", f"each {unit!r} counts as {size:g} {own or 'units'}.", self.header)

    def refuse_mixed_units(self) -> None:
        """An item may have only one unit of no stated size, which counts as 1."""
        layout, units, which = self.layout, self.units, self.unit_of_row
        # Beside packs a blank means single units. Else it is the item's usual unit, whichever that is.
        is_usual = np.array([unit == "" for unit in units])[which] & (not any(map(names_a_pack, units)))
        rows = np.flatnonzero(np.isnan(self.sizes) & ~is_usual & self._has_a_quantity)
        kind_of_unit = np.unique([unit_meant(unit) for unit in units], return_inverse=True)[1]
        items, unit_of_item = layout.item_of_row[rows], np.zeros(len(layout.items), np.intp)
        unit_of_item[items] = which[rows]
        differs = kind_of_unit[unit_of_item[items]] != kind_of_unit[which[rows]]
        if not differs.any():
            return
        row = rows[differs.argmax()]
        item = layout.item_of_row[row]
        base, other = sorted(
            [units[which[row]], units[unit_of_item[item]]], key=lambda unit: unit_meant(unit) != "each"
        )
        place = f"the column {self.header!r} (row {layout.table.row_numbers[row]})"
        problem = f"Item {layout.items[item]!r} is sold in both {base!r} and {other!r}, by {place}. "
        size = self._likely_sizes(base, other)[0]
        fix = (
            "Say how many of the one make the other, as with " + size + ", or give " + ALL_ROWS + " if they are alike. "
        )
        hint = "The size may be a number, or the header of a column in the history or the item sheet."
        raise InputError(problem + fix + hint, code="mixed-units", column=self.header)

    def tell_of_unsized(self, are_sales: bool) -> None:
        """A unit that may not be the item's own gets a warning, and in a project a refusal."""
        table, has_several = self.layout.table, len(set(map(unit_meant, self.units))) > 1

        def may_differ(own: str, unit: str) -> bool:
            if own or are_sales:  # an item that nothing else speaks of is counted as it is sold
                return bool(own) and unit_meant(own) != unit_meant(unit)
            return names_a_pack(unit, or_perhaps=True) or (has_several and not is_a_known_unit(unit))

        for unit in dict.fromkeys(unit for own, unit, _ in self._unsized_by("unit") if unit and may_differ(own, unit)):
            sizes = Text.join(" or ", self._likely_sizes("", unit))
            if table.reading.is_declared:
                text = f"The column {self.header!r} counts in {unit!r}. Say how many units that is, with "
                raise InputError(text + sizes + ".", code="unit-not-sized", column=self.header)
            text = (
                f"a {unit!r} counts as one unit of the sales, by the column {self.header!r}. If it holds several, give "
            )
            table.warn("pack-as-single", text + sizes + ".", self.header)

    @cached_property
    def _has_a_quantity(self) -> Mask:
        return np.nan_to_num(self.layout.table.parsed(self.layout.value_columns[0])[0]) != 0

    def _unsized_by(self, name: str) -> list[tuple[str, str, Mask]]:
        """For each pair of an item's unit of this name and a row's unit, the rows that have no size yet."""
        of_items, of_row = self.facts.units(name)
        pair_of_row = np.where(np.isnan(self.sizes), of_row.astype(np.int64) * len(self.units) + self.unit_of_row, -1)
        pairs = np.flatnonzero(np.bincount(pair_of_row[pair_of_row >= 0])).tolist()
        return [
            (of_items[pair // len(self.units)], self.units[pair % len(self.units)], pair_of_row == pair)
            for pair in pairs
        ]

    def _units_meant(self, name: str) -> list[int]:
        """`case` means "Cases" too, and "Case of 24" if that is the only kind of case."""
        units = self.units
        meant = [at for at, unit in enumerate(units) if unit_meant(unit) == unit_meant(name)]
        if not meant:
            meant = [at for at, unit in enumerate(units) if unit_meant(name) in map(unit_meant, words_of(unit).split())]
        if len({unit_meant(units[at]) for at in meant}) > 1:
            problem = f"The unit {name!r} could mean {first_few([repr(units[at]) for at in meant])}. "
            raise InputError(problem + "Name each in full in " + Setting("unit_sizes") + ".", code="ambiguous-unit")
        self.layout.table.reading.notes.units_seen.update(filter(None, units), [name] if meant else [])
        return meant

    def _stated_size(self, name: str, size: float | str, rows: Indices) -> Floats:
        """The size in these rows: one number, or that in a column of this table or of the item sheet."""
        table = self.layout.table
        if isinstance(size, str) and (column := find(table.headers, size)) is not None:
            sizes = table.parsed(column)[0][rows]
            if (wrong := _first_wrong(sizes)) is not None:
                raise InputError(f"Row {table.row_numbers[rows[wrong]]} has no number above 0 in {size!r}. Fill it in.")
        elif isinstance(size, str) and (by_item := self.facts.figures(size)) is not None:
            sizes = by_item[rows]
            if (wrong := _first_wrong(sizes)) is not None:
                problem = f"Item {self.layout.row_labels[rows[wrong]]!r} is sold by the {name!r}, but the item sheet "
                raise InputError(problem + f"gives it no number above 0 in {size!r}. Fill it in.")
        else:
            sizes = np.full(len(rows), parse(np.array([size], object))[0][0])
            if _first_wrong(sizes) is not None:
                raise InputError(
                    f"The size of {name!r} must be a number above 0, or a header of this table or of the history's "
                    f"item sheet, not {size!r}."
                )
        return sizes

    def _likely_sizes(self, base: str, unit: str) -> list[Setting]:
        """What a message proposes as the size of this unit, the likeliest first."""
        if in_its_name := re.search(r"\d+", unit):
            return [Setting("unit_sizes", {unit: int(in_its_name[0])})]
        if known := KNOWN_SIZES.get((unit_meant(base), unit_meant(unit))):
            return [Setting("unit_sizes", {unit: known})]
        headers = [
            header for header in (*self.layout.table.all_headers, *self.facts.headers) if meaning(header, _PACK_SIZE)
        ]
        # "Case size" is no size of a pallet, but "Pack size" may be that of anything.
        fitting = [header for header in headers if unit_meant(pack_in(header) or "pack") in ("pack", unit_meant(unit))]
        return [Setting("unit_sizes", {unit: size}) for size in (*fitting[:1], NUMBER)]


def _first_wrong(sizes: Floats) -> int | None:
    wrong = ~((sizes > 0) & (sizes <= LARGEST))
    return int(wrong.argmax()) if wrong.any() else None


def check_sizes_were_used(reading: Reading, are_for_sales_alone: bool) -> None:
    """Once all the tables have been read. Today's orders may just happen to have none of a unit."""
    seen, no_column = reading.notes.units_seen, "Name the column of units with " + header_for("unit") + "."
    if reading.unit_sizes and are_for_sales_alone and not seen:
        problem = Setting("unit_sizes") + " needs a column of units in each sale's row. "
        raise InputError(problem + no_column, code="missing-column", column="unit")
    for name in (name for name in reading.unit_sizes if name not in seen):
        fix = suggestion(name, sorted(seen)) if seen else no_column
        reading.notes.warn("unit-not-found", f"no row has the unit {name!r}. " + fix)
