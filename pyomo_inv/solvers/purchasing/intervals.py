"""The intervals that each supplier may have, and the variants that a set of them gives."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_inv.model.columns import pack_range
from pyomo_inv.model.instance import Instance
from pyomo_inv.model.purchasing import Variants, reaches
from pyomo_inv.model.variants import as_items, terms_of
from pyomo_inv.support.arrays import Floats, Indices, Mask
from pyomo_inv.support.errors import InputError, item_faults

# Every interval is tried if that makes no more variants than this.
MOST_VARIANTS_FOR_ALL = 10_000
# The cost is flat in the interval: one that is a tenth off costs about half a percent more.
_NEIGHBOUR_STEP = 0.1
_COARSE_RATIO = 1.2
_ROUNDING = 1e-9


class Slots(NamedTuple):
    """An entry for each supplier and interval, which is given as a multiple of that supplier's step."""

    supplier: Indices
    multiple: Indices


@dataclass(frozen=True, eq=False)
class Intervals:
    """A supplier's interval is a multiple of the review, or of a day where that is continuous.

    One whose orders cost nothing in themselves has only its shortest interval, which may be continuous review.
    """

    instance: Instance
    whole_units: bool

    @cached_property
    def step_days(self) -> Floats:
        suppliers = terms_of(self.instance).suppliers
        has_interval = suppliers.has_order_cost | (suppliers.shortest_days > 0)
        return np.where(has_interval, self.instance.review_days or 1.0, self.instance.review_days)

    @cached_property
    def lowest(self) -> Indices:
        return self.at_least(terms_of(self.instance).suppliers.shortest_days)

    @cached_property
    def highest(self) -> Indices:
        suppliers = terms_of(self.instance).suppliers
        longest = np.floor(suppliers.longest_days / np.maximum(self.step_days, _ROUNDING) + _ROUNDING)
        return np.maximum(longest * suppliers.has_order_cost, self.lowest).astype(np.intp)

    def at_least(self, days: Floats) -> Indices:
        """For each supplier, the first multiple that is so long."""
        return np.maximum(np.ceil(days / np.maximum(self.step_days, _ROUNDING) - _ROUNDING), 1).astype(np.intp)

    def days(self, slots: Slots) -> Floats:
        return slots.multiple * self.step_days[slots.supplier]

    def yearly_costs(self, slots: Slots) -> Floats:
        return np.add(*terms_of(self.instance).suppliers.yearly_costs(slots.supplier, self.days(slots)))

    @cached_property
    def usable_offers(self) -> Indices:
        """Those of the items with demand that leave some order quantity."""
        instance, offers = self.instance, terms_of(self.instance).offers
        items = as_items(instance, Variants(np.arange(len(offers.item)), np.zeros(len(offers.item))))
        fewest, most = items.min_order, items.max_order
        if self.whole_units:
            fewest, most = pack_range(fewest, most, items.pack_size)
        is_usable = reaches(most, fewest) & items.stocked
        has_none = instance.stocked & (np.bincount(offers.item, is_usable) == 0)
        problem, fix = "No order quantity fits both an offer and max_order", "Raise max_order, or correct the offer."
        if faults := item_faults(has_none, instance.items, problem, fix, column="max_order"):
            raise InputError(*faults)
        return np.flatnonzero(is_usable)

    @cached_property
    def _offers_a_supplier(self) -> Indices:
        return np.bincount(terms_of(self.instance).offers.supplier[self.usable_offers], minlength=len(self.lowest))

    @property
    def are_few(self) -> bool:
        """Whether all of them can be tried."""
        has_choice = self.highest > self.lowest
        count = self._offers_a_supplier @ ((self.highest - self.lowest + 1) * has_choice)
        return bool(count <= MOST_VARIANTS_FOR_ALL)

    def all(self) -> Slots:
        return self._slots(np.arange(1, self.highest.max() + 1))

    def coarse(self, ratio: float = _COARSE_RATIO) -> Slots:
        """Multiples that grow by this ratio, with both ends and the first at which the freight is free."""
        steps = np.round(ratio ** np.arange(np.log(self.highest.max()) / np.log(ratio) + 2))
        free_days = terms_of(self.instance).suppliers.free_freight_days
        free = self.at_least(np.where(np.isfinite(free_days), free_days, 0.0))
        return self._slots(np.column_stack([np.tile(steps, (len(free), 1)), free]).astype(np.intp))

    def around(self, multiple: Indices) -> Slots:
        """Each supplier's own multiple, and a neighbour on either side."""
        step = np.maximum(np.round(_NEIGHBOUR_STEP * multiple), 1).astype(np.intp)
        return self._slots(np.column_stack([multiple - step, multiple, multiple + step]))

    def lacking_beside(self, multiple: Indices, tried: Slots) -> Slots:
        """The neighbours of these multiples, on each side that has no tried one as near."""
        wanted = self.around(multiple)
        side = np.sign(wanted.multiple - multiple[wanted.supplier])
        nearest = np.full((len(multiple), 3), np.inf)  # a column for each side
        distance = tried.multiple - multiple[tried.supplier]
        np.minimum.at(nearest, (tried.supplier, np.sign(distance)), np.abs(distance))
        is_lacking = nearest[wanted.supplier, side] > 1.5 * np.abs(wanted.multiple - multiple[wanted.supplier])
        return Slots(wanted.supplier[is_lacking], wanted.multiple[is_lacking])

    def variants_in(self, slots: Slots) -> tuple[Variants, Indices]:
        """Each usable offer in each slot of its supplier, and which slot that is."""
        supplier = terms_of(self.instance).offers.supplier[self.usable_offers]
        by_supplier = self.usable_offers[np.argsort(supplier, kind="stable")]
        counts = self._offers_a_supplier[slots.supplier]
        slot = np.repeat(np.arange(len(counts)), counts)
        first_offer = (np.cumsum(self._offers_a_supplier) - self._offers_a_supplier)[slots.supplier]
        turn = np.arange(len(slot)) - (np.cumsum(counts) - counts)[slot]
        return Variants(by_supplier[first_offer[slot] + turn], self.days(slots)[slot]), slot

    def _slots(self, multiples: Indices) -> Slots:
        """From a row of multiples for each supplier, or one for all. Each is moved into its supplier's range."""
        within = np.clip(multiples, self.lowest[:, None], self.highest[:, None])
        supplier = np.broadcast_to(np.arange(len(within))[:, None], within.shape)
        is_used: Mask = self._offers_a_supplier[supplier] > 0
        return Slots(*np.unique(np.stack([supplier[is_used], within[is_used]]), axis=1))


def without(slots: Slots, others: Slots) -> Slots:
    width = max(slots.multiple.max(initial=0), others.multiple.max(initial=0)) + 1
    is_new = ~np.isin(slots.supplier * width + slots.multiple, others.supplier * width + others.multiple)
    return Slots(slots.supplier[is_new], slots.multiple[is_new])


def least_in_each(group: Indices, values: Floats) -> Indices:
    """The position of each group's least value, in the order of the groups. The first wins a tie."""
    order = np.lexsort((values, group))
    return order[np.diff(group[order], prepend=-1) != 0]
