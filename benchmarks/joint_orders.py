"""Joint orders on published cases: the twelve items of Atkins and Iyogun, and the 43 cases of Ata and others.

    python benchmarks/joint_orders.py FOLDER [twelve] [43]

FOLDER has joint_orders_12_items.json and joint_orders_43_cases.json, which docs/evidence.md describes. The demand is
known here, so nothing is forecast or calibrated: the model's policy runs under the plan's own rule, on random demand.
"""

import json
import sys
from pathlib import Path

import numpy as np

import pyomo_inv as inv
from pyomo_inv.model.measures import Policy
from pyomo_inv.model.purchasing import Variants
from pyomo_inv.planning.catalogue import Aim
from pyomo_inv.planning.suppliers.rule import rule_of
from pyomo_inv.project.loading import load_plan_inputs
from pyomo_inv.project.settings import Settings
from pyomo_inv.simulation.engine import Supply, Timing, run_rules
from pyomo_inv.support.diagnostics import Notes

WEEKS = 52
# The 43 cases charge a backorder for as long as it lasts, and we charge it once. These are the years that it may last.
WAITS = np.geomspace(0.005, 0.35, 16).round(3)


def solved(items, fixed_cost, model, **options):
    suppliers = {"supplier": np.unique(items["supplier"]), "fixed_cost": fixed_cost}
    instance = inv.Instance.from_table(items, demand_model=model, review_days=7, suppliers=suppliers)
    return inv.solve(instance, **options)


def in_copies(solution, rows, copies, fixed_cost):
    """The rule for many copies of these items, which are the runs of a simulation, and the supplier of each item."""
    instance, every = solution.instance, np.tile(rows, copies)
    supplier = (
        np.repeat(np.arange(copies), len(rows)) * len(instance)
        + np.unique(instance.columns["supplier"], return_inverse=True)[1][every]
    )
    columns = {
        name: instance.columns[name][every]
        for name in ("order_cost", "holding_cost", "backorder_cost", "lead_time_days")
    }
    attributes = columns | {"supplier": supplier.astype(str).astype(object), "min_service": np.zeros(len(every))}
    history = inv.History(np.arange(len(every)).astype(str), np.ones((len(every), 2)), "week", attributes=attributes)
    terms = {"supplier": np.unique(supplier).astype(str), "fixed_cost": fixed_cost}
    catalogue, _ = load_plan_inputs(
        history, Settings.of({"suppliers": terms, "demand_model": instance.demand_model}), Notes()
    )

    demand = instance.demand[every]
    dispersion = instance.columns.get("yearly_demand_sd", np.sqrt(instance.demand))[every] ** 2 / demand
    forecast = inv.Forecast(demand * 7 / 365, dispersion, 0 * demand, np.ones((len(every), 1)))
    variants = Variants(np.arange(len(every)), solution.per_item["interval_days"][every])
    policy = Policy(solution.order_quantity[every], solution.reorder_point[every], np.empty(0), variants)
    planned = catalogue.instance(forecast, Aim({}))
    return rule_of(catalogue, planned, policy, forecast), catalogue


def twelve_items(case, copies=400, years=60, warm_up=5):
    lead_days = np.array(case["lead_time"]) * 365
    items = {"demand": case["demand"], "order_cost": case["line_cost"], "lead_time_days": lead_days, "supplier": "one"}
    items |= {"holding_cost": case["holding"], "backorder_cost": case["shortage"]}
    solution = solved(items, case["major_cost"], "poisson")
    print(f"twelve items, in the model: {solution.cost:,.1f} at {solution.suppliers['one'].interval_days:g} days")

    rule, catalogue = in_copies(solution, np.arange(12), copies, case["major_cost"])
    random, rates, steps = np.random.default_rng(0), np.tile(case["demand"], copies) / 365, 365 * years
    supply = Supply(catalogue.lead_time, 0 * rates, np.ones(len(rates)))
    costs = np.zeros(copies)
    days = (random.poisson(rates).astype(float) for _ in range(steps))
    for day, step in enumerate(run_rules({0: rule}, days, supply, Timing(7, 7), catalogue.history)):
        if day >= 365 * warm_up:
            own = step.ordered * catalogue.items.order_cost + case["shortage"] * step.short
            own += case["holding"] * step.stock_time * 7 / 365
            costs += own.reshape(copies, -1).sum(axis=1) + case["major_cost"] * step.ordered.reshape(copies, -1).any(
                axis=1
            )
    costs /= years - warm_up
    print(f"twelve items, under the rule: {costs.mean():,.1f} ± {costs.std() / copies**0.5:.1f}")


def discounted_costs(case, solution, rows, copies, seed, years=30, settled_from=5):
    """Of each run of each supplier among `rows`. The years beyond the run count at the mean of its later ones."""
    rule, catalogue = in_copies(solution, rows, copies, case["fixed_cost"])
    size, random = case["dimension"], np.random.default_rng(seed)
    mean, runs = np.array(case["annual_demand_rates"]) / WEEKS, (copies, len(rows) // size)
    variance = (case["annual_cv"] * mean * WEEKS) ** 2 / WEEKS

    def week():
        """The suppliers of one copy, which differ only in the cost of a shortage, meet the same demand."""
        if case["distribution"] == "Poisson":
            sold = random.poisson(mean, (copies, size))
        else:
            sold = random.negative_binomial(mean**2 / (variance - mean), mean / variance, (copies, size))
        return np.tile(sold, runs[1]).ravel().astype(float)

    nothing, weekly = np.zeros(len(catalogue.items)), []
    demand = (week() for _ in range(years * WEEKS))
    for step in run_rules(
        {0: rule}, demand, Supply(nothing, nothing, nothing + 1), Timing(1, 1), catalogue.history, nothing
    ):
        net, bought = (each.reshape(*runs, size) for each in (step.net_after_arrival - step.demand, step.bought))
        held = (np.maximum(net, 0) @ case["holding_costs"] + np.maximum(-net, 0) @ case["penalty_costs"]) / WEEKS
        weekly.append(held + bought @ case["variable_costs"] + case["fixed_cost"] * bought.any(axis=2))
    weekly, factor = np.array(weekly), np.exp(-case["interest_rate"] / WEEKS)
    later = weekly[settled_from * WEEKS :].mean(axis=0) * factor ** len(weekly) / (1 - factor)
    return np.tensordot(factor ** np.arange(len(weekly)), weekly, 1) + later


def one_of_43(case):
    """Our cost over the best published one. The cost of a unit short is tuned on one seed, and scored on another."""
    size, waits = case["dimension"], len(WAITS)
    demand = np.tile(case["annual_demand_rates"], waits) * 365 / 7 / WEEKS
    items = {
        "demand": demand,
        "holding_cost": np.tile(case["holding_costs"], waits),
        "backorder_cost": np.outer(WAITS, case["penalty_costs"]).ravel(),
        "supplier": np.repeat(np.arange(waits), size).astype(str),
        "order_cost": 0,
        "lead_time_days": 0,
    }
    is_poisson = case["distribution"] == "Poisson"
    items |= {} if is_poisson else {"demand_sd (a year)": case["annual_cv"] * demand}
    solution = solved(items, case["fixed_cost"], "poisson" if is_poisson else "negative-binomial", gap=1e-3)
    best = discounted_costs(case, solution, np.arange(size * waits), max(200 // size, 6), seed=1).mean(axis=0).argmin()
    costs = discounted_costs(case, solution, best * size + np.arange(size), 2400 // size, seed=2)
    ratio = costs.mean() / min(case["published_discounted_cost"].values())
    error = costs.std() / costs.mean() / costs.size**0.5
    print(f"{case['name']:12} {ratio - 1:+6.1%} ± {error:.1%}, at a wait of {WAITS[best]} years", flush=True)
    return ratio


if __name__ == "__main__":
    folder, wanted = Path(sys.argv[1]), sys.argv[2:] or ["twelve", "43"]
    if "twelve" in wanted:
        twelve_items(json.loads((folder / "joint_orders_12_items.json").read_text()))
    if "43" in wanted:
        ratios = [one_of_43(case) for case in json.loads((folder / "joint_orders_43_cases.json").read_text())["cases"]]
        mean, most = np.mean(ratios) - 1, max(ratios) - 1
        print(f"43 cases, above the best published policy: {mean:+.1%} on average, and {most:+.1%} at most")
