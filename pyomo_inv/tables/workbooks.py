"""The sheets of an Excel workbook, which may be damaged or too large to hold."""

import io
import os
import re
import tempfile
import threading
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from xml.etree import ElementTree

from pyomo_inv.support.memory import require_memory
from pyomo_inv.tables.reading import MOST_BYTES, MOST_CELLS, SMALLER_FILE, damaged, opening, refuse_beyond

XLSX_START, XLS_START = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

_WORKBOOK = "workbook"
_SAVE_ANEW = "Save it anew, without a password."
# Even an empty cell within a sheet's range takes this much: 32 bytes in calamine, and its places in our lists.
_BYTES_A_CELL = 56
_LEAST_XML_A_CELL = 10  # bytes
_MOST_DEFLATION = 1032  # no part can be more times larger than it is when packed
_COLUMNS_IN_XLS = 256
_DIMENSION = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_ERROR_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>/]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]+)</v>')

_UNCALCULATED = re.compile(rb'<c r="([A-Z]+)(\d+)"(?![^>]* t="str")[^>/]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')

_BUILT_IN_PERCENT_FORMATS = {"9", "10"}
_BOOK_AND_LINKS = ("workbook.xml", "_rels/workbook.xml.rels")

_STDERR = 2
_STDERR_LOCK = threading.Lock()


class Workbook:
    """Whatever goes wrong in reading it is an InputError."""

    def __init__(self, data: bytes) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum

        self._data, self._is_zipped = data, data.startswith(XLSX_START)
        self._sheets: dict[str, Any] = {}
        with _guarded():
            if self._is_zipped:
                _check_archive(data)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
            sheets = self._book.sheets_metadata
        self.has_several_sheets = len(sheets) > 1  # charts too
        self.names = [sheet.name for sheet in sheets if sheet.typ == SheetTypeEnum.WorkSheet]

    def rows(self, name: str, most: int | None = None) -> list[list[Any]]:
        """A sheet's cells from A1, as Python's objects. An empty sheet has no rows."""
        with _guarded():
            if name not in self._sheets:
                self._sheets[name] = self._book.get_sheet_by_name(name)
            sheet = self._sheets[name]
            if sheet.start is None:
                return []
            height, width = (last + 1 for last in sheet.end)
            if width > _COLUMNS_IN_XLS and not self._is_zipped:
                raise damaged(_WORKBOOK, f"the sheet {name!r} has a cell beyond its last column", _SAVE_ANEW)
            if most is None:
                _require_room(height * width, 0)
            return sheet.to_python(skip_empty_area=False, nrows=most)

    def percent_cells(self, name: str) -> list[tuple[int, int]]:
        """The row and the column, from 1, of each cell that is shown as a percentage."""
        styles = self._part(lambda archive: "xl/styles.xml")
        with opening(_WORKBOOK, _SAVE_ANEW):
            numbers = _percent_styles(ElementTree.fromstring(styles)) if styles else []
        if not numbers:
            return []
        cells = re.findall(rf'<c r="([A-Z]+)(\d+)"[^>]* s="(?:{"|".join(numbers)})"'.encode(), self._xml(name))
        return [(int(row), _column_number(letters)) for letters, row in cells]

    def error_cells(self, name: str) -> list[tuple[int, int, str]]:
        """Likewise for each cell that shows an error, with that error, such as "#N/A"."""
        xml = self._xml(name)
        cells = _ERROR_CELL.findall(xml) if b't="e"' in xml else []
        if b"</f>" in xml:  # a program may write a formula and leave it to the spreadsheet to work it out
            cells += [(letters, row, b"#CALC!") for letters, row in _UNCALCULATED.findall(xml)]
        return [(int(row), _column_number(letters), error.decode(errors="replace")) for letters, row, error in cells]

    def _xml(self, sheet: str) -> bytes:
        return self._part(lambda archive: _part_of(sheet, archive))

    def _part(self, name_in: Callable[[zipfile.ZipFile], str]) -> bytes:
        """It is empty for an xls file, and for a workbook that is laid out unusually."""
        if not self._is_zipped:
            return b""
        with opening(_WORKBOOK, _SAVE_ANEW), zipfile.ZipFile(io.BytesIO(self._data)) as archive:
            try:
                return archive.read(name_in(archive))
            except (KeyError, ElementTree.ParseError):
                return b""


def _check_archive(data: bytes) -> None:
    """calamine does not look at the checksums, and it ends the process if it cannot allocate a sheet."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if any(part.file_size > _MOST_DEFLATION * part.compress_size for part in archive.infolist()):
            raise damaged(_WORKBOOK, "it states a size that cannot be", _SAVE_ANEW)
        unpacked = sum(part.file_size for part in archive.infolist())
        refuse_beyond(unpacked, MOST_BYTES, "bytes when unpacked")
        _require_room(0, unpacked)
        if part := archive.testzip():
            raise damaged(_WORKBOOK, f"its part {part} is damaged", _SAVE_ANEW)
        sheets = [part for part in archive.infolist() if part.filename.startswith("xl/worksheets/")]
        _require_room(sum(_cells_in_range(archive, sheet) for sheet in sheets), unpacked)


def _cells_in_range(archive: zipfile.ZipFile, sheet: zipfile.ZipInfo) -> int:
    """From A1 to the last row and column. One stray cell in a far corner makes that too many to hold."""
    with archive.open(sheet) as part:
        corner = _DIMENSION.search(part.read(4096))
    cells = _column_number(corner[1]) * int(corner[2]) if corner else 0
    refuse_beyond(cells, MOST_CELLS, "cells in a sheet's used range")
    if 0 < cells * _LEAST_XML_A_CELL <= sheet.file_size:
        return cells
    # The range is not stated, or is mostly empty. It may then be one of formats alone, which take no room.
    columns, last_row = set(), 0
    for cell in _FILLED_CELL.finditer(archive.read(sheet)):
        columns.add(cell[1])
        last_row = max(last_row, int(cell[2]))
    cells = max(map(_column_number, columns), default=0) * last_row
    refuse_beyond(cells, MOST_CELLS, "cells in a sheet's used range")
    return cells


def _require_room(cells: int, unpacked_bytes: int) -> None:
    fix = f"Delete any stray cells far from the table. {SMALLER_FILE}"
    require_memory(cells * _BYTES_A_CELL + unpacked_bytes, "The workbook", fix)


@contextmanager
def _guarded() -> Iterator[None]:
    """calamine is written in Rust. Its panic is no Exception, and prints a backtrace before it is raised."""
    with opening(_WORKBOOK, _SAVE_ANEW), _held_stderr() as printed:
        try:
            yield
        except BaseException as error:
            if type(error).__name__ != "PanicException":  # the class cannot be imported
                raise
            printed.truncate(0)
            fix = "Look for a number that is formatted as a date and shows as ####, or save it anew."
            raise damaged(_WORKBOOK, error, fix) from None


@contextmanager
def _held_stderr() -> Iterator[Any]:
    """A file that takes what the process prints as errors. What is left in it is printed afterwards."""
    with _STDERR_LOCK, ExitStack() as stack:
        try:
            original = stack.enter_context(os.fdopen(os.dup(_STDERR), "wb"))
            held = stack.enter_context(tempfile.TemporaryFile(buffering=0))
        except OSError:  # there is no console, or no folder to write to
            held = None
        if held is None:
            yield io.BytesIO()
            return
        os.dup2(held.fileno(), _STDERR)
        try:
            yield held
        finally:
            os.dup2(original.fileno(), _STDERR)
            held.seek(0)
            original.write(held.read())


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
