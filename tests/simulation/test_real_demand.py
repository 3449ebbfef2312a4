import numpy as np
import pytest

import pyomo_inv as inv
from pyomo_inv.simulation.simulate import rule_of, simulate_history
from pyomo_inv.support import memory

COLUMNS = "item,demand,lead_time_demand,lead_time_demand_sd,order_cost,holding_cost,lead_time_days"
MODELS = [(), ("--demand-model", "negative-binomial", "--review-days", 1)]


def wide(unit, **sales):
    periods = range(1, len(next(iter(sales.values()))) + 1)
    lines = [["item", *(f"{unit} {period}" for period in periods)], *([name, *row] for name, row in sales.items())]
    return "\n".join(",".join(map(str, line)) for line in lines)


@pytest.fixture
def replay(cli, write):
    def run(policy, sales, *flags):
        items = write("items.csv", f"{COLUMNS}\nA,1500,9,3,1,1,1\n")
        policy, sales = write("policy.csv", policy), write("sales.csv", sales)
        return cli("simulate", items, "--policy", policy, "--history", sales, *flags, "--json").json

    return run


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("policy", "served", "peaks"),
    [
        # The stock starts at 15, and day 1 sells 14. Day 2 orders, and its one unit sells. Day 3 then asks for 16.
        ("item,ROP,EOQ\nA,5,10", 25, [10, 14]),
        ("item,Min,Max\nA,5,15", 29, [14, 15]),
        ("item,Min,Max,Order multiple\nA,5,15,5", 30, [15, 20 - 1]),
    ],
)
def test_min_max_orders_up_to_its_maximum(replay, model, policy, served, peaks):
    (item,) = replay(policy, wide("day", A=[14, 1, 16, 0, 0]), *model)["items"]
    assert (item["fill_rate"], item["peak_stock"]) == pytest.approx((served / 31, np.mean(peaks)))


def test_a_count_model_replays_fractional_sales_whole(replay):
    (item,) = replay("item,ROP,EOQ\nA,5,10", wide("day", A=[14.5, 1.25, 0.5, 2]), *MODELS[1])["items"]
    assert item["fill_rate"] == pytest.approx(1 - 0.75 / 18.25)


@pytest.mark.parametrize("model", MODELS)
def test_periods_that_were_not_observed_are_no_periods_without_demand(replay, model):
    """Ten a day are ordered every day, and sold from a stock of 30 that falls to 20."""
    sales = wide("day", A=[0] * 40 + [10] * 20 + [0] * 10 + [10] * 20, other=[1] * 90)
    result = replay("item,ROP,EOQ\nA,30,10", sales, *model)
    (item,) = result["items"]
    assert (item["orders"], item["average_stock"], item["fill_rate"]) == pytest.approx((365, 25, 1))
    assert any("not observed" in warning for warning in result["warnings"])


def test_single_units_sell_at_moments_within_their_periods(cli, write):
    """One unit is kept, and is replaced three days after it is sold. Even flow would leave the shelf barer."""
    items = write("items.csv", f"{COLUMNS},ROP,EOQ\nA,26,0.2,0.5,1,1,3,0,1\n")
    sales = write("sales.csv", wide("week", A=[1, 0] * 20))
    run = cli("simulate", items, "--policy", items, "--history", sales, "--demand-model", "poisson", "--json")
    (item,) = run.json["items"]
    assert (item["fill_rate"], item["average_stock"]) == pytest.approx((1, 11 / 14), abs=1e-3)
    assert run.json["review_days"] is None


def test_lumps_mislead_the_normal_model_and_not_a_count_model(cli, write, tmp_path):
    sales = write("sales.csv", wide("week", A=100 * (np.random.default_rng(0).random(260) < 0.14)))
    items, values = tmp_path / "items.csv", ("--set", "order_cost=15", "--set", "holding_cost=5")
    cli("estimate", sales, "--lead-time", 2, "--lead-time-unit", "week", *values, "-o", items)
    normal, counted = (
        cli("simulate", items, "--history", sales, "--fill-rate", 0.95, *model, "--json").json
        for model in [(), ("--demand-model", "negative-binomial", "--review-days", 7)]
    )
    assert any("normal model misstates" in warning and "negative-binomial" in warning for warning in normal["warnings"])
    assert not any("average stock" in warning for warning in counted["warnings"])
    stock, fill_rate = counted["totals"]["average_stock"], counted["totals"]["fill_rate"]
    assert stock["low"] < stock["promised"] < stock["high"]
    assert fill_rate["high"] >= 0.95


@pytest.mark.parametrize(
    ("policy", "review_days", "model", "values"),
    [
        ("ROP,EOQ", 7, "normal", ()),
        ("ROP,EOQ", 1, "normal", ("--set", "backorder_fraction=0")),
        ("ROP,EOQ", 7, "negative-binomial", ("--set", "lead_time_sd=4")),
        ("Min,Max", 14, "negative-binomial", ("--set", "backorder_fraction=0.5")),
    ],
)
def test_a_backtest_gives_a_policy_the_same_figures(cli, write, policy, review_days, model, values):
    sold = np.random.default_rng(0).poisson([[6], [9], [14]], (3, 50))
    sales = write("sales.csv", wide("week", A=sold[0], B=sold[1], C=sold[2]))
    policy = write("policy.csv", f"item,{policy}\nA,9,17\nB,14,23\nC,20,41")
    header = "item,demand,demand_sd,order_cost,holding_cost,lead_time"
    items = write("items.csv", f"{header}\nA,310,20,2,1,10\nB,470,25,2,1,10\nC,730,30,2,1,10")
    costs = ("--lead-time", 10, "--set", "order_cost=2", "--set", "holding_cost=1")
    both = (
        "--policy",
        policy,
        "--lead-time-unit",
        "day",
        "--holdout",
        18,
        "--review-days",
        review_days,
        *values,
        "--json",
    )

    simulated = cli(
        "simulate", items, "--history", sales, "--demand-model", model, "--demand-sd-unit", "year", *both
    ).json["totals"]
    today = cli("backtest", sales, *costs, "--fill-rate", 0.9, *both).json["today"]
    assert today["fill_rate"] < 0.97  # or they could hardly differ
    for ours, theirs in [
        ("fill_rate", "fill_rate"),
        ("average_stock", "stock"),
        ("orders", "orders"),
        ("cost", "cost"),
    ]:
        assert simulated[ours]["simulated"] == pytest.approx(today[theirs], rel=1e-12)


def replayed(sales, quantity, point, review_days=0, bounds=None, **columns):
    """Like items under the Poisson model, on weekly sales."""
    history = inv.History(range(len(sales)), sales, "week", keep_zeros=True)
    table = dict(item=history.items, demand=np.mean(sales) * 365 / 7, order_cost=1, holding_cost=1, unit_space=1)
    instance = inv.Instance.from_table(
        table | columns, demand_model="poisson", review_days=review_days, **(bounds or {})
    )
    plan = inv.evaluate(instance, [quantity] * len(sales), [point] * len(sales))
    return simulate_history(plan, rule_of(plan), history, 0, None, seed=0)


@pytest.mark.parametrize("review_days", [0, 0.25, 1, 7])
def test_slow_movers_do_as_the_formulas_say_however_often_they_are_reviewed(review_days):
    sales = np.random.default_rng(0).poisson(0.5, (400, 50))
    result = replayed(sales, 1, 0, review_days, lead_time_days=3)
    assert result.review_days == (review_days or None)
    # Of 10,000 units a share is good to half a point, and the full shelves at the start add about as much.
    assert result.totals["fill_rate"].simulated == pytest.approx(result.totals["fill_rate"].promised, abs=0.02)


def test_the_share_of_time_over_a_limit():
    """Each week the stock is brought up to 20 at once, and falls evenly to 0. It is above 15 a quarter of the time."""
    excess = replayed([[20] * 1000], 1, 19, 7, {"space": 15}, lead_time_days=0).limits["space"]
    assert excess.highest == pytest.approx(20, abs=0.2)  # some look falls in a week's first hundredth
    assert excess.share_of_time_exceeded == pytest.approx(0.25, abs=4 * np.sqrt(0.25 * 0.75 / 1000))


@pytest.mark.parametrize(
    ("review_days", "code", "words"), [(9.9, "review-moved", "every 10.5 days"), (0, "orders-joined", "every 21 hours")]
)
def test_a_review_that_cannot_be_kept_is_told(review_days, code, words):
    result = replayed([[70] * 6], 1, 200, review_days, lead_time_days=3)
    assert words in {found.code: found.message for found in result.diagnostics}[code]


def test_a_replay_of_too_many_steps_is_refused():
    with pytest.raises(inv.InputError, match="21,000,000 steps") as refusal:
        replayed([[5] * 3], 1, 9, 1e-6, lead_time_days=3)
    assert [setting.name for setting in refusal.value.diagnostics[0].settings] == ["review_days", "since"]


def test_a_replay_that_cannot_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "_SURELY_FITS", 0)
    monkeypatch.setattr(memory, "free_memory", lambda: 10_000)
    with pytest.raises(inv.InputError, match="A replay of 50 items needs"):
        replayed([[5] * 3] * 50, 1, 9, lead_time_days=3)
