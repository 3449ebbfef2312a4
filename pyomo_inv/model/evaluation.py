"""The one judge of a policy. No method reports a cost or a feasibility of its own."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_inv.model.columns import SMALLEST, Column, numbers
from pyomo_inv.model.demand import normal
from pyomo_inv.model.demand_columns import columns_of, highest_reorder_points
from pyomo_inv.model.instance import Instance, by_item, model_of, process_of, rows_of
from pyomo_inv.model.item_checks import ItemWarning, item_warnings
from pyomo_inv.model.limits import TOLERANCE
from pyomo_inv.model.measures import REPORTED, Costs, Measures, Policy, costs, measures, safety_stock
from pyomo_inv.model.purchasing import Variants
from pyomo_inv.model.review_formulas import measures_of_policy
from pyomo_inv.model.solution import LimitUse, Solution, SupplierUse, with_diagnostics
from pyomo_inv.model.variants import as_items, goods_costs, terms_of
from pyomo_inv.support.arrays import Floats, read_only
from pyomo_inv.support.errors import InputError, item_faults
from pyomo_inv.support.parallel import in_parallel, spans

_NAMES = (
    *("order_quantity", "reorder_point", "safety_stock", "cycle_service", "fill_rate"),
    *("average_stock", "peak_stock", "orders", "units_short"),
    *("cost", "ordering_cost", "holding_cost", "shortage_cost"),
)

# Each of an item's own restrictions, and the figure that it bounds.
_FLOORS = {"min_service": "cycle_service", "min_fill_rate": "fill_rate", "min_order": "order_quantity"}
_CEILINGS = {"max_order": "order_quantity", "max_reorder_point": "reorder_point"}


def evaluate(instance: Instance, order_quantity: Any, reorder_point: Any) -> Solution:
    """The cost, the measures and the use of the limits of a policy, for an instance that has no suppliers."""
    quantity, point = checked_policy(instance, order_quantity, reorder_point)
    table = np.empty((len(Measures._fields), len(instance)))

    def fill(rows: slice) -> None:
        for column, values in zip(table, measure(instance, quantity[rows], point[rows], rows), strict=True):
            column[rows] = values

    in_parallel(fill, spans(len(instance)))
    measured = Measures(*table)
    per_item = PerItem(instance, quantity, point, measured)
    totals = per_item.total_costs()
    limits = {}
    for row in rows_of(instance):
        limit, used = row.limit, float(row.used(measured))
        slack = limit.slack(used)
        limits[limit.name] = LimitUse(limit.name, limit.direction, used, limit.bound, slack, slack >= -limit.tolerance)
    breaches = _breaches(instance, per_item)
    broken = [*(use.name for use in limits.values() if not use.met), *breaches]
    flagged = [*breaches.values(), *(each for each in item_warnings(instance, measured) if each.marked.any())]
    solution = Solution(
        instance,
        status="infeasible" if broken else "feasible",
        method="evaluate",
        cost=totals.total,
        ordering_cost=totals.ordering,
        holding_cost=totals.holding,
        shortage_cost=totals.shortage,
        per_item=per_item,
        limits=limits,
        flagged={warning.label: warning.marked for warning in flagged},
        message=f"The policy breaks these limits: {', '.join(broken)}." if broken else "",
    )
    return with_diagnostics(solution, (warning.diagnostic(instance.items) for warning in flagged))


def evaluate_policy(instance: Instance, policy: Policy) -> Solution:
    """Of any instance. If that has suppliers, the policy says how each item is bought."""
    if policy.variants is None:
        return evaluate(instance, policy.order_quantity, policy.reorder_point)
    return _evaluate_variants(instance, policy.variants, policy.order_quantity, policy.reorder_point)


def _evaluate_variants(instance: Instance, variants: Variants, quantity: Floats, point: Floats) -> Solution:
    """A variant gives an item's supplier and interval, and its Q decides the price."""
    purchasing = terms_of(instance)
    offers = purchasing.offers
    list_prices = np.flatnonzero(offers.is_first)[np.cumsum(offers.is_first) - 1]
    variants = variants._replace(offer=offers.at_quantity(list_prices[variants.offer], quantity))
    plain = evaluate(as_items(instance, variants), quantity, point)
    goods, orders = goods_costs(instance, variants), plain.per_item["orders"]
    purchase = goods.purchase + offers.surcharge[variants.offer] * orders
    uses, fixed = _supplier_uses(instance, variants, orders, purchase)

    parts = {
        "ordering_cost": instance.order_cost * orders + fixed,
        "holding_cost": plain.per_item["holding_cost"] + goods.holding,
        "shortage_cost": plain.per_item["shortage_cost"],
    }
    more = {"cost": sum(parts.values(), purchase), "interval_days": variants.interval_days}
    if purchasing.counts_purchases:
        price = np.divide(purchase, instance.demand, out=np.zeros(len(instance)), where=instance.stocked)
        more |= {"price_paid": price, "purchase_cost": purchase}
    totals: dict[str, Any] = {name: float(values.sum()) for name, values in parts.items()}
    return replace(
        plain,
        instance=instance,
        per_item={**plain.per_item, **{name: read_only(np.array(each)) for name, each in (parts | more).items()}},
        cost=float(more["cost"].sum()),
        purchase_cost=float(purchase.sum()),
        fixed_cost=float(fixed.sum()),
        suppliers=uses,
        _variants=variants,
        **totals,
    )


def _supplier_uses(
    instance: Instance, variants: Variants, orders: Floats, purchase: Floats
) -> tuple[dict[str, SupplierUse], Floats]:
    """With each item's part in its supplier's fixed costs and freight, which goes by how often it is ordered."""
    suppliers, of_item = terms_of(instance).suppliers, terms_of(instance).offers.supplier[variants.offer]
    stocked = np.flatnonzero(instance.stocked)
    used, first, place = np.unique(of_item[stocked], return_index=True, return_inverse=True)
    intervals = variants.interval_days[stocked[first]]
    fixed, freight = suppliers.yearly_costs(used, intervals)
    shares = np.zeros(len(instance))
    shares[stocked] = (fixed + freight)[place] * orders[stocked] / np.bincount(place, orders[stocked])[place]
    columns = suppliers.name[used], np.bincount(place), intervals, fixed, freight, np.bincount(place, purchase[stocked])
    uses = (SupplierUse(*row) for row in zip(*(column.tolist() for column in columns), strict=True))
    return {use.name: use for use in uses}, shares


def measure(instance: Instance, quantity: Floats, point: Floats, rows: slice = slice(None)) -> Measures:
    """The measures of a checked policy for these rows. Under the normal model it may be a stack of policies."""
    if not model_of(instance).is_normal:
        return _measure_by_review(instance, quantity, point, rows)
    mean, deviation = instance.lead_time_demand[rows], instance.lead_time_demand_sd[rows]
    idle = np.flatnonzero(~instance.stocked[rows])
    if len(idle):
        mean, deviation = mean * instance.stocked[rows], deviation * instance.stocked[rows]
    tail = normal.tail(point, mean, deviation)
    safety = safety_stock(point, mean, instance.backorder_fraction[rows], tail.shortage)
    with np.errstate(invalid="ignore"):
        measured = measures(instance.demand[rows], quantity, safety, tail.shortage, tail.chance)
    measured.orders[..., idle] = measured.units_short[..., idle] = 0.0  # in place of 0/0
    return measured


def _measure_by_review(instance: Instance, quantity: Floats, point: Floats, rows: slice) -> Measures:
    stocked = np.flatnonzero(instance.stocked[rows])
    items = stocked + (rows.start or 0)
    found = measures_of_policy(
        process_of(instance).of_items(items),
        instance.backorder_fraction[items],
        instance.pack_size[items],
        quantity[stocked],
        point[stocked],
    )
    # An item without demand keeps what it was given, as under the normal model.
    nothing = np.zeros(len(quantity))
    measured = Measures(nothing, nothing.copy(), point + quantity / 2, point + quantity, nothing.copy())
    for column, values in zip(measured, found, strict=True):
        column[stocked] = values
    return measured


def checked_policy(instance: Instance, order_quantity: Any, reorder_point: Any) -> tuple[Floats, Floats]:
    """Q and r as arrays of their own, or an `InputError` that names the items at fault."""
    faults, checked = [], []
    for name, given in (("order_quantity", order_quantity), ("reorder_point", reorder_point)):
        cells = np.atleast_1d(by_item(instance, name, given))
        if cells.shape != (len(instance),):
            raise InputError(f"{name} has {cells.size} values for {len(instance)} items. Give one an item, in order.")
        values, found = numbers(name, Column(f"the item's {name.replace('_', ' ')}"), cells, instance.items)
        checked.append(values)
        faults += found
    faults += item_faults(
        instance.stocked & (checked[0] == 0),
        instance.items,
        "An item with demand needs an order_quantity above 0",
        "Give the quantity that is ordered.",
    )
    if faults:
        raise InputError(*faults)
    return checked[0], checked[1]


class PerItem(Mapping[str, Floats]):
    """The figures that follow from the five measures are worked out when first asked for."""

    def __init__(self, instance: Instance, order_quantity: Floats, reorder_point: Floats, measured: Measures) -> None:
        self._instance, self._measured = instance, measured
        self._known = {"order_quantity": order_quantity, "reorder_point": reorder_point}
        self._known |= {name: getattr(measured, name) for name in REPORTED}

    def total_costs(self) -> Costs:
        weighted = zip(self._weights, (self["orders"], self["average_stock"], self["units_short"]), strict=True)
        return Costs(*(float(np.einsum("n,n", weight, values)) for weight, values in weighted))

    def __getitem__(self, name: str) -> Floats:
        if name in _NAMES and name not in self._known:
            parts = costs(self._measured, *self._weights)
            self._known |= {f"{part}_cost": values for part, values in parts._asdict().items()} | {
                "cost": parts.total,
                "safety_stock": self._safety_stock(),
                "fill_rate": 1 - self["units_short"] / np.maximum(self._instance.demand, SMALLEST),
            }
        return read_only(self._known[name])

    def __iter__(self) -> Iterator[str]:
        return iter(_NAMES)

    def __len__(self) -> int:
        return len(_NAMES)

    def _safety_stock(self) -> Floats:
        """The net stock expected just before an order arrives."""
        instance = self._instance
        if model_of(instance).is_normal:
            return self["peak_stock"] - self["order_quantity"]
        # An order is a multiple of Q, and the orders of a year add up to its demand.
        mean_order = np.divide(instance.demand, self["orders"], self["order_quantity"].copy(), where=instance.stocked)
        return self["peak_stock"] - mean_order

    @property
    def _weights(self) -> tuple[Floats, Floats, Floats]:
        return self._instance.order_cost, self._instance.holding_cost, self._instance.shortage_cost


def _breaches(instance: Instance, per_item: PerItem) -> dict[str, ItemWarning]:
    """For each restriction that some item breaks, a warning about those items."""
    breaches = {}
    for name, figure in (_FLOORS | _CEILINGS).items():
        if name not in instance.columns or name not in columns_of(model_of(instance)):
            continue
        bound, values = instance.columns[name], per_item[figure]
        if name in _FLOORS:
            side, broken = "below", (values < bound * (1 - TOLERANCE) - 1e-15) & (bound > 0)
        else:
            side, broken = "above", values > bound * (1 + TOLERANCE)
        if name in ("min_service", "min_fill_rate") and not model_of(instance).is_normal:
            # A floor gives way to the item's highest r.
            broken &= per_item["reorder_point"] < np.floor(highest_reorder_points(instance.columns))
        if (marked := broken & instance.stocked).any():
            explanation = "the policy breaks the item's own restriction."
            breaches[name] = ItemWarning("restriction-broken", f"{side} {name}", marked, explanation, name)
    return breaches
