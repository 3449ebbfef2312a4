"""Today's orders under the suppliers' terms: the best quantities, why each line is there, and what is held back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyomo_inv.data.stock import Stock, dates_at
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.planning.lists import Columns, in_order, named
from pyomo_inv.planning.order_model import Quantities, best_quantities
from pyomo_inv.planning.ordering import Ordering
from pyomo_inv.planning.shelf_life import outlasts_shelf_life
from pyomo_inv.planning.suppliers.baskets import (
    FREE_FREIGHT,
    LADDER,
    MINIMUM,
    TRUCK,
    Basket,
    BasketLines,
    raised_to_breaks,
)
from pyomo_inv.planning.suppliers.order_days import Openings, OrderDays
from pyomo_inv.planning.suppliers.rule import JointOrdering
from pyomo_inv.planning.suppliers.volumes import MOST_DAYS_AHEAD, is_too_large
from pyomo_inv.support.arrays import Cells, Floats, Indices, Mask, take
from pyomo_inv.support.phrases import joined_labels, money, units
from pyomo_inv.support.time_units import DAYS

NEEDED, PRICE_BREAK, CLOSURE = "needed", "raised to a price break", "bought before a closure"
CUT_FOR_A_TRUCK = "cut to fit the truck"
TOP_UPS = {
    MINIMUM: "topped up to the minimum",
    FREE_FREIGHT: "topped up for free freight",
    TRUCK: "topped up to fill the truck",
}

_NEAR_THE_GREEDY = np.arange(-3.0, 4.0)[:, None]  # packs
_MOST_QUANTITIES = 200  # in one supplier's model, beyond the greedy rule's own
_DAYS_LOOKED_AT_SINGLY = 28


def todays_openings(catalogue: Catalogue) -> Openings:
    assert catalogue.order_days is not None
    return catalogue.order_days.on(0, is_exact=True)


@dataclass(frozen=True, eq=False)
class Purchases:
    """`needed` is what each item would order today by `ordering`, which covers any closure that is about to begin."""

    rule: JointOrdering
    stock: Stock
    ordering: Ordering
    needed: Floats

    @cached_property
    def quantity(self) -> Floats:
        packs = self._raised.copy()
        for supplier, (rows, basket) in self._baskets.items():
            packs[rows] = 0.0 if basket.is_held else self._best_packs(supplier, rows, basket)
        return packs * self._lines.pack

    def reasons(self, quantity: Floats) -> Cells:
        """Why each item has this order, which may have been cut to a cap since."""
        packs, lines, supplier_of = np.round(quantity / self._lines.pack), self._lines, self.rule.purchasing.supplier_of
        usual = self.rule.ordering.order(self.stock)
        as_if_open = self._openings._replace(days_to_next=np.full(len(self._openings.is_open), self._review_days))
        is_due_anyway = self.rule.is_due(self.stock, usual, as_if_open, 0.0)[supplier_of]
        is_ahead = self._openings.is_closing[supplier_of] & (lines.needed > 0)
        is_ahead &= (np.minimum(quantity, self.needed) > usual) | ~is_due_anyway
        marks = {
            NEEDED: (lines.needed > 0) & (~is_ahead | (is_due_anyway & (usual > 0))),
            CLOSURE: is_ahead,
            PRICE_BREAK: self._is_at_a_break(packs),
            **{reason: np.zeros(len(packs), bool) for reason in (*TOP_UPS.values(), CUT_FOR_A_TRUCK)},
        }
        for rows, basket in (each for each in self._baskets.values() if each[1].goal):
            marks[TOP_UPS[basket.goal]][rows] = packs[rows] > self._raised[rows]
            marks[CUT_FOR_A_TRUCK][rows] = self.quantity[rows] < (lines.needed * lines.pack)[rows]
        return joined_labels(marks, len(packs))

    @cached_property
    def held(self) -> Columns:
        """The lines that are needed, but that a term would make too large to order without the buyer's word."""
        lines, items = self._lines, self.rule.catalogue.items
        why = np.full(len(items), "", object)
        for row in np.flatnonzero(self._is_too_large & (self.needed > 0)):
            least = lines.least[row] * lines.pack[row]
            lasts = (
                "outlasts its shelf life"
                if self._spoils[row]
                else f"is {least / lines.demand[row]:,.1f} years of sales"
            )
            why[row] = f"its least order of {units(least)} {lasts}"
        for supplier, (rows, basket) in self._baskets.items():
            if basket.is_held:
                least_value = money(self.rule.terms_of(supplier).min_value)
                term = "a whole truck" if basket.goal == TRUCK else f"the minimum of {least_value}"
                why[rows[basket.packs > 0]] = f"{term} is more than sells in a year, or in a shelf life"
        rows = np.flatnonzero(why != "")
        value = (
            lines.prices.paid(self.needed)[rows].round(2) if items.unit_cost is not None else np.full(len(rows), np.nan)
        )
        table = named(items, rows) | {"on_hand": self.stock.on_hand[rows], "quantity": self.needed[rows]}
        return in_order(table | {"why": why[rows], "value": value}, table["supplier"], -value)

    def waiting(self, quantity: Floats, days_to_next_orders: Floats) -> Columns:
        """The suppliers that get no order, with why, and when the next is expected at the mean of the forecast."""
        purchasing, history = self.rule.purchasing, self.rule.catalogue.history
        is_waiting = purchasing.by_supplier(quantity) == 0
        is_used = np.isin(np.arange(len(is_waiting)), purchasing.supplier_of)
        rows = np.flatnonzero(is_waiting & is_used & (purchasing.suppliers.name != ""))
        due_now = purchasing.by_supplier(self.needed > 0)
        is_held = np.isin(purchasing.suppliers.name, self.held["supplier"])
        reasons = {
            "the cap on spending leaves no room": purchasing.by_supplier(self.quantity) > 0,
            "its order is put to you": is_held,
            "nothing is needed yet": due_now == 0,
            "it is closed today": ~self._openings.is_open & self._days.is_closed(0),
            "it takes no orders on this weekday": ~self._openings.is_open,
            "waiting for more lines costs less": is_waiting,
        }
        why = np.array(list(reasons), object)[np.argmax(list(reasons.values()), axis=0)]
        days = days_to_next_orders[rows]
        if history.start is None:
            dates = dates_at(days / history.period_days, history)
        else:
            dates = history.plan_start + days.astype("timedelta64[D]")
        table = {"supplier": purchasing.suppliers.name[rows], "next_order": dates, "lines_due": due_now[rows]}
        return in_order(table | {"why": why[rows]}, days)

    def days_to_next_orders(self, quantity: Floats) -> Floats:
        """For each supplier that gets none of these orders, at the mean forecast. It is NaN beyond a year."""
        rule, step = self.rule, round(self._review_days)
        everyone, supplier_of = np.arange(len(self.needed)), rule.purchasing.supplier_of
        is_open = rule.purchasing.by_supplier(quantity) == 0
        is_open &= rule.purchasing.by_supplier(rule.ordering.instance.demand) > 0
        days = np.full(len(is_open), np.nan)
        later = range(_DAYS_LOOKED_AT_SINGLY // step * step, round(MOST_DAYS_AHEAD), max(step, round(DAYS["week"])))
        for day in (*range(0, later.start, step), *later):
            now, openings = day / rule.ordering.period_days, self._days.on(day, is_exact=False)
            if day == 0:  # today's own answer is known
                openings = openings._replace(is_open=openings.is_open & ~self._openings.is_open)
            order_day = self._days.first_from(day)
            sold = rule.ordering.forecast.mean_until(everyone, order_day[supplier_of] / rule.ordering.period_days)
            stock = Stock(self.stock.position - np.round(sold))
            needed = rule.ahead_of_closures(openings, now).rule_at(now).order(stock) * is_open[supplier_of]
            is_due = rule.is_due(stock, needed, openings, now)
            days[is_due], is_open = order_day[is_due], is_open & ~is_due
            if not is_open.any():
                break
        return days

    def next_arrivals(self, days_to_next_orders: Floats) -> Floats:
        """In periods, of each item's first order after today's: the expected one, or else the earliest."""
        days = np.where(np.isnan(days_to_next_orders), self._openings.days_to_next, days_to_next_orders)
        return self.ordering.lead_time + days[self.rule.purchasing.supplier_of] / self.ordering.period_days

    @cached_property
    def _openings(self) -> Openings:
        return todays_openings(self.rule.catalogue)

    @property
    def _days(self) -> OrderDays:
        assert self.rule.catalogue.order_days is not None
        return self.rule.catalogue.order_days

    @property
    def _review_days(self) -> float:
        return max(self.rule.catalogue.model.review_days, 1.0)

    @cached_property
    def _spoils(self) -> Mask:
        return outlasts_shelf_life(self.rule.catalogue.items, self.ordering.instance.demand)

    @cached_property
    def _is_too_large(self) -> Mask:
        items = self.rule.catalogue.items
        return is_too_large(items.min_order, items.pack_size, self.ordering.instance.demand, items.shelf_life)

    @cached_property
    def _is_due(self) -> Mask:
        return self.rule.is_due(self.stock, self.needed * ~self._is_too_large, self._openings, 0.0)

    @cached_property
    def _lines(self) -> BasketLines:
        needed = self.needed * ~self._is_too_large * self._is_due[self.rule.purchasing.supplier_of]
        return self.rule.lines(self.stock, needed, 0.0)

    @cached_property
    def _raised(self) -> Floats:
        return raised_to_breaks(self._lines)

    @cached_property
    def _baskets(self) -> dict[int, tuple[Indices, Basket]]:
        return self.rule.baskets(self._lines, self._raised, self._openings)

    def _is_at_a_break(self, packs: Floats) -> Mask:
        """Raised today, or by the plan: its Q is the break's own quantity."""
        lines, lot = self._lines, np.round(self.ordering.policy.order_quantity / self._lines.pack)
        is_planned = (lines.break_packs()[1:] == lot).any(axis=0) & (lot > lines.least)
        return (lines.needed > 0) & np.where(
            self._raised > lines.needed, packs >= self._raised, is_planned & (packs >= lot)
        )

    def _best_packs(self, supplier: int, rows: Indices, basket: Basket) -> Floats:
        """The packs that reach the basket's goal at the least cost, less the shortages that they save."""
        if not basket.goal:
            return basket.packs
        lines, start = self._lines.only(rows), self._raised[rows]
        fewest = start * (basket.packs >= start).all()  # only too full a truck takes anything off
        tried = np.vstack(
            [basket.packs + _NEAR_THE_GREEDY, start, start + LADDER[:, None], lines.break_packs(), lines.least]
        )
        tried = np.clip(tried, np.maximum(fewest, lines.least), np.maximum(lines.most, start))
        line, packs = np.unique([np.tile(np.arange(len(rows)), len(tried) + 1), np.append(tried, fewest)], axis=1)
        each = lines.only(line := line.astype(np.intp))
        cost = each.cost(packs) - self.ordering.worth(self.stock, each.item, np.zeros(len(line)), packs * each.pack)
        quantities = Quantities(line, packs, cost, each.value(packs), each.room(packs))
        quantities = take(quantities, _near_ties(quantities, basket, fewest))

        terms = self.rule.terms_of(supplier)
        order = terms.as_order(np.arange(len(rows)), lines.room(basket.packs).sum(), lines.space)
        order = order._replace(least_value=basket.least_value, trucks=(basket.trucks, basket.trucks))
        best = best_quantities(quantities, [order])
        is_greedy = quantities.packs == basket.packs[quantities.line]
        if (
            best is None
            or not quantities.packs[best].any()
            or quantities.cost[best].sum() >= quantities.cost[is_greedy].sum()
        ):
            return basket.packs
        return quantities.packs[best]


def _near_ties(quantities: Quantities, basket: Basket, fewest: Floats) -> Mask:
    """The greedy rule's quantities, the least ones, and the others that lose least at about the price of the goal."""
    size = quantities.room if basket.trucks else quantities.value
    is_greedy, is_least = (quantities.packs == packs[quantities.line] for packs in (basket.packs, fewest))
    more_cost, more_size = (each - each[is_greedy][quantities.line] for each in (quantities.cost, size))
    rates = more_cost[more_size > 0] / more_size[more_size > 0]
    price = np.quantile(rates, 0.05) if len(rates) else 0.0
    is_kept = is_greedy | is_least
    is_kept[np.argsort(more_cost - price * more_size, kind="stable")[: _MOST_QUANTITIES + len(fewest)]] = True
    return is_kept
