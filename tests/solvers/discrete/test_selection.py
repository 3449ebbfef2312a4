"""The two exact ways to choose among switches, against every possible choice."""

import itertools
import math
import threading

import highspy
import numpy as np
import pytest

import pyomo_inv as inv
from pyomo_inv.solvers.discrete.pairs import Measured, all_weights, picked
from pyomo_inv.solvers.discrete.selection import Budget, best_combination, best_switches
from pyomo_inv.solvers.discrete.switches import Switches, WholePlan
from pyomo_inv.solvers.dual.problem import Problem
from tests.conftest import one_item

ITEMS, ENTRIES = 6, 4


@pytest.fixture(params=range(6))
def knapsack(request):
    """Made-up measures under a limit on all the orders, and one on a group's stock."""
    random = np.random.default_rng(request.param)
    table = one_item(item=range(ITEMS), zone=[0, 1, 1, 0, 1, 1])
    limits = [inv.Limit("room", "peak_stock", 1.7, where={"zone": 1})]
    problem = Problem.of(inv.Instance.from_table(table, max_orders=2.2, limits=limits))
    packs = np.arange(1.0, ENTRIES + 1)[:, None].repeat(ITEMS, axis=1)
    candidates = Measured(packs, packs, *random.random((5, ENTRIES, ITEMS)))
    plans = (
        WholePlan(problem, picked(candidates, np.array(each)))
        for each in itertools.product(range(ENTRIES), repeat=ITEMS)
    )
    best = min(plan.cost for plan in plans if plan.is_feasible)
    prices = random.uniform(0, 8, 2)
    base = WholePlan(problem, picked(candidates, candidates.value(all_weights(problem, prices)).argmin(axis=0)))
    switches = Switches.of(base, np.tile(np.arange(ITEMS), ENTRIES), Measured(*(field.ravel() for field in candidates)))
    return base, switches, prices, best


def test_both_ways_reach_the_optimum(knapsack):
    base, switches, prices, best = knapsack
    to_beat = base.cost if base.is_feasible else math.inf
    for plan, bound, _ in (
        best_combination(base, switches, prices, to_beat, most=10_000),
        best_switches(base, switches, Budget(gap=0.0, nodes=None, seconds=60.0)),
    ):
        assert (plan or base).is_feasible
        assert ((plan or base).cost, bound) == pytest.approx((best, best))
    assert best_combination(base, switches, prices, to_beat, most=12).bound <= best * (1 + 1e-12)


@pytest.mark.parametrize("knapsack", [0], indirect=True)
def test_the_thread_that_ran_highs_releases_its_workers_before_it_ends(knapsack, monkeypatch):
    calls = []

    def record(name, event):
        real = getattr(highspy.Highs, name)

        def recorded(solver, *arguments):
            calls.append((event, threading.get_ident(), *arguments))
            return real(*arguments) if event == "reset" else real(solver)

        monkeypatch.setattr(highspy.Highs, name, recorded)

    record("run", "run")
    record(
        "resetThreadScheduler" if hasattr(highspy.Highs, "resetThreadScheduler") else "resetGlobalScheduler", "reset"
    )
    best_switches(*knapsack[:2], Budget(gap=0.0, nodes=None, seconds=math.inf))
    thread = calls[0][1]
    assert calls == [("run", thread), ("reset", thread, False)]
    assert thread != threading.get_ident()
