"""Today's policy from a file: r and Q, min/max settings, a plan in JSON, or any of our ERP exports."""

import json
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyomo_inv.data.items import Identity, Items
from pyomo_inv.files import erp
from pyomo_inv.files.erp import DIGITS, is_whole, products_and_places
from pyomo_inv.model.columns import Column, item_names, numbers
from pyomo_inv.model.evaluation import checked_policy
from pyomo_inv.model.instance import Instance
from pyomo_inv.simulation.rules import OrderRule, rounded_up
from pyomo_inv.support.arrays import Cells, Floats
from pyomo_inv.support.diagnostics import Notes, Setting
from pyomo_inv.support.errors import Fault, InputError, item_faults
from pyomo_inv.support.phrases import first_few
from pyomo_inv.tables.cells import rows_of_items
from pyomo_inv.tables.headers import ITEM, PLACE, best_header, find, header_for
from pyomo_inv.tables.reading import Reading, blaming, decode, read_bytes
from pyomo_inv.tables.table import Source, Table, read_table
from pyomo_inv.tables.vocabulary import header_words

# A multiple or a quantity of 0 is none. An item that has a quantity orders it, whatever its maximum.
_COLUMNS = {
    "reorder_point": Column("the item's minimum"),
    "max_stock": Column("the item's maximum", 0.0),
    "multiple": Column("the multiple that an order is rounded to", 0.0),
    "order_quantity": Column("the item's order quantity", 0.0),
}

POLICY = header_words("policy")
_MULTIPLE = header_words("policy_multiple")
# Odoo exports a product as "[reference] name".
_ODOO_PRODUCT = re.compile(r"\[(.+?)\] .*")


class _PolicyRows(NamedTuple):
    """A file's rows. `columns` has the numbers as they stand, under the names of `POLICY` and `_MULTIPLE`."""

    names: Cells
    columns: dict[str, Cells]
    is_odoo: bool = False


def read_policy(path: Source, instance: Instance, reading: Reading, items: Items | None = None) -> OrderRule:
    """Each item's rule, in the instance's order. `items` are those of the history that it was made from, if any."""
    with blaming(path):
        if isinstance(path, Path) and path.suffix.lower() == ".json":
            given = _from_json(path, reading)
        else:
            given = _from_table(path, reading, products_and_places(instance, Notes(), items), instance.items)
        columns = _by_item(given, instance, path, reading.notes)
        if "max_stock" not in columns:
            return OrderRule.fixed(*checked_policy(instance, columns["order_quantity"], columns["reorder_point"]))
        return _min_max_rule(columns, instance, given.is_odoo, path, reading.notes)


def _by_item(given: _PolicyRows, instance: Instance, path: Source, notes: Notes) -> dict[str, Cells]:
    names, faults = item_names(given.names, "Keep one row an item, or tell them apart with " + Setting("key") + ".")
    rows = rows_of_items(instance.items, names)
    strangers = sorted(np.delete(names, rows[rows >= 0]))
    fix = f"Add a row for it, or correct a name such as {strangers[0]!r}." if strangers else "Add a row for it."
    faults += item_faults((rows < 0) & instance.stocked, instance.items, "The policy lacks an item", fix)
    if faults:
        raise InputError(*faults)
    if strangers:
        notes.warn("unknown-items", f"left out {first_few(strangers, 20)}, which the item table lacks.", path)
    # The position −1, of an item with no demand and no policy, gets the zero.
    return {name: np.ma.concatenate([cells, [0.0]])[rows] for name, cells in given.columns.items()}


def _min_max_rule(
    columns: Mapping[str, Cells], instance: Instance, is_odoo: bool, path: Source, notes: Notes
) -> OrderRule:
    """The rule, whose Q is what goes out when the stock is exactly at r."""
    minimum, maximum, multiple, fixed_quantity = _checked(columns, instance, is_odoo)
    is_fixed, is_level = fixed_quantity > 0, maximum == minimum

    # Odoo waits until the stock is below the minimum, and so must anyone whose maximum is no higher.
    waits = is_odoo | (is_level & ~is_fixed)
    step = np.where(is_whole(minimum), 1.0, erp.LEAST_QUANTITY)
    point = np.maximum(minimum - step * waits, 0.0).round(DIGITS)
    room = np.maximum(maximum - point, 0.0).round(DIGITS)
    quantity = np.where(is_fixed, fixed_quantity, rounded_up(room, multiple))
    # To round up to a maximum just above r is to order multiples of Q.
    orders_up_to = ~is_fixed & ~(is_level & (multiple > 0))
    rule = OrderRule(*checked_policy(instance, quantity, point), maximum * orders_up_to, multiple * orders_up_to)

    if (late := waits & (minimum == 0) & instance.stocked).any():
        notes.warn(
            "minimum-of-zero",
            f"with a minimum of 0, Odoo orders {first_few(instance.items[late])} only once the stock is negative. "
            "It is taken to order at 0, which flatters it.",
            path,
        )
    if (orders_up_to & instance.stocked).any():
        notes.warn(
            "min-max-approximated",
            "min/max is costed as if each order were Q = max − r. Orders are larger when the stock has fallen "
            "below r, which only `simulate` shows.",
            path,
        )
    return rule


def _checked(columns: Mapping[str, Cells], instance: Instance, is_odoo: bool) -> tuple[Floats, ...]:
    """The numbers of each of the `_COLUMNS`, in their order."""
    absent = np.zeros(len(instance))
    checked = [numbers(name, column, columns.get(name, absent), instance.items) for name, column in _COLUMNS.items()]
    if faults := [fault for _, found in checked for fault in found]:
        raise InputError(*faults)
    minimum, maximum, multiple, fixed_quantity = (values for values, _ in checked)
    if is_odoo:  # it orders up to the higher of the two
        maximum = np.maximum(maximum, minimum)
    if faults := item_faults(
        instance.stocked & (fixed_quantity == 0) & ((maximum < minimum) | (maximum == 0)),
        instance.items,
        "An item with demand needs a maximum above 0, and no lower than its minimum",
        "Correct the two, or give it a demand of 0 if it is no longer stocked.",
        lambda row: f"min {minimum[row]:g} and max {maximum[row]:g}",
    ):
        raise InputError(*faults)
    return minimum, maximum, multiple, fixed_quantity


def _from_table(path: Source, reading: Reading, own: Identity, own_names: Cells) -> _PolicyRows:
    table = read_table(path, reading.of_sheet(reading.sheet, "policy_sheet"), {**ITEM, **POLICY})
    positions = _positions(table)
    names = _item_names(table, table.key_positions(positions), own, own_names)
    positions.pop("item", None)
    parsed = table.numbers(positions.values())
    columns = {name: parsed[position] for name, position in positions.items()}

    is_odoo = find([table.headers[positions["reorder_point"]]], "product_min_qty") is not None
    if is_odoo and "max_stock" in columns:
        columns |= _odoo_quantities(table, columns)
    if (policies := _texts(table, "Reordering Policy")) is not None and columns.keys() >= POLICY.keys():
        # Business Central keeps both quantities, and heeds one.
        columns["order_quantity"] = np.ma.where(policies == "Maximum Qty.", 0.0, columns["order_quantity"])
    return _PolicyRows(names, columns, is_odoo)


def _positions(table: Table) -> dict[str, int]:
    ignored = _ignored_quantity(table)
    positions = table.assign({name: words for name, words in {**ITEM, **POLICY}.items() if name != ignored})
    if "max_stock" in positions and (multiple := best_header(table.headers, _MULTIPLE)) is not None:
        positions["multiple"] = multiple
    fixes = {}
    if not positions.keys() & {"order_quantity", "max_stock"}:
        fixes["order_quantity"] = header_for("order_quantity") + ", or for min/max " + header_for("max_stock") + "."
    if "reorder_point" not in positions:
        fixes["reorder_point"] = header_for("reorder_point") + "."
    if faults := [
        Fault(f"Column {name!r} is missing", "Add it, or give " + fix, code="missing-column", column=name)
        for name, fix in fixes.items()
    ]:
        raise InputError(*faults)
    return positions


def _ignored_quantity(table: Table) -> str | None:
    """Of an order quantity and a maximum, the one that the user names counts, and otherwise the quantity."""
    stated = table.reading.columns
    if "max_stock" in stated:
        return None if "order_quantity" in stated else "order_quantity"
    has_quantity = best_header(table.headers, {"order_quantity": POLICY["order_quantity"]}) is not None
    has_choice = find(table.headers, "Reordering Policy") is not None
    return "max_stock" if (has_quantity or "order_quantity" in stated) and not has_choice else None


def _odoo_quantities(table: Table, columns: dict[str, Cells]) -> dict[str, Cells]:
    """What Odoo's other columns tell: the multiple in version 19, and whether we made it order exactly Q."""
    found = {}
    if (units := _texts(table, "replenishment_uom_id")) is not None:
        found["multiple"] = erp.lot_sizes(units)
        if len(unknown := np.unique(units[(units != "") & (found["multiple"] == 0)])):
            text = f"orders are not rounded to {first_few(unknown)}, since the file does not tell the size."
            table.warn("unit-size-unknown", text, "replenishment_uom_id")
    if (ids := _texts(table, "id")) is not None and "multiple" in columns:
        is_ours = np.array([erp.ID_PREFIX in text for text in ids.tolist()])
        found["order_quantity"] = np.ma.where(is_ours, columns["multiple"], 0.0)
    return found


def _item_names(table: Table, keys: list[int], own: Identity, own_names: Cells) -> Cells:
    """Each row's item. An ERP system names it by its product and its place."""
    names = table.names(keys).to_numpy()
    if find(table.headers, "reorder_levels.warehouse") is not None:
        names = _filled_down(names)
    if find(table.headers, "product_min_qty") is not None:
        names = np.array([found[1] if (found := _ODOO_PRODUCT.fullmatch(name)) else name for name in names], object)
    place = best_header(table.headers, PLACE)
    if place is None or len(keys) > 1 or own.location is None:
        return names

    item_of = dict(zip(zip(own.product, own.location, strict=True), own_names, strict=True))
    rows_of_product = Counter(names.tolist())
    return np.array(
        [
            item_of.get((product, at), product if rows_of_product[product] == 1 else f"{product} at {at}")
            for product, at in zip(names, table.columns[place].to_numpy(), strict=True)
        ],
        object,
    )


def _filled_down(names: Cells) -> Cells:
    """ERPNext names an item only in the first of its rows."""
    named_rows = np.where(names != "", np.arange(len(names)), 0)
    return names[np.maximum.accumulate(named_rows)]


def _texts(table: Table, header: str) -> Cells | None:
    position = find(table.headers, header)
    return None if position is None else table.columns[position].to_numpy()


def _from_json(path: Path, reading: Reading) -> _PolicyRows:
    text = decode(read_bytes(path), path, reading)
    try:
        items = json.loads(text)["items"]
        names, quantity, point = (
            np.fromiter((entry[name] for entry in items), object)
            for name in ("item", "order_quantity", "reorder_point")
        )
    except (json.JSONDecodeError, RecursionError, KeyError, TypeError) as error:
        raise InputError(
            f"This is no plan ({type(error).__name__}: {error}). "
            'Give an object whose "items" each have "item", "order_quantity" and "reorder_point".'
        ) from None
    return _PolicyRows(names, {"order_quantity": quantity, "reorder_point": point})
