"""Targets by value on the histories whose items have prices: `python benchmarks/by_value.py FOLDER [NAME ...]`.

The last two have promotions. They are also planned without being told of them, and one such plan is timed.
"""

import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from measuring import command, show
from real_histories import HISTORIES, PROMOTED, read

import pyomo_inv as inv

PROMISES = (0.90, 0.95, 0.98)
PRICED = ("aircraft spares", "manufacturer", "online retail", *PROMOTED)
MOST_STOCK = {"orange juice": 0.85, "gadgets": 0.6}  # over the textbook rule's, at 95%


def backtest(history, name, promise):
    return inv.backtest(history, fill_rate=promise, fill_rate_by="cost", replan_days=(HISTORIES | PROMOTED)[name][1])


def stock_ratio(result):
    return result.plan.stock_value / result.textbook.stock_value


def time_a_plan(folder):
    files = Path(folder, "orange_juice_sales.parquet"), "--items", Path(folder, "orange_juice_items.csv")
    flags = "--key store,product --missing-sales unknown --set order_cost=0 --holding-rate 25% --lead-time 1"
    flags += " --lead-time-unit week --fill-rate 95% --fill-rate-by cost"
    taken, memory = command("plan", *files, *flags.split())
    show("plan on the orange juice", taken, "s", at_most=30)
    show("  peak memory", memory, "MB", at_most=2000)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    folder, names = sys.argv[1], sys.argv[2:] or PRICED
    if "orange juice" in names:
        time_a_plan(folder)
    shortfalls, to_textbook = [], []
    print("| history | promised | delivered by value | by units | cost over the textbook rule's |")
    for name in names:
        history = read(folder, name)
        results = {promise: backtest(history, name, promise) for promise in PROMISES}
        for promise, result in results.items():
            shortfalls.append(100 * (promise - result.delivered))
            to_textbook.append(np.nan if result.saving is None else 1 - result.saving)
            delivered = f"{result.delivered:.1%} | {result.plan.fill_rate:.1%}"
            print(f"| {name} | {promise:.0%} | {delivered} | {to_textbook[-1]:.2f} |", flush=True)
        if name in PROMOTED:
            untold = backtest(replace(history, events=None), name, 0.95)
            show(f"{name}: stock over the textbook rule's, told", stock_ratio(results[0.95]), at_most=MOST_STOCK[name])
            show(f"  not told, and delivering {untold.delivered:.1%}", stock_ratio(untold))
    show("short of the promise, at worst", max(shortfalls), "points", at_most=1.5)
    show("cost over the textbook rule's, at worst", np.nanmax(to_textbook), at_most=1)
