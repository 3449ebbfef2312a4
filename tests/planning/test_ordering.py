from itertools import product

import numpy as np
import pytest
from scipy import stats

from pyomo_inv.data.stock import OpenOrders, Stock
from pyomo_inv.forecast.forecast import Forecast
from pyomo_inv.model.demand.distribution import NegativeBinomial
from pyomo_inv.model.limits import Limit
from pyomo_inv.model.measures import Policy
from pyomo_inv.planning.catalogue import Aim
from pyomo_inv.planning.ordering import Ordering, Projection
from pyomo_inv.solvers.discrete.solve import quick_policy
from tests.planning.histories import catalogue_of, weekly

LOST_SALES = {"order_cost": 0.0, "holding_cost": 365 / 7, "backorder_fraction": 0.0}


def steady(rate, items=1, dispersion=1.0):
    return Forecast(np.full(items, rate), np.full(items, dispersion), np.zeros(items), np.ones((items, 30)))


def ordering(rate, items=1, policy=None, multiple=1.0, **columns):
    catalogue, forecast = (
        catalogue_of(weekly(np.ones((items, 4)), **columns), demand_model="poisson"),
        steady(rate, items),
    )
    instance = catalogue.instance(forecast, Aim({}, multiple))
    return Ordering.of(catalogue, instance, policy or quick_policy(instance), forecast)


def test_with_backorders_the_least_multiple_of_q_lifts_the_position_above_r():
    rule = ordering(5.0, items=5, policy=Policy(np.full(5, 12.0), np.full(5, 20.0)))
    on_order = OpenOrders(np.array([3, 4]), np.array([1.0, 40.0]), np.array([12.0, 24.0]))
    # The positions are 21, 20, 8, −5 + 12 and 0 + 24.
    assert rule.order(Stock(np.array([21.0, 20.0, 8.0, -5.0, 0.0]), on_order)).tolist() == [0, 12, 24, 24, 0]


def test_with_lost_sales_an_empty_shelf_is_not_ordered_for_the_demand_that_it_will_lose():
    rule = ordering(10.0, goodwill_cost=9.0, **LOST_SALES)
    # Nothing will be left, so the order is a newsvendor's for one week, at p/(p + h) = 0.9.
    assert rule.order(Stock(np.zeros(1))).tolist() == [stats.poisson.ppf(0.9, 10)]
    assert rule.by_position.order(Stock(np.zeros(1)))[0] > 30


@pytest.mark.parametrize("review_days", [0, 1, 7, 28])
@pytest.mark.parametrize("lead_time_days", [0, 10, 70])
@pytest.mark.parametrize("limit", [Limit("target", "fill_rate", 0.9), Limit("target", "cycle_service", 0.6)])
def test_with_lost_sales_and_a_target_an_empty_shelf_is_always_ordered_for(review_days, lead_time_days, limit):
    rates = np.array([0.05, 0.5, 6.0, 200.0])
    history = weekly(np.ones((4, 4)), backorder_fraction=0.0, lead_time_days=lead_time_days, holding_cost=[50, 9, 1, 1])
    catalogue = catalogue_of(history, limits=[limit], review_days=review_days, demand_model="poisson")
    forecast = Forecast(rates, np.ones(4), np.zeros(4), np.ones((4, 30)))
    instance = catalogue.instance(forecast, Aim({}))
    assert Ordering.of(catalogue, instance, quick_policy(instance), forecast).order(Stock(np.zeros(4))).all()


def test_an_item_whose_holding_costs_more_than_its_lost_sales_is_not_stocked():
    assert not ordering(0.05, goodwill_cost=4.0, **LOST_SALES).order(Stock(np.zeros(1))).any()


def test_with_lost_sales_it_matters_when_an_open_order_arrives():
    rule = ordering(10.0, items=3, goodwill_cost=9.0, **LOST_SALES)
    due = OpenOrders(np.arange(3), np.array([0.0, 2.0, 9.0]), np.full(3, 20.0))
    now, with_the_new_order, long_after = rule.order(Stock(np.zeros(3), due))
    assert with_the_new_order == 0 < now < long_after == stats.poisson.ppf(0.9, 10)


def test_with_lost_sales_an_order_due_too_late_is_left_out_of_the_position():
    rule = ordering(10.0, goodwill_cost=9.0, **LOST_SALES)
    # Today's order serves the third week, and the thousand come after it.
    stock = Stock(np.zeros(1), OpenOrders(np.array([0]), np.array([3.0]), np.array([1000.0])))
    assert rule.by_position.order(stock) == 0 < rule.order(stock) == stats.poisson.ppf(0.9, 10)


@pytest.mark.parametrize(("rate", "dispersion"), [(0.7, 1.5), (4.0, 3.0), (40.0, 5.0)])
def test_the_projected_shortage_is_that_of_simulated_weeks(rate, dispersion):
    on_hand, due, ordered = np.array(list(product([0, 1, 3], [0, 1, 2], [0, 1, 2]))).T * np.ceil(rate)
    rows = np.arange(len(on_hand))
    forecast, stock = steady(rate, len(rows), dispersion), Stock(on_hand, OpenOrders(rows, np.ones(len(rows)), due))
    short = Projection(forecast, NegativeBinomial(), rows, stock, 0.0, np.full(len(rows), 2.0), 1.0).short(
        rows, ordered
    )

    weeks = stats.nbinom(rate / (dispersion - 1), 1 / dispersion).rvs((3, 20_000, 1), random_state=0)
    left = np.maximum(np.maximum(on_hand - weeks[0], 0) + due - weeks[1], 0)
    # Two moments stand in for each distribution, which costs up to a few hundredths of a week's demand.
    assert short == pytest.approx(np.maximum(weeks[2] - left - ordered, 0).mean(axis=0), abs=0.04 * rate)


def long_run_cost(rate, penalty, size, orders=None):
    """A week's cost by value iteration, at a lead time of two weeks and a holding cost of 1 on what is left.

    The state is the stock after this week's arrival, and next week's arrival. With no `orders` the best are taken.
    """
    units = np.arange(size)
    demand = np.arange(10 * size)
    mass = stats.poisson.pmf(demand, rate)
    cost = (np.maximum(units[:, None] - demand, 0) + penalty * np.maximum(demand - units[:, None], 0)) @ mass
    left = np.array([np.bincount(np.maximum(stock - demand, 0), mass, size) for stock in units])
    next_stock = np.minimum(units[:, None] + units, size - 1)
    value = np.zeros((size, size))
    for _ in range(200):
        by_order = np.einsum("sl,laq->saq", left, value[next_stock])
        later = by_order.min(axis=2) if orders is None else np.take_along_axis(by_order, orders[..., None], 2)[..., 0]
        gain = cost[0] + later[0, 0]
        value = cost[:, None] + later - gain
    return gain


@pytest.mark.parametrize(("penalty", "known_optimum"), [(4, 4.40), (9, 6.09)])
def test_a_lost_sales_item_costs_little_more_than_by_dynamic_programming(penalty, known_optimum):
    """The standard test case of lost-sales theory, whose optima are known: Poisson demand with a mean of 5."""
    size = 30
    rule = ordering(5.0, items=size * size, goodwill_cost=float(penalty), **LOST_SALES)
    on_hand, due = np.indices((size, size)).reshape(2, -1).astype(float)
    stock = Stock(on_hand, OpenOrders(np.arange(size * size), np.ones(size * size), due))

    def cost_of(orders):
        return long_run_cost(5.0, penalty, size, orders.astype(int).reshape(size, size))

    optimum = long_run_cost(5.0, penalty, size)
    assert optimum == pytest.approx(known_optimum, abs=0.01)
    # A rule that looks one order ahead is known to be a few percent off, even with exact distributions.
    assert optimum <= cost_of(rule.order(stock)) <= 1.04 * optimum
    assert cost_of(rule.order(stock)) < cost_of(rule.by_position.order(stock))


@pytest.mark.parametrize("backorder_fraction", [0.0, 1.0])
def test_a_pack_is_worth_the_shortage_that_it_saves(backorder_fraction):
    columns = LOST_SALES | {"backorder_fraction": backorder_fraction, "lead_time_days": 0.0}
    rule = ordering(4.0, goodwill_cost=20.0, backorder_cost=20.0, **columns)
    ordered = np.arange(6.0)
    worth = rule.worth(Stock(np.array([2.0])), np.zeros(6, int), ordered, np.ones(6))
    assert worth == pytest.approx(20 * stats.poisson.sf(2 + ordered, 4), rel=1e-4)
