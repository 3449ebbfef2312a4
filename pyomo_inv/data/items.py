"""What a history's attributes say of its items: the model's columns, and the details that a buyer needs."""

import re
from collections.abc import Collection

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.model.columns import SOURCE_COLUMNS, Column, numbers
from pyomo_inv.support.arrays import Cells, Floats, Mask
from pyomo_inv.support.diagnostics import HEADER, NUMBER, Notes, Setting
from pyomo_inv.support.errors import Fault, InputError, item_faults, rows_to_skip
from pyomo_inv.support.time_units import DAYS
from pyomo_inv.tables.cells import as_texts, parse, yes_or_no
from pyomo_inv.tables.durations import in_days
from pyomo_inv.tables.headers import DETAILS, STILL_SOLD, assign, meaning, plain, time_unit, words_of

# It keeps the model from abandoning an item, and makes the problem convex.
DEFAULT_MIN_SERVICE = 0.5

_SHELF_LIFE = Column("the time for which an item keeps", np.inf, restriction=True)
_ENDED = (
    r"discontinu.*|obsolete|inactive|not active|end of life|eol|phased? ?out|phasing out|delisted|archived|disabled|"
    r"retired|deleted|do not (re)?order|run ?out|auslauf.*|ausgelaufen|inaktiv|"
    r"descatalogado|inactivo|inactif|arr[êe]t[ée]"
)


def item_table(history: History) -> dict[str, Cells]:
    """The items' names and attributes, with `min_service`, `lead_time_days` and `lead_time_sd_days` filled in."""
    if "lead_time" in history.attributes:
        raise InputError(
            "The unit of the lead times is not stated. Give " + Setting("lead_time_unit") + f": {', '.join(DAYS)}.",
            code="unit-not-stated",
            column="lead_time",
        )
    if "lead_time_days" not in history.attributes:
        raise InputError(
            "The lead times are missing. Give "
            + Setting("lead_time", NUMBER)
            + ", or an item sheet with a column 'lead_time' ("
            + Setting("items")
            + "), or "
            + Setting("columns", {"lead_time": HEADER})
            + ".",
            code="missing-column",
            column="lead_time",
        )
    lead_times, faults = checked_lead_times(history)
    if faults:
        rows_to_skip(InputError(*faults), "The item table", history.items, None, allowed=False, notes=Notes())
    floors = history.attributes.get("min_service", np.ma.masked_all(len(history.items)))
    first = {"item": history.items, "min_service": np.where(parse(floors)[1], DEFAULT_MIN_SERVICE, floors)}
    known = {*first, *lead_times, *SOURCE_COLUMNS}
    return first | {name: cells for name, cells in history.attributes.items() if name not in known} | lead_times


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
    details = {}
    for name in names:
        if header := _header_of(name, list(history.attributes)):
            details[name] = _READERS[name](header, history.attributes[header], history.items)
    return details


def _header_of(name: str, headers: list[str]) -> str | None:
    """Of two that fit alike, the first will do for a text. For a figure the user must choose."""
    vocabulary = {name: DETAILS[name]}
    if _READERS[name] is _texts:
        ranks = {header: found[0] for header in headers if (found := meaning(header, vocabulary))}
        return min(ranks, key=ranks.__getitem__, default=None)
    positions = assign(headers, vocabulary, {})
    return headers[positions[name]] if positions else None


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
        raise InputError(
            f"The unit of {header!r} is not stated. Put it in the header, as in 'Shelf life (days)'.",
            code="unit-not-stated",
            column=header,
        )
    values, faults = numbers(header, _SHELF_LIFE, days, items)
    if faults:
        raise InputError(*faults)
    return np.where(values == 0, np.inf, values)  # ERP systems keep a 0 for goods that do not expire


def _discontinued(header: str, cells: Cells, items: Cells) -> Mask:
    """A yes or no answers the header. In a column such as "Status", the word itself says it."""
    texts = as_texts(cells)
    yes, no = yes_or_no(texts)
    if meaning(header, STILL_SOLD):
        yes, no = no, yes
    elif "status" in plain(header):
        yes[:] = False  # a bare 1 or X could mean either
    statuses, which = np.unique(texts, return_inverse=True)
    has_ended = np.array([bool(re.fullmatch(_ENDED, words_of(status))) for status in statuses])
    return yes | has_ended[which]


_READERS = {
    "on_hand": _quantities,
    "on_order": _quantities,
    "supplier": _texts,
    "description": _texts,
    "shelf_life": _shelf_lives,
    "discontinued": _discontinued,
}
