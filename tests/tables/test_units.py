"""Units in an item table's headers and cells."""

from decimal import Decimal
from math import sqrt

import openpyxl
import pandas as pd
import pytest

import pyomo_inv as inv

USUAL = {"SKU": "A", "Demand": 1200, "LTD": 46, "LTD SD": 14, "Unit cost": 400, "Order cost": 15, "Holding cost": 1}


@pytest.fixture
def read(write):
    """Read one item, which has this column in place of the usual one."""

    def run(usual, header, cell, **options):
        row = {name: value for name, value in USUAL.items() if name != usual} | {header: cell}
        return inv.read(write("items.csv", f"{','.join(row)}\n{','.join(map(str, row.values()))}\n"), **options)

    return run


@pytest.mark.filterwarnings("ignore:.*as shares")
@pytest.mark.parametrize(
    ("header", "cell", "yearly"),
    [
        ("Carrying cost", "25%", 100),
        ("Carrying cost (%)", 25, 100),
        ("Holding cost %", 0.25, 100),
        ("Holding rate", 0.25, 100),
        ("Storage rate ($/unit)", 2.5, 2.5),
        ("Holding cost (at 25%)", 2.5, 2.5),
        ("Holding cost (per month)", 1, 12),
        ("Storage cost/week", 7, 365),
        ("Holding cost (€/mo)", 1, 12),
        ("Holding cost (% per month)", 0.5, 24),
        ("Monthly holding cost", "2%", 96),
        ("Holding cost (cents per day)", 1, 3.65),
    ],
)
def test_a_holding_cost(read, header, cell, yearly):
    assert read("Holding cost", header, cell, columns={"holding_cost": header}).holding_cost == pytest.approx([yearly])


def test_a_carrying_cost_of_25_percent_gives_the_known_policy(read):
    plan = inv.solve(read("Holding cost", "Carrying cost", "25%", fill_rate=0.98))
    assert (round(plan.order_quantity[0]), round(plan.cost)) == (26, 3944)


def test_a_percentage_that_only_a_cells_format_shows(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Notes"
    sheet = book.create_sheet("Items")
    for row in [["Stock list"], list(USUAL), *([name, *list(USUAL.values())[1:-1], 0.25] for name in "ABC")]:
        sheet.append(row)
    sheet["G3"].number_format, sheet["G4"].number_format = "0%", "0.0%"
    book.save(tmp_path / "items.xlsx")
    assert inv.read(tmp_path / "items.xlsx").holding_cost.tolist() == [100, 100, 0.25]


@pytest.mark.parametrize(
    ("usual", "header", "cell", "name", "value"),
    [
        ("Demand", "Demand per working day", 7, "demand", 5 * 365),
        ("Demand", "Usage (last 6 months)", 600, "demand", 1200),
        ("Demand", "Usage (last 12 months)", 600, "demand", 600),
        ("Demand", "Monthly usage (last 6 months)", 100, "demand", 1200),
        ("Demand", "Annual demand ('000)", 1.2, "demand", 1200),
        ("Unit cost", "Cost (per 100)", 250, "unit_cost", 2.5),
        ("Unit cost", "Cost (per 1000)", 250, "unit_cost", 0.25),
        ("Unit cost", "Unit cost (pence)", 250, "unit_cost", 2.5),
        ("Demand", "Demand (m)", 600, "demand", 600),
        ("Unit cost", "Cost (€/m)", 3, "unit_cost", 3),
        ("", "Price (with 20% VAT)", 500, "price", 500),
        ("", "Min service (%)", 95, "min_service", 0.95),
        ("", "Forecast error", "20%", "forecast_error", 0.2),
        ("", "Minimum fill rate %", 90, "min_fill_rate", 0.9),
    ],
)
def test_other_units(read, usual, header, cell, name, value):
    assert read(usual, header, cell).columns[name] == pytest.approx([value])


@pytest.mark.parametrize(
    ("usual", "header", "cell", "message"),
    [
        ("", "Shortage cost", "10%", "must be a number: item 'A' has '10%'"),
        ("Holding cost", "Holding rate", 25, "money or a percentage"),
        ("Demand", "Demand (%)", 10, "is a percentage"),
        ("Demand", "Demand (average of 6 months)", 10, "what period"),
    ],
)
def test_a_unit_that_cannot_be_honoured_is_refused(read, usual, header, cell, message):
    with pytest.raises(inv.InputError, match=message):
        read(usual, header, cell)


def test_a_percentage_needs_a_unit_cost(write):
    path = write("items.csv", "SKU,Demand,LTD,LTD SD,Order cost,Holding cost\nA,9,1,1,1,25%\n")
    with pytest.raises(inv.InputError, match="needs 'unit_cost'"):
        inv.read(path)
    assert inv.read(path, values={"unit_cost": 8}).holding_cost.tolist() == [2]


def test_units_in_a_row_of_their_own(write):
    header = "SKU,Demand,Demand SD,Lead,Order,Holding cost\n,(per working day),,time,cost,\n,,,(working days),,\n"
    instance = inv.read(write("items.csv", f"{header}A,7,2,10,1,1\n"))
    assert [*instance.lead_time_demand, *instance.lead_time_demand_sd] == pytest.approx([70, 2 * sqrt(10)])


@pytest.mark.parametrize("unit", ["s", "ns"])
def test_a_duration_in_parquet(tmp_path, unit):
    lead_time = pd.to_timedelta(["14 days"]).as_unit(unit)
    pd.DataFrame(USUAL | {"Demand": 365, "Lead time": lead_time}).drop(columns="LTD").to_parquet(tmp_path / "a.parquet")
    assert inv.read(tmp_path / "a.parquet").lead_time_demand == pytest.approx([14])


@pytest.mark.parametrize(
    ("keys", "names"),
    [
        ([4006381333931.0, 12.5], ["4006381333931", "12.5"]),
        ([Decimal("4006381333931.00"), Decimal("0.00")], ["4006381333931", "0"]),
        ([Decimal("12.10"), Decimal("12.01")], ["12.10", "12.01"]),
    ],
)
def test_a_key_in_parquet_keeps_its_digits(tmp_path, keys, names):
    pd.DataFrame(USUAL | {"SKU": keys}).to_parquet(tmp_path / "items.parquet")
    assert inv.read(tmp_path / "items.parquet").items.tolist() == names
