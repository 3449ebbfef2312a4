"""What the words in a source suggest: each column's role, and which of its values count.

A proposal goes into the project file, where a person can read it. No run acts on one that is not there.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pyomo_inv.files import profiles
from pyomo_inv.files.events import is_a_remark
from pyomo_inv.files.profiles import MOST_KINDS, Concern, Profile
from pyomo_inv.files.purchasing.rows import is_beside_the_terms
from pyomo_inv.files.sales.layouts import SALES, Layout
from pyomo_inv.files.sales.moves import ENDS, ends_of_moves
from pyomo_inv.files.sales.quantities import refuse_money
from pyomo_inv.files.sales.read import ONLY_IF_STATED
from pyomo_inv.files.sales.row_kinds import RowKind, check_item_column, kinds_of, verdicts_by_words
from pyomo_inv.files.stock import on_hand, open_orders
from pyomo_inv.files.stock.lines import QUANTITIES, is_a_status
from pyomo_inv.files.units import unit_column
from pyomo_inv.project.instances import TERMS_TABLES
from pyomo_inv.project.project import Edit
from pyomo_inv.project.source_kinds import DATES, TICKS
from pyomo_inv.project.sources import Declared
from pyomo_inv.support.accounts import IGNORED, PASSED_THROUGH
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.errors import InputError
from pyomo_inv.tables.cells import first_rows, yes_or_no
from pyomo_inv.tables.headers import (
    DETAILS,
    ENDED,
    Vocabulary,
    best_header,
    claims,
    meaning,
    names_a_place,
    plain,
    words_of,
)
from pyomo_inv.tables.money import currency_column, is_money
from pyomo_inv.tables.table import Table
from pyomo_inv.tables.text_columns import TextColumn
from pyomo_inv.tables.units import is_a_known_unit

_IN_UNITS = (*QUANTITIES, "received", "on_order", "reserved", "min_order", "max_order", "pack_size")
_MAY_GO_UNREAD = ("item", "description", "supplier", "reference", "price", "warehouse", *ENDS)
_OF_EACH_SALE = ("item", "currency", "drop_ship")  # an item sheet that has these does not speak for the sales
_OF_AN_ITEM_IN_SALES = ("description", "supplier")  # a stock, for one, would differ from row to row
_STATUSES = {
    "items": {"keep": [on_hand.IN_ORDER], "not_bought": [ENDED]},
    "stock": {"keep": [on_hand.IN_ORDER], "drop": [on_hand.NOT_FOR_SALE]},
    "open_orders": {"keep": [open_orders.COMING], "drop": [open_orders.NOT_COMING, open_orders.DRAFT]},
}
_MOST_PERIOD_NUMBERS = 1000


def proposed_roles(source: Declared) -> dict[str, int]:
    """For each role that is free, the unnamed column whose header suggests it, if there is just one."""
    table = replace(source.table, reading=replace(source.reading, is_declared=False, notes=Notes()))
    taken = set(range(len(table.headers))).difference(source.unnamed)
    claimed = claims(table.headers, _suggesting_words(source), list(taken))
    roles = {role: best[0] for role, best in claimed.items() if len(best) == 1}
    try:
        roles = _as_the_reader_would(source, table, roles)
    except InputError as error:  # such as money under the header of a quantity, which is then asked about
        doubted = {found.column for found in error.diagnostics}
        roles = {role: at for role, at in roles.items() if doubted.isdisjoint({role, table.headers[at]})}
    is_named = {*source.roles, *(["item"] if source.reading.key else [])}
    is_named |= {"quantity", "in_stock"} if source.figures else set()
    free = {role: at for role, at in roles.items() if role not in is_named and at not in taken}
    return {role: at for role, at in free.items() if _fits(role, table.headers[at], table.columns[at])}


def _suggesting_words(source: Declared) -> Vocabulary:
    words = source.kind.words
    if source.kind.name != "sales":
        return words
    unwanted = {*ENDS, *(() if source.figures else ONLY_IF_STATED)}
    unwanted |= source.sections.get("items", {}).get("columns", {}).keys() - _OF_EACH_SALE
    if best_header(source.table.headers, {"promotion": words["promotion"]}) is not None:
        unwanted.discard("price")  # each sale's own price then tells how deep a promotion was
    if not source.figures:
        unwanted |= DETAILS.keys() - {*_OF_EACH_SALE, *_OF_AN_ITEM_IN_SALES}
    return {role: ranks for role, ranks in words.items() if role not in unwanted}


def _as_the_reader_would(source: Declared, table: Table, roles: dict[str, int]) -> dict[str, int]:
    """With what the readers tell from the values, beside the headers."""
    kind = source.kind.name
    if kind == "stock":
        roles = _roles_of_stock(table)
    elif kind == "open_orders":
        roles = open_orders.order_positions(table)
    elif kind == "sales":
        roles |= ends_of_moves(table)
    if "currency" in source.kind.words and (currency := currency_column(table, roles)) is not None:
        roles["currency"] = currency
    known = roles | source.positions
    quantity = next((known[role] for role in QUANTITIES if role in known), None)
    if (
        kind in ("items", "kits", *TERMS_TABLES)
        or source.figures
        or quantity is None
        or "item" not in known
        or not len(table.row_numbers)
    ):
        return roles
    layout = Layout(table, known, [known["item"]], [quantity], [None], np.zeros(len(table.row_numbers), np.intp))
    if kind == "sales":
        refuse_money(layout)
        check_item_column(layout)
    unit = unit_column(layout)
    return roles if unit is None or unit in known.values() else roles | {"unit": unit}


def _roles_of_stock(table: Table) -> dict[str, int]:
    roles = on_hand.stock_positions(table)
    if "on_hand" in roles and on_hand.has_no_count(table, roles["on_hand"]):
        del roles["on_hand"]
    elif "on_hand" in roles and on_hand.is_free_stock(table.headers[roles["on_hand"]]):
        roles.pop("reserved", None)
    return roles


def _fits(role: str, header: str, column: TextColumn) -> bool:
    """Whether a column's values bear out what its header suggests."""
    if role in TICKS:
        return profiles.is_a_tick(column) and not is_a_status(header)
    if role == "warehouse":
        return header == role and column.has_few_values(1)
    if role == "price_unit":
        return column.is_plain_numbers
    if role == "unit" and words_of(header) == "unit":
        return any(map(is_a_known_unit, column.distinct[0]))
    return role not in _IN_UNITS or not is_money(header, column)


def free_role(source: Declared, position: int) -> str | None:
    """The role that a column's header suggests, if no column has it. That happens where two suggest the same."""
    header, column = source.table.headers[position], source.table.columns[position]
    words = SALES if source.kind.name == "sales" else source.kind.words
    role = (meaning(header, words) or (0, None))[1]
    if role is None or role in (*source.roles, *_MAY_GO_UNREAD) or source.figures:
        return None
    return role if _fits(role, header, column) else None


def candidates(source: Declared, role: str) -> list[int]:
    """The columns without a role whose values could have this one, the likeliest first."""
    table = source.table
    spare = source.unnamed or [at for at, use in source.uses.items() if use in (IGNORED, PASSED_THROUGH)]
    if not len(table.row_numbers):
        return spare
    filled = [at for at in spare if table.columns[at].filled.any()]
    dates = [at for at in filled if profiles.dates_in(table, at) is not None]
    figures = {at: profiles.numbers_in(table, at) for at in filled if at not in dates}
    numeric = [at for at, values in figures.items() if values is not None]
    if role in DATES:
        return dates or [at for at in numeric if _may_number_periods(table.columns[at])]
    if role == "item":
        texts = [at for at in figures if at not in numeric]
        return sorted(texts or numeric, key=lambda at: -len(table.columns[at].distinct[0]))
    if role == "in_stock":
        return list(figures)
    fitting = [at for at in numeric if _fits(role, table.headers[at], table.columns[at])]
    return [at for at in fitting if not on_hand.has_no_count(table, at)]


def _may_number_periods(column: TextColumn) -> bool:
    """As the numbers of weeks do, or dates such as 20240131, and the number of an order does not."""
    values = [value for value in column.distinct[0] if value]
    is_counted = all(value.isdecimal() and int(value) < _MOST_PERIOD_NUMBERS for value in values)
    return is_counted or all(value.startswith(("19", "20")) and len(value) >= len("202401") for value in values)


def proposed_verdicts(source: Declared, position: int) -> dict[str, str]:
    """For each value whose words tell it, whether its rows count."""
    header, column = source.table.headers[position], source.table.columns[position]
    kind = source.kind.name
    if kind == "sales":
        return {} if source.quantity is None else verdicts_by_words(header, column, source.quantity)
    values = column.distinct[0]
    if kind == "open_orders" and open_orders.is_a_mark(header, column):
        says_no = yes_or_no(np.array(values, object))[1]
        return {value: "drop" if value and not no else "keep" for value, no in zip(values, says_no, strict=True)}
    if not (is_a_status(header) or meaning(header, {"discontinued": DETAILS["discontinued"]})):
        return {}
    verdicts = {"": "keep"} if "" in values else {}
    for verdict, patterns in _STATUSES.get(kind, {}).items():
        verdicts |= {value: verdict for value in values if any(each.fullmatch(words_of(value)) for each in patterns)}
    return verdicts


def usual_use(source: Declared, position: int, found: Profile) -> list[Edit]:
    """What `init` makes of a column that has no role, without asking. That is nothing if it may change an order."""
    header, column, kind = source.table.headers[position], source.table.columns[position], source.kind.name
    if kind == "stock" and position in on_hand.said_again(source.table, source.positions):
        return [Edit(kind, "ignore", [header])]
    if kind == "items" and _is_read_as_stock(source, header):
        return [Edit(kind, "ignore", [header])]
    if free_role(source, position):
        return []
    if kind == "events":
        return _use_among_events(source, header)
    if kind in TERMS_TABLES and column.filled.any():  # any figure there may be a term
        return [Edit(kind, "ignore", [header])] * is_beside_the_terms(header)
    if not column.filled.any():
        is_harmless = profiles.is_harmless(header, kind) or profiles.names_a_party(header)
        return [Edit(kind, "ignore", [header]) if is_harmless else Edit(kind, "keep", {header: [""]})]
    verdicts = proposed_verdicts(source, position)
    if verdicts.keys() - {""} and (len(verdicts) == len(column.distinct[0]) or found.concern is not Concern.HARMLESS):
        return _as_edits(kind, header, verdicts)
    if found.concern is Concern.HARMLESS:
        return [Edit(kind, "pass_through" if _groups_the_items(source, position) else "ignore", [header])]
    if found.concern is Concern.UNKNOWN and found.may_decide and _all_rows_count(source, position):
        return [Edit(kind, "keep", {header: column.distinct[0]})]  # they are listed, so that a new one stops the run
    return []


def _use_among_events(source: Declared, header: str) -> list[Edit]:
    """To ignore a column that picks items would widen its events to all of them, so only a remark is ignored."""
    if is_a_remark(header):
        return [Edit("events", "ignore", [header])]
    sections = [source.sections.get(name, {}) for name in ("sales", "items")]
    known = [
        each
        for own in sections
        for each in (*own.get("key", ()), *own.get("pass_through", ()), *own.get("columns", {}).values())
    ]
    return [Edit("events", "pass_through", [header])] if plain(header) in map(plain, known) else []


def _is_read_as_stock(source: Declared, header: str) -> bool:
    """One table may be both the item sheet and the stock."""
    stock = source.sections.get("stock", {})
    return stock.get("files") == source.entries["files"] and header in stock.get("columns", {}).values()


def _as_edits(kind: str, header: str, verdicts: Mapping[str, str]) -> list[Edit]:
    """Where there are too many values to list, as with the dates of cancellations, a star stands for them."""
    edits = []
    for verdict in sorted(set(verdicts.values()), key=lambda each: (each != "keep", each)):
        values = [value for value, own in verdicts.items() if own == verdict]
        edits.append(Edit(kind, verdict, {header: values if len(values) <= MOST_KINDS else ["*"]}))
    return edits


def _groups_the_items(source: Declared, position: int) -> bool:
    if "pass_through" not in source.kind.keys or source.item_of_row is None:
        return False
    is_a_group = profiles.GROUPING.search(words_of(source.table.headers[position]))
    return bool(is_a_group) and source.table.columns[position].agrees(first_rows(source.item_of_row))


def _all_rows_count(source: Declared, position: int) -> bool:
    """One value cannot mean to leave out all the sales or all the items. It can mean that of a few open orders."""
    header, values = source.table.headers[position], source.table.columns[position].distinct[0]
    if len(values) == 1:
        says_no = yes_or_no(np.array(values, object))[1].all()
        return source.kind.name in ("sales", "items") or names_a_place(header) or bool(says_no)
    if source.kind.name != "sales" or names_a_place(header):
        return False
    return set(kinds_of(words_of(header), list(map(words_of, values)))) == {RowKind.SALE}
