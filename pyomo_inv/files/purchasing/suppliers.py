"""The table of suppliers, with a row for each one's terms."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from pyomo_inv.files.purchasing.days import closures_in, order_days_in
from pyomo_inv.files.purchasing.rows import TermsTable, name_key
from pyomo_inv.model.purchasing import Suppliers, or_own
from pyomo_inv.support.arrays import Indices, take
from pyomo_inv.support.diagnostics import Setting
from pyomo_inv.support.errors import InputError
from pyomo_inv.tables.headers import words_of
from pyomo_inv.tables.reading import Reading, blaming
from pyomo_inv.tables.table import Source
from pyomo_inv.tables.units import UNITS
from pyomo_inv.tables.vocabulary import header_words

SUPPLIER_WORDS = header_words("suppliers")
IN_ITS_CURRENCY = ("min_value", "freight", "free_freight_from")


class SupplierRows(NamedTuple):
    """The sums are still in each supplier's currency, and an exchange rate that is not given is NaN."""

    suppliers: Suppliers
    rows: Indices  # of the table
    table: TermsTable


def read_suppliers(source: Source, reading: Reading) -> SupplierRows:
    with blaming(source):
        table = TermsTable("suppliers", "supplier", source, reading, SUPPLIER_WORDS)
        _check_names(table)
        _refuse_minimum_in_goods(table)
        suppliers = Suppliers.without_terms(table.labels)
        for name in ("fixed_cost", "truck_space", *IN_ITS_CURRENCY):
            figures = getattr(suppliers, name)
            figures[:] = or_own(table.figures(name), figures)
        suppliers = suppliers._replace(
            currency=table.currencies(IN_ITS_CURRENCY), exchange_rate=table.figures("exchange_rate", above_zero=True)
        )
        suppliers = _with_freight(suppliers, table)
        _enter_days(suppliers, table)
        rows = np.flatnonzero(table.valid_rows())
    table.account.totals = {"suppliers": len(rows)}
    return SupplierRows(take(suppliers, rows), rows, table)


def _check_names(table: TermsTable) -> None:
    keys = list(map(name_key, table.labels))
    counts = Counter(keys)
    table.refuse(table.labels == "", "Every row needs a supplier", "Fill it in.")
    is_repeated = np.array([bool(key) and counts[key] > 1 for key in keys])
    table.refuse(is_repeated, "A supplier has several rows", "Keep one. Join several closures with a semicolon.")


def _refuse_minimum_in_goods(table: TermsTable) -> None:
    header = table.header("min_value")
    if word := next((word for word in words_of(header).split() if word in UNITS), None):
        fix = "Give it in money, or go without it with " + Setting("ignore", [header]) + "."
        raise InputError(f"The column {header!r} counts {word}, but min_value is money. " + fix, column=header)


def _with_freight(suppliers: Suppliers, table: TermsTable) -> Suppliers:
    """ERP systems keep a 0 where no threshold is set."""
    threshold = np.where(suppliers.free_freight_from > 0, suppliers.free_freight_from, np.inf)
    problem = "Free freight cannot be weighed against paying it unless the freight is given"
    fix = "Fill in 'freight'. If you never order less, write the amount under 'min_value' instead."
    table.refuse(np.isfinite(threshold) & (table.texts("freight") == ""), problem, fix)
    return suppliers._replace(free_freight_from=threshold)


def _enter_days(suppliers: Suppliers, table: TermsTable) -> None:
    order_days = list(map(order_days_in, table.texts("order_days")))
    closures = closures_in(table.texts("closed"), table.table.reading.date_order)
    fix = "Name the days of the week, as in 'Mon, Thu' or 'Mon-Fri'."
    table.refuse(np.array([days is None for days in order_days]), "The order days cannot be read", fix, "order_days")
    fix = "Write its first day and then its last, each with the year, as in '2026-12-21 to 2027-01-03; 2027-05-01'."
    table.refuse(np.array([own is None for own in closures]), "A closure cannot be read", fix, "closed")
    for row, (days, own) in enumerate(zip(order_days, closures, strict=True)):
        suppliers.order_days[row], suppliers.closed[row] = True if days is None else days, own or ()
