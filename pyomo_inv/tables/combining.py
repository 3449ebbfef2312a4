"""One table out of several: files that go on from each other, lines with their orders, and rows under a heading."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pyarrow as pa

from pyomo_inv.support.arrays import Cells, Indices, Mask
from pyomo_inv.support.errors import Fault, InputError
from pyomo_inv.tables.cells import first_rows, rows_named
from pyomo_inv.tables.headers import find, must_find
from pyomo_inv.tables.reading import blaming
from pyomo_inv.tables.table import Table
from pyomo_inv.tables.text_columns import TextColumn

_MOST_STRAYS_NAMED = 5
LINE_PREFIXES = ("lineitem", "order lines/", "order_line/")


@dataclass(frozen=True, eq=False)
class RowsOfFiles:
    """It stands in for an array of rows' numbers, and a single one reads as "12 of june.csv"."""

    numbers: Indices
    file: Indices
    names: Sequence[str]

    def __getitem__(self, rows: Any) -> Any:
        if np.ndim(rows) == 0:
            return f"{self.numbers[rows]} of {self.names[self.file[rows]]}"
        return RowsOfFiles(self.numbers[rows], self.file[rows], self.names)

    def __len__(self) -> int:
        return len(self.numbers)

    def __iter__(self) -> Iterator[int]:
        return iter(self.numbers.tolist())

    def __array__(self, dtype: Any = None, copy: Any = None) -> Indices:
        return self.numbers


def stacked(tables: Sequence[Table], names: Sequence[str]) -> Table:
    """Their rows in turn, matched by header. A column that a file lacks is blank in its rows."""
    if len(tables) == 1:
        return tables[0]
    headers = list(tables[0].headers)
    for table in tables[1:]:
        headers += [header for header in table.headers if header.casefold() not in map(str.casefold, headers)]
    columns = [_one_after_another([_column_or_blank(table, header) for table in tables]) for header in headers]
    file_of_row = np.repeat(np.arange(len(tables)), [len(table.row_numbers) for table in tables])
    rows = RowsOfFiles(np.concatenate([table.row_numbers for table in tables]), file_of_row, names)
    delimiter = next((table.delimiter for table in tables if table.delimiter not in (",", None)), tables[0].delimiter)
    return replace(
        tables[0],
        headers=headers,
        columns=columns,
        row_numbers=cast(Indices, rows),
        delimiter=delimiter,
        header_rows=[headers],
    )


def _column_or_blank(table: Table, header: str) -> TextColumn:
    folded, size = [own.casefold() for own in table.headers], len(table.row_numbers)
    if header.casefold() in folded:
        return table.columns[folded.index(header.casefold())]
    return TextColumn(pa.repeat(pa.scalar("", pa.large_string()), size), np.zeros(size, bool))


def _one_after_another(parts: Sequence[TextColumn]) -> TextColumn:
    typed, percent = (np.concatenate([getattr(part, name) for part in parts]) for name in ("typed", "percent"))
    return TextColumn(pa.concat_arrays([part.text for part in parts]), typed, percent & typed)


def repeated_in_later_files(rows: RowsOfFiles, cells: Sequence[Cells]) -> Mask:
    """The rows that an earlier file has too, as when two exports overlap. `cells` has an array for each column.

    A file may have a row several times, as a till's log does. Only as many count as repeated as the earlier one has.
    """
    content = _groups(cells)
    in_its_file = _groups([content, rows.file])
    order = np.argsort(in_its_file, kind="stable")
    turn = np.empty(len(order), np.intp)
    turn[order] = np.arange(len(order)) - np.searchsorted(in_its_file[order], in_its_file[order])
    return rows.file > rows.file[first_rows(_groups([content, turn]))]


def _groups(columns: Sequence[Cells]) -> Indices:
    """A number for each row, which is the same for rows that agree in all these columns."""
    group = np.zeros(len(columns[0]), np.int64)
    for cells in columns:
        codes = pa.array(cells, from_pandas=True).dictionary_encode(null_encoding="encode")
        pairs = group * len(codes.dictionary) + codes.indices.to_numpy()
        group = pa.array(pairs).dictionary_encode().indices.to_numpy().astype(np.int64)
    return group


def with_orders(lines: Table, orders: Table, on: Mapping[str, str]) -> Table:
    """Each line with the columns of its order. `on` gives the order's header for each of the line's that name it."""
    with blaming(orders):
        keys = [must_find(orders.headers, header) for header in on.values()]
        numbers = orders.names(keys).to_numpy()
        if len(repeats := np.flatnonzero(rows_named(numbers, numbers) != np.arange(len(numbers)))):
            raise InputError(f"It has {numbers[repeats[0]]!r} twice, so a line could belong to either. Keep one.")
    wanted, which = lines.names([must_find(lines.headers, header) for header in on]).distinct
    rows = rows_named(wanted, numbers)
    is_stray, line_numbers = rows[which] < 0, np.array(wanted, object)[which]
    problem, fix = f"{orders} lacks the order of a line", "Export both files for the same time."
    strays = np.flatnonzero(is_stray)
    examples = tuple(repr(number) for number in line_numbers[strays[:_MOST_STRAYS_NAMED]])
    faults = [Fault(problem, fix, strays, examples, "lines-without-order")] if len(strays) else []
    kept = np.flatnonzero(lines.rows_without(faults, line_numbers))
    lines, which = lines.take(kept), which[kept]
    for at, header in enumerate(orders.headers):
        if at not in keys:
            is_taken = header.casefold() in map(str.casefold, lines.headers)
            lines = lines.with_column(
                f"{header} of the order" if is_taken else header, orders.columns[at].take(rows[which])
            )
    return lines


def filled_down(table: Table, positions: Sequence[int]) -> Table:
    """These columns are filled in an order's first row alone, and hold for the rows under it.

    An order begins wherever the first of them is filled. A first row that has nothing else is left out.
    """
    rows, begins = np.arange(len(table.row_numbers)), table.columns[positions[0]].filled
    if begins.all() and not all(table.columns[at].filled.all() for at in positions):
        problem = f"{table.headers[positions[0]]!r} is filled in every row, so it does not show where an order begins. "
        raise InputError(problem + "Put first in fill_down a column that only an order's first row has.")
    if len(rows) and not begins[0]:
        header = table.headers[positions[0]]
        raise InputError(f"Row {table.row_numbers[0]} has nothing in {header!r}, and no row above it. Fill it in.")
    first_row = np.maximum.accumulate(np.where(begins, rows, 0))
    columns = list(table.columns)
    for at in positions:
        columns[at] = columns[at].take(np.where(columns[at].filled, rows, first_row))
    is_a_line = np.any([column.filled for at, column in enumerate(columns) if at not in positions], axis=0)
    filled = replace(table, columns=columns)
    return filled if np.all(is_a_line) else filled.take(np.flatnonzero(is_a_line))


def with_usual_order_fields(table: Table) -> Table:
    """Shopify and Odoo write an order's own fields on its first line alone, and mark the lines' fields by a prefix."""
    of_lines = [header.casefold().startswith(LINE_PREFIXES) for header in table.headers]
    positions = [at for at, is_of_lines in enumerate(of_lines) if not is_of_lines]
    if not (any(of_lines) and positions) or table.reading.is_declared:
        return table
    if (name := find(table.headers, "Name")) is None:
        begins = table.columns[positions[0]].filled
        return filled_down(table, positions) if begins[:1].all() and not begins.all() else table
    # Shopify repeats the order's name on each line.
    rows, first_row = np.arange(len(table.row_numbers)), first_rows(table.columns[name].distinct[1])
    columns = [
        column if is_of_lines else column.take(np.where(column.filled, rows, first_row))
        for column, is_of_lines in zip(table.columns, of_lines, strict=True)
    ]
    return replace(table, columns=columns)
