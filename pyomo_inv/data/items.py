"""What a business knows of its items apart from their demand, read from a history's attributes and checked."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.model import measures
from pyomo_inv.model.columns import SOURCE_COLUMNS, Column, numbers
from pyomo_inv.model.demand_columns import ALL_COLUMNS
from pyomo_inv.support.arrays import Cells, Floats, Indices, Mask
from pyomo_inv.support.diagnostics import NUMBER, Notes, Setting, Text
from pyomo_inv.support.errors import JOINED_ITEMS, Fault, InputError, item_faults, rows_to_skip
from pyomo_inv.support.phrases import first_few
from pyomo_inv.support.time_units import DAYS
from pyomo_inv.tables.cells import as_objects, as_texts, item_code, parse, yes_or_no
from pyomo_inv.tables.headers import (
    DETAILS,
    ENDED,
    ITEM,
    PLACE,
    STILL_SOLD,
    Vocabulary,
    assign,
    best_header,
    find,
    header_for,
    meaning,
    plain,
    time_unit,
    words_of,
)
from pyomo_inv.tables.units import KNOWN_SIZES, in_days, unit_meant
from pyomo_inv.tables.vocabulary import any_of

# It keeps the model from abandoning an item, and makes the problem convex.
DEFAULT_MIN_SERVICE = 0.5

NOT_BOUGHT = ("discontinued", "blocked", "stocked", "drop_ship", "replaced_by", "made_from", "not_bought")

_NONE = re.compile(f"|{any_of('stock.no_date', 'stock.in_order')}|({any_of('rows.denied')}) .*")
_LONGEST_LEAD_TIME = 10 * DAYS["year"]
_SHELF_LIFE = Column("the time for which an item keeps", math.inf, restriction=True)
_OVERRIDE = Column("the units a year that you expect", math.inf, restriction=True)


class _ModelColumn:
    """One of the model's columns as an attribute, which is its default for all items if it was not given."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, items: "Items | None", owner: type) -> Floats:
        if items is None:
            return self  # type: ignore[return-value]
        return items.columns.get(self._name, np.broadcast_to(ALL_COLUMNS[self._name].default or 0.0, len(items)))


@dataclass(frozen=True, eq=False, repr=False)
class Items:
    """Each item is a product at a location, with a supplier. Every array has an entry an item.

    Attributes:
        names: The items' names, as the history has them.
        key: The columns that were joined to make the names, by their headers, if there were several.
        supplier: Who each item is bought from. It is blank where that is not given.
        description: What a buyer knows each item by. It is blank where that is not given.
        shelf_life: The days for which each item keeps. It is infinite for one that does not expire.
        discontinued: Which items are not to be ordered: they are discontinued, blocked, not stocked or replaced.
        columns: The costs, lead times, packs and floors under the model's names, and the user's other columns.
    """

    names: Cells
    key: Mapping[str, Cells]
    supplier: Cells
    description: Cells
    shelf_life: Floats
    discontinued: Mask
    columns: Mapping[str, Cells]

    order_cost = _ModelColumn()
    holding_cost = _ModelColumn()
    backorder_cost = _ModelColumn()
    goodwill_cost = _ModelColumn()
    backorder_fraction = _ModelColumn()
    lead_time_days = _ModelColumn()
    lead_time_sd_days = _ModelColumn()
    pack_size = _ModelColumn()
    min_order = _ModelColumn()
    max_order = _ModelColumn()
    max_reorder_point = _ModelColumn()
    min_service = _ModelColumn()
    min_fill_rate = _ModelColumn()

    @classmethod
    def of(cls, history: History, columns: Mapping[str, Cells]) -> "Items":
        """The items of a history, given the columns of its `item_table` as the model has checked them."""
        size = len(history.items)
        unknown: dict[str, Cells] = {
            "supplier": np.full(size, "", object),
            "description": np.full(size, "", object),
            "shelf_life": np.full(size, np.inf),
        }
        details = unknown | item_details(history, unknown)
        return cls(history.items, _key_of(history), discontinued=is_not_bought(history), columns=columns, **details)

    @cached_property
    def identity(self) -> "Identity":
        """The products and the locations, with what had to be assumed to tell them."""
        return identify(self.names, [KeyPart([header], part) for header, part in self.key.items()], self.columns)

    @property
    def product(self) -> Cells:
        """Each item's product. It is the item's name, unless the key has a part for it."""
        return self.identity.product

    @property
    def location(self) -> Cells | None:
        """Where each item is stocked, if that is known."""
        return self.identity.location

    @property
    def unit_cost(self) -> Floats | None:
        """What one unit costs to buy, if that is known."""
        return self.columns.get("unit_cost")

    @cached_property
    def shortage_cost(self) -> Floats:
        """The cost of one unit short, with the margin that a lost sale loses."""
        price = self.columns.get("price")
        margin = 0.0 if price is None or self.unit_cost is None else price - self.unit_cost
        return measures.shortage_cost(self.backorder_fraction, self.backorder_cost, self.goodwill_cost, margin)

    @cached_property
    def forecast_override(self) -> Floats:
        """The planner's own forecast in units a year. It is infinite where there is none."""
        # It is checked when it is first read, so that it cannot stop a backtest, which makes no use of it.
        given = self.columns.get("forecast_override", np.full(len(self), np.inf))
        override, faults = numbers("forecast_override", _OVERRIDE, given, self.names)
        if faults:
            raise InputError(*faults)
        return override

    def select(self, rows: Indices) -> "Items":
        """The items at these positions."""
        return replace(
            self,
            names=self.names[rows],
            key={header: part[rows] for header, part in self.key.items()},
            supplier=self.supplier[rows],
            description=self.description[rows],
            shelf_life=self.shelf_life[rows],
            discontinued=self.discontinued[rows],
            columns={name: cells[rows] for name, cells in self.columns.items()},
        )

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<Items: {len(self):,}>"


class KeyPart(NamedTuple):
    """One of the columns that together name an item, with any headers that it is known by."""

    headers: Sequence[str]
    values: Cells


class Identity(NamedTuple):
    product: Cells
    location: Cells | None
    is_product_known: bool = True  # if not, the whole names stand for the products
    is_location_guessed: bool = False


def identify(names: Cells, key: Sequence[KeyPart], columns: Mapping[str, Cells]) -> Identity:
    """The parts of a key are told apart by their headers. Of two parts, one is enough to tell the other.

    A column `warehouse` goes before the key, so that an item sheet can give "North" the location "NORTH/Stock".
    """
    position = find(list(columns), "warehouse")
    stated = None if position is None else as_texts(list(columns.values())[position])
    product, place = _best_part(key, ITEM), _best_part(key, PLACE)
    if len(key) == 2 and product is None and place is not None:
        product = 1 - place

    if product is None:
        return Identity(names, stated, is_product_known=False)
    if stated is not None:
        return Identity(key[product].values, stated)
    if place is not None:
        return Identity(key[product].values, key[place].values)
    if len(key) == 2:
        return Identity(key[product].values, key[1 - product].values, is_location_guessed=True)
    return Identity(key[product].values, None)


def _key_of(history: History) -> dict[str, Cells]:
    return {header: as_texts(history.attributes[header]) for header in history.keys if header in history.attributes}


class Finder:
    """It finds a history's items by what another table calls them: their whole names, or their products."""

    def __init__(self, history: History) -> None:
        self._history = history

    def all_named(self, name: str) -> list[int]:
        """The one item of this name, or else the product at each of its locations."""
        return self._by_name.get(name) or self._by_name.get(item_code(name), [])

    def beside(self, row: int, name: str) -> int:
        """The item of this name, at the same location as another if there are several. It is −1 if there is none."""
        rows, location = self.all_named(name), self._identity.location
        if location is not None and rows and self._identity.product[rows[0]] != self._history.items[rows[0]]:
            rows = [at for at in rows if location[at] == location[row] or self._history.items[at] == name]
        return rows[0] if len(rows) == 1 else -1

    @cached_property
    def _identity(self) -> Identity:
        key = [KeyPart([header], part) for header, part in _key_of(self._history).items()]
        return identify(self._history.items, key, self._history.attributes)

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        by_product: dict[str, list[int]] = {}
        for row, product in enumerate(self._identity.product.tolist()):
            for name in {product, item_code(product)}:
                by_product.setdefault(name, []).append(row)
        return by_product | {name: [row] for row, name in enumerate(self._history.items.tolist())}


def _best_part(key: Sequence[KeyPart], vocabulary: Vocabulary) -> int | None:
    """The position of the part that has the header which fits the vocabulary best."""
    owners = [position for position, part in enumerate(key) for _ in part.headers]
    best = best_header([header for part in key for header in part.headers], vocabulary)
    return None if best is None else owners[best]


def unit_not_stated(lead_times: str) -> InputError:
    fix = "Give " + Text.join(" or ", (Setting("lead_time_unit", unit) for unit in ("day", "week", "month"))) + "."
    return InputError(f"The unit of {lead_times} is not stated. " + fix, code="unit-not-stated", column="lead_time")


def item_table(history: History) -> dict[str, Cells]:
    """The items' names and attributes, with `min_service`, `lead_time_days` and `lead_time_sd_days` filled in."""
    if "lead_time" in history.attributes:
        raise unit_not_stated("the lead times")
    if "lead_time_days" not in history.attributes:
        sheet = "an item sheet with a column 'lead_time' (" + Setting("items") + ")"
        fix = "Give " + Setting("lead_time", NUMBER) + ", or " + sheet + ", or " + header_for("lead_time") + "."
        raise InputError("The lead times are missing. " + fix, code="missing-column", column="lead_time")
    lead_times, faults = checked_lead_times(history)
    if faults:
        rows_to_skip(InputError(*faults), JOINED_ITEMS, history.items, None, allowed=False, notes=Notes())
    floors = history.attributes.get("min_service", np.ma.masked_all(len(history.items)))
    first = {"item": history.items, "min_service": np.where(parse(floors)[1], DEFAULT_MIN_SERVICE, floors)}
    known = {*first, *lead_times, *SOURCE_COLUMNS}
    others = {name: cells for name, cells in history.attributes.items() if name not in known}
    return first | others | _whole_purchase_units(history) | lead_times


def _whole_purchase_units(history: History) -> dict[str, Cells]:
    """An item that is bought by the box comes in multiples of a box, unless it has a pack size of its own."""
    details = item_details(history, ["purchase_unit", "unit", "units_per_purchase_unit"])
    sizes = details.get("units_per_purchase_unit", np.full(len(history.items), np.nan))
    if {"purchase_unit", "unit"} <= details.keys():
        units = zip(details["unit"], details["purchase_unit"], strict=True)
        known = np.array([KNOWN_SIZES.get((unit_meant(own), unit_meant(bought)), np.nan) for own, bought in units])
        sizes = np.where(np.isnan(sizes), known, sizes)
    packs = history.attributes.get("pack_size", np.ma.masked_all(len(sizes)))
    takes_the_size = (sizes > 1) & (parse(packs)[1] | (parse(packs)[0] == 1))
    return {"pack_size": np.where(takes_the_size, sizes, as_objects(packs))} if takes_the_size.any() else {}


def reasons_not_to_buy(history: History) -> dict[str, Mask]:
    """For each column that keeps items from being bought, by its header, which items those are."""
    headers = {name: _header_of(name, list(history.attributes)) for name in NOT_BOUGHT}
    return {
        header: _READERS[name](header, history.attributes[header], history.items)
        for name, header in headers.items()
        if header
    }


def is_not_bought(history: History) -> Mask:
    return np.any([np.zeros(len(history.items), bool), *reasons_not_to_buy(history).values()], axis=0)


def named_in(history: History, detail: str) -> dict[int, str]:
    """What a column that refers to other items says, for each item that has an entry there, by its position."""
    header = _header_of(detail, list(history.attributes))
    if header is None:
        return {}
    cells = history.attributes[header]
    rows = np.flatnonzero(_names_another(header, cells, history.items))
    return dict(zip(rows.tolist(), as_texts(cells[rows]).tolist(), strict=True))


def tell_of_unbought(history: History, notes: Notes) -> None:
    for header, marked in reasons_not_to_buy(history).items():
        if marked.any():
            why = "As they are kits" if header == "made_from" else f"By the column {header!r}"
            text = f"{why}, these are not bought: {first_few(history.items[marked])}."
            notes.note("items-not-bought", text, column=header)


def check_lead_times(history: History, days: Floats, notes: Notes) -> None:
    """The history cannot show what sells in a time longer than itself, and such a time is often in the wrong unit."""
    history_days = history.periods * history.period_days
    is_long = days > history_days
    problem = f"A lead time is far longer than the history's {history_days:,.0f} days"
    if faults := item_faults(
        is_long & (days > _LONGEST_LEAD_TIME),
        history.items,
        problem,
        "Correct it, or its unit.",
        lambda row: f"{days[row]:,.0f} days",
        code="lead-time-too-long",
        column="lead_time",
    ):
        raise InputError(*faults, source=JOINED_ITEMS)
    if is_long.any():
        text = f"The lead time of {first_few(history.items[is_long])} is longer than the history's {history_days:,.0f} "
        notes.warn(
            "lead-time-beyond-history",
            text + f"days, at up to {days.max():,.0f}. Check it, and its unit.",
            column="lead_time",
        )


def checked_lead_times(history: History) -> tuple[dict[str, Floats], list[Fault]]:
    """`lead_time_days` and `lead_time_sd_days` as numbers, and the faults of the items that have none."""
    columns, faults = {}, []
    for name in ("lead_time", "lead_time_sd"):
        cells = history.attributes.get(f"{name}_days", np.zeros(len(history.items)))
        columns[f"{name}_days"], found = numbers(name, SOURCE_COLUMNS[name], cells, history.items)
        faults += found
    return columns, faults


def item_details(history: History, names: Collection[str] = DETAILS) -> dict[str, Cells]:
    """Those of these details that the attributes hold, under whichever of their usual headers.

    `on_hand` and `on_order` are numbers, NaN where blank. `shelf_life` is in days, and infinite where it is blank
    or 0. `discontinued` is a mask. `supplier` and `description` are text.
    """
    return details_in(history.attributes, history.items, names)


def details_in(columns: Mapping[str, Cells], items: Cells, names: Collection[str]) -> dict[str, Cells]:
    """The same, of any table of items."""
    details = {}
    for name in names:
        if header := _header_of(name, list(columns)):
            details[name] = _READERS[name](header, columns[header], items)
    return details


def _header_of(name: str, headers: list[str]) -> str | None:
    """Of two that fit alike, the first will do for a text. For a figure the user must choose."""
    vocabulary = {name: DETAILS[name]}
    if _READERS[name] is _texts:
        position = best_header(headers, vocabulary)
    else:
        position = assign(headers, vocabulary, {}).get(name)
    return None if position is None else headers[position]


def _texts(header: str, cells: Cells, items: Cells) -> Cells:
    return as_texts(cells)


def _quantities(header: str, cells: Cells, items: Cells) -> Floats:
    """A stock may be negative: an ERP system shows backorders so."""
    values, blank = parse(cells)
    wrong = ~np.isfinite(values) & ~blank & (as_texts(cells) != "")
    problem = f"Column {header!r} must be a number"
    if faults := item_faults(
        wrong, items, problem, "Write it in digits.", lambda row: repr(str(cells[row])), column=header
    ):
        raise InputError(*faults)
    return values


def _shelf_lives(header: str, cells: Cells, items: Cells) -> Floats:
    days = in_days(cells, time_unit(header, of_a_duration=True))
    if days is None:
        fix = "Put it in the header, as in 'Shelf life (days)'."
        raise InputError(f"The unit of {header!r} is not stated. {fix}", code="unit-not-stated", column=header)
    values, faults = numbers(header, _SHELF_LIFE, days, items)
    if faults:
        raise InputError(*faults)
    return np.where(values == 0, np.inf, values)  # ERP systems keep a 0 for goods that do not expire


def _ticked(header: str, cells: Cells, items: Cells) -> Mask:
    """Any entry that does not say no in some way, since a block is often given by its reason."""
    values, which = np.unique(as_texts(cells), return_inverse=True)
    says_none = np.array([bool(_NONE.fullmatch(value.casefold())) for value in values])
    return (~says_none & ~yes_or_no(values)[1])[which]


def _filled(header: str, cells: Cells, items: Cells) -> Mask:
    return as_texts(cells) != ""


def _not_ticked(header: str, cells: Cells, items: Cells) -> Mask:
    return yes_or_no(as_texts(cells))[1]


def _names_another(header: str, cells: Cells, items: Cells) -> Mask:
    texts, known = as_texts(cells), set(items.tolist())
    is_an_item = np.array([text in known for text in texts.tolist()], bool)  # even if it reads as a no, as "NEW" does
    return (_ticked(header, cells, items) | is_an_item) & (texts != items)


def is_understood(statuses: Sequence[str]) -> bool:
    """Whether each of these says plainly if its item is still bought."""
    is_an_answer = np.logical_or(*yes_or_no(np.array(statuses, object)))
    is_a_status = [bool(ENDED.fullmatch(words_of(each)) or _NONE.fullmatch(each.casefold())) for each in statuses]
    return bool(np.all(is_an_answer | is_a_status))


def _discontinued(header: str, cells: Cells, items: Cells) -> Mask:
    """A yes or no answers the header. In a column such as "Status", the word itself says it."""
    texts = as_texts(cells)
    yes, no = yes_or_no(texts)
    if meaning(header, STILL_SOLD):
        yes, no = no, yes
    elif "status" in plain(header):
        yes[:] = False  # a bare 1 or X could mean either
    statuses, which = np.unique(texts, return_inverse=True)
    has_ended = np.array([bool(ENDED.fullmatch(words_of(status))) for status in statuses])
    return yes | has_ended[which]


_READERS = {
    "on_hand": _quantities,
    "on_order": _quantities,
    "supplier": _texts,
    "description": _texts,
    "shelf_life": _shelf_lives,
    "discontinued": _discontinued,
    "reserved": _quantities,
    "blocked": _ticked,
    "stocked": _not_ticked,
    "drop_ship": _ticked,
    "replaced_by": _names_another,
    "made_from": _filled,
    "not_bought": _ticked,
    "like": _texts,
    "components": _texts,
    "price_unit": _texts,
    "currency": _texts,
    "unit": _texts,
    "purchase_unit": _texts,
    "units_per_purchase_unit": _quantities,
}
