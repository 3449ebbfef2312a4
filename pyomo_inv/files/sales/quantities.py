"""Whether a history's figures are quantities sold: not money, and with the right sign."""

import re
from dataclasses import replace

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.files.sales.dates import Timeline
from pyomo_inv.files.sales.layouts import ALL_ROWS, NEGATIVE_SALES, Entries, Layout, SalesOptions
from pyomo_inv.files.sales.shapes import QUANTITY_WORDS
from pyomo_inv.support.arrays import Floats, Mask
from pyomo_inv.support.diagnostics import HEADER, Setting
from pyomo_inv.support.errors import InputError
from pyomo_inv.tables.cells import parse
from pyomo_inv.tables.headers import header_for, words_of
from pyomo_inv.tables.money import currency_column, has_currency_signs
from pyomo_inv.tables.text_columns import CURRENCY, matching
from pyomo_inv.tables.vocabulary import pattern

_SAMPLED_ROWS = 1000
_MONEY_HEADER = pattern("header_patterns.surely_money")
_UNSOLD_HEADER = pattern("header_patterns.unsold_quantity")
# Returns that cancel no sale and come to more than this share of the sales are likely to be something else.
_MOST_RETURNED = {"positive": 0.75, "negative": 0.25}
_FEWEST_ODD_RETURNS = {"positive": 3, "negative": 1}
_IGNORE_RETURNS = Setting("returns", "ignore")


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
        if layout.is_long and has_currency_signs(table.columns[layout.value_columns[0]]):
            header = table.headers[layout.value_columns[0]]
            fix = "Name the quantity with " + header_for("quantity") + ", or give " + ALL_ROWS + " to plan in money."
            raise InputError(f"The column {header!r} is money. " + fix, code="money-as-quantity", column=header)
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
    names_a_currency = currency_column(table, {}) is not None
    could_be_either = words_of(header) == "sales" and (
        rivals or in_cents or names_a_currency or _is_price_times_units(layout)
    )
    if has_currency or _MONEY_HEADER.search(header.casefold()) or could_be_either:
        another, this = header_for("quantity", rivals[0] if rivals else HEADER), header_for("quantity", header)
        as_it_is = ALL_ROWS + " to plan in money" if has_currency else this + " if it is one"
        fix = "Name the quantity, as with " + another + ", or give " + as_it_is + "."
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
