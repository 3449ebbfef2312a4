"""A project file is checked whole, is changed without losing a comment, and opens in every later release."""

import pytest

import pyomo_inv as inv
from pyomo_inv.project.project import Edit
from tests.conftest import ROOT

SALES = 'version = 1\n[sales]\nfiles = ["sales.csv"]\n'
COMMENTED = """# Ours
version = 1

[sales]  # from the till
files = ["sales.csv"]
columns = { item = "SKU", date = "Day" }  # as exported
ignore = [
    "Clerk",  # who served
]

[sales.keep]
Outcome = ["Sold"]  # not the lent ones

[plan]
fill_rate = 0.9  # agreed in May
"""


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (SALES + "colums = {}", "Under [sales], there is no key 'colums'. Did you mean 'columns'?"),
        (SALES + "[plan]\nfillrate = 0.9", "Did you mean 'fill_rate'?"),
        (SALES + '[stocks]\nfiles = ["a.csv"]', "Did you mean 'stock'?"),
        (SALES + "fill_rate = 0.9", "It belongs under [plan]."),
        (SALES + "[plan]\ntoday = 2025-06-30", "It belongs at the top."),
        (SALES + '[plan]\nstock = "stock.csv"', "Give it a section [stock] of its own."),
        (SALES + '[output]\norder = "a.xlsx"', "Did you mean 'orders'?"),
        (SALES + 'columns = { quantty = "Qty" }', "Did you mean 'quantity'?"),
        (SALES + 'columns = { Qty = "quantity" }', 'Write the role first: quantity = "Qty"'),
        (SALES + 'columns = ["SKU"]', "columns must be a table"),
        (SALES + 'columns = { item = "A", date = "A" }', "gives 'A' two roles"),
        (SALES + "[plan]\nvalues = { ordercost = 5 }", "Did you mean 'order_cost'?"),
        (SALES + "[plan]\nvalues = { moq = 5 }", "Did you mean 'min_order'?"),
        (SALES + 'keep = { S = ["x"] }\ndrop = { S = ["X"] }', "the value 'x' of 'S' is in two"),
        (SALES + 'join = { file = "orders.csv" }', "join needs a file and a column"),
        (SALES + 'period = "fortnite"', "period must be one of"),
        (SALES + '[plan]\nreview_days = "7"', "must be a number without quotes"),
        (SALES + "[plan]\nreview_days = true", "must be a number without quotes"),
        (SALES + '[plan]\nskip_invalid = "no"', "must be true or false"),
        (SALES + 'ignore = ["a"]\nignore = ["b"]', "join the two lines"),
        (SALES + 'sheet = "C:\\sales"', "forward slashes"),
        ("version = 1\n[sales]\n", "no file is named"),
        ('[sales]\nfiles = ["sales.csv"]', "version = 1"),
        ("version = 2\n", "Upgrade pyomo-inv"),
    ],
)
def test_a_wrong_line_is_named_with_its_fix(write, text, told):
    with pytest.raises(inv.InputError) as refusal:
        inv.Project.load(write("inventory.toml", text))
    assert told in str(refusal.value)


def test_a_file_from_notepad_opens(write):
    path = write("inventory.toml", (SALES + '[plan]\nfill_rate = "97%"\n').replace("\n", "\r\n"), "utf-8-sig")
    assert inv.Project.load(path.parent).section("plan") == {"fill_rate": 0.97}


def test_edits_change_their_own_lines_and_keep_every_comment(write):
    project = inv.Project.load(write("inventory.toml", COMMENTED))
    edits = [
        Edit("sales", "columns", {"quantity": 'Qty "net"'}),
        Edit("sales", "ignore", ["Till"]),
        Edit("sales", "keep", {"Outcome": ["Given"]}),
        Edit("", "today", "clock"),
    ]
    project.edited(edits).with_setting("plan", "fill_rate", 0.95).with_setting("output", "orders", "a.csv").save()
    assert (
        project.path.read_text(encoding="utf-8").split()
        == (
            COMMENTED.replace('"Day" }', '"Day", quantity = "Qty \\"net\\"" }')
            .replace("served\n", 'served\n    "Till",\n')
            .replace('["Sold"]', '["Sold", "Given"]')
            .replace("version = 1\n", 'version = 1\ntoday = "clock"\n')
            .replace("0.9 ", "0.95 ")
            + '[output]\norders = "a.csv"\n'
        ).split()
    )


def test_a_wrong_change_is_refused_before_it_is_saved(write):
    with pytest.raises(inv.InputError, match="Did you mean 'fill_rate'"):
        inv.Project.load(write("inventory.toml", COMMENTED)).with_setting("plan", "fil_rate", 0.9)


def test_a_project_of_version_1_gives_the_totals_of_its_files(cli):
    """The folder has each key that version 1 gave a source's layout. It must stay as it is."""
    run = cli("check", ROOT / "tests" / "fixtures" / "project_1", "--json")
    assert run.code == 0, run.err
    assert {source["kind"]: source["totals"] for source in run.json["sources"]} == {
        "sales": {"items": 2, "units sold": 5 + 7 + 24 + 6 + 4, "units returned": 2, "units net": 44},
        "items": {"items": 2},
        "stock": {"items": 2, "units on hand": 30},
        "open_orders": {"open lines": 2, "units on order": 10 + 20},
    }
