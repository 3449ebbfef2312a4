"""From a folder of exports to a project, with and without a person to ask."""

import csv
import datetime
import io
import random
import shlex
import shutil
import tomllib

import pandas as pd
import pytest

import pyomo_inv as inv
from tests.buyer import USUAL, WEEKS, export, figures, items, sales, warned_of
from tests.conftest import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_inv.InventoryWarning")

ODOO = ROOT / "tests" / "fixtures" / "odoo"
TRUTH = pd.read_csv(ODOO / "truth.csv", index_col="code")


@pytest.fixture
def init(cli, tmp_path, monkeypatch, capfd):
    """Run init. Each answer is for the question that has its first text, and picks the choice that has its second."""

    def run(answers=None):
        def reply(prompt):
            shown = capfd.readouterr().out
            asked.append(shown)
            wanted = next((choice for words, choice in answers.items() if words in shown), "")
            if not prompt.startswith("Which") or not wanted:
                return wanted
            return next(
                line.split(".")[0].strip() for line in shown.splitlines() if line.startswith("  ") and wanted in line
            )

        asked = []
        monkeypatch.setattr("builtins.input", reply)
        done = cli("init", tmp_path, *(["--ask"] if answers is not None else []))
        assert done.code == 0, done.err
        text = (tmp_path / "inventory.toml").read_text(encoding="utf-8")
        return tomllib.loads(text) | {"text": text, "asked": asked}

    return run


@pytest.fixture
def totals(cli, tmp_path):
    def of(kind):
        run = cli("check", tmp_path, "--json")
        assert run.code == 0, run.err
        return next(source["totals"] for source in run.json["sources"] if source["kind"] == kind)

    return of


def test_plain_exports_need_no_answer_and_the_plan_warns_of_the_proposals(init, cli, tmp_path):
    export(tmp_path, open_orders="PO,SKU,Quantity,Quantity Rcvd,Due\nP1,A,100,95,2025-07-02\n")
    for name, new_name in zip(("sales", "items", "stock", "open_orders"), "dcba", strict=True):
        (tmp_path / f"{name}.csv").rename(tmp_path / f"{new_name}.csv")
    made = init()
    assert [made[name]["files"] for name in ("sales", "items", "stock", "open_orders")] == [
        [f"{name}.csv"] for name in "dcba"
    ]
    assert "#? How many days are there between your orders?" in made["text"]
    run = cli("plan", tmp_path / "inventory.toml", "--json")
    assert figures(run, "on_order") == [5, 0]
    assert "nobody has confirmed review_days = 7" in run.err
    assert init()["text"] == made["text"]  # the files that the plan wrote raise no question


def test_answers_are_kept_and_only_what_is_new_is_asked_again(init, cli, tmp_path):
    export(
        tmp_path,
        sales=sales("Date,SKU,Quantity,Outcome", "{day},{item},{sold},Delivered\n{day},{item},5,Not delivered"),
    )
    made = init(
        {
            "Delivered 1,040 units, Not delivered 260 units": "with 'Delivered'",
            "between your orders": "14",
            "from stock": "95",
        }
    )
    assert (made["plan"]["review_days"], made["plan"]["fill_rate"], made.get("unconfirmed", [])) == (14, 0.95, [])
    assert "\n#?" not in made["text"]

    path = tmp_path / "inventory.toml"
    path.write_text(made["text"].replace("[stock]", "# counted on Sundays\n[stock]"), encoding="utf-8")
    with (tmp_path / "sales.csv").open("a") as file:
        file.write("2025-06-23,A,9,Lent\n")
    again = init({"'Lent'": "left out"})
    assert len(again["asked"]) == 1
    assert again["sales"]["drop"] == {"Outcome": ["Not delivered", "Lent"]}
    assert "# counted on Sundays\n[stock]" in again["text"]


def test_the_answers_so_far_survive_ctrl_c(cli, tmp_path, monkeypatch):
    def replies(prompt, typed=iter(["14"])):  # noqa: B008
        if (text := next(typed, None)) is None:
            raise KeyboardInterrupt
        return text

    export(tmp_path)
    monkeypatch.setattr("builtins.input", replies)
    assert cli("init", tmp_path, "--ask").code == 130
    assert inv.Project.load(tmp_path).section("plan") == {"review_days": 14}


def test_the_clock_is_proposed_only_for_recent_sales(init, tmp_path):
    export(tmp_path)
    assert "today" not in init()
    (tmp_path / "inventory.toml").unlink()
    export(tmp_path, sales=sales(days_later=(datetime.date.today() - datetime.date(2025, 6, 30)).days))
    assert init()["today"] == "clock"


def test_months_in_files_of_their_own_are_one_source(init, totals, tmp_path):
    export(tmp_path, sales=None)
    for month, rows in pd.read_csv(io.StringIO(USUAL["sales"])).pipe(
        lambda frame: frame.groupby(frame["Date"].str[:7])
    ):
        rows.to_csv(tmp_path / f"till_{month}.csv", index=False)
    assert init()["sales"]["files"] == ["till_*.csv"]
    assert totals("sales")["units sold"] == 1040


def test_lines_are_joined_to_their_orders(init, totals, tmp_path):
    lines = sales("Order No,SKU,Quantity", "S{week},{item},{sold}")
    orders = sales("Order No,Order Date,Status", "S{week},{day},Shipped").replace(
        "S3,2025-01-20,Shipped", "S3,2025-01-20,Cancelled"
    )
    export(tmp_path, sales=None, lines=lines, heads="\n".join(dict.fromkeys(orders.splitlines())))
    assert init()["sales"]["join"]["file"] == "heads.csv"
    cancelled = sum(int(line.split(",")[2]) for line in lines.splitlines() if line.startswith("S3,"))
    assert totals("sales")["units sold"] == 1040 - cancelled


def test_a_till_log_with_no_header_row(init, totals, tmp_path):
    export(tmp_path, sales=sales("", "{day},{item}\n{day},{item}").lstrip())
    assert init({})["sales"]["headers"] == ["column 1", "column 2"]
    assert totals("sales")["units sold"] == 104


def test_each_sheet_of_a_workbook_is_a_table(init, totals, tmp_path):
    with pd.ExcelWriter(tmp_path / "firm.xlsx") as book:
        for name, text in USUAL.items():
            pd.read_csv(io.StringIO(text)).to_excel(book, sheet_name=name.title(), index=False)
    assert init()["stock"]["files"] == ["firm.xlsx:Stock"]
    assert totals("stock")["units on hand"] == 20


def test_sheets_that_go_on_from_each_other_are_one_source(init, totals, tmp_path):
    export(tmp_path, sales=None)
    table = pd.read_csv(io.StringIO(USUAL["sales"]))
    with pd.ExcelWriter(tmp_path / "firm.xlsx") as book:
        table[:20].to_excel(book, sheet_name="Q1", index=False)
        table[20:].to_excel(book, sheet_name="Q2", index=False)
    assert init()["sales"]["files"] == ["firm.xlsx:Q1", "firm.xlsx:Q2"]
    assert totals("sales")["units sold"] == 1040


def test_of_two_counts_either_can_be_chosen(init, totals, tmp_path):
    export(tmp_path, stock_new="SKU,On hand\nA,7\nB,8\n")
    assert "stock" not in init()
    assert init({"stock.csv is": "the stock on hand", "stock_new.csv is": "in place of"})["ignore"] == ["stock.csv"]
    assert totals("stock")["units on hand"] == 15


def test_a_wide_table_with_costs_is_the_sales_and_is_keyed_by_its_stores(init, tmp_path):
    (tmp_path / "a.csv").write_text(
        "Store,SKU,Cost,Lead time (days),2025-01,2025-02,2025-03\nN,A,2,7,1,2,3\nS,A,2,7,4,5,6\n"
    )
    made = init()["sales"]
    assert (made["key"], made["columns"]) == (["Store", "SKU"], {"unit_cost": "Cost", "lead_time": "Lead time (days)"})


def test_a_cost_and_a_unit_that_no_header_names_are_asked_for(init, cli, tmp_path):
    export(tmp_path, items="SKU,Gleitender Preis,Lead time\nA,2.5,2\nB,4,2\n")
    init({"cost to buy": "Gleitender Preis", "unit of the lead times": "week"})
    lines = cli("plan", tmp_path / "inventory.toml", "--json").json["purchases"]["lines"]
    assert {line["item"]: (line["unit_cost"], line["due"]) for line in lines} == {
        "A": (2.5, "2025-07-14"),
        "B": (4, "2025-07-14"),
    }


def test_a_table_that_cannot_be_placed_or_read_is_never_dropped_in_silence(init, cli, tmp_path):
    export(tmp_path, zog="Blip,Frob\nA,3\nB,4\n")
    (tmp_path / "broken.xlsx").write_bytes(b"PK\x03\x04 no more")
    assert {"zog.csv", "broken.xlsx"} <= set(init()["unconfirmed"])
    assert "nothing reads broken.xlsx, zog.csv" in cli("plan", tmp_path / "inventory.toml").err


def test_a_minimum_in_money_is_a_question(init, cli, tmp_path):
    export(tmp_path, items=items(",Minimum order (EUR)", ",2500", ",2500"))
    assert "a minimum in money" in " ".join(init()["text"].replace("#?", "").split())
    assert cli("plan", tmp_path / "inventory.toml").code == 2


def test_an_empty_folder_is_refused(cli, tmp_path):
    assert "no table to read" in cli("init", tmp_path).err
    assert not list(tmp_path.iterdir())


def by_code(values, names):
    return pd.Series(values, [name.split("]")[0].lstrip("[") for name in names]).sort_index().tolist()


@pytest.fixture
def on_the_day_of_the_export(tmp_path):
    """Else init takes the clock for recent sales, and the open orders fall due as the days go by."""
    (tmp_path / "inventory.toml").write_text("version = 1\ntoday = 2026-12-21\n", encoding="utf-8")


@pytest.mark.usefixtures("on_the_day_of_the_export")
def test_odoos_exports_lead_to_the_figures_of_its_database(init, tmp_path):
    for name in ("sale_report", "product", "quant", "move_incoming_picked", "receipts_picked"):
        shutil.copy(ODOO / f"{name}.xlsx", tmp_path)
    assert "\n#?" not in init({"[SHIP]": "skip_items"})["text"]
    plan = inv.plan(tmp_path / "inventory.toml")
    names, stock = plan.history.items, plan.stock
    assert by_code(plan.history.sales.sum(axis=1), names) == TRUTH["ordered"].tolist()
    assert by_code(stock.on_hand, names) == (TRUTH["on_hand"] - TRUTH["reserved"]).tolist()
    assert by_code(stock.position - stock.on_hand, names) == TRUTH["on_order"].tolist()
    assert by_code(plan.items.unit_cost, names) == TRUTH["cost"].tolist()
    assert by_code(plan.items.lead_time_days, names) == pytest.approx(
        TRUTH["measured_lead"].tolist(), abs=0.005
    )  # rounded there


@pytest.mark.parametrize(
    ("kind", "name", "label", "total"),
    [
        ("sales", "sale_report_grouped.xlsx", "units sold", 9168),
        ("sales", "so_nested.csv", "units sold", 9168),
        ("sales", "move_line.xlsx", "units net", 9085 - 80),
        ("items", "product.dialog.csv", "items", 30),
        ("stock", "stock_report.xlsx", "units on hand", 3456 - 78),
        ("stock", "quant_physical.dialog.csv", "units on hand", 3456 - 78),
        ("open_orders", "po_line_list.csv", "units on order", 660 + 5 * 48),  # it hides five part deliveries
        ("open_orders", "po_line_picked.xlsx", "units on order", 660 + 60),  # two lines were closed short
        ("open_orders", "po_nested.csv", "units on order", 660 + 60),
    ],
)
@pytest.mark.usefixtures("on_the_day_of_the_export")
def test_odoos_other_exports_give_its_totals(init, totals, tmp_path, kind, name, label, total):
    for file in ({"sales": "sale_report.xlsx", "items": "product.xlsx", "stock": "quant.xlsx"} | {kind: name}).values():
        shutil.copy(ODOO / file, tmp_path)
    init({"SHIP": "skip_items", "a delivery take": "14", "past due": "= 0"})
    assert totals(kind)[label] == total


@pytest.mark.usefixtures("on_the_day_of_the_export")
def test_odoos_count_that_has_not_begun_is_no_stock(init, cli, tmp_path):
    for name in ("sale_report.xlsx", "quant_physical.strict.csv"):
        shutil.copy(ODOO / name, tmp_path)
    init({})
    assert "no column is named as the stock on hand" in cli("check", tmp_path).err


# In each of these the last column changes an order, and the others have the `ROLES`.
TRAPS = {
    "status of a sale": {
        "sales": sales("Date,SKU,Quantity,Trap", "{day},{item},{sold},Shipped\n{day},{item},40,Cancelled")
    },
    "tick on a sale": {"sales": sales("Date,SKU,Quantity,Trap", "{day},{item},{sold},0\n{day},{item},40,1")},
    "date of voiding": {"sales": sales("Date,SKU,Quantity,Trap", "{day},{item},{sold},\n{day},{item},40,{day}")},
    "unit of a sale": {"sales": sales("Date,SKU,Quantity,Trap", "{day},{item},{sold},Each\n{day},{item},2,Case")},
    "blocked item": {"items": items(",Trap", ",1", ",0")},
    "currency": {"items": items(",Trap", ",EUR", ",JPY")},
    "reserved": {"stock": "SKU,On hand,Trap\nA,100,90\nB,100,0\n"},
    "expiry": {"stock": "SKU,On hand,Trap\nA,200,2025-03-31\nA,10,2026-12-31\nB,10,2026-12-31\n"},
    "status of stock": {"stock": "SKU,On hand,Trap\nA,200,Blocked\nA,10,Released\nB,10,Released\n"},
    "received": {"open_orders": "SKU,Quantity,Trap\nA,100,95\n"},
    "date of receipt": {"open_orders": "SKU,Quantity,Trap\nA,100,2025-05-03\nB,100,\n"},
    "status of an order": {"open_orders": "SKU,Quantity,Trap\nA,100,Closed\nB,100,Open\n"},
    "unit of an order": {"open_orders": "SKU,Quantity,Trap\nA,4,Bag\nB,100,Each\n"},
}
ROLES = {
    "sales": ["date", "item", "quantity"],
    "items": ["item", "unit_cost", "lead_time"],
    "stock": ["item", "on_hand"],
    "open_orders": ["item", "ordered"],
}


def as_nonsense(tables):
    """Each header and each word in a trap is replaced. It returns the tables, their roles, and the trap's header."""
    chance, words = random.Random(0), {}

    def nonsense(word):
        letters = "".join(chance.choices("bcdfghjklmnpqrvwxz", k=3 if word.isupper() else 7))
        return words.setdefault(word, letters.upper() if word.isupper() else letters)

    renamed, roles = {}, {}
    for name, text in tables.items():
        headers, *rows = csv.reader(text.splitlines())
        if headers[-1] == "Trap":
            rows = [[*row[:-1], nonsense(row[-1]) if row[-1].isalpha() else row[-1]] for row in rows]
        headers = [nonsense(header.title()) for header in headers]
        renamed[name] = "\n".join(",".join(row) for row in [headers, *rows])
        roles[name] = dict(zip(ROLES[name], headers, strict=False))
    return renamed, roles, words["Trap"]


@pytest.mark.parametrize("trap", TRAPS)
def test_with_nonsense_for_words_a_single_run_names_the_column(cli, tmp_path, trap):
    tables, roles, header = as_nonsense(USUAL | TRAPS[trap])
    flags = [word for own in roles.values() for role, name in own.items() for word in ("--column", f"{role}={name}")]
    run = cli(*export(tmp_path, **tables), *flags, "--lead-time-unit", "day")
    assert run.code == 0, run.err
    assert [found["column"] for found in run.json["diagnostics"] if found["code"] == "column-may-matter"] == [header]


@pytest.mark.parametrize("trap", TRAPS)
def test_with_nonsense_for_words_a_project_plans_nothing_until_it_is_told(init, cli, tmp_path, trap):
    tables, roles, header = as_nonsense(USUAL | TRAPS[trap])
    export(tmp_path, **tables)
    init()
    assert cli("plan", tmp_path / "inventory.toml").code == 2

    project = inv.Project.load(tmp_path)
    for name, own in roles.items():
        project = project.with_setting(name, "files", [f"{name}.csv"]).with_setting(name, "columns", own)
    project.save()
    init()
    refusal = cli("plan", tmp_path / "inventory.toml")
    assert (refusal.code, refusal.err.count("has no role")) == (2, 1)
    assert f"{header!r} has no role" in refusal.err


def test_customers_orders_are_not_taken_for_suppliers(init, cli, tmp_path):
    table = "No,Customer PO,SKU,Due Date,Qty\nS1,Bob,A,2025-07-02,300\n"
    assert "orders-of-customers" in warned_of(cli(*export(tmp_path, open_orders=table)))
    made = init()
    assert "open_orders" not in made and "open_orders.csv" in made["unconfirmed"]


def test_a_table_of_stock_with_costs_is_the_item_sheet_too(init, tmp_path):
    export(tmp_path, items=None, stock="SKU,Unit cost,Lead time (weeks),In stock\nA,8,2,10\nB,9,3,100\n")
    init()
    plan = inv.plan(tmp_path / "inventory.toml")
    assert (plan.items.unit_cost.tolist(), plan.items.lead_time_days.tolist()) == ([8, 9], [14, 21])
    assert plan.stock.on_hand.tolist() == [10, 100]


def test_the_workbook_of_an_earlier_plan_is_no_source(init, cli, tmp_path):
    assert cli(*export(tmp_path), "--orders", tmp_path / "monday.xlsx").code == 0
    made = init()
    assert (made["ignore"], made["stock"]["files"]) == (["monday.xlsx"], ["stock.csv"])


def test_bins_of_stock_that_cannot_be_sold_are_asked_about(init, cli, totals, tmp_path):
    bins = "".join(f"B,A-{number:02},5\n" for number in range(20))
    words = export(tmp_path, stock=f"SKU,Bin,On hand\nA,A-30,10\nA,QUARANTINE-2,200\nA,Damaged,50\n{bins}")
    advice = warned_of(cli(*words))["column-may-matter"]["message"]
    flags = shlex.split(advice.partition("Give ")[2].partition(" to leave out")[0])
    assert figures(cli(*words, *flags), "on_hand") == [10, 100]
    init({"'Bin'": "they are left out"})
    assert totals("stock")["units on hand"] == 110


@pytest.mark.parametrize("credited", ["-30.00", "(30.00)", "-$30.00"])
def test_credit_notes_that_only_their_money_shows_are_asked_about(init, cli, totals, tmp_path, credited):
    table = sales("Date,SKU,Quantity,Amount", "{day},{item},{sold},{sold}0.00") + f"2025-06-23,A,3,{credited}\n"
    words = export(tmp_path, sales=table)
    assert "credit notes" in warned_of(cli(*words))["column-may-matter"]["message"]
    init({"'Amount'": "returns"})
    assert totals("sales")["units net"] == 1040 - 3


def test_the_clock_is_proposed_while_a_column_is_in_question(init, tmp_path):
    up_to_last_week = (datetime.date.today() - WEEKS[-1]).days - 7
    export(tmp_path, sales=sales(days_later=up_to_last_week), stock="SKU,On hand,Zog\nA,100,90\nB,10,0\n")
    assert init()["today"] == "clock"


def test_units_that_free_stock_is_without_are_not_asked_about(init, totals, tmp_path):
    export(tmp_path, stock="SKU,Unavailable (not editable),Available\nA,3,10\nB,0,100\n")
    assert init()["stock"]["ignore"] == ["Unavailable (not editable)"]
    assert totals("stock")["units on hand"] == 110
