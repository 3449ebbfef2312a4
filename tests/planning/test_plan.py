import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pyomo_inv as inv
from pyomo_inv.forecast.forecasters import FORECASTERS, LEARNED, LONG_RUN
from pyomo_inv.model.instance import rows_of
from pyomo_inv.model.limits import standard_limit
from pyomo_inv.planning import past_plans
from pyomo_inv.planning.backtest import plans_at
from pyomo_inv.planning.calibration import Calibrator
from pyomo_inv.planning.catalogue import Aim, Catalogue
from pyomo_inv.planning.plan import make_plan
from pyomo_inv.support.diagnostics import Notes
from tests.planning.histories import catalogue_of, rates, sales_at, weekly, yearly_wave

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STEADY = sales_at(rates(40, 48))
TOO_SHORT_TO_TEST = STEADY[:6, :10]


def eventful_rates(items=45, periods=156):
    """A season and growth for all, with a launch or a death for every third item."""
    true_rates = rates(items, periods) * yearly_wave(periods) * 1.003 ** np.arange(periods)
    dates = np.random.default_rng(0).integers(40, periods - 10, items)
    for row in range(0, items, 3):
        true_rates[row, slice(dates[row], None) if row % 2 else slice(dates[row])] = 0
    return true_rates


@pytest.mark.parametrize(("promise", "backorder_fraction"), [(0.98, 1.0), (0.92, 0.0)])
def test_the_promise_is_kept_through_seasons_growth_launches_and_deaths(promise, backorder_fraction):
    history = weekly(sales_at(eventful_rates()), backorder_fraction=backorder_fraction, min_service=0.0)
    result = inv.backtest(history, fill_rate=promise, replan_days=56, holdout=48)
    assert result.plan.fill_rate == pytest.approx(promise, abs=0.015)
    assert result.textbook.fill_rate == pytest.approx(result.plan.fill_rate, abs=0.003)
    assert result.saving > 0.1


@pytest.mark.parametrize("most_items", [1000, 25], ids=["whole", "sampled"])
def test_changing_the_future_changes_no_earlier_plan(most_items, monkeypatch):
    monkeypatch.setattr(past_plans, "MOST_ITEMS", most_items)
    changed = STEADY.copy()
    changed[:, 36:] = 7.5 * changed[::-1, 36:]
    first, second = (plans_at(catalogue_of(weekly(sales), 0.95), [30, 36, 40], Notes()) for sales in (STEADY, changed))
    alone = plans_at(catalogue_of(weekly(STEADY[:, :36]), 0.95), [36], Notes())

    def plan_of(made, date):
        plans, statements = made
        return plans[date].policy.order_quantity.tolist(), plans[date].policy.reorder_point.tolist(), statements[date]

    assert plan_of(first, 30) == plan_of(second, 30)
    assert plan_of(first, 36) == plan_of(second, 36) == plan_of(alone, 36)
    assert plan_of(first, 40) != plan_of(second, 40)


def test_a_later_price_changes_no_earlier_plan():
    def plan_with(later_cost):
        days = pd.date_range("2024-01-01", periods=20, freq="7D")
        costs = {"a": [1.0] * 8 + [later_cost] * 12, "free at first": [0.0] * 8 + [2.0] * 12}
        sales = pd.concat(
            pd.DataFrame({"date": days, "item": item, "quantity": 50, "unit_cost": cost})
            for item, cost in costs.items()
        )
        history = inv.read_history(
            sales, lead_time=1, lead_time_unit="week", values={"order_cost": 5}, holding_rate=0.2
        )
        plans, _ = plans_at(catalogue_of(history, 0.95), [8, 20], Notes())
        return [plans[date].policy.order_quantity[0] for date in (8, 20)]

    (early, late), (early_if_dear, late_if_dear) = plan_with(1.0), plan_with(9.0)
    assert early == early_if_dear and late > 2 * late_if_dear


@pytest.fixture(scope="module")
def steady_plan():
    return inv.plan(weekly(STEADY), fill_rate=0.95)


def test_plan_aims_as_the_backtest_does_and_gives_the_same_plan_twice(steady_plan):
    _, statements = plans_at(catalogue_of(weekly(STEADY), 0.95), [48], Notes())
    assert steady_plan.evidence.fill_rate.planned_for == statements[48].fill_rate.planned_for
    pd.testing.assert_frame_equal(steady_plan.to_frame(), inv.plan(weekly(STEADY), fill_rate=0.95).to_frame())


def test_what_is_proved_and_what_is_estimated_stand_apart(steady_plan):
    promise, solution = steady_plan.evidence.fill_rate, steady_plan.solution
    assert promise.low < promise.expected == pytest.approx(0.95, abs=0.002) and promise.expected < promise.high
    assert solution.limits["fill_rate"].bound == promise.planned_for
    assert solution.status == "optimal" and solution.gap <= 1e-3
    assert (solution.cycle_service >= 0.5).all()
    assert json.loads(json.dumps(steady_plan.to_dict(), allow_nan=False))["backtest"]["tested"]


@pytest.mark.parametrize("gap", [1e-3, 0.2])
def test_the_best_of_all_whole_plans_lies_between_the_bound_and_the_cost(gap):
    result = inv.plan(weekly(sales_at(np.full((2, 10), [[1.5], [3]]))), fill_rate=0.95, gap=gap)
    quantity, point = np.mgrid[1:41, 0:31].reshape(2, -1)  # well beyond these items' Q and r
    table = result.item_table().drop(columns="item")
    costs, shortages = [], []
    for row in (0, 1):
        copies = table.iloc[[row] * len(point)].reset_index(drop=True)
        instance = inv.Instance.from_table(copies, demand_model="negative-binomial", review_days=7)
        figures = inv.evaluate(instance, quantity, point).per_item
        costs.append(np.where(figures["cycle_service"] >= 0.5, figures["cost"], np.inf))
        shortages.append(figures["units_short"])
    best = np.add.outer(*costs)[np.add.outer(*shortages) <= 0.05 * table["demand"].sum()].min()

    rounding = 1e-9 * best
    assert result.solution.lower_bound - rounding <= best <= result.solution.cost + rounding
    assert result.solution.cost <= best / (1 - gap)


def test_the_item_table_is_the_problem_that_was_solved(steady_plan):
    table, solution = steady_plan.item_table(), steady_plan.solution
    again = inv.Instance.from_table(table, demand_model="negative-binomial", review_days=7)
    assert inv.evaluate(again, solution.order_quantity, solution.reorder_point).cost == pytest.approx(solution.cost)


def biased(monkeypatch, **factors):
    """Make some forecasters' levels wrong, for the replay to find out."""
    honest = Catalogue.forecasts

    def forecasts(catalogue, date, forecasters):
        made = honest(catalogue, date, forecasters)
        wrong = {LEARNED: factors.get("learned", 1), LONG_RUN: factors.get("long_run", 1)}
        rows = [int(item[1:]) for item in catalogue.history.items]  # a past plan has its items in its own order
        return {
            name: replace(forecast, level=forecast.level * np.broadcast_to(wrong[name], len(STEADY))[rows])
            for name, forecast in made.items()
        }

    monkeypatch.setattr(Catalogue, "forecasts", forecasts)


@pytest.mark.parametrize("measure", ["fill_rate", "cycle_service"])
def test_a_forecast_that_is_too_low_is_made_up_for_by_a_higher_aim(measure, monkeypatch):
    biased(monkeypatch, learned=0.8, long_run=0.8)
    catalogue = catalogue_of(weekly(STEADY), limits=[inv.Limit("target", measure, 0.9)])
    assert Calibrator(catalogue).at(48).aim.targets["target"] > 0.93


def test_each_groups_target_is_calibrated_on_its_own_items(monkeypatch):
    group = np.arange(40) % 2
    biased(monkeypatch, learned=1 - 0.25 * group, long_run=1 - 0.25 * group)
    limits = [inv.Limit(f"group {number}", "fill_rate", 0.95, where={"group": number}) for number in (0, 1)]
    aims = Calibrator(catalogue_of(weekly(STEADY, group=group), limits=limits)).at(48).aim.targets
    assert aims["group 0"] < 0.96 < 0.975 < aims["group 1"]


@pytest.mark.parametrize(("factor", "is_raised"), [(0.8, True), (1.3, False)])
def test_with_no_target_the_shortage_costs_are_calibrated(factor, is_raised, monkeypatch):
    biased(monkeypatch, learned=factor, long_run=factor)
    result = inv.plan(weekly(STEADY, backorder_fraction=0.0, unit_cost=5.0, price=5.6))
    multiple = result.evidence.shortage_cost_multiple
    assert multiple > 1.3 if is_raised else multiple < 0.8
    assert result.solution.instance.shortage_cost == pytest.approx(0.6 * multiple)
    again = inv.Instance.from_table(result.item_table(), demand_model="negative-binomial", review_days=7)
    assert again.shortage_cost == pytest.approx(0.6 * multiple)


def test_a_limit_by_price_stays_the_same_when_the_shortage_costs_are_calibrated():
    history = weekly(STEADY[:3], backorder_fraction=0.0, unit_cost=5.0, price=[6, 7, 7])
    catalogue = catalogue_of(history, limits=[inv.Limit("dear", "peak_stock", 900, weight="price", where={"price": 7})])
    instance = catalogue.instance(catalogue.forecasts(48, FORECASTERS)[LONG_RUN], Aim({}, shortage_cost_multiple=0.5))
    (row,) = rows_of(instance)
    assert (row.members.tolist(), row.coefficients.tolist(), row.limit.bound) == ([1, 2], [7, 7], 900)
    assert instance.shortage_cost.tolist() == [0.5, 1, 1]


@pytest.mark.parametrize(("spoilt", "chosen"), [("learned", LONG_RUN), ("long_run", LEARNED)])
def test_the_replay_chooses_the_forecaster_that_is_cheaper_at_equal_service(spoilt, chosen, monkeypatch):
    biased(monkeypatch, **{spoilt: np.resize([0.6, 1.7], 40)})
    assert Calibrator(catalogue_of(weekly(STEADY), 0.95)).at(48).forecaster == chosen


@pytest.mark.parametrize("replan_days", [7, 28, 365])
def test_every_history_that_is_long_enough_has_a_few_past_dates_in_its_later_half(replan_days):
    catalogue = catalogue_of(weekly(STEADY), replan_days=replan_days)
    for today in range(12, 400):
        dates = past_plans.replay_dates(catalogue, today)
        assert 2 <= len(dates) <= 20 and today / 2 <= dates[0] and dates[-1] < today


def test_a_weighted_sample_stands_for_the_whole_catalogue(monkeypatch):
    monkeypatch.setattr(past_plans, "MOST_ITEMS", 100)
    history = weekly(sales_at(rates(1000, 30)), unit_cost=2.0, zone=np.resize(["cold", "dry"], 1000))
    limits = [
        inv.Limit("one item", "orders", 5, where={"item": "i3"}),
        inv.Limit("money", "peak_stock", 1e9, weight="unit_cost"),
    ]
    sample = past_plans.Samples(catalogue_of(history, 0.95, limits)).past_plans([16, 20, 24]).catalogue
    assert len(sample.items) == pytest.approx(100, abs=1)
    assert sample.weights @ sample.history.demand.sum(axis=1) == pytest.approx(history.demand.sum(), rel=0.05)
    assert sample.items.columns[sample.limits["money"].weight].sum() == pytest.approx(2 * 1000, rel=0.1)


def test_an_item_of_a_sample_bears_the_costs_and_the_loads_of_all_that_it_stands_for():
    sheet = {
        "unit_cost": 5.0,
        "price": [6, 7, 8, 9],
        "backorder_fraction": 0.0,
        "goodwill_cost": 0.5,
        "zone": [*"abab"],
    }
    limits = [
        inv.Limit("a", "peak_stock", 1e6, weight="price", where={"zone": "a"}),
        inv.Limit("dear", "orders", 1e6, where={"price": 9}),
        inv.Limit("not drawn", "orders", 1e6, where={"item": "i1"}),
    ]
    sample = catalogue_of(weekly(STEADY[:4], **sheet), limits=limits).sample(
        np.array([0, 2, 3]), np.array([10, 1, 3.0])
    )
    instance = sample.instance(sample.forecasts(48, FORECASTERS)[LONG_RUN], Aim({}))
    for costs in (sample.items, instance):  # the replay reads the one, and a past plan the other
        assert costs.order_cost.tolist() == costs.holding_cost.tolist() == [20, 2, 6]
        assert costs.shortage_cost.tolist() == [15, 3.5, 13.5]
    for rows in (sample.limit_rows, rows_of(instance)):
        loads = {row.limit.name: dict(zip(row.members, row.coefficients, strict=True)) for row in rows}
        assert loads == {"a": {0: 60, 1: 8}, "dear": {2: 3}}


def test_a_budget_is_never_loosened_and_the_plan_says_what_it_can_promise():
    result = inv.plan(weekly(STEADY[:6, :28], unit_cost=1.0), fill_rate=0.99, budget=95)
    assert (result.solution.limits["budget"].bound, result.solution.limits["budget"].met) == (95, True)
    assert result.evidence.fill_rate.expected < 0.988
    assert any("99% cannot be promised" in warning for warning in result.solution.warnings)


def test_a_plan_says_when_the_floors_give_more_than_was_asked_for():
    with pytest.warns(UserWarning, match="where 50% was asked for, because no item may go below its min_service"):
        inv.plan(weekly(TOO_SHORT_TO_TEST), fill_rate=0.5)


@pytest.mark.parametrize("budget", [1, 1e6], ids=["no policy", "a policy"])
def test_a_plans_diagnostics_begin_with_all_that_was_noted_of_the_input(budget):
    notes = Notes()
    notes.note("read", "A note.")
    notes.warn("assumed", "A warning.")
    sales = np.vstack([TOO_SHORT_TO_TEST, np.zeros(10)])
    result = make_plan(catalogue_of(weekly(sales, unit_cost=1.0), limits=[standard_limit("budget", budget)]), notes)
    own = [] if budget == 1 else ["promise-untested", "no-service-asked", "no-demand"]
    assert [each.code for each in result.diagnostics] == ["read", "assumed", *own]
    assert result.solution.warnings == tuple(each.message for each in result.diagnostics[1:])


def test_limits_that_no_plan_meets_give_no_plan():
    result = inv.plan(weekly(TOO_SHORT_TO_TEST, unit_cost=1.0), fill_rate=0.9, budget=1)
    assert (result.solution.status, result.evidence, result.to_dict()["items"]) == ("infeasible", None, [])


@pytest.mark.parametrize(
    ("sales", "why"),
    [(STEADY[:1], "fewer than 3 items"), (STEADY[:, :6], "fewer than 12 weeks"), (STEADY[:3, :16], "too few sales")],
)
def test_with_too_little_to_learn_from_the_promise_is_untested(sales, why):
    with pytest.warns(UserWarning, match=f"untested, because .*{why}"):
        result = inv.plan(weekly(sales), fill_rate=0.95)
    assert (result.evidence.tested, result.evidence.fill_rate.planned_for) == (False, 0.95)
    assert result.solution.instance.demand.sum() == pytest.approx(sales.mean(axis=1).sum() * 365 / 7, rel=0.2)


def test_an_override_sets_the_demand_even_of_an_item_that_never_sold():
    sales = np.vstack([TOO_SHORT_TO_TEST, np.zeros((2, 10))])
    table = inv.plan(weekly(sales, forecast_override=[5000, 0] + [np.nan] * 5 + [260]), fill_rate=0.95).to_frame()
    assert table["demand"][[0, 1, 6, 7]].tolist() == pytest.approx([5000, 0, 0, 260])
    assert (table["order_quantity"] > 0).tolist() == [True, False, True, True, True, True, False, True]


def test_nothing_is_ordered_for_a_discontinued_item():
    history = weekly(TOO_SHORT_TO_TEST, discontinued=["yes"] + ["no"] * 5, on_hand=0.0)
    result = inv.plan(history, fill_rate=0.95)
    assert (result.order_now > 0).tolist() == [False] + [True] * 5
    assert (result.solution.order_quantity[0], result.forecast.level[0] > 0) == (0, True)
    assert np.flatnonzero(result.flags["discontinued"]).tolist() == [0]
    assert result.to_frame()["history"][0] == "discontinued"
    codes = [found.code for found in result.solution.diagnostics]
    assert "not-bought" in codes and "no-demand" not in codes  # it has sold


def test_no_more_is_stocked_than_sells_within_the_shelf_life():
    columns = {"order_cost": 200.0, "Shelf life (days)": [21, 21, 21, 21, 0, 21], "pack_size": [1, 1, 1, 1, 1, 5000]}
    with pytest.warns(UserWarning, match="Even the least order of i5 is more than sells in its shelf life"):
        solution = inv.plan(weekly(10 * TOO_SHORT_TO_TEST, **columns), fill_rate=0.8).solution
    days_of_stock = 365 * solution.peak_stock / solution.instance.demand
    assert (days_of_stock[:4] <= 21).all() and days_of_stock[4] > 2 * 21


@pytest.mark.parametrize(
    ("sales", "model"), [(STEADY, "negative-binomial"), (STEADY / 8, "gamma"), (np.full((3, 20), 100), "gamma")]
)
def test_the_sales_choose_the_demand_model(sales, model):
    assert catalogue_of(weekly(sales)).model.name == model


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fill_rate": 1}, "No stock is enough"),
        ({"replan_days": 0}, "from one plan to the next"),
        ({"replan_days": float("nan")}, "from one plan to the next"),
        ({"demand_model": "normal"}, "cannot be made under"),
        ({"limits": [5]}, "list of Limits"),
        ({"budget": 5}, "needs the column 'unit_cost'"),
        ({"values": {"forecast_override": -1}}, "must not be negative"),
        ({"values": {"holding_cost": 0}}, "no finite optimum"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(inv.InputError, match=message):
        inv.plan(weekly(TOO_SHORT_TO_TEST), **options)


def test_todays_settings_are_replayed_beside_the_plans():
    policy = pd.DataFrame({"item": ["i2", "i1", "i0"], "order_quantity": 1000, "reorder_point": 1000})
    result = inv.backtest(weekly(STEADY[:3, :20]), fill_rate=0.9, policy=policy)
    assert result.today.fill_rate == 1 and 4000 < result.today.stock < 4500
    with pytest.raises(inv.InputError, match="lacks an item: item 'i0'"):
        inv.backtest(weekly(STEADY[:3, :20]), fill_rate=0.9, policy=policy[:2])


@pytest.mark.parametrize(
    ("history", "holdout", "message"),
    [
        (weekly(STEADY[:3, :3]), None, "at least 4 weeks"),
        (weekly(STEADY[:3, :10]), 9, "from 1 to 8"),
        (weekly(STEADY[:3, :10], lead_time_days=700.0), None, "nothing to score"),
    ],
)
def test_a_backtest_that_could_show_nothing_is_refused(history, holdout, message):
    with pytest.raises(inv.InputError, match=message):
        inv.backtest(history, fill_rate=0.9, holdout=holdout)
