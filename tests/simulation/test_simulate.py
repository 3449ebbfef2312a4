import json

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import gamma

import pyomo_inv as inv
from pyomo_inv.simulation import random_demand
from pyomo_inv.simulation.random_demand import random_scenario
from pyomo_inv.simulation.simulate import rule_of
from tests.conftest import INSTANCES, one_item


def policy(quantity, point, limits=None, **columns):
    """Ten a day, with a lead time of 30 days."""
    table = one_item(**{"demand": 3650, "lead_time_demand": 300, "lead_time_demand_sd": 0, "unit_space": 1, **columns})
    size = len(table["item"])
    return inv.evaluate(inv.Instance.from_table(table, **(limits or {})), [quantity] * size, [point] * size)


def simulated(result, *names):
    return [result.totals[name].simulated for name in names]


def test_the_papers_items_do_as_promised(p10):
    result = inv.simulate(inv.solve(p10))
    assert result.totals["cost"].simulated == pytest.approx(10369.03, rel=0.02)
    assert result.totals["fill_rate"].simulated == pytest.approx(result.totals["fill_rate"].promised, abs=0.005)
    assert result.totals["cost"].low < result.totals["cost"].simulated < result.totals["cost"].high
    assert result.failing == ()


@pytest.mark.parametrize("deviation", [0, 15])
def test_several_orders_are_on_their_way_at_once(deviation):
    result = inv.simulate(policy(50, 320, lead_time_demand_sd=deviation), years=4)
    assert result.totals["orders"].simulated == pytest.approx(73, rel=0.003)


@pytest.mark.parametrize(
    ("point", "waits", "expected"),
    [
        (300, 1, (1, 1, 200, 3650 / 400)),
        # 100 units short in each cycle. If they wait, a cycle is 400 units, of which 300 find stock.
        (200, 1, (0, 0.75, 300**2 / 2 / 400, 3650 / 400)),
        (200, 0, (0, 0.8, 400**2 / 2 / 500, 3650 / 500)),
        (200, 0.5, (0, 350 / 450, 350**2 / 2 / 450, 3650 / 450)),
    ],
)
def test_steady_demand_has_exact_answers(point, waits, expected):
    result = inv.simulate(policy(400, point, backorder_fraction=waits))
    assert simulated(result, "cycle_service", "fill_rate", "average_stock", "orders") == pytest.approx(
        expected, rel=0.004
    )


def test_random_demand_has_the_exact_stock_of_a_backorder_system():
    """The position is uniform on (r, r + Q], and the net stock is that less a lead time's gamma demand."""
    demand = gamma(a=(300 / 90) ** 2, scale=90**2 / 300)
    on_hand = quad(lambda position: quad(demand.cdf, 0, position)[0], 280, 380)[0] / 100
    figure = inv.simulate(policy(100, 280, lead_time_demand_sd=90)).totals["average_stock"]
    assert figure.simulated == pytest.approx(on_hand, abs=1.5 * (figure.high - figure.simulated))
    assert abs(figure.promised - on_hand) > 20  # the formula counts backorders as negative stock


def test_intervals_cover_the_truth_about_as_often_as_they_say():
    many = policy(100, 320, item=range(400), lead_time_demand_sd=40)
    items = inv.simulate(many, years=5).per_item
    assert 0.9 < np.mean(np.abs(items["orders"] - 36.5) <= items["orders_half_width"]) < 0.99


def test_the_share_of_time_over_a_limit():
    """The stock falls evenly from 120 to 20, so it is above 95 for a quarter of the time."""
    excess = inv.simulate(policy(100, 320, {"space": 95})).limits["space"]
    assert (excess.share_of_time_exceeded, excess.highest) == pytest.approx((0.25, 120), rel=0.03)


def test_a_slow_review_breaks_the_promise_and_the_item_is_named():
    result = inv.simulate(
        policy(100, 320, item=["A", "idle"], demand=[3650, 0], lead_time_demand_sd=10), review_days=14, years=3
    )
    assert result.failing == ("A",)
    items = json.loads(json.dumps(result.to_dict(), allow_nan=False))["items"]
    assert (items[0]["orders"], items[1]["fill_rate"]) == (pytest.approx(365 / 14, rel=0.01), None)
    assert result.to_frame().promise_fails.tolist() == [1, 0]


def test_a_lead_time_of_zero_is_never_short():
    result = inv.simulate(policy(35, 0, lead_time_demand=0), years=1)
    assert simulated(result, "fill_rate", "cycle_service") == pytest.approx([1, 1])


def test_a_seed_repeats_and_blocks_of_items_add_up(p10, monkeypatch):
    plan = inv.solve(p10.with_bounds(space=3000))
    first, again, other = (inv.simulate(plan, years=0.5, seed=seed).to_dict() for seed in (1, 1, 2))
    assert first == again != other
    monkeypatch.setattr(random_demand, "MOST_SHELVES", 300)
    split = inv.simulate(plan, years=0.5).to_dict()
    assert split["totals"]["cost"]["simulated"] == pytest.approx(first["totals"]["cost"]["simulated"], rel=0.03)
    assert split["limits"][0]["highest"] == pytest.approx(first["limits"][0]["highest"], rel=0.1)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        # Q = 10, r = 5 and a lead time of one day. The stock at the start of each day, and the day's demand:
        #   15, 4 | 11, 8 | 3 (orders), 6 | 10 − 3 waiting = 7, 2 | 5 (orders), 0 | 15, 5
        # Day 3 is 3 short, and has its 3 units for half the day. The mean stocks are 13, 7, 0.75, 6, 5 and 12.5.
        ((), (22 / 25, 1 / 2, 44.25 / 6, 2 / 6 * 365)),
        (("--holdout", 3), (1, 1 / 2, 23.5 / 3, 1 / 3 * 365)),
    ],
)
def test_a_short_history_worked_out_by_hand(cli, write, flags, expected):
    header = "item,demand,lead_time_demand,lead_time_demand_sd,order_cost,holding_cost,lead_time_days"
    items = write("items.csv", f"{header},order_quantity,reorder_point\nA,1500,9,3,1,1,1,10,5\n")
    sales = write("sales.csv", "item,day 1,day 2,day 3,day 4,day 5,day 6\nA,4,8,6,2,0,5\nB,1,1,1,1,1,1\n")
    run = cli("simulate", items, "--policy", items, "--history", sales, *flags, "--json")
    (item,) = run.json["items"]
    assert [item[name] for name in ("fill_rate", "cycle_service", "average_stock", "orders")] == pytest.approx(expected)
    assert "Left out the history's B" in run.err


def test_the_table_for_a_person(cli, tmp_path):
    run = cli("simulate", INSTANCES / "p3.dat", "--years", 1, "--review-days", 7, "-o", tmp_path / "items.csv")
    for part in [
        "reviewed every 7 days",
        "promised",
        "95% interval",
        "share of time exceeded",
        "fails for 3 of 3 items",
    ]:
        assert part in run.out
    assert len((tmp_path / "items.csv").read_text().splitlines()) == 4


@pytest.mark.parametrize(
    "flags", [("--years", 0), ("--years", "1e5"), ("--review-days", "nan"), ("--holdout", 2), ("--seed", -1)]
)
def test_bad_flags(cli, flags):
    run = cli("simulate", INSTANCES / "p3.dat", *flags)
    assert (run.code, run.out) == (2, "")


def test_a_seed_gives_what_it_gave_in_the_release(p10_binding):
    plan = inv.evaluate(p10_binding.with_columns(backorder_fraction=0.5), [60] * 10, [50] * 10)
    for review_days, cost, exceeded in [(None, 30509.609194059, 0.1085037175), (7, 60139.774981020, 0.0231917808)]:
        result = inv.simulate(plan, years=2, review_days=review_days, seed=3)
        assert result.totals["cost"].simulated == pytest.approx(cost, rel=1e-9)
        assert result.limits["space"].share_of_time_exceeded == pytest.approx(exceeded, rel=1e-8)


@pytest.mark.parametrize(("model", "size"), [("normal", 20_000), ("normal", 1), ("poisson", 20_000), ("poisson", 1)])
def test_too_much_work_is_refused_with_the_years_that_would_fit(model, size):
    table = one_item(item=range(size))
    plan = inv.evaluate(inv.Instance.from_table(table, demand_model=model), [20] * size, [70] * size)

    def scenario(years):
        return random_scenario(plan.instance, rule_of(plan), years, None, seed=0)

    with pytest.raises(inv.InputError, match="or fewer") as refusal:
        inv.simulate(plan, years=30_000)
    years = refusal.value.diagnostics[0].settings[0].value
    assert scenario(years).steps > 0
    with pytest.raises(inv.InputError):
        scenario(1.2 * years)


def test_callbacks_watch_a_simulation_and_stop_it():
    plan, shares = policy(100, 320), []
    inv.simulate(plan, years=0.2, progress=lambda label, share: shares.append(share))
    assert shares == sorted(shares)
    assert shares[0] < 0.1 < shares[-1] == 1
    with pytest.raises(inv.Stopped):
        inv.simulate(plan, years=0.2, stop=lambda: True)


def test_the_warnings_are_also_data():
    result = inv.simulate(policy(100, 320), review_days=28, years=1)
    assert [found.code for found in result.diagnostics] == ["stock-not-as-promised", "promise-fails"]
    stock, promise = result.to_dict()["diagnostics"]
    assert stock["settings"] == ["demand_model", "review_days"]
    assert result.warnings == tuple(result.to_dict()["warnings"]) == (stock["message"], promise["message"])
