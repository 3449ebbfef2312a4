"""The simulation of the Poisson, negative binomial and gamma models."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import pyomo_inv as inv
from pyomo_inv.simulation.simulators import Pipeline

# Model, columns, Q, r and years. The years put each target beyond three standard errors.
SLOW = ("poisson", dict(demand=4), 2, 1, 60)
LUMPY = ("negative-binomial", dict(demand=60, yearly_demand_sd=25), 20, 30, 40)
FAST = ("negative-binomial", dict(demand=1e5, yearly_demand_sd=3000), 8000, 9400, 4)
LITRES = ("gamma", dict(demand=50, yearly_demand_sd=12), 12.5, 13.3, 20)


def policy(model, columns, quantity, point, review_days=0, **bounds):
    table = {"lead_time_days": 30, "order_cost": 1, "holding_cost": 1, "unit_space": 1, **columns}
    instance = inv.Instance.from_table(table, demand_model=model, review_days=review_days, **bounds)
    return inv.evaluate(instance, [quantity] * len(instance), [point] * len(instance))


def totals(model, columns, quantity, point, years, review_days=0):
    """Of ten like items, which make a thousand shelves."""
    return inv.simulate(policy(model, {"item": range(10), **columns}, quantity, point, review_days), years=years).totals


def assert_covers(figure, expected):
    """Within twice the 95% interval, which is four standard errors."""
    assert figure.simulated == pytest.approx(expected, abs=figure.high - figure.low)


@pytest.mark.parametrize("review_days", [0, 7])
@pytest.mark.parametrize("item", [SLOW, LUMPY, FAST, LITRES], ids=["slow", "lumpy", "fast", "litres"])
def test_with_backorders_the_formulas_hold(item, review_days):
    found = totals(*item, review_days)
    assert found["fill_rate"].promised < 0.995  # or the check could hardly fail
    assert found["fill_rate"].simulated == pytest.approx(found["fill_rate"].promised, abs=0.002)
    for name in ("average_stock", "peak_stock", "orders"):
        assert found[name].simulated == pytest.approx(found[name].promised, rel=0.01)
    assert_covers(found["cycle_service"], found["cycle_service"].promised)


def test_fractional_packs_keep_to_their_steps():
    found = totals("poisson", dict(demand=8, pack_size=0.1), 1.3, 1, years=5)
    for name in ("fill_rate", "cycle_service", "average_stock"):
        assert_covers(found[name], found[name].promised)


def test_with_no_lead_time_only_a_lump_is_ever_short():
    """There is always one unit, so each lump gets one. Lumps come at the rate m·ln(v/m)/(v/m − 1)."""
    found = totals(
        "negative-binomial", dict(demand=10, yearly_demand_sd=math.sqrt(40), lead_time_days=0), 1, 0, years=5
    )
    assert_covers(found["fill_rate"], math.log(4) / 3)
    assert_covers(found["orders"], 10 * 10 * math.log(4) / 3)
    assert found["average_stock"].simulated == pytest.approx(10, rel=1e-3)  # an order is a 4,096th of a sale late


@pytest.mark.parametrize("lead_time_sd", [0, 60])
def test_lost_sales_follow_erlangs_formula_whatever_the_lead_time_does(lead_time_sd):
    """Three units, each replaced as it is sold, are three servers with a load of two."""
    columns = dict(demand=10, lead_time_days=73, lead_time_sd_days=lead_time_sd, backorder_fraction=0)
    found = totals("poisson", columns, 1, 2, years=8)
    lost = stats.poisson.pmf(3, 2) / stats.poisson.cdf(3, 2)
    assert_covers(found["fill_rate"], 1 - lost)
    assert_covers(found["average_stock"], 10 * (3 - 2 * (1 - lost)))


def test_a_random_lead_time_spreads_the_shortages():
    """With r = 0 and a large Q, a cycle is good if its one lead time sells nothing: a gamma's Laplace transform."""
    found = totals("poisson", dict(demand=36.5, lead_time_days=10, lead_time_sd_days=10), 20, 0, years=10)
    assert_covers(found["cycle_service"], 1 / (1 + 0.1 * 10))


@pytest.mark.parametrize(("model", "deviation"), [("poisson", 0), ("gamma", 5)])
def test_what_is_ordered_is_what_was_served_or_waited(model, deviation):
    columns = dict(demand=50, yearly_demand_sd=deviation, backorder_fraction=0.3)
    found = totals(model, columns, 5, 1, years=8)
    short = 1 - found["fill_rate"].simulated
    assert short > 0.2
    assert_covers(found["orders"], 10 * 50 * (1 - 0.7 * short) / 5)


def test_a_forecast_error_draws_the_level():
    """A year's demand is all but steady, so the yearly review's 100 units are short by what the level exceeds 1."""
    columns = dict(demand=100, yearly_demand_sd=0, forecast_error=0.3, lead_time_days=0)
    found = totals("gamma", columns, 1e-3, 100, years=100, review_days=365)
    short = quad(stats.gamma(1 / 0.09, scale=0.09).sf, 1, np.inf)[0]
    # One review in ten sees two levels, whose mean varies less.
    assert 0.95 * short < 1 - found["fill_rate"].simulated < 1.02 * short


def test_the_review_is_the_instances_own_unless_told_otherwise():
    weekly = policy("poisson", dict(item=["A", "idle"], demand=[3650, 0]), 10, 400, review_days=7)
    own, continuous = (inv.simulate(weekly, years=0.3, review_days=days) for days in (None, 0))
    assert (own.review_days, continuous.review_days) == (7, None)
    assert own.totals["orders"].simulated == pytest.approx(365 / 7, abs=1 / 0.3)
    assert continuous.totals["orders"].simulated == pytest.approx(365, rel=0.02)
    assert own.to_dict() == inv.simulate(weekly, years=0.3).to_dict()
    assert own.to_dict()["items"][1]["fill_rate"] is None


def test_the_share_of_time_over_a_limit():
    """With no lead time the stock is 1, 2, 3 or 4, each for a quarter of the time."""
    excess = inv.simulate(policy("poisson", dict(demand=20, lead_time_days=0), 4, 0, space=3)).limits["space"]
    assert excess.highest == 4
    assert excess.share_of_time_exceeded == pytest.approx(0.25, abs=4 * math.sqrt(0.25 * 0.75 / 4000))


def test_orders_arrive_in_the_order_of_their_arrivals():
    random, pipeline, rows = np.random.default_rng(0), Pipeline(3), np.arange(3)
    arrivals = random.random((20, 3)) + np.repeat([0, 1], 10)[:, None]
    received = []
    for number, arrival in enumerate(arrivals):
        pipeline.send(rows, arrival, 10 * arrival)
        if number >= 10:
            received.append(pipeline.receive(rows))
    received += [pipeline.receive(rows) for _ in range(10)]
    assert np.array_equal(received, 10 * np.sort(arrivals, axis=0))
    assert np.isinf(pipeline.next_arrival).all()
