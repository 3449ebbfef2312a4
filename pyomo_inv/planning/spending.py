"""The cap on spending: which packs to buy when the orders that are wanted cost more than there is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real

import numpy as np

from pyomo_inv.data.items import Items
from pyomo_inv.data.stock import Stock
from pyomo_inv.model.columns import pack_range
from pyomo_inv.model.purchasing import PriceList
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.planning.lists import unit_costs
from pyomo_inv.planning.order_model import Quantities, SupplierOrder, Worth, best_quantities
from pyomo_inv.planning.ordering import Ordering
from pyomo_inv.planning.suppliers.rule import JointOrdering, openings_at
from pyomo_inv.simulation.rules import Calendar
from pyomo_inv.solvers.purchasing.intervals import least_in_each
from pyomo_inv.support.arrays import Floats, Indices, take
from pyomo_inv.support.diagnostics import HEADER, VALUE, Setting
from pyomo_inv.support.errors import InputError

# With more packs than this in all, those of a large order are valued several at a time.
_MOST_STEPS = 200_000
_FEWEST_STEPS_AN_ITEM = 8
# The model gets this many quantities beyond each line's likeliest: those that lose least at the price of money.
_MOST_RIVALS = 400
_BISECTIONS = 60
_ROUNDING = 1e-9


def check_cap(max_spend: float, items: Items) -> None:
    if isinstance(max_spend, bool) or not (isinstance(max_spend, Real) and 0 <= max_spend < math.inf):
        raise InputError(f"The most to spend must be a number from 0 up, not {max_spend!r}. Write it in digits.")
    if items.unit_cost is None:
        fix = Setting("columns", {"unit_cost": HEADER}) + " or " + Setting("values", {"unit_cost": VALUE})
        text = "A cap on spending needs 'unit_cost'. Give " + fix + "."
        raise InputError(text, code="missing-column", column="unit_cost")


def within_cap(
    wanted: Floats,
    max_spend: float,
    items: Items,
    worth: Worth,
    prices: PriceList | None = None,
    orders: Sequence[SupplierOrder] = (),
) -> Floats:
    """The orders, cut to the whole packs that are worth most and cost at most `max_spend` with their freight.

    No line is left below its least order, and each of `orders` meets its terms or goes whole. The cost of ordering the
    rest later is not weighed.
    """
    prices = prices or PriceList.without_breaks(unit_costs(items))
    if _spent(wanted, items, prices, orders) <= max_spend:
        return wanted
    under_terms = np.concatenate([np.empty(0, np.intp), *(order.lines for order in orders)])
    quantities = _quantities(wanted, items, worth, prices)
    likeliest, loss = _at_the_price_of_money(quantities, max_spend)
    is_an_end = (quantities.packs == 0) | (quantities.packs == np.round(wanted / items.pack_size)[quantities.line])
    is_kept = is_an_end & np.isin(quantities.line, under_terms)
    is_kept[likeliest] = is_kept[np.argsort(loss, kind="stable")[: len(likeliest) + _MOST_RIVALS]] = True

    few, bought = take(quantities, is_kept), np.zeros(len(wanted))
    if (best := best_quantities(few, orders, max_spend + _ROUNDING)) is None:
        few, best = quantities, likeliest[~np.isin(quantities.line[likeliest], under_terms)]
    bought[few.line[best]] = few.packs[best] * items.pack_size[few.line[best]]
    is_simple = ~np.isin(np.arange(len(wanted)), under_terms) & np.isinf(prices.from_quantity[:, 1:]).all(axis=1)
    left = max_spend - _spent(bought, items, prices, orders)
    return _with_the_rest_spent(bought, np.where(is_simple, wanted, bought), left, items, worth, prices)


@dataclass(frozen=True, eq=False)
class Capped:
    """A plan's `Rule`, under the same cap at every review."""

    rule: Ordering | JointOrdering
    catalogue: Catalogue
    max_spend: float

    @property
    def usual_stock(self) -> Floats:
        return self.rule.usual_stock

    def order(self, stock: Stock, calendar: Calendar) -> Floats:
        wanted, rule, catalogue = self.rule.order(stock, calendar), self.rule, self.catalogue
        if isinstance(rule, Ordering):
            return within_cap(wanted, self.max_spend, catalogue.items, partial(rule.worth, stock, now=calendar.now))
        worth = rule.worth(stock, openings_at(catalogue, calendar), calendar.now)
        return within_cap(wanted, self.max_spend, catalogue.items, worth, catalogue.prices, rule.orders_of(wanted))


def _spent(quantity: Floats, items: Items, prices: PriceList, orders: Sequence[SupplierOrder]) -> float:
    value, space = prices.paid(quantity), quantity * items.columns.get("unit_space", 0.0)
    sent = (order for order in orders if quantity[order.lines].any())
    freight = sum(order.freight_on(value[order.lines].sum(), space[order.lines].sum()) for order in sent)
    return float(value.round(2).sum() + freight)


def _quantities(wanted: Floats, items: Items, worth: Worth, prices: PriceList) -> Quantities:
    """For each line: none, its least order, and each number of packs from there to what is wanted."""
    rows = np.flatnonzero(wanted > 0)
    most = np.round(wanted / items.pack_size)[rows]
    least = np.minimum(pack_range(items.min_order, items.max_order, items.pack_size)[0][rows], most)
    steps = _MOST_STEPS if (most - least).sum() <= _MOST_STEPS else max(_MOST_STEPS // len(rows), _FEWEST_STEPS_AN_ITEM)
    stride = np.maximum(np.ceil((most - least) / steps), 1.0)
    counts = 2 + np.ceil((most - least) / stride).astype(np.intp)

    place = np.repeat(np.arange(len(rows)), counts)
    turn = np.arange(counts.sum()) - (np.cumsum(counts) - counts)[place]
    line, packs = rows[place], np.minimum(least[place] + (turn - 1) * stride[place], most[place]) * (turn > 0)
    units = packs * items.pack_size[line]
    value = take(prices, line).paid(units).round(2)  # as the list will show it
    room = units * np.broadcast_to(items.columns.get("unit_space", 0.0), len(wanted))[line]
    return Quantities(line, packs, -worth(line, np.zeros(len(line)), units), value, room)


def _at_the_price_of_money(quantities: Quantities, max_spend: float) -> tuple[Indices, Floats]:
    """Each line's best entry at the lowest price on spending at which those fit, and what each entry loses there."""
    starts = np.flatnonzero(np.diff(quantities.line, prepend=-1))
    counts = np.diff(starts, append=len(quantities.line))

    def losses(price: float) -> Floats:
        priced = quantities.cost + price * quantities.value
        return priced - np.repeat(np.minimum.reduceat(priced, starts), counts)

    def spent(price: float) -> float:
        return float(np.minimum.reduceat(np.where(losses(price) == 0, quantities.value, np.inf), starts).sum())

    costs_money = quantities.value > 0
    low, high = 0.0, 2 * float(np.max(-quantities.cost[costs_money] / quantities.value[costs_money], initial=1.0))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if spent(middle) <= max_spend else (middle, high)
    loss = losses(high)
    return least_in_each(quantities.line, np.where(loss == 0, quantities.value, np.inf)), loss


def _with_the_rest_spent(
    bought: Floats, wanted: Floats, left: float, items: Items, worth: Worth, prices: PriceList
) -> Floats:
    """On what a stride has passed over, and on packs whose worth is too small for the solver to see."""
    rows, pack, unit_cost = np.flatnonzero(bought < wanted), items.pack_size, prices.unit_cost[:, 0]
    fewest = pack_range(items.min_order, items.max_order, pack)[0]
    for_the_money = worth(rows, bought[rows], pack[rows]) / np.maximum(pack[rows] * unit_cost[rows], _ROUNDING)
    for row in rows[np.argsort(-for_the_money, kind="stable")].tolist():
        paid = round(bought[row] * unit_cost[row], 2)
        affordable = (
            math.floor((paid + left) / (pack[row] * unit_cost[row]) + _ROUNDING) if unit_cost[row] else math.inf
        )
        quantity = min(affordable * pack[row], wanted[row])
        more = round(quantity * unit_cost[row], 2) - paid
        if affordable >= fewest[row] and quantity > bought[row] and more <= left + _ROUNDING:
            bought[row], left = quantity, left - more
    return bought
