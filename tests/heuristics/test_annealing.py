from functools import cache
from math import log10

import numpy as np
import pytest

import pyomo_inv as inv
from heuristics import annealing, annealing_paper, chains, taguchi
from pyomo_inv.methods import METHODS
from pyomo_inv.options import Options
from tests.conftest import INSTANCES

ANNEALERS = pytest.mark.parametrize("method", ["annealing", "annealing-paper"])


@cache
def solved(method, **bounds):
    return inv.solve(inv.read(INSTANCES / "p10.dat", **bounds), method)


@pytest.mark.parametrize(("method", "allowed"), [("annealing", 0.001), ("annealing-paper", 0.1)])
@pytest.mark.parametrize(("bounds", "optimum"), [({}, 10369.034738), ({"space": 3000}, 12175.191503)])
def test_an_annealer_comes_near_the_bound_but_never_beats_it(method, allowed, bounds, optimum):
    solution = solved(method, **bounds)
    assert solution.lower_bound == pytest.approx(optimum, rel=1e-9)
    assert optimum * (1 - 1e-9) <= solution.cost <= optimum * (1 + allowed)
    assert solution.history["best_cost"][-1] == pytest.approx(solution.cost)
    assert solution.history["cost"][0] > 1.05 * solution.history["cost"][-1]


@pytest.mark.parametrize("method", METHODS)
def test_raising_a_binding_service_target_raises_the_cost(method):
    assert solved(method, service=0.99).cost < solved(method, service=0.9999).cost


def test_the_annealer_meets_three_binding_limits_without_the_exact_methods(p10_binding, monkeypatch):
    monkeypatch.delattr("pyomo_inv.solvers.continuous.priced.Priced.minimum")
    policy = annealing.solve(p10_binding, Options()).policy
    solution = inv.evaluate(p10_binding, policy.order_quantity, policy.reorder_point)
    assert solution.status == "feasible"
    assert solution.cost == pytest.approx(12432.753796, rel=1e-3)


@ANNEALERS
def test_a_seed_repeats_exactly(method, p10):
    again, other = inv.solve(p10, method, time_limit=1e4), inv.solve(p10, method, seed=1)
    assert again.order_quantity.tolist() == solved(method).order_quantity.tolist()
    assert other.order_quantity.tolist() != again.order_quantity.tolist()


@ANNEALERS
def test_a_time_limit_shortens_the_schedule_but_keeps_its_cold_end(method, p10, monkeypatch):
    ticks = iter(range(10**9))
    monkeypatch.setattr(Options, "seconds_used", property(lambda _: next(ticks) / 1000))
    solution = inv.solve(p10, method, time_limit=1)
    iterations = solution.history["iteration"]
    assert len(iterations) < 100
    assert iterations[-1] == solved(method).history["iteration"][-1]
    assert "time limit" in solution.message


def test_ctrl_c_keeps_the_best_policy_so_far(p10, monkeypatch):
    def interrupt_later(iteration, *_):
        if iteration == 50:
            raise KeyboardInterrupt
        return iteration + 1

    monkeypatch.setattr(chains, "_next_iteration", interrupt_later)
    solution = inv.solve(p10, "annealing")
    assert (solution.status, solution.interrupted, len(solution.history["cost"])) == ("feasible", True, 51)


def test_no_feasible_policy_is_a_failure_and_not_a_proof(p10):
    solution = inv.solve(p10.with_bounds(max_orders=50), "annealing-paper")  # its Q_max is too low for that
    assert (solution.status, solution.cost) == ("failed", None)
    assert solution.lower_bound > 10369


def test_the_papers_score_punishes_violations_even_where_the_cost_is_negative(p10):
    instance = p10.with_columns(backorder_fraction=1, backorder_cost=0, order_cost=0.01)
    scheme = annealing_paper._PaperScheme(instance, annealing_paper.Settings(), np.random.default_rng(0))
    abandoned = chains.Chains(instance, np.ones((1, 10)), np.zeros((1, 10)))
    cost = abandoned.item_cost.sum()
    assert cost < 0
    assert scheme._score(abandoned, abandoned.slack())[0, 0] == pytest.approx(cost + abs(cost))  # no service at all


def test_taguchi_on_the_papers_table_6():
    ratios = [-80.8365, -80.4072, -80.4017, -80.782, -80.4067, -80.4012, -80.8202, -80.4068, -80.4015]
    study = taguchi.analyse([[10 ** (-ratio / 20)] for ratio in ratios])
    assert [trial.signal_to_noise for trial in study.trials] == pytest.approx(ratios)
    by_level = np.reshape(ratios, (3, 3))
    assert [effect.signal_to_noise for effect in study.effects] == pytest.approx([*by_level.mean(1), *by_level.mean(0)])
    assert study.chosen == {"cooling": 0.95, "population": (10, 10)}


def test_taguchi_with_several_runs_and_a_failed_one():
    study = taguchi.analyse([[None, 3], *[[3, 4]] * 7, [2, 2]])
    assert (study.trials[1].signal_to_noise, study.trials[1].rpd) == pytest.approx((-10 * log10(12.5), 0.75))
    assert (study.trials[0].rpd, study.effects[0].rpd) == (None, None)
    assert study.chosen == {"cooling": 0.98, "population": (10, 10)}
    assert taguchi.analyse([[None]] * 9).chosen is None


def test_tuning_can_be_watched_and_stopped(p10_binding):
    told = []
    with pytest.raises(inv.Stopped):
        taguchi.tune(p10_binding, [0], progress=lambda what, share: told.append(what), stop=lambda: len(told) > 1)
    assert [what.split()[0] for what in told] == ["Tuning", "Annealing"]
