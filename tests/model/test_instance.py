import copy
import pickle
import subprocess
import sys
from math import inf, nan, sqrt

import numpy as np
import pandas as pd
import pytest

import pyomo_inv as inv
from tests.conftest import one_item


def test_an_instance_cannot_be_changed_even_through_its_source():
    demand = np.array([1000.0])
    instance = inv.Instance.from_table(one_item(demand=demand))
    demand[0] = 5
    assert instance.demand[0] == 1000
    with pytest.raises(ValueError, match="read-only"):
        instance.demand[0] = 5
    with pytest.raises(AttributeError, match="immutable"):
        instance.demand = demand
    with pytest.raises(TypeError):
        instance.columns["demand"] = demand


def test_absent_and_blank_cells_take_their_defaults():
    frame = pd.DataFrame(one_item(item=[7, 8], unit_cost=3.0, max_order=[nan, 40], price=[None, "4"])).set_index("item")
    instance = inv.Instance.from_table(frame.assign(price=pd.Series([None, "4"], [7, 8], object)))
    assert instance.items.tolist() == ["7", "8"]
    assert instance.max_order.tolist() == [inf, 40]
    assert instance.price.tolist() == [3, 4]
    assert (instance.backorder_fraction.tolist(), instance.goodwill_cost.tolist()) == ([1, 1], [0, 0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"demand": ["lots"]}, "Column 'demand' must be a number: item 'A' has 'lots'. Write units a year in digits"),
        ({"demand": [nan]}, "Column 'demand' must be a number: item 'A' has nan"),
        ({"demand": [True]}, "Column 'demand' must be a number"),
        ({"demand": [inf]}, "Column 'demand' must be zero or lie between"),
        ({"demand": [None]}, "Column 'demand' is blank"),
        ({"backorder_cost": nan}, "Column 'backorder_cost' must be a number"),
        ({"holding_cost": -2}, "Column 'holding_cost' must not be negative: item 'A' has -2"),
        ({"backorder_fraction": 1.5}, "must lie between 0 and 1: item 'A' has 1.5"),
        ({"min_service": 1}, "No finite reorder point"),
        ({"min_order": 9, "max_order": 5}, "item 'A' has min_order 9 and max_order 5"),
        ({"item": ["A", "A"]}, "duplicate names: item 'A'"),
        ({"item": [" "]}, "Every item needs a name"),
        ({"item": []}, "There are no items"),
        ({"item": ["A", "B"], "demand": [1, 2, 3]}, "item has 2, demand has 3"),
        ({"goodwil_cost": 1}, "'goodwil_cost' looks like a misspelling of 'goodwill_cost'"),
        ({"unit_cost": 50, "price": 1, "backorder_fraction": 0}, "price is below unit_cost"),
        ({"price": 5, "backorder_fraction": 0.5}, "'unit_cost' is missing"),
    ],
)
def test_bad_cells_are_named_with_their_fix(change, message):
    with pytest.raises(inv.InputError) as error:
        inv.Instance.from_table(one_item(**change))
    assert message in str(error.value)


def test_all_faults_are_told_together():
    table = one_item(order_cost=-1, holdng_cost=2)
    del table["holding_cost"]
    with pytest.raises(inv.InputError) as error:
        inv.Instance.from_table(table, service=95, space=10, budgit=3)
    for part in [
        "5 faults",
        "If 'holdng_cost' is meant",
        "not be negative",
        "0.95 for 95%",
        "'unit_space'",
        "'budget'?",
    ]:
        assert part in str(error.value)


def test_copies_change_only_what_is_asked(p10):
    changed = p10.with_bounds(space=1, service=None, max_orders=9).with_columns(min_order=2)
    assert repr(changed) == "<Instance: 10 items, space <= 1, budget <= 575000, max_orders <= 9>"
    assert (changed.min_order[0], p10.min_order[0], p10.limits["space"].bound) == (2, 0, 19000)


def test_instances_and_solutions_survive_pickling_and_copying(p10_binding):
    solution = inv.solve(p10_binding)
    for twin in (pickle.loads(pickle.dumps(solution)), copy.deepcopy(solution)):
        assert twin.to_dict() == solution.to_dict()
        assert inv.solve(twin.instance).cost == solution.cost


@pytest.mark.parametrize(
    ("columns", "units"),
    [
        ((10, 4, 9, 2), dict(demand_unit="day", lead_time_unit="days")),
        ((3650, 4 * sqrt(7), 9 / 7, 2 / 7), dict(demand_sd_unit="week", lead_time_unit="week")),
        ((70, 4, 9 * 12 / 365, 2 * 12 / 365), dict(demand_unit="week", demand_sd_unit="day", lead_time_unit="month")),
    ],
)
def test_random_lead_times_in_any_units(columns, units):
    table = dict(zip(["demand", "demand_sd", "lead_time", "lead_time_sd"], columns, strict=True))
    instance = inv.Instance.from_table(table | {"order_cost": 1, "holding_cost": 1}, **units).with_columns(price=1)
    derived = [instance.demand[0], instance.lead_time_demand[0], instance.lead_time_demand_sd[0]]
    assert derived == pytest.approx([3650, 90, sqrt(9 * 4**2 + 10**2 * 2**2)])


def test_units_of_time_are_never_guessed():
    table = dict(demand=10, demand_sd=4, lead_time=9, order_cost=1, holding_cost=1)
    with pytest.raises(inv.InputError, match=r"(?s)lead_time_unit=.*demand_sd_unit="):
        inv.Instance.from_table(table)
    with pytest.raises(inv.InputError, match="Did you mean 'week'"):
        inv.Instance.from_table(table, lead_time_unit="weak")


def test_importing_and_solving_load_no_heavy_library():
    script = "import sys, pyomo_inv as inv; inv.solve(inv.generate(3, limit_share=0.5)); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "pyomo_inv.solvers.lagrangian" in loaded
    assert not {"pyomo", "casadi", "pandas", "matplotlib", "pyarrow"} & set(loaded)
