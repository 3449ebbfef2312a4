"""What ends a continuous search: a count of work, the time limit or a callback, and never a clock of its own."""

import time

import pytest

import pyomo_inv as inv
from pyomo_inv.solvers import lagrangian
from pyomo_inv.solvers.continuous import branching
from pyomo_inv.solvers.continuous.priced import NormalItems
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.solvers.options import Options
from pyomo_inv.support.progress import watched
from tests.conftest import NONCONVEX


@pytest.fixture
def evaluations(monkeypatch):
    """Each pricing of the items is listed, and takes an hour on the clock."""
    real, calls = NormalItems.minimum, []

    def counted(*arguments, **keywords):
        calls.append(None)
        return real(*arguments, **keywords)

    monkeypatch.setattr(NormalItems, "minimum", counted)
    monkeypatch.setattr(time, "perf_counter", lambda: 3600.0 * len(calls))
    return calls


def solved(instance, hours=None):
    return lagrangian.solve(instance, Options(time_limit=hours and 3600 * hours, started=time.perf_counter()))


@pytest.fixture
def needs_branching():
    return inv.read(NONCONVEX / "local_optimum_3.dat")


@pytest.fixture
def infeasible():
    return inv.generate(5, min_service=0.9).with_bounds(space=1)


def test_without_a_time_limit_a_slow_machine_closes_the_gap_too(needs_branching, evaluations):
    outcome = solved(needs_branching)
    assert outcome.message == ""
    assert outcome.lower_bound == pytest.approx(109165.52, rel=1e-6)  # the default gap


def test_the_cap_on_work_ends_a_search_that_has_no_time_limit(needs_branching, monkeypatch):
    monkeypatch.setattr(branching, "_DEFAULT_WORK", 100_000)
    capped, timed = inv.solve(needs_branching), inv.solve(needs_branching, time_limit=1e6)
    assert (capped.status, timed.status) == ("feasible", "optimal")
    assert "cap on work" in capped.message
    assert 104728.4 < capped.lower_bound < 109165  # above the first node's, and below the optimum


def test_without_a_time_limit_a_slow_machine_gives_the_advice_too(infeasible, evaluations):
    assert "the space must be at least" in solved(infeasible).message


def test_the_time_limit_holds_for_the_advice(infeasible, evaluations):
    problem = Problem.of(infeasible)
    branching.Search(problem, NormalItems.of(infeasible, problem), Options()).run()
    for_the_proof = len(evaluations)
    outcome = solved(infeasible, hours=0.5)
    assert len(evaluations) == 2 * for_the_proof
    assert outcome.lower_bound == float("inf")
    assert "'space'" in outcome.message
    assert "time ran out" in outcome.message
    assert "More than one" not in outcome.message


def test_a_stop_callback_ends_the_first_ascent_with_the_bound_so_far(p10_binding, evaluations):
    with watched(None, stop=lambda: len(evaluations) >= 2):
        outcome = solved(p10_binding)
    assert (len(evaluations), outcome.interrupted, outcome.policy) == (2, True, None)
    assert 10369.03 < outcome.lower_bound < 12432.75  # from the cost without limits to the optimum
