"""What the words in a source suggest: each column's role, and which of its values count.

A proposal goes into the project file, where a person can read it. No run acts on one that is not there.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pyomo_inv.files.profiles import (
    GROUPING,
    MOST_KINDS,
    Concern,
    Profile,
    dates_in,
    is_a_tick,
    is_harmless,
    numbers_in,
)
from pyomo_inv.files.sales.layouts import SALES, Layout
from pyomo_inv.files.sales.moves import ENDS, ends_of_moves
from pyomo_inv.files.sales.quantities import refuse_money
from pyomo_inv.files.sales.read import ONLY_IF_STATED
from pyomo_inv.files.sales.row_kinds import RowKind, check_item_column, kinds_of, verdicts_by_words
from pyomo_inv.files.stock.lines import is_a_status
from pyomo_inv.files.stock.on_hand import (
    IN_ORDER,
    NOT_FOR_SALE,
    has_no_count,
    is_free_stock,
    said_again,
    stock_positions,
)
from pyomo_inv.files.stock.open_orders import COMING, DRAFT, NOT_COMING, is_a_mark, order_positions
from pyomo_inv.files.units import unit_column
from pyomo_inv.project.project import Edit
from pyomo_inv.project.source_kinds import NAMED_ROLES, TICKS
from pyomo_inv.project.sources import Declared
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.errors import InputError
from pyomo_inv.tables.cells import first_rows, yes_or_no
from pyomo_inv.tables.headers import DETAILS, ENDED, claims, meaning, names_a_place, words_of
from pyomo_inv.tables.money import currency_column, is_money
from pyomo_inv.tables.table import Table
from pyomo_inv.tables.units import is_a_known_unit

_DATES = ("date", "due", "order_date", "receipt_date")
_IN_UNITS = (
    "quantity",
    "open_quantity",
    "received",
    "on_hand",
    "on_order",
    "reserved",
    "min_order",
    "max_order",
    "pack_size",
)
_MAY_GO_UNREAD = ("item", "description", "supplier", "reference", "price")
# Of what an item sheet may have, a table of sales is trusted with these alone.
_DETAILS_IN_SALES = ("description", "supplier", "currency", "drop_ship")


def proposed_roles(source: Declared) -> dict[str, int]:
    """For the roles that are free, the unnamed column whose header suggests each, if there is just one."""
    table = replace(source.table, reading=replace(source.reading, is_declared=False, notes=Notes()))
    taken = set(range(len(table.headers))).difference(source.unnamed)
    words = {
        role: ranks for role, ranks in source.kind.words.items() if role not in ONLY_IF_STATED and role not in ENDS
    }
    if source.kind.name == "sales":
        words = {role: ranks for role, ranks in words.items() if role not in DETAILS or role in _DETAILS_IN_SALES}
        in_the_sheet = source.sections.get("items", {}).get("columns", {}).keys() - {"item", "currency", "drop_ship"}
        words = {role: ranks for role, ranks in words.items() if role not in in_the_sheet}
    elif source.kind.name == "items":
        words = dict(source.kind.words)
    roles = {role: best[0] for role, best in claims(table.headers, words, list(taken)).items() if len(best) == 1}
    try:
        roles = _as_the_reader_would(source, table, roles)
    except InputError as error:  # such as money under the header of a quantity, which is then asked about
        doubted = {found.column for found in error.diagnostics}
        roles = {role: at for role, at in roles.items() if doubted.isdisjoint({role, table.headers[at]})}
    is_named = {*source.roles, *(["item"] if source.reading.key else [])}
    if source.figures:
        is_named |= {"quantity", "in_stock"}
    return {
        role: at for role, at in roles.items() if role not in is_named and at not in taken and _fits(role, table, at)
    }


def _as_the_reader_would(source: Declared, table: Table, roles: dict[str, int]) -> dict[str, int]:
    """With what the readers tell from the values, beside the headers."""
    kind = source.kind.name
    if kind == "stock":
        roles = stock_positions(table)
        if "on_hand" in roles and has_no_count(table, roles["on_hand"]):
            del roles["on_hand"]
        elif "on_hand" in roles and is_free_stock(table.headers[roles["on_hand"]]):
            roles.pop("reserved", None)
    elif kind == "open_orders":
        roles = order_positions(table)
    elif kind == "sales":
        roles |= ends_of_moves(table)
    if kind in ("sales", "items") and (currency := currency_column(table, roles)) is not None:
        roles["currency"] = currency
    known = roles | source.positions
    if "item" not in known or kind not in ("sales", "stock", "open_orders") or not len(table.row_numbers):
        return roles
    quantity = [known["quantity"]] if "quantity" in known else []
    layout = Layout(table, known, [known["item"]], quantity, [None], np.zeros(len(table.row_numbers), np.intp))
    if kind == "sales" and quantity:
        refuse_money(layout)
        check_item_column(layout)
    if (unit := unit_column(layout)) not in (None, *known.values()):
        roles["unit"] = unit or 0
    return roles


def _fits(role: str, table: Table, position: int) -> bool:
    header, column = table.headers[position], table.columns[position]
    if role in TICKS:
        return is_a_tick(column) and not is_a_status(header)
    if role in NAMED_ROLES:
        return header == role or role != "warehouse"
    if role == "unit" and words_of(header) == "unit":
        return any(map(is_a_known_unit, column.distinct[0]))
    return role not in _IN_UNITS or not is_money(header, column)


def candidates(source: Declared, role: str) -> list[int]:
    """The unnamed columns whose values could have this role."""
    table, ignored = source.table, [at for at, use in source.uses.items() if use not in source.kind.words]
    filled = [at for at in source.unnamed or ignored if table.columns[at].filled.any() or not len(table.row_numbers)]
    if not len(table.row_numbers):
        return filled
    dates = [at for at in filled if dates_in(table, at) is not None]
    figures = [at for at in filled if at not in dates and numbers_in(table, at) is not None]
    if role in _DATES:
        return dates or figures
    if role == "item":
        others = [at for at in filled if at not in dates and at not in figures] or figures
        return sorted(others, key=lambda at: -len(table.columns[at].distinct[0]))
    is_zero = [at for at in figures if has_no_count(table, at)]
    return [at for at in figures if at not in is_zero and not is_money(table.headers[at], table.columns[at])] or (
        [at for at in filled if at not in dates] if role == "in_stock" else []
    )


def proposed_verdicts(source: Declared, position: int) -> dict[str, str]:
    """For each value whose words tell it, whether its rows count."""
    header, column = source.table.headers[position], source.table.columns[position]
    kind = source.kind.name
    if kind == "sales":
        return verdicts_by_words(header, column, source.quantity) if source.quantity is not None else {}
    if kind == "open_orders" and is_a_mark(header, column):
        values = np.array(column.distinct[0], object)
        return dict(zip(values, np.where((values == "") | yes_or_no(values)[1], "keep", "drop").tolist(), strict=True))
    if not is_a_status(header) and not meaning(header, {"discontinued": DETAILS["discontinued"]}):
        return {}
    patterns = {
        "items": {"keep": [IN_ORDER], "not_bought": [ENDED]},
        "stock": {"keep": [IN_ORDER], "drop": [NOT_FOR_SALE]},
        "open_orders": {"keep": [COMING], "drop": [NOT_COMING, DRAFT]},
    }.get(kind, {})
    verdicts = {"": "keep"} if "" in column.distinct[0] else {}
    for verdict, known in patterns.items():
        verdicts |= {
            value: verdict for value in column.distinct[0] if any(each.fullmatch(words_of(value)) for each in known)
        }
    return verdicts


def free_role(source: Declared, position: int) -> str | None:
    """The role that a column's header suggests, if no column has it. Two columns may suggest the same."""
    header = source.table.headers[position]
    role = (meaning(header, source.kind.words) or (0, ""))[1]
    is_free = role not in (*source.roles, *_MAY_GO_UNREAD, *ENDS) and (source.kind.name != "sales" or role in SALES)
    return role if role and is_free and not source.figures and _fits(role, source.table, position) else None


def usual_use(source: Declared, position: int, found: Profile) -> list[Edit]:
    """What `init` makes of a column without asking. That is nothing, if it may change an order."""
    header, column, kind = source.table.headers[position], source.table.columns[position], source.kind.name
    is_constant = column.has_few_values(1)
    if kind == "stock" and position in said_again(source.table, source.positions):
        return [Edit(kind, "ignore", [header])]
    if free_role(source, position):
        return []
    if verdicts := (proposed_verdicts(source, position) if column.filled.any() else {}):
        if len(verdicts) == len(column.distinct[0]):
            return _edits(kind, header, verdicts)
        if found.concern is not Concern.HARMLESS:
            return _edits(kind, header, verdicts) if len(verdicts) > ("" in verdicts) else []
    if names_a_place(header) and not is_constant:
        return []
    if names_a_place(header):
        return [Edit(kind, "keep", {header: column.distinct[0] or [""]})] * (found.concern is not Concern.SUSPECT)
    if found.concern is Concern.HARMLESS and (column.filled.any() or is_harmless(header, kind)):
        is_a_group = GROUPING.search(words_of(header)) and (kind == "items" or _is_of_the_item(source, position))
        return [Edit(kind, "pass_through" if is_a_group else "ignore", [header])]
    # One value for all rows tells none apart. It is listed, so that a second one stops the run.
    is_plain = kind in ("sales", "items") or not column.filled.any() or _says_no(source, position)
    if (
        is_constant
        and is_plain
        and found.concern is not Concern.SUSPECT
        and (found.may_decide or not column.filled.any())
    ):
        return [Edit(kind, "keep", {header: column.distinct[0] or [""]})]
    if kind == "sales" and found.concern is Concern.UNKNOWN and _are_all_sales(source, position):
        return [Edit(kind, "keep", {header: column.distinct[0]})]
    return []


def _edits(kind: str, header: str, verdicts: Mapping[str, str]) -> list[Edit]:
    """Where there are too many values to list, as with the dates of cancellations, a star stands for the most."""
    lists = {verdict: [value for value in verdicts if verdicts[value] == verdict] for verdict in verdicts.values()}
    lists = dict(sorted(lists.items(), key=lambda entry: entry[0] != "keep"))
    return [
        Edit(kind, verdict, {header: values if len(values) <= MOST_KINDS else ["*"]})
        for verdict, values in lists.items()
    ]


def _says_no(source: Declared, position: int) -> bool:
    return bool(yes_or_no(np.array(source.table.columns[position].distinct[0], object))[1].all())


def _is_of_the_item(source: Declared, position: int) -> bool:
    keys = [at for at, use in source.uses.items() if use == "item"]
    is_of_sales = source.kind.name == "sales" and bool(keys)
    return is_of_sales and source.table.columns[position].agrees(first_rows(source.table.names(keys).distinct[1]))


def _are_all_sales(source: Declared, position: int) -> bool:
    header, column = source.table.headers[position], source.table.columns[position]
    return set(kinds_of(words_of(header), list(map(words_of, column.distinct[0])))) == {RowKind.SALE}
