"""Ctrl-C, `stop` and the time limit, each at a chosen step and never after a chosen time."""

import itertools
import signal
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.solvers.highs import Highs

import pyomo_inv as inv
from pyomo_inv.blocks.linear import block
from pyomo_inv.blocks.linear.cuts import CutMaker
from pyomo_inv.blocks.linear.host import Host, MasterProblem
from pyomo_inv.solvers.options import Options
from pyomo_inv.support.progress import check_stop
from tests.blocks.linear.hosts import renting, slow_movers
from tests.conftest import one_item

INTERRUPTED, TIME_RAN_OUT = "The search was interrupted.", "The time ran out."
# With a certain demand, the area is Q. So the total is 10·1000/Q + 2·Q/2 + 3·Q, which is least at Q = 50.
ITEM, RENT, OPTIMUM = one_item(lead_time_demand_sd=0, min_service=0.5, unit_space=1), 3, 400.0


@pytest.fixture(autouse=True)
def usual_ctrl_c():
    """A shell has a job in the background ignore Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.fixture
def host():
    """Its cost reaches the objective through a variable, so that pricing its values takes a solve of its own."""
    host = renting(inv.Instance.from_table(ITEM), RENT)
    host.area.setlb(10)
    host.spent = pyo.Var()
    host.definition = pyo.Constraint(expr=host.spent >= host.total.expr)
    host.total.expr = host.spent
    return host


def before_call(monkeypatch, owner, name, number, action):
    """Returns the list of the calls."""
    original, calls = getattr(owner, name), []

    def spy(*arguments, **keywords):
        calls.append(keywords)
        if len(calls) == number:
            action()
        return original(*arguments, **keywords)

    monkeypatch.setattr(owner, name, spy)
    return calls


def assert_loaded_with_a_true_gap(host, result):
    area = host.area.value
    quantity = min(area, 100)
    assert result.lower_bound <= OPTIMUM <= result.cost
    assert result.cost == pytest.approx(10_000 / quantity + quantity + RENT * area)
    assert result.cost == pytest.approx(pyo.value(host.total))
    assert pyo.value(host.stock.cost) == host.stock.solution().cost


def assert_fit_to_go_on(host):
    assert (host.total.active, host.stock.cuts.active, len(list(host.component_objects(pyo.Block)))) == (True, True, 1)
    assert not any(variable.fixed for variable in host.component_data_objects(pyo.Var))
    result = inv.solve_host(host)
    assert (result.status, result.cost) == ("optimal", pytest.approx(OPTIMUM, rel=1e-4))


STEPS = {
    "the first exact solve": (block, "solve", 1),
    "a later exact solve": (block, "solve", 2),
    "following the costs": (MasterProblem, "follow_the_costs", 1),
    "making cuts": (CutMaker, "_cut", 1),
    "adding cuts": (block, "_weighted_sum", 2),
    "a later master problem": (Highs, "solve", 3),
}


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("how", ["Ctrl-C", "stop", "time"])
def test_wherever_the_end_comes_the_best_values_are_loaded(host, monkeypatch, step, how):
    asked = []
    actions = {
        "Ctrl-C": ctrl_c,
        "stop": lambda: asked.append(True),
        "time": lambda: monkeypatch.setattr(Options, "seconds_used", 1000.0),
    }
    before_call(monkeypatch, *STEPS[step], actions[how])
    # This `stop` says so only once.
    result = inv.solve_host(host, time_limit=500, stop=lambda: asked and asked.pop())
    monkeypatch.undo()
    assert (result.status, result.message) == ("feasible", TIME_RAN_OUT if how == "time" else INTERRUPTED)
    assert_loaded_with_a_true_gap(host, result)
    assert_fit_to_go_on(host)


@pytest.mark.parametrize("step", list(STEPS)[3:])
def test_a_second_ctrl_c_keeps_the_incumbent(host, monkeypatch, step):
    before_call(monkeypatch, *STEPS[step], lambda: (ctrl_c(), ctrl_c()))
    result = inv.solve_host(host)
    assert (result.status, result.message) == ("feasible", INTERRUPTED)
    assert_loaded_with_a_true_gap(host, result)
    assert_fit_to_go_on(host)


def test_a_second_ctrl_c_does_not_wait_for_a_first_plan(host, monkeypatch):
    before_call(monkeypatch, block, "solve", 1, lambda: (ctrl_c(), ctrl_c(), pytest.fail("The solve went on.")))
    result = inv.solve_host(host)
    assert (result.status, result.message, host.area.value) == ("failed", INTERRUPTED, 5000)


def test_ctrl_c_while_the_values_are_restored(host, monkeypatch):
    before_call(monkeypatch, MasterProblem, "load", 1, lambda: (ctrl_c(), ctrl_c()))
    result = inv.solve_host(host)
    assert result.status == "optimal"
    assert_loaded_with_a_true_gap(host, result)


@pytest.mark.parametrize("has_a_plan", [True, False])
def test_an_exact_solve_that_says_it_was_interrupted(host, monkeypatch, has_a_plan):
    calls = itertools.count()

    def solve(instance, **keywords):
        if next(calls):
            return inv.solve(instance, **keywords)
        plan = inv.solve(instance, **keywords) if has_a_plan else inv.Solution(instance, "failed", "lagrangian")
        return replace(plan, interrupted=True)

    monkeypatch.setattr(block, "solve", solve)
    result = inv.solve_host(host)
    assert (result.status, result.message, result.rounds) == ("feasible", INTERRUPTED, 1)
    assert_loaded_with_a_true_gap(host, result)
    assert next(calls) == (1 if has_a_plan else 2)


def market_split():
    """Any picks are feasible, but branching would take years to prove the best (Cornuéjols and Dawande, 1999)."""
    weights = np.random.default_rng(0).integers(0, 100, (7, 60)).tolist()
    host = renting(inv.Instance.from_table(ITEM), RENT)
    host.area.setlb(10)
    host.pick = pyo.Var(range(60), domain=pyo.Binary)
    host.miss = pyo.Var(range(7), domain=pyo.NonNegativeReals)
    host.split = pyo.ConstraintList()
    for row, miss in zip(weights, host.miss.values(), strict=True):
        host.split.add(sum(weight * host.pick[at] for at, weight in enumerate(row)) + miss == sum(row) // 2)
    host.total.expr += 100 * sum(host.miss.values())
    return host


@pytest.mark.parametrize(
    "solver", [lambda: None, Highs, lambda: pyo.SolverFactory("highs")], ids=["ours", "new", "old"]
)
@pytest.mark.parametrize("how", ["Ctrl-C", "stop"])
def test_the_incumbent_of_a_master_problem_that_is_cut_short_comes_back(monkeypatch, capfd, caplog, solver, how):
    found = []

    def on_incumbent(event):
        found.append(event.data_out.objective_function_value)
        if how == "Ctrl-C" and len(found) == 1:
            ctrl_c()

    def run(highs):
        highs.cbMipImprovingSolution.subscribe(on_incumbent)
        return original(highs)

    original = highspy.Highs.run
    monkeypatch.setattr(highspy.Highs, "run", run)
    host = market_split()
    # The limit only keeps a failure from hanging.
    result = inv.solve_host(host, solver(), time_limit=60, stop=lambda: how == "stop" and found)
    assert (result.status, result.message, result.rounds) == ("feasible", INTERRUPTED, 1)
    assert [pyo.value(row.body) for row in host.split.values()] == pytest.approx(
        [row.ub for row in host.split.values()]
    )
    assert result.cost == pytest.approx(pyo.value(host.total))
    assert pyo.value(host.stock.cost) == host.stock.solution().cost
    assert result.lower_bound is None or result.lower_bound <= OPTIMUM  # the misses are not negative
    assert (capfd.readouterr(), caplog.text) == (("", ""), "")


def test_a_fault_in_stop_is_not_lost_in_the_solver(monkeypatch):
    runs = before_call(monkeypatch, highspy.Highs, "run", 0, None)
    faults = [ZeroDivisionError()]

    def stop():
        if runs and faults:
            raise faults.pop()

    host = market_split()
    with pytest.raises(ZeroDivisionError):
        inv.solve_host(host, time_limit=60, stop=stop)
    assert (host.area.value, host.total.active) == (5000, True)


def test_an_executable_that_dies_of_ctrl_c(host, monkeypatch):
    def die():
        ctrl_c()
        raise ApplicationError("The solver did not exit normally")

    before_call(monkeypatch, *STEPS["a later master problem"], die)
    result = inv.solve_host(host)
    assert result.message == INTERRUPTED
    assert_loaded_with_a_true_gap(host, result)


def test_progress_is_told_and_stop_is_heard_in_another_thread(host):
    told = []

    def has_a_round():
        return any(text.startswith("Cuts: round 1") for text in told)

    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(
            inv.solve_host, host, progress=lambda text, _: told.append(text), stop=has_a_round
        ).result()
    assert (result.message, result.rounds) == (INTERRUPTED, 1)
    assert_loaded_with_a_true_gap(host, result)


@pytest.mark.parametrize("demand_model", ["normal", "poisson"])
def test_without_a_time_limit_no_step_gets_one(monkeypatch, demand_model):
    plans = before_call(monkeypatch, block, "solve", 0, None)
    masters = before_call(monkeypatch, Highs, "solve", 0, None)
    host = renting(slow_movers(demand_model, size=2))
    host.area.fix(25)
    assert inv.solve_host(host).status == "optimal"
    assert {call["time_limit"] for call in plans} == {call["time_limit"] for call in masters} == {None}


def test_the_time_limit_stops_an_exact_solve_that_has_none_of_its_own(monkeypatch):
    def solve(instance, **keywords):
        plan = inv.solve(instance, **keywords)
        monkeypatch.setattr(Options, "seconds_used", 1000.0)
        with pytest.raises(KeyboardInterrupt):
            check_stop()
        return replace(plan, interrupted=True)

    monkeypatch.setattr(block, "solve", solve)
    result = inv.solve_host(renting(slow_movers("poisson", size=2), rent=0.01), time_limit=500, gap=0)
    assert (result.status, result.message) == ("feasible", TIME_RAN_OUT)


def test_no_plan_is_begun_after_the_time_limit_once_there_are_values(host, monkeypatch):
    plans = before_call(monkeypatch, block, "solve", 0, None)
    before_call(monkeypatch, Host, "weighted_costs", 3, lambda: monkeypatch.setattr(Options, "seconds_used", 1000.0))
    result = inv.solve_host(host, time_limit=500)
    assert (result.message, result.rounds, len(plans)) == (TIME_RAN_OUT, 2, 1)
    assert_loaded_with_a_true_gap(host, result)


@pytest.mark.parametrize("whole_units", [False, True])
def test_a_stop_anywhere_within_the_first_exact_solve_leaves_values(monkeypatch, whole_units):
    instance = slow_movers("normal", size=2).with_columns(min_service=0.5, **({"pack_size": 2} if whole_units else {}))
    plans = before_call(monkeypatch, block, "solve", 0, None)
    for polls in (0, 1, 2, 3, 5, 8, 13, 21):
        host, asked = renting(instance, rent=4), itertools.count()
        host.area.bounds = (20, 25)
        plans.clear()
        result = inv.solve_host(host, gap=0, stop=lambda: plans and next(asked) >= polls)  # noqa: B023 (used at once)
        plan = host.stock.solution()
        assert result.cost == pytest.approx(plan.cost + 4 * host.area.value)
        assert plan.peak_stock @ instance.unit_space <= host.area.value * (1 + 1e-6)  # the tolerance of a limit
