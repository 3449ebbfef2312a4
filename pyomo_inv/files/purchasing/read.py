"""Joining the suppliers and the offers to the items, of an item table or of a history."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyomo_inv.data.items import details_in
from pyomo_inv.files.purchasing.offers import OfferRows, read_offers
from pyomo_inv.files.purchasing.prices import OwnFigures, in_own_currency, in_stock_units
from pyomo_inv.files.purchasing.rows import TermsTable, name_key
from pyomo_inv.files.purchasing.suppliers import SupplierRows, read_suppliers
from pyomo_inv.files.stock.lines import refuse_near_misses
from pyomo_inv.model.item_table import Additions
from pyomo_inv.model.purchasing import Offers, Purchasing, Suppliers, or_own
from pyomo_inv.support.arrays import Cells, Floats, Indices, joined, take
from pyomo_inv.support.diagnostics import HEADER, VALUE, Setting
from pyomo_inv.support.errors import JOINED_ITEMS, InputError, item_faults
from pyomo_inv.support.phrases import first_few, suggestion
from pyomo_inv.tables.cells import as_objects, as_texts, parse, rows_named
from pyomo_inv.tables.money import same_currency
from pyomo_inv.tables.reading import Reading, blaming
from pyomo_inv.tables.table import Source
from pyomo_inv.tables.units import FROM_CELLS, HOLDING_SHARE, Period, period_named

Columns = dict[str, Cells]
# The positions of the items that a table calls by a name.
Finding = Callable[[str], list[int]]


class TermsSource(NamedTuple):
    source: Source | None
    reading: Reading


@dataclass
class TermsReader:
    """It works in two steps, since offers may give the costs and lead times that the items' own checks ask for."""

    suppliers: TermsSource
    offers: TermsSource
    additions: Additions

    def completed(
        self, items: Cells, columns: Columns, periods: dict[str, Period], find: Finding
    ) -> tuple[Columns, dict[str, Period]]:
        """Read the tables, and fill the blanks among the items' columns from the offers."""
        self._items = as_texts(items)
        listed = read_suppliers(self.suppliers.source, self.suppliers.reading) if self.suppliers.source else None
        stated = {**columns, **{name: np.full(len(items), value) for name, value in self.additions.values.items()}}
        own_supplier, facts = _facts_of(self._items, stated)
        item, rows, table = self._offer_rows(find, own_supplier)

        others = np.setdiff1d(np.arange(len(items)), item)
        names = np.append(rows.supplier if rows else [], own_supplier[others]).astype(object)
        suppliers, supplier = self._known_suppliers(listed, names, np.append(item, others))
        if rows and table:
            suppliers = _with_currencies(suppliers, supplier[: len(item)], rows, table)
        with blaming(self.suppliers.source or self.offers.source):
            has_column = listed is not None and "exchange_rate" in listed.table.positions
            tables = filter(None, [table, listed.table if listed else None])
            rates = {name: rate for each in tables for name, rate in each.table.reading.exchange_rates.items()}
            suppliers = in_own_currency(suppliers, rates, has_column, self.offers.reading.notes)

        offers = Offers.on_own_terms(others, supplier[len(item) :])
        if rows and table:
            with blaming(self.offers.source):
                rows = rows._replace(unit_cost=rows.unit_cost * suppliers.exchange_rate[supplier[: len(item)]])
                offered = _preferred(in_stock_units(rows, take(facts, item), table), item, supplier[: len(item)])
            offers = joined(offered, offers)
        offers = take(offers, np.lexsort((offers.from_quantity, offers.supplier, offers.item)))
        offers = self._with_items_own(offers, facts)
        follows_price = self.additions.holding_rate is not None or HOLDING_SHARE in columns
        self._purchasing = Purchasing(suppliers, offers, table is not None, follows_price)
        return self._with_blanks_filled(columns, periods)

    def for_items(self, items: Cells, columns: Mapping[str, Cells]) -> Purchasing:
        """The terms for the items that have passed their checks, given their final columns."""
        purchasing = self._purchasing.select(rows_named(as_texts(items), self._items))
        with blaming(JOINED_ITEMS):
            _check_costs(purchasing, columns)
            _check_trucks(purchasing, items, columns)
        return purchasing

    def _offer_rows(self, find: Finding, own_supplier: Cells) -> tuple[Indices, OfferRows | None, TermsTable | None]:
        """A row for each offer and item, under the item's own name. A product's offer holds at all its locations."""
        if self.offers.source is None:
            return np.empty(0, np.intp), None, None
        rows, table = read_offers(self.offers.source, self.offers.reading, self.additions.units.get("lead_time"))
        found = {name: find(name) for name in dict.fromkeys(rows.item)}
        unknown = [name for name, items in found.items() if not items]
        with blaming(self.offers.source):
            refuse_near_misses(unknown, self._items)
            if len(unknown) == len(found):
                problem = f"None of its offers is for one of the items, such as {self._items[0]!r}. Name them alike."
                raise InputError(problem, code="no-items-match")
        if unknown:
            table.table.warn("unknown-items", f"left out the offers for {first_few(unknown)}, which the items lack.")
        pairs = [(item, row) for row, name in enumerate(rows.item) for item in found[name]]
        item, place = np.array(sorted(pairs), np.intp).T
        rows = take(rows, place)
        rows = rows._replace(
            item=self._items[item], supplier=np.where(rows.supplier == "", own_supplier[item], rows.supplier)
        )
        with blaming(self.offers.source):
            _refuse_split_offers(rows, table)
        _warn_of_other_suppliers(rows, own_supplier[item], table)
        table.account.unjoined, table.account.lacking = unknown, np.delete(self._items, item).tolist()
        table.account.totals = {"items": len(set(item.tolist())), "prices": len(set(place.tolist()))}
        return item, rows, table

    def _known_suppliers(self, listed: SupplierRows | None, names: Cells, item: Indices) -> tuple[Suppliers, Indices]:
        """In the order of their names, and which of them each of `names` is."""
        keys = np.array(list(map(name_key, names)), object)
        distinct, first, supplier = np.unique(keys, return_index=True, return_inverse=True)
        suppliers = Suppliers.without_terms(names[first])._replace(exchange_rate=np.full(len(first), np.nan))
        if listed is None:
            return suppliers, supplier
        place = rows_named(map(name_key, listed.suppliers.name), distinct)
        with blaming(self.suppliers.source):
            _refuse_unmatched(listed, place, suppliers.name, supplier, self._items[item])
        if (is_alone := names == "").any():
            text = f"{first_few(self._items[item[is_alone]])} has no supplier, and is ordered with no terms."
            listed.table.table.warn("no-supplier", text, "supplier")
        for field, given in zip(suppliers, take(listed.suppliers, place >= 0), strict=True):
            field[place[place >= 0]] = given
        return suppliers, supplier

    def _with_items_own(self, offers: Offers, facts: OwnFigures) -> Offers:
        """With the item sheet's purchase unit where there is no offer. What deliveries took goes before a promise."""
        is_own = np.isnan(offers.unit_cost)
        offers.purchase_unit[is_own] = facts.purchase_unit[offers.item[is_own]]
        offers.units_per_purchase_unit[is_own] = facts.units_per_purchase_unit[offers.item[is_own]]
        if receipts := self.offers.reading.notes.accounts.get("receipts"):
            has_one_supplier = np.bincount(offers.item, offers.is_first) == 1
            is_measured = has_one_supplier & ~np.isin(self._items, receipts.lacking)
            offers.lead_time_days[is_measured[offers.item]] = np.nan
        return offers

    def _with_blanks_filled(self, columns: Columns, periods: dict[str, Period]) -> tuple[Columns, dict[str, Period]]:
        offers, first, values = self._purchasing.offers, self._purchasing.first_offers, self.additions.values
        columns = dict(columns)
        if "unit_cost" not in values and self._purchasing.counts_purchases:
            list_prices = np.where(offers.is_first, offers.unit_cost, np.nan)
            columns["unit_cost"] = _filled(columns.get("unit_cost"), np.fmin.reduceat(list_prices, first))
        if "pack_size" not in values and not np.isnan(offers.pack_size).all():
            columns.setdefault("pack_size", np.ones(len(first)))
        days = np.fmax.reduceat(offers.lead_time_days, first)
        is_given_otherwise = {*columns, *values} & {"lead_time_demand", "lead_time_days"} or "lead_time" in values
        if is_given_otherwise or np.isnan(days).all():
            return columns, periods
        stated = self.additions.units.get("lead_time")
        period = periods.get("lead_time") or (stated and period_named(stated)) or None
        if "lead_time" not in columns and period is None:
            period, periods = FROM_CELLS, periods | {"lead_time": FROM_CELLS}
        if period:
            columns["lead_time"] = _filled(columns.get("lead_time"), days / period.days)
        return columns, periods


def _facts_of(items: Cells, columns: Columns) -> tuple[Cells, OwnFigures]:
    blank, unknown = np.full(len(items), "", object), np.full(len(items), np.nan)
    details = details_in(columns, items, ["supplier", "unit", "purchase_unit", "units_per_purchase_unit"])
    return details.get("supplier", blank), OwnFigures(
        unit_cost=parse(columns.get("unit_cost", unknown))[0],
        pack_size=parse(columns.get("pack_size", unknown))[0],
        unit=details.get("unit", blank),
        purchase_unit=details.get("purchase_unit", blank),
        units_per_purchase_unit=details.get("units_per_purchase_unit", unknown),
    )


def _filled(cells: Cells | None, offered: Floats) -> Cells:
    """With the offers' figures in the cells that are blank or 0, which is what an ERP system keeps for a blank."""
    if cells is None:
        return np.ma.masked_invalid(offered)
    values, blank = parse(cells)
    is_open = (blank | (values == 0)) & ~np.isnan(offered)
    return np.where(is_open, offered, as_objects(cells)) if is_open.any() else cells


def _refuse_split_offers(rows: OfferRows, table: TermsTable) -> None:
    """The rows were checked together only if they name their item and their supplier in the same way."""
    first, before = rows.list_price_row, np.arange(len(rows.row)) - 1
    as_written = list(zip(table.labels[rows.row], map(bool, table.texts("supplier")[rows.row[first]]), strict=True))
    is_unlike = np.array([as_written[row] != as_written[first[row]] for row in range(len(first))])
    is_apart = (first <= before) & ((first != first[before]) | (rows.from_quantity <= rows.from_quantity[before]))
    problem, fix = "An item's prices from one supplier are written in two ways", "Name both alike in each row."
    if faults := item_faults(is_unlike | is_apart, rows.item, problem, fix, code="bad-offer"):
        raise InputError(*faults, row_numbers=table.table.row_numbers[rows.row])


def _warn_of_other_suppliers(rows: OfferRows, own_supplier: Cells, table: TermsTable) -> None:
    is_own = np.array(
        [name_key(one) == name_key(other) for one, other in zip(rows.supplier, own_supplier, strict=True)]
    )
    if len(moved := np.setdiff1d(rows.item[own_supplier != ""], rows.item[is_own])):
        text = f"the supplier that the items name for {first_few(moved)} has no offer, so another is taken."
        table.table.warn("supplier-replaced", text, "supplier")


def _refuse_unmatched(listed: SupplierRows, place: Indices, names: Cells, supplier: Indices, items: Cells) -> None:
    """Either fault is mostly a misspelling, which would leave a supplier's terms unheeded."""
    if (names == "").all():
        fix = (
            "Add the column 'supplier' to the items, or name it with " + Setting("columns", {"supplier": HEADER}) + "."
        )
        raise InputError("No item has a supplier. " + fix, code="missing-column", column="supplier")
    is_unknown = ~np.isin(np.arange(len(names)), place) & (names != "")
    faults = [
        f"It lacks the supplier {names[at]!r}, of {first_few(np.unique(items[supplier == at]), 5)}. Add a row, with "
        f"blanks if it has no terms, or spell both alike. {suggestion(names[at], listed.suppliers.name)}"
        for at in np.flatnonzero(is_unknown)
    ]
    if faults:
        raise InputError(*faults, code="unknown-supplier", column="supplier")
    table = listed.table
    is_idle = np.isin(np.arange(len(table.labels)), listed.rows[place < 0])
    table.refuse(is_idle, "No item has this supplier", "Take the row out, or name the supplier beside its items.")
    table.valid_rows()


def _with_currencies(suppliers: Suppliers, supplier: Indices, rows: OfferRows, table: TermsTable) -> Suppliers:
    for at, currency in sorted(set(zip(supplier.tolist(), rows.currency, strict=True))):
        known = suppliers.currency[at]
        if currency and known and not same_currency(known, currency):
            problem = (
                f"The supplier {suppliers.name[at]!r} has sums in {known} and in {currency}. Give them all in one."
            )
            raise InputError(problem, source=str(table.table), code="several-currencies", column="currency")
        suppliers.currency[at] = max(known, currency, key=len)  # a code says more than a sign
    return suppliers


def _preferred(rows: OfferRows, item: Indices, supplier: Indices) -> Offers:
    """The offers of each item's best rank. A first price that holds only from some quantity sets the least order."""
    first = rows.list_price_row
    is_first, start = first == np.arange(len(first)), rows.from_quantity[first]
    # What the units below each break cost beyond its price.
    steps = np.cumsum(np.where(is_first, 0.0, (np.roll(rows.unit_cost, 1) - rows.unit_cost) * rows.from_quantity))
    offers = Offers(
        item=item,
        supplier=supplier,
        from_quantity=np.where(is_first, 0.0, rows.from_quantity),
        unit_cost=rows.unit_cost,
        surcharge=np.where(rows.discount == "incremental", steps - steps[first], 0.0),
        lead_time_days=rows.lead_time_days,
        pack_size=rows.pack_size,
        min_order=np.fmax(rows.min_order, np.where(start > 1, start, np.nan)),
        purchase_unit=rows.purchase_unit,
        units_per_purchase_unit=rows.units_per_purchase_unit,
        supplier_part=rows.supplier_part,
    )
    best_rank = np.full(item.max() + 1, np.inf)
    np.minimum.at(best_rank, item, rows.rank)
    return take(offers, rows.rank == best_rank[item])


def _check_costs(purchasing: Purchasing, columns: Mapping[str, Cells]) -> None:
    suppliers = purchasing.suppliers
    if "unit_cost" not in columns and (suppliers.min_value.any() or np.isfinite(suppliers.free_freight_from).any()):
        fix = Setting("columns", {"unit_cost": HEADER}) + " or " + Setting("offers")
        text = "A minimum value and free freight need 'unit_cost'. Give " + fix + "."
        raise InputError(text, code="missing-column", column="unit_cost")


def _check_trucks(purchasing: Purchasing, items: Cells, columns: Mapping[str, Cells]) -> None:
    offers = take(purchasing.offers, purchasing.offers.is_first)
    truck, names = purchasing.suppliers.truck_space[offers.supplier], purchasing.suppliers.name[offers.supplier]
    if not truck.any():
        return
    if "unit_space" not in columns:
        ways = Setting("columns", {"unit_space": HEADER}) + " or " + Setting("values", {"unit_space": VALUE})
        text = "To fill a truck takes 'unit_space'. Give " + ways + "."
        raise InputError(text, code="missing-column", column="unit_space")
    pack = or_own(offers.pack_size, parse(columns.get("pack_size", np.ones(len(items))))[0][offers.item])
    space = pack * parse(columns["unit_space"])[0][offers.item]

    def shown(row: int) -> str:
        return f"a pack of {space[row]:.6g}, and a truck of {names[row]!r} holds {truck[row]:.6g}"

    problem, fix = "A pack is larger than the truck", "Give truck_space in the unit of unit_space, or a smaller pack."
    if faults := item_faults(
        (truck > 0) & (space > truck), items[offers.item], problem, fix, shown, code="pack-beyond-truck"
    ):
        raise InputError(*faults)
