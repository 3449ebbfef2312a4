"""A variant is an item as it is bought in one way: at one price from one supplier, and at one interval.

It is an ordinary item with costs and restrictions of its own, plus yearly costs that no policy changes. So every method
and every bound that serves items serves variants too.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_inv.model.instance import Instance, model_of, process_of, purchasing_of, restated, rows_of
from pyomo_inv.model.limits import LimitRow
from pyomo_inv.model.purchasing import Offers, Purchasing, Variants, or_own
from pyomo_inv.support.arrays import Cells, Floats, take
from pyomo_inv.support.time_units import DAYS


class GoodsCosts(NamedTuple):
    """The yearly costs of variants that do not depend on Q and r."""

    purchase: Floats
    holding: Floats

    @property
    def total(self) -> Floats:
        return self.purchase + self.holding


def terms_of(instance: Instance) -> Purchasing:
    """Of an instance that is known to have them."""
    purchasing = purchasing_of(instance)
    assert purchasing is not None
    return purchasing


def as_items(instance: Instance, variants: Variants) -> Instance:
    """The variants as the items of an instance that has no suppliers. Each counts in the limits as its item does."""
    offers = terms_of(instance).offers
    own = take(offers, variants.offer)
    columns = {name: cells[own.item] for name, cells in instance.columns.items()}
    columns |= offered_columns(instance, own)
    columns["min_order"] = np.maximum(columns["min_order"], own.from_quantity)
    if np.isfinite(next_break := offers.next_break[variants.offer]).any():
        columns["max_order"] = np.minimum(instance.max_order[own.item], next_break)
    columns["order_cost"] = columns["order_cost"] + own.surcharge

    process = None
    if model_of(instance).is_normal:
        columns |= _lead_time_demand(instance, own)
    else:
        process = process_of(instance).of_items(own.item)
        lead_time = or_own(own.lead_time_days / DAYS["year"], process.lead_time)
        process = replace(process, lead_time=lead_time, review=variants.interval_days / DAYS["year"])
    rows = tuple(_for_variants(row, instance, own) for row in rows_of(instance))
    return restated(instance, instance.items[own.item], columns, rows, process)


def offered_columns(instance: Instance, offers: Offers) -> dict[str, Cells]:
    """The items' costs, packs and least orders under these offers."""
    item, columns = offers.item, {"min_order": or_own(offers.min_order, instance.min_order[offers.item])}
    if "pack_size" in instance.columns or not np.isnan(offers.pack_size).all():
        columns["pack_size"] = or_own(offers.pack_size, instance.pack_size[item])
    if instance.unit_cost is not None:
        columns["unit_cost"] = or_own(offers.unit_cost, instance.unit_cost[item])
        if terms_of(instance).holding_follows_price:
            columns["holding_cost"] = instance.holding_cost[item] * _price_ratio(instance, offers)
        if "price" in instance.columns:  # a sale that would lose money saves none by being lost
            columns["price"] = np.maximum(instance.columns["price"][item], columns["unit_cost"])
    return columns


def goods_costs(instance: Instance, variants: Variants) -> GoodsCosts:
    """An incremental break's surcharge is a cost of each order, and half of it is held in stock on average."""
    purchasing = terms_of(instance)
    offers = take(purchasing.offers, variants.offer)
    if not purchasing.counts_purchases or instance.unit_cost is None:
        return GoodsCosts(*np.zeros((2, len(offers.item))))
    own_cost = instance.unit_cost[offers.item]
    holding_rate = instance.holding_cost[offers.item] / np.where(own_cost > 0, own_cost, np.inf)
    return GoodsCosts(
        purchase=or_own(offers.unit_cost, own_cost) * instance.demand[offers.item],
        holding=purchasing.holding_follows_price * holding_rate * offers.surcharge / 2,
    )


def _price_ratio(instance: Instance, offers: Offers) -> Floats:
    """Each offer's price over its item's `unit_cost`."""
    own = instance.columns["unit_cost"][offers.item]
    return np.divide(or_own(offers.unit_cost, own), own, out=np.ones(len(own)), where=own > 0)


def _lead_time_demand(instance: Instance, offers: Offers) -> dict[str, Floats]:
    """μ and σ at each offer's lead time. The variance grows in proportion to that."""
    own_mean = instance.lead_time_demand[offers.item]
    mean = or_own(instance.demand[offers.item] * offers.lead_time_days / DAYS["year"], own_mean)
    growth = np.divide(mean, own_mean, out=np.ones(len(mean)), where=own_mean > 0)
    return {"lead_time_demand": mean, "lead_time_demand_sd": instance.lead_time_demand_sd[offers.item] * growth**0.5}


def _for_variants(row: LimitRow, instance: Instance, offers: Offers) -> LimitRow:
    """Money is tied up at the price that is paid. A target keeps its weights, or a discount would lower the service."""
    by_item = np.zeros(len(instance))
    by_item[row.members] = row.coefficients
    coefficients = by_item[offers.item]
    if row.limit.weight == "unit_cost" and not row.limit.is_target:
        coefficients = coefficients * _price_ratio(instance, offers)
    members = np.flatnonzero(coefficients)
    return replace(row, members=members, coefficients=coefficients[members])
