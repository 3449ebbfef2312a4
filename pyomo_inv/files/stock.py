"""Today's stock, from a stock table, a table of open orders and the item sheet, with nothing counted twice."""

from dataclasses import dataclass, field

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.data.items import item_details
from pyomo_inv.data.stock import OpenOrders, Stock
from pyomo_inv.files.sales.layouts import SalesOptions
from pyomo_inv.files.stock_tables import DUE, NONE_LISTED, Counted, Listed, due_times, read_on_hand, read_open_orders
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.support.arrays import Floats
from pyomo_inv.support.diagnostics import FILE, Notes, Setting
from pyomo_inv.support.errors import InputError, item_faults
from pyomo_inv.support.phrases import first_few
from pyomo_inv.tables.cells import as_texts
from pyomo_inv.tables.grids import Source
from pyomo_inv.tables.headers import best_header
from pyomo_inv.tables.reading import Reading, blaming


@dataclass(frozen=True)
class StockOptions:
    """`sales` are the history's options, whose order of day and month, places and units hold here too."""

    stock: Source | None = None
    open_orders: Source | None = None
    missing_stock: str = "error"  # or "zero"
    sales: SalesOptions = field(default_factory=SalesOptions)
    stock_sheet: str | None = None
    open_orders_sheet: str | None = None

    @property
    def own_columns(self) -> set[str]:
        """The names in `columns` that are meant for these tables, and not for the sales or the item sheet."""
        of_stock = {"on_hand", "on_order", "reserved", "due"} if self.stock is not None else set()
        of_orders = {"open_quantity", "received", "due"} if self.open_orders is not None else set()
        return of_stock | of_orders


def read_stock(catalogue: Catalogue, options: StockOptions, reading: Reading) -> Stock | None:
    """None if nothing gives the stock on hand. The stock table goes before the item sheet."""
    history, notes = catalogue.history, reading.notes
    reading = reading.only({"item", *options.own_columns})
    counted = _counted(history, options, reading)
    if counted is None:
        if options.open_orders is not None:
            fix = "Give " + Setting("stock", FILE) + ", or a column 'on_hand'."
            raise InputError("Open orders need the stock on hand too. " + fix, code="no-stock")
        return None
    listed = counted.on_order or NONE_LISTED
    if options.open_orders is not None:
        with blaming(options.open_orders):
            own = reading.of_sheet(options.open_orders_sheet, "open_orders_sheet")
            listed = read_open_orders(options.open_orders, history, own, options.sales)
        _warn_of_other_totals(counted.on_order, listed, history, notes)
    on_hand = _with_none_missing(counted.on_hand, catalogue, options, notes)
    return Stock(_without_lost_sales(on_hand, catalogue, notes), _dated(listed, catalogue, notes), listed.reference)


def _counted(history: History, options: StockOptions, reading: Reading) -> Counted | None:
    """A stock table replaces the item sheet's stock on hand whole, since two counts may be of different days."""
    if options.stock is None:
        on_hand = item_details(history, ["on_hand"]).get("on_hand")
        return None if on_hand is None else Counted(on_hand, _on_order_in_the_sheet(history, options))
    if options.open_orders is not None:  # the header that is named for `due` is theirs
        reading = reading.without(["due"])
    with blaming(options.stock):
        own = reading.of_sheet(options.stock_sheet, "stock_sheet")
        counted = read_on_hand(options.stock, history, own, options.sales)
    if counted.on_order is not None or options.open_orders is not None:
        return counted
    if (on_order := _on_order_in_the_sheet(history, options)) is None:
        fix = "Give " + Setting("open_orders", FILE) + ", or a column 'on_order'."
        reading.notes.warn("nothing-on-order", "Nothing is taken to be on order. " + fix)
    return counted._replace(on_order=on_order)


def _on_order_in_the_sheet(history: History, options: StockOptions) -> Listed | None:
    on_order = item_details(history, ["on_order"]).get("on_order")
    if on_order is None:
        return None
    faults = item_faults(on_order < 0, history.items, "The quantity on order cannot be below zero", "Correct it.")
    rows, headers = np.flatnonzero(on_order > 0), list(history.attributes)
    due = np.full(len(rows), np.nan)
    if options.open_orders is None and (position := best_header(headers, DUE)) is not None:
        labels = as_texts(history.attributes[headers[position]][rows])
        due, unread = due_times(labels, headers[position], history.items[rows], history, options.sales.date_order)
        faults += unread
    if faults:
        raise InputError(*faults, source="The item table")
    return Listed(rows, due, on_order[rows], np.full(len(rows), "", object))


def _warn_of_other_totals(on_order: Listed | None, listed: Listed, history: History, notes: Notes) -> None:
    if on_order is None:
        return
    stated, total = (np.bincount(each.item, each.quantity, len(history.items)) for each in (on_order, listed))
    if (differs := (stated > 0) & ~np.isclose(stated, total)).any():
        notes.warn(
            "open-orders-differ",
            f"The open orders of {first_few(history.items[differs])} do not add up to the column of what is on "
            "order. Only the open orders count.",
        )


def _with_none_missing(on_hand: Floats, catalogue: Catalogue, options: StockOptions, notes: Notes) -> Floats:
    """An item for which nothing will be ordered anyway need not be listed."""
    history, missing = catalogue.history, np.isnan(on_hand)
    has_sold = np.diff(history.sales.indptr) > 0
    is_wanted = has_sold | ("forecast_override" in history.attributes)
    is_wanted &= ~catalogue.items.discontinued
    source = "The item table" if options.stock is None else str(options.stock)
    fix = "Write 0 for an item that is out of stock, or give " + Setting("missing_stock", "zero") + "."
    problem = "The stock on hand is not given"
    faults = item_faults(missing & is_wanted, history.items, problem, fix, code="stock-not-given", column="on_hand")
    if faults and options.missing_stock == "error":
        raise InputError(*faults, source=source)
    if missing.any():
        notes.warn(
            "stock-assumed-zero", f"no stock is given for {first_few(history.items[missing])}, so 0 is assumed.", source
        )
    return np.nan_to_num(on_hand)


def _without_lost_sales(on_hand: Floats, catalogue: Catalogue, notes: Notes) -> Floats:
    """Stock below zero is owed to customers. Where none of them waits, it can only be a mistake in the books."""
    items, is_lost = catalogue.history.items, catalogue.items.backorder_fraction == 0
    if (owed := (on_hand < 0) & ~is_lost).any():
        text = f"The stock of {first_few(items[owed])} is below zero, and is taken as owed to customers."
        notes.warn("negative-stock-owed", text)
    if (mistaken := (on_hand < 0) & is_lost).any():
        text = f"The stock of {first_few(items[mistaken])} is below zero, though no customer waits. It is taken as 0."
        notes.warn("negative-stock-as-zero", text)
    return np.where(mistaken, 0.0, on_hand)


def _dated(listed: Listed, catalogue: Catalogue, notes: Notes) -> OpenOrders:
    """An order with no date was placed at some review in the last lead time, and is taken to be half way here."""
    history, lead_time = catalogue.history, catalogue.lead_time[listed.item]
    undated = np.isnan(listed.due)
    if undated.any():
        items = first_few(history.items[np.unique(listed.item[undated])])
        notes.warn("orders-undated", f"What is on order of {items} has no due date, and is taken to be half way here.")
    start = "after the last period" if history.start is None else f"on {history.first_day(history.periods)}"
    if (late := listed.due > lead_time + max(catalogue.review, 1)).any():
        notes.warn(
            "orders-due-late",
            f"Open orders of {first_few(history.items[np.unique(listed.item[late])])} are due well after a new order "
            f"would arrive. The plan begins {start}: check that the sales reach up to today.",
        )
    half_way = np.maximum(lead_time - catalogue.review, 0.0) / 2
    return OpenOrders(listed.item, np.where(undated, half_way, listed.due), listed.quantity)
