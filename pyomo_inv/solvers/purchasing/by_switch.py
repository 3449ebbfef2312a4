"""A lower bound on the priced cost that is linear in which items are switched on, though suppliers' costs are shared.

A supplier costs min over R of (its yearly cost at R + Σ its items' least priced costs at R). If no item's cost falls as
R grows, that is a submodular function of the set of items (Topkis, 1978). Then, whatever the order in which the items
are added, what each adds to the cost sums to at most the cost of any set (Edmonds, 1970). With those that are on coming
first, the sum is exact for them. So each item's cost at R is taken as its least at R or any longer interval.
"""

import numpy as np

from pyomo_inv.model.instance import Instance
from pyomo_inv.model.variants import as_items, goods_costs, terms_of
from pyomo_inv.solvers.priced_costs import least_priced_costs
from pyomo_inv.solvers.purchasing.intervals import Intervals, least_in_each
from pyomo_inv.solvers.purchasing.master import Ways
from pyomo_inv.support.arrays import Floats, Mask


class SwitchCosts:
    """For an instance that has suppliers or offers."""

    def __init__(self, instance: Instance, whole_units: bool) -> None:
        self._instance, self._whole_units = instance, whole_units
        intervals = Intervals(instance, whole_units)
        self._ways = Ways.of(intervals, intervals.all() if intervals.are_few else intervals.coarse())
        self._slot_costs = intervals.yearly_costs(self._ways.slots)
        self._items = as_items(instance, self._ways.variants)
        self._item = terms_of(instance).offers.item[self._ways.variants.offer]
        self._supplier = self._ways.slots.supplier[self._ways.slot]

    def least(self, prices: Floats, gap: float, is_on: Mask, with_cost: bool) -> Floats:
        """Each item's part in the bound. Without `with_cost`, the limits alone count."""
        values = least_priced_costs(self._items, prices, self._whole_units, gap, with_cost)
        if with_cost:
            values = values + goods_costs(self._instance, self._ways.variants).total
        best, parts = least_in_each(self._item, values), np.zeros(len(self._instance))
        parts[self._item[best]] = values[best]
        if not with_cost:
            return parts

        # An item counts under its cheapest supplier. It can leave for another, whose shared costs are not counted.
        home = np.full(len(parts), -1)
        home[self._item[best]] = self._supplier[best]
        is_home, elsewhere = self._supplier == home[self._item], np.full(len(parts), np.inf)
        np.minimum.at(elsewhere, self._item[~is_home], values[~is_home])
        for supplier in np.unique(self._ways.slots.supplier[self._slot_costs > 0]):
            slots, own = np.flatnonzero(self._ways.slots.supplier == supplier), is_home & (self._supplier == supplier)
            items = np.flatnonzero(home == supplier)
            # A column for each interval, and a last one for not using the supplier at all.
            costs = np.tile(elsewhere[items, None], len(slots) + 1)
            places = np.searchsorted(items, self._item[own]), self._ways.slot[own] - slots[0]
            np.minimum.at(costs, places, values[own])
            order = np.argsort(~is_on[items], kind="stable")
            parts[items[order]] = _added_by_each(costs[order], np.append(self._slot_costs[slots], 0.0))
        return parts


def _added_by_each(costs: Floats, shared: Floats) -> Floats:
    never_falling = np.minimum.accumulate(costs[:, ::-1], axis=1)[:, ::-1]
    return np.diff((shared + np.cumsum(never_falling, axis=0)).min(axis=1), prepend=0.0)
