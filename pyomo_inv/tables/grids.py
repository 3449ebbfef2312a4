"""The header and the columns of a CSV, TSV, xlsx, xls or Parquet file, or of a DataFrame.

In a file that people edit, the header is looked for among the first rows, and may be several rows high.
"""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, pairwise, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from pyomo_inv.support.diagnostics import NAME, Setting
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.memory import require_memory
from pyomo_inv.support.phrases import first_few, listing, suggestion
from pyomo_inv.tables.headers import unit_named
from pyomo_inv.tables.reading import (
    MOST_CELLS,
    MOST_ROWS,
    SMALLER_FILE,
    Reading,
    decode,
    opening,
    read_bytes,
    refuse_beyond,
)
from pyomo_inv.tables.text_columns import TextColumn, TypedColumn, cell_text, digits, text_column, trimmed
from pyomo_inv.tables.vocabulary import pattern
from pyomo_inv.tables.workbooks import XLS_START, XLSX_START, Workbook

_BLOCK_BYTES = 2**24
_DELIMITERS = ",;\t|"
_BYTES_A_CELL = 16  # of a Parquet file: a number or a text's offset, as it is read and once its chunks are joined

_HEADER_WITHIN = 100  # rows
_MOST_STACKED = 8
_NUMBER = re.compile(r"\W{0,2}\d[\d, ]*\.?[\d,]*\W{0,2}")
_FIELD_TYPE = pattern("header_patterns.field_type")


class Frame(NamedTuple):
    """A DataFrame, or a dict of columns, with the name that messages call it by."""

    data: Any
    name: str

    def __str__(self) -> str:
        return self.name


Row = Sequence[str]
# How many of a row's cells look like the headers that the caller wants.
Score = Callable[[Row], int]


class Grid(NamedTuple):
    headers: list[str]
    columns: list[TextColumn]  # of the rows below the header
    first_row: int  # the number that the file's own program gives the first of those
    header_rows: list[list[str]]  # as they stand, from the one above the header
    delimiter: str | None = None
    header_height: int = 1


class _Header(NamedTuple):
    names: list[str]
    rows: list[list[str]]  # as they stand, from the one above the header
    top: int  # the position of its first row
    end: int  # and of the first row of data


def read_grid(source: Path | Frame, reading: Reading, score: Score) -> Grid:
    """The format is told from the contents, since exports are often misnamed."""
    if isinstance(source, Frame):
        return frame_grid(source.data)
    data = read_bytes(source)
    if data.startswith((XLSX_START, XLS_START)):
        return _workbook_grid(Workbook(data), source, reading, score)
    if reading.sheet is not None:
        fix = "Leave out " + Setting(reading.sheet_setting or "sheet", reading.sheet) + "."
        raise InputError(f"It has no sheets, so no sheet {reading.sheet!r}. " + fix, code="no-sheets")
    if data.startswith(b"PAR1"):
        return _parquet_grid(data)
    # Each form of a large file replaces the one before, so that no more than two are held at a time.
    text = decode(data, source, reading)
    del data
    delimiter, header, body_start = _find_header(text, score, reading.headers)
    text = text[body_start:].rstrip("\n")
    if f'{delimiter} "' in text[:100_000]:  # Arrow takes a quote for one only straight after the delimiter
        text = re.sub(f'{re.escape(delimiter)} +"', f'{delimiter}"', text)
    # A last row of our own shows whether a quote that was never closed has swallowed the rest.
    text += "\n" + delimiter * (len(header.names) - 1) + "end\n"
    data = text.encode(errors="replace")
    del text
    chunks, ragged = _split(data, delimiter, len(header.names))
    del data
    columns = _columns(chunks, ragged, delimiter, header.end + 1)
    return Grid(header.names, columns, header.end + 1, header.rows, delimiter, header.end - header.top)


def _workbook_grid(book: Workbook, path: Path, reading: Reading, score: Score) -> Grid:
    names = book.names
    if reading.sheet is not None:
        names = [name for name in names if name.strip().casefold() == reading.sheet.strip().casefold()]
        if not names:
            raise InputError(f"There is no sheet {reading.sheet!r}. {suggestion(reading.sheet, book.names)}")
    tops = {name: [list(map(cell_text, row)) for row in book.rows(name, _HEADER_WITHIN)] for name in names}
    found = {name: _best_row(top, score) for name, top in tops.items() if top}
    if not found:
        raise InputError("The workbook is empty. Give one that has a table in it.")
    best = max(found, key=lambda name: found[name][0])
    setting = reading.sheet_setting and Setting(reading.sheet_setting, NAME)
    if len(rivals := [repr(name) for name in found if found[name][0][0] == found[best][0][0]]) > 1:
        fix = "Pick one with " + setting + "." if setting else "Save the right one as a file of its own."
        raise InputError(f"Each of the sheets {listing(rivals)} could be the table. " + fix, code="ambiguous-sheet")
    if book.has_several_sheets and reading.sheet is None:
        other = " " + setting + " picks another." if setting else ""
        reading.notes.note("sheet-chosen", f"read the sheet {best!r}." + other, path)

    header = _given_header(tops[best], reading.headers) or _stacked_header(tops[best], found[best][1], score)
    columns = _sheet_columns(book, best, header)
    return Grid(header.names, columns, header.end + 1, header.rows, None, header.end - header.top)


def _sheet_columns(book: Workbook, name: str, header: _Header) -> list[TextColumn]:
    """A cell that shows 25% holds 0.25, and only its format says that this is no amount of money."""
    rows = book.rows(name)[header.end :]
    for row, column, error in book.error_cells(name):  # they would pass for blanks
        if 0 < row - header.end <= len(rows) and column <= len(rows[0]):
            rows[row - header.end - 1][column - 1] = error
    columns = [text_column(cells) for cells in (zip_longest(*rows, fillvalue="") if rows else [()] * len(header.names))]
    shown = np.zeros((len(columns), len(rows)), bool)
    for row, column in book.percent_cells(name):
        if column <= len(columns) and 0 < row - header.end <= len(rows):
            shown[column - 1, row - header.end - 1] = True
    return [
        TextColumn(column.text, column.typed, mask & column.typed) for column, mask in zip(columns, shown, strict=True)
    ]


def _find_header(text: str, score: Score, given: Sequence[str]) -> tuple[str, _Header, int]:
    """The delimiter under which the best header shows, that header, and where the text below it begins."""
    refuse_beyond(text.count("\n"), MOST_ROWS, "rows")
    if re.match(r"\s*(<[?!a-zA-Z]|[\[{])", text):
        raise InputError("This looks like XML, HTML or JSON. Save it as CSV, TSV, xlsx, xls or Parquet.")
    stated = re.match(r'"?sep=(.)"?\n', text)  # Excel's hint
    start = stated.end() if stated else 0
    lines = text[start : start + 1_000_000].split("\n")[: 3 * _HEADER_WITHIN]
    trials = {
        mark: list(islice(_records(lines, mark), _HEADER_WITHIN)) for mark in (stated[1] if stated else _DELIMITERS)
    }
    found = {mark: _best_row([cells for cells, _ in records], score) for mark, records in trials.items()}
    delimiter = max(found, key=lambda mark: found[mark][0])
    (_, filled), position = found[delimiter]
    if not filled:
        raise InputError("The file is empty. Give one that has a table in it.")
    rows = [cells for cells, _ in trials[delimiter]]
    header = _given_header(rows, given) or _stacked_header(rows, position, score)
    lines_used = trials[delimiter][header.end - 1][1] if header.end else 0
    return delimiter, header, start + sum(len(line) + 1 for line in lines[:lines_used])


def _given_header(rows: Sequence[Row], names: Sequence[str]) -> _Header | None:
    """The user's names for the columns of a file that has no header row."""
    if names and (width := max(map(len, rows))) != len(names):
        raise InputError(f"It has {width} columns, and 'headers' names {len(names)}. Give each column a name.")
    return _Header(list(names), [list(names)], 0, 0) if names else None


def _records(lines: list[str], delimiter: str) -> Iterator[tuple[list[str], int]]:
    """Each record, and the number of lines up to its end."""
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield cells, reader.line_num
    except csv.Error:  # a field too long, which this delimiter does not split
        return


def _split(data: bytes, delimiter: str, width: int, block: int = _BLOCK_BYTES) -> tuple[list[Any], dict[int, str]]:
    """The columns of the rows that are as wide as the header, and the text of the other rows by position."""
    ragged: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        ragged[row.number - 1] = row.text
        return "skip"

    names = [str(number) for number in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=block),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=set_aside
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        if block != _BLOCK_BYTES:
            raise
        # An open quote has made a row longer than a block. One block for all shows which row that is.
        return _split(data, delimiter, width, min(len(data) + 1, 2**31 - 1))
    return table.columns, ragged


def _columns(chunks: list[Any], ragged: dict[int, str], delimiter: str, first_row: int) -> list[TextColumn]:
    """With the ragged rows padded and put back in their places. It empties `chunks`, to free them one by one."""
    width, size = len(chunks), len(chunks[0]) + len(ragged) - 1
    if size in ragged or chunks[-1][-1].as_py() != "end":
        raise InputError(
            f"A quote in row {first_row + size} is never closed. Close it, or double it if it means inches."
        )
    try:
        rows = {at: next(csv.reader([text], delimiter=delimiter), []) for at, text in ragged.items()}
    except csv.Error as error:
        raise InputError(f"A row cannot be split: {error}. Look for a stray quote.") from None
    if long := [str(first_row + at) for at, cells in rows.items() if "".join(cells[width:]).strip()]:
        raise InputError(
            f"Row {first_few(long)} has more cells than the header's {width}. "
            f"Put quotes around any cell that contains {delimiter!r}, or add the missing header."
        )
    order = np.argsort(np.concatenate([np.setdiff1d(np.arange(size), list(rows)), list(rows)])) if rows else None
    columns = []
    for number in range(width):
        padded = pa.array([cells[number] if number < len(cells) else "" for cells in rows.values()], pa.large_string())
        text = pa.concat_arrays([*chunks.pop(0)[:-1].chunks, padded])
        columns.append(TextColumn(trimmed(text if order is None else text.take(order)), np.zeros(size, bool)))
    return columns


def _best_row(rows: Sequence[Row], score: Score) -> tuple[tuple[int, int], int]:
    """How good the best header among these rows is, and where it is. The first of equals is taken."""
    # One known word alone in a row is a title, not a header.
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    scores = [score(row) if count > 1 else 0 for row, count in zip(rows, filled, strict=True)]
    highest = max(scores, default=0)
    if scores.count(highest) > max(len(rows) / 2, 2):  # what most rows have, such as several dates, marks no header
        scores = [each if each < highest else 0 for each in scores]
    marks = list(zip(scores, filled, strict=True))
    best = max(marks, default=(0, 0))
    return best, next((at for at, mark in enumerate(marks) if mark == best or (best[0] and mark[0] == best[0])), 0)


def _stacked_header(given: Sequence[Row], position: int, score: Score) -> _Header:
    """The header that the row at `position` is part of."""
    width = len(given[position])
    rows = [[cell.strip() for cell in row[:width]] + [""] * (width - len(row)) for row in given]
    # The first column has the rows' names, so a row that leaves it empty is no row of data.
    first = next((at for at in range(width) if any(row[at] for row in rows[position:])), 0)
    top = position - 1 if position and _begins_above(rows[position - 1], rows[position], first, score) else position
    end = position + 1
    while end < min(position + _MOST_STACKED, len(rows) - 1) and _goes_on(rows[end], rows[top:end], first, score):
        end += 1
    stack = rows[top:end]
    while not any(stack[-1]) and len(stack) > 1:
        stack.pop()
    names = [_joined(parts, score) for parts in zip(*stack, strict=True)]
    return _Header(names, rows[max(top - 1, 0) : top] + stack, top, top + len(stack))


def _begins_above(above: Row, row: Row, first: int, score: Score) -> bool:
    """Whether the row above names the first column in this one's place, or begins a name, as "Unit" over "cost"."""
    if sum(map(bool, above)) > 1 and above[first] and not row[first]:
        return score([above[first]]) > 0
    return not above[first] and any(
        one and other and score([f"{one} {other}"]) for one, other in zip(above, row, strict=True)
    )


def _goes_on(row: Row, above: Sequence[Row], first: int, score: Score) -> bool:
    """Whether this row has units, periods or remarks for the rows above it, and no data."""
    cells = [cell for cell in row if cell]
    if not any(map(_NUMBER.fullmatch, cells)) and row not in above and score(row) > 1:
        return True
    if row[first]:
        return len(cells) > 1 and all(re.fullmatch(r"[(\[]\D*[)\]]", cell) or _is_unit(cell) for cell in cells)
    figures = [at for at, cell in enumerate(row) if _is_figure(cell)]
    if len(above) == 1 and len(figures) > 2 and _are_years([above[0][at] for at in figures]):
        return all(row[at].isdecimal() and 1 <= int(row[at]) <= 53 for at in figures)
    if _are_days([row[at] for at in figures]):
        return True
    is_a_remark = sum(map(any, above)) > 1 and len(cells) < len(row) / 4
    return not figures or is_a_remark


def _are_years(cells: Row) -> bool:
    """Whether these are years that each stand over several columns."""
    years = [cell for cell in cells if cell]
    return 0 < len(set(years)) < len(cells) and all(re.fullmatch(r"(19|20)\d\d", year) for year in years)


def _are_days(cells: Row) -> bool:
    """Whether these count through a week or more of the calendar. They may skip a weekend."""
    if len(cells) < 7 or not all(cell.isdecimal() and 1 <= int(cell) <= 31 for cell in cells):
        return False
    return all(0 < day - last <= 3 or (last >= 26 and day <= 3) for last, day in pairwise(map(int, cells)))


def _is_unit(cell: str) -> bool:
    return len(cell) > 2 and (unit_named(cell) is not None or bool(_FIELD_TYPE.fullmatch(cell.casefold())))


def _is_figure(cell: str) -> bool:
    return bool(re.match(r"\W{0,2}\d", cell))


def _joined(stacked: Sequence[str], score: Score) -> str:
    """One header from a column's cells: "Unit cost" from two words, and "Lead time (weeks)" from a name and a unit."""
    first, *rest = [cell for cell in stacked if cell] or [""]
    rest = [cell for cell in rest if not _is_figure(cell)] if any(map(str.isalpha, first)) else rest
    if not rest:
        return first

    def bracketed(cells: Sequence[str]) -> list[str]:
        return [cell if cell[0] in "([" else f"({cell})" for cell in cells]

    forms = [
        " ".join([first, rest[0], *bracketed(rest[1:])]),
        " ".join([first, *bracketed(rest)]),
        " ".join([rest[0], *bracketed([first, *rest[1:]])]),  # under the name of a group of columns
    ]
    return next((form for form in forms if score([form])), forms[1])


def _parquet_grid(data: bytes) -> Grid:
    from pyarrow.parquet import ParquetFile

    with opening("Parquet file", "Export it anew."):
        file = ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
        cells = file.metadata.num_rows * file.metadata.num_columns
        refuse_beyond(file.metadata.num_rows, MOST_ROWS, "rows")
        refuse_beyond(cells, MOST_CELLS, "cells")
        unpacked = sum(file.metadata.row_group(at).total_byte_size for at in range(file.metadata.num_row_groups))
        require_memory(max(cells * _BYTES_A_CELL, unpacked), "The Parquet file", SMALLER_FILE)
        table = file.read()
        table.validate(full=True)  # Arrow takes text for UTF-8 without looking
        columns = [_arrow_column(column.combine_chunks()) for column in table.columns]
    return Grid(table.column_names, columns, 1, [table.column_names])


def frame_grid(data: Any) -> Grid:
    """Its rows count from 0, as `iloc` does. An index that has a name, or holds text or dates, is a column too."""
    import pandas as pd

    if not hasattr(data, "keys"):
        raise InputError(f"It must be a file's path or a DataFrame, not a {type(data).__name__}.")
    try:
        frame = pd.DataFrame(data)
    except ValueError as error:
        raise InputError(f"It makes no DataFrame: {error}. Give each column one value a row.") from None
    if frame.empty:
        raise InputError("It is empty. Give at least one row.")
    levels = [frame.columns.get_level_values(level) for level in range(frame.columns.nlevels)]
    header_rows = [[cell_text(label) for label in _as_dates(level)] for level in levels]
    series = [frame.iloc[:, at] for at in range(frame.shape[1])]
    has_text_header = any(isinstance(label, str) for label in levels[-1])
    if any(frame.index.names) or frame.index.dtype.kind not in "iu" or not has_text_header:
        names = [cell_text(name) for name in frame.index.names]
        series = [frame.index.get_level_values(level) for level in range(len(names))] + series
        header_rows = [names + row for row in header_rows]
    headers = [next(filter(None, reversed(stack)), "") for stack in zip(*header_rows, strict=True)]
    return Grid(headers, [_series_column(pd.Series(each)) for each in series], 0, header_rows)


def _as_dates(labels: Any) -> Any:
    """The first day of each of pandas's periods, and other labels as they are."""
    return [getattr(label, "start_time", label) for label in labels]


def _series_column(series: Any) -> TextColumn:
    if str(series.dtype).startswith("period"):
        series = series.dt.start_time
    try:
        array = pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # a mixture of types
        return text_column(series.astype(object).where(series.notna(), None).tolist())
    return _arrow_column(array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array)


def _arrow_column(array: Any) -> TextColumn:
    """A column of a Parquet file or a DataFrame, which has a type."""
    array = array.dictionary_decode() if pa.types.is_dictionary(array.type) else array
    if pa.types.is_float64(array.type):
        values = array.to_numpy(zero_copy_only=False) + 0.0  # which makes −0 the same as 0
        array = pa.array(values, from_pandas=True)  # and NaN a blank
    if pa.types.is_float64(array.type) or pa.types.is_integer(array.type):
        return TypedColumn(array, array.is_valid().to_numpy(zero_copy_only=False))
    if _has_usual_dates(array):
        return TypedColumn(array, np.zeros(len(array), bool))
    # These mean their shortest digits: the float32 that is nearest to 0.1 is not the float64 that is.
    if pa.types.is_floating(array.type) or pa.types.is_decimal(array.type):
        text = digits(array).fill_null("")
        return TextColumn(text, pc.not_equal(text, "").to_numpy(zero_copy_only=False))
    if pa.types.is_duration(array.type):
        days = pa.array(array.to_numpy(zero_copy_only=False) / np.timedelta64(1, "D"), from_pandas=True)
        text = pc.binary_join_element_wise(digits(days), _scalar("days"), _scalar(" "))
        return TextColumn(text.fill_null(""), np.zeros(len(array), bool))
    try:
        return TextColumn(trimmed(array.cast(pa.large_string()).fill_null("")), np.zeros(len(array), bool))
    except pa.ArrowException:  # lists, structs and bytes
        return text_column(array.to_pylist())


def _has_usual_dates(array: Any) -> bool:
    """Whether these are dates or times that Arrow can write, in years of four digits."""
    if not (pa.types.is_timestamp(array.type) or pa.types.is_date32(array.type)) or array.null_count == len(array):
        return False
    try:
        return all(re.match(r"\d{4}-", end.cast(pa.string()).as_py()) for end in pc.min_max(array).values())
    except pa.ArrowException:  # a time zone that is unknown here
        return False


def _scalar(text: str) -> Any:
    return pa.scalar(text, pa.large_string())
