import numpy as np
import pytest

import pyomo_inv as inv
from pyomo_inv.forecast.forecast import Forecast
from pyomo_inv.planning.backtest import Textbook
from pyomo_inv.planning.catalogue import Aim
from pyomo_inv.planning.replay import replay
from pyomo_inv.simulation.rules import OrderRule
from pyomo_inv.support import memory
from tests.planning.histories import catalogue_of, rates, sales_at, weekly


def fixed(quantity, point):
    return OrderRule.fixed(np.atleast_1d(quantity) * 1.0, np.atleast_1d(point) * 1.0)


def replayed(sales, plans, **columns):
    catalogue = catalogue_of(weekly(np.atleast_2d(sales), **columns))
    return replay(catalogue, catalogue.history.demand, plans)


@pytest.mark.parametrize(
    ("backorder_fraction", "short", "orders"), [(1, [0, 4, 1, 0], [0, 1, 1, 0]), (0, [0, 4, 0, 0], [0, 1, 0, 1])]
)
def test_five_weeks_worked_by_hand(backorder_fraction, short, orders):
    """Q = 6, r = 3, and a week's lead time. The stock starts at 6, falls to 2, and an order goes out."""
    record = replayed([1, 0, 4, 6, 3, 0], {1: fixed(6, 3)}, lead_time_days=7, backorder_fraction=backorder_fraction)
    assert record.short[1:, 0].tolist() == short
    assert record.orders[1:, 0].tolist() == orders
    # From 6 to 2, and then 2 units that last a third of the week.
    assert record.stock[1:3, 0] == pytest.approx([4, 1 / 3])


def test_an_order_arrives_within_the_period_if_its_lead_time_says_so():
    record = replayed([1, 1, 7], {1: fixed(1, 0)}, lead_time_days=3)
    # The one unit ordered for the second week comes after three of that week's seven sales.
    assert (record.short[1, 0], record.late_arrivals[1, 0]) == (pytest.approx(7), 1)
    record = replayed([1, 7, 7], {1: fixed(14, 0)}, lead_time_days=3)
    assert record.short[:, 0] == pytest.approx([0, 3])


def test_the_stock_is_carried_from_one_plan_to_the_next():
    record = replayed([1, 2, 2, 2], {1: fixed(20, 10), 2: fixed(1, 0)}, lead_time_days=0)
    assert record.stock[:, 0].tolist() == [19, 17, 15]


def test_a_new_item_counts_from_when_its_first_order_could_arrive():
    record = replayed([0, 0, 5, 5, 5, 5, 5, 5], {1: fixed(0, 0), 4: fixed(40, 9)})
    assert record.unplanned[:, 0].tolist() == [0, 5, 5, 5, 5, 0, 0]
    assert record.demand[:, 0].tolist() == [0, 0, 0, 0, 0, 5, 5]


def test_a_replay_that_cannot_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "_SURELY_FITS", 0)
    monkeypatch.setattr(memory, "free_memory", lambda: 1000)
    catalogue = catalogue_of(weekly(np.ones((1, 6))))
    assert replay(catalogue, np.ones((1, 6)), {1: fixed(6, 3)}).short.shape == (5, 1)
    with pytest.raises(inv.InputError, match=r"over 99 weeks needs about .* of memory"):
        replay(catalogue, np.ones((1, 100)), {1: fixed(6, 3)})


def steady_problem(items, review_days=None, limits=(), **columns):
    true_rates = rates(items, 1000)
    history = weekly(sales_at(true_rates), **columns)
    catalogue = catalogue_of(history, 0.9, limits, review_days=review_days)
    truth = Forecast(true_rates[:, 0], np.full(items, 2.0), np.zeros(items), np.ones((items, 9)))
    return catalogue, catalogue.instance(truth, Aim({}))


@pytest.mark.parametrize("review_days", [7, 21])
def test_on_the_models_own_demand_the_replay_agrees_with_the_formulas(review_days):
    catalogue, instance = steady_problem(40, review_days, [inv.Limit("service", "cycle_service", 0.1)])
    solution = inv.evaluate(instance, np.ceil(instance.demand / 13), np.ceil(instance.lead_time_demand * 1.7))
    record = replay(catalogue, catalogue.history.demand, {20: fixed(solution.order_quantity, solution.reorder_point)})
    # About 10,000 cycles, so a share is good to half a point.
    for row in catalogue.limit_rows:
        missed, possible = record.misses(row)
        assert 1 - missed.sum() / possible.sum() == pytest.approx(solution.limits[row.limit.name].used, abs=0.015)
    assert record.costs.total.mean() * 365 / 7 == pytest.approx(solution.cost, rel=0.02)


def test_lead_times_that_vary_cause_shortages_that_fixed_ones_do_not():
    sales, plans = np.full(200, 10), {1: fixed(10, 30)}
    assert replayed(sales, plans).short.sum() == 0 < replayed(sales, plans, lead_time_sd_days=7).short.sum()


def test_the_textbook_rule_is_the_textbooks():
    sales = np.array([[999] * 8 + [8, 12] * 26])
    rule = Textbook(catalogue_of(weekly(sales, pack_size=5)), [60]).plans(2.0)[60]
    economic = np.sqrt(2 * 2 * 10 * 365 / 7 / 2)
    assert rule.quantity[0] == 5 * round(economic / 5)
    assert rule.point[0] == round(30 + 2 * np.std([8, 12] * 26, ddof=1) * np.sqrt(3))
