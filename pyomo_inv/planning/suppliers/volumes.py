"""What a supplier's terms mean for its interval, given how much is bought from it."""

from dataclasses import replace

import numpy as np

from pyomo_inv.data.items import Items
from pyomo_inv.model.purchasing import LONGEST_INTERVAL_DAYS, Purchasing
from pyomo_inv.planning.suppliers.order_days import longest_gaps
from pyomo_inv.support.arrays import Floats, Mask
from pyomo_inv.support.time_units import DAYS

# No term has more than this much of an item's demand bought ahead without the buyer's word.
MOST_DAYS_AHEAD = DAYS["year"]
_MOST_YEARS_OF_A_LEAST_ORDER = 2
_SHARE_OF_SHELF_LIFE = 0.5  # that an interval may take, so that some is left for the safety stock


def with_volumes(purchasing: Purchasing, items: Items, demand: Floats, review_days: float) -> Purchasing:
    """With the intervals at which the usual order reaches a minimum, free freight and a truckload.

    Each item has one supplier, and `demand` is for a year.
    """
    suppliers, step = purchasing.suppliers, review_days or 1.0
    keeps = _SHARE_OF_SHELF_LIFE * _shortest_shelf_lives(purchasing, items, demand)

    def days_to_sell(amount: Floats, per_unit: Floats | None) -> Floats:
        return _days_to_sell(amount, per_unit, purchasing, demand)

    def nearest_review(days: Floats) -> Floats:
        return np.maximum(np.round(days / step), 1.0) * step

    truck_days = days_to_sell(suppliers.truck_space, items.columns.get("unit_space"))
    forced = [nearest_review(days) for days in (days_to_sell(suppliers.min_value, items.unit_cost), truck_days)]
    shortest = np.minimum(np.max(np.nan_to_num(forced, posinf=0.0), axis=0), np.floor(keeps / step) * step)
    suppliers = suppliers._replace(
        shortest_days=np.maximum(shortest, longest_gaps(suppliers)),
        longest_days=np.minimum(keeps, LONGEST_INTERVAL_DAYS),
        free_freight_days=nearest_review(days_to_sell(suppliers.free_freight_from, items.unit_cost)),
        truck_days=truck_days,
    )
    return replace(purchasing, suppliers=suppliers)


def terms_out_of_reach(purchasing: Purchasing, items: Items, demand: Floats) -> dict[str, Mask]:
    """Whose minimum, or whose truck, is more than sells in a year, or before one of its items expires."""
    suppliers, is_used = purchasing.suppliers, purchasing.by_supplier(demand) > 0
    most_days = np.minimum(_shortest_shelf_lives(purchasing, items, demand), MOST_DAYS_AHEAD)
    sizes = {"min_value": items.unit_cost, "truck_space": items.columns.get("unit_space")}
    days = {name: _days_to_sell(getattr(suppliers, name), size, purchasing, demand) for name, size in sizes.items()}
    return {name: is_used & suppliers.terms_of_the_rule[name] & (days[name] > most_days) for name in sizes}


def is_too_large(min_order: Floats, pack_size: Floats, demand: Floats, shelf_life: Floats) -> Mask:
    """Which least orders last for years, or beyond a shelf life. A single pack never is: nothing smaller can be had."""
    most = demand * np.minimum(_MOST_YEARS_OF_A_LEAST_ORDER, shelf_life / DAYS["year"])
    return (min_order > pack_size) & (np.ceil(min_order / pack_size) * pack_size > most)


def _days_to_sell(amount: Floats, per_unit: Floats | None, purchasing: Purchasing, demand: Floats) -> Floats:
    """It is infinite where the term is absent, or out of reach."""
    a_day = purchasing.by_supplier(demand * (0.0 if per_unit is None else per_unit)) / DAYS["year"]
    days = np.divide(amount, a_day, out=np.full(len(amount), np.inf), where=(a_day > 0) & (amount > 0))
    return np.where(days <= MOST_DAYS_AHEAD, days, np.inf)


def _shortest_shelf_lives(purchasing: Purchasing, items: Items, demand: Floats) -> Floats:
    days = np.full(len(purchasing.suppliers.name), np.inf)
    np.minimum.at(days, purchasing.supplier_of[demand > 0], items.shelf_life[demand > 0])
    return days
