"""A project's source: its files as one table, and what the project says of each column and each value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_inv.files.sales.dates import days_in
from pyomo_inv.files.sales.selection import values_meant
from pyomo_inv.files.sales.shapes import figure_columns
from pyomo_inv.files.stock.lines import QUANTITIES
from pyomo_inv.project.folder import Folder, TableFile
from pyomo_inv.project.source_kinds import DATES, VERDICTS, SourceKind
from pyomo_inv.support.accounts import IGNORED, PASSED_THROUGH
from pyomo_inv.support.arrays import Cells, Floats, Indices, Mask
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import listing
from pyomo_inv.tables.combining import RowsOfFiles, filled_down, repeated_in_later_files, stacked, with_orders
from pyomo_inv.tables.headers import find, must_find
from pyomo_inv.tables.reading import Reading, blaming
from pyomo_inv.tables.table import Table

UNDECIDED = ""
# The uses of a column that has no role, beside those of `accounts`.
DECIDING, JOINING, SIZING = "decides which rows count", "joins a line to its order", "gives a unit's size"


@dataclass(frozen=True, eq=False)
class Declared:
    """One section of a project. `entries` are its keys, and `reading` is how the readers are to take its table."""

    kind: SourceKind
    entries: Mapping[str, Any]
    reading: Reading
    folder: Folder
    sections: Mapping[str, Mapping[str, Any]]  # the whole project's
    given: TableFile | None = None  # in place of the section's files

    @property
    def name(self) -> str:
        """What messages call it. The section in front tells a front end where a setting belongs."""
        return f"[{self.kind.name}] {self.given.path if self.given else listing(self.entries['files'])}"

    @cached_property
    def files(self) -> list[TableFile]:
        with blaming(self.name):
            return [self.given] if self.given else self.folder.named(self.entries["files"], self.reading.sheet)

    @cached_property
    def orders(self) -> list[TableFile]:
        """The files whose rows are joined to its lines."""
        join = self.entries.get("join")
        with blaming(self.name):
            return self.folder.named([join["file"]], join.get("sheet")) if join else []

    @cached_property
    def table(self) -> Table:
        """All its rows and columns. Its notes are those of reading it."""
        reading = replace(self.reading, notes=Notes())
        table = self._stacked(self.files, reading, self.name)
        with blaming(self.name):
            if join := self.entries.get("join"):
                orders = self._stacked(self.orders, replace(reading, headers=()), f"[{self.kind.name}] {join['file']}")
                table = with_orders(table, orders, join["on"])
            if headers := self.entries.get("fill_down"):
                table = filled_down(table, [must_find(table.headers, header) for header in headers])
        return table

    def _stacked(self, files: Sequence[TableFile], reading: Reading, name: str) -> Table:
        known_headers, tables = [*self.headers_read, *self.entries.get("ignore", ())], []
        for file in files:
            with blaming(name if len(files) == 1 else f"[{self.kind.name}] {file.name}"):
                tables.append(self.folder.read(file, reading, known_headers))
            for found in tables[-1].reading.notes.diagnostics:
                text = found.text if name == self.name and len(files) == 1 else f"in {file.name}, " + found.text
                reading.notes.diagnostics.append(replace(found, source=self.name, text=text))
        with blaming(name):
            self._refuse_unlike(files, tables)
        return replace(stacked(tables, [file.name for file in files]), path=name, reading=reading)

    def _refuse_unlike(self, files: Sequence[TableFile], tables: Sequence[Table]) -> None:
        for header in self.headers_read:
            lacking = [file for file, table in zip(files, tables, strict=True) if find(table.headers, header) is None]
            if 0 < len(lacking) < len(files):
                problem = f"{lacking[0].name} lacks the column {header!r}, which the other files have."
                raise InputError(problem + " Export them alike.", code="missing-column", column=header)

    @property
    def roles(self) -> Mapping[str, str]:
        """The header of each role."""
        return self.reading.columns

    @property
    def deciding(self) -> list[str]:
        """The headers of the columns whose values say which rows count."""
        return list(dict.fromkeys(header for verdict in VERDICTS for header in self.entries.get(verdict, {})))

    @property
    def headers_read(self) -> list[str]:
        return list(dict.fromkeys([*self.roles.values(), *self.reading.key, *self.deciding]))

    def position(self, header: str) -> int | None:
        with blaming(self.name):
            return find(self.table.headers, header)

    @cached_property
    def uses(self) -> dict[int, str]:
        """What each column that the project names is for, by position. Of two uses, the later one here holds."""
        uses = dict.fromkeys(self._positions(self.entries.get("join", {}).get("on", ())), JOINING)
        uses |= dict.fromkeys(self._matching(self.entries.get("ignore", ())), IGNORED)
        sizes = [size for size in self.reading.unit_sizes.values() if isinstance(size, str)]
        uses |= dict.fromkeys(self._positions(sizes), SIZING)
        uses |= dict.fromkeys(self._positions(self.deciding), DECIDING)
        uses |= dict.fromkeys(self._matching(self.entries.get("pass_through", ())), PASSED_THROUGH)
        uses |= dict.fromkeys(self._positions(self.reading.key), "item")
        for role, header in self.roles.items():
            uses |= dict.fromkeys(self._positions([header]), role)
        return uses

    def _positions(self, headers: Sequence[str]) -> list[int]:
        return [at for at in map(self.position, headers) if at is not None]

    def _matching(self, names: Sequence[str]) -> list[int]:
        return [int(at) for name in names for at in np.flatnonzero(values_meant(name, self.table.headers))]

    @property
    def positions(self) -> dict[str, int]:
        """Those of the columns that have a role."""
        return {use: at for at, use in self.uses.items() if use in self.roles}

    @cached_property
    def figures(self) -> list[int]:
        """The columns that are each a period or each an item. Such columns come and go, and need not be named."""
        value = {"sales": "quantity", "in_stock": "in_stock"}.get(self.kind.name)
        is_long = "date" in self.roles and (value in self.roles or self.reading.item_headers)
        if value is None or is_long or not len(self.table.row_numbers):
            return []
        read = [at for at in range(len(self.table.headers)) if at not in self.uses or self.uses[at] in self.kind.words]
        table = replace(self.table.with_columns(read), reading=replace(self.reading, notes=Notes()))
        with blaming(self.name):
            return [read[at] for at in figure_columns(table)]

    @property
    def unnamed(self) -> list[int]:
        """The columns of which the project says nothing."""
        known = {*self.uses, *self.figures}
        return [at for at, header in enumerate(self.table.headers) if header and at not in known]

    @cached_property
    def quantity(self) -> Floats | None:
        """Each row's main figure, which says what is at stake in leaving the row out."""
        role = next((role for role in QUANTITIES if role in self.positions), None)
        if role is None or self.kind.name == "items":
            return None
        with blaming(self.name):
            return self.table.parsed(self.positions[role])[0]

    @cached_property
    def item_of_row(self) -> Indices | None:
        keys = [at for at, use in self.uses.items() if use == "item"]
        return self.table.names(keys).distinct[1] if keys else None

    @cached_property
    def is_repeated(self) -> Mask:
        """The rows that an earlier file has too. A status may have moved on, if it still has the same verdict."""
        return self._repeated([at for at in range(len(self.table.headers)) if self.uses.get(at) != IGNORED])

    @cached_property
    def is_disputed(self) -> Mask:
        """The rows that an earlier file has too, but with another verdict, as when an order was cancelled since."""
        compared = [at for at in range(len(self.table.headers)) if self.uses.get(at) not in (IGNORED, DECIDING)]
        return self._repeated(compared) & ~self.is_repeated

    def _repeated(self, compared: Sequence[int]) -> Mask:
        rows = self.table.row_numbers
        if not isinstance(rows, RowsOfFiles):
            return np.zeros(len(rows), bool)
        with blaming(self.name):
            return repeated_in_later_files(rows, [self._meant_in(at) for at in compared])

    def _meant_in(self, position: int) -> Cells:
        """Two exports may write the same date or the same quantity in different ways."""
        column = self.table.columns[position]
        if self.uses.get(position) == DECIDING:
            header = next(header for header in self.deciding if self.position(header) == position)
            return np.unique(self.verdicts(header).astype(str), return_inverse=True)[1][column.distinct[1]]
        if self.uses.get(position) in DATES:
            return days_in(column, self.reading.date_order)
        return self.table.parsed(position)[0] if self.uses.get(position) in QUANTITIES else column.distinct[1]

    def verdicts(self, header: str) -> Cells:
        """For each of a deciding column's distinct values. A value that is spelt out goes before a star."""
        values = self.table.columns[must_find(self.table.headers, header)].distinct[0]
        rules = [(name, verdict) for verdict in VERDICTS for name in self.entries.get(verdict, {}).get(header, ())]
        # On a column that has a role, as the item's does, a list of what to drop is only a filter.
        is_a_filter = header in (*self.roles.values(), *self.reading.key) and header not in self.entries.get("keep", {})
        verdicts = np.full(len(values), "keep" if is_a_filter else UNDECIDED, object)
        for name, verdict in sorted(rules, key=lambda rule: ("*" not in rule[0], len(rule[0]))):
            verdicts[values_meant(name, values)] = verdict
        return verdicts
