"""The optimal cost as one limit moves."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyomo_inv.model.instance import Instance, model_of
from pyomo_inv.model.limits import Limit
from pyomo_inv.model.solution import Solution, Status
from pyomo_inv.solvers.evaluate import evaluate
from pyomo_inv.solvers.solve import solve
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.progress import OnProgress, Progress, ShouldStop, watched

DEFAULT_POINTS = 11
_GAP_OF_THE_RANGE = 1e-4


@dataclass(frozen=True)
class FrontierPoint:
    """The best policy at one bound of a limit. The figures are None where there is no policy.

    Attributes:
        bound: The limit's bound at this point.
        status: The status of the solve: "optimal", "feasible", "infeasible" or "failed".
        cost: The policy's yearly cost.
        shadow_price: What one more unit of room in the limit would save in a year.
        used: How much of the limit the policy uses, or for a target, what it achieves.
        gap: The most that another policy could save, as a share of the cost.
    """

    bound: float
    status: Status
    cost: float | None = None
    shadow_price: float | None = None
    used: float | None = None
    gap: float | None = None


def frontier(
    instance: Instance,
    limit: str,
    bounds: Iterable[float] | None = None,
    *,
    progress: OnProgress | None = None,
    stop: ShouldStop | None = None,
    **options: Any,
) -> list[FrontierPoint]:
    """Show how the least cost changes with one limit, by solving at each of several bounds.

    Args:
        instance: The items and their limits.
        limit: The name of one of those limits, or of a standard one that the instance lacks.
        bounds: The bounds to solve at. By default, eleven run from tight to where the limit stops binding.
        progress: A function that is called with a description of the present step, and the share of it that is done
            or None.
        stop: A function that is called often, with no arguments. When it returns True, the work ends.
        **options: Keywords for `solve`. A `time_limit` is for each solve.

    Returns:
        A point for each bound, in ascending order of the bounds.

    Raises:
        Stopped: `stop` ended the work.

    >>> table = dict(demand=1300, lead_time_demand=108, lead_time_demand_sd=43, order_cost=8, holding_cost=0.225)
    >>> [round(point.cost, 2) for point in frontier(Instance.from_table(table), "service", [0.5, 0.9, 0.99])]
    [68.41, 80.81, 90.92]
    """
    varied = varied_limit(instance, limit)
    with watched(progress, stop):
        if bounds is None:
            low, high = default_range(instance, limit, options.get("time_limit"))
            bounds = spaced(varied, low, high, DEFAULT_POINTS, instance)
        ordered = sorted({replace(varied, bound=bound).bound for bound in bounds}, reverse=not varied.is_target)
        return sorted(_points(instance, limit, ordered, options), key=lambda point: point.bound)


def _points(instance: Instance, limit: str, ordered: list[float], options: dict[str, Any]) -> list[FrontierPoint]:
    """The bounds run from loose to tight, and each solve starts from the last."""
    points: list[FrontierPoint] = []
    previous: Solution | None = None
    with Progress(f"Varying {limit}") as progress:
        for bound in ordered:
            progress.update(len(points) / len(ordered))
            if points and points[-1].status == "infeasible":  # and so is every tighter bound
                points.append(FrontierPoint(bound, "infeasible"))
                continue
            solution = _solved(instance.with_bounds({limit: bound}), start=previous, **options)
            if use := solution.limits.get(limit):
                points.append(
                    FrontierPoint(bound, solution.status, solution.cost, use.shadow_price, use.used, solution.gap)
                )
                previous = solution
            else:
                points.append(FrontierPoint(bound, solution.status))
    return points


def _solved(instance: Instance, **options: Any) -> Solution:
    solution = solve(instance, **options)
    if solution.interrupted:
        raise KeyboardInterrupt
    return solution


def varied_limit(instance: Instance, name: str) -> Limit:
    """The instance's limit, or a standard one that it lacks."""
    return instance.limits.get(name) or instance.with_bounds({name: 0.0}).limits[name]


def default_range(instance: Instance, name: str, time_limit: float | None = None) -> tuple[float, float]:
    """From well beyond the present bound to a little past what the best policy uses without this limit."""
    limit, present = varied_limit(instance, name), instance.limits.get(name)
    is_whole = not model_of(instance).is_normal  # fractions are quicker, where the model has them
    try:
        unlimited = instance.with_bounds({name: None})
        free = _solved(unlimited, gap=_GAP_OF_THE_RANGE, time_limit=time_limit, whole_units=is_whole)
    except InputError:  # without the limit there is no finite optimum
        if present is None:
            raise
        free = None
    used = limit.bound
    if free and free.per_item:
        used = evaluate(instance.with_limits([limit]), free.order_quantity, free.reorder_point).limits[name].used
    if limit.is_target:
        missed = min(max(1 - used, 1e-4), 1.0)
        return 1 - min(1.2 * missed, 1.0), 1 - max(min(missed / 10, (1 - limit.bound) / 3), 1e-7)
    used = used if used > 0 else limit.bound or 1.0  # a use below zero is the model's negative stock
    return min(0.4 * used, 0.7 * limit.bound if present else np.inf), (1.1 if free and free.per_item else 1.5) * used


def spaced(limit: Limit, low: float, high: float, count: int, instance: Instance | None = None) -> list[float]:
    """Even steps, with `instance`'s own bound in place of the step that is nearest to it."""
    if count < 2:
        raise InputError(f"A frontier needs at least 2 points, not {count}.")
    if not np.isfinite([low, high]).all():
        raise InputError(f"A frontier's ends must be numbers, not {low} and {high}.")
    if instance is None:
        return [float(f"{bound:.12g}") for bound in np.linspace(low, high, count)]
    # The cost of a target climbs with each nine, so those steps are even in what is missed.
    steps = 1 - np.geomspace(1 - low, 1 - high, count) if limit.is_target else np.linspace(low, high, count)
    bounds = [round(1 - float(f"{1 - bound:.2g}"), 12) if limit.is_target else float(f"{bound:.3g}") for bound in steps]
    if limit.name in instance.limits and low <= limit.bound <= high:
        bounds[int(np.abs(steps - limit.bound).argmin())] = limit.bound
    return bounds
