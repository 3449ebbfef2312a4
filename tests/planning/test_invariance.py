"""An item's plan depends on its sales and on those of the items that live beside it, and on nothing else."""

import numpy as np
import pytest

import pyomo_inv as inv
from pyomo_inv.planning import past_plans
from tests.planning.histories import COSTS, rates, sales_at, yearly_wave

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ITEMS, WEEKS = 24, 140
SEEDS = [0, 1]
# Sums in another order differ in their last digits, and thirty steps of a fit magnify that.
SAME_FORECAST = 1e-6


def firm(seed):
    """Items with a season, a drifting level, their own costs and lead times that vary."""
    random = np.random.default_rng(seed)
    drift = np.exp(random.normal(0, 0.03, (ITEMS, WEEKS)).cumsum(axis=1))
    sales = sales_at(rates(ITEMS, WEEKS, seed) * yearly_wave(WEEKS, 0.3) * drift, seed, dispersion=3.0)
    columns = {
        "unit_cost": np.exp(random.uniform(0, 4, ITEMS)),
        "lead_time_days": random.choice([7.0, 14.0, 28.0], ITEMS),
        "lead_time_sd_days": random.choice([0.0, 4.0], ITEMS),
    }
    return np.array([f"i{row}" for row in range(ITEMS)]), sales, columns | {"holding_cost": columns["unit_cost"] / 4}


def history_of(names, sales, columns):
    return inv.History(names, sales, "week", start="2021-01-04", attributes=COSTS | columns)


def planned(*given):
    frame = inv.plan(history_of(*given), fill_rate=0.95, fill_rate_by="cost", replan_days=84).to_frame()
    return frame[["order_quantity", "reorder_point", "demand"]].to_numpy()


def with_item(given, sold):
    """In front, where it moves all the others' rows."""
    names, sales, columns = given
    return (
        ["x", *names],
        np.vstack([sold, sales]),
        {name: np.append(cells[0], cells) for name, cells in columns.items()},
    )


def sold_in(weeks, quantity):
    sold = np.zeros(WEEKS)
    sold[weeks] = quantity
    return sold


@pytest.fixture(params=[(SEEDS[0], 1000), (SEEDS[1], 12)], ids=["whole", "sampled"])
def given(request, monkeypatch):
    seed, most_items = request.param
    monkeypatch.setattr(past_plans, "MOST_ITEMS", most_items)
    return firm(seed)


def test_the_order_of_the_rows_and_the_names_do_not_matter(given):
    names, sales, columns = given
    order = np.random.default_rng(0).permutation(ITEMS)
    shuffled = planned(names[::-1], sales[order], {name: cells[order] for name, cells in columns.items()})
    assert shuffled == pytest.approx(planned(*given)[order], rel=SAME_FORECAST)


def test_a_dead_item_is_not_bought_and_changes_no_other(given):
    plan = planned(*with_item(given, sold_in(slice(10), 20_000)))
    assert plan[0].tolist() == [0, 0, 0]
    assert plan[1:] == pytest.approx(planned(*given), rel=SAME_FORECAST)


def test_one_fractional_sale_changes_neither_the_model_nor_the_others_forecast():
    given = firm(0)
    names, sales, columns = with_item(given, sold_in(0, 0.5))
    result = inv.plan(history_of(names, sales, columns), fill_rate=0.95, fill_rate_by="cost", replan_days=84)
    assert result.solution.instance.demand_model == "negative-binomial"
    assert result.solution.instance.demand[1:] == pytest.approx(planned(*given)[:, 2], rel=SAME_FORECAST)


def test_an_item_that_begins_in_the_last_week_changes_no_backtest(given):
    def backtest(*given):
        result = inv.backtest(history_of(*given), fill_rate=0.95, replan_days=84, holdout=24)
        return [*result.to_frame()[["expected", "delivered", "cost"]].to_numpy().ravel(), result.saving]

    assert backtest(*with_item(given, sold_in(-1, 1))) == pytest.approx(backtest(*given), rel=SAME_FORECAST)
