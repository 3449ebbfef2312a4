"""Today's orders in a form that leaves the house: drafts for Odoo to import, or a sheet to send to each supplier."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyomo_inv.files.erp import DIGITS, ID_PREFIX, base_units, external_ids, is_whole
from pyomo_inv.files.plans import warn_of_apostrophes
from pyomo_inv.files.writing import TABLE_SUFFIXES, write_table
from pyomo_inv.support.arrays import Cells, Floats, Indices
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import first_few
from pyomo_inv.tables.cells import rows_named

if TYPE_CHECKING:  # the schema of settings reads this module, and `solve` starts without all that a plan needs
    from pyomo_inv.planning.plan import Plan
    from pyomo_inv.planning.today import Today

ODOO, SHEETS = "odoo", "sheets"
ORDER_SUFFIXES = {ODOO: TABLE_SUFFIXES, SHEETS: (".xlsx",)}

_LETTERS_OF_A_TITLE = 31  # Excel's limit
_NOT_IN_A_TITLE = re.compile(r"[\[\]:*?/\\\x00-\x1f]|^'|'$")
_NOON = " 12:00:00"  # Odoo reads a time in the user's zone, and noon stays on its day in any


class _AsSold(NamedTuple):
    """How its supplier sells each line's item."""

    row: Indices  # the item's
    currency: Cells
    exchange_rate: Floats
    purchase_unit: Cells
    units_per_purchase_unit: Floats
    supplier_part: Cells


def write_orders(plan: "Plan", today: "Today", form: str, path: Path, notes: Notes) -> None:
    """In one of the `ORDER_SUFFIXES`' forms."""
    if len(nameless := today.lines["item"][today.lines["supplier"] == ""]):
        text = f"An order needs a supplier, and none is given for {first_few(nameless)}. Fill in the column 'supplier'."
        raise InputError(text, code="missing-column", column="supplier")
    if form == ODOO:
        drafts = _odoo_drafts(plan, today, notes)
        warn_of_apostrophes(drafts, path, notes)
        write_table(path, drafts, "orders")
    else:
        (title, first), *others = _supplier_sheets(plan, today).items()
        write_table(path, first, title, dict(others))


def _odoo_drafts(plan: "Plan", today: "Today", notes: Notes) -> dict[str, Cells]:
    """Only a vendor's first row has the order's own columns, or each line would become an order.

    Without a unit Odoo takes the product's purchase unit, and without a price that unit's. The IDs make a second import
    update the drafts. They hold the date, since an ID that is used again would alter an order that has been confirmed.
    """
    if today.date is None or today.total is None:
        lacking = "dates to the sales" if today.date is None else "the column 'unit_cost' to the items"
        raise InputError(f"Odoo's draft orders need a date and a price. Add {lacking}.", code="cannot-export")
    lines, sold, items = today.lines, _as_sold(plan, today), plan.items
    supplier, prefix = lines["supplier"], f"{ID_PREFIX}{str(today.date).replace('-', '')}_"
    is_first = np.append(True, supplier[1:] != supplier[:-1])[: len(supplier)]
    order: dict[str, Cells | str] = {
        "id": external_ids(supplier, prefix=prefix),
        "partner_id": supplier,
        "origin": f"pyomo_inv {today.date}",
    }
    if (is_foreign := sold.exchange_rate != 1).any():
        is_named = np.array([bool(re.fullmatch("[A-Z]{3}", name)) for name in sold.currency])
        order |= {"currency_id": sold.currency} if is_named.all() else {}
        if not is_named.all():
            text = f"The prices of {first_few(np.unique(supplier[is_foreign]))} are in their own currency. Set that on "
            notes.warn("currency-not-exported", text + "each draft, or give every supplier a 'currency' such as USD.")
    if items.location is not None and len(set(items.location[sold.row])) > 1:
        notes.warn("locations-not-exported", "A vendor's lines for all locations are in one draft, for one warehouse.")
    return {name: np.where(is_first, cells, "").astype(object) for name, cells in order.items()} | {
        "order_line/id": external_ids(supplier, lines["item"], prefix=prefix),
        "order_line/product_id": items.product[sold.row],
        "order_line/product_qty": lines["quantity"].round(DIGITS),
        "order_line/product_uom": base_units(plan.solution.instance, notes)[sold.row],
        "order_line/price_unit": (lines["unit_cost"] / sold.exchange_rate).round(DIGITS),
        "order_line/date_planned": np.array([f"{day}{_NOON}" for day in lines["due"]], object),
    }


def _supplier_sheets(plan: "Plan", today: "Today") -> dict[str, dict[str, Cells]]:
    """Each has only what its supplier may see, in its own units and currency."""
    lines, sold, suppliers = today.lines, _as_sold(plan, today), today.suppliers
    size, location = sold.units_per_purchase_unit, plan.items.location
    price = lines["unit_cost"] * size / sold.exchange_rate
    table = {
        "item": plan.items.product[sold.row],
        **({"your code": sold.supplier_part} if (sold.supplier_part != "").any() else {}),
        "description": lines["description"],
        **({} if location is None else {"deliver to": location[sold.row]}),
        "quantity": (lines["quantity"] / size).round(DIGITS),
        "unit": sold.purchase_unit,
        "price": price.round(DIGITS),
        "value": (price * lines["quantity"] / size).round(2),
        "currency": sold.currency,
        **({} if today.date is None else {"ordered": np.full(len(size), today.date)}),
        "due": lines["due"],
    }
    sheets = {}
    ends = np.cumsum(suppliers["lines"])
    for at, title in enumerate(_titles(suppliers["supplier"])):
        own = slice(ends[at] - suppliers["lines"][at], ends[at])
        freight = round(suppliers["freight"][at] / sold.exchange_rate[own.start], 2) if "freight" in suppliers else 0.0
        sheet = {name: cells[own] for name, cells in table.items()}
        sheet = _with_sum(sheet, "Freight", freight) if freight else sheet
        sheets[title] = _with_sum(sheet, f"Total for {suppliers['supplier'][at]}", sheet["value"].sum().round(2))
    return sheets or {"orders": table}


def _with_sum(sheet: dict[str, Cells], label: str, value: float) -> dict[str, Cells]:
    row = {"description": label, "value": value, "currency": sheet["currency"][0]}
    blanks = {"O": "", "M": np.datetime64("NaT", "D"), "f": np.nan}
    return {name: np.append(cells, row.get(name, blanks[cells.dtype.kind])) for name, cells in sheet.items()}


def _titles(names: Iterable[str]) -> list[str]:
    """Excel takes no two that differ only in case, and keeps "History" for itself."""
    titles, taken = [], {"history"}
    for name in names:
        title, number = _NOT_IN_A_TITLE.sub("_", name[:_LETTERS_OF_A_TITLE]), 1
        while title.casefold() in taken:
            number += 1
            title = _NOT_IN_A_TITLE.sub("_", name[: _LETTERS_OF_A_TITLE - len(f" ({number})")]) + f" ({number})"
        titles.append(title)
        taken.add(title.casefold())
    return titles


def _as_sold(plan: "Plan", today: "Today") -> _AsSold:
    """A line that is no whole number of purchase units stays in the item's own."""
    from pyomo_inv.data.items import item_details

    rows, blank = rows_named(today.lines["item"], plan.items.names), np.full(len(plan.items), "", object)
    details = item_details(plan.history, ["unit", "purchase_unit", "units_per_purchase_unit"])
    unit, size = details.get("purchase_unit", blank), details.get("units_per_purchase_unit", np.ones(len(blank)))
    currency, rate, code = blank, np.ones(len(blank)), blank
    if purchasing := today.purchasing:
        offers, first, supplier = purchasing.offers, purchasing.first_offers, purchasing.supplier_of
        unit, size = offers.purchase_unit[first], offers.units_per_purchase_unit[first]
        code = offers.supplier_part[first]
        currency, rate = purchasing.suppliers.currency[supplier], purchasing.suppliers.exchange_rate[supplier]
    size = np.where(size > 0, size, 1.0)[rows]
    is_converted = (size != 1) & is_whole(today.lines["quantity"] / size)
    described = np.array([f"{name or 'pack'} ({each:g})" for name, each in zip(unit[rows], size, strict=True)], object)
    unit = np.where(is_converted, described, details.get("unit", blank)[rows])
    return _AsSold(rows, currency[rows], rate[rows], unit, np.where(is_converted, size, 1.0), code[rows])
