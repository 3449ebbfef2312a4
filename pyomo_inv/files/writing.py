"""Writing files: whole or not at all, never over an input, and with users' text kept as text."""

import datetime
import io
import json
import os
import re
import tempfile
import traceback
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_inv.support.arrays import Cells
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.parallel import spans
from pyomo_inv.support.progress import Progress
from pyomo_inv.tables.cells import as_text

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet")
_SHEET_ROWS, _CELL_LETTERS = 1_048_576, 32_767
_WIDTH_OF_PROSE = 120  # in letters, for a sheet that is one column of sentences
_NOT_WRITTEN = "cannot-write"
_FORMULA_START, _SIGNED_NUMBER = r"^[-=+@\t\r]", r"^[-+][\d.,]*$"

Columns = Mapping[str, Cells]


def check_target(
    path: Path,
    suffixes: Collection[str],
    inputs: Iterable[str | Path | None] = (),
    other_outputs: Iterable[Path] = (),
) -> None:
    """Refuse an output that cannot or must not be written, before any time is spent on it."""

    def refusal(text: str) -> InputError:
        return InputError(text, source=str(path), code=_NOT_WRITTEN)

    if path.suffix.lower() not in suffixes:
        raise refusal(f"End the name in one of {', '.join(suffixes)}, which sets the format.")
    if path.is_dir() or not path.absolute().parent.is_dir():
        raise refusal("Give a file's name in a folder that exists.")
    if path.exists() and any(other and Path(other).exists() and path.samefile(other) for other in inputs):
        raise refusal("This is an input, and is not written over. Choose another name.")
    if any(path.resolve() == other.resolve() for other in other_outputs):
        raise refusal("Two outputs would both write it. Give each a file of its own.")
    with _draft_of(path):
        if path.is_file() and os.access(path, os.W_OK):
            path.open("r+b").close()  # Windows refuses this while a spreadsheet has the file open


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A new file to write, which takes the place of `path` only once it is complete."""
    with _draft_of(path) as draft:
        yield draft
        draft.replace(path)


@contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    """An empty file beside `path`, which is gone at the end. What the system refuses inside is told of `path`."""
    draft = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        draft.touch()
        yield draft
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        fix = "Close it, or choose another place." if isinstance(error, PermissionError) else "Choose another place."
        raise InputError(f"It cannot be written: {cause}. {fix}", source=str(path), code=_NOT_WRITTEN) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def check_sheet_size(rows: int) -> None:
    if rows >= _SHEET_ROWS:  # the header takes one
        raise InputError(f"A sheet holds {_SHEET_ROWS - 1:,} rows, not {rows:,}. Write .csv or .parquet.")


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def write_json(path: Path, value: Any) -> None:
    write_text(path, json.dumps(value, allow_nan=False) + "\n")


def write_table(path: Path, columns: Columns, title: str, more_sheets: Mapping[str, Columns] | None = None) -> None:
    """`title` and `more_sheets` are for a workbook."""
    check_target(path, TABLE_SUFFIXES)
    suffix = path.suffix.lower()
    with replacing(path) as draft:
        if suffix == ".xlsx":
            _write_workbook(draft, {title: columns, **(more_sheets or {})})
        elif suffix == ".parquet":
            import pyarrow.parquet

            pyarrow.parquet.write_table(_arrow(columns), draft)
        else:
            with draft.open("wb") as file:
                file.writelines(delimited(columns, "\t" if suffix == ".tsv" else ","))


def looks_like_formula(text: str) -> bool:
    return bool(re.match(_FORMULA_START, text)) and not re.match(_SIGNED_NUMBER, text)


def delimited(columns: Columns, delimiter: str = ",") -> Iterator[bytes]:
    """CSV in pieces. Text that a spreadsheet would run as a formula gets an apostrophe, which our reader removes."""
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.csv

    def guarded(text: Any) -> Any:
        risky = pc.and_not(
            pc.match_substring_regex(text, _FORMULA_START), pc.match_substring_regex(text, _SIGNED_NUMBER)
        )
        return pc.if_else(risky, pc.binary_join_element_wise("'", text, ""), text)

    table = _arrow(columns)
    names = guarded(pa.array(table.column_names, pa.string()))
    texts = [names, *(column for column in table.columns if column.type == pa.string())]
    if not all(pc.all(pc.string_is_ascii(text), min_count=0).as_py() for text in texts):
        yield b"\xef\xbb\xbf"  # without it, Excel takes UTF-8 for a Windows code page
    table = pa.table(
        [guarded(column) if column.type == pa.string() else column for column in table.columns], names.to_pylist()
    )
    with Progress("Writing") as progress:
        for span in spans(len(table)):
            progress.update(span.start / max(len(table), 1))
            piece = pa.BufferOutputStream()
            pyarrow.csv.write_csv(
                table[span], piece, pyarrow.csv.WriteOptions(include_header=not span.start, delimiter=delimiter)
            )
            yield piece.getvalue().to_pybytes()


def _arrow(columns: Columns) -> Any:
    import pyarrow as pa

    def array(cells: Cells) -> Any:
        if cells.dtype.kind in "fiu":
            return pa.array(np.ma.getdata(cells), mask=np.ma.getmaskarray(cells) | ~np.isfinite(np.ma.getdata(cells)))
        if cells.dtype == "datetime64[D]":
            return pa.array(cells)
        try:
            return pa.array(cells, pa.string())
        except pa.ArrowException:  # numbers among the text
            return pa.array([as_text(cell) for cell in cells.tolist()], pa.string())

    return pa.table({name: array(cells) for name, cells in columns.items()})


def _write_workbook(path: Path, sheets: Mapping[str, Columns]) -> None:
    import xlsxwriter
    from xlsxwriter.exceptions import FileCreateError

    tables = {title: _arrow(columns) for title, columns in sheets.items()}
    check_sheet_size(max(map(len, tables.values())))
    # The archive is made in memory, where closing it cannot fail a second time.
    archive = io.BytesIO()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        options = {"constant_memory": True, "default_date_format": "yyyy-mm-dd", "use_zip64": True, "tmpdir": scratch}
        book = xlsxwriter.Workbook(archive, options)
        bold = book.add_format({"bold": True})
        for title, table in tables.items():
            sheet = book.add_worksheet(title)
            sheet.freeze_panes(1, 0)
            for place, (name, cells) in enumerate(sheets[title].items()):
                sheet.set_column(place, place, _WIDTH_OF_PROSE if table.num_columns == 1 else _width(name, cells))
                sheet.write_string(0, place, name, bold)
            _write_rows(sheet, table)
        try:
            book.close()
        except FileCreateError as error:  # it wraps the system's own error
            traceback.clear_frames(error.args[0].__traceback__)  # so the half-made archive is closed now, in silence
            raise error.args[0] from None
    path.write_bytes(archive.getbuffer())


def _write_rows(sheet: Any, table: Any) -> None:
    with Progress("Writing") as progress:
        for number, row in enumerate(zip(*(column.to_pylist() for column in table.columns), strict=True), 1):
            progress.update(number / len(table))
            for place, cell in enumerate(row):
                if isinstance(cell, str) and len(cell) > _CELL_LETTERS:
                    raise InputError(f"A cell holds {_CELL_LETTERS:,} letters, and row {number} has more. Write .csv.")
                _write_cell(sheet, number, place, cell)


def _width(name: str, cells: Cells) -> int:
    """In letters: enough for the header, a date, and the first texts up to a point."""
    texts = [cell for cell in cells[:100].tolist() if isinstance(cell, str)]
    return max(len(name), 10, min(max(map(len, texts), default=0), 40)) + 2


def _write_cell(sheet: Any, row: int, place: int, cell: Any) -> None:
    if isinstance(cell, datetime.date):
        sheet.write_datetime(row, place, cell)
    elif cell not in (None, ""):
        (sheet.write_string if isinstance(cell, str) else sheet.write_number)(row, place, cell)
