"""Planning from a project that was written by hand: nothing goes unread, and each refusal has its line."""

import re

import pandas as pd
import pytest

import pyomo_inv as inv
from tests.buyer import PLAN_SECTION, USUAL, export, figures, is_ordered, items, sales, warned_of
from tests.conftest import INSTANCES

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_inv.InventoryWarning")

SECTIONS = {
    "sales": 'columns = { item = "SKU", date = "Date", quantity = "Quantity" }\n',
    "items": 'columns = { item = "SKU", unit_cost = "Unit cost", lead_time = "Lead time (days)" }\n',
    "stock": 'columns = { item = "SKU", on_hand = "On hand" }\n',
}
OUTCOMES = sales("Date,SKU,Quantity,Outcome", "{day},{item},{sold},Delivered\n{day},{item},5,Not delivered")


@pytest.fixture
def project(tmp_path):
    """The usual project. `more` has further lines for a section, and `sections` whole ones."""

    def make(more=None, sections=None, top="", **tables):
        export(tmp_path, **tables)
        text = f"version = 1\n{top}"
        for name, lines in (SECTIONS | (sections or {})).items():
            text += f'[{name}]\nfiles = ["{name}.csv"]\n{lines}{(more or {}).get(name, "")}\n'
        path = tmp_path / "inventory.toml"
        path.write_text(text + PLAN_SECTION + (more or {}).get("plan", ""), encoding="utf-8")
        return path

    return make


def follow(path, section, lines):
    """Write these lines under the section, each in place of any that has its key."""
    head, heading, rest = path.read_text(encoding="utf-8").partition(f"[{section}]\n")
    body, following = re.match(r"(?s)(.*?)(^\[.*|\Z)", rest, re.MULTILINE).groups()
    for line in lines:
        body = re.sub(rf"(?m)^{line.split()[0]} =.*\n", "", body) + f"{line}\n"
    path.write_text(head + heading + body + following, encoding="utf-8")


def answers(run):
    """The lines that a refusal offers, for each of its choices."""
    choices = re.findall(r"If (.*), write:\n((?: {10}.*\n)+)", run.err)
    return {label: [line.strip() for line in lines.splitlines()] for label, lines in choices}


def units_sold(run):
    assert run.code == 0, run.err
    return run.json["sources"][0]["totals"]["units sold"]


def test_the_garden_centres_project_plans_as_its_flags_do(cli):
    garden = [
        word
        for name in ("items", "stock", "open-orders", "suppliers", "offers")
        for word in (f"--{name}", INSTANCES / f"garden_{name.replace('-', '_')}.csv")
    ]
    flags = cli(
        "plan",
        INSTANCES / "garden_sales.csv",
        *garden,
        "--set",
        "order_cost=5",
        "--holding-rate",
        "25%",
        "--fill-rate-by",
        "cost",
        "--fill-rate",
        "97%",
        "--json",
    )
    assert cli("plan", INSTANCES / "garden.toml", "--json").json["purchases"] == flags.json["purchases"]


def test_a_new_column_stops_the_run_and_every_line_that_it_offers_works(cli, project):
    refusal = cli("plan", project(sales=OUTCOMES))
    assert refusal.code == 2
    assert "Delivered 1,040 units, Not delivered 260 units" in refusal.err
    right = {
        "only the rows with 'Delivered' count": 1040,
        "only the rows with 'Not delivered' count": 260,
        "it does not matter": 1300,
    }
    for label, total in right.items():
        path = project(sales=OUTCOMES)
        follow(path, "sales", answers(refusal)[label])
        assert units_sold(cli("check", path, "--json")) == total


def test_even_a_harmless_column_must_be_named(cli, project):
    path = project({"stock": 'ignore = ["Bin"]\n'}, stock="SKU,On hand,Bin,Notes\nA,10,R1,dusty\nB,10,R2,\n")
    assert 'ignore = ["Bin", "Notes"]' in cli("plan", path).err


def test_a_new_value_stops_the_run_and_its_line_works(cli, project):
    decided = {"sales": 'keep = { Outcome = ["delivered"] }\ndrop = { Outcome = ["Not*"] }\n'}
    path = project(decided, sales=OUTCOMES + "2025-06-23,A,9,Lent\n")
    refusal = cli("plan", path)
    assert "'Lent' in 'Outcome' count: 9 units" in refusal.err
    follow(path, "sales", answers(refusal)["they count"])
    assert units_sold(cli("check", path, "--json")) == 1049


def test_a_column_that_was_renamed_is_asked_for(cli, project):
    path = project(stock="SKU,In store\nA,10\nB,100\n")
    follow(path, "stock", answers(cli("plan", path))["it is now called 'In store'"])
    assert is_ordered(cli("plan", path, "--json")) == [True, False]


def test_a_new_unit_stops_the_run_and_its_advice_works(cli, project):
    section = {"open_orders": 'columns = { item = "SKU", quantity = "Qty", unit = "Per" }\n'}
    path = project(sections=section, open_orders="SKU,Qty,Per\nA,4,Sack\nB,7,each\n")
    line, place = re.search(r"`(.*?)` under \[(\w+)\]", cli("plan", path).err).groups()
    follow(path, place, [line.replace("= N", "= 25")])
    assert figures(cli("plan", path, "--json"), "on_order") == [100, 7]


def test_the_advice_to_go_without_a_column_works_though_it_has_a_role(cli, project):
    section = {"items": SECTIONS["items"].replace(" }", ', min_order = "Least (EUR)" }')}
    path = project(sections=section, items=items(",Least (EUR)", ",2500", ",2500"))
    follow(path, "items", re.findall("`(.*?)`", cli("plan", path).err))
    assert max(figures(cli("plan", path, "--json"), "order_now")) < 2500


def test_no_header_is_read_by_its_words(cli, project):
    more = {"stock": 'ignore = ["Reserved"]\n', "items": 'pass_through = ["Discontinued", "MOQ"]\n'}
    path = project(
        more, stock="SKU,On hand,Reserved\nA,100,95\nB,10,0\n", items=items(",Discontinued,MOQ", ",no,999", ",yes,999")
    )
    first, second = figures(cli("plan", path, "--json"), "order_now")
    assert (first, 0 < second < 999) == (0, True)


def test_a_status_is_not_taken_for_a_tick(cli, project):
    section = {"items": SECTIONS["items"].replace(" }", ', discontinued = "Life" }')}
    assert "more than yes and no" in cli("plan", project(sections=section, items=items(",Life", ",blip", ",frob"))).err


def test_each_source_has_its_own_headers_dates_and_units(cli, project):
    sections = {
        "items": 'columns = { item = "Nr", unit_cost = "EK", lead_time = "Frist" }\n'
        'lead_time_unit = "week"\ndecimal = ","\n',
        "open_orders": 'columns = { item = "Part", quantity = "SKU", due = "When" }\ndate_order = "mdy"\n',
    }
    path = project(
        sections=sections, items="Nr;EK;Frist\nA;1,250;3\nB;1,250;3\n", open_orders="Part,SKU,When\nB,100,06/07/2025\n"
    )
    result = cli("plan", path, "--json").json
    assert [(line["item"], line["unit_cost"], line["due"]) for line in result["purchases"]["lines"]] == [
        ("A", 1.25, "2025-07-21")
    ]
    assert [line["due"] for line in result["alerts"]["overdue"]] == ["2025-06-07"]


def test_stores_are_planned_apart_with_one_sheet_of_products(cli, project):
    sections = {
        "sales": 'key = ["Shop", "SKU"]\ncolumns = { date = "Date", quantity = "Quantity" }\n',
        "stock": 'key = ["Where", "What"]\ncolumns = { on_hand = "Units" }\n',
    }
    table = sales("Date,Shop,SKU,Quantity", "{day},N,{item},{sold}\n{day},S,{item},{sold}")
    path = project(sections=sections, sales=table, stock="Where,What,Units\nN,A,10\nN,B,100\nS,A,100\nS,B,10\n")
    assert is_ordered(cli("plan", path, "--json")) == [True, False, False, True]


def test_a_wide_table_may_gain_a_period(cli, project):
    table = "Code,2025-01,2025-02,2025-03,2025-04\nA,1,2,3,4\nB,5,6,7,8\n"
    assert (
        units_sold(cli("check", project(sections={"sales": 'columns = { item = "Code" }\n'}, sales=table), "--json"))
        == 36
    )


def test_files_that_overlap_are_asked_about_and_a_fault_names_its_file(cli, project, tmp_path):
    path = project()
    follow(path, "sales", ['files = ["sales*.csv"]'])
    last_row = USUAL["sales"].splitlines()[-1]
    (tmp_path / "sales_2.csv").write_text(f"Quantity,Date,SKU\n{last_row[13:]},{last_row[:12]}\nten,2025-06-23,A\n")
    follow(path, "sales", answers(cli("check", path))["the exports overlap, so that such a row counts once"])
    assert "row 3 of sales_2.csv" in cli("check", path).err
    follow(path, "sales", ["skip_invalid = true"])
    assert units_sold(cli("check", path, "--json")) == 1040


def test_an_overlap_is_found_however_the_second_export_writes_it(cli, project, tmp_path):
    path = project(
        {"sales": 'ignore = ["Exported"]\noverlap = "once"\n'},
        sales=sales("Date,SKU,Quantity,Exported", "{day},{item},2,May"),
    )
    follow(path, "sales", ['files = ["sales*.csv"]'])
    (tmp_path / "sales_2.csv").write_text("Date,SKU,Quantity,Exported\n" + "23.06.2025,A,2.0,June\n" * 3)
    assert units_sold(cli("check", path, "--json")) == 2 * (52 + 2)  # the first file has only one of the three


def test_one_lead_time_for_all_may_have_another_unit_than_the_column(cli, project):
    run = cli("plan", project(), "--lead-time", "3", "--lead-time-unit", "week", "--json")
    assert {line["due"] for line in run.json["purchases"]["lines"]} == {"2025-07-21"}


def test_a_condition_holds_for_the_places_of_the_sales_and_of_the_stock(cli, project):
    more = dict.fromkeys(("sales", "stock"), 'ignore = ["Store"]\n')
    table = sales("Date,SKU,Quantity,Store", "{day},{item},{sold},N\n{day},{item},5,S")
    run = cli(
        "plan",
        project(more, sales=table, stock="SKU,On hand,Store\nA,1,N\nA,2,S\nB,4,N\n"),
        "--where",
        "Store=N",
        "--json",
    )
    assert (units_sold(run), figures(run, "on_hand")) == (1040, [1, 4])


def test_flags_and_keywords_override_the_project_even_with_a_default(cli, project):
    path = project({"stock": 'missing_stock = "zero"\n'}, top="today = 2025-07-02\n", stock="SKU,On hand\nA,10\n")
    run = cli("plan", path, "--fill-rate", "90%", "--set", "pack_size=7", "--today=2025-07-03", "--json")
    assert (run.json["backtest"]["fill_rate"]["target"], run.json["purchases"]["date"]) == (0.9, "2025-07-03")
    assert [quantity % 7 for quantity in figures(run, "order_quantity")] == [0, 0]
    assert cli("plan", path, "--missing-stock", "error").code == 2
    assert str(inv.plan(path).today.date) == "2025-07-02"
    with pytest.raises(inv.InputError, match="stock on hand is not given"):
        inv.plan(inv.Project.load(path), missing_stock="error")


def test_a_table_in_place_of_a_source_is_read_as_the_project_says_if_it_can_be(project):
    path = project({"stock": 'ignore = ["Reserved"]\n'})
    alike = pd.DataFrame({"SKU": ["A", "B"], "On hand": [50, 60], "Reserved": 5})
    assert inv.plan(path, stock=alike).stock.on_hand.tolist() == [50, 60]
    assert inv.plan(path, stock=alike.rename(columns={"SKU": "Item"})).stock.on_hand.tolist() == [45, 55]


def test_a_flag_can_answer_for_one_run(cli, project):
    path = project(stock="SKU,On hand,Zog\nA,100,90\nB,100,0\n")
    assert figures(cli("plan", path, "--column", "reserved=Zog", "--json"), "on_hand") == [10, 100]
    assert (
        "No source of the project has a column 'Zag'"
        in cli("plan", path, "--ignore", "Zog", "--column", "reserved=Zag").err
    )


def test_plan_writes_the_outputs_beside_the_project_and_never_over_an_input(cli, project, tmp_path):
    path = project(
        {"plan": '[output]\norders = "buy.csv"\nreport = "page.html"\n'}, sales=OUTCOMES.replace("Not delivered", "<b>")
    )
    follow(path, "sales", ['keep = { Outcome = ["Delivered"] }', 'drop = { Outcome = ["<b>"] }'])
    assert cli("backtest", path, "--holdout", "8").code == 0
    assert not (tmp_path / "buy.csv").exists()
    assert cli("plan", path).code == 0
    assert pd.read_csv(tmp_path / "buy.csv")["item"].sort_values().tolist() == ["A", "B"]
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "Units sold: 1,040." in page
    assert "52 rows with 260 units, as &#39;Outcome&#39; has &#39;&lt;b&gt;&#39;" in page
    for name in ("sales.csv", "stock.csv"):
        assert "This is an input" in cli("plan", path, "--orders", tmp_path / name).err


def test_check_shows_roles_totals_what_was_left_out_and_what_did_not_join(cli, project):
    decided = {
        "sales": 'keep = { Outcome = ["Delivered"] }\ndrop = { Outcome = ["Not delivered"] }\n',
        "stock": 'missing_stock = "zero"\n',
    }
    shown = " ".join(cli("check", project(decided, sales=OUTCOMES, stock="SKU,On hand\nA,10\nC,3\n")).out.split())
    assert "104 rows, dated 2024-12-30 to 2025-06-23. Items: 2. Units sold: 1,040." in shown
    assert "Quantity quantity Outcome decides which rows count" in shown
    assert "left out 52 rows with 260 units, as 'Outcome' has 'Not delivered'" in shown
    assert "not in the plan, and are left out (1): C." in shown
    assert "Items of the plan that it lacks (1): B." in shown


def test_there_may_be_no_open_orders(cli, project):
    section = {
        "open_orders": 'columns = { item = "SKU", quantity = "Qty" }\n'
        'keep = { State = ["open"] }\ndrop = { State = ["off"] }\n'
    }
    for table in ("SKU,Qty,State\n", "SKU,Qty,State\nA,100,off\n"):
        assert figures(cli("plan", project(sections=section, open_orders=table), "--json"), "on_order") == [0, 0]


ORDER_LINES = (
    'columns = { item = "SKU", quantity = "Quantity" }\nkeep = { State = ["on"] }\ndrop = { State = ["off"] }\n'
)


def test_an_order_begins_at_a_column_that_only_its_first_row_has(cli, project):
    table = "PO,State,SKU,Quantity\nP1,off,A,7\nP1,,B,9\nP2,on,A,4\nP2,,B,100\n"

    def run(fill_down):
        lines = f'{ORDER_LINES}ignore = ["PO"]\nfill_down = {fill_down}\n'
        return cli("plan", project(sections={"open_orders": lines}, open_orders=table), "--json")

    assert "'PO' is filled in every row" in run(["PO", "State"]).err
    assert figures(run(["State"]), "on_order") == [4, 100]


def test_a_line_whose_order_is_missing_stops_the_run_unless_it_may_be_skipped(cli, project, tmp_path):
    (tmp_path / "heads.csv").write_text("PO,State\nP1,on\nP2,off\n")
    lines = ORDER_LINES + 'join = { file = "heads.csv", on = "PO" }\n'
    path = project(sections={"open_orders": lines}, open_orders="PO,SKU,Quantity\nP1,A,4\nP2,A,9\nP3,B,100\n")
    refusal = cli("plan", path).err
    assert "lacks the order of a line" in refusal and "'P3'" in refusal
    follow(path, "open_orders", ["skip_invalid = true"])
    run = cli("plan", path, "--json")
    assert figures(run, "on_order") == [4, 0]
    assert "P3" in run.err


def test_drafts_that_a_project_drops_can_be_counted_as_coming(cli, project):
    lines = ORDER_LINES.replace('["off"]', '["off", "Draft"]')
    path = project(sections={"open_orders": lines}, open_orders="State,SKU,Quantity\nDraft,A,90\noff,B,9\non,B,4\n")
    assert figures(cli("plan", path, "--json"), "on_order") == [0, 4]
    assert figures(cli("plan", path, "--json", "--count-drafts"), "on_order") == [90, 4]


def test_each_file_of_a_source_must_have_the_columns_that_are_read(cli, project, tmp_path):
    path = project()
    (tmp_path / "more.csv").write_text("Date,SKU,Sold\n2025-06-30,A,5\n")
    follow(path, "sales", ['files = ["sales.csv", "more.csv"]'])
    assert "more.csv lacks the column 'Quantity'" in cli("plan", path).err


def test_a_source_in_which_no_row_counts_is_refused(cli, project):
    path = project({"sales": 'drop = { Outcome = ["*"] }'}, sales=OUTCOMES)
    assert "None of its rows counts" in cli("plan", path).err


def test_a_newer_export_under_another_name_is_named(cli, project, tmp_path):
    path = project()
    (tmp_path / "stock_take_rules.csv").write_text("SKU,Every\nA,7\n")
    assert "file-not-read" not in warned_of(cli("plan", path, "--json"))
    (tmp_path / "stock_2025-07-07.csv").write_text(USUAL["stock"])
    assert "stock_2025-07-07.csv" in warned_of(cli("plan", path, "--json"))["file-not-read"]["message"]
    path.write_text(path.read_text().replace("[sales]", 'ignore = ["stock_2025-07-07.csv"]\n[sales]'))
    assert "file-not-read" not in warned_of(cli("plan", path, "--json"))


def test_an_ignored_column_that_comes_to_say_quarantine_gets_a_warning(cli, project):
    path = project({"stock": 'ignore = ["Bin"]'}, stock="SKU,Bin,On hand\nA,1A,10\nA,Quarantine,90\nB,2A,10\n")
    assert "'Quarantine' in 'Bin'" in warned_of(cli("plan", path, "--json"))["unsellable-counted"]["message"]
    follow(path, "stock", ['keep = { Bin = ["*"] }', 'drop = { Bin = ["Quarantine"] }'])
    run = cli("plan", path, "--json")
    assert figures(run, "on_hand") == [10, 10] and "unsellable-counted" not in warned_of(run)


def test_a_row_counts_once_though_its_status_has_moved_on(cli, project, tmp_path):
    lines = 'overlap = "once"\nkeep = { State = ["new", "sent"] }\ndrop = { State = ["void"] }'
    path = project({"sales": lines}, sales=sales("Date,SKU,Quantity,State", "{day},{item},{sold},new"))
    follow(path, "sales", ['files = ["sales.csv", "again.csv"]'])
    for state, is_disputed in (("sent", False), ("void", True)):
        (tmp_path / "again.csv").write_text(sales("Date,SKU,Quantity,State", "{day},{item},{sold}," + state))
        run = cli("plan", path, "--json")
        assert run.json["sources"][0]["totals"]["units sold"] == 1040
        assert ("files-disagree" in warned_of(run)) == is_disputed


@pytest.mark.parametrize(
    ("section", "lines", "table", "figure", "expected"),
    [
        (  # what is outstanding is not what has come
            "open_orders",
            'columns = { item = "SKU", quantity = "Ordered", received = "Received" }',
            "SKU,Ordered,Qty Outstanding\nA,100,95\nB,50,50\n",
            "on_order",
            [95, 50],
        ),
        ("open_orders", ORDER_LINES, "SKU,Quantity,Stage\nA,100,off\nB,50,on\n", "on_order", [0, 50]),
        (  # it was 0 in every row when the project was made
            "stock",
            SECTIONS["stock"] + 'keep = { Zog = ["0"] }',
            "SKU,On hand,Zog\nA,100,30\nB,10,0\n",
            "on_hand",
            [70, 10],
        ),
    ],
)
def test_the_first_answer_to_a_changed_export_gives_its_figures(cli, project, section, lines, table, figure, expected):
    path = project(sections={section: lines}, **{section: table})
    follow(path, section, next(iter(answers(cli("plan", path)).values())))
    assert figures(cli("plan", path, "--json"), figure) == expected


def test_a_plan_is_not_offered_to_do_without_the_stock(cli, project):
    assert list(answers(cli("plan", project(stock="SKU,Zog\nA,10\nB,10\n")))) == ["it is now called 'Zog'"]
