"""The methods side by side: the paper's Table 8."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

from pyomo_inv.methods import METHODS
from pyomo_inv.model.instance import Instance
from pyomo_inv.model.solution import Status, relative_gap
from pyomo_inv.solvers.solve import solve


@dataclass(frozen=True)
class MethodRun:
    seed: int | None  # None for a method that is not random
    status: Status
    cost: float | None
    gap: float | None
    seconds: float


@dataclass(frozen=True)
class Comparison:
    """One method on one instance. The cost and the gap are means over the runs that are feasible."""

    method: str
    cost: float | None
    gap: float | None
    worst_gap: float | None
    feasible: int
    seconds: float
    runs: list[MethodRun]


def methods_for(instance: Instance) -> list[str]:
    """The methods that handle the instance's model of demand."""
    return [name for name, method in METHODS.items() if method.any_demand_model or instance.demand_model == "normal"]


def compare(
    instance: Instance, methods: Sequence[str], seeds: Sequence[int], solver: str | None = None, **options: Any
) -> list[Comparison]:
    """A random method runs once for each seed. Every gap is to the highest bound that any run proved."""
    runs: dict[str, list[MethodRun]] = {method: [] for method in methods}
    bounds = []
    for method in runs:
        for seed in seeds if METHODS[method].random else [None]:
            solution = solve(instance, method, seed=seed or 0, solver=solver if method == "ipopt" else None, **options)
            if solution.interrupted:
                raise KeyboardInterrupt
            runs[method].append(MethodRun(seed, solution.status, solution.cost, None, solution.seconds))
            if solution.lower_bound is not None:
                bounds.append(solution.lower_bound)
    bound = max(bounds, default=None)
    return [_summary(method, [_with_gap(run, bound) for run in its_runs]) for method, its_runs in runs.items()]


def _with_gap(run: MethodRun, bound: float | None) -> MethodRun:
    return run if run.cost is None or bound is None else replace(run, gap=relative_gap(run.cost, bound))


def _summary(method: str, runs: list[MethodRun]) -> Comparison:
    costs = [run.cost for run in runs if run.cost is not None]
    gaps = [run.gap for run in runs if run.gap is not None]
    return Comparison(
        method,
        cost=fmean(costs) if costs else None,
        gap=fmean(gaps) if gaps else None,
        worst_gap=max(gaps, default=None),
        feasible=len(costs),
        seconds=fmean(run.seconds for run in runs),
        runs=runs,
    )
