"""`init` and `check` beside reading the same files without a project: `python benchmarks/projects.py`."""

import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import best_seconds, show

from pyomo_inv.cli import main
from pyomo_inv.project.loading import load_plan_inputs
from pyomo_inv.project.settings import Settings
from pyomo_inv.support.diagnostics import Notes


def write_exports(folder, lines, items, suffix):
    """With the further columns that an export has: a status, a customer, a document's number and money."""
    chance = np.random.default_rng(0)
    codes = np.array([f"P{number:06}" for number in range(items)])
    days = pd.date_range("2022-01-03", periods=3 * 364).strftime("%Y-%m-%d").to_numpy()
    tables = {
        "sales": {
            "Order Date": np.sort(chance.choice(days, lines)),
            "Order": [f"S{number // 4:08}" for number in range(lines)],
            "SKU": chance.choice(codes, lines),
            "Customer": chance.choice([f"Customer {number}" for number in range(500)], lines),
            "Quantity": chance.integers(1, 20, lines),
            "Total": chance.integers(100, 90_000, lines) / 100,
            "Status": chance.choice(["Shipped", "Cancelled"], lines, p=[0.95, 0.05]),
        },
        "items": {
            "SKU": codes,
            "Category": chance.choice(list("abcdefgh"), items),
            "Unit cost": chance.integers(100, 5000, items) / 100,
            "Lead time (days)": chance.choice([7, 14, 21], items),
        },
        "stock": {"SKU": codes, "On hand": chance.integers(5, 200, items), "Reserved": chance.integers(0, 5, items)},
        "open_orders": {"SKU": codes[::5], "Quantity": 40, "Received": 10, "Due": "2025-01-06"},
    }
    for name, columns in tables.items():
        frame, path = pd.DataFrame(columns), folder / f"{name}{suffix}"
        frame.to_csv(path, index=False) if suffix == ".csv" else frame.to_excel(path, index=False)


def measure(folder, label, suffix):
    tables = {name: folder / f"{name}{suffix}" for name in ("items", "stock", "open_orders")}
    settings = Settings.of(tables | dict(where="Status!=Cancelled", values={"order_cost": 5}, holding_rate=0.25))

    def quietly(*words):
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            assert main([*words, str(folder)]) == 0

    def init():
        (folder / "inventory.toml").unlink(missing_ok=True)
        quietly("init", "--no-ask")

    def read():
        load_plan_inputs(folder / f"sales{suffix}", settings, Notes())

    reading, *others = best_seconds(read, init, lambda: quietly("check"), repeats=3)
    show(f"reading {label}", reading, "s")
    for command, taken in zip(("init", "check"), others, strict=True):
        show(f"  {command}", taken / reading, "times", at_most=2)


if __name__ == "__main__":
    for lines, items, suffix in [(2_000_000, 10_000, ".csv"), (100_000, 1_000, ".csv"), (50_000, 1_000, ".xlsx")]:
        with tempfile.TemporaryDirectory() as scratch:
            write_exports(Path(scratch), lines, items, suffix)
            measure(Path(scratch), f"{lines:,} lines of {items:,} items, as {suffix}", suffix)
