"""The cheapest way to buy, as far as some linear cuts tell: a mixed-integer program for HiGHS.

A binary variable picks a slot for each supplier that is used, and another a variant for each item. An item whose
supplier's slot leaves it only one variant needs none of its own, so the program is small unless prices or suppliers
compete.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_inv.model.purchasing import Variants
from pyomo_inv.model.variants import terms_of
from pyomo_inv.solvers.highs import chosen_by, is_proved_infeasible, program_of, quiet_solver, run
from pyomo_inv.solvers.purchasing.first_guess import WayToBuy
from pyomo_inv.solvers.purchasing.intervals import Intervals, Slots, least_in_each
from pyomo_inv.support.arrays import Floats, Indices, Mask, joined

_MOST_NODES = 2000
_WIDEST_RANGE = 1e4  # of a row, above its unit. Most of a ray's terms can be next to nothing.


class Ways(NamedTuple):
    """The slots that are tried, and their variants."""

    slots: Slots
    variants: Variants
    slot: Indices  # of each variant

    @classmethod
    def of(cls, intervals: Intervals, slots: Slots) -> "Ways":
        return cls(slots, *intervals.variants_in(slots))

    def joined(self, more: "Ways") -> "Ways":
        slot = np.append(self.slot, more.slot + len(self.slots.supplier))
        return Ways(joined(self.slots, more.slots), joined(self.variants, more.variants), slot)


class Cut(NamedTuple):
    """Σ values of the chosen variants − allowance is at most the cost, less that of the slots. For a ray, at most 0."""

    values: Floats
    allowance: float
    is_ray: bool = False


class Proposal(NamedTuple):
    choice: WayToBuy | None
    bound: float  # on the cost of any choice that is not excluded; infinite if there is none


def cheapest_choice(
    intervals: Intervals, ways: Ways, cuts: Sequence[Cut], gap: float, excluded: Sequence[WayToBuy] = ()
) -> Proposal:
    """`gap` is in money. At least one of the cuts is no ray."""
    program = _Program(intervals, ways, np.arange(len(ways.slot)) if excluded else _undominated(intervals, ways, cuts))
    on_the_cost = [cut for cut in cuts if not cut.is_ray]
    floor = max(program.least(cut.values).sum() - cut.allowance for cut in on_the_cost)
    unit = program.typical_size(on_the_cost[0].values, intervals.yearly_costs(ways.slots))
    for cut in cuts:
        program.add_cut(cut, floor, unit)
    for choice in excluded:
        program.exclude(choice)

    solver = quiet_solver(mip_abs_gap=gap / unit, mip_max_nodes=_MOST_NODES)
    solver.passModel(program.for_highs())
    if run(solver):
        raise KeyboardInterrupt
    if (chosen := chosen_by(solver)) is None:
        return Proposal(None, math.inf if is_proved_infeasible(solver) else floor)
    return Proposal(program.choice(chosen), floor + unit * solver.getInfo().mip_dual_bound)


def bounds_by_slot(intervals: Intervals, ways: Ways, cut: Cut) -> Floats:
    """For each slot, what one cut says that any choice which takes it costs at least.

    An item that has several suppliers counts at its cheapest variant, whichever slots are taken.
    """
    purchasing, size = terms_of(intervals.instance), len(intervals.instance)
    item, supplier = purchasing.offers.item[ways.variants.offer], ways.slots.supplier
    has_rivals = purchasing.has_rivals[item]
    best = least_in_each(np.where(has_rivals, -1 - item, ways.slot * size + item), cut.values)
    roaming, tied = best[has_rivals[best]], best[~has_rivals[best]]
    costs = intervals.yearly_costs(ways.slots) + np.bincount(ways.slot[tied], cut.values[tied], len(supplier))
    least = np.zeros(supplier.max() + 1)  # a supplier to which no item is tied need not be used
    needed = np.unique(ways.slot[tied])
    cheapest = needed[least_in_each(supplier[needed], costs[needed])]
    least[supplier[cheapest]] = costs[cheapest]
    return least.sum() + cut.values[roaming].sum() - cut.allowance + costs - least[supplier]


def _undominated(intervals: Intervals, ways: Ways, cuts: Sequence[Cut]) -> Indices:
    """Without each variant that no cut prefers to its item's best one in the same slot, by the last cut."""
    item = terms_of(intervals.instance).offers.item[ways.variants.offer]
    group = np.unique(ways.slot * len(intervals.instance) + item, return_inverse=True)[1]
    best = least_in_each(group, cuts[-1].values)
    is_kept = np.any([cut.values < cut.values[best][group] for cut in cuts], axis=0)
    is_kept[best] = True
    return np.flatnonzero(is_kept)


class _Program:
    """Its variables are the slots, then the variants that need their own, and last the cost."""

    def __init__(self, intervals: Intervals, ways: Ways, kept: Indices) -> None:
        self._intervals, self._slots, self._kept = intervals, ways.slots, kept
        self._offer, self._slot = ways.variants.offer[kept], ways.slot[kept]
        self._item = terms_of(intervals.instance).offers.item[self._offer]
        self._rows: list[tuple[sparse.csr_array, Floats, Floats]] = []

        supplier = ways.slots.supplier[self._slot]
        counts = np.bincount(self._item)[self._item]
        has_rivals = terms_of(intervals.instance).has_rivals[self._item]
        is_free = has_rivals | (counts > np.bincount(ways.slots.supplier)[supplier])
        slots = len(ways.slots.supplier)
        self._variable = np.where(is_free, slots + np.cumsum(is_free) - 1, self._slot)
        self._size = slots + np.count_nonzero(is_free) + 1
        self._add_structure(is_free, supplier[~has_rivals])

    def least(self, values: Floats) -> Floats:
        """Each item's least value. Taking that off keeps the price of the goods from drowning the rest."""
        least = np.full(len(self._intervals.instance), np.inf)
        np.minimum.at(least, self._item, values[self._kept])
        return np.where(np.isfinite(least), least, 0.0)

    def typical_size(self, values: Floats, slot_costs: Floats | float = 0.0) -> float:
        terms = self._terms(values, slot_costs)
        return float(max(np.median(terms[terms > 0]), terms.max() / _WIDEST_RANGE)) if terms.any() else 1.0

    def add_cut(self, cut: Cut, floor: float, unit: float) -> None:
        """The variable for the cost counts it in `unit`s above `floor`."""
        room = cut.allowance - self.least(cut.values).sum()
        if cut.is_ray:
            unit = self.typical_size(cut.values)
            row = self._terms(cut.values, 0.0) / unit
        else:
            row, room = self._terms(cut.values, self._intervals.yearly_costs(self._slots)) / unit, room + floor
            row[-1] = -1.0
        self._add(sparse.csr_array(row[None]), -np.inf, room / unit)

    def exclude(self, choice: WayToBuy) -> None:
        is_chosen = choice.offer[self._item] == self._offer
        is_chosen &= self._slots.multiple[self._slot] == choice.multiple[self._slots.supplier[self._slot]]
        row = np.zeros(self._size)
        row[self._variable[is_chosen]] = 1.0
        self._add(sparse.csr_array(row[None]), -np.inf, row.sum() - 1)

    def for_highs(self) -> object:
        matrices, lowest, highest = zip(*self._rows, strict=True)
        is_binary = np.arange(self._size) < self._size - 1
        bounds = np.concatenate(lowest), np.concatenate(highest)
        return program_of((~is_binary).astype(float), sparse.vstack(matrices), *bounds, is_binary)

    def choice(self, is_one: Mask) -> WayToBuy:
        offer, multiple = terms_of(self._intervals.instance).first_offers.copy(), self._intervals.lowest.copy()
        taken = np.flatnonzero(is_one[self._variable])
        offer[self._item[taken]] = self._offer[taken]
        multiple[self._slots.supplier[self._slot[taken]]] = self._slots.multiple[self._slot[taken]]
        return WayToBuy(offer, multiple)

    def _terms(self, values: Floats, slot_costs: Floats | float) -> Floats:
        above_the_least = values[self._kept] - self.least(values)[self._item]
        terms = np.bincount(self._variable, above_the_least, self._size).astype(float)
        terms[: len(self._slots.supplier)] += slot_costs
        return terms

    def _add_structure(self, is_free: Mask, needed: Indices) -> None:
        """A supplier has at most one slot, and one if it is `needed`. An item has a variant in a taken slot."""
        suppliers = self._sums(self._slots.supplier, np.arange(len(self._slots.supplier)))
        self._add(suppliers, np.isin(np.unique(self._slots.supplier), needed).astype(float), 1.0)
        if not is_free.any():
            return
        item, slot, variable = self._item[is_free], self._slot[is_free], self._variable[is_free]
        self._add(self._sums(item, variable), 1.0, 1.0)
        pair = slot * len(self._intervals.instance) + item
        pairs, first = np.unique(pair, return_index=True)
        self._add(self._sums(pair, variable) - self._sums(pairs, slot[first]), -np.inf, 0.0)

    def _sums(self, group: Indices, variable: Indices) -> sparse.csr_array:
        """A row for each group, in order, that adds up its variables."""
        groups, row = np.unique(group, return_inverse=True)
        return sparse.csr_array((np.ones(len(row)), (row, variable)), (len(groups), self._size))

    def _add(self, rows: sparse.csr_array, lowest: Floats | float, highest: Floats | float) -> None:
        self._rows.append((rows, np.broadcast_to(lowest, rows.shape[0]), np.broadcast_to(highest, rows.shape[0])))
