"""What a policy promises, beside what happens when it is run through time."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from pyomo_inv.data.history import History
from pyomo_inv.model.instance import Instance, model_of
from pyomo_inv.model.limits import Limit
from pyomo_inv.model.solution import Solution
from pyomo_inv.simulation.random_demand import random_scenario
from pyomo_inv.simulation.replay import replay_scenario
from pyomo_inv.simulation.rules import OrderRule
from pyomo_inv.simulation.scenario import Batch, Scenario, Simulator
from pyomo_inv.simulation.shelves import Tally
from pyomo_inv.solvers.options import Options
from pyomo_inv.support.arrays import Cells, Floats
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.parallel import spans
from pyomo_inv.support.phrases import amount, first_few
from pyomo_inv.support.progress import Progress
from pyomo_inv.support.time_units import DAYS

if TYPE_CHECKING:
    import pandas as pd

FIGURES = ("cost", "cycle_service", "fill_rate", "average_stock", "orders", "peak_stock")
# A promise fails when its whole confidence interval is short of it by more than this.
SHORTFALLS = {"fill_rate": 0.01, "cycle_service": 0.02}
# The stock is worth a warning when it is further than this share from its promise, and outside its interval.
_NOTABLE_STOCK_ERROR = 0.1
DEFAULT_YEARS = 10.0
# A block of items is kept to so many shelves, and to so many orders on their way, which bounds its memory.
_MOST_SHELVES, _MOST_UNDER_WAY = 16_384, 2**23


class Measured(NamedTuple):
    """Some items' figures."""

    means: dict[str, Floats]  # NaN where there was nothing to measure
    half_widths: dict[str, Floats]
    deviations: dict[str, Floats]  # of each sample, summed over the items
    units: Floats  # demanded and short, in each sample

    @classmethod
    def of(cls, instance: Instance, scenario: Scenario, span: slice, batches: list[Batch]) -> "Measured":
        # Each field has a row a sample and a column an item.
        fields = np.array([batch.tally for batch in batches]).swapaxes(0, 1)
        sums = Tally(*fields.reshape(len(fields), -1, span.stop - span.start))
        step_years = scenario.step_days / DAYS["year"]
        years = np.reshape([batch.steps for batch in batches], sums.orders.shape) * step_years
        held = sums.stock_time * step_years
        cost = instance.order_cost[span] * sums.orders + instance.holding_cost[span] * held
        ratios = {
            "cost": (cost + instance.shortage_cost[span] * sums.short, years),
            "cycle_service": (sums.good_cycles, sums.cycles),
            "fill_rate": (sums.demanded - sums.short, sums.demanded),
            "average_stock": (held, years),
            "orders": (sums.orders, years),
            "peak_stock": (sums.peaks, sums.cycles),
        }
        measured = cls({}, {}, {}, np.stack([sums.demanded.sum(1), sums.short.sum(1)]))
        for name, (above, below) in ratios.items():
            measured.means[name], deviations = ratio(above, below)
            measured.half_widths[name] = half_width(deviations)
            measured.deviations[name] = np.nansum(deviations, axis=1)
        return measured


def ratio(above: Floats, below: Floats) -> tuple[Floats, Floats]:
    """The ratio of the sums over the samples, and each sample's first-order deviation from it."""
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = above.sum(0) / below.sum(0)
        return mean, (above - mean * below) / below.mean(0)


def half_width(deviations: Floats) -> Floats:
    """NaN for a single sample."""
    count = len(deviations)
    with np.errstate(divide="ignore", invalid="ignore"):
        return stdtrit(count - 1, 0.975) * np.sqrt((deviations**2).sum(0) / (count * (count - 1)))


@dataclass(frozen=True)
class Figure:
    """`low` and `high` bound a 95% confidence interval. A figure is None where nothing happened to measure."""

    promised: float
    simulated: float | None
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Excess:
    """How a limit on stock fared against the stock that was really on hand."""

    name: str
    bound: float
    highest: float
    share_of_time_exceeded: float


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """`totals` has a `Figure` for each of `FIGURES` and for `mean_item_fill_rate`. Rates are per year."""

    totals: Mapping[str, Figure]
    limits: Mapping[str, Excess]
    failing: tuple[str, ...]  # the items whose promise fails, the worst first
    per_item: Mapping[str, Cells]  # masked where nothing happened to measure
    years: float
    runs: int
    review_days: float | None
    warnings: tuple[str, ...]

    def to_frame(self) -> "pd.DataFrame":
        """One row an item: each figure as promised and as simulated, and the half-width of its interval."""
        import pandas as pd

        return pd.DataFrame(dict(self.per_item))

    def to_dict(self) -> dict[str, Any]:
        rows = zip(*(column.tolist() for column in self.per_item.values()), strict=True)
        return {
            **{name: getattr(self, name) for name in ("years", "runs", "review_days")},
            "warnings": list(self.warnings),
            "totals": {name: asdict(figure) for name, figure in self.totals.items()},
            "limits": [asdict(excess) for excess in self.limits.values()],
            "failing": list(self.failing),
            "items": [dict(zip(self.per_item, row, strict=True)) for row in rows],
        }

    def __repr__(self) -> str:
        return f"<Simulation: cost {self.totals['cost'].simulated:.6g}, {len(self.failing)} promises fail>"


def simulate(
    solution: Solution, *, years: float = DEFAULT_YEARS, review_days: float | None = None, seed: int = 0
) -> Simulation:
    """Run a solution's policy through time, on random demand of its instance's own model.

    Args:
        solution: From `solve` or `evaluate`.
        years: How long each run lasts, after a warm-up.
        review_days: The days between reviews, or 0 for continuous review. The default is the instance's own.
        seed: The same seed gives the same result.

    >>> from pyomo_inv import Instance, evaluate
    >>> table = dict(demand=12, lead_time_days=30, order_cost=10, holding_cost=2)
    >>> policy = evaluate(Instance.from_table(table, demand_model="poisson"), [4], [1])
    >>> fill_rate = simulate(policy, years=100).totals["fill_rate"]
    >>> round(fill_rate.promised, 2), round(fill_rate.simulated, 2)
    (0.91, 0.91)
    """
    if not isinstance(solution, Solution) or not solution.per_item:
        raise InputError("simulate takes a Solution that has a policy, from solve or evaluate.")
    scenario = random_scenario(solution.instance, rule_of(solution), years, review_days, Options(seed=seed).seed)
    return run(solution, scenario)


def simulate_random(
    solution: Solution, rule: OrderRule, years: float, review_days: float | None, seed: int
) -> Simulation:
    return run(solution, random_scenario(solution.instance, rule, years, review_days, seed))


def simulate_history(
    solution: Solution, rule: OrderRule, history: History, holdout: int, review_days: float | None, seed: int
) -> Simulation:
    return run(solution, replay_scenario(solution.instance, rule, history, holdout, review_days, seed))


def rule_of(solution: Solution) -> OrderRule:
    return OrderRule.fixed(solution.per_item["order_quantity"], solution.per_item["reorder_point"])


def run(solution: Solution, scenario: Scenario) -> Simulation:
    """Run the scenario, and hold what happens against what the solution promises."""
    instance = solution.instance
    simulator = Simulator(instance, scenario)
    parts: list[Measured] = []
    shelves = min(_MOST_SHELVES, int(_MOST_UNDER_WAY / max(scenario.most_under_way, 1.0)))
    blocks = spans(len(instance), max(shelves // scenario.runs, 1))
    with Progress("Simulating") as progress:
        for span in blocks:
            batches = simulator.batches(span, lambda done: progress.update((len(parts) + done) / len(blocks)))
            parts.append(Measured.of(instance, scenario, span, list(batches)))

    per_item = _item_figures(solution, parts)
    shortfall = np.max([_shortfall(per_item, name) - allowed for name, allowed in SHORTFALLS.items()], axis=0)
    per_item["promise_fails"] = (shortfall > 0).astype(int)
    failing = instance.items[np.argsort(-shortfall, kind="stable")[: np.count_nonzero(shortfall > 0)]]
    totals = _totals(solution, per_item, parts)
    warnings = [*scenario.warnings, *_stock_warnings(solution, totals["average_stock"])]
    if len(failing):
        warnings.append(f"The promise fails for {first_few(failing)}.")
    limits = {
        row.limit.name: _excess(row.limit, used) for row, used in zip(simulator.watched, simulator.usage, strict=True)
    }
    years = scenario.steps * scenario.step_days / DAYS["year"]
    return Simulation(
        totals, limits, tuple(failing), per_item, round(years, 12), scenario.runs, scenario.review_days, tuple(warnings)
    )


def _item_figures(solution: Solution, parts: list[Measured]) -> dict[str, Cells]:
    per_item: dict[str, Cells] = {"item": solution.instance.items}
    for name in FIGURES:
        per_item[f"promised_{name}"] = solution.per_item[name]
        per_item[name] = np.ma.masked_invalid(np.concatenate([part.means[name] for part in parts]))
        per_item[f"{name}_half_width"] = np.ma.masked_invalid(
            np.concatenate([part.half_widths[name] for part in parts])
        )
    return per_item


def _stock_warnings(solution: Solution, stock: Figure) -> list[str]:
    if stock.simulated is None or stock.low is None or stock.high is None or stock.low <= stock.promised <= stock.high:
        return []
    if abs(stock.simulated - stock.promised) <= _NOTABLE_STOCK_ERROR * abs(stock.promised):
        return []
    warning = f"The average stock is {amount(stock.simulated, 3)}, where {amount(stock.promised, 3)} was promised."
    if model_of(solution.instance).is_normal:
        warning += (
            " The normal model misstates slow or lumpy demand, and knows no periodic review. "
            "Try --demand-model negative-binomial, with --review-days."
        )
    return [warning]


def _shortfall(per_item: Mapping[str, Cells], name: str) -> Floats:
    """How far the top of each item's interval is below its promise; 0 where nothing was measured."""
    highest = per_item[name] + np.ma.filled(per_item[f"{name}_half_width"], 0.0)
    return np.ma.filled(per_item[f"promised_{name}"] - highest, 0.0)


def _excess(limit: Limit, used: Floats) -> Excess:
    return Excess(limit.name, limit.bound, float(used.max()), float((used > limit.bound + limit.tolerance).mean()))


def _totals(solution: Solution, per_item: Mapping[str, Cells], parts: list[Measured]) -> dict[str, Figure]:
    def figure(promised: float, simulated: Any, deviations: Floats, most: float = np.inf) -> Figure:
        reach = half_width(deviations)
        values = np.clip([simulated, simulated - reach, simulated + reach], 0.0, most)
        return Figure(float(promised), *(None if np.isnan(value) else float(value) for value in values))

    def over_items(name: str, averaged: bool) -> Figure:
        seen = ~np.ma.getmaskarray(per_item[name])
        count = (np.count_nonzero(seen) or np.nan) if averaged else 1
        promised = solution.per_item[name][seen].sum() / count if seen.any() else float(averaged)
        deviations = np.sum([part.deviations[name] for part in parts], axis=0) / count
        return figure(
            promised, np.ma.filled(per_item[name], 0.0).sum() / count, deviations, 1.0 if averaged else np.inf
        )

    demanded, short = np.sum([part.units for part in parts], axis=0)
    promised_fill = 1 - solution.per_item["units_short"].sum() / (solution.instance.demand.sum() or 1.0)
    return {
        "cost": over_items("cost", averaged=False),
        "cycle_service": over_items("cycle_service", averaged=True),
        "fill_rate": figure(promised_fill, *ratio(demanded - short, demanded), 1.0),
        "mean_item_fill_rate": over_items("fill_rate", averaged=True),
        "average_stock": over_items("average_stock", averaged=False),
        "orders": over_items("orders", averaged=False),
        "peak_stock": over_items("peak_stock", averaged=False),
    }
