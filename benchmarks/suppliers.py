"""Suppliers' terms on real sales, and their cost in time: `python benchmarks/suppliers.py FOLDER [gadgets] [speed]`.

Each vendor of the gadgets gets a minimum of six weeks of its sales. Two rivals wait until their needs reach it. The
first plans without the terms, as an ERP system does. The second has our own plans, whose r allows for the wait. Its
stock is read off at the service that our rule delivered, between those of its plans for several promises.
"""

import multiprocessing
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import command, show
from plan_speed import TERMS, write_history
from real_histories import read

from pyomo_inv.planning.backtest import backtest_dates, plans_at
from pyomo_inv.planning.replay import Scorer
from pyomo_inv.planning.suppliers.rule import Waiting
from pyomo_inv.planning.suppliers.sourcing import sourced
from pyomo_inv.project.loading import load_backtest_inputs
from pyomo_inv.project.settings import Settings
from pyomo_inv.support.diagnostics import Notes

PROMISES, WEEKS_OF_A_MINIMUM = (0.90, 0.95, 0.98), 6
FOR_THE_RIVALS = (0.995, 0.9995)
ITEMS, SUPPLIERS = 10_000, 200


def vendors_of(history):
    """The minimums are set from the first half of the sales, which no backtest scores."""
    weekly = history.demand[:, : history.periods // 2].mean(axis=1) * history.attributes["unit_cost"].astype(float)
    sales = pd.Series(weekly).groupby(history.attributes["supplier"]).sum()
    return pd.DataFrame({"supplier": sales.index, "min_value": (WEEKS_OF_A_MINIMUM * sales).round().to_numpy()})


def catalogue_of(history, promise, **terms):
    settings = Settings.of({"fill_rate": promise, "fill_rate_by": "cost", "replan_days": 7, **terms})
    catalogue = load_backtest_inputs(history, settings, Notes())[0]
    return sourced(catalogue, backtest_dates(catalogue, None)[1], Notes())


def plans_of(catalogue):
    return plans_at(catalogue, backtest_dates(catalogue, None)[0], Notes())[0]


def score(catalogue, rules):
    """The delivered fill rate, and the value of the stock."""
    scorer = Scorer(catalogue, backtest_dates(catalogue, None)[1])
    found = scorer.score(scorer.replay(rules))
    return found.fill_rate_by_value, found.stock_value


def gadgets(folder):
    history, ours, unaware, aware = read(folder, "gadgets"), {}, [], []
    for promise in (*PROMISES, *FOR_THE_RIVALS):
        catalogue = catalogue_of(history, promise, suppliers=vendors_of(history))
        plans, plain = plans_of(catalogue), plans_of(catalogue_of(history, promise))
        ours[promise] = score(catalogue, plans)
        aware.append(score(catalogue, {date: Waiting(catalogue, plan.ordering) for date, plan in plans.items()}))
        unaware.append(score(catalogue, {date: Waiting(catalogue, plan) for date, plan in plain.items()}))
    for what, rival in (("plans without the terms", unaware), ("our plans", aware)):
        print(
            f"waiting with {what} delivers", ", ".join(f"{service:.1%} with {stock:,.0f}" for service, stock in rival)
        )
    for promise in PROMISES:
        delivered, stock = ours[promise]
        what = f"promised {promise:.0%}, delivered {delivered:.1%} with {stock:,.0f}: apart by"
        show(what, 100 * abs(promise - delivered), "points", at_most=2)
        waiting = np.interp(delivered, *np.array(sorted(aware)).T, left=np.nan, right=np.nan)
        show("    stock over that of waiting with our plans", stock / waiting, at_most=0.9)


def write_terms(folder):
    """Every supplier has a fixed cost and order days, most a minimum or free freight, and a tenth use trucks."""
    write_history(folder / "history.parquet", ITEMS, 156, "W-MON", 1.5)
    random, table = np.random.default_rng(1), pd.read_parquet(folder / "history.parquet")
    table.insert(1, "supplier", [f"S{number}" for number in random.integers(0, SUPPLIERS, ITEMS)])
    table.insert(2, "unit_space", random.lognormal(0, 0.5, ITEMS).round(2))
    weekly = table.iloc[:, -52:].mean(axis=1)
    table.insert(3, "on_hand", (weekly * (table["lead_time_days"] / 7 + random.uniform(0, 10, ITEMS))).round())
    table.to_parquet(folder / "history.parquet")

    value, space = ((weekly * table[name]).groupby(table["supplier"]).sum() for name in ("unit_cost", "unit_space"))
    kind, weeks = random.random(SUPPLIERS), random.uniform(2, 8, SUPPLIERS)
    terms = {
        "fixed_cost": random.choice([20, 50, 150], SUPPLIERS),
        "order_days": random.choice(["Mon", "Mon, Thu", "Mon-Fri"], SUPPLIERS),
        "min_value": (weeks * value).round().where(kind < 0.5),
        "freight": np.where(kind > 0.5, 60, 0),
        "free_freight_from": (weeks * value).round().where((kind > 0.5) & (kind < 0.8)),
        "truck_space": (weeks * space).round().where(kind > 0.9),
    }
    pd.DataFrame(terms).to_csv(folder / "suppliers.csv")
    listed = table[["item", "supplier", "unit_cost"]].assign(from_quantity=0)[::5]
    breaks = listed.assign(from_quantity=np.ceil(20 * weekly + 2), unit_cost=0.96 * listed["unit_cost"])
    pd.concat([listed, breaks]).to_csv(folder / "offers.csv", index=False)


def speed():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # In a process of its own, or its memory would count as the command's.
        writer = multiprocessing.Process(target=write_terms, args=(folder,))
        writer.start()
        writer.join()
        plan = ["plan", folder / "history.parquet", *TERMS]
        suppliers, offers = ["--suppliers", folder / "suppliers.csv"], ["--offers", folder / "offers.csv"]
        runs = np.array([[command(*plan, *more) for more in ([], suppliers, suppliers + offers)] for _ in range(2)])
    (alone, _), *others = runs.min(axis=0)
    show(f"plan, {ITEMS:,} items without terms", alone, "s")
    for what, (seconds, megabytes) in zip(
        ("with their suppliers", "and a price break on a fifth"), others, strict=True
    ):
        show(f"  {what}, in {seconds:.0f} s: over that", seconds / alone, at_most=3)
        show("    its peak memory", megabytes, "MB", at_most=2000)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    wanted = sys.argv[2:] or ["gadgets", "speed"]
    if "gadgets" in wanted:
        gadgets(sys.argv[1])
    if "speed" in wanted:
        speed()
