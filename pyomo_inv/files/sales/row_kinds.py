"""Whether a table's rows may be added up: each has its item and date, and all are demand of one kind.

A status or a type of movement may show that they are not. Its words are matched as `words_of` gives them.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from pyomo_inv.files.sales.layouts import ALL_ROWS, NEGATIVE_SALES, Layout, SalesOptions
from pyomo_inv.files.sales.selection import Condition, conditions
from pyomo_inv.model.columns import item_names
from pyomo_inv.support.arrays import Cells, Floats, Mask
from pyomo_inv.support.diagnostics import Setting, Words
from pyomo_inv.support.errors import Fault, InputError, item_faults
from pyomo_inv.support.phrases import counted, first_few
from pyomo_inv.tables.cells import parse, yes_or_no
from pyomo_inv.tables.headers import DETAILS, best_header, header_for, names_a_code, names_a_place, words_of
from pyomo_inv.tables.table import Table
from pyomo_inv.tables.text_columns import TextColumn, matching
from pyomo_inv.tables.vocabulary import WORDS, any_of, pattern


class RowKind(Enum):
    SALE = auto()
    TAKEN_BACK = auto()  # called off or returned, which is in order if its quantity comes off the sales
    NO_DEMAND = auto()
    UNKNOWN = auto()


STATUS_HEADER = pattern("header_patterns.status")
_MOVEMENT_HEADER = pattern("header_patterns.movement")
_TYPE_HEADER = pattern("header_patterns.type")
_DOCUMENT_TYPE_HEADER = pattern("header_patterns.document_type")
_BESIDE_THE_POINT = pattern("header_patterns.beside_the_point")
_MARK_HEADER = pattern("rows.called_off", "header_patterns.mark")
_RETURN_MARK_HEADER = pattern("header_patterns.return_mark")

_CALLED_OFF = pattern("rows.called_off")
PLAINLY_CALLED_OFF = re.compile(rf"({_CALLED_OFF.pattern})\w*")  # if it is all that a cell says
_TAKEN_BACK = pattern("rows.called_off", "rows.returned")
_NO_DEMAND = pattern(
    "rows.never_ordered", "rows.goods_in", "rows.moved_or_corrected", "rows.forecast", "rows.other_figures"
)
_PLAIN_SALE = pattern("rows.plain_sale")
_SALE = re.compile(f"^({_PLAIN_SALE.pattern})$|{any_of('rows.sale')}")
_DENIED = re.compile(f"({any_of('rows.denied')}) ")
_GOES_OUT, _COMES_IN = pattern("rows.goes_out"), pattern("rows.comes_in")
# Only one of these may count. The invoice is the best record.
_DOCUMENTS_OF_A_SALE = (pattern("rows.invoice"), pattern("rows.delivery"), pattern("rows.order"))

_SAP_KINDS = {str(code): RowKind.SALE for code in WORDS["sap"]["issues"]}
_SAP_KINDS |= {str(code + 1): RowKind.TAKEN_BACK for code in WORDS["sap"]["issues"]}  # their reversals
_SAP_KINDS |= {str(code): RowKind.TAKEN_BACK for code in WORDS["sap"]["customer_returns"]}
_ERPNEXT_DOCSTATUS = {"0": RowKind.NO_DEMAND, "1": RowKind.SALE, "2": RowKind.TAKEN_BACK}  # draft, submitted, cancelled

_MOST_LABELS = 6
_SAMPLED_ROWS = 50_000
_SHARE_REPEATED = 0.9
# Sales of one unit each are equal by chance. Equal quantities are evidence only where they change from date to date.
_FEWEST_CHANGES = 8
_SHARE_CHANGING = 0.5

_FIRST_LINE_NUMBERS = (1, 10)

_MOST_KINDS = 60  # a column with more values names things, not kinds of row
_TRANSFER_NUMBER = r"^\w+/(IN|OUT|INT)/\d+$"  # as Odoo numbers its receipts, deliveries and internal moves


@dataclass(frozen=True, eq=False)
class _KindColumn:
    """A column that may tell kinds of row apart. The arrays have an entry for each of its distinct values."""

    position: int
    header: str
    values: Cells
    adds: Mask  # whether some of the value's rows would add to the demand
    subtracts: Mask
    commonest: str
    varies_within_an_item: bool
    is_a_mark: bool  # whether any entry calls its row off, as under "Cancelled at"
    is_filtered: bool  # whether the user has left out some of its values, and so has seen the others

    @cached_property
    def words(self) -> list[str]:
        return [words_of(value) for value in self.values]

    @cached_property
    def kinds(self) -> Cells:
        return np.array(kinds_of(words_of(self.header), self.words), object)

    def is_headed(self, words: re.Pattern[str]) -> bool:
        return bool(words.search(words_of(self.header)))

    @property
    def may_be_a_type(self) -> bool:
        """Whether it could tell one item's rows apart by something other than buyer, payment or place."""
        is_a_place = names_a_place(self.header)
        return self.varies_within_an_item and not is_a_place and not self.is_headed(_BESIDE_THE_POINT)

    @property
    def tells_kinds(self) -> bool:
        """By its header, or else by a value such as "Shipped"."""
        if self.is_headed(_MOVEMENT_HEADER) or self.is_headed(STATUS_HEADER):
            return True
        has_a_sale = any(map(_PLAIN_SALE.fullmatch, self.words)) and RowKind.UNKNOWN not in self.kinds
        return self.may_be_a_type and (has_a_sale or self.is_headed(_TYPE_HEADER))

    @property
    def is_not_understood(self) -> bool:
        matters = self.is_headed(STATUS_HEADER) or self.is_headed(_DOCUMENT_TYPE_HEADER)
        return matters and self.varies_within_an_item and RowKind.UNKNOWN in self.kinds

    def keeping(self, values: Iterable[str]) -> list[str]:
        return [f"{self.header}={value}" for value in values]

    def dropping(self, values: Iterable[str]) -> list[str]:
        return [f"{self.header}!={value}" for value in values]

    def __str__(self) -> str:
        return first_few([repr(value) for value in self.values if value], 8)


class _Objection(NamedTuple):
    header: str
    cause: str
    where: list[str]  # the conditions that would leave the demand alone


def refuse_unlike_rows(layout: Layout, quantities: Floats, options: SalesOptions) -> None:
    """`quantities` are above zero for what would count as a sale."""
    seems_negative = options.sales_sign is None and bool(np.sign(quantities).sum() < 0)
    if seems_negative:
        quantities = -quantities
    if options.returns == "ignore":
        quantities = np.maximum(quantities, 0)
    columns = list(_kind_columns(layout, quantities, conditions(layout.table, options.where)))
    is_a_ledger = seems_negative or options.sales_sign == "negative"
    if objection := next(_objections(layout, quantities, columns, is_a_ledger), None):
        picked = Setting("where", objection.where) + (" and " + NEGATIVE_SALES if seems_negative else "")
        fix = " Pick the rows that count, as with " + picked + ", or give " + ALL_ROWS + " if all do."
        raise InputError(objection.cause + fix, code="unlike-rows", column=objection.header)
    for column in columns:
        if column.is_not_understood and not column.is_filtered:
            text = f"rows count whatever their {column.header!r}: {column}. " + Setting("where") + " picks some."
            layout.table.warn("status-not-understood", text, column.header)


def _objections(
    layout: Layout, quantities: Floats, columns: list[_KindColumn], is_a_ledger: bool
) -> Iterator[_Objection]:
    """First those that words give, and then those that the rows' pattern does."""
    for column in columns:
        where = _without_marked(column) if column.is_a_mark else _without_other_kinds(column)
        where = where or _with_one_movement(column)
        if not where and not is_a_ledger:  # a ledger has each movement once, under whichever document made it
            where = _with_one_document(column)
        if where:
            cause = f"The column {column.header!r} has {column}, and not all of these are demand."
            yield _Objection(column.header, cause + _note_on_unsigned_returns(column), where)
    if "origin" not in layout.positions and (header := _numbers_of_mixed_transfers(layout.table)):
        yield _Objection(
            header, f"The column {header!r} numbers other transfers beside deliveries.", [f"{header}=*/OUT/*"]
        )
    for column in columns:
        may_be_copied = column.may_be_a_type and not column.is_filtered
        if may_be_copied and (pair := _copied_value(layout, column.position, quantities)):
            original, copy = pair
            cause = f"The rows with {copy!r} in {column.header!r} repeat those with {original!r}."
            yield _Objection(column.header, cause, column.dropping([copy]))


def _note_on_unsigned_returns(column: _KindColumn) -> str:
    """To leave out a cancelled order mends all. To leave out a reversal leaves the sale that it reverses."""
    unsigned = column.values[(column.kinds == RowKind.TAKEN_BACK) & column.adds & ~column.subtracts]
    returns = [value for value in unsigned if not _CALLED_OFF.search(words_of(value))]
    if not returns or column.is_a_mark or column.is_headed(STATUS_HEADER):
        return ""
    return f" The rows with {returns[0]!r} have the sign of a sale, and come off the sales only if you change it."


def _kind_columns(layout: Layout, quantities: Floats, stated: list[Condition]) -> Iterator[_KindColumn]:
    """The columns of few values, but for those whose values the user has picked."""
    table = layout.table
    settled = {each.position for each in stated if each.keeps}
    skipped = {*layout.positions.values(), *layout.keys, *settled}
    for position, (header, column) in enumerate(zip(table.headers, table.columns, strict=True)):
        if position in skipped:
            continue
        is_a_mark = _is_a_mark(words_of(header), column)
        if not (is_a_mark or column.has_few_values(_MOST_KINDS)):
            continue
        values, which = column.distinct
        adds = np.bincount(which, quantities > 0, len(values)) > 0
        subtracts = np.bincount(which, quantities < 0, len(values)) > 0
        if np.count_nonzero(adds | subtracts) > 1:
            yield _KindColumn(
                position,
                header,
                np.array(values, object),
                adds,
                subtracts,
                commonest=values[np.bincount(which, quantities > 0).argmax()],
                varies_within_an_item=layout.varies_within_an_item(position),
                is_a_mark=is_a_mark,
                is_filtered=any(each.position == position for each in stated),
            )


def _is_a_mark(header: str, column: TextColumn) -> bool:
    if _RETURN_MARK_HEADER.search(header):
        return not np.any(parse(np.array(column.distinct[0], object))[0] > 1)
    return bool(_MARK_HEADER.search(header))


# Each of these gives the conditions that would leave the demand alone, or none if it sees nothing wrong.


def _without_marked(column: _KindColumn) -> list[str]:
    """Marked rows are in order if they take their sales back."""
    unmarked = yes_or_no(column.values)[1] | (column.values == "")
    if np.any(column.adds & ~unmarked) and not np.any(column.subtracts & ~unmarked):
        return column.keeping(column.values[unmarked])
    return []


def _without_other_kinds(column: _KindColumn) -> list[str]:
    only_adds = column.adds & ~column.subtracts
    if not column.tells_kinds:
        called_off = np.array([bool(PLAINLY_CALLED_OFF.fullmatch(words)) for words in column.words])
        return column.dropping(column.values[called_off & only_adds])
    wrong = (column.kinds == RowKind.TAKEN_BACK) & only_adds
    wrong |= (column.kinds == RowKind.NO_DEMAND) & (column.adds | column.subtracts)
    # A system has hundreds of numbered movements, so it is the few that count that are named.
    if wrong.any() and column.is_headed(_MOVEMENT_HEADER) and column.commonest.isdecimal():
        return column.keeping(column.values[~wrong])
    return column.dropping(column.values[wrong])


def _with_one_movement(column: _KindColumn) -> list[str]:
    is_unclear = column.is_headed(_MOVEMENT_HEADER) and RowKind.UNKNOWN in column.kinds
    return column.keeping([column.commonest]) if is_unclear and not column.is_filtered else []


def _with_one_document(column: _KindColumn) -> list[str]:
    """An order, its delivery and its invoice are one sale. As statuses, though, a row has only one of them."""
    if column.is_headed(STATUS_HEADER) or not column.tells_kinds:
        return []
    stages = [
        [value for value in column.values[column.adds] if document.fullmatch(words_of(value))]
        for document in _DOCUMENTS_OF_A_SALE
    ]
    present = [values for values in stages if values]
    return column.dropping(value for values in present[1:] for value in values)


def verdicts_by_words(header: str, column: TextColumn, quantities: Floats) -> dict[str, str]:
    """For each value whose words tell it, whether a project should "keep", "drop" or "subtract" its rows."""
    words, is_a_mark = words_of(header), _is_a_mark(words_of(header), column)
    tells_kinds = any(each.search(words) for each in (STATUS_HEADER, _MOVEMENT_HEADER, _DOCUMENT_TYPE_HEADER))
    if not (is_a_mark or (tells_kinds and column.has_few_values(_MOST_KINDS))) or _BESIDE_THE_POINT.search(words):
        return {}
    values, which = np.array(column.distinct[0], object), column.distinct[1]
    value_words = list(map(words_of, values))
    kinds = kinds_of(words, value_words)
    if is_a_mark:
        kinds = [RowKind.SALE if is_plain else RowKind.TAKEN_BACK for is_plain in yes_or_no(values)[1] | (values == "")]
    elif sum(
        any(map(document.fullmatch, value_words)) for document in _DOCUMENTS_OF_A_SALE
    ) > 1 and not STATUS_HEADER.search(words):
        return {}  # one sale may stand under several documents
    # A row that takes a sale back does so by itself if its sign is not that of most rows.
    comes_off = (
        np.bincount(which, np.nan_to_num(quantities) * np.sign(np.nansum(np.sign(quantities))) < 0, len(values)) > 0
    )
    verdicts = {}
    for value, own_words, kind, has_its_sign in zip(values, value_words, kinds, comes_off, strict=True):
        if kind is RowKind.SALE or (kind is RowKind.TAKEN_BACK and has_its_sign):
            verdicts[value] = "keep"
        elif kind is RowKind.TAKEN_BACK and not is_a_mark and not STATUS_HEADER.search(words):
            verdicts[value] = "drop" if _CALLED_OFF.search(own_words) else "subtract"
        elif kind is not RowKind.UNKNOWN:
            verdicts[value] = "drop"
    return verdicts


def _numbers_of_mixed_transfers(table: Table) -> str | None:
    """The header of a column that has both "WH/OUT/00012" and "WH/IN/00007", which may be all that tells them apart."""
    for header, column in zip(table.headers, table.columns, strict=True):
        if re.match(_TRANSFER_NUMBER, column.cell(0)):
            goes_out = pc.match_substring(column.text, "/OUT/")
            others = pc.and_not(pc.match_substring_regex(column.text, _TRANSFER_NUMBER), goes_out)
            if pc.any(goes_out).as_py() and pc.any(others).as_py():
                return header
    return None


def kinds_of(header: str, values: list[str]) -> list[RowKind]:
    """What each of a column's values says of its rows. Some words have their meaning only beside others."""
    if _MOVEMENT_HEADER.search(header) and any(_SAP_KINDS.get(value) is RowKind.SALE for value in values):
        return [_SAP_KINDS.get(value, RowKind.NO_DEMAND) for value in values]
    if header == "docstatus" and set(values) <= _ERPNEXT_DOCSTATUS.keys():
        return [_ERPNEXT_DOCSTATUS[value] for value in values]
    no_demand = set()
    if any(map(_GOES_OUT.match, values)):
        no_demand |= set(filter(_COMES_IN.fullmatch, values))
    if header == "state" and "sale" in values:
        no_demand.add("sent")  # Odoo's name for a quotation that was sent
    return [RowKind.NO_DEMAND if value in no_demand else _kind_of(value) for value in values]


def _kind_of(value: str) -> RowKind:
    if _TAKEN_BACK.search(value):
        return RowKind.UNKNOWN if _DENIED.match(value) else RowKind.TAKEN_BACK
    if _NO_DEMAND.search(value):
        return RowKind.NO_DEMAND
    if not value or (_SALE.search(value) and not _DENIED.match(value)):
        return RowKind.SALE
    return RowKind.UNKNOWN


def _copied_value(layout: Layout, position: int, quantities: Floats) -> tuple[str, str] | None:
    """Two values of a column, where nearly all sales under the second stand under the first too, on the same date."""
    values, which = layout.table.columns[position].distinct
    if len(values) > _MOST_LABELS or layout.moment_of_row is None:
        return None
    rows = np.flatnonzero(quantities[:_SAMPLED_ROWS] > 0)
    item_and_date = layout.item_of_row[rows].astype(np.int64) * len(layout.moments) + layout.moment_of_row[rows]
    cells, cell_of_row = np.unique(item_and_date, return_inverse=True)
    totals = np.zeros((len(values), len(cells)))
    np.add.at(totals, (which[rows], cell_of_row), quantities[rows])
    for original, copy in permutations(range(len(values)), 2):
        sold = totals[copy] > 0
        if _repeats(totals[copy, sold], totals[original, sold], cells[sold] // len(layout.moments)):
            return values[original], values[copy]
    return None


def _repeats(copy: Floats, original: Floats, items: Floats) -> bool:
    """Each array has an entry for an item and a date, with an item's entries together."""
    changes = np.diff(copy)[np.diff(items) == 0] != 0
    if np.count_nonzero(changes) < _FEWEST_CHANGES or changes.mean() < _SHARE_CHANGING:
        return False
    return bool(np.mean(copy == original) >= _SHARE_REPEATED)


def drop_ship_column(table: Table) -> int | None:
    return best_header(table.headers, {"drop_ship": DETAILS["drop_ship"]})


def without_drop_shipments(layout: Layout) -> Layout:
    """What a supplier sends straight to the customer takes nothing from the stock."""
    table, position = layout.table, layout.positions.get("drop_ship", drop_ship_column(layout.table))
    if position is None or not layout.is_long:
        return layout
    values, which = table.columns[position].distinct
    is_direct, header = yes_or_no(np.array(values, object))[0][which], table.headers[position]
    if is_direct.any():
        text = f"left out {counted(int(is_direct.sum()), 'row')} with a yes in {header!r}, which took no stock."
        table.warn("drop-shipments-left-out", text, header, table.row_numbers[is_direct])
    return layout.of_rows(~is_direct)


def without_text_lines(layout: Layout) -> Layout:
    """An order's headings and notes are lines with no item and no quantity."""
    if not layout.is_long or "" not in layout.items:
        return layout
    quantity = layout.table.columns[layout.positions["quantity"]]
    is_text = (layout.items == "")[layout.item_of_row] & matching(quantity.text, r"^0([.,]0*)?$")
    if is_text.any():
        text = f"left out {counted(int(is_text.sum()), 'row')} with no item and a quantity of 0."
        layout.table.remark("text-lines-left-out", text)
    return layout.of_rows(~is_text)


def pooled_places(layout: Layout) -> list[str]:
    """The headers of the columns, such as "Warehouse", that name several places for one item."""
    return [
        header
        for at, header in enumerate(layout.table.headers)
        if names_a_place(header) and at not in layout.positions.values() and layout.varies_within_an_item(at)
    ]


def check_item_column(layout: Layout) -> None:
    """Object if the column that was taken for the item, without the user's saying so, covers several codes.

    Under "Item", SAP has the number of a document's line, and a till has a product that comes in several sizes.
    """
    table = layout.table
    if table.reading.key or "item" in table.reading.columns or len(layout.keys) != 1:
        return
    for at, header in enumerate(table.headers):
        if at not in layout.keys and names_a_code(header) and layout.varies_within_an_item(at):
            taken = table.headers[layout.keys[0]]
            if _are_line_numbers(layout.items.tolist()):
                problem = f"The column {taken!r} seems to number each document's lines. "
                another, this = header_for("item", header), header_for("item", taken)
                fix = "Name the item, as with " + another + ", or give " + this + " if it is one."
                raise InputError(problem + fix, code="line-numbers-as-items", column=taken)
            text = f"several {header!r} are pooled into one {taken!r}. "
            table.warn("items-pooled", text + header_for("item", header) + " keeps them apart.", taken)
            return


def _are_line_numbers(names: list[str]) -> bool:
    return all(map(str.isdecimal, names)) and min(map(int, names)) in _FIRST_LINE_NUMBERS


def row_faults(layout: Layout) -> list[Fault]:
    """The faults of the rows' items and dates."""
    labels = layout.row_labels
    if layout.moment_of_row is None:
        return item_names(labels, _fix_for_repeated_items(layout))[1]
    dates = layout.table.columns[layout.positions["date"]]
    undated = np.array([each is None for each in layout.moments])[layout.moment_of_row]
    unnamed = (layout.items == "")[layout.item_of_row] if layout.keys else np.zeros(len(labels), bool)
    faults = item_faults(unnamed, labels, "Every sale needs an item", "Fill it in.")
    problem, fix = "A sale's date cannot be read", "Write it as 2024-01-31."
    return faults + item_faults(undated, labels, problem, fix, lambda row: repr(dates.cell(row)))


def _fix_for_repeated_items(layout: Layout) -> Words:
    """In a wide table an item's rows may be its warehouses, or its sales and its forecast."""
    table, used = layout.table, {*layout.positions.values(), *layout.keys, *layout.value_columns, *layout.ignored}
    telling = [at for at in range(len(table.headers)) if at not in used and layout.varies_within_an_item(at)]
    if not telling:
        return "Merge the rows, or name the columns that tell them apart with " + Setting("key") + "."
    header, values = table.headers[telling[0]], table.columns[telling[0]].distinct[0]
    key = Setting("key", [table.headers[at] for at in sorted([*layout.keys, telling[0]])])
    kinds = kinds_of(words_of(header), [words_of(value) for value in values])
    likeliest = next((value for value, kind in zip(values, kinds, strict=True) if kind is RowKind.SALE), values[0])
    apart, picked = key + " to keep the rows apart", Setting("where", [f"{header}={likeliest}"]) + " to pick one"
    if RowKind.NO_DEMAND in kinds and not names_a_place(header):
        return "Give " + picked + ", or give " + apart + "."
    return "Give " + apart + ", or give " + picked + "."
