"""What ends a search: its count of work, a time limit or a callback. The clock here is one that counts work."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import pyomo_inv as inv
from pyomo_inv import methods
from pyomo_inv.model.measures import Policy
from pyomo_inv.solvers import highs
from pyomo_inv.solvers.discrete import boxes
from pyomo_inv.solvers.discrete.pair_models import ReviewPairs
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.solvers.infeasibility import LeastUse, infeasible_outcome
from pyomo_inv.solvers.options import Options, Outcome
from pyomo_inv.solvers.solve import _judged
from tests.conftest import NONCONVEX, ROOT, one_item
from tests.solvers.test_whole_units import assert_orderable, enumerated_optimum, small_case


class Clock:
    """An hour passes for each box of pairs that is bounded."""

    def __init__(self, monkeypatch):
        self.hours, real = 0, ReviewPairs.least_cost

        def counted(model, some, weights):
            self.hours += len(some.rows)
            return real(model, some, weights)

        monkeypatch.setattr(ReviewPairs, "least_cost", counted)
        monkeypatch.setattr(Options, "seconds_used", property(lambda _: 3600.0 * self.hours))


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)


def after(calls):
    """A `stop` that returns false this many times."""
    counter = itertools.count()
    return lambda: next(counter) >= calls


@pytest.fixture
def capped_reorder_points():
    """The caps rule out the service. With a price on it alone, an item's cost is nearly flat over countless pairs."""
    table = {
        "demand": [1.28, 16.5, 47.1],
        "order_cost": [0.51, 1.59, 9.39],
        "holding_cost": [1.35, 1.13, 0.621],
        "backorder_cost": [0, 4.41, 0],
        "lead_time_days": [52.8, 7.73, 24.6],
        "forecast_error": [0, 0.215, 0.347],
        "min_fill_rate": [0.99, 0.95, 0.8],
        "max_reorder_point": [7, 2, 7],
        "pack_size": [6, 12, 6],
    }
    limits = {"service": 0.748, "fill_rate": 0.954, "max_orders": 2.614}
    return inv.Instance.from_table(table, demand_model="poisson", review_days=91, **limits)


@pytest.fixture
def budget_for_one_item():
    """While the first item's stock is minimised, all of the second's pairs that meet the other limits tie."""
    table = {
        "demand": [3.56, 77.5],
        "order_cost": [3.45, 5.78],
        "holding_cost": [33, 0.987],
        "unit_cost": [6.56, 20.6],
        "unit_space": [4.05, 0.492],
        "backorder_cost": [0, 56.4],
        "zone": ["a", "b"],
        "lead_time_days": [2.17, 16.9],
        "yearly_demand_sd": [2.86, 13.7],
        "forecast_error": [0.0633, 0],
        "min_fill_rate": [0.99, 0.99],
        "pack_size": [1, 2],
        "min_order": [4, 3],
    }
    limits = [
        inv.Limit("max_orders_a", "orders", 0.3004, where={"zone": "a"}),
        inv.Limit("budget_a", "peak_stock", 48.29, weight="unit_cost", where={"zone": "a"}),
    ]
    model = {"demand_model": "negative-binomial", "review_days": 30}
    return inv.Instance.from_table(table, limits=limits, space=95.13, service=0.9464, **model)


@pytest.mark.parametrize("name", ["capped_reorder_points", "budget_for_one_item"])
def test_with_no_time_limit_the_advice_takes_little_work_however_slow_the_machine(name, request, clock):
    solution = inv.solve(request.getfixturevalue(name))
    assert solution.status == "infeasible"
    assert "must be at" in solution.message
    assert "time ran out" not in solution.message
    assert clock.hours < 300_000  # left to themselves, the proofs take millions of boxes


def test_a_time_limit_holds_for_the_advice(budget_for_one_item, clock):
    solution = inv.solve(budget_for_one_item, time_limit=3600 * 5000)
    assert (solution.status, solution.interrupted) == ("infeasible", False)
    assert "'budget_a' must be at least" in solution.message
    assert solution.message.endswith("The time ran out before the advice was complete.")
    assert 5000 <= clock.hours < 5000 + boxes._FREE_BOXES


def test_out_of_time_no_advice_is_sought(capped_reorder_points, clock):
    solution = inv.solve(capped_reorder_points, time_limit=1)
    assert solution.status == "infeasible"
    assert solution.message.endswith("restrictions. The time ran out before the advice was complete.")


def test_with_no_time_limit_the_clock_does_not_shorten_a_heuristics_proof(monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(Options, "seconds_used", property(lambda _: 3600.0 * next(ticks)))
    monkeypatch.setitem(methods.METHODS, "idle", methods.Method(f"{__name__}:idle"))
    solution = inv.solve(inv.read(NONCONVEX / "local_optimum_3.dat"), "idle")
    assert solution.lower_bound == pytest.approx(109_165.52, rel=1e-6)  # the optimum, which takes branching


def idle(instance, options):
    return Outcome()


def test_with_no_time_limit_a_slow_machine_finds_the_best_whole_plan(monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(Options, "seconds_used", property(lambda _: 3600.0 * next(ticks)))
    table, space, service = small_case(4)
    solution = inv.solve(inv.Instance.from_table(table, space=space, service=service))
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(enumerated_optimum(table, space, service)))


def test_interrupted_advice_keeps_what_it_has_found():
    instance = inv.Instance.from_table(one_item(unit_cost=1), budget=100, max_orders=1)
    answers = [LeastUse(3, 3)]

    def minimise(_):
        if not answers:
            raise KeyboardInterrupt
        return answers.pop()

    outcome = infeasible_outcome(instance, Problem.of(instance), [np.ones(2)], np.all, minimise, Options())
    assert outcome.interrupted
    assert outcome.message.endswith("at least 300. The search was interrupted before the advice was complete.")


@pytest.mark.parametrize("whole_units", [False, True])
def test_stop_during_the_advice(whole_units):
    table = one_item(lead_time_demand_sd=0, min_service=0.5, unit_cost=3)
    instance, asked = inv.Instance.from_table(table, budget=240, max_orders=10), []
    inv.solve(instance, whole_units=whole_units, stop=lambda: asked.append(None))
    solution = inv.solve(instance, whole_units=whole_units, stop=after(len(asked) - 3))
    assert (solution.status, solution.interrupted) == ("infeasible", True)
    assert "'budget', 'max_orders' cannot be met together" in solution.message
    assert "interrupted" in solution.message


def stopped_after(instance, method, whole_units, costs):
    """The solution once the progress has told of this many costs."""
    told = []

    def progress(words, share_done):
        told.extend([words] * ("cost" in words))

    return inv.solve(instance, method, whole_units=whole_units, progress=progress, stop=lambda: len(told) >= costs)


@pytest.mark.parametrize("method", ["lagrangian", "ipopt"])
@pytest.mark.parametrize("whole_units", [False, True])
def test_stop_gives_an_exact_methods_best_policy_with_a_true_gap(method, whole_units):
    solution = stopped_after(inv.read(NONCONVEX / "local_optimum_3.dat"), method, whole_units, costs=1)
    assert (solution.status, solution.interrupted) == ("feasible", True)
    assert 104_000 < solution.lower_bound < 109_165.5 < solution.cost  # the optimum is between


@pytest.mark.parametrize("method", ["hadley-whitin", "annealing", "annealing-paper"])
@pytest.mark.parametrize("whole_units", [False, True])
def test_stop_gives_a_heuristics_best_policy_with_a_true_gap(p10, method, whole_units):
    solution = stopped_after(p10, method, whole_units, costs=1)
    assert solution.interrupted
    assert 10_369.03 < solution.lower_bound <= inv.solve(p10, whole_units=whole_units).cost * (1 + 1e-9)  # rounding
    assert inv.evaluate(p10, solution.order_quantity, solution.reorder_point).cost == solution.cost


def test_wherever_stop_comes_in_whole_units_the_bound_is_true():
    table, space, service = small_case(0)
    best, asked = enumerated_optimum(table, space, service), []
    instance = inv.Instance.from_table(table, space=space, service=service)
    inv.solve(instance, stop=lambda: asked.append(None))
    statuses = set()
    for calls in np.linspace(0, len(asked) - 1, 12).round():
        solution = inv.solve(instance, stop=after(calls))
        assert solution.interrupted
        statuses.add(solution.status)
        if solution.status != "failed":
            assert_orderable(solution)
            assert 0.5 * best < solution.lower_bound <= best * (1 + 1e-9)  # up to rounding
    assert statuses >= {"failed", "feasible"}


def test_stop_reaches_highs(monkeypatch):
    runs, real = [], highs.wait

    def still_running(*arguments):
        runs.append(None)
        return real([], 0)

    monkeypatch.setattr(highs, "wait", still_running)
    instance = inv.read(ROOT / "tests" / "fixtures" / "whole" / "whole_dear_100.dat")
    solution = inv.solve(instance, gap=0, time_limit=1e6, stop=lambda: runs)
    assert (solution.interrupted, len(runs)) == (True, 1)
    assert solution.lower_bound < 13_329.115


def test_stop_reaches_the_threads_of_a_proof(monkeypatch):
    real, spans = boxes._prove_some, []

    def counted(*arguments):
        spans.append("begun")
        proved = real(*arguments)
        spans.append("ended")
        return proved

    monkeypatch.setattr(boxes, "_prove_some", counted)
    solution = inv.solve(inv.generate(2500), whole_units=True, stop=lambda: spans)
    assert solution.interrupted
    assert spans.count("ended") == 2 < spans.count("begun")  # only the rough bound's two spans end
    assert solution.gap < 0.02  # the rough bound may fall short by 1% of each item's scale


def test_a_callback_must_be_a_function(p10):
    with pytest.raises(inv.InputError, match="stop must be a function"):
        inv.solve(p10, stop=True)


def test_a_policy_that_proves_optimal_after_stop_is_not_said_to_have_a_gap(p10):
    interrupted = Outcome(lower_bound=10369.0347, message="Interrupted before the gap was closed.", interrupted=True)
    best = inv.solve(p10)
    solution = _judged(p10, replace(interrupted, policy=Policy(best.order_quantity, best.reorder_point)), "any", 1e-6)
    assert (solution.status, solution.interrupted, solution.message) == ("optimal", True, "")


def test_text_for_a_switch_is_refused(p10):
    with pytest.raises(inv.InputError, match="True or False"):
        inv.solve(p10, whole_units="False")
