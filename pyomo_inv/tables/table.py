"""A file's table, without what people put around one: titles, empty rows, totals and footnotes."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pyomo_inv.support.accounts import NOT_READ, Account
from pyomo_inv.support.arrays import Cells, Floats, Indices, Mask
from pyomo_inv.support.diagnostics import Words
from pyomo_inv.support.errors import Fault, InputError, rows_to_skip
from pyomo_inv.support.phrases import first_few, listing, ranges
from pyomo_inv.tables.cells import item_code, parse
from pyomo_inv.tables.grids import Frame, Grid, read_grid
from pyomo_inv.tables.headers import Vocabulary, assign, find, header_for, meaning, must_find, plain
from pyomo_inv.tables.reading import Reading
from pyomo_inv.tables.text_columns import EXCEL_ERROR, TextColumn, matching, read_numbers
from pyomo_inv.tables.vocabulary import any_of

TOTAL_WORDS = any_of("rows.total")
TOTAL = rf"(?i)^({TOTAL_WORDS})( ?[:(].*)?$"
_SUBTOTAL = re.compile(rf"(?i)(?:{TOTAL_WORDS})(?: for)? (?P<after>.+)|(?P<before>.+) (?:{TOTAL_WORDS})")

# The rows that are no data, by the code of their warning.
_TRIMMINGS = {"total-left-out": "the total", "header-repeated": "a repeat of the header", "note-left-out": "the note"}
_GROUP_LABEL = r"^.+ \((\d+)\)$"

KEY_SEPARATOR = "/"


@dataclass(frozen=True, eq=False)
class Table:
    path: Path | Frame | str
    reading: Reading
    headers: list[str]
    columns: list[TextColumn]
    row_numbers: Indices
    delimiter: str | None
    header_rows: list[list[str]]  # as they stand, from the one above the header
    files: Sequence[Path] = ()  # those that a project has put together into this table

    def __str__(self) -> str:
        return str(self.path)

    @property
    def all_headers(self) -> list[str]:
        """With those of any columns that a project has taken out."""
        accounts = (each for each in self.reading.notes.accounts.values() if each.source == str(self))
        return list(dict.fromkeys([*self.headers, *(header for account in accounts for header in account.roles)]))

    def with_columns(self, positions: Sequence[int]) -> "Table":
        """These columns alone."""
        rows = [[row[at] for at in positions] for row in self.header_rows]
        headers, columns = [self.headers[at] for at in positions], [self.columns[at] for at in positions]
        return replace(self, headers=headers, columns=columns, header_rows=rows)

    def with_column(self, header: str, column: TextColumn) -> "Table":
        """With one more column at the end."""
        rows = [[*row, header] for row in self.header_rows]
        return replace(self, headers=[*self.headers, header], columns=[*self.columns, column], header_rows=rows)

    def take(self, rows: Indices) -> "Table":
        return replace(self, columns=[column.take(rows) for column in self.columns], row_numbers=self.row_numbers[rows])

    def rows_without(self, faults: Sequence[Fault], labels: Cells) -> Mask:
        """The rows that have none of these faults, if the user lets the others be skipped. Else they are raised."""
        if not faults:
            return np.ones(len(labels), bool)
        allowed, notes = self.reading.skip_invalid, self.reading.notes
        return ~rows_to_skip(InputError(*faults), str(self.path), labels, self.row_numbers, allowed, notes)

    def without_stated(self, names: Iterable[str]) -> "Table":
        """The same table, where the headers that the user gave for these names are meant for another."""
        return replace(self, reading=self.reading.without(names))

    def account(self, kind: str, roles: Mapping[int, str] | None = None) -> Account:
        """This table's account, which is opened the first time. `roles` are by position, and replace no earlier one."""
        opened = Account(kind, str(self), len(self.row_numbers), dict.fromkeys(self.headers, NOT_READ))
        account = self.reading.notes.accounts.setdefault(kind, opened)
        for at, role in (roles or {}).items():
            if account.roles.get(self.headers[at]) == NOT_READ:
                account.roles[self.headers[at]] = role
        return account

    def remark(self, code: str, text: Words, column: str | None = None) -> None:
        self.reading.notes.note(code, text, self.path, column)

    def warn(self, code: str, text: Words, column: str | None = None, rows: Iterable[int] = ()) -> None:
        self.reading.notes.warn(code, text, self.path, column, rows)

    def lacks(self, column: str, name: str | None = None) -> InputError:
        """The refusal of a table without this column. `name` is what the user states its header for, if not that."""
        fix = "Add it, or name the column with " + header_for(name or column) + "."
        headers = f" The headers are: {first_few(self.headers, 20)}."
        return InputError(f"Column {column!r} is missing. " + fix + headers, code="missing-column", column=column)

    def assign(self, vocabulary: Vocabulary, taken: Sequence[int] = ()) -> dict[str, int]:
        """The position of each name's column. The user is told of each header that was taken for another name."""
        keys = self._stated_keys()
        words = {name: others for name, others in vocabulary.items() if name != "item" or not keys}
        positions = assign(self.headers, words, self.reading.columns, [*keys, *taken])
        renamed = [f"{self.headers[at]!r} as {name}" for name, at in positions.items() if self.headers[at] != name]
        if renamed and not self.reading.is_declared:
            self.remark("headers-matched", f"took {listing(renamed)}.")
        return positions

    def key_positions(self, positions: Mapping[str, int]) -> list[int]:
        """The columns that together name an item."""
        if keys := self._stated_keys() or ([positions["item"]] if "item" in positions else []):
            self.refuse_error_cells(keys)
            return keys
        raise self.lacks("item")

    def names(self, keys: Sequence[int]) -> TextColumn:
        """The key columns joined. A row with a blank part has no name."""
        parts = [self.columns[at] for at in keys]
        if len(parts) == 1:
            return parts[0]
        # The separator is doubled within a part, so that two different keys cannot give one name.
        escaped = [pc.replace_substring(part.text, KEY_SEPARATOR, 2 * KEY_SEPARATOR) for part in parts]
        joined = pc.binary_join_element_wise(*escaped, pa.scalar(KEY_SEPARATOR, pa.large_string()))
        return TextColumn(pc.if_else(np.all([part.filled for part in parts], axis=0), joined, ""), parts[0].typed)

    def not_skipped(self, keys: Sequence[int]) -> Mask:
        """The rows of the items that the user has not asked to leave out."""
        if not self.reading.skip_items:
            return np.ones(len(self.row_numbers), bool)
        skipped, (names, which) = set(map(item_code, self.reading.skip_items)), self.names(keys).distinct
        kept = np.array([item_code(name) not in skipped for name in names], bool)
        if not kept.all():
            self.remark("items-skipped", f"left out {first_few(np.array(names, object)[~kept])}, as was asked.")
        return kept[which]

    def refuse_error_cells(self, positions: Iterable[int]) -> None:
        """For columns of text. Among numbers, "#N/A" is refused like any other word."""
        for at in positions:
            column, header = self.columns[at], self.headers[at]
            if pc.any(pc.starts_with(column.labels, "#")).as_py() and np.any(
                wrong := matching(column.labels, EXCEL_ERROR)
            ):
                row = int(wrong.argmax())
                problem = f"Row {self.row_numbers[row]} has the error {column.cell(row)} in {header!r}."
                raise InputError(problem + " Mend the formula.", code="error-cell", column=header)

    def numbers(self, positions: Iterable[int]) -> dict[int, Cells]:
        labels = {
            at: self.headers[at] if self.headers.count(self.headers[at]) == 1 else f"{self.headers[at]} ({at + 1})"
            for at in positions
        }
        columns = {label: self.columns[at] for at, label in labels.items()}
        parsed = read_numbers(columns, self.row_numbers, self.reading.decimal, self.delimiter)
        return {at: parsed[label] for at, label in labels.items()}

    def parsed(self, position: int) -> tuple[Floats, Mask]:
        """One column's values, NaN where there is none, and which of its cells are blank."""
        return parse(self.numbers([position])[position])

    def figures(self, position: int) -> Floats:
        """A column that must have numbers, with 0 for a blank."""
        values, blank = self.parsed(position)
        if np.any(wrong := ~np.isfinite(values) & ~blank):
            row, header = int(wrong.argmax()), self.headers[position]
            problem = f"Row {self.row_numbers[row]} has {self.columns[position].cell(row)!r} in {header!r}."
            raise InputError(problem + " Write a number there, in digits.", column=header)
        return np.nan_to_num(values)

    def others(self, used: Iterable[int], reserved: Iterable[str]) -> dict[str, int]:
        """The other columns, each under its header, or under a name near it if that is blank or taken."""
        skipped, taken, others = set(used), set(reserved), {}
        for at, header in enumerate(self.headers):
            if at not in skipped and (header or self.columns[at].filled.any()):
                name = header or f"column {at + 1}"
                others[f"{name} (column {at + 1})" if name in taken or name in others else name] = at
        return others

    def _stated_keys(self) -> list[int]:
        likely = self.reading.likely_key
        is_here = "item" not in self.reading.columns and all(
            find(self.headers, header) is not None for header in likely
        )
        return [must_find(self.headers, header) for header in self.reading.key or (likely if is_here else ())]


Source = Path | Frame | Table  # a project hands the readers tables that it has read itself


def source_of(given: Any, name: str) -> Source:
    """A path, a project's table, or else a DataFrame, which messages call by this name."""
    if isinstance(given, Table):
        return given
    return Path(given) if isinstance(given, str | Path) else Frame(given, name)


def read_table(
    path: Source, reading: Reading, vocabulary: Vocabulary, count_others: Callable[[Sequence[str]], int] = lambda row: 0
) -> Table:
    """The header is the row with the most words of the vocabulary, and of whatever `count_others` counts.

    A project hands over a table that it has read itself, which keeps its own way of reading.
    """
    table = path if isinstance(path, Table) else find_table(path, reading, vocabulary, count_others)
    if not len(table.row_numbers):
        raise InputError("There are no rows below the header. Give at least one.")
    return table


def find_table(
    path: Path | Frame, reading: Reading, vocabulary: Vocabulary, count_others: Callable[[Sequence[str]], int]
) -> Table:
    """The same, for a table that may have no rows."""
    stated = {plain(header) for header in (*reading.columns.values(), *reading.key, *reading.likely_key)}

    def score(row: Sequence[str]) -> int:
        words = {cell for cell in row if any(map(str.isalpha, cell)) or plain(cell) in stated}
        known = [cell for cell in words if plain(cell) in stated or meaning(cell, vocabulary) is not None]
        return len(known) + count_others(row)

    grid = read_grid(path, reading, score)
    if grid.header_height > 1:
        top = grid.first_row - grid.header_height
        reading.notes.note("stacked-header", f"took rows {top}-{grid.first_row - 1} together as the header.", path)
    filled = np.sum([column.filled for column in grid.columns], axis=0)
    keep = filled > 0
    if keep.any():
        for code, marked in _trimmings(grid, filled).items():
            if marked.any():
                rows = np.flatnonzero(marked) + grid.first_row
                reading.notes.warn(code, f"left out {_TRIMMINGS[code]} in row {ranges(rows)}.", path, rows=rows)
                keep &= ~marked
    rows = np.flatnonzero(keep)
    columns = grid.columns if keep.all() else [column.take(rows) for column in grid.columns]
    table = Table(path, reading, grid.headers, columns, rows + grid.first_row, grid.delimiter, grid.header_rows)
    ignored = {find(table.headers, header) for header in reading.ignore}
    return table.with_columns([at for at in range(len(columns)) if at not in ignored]) if ignored else table


def _trimmings(grid: Grid, filled: Indices) -> dict[str, Mask]:
    """The rows that are no data, by kind. `filled` is the number of filled cells in each row."""
    labels = _first_filled_cells(grid, filled)
    position, usual = np.arange(len(filled)), np.median(filled[filled > 0])
    is_short, is_lone = filled < usual, (filled == 1) & (usual > 2)
    last = int(np.flatnonzero((filled > 0) & ~is_lone).max(initial=0))

    totals = matching(labels, TOTAL) & ((position == last) | is_short)
    for row in {last, int(np.flatnonzero(filled)[-1])}:
        totals[row] = totals[row] or _is_a_total_by_its_sums(grid, row, labels[row].as_py())
    totals[_subtotals(grid, labels, filled, is_short)] = True
    totals[_group_rows(labels, filled)] = True

    # A lone cell straight below the data may be an item that lacks its figures, so it stays, to be reported.
    below = position > last
    set_apart = below & (totals[last] | (np.cumsum(below & (filled == 0)) > 0))
    reads_as_a_note = below & matching(labels, r"^\*|^\S+ \S+ \S+")
    notes = is_lone & ~totals & (set_apart | reads_as_a_note | matching(labels, "^(#|//)"))
    return dict(zip(_TRIMMINGS, (totals, _repeats_of_the_header(grid, filled), notes), strict=True))


def _first_filled_cells(grid: Grid, filled: Indices) -> Any:
    labels = grid.columns[0].labels
    for column in grid.columns[1:]:
        lacking = pc.and_(pc.equal(labels, ""), filled > 0)
        if not pc.any(lacking).as_py():
            break
        labels = pc.if_else(lacking, column.labels, labels)
    return labels


def _repeats_of_the_header(grid: Grid, filled: Indices) -> Mask:
    repeats = filled > 0
    for header, column in zip(grid.headers, grid.columns, strict=True):
        if repeats.any():
            repeats &= column.holds(header)
    return repeats


def _subtotals(grid: Grid, labels: Any, filled: Indices, is_short: Mask) -> list[int]:
    """The rows labelled like "Bolts Total" or "Total for Bolts", where the same column has "Bolts".

    "Colgate Total" may be an item, so the row must also lack cells: more than most do, or the one beside its label.
    """
    rows = np.flatnonzero((filled > 1) & (filled < filled.max()))
    rows = rows[matching(labels.take(rows), f"(?i){TOTAL_WORDS}")]
    if not len(rows):
        return []
    subtotals = []
    for column, beside in pairwise(grid.columns):
        cells = zip(rows, column.take(rows).to_numpy(), beside.take(rows).to_numpy(), strict=True)
        matches = {row: _SUBTOTAL.fullmatch(label) for row, label, next_cell in cells if is_short[row] or not next_cell}
        if groups := {row: found["after"] or found["before"] for row, found in matches.items() if found}:
            known = set(column.distinct[0])
            subtotals += [int(row) for row, group in groups.items() if group in known]
    return subtotals


def _group_rows(labels: Any, filled: Indices) -> Indices:
    """A grouped export has each group's sums above its rows, under a label that counts them, as in "Bolts (30)"."""
    rows = np.flatnonzero((filled > 0) & (filled < filled.max()))
    rows = rows[matching(labels.take(rows), _GROUP_LABEL)]
    stated = np.array([int(re.sub(_GROUP_LABEL, r"\1", label)) for label in labels.take(rows).to_pylist()])
    below = np.diff(rows, append=np.flatnonzero(filled)[-1] + 1) - 1
    holds_groups = below == 0
    return rows if np.any(below == stated) and np.all(holds_groups | (below == stated)) else rows[:0]


def _is_a_total_by_its_sums(grid: Grid, row: int, label: str) -> bool:
    """For a row without a plain label, as with "Total of 12 items" or none at all."""
    first = next(column for column in grid.columns if column.filled.any())
    words = sum(bool(re.match(r"[^\W\d]", column.cell(row))) for column in grid.columns)
    is_unlabelled = not first.filled[row] and words <= 1  # with more, it goes on from the row above
    return bool(is_unlabelled or re.match(f"(?i){TOTAL_WORDS}", label)) and _adds_up(grid, row)


def _adds_up(grid: Grid, last: int) -> bool:
    """Whether some number in this row is the sum of two or more above it."""
    rows = np.arange(last + 1)
    for column in (column for column in grid.columns if column.filled[last]):
        for mark in ".,":
            values = parse(read_numbers({"": column.take(rows)}, rows, mark, grid.delimiter)[""])[0]
            above = values[:-1][values[:-1] > 0]
            if len(above) > 1 and np.isclose(above.sum(), values[-1], rtol=1e-6):
                return True
    return False
