import openpyxl
import pandas as pd
import pytest

import pyomo_inv as inv
from pyomo_inv.support.diagnostics import InventoryWarning
from pyomo_inv.tables import grids
from tests.conftest import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

HEADER = "item,demand,lead_time_demand,lead_time_demand_sd,order_cost,holding_cost,min_service"
CLEAN = f"{HEADER}\n00123,12500,480.5,120,50,2.5,0.95\nCafé,800,8.75,4,50,3,0.5\n"
ROWS = [HEADER.split(","), ["00123", 12500, 480.5, 120, 50, 2.5, 0.95], ["Café", 800, 8.75, 4, 50, 3, 0.5]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def assert_clean(instance):
    columns = [instance.items, *(instance.columns[name] for name in ROWS[0][1:])]
    assert [list(row) for row in zip(*columns, strict=True)] == ROWS[1:]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


SAVED = {
    "clean": CLEAN.encode(),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "windows lines": CLEAN.replace("\n", "\r\n").encode(),
    "doubled windows lines": CLEAN.replace("\n", "\r\r\n").encode(),
    "tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "semicolons": EUROPEAN.encode(),
    "excel's hint": f"sep=;\n{EUROPEAN}".encode(),
    "thousands points": EUROPEAN.replace("12500", "12.500").encode(),
    "thousands spaces": EUROPEAN.replace("12500", "12\u202f500").replace(";2,5;", ";2,50 €;").encode(),
    "thousands commas": CLEAN.replace("12500", '"12,500"').encode(),
    "signs": CLEAN.replace(",50,", ",$50.00,").replace("0.95", "95%").replace(",3,", ",USD 3,").encode(),
    "title": f"Stock list, by item\nItem\n\n{CLEAN}".encode(),
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,,\n").encode(),
    "trailing delimiters": CLEAN.replace("\n", ",\n").encode(),
    "totals and a note": f"{CLEAN}Total,13300,,,,,\n\nExported on Monday\n".encode(),
    "a total with no label": f"{CLEAN},13300,,,,,\n".encode(),
    "a total with a long label": f"{EUROPEAN}Total of 2 items;13.300;489,25;124;100;5,5;1,45\n".encode(),
    "repeated header": CLEAN.replace("Café", f"{HEADER}\nCafé").encode(),
    "spaces": CLEAN.replace(",", " , ").encode(),
    "protected zeros": CLEAN.replace("00123", '="00123"').encode(),
    "synonyms": CLEAN.replace(
        HEADER, "SKU,Annual Demand,LEAD-TIME DEMAND,LeadTimeDemand StdDev,Ordering cost ($), Holding Cost ,Min. service"
    ).encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_reads_as_the_clean_one(write, form):
    assert_clean(inv.read(write("items.csv", SAVED[form])))


def test_a_workbook_with_a_notes_sheet_first_and_numbers_as_text(tmp_path):
    rows = [["Stock list"], [], *([None, *row] for row in ROWS), [None, "TOTAL", 13300]]
    rows[3][3] = "480,5"
    assert_clean(inv.read(workbook(tmp_path / "items.xlsx", Notes=[["Ask the buyer", "item"]], Data=rows)))


def test_an_item_whose_name_begins_like_a_total_stays(write):
    assert inv.read(write("items.csv", f"{CLEAN}Total Care Shampoo,9,1,1,1,1,\n")).items[-1] == "Total Care Shampoo"


def test_a_legacy_workbook():
    assert_clean(inv.read(ROOT / "tests" / "fixtures" / "items.xls"))


def test_parquet(tmp_path):
    pd.DataFrame(ROWS[1:], columns=ROWS[0]).astype({"min_service": "float32"}).to_parquet(tmp_path / "items.parquet")
    assert_clean(inv.read(tmp_path / "items.parquet"))


def test_two_sheets_that_could_be_the_table_need_a_choice(tmp_path):
    path = workbook(tmp_path / "items.xlsx", Old=[ROWS[0], ROWS[1]], New=ROWS)
    with pytest.raises(inv.InputError, match=r"'Old', 'New'.*sheet=NAME"):
        inv.read(path)
    with pytest.raises(inv.InputError, match="Did you mean 'New'"):
        inv.read(path, sheet="Neww")
    assert_clean(inv.read(path, sheet="new"))


@pytest.mark.parametrize(("delimiter", "cell"), [(",", '"1,234"'), (";", "1,234"), (";", "1.234")])
def test_an_ambiguous_number_is_not_guessed(write, delimiter, cell):
    path = write("items.csv", f"{HEADER}\nA,X,5,1,50,2,0\n".replace(",", delimiter).replace("X", cell))
    with pytest.raises(inv.InputError, match=r"row 2 has '1.234'.*decimal=','"):
        inv.read(path)
    assert {inv.read(path, decimal=mark).demand[0] for mark in ".,"} == {1234, 1.234}


def test_another_script_needs_its_encoding_named(write):
    path = write("items.csv", CLEAN.replace("Café", "Болт"), "cp1251")
    with pytest.raises(inv.InputError, match=r"Line 3.*encoding='cp1251'"):
        inv.read(path)
    assert inv.read(path, encoding="cp1251").items[1] == "Болт"


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (HEADER, "no rows below the header"),
        ("\n \n", "is empty"),
        (b"\x89PNG\0\0", "This is no table"),
        (b"PK\x03\x04 broken", "no workbook"),
        (b"PAR1 broken", "no Parquet file"),
        ("<html><table>", "looks like XML, HTML or JSON"),
        (CLEAN.replace("item", "thing"), "columns={'item': HEADER}"),
        (CLEAN.replace("item", "SKU").replace("min_service", "Part No"), "'SKU', 'Part No' could be item"),
        (CLEAN.replace("holding_cost", "holding cost (monthly)"), "'holding_cost' is missing"),
        (CLEAN.replace("Café", "Café, ground"), "Row 3 has more cells"),
        (CLEAN.replace("0.95", '"0.95'), "quote in row 2 is never closed"),
        (CLEAN.replace("Café", '"Café'), "quote in row 3 is never closed"),
        (EUROPEAN.replace("8,75", "8.75"), "decimal points and decimal commas"),
        (CLEAN.replace("800", "(800)"), "must not be negative: item 'Café' has -800 (row 3)"),
        (CLEAN.replace("800", "8 0 0"), "item 'Café' has '8 0 0' (row 3)"),
        (f"{CLEAN}Nut\n", "item 'Nut' has no value (row 4)"),
    ],
)
def test_faults_name_the_file_and_the_cause(write, contents, message):
    with pytest.raises(inv.InputError) as error:
        inv.read(write("bad.csv", contents))
    assert "bad.csv" in str(error.value)
    assert message in str(error.value)


def test_what_was_left_out_is_told_as_data(write):
    path = write("items.csv", f"{CLEAN}Total,13300\n")
    with pytest.warns(InventoryWarning) as caught:
        inv.read(path)
    (found,) = (each.message.diagnostic for each in caught)
    assert (found.code, found.source, found.rows) == ("total-left-out", str(path), (4,))


def test_too_many_rows_are_refused(write, monkeypatch):
    monkeypatch.setattr(grids, "MOST_ROWS", 2)
    with pytest.raises(inv.InputError, match="3 rows, and the limit is 2"):
        inv.read(write("items.csv", CLEAN))


def test_flags_map_fill_and_derive_columns_and_say_so(cli, write):
    text = "Ref,Sold per week,Spread,Lead time (weeks),PRICE (£),MOQ,Aisle\n7,70,5,4,8,,09\n"
    flags = ["--column", "item=ref", "--column", "demand=Sold per week", "--column", "demand_sd=Spread"]
    flags += ["--column", "unit_cost=PRICE (£)", "--set", "order_cost=91", "--holding-rate", "25%"]
    run = cli("solve", write("items.csv", text), *flags, "--min-item-service", 0.975, "--json")
    (item,) = run.json["items"]
    assert (item["item"], item["Aisle"]) == ("7", "09")
    assert item["order_quantity"] == pytest.approx((2 * 3650 * 91 / 2) ** 0.5)
    assert item["reorder_point"] == pytest.approx(280 + 1.959964 * 10)
    for told in ["'PRICE (£)' as unit_cost", "'MOQ' as min_order", "passing through 'Aisle'"]:
        assert told in run.err


def test_an_option_may_not_contradict_a_header(write):
    path = write("items.csv", CLEAN.replace("item,demand", "item,monthly demand"))
    assert inv.read(path).demand[1] == pytest.approx(9600)
    with pytest.raises(inv.InputError, match="as week and as month"):
        inv.read(path, demand_unit="week")


def test_the_least_item_service_only_raises_floors(cli, write):
    run = cli("solve", write("items.csv", CLEAN), "--min-item-service", 0.9, "--json")
    assert [item["cycle_service"] for item in run.json["items"]] == pytest.approx([0.95, 0.9])


def test_rows_that_cannot_be_solved_stop_the_run_or_are_listed(cli, write):
    rows = [f"I{number},100,5,1,{'' if number % 2 else 9},{0 if number == 0 else 2},0.5" for number in range(60)]
    path = write("items.csv", "\n".join(["Title", HEADER, "", *rows]))
    stopped = cli("solve", path)
    assert stopped.code == 2
    assert "item 'I1' has no value (row 5)" in stopped.err
    assert "--skip-invalid" in stopped.err
    run = cli("solve", path, "--skip-invalid", "--json")
    assert [item["item"] for item in run.json["items"]] == [f"I{number}" for number in range(2, 60, 2)]
    assert ", ".join(map(str, range(5, 64, 2))) in run.json["warnings"][0]
    assert "item 'I0' (row 4)" in run.json["warnings"][1]


def test_what_is_left_out_or_assumed_is_a_warning(write):
    text = f"{HEADER},backorder_cost\nA,1,1,1,1,1,0,\nB,1,1,1,1,1,0,4\nGrand total,2,2,2,2,2,0,4\n"
    with pytest.warns(UserWarning) as told:
        assert inv.read(write("items.csv", text)).backorder_cost.tolist() == [0, 4]
    assert "the total in row 4" in str(told[0].message)
    assert "backorder_cost is blank for 1 of the items, and is taken as 0" in str(told[1].message)


def test_limits_from_a_file_use_any_spelling_of_the_headers(cli, write):
    items = write(
        "items.csv",
        EUROPEAN.replace("service\n", "service;Zone;Pallets\n")
        .replace("0,95", "0,95;cold;0,25")
        .replace(";0,5\n", ";0,5;dry;\n"),
    )
    limits = write(
        "limits.csv", "Name,Measure,Bound,Weight,Where,Note\ncold room,Peak stock,100,pallets,zone=cold,Leased\n"
    )
    run = cli("solve", items, "--limits", limits, "--json")
    assert run.json["items"][0]["peak_stock"] == pytest.approx(400)
    assert run.json["limits"][0]["shadow_price"] > 0
    bad = cli(
        "solve",
        items,
        "--limits",
        write("bad.csv", "name,measure,bound,where\na,stock,1,\nb,orders,x,\nc,orders,1,cold\n"),
    )
    assert all(part in bad.err for part in ["bad.csv has 3 faults", "Row 2", "Row 3", "COLUMN=VALUE"])
    assert (
        "'wher' is unknown"
        in cli("solve", items, "--limits", write("bad.csv", "name,measure,bound,wher\na,orders,1,x=y\n")).err
    )
