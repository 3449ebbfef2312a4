"""One schema stands behind the flags and the keywords, so the two cannot drift apart."""

import inspect
import shlex

import pandas as pd
import pytest

import pyomo_inv as inv
from pyomo_inv import cli as command_line
from pyomo_inv.cli.flags import as_flag, settings_of
from pyomo_inv.project.settings import SCHEMA, TAKEN_BY, Settings
from pyomo_inv.support.diagnostics import Setting
from tests.conftest import INSTANCES

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_inv.InventoryWarning")

SALES, ITEMS = INSTANCES / "shop_sales.csv", INSTANCES / "shop_items.csv"
KEYWORDS = dict(items=ITEMS, values={"order_cost": 15}, holding_rate=0.25, fill_rate=0.9)
FLAGS = ["--items", ITEMS, "--set", "order_cost=15", "--holding-rate", "25%", "--fill-rate", "90%"]


def parsed(*words):
    return settings_of(command_line._parser(list(words[:1])).parse_args(words))


@pytest.mark.parametrize("function", TAKEN_BY)
def test_a_functions_signature_has_only_its_settings_and_their_defaults(function):
    parameters = inspect.signature(getattr(inv, function)).parameters
    named = {name: each.default for name, each in parameters.items() if each.default is not each.empty}
    assert named.keys() - set(TAKEN_BY[function]) <= {"progress", "stop", "start", "forecasters"}
    if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        assert set(TAKEN_BY[function]) <= named.keys()
    own_defaults = {("plan", "gap")}
    for name in named.keys() & SCHEMA.keys() - {name for owner, name in own_defaults if owner == function}:
        assert (named[name] or None) == (SCHEMA[name].default or None), name


@pytest.mark.parametrize(
    ("command", "setting"),
    [
        ("plan", Setting("columns", {"quantity": 'Boxes, 2" wide', "date": "Day"})),
        ("plan", Setting("values", {"order_cost": 15.5, "warehouse": "North Hall"})),
        ("plan", Setting("key", ("Store no", "SKU"))),
        ("plan", Setting("where", ("Status!=Void", "Reference=*/OUT/*"))),
        ("plan", Setting("unit_sizes", {"Box of 6": "6"})),
        ("plan", Setting("keep_zeros", True)),
        ("plan", Setting("decimal", ",")),
        ("plan", Setting("since", "2024-01-31")),
        ("solve", Setting("whole_units", False)),
        ("estimate", Setting("undershoot", False)),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_advice_typed_as_a_flag_or_as_a_keyword_is_the_same_setting(command, setting):
    typed = parsed(command, "sales.csv", "-o", "out.csv", *shlex.split(as_flag(setting)))
    keywords = eval(f"dict({setting!s})")
    assert getattr(typed, setting.name) == getattr(Settings.of(keywords), setting.name) == setting.value


def test_plan_takes_as_keywords_what_it_takes_as_flags(cli):
    limits = INSTANCES / "shop_limits.csv"
    result = inv.plan(SALES, **KEYWORDS, min_item_service=0.93, limits=limits, period="Weeks")
    printed = cli("plan", SALES, *FLAGS, "--min-item-service", "93%", "--limits", limits, "--json").json
    assert result.solution.cycle_service.min() >= 0.93
    assert "cold room" in result.solution.limits
    assert result.to_dict()["items"] == printed["items"]
    assert [found.code for found in result.solution.diagnostics] == [each["code"] for each in printed["diagnostics"]]


def test_backtest_reads_a_policy_alike_from_a_path_and_from_a_frame():
    path = INSTANCES / "shop_today.csv"
    scores = [
        inv.backtest(SALES, **KEYWORDS, replan_days=364, policy=policy).today
        for policy in (path, pd.read_csv(path, dtype=str))
    ]
    assert scores[0].orders > 0
    assert scores[0] == scores[1]


@pytest.mark.parametrize(
    ("function", "keywords", "message"),
    [
        ("plan", {"fillrate": 0.9}, "plan has no keyword 'fillrate'. Did you mean 'fill_rate'?"),
        ("plan", {"holdout": 12}, "plan has no keyword 'holdout'. It is for estimate and backtest"),
        ("plan", {"unit": {"case": 6}}, "Did you mean 'unit_sizes'?"),
        ("plan", {"all_rows": "False"}, "all_rows= must be True or False, not 'False'"),
        ("plan", {"fill_rate": "97%"}, "fill_rate= must be a number, without quotes or a % sign"),
        ("backtest", {"holdout": 12.5}, "holdout= must be a whole number"),
        ("estimate", {"fill_rate": 0.9}, "estimate has no keyword 'fill_rate'"),
        ("read", {"spce": 3}, "Did you mean 'space'?"),
        ("plan", {"columns": ["SKU"]}, "columns= must be a dict"),
        ("plan", {"where": {"Status": "Paid"}}, "where= must be a text, or a list of texts"),
        ("plan", {"returns": "keep"}, "returns= must be one of 'net', 'ignore', not 'keep'"),
        ("plan", {"limits": [0.95]}, "limits must be a list of Limits or a path"),
    ],
)
def test_a_wrong_keyword_is_named_with_its_fix(function, keywords, message):
    with pytest.raises(inv.InputError) as refusal:
        getattr(inv, function)(SALES, **keywords)
    assert message in str(refusal.value)


@pytest.mark.parametrize("function", ["plan", "backtest"])
def test_long_work_tells_of_its_progress_and_can_be_stopped(function):
    steps = []
    with pytest.raises(inv.Stopped):
        getattr(inv, function)(
            SALES, **KEYWORDS, progress=lambda *step: steps.append(step), stop=lambda: len(steps) > 1
        )
    assert steps[0] == ("Reading the history ...", None)
    assert len(steps) == 2
