"""What a promise counts, what it assumes, and how much of it was tested."""

import re

import numpy as np
import pandas as pd
import pytest

import pyomo_inv as inv
from pyomo_inv.model.values import abc_classes
from tests import buyer
from tests.conftest import INSTANCES
from tests.planning.histories import rates, sales_at, weekly

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# Nine cheap items that sell much, and a dear one that is most of the value.
SALES = sales_at(np.append(np.full(9, 100.0), 8.0)[:, None] * np.ones(90), dispersion=3.0)
COST, PRICE = np.append(np.full(9, 2.0), 1200.0), np.append(np.full(9, 9.0), 1500.0)
VALUES = {"units": 1.0, "cost": COST, "revenue": PRICE, "margin": PRICE - COST}
SHOP = weekly(SALES, unit_cost=COST, price=PRICE, holding_cost=COST / 4)


def told(result, code):
    return [each.message for each in result.diagnostics if each.code == code]


def served(solution, values):
    return np.average(solution.fill_rate, weights=solution.instance.demand * values)


@pytest.mark.parametrize("basis", VALUES)
def test_a_target_counts_what_it_is_asked_to_and_both_fill_rates_are_given(basis):
    result = inv.plan(SHOP, fill_rate=0.97, fill_rate_by=basis, replan_days=84)
    evidence, solution = result.evidence, result.solution
    assert served(solution, VALUES[basis]) == pytest.approx(evidence.fill_rate.planned_for, abs=0.002)  # whole units
    assert evidence.fill_rate.expected == pytest.approx(0.97, abs=0.003)
    assert evidence.fill_rate is (evidence.by_units if basis == "units" else evidence.by_value)
    assert solution.value_basis == evidence.value_basis == basis.replace("units", "cost")
    assert solution.fill_rate_by_units == pytest.approx(served(solution, 1.0))
    assert solution.fill_rate_by_value == pytest.approx(served(solution, VALUES[solution.value_basis]))
    if basis in ("units", "cost"):
        named = [message.split(":")[0] for message in told(result, "items-starved")]
        assert named == ["Starved service for i9"] * (basis == "units")


def test_a_backtest_delivers_by_value_and_names_what_a_target_by_units_starved():
    cost = np.repeat([2.0, 1200.0], [9, 30])
    sales = sales_at(np.repeat([300.0, 8.0], [9, 30])[:, None] * np.ones(90), dispersion=3.0)
    history = weekly(sales, unit_cost=cost, holding_cost=cost / 4)
    by_units, by_cost = (
        inv.backtest(history, fill_rate=0.97, fill_rate_by=each, replan_days=84) for each in ("units", "cost")
    )
    # One dear item's fill rate over the scored weeks has a deviation of 4 points, so that of thirty has 0.8.
    assert by_cost.to_dict()["delivered"] == by_cost.plan.fill_rate_by_value == pytest.approx(0.97, abs=0.02)
    assert by_cost.plan.targets["fill_rate"] == pytest.approx(by_cost.delivered)
    assert by_units.plan.fill_rate_by_value < 0.9 < by_units.delivered
    named = re.findall(r"i(\d+)", told(by_units, "items-starved")[0])
    assert set(cost[list(map(int, named))]) == {1200.0}


ITEMS = (
    "item,demand,lead_time_demand,lead_time_demand_sd,unit_cost,price\ntube,9000,350,60,2,9\nbike,400,16,6,1200,1500\n"
)
SOLVE = ("--set", "order_cost=10", "--holding-rate", "25%", "--fill-rate", "97%", "--min-item-service", "0.5")


@pytest.mark.parametrize(("basis", "weights"), [("cost", [2, 1200]), ("revenue", [9, 1500]), ("margin", [7, 300])])
def test_solve_takes_a_target_by_value_and_a_dat_file_keeps_it(cli, write, tmp_path, basis, weights):
    items = write("items.csv", ITEMS)
    solved = cli("solve", items, *SOLVE, "--fill-rate-by", basis, "--json").json
    shares = [item["fill_rate"] for item in solved["items"]]
    assert np.average(shares, weights=np.multiply(weights, [9000, 400])) == pytest.approx(0.97)
    assert solved["fill_rate_by_value"] == pytest.approx(0.97)

    table = pd.read_csv(items).assign(order_cost=10, holding_cost=[0.5, 300], min_service=0.5)
    inv.write(inv.Instance.from_table(table, fill_rate=0.97, fill_rate_by=basis), tmp_path / "items.dat")
    assert inv.solve(inv.read(tmp_path / "items.dat")).cost == pytest.approx(solved["cost"], rel=1e-6)  # the gap


def test_every_output_gives_both_fill_rates(cli, write, tmp_path):
    page, book = tmp_path / "page.html", tmp_path / "book.xlsx"
    items = write("items.csv", ITEMS)
    solved = cli("solve", items, *SOLVE, "--report", page, "-o", book)
    assert "Its fill rate is 97% by units and " in solved.out
    assert "Its fill rate is 97% by units and " in page.read_text(encoding="utf-8")
    assert "fill_rate_by_value" in pd.read_excel(book, "summary")
    assert "fill rate, by value" in cli("simulate", items, *SOLVE, "--years", 1).out

    planned = cli(*buyer.export(tmp_path)[:-1], "--report", page, "--orders", book)
    for text in (planned.out, page.read_text(encoding="utf-8")):
        assert all(words in text for words in ("% by units", "% by cost", "you order every 7 days"))
    promises = pd.read_excel(book, "promise")
    assert promises[["promise", "review_days"]].values.tolist() == [["fill rate by units", 7], ["fill rate by cost", 7]]


def test_a_basis_that_the_items_cannot_give_is_refused_and_an_item_of_no_value_is_told():
    with pytest.raises(inv.InputError, match="A fill rate by margin needs 'price'"):
        inv.plan(weekly(SALES, unit_cost=COST), fill_rate=0.9, fill_rate_by="margin")
    with pytest.raises(inv.InputError, match="No item has a margin above 0"):
        inv.plan(weekly(SALES, unit_cost=COST, price=COST), fill_rate=0.9, fill_rate_by="margin")
    at_a_loss = weekly(SALES[:, :8], unit_cost=COST, price=np.append(1.0, PRICE[1:]))
    assert told(inv.plan(at_a_loss, fill_rate=0.9, fill_rate_by="margin"), "no-value")[0].startswith(
        "The margin of i0 "
    )


def test_abc_classes_are_the_first_80_and_the_next_15_percent_of_the_value():
    value = np.array([4.0, 70, 0, 15, 4, 7])
    assert abc_classes(value / 2, {"unit_cost": np.full(6, 2.0)}).tolist() == list("BACABB")
    assert abc_classes(np.array([1.0, 96]), {}).tolist() == list("CA")


def test_each_class_can_have_its_own_target():
    limits = [inv.Limit(name, "fill_rate", bound, where={"ABC": name}) for name, bound in (("A", 0.99), ("B", 0.93))]
    result = inv.plan(SHOP, limits=limits, fill_rate_by="cost", replan_days=84)
    frame = result.to_frame()
    assert frame["abc"].iloc[-1] == "A"
    for promise in result.evidence.promises:
        own = frame[frame["abc"] == promise.name]
        assert np.average(own["fill_rate"], weights=own["demand"] * COST[own.index]) >= promise.planned_for - 1e-9
    stated = inv.plan(weekly(SALES[:, :8], ABC=list("BBBBBBBBBA")), limits=limits).to_frame()
    assert "abc" not in stated


def test_a_backtests_classes_do_not_see_the_scored_sales():
    sales = sales_at(np.append(100.0, np.ones(3))[:, None] * np.ones(40))
    sales[3, -8:] = 5000
    limits = [inv.Limit("A", "fill_rate", 0.95, where={"abc": "A"})]
    assert inv.backtest(weekly(sales), limits=limits, holdout=8).plan.targets["A"] > 0.8  # with the last item, 0.1


def test_daily_sales_get_a_warning_until_the_review_is_stated(cli, tmp_path):
    words = buyer.export(tmp_path, sales=buyer.working_days())
    assert "assumes a run of orders every day. If you order once a week, give --review-days 7" in cli(*words).err
    stated = cli(*words, "--review-days", 7)
    assert "assumes a run" not in stated.err
    assert stated.json["backtest"]["assumes"]["review_days"] == 7


@pytest.mark.parametrize("rule", ["projected", "reorder-point"])
def test_giving_the_stock_does_not_change_the_rule_or_the_promise(rule):
    history = weekly(sales_at(rates(8, 40)), backorder_fraction=0.0, order_cost=0.0)
    stock = pd.DataFrame({"item": history.items, "on_hand": 0})
    without, given = (inv.plan(history, fill_rate=0.9, order_rule=rule, stock=each) for each in (None, stock))
    assert without.evidence == given.evidence
    by_r_and_q = given.ordering.by_position.order(given.stock)
    assert np.array_equal(given.order_now, by_r_and_q) == (rule == "reorder-point")


def test_a_backtest_replays_the_rule_that_is_set():
    history = weekly(sales_at(rates(8, 40)), backorder_fraction=0.0, order_cost=0.0)
    one, other = (
        inv.backtest(history, fill_rate=0.9, holdout=8, order_rule=rule) for rule in ("projected", "reorder-point")
    )
    assert other.assumes.order_rule == "reorder-point"
    assert one.plan.cost != other.plan.cost


@pytest.mark.parametrize(("overridden", "is_tested"), [(2, True), (9, False)])
def test_overridden_demand_is_untested_even_if_it_was_set_low(overridden, is_tested):
    override = np.where(np.arange(9) < overridden, 520.0, np.inf)  # a tenth of what each sells
    result = inv.plan(weekly(SALES[:9], forecast_override=override), fill_rate=0.95, replan_days=84)
    assert result.evidence.untested_share == pytest.approx(overridden / 9, rel=0.1)  # the nine levels differ by chance
    assert result.evidence.tested == is_tested == (result.evidence.fill_rate.low is not None)
    assert (
        "% of the demand has a forecast from you"
        in told(result, "demand-untested" if is_tested else "promise-untested")[0]
    )


def test_a_forecast_with_no_rival_is_not_said_to_have_beaten_one(cli):
    words = ("plan", INSTANCES / "shop_sales.csv", "--items", INSTANCES / "shop_items.csv", *buyer.TARGETS[:4])
    assert "It uses the learned forecast.\n" in cli(*words, "--min-item-service", "0.9").out
    assert "The long-run mean forecast did not clearly beat it." in cli(*words, "--fill-rate", "0.9").out


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json", "parquet"])
def test_backtest_takes_a_plans_command_and_its_output(cli, tmp_path, suffix):
    stopped = "".join(f"{day},C,30\n" for day in buyer.WEEKS[:8])
    items = buyer.items(",Discontinued", ",no", ",yes") + "C,10,14,no\n"
    tables = {"sales": buyer.sales() + stopped, "items": items, "stock": "SKU,Counted\nA,1\nB,1\nC,1\n"}
    flags = [*buyer.export(tmp_path, **tables)[1:], "--column", "on_hand=Counted", "--max-spend", 900, "--gap", 0.01]
    flags += ["--orders", tmp_path / "orders.csv", "--report", tmp_path / "page.html", "--missing-stock", "zero"]
    assert cli("plan", *flags, "-o", tmp_path / f"plan.{suffix}").code == 0
    run = cli("backtest", *flags, "--policy", tmp_path / f"plan.{suffix}")
    assert run.json["today"]["orders"] > 0
    assert "nothing is written for --orders, --report" in run.err
    assert "--max-spend holds at every review" in run.err


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ({"forecast_override": np.append(52 * 900.0, np.full(3, np.inf))}, "an override"),
        ({"lead_time_sd_days": np.append(90.0, np.zeros(3)), "min_service": 0.99}, "a lead time that varies"),
    ],
)
def test_what_is_far_beyond_an_items_sales_is_flagged_with_its_reason(columns, reason):
    result = inv.plan(weekly(SALES[:4, :10], **columns), fill_rate=0.95)
    assert result.to_frame()["history"].str.contains(f"far beyond its sales, from {reason}").tolist() == [
        True,
        *[False] * 3,
    ]
    assert reason in told(result, "far-beyond-sales")[0]


@pytest.mark.parametrize(("a_year", "is_flagged"), [(100.0, True), (0.0, False), (2600.0, False)])
def test_an_override_in_the_wrong_unit_is_flagged(a_year, is_flagged):
    result = inv.plan(weekly(SALES[:2, :10], forecast_override=np.array([a_year, np.inf])), fill_rate=0.95)
    assert bool(told(result, "far-below-sales")) == is_flagged


@pytest.mark.parametrize("header", ["ABC", "ABC class", "abc_code"])
def test_the_users_own_abc_classes_are_used(header):
    """By value, the last item alone would be of class A."""
    history = weekly(SALES[:, :10], unit_cost=COST, **{header: np.array(["A", *"CCCCCCCCC"], object)})
    limit = inv.Limit("class A", "fill_rate", 0.999, where={"abc": "A"})
    fill_rate = inv.plan(history, limits=[limit]).solution.fill_rate
    assert np.flatnonzero(fill_rate >= 0.999).tolist() == [0]


def test_a_blank_price_is_told_where_the_fill_rate_counts_revenue():
    history = weekly(SALES[:2, :10], unit_cost=2.0, price=np.array([9.0, ""], object))
    (message,) = told(inv.plan(history, fill_rate=0.95, fill_rate_by="revenue"), "blank-as-default")
    assert "The price of i1 is blank" in message


def test_an_item_that_has_lately_stopped_selling_is_told_while_it_is_still_bought():
    sales = SALES[:3].copy()
    sales[1, -8:], sales[2, -30:] = 0, 0
    (message,) = told(inv.plan(weekly(sales), fill_rate=0.95), "lately-silent")
    assert "The sales of i1 have stopped" in message
