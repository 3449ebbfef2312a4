"""Plans that buy by supplier: today's orders, the rule in a replay, and the files that go out."""

import datetime
import warnings
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pyomo_inv as inv
from pyomo_inv.model.purchasing import PriceList
from pyomo_inv.planning import past_plans
from pyomo_inv.planning.order_model import SupplierOrder
from pyomo_inv.planning.solving import quick_plan
from pyomo_inv.planning.spending import within_cap
from pyomo_inv.planning.suppliers.baskets import BasketLines, OrderTerms, completed, raised_to_breaks
from pyomo_inv.planning.suppliers.rule import rule_of
from pyomo_inv.project.loading import load_plan_inputs
from pyomo_inv.project.settings import Settings
from pyomo_inv.report.plan_page import plan_html
from pyomo_inv.simulation.engine import Supply, Timing, run_rules
from pyomo_inv.support.diagnostics import Notes
from tests.planning.histories import catalogue_of, sales_at, weekly

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_inv.InventoryWarning")

# Ten weeks from 4 January 2021, which is too few to be tested on, and so quick. Today is Monday, 15 March.
RATES, COSTS, PACKS, SPACE = (
    np.array([40.0, 20, 10, 5]),
    np.array([2.0, 5, 8, 20]),
    np.array([6.0, 4, 1, 1]),
    [1, 2, 2, 5],
)
WEEKLY_VALUE = RATES @ COSTS
HISTORY = weekly(
    sales_at(RATES[:, None] * np.ones(10)),
    unit_cost=COSTS,
    holding_cost=COSTS / 4,
    order_cost=0.5,
    pack_size=PACKS,
    unit_space=SPACE,
    supplier="Acme",
)
FIRST_IS_EMPTY = (0, 250, 130, 70)


def planned(on_hand=FIRST_IS_EMPTY, offers=None, history=HISTORY, max_spend=None, **terms):
    stock = pd.DataFrame({"item": history.items, "on_hand": on_hand, "on_order": 0})
    suppliers = {"supplier": ["Acme"], **terms}
    return inv.plan(history, stock=stock, suppliers=suppliers, offers=offers, fill_rate=0.97, max_spend=max_spend)


@cache
def topped_up():
    return planned(min_value=1500, currency="USD", exchange_rate=0.8, freight=30)


def test_an_order_is_topped_up_to_the_minimum_and_no_further():
    lines = topped_up().purchase_list().set_index("item")
    assert 1200 <= lines["value"].sum() < 1200 + (COSTS * PACKS).max()
    assert not (topped_up().order_now % PACKS).any()
    assert lines.loc["i0", "reason"].startswith("needed")
    assert set(lines["reason"].drop("i0")) == {"topped up to the minimum"}
    assert topped_up().solution.suppliers["Acme"].interval_days >= 7 * round(1200 / WEEKLY_VALUE)


def test_a_minimum_of_years_of_sales_is_put_to_the_buyer():
    plan = planned(min_value=100 * WEEKLY_VALUE)
    assert not plan.order_now.any()
    assert plan.alerts()["held"]["item"].tolist() == ["i0"]
    assert "minimum of 36,000.00" in plan.alerts()["held"]["why"][0]
    assert plan.alerts()["waiting"]["why"].tolist() == ["its order is put to you"]
    assert {"put-to-buyer", "term-out-of-reach"} <= {found.code for found in plan.diagnostics}
    assert np.isnan(plan.term_costs()["min_value"][0])


def test_a_minimum_that_would_outlast_a_shelf_life_is_put_to_the_buyer():
    history = replace(HISTORY, attributes={**HISTORY.attributes, "shelf life (days)": np.full(4, 28.0)})
    plan = planned(0, history=history, min_value=12 * WEEKLY_VALUE)
    assert (plan.order_now.any(), len(plan.alerts()["held"])) == (False, 4)


def test_an_items_own_least_order_of_years_is_held_and_the_rest_is_ordered():
    plan = planned(0, offers=dict(item=["i3"], unit_cost=20, min_order=2000))
    assert (plan.order_now > 0).tolist() == [True, True, True, False]
    assert "years of sales" in plan.alerts()["held"]["why"][0]


@pytest.mark.parametrize(
    ("terms", "next_order", "why"),
    [
        (dict(order_days="Wed, Fri"), "2021-03-17", "it takes no orders on this weekday"),
        (dict(order_days="Tue", closed="2021-03-10 to 2021-03-31"), "2021-04-06", "it is closed today"),
    ],
)
def test_no_order_goes_out_on_a_wrong_day(terms, next_order, why):
    plan = planned(**terms)
    assert not plan.order_now.any()
    assert plan.to_dict()["purchases"]["waiting"] == [
        {"supplier": "Acme", "next_order": next_order, "lines_due": 1, "why": why}
    ]


def test_the_next_order_is_expected_when_the_first_item_falls_to_its_point():
    plan = planned([400, 900, 900, 900])
    weeks = np.ceil((400 - plan.solution.reorder_point[0]) / plan.forecast.level[0])
    assert plan.alerts()["waiting"]["next_order"][0] == pd.Timestamp("2021-03-15") + pd.Timedelta(weeks=weeks)


def test_one_line_that_is_barely_due_waits_for_the_others_if_an_order_is_dear():
    points = planned(fixed_cost=100).solution.reorder_point
    plan = planned(np.add(points, [0, 40, 40, 40]), fixed_cost=100)
    assert plan.alerts()["waiting"][["lines_due", "why"]].values.tolist() == [[1, "waiting for more lines costs less"]]
    assert planned(0, fixed_cost=100).order_now.all()


def test_the_last_order_before_a_closure_lasts_until_after_it():
    on_hand = 6 * RATES
    plan = planned(on_hand, closed="2021-03-16 to 2021-05-09")
    assert not planned(on_hand).order_now.any()
    assert set(plan.purchase_list()["reason"]) == {"bought before a closure"}
    # To cover are eight weeks until the next order, and two more for it.
    weeks = (on_hand + plan.order_now) / plan.forecast.level
    assert (weeks > 10).all() and (weeks < 17).all()
    assert plan.term_costs()["closed"][0] > 0


def test_buying_before_a_closure_keeps_to_a_shelf_life_and_tells_what_will_run_out():
    history = replace(HISTORY, attributes={**HISTORY.attributes, "shelf life (days)": np.array([21.0, 0, 0, 0])})
    plan = planned(3 * RATES, history=history, closed="2021-03-16 to 2021-05-09")
    assert 3 * RATES[0] + plan.order_now[0] <= (2 + 3) * plan.forecast.level[0]  # the lead time, and the shelf life
    running_out = plan.alerts()["running_out"]
    assert running_out[["item", "earliest_arrival"]].values.tolist() == [["i0", pd.Timestamp("2021-05-24")]]


def test_the_freight_of_full_trucks_is_no_reason_to_wait():
    terms = dict(truck_space=100, freight=500)
    on_hand = planned(**terms).solution.reorder_point - RATES
    assert planned(on_hand, **terms).order_now @ SPACE >= 99
    assert planned(**terms).term_costs()["truck_space"][0] < 500  # they are paid for even if they need not be full


def test_trucks_are_rounded_up_before_a_closure():
    closed = "2021-03-16 to 2021-05-09"
    needed = planned(0, closed=closed).order_now
    plan = planned(0, closed=closed, truck_space=needed @ SPACE / 2.2)
    assert plan.today.suppliers["trucks"].tolist() == [3]


@pytest.mark.parametrize(("freight", "is_free"), [(200, True), (0.5, False)])
def test_free_freight_is_weighed_against_paying_it(freight, is_free):
    today = planned(freight=freight, free_freight_from=1000).today
    assert (today.total >= 1000) == is_free
    assert today.suppliers["freight"].tolist() == [0 if is_free else freight]


@pytest.mark.parametrize("on_hand", [FIRST_IS_EMPTY, 0, -200])
def test_an_order_fills_whole_trucks(on_hand):
    plan = planned(on_hand, truck_space=500, freight=80)
    (trucks,), space = plan.today.suppliers["trucks"], plan.order_now @ SPACE
    assert 0 <= 500 * trucks - space < 2  # the smallest pack
    assert plan.today.suppliers["freight"].tolist() == [80 * trucks]


def test_a_line_is_raised_to_a_price_break_and_priced_there():
    plan = planned(offers=dict(item="i0", from_quantity=[0, 600], unit_cost=[2, 1.5]))
    line = plan.purchase_list().iloc[0]
    assert (line["quantity"], line["value"], line["reason"]) == (600, 900, "needed; raised to a price break")
    saving = -plan.term_costs()["price_breaks"][0]
    assert 0.8 < saving / (0.5 * plan.solution.instance.demand[0]) < 1  # the discount, less the holding of more stock


def test_the_cheapest_supplier_counts_its_own_lead_time():
    def supplier(price):
        offers = dict(item="i0", supplier=["Acme", "Far"], unit_cost=[2, price], lead_time_days=[7, 63])
        plan = inv.plan(HISTORY, offers=offers, fill_rate=0.97)
        return plan.items.supplier[0], plan.items.lead_time_days[0]

    assert (supplier(1.999), supplier(1.8)) == (("Acme", 7), ("Far", 63))


@pytest.mark.parametrize(
    ("terms", "price", "min_order", "chosen"),
    [
        ({}, 1.98, 0, "Rival"),
        ({"closed": ["", "2021-03-01 to 2021-08-31"]}, 1.98, 0, "Acme"),
        ({"min_value": [0, 9000]}, 1.5, 0, "Acme"),
        ({"min_value": [0, 3000]}, 1.98, 0, "Acme"),  # in reach, but nine months of stock cost more than 1% saves
        ({}, 1.2, 5000, "Acme"),
    ],
)
def test_a_cheaper_supplier_is_passed_over_for_its_terms(terms, price, min_order, chosen):
    offers = dict(item="i0", supplier=["Acme", "Rival"], unit_cost=[2, price], min_order=[0, min_order])
    assert planned(offers=offers, supplier=["Acme", "Rival"], **terms).items.supplier[0] == chosen


def test_a_cap_first_buys_what_cannot_wait_for_the_next_order_day():
    """Far's interval is half a year, but what is cut from its order can follow in a week."""
    history = replace(HISTORY, attributes={**HISTORY.attributes, "supplier": np.array(["Far", "Acme", "Acme", "Acme"])})
    terms = dict(history=history, supplier=["Acme", "Far"], fixed_cost=[0, 150])
    on_hand = np.array([60, 30, 130, 70])
    lacking = (3 * RATES - on_hand)[:2]  # for the lead time and a review, which costs 270
    assert (planned(on_hand, max_spend=400, **terms).order_now[:2] >= lacking).all()


def test_a_term_costs_about_what_the_plan_saves_without_it():
    with_it, without = planned(min_value=10 * WEEKLY_VALUE), planned()
    costs = with_it.term_costs().iloc[0]
    # Service keeps its price, where the second plan keeps its level, and the interval without the term is a guess.
    assert costs["min_value"] == pytest.approx(with_it.solution.cost - without.solution.cost, rel=0.2)
    assert np.isnan(costs["fixed_cost"])


def test_a_cap_keeps_a_minimum_with_its_freight_or_drops_the_order():
    assert planned(0, min_value=800, freight=30, max_spend=850).today.total == pytest.approx(810, abs=10)
    plan = planned(0, min_value=800, freight=30, max_spend=829)
    assert (plan.today.total, plan.alerts()["waiting"]["why"][0]) == (0, "the cap on spending leaves no room")


def test_a_cheap_pack_does_not_shut_out_a_least_order_that_fits_the_cap():
    history = weekly(sales_at(np.array([[60.0], [2]]) * np.ones(10)), unit_cost=[10, 2], min_order=[100, 0], on_hand=0)
    assert inv.plan(history, max_spend=1000).order_now.tolist() == [100, 0]


@pytest.mark.parametrize("seed", range(3))
def test_the_cap_is_exact_against_every_order(seed):
    random = np.random.default_rng(seed)
    costs, first_unit, least = random.integers(2, 30, 4).astype(float), random.uniform(20, 90, 4), [1, 3, 1, 2]
    items = catalogue_of(weekly(np.ones((4, 2)), unit_cost=costs, min_order=least)).items
    prices = PriceList(np.tile([0.0, 4], (4, 1)), costs[:, None] * [1, 0.7], np.zeros((4, 2)))
    order, cap = SupplierOrder(np.arange(2), least_value=2.5 * costs[1], freight=7), 2.2 * costs.sum()

    def worth(rows, ordered, more):
        return more * (first_unit[rows] - 3 * ordered - 1.5 * more)

    def is_allowed(units):
        value = units * costs * np.where(units >= 4, 0.7, 1)
        meets_terms = not units[:2].any() or value[:2].sum() >= order.least_value
        return (
            meets_terms
            and value.sum() + 7 * units[:2].any() <= cap + 1e-9
            and not ((units > 0) & (units < least)).any()
        )

    every = [units for units in map(np.array, product(range(6), repeat=4)) if is_allowed(units)]
    bought = within_cap(np.full(4, 5.0), cap, items, worth, prices, [order])
    assert is_allowed(bought)
    assert worth(np.arange(4), 0, bought).sum() == pytest.approx(
        max(worth(np.arange(4), 0, units).sum() for units in every)
    )


def random_lines(random, size):
    pack, price, demand = (
        random.choice([1.0, 6, 0.5], size),
        random.uniform(1, 30, size),
        random.uniform(20, 2000, size),
    )
    least, most = random.choice([1.0, 4], size), np.floor(demand / pack)
    breaks = np.column_stack([np.zeros(size), np.where(random.random(size) < 0.4, demand / 5, np.inf)])
    return BasketLines(
        item=np.arange(size),
        pack=pack,
        least=least,
        most=most * (most >= least),
        needed=np.where(np.arange(size) % 3 == 0, np.maximum(most // 12, least), 0.0) * (most >= least),
        space=pack * random.uniform(0.2, 2, size),
        surplus=demand * random.uniform(0, 0.2, size),
        demand=demand,
        holding=price / 4,
        interval=np.full(size, 0.05),
        line_cost=np.full(size, 3.0),
        usual_order=demand / 10,
        usual_price=price,
        prices=PriceList(breaks, price[:, None] * [1, 0.85], np.zeros((size, 2))),
    )


def test_a_basket_meets_its_terms_or_is_held_whatever_the_lines():
    random, outcomes = np.random.default_rng(0), set()
    for _ in range(300):
        lines = random_lines(random, random.integers(1, 9))
        year, truck = lines.value(lines.most).sum(), lines.room(lines.most).sum() * random.choice([0, 0.03, 0.4, 1.5])
        terms = OrderTerms(year * random.choice([0, 0.1, 0.6, 1.2]), 500.0, year * random.choice([0.15, np.inf]), truck)
        basket = completed(lines, raised_to_breaks(lines), terms)
        outcomes.add((basket.goal, basket.is_held))
        packs = basket.packs
        assert not (packs % 1).any() and ((packs == 0) | (packs >= lines.least)).all() and (packs <= lines.most).all()
        if not basket.is_held and packs.any():
            assert lines.value(packs).sum() >= terms.min_value * (1 - 1e-9)
            assert (
                lines.room(packs).sum() <= basket.trucks * truck * (1 + 1e-8)
                if truck
                else (packs >= lines.needed).all()
            )
    assert len(outcomes) == 6  # each goal was met, and the minimum and the truck were each out of reach


def test_in_a_replay_no_order_is_under_a_minimum_on_a_wrong_day_or_in_part_packs():
    history = inv.History(
        HISTORY.items,
        sales_at(RATES[:, None] / 7 * np.ones(200)),
        "day",
        start="2021-01-04",
        attributes=HISTORY.attributes,
    )
    terms = dict(supplier=["Acme"], min_value=700, order_days="Tue, Fri", closed="2021-03-01 to 2021-03-28")
    catalogue = load_plan_inputs(history, Settings.of(dict(suppliers=terms, fill_rate=0.95, review_days=1)), Notes())[0]
    forecast = inv.Forecast(RATES / 7, np.full(4, 2.0), np.zeros(4), np.ones((4, 1)))
    instance = catalogue.instance(forecast, past_plans.aim_at(catalogue, 0))
    rule = rule_of(catalogue, instance, quick_plan(instance), forecast)
    steps = list(
        run_rules({0: rule}, history.demand.T, Supply(np.full(4, 14.0), np.zeros(4), np.ones(4)), Timing(1, 1), history)
    )
    orders = {
        datetime.date(2021, 1, 4) + datetime.timedelta(step.period): step.bought for step in steps if step.bought.any()
    }
    assert len(orders) >= 8
    assert {day.weekday() for day in orders} == {1, 4}
    assert not any(datetime.date(2021, 3, 1) <= day <= datetime.date(2021, 3, 28) for day in orders)
    assert all(bought @ COSTS >= 700 and not (bought % PACKS).any() for bought in orders.values())
    in_april = [step for step in steps if 84 <= step.period < 100]  # when the closure would have emptied the shelves
    assert sum(step.short.sum() for step in in_april) < 0.1 * sum(step.demand.sum() for step in in_april)


def test_a_backtest_keeps_its_promise_and_counts_what_the_suppliers_charge():
    rates = np.linspace(3, 30, 12)
    history = weekly(sales_at(rates[:, None] * np.ones(130)), unit_cost=8, order_cost=0, supplier=["a", "b"] * 6)
    terms = dict(
        suppliers=dict(supplier=["a", "b"], fixed_cost=[60, 0], min_value=[0, 3000]),
        offers=dict(item=["i0"], unit_cost=8),
    )
    result = inv.backtest(history, fill_rate=0.95, replan_days=182, **terms)
    assert result.delivered == pytest.approx(0.95, abs=0.025)  # some twenty orders decide it
    # A fixed cost of 60 balances the holding of these items at an order about every six weeks.
    assert 6 * 60 < result.plan.ordering_cost < 13 * 60
    assert result.plan.purchase_cost == pytest.approx(
        8 * rates.sum() * 365 / 7, rel=0.03
    )  # the noise of a year's sales


def test_a_backtest_holds_a_cap_at_every_review():
    history = weekly(sales_at(np.full((3, 14), 20.0)), unit_cost=1, lead_time_days=0, backorder_fraction=0)
    result = inv.backtest(history, fill_rate=0.95, max_spend=10, holdout=6)
    assert result.delivered < 0.6  # a sixth of the demand can be bought, beside the stock that it began with
    assert "cap-at-every-review" in [found.code for found in result.diagnostics]


def test_a_large_catalogue_is_replayed_on_whole_suppliers(monkeypatch):
    monkeypatch.setattr(past_plans, "MOST_ITEMS", 150)
    names = np.array([f"s{at % 40}" if at < 400 else "large" for at in range(700)], object)
    history = weekly(sales_at(np.full((700, 30), 5.0)), unit_cost=2, supplier=names)
    terms = dict(supplier=np.unique(names), min_value=100)
    catalogue = load_plan_inputs(history, Settings.of(dict(suppliers=terms)), Notes())[0]
    sample = past_plans.Samples(catalogue).past_plans([16, 20, 24]).catalogue
    sizes = pd.Series(sample.items.supplier).value_counts()
    assert set(sizes.drop("large")) == {10} and 40 < sizes["large"] < 90
    # Each supplier's minimum is to its sales in the sample as it is in the catalogue.
    minimums = dict(zip(sample.purchasing.suppliers.name, sample.purchasing.suppliers.min_value, strict=True))
    shares = pd.Series(sample.items.unit_cost).groupby(sample.items.supplier).sum() / pd.Series(minimums)
    assert shares[sizes.index].to_numpy() == pytest.approx(np.where(sizes.index == "large", 6, 0.2), rel=0.03)


def test_odoo_gets_a_draft_for_each_vendor(tmp_path):
    history = replace(
        HISTORY, attributes={**HISTORY.attributes, "supplier": np.array(["B", "A", "B", "A"], object), "on_hand": 0}
    )
    plan = inv.plan(history, fill_rate=0.95)
    inv.write(plan, tmp_path / "drafts.csv", orders_format="odoo")
    drafts, lines = pd.read_csv(tmp_path / "drafts.csv", keep_default_na=False), plan.purchase_list()
    of_a_line = ["id", "product_id", "product_qty", "product_uom", "price_unit", "date_planned"]
    assert list(drafts) == ["id", "partner_id", "origin", *(f"order_line/{name}" for name in of_a_line)]
    assert drafts["partner_id"].tolist() == ["A", "", "B", ""] and drafts["origin"][0] == "pyomo_inv 2021-03-15"
    ids = [*drafts["id"][[0, 2]], *drafts["order_line/id"]]
    assert len(set(ids)) == 6 and all(each.startswith("pyomo_inv_20210315_") for each in ids)
    assert drafts.iloc[:, 4:8].values.tolist() == [
        [*row[:2], "Units", row[2]] for row in lines[["item", "quantity", "unit_cost"]].values
    ]
    assert set(drafts["order_line/date_planned"]) == {"2021-03-29 12:00:00"}


def test_a_sheet_to_send_is_in_its_suppliers_units_and_currency(tmp_path):
    name = "=Acme: North/South [Export] Division"
    history = replace(HISTORY, attributes={**HISTORY.attributes, "supplier": name})
    offers = dict(item=["i0"], price=48, purchase_unit="Case", units_per_purchase_unit=12, vendor_sku="X-1")
    plan = planned(offers=offers, history=history, supplier=[name], currency="USD", exchange_rate=0.5, freight=30)
    inv.write(plan, tmp_path / "send.xlsx", orders_format="sheets")
    (sheet,) = openpyxl.load_workbook(tmp_path / "send.xlsx")
    _, line, freight, total = ([cell.value for cell in row] for row in sheet)
    cases = plan.order_now[0] / 12
    assert sheet.title == "=Acme_ North_South _Export_ Div"
    assert line[:8] == ["i0", "X-1", None, round(cases), "Case (12)", 48, 48 * cases, "USD"]
    assert [str(day)[:10] for day in line[8:]] == ["2021-03-15", "2021-03-29"]
    assert (freight[2], freight[6], total[6]) == ("Freight", 30, 48 * cases + 30)


def test_reordering_rules_say_what_they_lose(tmp_path):
    with warnings.catch_warnings(record=True, action="always") as caught:
        inv.write(topped_up(), tmp_path / "rules.csv", format="odoo-18")
    assert any("the suppliers' freight, min_value are lost" in str(each.message) for each in caught)


def test_the_page_and_the_workbook_have_the_reasons_and_the_terms(tmp_path):
    page = plan_html(topped_up())
    assert "topped up to the minimum" in page and '<table id="terms">' in page and "24.00 of freight" in page
    inv.write(topped_up(), tmp_path / "plan.xlsx")
    assert {"waiting", "held", "intervals", "term costs"} <= set(
        openpyxl.load_workbook(tmp_path / "plan.xlsx").sheetnames
    )
