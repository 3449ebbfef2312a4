"""The table of offers: a supplier's price list, with a row for each item and price break."""

from typing import NamedTuple

import numpy as np

from pyomo_inv.data.items import unit_not_stated
from pyomo_inv.files.purchasing.rows import TermsTable, name_key
from pyomo_inv.model.columns import LARGEST
from pyomo_inv.support.arrays import Cells, Floats, Indices, Mask, take
from pyomo_inv.support.diagnostics import Words
from pyomo_inv.support.phrases import first_few, units
from pyomo_inv.tables.cells import first_rows, parse, yes_or_no
from pyomo_inv.tables.headers import header_for, plain, time_unit
from pyomo_inv.tables.money import refuse_money_as
from pyomo_inv.tables.reading import Reading, blaming
from pyomo_inv.tables.table import Source
from pyomo_inv.tables.units import in_days, period_named
from pyomo_inv.tables.vocabulary import WORDS, header_words

OFFER_WORDS = header_words("offers")

_ALL_UNITS, _INCREMENTAL = (set(map(plain, WORDS["discounts"][kind])) for kind in ("all_units", "incremental"))
_QUANTITIES = ("from_quantity", "min_order", "pack_size")
# A supplier has one of each of these for an item, which any of its rows may state.
_SHARED = (
    "pack_size",
    "min_order",
    "units_per_purchase_unit",
    "purchase_unit",
    "supplier_part",
    "currency",
    "discount",
)


class OfferRows(NamedTuple):
    """As the table has them, in the order of item, supplier and quantity. NaN and "" stand for what is not given."""

    row: Indices
    item: Cells
    supplier: Cells
    from_quantity: Floats
    unit_cost: Floats
    discount: Cells  # "all-units" or "incremental"
    lead_time_days: Floats
    pack_size: Floats
    min_order: Floats
    purchase_unit: Cells
    units_per_purchase_unit: Floats
    supplier_part: Cells
    currency: Cells
    rank: Floats  # of an item's suppliers, only those of the lowest may be chosen

    @property
    def list_price_row(self) -> Indices:
        """For each row, the first of its item and supplier."""
        pairs = [(item, name_key(supplier)) for item, supplier in zip(self.item, self.supplier, strict=True)]
        place: dict[tuple[str, str], int] = {}
        return first_rows(np.array([place.setdefault(pair, len(place)) for pair in pairs], np.intp))


def read_offers(source: Source, reading: Reading, lead_time_unit: str | None) -> tuple[OfferRows, TermsTable]:
    with blaming(source):
        table = TermsTable("offers", "item", source, reading, OFFER_WORDS)
        table.require("unit_cost")
        offers = _rows_of(table, lead_time_unit)
        table.labels = offers.item
        is_empty = (offers.supplier == "") & (table.texts("unit_cost") == "")  # a product that has no vendor
        table.refuse((offers.item == "") & ~is_empty, "Every offer needs an item", "Fill it in.")
        table.refuse((table.texts("unit_cost") == "") & ~is_empty, "Every offer needs a price", "Fill it in.")
        offers = take(offers, table.valid_rows() & ~is_empty & table.table.not_skipped([table.positions["item"]]))
        offers = take(offers, np.lexsort((-offers.unit_cost, offers.from_quantity, offers.list_price_row)))
        offers = _with_shared_terms(offers, table)
        offers = _with_breaks_in_order(offers, table)
        is_spoilt = np.isin(offers.list_price_row, offers.list_price_row[~table.valid_rows()[offers.row]])
    return take(offers, ~is_spoilt), table


def _rows_of(table: TermsTable, lead_time_unit: str | None) -> OfferRows:
    for role in table.positions.keys() & _QUANTITIES:
        refuse_money_as(role, table.table, table.positions[role])
    # A nested export names an item in its first row alone.
    item, supplier, rows = table.labels, table.texts("supplier"), np.arange(len(table.labels))
    item_row = np.maximum.accumulate(rows * (item != ""))
    supplier_row = np.maximum.accumulate(rows * ((item != "") | (supplier != "")))
    unit = table.texts("purchase_unit")
    is_the_items_unit = "/" in table.header("supplier") and "/" not in table.header("purchase_unit")
    price_unit = table.figures("price_unit")
    return OfferRows(
        row=rows,
        item=item[item_row],
        supplier=supplier[supplier_row],
        from_quantity=np.nan_to_num(table.figures("from_quantity")),
        unit_cost=table.figures("unit_cost", above_zero=True) / np.where(price_unit > 0, price_unit, 1.0),
        discount=_discounts(table),
        lead_time_days=_lead_times(table, lead_time_unit),
        pack_size=table.figures("pack_size", above_zero=True),
        min_order=table.figures("min_order"),
        purchase_unit=unit[item_row] if is_the_items_unit else unit,
        units_per_purchase_unit=table.figures("units_per_purchase_unit", above_zero=True),
        supplier_part=table.texts("supplier_part"),
        currency=table.currencies(["unit_cost"]),
        rank=_ranks(table),
    )


def _discounts(table: TermsTable) -> Cells:
    """An ERP system's column of this name has percentages off, which are mostly 0."""
    texts = table.texts("discount")
    words = np.array(
        [plain(text) if parse(np.array([text.rstrip("% ")], object))[0][0] else "" for text in texts], object
    )
    kinds = np.array(
        ["all-units" * (word in _ALL_UNITS) or "incremental" * (word in _INCREMENTAL) for word in words], object
    )
    fix = "Write all-units or incremental. Take a percentage off the price itself."
    table.refuse((words != "") & (kinds == ""), "The kind of discount is not known", fix, "discount")
    return kinds


def _lead_times(table: TermsTable, stated_unit: str | None) -> Floats:
    if "lead_time" not in table.positions:
        return np.full(len(table.labels), np.nan)
    header, position = table.header("lead_time"), table.positions["lead_time"]
    unit = time_unit(header, of_a_duration=True) or (stated_unit and period_named(stated_unit).name)
    cells = in_days(table.table.numbers([position])[position], unit)
    if cells is None:
        raise unit_not_stated(repr(header))
    days, blank = parse(cells)
    is_valid = (days >= 0) & (days <= LARGEST)
    table.refuse(~is_valid & ~blank, "A lead time must be a number from 0 up", "Write it in digits.", "lead_time")
    return days


def _ranks(table: TermsTable) -> Floats:
    """A tick goes before a number, such as Odoo's sequence."""
    texts = table.texts("preferred")
    yes, no = yes_or_no(texts)
    table.refuse(
        ~yes & ~no & (texts != ""), "Whether a supplier is preferred cannot be read", "Write yes or no.", "preferred"
    )
    return np.where(yes, -np.inf, np.nan_to_num(table.figures("priority"), nan=np.inf))


def _with_shared_terms(offers: OfferRows, table: TermsTable) -> OfferRows:
    """With what one row says of an item and a supplier in all their rows. Of several lead times the longest holds."""
    first, shared = offers.list_price_row, {}
    for name in _SHARED:
        cells = getattr(offers, name)
        is_given = cells != "" if cells.dtype.kind == "O" else ~np.isnan(cells)
        stated = cells.copy()
        stated[first[is_given]] = cells[is_given]
        problem = f"The rows of one item and supplier differ in {table.header(name)!r}"
        fix: Words = "Make them agree."
        if name == "min_order" and "from_quantity" not in table.positions:
            fix = "If these are price breaks, give " + header_for("offers.from_quantity", table.header(name)) + "."
        table.refuse(_in_table(is_given & (cells != stated[first]), offers, table), problem, fix, name)
        shared[name] = stated[first]
    lead_time, rank = offers.lead_time_days.copy(), offers.rank.copy()
    np.fmax.at(lead_time, first, offers.lead_time_days)
    np.minimum.at(rank, first, offers.rank)
    return offers._replace(**shared, lead_time_days=lead_time[first], rank=rank[first])


def _with_breaks_in_order(offers: OfferRows, table: TermsTable) -> OfferRows:
    """Without the rows that only repeat the one before."""
    follows = offers.list_price_row < np.arange(len(offers.row))
    is_same_quantity = follows & (offers.from_quantity == np.roll(offers.from_quantity, 1))
    price_before = np.roll(offers.unit_cost, 1)
    has_two_prices = is_same_quantity & (offers.unit_cost != price_before)
    place = dict(zip(offers.row.tolist(), range(len(offers.row)), strict=True))

    def shown(row: int) -> str:
        both = (place[row] - 1, place[row])
        return " and ".join(f"{offers.unit_cost[at]:.10g} from {units(offers.from_quantity[at])}" for at in both)

    if "from_quantity" in table.positions:
        problem, fix = "Two prices of one supplier hold from the same quantity", "Keep the one that is in force."
        table.refuse(_in_table(has_two_prices, offers, table), problem, fix, shown)
    elif has_two_prices.any():
        text = f"a supplier has several prices for {first_few(np.unique(offers.item[has_two_prices]))}, and no column "
        table.table.warn("breaks-unknown", text + "says from what quantity. The highest is taken. Add 'from_quantity'.")
    problem, fix = (
        "The breaks are out of order, as a larger order has a higher price",
        "Check the quantities and prices.",
    )
    table.refuse(_in_table(follows & (offers.unit_cost > price_before), offers, table), problem, fix, shown)
    return take(offers, ~is_same_quantity | (has_two_prices & ("from_quantity" in table.positions)))


def _in_table(marked: Mask, offers: OfferRows, table: TermsTable) -> Mask:
    return np.isin(np.arange(len(table.labels)), offers.row[marked])
