"""Today's purchase list, within any cap on what it may cost, from a plan and the stock."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pyomo_inv.data.items import Items
from pyomo_inv.data.stock import Stock
from pyomo_inv.forecast.forecast import Forecast
from pyomo_inv.model.columns import pack_range
from pyomo_inv.model.purchasing import Purchasing, trucks_for
from pyomo_inv.planning.alerts import Outlook
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.planning.lists import (
    Columns,
    arrival_dates,
    as_records,
    in_order,
    named,
    total_value,
    unit_costs,
)
from pyomo_inv.planning.ordering import Ordering
from pyomo_inv.planning.spending import within_cap
from pyomo_inv.planning.suppliers.purchases import Purchases, todays_openings
from pyomo_inv.planning.suppliers.rule import JointOrdering
from pyomo_inv.support.arrays import Cells, Floats, Mask, take
from pyomo_inv.tables.cells import rows_named

_PRICE_DIGITS = 10  # enough for any quantity's value, and free of the noise of a division


@dataclass(frozen=True, eq=False)
class Today:
    """`order_now` has an entry for each item, and `lines` a row for each that is ordered."""

    date: Any  # the plan's first day, or None if the history has no dates
    order_now: Floats
    wanted: Floats  # before any cap
    is_bridging: Mask  # whether an order is only to last until a late one comes
    lines: Columns
    max_spend: float | None
    dropped: Columns
    alerts: dict[str, Columns]
    # These two are for a plan that has suppliers or offers.
    waiting: Columns | None = None  # the suppliers that get no order
    purchasing: Purchasing | None = None

    @classmethod
    def of(
        cls,
        catalogue: Catalogue,
        rule: Ordering | JointOrdering,
        stock: Stock,
        forecast: Forecast,
        max_spend: float | None,
    ) -> "Today":
        joint, ordering = (None, rule) if isinstance(rule, Ordering) else (rule, rule.ordering)
        items = catalogue.items
        outlook = Outlook(catalogue, stock, forecast, ordering.policy, catalogue.earliest_arrival)
        in_time = stock.with_orders(~outlook.is_too_late)
        if joint:
            ordering = joint.ahead_of_closures(todays_openings(catalogue), 0.0)
        usual = ordering.order(stock)
        needed = np.maximum(usual, _bridging_orders(items, ordering, in_time, outlook))
        purchases = Purchases(joint, in_time, ordering, needed) if joint else None
        order_now = wanted = purchases.quantity if purchases else needed
        if max_spend is not None and joint:
            worth, orders = joint.worth(in_time, todays_openings(catalogue), 0.0), joint.orders_of(wanted)
            order_now = within_cap(wanted, max_spend, items, worth, catalogue.prices, orders)
        elif max_spend is not None:
            order_now = within_cap(wanted, max_spend, items, partial(ordering.worth, in_time))

        if purchases:
            days = purchases.days_to_next_orders(order_now)
            alerts = {"held": purchases.held} | outlook.alerts(outlook.after(order_now, purchases.next_arrivals(days)))
            waiting = purchases.waiting(order_now, days)
        else:
            alerts, waiting = outlook.alerts(), None
        return cls(
            date=catalogue.history.plan_start,
            is_bridging=(needed > usual) & (wanted > 0),
            order_now=order_now,
            wanted=wanted,
            lines=_purchase_lines(catalogue, stock, order_now, purchases.reasons(order_now) if purchases else None),
            max_spend=None if max_spend is None else float(max_spend),
            dropped=_dropped_lines(catalogue, wanted, order_now),
            alerts=alerts,
            waiting=waiting,
            purchasing=catalogue.purchasing,
        )

    @property
    def suppliers(self) -> Columns:
        """A row for each supplier, in the order of the lines."""
        names = self.lines["supplier"]
        is_first = np.ones(len(names), bool)
        is_first[1:] = names[1:] != names[:-1]
        supplier = np.cumsum(is_first) - 1
        table = {
            "supplier": names[is_first],
            "lines": np.bincount(supplier),
            "value": np.round(np.bincount(supplier, self.lines["value"]).astype(float), 2),
        }
        if self.purchasing is None:
            return table
        terms = take(self.purchasing.suppliers, rows_named(table["supplier"], self.purchasing.suppliers.name))
        space = np.bincount(supplier, self.lines.get("space", np.zeros(len(names)))).astype(float)
        value = np.bincount(supplier, self.lines["quantity"] * self.lines["unit_cost"]).astype(float)
        return table | {
            "freight": terms.freight_on(value, space).round(2),
            "trucks": trucks_for(space, terms.truck_space),
        }

    @property
    def total(self) -> float | None:
        return total_value(self.lines)

    def purchase_list(self) -> Columns:
        """The lines with their totals beside them. A row of totals would be imported as an order."""
        suppliers = self.suppliers
        return self.lines | {
            "supplier_total": np.repeat(suppliers["value"], suppliers["lines"]),
            "total": np.full(len(self.lines["item"]), self.total, float),
        }

    def to_dict(self) -> dict[str, Any]:
        purchases = {
            "date": None if self.date is None else str(self.date),
            "total": self.total,
            "max_spend": self.max_spend,
            "suppliers": as_records(self.suppliers),
            "lines": as_records(self.lines),
            "dropped": as_records(self.dropped),
        }
        if self.waiting is not None:
            purchases["waiting"] = as_records(self.waiting)
        return {"purchases": purchases, "alerts": {kind: as_records(table) for kind, table in self.alerts.items()}}


def _bridging_orders(items: Items, ordering: Ordering, in_time: Stock, outlook: Outlook) -> Floats:
    """What the rule orders without the orders that come too late, but no more than lasts until they do."""
    if not (outlook.is_too_late.any() and ordering.follows_the_forecast):
        return np.zeros(len(items))
    orders, needed = outlook.stock.open_orders, np.zeros(len(items))
    np.maximum.at(needed, orders.item[outlook.is_too_late], outlook.shortfalls[outlook.is_too_late])
    fewest = pack_range(items.min_order, items.max_order, items.pack_size)[0]
    packs = np.maximum(np.ceil(needed / items.pack_size), fewest) * (needed > 0)
    return np.minimum(ordering.order(in_time), packs * items.pack_size)


def _purchase_lines(catalogue: Catalogue, stock: Stock, quantity: Floats, reasons: Cells | None) -> Columns:
    """The suppliers come in the order of their names, and within each the dearest line is first."""
    items, rows = catalogue.items, np.flatnonzero(quantity > 0)
    paid, list_price = _paid(catalogue, quantity)[rows], unit_costs(items)[rows]
    lines = {"supplier": items.supplier[rows]} | named(items, rows)
    lines |= {
        "quantity": quantity[rows],
        "packs": np.round(quantity[rows] / items.pack_size[rows]),
        "unit_cost": np.where(
            paid == list_price * quantity[rows], list_price, (paid / quantity[rows]).round(_PRICE_DIGITS)
        ),
        "value": paid.round(2),  # to the cent, so that the lines add up to the total
        "due": arrival_dates(catalogue.history, catalogue.earliest_arrival[rows]),
        "on_hand": stock.on_hand[rows],
        "on_order": stock.open_orders.total(len(quantity))[rows],
    }
    if reasons is not None:
        lines |= {"space": (quantity * items.columns["unit_space"])[rows]} if "unit_space" in items.columns else {}
        lines["reason"] = reasons[rows]
    names = np.array([name.casefold() for name in lines["supplier"]], object)
    return in_order(lines, names == "", names, lines["supplier"], -lines["value"], -lines["quantity"])


def _dropped_lines(catalogue: Catalogue, wanted: Floats, quantity: Floats) -> Columns:
    """What a cap on spending took off each order, the dearest first."""
    rows = np.flatnonzero(quantity < wanted)
    dropped, value = (wanted - quantity)[rows], (_paid(catalogue, wanted) - _paid(catalogue, quantity))[rows]
    lines = named(catalogue.items, rows) | {"wanted": wanted[rows], "dropped": dropped, "value": value.round(2)}
    return in_order(lines, -lines["value"])


def _paid(catalogue: Catalogue, quantity: Floats) -> Floats:
    return np.full(len(quantity), np.nan) if catalogue.items.unit_cost is None else catalogue.prices.paid(quantity)
