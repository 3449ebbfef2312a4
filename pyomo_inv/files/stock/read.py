"""Today's stock, from a stock table, a table of open orders and the item sheet, with nothing counted twice."""

from dataclasses import replace

import numpy as np

from pyomo_inv.data.history import History, selling_periods
from pyomo_inv.data.items import item_details
from pyomo_inv.data.stock import OpenOrders, Stock
from pyomo_inv.files.stock.lines import StockOptions
from pyomo_inv.files.stock.on_hand import Counted, is_free_stock, read_on_hand, stock_totals
from pyomo_inv.files.stock.open_orders import DUE, NONE_LISTED, Listed, due_times, read_open_orders
from pyomo_inv.files.units import UNIT_ROLES
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.support.arrays import Floats
from pyomo_inv.support.diagnostics import FILE, NUMBER, Notes, Setting
from pyomo_inv.support.errors import JOINED_ITEMS, InputError, item_faults
from pyomo_inv.support.phrases import counted, first_few, units
from pyomo_inv.tables.cells import as_texts
from pyomo_inv.tables.headers import DETAILS, best_header
from pyomo_inv.tables.reading import Reading, blaming

# An order that is later than both of these has likely been forgotten, or closed short.
_LONG_OVERDUE_DAYS, _LONG_OVERDUE_LEAD_TIMES = 60, 2
_TELL_WHAT_CAME = {"open_quantity", "received", "received_on"}
_MANY_LINES = 5


def read_stock(catalogue: Catalogue, options: StockOptions, reading: Reading) -> tuple[Catalogue, Stock | None]:
    """The catalogue as of the day of the count, and the stock, if anything gives it."""
    notes = reading.notes
    reading = reading.only({"item", *UNIT_ROLES, *options.own_columns})
    count = _counted(catalogue.history, options, reading)
    if count is None:
        if options.open_orders is not None:
            fix = "Give " + Setting("stock", FILE) + ", or a column 'on_hand'."
            raise InputError("Open orders need the stock on hand too. " + fix, code="no-stock")
        return catalogue, None
    if count.history is not catalogue.history:
        catalogue = replace(catalogue, history=count.history)
    listed = count.on_order or NONE_LISTED
    if options.open_orders is not None:
        with blaming(options.open_orders):
            own = reading.of_sheet(options.open_orders_sheet, "open_orders_sheet")
            listed = read_open_orders(options.open_orders, count.history, own, options)
        _warn_of_lines_that_may_have_come(listed, options, notes)
        _warn_of_other_totals(count.on_order, listed, count.history, notes)
    elif count.on_order is None:
        fix = "Give " + Setting("open_orders", FILE) + ", or a column 'on_order'."
        notes.warn("nothing-on-order", "Nothing is taken to be on order. " + fix)
    on_hand = _without_lost_sales(_with_none_missing(count.on_hand, catalogue, options, notes), catalogue, notes)
    stock = Stock(on_hand, _dated(listed, catalogue, notes), listed.reference)
    return catalogue, _without_long_overdue(stock, catalogue, options, notes)


def _counted(history: History, options: StockOptions, reading: Reading) -> Counted | None:
    """A stock table replaces the item sheet's stock on hand whole, since two counts may be of different days."""
    if options.stock is None:
        on_hand = _on_hand_in_the_sheet(history, reading.notes)
        return None if on_hand is None else Counted(on_hand, _on_order_in_the_sheet(history, options, reading), history)
    if options.open_orders is not None:  # the header that is named for `due` is theirs
        reading = reading.without(["due"])
    with blaming(options.stock):
        own = reading.of_sheet(options.stock_sheet, "stock_sheet")
        count = read_on_hand(options.stock, history, own, options)
    if count.on_order is not None or options.open_orders is not None:
        return count
    return count._replace(on_order=_on_order_in_the_sheet(count.history, options, reading))


def _on_hand_in_the_sheet(history: History, notes: Notes) -> Floats | None:
    details, headers = item_details(history, ["on_hand", "reserved"]), list(history.attributes)
    if "on_hand" not in details:
        return None
    reserved = np.nan_to_num(details.get("reserved", np.zeros(len(history.items))))
    if is_free_stock(headers[best_header(headers, {"on_hand": DETAILS["on_hand"]}) or 0]):
        reserved[:] = 0
    if reserved.any():
        notes.note("reserved-taken-off", f"took {units(reserved.sum())} reserved units off the stock.", JOINED_ITEMS)
    if "items" in notes.accounts:
        notes.accounts["items"].totals |= stock_totals(details["on_hand"], reserved)
    return details["on_hand"] - reserved


def _on_order_in_the_sheet(history: History, options: StockOptions, reading: Reading) -> Listed | None:
    on_order = item_details(history, ["on_order"]).get("on_order")
    if on_order is None:
        return None
    faults = item_faults(on_order < 0, history.items, "The quantity on order cannot be below zero", "Correct it.")
    rows, headers = np.flatnonzero(on_order > 0), list(history.attributes)
    due = np.full(len(rows), np.nan)
    if options.open_orders is None and (position := best_header(headers, DUE)) is not None:
        labels = as_texts(history.attributes[headers[position]][rows])
        due, unread = due_times(labels, headers[position], history.items[rows], history, reading.date_order)
        faults += unread
    if faults:
        raise InputError(*faults, source=JOINED_ITEMS)
    return Listed(rows, due, on_order[rows], np.full(len(rows), "", object))


def _warn_of_lines_that_may_have_come(listed: Listed, options: StockOptions, notes: Notes) -> None:
    """A list of all purchase lines looks like one of open orders, most of which are overdue."""
    overdue, account = np.count_nonzero(listed.due < 0), notes.accounts.get("open_orders")
    tells_what_came = account is None or not _TELL_WHAT_CAME.isdisjoint(account.roles.values())
    if not tells_what_came and options.overdue_days is None and overdue >= max(len(listed.due) / 2, _MANY_LINES):
        text = f"{overdue:,} of its {len(listed.due):,} lines are past due, and no column says what has come. "
        fix = (
            "Export the quantity received and the status too. Or give "
            + Setting("overdue_days", 0)
            + " if those lines have come, or "
        )
        fix += Setting("overdue_days", _LONG_OVERDUE_DAYS) + " if they are late."
        notes.warn("orders-may-have-come", text + fix, options.open_orders)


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
    has_sold = selling_periods(history) > 0
    is_wanted = has_sold | ("forecast_override" in history.attributes)
    is_wanted &= ~catalogue.items.discontinued
    source = JOINED_ITEMS if options.stock is None else str(options.stock)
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
    start = "after the last period" if history.start is None else f"on {history.plan_start}"
    if (late := listed.due > lead_time + max(catalogue.review, 1)).any():
        notes.warn(
            "orders-due-late",
            f"Open orders of {first_few(history.items[np.unique(listed.item[late])])} are due well after a new order "
            f"would arrive. The plan begins {start}: if that is not today, give " + Setting("today") + ".",
        )
    half_way = np.maximum(lead_time - catalogue.review, 0.0) / 2
    return OpenOrders(listed.item, np.where(undated, half_way, listed.due), listed.quantity)


def _without_long_overdue(stock: Stock, catalogue: Catalogue, options: StockOptions, notes: Notes) -> Stock:
    """To count on such an order would leave its item unordered for good."""
    orders, limit = stock.open_orders, options.overdue_days
    if limit is not None and not limit >= 0:
        raise InputError(Setting("overdue_days") + f" must be a number from 0 up, not {limit!r}.", code="bad-setting")
    usual = np.maximum(_LONG_OVERDUE_DAYS, _LONG_OVERDUE_LEAD_TIMES * catalogue.items.lead_time_days[orders.item])
    is_given_up = np.round(-orders.due * catalogue.history.period_days) > (usual if limit is None else limit)
    if not is_given_up.any():
        return stock
    given_up = stock.with_orders(is_given_up)
    size, items = given_up.open_orders.quantity.sum(), catalogue.history.items[np.unique(orders.item[is_given_up])]
    lines = counted(int(is_given_up.sum()), "long overdue order")
    text = f"left out {lines}, for {units(size)} units of {first_few(items)}. Chase or close each. "
    fix = Setting("overdue_days", NUMBER) + " sets how late an order may be."
    notes.warn("orders-long-overdue", text + fix, options.open_orders)
    if "open_orders" in notes.accounts:
        notes.accounts["open_orders"].totals |= {
            "units on order": float(orders.quantity.sum() - size),
            "units long overdue, and left out": float(size),
        }
    return stock.with_orders(~is_given_up)._replace(given_up=given_up)
