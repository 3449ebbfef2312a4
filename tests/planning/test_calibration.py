from dataclasses import dataclass, replace

import numpy as np
import pytest

import pyomo_inv as inv
from pyomo_inv.forecast.forecasters import LongRunMean
from pyomo_inv.planning.calibration import Calibrator
from pyomo_inv.solvers.discrete.repricing import Repricer
from tests.planning.histories import catalogue_of, rates, sales_at, weekly

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def instance_of(limits, items=60, **columns):
    """The first item has no demand, and every third is in a group, so the solver has them in an order of its own."""
    demand = 52 * rates(items, 1)[:, 0] * (np.arange(items) > 0)
    table = {
        "item": [f"i{row}" for row in range(items)],
        "demand": demand,
        "yearly_demand_sd": np.sqrt(2 * demand),
        "lead_time_days": 14.0,
        "order_cost": 10.0,
        "holding_cost": 2.0,
        "min_service": 0.5,
        "group": np.where(np.arange(items) % 3, "common", "rare"),
    }
    return inv.Instance.from_table(table | columns, limits=limits, demand_model="negative-binomial", review_days=7)


def evaluated(instance, plan):
    return inv.evaluate(instance, plan.policy.order_quantity, plan.policy.reorder_point)


FILL_RATE = inv.Limit("target", "fill_rate", 0.97)


@pytest.mark.parametrize(
    "limits",
    [
        [FILL_RATE],
        [inv.Limit("target", "cycle_service", 0.97)],
        [FILL_RATE, inv.Limit("rare", "fill_rate", 0.995, where={"group": "rare"})],
        [FILL_RATE, inv.Limit("budget", "peak_stock", 3600)],
        [FILL_RATE, inv.Limit("orders", "orders", 200)],
    ],
    ids=lambda limits: "+".join(limit.measure for limit in limits),
)
def test_a_past_plan_for_a_higher_aim_is_near_the_best_and_measured_as_evaluate_does(limits):
    instance = instance_of(limits)
    higher = instance.with_bounds(target=0.99)
    plan = Repricer(instance).plan(higher)
    rough, best = evaluated(higher, plan), inv.solve(higher, gap=3e-3)
    assert all(use.shadow_price > 0 for use in best.limits.values())
    assert rough.cost < 1.025 * best.cost  # the grid's steps cost 1 to 2%
    assert rough.cycle_service[1:].min() >= 0.5
    assert plan.units_short == pytest.approx(rough.per_item["units_short"])
    for limit, use in zip(higher.limits.values(), plan.uses, strict=True):
        used = rough.limits[limit.name].used
        assert use == pytest.approx(1 - used if limit.is_target else used, rel=1e-6)
        assert use <= 1.01 * (1 - limit.bound if limit.is_target else limit.bound)  # as much is left unrepaired


@pytest.mark.parametrize("limit", [inv.Limit("other", "peak_stock", 1000), inv.Limit("other", "average_stock", 600)])
def test_a_past_plans_target_gives_way_to_the_other_limits(limit):
    instance = instance_of([inv.Limit("target", "fill_rate", 0.999), limit])
    limits = evaluated(instance, Repricer(instance).first).limits
    assert not limits["target"].met
    assert limits["other"].used == pytest.approx(limit.bound, rel=0.02)


def test_a_past_plan_keeps_to_two_limits_that_leave_each_other_next_to_no_room():
    few_orders = inv.Limit("orders", "orders", 300)
    least = inv.solve(instance_of([few_orders], order_cost=0.0), gap=3e-3).peak_stock.sum()
    instance = instance_of([FILL_RATE, few_orders, inv.Limit("budget", "peak_stock", least)], order_cost=0.0)
    limits = evaluated(instance, Repricer(instance).first).limits
    # The grid cannot be as frugal as the solver, so the last few percent are out of its reach.
    assert limits["orders"].used < 1.05 * 300 and limits["budget"].used < 1.05 * least


def test_there_is_a_past_plan_even_if_no_item_has_sold_or_no_stock_is_allowed():
    assert not Repricer(instance_of([FILL_RATE], demand=0.0)).first.policy.order_quantity.any()
    instance = instance_of([FILL_RATE, inv.Limit("budget", "peak_stock", 0)])
    assert Repricer(instance).first.policy.order_quantity[1:].max() == 1


def test_a_past_plan_does_not_depend_on_those_made_before_it():
    instance = instance_of([FILL_RATE, inv.Limit("budget", "peak_stock", 3600)])
    fresh, used = Repricer(instance), Repricer(instance)
    used.plan(instance.with_bounds(target=0.9999))
    first, second = (repricer.plan(instance.with_bounds(target=0.99)).policy for repricer in (fresh, used))
    assert first.reorder_point.tolist() == second.reorder_point.tolist()
    assert first.shadow_prices.tolist() == second.shadow_prices.tolist()


def fill_rates_delivered(solution, demand, warm_up):
    """Of weekly reviews with backorders and two weeks' lead time. The axes of `demand` are week, future and item."""
    quantity, point = solution.order_quantity, solution.reorder_point
    position = np.broadcast_to(point + np.ceil(quantity / 2), demand.shape[1:])
    after_review = []
    for sold in demand:
        after_review.append(position + quantity * np.maximum((point - position) // quantity + 1, 0))
        position = after_review[-1] - sold
    # All that was on order at a review has come two weeks later, and nothing else has.
    on_hand = np.maximum(np.array(after_review)[:-2] - demand[:-2] - demand[1:-1], 0)
    served = np.minimum(on_hand, demand[2:])
    return served[warm_up:].sum(axis=(0, 2)) / demand[2 + warm_up :].sum(axis=(0, 2))


def test_the_promises_interval_holds_in_nine_half_years_of_ten():
    held = []
    for seed in range(3):
        true_rates = rates(20, 40, seed)
        result = inv.plan(weekly(sales_at(true_rates, seed)), fill_rate=0.95)
        futures = sales_at(np.broadcast_to(true_rates[:, 0], (2 + 10 + 26, 200, 20)), seed + 100)
        delivered, promise = fill_rates_delivered(result.solution, futures, warm_up=10), result.evidence.fill_rate
        held.append((promise.low <= delivered) & (delivered <= promise.high))
        # It is no use if it holds by allowing anything: a third of the shortfall, or three times as much.
        assert promise.low > 0.85 and promise.high < 0.984
    assert np.mean(held) >= 0.9


@dataclass(frozen=True)
class Distorted:
    """The long-run mean, too high by this factor for half of the items and too low by it for the others."""

    factor: float

    @property
    def name(self):
        return f"off by {self.factor}"

    def fit(self, task):
        return self

    def predict(self, task):
        honest = LongRunMean().fit(task).predict(task)
        return replace(honest, level=honest.level * np.resize([self.factor, 1 / self.factor], len(honest.level)))


@pytest.mark.parametrize("factors", [(2,), (1, 3, 2), (3, 1, 2), (3, 2, 1)], ids=str)
def test_the_best_of_any_number_of_forecasters_is_chosen_in_any_order(factors):
    catalogue = catalogue_of(weekly(sales_at(rates(40, 32))), 0.95, forecasters=[*map(Distorted, factors)])
    assert Calibrator(catalogue).at(32).forecaster == f"off by {min(factors)}"


@pytest.mark.parametrize("today", [8, 32], ids=["untested", "tested"])
def test_the_first_forecaster_stays_unless_another_is_shown_to_be_clearly_better(today):
    catalogue = catalogue_of(weekly(sales_at(rates(40, 32))), 0.95, forecasters=[Distorted(1.02), Distorted(1)])
    assert Calibrator(catalogue).at(today).forecaster == "off by 1.02"
