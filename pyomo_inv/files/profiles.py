"""Whether a column that nothing reads may change an order, and what is at stake.

Its values tell that, in any language. Its header can only show that it is harmless, as a customer's name is.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_inv.data.items import NOT_BOUGHT, is_understood
from pyomo_inv.files.sales.dates import as_days, days_in
from pyomo_inv.files.sales.layouts import tells_time
from pyomo_inv.files.sales.row_kinds import RowKind, kinds_of
from pyomo_inv.support.arrays import Floats, Indices
from pyomo_inv.support.diagnostics import Setting, Text, Words
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import counted, listing, shortened, units
from pyomo_inv.tables.cells import first_rows, yes_or_no
from pyomo_inv.tables.headers import DETAILS, ITEM_TABLE, claims, find, header_for, meaning, names_a_place, words_of
from pyomo_inv.tables.money import currency_column, is_money
from pyomo_inv.tables.table import Table
from pyomo_inv.tables.text_columns import TextColumn, matching
from pyomo_inv.tables.units import is_a_known_unit, names_a_pack
from pyomo_inv.tables.vocabulary import pattern

UNREAD = "column-may-matter"
_WORK_IT_IN = "If it matters, work it into the columns that are read."
MOST_KINDS = 12  # a column with more values names things, and not kinds of row
GROUPING = pattern("header_patterns.grouping")
ROLE_MEANINGS = {
    "item": "each item's code",
    "date": "the date of each row",
    "quantity": "the quantity",
    "unit": "the unit of measure",
    "unit_size": "how many units that unit of measure holds",
    "returned": "the quantity that was returned",
    "on_hand": "the stock on hand",
    "on_order": "the quantity on order",
    "reserved": "the part of the stock that is promised to customers",
    "unavailable": "a further part of the stock that cannot be sold",
    "expires": "when a lot expires",
    "counted_on": "when the stock was counted",
    "due": "when an order is due",
    "open_quantity": "the quantity that is still to come",
    "received": "the quantity that has come",
    "cancelled_quantity": "the quantity that was called off",
    "received_on": "when the order came",
    "order_date": "when each delivery was ordered",
    "receipt_date": "when each delivery came",
    "unit_cost": "what one unit costs to buy",
    "price": "what one unit sells for",
    "price_unit": "the number of units that the cost is for",
    "currency": "the currency of the cost",
    "supplier": "the supplier",
    "lead_time": "the time from an order to its delivery",
    "pack_size": "the multiple that orders come in",
    "min_order": "the least order, in units",
    "replaced_by": "the item's successor",
    "like": "the item that a new one will sell like",
    "promotion": "whether the item was on promotion",
    "start": "the first day of each event",
    "end": "the last day of each event",
    "kind": "the kind of each event",
    "kit": "each kit's code",
    "forecast": "the forecast",
    "cutoff": "the last date whose sales a forecast had seen",
}

_HARMLESS, _PARTY = pattern("header_patterns.harmless"), pattern("header_patterns.party")
_TELLING = pattern(
    "header_patterns.telling",
    "header_patterns.status",
    "header_patterns.movement",
    "header_patterns.received",
    "rows.called_off",
    "rows.returned",
)
_BESIDE_THE_POINT, _REGION = pattern("header_patterns.beside_the_point"), pattern("header_patterns.region")
_MINIMUM, _PACK = pattern("header_patterns.minimum"), pattern("header_patterns.pack")
_MONEY, _QUANTITY = pattern("header_patterns.money"), pattern("header_patterns.quantity")
_FURTHER_TIME, _RETURNS = pattern("header_patterns.further_time"), pattern("rows.returned")
_NOT_FOR_SALE, _NOT_BOUGHT = pattern("stock.not_for_sale"), pattern("stock.ended", "stock.unstocked")
_LINE_TOTAL, _PART_OF_TOTAL = pattern("header_patterns.line_total"), pattern("header_patterns.part_of_total")
# Such as "Damaged", "WH/Quarantine" and "HOLD-2".
_SET_APART = rf"(?i)^(.*/)?({_NOT_FOR_SALE.pattern})[ _-]?\d*$"
_BELOW_ZERO = {"*-*": r"^\D*-\D*\d|\d\D*-$", "(*": r"^\(.*\d"}  # as a project writes such values, and as they are found
# What is said of an item in a table that has no use for it.
_KNOWN = {
    name: words for name, words in (ITEM_TABLE | DETAILS).items() if name not in (*NOT_BOUGHT, "on_order", "reserved")
}

_ROLES_OF_FIGURES = {
    "sales": ["returned"],
    "items": ["unit_cost", "lead_time", "pack_size", "min_order", "on_hand", "on_order", "price", "price_unit"],
    "stock": ["reserved", "unavailable", "on_order"],
    "open_orders": ["received", "cancelled_quantity", "open_quantity", "unit_size"],
}

_SAMPLED_ROWS = 2000
_MOST_WORDS_OF_A_STATUS = 4
_LEAST_DOCUMENT_NUMBER = 1000
# A supplier may deliver a little more than was ordered, and a few rows may be odd.
_MOST_OVERDELIVERY, _SHARE_OF_ROWS = 1.1, 0.9
_MOST_VALUES_SHOWN, _LETTERS_OF_A_VALUE = 6, 40


class Concern(Enum):
    HARMLESS = auto()
    UNKNOWN = auto()  # nothing speaks for it or against it, so a project asks, and a single run does not warn
    SUSPECT = auto()


class Profile(NamedTuple):
    concern: Concern
    may_be: str = ""
    stakes: str = ""
    roles: Sequence[str] = ()  # those that it could have, the likeliest first
    may_decide: bool = False  # whether its values could tell which rows count
    marks: Sequence[str] = ()  # the values of the rows that look unlike the rest; a star stands for any text


_NO_CONCERN = Profile(Concern.HARMLESS)


@dataclass(frozen=True, eq=False)
class Context:
    """A table of some kind, with what is known of its rows."""

    kind: str
    table: Table
    roles: Collection[str]  # those that other columns have
    quantity: Floats | None
    item_of_row: Indices | None

    @cached_property
    def first_of_item(self) -> Indices | None:
        return None if self.item_of_row is None else first_rows(self.item_of_row)

    def stakes(self, position: int) -> dict[str, str]:
        """What each of a column's values stands for, such as "200 units", the largest first."""
        values, which = self.table.columns[position].distinct
        if self.quantity is None:
            sizes = np.bincount(which, minlength=len(values))
            return {values[at]: counted(int(sizes[at]), "row") for at in np.argsort(-sizes, kind="stable")}
        sums = np.bincount(which, np.nan_to_num(self.quantity), len(values))
        return {values[at]: f"{units(sums[at])} units" for at in np.argsort(-np.abs(sums), kind="stable")}


def warn_of_unread(context: Context, used: Collection[int | None]) -> None:
    """Name each suspect column of which nothing has been said yet. A project has a word for every column."""
    table = context.table
    if table.reading.is_declared or not len(table.row_numbers):
        return
    told = {each.column for each in table.reading.notes.diagnostics if each.source == str(table)}
    for at, header in enumerate(table.headers):
        if at not in used and header not in told and (found := profile(context, at)).concern is Concern.SUSPECT:
            text = f"nothing reads the column {header!r}, which may be {found.may_be}: {found.stakes}. "
            table.warn(UNREAD, text + _advice(context, header, found), header)


def detail_positions(table: Table, taken: Collection[int]) -> dict[str, int]:
    """The columns that keep their own headers, and are read by those later on."""
    return {name: best[0] for name, best in claims(table.headers, DETAILS, list(taken)).items()}


def details_read(table: Table, positions: Mapping[str, int]) -> list[int | None]:
    """The columns of an item's facts that are read under their own headers. A status is, if all its words are known."""
    details = detail_positions(table, positions.values())
    if "discontinued" in details and not is_understood(table.columns[details["discontinued"]].distinct[0]):
        del details["discontinued"]
    if "price_unit" in details and not table.columns[details["price_unit"]].is_plain_numbers:
        del details["price_unit"]
    return [*details.values(), currency_column(table, positions)]


def _advice(context: Context, header: str, found: Profile) -> Words:
    if context.kind == "kits":  # no setting adds a column or a condition to that table
        return _WORK_IT_IN
    ways: list[Words] = [header_for(role, header) + f" if it is {ROLE_MEANINGS[role]}" for role in found.roles]
    if found.marks and _takes_conditions(context, header):
        ways.insert(0, Setting("where", [f"{header}!={mark}" for mark in found.marks]) + " to leave out those rows")
    elif found.may_decide and _takes_conditions(context, header):
        ways.insert(0, Setting("where") + " to pick the rows that count")
    if ways:
        return "Give " + Text.join(", or ", ways) + "."
    if found.may_decide:
        return "A project can say which rows count, and the command init writes one."
    return _WORK_IT_IN


def _takes_conditions(context: Context, header: str) -> bool:
    """Without a project, a condition on a column that the sales have too is about the sales alone."""
    sales = context.table.reading.notes.accounts.get("sales")
    is_own = sales is None or find(list(sales.roles), header) is None or names_a_place(header)
    return context.kind == "sales" or (context.kind != "items" and is_own)


def profile(context: Context, position: int) -> Profile:
    found = _profile(context, position)
    return found._replace(roles=[role for role in found.roles if role not in context.roles])


def _profile(context: Context, position: int) -> Profile:
    table = context.table
    header, column = table.headers[position], table.columns[position]
    if not column.filled.any():
        return _NO_CONCERN
    if context.kind == "items" and (terms := _of_terms(context, position)):
        return terms
    if names_a_place(header):
        return _of_places(context, position)
    if marked := _of_unsellable_stock(context, position) or _of_credit_notes(context, position):
        return marked
    if is_harmless(header, context.kind) or _tells_the_time(context, position):
        return _NO_CONCERN
    is_a_party = names_a_party(header)
    if is_a_party and (context.kind in ("sales", "items") or not column.is_plain_numbers):
        return _NO_CONCERN
    if is_a_tick(column):
        return _of_a_tick(context, position)
    if (days := dates_in(table, position)) is not None:
        return _of_dates(context, days)
    if (values := numbers_in(table, position)) is not None:
        found = _of_numbers(context, position, values)
        return _NO_CONCERN if is_a_party and found.concern is not Concern.SUSPECT else found
    return _of_words(context, position)


def _of_terms(context: Context, position: int) -> Profile | None:
    """An item's column that may say how it is bought, or that it is not, under a header that may look harmless."""
    header, column = context.table.headers[position], context.table.columns[position]
    words, has_few = words_of(header), column.has_few_values(MOST_KINDS)
    values = [words_of(value) for value in column.distinct[0]] if has_few else []
    if _MINIMUM.search(words) and (is_money(header, column) or _MONEY.search(words)):
        return Profile(Concern.SUSPECT, "a minimum in money, which no order is checked against", examples(column))
    is_about_a_figure = _MINIMUM.search(words) or meaning(header, {"price_unit": DETAILS["price_unit"]})
    if is_about_a_figure and any(map(names_a_pack, values)):
        return Profile(
            Concern.SUSPECT, "the pack that a minimum or a cost is for, where units are assumed", examples(column)
        )
    if any(map(_NOT_BOUGHT.fullmatch, values)) and len(values) > 1:
        return Profile(
            Concern.SUSPECT, "what marks the items that are not bought", _by_value(context, position), (), True
        )
    if meaning(header, _KNOWN) or not column.is_plain_numbers:
        return None
    if _FURTHER_TIME.search(words):
        return Profile(Concern.SUSPECT, "a time that the lead time should include", examples(column), ["lead_time"])
    if (_MINIMUM.search(words) or _PACK.search(words)) and not _HARMLESS.search(words):
        return Profile(Concern.SUSPECT, "a minimum or a pack", examples(column), ["min_order", "pack_size"])
    return None


def _of_places(context: Context, position: int) -> Profile:
    column = context.table.columns[position]
    marks = unsellable_values(column) if context.kind == "stock" else []
    concern = Concern.SUSPECT if marks else Concern.UNKNOWN
    may_be = "a place whose stock cannot be sold" if marks else "a place"
    return Profile(concern, may_be, _by_value(context, position), (), column.has_few_values(MOST_KINDS), marks)


def _of_unsellable_stock(context: Context, position: int) -> Profile | None:
    """A bin's name is harmless, unless it is the likes of "Quarantine"."""
    if context.kind != "stock" or not (marks := unsellable_values(context.table.columns[position])):
        return None
    stakes = _by_value(context, position, marks)
    return Profile(Concern.SUSPECT, "what marks stock that cannot be sold", stakes, (), True, marks)


def unsellable_values(column: TextColumn) -> list[str]:
    if column.is_plain_numbers:
        return []
    return column.take(np.flatnonzero(matching(column.text, _SET_APART))).distinct[0]


def _of_credit_notes(context: Context, position: int) -> Profile | None:
    """Some systems give a credit note a quantity above zero, so that only its money tells it from a sale."""
    words, column = words_of(context.table.headers[position]), context.table.columns[position]
    is_a_total = _LINE_TOTAL.search(words) and not _PART_OF_TOTAL.search(words)
    if context.kind != "sales" or context.quantity is None or not is_a_total:
        return None
    values = numbers_in(context.table, position)
    if values is None:
        return None
    is_credited = (values < 0) & (context.quantity > 0)
    if not 0 < is_credited.sum() < np.count_nonzero(values > 0):  # a ledger may write all its sales below zero
        return None
    credits = column.take(np.flatnonzero(is_credited)).text
    marks = [mark for mark, written in _BELOW_ZERO.items() if matching(credits, written).any()]
    rows, size = counted(int(is_credited.sum()), "row"), units(context.quantity[is_credited].sum())
    stakes = f"it is below zero in {rows}, whose {size} units count as sold"
    return Profile(Concern.SUSPECT, "what marks credit notes", stakes, (), True, marks)


def is_harmless(header: str, kind: str) -> bool:
    """Whether a header rules out that its column changes an order, whatever the values."""
    words = words_of(header)
    if kind == "sales" and _BESIDE_THE_POINT.search(words) and "status" in words:
        return True
    if _TELLING.search(words) or names_a_place(header):
        return False
    return bool(_HARMLESS.search(words) or GROUPING.search(words) or meaning(header, _KNOWN, any_period=True))


def names_a_party(header: str) -> bool:
    return bool(_PARTY.search(words_of(header))) and not _TELLING.search(words_of(header))


def _tells_the_time(context: Context, position: int) -> bool:
    """A sale's weekday, or its year."""
    return context.kind == "sales" and tells_time(context.table.headers[position])


def is_a_tick(column: TextColumn) -> bool:
    if not column.has_few_values(len(("yes", "no", "blank"))):
        return False
    values = np.array(column.distinct[0], object)
    yes, no = yes_or_no(values)
    return bool(np.all(yes | no | (values == "")))


def dates_in(table: Table, position: int) -> Floats | None:
    """The ordinal of each row's date, if the column is one of dates."""
    column = table.columns[position]
    first = column.cell(int(column.filled.argmax()))
    if not re.search(r"\d[-./ ]\w+[-./ ,]+\d", first):
        return None
    days = days_in(column, table.reading.date_order or "dmy")
    if np.any(np.isnan(days) & column.filled) and not table.reading.date_order:
        days = min(days, days_in(column, "mdy"), key=lambda found: np.isnan(found).sum())
    return days if np.count_nonzero(~np.isnan(days)) > np.count_nonzero(column.filled) / 2 else None


def numbers_in(table: Table, position: int) -> Floats | None:
    """With NaN for a blank, if the column is one of numbers."""
    column = table.columns[position]
    if not re.fullmatch(r"\W{0,3}\d[\d.,' ]*\W{0,3}", column.cell(int(column.filled.argmax()))):
        return None
    try:
        values, blank = table.parsed(position)
    except InputError:  # its decimal mark is open, which matters only once it is read
        values, blank = replace(table, reading=replace(table.reading, decimal=",")).parsed(position)
    return values if np.count_nonzero(np.isnan(values) & ~blank) <= np.count_nonzero(~blank) / 2 else None


def _of_a_tick(context: Context, position: int) -> Profile:
    column = context.table.columns[position]
    values = np.array(column.distinct[0], object)
    # A quantity that happens to be 0 or 1 in every row looks like a tick.
    roles = _ROLES_OF_FIGURES.get(context.kind, []) if column.is_plain_numbers and context.kind != "items" else []
    is_for_all = len(values) == 1 and context.kind in ("sales", "items")  # which it cannot mean to leave out
    if is_for_all or not yes_or_no(values)[0].any():
        return Profile(Concern.UNKNOWN, "a tick", _by_value(context, position), roles, True)
    may_be = (
        "a tick on the items that are not bought" if context.kind == "items" else "a tick on rows that do not count"
    )
    return Profile(Concern.SUSPECT, may_be, _by_value(context, position), roles, True)


def _of_dates(context: Context, days: Floats) -> Profile:
    known = days[~np.isnan(days)].astype(np.intp)
    first, last = as_days(np.array([known.min(), known.max()]))
    stakes = f"{len(known):,} of {counted(len(days), 'row')} have a date, from {first} to {last}"
    if context.kind == "stock":
        return Profile(Concern.SUSPECT, "when a lot expires, or was counted", stakes, ["expires", "counted_on"])
    if context.kind == "open_orders":
        return Profile(Concern.SUSPECT, "when an order came, or is due", stakes, ["received_on", "due"], True)
    if len(known) < len(days) and context.kind == "sales":
        return Profile(Concern.SUSPECT, "when a sale was called off", stakes, may_decide=True)
    if len(known) < len(days) and context.kind == "items":
        return Profile(Concern.UNKNOWN, "when an item ended", stakes, may_decide=True)
    return _NO_CONCERN


def _of_numbers(context: Context, position: int, values: Floats) -> Profile:
    column, known = context.table.columns[position], values[~np.isnan(values)]
    stakes, quantity = f"it adds up to {units(known.sum())}", context.quantity
    if context.kind == "items":
        return Profile(Concern.UNKNOWN, "a figure that a plan needs", examples(column), _ROLES_OF_FIGURES["items"])
    has_fractions = bool(np.any(known % 1)) and (quantity is None or not np.any(np.nan_to_num(quantity) % 1))
    is_a_part = quantity is not None and _is_a_part_of(values, quantity)
    is_a_document = known.min() >= _LEAST_DOCUMENT_NUMBER and not is_a_part
    if has_fractions or is_a_document or is_money(context.table.headers[position], column):
        return _NO_CONCERN
    if quantity is not None:
        stakes += f", beside a quantity of {units(np.nansum(quantity))}"
    if context.kind in ("stock", "open_orders"):
        roles = _ROLES_OF_FIGURES[context.kind]
        is_a_copy = context.kind == "stock" and quantity is not None and np.array_equal(values, quantity)
        concern = Concern.SUSPECT if is_a_part and not is_a_copy else Concern.UNKNOWN
        may_be = "what is reserved, or on order" if context.kind == "stock" else "what has come, or a unit's size"
        return Profile(concern, may_be, stakes, roles, column.has_few_values(MOST_KINDS) and not is_a_part)
    if _RETURNS.search(words_of(context.table.headers[position])):  # what was returned was wanted all the same
        return Profile(Concern.UNKNOWN, "what was returned", stakes, ["returned"])
    if is_a_part and np.count_nonzero(np.nan_to_num(values)) < len(values) / 2:
        return Profile(Concern.SUSPECT, "what was returned or called off", stakes, ["returned"], True)
    if column.has_few_values(MOST_KINDS) and not _QUANTITY.search(words_of(context.table.headers[position])):
        return _of_few_values(context, position)
    return _NO_CONCERN


def _is_a_part_of(values: Floats, quantity: Floats) -> bool:
    values = np.nan_to_num(values)
    fits = (values >= 0) & (values <= _MOST_OVERDELIVERY * np.abs(np.nan_to_num(quantity)))
    return bool(values.any() and fits.mean() >= _SHARE_OF_ROWS)


def _of_words(context: Context, position: int) -> Profile:
    column = context.table.columns[position]
    sample = [value for value in column.head(_SAMPLED_ROWS).to_pylist() if value]
    if context.kind == "items" and not column.filled.all() and _are_other_items(context, position):
        return Profile(Concern.SUSPECT, "an item's successor", examples(column), ["replaced_by", "like"])
    is_free_text = bool(sample) and np.mean([len(value.split()) for value in sample]) > _MOST_WORDS_OF_A_STATUS
    # A number that a document shares with its other lines has few values too, in a short table.
    is_numbered = bool(sample) and all(re.search(r"\d", value) and not names_a_pack(value) for value in sample)
    is_numbered &= len(set(sample)) > len(sample) / 2 or all(re.search(r"\d{3}", value) for value in sample)
    if not (is_free_text or is_numbered) and column.has_few_values(MOST_KINDS):
        return _of_few_values(context, position)
    if not is_free_text and not column.filled.all():
        stakes = f"{np.count_nonzero(column.filled):,} of {counted(len(column.filled), 'row')} are filled"
        concern = Concern.UNKNOWN if context.kind == "items" else Concern.SUSPECT
        return Profile(concern, "a mark on rows that do not count", stakes, may_decide=True)
    return _NO_CONCERN


def _are_other_items(context: Context, position: int) -> bool:
    named = set(context.table.columns[position].distinct[0]) - {""}
    others = (column for at, column in enumerate(context.table.columns) if at != position and column.filled.all())
    return any(named <= set(column.distinct[0]) for column in others)


def _of_few_values(context: Context, position: int) -> Profile:
    header, column = context.table.headers[position], context.table.columns[position]
    values, stakes = column.distinct[0], _by_value(context, position)
    words = [words_of(value) for value in values]
    if context.kind == "items":
        if len(values) > 1 and all(re.fullmatch("[A-Z]{3}|", value) for value in values):
            return Profile(Concern.SUSPECT, "a currency", stakes, ["currency"], True)
        is_a_status = len(values) > 1 and bool(_TELLING.search(words_of(header)))
        concern = Concern.SUSPECT if is_a_status else Concern.UNKNOWN
        return Profile(concern, "a status", stakes, [] if is_a_status else ["supplier", "currency", "unit"], True)
    has_packs = any(names_a_pack(value, or_perhaps=True) for value in values)
    if all(is_a_known_unit(value) or (has_packs and not value) for value in values):  # an L among blanks is no litre
        concern = Concern.SUSPECT if has_packs else Concern.UNKNOWN
        return Profile(concern, "a unit of measure", stakes, ["unit"])
    is_suspect = len(values) > 1 or bool(_TELLING.search(words_of(header)))
    if context.kind == "sales":
        is_suspect = len(values) > 1 and _tells_sales_apart(context, column) and not _REGION.fullmatch(words_of(header))
        is_suspect &= set(kinds_of(words_of(header), words)) != {RowKind.SALE} or "" in values
    concern = Concern.SUSPECT if is_suspect else Concern.UNKNOWN
    if _TELLING.search(words_of(header)):
        return Profile(concern, "a status or a kind of movement", stakes, may_decide=True)
    return Profile(concern, "a status, a kind of movement or a unit", stakes, ["unit"], True)


def _tells_sales_apart(context: Context, column: TextColumn) -> bool:
    """A column that is the same in all an item's rows is about the item."""
    return context.first_of_item is None or not column.agrees(context.first_of_item)


def _by_value(context: Context, position: int, only: Collection[str] = ()) -> str:
    stakes = {value: stake for value, stake in context.stakes(position).items() if value in only or not only}
    shown = [f"{shortened(value, _LETTERS_OF_A_VALUE) or '(blank)'} {stake}" for value, stake in stakes.items()]
    return listing(shown[:_MOST_VALUES_SHOWN], len(shown))


def examples(column: TextColumn, most: int = _MOST_VALUES_SHOWN) -> str:
    filled = column.take(np.flatnonzero(column.filled)[:_SAMPLED_ROWS]).distinct[0]
    values = [shortened(value, _LETTERS_OF_A_VALUE) for value in filled[:most]]
    return f"it has {listing(values)}{' and others' * (len(filled) > most)}" if values else "it is empty"
