"""Choosing each item's supplier before the forecast, which must know the lead time and about how often it orders."""

from dataclasses import replace

import numpy as np

from pyomo_inv.data.history import last_years_moments
from pyomo_inv.data.items import Items, check_lead_times
from pyomo_inv.model.instance import Instance, with_purchasing
from pyomo_inv.model.purchasing import Purchasing, or_own
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.planning.suppliers.order_days import OrderDays
from pyomo_inv.planning.suppliers.volumes import is_too_large, terms_out_of_reach, with_volumes
from pyomo_inv.simulation.engine import in_periods
from pyomo_inv.solvers.purchasing.first_guess import guessed_variants
from pyomo_inv.solvers.purchasing.search import quick_solve
from pyomo_inv.support.arrays import Indices
from pyomo_inv.support.diagnostics import Notes
from pyomo_inv.support.phrases import first_few

_LEAST_DEMAND = 1.0  # a year, so that an item which has not sold yet gets a supplier on its merits too
_DAYS_WORTH_WAITING = 14  # for a supplier that is closed, if an item has another
_SECOND_THOUGHTS = 2


def sourced(catalogue: Catalogue, date: int, notes: Notes) -> Catalogue:
    """With the suppliers and the usual intervals that suit the year before a date, if there are any on offer."""
    offered = catalogue.on_offer
    if offered is None:
        return catalogue
    supplier_of = offered.supplier_of
    days = OrderDays(offered.suppliers, catalogue.history, catalogue.model.review_days)
    if offered.has_rivals.any():
        is_away = (days.first_from(0) > _DAYS_WORTH_WAITING) & (date == catalogue.history.periods)
        within_reach = offered.avoiding(is_away[offered.offers.supplier])
        supplier_of = _best_suppliers(_of_the_last_year(catalogue, date), catalogue.items, within_reach)
        pairs = zip(catalogue.items.names[offered.has_rivals], supplier_of[offered.has_rivals], strict=True)
        chosen = first_few([f"{item} from {offered.suppliers.name[at]}" for item, at in pairs])
        notes.note("suppliers-chosen", f"Of several suppliers, the cheapest under its own terms is taken: {chosen}.")
    purchasing = offered.only_from(supplier_of)
    catalogue = replace(catalogue, purchasing=purchasing, order_days=days).on_its_offers()
    check_lead_times(catalogue.history, catalogue.items.lead_time_days, notes)

    instance = _of_the_last_year(catalogue, date)
    purchasing = with_volumes(purchasing, catalogue.items, instance.demand, instance.review_days)
    usual = guessed_variants(with_purchasing(instance, purchasing)).interval_days
    return replace(catalogue, usual_interval=in_periods(usual, catalogue.history))


def _best_suppliers(instance: Instance, items: Items, offered: Purchasing) -> Indices:
    """What a minimum or a truck costs depends on how much is bought, so the choice is made again once that is known."""
    offers, item = offered.offers, offered.offers.item
    least, pack = or_own(offers.min_order, items.min_order[item]), or_own(offers.pack_size, items.pack_size[item])
    offered = offered.avoiding(is_too_large(least, pack, instance.demand[item], items.shelf_life[item]))
    supplier_of = _cheapest_suppliers(instance, offered)
    for _ in range(_SECOND_THOUGHTS):
        chosen, suppliers = offered.only_from(supplier_of), offered.suppliers
        shortest = with_volumes(chosen, items, instance.demand, instance.review_days).suppliers.shortest_days
        is_out_of_reach = np.any(list(terms_out_of_reach(chosen, items, instance.demand).values()), axis=0)
        if not (is_out_of_reach | (shortest > suppliers.shortest_days))[supplier_of[offered.has_rivals]].any():
            break
        suppliers = suppliers._replace(shortest_days=np.maximum(shortest, suppliers.shortest_days))
        offered = replace(offered, suppliers=suppliers).avoiding(is_out_of_reach[offered.offers.supplier])
        supplier_of = _cheapest_suppliers(instance, offered)
    return supplier_of


def _cheapest_suppliers(instance: Instance, offered: Purchasing) -> Indices:
    """Under the targets on service, which give a long lead time its cost."""
    instance = with_purchasing(instance, offered)
    policy = quick_solve(instance).policy
    return offered.offers.supplier[((policy and policy.variants) or guessed_variants(instance)).offer]


def _of_the_last_year(catalogue: Catalogue, date: int) -> Instance:
    history, items = catalogue.history, catalogue.items
    mean, variance = last_years_moments(history.until(date))
    demand = np.maximum(mean * history.periods_a_year, _LEAST_DEMAND)
    if date == history.periods:  # the planner's own figures were not known at past dates
        demand = np.where(np.isfinite(items.forecast_override), items.forecast_override, demand)
    dispersion = np.maximum(variance / np.where(mean > 0, mean, np.inf), 1.0)
    table = {"item": items.names, "demand": demand * ~items.discontinued, **items.columns}
    targets = [catalogue.limits[name] for name in catalogue.targets]
    return Instance(table | {"yearly_demand_sd": np.sqrt(dispersion * demand)}, targets, model=catalogue.model)
