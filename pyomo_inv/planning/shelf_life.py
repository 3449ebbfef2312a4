"""The caps that a shelf life puts on an item's order and its reorder point."""

from collections.abc import Mapping

import numpy as np

from pyomo_inv.data.items import Items
from pyomo_inv.model.columns import pack_range
from pyomo_inv.model.measures import economic_quantity
from pyomo_inv.support.arrays import Cells, Floats, Mask
from pyomo_inv.support.time_units import DAYS

# The safety stock that is set aside before Q may take more than half.
_RESERVED_DEVIATIONS = 2.0
_LEAST_HOLDING_COST = 1e-12


def shelf_life_caps(items: Items, forecast: Mapping[str, Cells], review_days: Floats | float) -> dict[str, Floats]:
    """`max_order` and `max_reorder_point`, if any item expires. `forecast` has the model's columns of demand.

    The stock just after an arrival is at most r + Q less the demand in the lead time. It may be what sells in a
    shelf life. Of that allowance Q gets half, or as much more as it wants and the safety stock can spare.
    """
    demand, shelf_life = forecast["demand"], items.shelf_life
    expires = np.isfinite(shelf_life) & (demand > 0)
    if not expires.any():
        return {}
    allowance = demand * np.where(expires, shelf_life, 0.0) / DAYS["year"]
    lead_time, review = items.lead_time_days / DAYS["year"], review_days / DAYS["year"]
    cover = lead_time + review
    deviation = np.hypot(forecast["yearly_demand_sd"] * np.sqrt(cover), forecast["forecast_error"] * demand * cover)
    reserve = demand * review + _RESERVED_DEVIATIONS * deviation
    wanted = np.maximum(allowance / 2, np.minimum(economic_order(items, demand), allowance - reserve))

    quantity = np.maximum(np.floor(wanted / items.pack_size) * items.pack_size, _least_order(items))
    quantity = np.minimum(quantity, items.max_order)
    point = np.floor(demand * lead_time + np.maximum(allowance - quantity, 0.0))
    return {
        "max_order": np.where(expires, quantity, items.max_order),
        "max_reorder_point": np.minimum(np.where(expires, point, np.inf), items.max_reorder_point),
    }


def outlasts_shelf_life(items: Items, demand: Floats) -> Mask:
    """The items of which even the least order is more than sells in a shelf life, at this yearly demand."""
    days_to_sell = DAYS["year"] * _least_order(items) / np.where(demand > 0, demand, np.inf)
    return days_to_sell > items.shelf_life


def economic_order(items: Items, demand: Floats) -> Floats:
    """The EOQ at this yearly demand. It is finite even for an item that costs nothing to hold."""
    return economic_quantity(demand, items.order_cost, np.maximum(items.holding_cost, _LEAST_HOLDING_COST))


def _least_order(items: Items) -> Floats:
    return pack_range(items.min_order, items.max_order, items.pack_size)[0] * items.pack_size
