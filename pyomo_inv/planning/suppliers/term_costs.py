"""What each of a supplier's terms costs a year: how much cheaper the plan would be without that one term.

Service is held at its price in the plan, so a term that takes more safety stock for the same promise shows as a cost.
Without the term, the interval and the price breaks are those of a first guess, so a figure errs on the low side.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_inv.model.evaluation import measure
from pyomo_inv.model.instance import Instance, with_purchasing
from pyomo_inv.model.measures import Measures, weighted_sum
from pyomo_inv.model.purchasing import Purchasing, Variants
from pyomo_inv.model.variants import as_items, goods_costs, terms_of
from pyomo_inv.planning.lists import Columns, in_order
from pyomo_inv.planning.suppliers.rule import JointOrdering
from pyomo_inv.planning.suppliers.volumes import MOST_DAYS_AHEAD, terms_out_of_reach, with_volumes
from pyomo_inv.solvers.discrete.pairs import all_weights
from pyomo_inv.solvers.dual.problem import Problem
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

    of_single_items = {"min_order": items.min_order > items.pack_size, "price_breaks": np.bincount(offers.item) > 1}
    # For each term: who has it, and the terms without it.
    relaxed: dict[str, tuple[Mask, Purchasing]] = {
        "fixed_cost": (suppliers.fixed_cost > 0, without("fixed_cost")),
        "freight": (suppliers.freight > 0, without("freight")),
        "min_value": (of_the_rule["min_value"], without("min_value")),
        "truck_space": (of_the_rule["truck_space"], without("truck_space")),
        "order_days": (of_the_rule["order_days"], without("order_days", True)),
        "min_order": (
            orders_of(of_single_items["min_order"]) > 0,
            replace(purchasing, offers=offers._replace(min_order=np.zeros(len(offers.item)))),
        ),
        "price_breaks": (
            orders_of(of_single_items["price_breaks"]) > 0,
            replace(purchasing, offers=take(offers, offers.is_first)),
        ),
    }
    as_planned, usual_guess = _priced_as_planned(rule, instance), guessed_variants(instance).interval_days
    costs = {"closed": np.where(of_the_rule["closed"], _costs_of_closures(rule), np.nan)}
    for name, (has_it, terms) in relaxed.items():
        terms = with_volumes(terms, items, instance.demand, instance.review_days)
        # Trucks that need not be full are still paid for.
        terms = replace(terms, suppliers=terms.suppliers._replace(truck_days=suppliers.truck_days))
        relaxed_instance = with_purchasing(instance, terms)
        # The planned interval is better than a guess, so it stays unless the term moves the guess.
        guess = guessed_variants(relaxed_instance)
        is_moved = guess.interval_days != usual_guess
        guess = guess._replace(interval_days=np.where(is_moved, guess.interval_days, planned.interval_days))
        is_changed = (is_moved | of_single_items.get(name, False)) & has_it[purchasing.supplier_of]

        least = _least_costs(rule, relaxed_instance, guess, as_planned, is_changed)
        if name not in of_single_items:
            least = np.minimum(least, orders_of(as_planned) + _yearly_costs(terms, planned))
        saving = orders_of(as_planned) + _yearly_costs(purchasing, planned) - least
        costs[name] = np.where(
            has_it, np.minimum(saving, 0.0) if name == "price_breaks" else np.maximum(saving, 0.0), np.nan
        )

    for name, is_out_of_reach in terms_out_of_reach(purchasing, items, instance.demand).items():
        costs[name][is_out_of_reach] = np.nan  # the model leaves such a term out, and the plan warns of it

    value = rule.catalogue.prices.paid(policy.order_quantity) * instance.demand
    purchases = orders_of(value / np.where(instance.stocked, policy.order_quantity, 1.0))
    table = {"supplier": suppliers.name, "interval_days": rule.interval_days, "purchases": purchases.round(2)}
    table |= {name: costs[name].round(2) + 0.0 for name in TERMS}
    rows = np.flatnonzero((orders_of(instance.demand) > 0) & (suppliers.name != ""))
    return in_order({name: cells[rows] for name, cells in table.items()}, -purchases[rows])


def _priced_as_planned(rule: JointOrdering, instance: Instance) -> Floats:
    """Each item's cost with its priced part in the limits."""
    items, policy = rule.ordering.instance, rule.ordering.policy
    assert policy.variants is not None and policy.shadow_prices is not None
    problem, measured = Problem.of(items), measure(items, policy.order_quantity, policy.reorder_point)
    weights = all_weights(problem, policy.shadow_prices * problem.scales)
    priced = weighted_sum(weights, Measures(*map(problem.gather, measured)))
    return problem.scatter(priced) + goods_costs(instance, policy.variants).total


def _least_costs(
    rule: JointOrdering, instance: Instance, variants: Variants, as_planned: Floats, is_changed: Mask
) -> Floats:
    """Of each supplier, with these variants. An item that is not changed costs what was planned."""
    terms, prices, costs = terms_of(instance), rule.ordering.policy.shadow_prices, as_planned.copy()
    assert prices is not None
    if len(rows := np.flatnonzero(is_changed & instance.stocked)):
        own = take(variants, rows)
        least = least_priced_costs(as_items(instance, own), prices, whole_units=True, gap=None)
        costs[rows] = least + goods_costs(instance, own).total
    return terms.by_supplier(costs) + _yearly_costs(terms, variants)


def _yearly_costs(terms: Purchasing, variants: Variants) -> Floats:
    days = np.zeros(len(terms.suppliers.name))
    days[terms.supplier_of] = variants.interval_days
    return np.add(*terms.suppliers.yearly_costs(np.arange(len(days)), days))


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
