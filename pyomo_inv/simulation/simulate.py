"""What a policy promises, beside what happens when it is run through time."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pyomo_inv.data.history import History
from pyomo_inv.model.instance import model_of, require_no_suppliers
from pyomo_inv.model.limits import Limit
from pyomo_inv.model.solution import Solution
from pyomo_inv.simulation.random_demand import measure_random
from pyomo_inv.simulation.real_demand import measure_history
from pyomo_inv.simulation.rules import OrderRule, Rule
from pyomo_inv.simulation.sampling import Estimates, Measurements, half_width, ratio
from pyomo_inv.solvers.options import Options
from pyomo_inv.support.arrays import Cells, Floats
from pyomo_inv.support.diagnostics import Diagnostic, Setting, Words, as_json, warning, warning_messages
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import amount, first_few
from pyomo_inv.support.progress import OnProgress, ShouldStop, watched

if TYPE_CHECKING:
    import pandas as pd

FIGURES = ("cost", "cycle_service", "fill_rate", "average_stock", "orders", "peak_stock")
# A promise fails when its whole confidence interval is short of it by more than this.
SHORTFALLS = {"fill_rate": 0.01, "cycle_service": 0.02}
# The stock is worth a warning when it is further than this share from its promise, and outside its interval.
_NOTABLE_STOCK_ERROR = 0.1
DEFAULT_YEARS = 10.0


@dataclass(frozen=True)
class Figure:
    """One figure of a simulation, for all the items together.

    Attributes:
        promised: What the formulas give for the policy.
        simulated: What happened in the simulation, or None if there was nothing to measure.
        low: The lower end of a 95% confidence interval for the simulated figure, or None if there is none.
        high: The upper end of that interval.
    """

    promised: float
    simulated: float | None
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Excess:
    """How a limit on peak stock fared. It bounds a sum of averages, so the stock that is really on hand can exceed it.

    Attributes:
        name: The limit's name.
        bound: What the limit allows.
        highest: The most that the stock on hand was seen to take of it.
        share_of_time_exceeded: The share of the time for which the stock took more than the bound.
    """

    name: str
    bound: float
    highest: float
    share_of_time_exceeded: float


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """What `simulate` returns: each figure as the policy promised it, and as it turned out.

    Attributes:
        totals: A `Figure` for each of "cost", "cycle_service", "fill_rate", "mean_item_fill_rate", "average_stock",
            "orders" and "peak_stock", and for "fill_rate_by_value" if the items have a value. The cost and the
            orders are a year's.
        limits: An `Excess` for each limit on peak stock, by its name.
        failing: The items whose promise fails, the worst first. A promise fails if its whole interval is more than
            1 point below the promised fill rate, or 2 points below the promised cycle service.
        per_item: The columns of `to_frame`, as arrays that are masked where there was nothing to measure.
        years: The time that was measured in each run.
        runs: The number of independent runs.
        review_days: The days between reviews, or None for continuous review.
        diagnostics: The warnings, as data.
    """

    totals: Mapping[str, Figure]
    limits: Mapping[str, Excess]
    failing: tuple[str, ...]
    per_item: Mapping[str, Cells]
    years: float
    runs: int
    review_days: float | None
    diagnostics: tuple[Diagnostic, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        """The messages of the warnings among the `diagnostics`."""
        return warning_messages(self.diagnostics)

    def to_frame(self) -> "pd.DataFrame":
        """One row an item: each figure as promised and as simulated, and the half-width of its interval."""
        import pandas as pd

        return pd.DataFrame(dict(self.per_item))

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data, ready to be written as JSON."""
        rows = zip(*(column.tolist() for column in self.per_item.values()), strict=True)
        return {
            **{name: getattr(self, name) for name in ("years", "runs", "review_days")},
            **as_json(self.diagnostics),
            "totals": {name: asdict(figure) for name, figure in self.totals.items()},
            "limits": [asdict(excess) for excess in self.limits.values()],
            "failing": list(self.failing),
            "items": [dict(zip(self.per_item, row, strict=True)) for row in rows],
        }

    def __repr__(self) -> str:
        return f"<Simulation: cost {self.totals['cost'].simulated:.6g}, {len(self.failing)} promises fail>"


def simulate(
    solution: Solution,
    *,
    years: float = DEFAULT_YEARS,
    review_days: float | None = None,
    seed: int = 0,
    progress: OnProgress | None = None,
    stop: ShouldStop | None = None,
) -> Simulation:
    """Run a solution's policy through time, on random demand of its instance's own model.

    Args:
        solution: From `solve` or `evaluate`.
        years: How long each run lasts, after a warm-up.
        review_days: The days between reviews, or 0 for continuous review. The default is the instance's own.
        seed: The same seed gives the same result.
        progress: A function that is called now and then with what is going on, and the share of it that is done.
        stop: A function that is asked now and then whether to stop. If it returns True, `Stopped` is raised.

    Returns:
        What was promised beside what happened, in total and for each item.

    >>> from pyomo_inv import Instance, evaluate
    >>> table = dict(demand=12, lead_time_days=30, order_cost=10, holding_cost=2)
    >>> policy = evaluate(Instance.from_table(table, demand_model="poisson"), [4], [1])
    >>> fill_rate = simulate(policy, years=100).totals["fill_rate"]
    >>> round(fill_rate.promised, 2), round(fill_rate.simulated, 2)
    (0.91, 0.91)
    """
    if not isinstance(solution, Solution) or not solution.per_item:
        raise InputError("simulate takes a Solution that has a policy, from solve or evaluate.")
    with watched(progress, stop):
        return simulate_random(solution, rule_of(solution), years, review_days, Options(seed=seed).seed)


def simulate_random(
    solution: Solution, rule: OrderRule, years: float, review_days: float | None, seed: int
) -> Simulation:
    _refuse_suppliers(solution)
    return _against_promises(solution, measure_random(solution.instance, rule, years, review_days, seed))


def simulate_history(
    solution: Solution, rule: Rule, history: History, holdout: int, review_days: float | None, seed: int
) -> Simulation:
    _refuse_suppliers(solution)
    return _against_promises(solution, measure_history(solution, rule, history, holdout, review_days, seed))


def _refuse_suppliers(solution: Solution) -> None:
    require_no_suppliers(solution.instance, "simulate", instead="backtest, which replays their terms")


def rule_of(solution: Solution) -> OrderRule:
    return OrderRule.fixed(solution.per_item["order_quantity"], solution.per_item["reorder_point"])


def _against_promises(solution: Solution, found: Measurements) -> Simulation:
    per_item = _item_figures(solution, found.blocks)
    shortfall = np.max([_shortfall(per_item, name) - allowed for name, allowed in SHORTFALLS.items()], axis=0)
    per_item["promise_fails"] = (shortfall > 0).astype(int)
    failing = solution.instance.items[np.argsort(-shortfall, kind="stable")[: np.count_nonzero(shortfall > 0)]]
    totals = _totals(solution, per_item, found.blocks)
    diagnostics = [*found.diagnostics, *_stock_warnings(solution, totals["average_stock"])]
    if len(failing):
        diagnostics.append(warning("promise-fails", f"The promise fails for {first_few(failing)}."))
    usage = zip(found.limits.rows, found.limits.usage, strict=True)
    limits = {row.limit.name: _excess(row.limit, used) for row, used in usage}
    years = round(found.years, 12)
    return Simulation(
        totals, limits, tuple(failing), per_item, years, found.runs, found.review_days, tuple(diagnostics)
    )


def _item_figures(solution: Solution, blocks: list[Estimates]) -> dict[str, Cells]:
    per_item: dict[str, Cells] = {"item": solution.instance.items}
    for name in FIGURES:
        per_item[f"promised_{name}"] = solution.per_item[name]
        means = np.concatenate([block.means[name] for block in blocks])
        half_widths = np.concatenate([block.half_widths[name] for block in blocks])
        per_item[name] = np.ma.masked_invalid(means)
        per_item[f"{name}_half_width"] = np.ma.masked_invalid(half_widths)
    return per_item


def _stock_warnings(solution: Solution, stock: Figure) -> list[Diagnostic]:
    if stock.simulated is None or stock.low is None or stock.high is None or stock.low <= stock.promised <= stock.high:
        return []
    if abs(stock.simulated - stock.promised) <= _NOTABLE_STOCK_ERROR * abs(stock.promised):
        return []
    text: Words = f"The average stock is {amount(stock.simulated, 3)}, where {amount(stock.promised, 3)} was promised."
    if model_of(solution.instance).is_normal:
        text += " The normal model misstates slow or lumpy demand, and knows no periodic review. Try "
        text += Setting("demand_model", "negative-binomial") + ", with " + Setting("review_days") + "."
    return [warning("stock-not-as-promised", text)]


def _shortfall(per_item: Mapping[str, Cells], name: str) -> Floats:
    """How far the top of each item's interval is below its promise; 0 where nothing was measured."""
    highest = per_item[name] + np.ma.filled(per_item[f"{name}_half_width"], 0.0)
    return np.ma.filled(per_item[f"promised_{name}"] - highest, 0.0)


def _excess(limit: Limit, used: Floats) -> Excess:
    return Excess(limit.name, limit.bound, float(used.max()), float((used > limit.bound + limit.tolerance).mean()))


def _totals(solution: Solution, per_item: Mapping[str, Cells], blocks: list[Estimates]) -> dict[str, Figure]:
    def figure(promised: float, simulated: Any, deviations: Floats, most: float = np.inf) -> Figure:
        reach = half_width(deviations)
        values = np.clip([simulated, simulated - reach, simulated + reach], 0.0, most)
        return Figure(float(promised), *(None if np.isnan(value) else float(value) for value in values))

    def over_items(name: str, averaged: bool) -> Figure:
        seen = ~np.ma.getmaskarray(per_item[name])
        count = (np.count_nonzero(seen) or np.nan) if averaged else 1
        promised = solution.per_item[name][seen].sum() / count if seen.any() else float(averaged)
        deviations = np.sum([block.deviations[name] for block in blocks], axis=0) / count
        simulated = np.ma.filled(per_item[name], 0.0).sum() / count
        return figure(promised, simulated, deviations, 1.0 if averaged else np.inf)

    def fill_rate(promised: float | None, by_block: list[Floats]) -> Figure:
        demanded, short = np.sum(by_block, axis=0)
        return figure(1.0 if promised is None else promised, *ratio(demanded - short, demanded), 1.0)

    by_value = {}
    if solution.fill_rate_by_value is not None:
        by_value["fill_rate_by_value"] = fill_rate(solution.fill_rate_by_value, [block.values for block in blocks])
    return {
        "cost": over_items("cost", averaged=False),
        "cycle_service": over_items("cycle_service", averaged=True),
        "fill_rate": fill_rate(solution.fill_rate_by_units, [block.units for block in blocks]),
        **by_value,
        "mean_item_fill_rate": over_items("fill_rate", averaged=True),
        "average_stock": over_items("average_stock", averaged=False),
        "orders": over_items("orders", averaged=False),
        "peak_stock": over_items("peak_stock", averaged=False),
    }
