"""The cells of a CSV, TSV, xlsx, xls or Parquet file, or of a DataFrame, as text in columns."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
import pyarrow.csv

from pyomo_inv.support.diagnostics import NAME, Setting
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import first_few, listing, suggestion
from pyomo_inv.tables.frames import Frame, frame_grid, parquet_grid
from pyomo_inv.tables.header_rows import HEADER_WITHIN, Header, Score, best_row, stacked_header
from pyomo_inv.tables.reading import MOST_BYTES, MOST_CELLS, MOST_ROWS, Reading, decode, read_bytes, refuse_beyond
from pyomo_inv.tables.text_columns import Grid, TextColumn, cell_text, text_column, trimmed

_BUILT_IN_PERCENT_FORMATS = {"9", "10"}
_BOOK_AND_LINKS = ("workbook.xml", "_rels/workbook.xml.rels")

_BLOCK_BYTES = 2**24
_DELIMITERS = ",;\t|"

Source = Path | Frame


def workbook_grid(data: bytes, path: Path, reading: Reading, score: Score) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    try:
        if data.startswith(b"PK"):
            _check_unpacked_size(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        if reading.sheet is not None:
            wanted = [name for name in names if name.strip().casefold() == reading.sheet.strip().casefold()]
            if not wanted:
                raise InputError(f"There is no sheet {reading.sheet!r}. {suggestion(reading.sheet, names)}")
            names = wanted
        sheets = {name: book.get_sheet_by_name(name) for name in names}
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"It is no workbook that can be opened ({error}). Save it anew, without a password.") from None

    def top(sheet: Any) -> list[list[str]]:
        return [
            [cell_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False, nrows=HEADER_WITHIN)
        ]

    found = {name: best_row(top(sheet), score) for name, sheet in sheets.items() if sheet.start is not None}
    if not found:
        raise InputError("The workbook is empty. Give one that has a table in it.")
    best = max(found, key=lambda name: found[name][0])
    setting = reading.sheet_setting and Setting(reading.sheet_setting, NAME)
    if len(rivals := [repr(name) for name in found if found[name][0][0] == found[best][0][0]]) > 1:
        fix = "Pick one with " + setting + "." if setting else "Save the right one as a file of its own."
        raise InputError(f"Each of the sheets {listing(rivals)} could be the table. " + fix, code="ambiguous-sheet")
    if len(book.sheet_names) > 1 and reading.sheet is None:
        other = " " + setting + " picks another." if setting else ""
        reading.notes.note("sheet-chosen", f"read the sheet {best!r}." + other, path)
    header = stacked_header(top(sheets[best]), found[best][1], score)
    rows = sheets[best].to_python(skip_empty_area=False)[header.end :]
    columns = [text_column(cells) for cells in (zip_longest(*rows, fillvalue="") if rows else [()] * len(header.names))]
    if data.startswith(b"PK"):
        columns = _with_percent_formats(columns, data, best, header.end + 1)
    return Grid(header.names, columns, header.end + 1, None, header.rows, header.end - header.top)


def _check_unpacked_size(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        refuse_beyond(sum(part.file_size for part in archive.infolist()), MOST_BYTES, "bytes when unpacked")
        for name in (name for name in archive.namelist() if name.startswith("xl/worksheets/")):
            with archive.open(name) as part:
                corner = re.search(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"', part.read(4096))
            if corner:  # one stray cell in a far corner makes a sheet too big to hold
                refuse_beyond(_column_number(corner[1]) * int(corner[2]), MOST_CELLS, "cells in a sheet's used range")


def _with_percent_formats(columns: list[TextColumn], data: bytes, sheet: str, first_row: int) -> list[TextColumn]:
    """A cell that shows 25% holds 0.25, and only its format says that this is no amount of money."""
    shown = np.zeros((len(columns), len(columns[0].typed)), bool)
    for letters, number in _percent_cells(data, sheet):
        column, row = _column_number(letters) - 1, int(number) - first_row
        if column < shown.shape[0] and 0 <= row < shown.shape[1]:
            shown[column, row] = True
    return [replace(column, shown_as_percent=mask & column.typed) for column, mask in zip(columns, shown, strict=True)]


def _percent_cells(data: bytes, sheet: str) -> list[tuple[bytes, bytes]]:
    """The column's letters and the row's number of each. None is found in a workbook that is laid out unusually."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            styles = _percent_styles(ElementTree.fromstring(archive.read("xl/styles.xml")))
            cells = archive.read(_part_of(sheet, archive)) if styles else b""
    except (KeyError, ElementTree.ParseError):
        return []
    return re.findall(rf'<c r="([A-Z]+)(\d+)"[^>]* s="(?:{"|".join(styles)})"'.encode(), cells)


def _percent_styles(styles: ElementTree.Element) -> list[str]:
    # A sign in quotes or after a backslash is only printed, and does not scale the number.
    formats = _BUILT_IN_PERCENT_FORMATS | {
        each.get("numFmtId")
        for each in styles.iterfind("{*}numFmts/{*}numFmt")
        if "%" in re.sub(r'"[^"]*"|\\.', "", each.get("formatCode", ""))
    }
    return [str(at) for at, each in enumerate(styles.iterfind("{*}cellXfs/{*}xf")) if each.get("numFmtId") in formats]


def _part_of(sheet: str, archive: zipfile.ZipFile) -> str:
    """The name of a sheet's file within the archive."""
    book, links = (ElementTree.fromstring(archive.read(f"xl/{name}")) for name in _BOOK_AND_LINKS)
    entry = {each.get("name"): each.attrib for each in book.iterfind("{*}sheets/{*}sheet")}[sheet]
    link = {name.rpartition("}")[2]: value for name, value in entry.items()}["id"]
    target = {each.get("Id"): each.attrib["Target"] for each in links}[link]
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _column_number(letters: bytes) -> int:
    """1 for A, and 27 for AA."""
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(letters)))


def source_of(given: Any, name: str) -> Source:
    """A path, or else a DataFrame, which messages call by this name."""
    return Path(given) if isinstance(given, str | Path) else Frame(given, name)


def read_grid(source: Source, reading: Reading, score: Score) -> Grid:
    """The format is told from the contents, since exports are often misnamed."""
    if isinstance(source, Frame):
        return frame_grid(source.data)
    data = read_bytes(source)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return workbook_grid(data, source, reading, score)
    if reading.sheet is not None:
        setting = Setting(reading.sheet_setting or "sheet", reading.sheet)
        raise InputError(
            f"It has no sheets, so no sheet {reading.sheet!r}. Leave out " + setting + ".", code="no-sheets"
        )
    if data.startswith(b"PAR1"):
        return parquet_grid(data)
    # Each form of a large file replaces the one before, so that no more than two are held at a time.
    text = decode(data, source, reading)
    del data
    delimiter, header, body_start = _find_header(text, score)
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
    return Grid(header.names, columns, header.end + 1, delimiter, header.rows, header.end - header.top)


def _find_header(text: str, score: Score) -> tuple[str, Header, int]:
    """The delimiter under which the best header shows, that header, and where the text below it begins."""
    refuse_beyond(text.count("\n"), MOST_ROWS, "rows")
    if re.match(r"\s*(<[?!a-zA-Z]|[\[{])", text):
        raise InputError("This looks like XML, HTML or JSON. Save it as CSV, TSV, xlsx, xls or Parquet.")
    stated = re.match(r'"?sep=(.)"?\n', text)  # Excel's hint
    start = stated.end() if stated else 0
    lines = text[start : start + 1_000_000].split("\n")[: 3 * HEADER_WITHIN]
    trials = {
        mark: list(islice(_records(lines, mark), HEADER_WITHIN)) for mark in (stated[1] if stated else _DELIMITERS)
    }
    found = {mark: best_row([cells for cells, _ in records], score) for mark, records in trials.items()}
    delimiter = max(found, key=lambda mark: found[mark][0])
    (_, filled), position = found[delimiter]
    if not filled:
        raise InputError("The file is empty. Give one that has a table in it.")
    header = stacked_header([cells for cells, _ in trials[delimiter]], position, score)
    lines_used = trials[delimiter][header.end - 1][1]
    return delimiter, header, start + sum(len(line) + 1 for line in lines[:lines_used])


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
