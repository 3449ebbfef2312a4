"""A way to buy each item that is near the best, from formulas like the EOQ's. It heeds no limit, and proves nothing."""

from typing import NamedTuple

import numpy as np

from pyomo_inv.model.instance import Instance, model_of, process_of
from pyomo_inv.model.measures import economic_quantity
from pyomo_inv.model.purchasing import Variants
from pyomo_inv.model.variants import as_items, goods_costs, terms_of
from pyomo_inv.solvers.dual.problem import TINY
from pyomo_inv.solvers.purchasing.intervals import Intervals, Slots, least_in_each
from pyomo_inv.support.arrays import Floats, Indices
from pyomo_inv.support.time_units import DAYS

_SAFETY_FACTOR = 1.0
_FINE_RATIO = 1.1


class WayToBuy(NamedTuple):
    """A way to buy an instance."""

    offer: Indices  # each item's
    multiple: Indices  # of each supplier's step

    def variants(self, intervals: Intervals) -> Variants:
        supplier = terms_of(intervals.instance).offers.supplier[self.offer]
        return Variants(self.offer, intervals.days(Slots(supplier, self.multiple[supplier])))


def first_guess(intervals: Intervals) -> WayToBuy:
    """The cheapest offers at the shortest intervals, the best intervals for those, and then the offers again."""
    offer = _cheapest_offers(intervals, intervals.lowest)
    slots = intervals.coarse(_FINE_RATIO)
    variants, slot = intervals.variants_in(slots)
    is_taken = np.isin(variants.offer, offer)
    items = _estimates(intervals.instance, Variants(variants.offer[is_taken], variants.interval_days[is_taken]))
    costs = intervals.yearly_costs(slots) + np.bincount(slot[is_taken], items, len(slots.supplier))
    best, multiple = least_in_each(slots.supplier, costs), intervals.lowest.copy()
    multiple[slots.supplier[best]] = slots.multiple[best]
    return WayToBuy(_cheapest_offers(intervals, multiple), multiple)


def guessed_variants(instance: Instance) -> Variants:
    """The same, for whole units."""
    intervals = Intervals(instance, whole_units=True)
    return first_guess(intervals).variants(intervals)


def rough_costs(items: Instance, interval: Floats) -> Floats:
    """About what each item costs a year in orders and stock, at an interval in years."""
    demand, holding = np.maximum(items.demand, TINY), np.maximum(items.holding_cost, TINY)
    least = np.maximum(items.min_order, items.columns.get("pack_size", TINY))
    lot = np.clip(economic_quantity(demand, items.order_cost, holding), least, items.max_order)
    cycle = np.maximum(lot / demand, interval)
    if model_of(items).is_normal:
        deviation = items.lead_time_demand_sd
    else:
        deviation = np.sqrt(process_of(items).variance(process_of(items).lead_time + interval))
    return (items.order_cost / cycle + holding * (demand * cycle / 2 + _SAFETY_FACTOR * deviation)) * items.stocked


def _cheapest_offers(intervals: Intervals, multiple: Indices) -> Indices:
    purchasing, usable = terms_of(intervals.instance), intervals.usable_offers
    supplier, item = purchasing.offers.supplier[usable], purchasing.offers.item[usable]
    costs = _estimates(intervals.instance, Variants(usable, intervals.days(Slots(supplier, multiple[supplier]))))
    offer, best = purchasing.first_offers.copy(), least_in_each(item, costs)
    offer[item[best]] = usable[best]
    return offer


def _estimates(instance: Instance, variants: Variants) -> Floats:
    items = as_items(instance, variants)
    return rough_costs(items, variants.interval_days / DAYS["year"]) + goods_costs(instance, variants).total
