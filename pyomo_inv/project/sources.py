"""A project's source: its files as one table, and then only the rows and the columns that the project says count."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from pyomo_inv.files.sales.read import with_group_headings
from pyomo_inv.files.sales.selection import chosen_rows, values_meant
from pyomo_inv.files.sales.shapes import figure_columns, header_marks
from pyomo_inv.files.stock.open_orders import DRAFT
from pyomo_inv.project.source_kinds import KINDS, NAMED_ROLES, VERDICTS, SourceKind
from pyomo_inv.support.accounts import IGNORED, PASSED_THROUGH
from pyomo_inv.support.arrays import Cells, Floats, Mask
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import counted, first_few, listing, units
from pyomo_inv.tables.combining import filled_down, repeated_in_later_files, stacked, with_orders
from pyomo_inv.tables.grids import Frame
from pyomo_inv.tables.headers import SET_ASIDE, find, meaning, must_find, plain, time_unit, words_of
from pyomo_inv.tables.reading import Reading, blaming
from pyomo_inv.tables.table import Table, find_table
from pyomo_inv.tables.text_columns import TextColumn, column_of
from pyomo_inv.tables.units import period_named

UNDECIDED = ""
QUANTITIES = ("open_quantity", "quantity", "on_hand")  # the role whose figures say what is at stake

_ALL_WORDS = {role: words for kind in KINDS.values() for role, words in kind.words.items()}
_FATES = {"drop": "left out {}", "subtract": "took {} off the sales", "not_bought": "buys nothing for {}"}


@dataclass
class Folder:
    """A project's folder. Each file in it is read once, however often the project changes."""

    path: Path
    _tables: dict[tuple[Any, ...], Table] = field(default_factory=dict)

    def files(self, patterns: Iterable[str]) -> list[Path]:
        """A star in a name stands for any text."""
        found: list[Path] = []
        for pattern in patterns:
            whole = self.path / pattern
            if "*" not in pattern or whole.exists():
                found.append(whole)
                continue
            in_folder = self.listed(whole.parent)
            matching = values_meant(whole.name, [file.name for file in in_folder])
            if not matching.any():
                raise InputError(f"No file in {whole.parent} is named like {whole.name!r}. Check the name.")
            found += [file for file, matches in zip(in_folder, matching, strict=True) if matches]
        return list(dict.fromkeys(found))

    def listed(self, folder: Path | None = None) -> list[Path]:
        """The files here, or in that folder, without hidden ones and those by which a spreadsheet locks another."""
        folder = folder or self.path
        files = sorted(folder.iterdir()) if folder.is_dir() else []
        return [file for file in files if file.is_file() and not file.name.startswith(("~$", "."))]

    def table(self, file: Path | Frame, reading: Reading, named: Iterable[str] = ()) -> Table:
        """With its own notes. `named` are headers that help to tell its header row from a title."""
        key = (id(file) if isinstance(file, Frame) else file, reading.sheet, reading.encoding, tuple(reading.headers))
        if key not in self._tables:
            known = set(map(plain, named))

            def marks(row: Sequence[str]) -> int:
                return header_marks(row) + sum(plain(cell) in known for cell in row if cell)

            own = Reading(sheet=reading.sheet, encoding=reading.encoding, headers=reading.headers)
            self._tables[key] = _with_names(find_table(file, own, _ALL_WORDS, marks))
        return self._tables[key]


def _with_names(table: Table) -> Table:
    """A project speaks of a column by its header, so each gets one of its own."""
    table = with_group_headings(table) if len(table.row_numbers) else table
    table = replace(
        table, headers=[" ".join(header.split()) for header in table.headers]
    )  # as a person would type them
    names = {at: name for name, at in table.others((), ()).items()}
    return replace(table, headers=[names.get(at, "") for at in range(len(table.headers))])


@dataclass(frozen=True, eq=False)
class Declared:
    """One section of a project. `entries` are its keys, and `reading` is how the readers are to take its table."""

    kind: SourceKind
    entries: Mapping[str, Any]
    reading: Reading
    folder: Folder
    sections: Mapping[str, Mapping[str, Any]]  # the whole project's
    given: Path | Frame | None = None  # in place of the section's files

    @property
    def name(self) -> str:
        return f"[{self.kind.name}] {self.given or listing(self.entries['files'])}"

    @cached_property
    def files(self) -> Sequence[Path | Frame]:
        with blaming(self.name):
            return [self.given] if self.given else self.folder.files(self.entries["files"])

    @cached_property
    def table(self) -> Table:
        """All its rows and columns. Its notes are those of reading it."""
        reading = replace(self.reading, notes=Notes())
        tables = [self._read(file, reading) for file in self.files]
        names = [getattr(file, "name", "") for file in self.files]
        table = replace(stacked(tables, names), path=self.name, reading=reading)
        with blaming(self.name):
            if join := self.entries.get("join"):
                other = replace(reading, sheet=join.get("sheet"), headers=())
                orders = self._read(self.folder.path / join["file"], other)
                table = with_orders(table, replace(orders, path=f"[{self.kind.name}] {join['file']}"), join["on"])
            if headers := self.entries.get("fill_down"):
                table = filled_down(table, [must_find(table.headers, header) for header in headers])
            self._refuse_unlike_files(tables)
        return table

    def _read(self, file: Path | Frame, reading: Reading) -> Table:
        is_alone = self.files == [file]
        with blaming(self.name if is_alone else f"[{self.kind.name}] {file.name}"):
            table = self.folder.table(file, reading, [*self.headers_read, *self.entries.get("ignore", ())])
        for found in table.reading.notes.diagnostics:
            text = found.text if is_alone else f"in {file.name}, " + found.text
            reading.notes.diagnostics.append(replace(found, source=self.name, text=text))
        return table

    def _refuse_unlike_files(self, tables: Sequence[Table]) -> None:
        for header in self.headers_read:
            lacking = [table for table in tables if find(table.headers, header) is None]
            if lacking and len(lacking) < len(tables):
                problem = (
                    f"{getattr(lacking[0].path, 'name', '')} lacks the column {header!r}, which the other files have."
                )
                raise InputError(problem + " Export them alike.", code="missing-column", column=header)

    @property
    def roles(self) -> Mapping[str, str]:
        return self.reading.columns

    @property
    def deciding(self) -> list[str]:
        return list(dict.fromkeys(header for verdict in VERDICTS for header in self.entries.get(verdict, {})))

    @property
    def headers_read(self) -> list[str]:
        return list(dict.fromkeys([*self.roles.values(), *self.reading.key, *self.deciding]))

    def position(self, header: str) -> int | None:
        with blaming(self.name):
            return find(self.table.headers, header)

    @property
    def positions(self) -> dict[str, int]:
        """Those of the columns that have a role."""
        return {use: at for at, use in self.uses.items() if use in self.roles}

    @cached_property
    def uses(self) -> dict[int, str]:
        """What each column that the project names is for, by position. A star in `ignore` leaves the others alone."""
        uses: dict[int, str] = {}
        for key, use in (("ignore", IGNORED), ("pass_through", PASSED_THROUGH)):
            for name in self.entries.get(key, ()):
                uses |= dict.fromkeys(np.flatnonzero(values_meant(name, self.table.headers)).tolist(), use)
        passing = self.entries.get("pass_through", ())
        named = [(header, "decides which rows count") for header in self.deciding if header not in passing]
        named += [(header, "item") for header in self.reading.key] + [
            (header, role) for role, header in self.roles.items()
        ]
        uses |= {at: use for header, use in named if (at := self.position(header)) is not None}
        joins = (self.position(header) for header in self.entries.get("join", {}).get("on", ()))
        return {at: "joins a line to its order" for at in joins if at is not None} | uses

    @cached_property
    def figures(self) -> list[int]:
        """The columns that are each a period or each an item. Such columns come and go, and need not be named."""
        value = {"sales": "quantity", "in_stock": "in_stock"}.get(self.kind.name)
        is_long = "date" in self.roles and (value in self.roles or self.reading.item_headers)
        if value is None or is_long or not len(self.table.row_numbers):
            return []
        open_ = [at for at in range(len(self.table.headers)) if self.uses.get(at, "item") in self.kind.words]
        table = replace(self.table.with_columns(open_), reading=replace(self.reading, notes=Notes()))
        with blaming(self.name):
            return [open_[at] for at in figure_columns(table)]

    @property
    def unnamed(self) -> list[int]:
        """The columns of which the project says nothing."""
        known = {*self.uses, *self.figures}
        return [at for at, header in enumerate(self.table.headers) if header and at not in known]

    @cached_property
    def quantity(self) -> Floats | None:
        positions = (self.position(self.roles[role]) for role in QUANTITIES if role in self.roles)
        position = next((at for at in positions if at is not None), None)
        with blaming(self.name):
            return None if position is None or self.kind.name == "items" else self.table.parsed(position)[0]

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

    def prepared(self, notes: Notes, options: Mapping[str, Any]) -> Table:
        """The table for the readers, once no question is open. `options` are the run's settings for this source."""
        files = [*self.files, *([self.folder.path / self.entries["join"]["file"]] if "join" in self.entries else [])]
        reading = replace(self.reading, notes=notes)
        table = replace(self.table, reading=reading, files=[file for file in files if isinstance(file, Path)])
        notes.diagnostics += self.table.reading.notes.diagnostics
        table.account(self.kind.name, self.uses)
        with blaming(self.name):
            counts = chosen_rows(table, options["where"]) & ~self._overlap(table)
            fates = self._fates(table, counts, options["count_drafts"])
            table = self._with_fates(table, fates, options["sales_sign"])
            counts &= ~fates["drop"]
            if len(counts) and not counts.any() and self.kind.name != "open_orders":
                raise InputError("None of its rows counts. Keep some.", code="no-rows-left")
            table = self._as_the_readers_take_it(table, options["lead_time_unit"])
        return table if counts.all() else table.take(np.flatnonzero(counts))

    def _overlap(self, table: Table) -> Mask:
        if self.entries.get("overlap") != "once":
            return np.zeros(len(table.row_numbers), bool)
        repeated = repeated_in_later_files(table)
        if repeated.any():
            table.remark("overlap-left-out", f"left out {self._size(repeated)} that an earlier file has too.")
        return repeated

    def _fates(self, table: Table, counts: Mask, count_drafts: bool) -> dict[str, Mask]:
        """Which rows are dropped, subtracted and not bought. Each is told of once, under the first column to say so."""
        fates = {verdict: np.zeros(len(counts), bool) for verdict in _FATES}
        for verdict, told in _FATES.items():
            for header in self.deciding:
                values, which = table.columns[must_find(table.headers, header)].distinct
                meant = self.verdicts(header) == verdict
                if count_drafts and self.kind.name == "open_orders":
                    meant &= np.array([not DRAFT.fullmatch(words_of(value)) for value in values], bool)
                rows = meant[which] & counts & ~fates["drop"] & ~fates[verdict]
                if rows.any():
                    shown = first_few([repr(values[at]) for at in np.unique(which[rows])], 6)
                    table.remark("rows-decided", f"{told.format(self._size(rows))}, as {header!r} has {shown}.", header)
                fates[verdict] |= rows
        return fates

    def _size(self, rows: Mask) -> str:
        total = "" if self.quantity is None else f" with {units(np.nansum(self.quantity[rows]))} units"
        return counted(int(rows.sum()), "row") + total

    def _with_fates(self, table: Table, fates: Mapping[str, Mask], sales_sign: str | None) -> Table:
        if fates["subtract"].any():
            if "quantity" not in self.roles:
                raise table.lacks("quantity")
            position, columns = must_find(table.headers, self.roles["quantity"]), list(table.columns)
            figures, sign = table.figures(position), 1 if sales_sign == "negative" else -1
            figures = np.where(fates["subtract"], sign * np.abs(figures), figures)
            columns[position] = column_of(np.where(columns[position].filled, figures, np.nan))
            table = replace(table, columns=columns)
        if fates["not_bought"].any():
            ticks = pa.array(np.where(fates["not_bought"], "yes", ""), pa.large_string())
            table = table.with_column("not_bought", TextColumn(ticks, np.zeros(len(ticks), bool)))
        return table

    def _as_the_readers_take_it(self, table: Table, lead_time_unit: str | None) -> Table:
        """With only the columns that are read, under headers by which no reader can take one for something else."""
        headers, roles, words = list(table.headers), {}, self.kind.words
        for at, use in self.uses.items():
            if (
                use == PASSED_THROUGH
                and meaning(headers[at], words, any_period=True)
                and headers[at] not in NAMED_ROLES
            ):
                headers[at] += SET_ASIDE
            elif use in NAMED_ROLES:
                headers[at] = use
            elif use in self.roles:
                if use in ("lead_time", "lead_time_sd") and lead_time_unit:
                    headers[at] = _with_unit(headers[at], lead_time_unit)
                roles[use] = headers[at]
        is_read = (PASSED_THROUGH, *words)
        read = [at for at in range(len(headers)) if self.uses.get(at, "item" if headers[at] else IGNORED) in is_read]
        return replace(table, headers=headers, reading=replace(table.reading, columns=roles)).with_columns(read)


def _with_unit(header: str, unit: str) -> str:
    """Each source has its own unit of lead time, which the readers then take from its header."""
    stated, own = period_named(unit).name, time_unit(header, of_a_duration=True)
    if own is None or (own, stated) == ("day", "working day"):
        return f"{header} ({stated}s)"
    if own != stated and (own, stated) != ("working day", "day"):
        raise InputError(f"The unit of {header!r} is given as {stated} and as {own}. Take out lead_time_unit.")
    return header
