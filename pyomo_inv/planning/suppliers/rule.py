"""The ordering rule of a plan that has suppliers, which today's orders and the replays of past plans share.

The model takes each supplier to be ordered from once an interval R. The rule does better than that calendar. On each
order day it orders only if waiting for the next would cost more than the plan does on average:

    Σ over the lines that are due of (their expected cost until then − their planned cost for that time)
        > the supplier's yearly cost of ordering × that time.

The expected cost is that of holding and of priced shortages, a lead time on.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyomo_inv.data.stock import Stock
from pyomo_inv.forecast.forecast import Forecast
from pyomo_inv.model.columns import pack_range
from pyomo_inv.model.evaluation import measure
from pyomo_inv.model.instance import Instance, process_of
from pyomo_inv.model.measures import Measures, Policy
from pyomo_inv.model.purchasing import Purchasing, reaches
from pyomo_inv.model.variants import terms_of
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.planning.order_model import SupplierOrder, Worth
from pyomo_inv.planning.ordering import Ordering
from pyomo_inv.planning.suppliers.baskets import Basket, BasketLines, OrderTerms, completed, raised_to_breaks
from pyomo_inv.planning.suppliers.order_days import Openings
from pyomo_inv.planning.suppliers.volumes import MOST_DAYS_AHEAD
from pyomo_inv.simulation.rules import Calendar, Rule
from pyomo_inv.solvers.purchasing.first_guess import rough_costs
from pyomo_inv.support.arrays import Floats, Indices, Mask
from pyomo_inv.support.time_units import DAYS

_TINY = 1e-9
_SMALL_STEP = 0.01
# The model charges a backorder once, however long it lasts. Here one that no open order covers counts as short again
# for each such share of the interval that it is made to wait, or a large backlog would not hasten an order at all.
_PATIENCE = 1 / 8
# Under a cap, a shortage that a later order could still prevent only breaks ties.
_WEIGHT_OF_LATER_SHORTAGES = 0.01


def rule_of(catalogue: Catalogue, instance: Instance, policy: Policy, forecast: Forecast) -> "Ordering | JointOrdering":
    ordering = Ordering.of(catalogue, instance, policy, forecast)
    return ordering if catalogue.purchasing is None else JointOrdering(catalogue, terms_of(instance), ordering)


def openings_at(catalogue: Catalogue, calendar: Calendar) -> Openings:
    """At a review of a replay."""
    days, date = catalogue.order_days, calendar.date
    assert days is not None
    return days.on(0 if date is None else days.day_of(np.datetime64(date)), is_exact=False)


@dataclass(frozen=True, eq=False)
class JointOrdering:
    """A `Rule`. `ordering` says what each item needs. This decides when a supplier gets an order, and of what."""

    catalogue: Catalogue
    purchasing: Purchasing
    ordering: Ordering

    @property
    def usual_stock(self) -> Floats:
        return self.ordering.usual_stock

    def order(self, stock: Stock, calendar: Calendar) -> Floats:
        """Where a term is out of reach, the buyer is taken to have got the supplier to send what is needed."""
        openings, supplier = openings_at(self.catalogue, calendar), self.purchasing.supplier_of
        needed = self.ahead_of_closures(openings, calendar.now).order(stock, calendar)
        needed = needed * self.is_due(stock, needed, openings, calendar.now)[supplier]
        if not (needed.any() and self._has_terms_on_an_order):
            return needed
        lines = self.lines(stock, needed, calendar.now)
        packs = raised_to_breaks(lines)
        for rows, basket in self.baskets(lines, packs, openings).values():
            packs[rows] = basket.packs
        return packs * lines.pack

    def ahead_of_closures(self, openings: Openings, now: float) -> Ordering:
        """The last order before a closure must last until the first one after it."""
        supplier, ordering = self.purchasing.supplier_of, self.ordering
        until_next = (openings.days_to_next * (openings.is_closing & openings.is_open))[supplier] / ordering.period_days
        return ordering.with_review(np.maximum(ordering.review, until_next), now)

    def is_due(self, stock: Stock, needed: Floats, openings: Openings, now: float) -> Mask:
        """Which suppliers get an order."""
        purchasing, years = self.purchasing, openings.days_to_next / DAYS["year"]
        is_wanted = openings.is_open & (purchasing.by_supplier(needed) > 0)
        own_cost, with_terms = self._yearly_order_costs
        # An order that meets the terms as it is has nothing to gain from waiting for them.
        yearly_cost = np.where(self._meets_its_terms(needed), own_cost, with_terms)
        rows = np.flatnonzero((needed > 0) & (is_wanted & (yearly_cost > 0))[purchasing.supplier_of])
        excess = np.zeros(len(needed))
        if len(rows):
            excess[rows] = self._cost_of_waiting(rows, stock.position[rows], years[purchasing.supplier_of[rows]], now)
        return is_wanted & ((yearly_cost == 0) | (purchasing.by_supplier(excess) > yearly_cost * years))

    def lines(self, stock: Stock, needed: Floats, now: float) -> BasketLines:
        """For all the items. One that is not stocked may have no packs."""
        lines, position = self._lines, stock.position
        needed_packs = np.round(needed / lines.pack)
        most = np.floor(np.minimum(self._highest_position - position, self.catalogue.items.max_order) / lines.pack)
        return lines._replace(
            needed=needed_packs,
            most=np.maximum(most * (most >= lines.least) * self.ordering.instance.stocked, needed_packs),
            surplus=position - self.ordering.rule_at(now).point,
        )

    def baskets(self, lines: BasketLines, packs: Floats, openings: Openings) -> dict[int, tuple[Indices, Basket]]:
        """For each supplier that is ordered from and has terms on an order: its items, and their order."""
        is_ordered, may_be_cut = self.purchasing.by_supplier(packs) > 0, ~openings.is_closing
        return {
            supplier: (rows, completed(lines.only(rows), packs[rows], self.terms_of(supplier), may_be_cut[supplier]))
            for supplier, rows in self._items_under_terms.items()
            if is_ordered[supplier]
        }

    def worth(self, stock: Stock, openings: Openings, now: float) -> Worth:
        """Of packs under a cap. What is cut can be ordered on the next order day, however long the interval is."""
        ordering = self.ahead_of_closures(openings, now)
        soon = replace(ordering, review=openings.days_to_next[self.purchasing.supplier_of] / ordering.period_days)

        def worth(rows: Indices, ordered: Floats, more: Floats) -> Floats:
            saved_soon, saved = (each.units_saved(stock, rows, ordered, more, now) for each in (soon, ordering))
            return (saved_soon + _WEIGHT_OF_LATER_SHORTAGES * saved) * ordering.implied_shortage_cost[rows]

        return worth

    def orders_of(self, quantity: Floats) -> list[SupplierOrder]:
        """The terms that these orders must keep to when they are cut."""
        purchasing, lines = self.purchasing, self._lines
        space = purchasing.by_supplier(lines.room(quantity / lines.pack))
        return [
            self.terms_of(supplier).as_order(rows[quantity[rows] > 0], space[supplier], lines.space[rows])
            for supplier, rows in self._items_under_terms.items()
            if quantity[rows].any()
        ]

    def terms_of(self, supplier: int) -> OrderTerms:
        return OrderTerms(*(float(getattr(self.purchasing.suppliers, name)[supplier]) for name in OrderTerms._fields))

    def _cost_of_waiting(self, rows: Indices, position: Floats, years: Floats, now: float) -> Floats:
        """Beyond the planned cost, over the time from when an order of today would come until the next one could."""
        ordering, process = self.ordering, process_of(self.ordering.instance)
        forecast, arrival = ordering.forecast_at(now), now + ordering.lead_time[rows]
        times = np.stack([arrival, arrival + years * DAYS["year"] / ordering.period_days])
        mean = np.maximum(forecast.mean_until(rows, times) - forecast.mean_until(rows, now), _TINY)
        variance = mean * process.noise_rate[rows] / process.rate[rows] + (process.forecast_error[rows] * mean) ** 2
        level = np.broadcast_to(np.maximum(position, 0.0), mean.shape)
        beyond = process.distribution.losses(mean.ravel(), variance.ravel(), level.ravel()).first.reshape(mean.shape)
        backlog = np.maximum(-position, 0.0)
        short = beyond[1] - beyond[0] + backlog * years / (_PATIENCE * process.review[rows])
        on_hand = (level - mean + beyond).mean(axis=0)
        expected = ordering.implied_shortage_cost[rows] * short + ordering.priced_holding_cost[rows] * on_hand * years
        return expected - self._planned_costs[rows] * years

    def _meets_its_terms(self, needed: Floats) -> Mask:
        purchasing, suppliers = self.purchasing, self.purchasing.suppliers
        least_value = np.maximum(
            suppliers.min_value, np.where(self._plans_free_freight, suppliers.free_freight_from, 0)
        )
        value, space = self._lines.prices.paid(needed), self._lines.room(needed / self._lines.pack)
        return reaches(purchasing.by_supplier(value), least_value) & reaches(
            purchasing.by_supplier(space), suppliers.truck_space
        )

    @cached_property
    def interval_days(self) -> Floats:
        """Each supplier's."""
        days = np.zeros(len(self.purchasing.suppliers.name))
        days[self.purchasing.supplier_of] = process_of(self.ordering.instance).review * DAYS["year"]
        return days.round(6)

    @cached_property
    def _plans_free_freight(self) -> Mask:
        suppliers = self.purchasing.suppliers
        return (self.interval_days >= suppliers.free_freight_days) & (suppliers.freight > 0)

    @cached_property
    def _yearly_order_costs(self) -> tuple[Floats, Floats]:
        """As they are, and with the terms on an order's size. Those count as the fixed cost that gives the interval."""
        suppliers, items = self.purchasing.suppliers, self.ordering.instance
        fixed, freight = suppliers.yearly_costs(np.arange(len(suppliers.name)), self.interval_days)
        own = fixed + freight * (suppliers.truck_space == 0)  # waiting saves no full truck
        interval = process_of(items).review
        rise = rough_costs(items, interval * (1 + _SMALL_STEP)) - rough_costs(items, interval)
        has_a_size = (suppliers.min_value > 0) | (suppliers.truck_space > 0) | self._plans_free_freight
        return own, np.maximum(own, has_a_size * self.purchasing.by_supplier(rise) / _SMALL_STEP)

    @cached_property
    def _measures(self) -> Measures:
        policy = self.ordering.policy
        return measure(self.ordering.instance, policy.order_quantity, policy.reorder_point)

    @cached_property
    def _planned_costs(self) -> Floats:
        """Each item's, a year."""
        ordering, measured = self.ordering, self._measures
        holding = ordering.priced_holding_cost * measured.average_stock
        return (
            ordering.instance.order_cost * measured.orders
            + holding
            + ordering.implied_shortage_cost * measured.units_short
        )

    @cached_property
    def _lines(self) -> BasketLines:
        """With what no review changes."""
        items, instance, size = self.catalogue.items, self.ordering.instance, len(self.catalogue.items)
        prices = self.catalogue.prices
        demand = np.maximum(instance.demand, _TINY)
        usual_order = np.where(instance.stocked, demand / np.maximum(self._measures.orders, _TINY), 1.0)
        unknown = np.zeros(size)
        return BasketLines(
            item=np.arange(size),
            pack=np.array(items.pack_size),
            least=pack_range(items.min_order, items.max_order, items.pack_size)[0],
            most=unknown,
            needed=unknown,
            space=items.pack_size * items.columns.get("unit_space", 0.0),
            surplus=unknown,
            demand=demand,
            holding=self.ordering.priced_holding_cost,
            interval=process_of(instance).review,
            line_cost=np.array(items.order_cost),
            usual_order=usual_order,
            usual_price=prices.paid(usual_order) / usual_order,
            prices=prices,
        )

    @cached_property
    def _highest_position(self) -> Floats:
        """No top-up goes beyond a year's demand above r, or beyond what sells within a shelf life."""
        items, a_day = self.catalogue.items, self._lines.demand / DAYS["year"]
        within_a_year = self.ordering.policy.reorder_point + a_day * MOST_DAYS_AHEAD
        return np.minimum(within_a_year, a_day * (items.lead_time_days + items.shelf_life))

    @cached_property
    def _items_under_terms(self) -> dict[int, Indices]:
        terms, supplier_of = self.purchasing.suppliers, self.purchasing.supplier_of
        has_terms = (terms.min_value > 0) | (terms.freight > 0) | (terms.truck_space > 0)
        rows = self.catalogue.order[(has_terms[supplier_of] & self.ordering.instance.stocked)[self.catalogue.order]]
        rows = rows[np.argsort(supplier_of[rows], kind="stable")]
        suppliers, first = np.unique(supplier_of[rows], return_index=True)
        return dict(zip(suppliers.tolist(), np.split(rows, first[1:]), strict=False))

    @property
    def _has_terms_on_an_order(self) -> bool:
        return bool(self._items_under_terms) or not self.purchasing.offers.is_first.all()


@dataclass(frozen=True, eq=False)
class Waiting:
    """Another `Rule`, as a buyer keeps it within the terms: on order days, once the needs reach the minimum."""

    catalogue: Catalogue
    rule: Rule

    @property
    def usual_stock(self) -> Floats:
        return self.rule.usual_stock

    def order(self, stock: Stock, calendar: Calendar) -> Floats:
        purchasing, needed = self.catalogue.purchasing, self.rule.order(stock, calendar)
        assert purchasing is not None
        is_enough = reaches(purchasing.by_supplier(self.catalogue.prices.paid(needed)), purchasing.suppliers.min_value)
        return needed * (is_enough & openings_at(self.catalogue, calendar).is_open)[purchasing.supplier_of]
