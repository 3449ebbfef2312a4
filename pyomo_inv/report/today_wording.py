"""Today's orders and alerts in plain words, for the terminal and the page."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pyomo_inv.planning.lists import Columns, total_value
from pyomo_inv.planning.today import Today
from pyomo_inv.report.wording import day, duration
from pyomo_inv.support.phrases import amount, counted, money, units

NO_SUPPLIER = "No supplier given"


class Field(NamedTuple):
    heading: str
    form: Callable[[Any], str] | None = None  # None for text


class Topic(NamedTuple):
    """A list for a person: a sentence that sums it up, what to make of it, and the columns to show."""

    kind: str
    headline: str
    advice: str
    columns: Columns
    fields: Mapping[str, Field]

    @property
    def size(self) -> int:
        return len(next(iter(self.columns.values())))

    def texts(self, row: int) -> list[str]:
        return [_text(self.columns[name][row], field) for name, field in self.fields.items()]


_OF_AN_ORDER = {"supplier": Field("supplier"), "order": Field("order"), "quantity": Field("quantity", units)}


def orders_topic(today: Today) -> Topic:
    lines, suppliers = len(today.lines["item"]), today.suppliers["supplier"]
    source = f" from {counted(len(suppliers), 'supplier')}" if all(suppliers) else ""
    cost = "" if today.total is None else f", for {money(today.total)}"
    if freight := today.suppliers.get("freight", np.zeros(1)).sum():
        cost += f" and {money(freight)} of freight" if cost else f", with {money(freight)} of freight"
    headline = f"Order {counted(lines, 'item')}{source} today{cost}" if lines else "Order nothing today"
    fields = {
        "on_hand": Field("on hand", units),
        "on_order": Field("on order", units),
        "quantity": Field("order now", units),
        "due": Field("due", when),
        "reason": Field("why"),
    }
    return _topic("orders", headline, "", today.lines, fields)


def alert_topics(today: Today) -> list[Topic]:
    """Those that have something in them, the most pressing first."""
    topics = [
        *([_held(today.alerts["held"])] if "held" in today.alerts else []),
        _running_out(today.alerts["running_out"]),
        _overdue(today.alerts["overdue"]),
        _late(today.alerts["late"]),
        _dropped(today.dropped, today.max_spend or 0.0),
        _excess(today.alerts["excess"]),
        _dead(today.alerts["dead"]),
    ]
    return [topic for topic in topics if topic.size]


def _held(table: Columns) -> Topic:
    size = len(table["item"])
    headline = f"{counted(size, 'line')} {'is' if size == 1 else 'are'} held for you to decide"
    advice = (
        "These are needed, but a term would buy too much. Ask the supplier for less, or take that much and add them."
    )
    fields = {"supplier": Field("supplier"), "on_hand": Field("on hand", units), "quantity": Field("needed", units)}
    return _topic("held", headline, advice, table, fields | {"why": Field("why")})


def _running_out(table: Columns) -> Topic:
    headline = f"{counted(len(table['item']), 'item')} will run out before a new order can arrive"
    advice = "That is at the forecast's mean, with the open orders. Ask for an earlier delivery, or borrow stock."
    fields = {
        "on_hand": Field("on hand", units),
        "runs_out": Field("runs out", when),
        "earliest_arrival": Field("new order arrives", when),
        "short": Field("short by", units),
    }
    return _topic("running_out", headline, advice, table, fields)


def _overdue(table: Columns) -> Topic:
    size = len(table["item"])
    headline = f"{counted(size, 'open order')} {'is' if size == 1 else 'are'} overdue{_worth(table)}"
    advice = "The plan counts on them arriving now. Chase them, or correct their dates and plan again."
    fields = _OF_AN_ORDER | {"due": Field("due", when), "days_late": Field("days late", units)}
    if "no" in table["counted"]:
        advice = "The plan counts on the recent ones arriving now, and not on the others. Chase or close them."
        fields["counted"] = Field("counted")
    return _topic("overdue", headline, advice, table, fields)


def _late(table: Columns) -> Topic:
    size = len(table["item"])
    headline = f"{counted(size, 'open order')} {'is' if size == 1 else 'are'} due long after the shelf runs out"
    advice = "Ask for an earlier delivery. Until then, the item is ordered as if that order were not there."
    fields = _OF_AN_ORDER | {"runs_out": Field("runs out", when), "due": Field("due", when)}
    return _topic("late", headline, advice, table, fields)


def _dropped(table: Columns, max_spend: float) -> Topic:
    cut = f"{money(total_value(table) or 0.0)} off the orders of {counted(len(table['item']), 'item')}"
    advice = "These packs would have saved the least shortage for their cost. The promise assumes that they are bought."
    fields = {"wanted": Field("wanted", units), "dropped": Field("dropped", units)}
    return _topic("dropped", f"The cap of {money(max_spend)} takes {cut}", advice, table, fields)


def _excess(table: Columns) -> Topic:
    size = len(table["item"])
    headline = f"{counted(size, 'item')} {'has' if size == 1 else 'have'} excess stock{_worth(table)}"
    advice = "The excess is what is on hand and on order beyond the most that the plan would hold."
    fields = {
        "on_hand": Field("on hand", units),
        "on_order": Field("on order", units),
        "days_of_stock": Field("lasts", duration),
        "excess": Field("excess", units),
    }
    return _topic("excess", headline, advice, table, fields)


def _dead(table: Columns) -> Topic:
    size = len(table["item"])
    headline = f"{counted(size, 'item')} {'is' if size == 1 else 'are'} dead stock{_worth(table)}"
    advice = "Dead stock has not sold for a year, or has stopped selling for three months or more."
    fields = {"last_sale": Field("last sold", when), "on_hand": Field("on hand", units)}
    return _topic("dead", headline, advice, table, fields)


def _topic(kind: str, headline: str, advice: str, table: Columns, fields: Mapping[str, Field]) -> Topic:
    """With the item first and the value last, and without the columns of which nothing is known."""
    every = {"item": Field("item"), "description": Field("description"), **fields, "value": Field("value", money)}
    return Topic(kind, headline, advice, table, known_fields(table, every))


def known_fields(table: Columns, fields: Mapping[str, Field]) -> dict[str, Field]:
    return {name: field for name, field in fields.items() if any(map(_is_known, table.get(name, ())))}


def _worth(table: Columns) -> str:
    total = total_value(table)
    return f", worth {money(total)}" if total else ""


def _is_known(cell: Any) -> bool:
    return bool(cell) if isinstance(cell, str) else not np.isnan(cell)


def _text(cell: Any, field: Field) -> str:
    if field.form is None:
        return str(cell)
    return field.form(cell) if _is_known(cell) else "-"


def when(moment: Any) -> str:
    """A date, or for a history with none a number of periods from now."""
    if isinstance(moment, np.datetime64):
        return day(moment)
    periods = f"{amount(abs(moment), 2)} period{'s' * (amount(abs(moment), 2) != '1')}"
    return "now" if moment == 0 else f"in {periods}" if moment > 0 else f"{periods} ago"
