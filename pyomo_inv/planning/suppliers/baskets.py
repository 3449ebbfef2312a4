"""From what one supplier's items need to an order that it accepts: price breaks, a minimum, free freight and trucks.

The rule here is greedy, and quick enough for a replay. `order_model` finds the best quantities for the same goal.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyomo_inv.model.purchasing import PriceList, reaches, trucks_for
from pyomo_inv.planning.order_model import SupplierOrder
from pyomo_inv.support.arrays import Floats, Indices, take

MINIMUM, FREE_FREIGHT, TRUCK = "minimum", "free freight", "truck"

# The numbers of packs by which a line is tried larger. They grow by a fifth, so a large top-up takes few steps.
LADDER = np.unique(np.ceil(1.2 ** np.arange(120)))
_LEAST_LOAD = 0.9  # the share of its last truck that an order must fill, unless no further pack would fit
_ROUNDING, _NO_ROOM = 1e-9, 1e-3


class BasketLines(NamedTuple):
    """The items that an order may have. Each method takes a number of packs for each, or a stack of such rows."""

    item: Indices
    pack: Floats
    least: Floats  # packs, if it is ordered at all
    most: Floats  # packs
    needed: Floats  # packs
    space: Floats  # of a pack
    surplus: Floats  # the position less r
    demand: Floats  # a year
    holding: Floats  # the priced cost of a unit for a year
    interval: Floats  # in years
    line_cost: Floats
    usual_order: Floats
    usual_price: Floats
    prices: PriceList

    def only(self, rows: Indices) -> "BasketLines":
        return take(self, rows)._replace(prices=take(self.prices, rows))

    def value(self, packs: Floats) -> Floats:
        return self.prices.paid(packs * self.pack)

    def room(self, packs: Floats) -> Floats:
        return packs * self.space

    def cost(self, packs: Floats) -> Floats:
        """What it costs to buy these today, and not when they are needed.

        A unit is held for an interval, and for as long as the stock takes to fall to r. A line that is smaller than
        usual leaves a part of its ordering cost to be paid again.
        """
        quantity = packs * self.pack
        years_early = self.interval + (self.surplus + quantity / 2) / self.demand
        extra_line = (packs > 0) * np.maximum(1 - quantity / self.usual_order, 0.0)
        beyond_usual_price = self.value(packs) - self.usual_price * quantity
        return self.holding * quantity * years_early + self.line_cost * extra_line + beyond_usual_price

    def break_packs(self) -> Floats:
        """A row for each price: the packs from which it holds."""
        return np.ceil(self.prices.from_quantity.T / self.pack - _ROUNDING)


class OrderTerms(NamedTuple):
    """One supplier's."""

    min_value: float
    freight: float
    free_freight_from: float
    truck_space: float

    def as_order(self, lines: Indices, space: float, pack_space: Floats) -> SupplierOrder:
        """For the model, with up to as many trucks as `space` takes. They must be as full, or fit no further pack."""
        trucks, smallest = int(trucks_for(space, self.truck_space)), pack_space[pack_space > 0].min(initial=np.inf)
        spare = max(trucks * self.truck_space - space + _ROUNDING, smallest * (1 - _NO_ROOM)) if trucks else 0.0
        return SupplierOrder(
            lines, self.min_value, self.freight, self.free_freight_from, self.truck_space, (0, trucks), spare
        )


class Basket(NamedTuple):
    packs: Floats
    goal: str = ""  # the term that has changed it
    is_held: bool = False  # that term is out of reach, so the packs are as they were
    least_value: float = 0.0
    trucks: int = 0


def raised_to_breaks(lines: BasketLines) -> Floats:
    """The needed packs, or those of a price break that saves more than its stock costs."""
    breaks = lines.break_packs()
    options = np.where((breaks > lines.needed) & (breaks <= lines.most) & (lines.needed > 0), breaks, lines.needed)
    options = np.vstack([lines.needed, options])
    return options[lines.cost(options).argmin(axis=0), np.arange(len(lines.item))]


def completed(lines: BasketLines, packs: Floats, terms: OrderTerms, may_be_cut: bool = True) -> Basket:
    """An order may be cut to fewer trucks if the next one can follow soon."""
    basket = Basket(packs, least_value=terms.min_value)
    if not reaches(lines.value(packs).sum(), terms.min_value):
        if (enough := _topped_up(lines, packs, terms.min_value)) is None:
            return basket._replace(goal=MINIMUM, is_held=True)
        basket = basket._replace(packs=enough, goal=MINIMUM)
    if terms.truck_space and lines.room(basket.packs).any():
        return _in_whole_trucks(lines, basket, terms, may_be_cut) or Basket(packs, TRUCK, is_held=True)
    return _with_free_freight(lines, basket, terms)


def _with_free_freight(lines: BasketLines, basket: Basket, terms: OrderTerms) -> Basket:
    """If the further stock costs less than the freight."""
    if not (terms.freight and terms.free_freight_from < np.inf):
        return basket
    least_value = max(basket.least_value, terms.free_freight_from)
    if reaches(lines.value(basket.packs).sum(), terms.free_freight_from):
        return basket._replace(least_value=least_value)
    enough = _topped_up(lines, basket.packs, terms.free_freight_from)
    if enough is None or (lines.cost(enough) - lines.cost(basket.packs)).sum() > terms.freight:
        return basket
    return Basket(enough, FREE_FREIGHT, least_value=least_value)


def _in_whole_trucks(lines: BasketLines, basket: Basket, terms: OrderTerms, may_be_cut: bool) -> Basket | None:
    """The nearest number of trucks, or else the next one to it that can be filled and reaches the minimum."""
    loads = lines.room(basket.packs).sum() / terms.truck_space
    numbers = {max(np.floor(loads + _ROUNDING), 1), max(np.ceil(loads - _ROUNDING), 1)}
    for trucks in sorted(numbers, key=lambda number: abs(number - loads) if may_be_cut else -number):
        capacity = trucks * terms.truck_space
        # Too large an order is first cut in proportion.
        start = np.floor(basket.packs * np.where(lines.space > 0, min(trucks / loads, 1.0), 1.0) + _ROUNDING)
        packs = _filled(lines, start * (start >= lines.least), basket.packs, capacity)
        left = capacity - lines.room(packs).sum()
        could_fit = (lines.space > 0) & (lines.room(np.where(packs > 0, 1.0, lines.least)) <= left)
        is_full = left <= (1 - _LEAST_LOAD) * terms.truck_space or not could_fit.any()
        if is_full and packs.any() and reaches(lines.value(packs).sum(), terms.min_value):
            goal = basket.goal if np.array_equal(packs, basket.packs) else TRUCK
            return basket._replace(packs=packs, goal=goal, trucks=int(trucks))
    return None


class _Steps(NamedTuple):
    """Ways to enlarge a line, each of which follows on that line's last."""

    line: Indices
    before: Floats  # packs
    after: Floats
    gain: Floats  # in money or in space


def _steps(lines: BasketLines, packs: Floats, size: Callable[[Floats], Floats]) -> _Steps:
    """From those that cost least for what they add to the `size`."""
    rungs = LADDER[: np.searchsorted(LADDER, (lines.most - packs).max()) + 1, None]
    after = np.where(lines.most > packs, np.clip(packs + rungs, lines.least, lines.most), packs)

    def rate(before: Floats) -> Floats:
        gain = size(after) - size(before)
        return np.divide(lines.cost(after) - lines.cost(before), gain, out=np.full(gain.shape, np.inf), where=gain > 0)

    # A line's first step is as long as is cheapest, so that its ordering cost is spread and a price break is seen.
    after = np.maximum(after, after[rate(packs).argmin(axis=0), np.arange(len(packs))])
    before = np.vstack([packs, after[:-1]])
    gain = size(after) - size(before)
    rates = np.maximum.accumulate(np.where(gain > 0, rate(before), -np.inf), axis=0)
    rung, line = np.nonzero((after > before) & (size(after) > size(packs)))
    order = np.argsort(rates[rung, line], kind="stable")
    rung, line = rung[order], line[order]
    return _Steps(line, before[rung, line], after[rung, line], gain[rung, line])


def _topped_up(lines: BasketLines, packs: Floats, value: float) -> Floats | None:
    """None if even the most that each line may have falls short."""
    if not reaches(lines.value(np.maximum(lines.most, packs)).sum(), value):
        return None
    steps = _steps(lines, packs, lines.value)
    taken = np.searchsorted(np.maximum.accumulate(np.cumsum(steps.gain)), value - lines.value(packs).sum())
    more = packs.copy()
    np.maximum.at(more, steps.line[: taken + 1], steps.after[: taken + 1])
    if not reaches(total := lines.value(more).sum(), value):
        return np.maximum(lines.most, packs)

    # The last step may be longer than it need be.
    line, before, after, gain = take(steps, min(int(taken), len(steps.line) - 1))
    fewer = more.copy()
    fewer[line] = max(after - np.floor((total - value) / gain * (after - before)), lines.least[line])
    return fewer if reaches(lines.value(fewer).sum(), value) else more


def _filled(lines: BasketLines, packs: Floats, wanted: Floats, capacity: float) -> Floats:
    """With as much more as fits: first of what is `wanted`, and then of anything."""
    packs, left = packs.copy(), capacity * (1 + _ROUNDING) - lines.room(packs).sum()
    smallest = lines.space[lines.space > 0].min()
    for most in (wanted, lines.most):
        steps = _steps(lines._replace(most=most), packs, lines.room)
        for line, after in zip(steps.line.tolist(), steps.after.tolist(), strict=True):
            if left < smallest:
                return packs
            fitting = min(after, packs[line] + left // lines.space[line])
            if fitting >= lines.least[line]:
                left -= (fitting - packs[line]) * lines.space[line]
                packs[line] = fitting
    return packs
