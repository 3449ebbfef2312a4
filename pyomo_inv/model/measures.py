"""A policy, and the five measures of an item under it. The cost and every limit are weighted sums of them.

The formulas use arithmetic alone, so they serve NumPy arrays and Pyomo expressions alike.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from pyomo_inv.model.purchasing import Variants
from pyomo_inv.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Policy:
    """Q and r in the items' order, and the limits' shadow prices in theirs if the method finds them."""

    order_quantity: Floats
    reorder_point: Floats
    shadow_prices: Floats | None = None
    variants: Variants | None = None  # how each item is bought, if there are suppliers or offers


class Measures(NamedTuple):
    """Less of each is better. So the same tuple serves for their weights in a cost, none of which is negative."""

    orders: Any  # D/Q, a year
    units_short: Any  # D·b̄/Q, a year
    average_stock: Any  # Q/2 + s
    peak_stock: Any  # Q + s
    stockout_chance: Any  # 1 − F, which keeps its digits where F would round to 1

    @property
    def cycle_service(self) -> Any:
        """F, as it is reported."""
        return 1 - self.stockout_chance


# The measures as a user meets them: in a limit, a solution and a block.
REPORTED = (*Measures._fields[:-1], "cycle_service")


def field_behind(reported: str) -> str:
    """The field of `Measures` that a limit on this measure holds down."""
    return "stockout_chance" if reported == "cycle_service" else reported


class Costs(NamedTuple):
    """The parts of the yearly cost."""

    ordering: Any
    holding: Any
    shortage: Any

    @property
    def total(self) -> Any:
        return self.ordering + self.holding + self.shortage


def weighted_sum(weights: Measures, measured: Measures) -> Any:
    return sum(weight * values for weight, values in zip(weights, measured, strict=True))


def safety_stock(reorder_point: Any, lead_time_demand: Any, backorder_fraction: Any, shortage: Any) -> Any:
    """s = r − μ + (1 − α)·b̄: the stock expected to be left when an order arrives."""
    return reorder_point - lead_time_demand + (1 - backorder_fraction) * shortage


def shortage_cost(backorder_fraction: Any, backorder_cost: Any, goodwill_cost: Any, margin: Any) -> Any:
    """p = α·π + (1 − α)·(π′ + S − C): the cost of one unit short."""
    return backorder_fraction * backorder_cost + (1 - backorder_fraction) * (goodwill_cost + margin)


def measures(demand: Any, order_quantity: Any, safety: Any, shortage: Any, stockout_chance: Any) -> Measures:
    """The measures of a policy, given its s, b̄ and 1 − F."""
    orders = demand / order_quantity
    return Measures(orders, orders * shortage, order_quantity / 2 + safety, order_quantity + safety, stockout_chance)


def economic_quantity(demand: Any, order_cost: Any, holding_cost: Any) -> Any:
    """The EOQ, √(2·A·D/h). A caller that may have a holding cost of 0 says what stands in for it."""
    return (2 * order_cost * demand / holding_cost) ** 0.5


def costs(measured: Measures, order_cost: Any, holding_cost: Any, unit_shortage_cost: Any) -> Costs:
    return Costs(
        order_cost * measured.orders,
        holding_cost * measured.average_stock,
        unit_shortage_cost * measured.units_short,
    )
