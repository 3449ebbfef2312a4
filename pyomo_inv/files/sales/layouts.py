"""Where a table of sales keeps its items, periods and values, whatever its shape."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pyomo_inv.files.sales.dates import Moment, as_weeks, distinct_days, moments
from pyomo_inv.support.accounts import A_PERIOD, AN_ITEM
from pyomo_inv.support.arrays import Cells, Floats, Indices, Mask
from pyomo_inv.support.diagnostics import Setting
from pyomo_inv.tables.headers import meaning, plain, time_unit, unit_named
from pyomo_inv.tables.table import Table
from pyomo_inv.tables.text_columns import TextColumn
from pyomo_inv.tables.vocabulary import header_words, pattern

ALL_ROWS = Setting("all_rows", True)
NEGATIVE_SALES = Setting("sales_sign", "negative")

# The names in `columns` that are meant for a history.
SALES = header_words("sales")
DATE = {"date": SALES["date"]}
YEAR_HEADER = pattern("header_patterns.year")
_WEEK_HEADER = pattern("header_patterns.week_number")


@dataclass(frozen=True)
class SalesOptions:
    """`read_history` says what each means. None leaves a matter open, so that an ambiguous file is refused."""

    period: str | None = None
    returns: str = "net"
    sales_sign: str | None = None
    since: str | None = None
    until: str | None = None
    where: Sequence[str] = ()
    all_rows: bool = False
    keep_zeros: bool = False
    today: datetime.date | None = None
    period_dates: str | None = None
    missing_sales: str = "zero"
    is_shared: bool = False  # whether `where` and the headers of units may be meant for the stock or the orders
    quantity: float | str | None = None  # of every row, in a table that has no column for it


def tells_time(header: str) -> bool:
    return bool(YEAR_HEADER.fullmatch(plain(header)) or plain(header) == "weekday" or meaning(header, DATE))


def read_dates(table: Table, position: int) -> tuple[list[Moment | None], Indices]:
    """The distinct moments in a column of dates, and which one each row has."""
    header, date_order = table.headers[position], table.reading.date_order
    labels, which = distinct_days(table.columns[position])
    unit = "week" if _WEEK_HEADER.fullmatch(plain(header)) else unit_named(header) or time_unit(header)
    found = moments(as_weeks(labels) if unit == "week" else labels, date_order)
    if unit in ("day", "week", "month"):  # "Week" above 1, 2, 3 says what they count
        found = [each._replace(unit=unit) if each and each.kind == "count" else each for each in found]
    columns = {plain(header): column for header, column in zip(table.headers, table.columns, strict=True)}
    if any(map(YEAR_HEADER.fullmatch, columns)) and not any(each and each.kind == "date" for each in found):
        labels, which = distinct_days(_with_years(found, which, columns))
        found = moments(labels, date_order)
    return found, which


def _with_years(found: list[Moment | None], which: Indices, columns: dict[str, TextColumn]) -> TextColumn:
    """Labels such as "2024 week 7", where the year has a column of its own. So may the month, above a day."""
    years = columns[min(filter(YEAR_HEADER.fullmatch, columns))]
    if "month" in columns and "day" in columns:
        parts = [years.text, columns["month"].text, columns["day"].text]
    else:
        labels = [f"{each.unit} {each.number}" if each else "?" for each in found]
        parts = [years.text, pa.array(labels, pa.large_string()).take(which)]
    return TextColumn(pc.binary_join_element_wise(*parts, pa.scalar(" ", pa.large_string())), years.typed)


class Entries(NamedTuple):
    """The values that are not zero, with one entry each."""

    item: Indices
    moment: Indices
    value: Floats


@dataclass(frozen=True, eq=False)
class Layout:
    table: Table
    positions: dict[str, int]  # of the columns that have a name
    keys: list[int]  # the columns that name a row's item; none if each column is an item
    value_columns: list[int]
    moments: list[Moment | None]  # one for each distinct date, or else for each value column
    moment_of_row: Indices | None  # None if each column is a period
    ignored: Sequence[int] = ()

    @property
    def is_long(self) -> bool:
        return bool(self.keys) and self.moment_of_row is not None

    @property
    def roles(self) -> dict[int, str]:
        """What each column that is read is taken for, by position."""
        figures = A_PERIOD if self.moment_of_row is None else AN_ITEM
        named = {at: name for name, at in self.positions.items()}
        return dict.fromkeys(self.value_columns, figures) | dict.fromkeys(self.keys, "item") | named

    @property
    def known_moments(self) -> list[Moment]:
        """Without the labels that could not be read."""
        return [each for each in self.moments if each is not None]

    @cached_property
    def _encoded_items(self) -> tuple[Cells, Indices]:
        names, item_of_row = self.table.names(self.keys).distinct
        return np.array(names, object), item_of_row

    @property
    def items(self) -> Cells:
        if self.keys:
            return self._encoded_items[0]
        return np.array([self.table.headers[at] for at in self.value_columns], object)

    @property
    def item_of_row(self) -> Indices:
        return self._encoded_items[1]

    @cached_property
    def row_labels(self) -> Cells:
        """What a message calls each row: its item, or else its date."""
        if self.keys:
            return self.items[self.item_of_row]
        return self.table.columns[self.positions["date"]].to_numpy()

    def varies_within_an_item(self, position: int) -> bool:
        value_of_row = self.table.columns[position].distinct[1]
        one_value = np.zeros(len(self.items), value_of_row.dtype)
        one_value[self.item_of_row] = value_of_row
        return bool(np.any(one_value[self.item_of_row] != value_of_row))

    def of_rows(self, kept: Mask) -> "Layout":
        """These rows alone, and only the moments that they have."""
        if kept.all():
            return self
        table = self.table.take(np.flatnonzero(kept))
        if self.moment_of_row is None:
            return replace(self, table=table)
        used, moment_of_row = np.unique(self.moment_of_row[kept], return_inverse=True)
        return replace(self, table=table, moments=[self.moments[at] for at in used], moment_of_row=moment_of_row)

    def of_moments(self, kept: Mask) -> "Layout":
        if self.moment_of_row is not None:
            return self.of_rows(kept[self.moment_of_row])
        columns = np.array(self.value_columns)
        return replace(
            self,
            value_columns=columns[kept].tolist(),
            moments=[self.moments[at] for at in np.flatnonzero(kept)],
            ignored=[*self.ignored, *columns[~kept].tolist()],
        )

    def entries(self, values: Sequence[Floats]) -> Entries:
        """`values` has an array for each value column."""
        parts = []
        for place, column in enumerate(values):
            rows = np.flatnonzero(column)
            own = np.full(len(rows), place, np.int32)
            items = self.item_of_row[rows] if self.keys else own
            parts.append((items, own if self.moment_of_row is None else self.moment_of_row[rows], column[rows]))
        return Entries(*(np.concatenate(part) for part in zip(*parts, strict=True)))
