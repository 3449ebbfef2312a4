"""A ledger of stock moves, in which a sale is a move to a customer, and a return is a move from one."""

import numpy as np

from pyomo_inv.files.sales.layouts import Layout
from pyomo_inv.support.arrays import Floats, Mask
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import counted, first_few
from pyomo_inv.tables.headers import claims, words_of
from pyomo_inv.tables.table import Table
from pyomo_inv.tables.text_columns import TextColumn
from pyomo_inv.tables.vocabulary import header_words, pattern

ENDS = header_words("moves")
_CUSTOMERS = pattern("rows.customers")


def ends_of_moves(table: Table) -> dict[str, int]:
    """The positions of `origin` and `destination`, if the headers suggest them and some row goes to a customer."""
    ends = {name: best[0] for name, best in claims(table.headers, ENDS).items()}
    return ends if len(ends) == len(ENDS) and _is_a_customer(table.columns[ends["destination"]]).any() else {}


def customers_moves(layout: Layout) -> Layout:
    """Without the receipts, transfers and corrections. Any other kind of table stays as it is."""
    if not ENDS.keys() & layout.positions.keys():
        return layout
    table = layout.table
    if lacking := ENDS.keys() - layout.positions.keys():
        raise table.lacks(min(lacking))
    is_other = directions(layout) == 0
    if is_other.all():
        header, column = table.headers[layout.positions["destination"]], table.columns[layout.positions["destination"]]
        problem = f"No place in {header!r} is called 'Customers'. It has {first_few(column.distinct[0])}. "
        raise InputError(problem + "Pick the rows that count by their values instead.", column=header)
    if is_other.any():
        text = f"left out {counted(int(is_other.sum()), 'move')} that went neither to a customer nor came from one."
        table.warn("moves-left-out", text, rows=table.row_numbers[is_other])
    return layout.of_rows(~is_other)


def directions(layout: Layout) -> Floats:
    """1 for a move to a customer, −1 for one from a customer, and 0 for any other."""
    origin, destination = (_is_a_customer(layout.table.columns[layout.positions[name]]) for name in ENDS)
    return destination.astype(float) - origin


def _is_a_customer(column: TextColumn) -> Mask:
    places, which = column.distinct
    return np.array([bool(_CUSTOMERS.fullmatch(words_of(place.rpartition("/")[2]))) for place in places], bool)[which]
