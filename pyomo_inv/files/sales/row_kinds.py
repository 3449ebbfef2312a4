"""Columns which show that unlike rows would be added up, such as a status or a type of movement."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from pyomo_inv.files.sales import row_words
from pyomo_inv.files.sales.layouts import ALL_ROWS, NEGATIVE_SALES, Layout, SalesOptions
from pyomo_inv.files.sales.row_words import Kind
from pyomo_inv.files.sales.selection import Condition, conditions
from pyomo_inv.support.arrays import Cells, Floats, Mask
from pyomo_inv.support.diagnostics import Setting
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import first_few
from pyomo_inv.tables.cells import parse, yes_or_no
from pyomo_inv.tables.headers import ITEM, LOOSEST_ITEM_RANK, header_for, meaning, names_a_place, words_of
from pyomo_inv.tables.table import Table
from pyomo_inv.tables.text_columns import TextColumn

_MOST_LABELS = 6
_SAMPLED_ROWS = 50_000
_SHARE_REPEATED = 0.9
# Sales of one unit each are equal by chance. Equal quantities are evidence only where they change from date to date.
_FEWEST_CHANGES = 8
_SHARE_CHANGING = 0.5

_FIRST_LINE_NUMBERS = (1, 10)

_MOST_KINDS = 60  # a column with more values names things, not kinds of row
_TRANSFER_NUMBER = r"^\w+/(IN|OUT|INT)/\d+$"  # as Odoo numbers its receipts, deliveries and internal moves


class Copy(NamedTuple):
    original: str
    copy: str


def copied_value(layout: Layout, position: int, quantities: Floats) -> Copy | None:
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
            return Copy(values[original], values[copy])
    return None


def _repeats(copy: Floats, original: Floats, items: Floats) -> bool:
    """Each array has an entry for an item and a date, with an item's entries together."""
    changes = np.diff(copy)[np.diff(items) == 0] != 0
    if np.count_nonzero(changes) < _FEWEST_CHANGES or changes.mean() < _SHARE_CHANGING:
        return False
    return bool(np.mean(copy == original) >= _SHARE_REPEATED)


def pooled_places(layout: Layout) -> list[str]:
    """The headers of the columns, such as "Warehouse", that name several places for one item."""
    return [
        header
        for at, header in enumerate(layout.table.headers)
        if names_a_place(header) and layout.varies_within_an_item(at)
    ]


def check_item_column(layout: Layout) -> None:
    """Object if the column that was taken for the item, without the user's saying so, covers several codes.

    Under "Item", SAP has the number of a document's line, and a till has a product that comes in several sizes.
    """
    table = layout.table
    if table.reading.key or "item" in table.reading.columns or len(layout.keys) != 1:
        return
    for at, header in enumerate(table.headers):
        found = meaning(header, ITEM)
        if at not in layout.keys and found and found[0] <= LOOSEST_ITEM_RANK and layout.varies_within_an_item(at):
            taken = table.headers[layout.keys[0]]
            if _are_line_numbers(layout.items.tolist()):
                raise InputError(
                    f"The column {taken!r} seems to number each document's lines. Name the item, as with "
                    + header_for("item", header)
                    + ", or give "
                    + header_for("item", taken)
                    + " if it is one.",
                    code="line-numbers-as-items",
                    column=taken,
                )
            text = f"several {header!r} are pooled into one {taken!r}. "
            table.warn("items-pooled", text + header_for("item", header) + " keeps them apart.", taken)
            return


def _are_line_numbers(names: list[str]) -> bool:
    return all(map(str.isdecimal, names)) and min(map(int, names)) in _FIRST_LINE_NUMBERS


@dataclass(frozen=True, eq=False)
class _Candidate:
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
        return np.array(row_words.kinds_of(words_of(self.header), self.words), object)

    def is_headed(self, pattern: re.Pattern[str]) -> bool:
        return bool(pattern.search(words_of(self.header)))

    @property
    def may_be_a_type(self) -> bool:
        """Whether it could tell one item's rows apart by something other than buyer, payment or place."""
        is_a_place = names_a_place(self.header)
        return self.varies_within_an_item and not is_a_place and not self.is_headed(row_words.BESIDE_THE_POINT)

    @property
    def tells_kinds(self) -> bool:
        """By its header, or else by a value such as "Shipped"."""
        if self.is_headed(row_words.MOVEMENT_HEADER) or self.is_headed(row_words.STATUS_HEADER):
            return True
        has_a_sale = any(map(row_words.is_plainly_a_sale, self.words)) and Kind.UNKNOWN not in self.kinds
        return self.may_be_a_type and (has_a_sale or self.is_headed(row_words.TYPE_HEADER))

    @property
    def is_not_understood(self) -> bool:
        matters = self.is_headed(row_words.STATUS_HEADER) or self.is_headed(row_words.DOCUMENT_TYPE_HEADER)
        return matters and self.varies_within_an_item and Kind.UNKNOWN in self.kinds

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
    columns = list(_candidates(layout, quantities, conditions(layout.table, options.where)))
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
    layout: Layout, quantities: Floats, columns: list[_Candidate], is_a_ledger: bool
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
    if header := _numbers_of_mixed_transfers(layout.table):
        yield _Objection(
            header, f"The column {header!r} numbers other transfers beside deliveries.", [f"{header}=*/OUT/*"]
        )
    for column in columns:
        if (
            column.may_be_a_type
            and not column.is_filtered
            and (pair := copied_value(layout, column.position, quantities))
        ):
            cause = f"The rows with {pair.copy!r} in {column.header!r} repeat those with {pair.original!r}."
            yield _Objection(column.header, cause, column.dropping([pair.copy]))


def _note_on_unsigned_returns(column: _Candidate) -> str:
    """To leave out a cancelled order mends all. To leave out a reversal leaves the sale that it reverses."""
    unsigned = column.values[(column.kinds == Kind.TAKEN_BACK) & column.adds & ~column.subtracts]
    returns = [value for value in unsigned if not row_words.CALLED_OFF.search(words_of(value))]
    if not returns or column.is_a_mark or column.is_headed(row_words.STATUS_HEADER):
        return ""
    return f" The rows with {returns[0]!r} have the sign of a sale, and come off the sales only if you change it."


def _candidates(layout: Layout, quantities: Floats, stated: list[Condition]) -> Iterator[_Candidate]:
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
            yield _Candidate(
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
    if row_words.RETURN_MARK_HEADER.search(header):
        return not np.any(parse(np.array(column.distinct[0], object))[0] > 1)
    return bool(row_words.MARK_HEADER.search(header))


# Each of these gives the conditions that would leave the demand alone, or none if it sees nothing wrong.


def _without_marked(column: _Candidate) -> list[str]:
    """Marked rows are in order if they take their sales back."""
    unmarked = yes_or_no(column.values)[1] | (column.values == "")
    if np.any(column.adds & ~unmarked) and not np.any(column.subtracts & ~unmarked):
        return column.keeping(column.values[unmarked])
    return []


def _without_other_kinds(column: _Candidate) -> list[str]:
    only_adds = column.adds & ~column.subtracts
    if not column.tells_kinds:
        called_off = np.array([row_words.is_plainly_called_off(words) for words in column.words])
        return column.dropping(column.values[called_off & only_adds])
    wrong = (column.kinds == Kind.TAKEN_BACK) & only_adds
    wrong |= (column.kinds == Kind.NO_DEMAND) & (column.adds | column.subtracts)
    # A system has hundreds of numbered movements, so it is the few that count that are named.
    if wrong.any() and column.is_headed(row_words.MOVEMENT_HEADER) and column.commonest.isdecimal():
        return column.keeping(column.values[~wrong])
    return column.dropping(column.values[wrong])


def _with_one_movement(column: _Candidate) -> list[str]:
    is_unclear = column.is_headed(row_words.MOVEMENT_HEADER) and Kind.UNKNOWN in column.kinds
    return column.keeping([column.commonest]) if is_unclear and not column.is_filtered else []


def _with_one_document(column: _Candidate) -> list[str]:
    """An order, its delivery and its invoice are one sale. As statuses, though, a row has only one of them."""
    if column.is_headed(row_words.STATUS_HEADER) or not column.tells_kinds:
        return []
    stages = [
        [value for value in column.values[column.adds] if document.fullmatch(words_of(value))]
        for document in row_words.DOCUMENTS_OF_A_SALE
    ]
    present = [values for values in stages if values]
    return column.dropping(value for values in present[1:] for value in values)


def _numbers_of_mixed_transfers(table: Table) -> str | None:
    """The header of a column that has both "WH/OUT/00012" and "WH/IN/00007", which may be all that tells them apart."""
    for header, column in zip(table.headers, table.columns, strict=True):
        if re.match(_TRANSFER_NUMBER, column.cell(0)):
            goes_out = pc.match_substring(column.text, "/OUT/")
            others = pc.and_not(pc.match_substring_regex(column.text, _TRANSFER_NUMBER), goes_out)
            if pc.any(goes_out).as_py() and pc.any(others).as_py():
                return header
    return None
