"""The backtest on six real histories, with one set of defaults: `python benchmarks/replay.py FOLDER [NAME ...]`.

Beside the textbook rule, it replays `estimate` with `solve` at the same dates and the same delivered fill rate.
"""

import sys
import warnings

import numpy as np
from measuring import show
from real_histories import HISTORIES, read

import pyomo_inv as inv
from pyomo_inv.planning.backtest import backtest_dates
from pyomo_inv.planning.catalogue import Catalogue
from pyomo_inv.planning.replay import Scorer
from pyomo_inv.planning.terms import Terms
from pyomo_inv.simulation.rules import OrderRule
from pyomo_inv.support.diagnostics import Notes

PROMISES = (0.90, 0.95, 0.98)
# What `solve` is asked for, so that some two of its results lie around each of ours.
TARGETS = (0.6, 0.8, 0.87, 0.92, 0.95, 0.97, 0.985, 0.995, 0.999, 0.9999, 0.999999)


def estimate_and_solve(history, replan_days):
    """The fill rate and the cost that each of the targets delivers."""
    catalogue = Catalogue.of(history, [], Notes(), Terms(replan_days=replan_days))
    dates, scored_from = backtest_dates(catalogue, None)
    tables = {date: inv.estimate(history.until(date)) for date in dates}
    for date, table in tables.items():  # an item that was free at first gets the holding cost that `backtest` gives it
        table["holding_cost"] = catalogue.as_known_at(date).items.holding_cost
    instances = {date: inv.Instance.from_table(table) for date, table in tables.items()}
    scorer = Scorer(catalogue, scored_from)

    def rule(instance, target):
        solution = inv.solve(instance.with_bounds(fill_rate=target), gap=1e-3)
        quantity = np.maximum(solution.order_quantity.round(), instance.stocked)
        return OrderRule.fixed(quantity, solution.reorder_point.round())

    replays = (
        scorer.replay({date: rule(instance, target) for date, instance in instances.items()}) for target in TARGETS
    )
    return {
        target: (score.fill_rate, score.cost) for target, score in zip(TARGETS, map(scorer.score, replays), strict=True)
    }


def cost_at(fill_rate, results):
    """Interpolated in the log of the shortfall. NaN if no target delivers as much."""
    delivered, costs = np.array(list(results.values())).T
    return np.exp(np.interp(-np.log1p(-fill_rate), -np.log1p(-delivered), np.log(costs), right=np.nan))


def intervals_held(result, periods_a_year):
    """For each plan with half a year after it, whether that half year's fill rate lay in its interval."""
    plans = result.to_frame().dropna(subset=["delivered"])
    ahead = max(round(periods_a_year / 2 / plans["periods"].max()), 1)
    served = (plans["delivered"] * plans["demand"]).rolling(ahead).sum() / plans["demand"].rolling(ahead).sum()
    plans["followed"] = served.shift(1 - ahead)
    plans = plans.dropna(subset=["followed", "low"])
    return plans["followed"].between(plans["low"], plans["high"]).tolist()


def ratio(value):
    return "out of its reach" if np.isnan(value) else f"{value:.2f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    misses, to_textbook, to_estimate, held = [], [], [], []
    print(
        "| history | promised | delivered | cost over the textbook rule's | over `estimate` with `solve` | new items |"
    )
    for name in sys.argv[2:] or HISTORIES:
        history, replan_days = read(sys.argv[1], name), HISTORIES[name][1]
        rival = estimate_and_solve(history, replan_days)
        for promise in PROMISES:
            result = inv.backtest(history, fill_rate=promise, replan_days=replan_days)
            delivered = result.plan.fill_rate
            misses.append(100 * abs(delivered - promise))
            to_textbook.append(np.nan if result.saving is None else 1 - result.saving)
            to_estimate.append(result.plan.cost / cost_at(delivered, rival))
            held += intervals_held(result, history.periods_a_year)
            figures = (
                f"{delivered:.1%} | {ratio(to_textbook[-1])} | {ratio(to_estimate[-1])} | {result.new_item_share:.1%}"
            )
            print(f"| {name} | {promise:.0%} | {figures} |", flush=True)
        show(f"{name}: delivered by estimate with solve, promising 95%", 100 * rival[0.95][0], "%")
    show("delivered from promised, at worst", max(misses), "points", at_most=2)
    show("delivered from promised, at the median", np.median(misses), "points", at_most=1)
    show("cost over the textbook rule's, at worst", np.nanmax(to_textbook), at_most=1)
    show("cost over the textbook rule's, at the median of those in its reach", np.nanmedian(to_textbook), at_most=0.9)
    show("cost over that of estimate with solve, at worst", np.nanmax(to_estimate), at_most=1)
    show(f"of {len(held)} intervals at 90%, those that held for the next half year", 100 * np.mean(held), "%")
