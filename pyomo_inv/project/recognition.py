"""Which of the tables in a folder is which, and how each is laid out. `init` alone asks this."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_inv.files.instances import LIMIT_TABLE
from pyomo_inv.files.profiles import dates_in
from pyomo_inv.files.sales.shapes import header_marks, is_a_date
from pyomo_inv.files.stock.open_orders import REFERENCE
from pyomo_inv.project.project import Edit, Project
from pyomo_inv.project.project_format import TOP
from pyomo_inv.project.questions import Choice, Question
from pyomo_inv.project.source_kinds import KINDS
from pyomo_inv.project.sources import Folder
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import counted, first_few
from pyomo_inv.tables.combining import LINE_PREFIXES, with_orders
from pyomo_inv.tables.headers import DETAILS, best_header, claims, meaning, names_a_code, plain, words_of
from pyomo_inv.tables.reading import Reading, read_bytes
from pyomo_inv.tables.table import Table
from pyomo_inv.tables.vocabulary import pattern
from pyomo_inv.tables.workbooks import Workbook

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".parquet")
_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls")
_NAMES = {kind: pattern(f"file_names.{kind}") for kind in KINDS}
_ITEM_FACTS = {"unit_cost", "lead_time", "pack_size", "min_order", "order_cost", "holding_cost"}
_OWN_OUTPUT = ({"supplier_total", "packs"}, {"order_quantity", "reorder_point", "safety_stock"})
_FIGURE = re.compile(r"-?\d+([.,]\d+)?")
# A table is taken for a kind without a question if it has this many signs of it, and fewer of any other.
_ENOUGH_SIGNS = 2
_ROWS_AN_ITEM_IN_SALES = 3


@dataclass(frozen=True, eq=False)
class FoundTable:
    """A file, or one sheet of a workbook that has several."""

    file: Path
    sheet: str | None
    folder: Folder

    @property
    def name(self) -> str:
        return self.file.name + (f":{self.sheet}" if self.sheet else "")

    @cached_property
    def given_headers(self) -> list[str]:
        """Names for the columns, if the first row is data: one of its cells is a date or a number, and not a period."""
        row = self.folder.table(self.file, Reading(sheet=self.sheet)).header_rows[-1]
        figures = [cell for cell in row if _FIGURE.fullmatch(cell) or is_a_date(cell)]
        is_data = figures and not header_marks(row) and not any(map(names_a_code, row))
        return [f"column {at + 1}" for at in range(len(row))] if is_data else []

    @cached_property
    def table(self) -> Table:
        return self.folder.table(self.file, Reading(sheet=self.sheet, headers=self.given_headers))

    def roles(self, kind: str) -> set[str]:
        return set(claims(self.table.headers, KINDS[kind].words))

    def signs(self, table: Table) -> Counter[str]:
        """How much speaks for each kind. `table` is this one, with the columns of any that is joined to it."""
        roles = {name: set(claims(table.headers, kind.words)) for name, kind in KINDS.items()}
        rows, item = len(table.row_numbers), best_header(table.headers, {"item": KINDS["items"].words["item"]})
        if item is None:  # then the text that has the fewest values will do
            texts = [at for at, column in enumerate(table.columns) if not column.is_plain_numbers]
            item = min(texts, key=lambda at: len(table.columns[at].distinct[0]), default=0)
        is_listed_once = len(table.columns[item].distinct[0]) == rows
        has_many_rows = rows >= _ROWS_AN_ITEM_IN_SALES * len(table.columns[item].distinct[0]) > 0
        is_wide = any(header_marks(row) > 1 for row in table.header_rows)
        has_dates = any(
            dates_in(table, at) is not None for at, column in enumerate(table.columns) if column.filled.any()
        )
        is_stock = best_header(table.headers, {"on_hand": KINDS["stock"].words["on_hand"][:-1]}) is not None
        is_due = bool(roles["open_orders"] & {"due", "received", "open_quantity"}) and not is_stock
        has_both_dates = {"order_date", "receipt_date"} <= roles["receipts"]
        facts = len(roles["items"] & _ITEM_FACTS)
        signs = Counter(
            sales=2 * is_wide
            + (has_dates and has_many_rows)
            + 2 * ({"date", "quantity"} <= roles["sales"] and not is_due),
            items=(2 + (facts > 1)) * (is_listed_once and facts > 0 and not is_due)
            + ("price" in roles["items"] and is_listed_once),
            stock=2 * is_stock + ("reserved" in roles["stock"]),
            open_orders=2 * (is_due and bool(roles["open_orders"] & {"quantity", "open_quantity"})) + is_due,
            receipts=2 * has_both_dates,
        )
        name = words_of(self.sheet or self.file.stem)
        if named := next(
            (
                kind
                for kind in ("in_stock", "receipts", "sales", "open_orders", "stock", "items")
                if _NAMES[kind].search(name)
            ),
            None,
        ):
            signs[named] += 2 + (named == "in_stock" and signs["sales"] > 1) * signs["sales"]
        return signs


def found_tables(project: Project, folder: Folder) -> list[FoundTable]:
    """Those in the folder that the project neither reads, writes nor ignores."""
    spoken_for = {*project.section(TOP).get("ignore", ()), *(path.name for path in project.outputs.values())}
    spoken_for |= {project.section("plan").get(key) for key in ("limits", "policy")}
    for entries in (project.section(name) for name in KINDS if name in project.sections):
        read = [(file.name, entries.get("sheet")) for file in folder.files(entries["files"])]
        if join := entries.get("join"):
            read.append((join["file"], join.get("sheet")))
        spoken_for |= {f"{name}:{sheet}" if sheet else name for name, sheet in read}
    files = [file for file in folder.listed() if file.suffix.lower() in (*_TEXT_SUFFIXES, *_WORKBOOK_SUFFIXES)]
    tables = [
        FoundTable(file, sheet, folder) for file in files if file.name not in spoken_for for sheet in _sheets(file)
    ]
    return [table for table in tables if table.name not in spoken_for]


def _sheets(file: Path) -> Sequence[str | None]:
    if file.suffix.lower() not in _WORKBOOK_SUFFIXES:
        return [None]
    try:
        book = Workbook(read_bytes(file))
    except InputError:  # it is told when the table is read
        return [None]
    return book.names if len(book.names) > 1 else [None]


def file_questions(project: Project, tables: Sequence[FoundTable]) -> Iterator[Question]:
    """A question for each table. It is settled if the table is plainly of a kind that no other claims."""
    readable = []
    for found in tables:
        try:
            is_ours = any(headers <= set(found.table.headers) for headers in _OWN_OUTPUT)
        except InputError as error:
            yield _question(found, f"{found.name} cannot be read: {error}", [])
            continue
        if is_ours:
            yield _question(found, f"{found.name} was written by a plan.", [], is_settled=True)
        elif LIMIT_TABLE.keys() - {"weight", "where"} <= claims(found.table.headers, LIMIT_TABLE).keys():
            choices = [Choice("it has limits", [Edit("plan", "limits", found.file.name)])]
            yield _question(
                found, f"{found.name} has limits.", choices, is_settled="limits" not in project.section("plan")
            )
        else:
            readable.append(found)

    joins = {lines: join for lines in readable if (join := _orders_of(lines, readable))}
    readable = [found for found in readable if found not in (orders for orders, _ in joins.values())]
    kinds = {found: _kinds_by_signs(found, joins.get(found)) for found in readable}
    for found in sorted(readable, key=lambda each: list(KINDS).index(kinds[each][0][0])):
        likeliest, is_plain = kinds[found][0][0], kinds[found][1]
        rivals = [other for other in readable if kinds[other][1] and kinds[other][0][0] == likeliest]
        goes_on = likeliest in ("sales", "receipts") and all(_are_alike(found, other) for other in rivals)
        is_settled = is_plain and likeliest not in project.sections and (len(rivals) == 1 or goes_on)
        together = rivals if is_settled else [found]
        choices = [
            Choice(f"it has {KINDS[kind].title}", _section(project, kind, together, joins.get(found)))
            for kind in kinds[found][0]
            if kind not in project.sections or _goes_on_from(project, kind, found)
        ]
        headers = first_few([header for header in found.table.headers if header], 8)
        text = f"{found.name} is not read. It has {counted(len(found.table.row_numbers), 'row')}, under {headers}."
        is_proposed = is_plain and likeliest not in project.sections
        yield _question(found, text, choices, is_proposed=is_proposed, is_settled=is_settled)


def _question(found: FoundTable, text: str, choices: Sequence[Choice], **more: Any) -> Question:
    unused = Choice("it is not needed", [Edit(TOP, "ignore", [found.name])])
    return Question("file-not-read", TOP, text, [*choices, unused], unconfirmed=found.name, **more)


def _kinds_by_signs(found: FoundTable, join: tuple[FoundTable, dict[str, str]] | None) -> tuple[list[str], bool]:
    """All kinds, the likeliest first, and whether that one stands out."""
    signs = found.signs(with_orders(found.table, join[0].table, join[1]) if join else found.table)
    ranked = sorted(KINDS, key=lambda kind: -signs[kind])
    return ranked, signs[ranked[0]] >= _ENOUGH_SIGNS and signs[ranked[0]] > signs[ranked[1]]


def _are_alike(one: FoundTable, other: FoundTable) -> bool:
    return one.sheet == other.sheet and set(map(plain, one.table.headers)) == set(map(plain, other.table.headers))


def _goes_on_from(project: Project, kind: str, found: FoundTable) -> bool:
    """Whether a table has the columns that a source reads, so that it could be one more of its files."""
    entries = project.section(kind)
    named = set(map(plain, entries.get("columns", {}).values()))
    return entries.get("sheet") == found.sheet and bool(named) and named <= set(map(plain, found.table.headers))


def _orders_of(lines: FoundTable, others: Sequence[FoundTable]) -> tuple[FoundTable, dict[str, str]] | None:
    """A table with a row for each of these lines' orders and no item, and the headers by which the two are joined."""
    if "item" not in lines.roles("sales"):
        return None
    for orders in (other for other in others if other is not lines and not any(map(names_a_code, other.table.headers))):
        for header, column in zip(orders.table.headers, orders.table.columns, strict=True):
            for at, own in enumerate(lines.table.headers):
                is_alike = plain(own) == plain(header) or (meaning(own, REFERENCE) and meaning(header, REFERENCE))
                if is_alike and not meaning(own, {"item": KINDS["items"].words["item"], **DETAILS}):
                    numbers = set(column.distinct[0])
                    if len(numbers) == len(column.typed) and numbers.issuperset(lines.table.columns[at].distinct[0]):
                        return orders, {own: header}
    return None


def _section(
    project: Project, kind: str, tables: Sequence[FoundTable], join: tuple[FoundTable, dict[str, str]] | None
) -> list[Edit]:
    first = tables[0]
    if kind in project.sections:
        return [Edit(kind, "files", [first.file.name])]
    entries: dict[str, Any] = {
        "files": _pattern_for([table.file for table in tables], first.folder),
        "sheet": first.sheet,
        "headers": first.given_headers,
        "fill_down": _of_orders(first.table) if kind in ("sales", "open_orders") else None,
    }
    if join:
        orders, on = join
        entries["join"] = {"file": orders.file.name, **({"sheet": orders.sheet} if orders.sheet else {}), "on": on}
    return [Edit(kind, key, value) for key, value in entries.items() if value]


def _pattern_for(files: Sequence[Path], folder: Folder) -> list[str]:
    """One name with a star, if that means just these files, so that next month's is read too."""
    names = [file.name for file in files]
    shared = "".join(letters[0] for letters in takewhile(lambda each: len(set(each)) == 1, zip(*names, strict=False)))
    starred = shared.rstrip("0123456789-") + "*" + files[0].suffix
    is_fit = len(files) > 1 and len(starred) > len(files[0].suffix) + 1 and len({file.suffix for file in files}) == 1
    return [starred] if is_fit and folder.files([starred]) == list(files) else names


def _of_orders(table: Table) -> list[str]:
    """The columns that are filled in an order's first row alone, led by one that every order has."""
    gappy = [at for at, column in enumerate(table.columns) if table.headers[at] and not column.filled.all()]
    leaders = [at for at in gappy if table.columns[at].filled[0]]
    if any(header.casefold().startswith(LINE_PREFIXES) for header in table.headers):
        gappy = [at for at in gappy if not table.headers[at].casefold().startswith(LINE_PREFIXES)]
        masks = Counter(table.columns[at].filled.tobytes() for at in gappy if at in leaders)
        leaders = [at for at in gappy if masks and table.columns[at].filled.tobytes() == masks.most_common(1)[0][0]]
    else:
        leaders = [at for at in leaders if meaning(table.headers[at], REFERENCE)]
    if not leaders:
        return []
    begins = table.columns[leaders[0]].filled
    followers = [at for at in gappy if at != leaders[0] and not np.any(table.columns[at].filled & ~begins)]
    return [table.headers[at] for at in (leaders[0], *followers)]
