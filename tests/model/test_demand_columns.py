import pickle

import pytest

import pyomo_inv as inv

COSTS = dict(item=["A"], demand=73, order_cost=10, holding_cost=2, backorder_cost=5)


def made(model="negative-binomial", keywords=None, **columns):
    return inv.Instance.from_table(COSTS | columns, demand_model=model, **({"review_days": 7} | (keywords or {})))


@pytest.mark.parametrize(
    ("keywords", "columns"),
    [
        ({}, dict(lead_time_demand=2, lead_time_demand_sd=10**0.5)),
        ({}, dict(lead_time_days=10, yearly_demand_sd=365**0.5, lead_time_demand=99, lead_time_demand_sd=99)),
        (dict(lead_time_unit="day", demand_sd_unit="day"), dict(lead_time=10, demand_sd=1)),
        (dict(lead_time_unit="week"), dict(lead_time=10 / 7, lead_time_demand_sd=10**0.5)),
    ],
)
def test_each_way_to_state_a_demand_gives_the_same(keywords, columns):
    instance = made(keywords=keywords, **columns)
    for copy in (instance, instance.with_columns(order_cost=3), pickle.loads(pickle.dumps(instance))):
        assert (copy.demand_model, copy.review_days) == ("negative-binomial", 7)
        assert (*copy.lead_time_demand, *copy.lead_time_demand_sd**2) == pytest.approx((2, 10))


@pytest.mark.parametrize(("model", "daily_variance"), [("poisson", 0.2), ("gamma", 1)])
def test_a_random_lead_time_adds_its_variance(model, daily_variance):
    units = dict(lead_time_unit="day", demand_sd_unit="day", review_days=0)
    instance = made(model, units, lead_time=10, lead_time_sd=5, demand_sd=1)
    assert instance.lead_time_demand_sd[0] ** 2 == pytest.approx(10 * daily_variance + (0.2 * 5) ** 2)


@pytest.mark.parametrize(
    ("model", "keywords", "columns", "message"),
    [
        ("poison", {}, dict(lead_time_demand=2), "Did you mean 'poisson'"),
        ("poisson", dict(review_days=-1), dict(lead_time_demand=2), "days between reviews"),
        ("poisson", dict(review_days=float("nan")), dict(lead_time_demand=2), "days between reviews"),
        ("normal", {}, dict(lead_time_demand=2, lead_time_demand_sd=1), "reviews continuously"),
        ("poisson", {}, {}, "lead time is missing"),
        ("poisson", {}, dict(lead_time=3), "unit of 'lead_time' is not stated"),
        ("gamma", {}, dict(lead_time_demand=2), "how much demand varies"),
        ("poisson", {}, dict(lead_time_demand=2, forecast_error=20), "0.2 for 20%"),
        ("poisson", {}, dict(lead_time_demand=2, min_fill_rate=95), "between 0 and 1"),
        ("poisson", {}, dict(lead_time_demand=2, min_fill_rate=1), "No finite reorder point"),
        ("poisson", {}, dict(lead_time_demand=2, min_service=1), "No finite reorder point"),
        ("poisson", {}, dict(lead_time_demand=2, min_fil_rate=0.9), "misspelling of 'min_fill_rate'"),
    ],
)
def test_bad_input(model, keywords, columns, message):
    with pytest.raises(inv.InputError, match=message):
        made(model, keywords, **columns)


def test_a_column_that_no_longer_counts_is_not_set_in_silence():
    with pytest.raises(inv.InputError, match="follows 'lead_time_days'"):
        made("poisson", lead_time_days=10).with_columns(lead_time_demand=5)


@pytest.mark.parametrize(
    ("model", "columns", "label"),
    [
        ("poisson", dict(lead_time_demand_sd=3), "demand lumpier than a Poisson's"),
        ("negative-binomial", dict(lead_time_demand_sd=0.5), "demand steadier than a Poisson's"),
        ("gamma", dict(lead_time_demand=0, lead_time_demand_sd=0), "unknown variance"),
        ("normal", dict(lead_time_demand_sd=0.5, min_fill_rate=0.9999), "ignored min_fill_rate"),
    ],
)
def test_a_column_that_the_model_cannot_honour_gets_a_warning(model, columns, label):
    solution = inv.evaluate(made(model, dict(review_days=0), **({"lead_time_demand": 2} | columns)), 5, 2)
    assert (solution.status, list(solution.flagged)) == ("feasible", [label])


def test_a_dat_file_keeps_the_model_and_a_keyword_overrides_it(tmp_path):
    instance, path = made(lead_time_days=10, yearly_demand_sd=20, forecast_error=0.3), tmp_path / "items.dat"
    inv.write(instance, path)
    assert inv.evaluate(inv.read(path), 5, 3).cost == inv.evaluate(instance, 5, 3).cost
    other = inv.read(path, demand_model="gamma")
    assert (other.demand_model, other.review_days) == ("gamma", 7)


def test_an_item_that_a_shared_target_gives_up_is_named():
    table = dict(item=["SLOW", "FAST"], demand=[500, 36500], lead_time_demand=[19, 200], lead_time_demand_sd=[6, 20])
    costs = dict(order_cost=15, holding_cost=[1.25, 0.2])
    solution = inv.solve(inv.Instance.from_table(table | costs, fill_rate=0.98))
    assert solution.reorder_point[0] == 0
    assert "SLOW" in solution.warnings[0]
    assert "min_item_service=0.5" in solution.warnings[0]


@pytest.mark.parametrize("method", ["ipopt", "annealing", "annealing-paper"])
def test_a_method_for_normal_demand_names_one_that_can(method):
    with pytest.raises(inv.InputError, match=r"only the normal demand model.*'lagrangian'"):
        inv.solve(made("poisson", lead_time_days=10), method)
