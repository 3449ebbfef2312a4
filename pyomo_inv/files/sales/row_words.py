"""What the words in an export say of a row: a sale, one taken back, or no demand at all.

The patterns are for text as `words_of` gives it: in lower case, with one space between words.
"""

import re
from enum import Enum, auto

from pyomo_inv.tables.vocabulary import WORDS, any_of, pattern


class Kind(Enum):
    SALE = auto()
    TAKEN_BACK = auto()  # called off or returned, which is in order if its quantity comes off the sales
    NO_DEMAND = auto()
    UNKNOWN = auto()


STATUS_HEADER = pattern("header_patterns.status")
MOVEMENT_HEADER = pattern("header_patterns.movement")
TYPE_HEADER = pattern("header_patterns.type")
DOCUMENT_TYPE_HEADER = pattern("header_patterns.document_type")
BESIDE_THE_POINT = pattern("header_patterns.beside_the_point")
MARK_HEADER = pattern("rows.called_off", "header_patterns.mark")
RETURN_MARK_HEADER = pattern("header_patterns.return_mark")

CALLED_OFF = pattern("rows.called_off")
PLAINLY_CALLED_OFF = re.compile(rf"({CALLED_OFF.pattern})\w*")  # if it is all that a cell says
_TAKEN_BACK = pattern("rows.called_off", "rows.returned")
_NO_DEMAND = pattern(
    "rows.never_ordered", "rows.goods_in", "rows.moved_or_corrected", "rows.forecast", "rows.other_figures"
)
_PLAIN_SALE = pattern("rows.plain_sale")
_SALE = re.compile(f"^({_PLAIN_SALE.pattern})$|{any_of('rows.sale')}")
_DENIED = re.compile(f"({any_of('rows.denied')}) ")
_GOES_OUT, _COMES_IN = pattern("rows.goes_out"), pattern("rows.comes_in")
# Only one of these may count. The invoice is the best record.
DOCUMENTS_OF_A_SALE = (pattern("rows.invoice"), pattern("rows.delivery"), pattern("rows.order"))

_SAP_KINDS = {str(code): Kind.SALE for code in WORDS["sap"]["issues"]}
_SAP_KINDS |= {str(code + 1): Kind.TAKEN_BACK for code in WORDS["sap"]["issues"]}  # their reversals
_SAP_KINDS |= {str(code): Kind.TAKEN_BACK for code in WORDS["sap"]["customer_returns"]}
_ERPNEXT_DOCSTATUS = {"0": Kind.NO_DEMAND, "1": Kind.SALE, "2": Kind.TAKEN_BACK}  # draft, submitted, cancelled


def kinds_of(header: str, values: list[str]) -> list[Kind]:
    """What each of a column's values says of its rows. Some words have their meaning only beside others."""
    if MOVEMENT_HEADER.search(header) and any(_SAP_KINDS.get(value) is Kind.SALE for value in values):
        return [_SAP_KINDS.get(value, Kind.NO_DEMAND) for value in values]
    if header == "docstatus" and set(values) <= _ERPNEXT_DOCSTATUS.keys():
        return [_ERPNEXT_DOCSTATUS[value] for value in values]
    no_demand = set()
    if any(map(_GOES_OUT.match, values)):
        no_demand |= set(filter(_COMES_IN.fullmatch, values))
    if header == "state" and "sale" in values:
        no_demand.add("sent")  # Odoo's name for a quotation that was sent
    return [Kind.NO_DEMAND if value in no_demand else _kind_of(value) for value in values]


def is_plainly_a_sale(value: str) -> bool:
    return bool(_PLAIN_SALE.fullmatch(value))


def is_plainly_called_off(value: str) -> bool:
    return bool(PLAINLY_CALLED_OFF.fullmatch(value))


def _kind_of(value: str) -> Kind:
    if _TAKEN_BACK.search(value):
        return Kind.UNKNOWN if _DENIED.match(value) else Kind.TAKEN_BACK
    if _NO_DEMAND.search(value):
        return Kind.NO_DEMAND
    if not value or (_SALE.search(value) and not _DENIED.match(value)):
        return Kind.SALE
    return Kind.UNKNOWN
