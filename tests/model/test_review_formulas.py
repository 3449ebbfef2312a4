import numpy as np
import pytest
from scipy import integrate, stats

import pyomo_inv as inv
from pyomo_inv.model.demand.loss_curves import LossCurves
from pyomo_inv.model.instance import process_of
from pyomo_inv.model.review_formulas import ReviewFormulas, grain_of
from tests.markov_chain import chain_figures, count_masses, mixed_cycle_service


def judged(model, review_days, quantity, point, **columns):
    table = dict(order_cost=10, holding_cost=2, **columns)
    return inv.evaluate(inv.Instance.from_table(table, demand_model=model, review_days=review_days), quantity, point)


@pytest.mark.parametrize(
    ("rate", "lumpiness", "lead_days", "review_days", "quantity", "point"),
    [
        (4, 1, 60, 30, 1, 0),
        (4, 1, 60, 30, 3, 1),
        (12, 1, 0, 7, 2, 0),
        (6, 5, 90, 30, 1, 2),
        (6, 5, 90, 30, 4, 0),
        (30, 20, 45, 7, 25, 10),
        (30, 20, 180, 30, 12, 30),
        (50, 3, 0, 30, 5, 3),
        (700, 1, 14, 7, 10, 40),
        (700, 4, 28, 1, 60, 55),
        (3000, 2, 3, 14, 24, 130),
        (3000, 1, 0, 30, 1, 220),
    ],
)
def test_the_formulas_match_a_markov_chain(rate, lumpiness, lead_days, review_days, quantity, point):
    chain = chain_figures(rate, rate * lumpiness, lead_days, review_days, quantity, point)
    columns = dict(demand=rate, yearly_demand_sd=(rate * lumpiness) ** 0.5, lead_time_days=lead_days)
    ours = judged("negative-binomial" if lumpiness > 1 else "poisson", review_days, quantity, point, **columns)
    assert (ours.orders[0], ours.units_short[0]) == pytest.approx((chain.orders, chain.units_short), rel=1e-9)
    assert ours.average_stock[0] == pytest.approx(chain.average_stock, rel=2e-6)  # the quadrature over the period
    # These two take the undershoot as a staircase, which is exact only while its steps are single units.
    assert ours.peak_stock[0] == pytest.approx(chain.peak_stock, rel=1e-3)
    assert ours.cycle_service[0] == pytest.approx(chain.cycle_service, abs=1e-3)


@pytest.mark.parametrize(("mean", "quantity", "point"), [(0.3, 1, 0), (3, 5, 3), (2000, 300, 2040), (0, 4, 0)])
def test_continuous_poisson_review_is_the_textbooks(mean, quantity, point):
    """Federgruen and Zheng's sums. The limit of short periods is taken numerically, to about 1e-7."""
    ours = judged("poisson", 0, quantity, point, demand=50, lead_time_demand=mean)
    units, positions = np.arange(3000), np.arange(point + 1, point + quantity + 1)
    on_hand = np.maximum(positions[:, None] - units, 0) @ stats.poisson.pmf(units, mean)
    expected = {
        "orders": 50 / quantity,
        "fill_rate": stats.poisson.cdf(positions - 1, mean).mean(),
        "average_stock": on_hand.mean(),
        "peak_stock": on_hand[-1],
        "cycle_service": stats.poisson.cdf(point, mean),
    }
    assert {name: ours.per_item[name][0] for name in expected} == pytest.approx(expected, rel=1e-6)


def test_the_level_variance_grows_with_the_square_of_time():
    ours = judged("poisson", 30, 4, 9, demand=40, lead_time_days=60, forecast_error=0.4)
    excess = np.maximum(np.arange(500) - np.arange(10, 14)[:, None], 0)
    early, late = (excess @ count_masses(40, 40, days / 365, 500, error=0.4) for days in (60, 90))
    assert ours.units_short[0] == pytest.approx((late - early).mean() * 365 / 30, rel=1e-9)


@pytest.mark.parametrize(
    ("model", "lumpiness", "review_days", "quantity", "tolerance"),
    [
        # Only the numerical limit of short periods is inexact here.
        ("poisson", 1, 0, 1, 1e-6),
        ("poisson", 1, 0, 14, 1e-6),
        # A high level also deepens the undershoot, which is left out. That matters more, the longer the period.
        ("poisson", 1, 1, 14, 0.002),
        ("poisson", 1, 14, 1, 0.01),
        ("poisson", 1, 14, 14, 0.01),
        # A mixture of these is not quite of their own family, as the formulas take it to be.
        ("negative-binomial", 3, 0, 14, 0.01),
        ("negative-binomial", 3, 7, 14, 0.01),
        ("gamma", 2, 0, 14, 0.01),
        ("gamma", 2, 7, 14, 0.01),
    ],
)
def test_cycle_service_under_a_forecast_error_is_that_of_a_mixture_of_levels(
    model, lumpiness, review_days, quantity, tolerance
):
    points = [0, 4, 10, 25]
    columns = dict(demand=[92] * 4, yearly_demand_sd=(92 * lumpiness) ** 0.5, lead_time_days=60, forecast_error=0.3)
    ours = judged(model, review_days, [quantity] * 4, points, **columns)
    mixed = [mixed_cycle_service(model, 92, lumpiness, 0.3, 60, review_days, quantity, point) for point in points]
    assert ours.cycle_service == pytest.approx(mixed, abs=tolerance)


@pytest.mark.parametrize("model", ["poisson", "negative-binomial", "gamma"])
def test_what_the_bounds_assume_of_the_tilt_holds(model):
    columns = dict(demand=300, yearly_demand_sd=25, lead_time_days=90, forecast_error=0.5, order_cost=1, holding_cost=1)
    process = process_of(inv.Instance.from_table(columns, demand_model=model, review_days=7))
    formulas = ReviewFormulas(LossCurves(process, grain_of(process, np.ones(1))), np.ones(1))
    quantity, point = (axis.ravel() for axis in np.meshgrid(np.arange(1.0, 60), np.arange(0.0, 300, 5)))
    rows = np.zeros(len(point), int)
    tilt, backlog = formulas.tilt(rows, quantity), formulas.lasting_backlog(rows, quantity, point)
    assert (np.diff(tilt[:59]) > 0).all()
    at_one_tilt = (backlog.chance + tilt.max() * backlog.chance_per_tilt).reshape(-1, 59)
    rounding = 1e-12
    assert max(np.diff(at_one_tilt, axis=axis).max() for axis in (0, 1)) < rounding
    assert (at_one_tilt.ravel() <= formulas.most_lasting_chance(rows, point) + rounding).all()


@pytest.mark.parametrize(("deviation", "quantity", "point"), [(8, 2.5, 3.25), (40, 10, 0), (1.5, 0.5, 5.5)])
def test_gamma_demand_matches_numerical_integration(deviation, quantity, point):
    ours = judged("gamma", 7, quantity, point, demand=100, yearly_demand_sd=deviation, lead_time_days=14)

    def mean_backlog(days):
        tail = stats.gamma(days / 365 * (100 / deviation) ** 2, scale=deviation**2 / 100).sf
        ramp = integrate.quad(lambda x: (x - point) / quantity * tail(x), point, point + quantity)[0]
        return ramp + integrate.quad(tail, point + quantity, np.inf)[0]

    assert ours.units_short[0] == pytest.approx((mean_backlog(21) - mean_backlog(14)) * 365 / 7, rel=1e-6)
    backlog = integrate.fixed_quad(np.vectorize(mean_backlog), 14, 21, n=6)[0] / 7
    assert ours.average_stock[0] == pytest.approx(point + quantity / 2 - 100 * 17.5 / 365 + backlog, rel=1e-5)


def test_half_packs_move_the_position_in_halves():
    ours = judged("poisson", 0, 1.5, 1, demand=10, lead_time_demand=1.2, pack_size=0.5)
    units = np.arange(60)
    on_hand = np.maximum(np.array([[1.5], [2.0], [2.5]]) - units, 0) @ stats.poisson.pmf(units, 1.2)
    assert ours.average_stock[0] == pytest.approx(on_hand.mean(), rel=1e-6)


def test_a_reorder_point_between_two_units_acts_as_the_lower():
    costs = [judged("poisson", 7, 3, point, demand=10, lead_time_demand=1.2).cost for point in (2, 2.9, 3)]
    assert costs[0] == costs[1] < costs[2]


def test_lost_sales_come_near_erlangs_loss_system():
    """One-for-one ordering with lost Poisson sales has an exact answer. Ours errs on the side of more shortage."""
    ours = judged("poisson", 0, 1, 2, demand=10, lead_time_demand=1, backorder_fraction=0)
    lost = stats.poisson.pmf(3, 1) / stats.poisson.cdf(3, 1)
    assert lost < 1 - ours.fill_rate[0] < lost + 0.02
    assert ours.average_stock[0] == pytest.approx(3 - (1 - lost), rel=0.01)


def test_a_policy_below_an_items_own_fill_rate_is_infeasible():
    ours = judged("poisson", 0, [1, 1], [0, 3], demand=[10, 10], lead_time_demand=1, min_fill_rate=0.9)
    assert (ours.status, ours.flagged["below min_fill_rate"].tolist()) == ("infeasible", [True, False])
