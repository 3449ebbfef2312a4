"""The search for prices, on kinds of item whose optimum is known."""

import numpy as np
import pytest
from scipy.optimize import brentq, linprog

from pyomo_inv.solvers.dual.ascent import End, PriceBox, Tuning, ascend, sampled_prices
from pyomo_inv.solvers.dual.function import DualFunction
from pyomo_inv.solvers.dual.problem import Problem
from tests.solvers.dual.toy_items import EconomicLots, LotsFromAList, toy_instance


def economic_dual(instance):
    return DualFunction(Problem.of(instance), EconomicLots(instance.demand))


def textbook_optimum(instance):
    """The price of space and the cost, from Q = √(2·A·D/(h + 2·price·f))."""
    setups, space = instance.order_cost * instance.demand, instance.columns["unit_space"]

    def quantity(price):
        return np.sqrt(2 * setups / (instance.holding_cost + 2 * price * space))

    price = brentq(lambda price: space @ quantity(price) - instance.limits["space"].bound, 0, 1e6, xtol=1e-14)
    return price, (setups / quantity(price) + instance.holding_cost * quantity(price) / 2).sum()


def test_a_smooth_kind_reaches_the_textbook_optimum():
    instance = toy_instance(20, space=1500, max_orders=1e4)
    dual = economic_dual(instance)
    ascent = ascend(dual, np.zeros(2), 1e-10)
    price, cost = textbook_optimum(instance)
    assert ascent.end is End.SOLVED
    assert ascent.bound == pytest.approx(cost, rel=1e-10)
    assert ascent.point.prices / dual.problem.scales == pytest.approx([price, 0], rel=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_a_kind_with_only_rivals_reaches_the_bound_of_the_linear_program(seed):
    instance, quantities = toy_instance(12, seed), np.array([10.0, 20, 40, 80])
    bounds = [20 * instance.columns["unit_space"].sum(), instance.demand.sum() / 20]  # what Q = 20 uses
    instance = instance.with_bounds(space=bounds[0], max_orders=bounds[1])
    orders = instance.demand[:, None] / quantities
    costs = instance.order_cost[:, None] * orders + instance.holding_cost[:, None] * quantities / 2
    uses = [np.outer(instance.columns["unit_space"], quantities).ravel(), orders.ravel()]
    mixed = linprog(costs.ravel(), uses, bounds, np.kron(np.eye(12), np.ones(4)), np.ones(12))

    ascent = ascend(DualFunction(Problem.of(instance), LotsFromAList(instance.demand, quantities)), np.zeros(2), 1e-10)
    assert ascent.end is End.UNDECIDED
    assert ascent.bound == pytest.approx(mixed.fun, rel=1e-9)
    kinks = ascent.point.kinks
    shares_of_rivals = mixed.x.reshape(12, 4)[kinks.items, np.searchsorted(quantities, kinks.order_quantity)]
    assert ascent.shares == pytest.approx(shares_of_rivals, abs=1e-5)


@pytest.mark.parametrize(("lowest", "highest", "stop"), [(0.1, 0.5, 0.5), (2, 3, 2), (0.5, 2, 1), (0.7, 0.7, 0.7)])
def test_a_price_stops_at_the_side_of_its_box(lowest, highest, stop):
    instance = toy_instance(20, space=1500)
    dual = economic_dual(instance)
    best = textbook_optimum(instance)[0] * dual.problem.scales
    ascent = ascend(dual, np.zeros(1), 1e-10, box=PriceBox(lowest * best, highest * best))
    assert ascent.end in ((End.SOLVED, End.BEST_IN_BOX) if stop == 1 else (End.BEST_IN_BOX,))
    assert ascent.point.prices == pytest.approx(stop * best, rel=1e-8)


def test_limits_in_conflict_give_a_ray_but_never_within_a_box():
    """By Cauchy–Schwarz, space × orders is at least (Σ √(f·D))²."""
    free = toy_instance(20)
    least_orders = np.sqrt(free.columns["unit_space"] * free.demand).sum() ** 2 / 1500
    enough, too_few = (economic_dual(free.with_bounds(space=1500, max_orders=k * least_orders)) for k in (1.01, 0.99))
    assert ascend(enough, np.zeros(2), 1e-10).end is End.SOLVED
    ascent = ascend(too_few, np.zeros(2), 1e-10)
    assert (ascent.end, ascent.bound) == (End.INFEASIBLE, np.inf)
    assert not enough.proves_infeasible(ascent.point.prices)

    box = PriceBox(np.zeros(2), 100 * ascent.point.prices)
    assert ascend(too_few, np.zeros(2), 1e-10, box=box).end is End.BEST_IN_BOX


def test_a_cap_on_the_steps_leaves_a_true_bound():
    instance = toy_instance(20, space=300)
    dual = economic_dual(instance)
    ascent = ascend(dual, np.zeros(1), 1e-10, tuning=Tuning(most_steps=2))
    assert (ascent.end, dual.items.calls) == (End.STALLED, 3)
    assert dual(np.zeros(1)).bound < ascent.bound < textbook_optimum(instance)[1]


def test_a_sample_gives_nearly_the_prices_of_all_the_items():
    instance = toy_instance(30_000, space=2e6)
    problem = Problem.of(instance)
    prices = sampled_prices(problem, lambda chosen: EconomicLots(instance.demand[chosen]))
    # Three standard errors of a sum over 6,000 items, doubled because the price goes with the square of the use.
    assert prices / problem.scales == pytest.approx(textbook_optimum(instance)[0], rel=0.04)
