"""The table in docs/proof.md, against a general optimiser. tests/test_docs.py runs the code beside it."""

import re

import numpy as np
import pytest
from scipy.optimize import minimize

from tests.conftest import ROOT, one_item
from tests.oracle import item_figures

SPACE = 200
NAMES = ("demand", "lead_time_demand", "lead_time_demand_sd", "order_cost", "holding_cost", "backorder_cost")
ITEMS = [((1000, 50, 10, 10, 2, 4), 1), ((400, 30, 8, 25, 5, 10), 2)]


def priced_item(values, unit_space, price):
    """Q, r and the minimum; then the space and the cost."""
    table = one_item(**dict(zip(NAMES, values, strict=True)))

    def priced_cost(policy):
        figures = item_figures(table, *policy)
        return figures.cost + price * unit_space * figures.peak_stock

    best = minimize(priced_cost, [60, 50], method="Nelder-Mead", tol=1e-9)
    figures = item_figures(table, *best.x)
    return [*best.x, best.fun], np.array([unit_space * figures.peak_stock, figures.cost])


def test_every_figure_of_the_table():
    section = (ROOT / "docs" / "proof.md").read_text(encoding="utf-8").split("## Two items, worked")[1].split("## ")[0]
    rows = [[float(cell) for cell in row.split("|")] for row in re.findall(r"^\| (\d.*) \|$", section, re.MULTILINE)]
    assert len(rows) == 4
    for price, *shown in rows:
        (first, first_use), (second, second_use) = (priced_item(*item, price) for item in ITEMS)
        bound = first[-1] + second[-1] - price * SPACE
        assert shown == pytest.approx([*first, *second, bound, *(first_use + second_use)], abs=0.005)  # two decimals
