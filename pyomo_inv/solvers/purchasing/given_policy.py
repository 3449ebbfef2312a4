"""The suppliers and the intervals that suit a policy whose Q and r are given."""

import numpy as np

from pyomo_inv.model.evaluation import evaluate
from pyomo_inv.model.instance import Instance, rows_of
from pyomo_inv.model.purchasing import Variants, reaches
from pyomo_inv.model.variants import as_items, goods_costs, terms_of
from pyomo_inv.solvers.purchasing.intervals import Intervals
from pyomo_inv.solvers.purchasing.master import Cut, Ways, cheapest_choice
from pyomo_inv.support.arrays import Floats

_GAP = 1e-9


def variants_for(instance: Instance, quantity: Floats, point: Floats) -> Variants:
    """The cheapest that meet the limits and the items' floors. Failing those, the shortest intervals."""
    intervals, offers = Intervals(instance, whole_units=False), terms_of(instance).offers
    ways = Ways.of(intervals, intervals.all())
    offer, item = ways.variants.offer, offers.item[ways.variants.offer]
    if not len(offer):
        return Variants(terms_of(instance).first_offers, np.full(len(instance), instance.review_days))
    items = as_items(instance, ways.variants)
    judged = evaluate(items, quantity[item], point[item])

    # A variant's price must be the one that Q earns.
    is_ruled_out = ~reaches(quantity[item], offers.from_quantity[offer]) | reaches(
        quantity[item], offers.next_break[offer]
    )
    is_breach = np.any([is_ruled_out, *(mask for label, mask in judged.flagged.items() if _is_breach(label))], axis=0)
    cost = Cut(judged.per_item["cost"] + goods_costs(instance, ways.variants).total, 0.0)
    on_limits = []
    for row in rows_of(items):
        use, limit = np.zeros(len(offer)), row.limit
        use[row.members] = row.coefficients * judged.per_item[limit.summed][row.members]
        sign = -1 if limit.is_target else 1
        on_limits.append(Cut(sign * use, sign * (limit.bound - row.offset) + limit.tolerance, is_ray=True))

    is_longer = ways.slots.multiple[ways.slot] > intervals.lowest[ways.slots.supplier[ways.slot]]
    attempts = [_ruling_out(is_breach), *on_limits], [_ruling_out(is_ruled_out | is_longer)], [_ruling_out(is_longer)]
    gap = _GAP * abs(cost.values.mean())
    choices = (cheapest_choice(intervals, ways, [*rules, cost], gap).choice for rules in attempts)
    return next(choice for choice in choices if choice).variants(intervals)


def _is_breach(label: str) -> bool:
    return label.startswith(("below ", "above "))


def _ruling_out(marked: np.ndarray) -> Cut:
    return Cut(marked.astype(float), 0.5, is_ray=True)
