"""What each of a supplier's terms costs a year: how much cheaper the plan would be without that one term.

Service is held at its price in the plan, so a term that takes more safety stock for the same promise shows as a cost.
Without the term, the interval and the price breaks are those of a first guess, so a figure errs on the low side.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_inv.model.instance import Instance, with_purchasing
from pyomo_inv.model.purchasing import Purchasing, Variants
from pyomo_inv.model.variants import as_items, goods_costs
from pyomo_inv.planning.lists import Columns, in_order
from pyomo_inv.planning.suppliers.rule import JointOrdering
from pyomo_inv.planning.suppliers.volumes import MOST_DAYS_AHEAD, with_volumes
from pyomo_inv.solvers.priced_costs import least_priced_costs
from pyomo_inv.solvers.purchasing.first_guess import guessed_variants
from pyomo_inv.support.arrays import Floats, Mask, take
from pyomo_inv.support.time_units import DAYS

TERMS = ("fixed_cost", "freight", "min_value", "truck_space", "order_days", "closed", "min_order", "price_breaks")


@dataclass(frozen=True, eq=False)
class TermCosts:
    """They take a while to work out, so that waits until they are asked for."""

    rule: JointOrdering
    instance: Instance

    @cached_property
    def table(self) -> Columns:
        return _term_costs(self.rule, self.instance)


def _term_costs(rule: JointOrdering, instance: Instance) -> Columns:
    """A row for each supplier that is bought from, with NaN for a term that it lacks. Price breaks cost less than 0."""
    purchasing, policy, items = rule.purchasing, rule.ordering.policy, rule.catalogue.items
    suppliers, offers, planned = purchasing.suppliers, purchasing.offers, policy.variants
    assert planned is not None
    of_the_rule, orders_of = suppliers.terms_of_the_rule, purchasing.by_supplier

    def without(name: str, nothing: Any = 0.0) -> Purchasing:
        return replace(
            purchasing, suppliers=suppliers._replace(**{name: np.full_like(getattr(suppliers, name), nothing)})
        )

    # For each term: who has it, and the terms without it.
    relaxed: dict[str, tuple[Mask, Purchasing]] = {
        "fixed_cost": (suppliers.fixed_cost > 0, without("fixed_cost")),
        "freight": (suppliers.freight > 0, without("freight")),
        "min_value": (of_the_rule["min_value"], without("min_value")),
        "truck_space": (of_the_rule["truck_space"], without("truck_space")),
        "order_days": (of_the_rule["order_days"], without("order_days", True)),
        "min_order": (
            orders_of(items.min_order > items.pack_size) > 0,
            replace(purchasing, offers=offers._replace(min_order=np.zeros(len(offers.item)))),
        ),
        "price_breaks": (
            np.bincount(offers.supplier, ~offers.is_first, len(suppliers.name)) > 0,
            replace(purchasing, offers=take(offers, offers.is_first)),
        ),
    }
    priced = _pricing(rule)
    as_planned = priced(instance, purchasing, planned, np.any([has for has, _ in relaxed.values()], axis=0))
    costs = {"closed": np.where(of_the_rule["closed"], _costs_of_closures(rule), np.nan)}
    for name, (has_it, terms) in relaxed.items():
        terms = with_volumes(terms, items, instance.demand, instance.review_days)
        guess = guessed_variants(with_purchasing(instance, terms))
        is_as_planned = orders_of(guess.interval_days != planned.interval_days) == 0
        is_as_planned &= name in ("min_value", "order_days")  # which cost nothing but through the interval
        saving = (as_planned - priced(instance, terms, guess, has_it & ~is_as_planned)) * ~is_as_planned
        costs[name] = np.where(
            has_it, np.minimum(saving, 0.0) if name == "price_breaks" else np.maximum(saving, 0.0), np.nan
        )

    value = rule.catalogue.prices.paid(policy.order_quantity) * instance.demand
    purchases = orders_of(value / np.where(instance.stocked, policy.order_quantity, 1.0))
    table = {"supplier": suppliers.name, "interval_days": rule.interval_days, "purchases": purchases.round(2)}
    table |= {name: costs[name].round(2) + 0.0 for name in TERMS}
    rows = np.flatnonzero((orders_of(instance.demand) > 0) & (suppliers.name != ""))
    return in_order({name: cells[rows] for name, cells in table.items()}, -purchases[rows])


def _pricing(rule: JointOrdering) -> Callable[[Instance, Purchasing, Variants, Mask], Floats]:
    prices, supplier_of = rule.ordering.policy.shadow_prices, rule.purchasing.supplier_of
    assert prices is not None

    def priced(instance: Instance, terms: Purchasing, variants: Variants, wanted: Mask) -> Floats:
        """The least priced cost of each `wanted` supplier."""
        instance, rows = with_purchasing(instance, terms), np.flatnonzero(wanted[supplier_of] & instance.stocked)
        costs, days = np.zeros(len(instance)), np.zeros(len(wanted))
        if len(rows):
            own = take(variants, rows)
            costs[rows] = (
                least_priced_costs(as_items(instance, own), prices, True, None) + goods_costs(instance, own).total
            )
        days[supplier_of] = variants.interval_days
        return terms.by_supplier(costs) + np.add(*terms.suppliers.yearly_costs(np.arange(len(days)), days))

    return priced


def _costs_of_closures(rule: JointOrdering) -> Floats:
    """Of those in the coming year: an order that must last d days in place of R holds (d − R)/2 days' sales more."""
    days, ordering = rule.catalogue.order_days, rule.ordering
    assert days is not None
    held_a_year = rule.purchasing.by_supplier(ordering.priced_holding_cost * ordering.instance.demand)
    supplier, first, last = days.closures
    gap = (np.minimum(last, MOST_DAYS_AHEAD) - np.maximum(first, 0) + 1).clip(0) / DAYS["year"]
    gap += (gap > 0) * max(rule.catalogue.model.review_days, 1.0) / DAYS["year"]
    longer = np.maximum(gap - rule.interval_days[supplier] / DAYS["year"], 0.0)
    return held_a_year * np.bincount(supplier, gap * longer / 2, len(held_a_year))
