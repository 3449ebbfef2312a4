"""A plan as an ERP system sees it: a reordering rule for each product and place, in the columns that it imports.

When the stock is strictly below the minimum, Odoo orders the maximum less the stock, rounded to a multiple: up in
versions 17 and 19, and down in 18. With Q as the multiple, the right maximum makes that the plan's own order.

The rules are taken from each system's source: Odoo's stock_orderpoint.py, ERPNext's reorder_item.py, and Business
Central's codeunit Inventory Profile Offsetting.
"""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from pyomo_inv.data.items import Identity, Items, KeyPart, identify
from pyomo_inv.model.instance import Instance
from pyomo_inv.model.solution import Solution, variants_of
from pyomo_inv.model.variants import as_items
from pyomo_inv.support.arrays import Cells, Floats, Mask
from pyomo_inv.support.diagnostics import FILE, NAME, Notes, Setting
from pyomo_inv.support.errors import InputError, item_faults
from pyomo_inv.support.phrases import first_few, suggestion
from pyomo_inv.tables.cells import as_text, as_texts, first_rows
from pyomo_inv.tables.headers import BASE_UNIT, meaning

# The parts of a key are joined by a slash, and a slash within a part is doubled.
_PART = re.compile(r"(?:[^/]|//)+")

# Beyond these a quantity has only rounding: 0.3/0.1 is not quite 3.
DIGITS = 9

ID_PREFIX = "pyomo_inv_"
# Odoo keeps quantities to two decimals, unless it is set up otherwise.
LEAST_QUANTITY = 0.01
_DEFAULT_BASE_UNIT = "Units"
_ONE_WAREHOUSE = Setting("values", {"warehouse": NAME})
_LOT = re.compile(r"Lot of (\d+(?:\.\d+)?) .+")


class Rules(NamedTuple):
    products: Cells
    places: Cells | None
    quantity: Floats  # 0 for an item that is not stocked
    point: Floats
    pack: Floats | None


def erp_table(solution: Solution, system: str, notes: Notes, items: Items | None = None) -> dict[str, Cells]:
    """The plan in one of the `FORMATS`. The notes get what the user must know before the import.

    `items` are those of the Plan that the solution belongs to, if it belongs to one.
    """
    if system not in FORMATS:
        raise InputError(f"There is no format {system!r}. {suggestion(system, FORMATS)}")
    return _tidied(FORMATS[system](_rules_of(solution, notes, items), notes))


def odoo_19_tables(
    solution: Solution, notes: Notes, items: Items | None = None
) -> tuple[dict[str, Cells], dict[str, Cells]]:
    """Rules that order exactly Q in Odoo 19, and the units of measure to import before them: one for each Q."""
    rules = _rules_of(solution, notes, items)
    bases = base_units(solution.instance, notes)
    names = [f"Lot of {as_text(size)} {base}" for size, base in zip(rules.quantity.tolist(), bases, strict=True)]
    lots = np.where(rules.quantity > 0, np.array(names, object), "")
    first_uses = np.unique(lots, return_index=True)[1]
    rows = first_uses[rules.quantity[first_uses] > 0]
    units = {
        "id": external_ids(lots[rows]),
        "name": lots[rows],
        "relative_factor": rules.quantity[rows],
        "relative_uom_id": bases[rows],
    }
    return _tidied({**_updatable(rules, _minimum(rules), notes), "replenishment_uom_id": lots}), _tidied(units)


def _rules_of(solution: Solution, notes: Notes, items: Items | None) -> Rules:
    instance, variants = solution.instance, variants_of(solution)
    instance = as_items(instance, variants) if variants else instance  # whose packs are the chosen suppliers'
    quantity = solution.per_item["order_quantity"].round(DIGITS)
    point = solution.per_item["reorder_point"].round(DIGITS)
    found = products_and_places(instance, notes, items)
    products, places = found.product, found.location

    faults = item_faults(
        ~is_whole(point) | ~is_whole(quantity / instance.pack_size),
        instance.items,
        "An ERP format needs whole packs at whole reorder points",
        "Solve with " + Setting("whole_units", True) + ".",
        lambda row: f"Q {quantity[row]:g} and r {point[row]:g}",
        code="export-needs-whole-units",
    )
    faults += item_faults(
        _repeated(products, places),
        instance.items,
        "An ERP system keeps one rule for a product at a place, and several items share theirs",
        "Key the items by product and warehouse alone, and give each place its own name.",
    )
    if faults:
        raise InputError(*faults)
    if places is not None and (places == "").any():
        text = f"The warehouse is blank for {first_few(instance.items[places == ''])}. Fill it in."
        notes.warn("blank-location", text, column="warehouse")
    return Rules(products, places, quantity, point, instance.columns.get("pack_size"))


def products_and_places(instance: Instance, notes: Notes, items: Items | None = None) -> Identity:
    """From the `items`, if they were keyed by several columns. Otherwise the names came whole from a file."""
    if items is not None and items.key:
        found, seems_joined = items.identity, True
    else:
        key = _taken_apart(instance.items, instance.columns)
        found = identify(instance.items, key, instance.columns)
        # Beside a stated warehouse, a slash is part of the product's code unless some column shows otherwise.
        seems_joined = bool(key) and (found.location is None or any(part.headers for part in key))

    if seems_joined and not found.is_product_known:
        notes.warn(
            "names-exported-whole",
            f"Names such as {instance.items[0]!r} are exported whole, as products. If they join a product and "
            "a place, give the table those parts as the columns 'sku' and 'warehouse'.",
        )
    if found.is_location_guessed and found.location is not None:
        notes.warn(
            "location-guessed",
            f"The other part of the key, as in {found.location[0]!r}, is exported as the place of stock. "
            "If it is none, give " + _ONE_WAREHOUSE + ".",
        )
    return found


def _taken_apart(names: Cells, columns: Mapping[str, Cells]) -> list[KeyPart]:
    """The parts of names such as "A/North", or none unless all the names have the same number of parts, above one.

    A file does not say which columns were its key, so each part gets the headers of the columns that equal it.
    """
    if "/" not in names[0]:
        return []
    split = [[part.replace("//", "/") for part in _PART.findall(name)] for name in names.tolist()]
    if len(split[0]) < 2 or any(len(parts) != len(split[0]) for parts in split):
        return []
    return [KeyPart(_headers_of(part, columns), part) for part in np.array(split, object).T]


def _headers_of(part: Cells, columns: Mapping[str, Cells]) -> list[str]:
    return [
        header for header, cells in columns.items() if as_text(cells[0]) == part[0] and (as_texts(cells) == part).all()
    ]


def is_whole(values: Floats) -> Mask:
    return values.round(DIGITS) % 1 == 0


def _repeated(products: Cells, places: Cells | None) -> Mask:
    keys = products.tolist() if places is None else list(zip(products, places, strict=True))
    counts = Counter(keys)
    return np.array([counts[key] > 1 for key in keys])


def _odoo_any_version(rules: Rules, notes: Notes) -> dict[str, Cells | None]:
    notes.warn(
        "export-orders-more",
        "With these rules Odoo orders up to the maximum, which is more than Q whenever the stock has fallen below r, "
        "so the plan's limits may be broken. They cannot be imported a second time. Use the format odoo-17, odoo-18 "
        "or odoo-19.",
    )
    return {
        **_product_and_location(rules, notes),
        "product_min_qty": rules.point + (rules.quantity > 0),
        "product_max_qty": rules.point + rules.quantity,
        "qty_multiple": rules.pack,
    }


def _odoo_17(rules: Rules, notes: Notes) -> dict[str, Cells | None]:
    return {**_updatable(rules, _minimum(rules), notes), "qty_multiple": rules.quantity}


def _odoo_18(rules: Rules, notes: Notes) -> dict[str, Cells | None]:
    return {**_updatable(rules, rules.point + rules.quantity, notes), "qty_multiple": rules.quantity}


def _odoo_19(rules: Rules, notes: Notes) -> dict[str, Cells | None]:
    notes.warn(
        "export-orders-more",
        "Odoo 19 cannot order exactly Q by these rules alone, since its multiple is a unit of measure. It orders up "
        "to r + Q, which is more than Q whenever the stock has fallen below r, so the plan's limits may be broken. "
        + Setting("odoo_units", FILE)
        + " writes the units that make it exact.",
    )
    # The blank clears any unit from an earlier import, which would round the order up beyond the maximum.
    no_units = np.full(len(rules.products), "", object)
    return {**_updatable(rules, rules.point + rules.quantity, notes), "replenishment_uom_id": no_units}


def lot_sizes(units: Cells) -> Floats:
    """The size of each unit that `odoo_19_tables` named, and 0 for any other."""
    return np.array([float(found[1]) if (found := _LOT.fullmatch(unit)) else 0.0 for unit in units.tolist()])


def _updatable(rules: Rules, maximum: Floats, notes: Notes) -> dict[str, Cells | None]:
    """Rules with an external ID, by which a later import finds them and updates them."""
    key = [rules.products] if rules.places is None else [rules.products, rules.places]
    return {
        "id": external_ids(*key),
        **_product_and_location(rules, notes),
        "product_min_qty": _minimum(rules),
        "product_max_qty": maximum,
    }


def _minimum(rules: Rules) -> Floats:
    """The least stock above r. An item that comes in fractional packs can have a fractional stock."""
    step = np.where(is_whole(rules.quantity), 1.0, LEAST_QUANTITY)
    return rules.point + step * (rules.quantity > 0)


def external_ids(*key: Cells, prefix: str = ID_PREFIX) -> Cells:
    """They are digests, since an ID may have no space or dot, and users' names may have anything."""
    digests = (hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:20] for parts in zip(*key, strict=True))
    return np.array([prefix + digest for digest in digests], object)


def _product_and_location(rules: Rules, notes: Notes) -> dict[str, Cells | None]:
    places = () if rules.places is None else dict.fromkeys(rules.places.tolist())
    if bare := [place for place in places if place and "/" not in place]:
        notes.warn(
            "warehouse-as-location",
            f"Odoo needs stock locations, such as WH/Stock, and these look like warehouses: {first_few(bare)}. A rule "
            "on a warehouse's own location imports cleanly, and orders nothing. Give the full names in a column "
            "'warehouse'.",
            column="warehouse",
        )
    return {"product_id": rules.products, "location_id": rules.places}


def base_units(instance: Instance, notes: Notes) -> Cells:
    stated = (as_texts(cells) for header, cells in instance.columns.items() if meaning(header, BASE_UNIT))
    bases = next(stated, np.full(len(instance), "", object))
    if (bases == "").any():
        notes.warn(
            "base-unit-assumed",
            f"A product with no column 'uom' is taken to be counted in Odoo's {_DEFAULT_BASE_UNIT!r}. "
            "Give that column for any that is weighed or measured.",
            column="uom",
        )
    return np.where(bases == "", _DEFAULT_BASE_UNIT, bases)


def _erpnext(rules: Rules, notes: Notes) -> dict[str, Cells | None]:
    """An item's rows stand together, and only the first names it. A second naming would undo the first."""
    notes.warn(
        "import-replaces-rules",
        "This import replaces all of an item's reorder rows in ERPNext, those for other warehouses too. "
        "ERPNext orders Q, but only up to r where the stock is Q or more below it.",
    )
    if rules.places is None:
        text = "ERPNext needs a warehouse in each row. Add " + _ONE_WAREHOUSE + ", or a column of that name."
        notes.warn("missing-location", text, column="warehouse")
    size = len(rules.products)
    places = np.full(size, "", object) if rules.places is None else rules.places
    first_row = first_rows(np.unique(rules.products, return_inverse=True)[1])
    order = np.argsort(first_row, kind="stable")
    names = np.where(first_row == np.arange(size), rules.products, "")[order]
    return {
        "name": names,  # the ID by which an import finds the item to update
        "item_code": names,
        "reorder_levels.warehouse": places[order],
        "reorder_levels.warehouse_reorder_level": rules.point[order],
        "reorder_levels.warehouse_reorder_qty": rules.quantity[order],
        "reorder_levels.material_request_type": np.full(size, "Purchase", object),
    }


def _business_central(rules: Rules, notes: Notes) -> dict[str, Cells | None]:
    """With a location the rows are stockkeeping units, and without one they are items."""
    text = "Business Central imports only a workbook that it exported. Paste these columns into one."
    notes.warn("import-needs-workbook", text)
    return {
        "No." if rules.places is None else "Item No.": rules.products,
        "Location Code": rules.places,
        "Reordering Policy": np.where(rules.quantity > 0, "Fixed Reorder Qty.", "").astype(object),
        "Reorder Point": rules.point,
        "Reorder Quantity": rules.quantity,
        "Order Multiple": rules.pack,
    }


FORMATS: dict[str, Callable[[Rules, Notes], dict[str, Cells | None]]] = {
    "odoo": _odoo_any_version,
    "odoo-17": _odoo_17,
    "odoo-18": _odoo_18,
    "odoo-19": _odoo_19,
    "erpnext": _erpnext,
    "business-central": _business_central,
}


def _tidied(columns: Mapping[str, Cells | None]) -> dict[str, Cells]:
    """Without the absent columns, and with whole numbers as integers, so that no file has 24.0 or 1e+06."""
    return {
        name: cells.astype(np.int64) if cells.dtype.kind == "f" and not (cells % 1).any() else cells
        for name, cells in columns.items()
        if cells is not None
    }
