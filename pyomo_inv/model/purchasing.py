"""Who sells the items and on what terms: the suppliers, and their offers with each price break.

All money is in the user's own currency, and all quantities are in the units that are stocked.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_inv.support.arrays import Cells, Floats, Indices, Mask, take
from pyomo_inv.support.time_units import DAYS

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
LONGEST_INTERVAL_DAYS = 2 * DAYS["year"]
# A quantity that falls short of a break by this share has only been rounded.
_ROUNDING = 1e-9
_FULL_TO_WITHIN = 1e-7  # of a truck, which is more than a solver's tolerance overfills it by


class Closure(NamedTuple):
    """Days on which a supplier takes no orders. Both ends are among them."""

    first: np.datetime64
    last: np.datetime64


class Suppliers(NamedTuple):
    """An entry a supplier. The items that have none belong to one whose name is blank, and which has no terms."""

    name: Cells
    fixed_cost: Floats  # of an order, however many lines it has
    order_days: Mask  # a row a supplier, and a column for each of the WEEKDAYS
    min_value: Floats
    freight: Floats  # of an order, or of each truck
    free_freight_from: Floats  # infinite where freight is never free
    truck_space: Floats  # 0 where orders need not fill trucks
    closed: Cells  # a tuple of each one's Closures
    currency: Cells
    exchange_rate: Floats  # what one of its currency is worth
    # The rest follow from how much is bought, so only a plan sets them. They are intervals, in days.
    shortest_days: Floats
    longest_days: Floats
    free_freight_days: Floats  # from which the usual order is large enough
    truck_days: Floats  # in which a truckload sells

    @classmethod
    def without_terms(cls, names: Cells) -> "Suppliers":
        size = len(names)
        closed = np.empty(size, object)
        closed.fill(())
        return cls(
            name=names,
            fixed_cost=np.zeros(size),
            order_days=np.ones((size, len(WEEKDAYS)), bool),
            min_value=np.zeros(size),
            freight=np.zeros(size),
            free_freight_from=np.full(size, np.inf),
            truck_space=np.zeros(size),
            closed=closed,
            currency=np.full(size, "", object),
            exchange_rate=np.ones(size),
            shortest_days=np.zeros(size),
            longest_days=np.full(size, LONGEST_INTERVAL_DAYS),
            free_freight_days=np.full(size, np.inf),
            truck_days=np.full(size, np.inf),
        )

    @property
    def has_order_cost(self) -> Mask:
        return (self.fixed_cost > 0) | (self.freight > 0)

    @property
    def terms_of_the_rule(self) -> dict[str, Mask]:
        """Who has each of the terms that concern single orders, and so the ordering rule rather than the model."""
        return {
            "order_days": self.order_days.sum(axis=1) < len(WEEKDAYS),
            "min_value": self.min_value > 0,
            "free_freight_from": np.isfinite(self.free_freight_from) & (self.freight > 0),
            "truck_space": self.truck_space > 0,
            "closed": np.array([bool(own) for own in self.closed], bool),
        }

    @property
    def joins_orders(self) -> Mask:
        """Whether one item's order can depend on another's."""
        return self.has_order_cost | (self.min_value > 0) | (self.truck_space > 0)

    def yearly_costs(self, rows: Indices, interval_days: Floats) -> tuple[Floats, Floats]:
        """The fixed costs and the freight of an order to each of these suppliers in every interval."""
        days = np.where(interval_days > 0, interval_days, np.inf)  # one that has no interval has no such costs
        loads = DAYS["year"] / np.minimum(days, self.truck_days[rows])
        is_charged = days < self.free_freight_days[rows]
        return self.fixed_cost[rows] * DAYS["year"] / days, self.freight[rows] * loads * is_charged

    def freight_on(self, value: Floats, space: Floats) -> Floats:
        """Of an order to each."""
        return (
            self.freight
            * np.maximum(trucks_for(space, self.truck_space), 1.0)
            * ~reaches(value, self.free_freight_from)
        )


class Offers(NamedTuple):
    """A row for each price of an item from a supplier, in the order of those two and then of `from_quantity`.

    An order of q units at that price costs surcharge + unit_cost·q. The surcharge is 0 under an all-units discount.
    Under an incremental one, it is what the units below the break cost beyond this price. A NaN leaves a figure to
    the item's own column.
    """

    item: Indices
    supplier: Indices
    from_quantity: Floats  # 0 in a supplier's first row for an item
    unit_cost: Floats
    surcharge: Floats
    lead_time_days: Floats
    pack_size: Floats
    min_order: Floats
    purchase_unit: Cells
    units_per_purchase_unit: Floats
    supplier_part: Cells  # what the supplier calls the item

    @classmethod
    def on_own_terms(cls, items: Indices, suppliers: Indices) -> "Offers":
        """A row for each of these items, which leaves all to the item's own columns."""
        own, nothing = np.full(len(items), np.nan), np.zeros(len(items))
        blank = np.full(len(items), "", object)
        return cls(items, suppliers, nothing, own, nothing, own, own, own, blank, own, blank)

    @property
    def is_first(self) -> Mask:
        """Which rows have a list price."""
        return self.from_quantity == 0

    @property
    def next_break(self) -> Floats:
        """The quantity from which a lower price holds. It is infinite for the lowest."""
        following = np.append(self.from_quantity[1:], 0.0)
        return np.where(following > 0, following, np.inf)

    def at_quantity(self, first: Indices, quantity: Floats) -> Indices:
        """The rows whose prices hold for these quantities, given the rows of the list prices."""
        rows, next_break = first.copy(), self.next_break
        while (goes_further := reaches(quantity, next_break[rows])).any():
            rows += goes_further
        return rows


class Variants(NamedTuple):
    """Items as they are bought in one way. A way to buy a whole instance has an entry for each item, in order."""

    offer: Indices  # a row of the offers
    interval_days: Floats  # from one order of its supplier to the next; 0 is continuous review


class PriceList(NamedTuple):
    """What items that have one supplier each cost. A row is an item, and a column one of its prices."""

    from_quantity: Floats  # infinite in the columns beyond an item's last price
    unit_cost: Floats
    surcharge: Floats

    @classmethod
    def without_breaks(cls, unit_cost: Floats) -> "PriceList":
        nothing = np.zeros((len(unit_cost), 1))
        return cls(nothing, unit_cost[:, None], nothing)

    def paid(self, quantity: Floats) -> Floats:
        """For one quantity an item, or for a stack of such rows."""
        paid = self.unit_cost[:, 0] * quantity
        for start, unit_cost, surcharge in zip(*(table.T[1:] for table in self), strict=True):
            paid = np.where(reaches(quantity, start), surcharge + unit_cost * quantity, paid)
        return paid


@dataclass(frozen=True, eq=False)
class Purchasing:
    """The terms for some items, each of which has at least one row among the offers."""

    suppliers: Suppliers
    offers: Offers
    counts_purchases: bool = False  # whether the price of the goods is a part of the cost
    holding_follows_price: bool = False  # the holding cost is a rate on the price that is paid

    @cached_property
    def first_offers(self) -> Indices:
        """Each item's first row."""
        return np.flatnonzero(np.diff(self.offers.item, prepend=-1))

    @cached_property
    def supplier_of(self) -> Indices:
        """Each item's supplier, or the first of several."""
        return self.offers.supplier[self.first_offers]

    @cached_property
    def has_rivals(self) -> Mask:
        """Which items have several suppliers."""
        return np.bincount(self.offers.item, self.offers.is_first) > 1

    def select(self, items: Indices) -> "Purchasing":
        """For these items, in this order. All the suppliers stay."""
        place = np.full(len(self.first_offers), -1)
        place[items] = np.arange(len(items))
        rows = np.flatnonzero(place[self.offers.item] >= 0)
        rows = rows[np.argsort(place[self.offers.item[rows]], kind="stable")]
        return replace(self, offers=take(self.offers, rows)._replace(item=place[self.offers.item[rows]]))

    def only_from(self, supplier_of: Indices) -> "Purchasing":
        """With one supplier for each item."""
        return replace(self, offers=take(self.offers, self.offers.supplier == supplier_of[self.offers.item]))

    def avoiding(self, is_unwanted: Mask) -> "Purchasing":
        """Without these rows of the offers, except for an item that has no others."""
        has_others = np.bincount(self.offers.item, ~is_unwanted) > 0
        return replace(self, offers=take(self.offers, ~(is_unwanted & has_others[self.offers.item])))

    def scaled(self, item_weights: Floats, supplier_weights: Floats | float) -> "Purchasing":
        """With each item's prices, and each supplier's sums and truck, so many times as large."""
        weights, offers = item_weights[self.offers.item], self.offers
        amounts = ("fixed_cost", "min_value", "freight", "free_freight_from", "truck_space")
        return replace(
            self,
            suppliers=self.suppliers._replace(
                **{name: getattr(self.suppliers, name) * supplier_weights for name in amounts}
            ),
            offers=offers._replace(unit_cost=offers.unit_cost * weights, surcharge=offers.surcharge * weights),
        )

    def by_supplier(self, amounts: Floats | Mask) -> Floats:
        """The sums of the items' amounts, where each item has one supplier."""
        return np.bincount(self.supplier_of, amounts, len(self.suppliers.name)).astype(float)

    def price_list(self, own_costs: Floats) -> PriceList:
        """Likewise. `own_costs` are the items' unit costs."""
        offers = self.offers
        column = np.arange(len(offers.item)) - self.first_offers[offers.item]
        shape = len(self.first_offers), column.max() + 1
        prices = PriceList(np.full(shape, np.inf), np.zeros(shape), np.zeros(shape))
        listed = offers.from_quantity, or_own(offers.unit_cost, own_costs[offers.item]), offers.surcharge
        for table, values in zip(prices, listed, strict=True):
            table[offers.item, column] = values
        return prices


def or_own(offered: Floats, own: Floats | float) -> Floats:
    """What the offers state, and the items' own figures where they state nothing."""
    return np.where(np.isnan(offered), own, offered)


def reaches(amount: Floats | float, threshold: Floats | float) -> Mask:
    return np.asarray(amount >= threshold * (1 - _ROUNDING))


def trucks_for(space: Floats | float, truck_space: Floats | float) -> Floats:
    """It is 0 for a supplier that does not sell by the truck."""
    return np.ceil(space / np.where(truck_space > 0, truck_space, np.inf) * (1 - _FULL_TO_WITHIN))
