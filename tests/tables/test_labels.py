import numpy as np
import pandas as pd
import pytest

import pyomo_inv as inv
from tests.conftest import one_item

OPTIMUM = 10369.034738


@pytest.fixture(scope="module")
def plan(p10):
    return inv.solve(p10).to_frame()


def cost(instance, frame):
    return inv.evaluate(instance, frame["order_quantity"], frame["reorder_point"]).cost


def test_a_sorted_policy_costs_what_it_did(p10, plan):
    by_item = plan.set_index("item").sort_values("order_quantity")
    assert cost(p10, by_item) == pytest.approx(OPTIMUM)
    assert cost(p10, by_item.to_dict()) == pytest.approx(OPTIMUM)


def test_row_numbers_in_their_order_go_by_position(p10, plan):
    assert cost(p10, plan) == pytest.approx(OPTIMUM)
    assert cost(p10, plan.set_axis(range(0, 30, 3))) == pytest.approx(OPTIMUM)  # as a filter leaves them


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda plan: plan.sort_values("cost"), "labels that are no items.*to_numpy"),
        (lambda plan: plan.set_index("item").drop("P3"), "no value for 'P3'"),
        (lambda plan: plan.set_index("item").rename({"P3": "p3"}), "no value for 'P3', and labels .*'p3'"),
        (lambda plan: pd.concat([plan, plan[:1]]).set_index("item"), "several values for one item"),
    ],
)
def test_labels_that_are_not_the_items_are_refused(p10, plan, spoil, message):
    with pytest.raises(inv.InputError, match=message):
        cost(p10, spoil(plan))


@pytest.mark.parametrize("names", [[1003, 1001, 1002], [2, 0, 1], [3, 1, 2]])
@pytest.mark.parametrize("header", ["item", None])
def test_items_that_are_numbers_are_labels_too(names, header):
    instance = inv.Instance.from_table(one_item(item=names))
    demand = pd.Series([10, 20, 30], pd.Index(names, name=header)).sort_index()
    assert instance.with_columns(demand=demand).demand.tolist() == [10, 20, 30]


def test_numbers_that_are_mostly_the_items_are_not_taken_for_row_numbers():
    instance = inv.Instance.from_table(one_item(item=[1002, 1001, 1003]))
    with pytest.raises(inv.InputError, match="no value for '1003'"):
        instance.with_columns(demand=pd.Series([1, 2, 3], [1001, 1002, 1004]))


def test_the_columns_of_the_instances_own_frame_fit_it_whatever_its_index(p10):
    frame = p10.to_frame().sort_values("demand")
    instance = inv.Instance.from_table(frame).with_columns(min_order=1).with_bounds(space=3000)
    assert instance.with_columns(demand=2 * frame["demand"]).demand.tolist() == sorted(2 * p10.demand)


def test_the_labels_of_the_instances_own_frame_align_although_they_are_no_items(p10):
    frame = p10.to_frame().set_axis(list("abcdefghij"))
    changed = inv.Instance.from_table(frame).with_columns(demand=frame["demand"].sort_values())
    assert changed.demand.tolist() == p10.demand.tolist()


@pytest.mark.parametrize("item_column", [None, list, pd.Series])
def test_series_in_a_dict_are_aligned(p10, item_column):
    frame = p10.to_frame().set_index("item")
    table = {name: frame[name].sample(frac=1, random_state=seed) for seed, name in enumerate(frame)}
    if item_column:
        table["item"] = item_column(frame.index)
    copy = inv.Instance.from_table(table).to_frame().set_index("item")
    pd.testing.assert_frame_equal(copy.loc[frame.index], frame)


@pytest.mark.parametrize("item_column", [list, pd.Series])
def test_a_dict_of_one_frames_columns_keeps_their_order(p10, item_column):
    frame = p10.to_frame().sort_values("demand")
    instance = inv.Instance.from_table(dict(frame) | {"item": item_column(frame["item"])})
    assert (instance.items.tolist(), instance.demand.tolist()) == (frame["item"].tolist(), sorted(p10.demand))


def test_a_series_sorted_apart_from_its_frame_is_refused(p10):
    frame = p10.to_frame()
    with pytest.raises(inv.InputError, match="Column 'demand' has no value"):
        inv.Instance.from_table(dict(frame) | {"demand": frame["demand"].sort_values()})


@pytest.mark.parametrize("demand_model", ["normal", "negative-binomial"])
def test_an_instance_comes_back_from_its_frame(demand_model):
    table = one_item(item=["007", "B"], zone=["cold", None], max_order=[None, 500], lead_time=[2, 3], demand_sd=40)
    del table["lead_time_demand"], table["lead_time_demand_sd"]
    instance = inv.Instance.from_table(table, lead_time_unit="week", demand_sd_unit="year", demand_model=demand_model)
    frame = instance.to_frame()
    copy = inv.Instance.from_table(frame, demand_model=demand_model)
    assert (copy.items.tolist(), copy.max_order.tolist()) == (["007", "B"], [np.inf, 500])
    assert copy.lead_time_demand_sd.tolist() == instance.lead_time_demand_sd.tolist()
    frame.loc[0, "demand"] = 1  # the frame is the user's to change
    assert instance.demand[0] == 1000


def test_a_series_that_was_aligned_once_is_aligned_again():
    demand = pd.Series({"B": 20, "A": 10})
    instance = inv.Instance.from_table(one_item(item=["A", "B"], demand=demand))
    assert instance.with_columns(demand=2 * demand).demand.tolist() == [20, 40]


def test_an_index_under_a_usual_header_holds_the_items(p10, plan):
    instance = inv.Instance.from_table(p10.to_frame().set_index("item").rename_axis("SKU"))
    assert cost(instance, plan.set_index("item").sort_values("cost")) == pytest.approx(OPTIMUM)
