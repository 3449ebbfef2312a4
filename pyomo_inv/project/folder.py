"""The tables in a project's folder. Each is read once, however often the project changes."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from pyomo_inv.files.sales.read import with_group_headings
from pyomo_inv.files.sales.selection import values_meant
from pyomo_inv.files.sales.shapes import header_marks
from pyomo_inv.project.source_kinds import KINDS
from pyomo_inv.support.errors import InputError
from pyomo_inv.tables.grids import Frame
from pyomo_inv.tables.headers import plain
from pyomo_inv.tables.reading import Reading, read_bytes
from pyomo_inv.tables.table import Table, find_table
from pyomo_inv.tables.workbooks import Workbook

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls")

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".parquet", *WORKBOOK_SUFFIXES)
_HIDDEN = (".", "~$")  # Excel locks a workbook with a file whose name begins like the second
_ALL_WORDS = {role: words for kind in KINDS.values() for role, words in kind.words.items()}


class TableFile(NamedTuple):
    """A file or a DataFrame, with the sheet to read if one is named. A project writes that as `book.xlsx:Sheet`."""

    path: Path | Frame
    sheet: str | None = None

    @property
    def name(self) -> str:
        return self.path.name + (f":{self.sheet}" if self.sheet else "")


@dataclass
class Folder:
    path: Path
    _tables: dict[tuple[Any, ...], Table] = field(default_factory=dict)

    def named(self, names: Iterable[str], sheet: str | None = None) -> list[TableFile]:
        """The tables of these names, in which a star stands for any text. `sheet` is for those that name none."""
        tables: list[TableFile] = []
        for name in names:
            book, colon, own_sheet = name.rpartition(":")
            names_a_sheet = bool(colon) and book.lower().endswith(WORKBOOK_SUFFIXES)
            files = self._files_like(book if names_a_sheet else name)
            tables += [TableFile(file, own_sheet if names_a_sheet else sheet) for file in files]
        return list(dict.fromkeys(tables))

    @cached_property
    def all_tables(self) -> list[TableFile]:
        """Each file that may have a table, and each sheet of a workbook that has several."""
        return [TableFile(file, sheet) for file in _table_files(self.path) for sheet in _sheets(file)]

    def read(self, file: TableFile, reading: Reading, known_headers: Iterable[str] = ()) -> Table:
        """It has notes of its own. The `known_headers` help to tell its header row from a title."""
        identity = file.path if isinstance(file.path, Path) else id(file.path.data)
        key = (identity, file.sheet, reading.encoding, tuple(reading.headers))
        if key not in self._tables:
            known = set(map(plain, known_headers))

            def marks(row: Sequence[str]) -> int:
                return header_marks(row) + sum(plain(cell) in known for cell in row if cell)

            own = Reading(sheet=file.sheet, encoding=reading.encoding, headers=reading.headers)
            self._tables[key] = _with_distinct_headers(find_table(file.path, own, _ALL_WORDS, marks))
        return self._tables[key]

    def _files_like(self, name: str) -> list[Path]:
        path = self.path / name
        if "*" not in name or path.exists():
            return [path]
        files = _listed(path.parent)
        matching = values_meant(path.name, [file.name for file in files])
        if not matching.any():
            raise InputError(f"No file in {path.parent} is named like {path.name!r}. Check the name.")
        return [file for file, matches in zip(files, matching, strict=True) if matches]


def _listed(folder: Path) -> list[Path]:
    files = sorted(folder.iterdir()) if folder.is_dir() else []
    return [file for file in files if file.is_file() and not file.name.startswith(_HIDDEN)]


def _table_files(folder: Path) -> list[Path]:
    return [file for file in _listed(folder) if file.suffix.lower() in _TABLE_SUFFIXES]


def newer_than(files: Sequence[Path]) -> list[Path]:
    """The other tables that are named like one of these but for a date or a number, and are later in name or time."""
    last_name, last_time = max(file.name for file in files), max(file.stat().st_mtime for file in files)
    beginnings = set(map(_before_any_number, files))
    tables = _table_files(files[0].parent)
    alike = [file for file in tables if file not in files and _before_any_number(file) in beginnings]
    return [file for file in alike if file.name > last_name or file.stat().st_mtime > last_time]


def _before_any_number(file: Path) -> str:
    """It is the same for "stock.csv", "stock (1).csv" and "Stock_2025-06-30.xlsx"."""
    return plain(re.split(r"\d", file.stem)[0])


def _sheets(file: Path) -> Sequence[str | None]:
    if file.suffix.lower() not in WORKBOOK_SUFFIXES:
        return [None]
    try:
        names = Workbook(read_bytes(file)).names
    except InputError:  # it is told when the table is read
        return [None]
    return names if len(names) > 1 else [None]


def _with_distinct_headers(table: Table) -> Table:
    """A project speaks of a column by its header, so each gets one of its own, as a person would type it."""
    table = with_group_headings(table) if len(table.row_numbers) else table
    table = replace(table, headers=[" ".join(header.split()) for header in table.headers])
    names = {at: name for name, at in table.others((), ()).items()}
    return replace(table, headers=[names.get(at, "") for at in range(len(table.headers))])
