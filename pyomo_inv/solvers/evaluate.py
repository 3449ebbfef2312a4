"""`evaluate`, which has a user's own policy judged."""

from typing import Any

from pyomo_inv.model import evaluation
from pyomo_inv.model.instance import Instance, purchasing_of
from pyomo_inv.model.measures import Policy
from pyomo_inv.model.solution import Solution


def evaluate(instance: Instance, order_quantity: Any, reorder_point: Any) -> Solution:
    """The yearly cost, measures and use of limits of any policy, under the instance's demand model.

    The status is `feasible`, or `infeasible` if the policy breaks a limit or an item's own restriction, such as
    `min_service` or `max_order`. Nothing is proved, so there is no bound and no shadow price.

    With offers, an item pays the price that its Q earns. The suppliers and their intervals are the cheapest at which
    the policy meets the limits. If it meets them at none, the intervals are the shortest.

    Args:
        instance: The items and their limits.
        order_quantity: Each item's Q: a sequence in the items' order, or a Series or dict by item.
        reorder_point: Each item's r, likewise.

    Returns:
        A `Solution` with the policy's costs, its figures for each item, and its use of each limit.

    >>> table = dict(demand=1000, lead_time_demand=50, lead_time_demand_sd=0, order_cost=10, holding_cost=2)
    >>> evaluate(Instance.from_table(table), [100], [50]).cost
    200.0
    """
    if purchasing_of(instance) is None:
        return evaluation.evaluate(instance, order_quantity, reorder_point)
    from pyomo_inv.solvers.purchasing.given_policy import variants_for  # here, since HiGHS takes a while to load

    quantity, point = evaluation.checked_policy(instance, order_quantity, reorder_point)
    return evaluation.evaluate_policy(
        instance, Policy(quantity, point, variants=variants_for(instance, quantity, point))
    )
