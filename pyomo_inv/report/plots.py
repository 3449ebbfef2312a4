"""The figures that the commands draw, without a display."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pyomo_inv.display.figures import BLUE, GREY, ORANGE
from pyomo_inv.files.writing import replacing
from pyomo_inv.model.limits import Limit
from pyomo_inv.model.solution import Solution
from pyomo_inv.planning.backtest import Backtest
from pyomo_inv.planning.evidence import Evidence
from pyomo_inv.report.wording import limit_name
from pyomo_inv.studies.frontier import FrontierPoint
from pyomo_inv.support.phrases import amount, percent, shortened

_STYLE: Any = {
    "text.parse_math": False,  # an item's name may have dollar signs in it
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e7eaef",
    "legend.edgecolor": "none",
    "svg.fonttype": "none",
    "svg.hashsalt": "pyomo_inv",
}


@contextmanager
def drawing(target: Path | io.BytesIO, inches: tuple[float, float]) -> Iterator[Figure]:
    """A figure to draw on, which is saved to `target` at the end."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a script that the font lacks
        figure = Figure(inches, dpi=130, layout="constrained")
        yield figure
        if isinstance(target, Path):
            with replacing(target) as draft:
                figure.savefig(draft)
        else:
            figure.savefig(target, format="svg", metadata={"Date": None})


def tick_label(value: float) -> str:
    return f"{amount(value / 1e6, 7)} M" if abs(value) >= 1e6 else amount(round(value, 12), 7)


def plot_backtest(result: Backtest, path: Path) -> None:
    """The fill rate, the stock and the cost under each plan, with the other rules' means."""
    starts = _starts([stretch.start for stretch in result.stretches])
    with drawing(path, (8, 8)) as figure:
        service, stock, cost = figure.subplots(3, 1, sharex=True)
        stated = np.array([[stretch.low, stretch.expected, stretch.high] for stretch in result.stretches], float).T
        service.fill_between(starts, stated[0], stated[2], color=ORANGE, alpha=0.12, label="probable range")
        service.plot(starts, stated[1], color=ORANGE, linestyle="--", label="expected")
        _delivered(service, starts, [stretch.score.counted_by(result.fill_rate_by) for stretch in result.stretches])
        for axes, name, label in ((stock, "stock", "units in stock"), (cost, "cost", "cost a year")):
            under_each_plan = [getattr(stretch.score, name) for stretch in result.stretches]
            axes.plot(starts, under_each_plan, "o-", color=BLUE, markersize=4, label="plan")
            axes.axhline(getattr(result.textbook, name), color=GREY, linestyle="--", label="textbook rule's mean")
            if result.today:
                axes.axhline(getattr(result.today, name), color=GREY, linestyle=":", label="today's mean")
            axes.set(ylabel=label, ylim=(0, 1.1 * axes.get_ylim()[1]))
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: tick_label(value)))
        stock.legend(loc="lower left")
        _label_dates(cost, starts)


def plot_evidence(evidence: Evidence, path: Path) -> None:
    """What the replayed past plans delivered, beside what today's is expected to."""
    starts = _starts([window.start for window in evidence.windows])
    with drawing(path, (8, 4)) as figure:
        axes = figure.subplots()
        axes.axhline(evidence.fill_rate.expected, color=ORANGE, linestyle="--", label="expected of today's plan")
        _delivered(axes, starts, [window.delivered for window in evidence.windows])
        axes.set_title("Past plans, made as today's is" if evidence.windows else "Too little history to replay")
        _label_dates(axes, starts)


def _starts(labels: Sequence[str | int]) -> np.ndarray:
    return np.array(labels, "datetime64[D]" if labels and isinstance(labels[0], str) else int)


def _delivered(axes: Any, starts: np.ndarray, fill_rates: Sequence[float | None]) -> None:
    axes.plot(starts, np.array(fill_rates, float), "o-", color=BLUE, markersize=4, label="delivered")
    axes.set_ylabel("fill rate")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: percent(value)))
    axes.legend(loc="lower left")


def _label_dates(axes: Any, starts: np.ndarray) -> None:
    if starts.dtype.kind == "M":
        locator = AutoDateLocator(minticks=3)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axes.set_xlabel("the plan's first period")


def plot_convergence(solution: Solution, path: Path) -> None:
    """The paper's Figure 1 for `hadley-whitin`, its Figure 3 for an annealer, and else the bound as it rises."""
    history = solution.history
    has_policies = len(history.get("order_quantity", ())) > 0
    with drawing(path, (12, 4) if has_policies else (7, 4.2)) as figure:
        figure.suptitle(f"Convergence of the method {solution.method}")
        if "best_cost" in history:
            _annealing(figure.subplots(), solution)
        elif not has_policies:
            _bounds(figure.subplots(), solution)
        elif "lower_bound" in history:
            _bounds(_policies(figure, solution, "last Hadley–Whitin pass of each Newton step"), solution)
        else:
            _trials(_policies(figure, solution, "Hadley–Whitin pass, at the final prices"), solution)


def plot_effects(effects: Sequence[Any], path: Path) -> None:
    """Taguchi's main effects: the paper's Figures 4 and 5."""
    measures = {"signal_to_noise": "mean S/N (higher is better)", "rpd": "mean RPD (lower is better)"}
    factors = {"cooling": "cooling", "population": "(npop, nmove)"}
    with drawing(path, (8, 6)) as figure:
        figure.suptitle("Main effects")
        for row, (name, label) in zip(figure.subplots(2, 2, sharey="row"), measures.items(), strict=True):
            for axes, (factor, title) in zip(row, factors.items(), strict=True):
                levels = [effect for effect in effects if effect.factor == factor]
                axes.plot(np.array([getattr(effect, name) for effect in levels], float), "o-", color=BLUE)
                axes.set_xticks(range(len(levels)), [str(effect.level) for effect in levels])
                axes.set(xlabel=title, xlim=(-0.3, len(levels) - 0.7))
            row[0].set_ylabel(label)


def plot_frontier(limit: Limit, points: Sequence[FrontierPoint], present: float | None, path: Path) -> None:
    with drawing(path, (7, 6.5)) as figure:
        costs, prices = figure.subplots(2, sharex=True, height_ratios=(2, 1))
        _costs(costs, limit, points, present)
        costs.set_xlabel("")
        shadow_prices = np.array([point.shadow_price for point in points], float)
        prices.plot([point.bound for point in points], shadow_prices, "o-", color=BLUE)
        _label(prices, shortened(limit_name(limit.name), 50), "shadow price", shares=limit.is_target)


def frontier_svg(limit: Limit, points: Sequence[FrontierPoint]) -> bytes:
    image = io.BytesIO()
    with drawing(image, (4.4, 3.0)) as figure:
        _costs(figure.subplots(), limit, points, limit.bound)
    return image.getvalue()


def _costs(axes: Any, limit: Limit, points: Sequence[FrontierPoint], present: float | None) -> None:
    bounds, costs = np.array([[point.bound for point in points], [point.cost for point in points]], float)
    axes.plot(bounds, costs, "o-", color=BLUE, markersize=4)
    for status, marker in (("infeasible", "x"), ("failed", "+")):
        if missing := [point.bound for point in points if point.status == status]:
            along_top = axes.get_xaxis_transform()
            axes.plot(missing, [0.97] * len(missing), marker, color=ORANGE, transform=along_top, label=status)
    if present is not None and bounds.min() <= present <= bounds.max():
        axes.axvline(present, color=GREY, linestyle="--", label="now")
    if axes.get_legend_handles_labels()[0]:
        axes.legend()
    _label(axes, shortened(limit_name(limit.name), 50), "least cost a year", shares=limit.is_target)


def _policies(figure: Figure, solution: Solution, step: str) -> Any:
    """Draw Q and r of the first items, step by step, and return the empty axes beside them."""
    history = solution.history
    quantity, point, beside = figure.subplots(1, 3)
    for axes, name in ((quantity, "order_quantity"), (point, "reorder_point")):
        lines = axes.plot(np.arange(len(history[name])) + 1, history[name], marker=".")
        _label(axes, step, name.replace("_", " "), whole_steps=True)
    figure.legend(lines, [shortened(item, 16) for item in history["item"]], loc="outside right center")
    return beside


def _trials(axes: Any, solution: Solution) -> None:
    costs, feasible = solution.history["cost"], solution.history["excess"] <= 0
    steps = np.arange(len(costs)) + 1
    axes.plot(steps, costs, marker=".", color=GREY, linewidth=1, label="cost, feasible or not")
    axes.plot(steps[feasible], costs[feasible], "o", color=BLUE, markersize=4, label="feasible")
    _proved_bound(axes, solution)
    axes.legend()
    _label(axes, "trial of prices", "cost a year", whole_steps=True)


def _proved_bound(axes: Any, solution: Solution) -> None:
    if solution.lower_bound is not None:
        axes.axhline(solution.lower_bound, color=ORANGE, linestyle="--", label="proved bound")


def _annealing(axes: Any, solution: Solution) -> None:
    history = solution.history
    best = np.where(np.isfinite(history["best_cost"]), history["best_cost"], np.nan)
    axes.plot(history["iteration"], history["cost"], color=GREY, linewidth=1, label="the chains' mean")
    axes.plot(history["iteration"], best, color=BLUE, label="best feasible")
    _proved_bound(axes, solution)
    if len(best) and history["cost"].max() > 20 * history["cost"].min() > 0:
        axes.set_yscale("log")
    axes.legend()
    _label(axes, "iteration", "cost a year", whole_steps=True)


def _bounds(axes: Any, solution: Solution) -> None:
    for name, color, label in (("cost", BLUE, "cost, feasible or not"), ("lower_bound", ORANGE, "proved bound")):
        values = solution.history.get(name, np.empty(0))
        axes.plot(np.arange(len(values)) + 1, values, marker=".", color=color, label=label)
    axes.legend()
    step = "Newton step, then node" if solution.instance.demand_model == "normal" else "round of the search"
    _label(axes, step, "cost a year", whole_steps=True)


def _label(axes: Any, across: str, up: str, whole_steps: bool = False, shares: bool = False) -> None:
    axes.set(xlabel=across, ylabel=up)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=whole_steps, min_n_ticks=1))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: percent(value, 6) if shares else tick_label(value)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: tick_label(value)))
