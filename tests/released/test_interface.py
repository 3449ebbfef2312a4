"""A program written against any release keeps working. Names may be added, but none may go or change its meaning."""

import json
from ast import literal_eval

import pytest

import pyomo_inv as inv
from tests.released import surface

RECORDS = {
    release: json.loads((surface.FOLDER / release / "recorded.json").read_text(encoding="utf-8"))
    for release in surface.RELEASES
}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # the short history gets its share
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# The default is every method that handles the instance, and the table of methods grows.
OPEN_DEFAULTS = {("compare", "--methods")}


def each(section):
    """Every release, with each entry of this section of its record."""
    return [(release, entry) for release, record in RECORDS.items() for entry in record[section]]


@pytest.fixture(params=RECORDS)
def record(request):
    return RECORDS[request.param]


def test_every_name_is_there(record):
    for address in record["names"]:
        assert surface.find(address) is not None
    exported = {address.removeprefix("pyomo_inv:") for address in record["names"] if address.startswith("pyomo_inv:")}
    assert exported - set(inv.__all__) == set()


@pytest.mark.parametrize(("release", "address"), each("signatures"))
def test_every_call_means_what_it_did(release, address):
    then, now = RECORDS[release]["signatures"][address], surface.parameters(address)
    today = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(then):
        assert name in today
        new_place, new_kind, new_default = today.pop(name)
        assert new_kind in (kind, "POSITIONAL_OR_KEYWORD"), name
        assert new_place == place or kind not in BY_POSITION, name
        assert new_default == default or default == "required", name
    needed = [name for name, (_, kind, default) in today.items() if default == "required" and "VAR" not in kind]
    assert needed == []


@pytest.mark.parametrize("function", ["plan", "backtest", "estimate"])
def test_the_keywords_that_a_signature_leaves_open_are_taken(function):
    """Each is given at the default that it had, so the result must be the one without it."""
    record, sales = RECORDS["20a7f18"], surface.NEWEST / "long_sales.csv"
    stated = record["signatures"]["pyomo_inv:read_history"][1:]
    defaults = dict.fromkeys(record["keywords"]) | {name: literal_eval(default) for name, _, default in stated}
    needed = surface.planning_keywords() | ({"replan_days": 168} if function == "backtest" else {})
    if function == "estimate":
        defaults = {name: defaults[name] for name, *_ in stated}
        del needed["fill_rate"]
    plain, given = (getattr(inv, function)(sales, **keywords) for keywords in (needed, defaults | needed))
    assert given.equals(plain) if function == "estimate" else given.to_frame().equals(plain.to_frame())


def test_every_attribute_and_column_is_there():
    today = surface.attributes()
    lost = {
        (release, kind): set(RECORDS[release]["attributes"][kind]) - set(today[kind])
        for release, kind in each("attributes")
    }
    assert {kind: names for kind, names in lost.items() if names} == {}


def test_the_methods_keep_their_rows_and_their_addresses(record, p10):
    today = surface.methods()
    for name, (address, random) in record["methods"].items():
        assert callable(surface.find(today[name][0]))
        assert today[name][1] == random
        if address.startswith("heuristics."):
            options = surface.find("pyomo_inv.options:Options")(time_limit=0.05)
            assert set(record["attributes"][f"history of {name}"]) <= set(surface.find(address)(p10, options).history)


@pytest.mark.parametrize(("release", "command"), each("flags"))
def test_every_flag_means_what_it_did(release, command):
    today = surface.flags(command)
    for flag, then in RECORDS[release]["flags"][command].items():
        assert flag in today
        now = today.pop(flag)
        assert now["values"] == then["values"], flag
        assert now["required"] <= then["required"], flag
        assert now["default"] == then["default"] or (command, flag) in OPEN_DEFAULTS, flag
        assert now["choices"] is None or set(then["choices"] or ["anything"]) <= set(now["choices"]), flag
    assert [flag for flag, added in today.items() if added["required"]] == []


@pytest.mark.parametrize(("release", "line"), each("exit codes"))
def test_exit_codes_and_json_keys(release, line):
    record, printed = RECORDS[release], surface.run(line, surface.FOLDER / release)
    assert printed.code == record["exit codes"][line]
    if line in record["json keys"]:
        assert set(record["json keys"][line]) - set(surface.json_keys(printed.text)) == set()


def test_the_json_keys_of_tune(record):
    printed = surface.run(surface.TUNE)
    promised = {key for key in record["json keys"][surface.TUNE] if printed.code == 0 or "chosen." not in key}
    assert promised - set(surface.json_keys(printed.text)) == set()


def test_ctrl_c_with_nothing_to_show_is_exit_130(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(inv.Instance, "__init__", interrupt)
    assert surface.run("solve items.dat").code == 130


def test_an_input_error_is_a_value_error_with_its_message():
    assert issubclass(inv.InputError, ValueError)
    assert str(inv.InputError("Mend it.")) == "Mend it."
