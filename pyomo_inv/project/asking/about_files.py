"""The questions about a folder: which of its tables is which, and how each is laid out. `init` alone asks them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, takewhile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyomo_inv.files.instances import LIMIT_TABLE
from pyomo_inv.files.sales.shapes import header_marks, is_a_date
from pyomo_inv.files.stock.open_orders import REFERENCE
from pyomo_inv.project.asking.question import Choice, Question
from pyomo_inv.project.asking.signs import has_item_facts, likely_kinds
from pyomo_inv.project.folder import Folder, TableFile
from pyomo_inv.project.project import Edit, Project
from pyomo_inv.project.project_format import TOP
from pyomo_inv.project.source_kinds import KINDS
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import counted, first_few
from pyomo_inv.tables.combining import LINE_PREFIXES, with_orders
from pyomo_inv.tables.headers import DETAILS, ITEM, best_header, claims, meaning, names_a_code, plain
from pyomo_inv.tables.reading import Reading
from pyomo_inv.tables.table import Table

_OWN_OUTPUTS = ({"supplier_total", "packs"}, {"order_quantity", "reorder_point", "safety_stock"})
_OF_A_LIMIT = {"name", "measure", "bound"}
_GO_ON = ("sales", "receipts")  # two such tables are two times, but two of stock may be the same on two days
_FIGURE = re.compile(r"-?\d+([.,]\d+)?")
_LEAST_SHARE_JOINED = 0.8
_MOST_HEADERS_SHOWN = 8


class _Join(NamedTuple):
    orders: "_Found"
    on: dict[str, str]


@dataclass(frozen=True, eq=False)
class _Found:
    file: TableFile
    folder: Folder
    join: _Join | None = None

    @cached_property
    def given_headers(self) -> list[str]:
        """Names for the columns, if the first row is data: it has a date or a number that is no period."""
        row = self.folder.read(self.file, Reading()).header_rows[-1]
        has_a_figure = any(_FIGURE.fullmatch(cell) or is_a_date(cell) for cell in row)
        is_data = has_a_figure and not header_marks(row) and not any(map(names_a_code, row))
        return [f"column {at + 1}" for at in range(len(row))] if is_data else []

    @cached_property
    def table(self) -> Table:
        return self.folder.read(self.file, Reading(headers=self.given_headers))

    @cached_property
    def _kinds(self) -> tuple[list[str], bool]:
        table = self.table
        if self.join:
            lenient = replace(table, reading=Reading(skip_invalid=True))
            table = with_orders(lenient, self.join.orders.table, self.join.on)
        return likely_kinds(self.file.sheet or Path(self.file.name).stem, table)

    @property
    def kinds(self) -> list[str]:
        """The likeliest first."""
        return self._kinds[0]

    @property
    def plain_kind(self) -> str | None:
        return self.kinds[0] if self._kinds[1] else None

    def is_like(self, other: "_Found") -> bool:
        return set(map(plain, self.table.headers)) == set(map(plain, other.table.headers))


def file_questions(project: Project, folder: Folder) -> Iterator[Question]:
    """A question for each table that the project neither reads, writes nor ignores."""
    spoken_for, sources = project.names_spoken_for(folder), []
    for path, sheets in groupby(folder.all_tables, key=lambda file: file.path):
        unread = [_Found(file, folder) for file in sheets if spoken_for.isdisjoint([file.name, path.name])]
        if any(map(_is_an_output, unread)):  # its sheets of alerts look like tables of stock and of orders
            yield _question(_Found(TableFile(path), folder), f"{path.name} was written by a plan.", [], is_settled=True)
            continue
        for found in unread:
            if question := _if_no_source(found, project):
                yield question
            else:
                sources.append(found)
    joins = {lines: _orders_of(lines, sources) for lines in sources}
    joined = [join.orders for join in joins.values() if join]
    sources = [replace(found, join=joins[found]) for found in sources if found not in joined]
    for found in sorted(sources, key=lambda each: list(KINDS).index(each.kinds[0])):
        yield _which_source(found, sources, project)


def _if_no_source(found: _Found, project: Project) -> Question | None:
    name = found.file.name
    try:
        headers = found.table.headers
    except InputError as error:
        return _question(found, f"{name} cannot be read: {error}", [])
    if claims(headers, LIMIT_TABLE).keys() >= _OF_A_LIMIT and found.file.sheet is None:
        choices = [Choice("it has the limits", [Edit("plan", "limits", name)])]
        return _question(found, f"{name} has limits.", choices, is_settled="limits" not in project.section("plan"))
    return None


def _is_an_output(found: _Found) -> bool:
    try:
        headers = set(found.table.headers)
    except InputError:
        return False
    return any(own <= headers for own in _OWN_OUTPUTS)


def _which_source(found: _Found, unread: Sequence[_Found], project: Project) -> Question:
    """It is settled if the table is plainly of a kind that no other claims, but for those that go on from it."""
    rivals = [each for each in unread if each.plain_kind == found.plain_kind]
    has_a_sheet = "items" in project.sections or any(each.kinds[0] == "items" for each in unread)
    is_free = found.plain_kind is not None and found.plain_kind not in project.sections
    is_settled = is_free and (len(rivals) == 1 or (found.plain_kind in _GO_ON and all(map(found.is_like, rivals))))
    choices = []
    for kind in found.kinds:
        title = KINDS[kind].title
        if kind == "stock" and kind not in project.sections and not has_a_sheet and has_item_facts(found.table):
            edits = [*_section("items", [found]), *_section(kind, [found])]
            choices.append(Choice(f"it has {title}, and is the item sheet too", edits))
        elif kind not in project.sections:
            choices.append(Choice(f"it has {title}", _section(kind, rivals if is_settled else [found])))
        elif _has_the_columns_of(project, kind, found):
            more, earlier = Edit(kind, "files", [found.file.name]), project.section(kind)["files"]
            without = [Edit(kind, "files", earlier, removes=True), Edit(TOP, "ignore", earlier)]
            choices.append(Choice(f"it has more of {title}, beside {first_few(earlier)}", [more]))
            choices.append(Choice(f"it has {title}, in place of {first_few(earlier)}", [more, *without]))
    headers = first_few(list(filter(None, found.table.headers)), _MOST_HEADERS_SHOWN)
    text = f"{found.file.name} is not read. It has {counted(len(found.table.row_numbers), 'row')}, under {headers}."
    if found.kinds[0] == "open_orders" and not found.plain_kind:
        text += " Customers' orders are not read from a file of their own, but as the stock's reserved units."
    return _question(found, text, choices, is_proposed=is_settled, is_settled=is_settled)


def _question(found: _Found, text: str, choices: Sequence[Choice], **how: Any) -> Question:
    unused = Choice("it is not needed", [Edit(TOP, "ignore", [found.file.name])])
    return Question("file-not-read", TOP, text, [*choices, unused], unconfirmed=found.file.name, **how)


def _has_the_columns_of(project: Project, kind: str, found: _Found) -> bool:
    entries = project.section(kind)
    try:
        return found.is_like(_Found(found.folder.named(entries["files"], entries.get("sheet"))[0], found.folder))
    except InputError:  # its file is gone, and this may be the one to take its place
        return set(map(plain, entries.get("columns", {}).values())) <= set(map(plain, found.table.headers))


def _orders_of(lines: _Found, others: Sequence[_Found]) -> _Join | None:
    """A table with no item and a row for each of these lines' orders, with the headers that join the two."""
    if best_header(lines.table.headers, ITEM) is None:
        return None
    for orders in others:
        if orders is not lines and not any(map(names_a_code, orders.table.headers)):
            for at, header in enumerate(orders.table.headers):
                if own := _column_that_joins(lines.table, orders.table, at):
                    return _Join(orders, {own: header})
    return None


def _column_that_joins(lines: Table, orders: Table, position: int) -> str | None:
    header = orders.headers[position]
    for own, column in zip(lines.headers, lines.columns, strict=True):
        is_alike = plain(own) == plain(header) or (meaning(own, REFERENCE) and meaning(header, REFERENCE))
        if is_alike and not meaning(own, {**ITEM, **DETAILS}):
            numbers, wanted = set(orders.columns[position].distinct[0]), set(column.distinct[0])
            if len(numbers) == len(orders.row_numbers) and len(wanted & numbers) > _LEAST_SHARE_JOINED * len(wanted):
                return own
    return None


def _section(kind: str, tables: Sequence[_Found]) -> list[Edit]:
    first = tables[0]
    entries: dict[str, Any] = {"files": _names_for([each.file for each in tables], first.folder)}
    entries["headers"] = first.given_headers
    entries["fill_down"] = _of_orders(first.table) if KINDS[kind].has_orders else []
    entries["join"] = first.join and {"file": first.join.orders.file.name, "on": first.join.on}
    return [Edit(kind, key, value) for key, value in entries.items() if value]


def _names_for(files: Sequence[TableFile], folder: Folder) -> list[str]:
    """One name with a star, if that means just these files, so that next month's is read too."""
    names, suffixes = [file.name for file in files], {Path(file.name).suffix for file in files}
    same = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    stem = "".join(letters[0] for letters in same).rstrip("0123456789-")
    if len(files) < 2 or not stem or len(suffixes) > 1 or files[0].sheet:
        return names
    starred = [f"{stem}*{suffixes.pop()}"]
    return starred if folder.named(starred) == list(files) else names


def _of_orders(table: Table) -> list[str]:
    """The columns that are filled in an order's first row alone, led by one that every order has."""
    filled = {header: column.filled for header, column in zip(table.headers, table.columns, strict=True) if header}
    has_prefixes = any(header.casefold().startswith(LINE_PREFIXES) for header in filled)
    gappy = [
        header for header in filled if not filled[header].all() and not header.casefold().startswith(LINE_PREFIXES)
    ]
    leaders = [header for header in gappy if filled[header][0] and (has_prefixes or meaning(header, REFERENCE))]
    if not leaders:
        return []
    # Most of an order's fields are filled in the same rows. One that some orders lack is not.
    alike = Counter(filled[header].tobytes() for header in leaders)
    leader = max(leaders, key=lambda header: alike[filled[header].tobytes()])
    return [leader, *(header for header in gappy if header != leader and not np.any(filled[header] & ~filled[leader]))]
